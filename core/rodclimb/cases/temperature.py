"""Shift a case's liquid to the temperature of its run, and warn if that is an extrapolation."""

from collections.abc import Mapping

from rodclimb.cases import kinds
from rodclimb.cases.case import Case, require_options
from rodclimb.cases.modes import Mode
from rodclimb.cases.parameters import Parameters
from rodclimb.cases.shift import ROOM, Shift
from rodclimb.fluids import definition
from rodclimb.notices import ResultWarning
from rodclimb.parsing import temperatures, units
from rodclimb.parsing.quantity import (
    kelvin,
)

_MARGIN = 0.2
"""A temperature this many kelvins outside the measured range gives no warning yet."""


def shifted(case: Case) -> Case:
    """Return the same run with its liquid shifted to its temperature, and without the shift law."""
    if case.shift is None or case.temperature is None or case.temperature == case.shift.reference:
        return case
    require_options(case, "viscosity", "relaxation_time")
    times, moduli = case.shift.factors(case.temperature)
    declared = definition.parameters(case.model_class)

    def scaled(values: Mapping[str, float]) -> dict[str, float]:
        return {
            n: units.rescaled(x, declared[n].unit, moduli, times, case.parameters)
            for n, x in values.items()
        }

    viscosities = times * moduli
    liquid: dict[str, object] = {
        "viscosity": case.viscosity * viscosities,
        "relaxation_time": case.relaxation_time * times,
    }
    liquid = {n: x for n, x in liquid.items() if n not in kinds.implied_options(case.model_class)}
    if case.solvent_viscosity:
        liquid["solvent_viscosity"] = case.solvent_viscosity * viscosities
    if case.modes:
        liquid = {
            "modes": [
                Mode(
                    m.relaxation_time * times,
                    m.viscosity * viscosities,
                    Parameters(scaled(m.parameters)),
                )
                for m in case.modes
            ],
            "solvent_viscosity": (case.solvent_viscosity or 0) * viscosities,
        }
    unset = dict.fromkeys({"shift", "uncertainty", "temperature_uncertainty"} - declared.keys())
    return Case.from_options(case.options() | scaled(case.parameters) | liquid | unset)


def per_kelvin(case: Case) -> float:
    """Return the fraction by which Ψ1 falls per kelvin, by the case's shift law or a typical
    one."""
    at = case.temperature or ROOM
    return (case.shift or Shift.typical(at)).per_kelvin(at)


def warmer(case: Case, kelvins: float) -> Case:
    if not kelvins or case.temperature is None:
        return case
    return case.replace(temperature=kelvin(case.temperature + kelvins))


def extrapolation(case: Case) -> list[ResultWarning]:
    """Return a warning if the temperature is outside the range that the shift law was fitted to."""
    if not (case.shift and case.shift.measured and case.temperature):
        return []
    low, *_, high = case.shift.measured
    if low - _MARGIN <= case.temperature <= high + _MARGIN:
        return []
    return [
        ResultWarning(
            "shift_law_extrapolated",
            f"{temperatures.words(case.temperature)} is outside the measured range, from "
            f"{temperatures.words(low)} to "
            f"{temperatures.words(high)}. The shift law is extrapolated. Another law could differ "
            f"by the effect of {case.shift.extrapolation_error(case.temperature):.2g} K, which "
            "counts as an error.",
        )
    ]
