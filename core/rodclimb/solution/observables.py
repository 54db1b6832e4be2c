"""Evaluate the installed observables on a flow. One that fails takes no other value with it."""

import math
import sys
from collections.abc import Iterable, Mapping
from contextlib import redirect_stdout
from typing import NamedTuple

import numpy as np

from rodclimb import hooks, provenance
from rodclimb.cases.case import DEFAULTS
from rodclimb.errors import TimeIsUp, lacks_memory
from rodclimb.notices import ResultWarning
from rodclimb.plugin import Observable
from rodclimb.solution.flow import Flow

RESERVED = frozenset(
    {
        *("format", "model", "parameters", "temperature_K", "converged", "height", "height_m"),
        *("height_at_rest", "peak_height", "peak_r_over_R", "contact_angle_deg", "crease"),
        *("error_estimate", "largest_deflection", "error_kind", "climb_m", "standard_error"),
        *("budget", "climb_standard_error_m", "climb_budget_m", "peak_climb_standard_error_m"),
        *("peak_standard_error", "zero_shear_viscosity_Pa_s", "volume_error", "dofs", "method"),
        *("groups", "time_s", "steady", "wall_time_s", "warnings", "warning_codes", "versions"),
        *("provenance", "observables", "message", "reached", "partial", "retry", "surface"),
        *("unfinished", "stable", "stable_in_3d", "growth_rate_per_s", *DEFAULTS),
        *("height_amplitude", "torque_amplitude_N_m", "period_s", "drive_parameters"),
        *("torque_error_N_m", "speed_error_rps", "interpolated", "yielded_radius"),
    }
)
"""The other keys of a summary and of a sweep's rows. No observable can have one as its name."""


class Observed(NamedTuple):
    """The values of the observables, which are None where there is none."""

    values: dict[str, float | None]
    warnings: tuple[ResultWarning, ...] = ()


def installed() -> dict[str, Observable]:
    """Return the usable observables by name."""
    plugins, usable = hooks.installed(), hooks.offered(hooks.OBSERVABLES)
    for plugin, observable in plugins.offers(hooks.OBSERVABLES):
        if observable.name in RESERVED or not observable.name.isidentifier():
            usable.pop(observable.name, None)
            plugins.fail(
                plugin,
                f"the observable {observable.name!r} needs a name of letters, digits and _ that "
                "is no key of a summary and no option.",
            )
    return usable


def descriptions() -> dict[str, Mapping[str, str]]:
    """Return the entry `observables` of a summary."""
    return {name: {"unit": x.unit, "help": x.help or name} for name, x in installed().items()}


def evaluate(flow: Flow) -> Observed:
    values: dict[str, float | None] = {}
    warnings = []
    for name, observable in installed().items():
        try:
            with redirect_stdout(sys.stderr):
                value = observable.value(flow)
            values[name] = _one_number(value)
        except (Exception, SystemExit) as error:
            if lacks_memory(error) or isinstance(error, TimeIsUp):
                raise
            values[name] = None
            cause = provenance.without_folders(hooks.describe(error))
            warnings.append(
                ResultWarning("observable_failed", f"The observable {name} has failed: {cause}")
            )
    return Observed(values, tuple(warnings))


def _one_number(value: object) -> float | None:
    numbers = np.asarray(value, dtype=float).ravel()
    if numbers.size != 1:
        raise ValueError(f"it must return one number, not {numbers.size}")
    return float(numbers[0]) if math.isfinite(numbers[0]) else None


def missing(names: Iterable[str], where: str, advice: str) -> list[ResultWarning]:
    """Return a warning if these observables lack values, because their plugin came or went."""
    if not (listed := ", ".join(names)):
        return []
    return [
        ResultWarning("observable_missing", f"There are no values of {listed} {where}. {advice}")
    ]
