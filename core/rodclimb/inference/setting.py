"""The temperatures of a case, of a rheometer's data and of the climbs, brought together."""

from dataclasses import replace
from functools import partial

import numpy as np

from rodclimb.cases import temperature
from rodclimb.cases.case import Case
from rodclimb.cases.shift import SAME_LIQUID, Shift, without_a_law
from rodclimb.errors import InputError
from rodclimb.inference import superposition
from rodclimb.inference.data import Data
from rodclimb.inference.forward.climb import case_of, parts
from rodclimb.inference.forward.coefficients import CLIMBING, derived
from rodclimb.inference.model.priors import Priors
from rodclimb.inference.superposition import Superposition
from rodclimb.lab.instruments.sample import Sample
from rodclimb.parsing.temperatures import Kelvin, words
from rodclimb.solution import heating

_ALIKE = 0.1
"""In the logarithm. Two instruments may differ by this much at one temperature."""


def of(
    case: Case, sample: Sample, *, refit: bool = True
) -> tuple[Case, Sample, Superposition | None]:
    """The case with a temperature, and the sample at that one. Steps at several temperatures give
    a law, unless the case has one and is not to be `refit`."""
    levels = list(sample.by_temperature())
    if not levels or case.parameters.keys() & {"temperature", "shift"}:
        if len(levels) > 1:
            raise without_a_law(levels[0], levels[-1])
        return case, sample, None
    found, steady = None, list(sample.steady().by_temperature())
    if sample.shift and len(steady) == 1 and not case.shift:
        return of(*_with_its_own_law(case, sample, sample.shift), refit=refit)
    if len(levels) > 1 and len(steady) < 2 and not case.shift:
        return of(case, _as_if_shifted(sample, steady), refit=refit)
    if len(steady) > 1 and (refit or not case.shift):
        sample, found = superposition.of(
            sample, case.shift.reference if case.shift else case.temperature
        )
        case = case.replace(shift=found.shift)
    elif case.temperature is None:
        case = case.replace(temperature=Kelvin(levels[0]))
    elif not case.shift and abs(case.temperature - levels[0]) > SAME_LIQUID:
        raise without_a_law(levels[0], case.temperature)
    return case, reduced(sample, case), found


def _with_its_own_law(case: Case, sample: Sample, law: Shift) -> tuple[Case, Sample]:
    """What is labelled with the master curve's temperature is of the law's reference."""
    (label,) = sample.steady().by_temperature()
    curves = (
        replace(c, temperature=law.reference)
        if c.temperature and abs(c.temperature - label) <= SAME_LIQUID
        else c
        for c in sample.curves
    )
    own = case.temperature or law.reference
    return case.replace(temperature=own, shift=law.about(own)), replace(sample, curves=(*curves,))


def _as_if_shifted(sample: Sample, steady: list[float]) -> Sample:
    """Tests in time give no shift law. Those at another temperature than the sweeps and flow curves
    lose theirs, and `unshifted` says whether the data bear that out."""
    groups = sample.by_temperature()
    if not steady:
        raise InputError(
            f"The tests in time are of several temperatures ({', '.join(map(words, groups))}), and "
            "only sweeps and flow curves can be superposed. Add some, or pick one with --step."
        )
    own = min(groups, key=lambda T: abs(T - steady[0]))
    others = {curve.step for T, curves in groups.items() if own != T for curve in curves}
    curves = (replace(c, temperature=None) if c.step in others else c for c in sample.curves)
    return replace(sample, curves=tuple(curves))


def unshifted(case: Case, sample: Sample, levels: dict[int, float]) -> list[str]:
    """A warning on the steps that have lost their temperature. `levels` has the logarithm of each
    step's data over the fitted liquid's."""
    lost = {curve.step for curve in sample.curves if curve.temperature is None} & levels.keys()
    stated = {step["number"]: step["temperature_C"] for step in sample.steps}
    steps = [n for n in sorted(lost) if stated.get(n) is not None]
    if not (steps and case.temperature):
        return []
    others = [level for n, level in levels.items() if n not in steps]
    apart = float(np.median([levels[n] for n in steps]) - np.median(others))
    text = (
        f"The tests in time of step{'s' * (len(steps) > 1)} {', '.join(map(str, steps))} are said "
        f"to be at {', '.join(dict.fromkeys(f'{stated[n]:.4g} °C' for n in steps))}, and the "
        f"others at {words(case.temperature)}. At small strains they are {np.exp(apart):.2f} times "
        "what follows from those"
    )
    if abs(apart) > _ALIKE:
        advice = "Add a sweep at that temperature, or leave them out with --step."
        raise InputError(f"{text}, and there is no shift law. {advice}")
    return [f"{text}, so they are taken as shifted already. If they are not, leave them out."]


def reduced(sample: Sample, case: Case) -> Sample:
    """To the case's temperature, by its law."""
    return (
        sample.reduced(partial(case.shift.factors, base=case.temperature)) if case.shift else sample
    )


def notes(case: Case, data: Data) -> list[str]:
    """On climbs that have no temperature of their own."""
    measured = list(data.sample.by_temperature()) if data.sample else []
    if case.temperature is None or all(item.warmer is not None for item in data.climbs):
        return []
    if all(
        abs(case.temperature - T) > SAME_LIQUID
        for T in measured or [case.shift.reference if case.shift else case.temperature]
    ):
        return []  # The user has given it.
    text = (
        f"The climbs are taken to be at {words(case.temperature)}, equal to the rheometer's "
        "temperature."
    )
    if not case.shift:
        return [
            f"{text} The liquid has no shift law, so the errors do not allow for a difference. Ψ1 "
            "often changes by 5 to 10 % for each kelvin."
        ]
    share = case.shift.per_kelvin(case.temperature)
    return [
        f"{text} One kelvin would change Ψ1 by {abs(share):.1%}, and the Ψ2 that follows from a "
        "climb by about "
        f"{abs(share * derived(case)[CLIMBING] / 2):.2g} Pa s². Give --temperature and "
        "--temperature-uncertainty, or a column T."
    ]


def warnings(case: Case, data: Data, estimate: float, priors: Priors) -> list[str]:
    """On the coldest and the warmest climb, and on the heat of the fastest."""
    offsets = [kelvins for _, kelvins in map(parts, data.runs) if kelvins]
    ends = dict.fromkeys([min(offsets), max(offsets)] if offsets else [])
    fastest, given = data.each_speed.argmax(), data.uncertainties
    error = (
        priors["climb_noise"].size * abs(data.heights[fastest]) if given is None else given[fastest]
    )
    return [
        *(text for x in ends for text in temperature.extrapolation(temperature.warmer(case, x))),
        *heating.warnings(
            case_of(case, data.runs[-1]), max(error, estimate) / (abs(data.heights[fastest]) or 1)
        ),
    ]
