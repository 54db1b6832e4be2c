"""The quantities of a case that a fit can vary, by name, with their errors and covariance."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import DEFAULTS, Case, require_options, value_of
from rodclimb.cases.drives import definition as drives
from rodclimb.cases.options import OPTIONS
from rodclimb.cases.shift import ROOM, Shift
from rodclimb.fluids import definition
from rodclimb.notices import ResultWarning
from rodclimb.parsing.quantity import (
    error_of,
    kelvin,
)
from rodclimb.plugin import Parameter

Side = tuple[Case, Case, float]
"""The two cases of a central difference, below and above, and the step between them."""
LIQUID, MODEL_CHOICE = "liquid", "law"
"""Two sources in an error budget: the covariance that a case carries from its fit, and the
uncertainty of the choice of constitutive model."""
TEMPERATURE = "temperature"
_RELATIVE_STEP = 1e-4


def of_modes(case: Case) -> dict[str, tuple[int, str]]:
    """Return names such as relaxation_time_1, each with its mode's index and the attribute."""
    members = ("relaxation_time", "viscosity")
    names = {f"{m}_{n + 1}": (n, m) for n in range(len(case.modes or ())) for m in members}
    return {name: place for name, place in names.items() if name not in case.parameters}


def shift_constants(case: Case) -> list[str]:
    """Return the names of the shift law's constants, such as shift_c1."""
    return [f"shift_{name}" for name in case.shift.constants] if case.shift else []


def has_a_temperature(case: Case) -> bool:
    """Return whether the temperature can be varied, which it cannot if a parameter hides it."""
    return not case.parameters.keys() & {TEMPERATURE, "shift"}


def value(case: Case, name: str) -> Any:
    """Return the value of a quantity, or None if the case has no such quantity."""
    if case.modes and (place := of_modes(case).get(name)):
        return getattr(case.modes[place[0]], place[1])
    if name in shift_constants(case):
        return getattr(case.shift, name.removeprefix("shift_"))
    if name == TEMPERATURE and has_a_temperature(case):
        return case.temperature or ROOM
    is_known = name in case.parameters or name in case.drive_parameters or name in DEFAULTS
    return value_of(case, name) if is_known else None


def with_values(case: Case, values: Mapping[str, float]) -> Case:
    """Return the case with these quantities changed.

    A change of temperature gives a typical shift law to a liquid that has none.
    """
    changes: dict[str, Any] = dict(values)
    modes = list(case.modes or ())
    for name, (index, member) in of_modes(case).items():
        if name in changes:
            modes[index] = replace(modes[index], **{member: changes.pop(name)})
            changes["modes"] = modes
    new_constants = {
        name.removeprefix("shift_"): changes.pop(name)
        for name in shift_constants(case)
        if name in changes
    }
    if new_constants and case.shift:
        changes["shift"] = replace(case.shift, **new_constants)
    if TEMPERATURE in changes and has_a_temperature(case):
        changes[TEMPERATURE] = kelvin(changes[TEMPERATURE])
        if not case.shift:
            changes["shift"] = Shift.typical(value(case, TEMPERATURE))
    return case.replace(**changes)


def bounds(case: Case, name: str) -> tuple[float, float]:
    if name in case.parameters:
        return definition.bounds(definition.parameters(case.model_class)[name])
    if isinstance(of_the_drive := drives.parameters(drives.find(case.drive)).get(name), Parameter):
        return definition.bounds(of_the_drive)
    if name == "shift_c2" and case.shift and case.shift.measured:
        # The pole of the WLF law must stay below the coldest measured temperature.
        return max(case.shift.reference - case.shift.measured[0], 0) + 2, math.inf
    if name == "contact_angle":
        return case.receding_angle or 0, case.advancing_angle or 180
    if name == "shift_vertical":
        return -math.inf, math.inf
    return (OPTIONS[name].low, OPTIONS[name].high) if name in OPTIONS else (0, math.inf)


def stated(case: Case) -> dict[str, float]:
    """Return the standard errors that were given with the values.

    That of the temperature includes the uncertainty of the form of the shift law.
    """
    names = [
        *case.parameters,
        *case.drive_parameters,
        *of_modes(case),
        *shift_constants(case),
        *OPTIONS,
    ]
    errors = {name: error_of(value(case, name)) for name in names}
    if has_a_temperature(case):
        given = max(errors[TEMPERATURE], case.temperature_uncertainty or 0)
        extrapolation = (
            case.shift.extrapolation_error(value(case, TEMPERATURE)) if case.shift else 0
        )
        errors[TEMPERATURE] = math.hypot(given, extrapolation)
    return {name: error for name, error in errors.items() if error}


