"""A user's own experiment: what must be given, and how uncertain the rest is.

The paper's oil and rig are the defaults of a plain run. They say nothing about another lab, so a
case that meets a user's data takes them only with `--defaults paper`.
"""

import math
from collections.abc import Collection

from rodclimb.cases.case import Case, sticking_angles
from rodclimb.cases.options import ONE_MODE
from rodclimb.cases.origins import Default, Stored, Unmeasured
from rodclimb.errors import InputError, flag

USUAL_ANGLE = Unmeasured.of(60.0, 25.0)
"""The prior of a contact angle, in degrees. Oils wet a rod at 10° to 40°, and aqueous solutions at
50° to 110°."""
FLAT_SURFACE = Unmeasured.of(90.0, 39.0)
"""The same knowledge, for a surface that is computed without a meniscus. The error is the root mean
square of that prior's distance from 90°. A climb is close to linear in the angle."""
ANGLE_PRIORS = (USUAL_ANGLE, FLAT_SURFACE)
_EXAMPLES = {
    "rod_radius": "5mm",
    "container_radius": "50mm",
    "fill_height": "50mm",
    "gap": "10mm",
    "density": "950kg/m^3",
    "surface_tension": "30mN/m",
    "viscosity": "10Pa.s",
    "solvent_fraction": "0.05",
    "relaxation_time": "100ms",
    "rod_slip": "0.01R",
}


def of_a_run(case: Case) -> Case:
    """Return the case to solve. Only a characterised liquid is in an experiment of the user's."""
    if case.uncertainty is None or case.defaults:
        return case
    return _completed(case, "A run of a characterised liquid", ONE_MODE, FLAT_SURFACE)


def of_a_study(
    case: Case, command: str, found: Collection[str] = (), angle: Unmeasured = FLAT_SURFACE
) -> Case:
    """Return the case for `compare`, `fit` or `plan`. The study itself gives the quantities that
    are `found`, and a contact angle that nobody measured has the prior `angle`."""
    if isinstance(case.defaults, Stored):  # That was for repeating the stored run.
        case = case.replace(defaults=None)
    return case if case.defaults else _completed(case, command, found, angle)


def _completed(case: Case, who: str, found: Collection[str], angle: Unmeasured) -> Case:
    unstated = {
        name
        for name in (*_EXAMPLES, "contact_angle")
        if isinstance(getattr(case, name), Default | Unmeasured) and name not in case.parameters
    }
    needed = unstated - {*found}
    if not case.transient or case.pinned:
        needed.discard("rod_slip")
    if case.relaxation_time == 0:
        needed.discard("solvent_fraction")
    if missing := [name for name in _EXAMPLES if name in needed]:
        raise InputError(_request(who, missing))
    changes: dict[str, float] = {}
    if "rod_slip" in unstated:
        changes["rod_slip"] = 0.0
    if "contact_angle" in unstated and case.surface_tension:
        changes["contact_angle"] = _within_the_hysteresis(case, angle)
    return case.replace(**changes) if changes else case


def _within_the_hysteresis(case: Case, prior: Unmeasured) -> float:
    """The angle at rest lies between any receding and advancing angles that were given."""
    if case.receding_angle is None and case.advancing_angle is None:
        return prior
    low, high = (angle - case.contact_angle for angle in sticking_angles(case))
    spread = math.sqrt((low**2 + low * high + high**2) / 3)
    return Unmeasured.of(case.contact_angle, min(spread, prior.error))


def _request(who: str, missing: list[str]) -> str:
    flags = " ".join(f"{flag(name)} {_EXAMPLES[name]}" for name in missing)
    text = (
        f"{who} assumes nothing about your experiment, and needs "
        f"{', '.join(map(flag, missing))}. Give your own values, as in: {flags}."
    )
    if "rod_slip" in missing:
        text += " A contact line that moves in time needs a slip length, unless it is --pinned."
    return f"{text} To take the paper's oil and rig on purpose, add --defaults paper."
