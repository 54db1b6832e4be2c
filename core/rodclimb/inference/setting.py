"""What a case, a rheometer's data and the climbs say of the temperature and the rig, as one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases import quantities, temperature
from rodclimb.cases.case import Case
from rodclimb.cases.origins import Default, Unmeasured
from rodclimb.cases.shift import SAME_LIQUID, Shift, without_a_law
from rodclimb.errors import InputError
from rodclimb.inference import superposition
from rodclimb.inference.data import Data
from rodclimb.inference.forward.climb import case_of, parts
from rodclimb.inference.stages.tangent import Tangent
from rodclimb.inference.superposition import Superposition
from rodclimb.lab.climbs.measurements import Measurement
from rodclimb.lab.instruments.sample import Sample
from rodclimb.parsing import units
from rodclimb.parsing.temperatures import Kelvin, words
from rodclimb.solution import heating

UNMEASURED_TEMPERATURE = 0.5
"""In kelvin: one standard error of a tank that stands in the room where the rheometer was set."""
_APART = 3
"""In standard errors: two contact angles that differ by more disagree."""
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


def with_a_thermometer(case: Case, data: Data | None = None) -> Case:
    """Return the case with an error of the temperature, if nobody measured that of the climbs.

    A liquid that a rheometer measured is then taken at the rheometer's temperature.
    """
    if not _is_assumed(case, data) or case.temperature_uncertainty is not None:
        return case
    return case.replace(temperature_uncertainty=UNMEASURED_TEMPERATURE)


def _is_assumed(case: Case, data: Data | None) -> bool:
    """Whether the climbs are taken to be at the rheometer's temperature."""
    sample = data.sample if data else None
    if not (quantities.has_a_temperature(case) and (sample or quantities.fitted(case))):
        return False
    if "temperature_uncertainty" in case.parameters or units.error_of(case.temperature):
        return False
    if data and all(item.warmer is not None for item in data.climbs):
        return False
    if case.temperature is None:
        return True
    measured = list(sample.by_temperature()) if sample else []
    measured = measured or [case.shift.reference if case.shift else case.temperature]
    return any(abs(case.temperature - T) <= SAME_LIQUID for T in measured)


def on_the_temperature(case: Case, data: Data | None = None) -> list[str]:
    """Return a note if the climbs' temperature is not their own."""
    if not _is_assumed(case, data) or case.temperature_uncertainty != UNMEASURED_TEMPERATURE:
        return []
    at = f", {words(case.temperature)}," if case.temperature else ""
    law = "" if case.shift else ", as is typical: this liquid has no shift law"
    return [
        f"The climbs are taken to be at the rheometer's temperature{at} with an error of "
        f"{UNMEASURED_TEMPERATURE} K. Each kelvin changes Ψ1 by "
        f"{abs(temperature.per_kelvin(case)):.1%}{law}. Give --temperature and "
        "--temperature-uncertainty, or a column T."
    ]


def as_measured(case: Case, climbs: Sequence[Measurement]) -> Case:
    """Return the case with what `measure` found of the rig, where the case itself says less."""
    changes: dict[str, float] = {}
    setups = {item.shared.setup for item in climbs if item.shared}
    error = max((setup.radius_error for setup in setups), default=0) * case.rod_radius
    if error and not units.error_of(case.rod_radius):
        changes["rod_radius"] = units.stated(case.rod_radius, float(f"{error:.4g}"))
    if angles := [angle for setup in setups for angle in setup.angles]:
        changes |= _with_the_angle(case, *np.transpose(sorted(set(angles))))
    return case.replace(**changes) if changes else case


def _with_the_angle(case: Case, angles: Array, errors: Array) -> dict[str, float]:
    """Values that disagree widen the error, whether they are the pictures' or the user's."""
    if not case.surface_tension or "contact_angle" in quantities.fitted(case):
        return {}
    weights = errors**-2 / np.sum(errors**-2)
    mean = float(weights @ angles)
    error = float(np.hypot(weights @ errors, np.sqrt(weights @ (angles - mean) ** 2)))
    given, own = case.contact_angle, units.error_of(case.contact_angle)
    if isinstance(given, Default | Unmeasured):
        inside = float(np.clip(mean, *quantities.bounds(case, "contact_angle")))
        return {"contact_angle": units.stated(round(inside, 2), round(error, 2))}
    if abs(given - mean) <= _APART * np.hypot(own, error):
        return {}
    return {"contact_angle": units.stated(given, round(abs(given - mean), 2))}


def warnings(case: Case, tangent: Tangent) -> list[str]:
    """On the coldest and the warmest climb, and on the heat of the fastest."""
    data, priors = tangent.experiment.heights.data, tangent.experiment.priors
    offsets = [kelvins for _, kelvins in map(parts, data.runs) if kelvins]
    ends = dict.fromkeys([min(offsets), max(offsets)] if offsets else [])
    found = [text for x in ends for text in temperature.extrapolation(temperature.warmer(case, x))]
    if not tangent.experiment.is_heated:
        return found
    fastest, given = data.each_speed.argmax(), data.uncertainties
    height = abs(data.heights[fastest]) or 1
    error = priors["climb_noise"].size * height if given is None else given[fastest]
    share = max(error, tangent.estimate) / height
    return found + heating.warnings(case_of(case, data.runs[-1]), share)
