"""A case's liquid at the temperature of its run, and what must be said of that."""

from collections.abc import Mapping

from rodclimb.cases.case import Case
from rodclimb.cases.modes import Mode
from rodclimb.cases.parameters import Parameters
from rodclimb.cases.shift import ROOM, Shift
from rodclimb.fluids import definition
from rodclimb.parsing import temperatures, units
from rodclimb.parsing.temperatures import Kelvin

_MARGIN = 0.2
"""In kelvin."""


def shifted(case: Case) -> Case:
    """The same run, with its modes and parameters shifted and no law."""
    if case.shift is None or case.temperature is None or case.temperature == case.shift.reference:
        return case
    times, moduli = case.shift.factors(case.temperature)
    declared = definition.parameters(case.model_class)

    def scaled(values: Mapping[str, float]) -> dict[str, float]:
        return {n: units.rescaled(x, declared[n].unit, moduli, times) for n, x in values.items()}

    more = times * moduli
    liquid: dict[str, object] = {
        "viscosity": case.viscosity * more,
        "relaxation_time": case.relaxation_time * times,
    }
    if case.modes:
        liquid = {
            "modes": [
                Mode(
                    m.relaxation_time * times, m.viscosity * more, Parameters(scaled(m.parameters))
                )
                for m in case.modes
            ],
            "solvent_viscosity": (case.solvent_viscosity or 0) * more,
        }
    unset = dict.fromkeys({"shift", "uncertainty", "temperature_uncertainty"} - declared.keys())
    return Case.from_options(case.options() | scaled(case.parameters) | liquid | unset)


def per_kelvin(case: Case) -> float:
    """Return the share by which Ψ1 falls for each kelvin, by the case's law or a typical one."""
    at = case.temperature or ROOM
    return (case.shift or Shift.typical(at)).per_kelvin(at)


def warmer(case: Case, kelvins: float) -> Case:
    if not kelvins or case.temperature is None:
        return case
    return case.replace(temperature=Kelvin(case.temperature + kelvins))


def extrapolation(case: Case) -> list[str]:
    if not (case.shift and case.shift.measured and case.temperature):
        return []
    low, *_, high = case.shift.measured
    if low - _MARGIN <= case.temperature <= high + _MARGIN:
        return []
    return [
        f"{temperatures.words(case.temperature)} is outside the measured range, from "
        f"{temperatures.words(low)} to "
        f"{temperatures.words(high)}. The shift law is extrapolated. Another law could differ "
        f"by the effect of {case.shift.doubt(case.temperature):.2g} K, which counts as an error."
    ]