def _unchanged_since_fit(case: Case) -> list[str]:
    """Return the quantities in the case's uncertainty table that still have the table's values."""
    if not (table := case.uncertainty):
        return []
    return [
        name
        for name, fitted_value in zip(table.names, table.values, strict=True)
        if isinstance(current := value(case, name), float)
        and math.isclose(current, fitted_value, rel_tol=1e-12)
        and (table.model == case.model_name or name not in case.parameters)
    ]


def fitted(case: Case) -> list[str]:
    """Return the quantities that a fit found, and that the user has not overridden."""
    inputs = [*case.uncertainty.inputs, *stated(case)] if case.uncertainty else []
    return [name for name in _unchanged_since_fit(case) if name not in inputs]


def uncertain(case: Case) -> tuple[list[str], Array]:
    """Return the fitted quantities, then those with stated errors, and their covariance.

    The part of a fitted quantity's error that came from a stated error stays correlated with that
    error, so that it does not count twice.
    """
    fitted_names, errors = fitted(case), stated(case)
    names = [*fitted_names, *errors]
    covariance = np.diag([0.0] * len(fitted_names) + [error**2 for error in errors.values()])
    if table := case.uncertainty:
        inputs = [n for n in _unchanged_since_fit(case) if n in errors and n in table.inputs]
        in_result = [names.index(name) for name in fitted_names + inputs]
        in_table = [table.names.index(name) for name in fitted_names + inputs]
        block = np.reshape(table.covariance, (len(table.names),) * 2)[np.ix_(in_table, in_table)]
        # An input's error may have been restated since the fit. Its correlations are kept.
        errors_at_fit = np.sqrt(np.diag(block))[len(fitted_names) :]
        ratios = [errors[name] for name in inputs] / (errors_at_fit + 1e-300)
        scale = np.append(np.ones(len(fitted_names)), ratios)
        covariance[np.ix_(in_result, in_result)] = block * np.outer(scale, scale)
    return names, covariance


def sources(case: Case) -> tuple[list[str], dict[str, Array]]:
    """Return the names of `uncertain`, and its covariance split by source.

    Each stated error is a source, and the rest is under the key LIQUID.
    """
    names, covariance = uncertain(case)
    parts = {}
    for name in stated(case):
        column = covariance[n := names.index(name)]
        parts[name] = np.outer(column, column) / column[n]
    return names, parts | ({LIQUID: covariance - sum(parts.values())} if fitted(case) else {})


def psi2_discrepancy(case: Case) -> float:
    """Return the standard error of Ψ2/Ψ1 that comes from the choice of constitutive model.

    It is 0 if the user has overridden a fitted parameter of the model, which decides what Ψ2 is.
    """
    table, names = case.uncertainty, fitted(case)
    if not (table and names):
        return 0.0
    overridden = (set(table.names) - {*names, *table.inputs}) & set(case.parameters)
    if not table.law or (overridden and table.model == case.model_name):
        return 0.0
    require_options(case, "density", "gravity")  # A run in time varies both to carry this error.
    return table.law


def warnings(case: Case) -> list[ResultWarning]:
    """Return the warnings of the fit that still apply."""
    names, table = fitted(case), case.uncertainty
    if table is None:
        return []
    messages = [text for about, text in table.warnings if about in names or (names and not about)]
    if names and table.model != case.model_name:
        messages = [
            ResultWarning(
                "other_model",
                f"This liquid was fitted as {table.model}. The parameters of {case.model_name} are "
                "assumptions, and no part of its uncertainty.",
            )
        ]
    return messages


def side(case: Case, name: str, error: float) -> Side:
    """Return the cases for a central difference in a quantity that has this standard error."""
    here, (low, high) = value(case, name), bounds(case, name)
    step = _RELATIVE_STEP * (abs(here) if name in of_modes(case) else max(abs(here), error))
    below, above = max(here - step, (here + low) / 2), min(here + step, (here + high) / 2)
    return with_values(case, {name: below}), with_values(case, {name: above}), above - below


def stiffer(case: Case) -> Side:
    """Return the cases for a central difference in the logarithm of all viscosities together."""
    require_options(case, "viscosity")
    names = [name for name in of_modes(case) if name.startswith("viscosity")]
    names = [*names, "solvent_viscosity"] if case.modes else ["viscosity"]
    below, above = (
        with_values(case, {name: value(case, name) * (1 + step) for name in names})
        for step in (-_RELATIVE_STEP, _RELATIVE_STEP)
    )
    return below, above, 2 * _RELATIVE_STEP


def with_more_inertia(case: Case) -> tuple[Case, float]:
    """Return the case with a larger density but the same specific weight, and the relative step."""
    factor = 1 + _RELATIVE_STEP
    denser = case.replace(density=case.density * factor, gravity=case.gravity / factor)
    return denser, _RELATIVE_STEP
