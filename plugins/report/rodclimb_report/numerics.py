"""Sentences of the methods on how the flow of a stored result was solved."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rodclimb.labels import SEARCHED
from rodclimb.quantities import DEFAULT_REFINE, OPTIONS, YIELDING_TOLERANCE
from rodclimb_report import sources, words
from rodclimb_report.document import Sentence
from rodclimb_report.setting import Setting


def _span(values: Iterable[int]) -> str:
    """Return the range of some integers, as "2" or "2 to 4"."""
    low, *others = sorted(set(values))
    return f"{low:,}" + (f" to {others[-1]:,}" if others else "")


def flow(degrees: Iterable[int] = (), in_time: bool = False) -> list[Sentence]:
    """Describe the equations, the finite elements and the solver."""
    orders = sorted(degrees)
    degree = f" of degree {_span(orders)} for the velocity" if orders else ""
    return [
        Sentence(
            f"The {'unsteady' if in_time else 'steady'}, incompressible, axisymmetric flow with "
            "swirl, inertia and a free surface was solved on a moving mesh.",
            [sources.PAPER],
        ),
        Sentence(f"The elements were Scott–Vogelius ones{degree}.", [sources.ELEMENTS]),
        Sentence(
            "Newton's method solved for all unknowns together, with Firedrake, Netgen and MUMPS.",
            [sources.FIREDRAKE, sources.NETGEN, sources.MUMPS],
        ),
    ]


def from_case(setting: Setting, in_time: bool = False) -> list[Sentence]:
    """Describe the numerics of a result that stores its options but not each solution."""
    if not setting.stored.case:
        return flow(in_time=in_time)
    return flow([setting.option("degree") or OPTIONS["degree"].usual], in_time) + _error_control(
        setting, in_time
    )


def from_summaries(setting: Setting, runs: Sequence[Mapping[str, Any]]) -> list[Sentence]:
    """Describe the numerics from the summaries of solved runs."""
    if not runs:
        return []
    in_time = any(run["time_s"] is not None or run.get("period_s") for run in runs)
    dofs, levels = _span(run["dofs"] for run in runs), _span(run["refine"] for run in runs)
    sentences = [
        *flow([run["degree"] for run in runs], in_time),
        Sentence(f"The answer had {dofs} unknowns, on mesh level {levels}."),
        *_special_methods(runs),
    ]
    if any(run.get("period_s") for run in runs):
        text = (
            "The periodic state was found by shooting. Its error was estimated from solutions on a "
            "coarser mesh and with longer steps."
        )
        sentences.append(Sentence(text))
    else:
        sentences += _error_control(setting, in_time, level_known=True)
    if any(run.get("standard_error") for run in runs):
        sentences.append(Sentence("The inputs' errors were carried to the height to first order."))
    if analyses := [run["stability"] for run in runs if run["stability"]]:
        waves = [wave for analysis in analyses for wave in analysis.get("modes", ())]
        sentences += stability(wave["m"] for wave in waves)
    return sentences


def _special_methods(runs: Sequence[Mapping[str, Any]]) -> list[Sentence]:
    """Name the methods that only some runs need, and say how many of the runs used each."""
    methods = [run.get("method") or {} for run in runs]
    uses = {
        "The mesh was fitted to the surface": sum(m.get("mesh") == "fitted" for m in methods),
        "The crease at the foot of the bulge was rounded": sum("crease" in m for m in methods),
        **Counter(
            f"Stabilisation: {m['stabilisation']}" for m in methods if m.get("stabilisation")
        ),
    }
    return [
        Sentence(f"{text}, in {words.counted(count, 'case')}." if len(runs) > 1 else f"{text}.")
        for text, count in uses.items()
        if count
    ]


def _error_control(setting: Setting, in_time: bool, level_known: bool = False) -> list[Sentence]:
    """Describe how the mesh or the time step was chosen, and how the error was estimated.

    `level_known` means that an earlier sentence has stated the mesh level.
    """
    refine, degree, tolerance = map(setting.option, ("refine", "degree", "tolerance"))
    usual = YIELDING_TOLERANCE if _is_of_a_gel(setting) else OPTIONS["tolerance"].usual
    percent = words.number_text(100.0 * (tolerance or usual))
    target = f"{percent} % of the largest deflection"
    known = setting.stored.case and not setting.varied & {"refine", "degree", "tolerance", "dt"}
    if in_time:
        scheme = "Time was advanced by the θ-scheme"
        if known and (step := setting.option("dt")):
            scheme += f", with steps of {words.number_text(step)} s"
        elif known:
            scheme += f", with adaptive steps that aim at {target}"
        return [
            Sentence(f"{scheme}.", [sources.THETA_SCHEME]),
            Sentence("The error estimate comes from runs on a coarser mesh and with longer steps."),
        ]
    texts = []
    fixed = refine is not None or (degree is not None and tolerance is None)
    if known and not fixed:
        texts.append(f"The mesh was refined to aim at {target}.")
    elif known and not level_known:
        texts.append(f"The mesh level was fixed at {DEFAULT_REFINE if refine is None else refine}.")
    texts.append("The mesh error is estimated from the distance between two levels' surfaces.")
    return [Sentence(text) for text in texts]


def stability(wave_numbers: Iterable[int]) -> list[Sentence]:
    waves = words.listed(map(str, sorted(set(wave_numbers))))
    which = f"with wave numbers m = {waves} round the rod" if waves else "that are axisymmetric"
    return [
        Sentence(
            "Linear stability was judged by the leading eigenvalues of the linearised equations, "
            f"for disturbances {which}."
        ),
        Sentence(SEARCHED),
    ]


def _is_of_a_gel(setting: Setting) -> bool:
    return "depends_on_history" in (setting.stored.summary.get("warning_codes") or ())
