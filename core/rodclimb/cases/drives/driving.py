"""The rules that tie a case's options to its drive, and the values that the drive implies."""

from rodclimb.cases.drives import definition
from rodclimb.cases.drives.schedule import Schedule
from rodclimb.cases.options import DEFAULT_DRIVE, OPTIONS, Options
from rodclimb.errors import InputError, flag
from rodclimb.parsing.quantity import Origin, Quantity, origin_of


def unread_options(case: Options) -> set[str]:
    """Return the options that the case's drive does not read."""
    if case.drive == DEFAULT_DRIVE:
        return set()
    return set(definition.OPTIONS).difference(definition.find(case.drive).options)


def is_periodic(case: Options) -> bool:
    """Return whether the case asks for a periodic state."""
    return not case.transient and definition.writes(definition.find(case.drive), "period")


def sets_torque(case: Options) -> bool:
    return definition.sets_torque(definition.find(case.drive))


def require_speed(case: Options, what: str) -> None:
    """Raise InputError unless the rod has one set speed. `what` starts the message."""
    if case.drive != DEFAULT_DRIVE:
        raise InputError(
            f"{what} needs a rod at a set speed, and this case has --drive {case.drive}. Give "
            f"--drive {DEFAULT_DRIVE}."
        )


def read_drive(case: Options) -> None:
    """Validate the drive and its parameters, before the case's options are read."""
    drive = definition.find(case.drive)
    for name in definition.parameters(drive).keys() & case.parameters.keys():
        raise InputError(
            f"{flag(name)} is a parameter both of the model and of --drive {case.drive}. "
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


def imply_end_time(case: Options) -> None:
    if case.transient and case.end_time is None and (duration := Schedule(case).duration):
        vars(case)["end_time"] = Quantity(duration, origin=Origin.IMPLIED)


def imply_speeds(case: Options, torque_per_speed: float) -> None:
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
