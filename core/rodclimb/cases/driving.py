"""The rules that tie a case's options to its drive, and the values that the drive implies."""

import math
from typing import TYPE_CHECKING

from rodclimb.cases.options import DEFAULT_DRIVE, OPTIONS
from rodclimb.drives import definition
from rodclimb.drives.schedule import Schedule
from rodclimb.errors import InputError, flag
from rodclimb.parsing.quantity import Origin, Quantity, error_of, origin_of

if TYPE_CHECKING:
    from rodclimb.cases.case import Case


def unread_options(case: "Case") -> set[str]:
    """Return the options that the case's drive does not read."""
    if case.drive == DEFAULT_DRIVE:
        return set()
    return set(definition.OPTIONS).difference(definition.find(case.drive).options)


def is_periodic(case: "Case") -> bool:
    """Return whether the case asks for a periodic state."""
    return not case.transient and definition.writes(definition.find(case.drive), "period")


def sets_torque(case: "Case") -> bool:
    return definition.sets_torque(definition.find(case.drive))


def require_speed(case: "Case", what: str) -> None:
    """Raise InputError unless the rod has one set speed. `what` starts the message."""
    if case.drive != DEFAULT_DRIVE:
        raise InputError(
            f"{what} needs a rod at a set speed, and this case has --drive {case.drive}. Give "
            f"--drive {DEFAULT_DRIVE}."
        )


def read_drive(case: "Case") -> None:
    """Validate the drive and its parameters, before the case's options are read."""
    drive = definition.find(case.drive)
    for name in definition.parameters(drive).keys() & case.parameters.keys():
        raise InputError(
            f"{flag(name)} is a parameter both of {case.model_name} and of --drive {case.drive}. "
            "Rename one of them."
        )
    values = vars(case)
    values["drive_parameters"] = definition.read_parameters(drive, case.drive_parameters)
    if origin_of(case.end_time) is Origin.IMPLIED:
        values["end_time"] = None
    for name in sorted(unread_options(case)):
        given = getattr(case, name)
        if given and origin_of(given) not in (Origin.DEFAULT, Origin.IMPLIED):
            raise InputError(f"--drive {case.drive} has no use for {flag(name)}. Leave it out.")
        values[name] = None if OPTIONS[name].usual else 0.0
    if definition.needs_time(drive):
        values["transient"] = True


def imply_end_time(case: "Case") -> None:
    if case.transient and case.end_time is None and (duration := Schedule(case).duration):
        vars(case)["end_time"] = Quantity(duration, origin=Origin.IMPLIED)


def imply_speeds(case: "Case", torque_per_speed: float) -> None:
    """Set the speeds that the drive does not read to its strongest ones, which give the scales.

    Under a set torque, that is the speed of a Newtonian liquid with this torque at 1 rev/s.
    """
    if not (unread := unread_options(case)):
        return
    schedule = Schedule(case)
    rod, cup = schedule.strongest()
    if schedule.sets_torque:
        rod = cup + rod / torque_per_speed
    for name, value in [("speed", rod), ("cup_speed", cup)]:
        if name in unread:
            vars(case)[name] = Quantity(float(f"{value:.9g}"), origin=Origin.IMPLIED)


def check_errors(case: "Case") -> None:
    """Refuse an error of a parameter that moves the drive's kinks, as all steps would move too."""
    for name, value in case.drive_parameters.items():
        if isinstance(value, float) and error_of(value):
            exact = {key: float(x) for key, x in case.drive_parameters.items() if error_of(x)}
            moved = case.replace(**exact | {name: math.nextafter(value, 0) * (1 - 1e-9)})
            ours, theirs = Schedule(case), Schedule(moved)
            end = case.end_time or 2 * (ours.period or 0)
            if ours.kinks(0, end) != theirs.kinks(0, end):
                raise InputError(f"{flag(name)} times a kink of the drive, so it takes no error.")
