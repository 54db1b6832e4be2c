"""The numbers of a case that a fit can find, by name, and what the case knows of their errors."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import DEFAULTS, Case, value_of
from rodclimb.cases.options import OPTIONS
from rodclimb.cases.shift import ROOM, Shift
from rodclimb.fluids import definition
from rodclimb.parsing import units
from rodclimb.parsing.temperatures import Kelvin

Side = tuple[Case, Case, float]
"""The cases to either side of a quantity's value, and their distance."""
LIQUID, LAW = "liquid", "law"
"""In a budget: the covariance that a case carries, and the doubt about its constitutive law."""
TEMPERATURE = "temperature"
_DIFFERENCE = 1e-4


def of_modes(case: Case) -> dict[str, tuple[int, str]]:
    """Names such as relaxation_time_1, with the mode's index and its member."""
    members = ("relaxation_time", "viscosity")
    names = {f"{m}_{n + 1}": (n, m) for n in range(len(case.modes or ())) for m in members}
    return {name: place for name, place in names.items() if name not in case.parameters}


def of_the_law(case: Case) -> list[str]:
    """Names such as shift_c1."""
    return [f"shift_{name}" for name in case.shift.constants] if case.shift else []


def has_a_temperature(case: Case) -> bool:
    """Whether its temperature can be varied. A plugin's parameters may have taken the names."""
    return not case.parameters.keys() & {TEMPERATURE, "shift"}


def value(case: Case, name: str) -> Any:
    """None if the case has no such quantity."""
    if case.modes and (place := of_modes(case).get(name)):
        return getattr(case.modes[place[0]], place[1])
    if name in of_the_law(case):
        return getattr(case.shift, name.removeprefix("shift_"))
    if name == TEMPERATURE and has_a_temperature(case):
        return case.temperature or ROOM
    return value_of(case, name) if name in case.parameters or name in DEFAULTS else None


def with_values(case: Case, values: Mapping[str, float]) -> Case:
    changes: dict[str, Any] = dict(values)
    modes = list(case.modes or ())
    for name, (index, member) in of_modes(case).items():
        if name in changes:
            modes[index] = replace(modes[index], **{member: changes.pop(name)})
            changes["modes"] = modes
    law = {
        name.removeprefix("shift_"): changes.pop(name)
        for name in of_the_law(case)
        if name in changes
    }
    if law and case.shift:
        changes["shift"] = replace(case.shift, **law)
    if TEMPERATURE in changes and has_a_temperature(case):
        changes[TEMPERATURE] = Kelvin(changes[TEMPERATURE])
        if not case.shift:
            changes["shift"] = Shift.typical(value(case, TEMPERATURE))
    return case.replace(**changes)


def bounds(case: Case, name: str) -> tuple[float, float]:
    if name in case.parameters:
        return definition.bounds(definition.parameters(case.model_class)[name])
    if name == "shift_c2" and case.shift and case.shift.measured:  # Its pole stays below the data.
        return max(case.shift.reference - case.shift.measured[0], 0) + 2, math.inf
    if name == "contact_angle":
        return case.receding_angle or 0, case.advancing_angle or 180
    if name == "shift_vertical":
        return -math.inf, math.inf
    return (OPTIONS[name].low, OPTIONS[name].high) if name in OPTIONS else (0, math.inf)


def stated(case: Case) -> dict[str, float]:
    """The standard errors that were given with the values. The temperature's includes the
    `doubt` of the shift law."""
    names = [*case.parameters, *of_modes(case), *of_the_law(case), *OPTIONS]
    errors = {name: units.error_of(value(case, name)) for name in names}
    if has_a_temperature(case):
        given = max(errors[TEMPERATURE], case.temperature_uncertainty or 0)
        doubt = case.shift.doubt(value(case, TEMPERATURE)) if case.shift else 0
        errors[TEMPERATURE] = math.hypot(given, doubt)
    return {name: error for name, error in errors.items() if error}


