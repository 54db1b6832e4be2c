"""Sentences of the methods on the data and the statistical model of a stored fit.

docs/statistics.md describes that model in full.
"""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from rodclimb_lab.inference.model.priors import PRIORS
from rodclimb_lab.writeup import sources
from rodclimb_report import words
from rodclimb_report.parts import Cell, Sentence, Setting, Stored, Table

_RHEOMETER_DATA = {
    "moduli": "linear moduli",
    "viscosity": "steady viscosities",
    "N1": "steady values of N1",
}
_OF_A_FLOW_CURVE = (
    "The model's steady shear stress was fitted by least squares in its logarithm. The errors "
    "allow for the scatter, the calibration, and a smooth discrepancy that is as large as the "
    "misfit shows."
)
_DISCREPANCY_PRIORS = {
    "characterise": ("rule_discrepancy", "flow_discrepancy"),
    "fit": ("speed_discrepancy", "profile_discrepancy", "thinning_discrepancy"),
}
"""The priors of the model discrepancy, for each kind of fit."""


def rheometer_misfits(stored: Stored) -> dict[str, float]:
    """Return the relative RMS misfit of each kind of rheometer data."""
    key = "rms" if stored.kind == "characterise" else "rheometer_rms"
    return stored.summary.get(key) or {}


def data(stored: Stored) -> list[Sentence]:
    """Describe the measurements that were used."""
    if stored.kind == "characterise":
        return [Sentence(_steps_used(stored))]
    verb = "compared with" if stored.kind == "compare" else "fitted to"
    data_sets = [_data_set(stored, data_set) for data_set in stored.summary["data_sets"]]
    sentences = [Sentence(f"The model was {verb} {words.listed(data_sets)}.")]
    if kinds := [_RHEOMETER_DATA.get(x, f"tests of {x}") for x in rheometer_misfits(stored)]:
        sentences.append(Sentence(f"It was also {verb} a rheometer's {words.listed(kinds)}."))
    return sentences


def _steps_used(stored: Stored) -> str:
    steps = stored.summary["steps"]
    used = [step for step in steps if step["used"]]
    if not used:
        return "The moduli of a file of modes stood for a rheometer's data."
    files = dict.fromkeys(stored.shorten_paths(step["file"]) for step in used)
    counts = Counter(step["kind"] for step in used)
    kinds = ", ".join(f"{kind}: {count}" for kind, count in counts.items())
    text = f"The fit used {words.counted(len(used), 'step')} from {words.listed(files)} ({kinds})"
    if len(steps) > len(used):
        text += f", and left out {len(steps) - len(used)}"
    return f"{text}."


def _data_set(stored: Stored, data_set: Mapping[str, Any]) -> str:
    """Describe one file of measured climbs. Only a surface profile has a single speed."""
    file, count = stored.shorten_paths(data_set["file"]), data_set["points"]
    if data_set["speed"] is None:
        return f"{words.counted(count, 'height')} from {file}"
    speed = words.number_text(data_set["speed"])
    return f"{words.counted(count, 'point')} of the surface at {speed} rev/s from {file}"


def model(stored: Stored, setting: Setting) -> list[Sentence]:
    """Describe the statistical model and its priors."""
    summary = stored.summary
    if stored.kind == "compare":
        return [Sentence("No parameter was fitted."), *_priors(summary)]
    if not summary.get("priors"):
        if summary.get("converged") is not False:
            stored.gaps.append(
                "An earlier release made this fit. The folder does not record its statistical "
                "model, and has no 95 % intervals and no budget. Fit the data again to get them."
            )
        return []
    if stored.kind == "characterise" and summary["modes"] is None:
        return [Sentence(_OF_A_FLOW_CURVE), *_priors(summary)]
    sentences = [
        Sentence(
            "The inference was Bayesian, with Gaussian errors whose standard deviations were "
            "partly inferred."
        )
    ]
    if summary.get("instrument"):
        sentences += _rheometer_model(stored)
    if stored.kind == "fit":
        sentences += _climb_model(summary, setting)
    if _has_discrepancy(stored):
        text = "The discrepancy between the model and the liquid was a smooth random function."
        sentences.append(Sentence(text, [sources.DISCREPANCY]))
    return sentences + _model_average(summary, setting) + _priors(summary)


