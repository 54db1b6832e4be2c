"""The numbers of a case that a fit can find, by name, and what the case knows of their errors."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import DEFAULTS, Case, value_of
from rodclimb.cases.options import OPTIONS
from rodclimb.fluids import definition
from rodclimb.parsing.temperatures import Kelvin

Side = tuple[Case, Case, float]
"""The cases to either side of a quantity's value, and their distance."""
_DIFFERENCE = 1e-4


def of_modes(case: Case) -> dict[str, tuple[int, str]]:
    """Names such as relaxation_time_1, with the mode's index and its member."""
    members = ("relaxation_time", "viscosity")
    names = {f"{m}_{n + 1}": (n, m) for n in range(len(case.modes or ())) for m in members}
    return {name: place for name, place in names.items() if name not in case.parameters}


def of_the_law(case: Case) -> list[str]:
    """Names such as shift_c1."""
    return [f"shift_{name}" for name in case.shift.constants] if case.shift else []


def value(case: Case, name: str) -> Any:
    """None if the case has no such quantity."""
    if case.modes and (place := of_modes(case).get(name)):
        return getattr(case.modes[place[0]], place[1])
    if name in of_the_law(case):
        return getattr(case.shift, name.removeprefix("shift_"))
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
    if "temperature" in changes and case.temperature:
        changes["temperature"] = Kelvin(changes["temperature"])
    return case.replace(**changes)


def bounds(case: Case, name: str) -> tuple[float, float]:
    if name in case.parameters:
        return definition.bounds(definition.parameters(case.model_class)[name])
    if name == "shift_c2" and case.shift and case.shift.measured:  # Its pole stays below the data.
        return max(case.shift.reference - case.shift.measured[0], 0) + 2, math.inf
    if name == "shift_vertical":
        return -math.inf, math.inf
    return (OPTIONS[name].low, OPTIONS[name].high) if name in OPTIONS else (0, math.inf)


def uncertain(case: Case) -> tuple[list[str], Array]:
    """The fitted quantities that the user has not overridden, the temperature, and their
    covariance."""
    names, covariance = fitted(case)
    doubt = case.shift.doubt(case.temperature) if case.shift and case.temperature and names else 0
    if error := math.hypot(case.temperature_uncertainty or 0, doubt):
        names, covariance = [*names, "temperature"], np.pad(covariance, (0, 1))
        covariance[-1, -1] = error**2
    return names, covariance


def fitted(case: Case) -> tuple[list[str], Array]:
    known = case.uncertainty
    if known is None:
        return [], np.zeros((0, 0))
    kept = [
        n
        for n, (name, then) in enumerate(zip(known.names, known.values, strict=True))
        if isinstance(now := value(case, name), float)
        and math.isclose(now, then, rel_tol=1e-12)
        and (known.model == case.model_name or name not in case.parameters)
    ]
    covariance = np.reshape(known.covariance, (len(known.names),) * 2)
    return [known.names[n] for n in kept], covariance[np.ix_(kept, kept)]


def warnings(case: Case) -> list[str]:
    """Those of the fit that still apply."""
    names, known = fitted(case)[0], case.uncertainty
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
