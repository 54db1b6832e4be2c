"""The reconciliation of what the case, the rheometer and the climbs say about temperature and
rig."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rodclimb import Case, InputError, Preview, Quantity, ResultWarning, quantities
from rodclimb.aliases import Array
from rodclimb.liquids import SAME_LIQUID, Shift, without_a_shift_law
from rodclimb.units import Origin, error_of, kelvin, origin_of, temperature_words
from rodclimb_lab.climbs.measurements import Measurement
from rodclimb_lab.inference import superposition
from rodclimb_lab.inference.data import Data
from rodclimb_lab.inference.forward.climb import case_of, speed_and_warming
from rodclimb_lab.inference.stages.tangent import Tangent
from rodclimb_lab.inference.superposition import Superposition
from rodclimb_lab.instruments.sample import Sample

UNMEASURED_TEMPERATURE = 0.5
"""The standard error, in kelvin, of the temperature of a tank in the rheometer's room."""
_APART = 3
"""Two contact angles disagree if they differ by more than this many standard errors."""
_ALIKE = 0.1
"""Two instruments may differ by this much, in the logarithm, at the same temperature."""


def at_one_temperature(
    case: Case, sample: Sample, *, refit: bool = True
) -> tuple[Case, Sample, Superposition | None]:
    """Return the case with a temperature, the sample reduced to it, and any superposition.

    Steps at several temperatures give a shift law, unless the case has one and `refit` is false.
    """
    levels = list(sample.by_temperature())
    if not levels or case.parameters.keys() & {"temperature", "shift"}:
        if len(levels) > 1:
            raise without_a_shift_law(levels[0], levels[-1])
        return case, sample, None
    steady = list(sample.steady().by_temperature())
    if not case.shift:
        if sample.shift and len(steady) == 1:
            case, sample = _with_its_own_shift_law(case, sample, sample.shift)
            return at_one_temperature(case, sample, refit=refit)
        if len(levels) > 1 and len(steady) < 2:
            return at_one_temperature(case, _as_if_shifted(sample, steady), refit=refit)
    return _at_the_cases_temperature(case, sample, refit)


def _at_the_cases_temperature(
    case: Case, sample: Sample, refit: bool
) -> tuple[Case, Sample, Superposition | None]:
    """Superpose the steady tests, or else check that the case suits their one temperature."""
    master, first = None, next(iter(sample.by_temperature()))
    if len(sample.steady().by_temperature()) > 1 and (refit or not case.shift):
        sample, master = superposition.superpose(
            sample, case.shift.reference if case.shift else case.temperature
        )
        case = case.replace(shift=master.shift)
    elif case.temperature is None:
        case = case.replace(temperature=kelvin(first))
    elif not case.shift and abs(case.temperature - first) > SAME_LIQUID:
        raise without_a_shift_law(first, case.temperature)
    return case, reduced(sample, case), master


def _with_its_own_shift_law(case: Case, sample: Sample, shift: Shift) -> tuple[Case, Sample]:
    """Adopt the shift law that the file states for its master curve.

    Curves that are labelled with the master curve's temperature belong to the shift law's reference
    temperature.
    """
    (label,) = sample.steady().by_temperature()
    curves = (
        replace(c, temperature=shift.reference)
        if c.temperature and abs(c.temperature - label) <= SAME_LIQUID
        else c
        for c in sample.curves
    )
    kelvin = case.temperature or shift.reference
    return case.replace(temperature=kelvin, shift=shift.about(kelvin)), replace(
        sample, curves=(*curves,)
    )


def _as_if_shifted(sample: Sample, steady: list[float]) -> Sample:
    """Remove the temperature of tests in time that differs from that of the steady tests.

    Tests in time give no shift law, so they are taken as already shifted. `unshifted_warnings`
    checks later whether the data bear that out.
    """
    groups = sample.by_temperature()
    if not steady:
        raise InputError(
            "The tests in time are of several temperatures "
            f"({', '.join(map(temperature_words, groups))}), and only sweeps and flow curves can "
            "be superposed. Add some, or pick one with --step."
        )
    own = min(groups, key=lambda T: abs(T - steady[0]))
    others = {curve.step for T, curves in groups.items() if own != T for curve in curves}
    curves = (replace(c, temperature=None) if c.step in others else c for c in sample.curves)
    return replace(sample, curves=tuple(curves))


def unshifted_warnings(case: Case, sample: Sample, levels: dict[int, float]) -> list[ResultWarning]:
    """Return a warning about steps that were taken as already shifted.

    `levels` holds the logarithm of each step's data over the fitted liquid's values. Raise
    InputError if those steps disagree with the others.
    """
    lost = {curve.step for curve in sample.curves if curve.temperature is None} & levels.keys()
    stated = {step["number"]: step["temperature_C"] for step in sample.steps}
    steps = [n for n in sorted(lost) if stated.get(n) is not None]
    if not (steps and case.temperature):
        return []
    others = [level for n, level in levels.items() if n not in steps]
    apart = float(np.median([levels[n] for n in steps]) - np.median(others))
    noun = "steps" if len(steps) > 1 else "step"
    text = (
        f"The tests in time of {noun} {', '.join(map(str, steps))} are said "
        f"to be at {', '.join(dict.fromkeys(f'{stated[n]:.4g} °C' for n in steps))}, and the "
        f"others at {temperature_words(case.temperature)}. At small strains they are "
        f"{np.exp(apart):.2f} times what follows from those"
    )
    if abs(apart) > _ALIKE:
        advice = "Add a sweep at that temperature, or leave them out with --step."
        raise InputError(f"{text}, and there is no shift law. {advice}")
    return [
        ResultWarning(
            "taken_as_shifted",
            f"{text}, so they are taken as shifted already. If they are not, leave them out.",
        )
    ]


