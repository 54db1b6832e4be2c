"""How the flow of a stored result was solved, as sentences."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rodclimb.cases.options import DEFAULT_DEGREE, DEFAULT_REFINE, DEFAULT_TOLERANCE
from rodclimb.pictures.labels import SEARCHED
from rodclimb.writeup import sources, words
from rodclimb.writeup.document import Sentence
from rodclimb.writeup.setting import Setting


def _span(values: Iterable[int]) -> str:
    low, *others = sorted(set(values))
    return f"{low:,}" + (f" to {others[-1]:,}" if others else "")


def flow(degrees: Iterable[int] = (), in_time: bool = False) -> list[Sentence]:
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


def of_a_case(setting: Setting, in_time: bool = False) -> list[Sentence]:
    """Where the folder has the options, and no record of each solution."""
    if not setting.stored.case:
        return flow(in_time=in_time)
    return flow([setting.option("degree") or DEFAULT_DEGREE], in_time) + _control(setting, in_time)


def of_solutions(setting: Setting, solved: Sequence[Mapping[str, Any]]) -> list[Sentence]:
    """From the summaries of runs."""
    if not solved:
        return []
    in_time = any(run["time_s"] is not None for run in solved)
    dofs, levels = (_span(run[key] for run in solved) for key in ("dofs", "refine"))
    texts = [f"The answer had {dofs} unknowns, on mesh level {levels}."]
    methods = [run.get("method") or {} for run in solved]
    for used, text in [
        (sum(m.get("mesh") == "fitted" for m in methods), "The mesh was fitted to the surface"),
        (sum("crease" in m for m in methods), "The crease at the foot of the bulge was rounded"),
        *(
            (sum(m.get("stabilisation") == terms for m in methods), f"Stabilisation: {terms}")
            for terms in dict.fromkeys(filter(None, (m.get("stabilisation") for m in methods)))
        ),
    ]:
        texts += [text + f", in {words.counted(used, 'case')}" * (len(solved) > 1) + "."] * bool(
            used
        )
    found = flow([run["degree"] for run in solved], in_time) + [Sentence(text) for text in texts]
    found += _control(setting, in_time, level_known=True)
    if any(run.get("standard_error") for run in solved):
        found += [Sentence("The inputs' errors were carried to the height to first order.")]
    tried = [run["stability"] for run in solved if run["stability"]]
    return found + (
        stability(wave["m"] for x in tried for wave in x.get("modes", ())) if tried else []
    )


def _control(setting: Setting, in_time: bool, level_known: bool = False) -> list[Sentence]:
    refine, degree, tolerance = map(setting.option, ("refine", "degree", "tolerance"))
    share = f"{words.figure(100.0 * (tolerance or DEFAULT_TOLERANCE))} % of the largest deflection"
    known = setting.stored.case and not setting.varied & {"refine", "degree", "tolerance", "dt"}
    if in_time:
        step = setting.option("dt")
        steps = (
            f"steps of {words.figure(step)} s" if step else f"adaptive steps that aim at {share}"
        )
        return [
            Sentence(
                f"Time was advanced by the θ-scheme{f', with {steps}' if known else ''}.",
                [sources.THETA_SCHEME],
            ),
            Sentence("The error estimate comes from runs on a coarser mesh and with longer steps."),
        ]
    fixed = refine is not None or (degree is not None and tolerance is None)
    level = f"The mesh level was fixed at {DEFAULT_REFINE if refine is None else refine}."
    aim = level if fixed else f"The mesh was refined to aim at {share}."
    estimate = "The mesh error is estimated from the distance between two levels' surfaces."
    return [Sentence(aim)] * bool(known and not (fixed and level_known)) + [Sentence(estimate)]


def stability(orders: Iterable[int]) -> list[Sentence]:
    waves = words.listed(map(str, sorted(set(orders))))
    which = f"with wave numbers m = {waves} round the rod" if waves else "that are axisymmetric"
    return [
        Sentence(
            "Linear stability was judged by the leading eigenvalues of the linearised equations, "
            f"for disturbances {which}."
        ),
        Sentence(SEARCHED),
    ]
