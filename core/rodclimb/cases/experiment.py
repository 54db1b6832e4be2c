"""A user's own experiment: what must be given, and how uncertain the rest is.

The paper's oil and rig are the defaults of a plain run. They say nothing about another lab, so a
case that meets a user's data takes them only with `--defaults paper`.
"""

import math
from collections.abc import Collection

from rodclimb.cases import quantities
from rodclimb.cases.case import Case, require_options, sticking_angles
from rodclimb.cases.drives import driving
from rodclimb.cases.options import ONE_MODE, OPTIONS
from rodclimb.errors import InputError, flag
from rodclimb.parsing.quantity import (
    Origin,
    Quantity,
    origin_of,
)

USUAL_ANGLE = Quantity(60.0, 25.0, origin=Origin.UNMEASURED)
"""The prior of a contact angle, in degrees. Oils wet a rod at 10° to 40°, and aqueous solutions at
50° to 110°."""
FLAT_SURFACE = Quantity(90.0, 39.0, origin=Origin.UNMEASURED)
"""The same prior, for a surface that is computed without a meniscus. The error is the root mean
square of that prior's distance from 90°. A climb is close to linear in the angle."""
ANGLE_PRIORS = (USUAL_ANGLE, FLAT_SURFACE)
SET_BY_A_STUDY = (
    *("speed", *ONE_MODE, "density", "gravity", "surface_tension", "contact_angle"),
    *("rod_radius", "container_radius", "fill_height", "gap"),
    *("transient", "end_time", "ramp", "stability", "tolerance", "degree", "refine"),
)
"""The options that a study of measured climbs may have to change. Its model must not hide them."""
NOT_MEASURED = "not_measured"
"""The code of a fit's warning about a quantity that it had to make up. No run may rest on that."""
_EXAMPLES = {name: option.example for name, option in OPTIONS.items() if option.example}


def of_a_run(case: Case) -> Case:
    """Return the case to solve. A run counts as the user's experiment if its liquid was
    characterised."""
    _refuse_the_unmeasured(case, ())
    if case.uncertainty is None or case.defaults:
        return case
    return _completed(case, "A run of a characterised liquid", ONE_MODE, FLAT_SURFACE)


def of_a_study(
    case: Case, command: str, found: Collection[str] = (), angle: Quantity = FLAT_SURFACE
) -> Case:
    """Return the case for a study of a real experiment, or raise InputError if it is incomplete.

    `found` names the quantities that the study determines itself. `angle` is the prior of a contact
    angle that nobody measured.
    """
    require_options(case, *SET_BY_A_STUDY)
    driving.require_speed(case, command)
    _refuse_the_unmeasured(case, found)
    if origin_of(case.defaults) is Origin.STORED:  # It served only to repeat the stored run.
        case = case.replace(defaults=None)
    return case if case.defaults else _completed(case, command, found, angle)


def _refuse_the_unmeasured(case: Case, found: Collection[str]) -> None:
    for name, text in case.uncertainty.warnings if case.uncertainty else ():
        if text.code == NOT_MEASURED and name not in found and name in quantities.fitted(case):
            raise InputError(text)


def _completed(case: Case, command: str, determined: Collection[str], angle: Quantity) -> Case:
    """Ask for what the user must give, and fill in the rod's slip and the contact angle's prior."""
    unstated = {
        name
        for name in (*_EXAMPLES, "contact_angle")
        if origin_of(getattr(case, name)) in (Origin.DEFAULT, Origin.UNMEASURED)
        and name not in case.parameters
    }
    needed = unstated - {*determined}
    if not (case.transient or driving.is_periodic(case)) or case.pinned:
        needed.discard("rod_slip")
    if case.relaxation_time == 0:
        needed.discard("solvent_fraction")
    if missing := [name for name in _EXAMPLES if name in needed]:
        raise InputError(_request(command, missing))
    changes: dict[str, float] = {}
    if "rod_slip" in unstated:
        changes["rod_slip"] = 0.0
    if "contact_angle" in unstated and case.surface_tension:
        changes["contact_angle"] = _within_the_hysteresis(case, angle)
    return case.replace(**changes) if changes else case


def _within_the_hysteresis(case: Case, prior: Quantity) -> float:
    """Return the prior of the angle at rest, which lies between any receding and advancing angles.

    Its error is then at most the RMS distance from the case's angle over that interval.
    """
    if case.receding_angle is None and case.advancing_angle is None:
        return prior
    low, high = (angle - case.contact_angle for angle in sticking_angles(case))
    deviation = math.sqrt((low**2 + low * high + high**2) / 3)
    return Quantity(case.contact_angle, min(deviation, prior.error), origin=Origin.UNMEASURED)


def _request(command: str, missing: list[str]) -> str:
    flags = " ".join(f"{flag(name)} {_EXAMPLES[name]}" for name in missing)
    text = (
        f"{command} assumes nothing about your experiment, and needs "
        f"{', '.join(map(flag, missing))}. Give your own values, as in: {flags}."
    )
    if "rod_slip" in missing:
        text += " A contact line that moves in time needs a slip length, unless it is --pinned."
    return f"{text} To take the paper's oil and rig on purpose, add --defaults paper."
