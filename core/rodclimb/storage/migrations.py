"""The summaries of earlier releases, brought up to date. No other module knows their keys.

A summary states no version, so each step recognises what it upgrades and leaves the rest alone.
"""

from collections.abc import Callable
from typing import Any

from rodclimb.cases import quantities
from rodclimb.cases.case import Case
from rodclimb.solution.fields import Fields

Summary = dict[str, Any]
_KEPT_ON_THE_WAY = ("not the case that was asked for", "not all that was asked for")
_RANGES = {
    "psi2_range_Pa_s2": "psi2_Pa_s2",
    "climbing_constant_range_Pa_s2": "climbing_constant_Pa_s2",
}


def summary(stored: Summary) -> Summary:
    """Return a stored summary, or one row of it, with today's keys."""
    found = dict(stored)
    for step in _STEPS:
        step(found)
    for key in ("rows", "candidates"):
        if isinstance(rows := found.get(key), list):
            found[key] = [summary(row) if isinstance(row, dict) else row for row in rows]
    return found


def summary_of_a_state(stored: Summary, case: Case, fields: Fields) -> Summary:
    """Return the summary in a state.h5, with later keys that follow from its case and fields."""
    found = summary(stored)
    if "error_kind" not in found:
        found |= _error_kind(found, case, fields)
    if "climb_budget_m" not in found:
        found |= _errors_of_the_climb(found, case)
    return found


def _error_kind(found: Summary, case: Case, fields: Fields) -> Summary:
    """Early releases wrote `converged: true` into every state, and marked one that was kept on the
    way only by its warning."""
    is_estimated = not 0 < fields.deflection == found["error_estimate"]
    was_kept = any(words in text for text in found["warnings"] for words in _KEPT_ON_THE_WAY)
    has_ended = found.get("time_s") == case.end_time
    kind = "indication" if fields.crease else "bound"
    return {
        "error_kind": kind if is_estimated else "none",
        "converged": is_estimated and has_ended and not was_kept,
    }


def _errors_of_the_climb(found: Summary, case: Case) -> Summary:
    """Releases up to the fourth stored only the height's errors. They are the climb's too, unless
    they move the line at rest or the rod's radius."""
    budget, moves_the_zero = found.get("budget"), {"rod_radius", "contact_angle"}
    if case.contact_angle != 90:
        moves_the_zero |= {"density", "surface_tension", "gravity", "container_radius"}
    if not budget or moves_the_zero & budget.keys():
        return {}
    peak = found.get("peak_standard_error")
    return {
        "climb_budget_m": {name: x * case.rod_radius for name, x in budget.items()},
        "peak_climb_standard_error_m": peak and peak * case.rod_radius,
    }


def _material_uncertainty(found: Summary) -> None:
    """The third release gave only the liquid's part of a height's error. The fourth repeated it."""
    error = found.pop("material_uncertainty", None)
    if error and not found.get("standard_error"):
        found |= {"standard_error": error, "budget": {quantities.LIQUID: error}}
    if "peak_material_uncertainty" in found:
        found["peak_standard_error"] = found.pop("peak_material_uncertainty")


def _ranges(found: Summary) -> None:
    """Before the fourth release these were no 95 % intervals, but ranges over the models."""
    ranges = {name: found.pop(key) for key, name in _RANGES.items() if key in found}
    if ranges and "intervals" not in found:
        is_an_interval = "probability" in found
        ends = {name: each or [None, None] for name, each in ranges.items()}
        found["intervals" if is_an_interval else "ranges"] = ends


def _systematic_error(found: Summary) -> None:
    """It is the prior `calibration`, where a summary has the table of priors."""
    if found.get("priors"):
        found.pop("systematic_error", None)


_STEPS: tuple[Callable[[Summary], None], ...] = (_material_uncertainty, _ranges, _systematic_error)
