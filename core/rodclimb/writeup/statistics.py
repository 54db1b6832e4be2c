"""The data and the statistical model of a stored fit, as sentences. docs/statistics.md has it in
full."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from rodclimb.inference.model.priors import PRIORS
from rodclimb.writeup import sources, words
from rodclimb.writeup.document import Cell, Sentence, Table
from rodclimb.writeup.folder import Stored
from rodclimb.writeup.setting import Setting

_KINDS = {"moduli": "linear moduli", "viscosity": "steady viscosities", "N1": "steady values of N1"}
_MISSES = {
    "characterise": ("rule_discrepancy", "flow_discrepancy"),
    "fit": ("speed_discrepancy", "profile_discrepancy", "thinning_discrepancy"),
}
"""The priors of what a law may miss."""


def rheometer_misfits(stored: Stored) -> dict[str, float]:
    key = "rms" if stored.kind == "characterise" else "rheometer_rms"
    return stored.summary.get(key) or {}


def data(stored: Stored) -> list[Sentence]:
    summary, texts = stored.summary, []
    verb = "compared with" if stored.kind == "compare" else "fitted to"
    if stored.kind == "characterise" and (used := [x for x in summary["steps"] if x["used"]]):
        kinds = Counter(step["kind"] for step in used)
        files = dict.fromkeys(stored.short(step["file"]) for step in used)
        others = len(summary["steps"]) - len(used)
        texts.append(
            f"The fit used {words.counted(len(used), 'step')} from {words.listed(files)} "
            f"({', '.join(f'{kind}: {count}' for kind, count in kinds.items())})"
            f"{f', and left out {others}' * bool(others)}."
        )
    elif stored.kind == "characterise":
        texts.append("The moduli of a file of modes stood for a rheometer's data.")
    else:
        sets = [
            f"{words.counted(x['points'], 'height' if x['speed'] is None else 'point')} "
            + ("" if x["speed"] is None else f"of the surface at {words.figure(x['speed'])} rev/s ")
            + f"from {stored.short(x['file'])}"
            for x in summary["data_sets"]
        ]
        texts.append(f"The model was {verb} {words.listed(sets)}.")
        if kinds_used := [_KINDS.get(x, f"tests of {x}") for x in rheometer_misfits(stored)]:
            texts.append(f"It was also {verb} a rheometer's {words.listed(kinds_used)}.")
    return [Sentence(text) for text in texts]


def model(stored: Stored, setting: Setting) -> list[Sentence]:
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
    found = [Sentence("The inference was Bayesian, with Gaussian errors of partly inferred sizes.")]
    if summary.get("instrument"):
        found += _of_the_rheometer(stored)
    if stored.kind == "fit":
        names = list(summary["standard_errors"])
        of_modes = [
            name for name in names if re.fullmatch(r"(relaxation_time|viscosity)_\d+", name)
        ]
        if len(of_modes) == 2 * len(summary.get("modes", ())) > 0:
            names = ["the modes' times and viscosities", *(x for x in names if x not in of_modes)]
        free = map(setting.label, names)
        found += [
            Sentence(f"The fitted quantities were {words.listed(free)}."),
            Sentence(
                "The climbs were linearised about the solved optimum, and the sizes of their "
                "errors were integrated out by importance sampling."
            ),
        ]
    misses = _MISSES[stored.kind]
    flows = stored.kind == "fit" or (summary["modes"] and {*rheometer_misfits(stored)} - {"moduli"})
    if flows and any(summary["priors"].get(name, {}).get("size") for name in misses):
        text = "What the law may miss of the liquid was a smooth random function."
        found.append(Sentence(text, [sources.DISCREPANCY]))
    return found + _laws(summary, setting) + _priors(summary)


def _of_the_rheometer(stored: Stored) -> list[Sentence]:
    summary, kinds = stored.summary, rheometer_misfits(stored)
    found = [
        Sentence(
            "The model of the rheometer had noise, offsets, wild points and an error of "
            f"calibration of {words.figure(100.0 * summary['priors']['calibration']['size'])} %.",
            [sources.INSTRUMENT],
        )
    ]
    if not summary.get("modes"):
        return found
    text = "A relaxation spectrum was inferred first"
    if {"viscosity", "N1"} & {*kinds}:
        rules = ", in which flow curves follow the rules of Cox and Merz and of Laun."
        found.append(Sentence(text + rules, [sources.COX_MERZ, sources.LAUN]))
    else:
        found.append(Sentence(f"{text}."))
    count = words.counted(len(summary["modes"]), "mode")
    if stored.kind == "characterise":
        text = f"Schwarz's criterion reduced it to {count}, with which each law was fitted."
        return [*found, Sentence(text, [sources.SCHWARZ])]
    return [*found, Sentence(f"It was reduced to {count}, and gave the prior for the climbs.")]


def _laws(summary: Mapping[str, Any], setting: Setting) -> list[Sentence]:
    laws = summary["candidates"]
    if len(laws) < 2:
        return []
    names = [law["model"] for law in laws]
    shares = [
        f"{law['model']} {words.figure(law['probability'], 2)}" for law in laws if law["plausible"]
    ]
    return [
        Sentence(f"The laws {words.listed(names)} were tried.", setting.sources(*names)),
        Sentence(
            "The coefficients are the average over them, weighted by their probabilities from the "
            f"evidence ({', '.join(shares)}{'; the rest negligible' * (len(shares) < len(laws))})."
        ),
        Sentence(f"The modes and the parameters are those of {summary['model']}."),
    ]


def _changed(summary: Mapping[str, Any]) -> dict[str, Mapping[str, float]]:
    priors = summary.get("priors") or {}
    return {name: x for name, x in priors.items() if (x["size"], x["spread"]) != PRIORS.get(name)}


def _priors(summary: Mapping[str, Any]) -> list[Sentence]:
    if not summary.get("priors"):
        return []
    changed = [
        f"{name.replace('_', ' ')} (size {words.figure(x['size'])}, spread "
        f"{words.figure(x['spread'])})"
        for name, x in _changed(summary).items()
    ]
    return [
        Sentence(
            f"The priors were the defaults{', except for ' * bool(changed)}{words.listed(changed)}."
        )
    ]


def changed_priors(summary: Mapping[str, Any]) -> Table:
    rows: list[dict[str, Cell]] = [
        {"prior": name.replace("_", " ")}
        | words.cells(prior)
        | {f"default {k}": words.number(x) for k, x in _default(name).items()}
        for name, prior in _changed(summary).items()
    ]
    return Table.of("priors", "The priors that differ from the defaults.", rows)


def _default(name: str) -> dict[str, float]:
    return PRIORS[name]._asdict() if name in PRIORS else {}