def _has_discrepancy(stored: Stored) -> bool:
    """Return whether the fit allowed for model discrepancy. Linear moduli alone have none."""
    summary = stored.summary
    if stored.kind == "characterise":
        nonlinear_data = rheometer_misfits(stored).keys() - {"moduli"}
        if not (summary["modes"] and nonlinear_data):
            return False
    priors = summary["priors"]
    return any(priors.get(name, {}).get("size") for name in _DISCREPANCY_PRIORS[stored.kind])


def _climb_model(summary: Mapping[str, Any], setting: Setting) -> list[Sentence]:
    names = list(summary["standard_errors"])
    of_modes = [name for name in names if re.fullmatch(r"(relaxation_time|viscosity)_\d+", name)]
    if of_modes and len(of_modes) == 2 * len(summary.get("modes", ())):
        names = ["the modes' times and viscosities", *(x for x in names if x not in of_modes)]
    if "ramp_s" in summary:
        method = (
            "The run in time was linearised about the optimum, and the size of the model "
            "discrepancy was integrated out on a grid."
        )
    else:
        method = (
            "The climbs were linearised about the solved optimum, and the standard deviations of "
            "their errors were integrated out by importance sampling."
        )
    return [
        Sentence(f"The fitted quantities were {words.listed(map(setting.label, names))}."),
        Sentence(method),
    ]


def _rheometer_model(stored: Stored) -> list[Sentence]:
    summary = stored.summary
    calibration = words.number_text(100.0 * summary["priors"]["calibration"]["size"])
    sentences = [
        Sentence(
            "The model of the rheometer had noise, offsets, outliers and a calibration error of "
            f"{calibration} %.",
            [sources.INSTRUMENT],
        )
    ]
    if not summary.get("modes"):
        return sentences
    text = "A relaxation spectrum was inferred first"
    if rheometer_misfits(stored).keys() & {"viscosity", "N1"}:
        rules = ", in which flow curves follow the rules of Cox and Merz and of Laun."
        sentences.append(Sentence(text + rules, [sources.COX_MERZ, sources.LAUN]))
    else:
        sentences.append(Sentence(f"{text}."))
    count = words.counted(len(summary["modes"]), "mode")
    if stored.kind == "characterise":
        text = f"Schwarz's criterion reduced it to {count}, with which each model was fitted."
        return [*sentences, Sentence(text, [sources.SCHWARZ])]
    return [*sentences, Sentence(f"It was reduced to {count}, and gave the prior for the climbs.")]


def _model_average(summary: Mapping[str, Any], setting: Setting) -> list[Sentence]:
    """Describe the average over the constitutive models, if several were tried."""
    candidates = summary.get("candidates", ())
    if len(candidates) < 2:
        return []
    names = [candidate["model"] for candidate in candidates]
    plausible = [candidate for candidate in candidates if candidate["plausible"]]
    weights = ", ".join(f"{x['model']} {words.number_text(x['probability'], 2)}" for x in plausible)
    if len(plausible) < len(candidates):
        weights += "; the rest negligible"
    return [
        Sentence(f"The models {words.listed(names)} were tried.", setting.sources(*names)),
        Sentence(
            "The coefficients are the average over them, weighted by their probabilities from the "
            f"evidence ({weights})."
        ),
        Sentence(f"The modes and the parameters are those of {summary['model']}."),
    ]


def _changed(summary: Mapping[str, Any]) -> dict[str, Mapping[str, float]]:
    """Return the priors that differ from the defaults."""
    priors = summary.get("priors") or {}
    return {name: x for name, x in priors.items() if (x["size"], x["spread"]) != PRIORS.get(name)}


def _priors(summary: Mapping[str, Any]) -> list[Sentence]:
    if not summary.get("priors"):
        return []
    changed = [
        f"{name.replace('_', ' ')} (size {words.number_text(prior['size'])}, spread "
        f"{words.number_text(prior['spread'])})"
        for name, prior in _changed(summary).items()
    ]
    exceptions = f", except for {words.listed(changed)}" if changed else ""
    return [Sentence(f"The priors were the defaults{exceptions}.")]


def changed_priors(summary: Mapping[str, Any]) -> Table:
    rows: list[dict[str, Cell]] = [
        {"prior": name.replace("_", " ")}
        | words.cells(prior)
        | {f"default {k}": words.number(x) for k, x in _default(name).items()}
        for name, prior in _changed(summary).items()
    ]
    return Table.from_rows("priors", "The priors that differ from the defaults.", rows)


def _default(name: str) -> dict[str, float]:
    """Return a prior's default under the keys of a summary. An earlier release's may have none."""
    return dict(zip(("size", "spread"), PRIORS.get(name, ()), strict=False))