def _carried(case: Case) -> list[str]:
    """The names in the case's table that still have their values."""
    known = case.uncertainty
    return [
        name
        for name, then in (zip(known.names, known.values, strict=True) if known else ())
        if isinstance(now := value(case, name), float)
        and math.isclose(now, then, rel_tol=1e-12)
        and known
        and (known.model == case.model_name or name not in case.parameters)
    ]


def fitted(case: Case) -> list[str]:
    """The quantities that a fit found, and that the user has not overridden."""
    inputs = [*case.uncertainty.inputs, *stated(case)] if case.uncertainty else []
    return [name for name in _carried(case) if name not in inputs]


def uncertain(case: Case) -> tuple[list[str], Array]:
    """The fitted quantities, then those with stated errors, and their covariance. What a fit owes
    to a stated error stays correlated with it, so that it does not count twice."""
    own, errors = fitted(case), stated(case)
    names = [*own, *errors]
    covariance = np.diag([0.0] * len(own) + [error**2 for error in errors.values()])
    if known := case.uncertainty:
        inputs = [name for name in _carried(case) if name in errors and name in known.inputs]
        ours, theirs = ([each.index(n) for n in own + inputs] for each in (names, known.names))
        table = np.reshape(known.covariance, (len(known.names),) * 2)[np.ix_(theirs, theirs)]
        then = np.sqrt(np.diag(table))[len(own) :]
        scale = np.append(np.ones(len(own)), [errors[name] for name in inputs] / (then + 1e-300))
        covariance[np.ix_(ours, ours)] = table * np.outer(scale, scale)
    return names, covariance


def sources(case: Case) -> tuple[list[str], dict[str, Array]]:
    """The same, with the covariance in parts: each stated error's, and LIQUID for the rest."""
    (names, covariance), parts = uncertain(case), {}
    for name in stated(case):
        column = covariance[n := names.index(name)]
        parts[name] = np.outer(column, column) / column[n]
    return names, parts | ({LIQUID: covariance - sum(parts.values())} if fitted(case) else {})


def of_the_law_itself(case: Case) -> float:
    """One standard error of Ψ2/Ψ1 from not knowing the constitutive law. A user who sets one of
    its fitted parameters has said what Ψ2 is."""
    known, names = case.uncertainty, fitted(case)
    if not (known and names):
        return 0.0
    overridden = (set(known.names) - {*names, *known.inputs}) & set(case.parameters)
    return 0.0 if overridden and known.model == case.model_name else known.law


def warnings(case: Case) -> list[str]:
    """Those warnings of the fit that still apply."""
    names, known = fitted(case), case.uncertainty
    if known is None:
        return []
    found = [text for about, text in known.warnings if about in names or (names and not about)]
    if names and known.model != case.model_name:
        found = [
            f"This liquid was fitted as {known.model}. The parameters of {case.model_name} are "
            "assumptions, and no part of its uncertainty."
        ]
    return found


def side(case: Case, name: str, error: float) -> Side:
    """For a derivative by a quantity with this standard error."""
    here, (low, high) = value(case, name), bounds(case, name)
    step = _DIFFERENCE * (abs(here) if name in of_modes(case) else max(abs(here), error))
    below, above = max(here - step, (here + low) / 2), min(here + step, (here + high) / 2)
    return with_values(case, {name: below}), with_values(case, {name: above}), above - below


def stiffer(case: Case) -> Side:
    """For a derivative by the logarithm of all the viscosities together."""
    names = [name for name in of_modes(case) if name.startswith("viscosity")]
    names = [*names, "solvent_viscosity"] if case.modes else ["viscosity"]
    below, above = (
        with_values(case, {name: value(case, name) * (1 + step) for name in names})
        for step in (-_DIFFERENCE, _DIFFERENCE)
    )
    return below, above, 2 * _DIFFERENCE