def reduced(sample: Sample, case: Case) -> Sample:
    """Reduce the sample to the case's temperature by the case's shift law, if it has one."""
    return (
        sample.reduced(partial(case.shift.factors, base=case.temperature)) if case.shift else sample
    )


def with_temperature_error(case: Case, data: Data | None = None) -> Case:
    """Return the case with an error of the temperature, if nobody measured that of the climbs.

    A liquid that a rheometer measured is then taken at the rheometer's temperature.
    """
    if not _is_assumed(case, data) or case.temperature_uncertainty is not None:
        return case
    return case.replace(temperature_uncertainty=UNMEASURED_TEMPERATURE)


def _is_assumed(case: Case, data: Data | None) -> bool:
    """Return whether the climbs are assumed to be at the rheometer's temperature."""
    sample = data.sample if data else None
    if not (quantities.has_a_temperature(case) and (sample or quantities.fitted(case))):
        return False
    if "temperature_uncertainty" in case.parameters or error_of(case.temperature):
        return False
    if data and all(item.warmer is not None for item in data.climbs):
        return False
    if case.temperature is None:
        return True
    measured = list(sample.by_temperature()) if sample else []
    measured = measured or [case.shift.reference if case.shift else case.temperature]
    return any(abs(case.temperature - T) <= SAME_LIQUID for T in measured)


def temperature_notes(case: Case, data: Data | None = None) -> list[str]:
    """Return a note if the climbs' temperature is assumed rather than measured."""
    if not _is_assumed(case, data) or case.temperature_uncertainty != UNMEASURED_TEMPERATURE:
        return []
    at = f", {temperature_words(case.temperature)}," if case.temperature else ""
    caveat = "" if case.shift else ", as is typical: this liquid has no shift law"
    return [
        f"The climbs are taken to be at the rheometer's temperature{at} with an error of "
        f"{UNMEASURED_TEMPERATURE} K. Each kelvin changes Ψ1 by "
        f"{abs(Preview(case).per_kelvin):.1%}{caveat}. Give --temperature and "
        "--temperature-uncertainty, or a column T."
    ]


def as_measured(case: Case, climbs: Sequence[Measurement]) -> Case:
    """Return the case with what `measure` found about the rig, where the case itself says less."""
    changes: dict[str, float] = {}
    setups = {item.shared.setup for item in climbs if item.shared}
    error = max((setup.radius_error for setup in setups), default=0) * case.rod_radius
    if error and not error_of(case.rod_radius):
        changes["rod_radius"] = Quantity(case.rod_radius, float(f"{error:.4g}"))
    if angles := [angle for setup in setups for angle in setup.angles]:
        changes |= _with_the_angle(case, *np.transpose(sorted(set(angles))))
    return case.replace(**changes) if changes else case


def _with_the_angle(case: Case, angles: Array, errors: Array) -> dict[str, float]:
    """Return the change of the case's contact angle, given the angles measured in the pictures.

    Values that disagree widen the error, whether they come from the pictures or from the user.
    """
    if not case.surface_tension or "contact_angle" in quantities.fitted(case):
        return {}
    weights = errors**-2 / np.sum(errors**-2)
    mean = float(weights @ angles)
    error = float(np.hypot(weights @ errors, np.sqrt(weights @ (angles - mean) ** 2)))
    given, own = case.contact_angle, error_of(case.contact_angle)
    if origin_of(given) in (Origin.DEFAULT, Origin.UNMEASURED):
        inside = float(np.clip(mean, *quantities.bounds(case, "contact_angle")))
        return {"contact_angle": Quantity(round(inside, 2), round(error, 2))}
    if abs(given - mean) <= _APART * np.hypot(own, error):
        return {}
    return {"contact_angle": Quantity(given, round(abs(given - mean), 2))}


def warnings(case: Case, tangent: Tangent) -> list[ResultWarning]:
    """Return warnings on the coldest and the warmest climb, and on the heating of the fastest."""
    data, priors = tangent.experiment.heights.data, tangent.experiment.priors
    offsets = [kelvins for _, kelvins in map(speed_and_warming, data.runs) if kelvins]
    ends = dict.fromkeys([min(offsets), max(offsets)] if offsets else [])
    texts = [
        text for x in ends for text in Preview(quantities.warmer(case, x)).extrapolation_warnings
    ]
    if not tangent.experiment.is_heated:
        return texts
    fastest, given = data.each_speed.argmax(), data.uncertainties
    height = abs(data.heights[fastest]) or 1
    error = priors["climb_noise"].size * height if given is None else given[fastest]
    share = max(error, tangent.estimate) / height
    return texts + Preview(case_of(case, data.runs[-1])).heating_warnings(share)
