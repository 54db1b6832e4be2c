"""The summaries of earlier releases, brought up to date. No other module knows their keys.

A summary has stated its kind and its version only since release 0.5. The steps for earlier ones
therefore recognise what they upgrade, and leave the rest alone.
"""

import math
from typing import Any

import numpy as np

from rodclimb import hooks, notices
from rodclimb.cases import quantities
from rodclimb.cases.case import Case
from rodclimb.cases.drives.schedule import Schedule
from rodclimb.cases.speeds import Speeds
from rodclimb.errors import InputError
from rodclimb.plugin import Start
from rodclimb.solution.fields import Fields
from rodclimb.solution.flow import Reactions
from rodclimb.solution.motion import History, Motion

Summary = dict[str, Any]
_KEPT_ON_THE_WAY = ("not the case that was asked for", "not all that was asked for")


def summary(stored: Summary) -> Summary:
    """Return a stored summary with today's keys. Raise InputError if a later release wrote it."""
    found, kind = dict(stored), hooks.kind_of(stored)
    version = found["format"]["version"] if "format" in found else 0
    if not version:
        _before_formats(found)
    if kind and version > kind.version:
        raise InputError(
            f"This {kind.name} result has the format version {version}, which is newer than the "
            f"version {kind.version} that is installed. Upgrade rodclimb, or the plugin that "
            "wrote it."
        )
    if kind and version < kind.version:
        found = hooks.resolve(kind.upgrade)(found) if kind.upgrade else found
        found["format"] = kind.entry
    return found


def _before_formats(found: Summary) -> None:
    _material_uncertainty(found)
    if isinstance(found.get("warnings"), list):
        found.setdefault("warning_codes", [notices.UNKNOWN] * len(found["warnings"]))
    if isinstance(found.get("rows"), list):
        found["rows"] = [dict(row) if isinstance(row, dict) else row for row in found["rows"]]
        for row in found["rows"]:
            _material_uncertainty(row)
    if "torque_N_m" in found or "vary" in found:
        found.setdefault("observables", {"torque_N_m": {"unit": "N m", "help": "Torque"}})


def reactions(found: Summary) -> Reactions:
    """Return the reactions of a state.h5 before version 5, which stored only the rod's torque."""
    torque = found["torque_N_m"]
    return Reactions(math.nan if torque is None else torque, math.nan, math.nan, math.nan)


def speeds(case: Case, motion: Motion) -> Speeds:
    """Return the last speeds of a run in time from before version 5, which did not store them."""
    return Speeds(*Schedule(case, motion.start).at(motion.time))


def history(stored: History, case: Case, start: Start) -> History:
    """Return a history with the rod's speed, which those before version 5 lack."""
    if "speed_rps" in stored.observables:
        return stored
    schedule = Schedule(case, start)
    speed = np.array([schedule.at(time).rod for time in stored.time_s.tolist()])
    return History.of(stored.columns | {"speed_rps": speed})


def summary_of_a_state(stored: Summary, case: Case, fields: Fields, speeds: Speeds) -> Summary:
    """Return the summary in a state.h5, with later keys that follow from the rest of the file."""
    found = summary(stored)
    if "speed_rps" not in found:
        described = {"speed_rps": {"unit": "rev/s", "help": "Speed"}}
        found |= {"speed_rps": float(speeds.rod), "observables": found["observables"] | described}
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
    return {
        "error_kind": "bound" if is_estimated else "none",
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
