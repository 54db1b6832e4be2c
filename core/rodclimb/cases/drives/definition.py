"""The installed drives, what the core reads from a drive's class, and the rules it must meet."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

from rodclimb import hooks
from rodclimb.cases.drives import table
from rodclimb.cases.option import Option
from rodclimb.cases.options import FLAGS
from rodclimb.cases.parameters import Parameters
from rodclimb.errors import InputError, flag, suggestion
from rodclimb.fluids import definition
from rodclimb.plugin import Drive, Parameter, Table

OPTIONS = ("speed", "cup_speed", "ramp")
"""The options of a case that mean something only if its drive reads them."""
_RESERVED = {*FLAGS, *definition.RESERVED, *dir(Drive), *Drive.__annotations__}
_RESERVED |= {"shift", "uncertainty", "drive_parameters", "out", "force", "json", "vary", "jobs"}


def installed() -> dict[str, type[Drive]]:
    """Return the usable drives by name."""
    plugins, usable = hooks.installed(), hooks.offered(hooks.DRIVES)
    for plugin, drive in plugins.offers(hooks.DRIVES):
        if fault := _fault(drive):
            usable = {name: other for name, other in usable.items() if other is not drive}
            plugins.fail(plugin, fault)
    return usable


def find(name: object) -> type[Drive]:
    """Return the drive of this name, or raise InputError."""
    drives = installed()
    if not isinstance(name, str):
        raise InputError(f"--drive needs the name of a drive, not {name!r}.")
    if name not in drives:
        raise InputError(
            f"Unknown drive {name!r}.{suggestion(name, drives)} The drives are "
            f"{', '.join(drives)}. One from a file needs its --plugin.{hooks.installed().absent()}"
        )
    return drives[name]


def parameters(drive: type[Drive]) -> dict[str, Parameter | Table]:
    return {**definition.members(drive, Parameter), **definition.members(drive, Table)}


def parameter_names(name: object) -> set[str]:
    """Return the names of a drive's parameters. An unknown drive has none; the case reports it."""
    drive = installed().get(name) if isinstance(name, str) else None
    return set(parameters(drive)) if drive else set()


def owners(parameter: str) -> list[str]:
    """Return the names of the drives that have a parameter of this name."""
    return [name for name, drive in installed().items() if parameter in parameters(drive)]


def writes(drive: type[Drive], method: str) -> bool:
    """Return whether a drive has a method of its own by this name."""
    return getattr(drive, method) is not getattr(Drive, method)


def sets_torque(drive: type[Drive]) -> bool:
    return writes(drive, "motor_torque")


def needs_time(drive: type[Drive]) -> bool:
    """Return whether a drive has neither a steady nor a periodic state."""
    return not (writes(drive, "period") or writes(drive, "constant_from"))


def parameter_help(parameter: Parameter | Table) -> str:
    if isinstance(parameter, Table):
        return parameter.help
    if math.isnan(parameter.default):
        return parameter.help + (f", in {parameter.unit}" if parameter.unit else "")
    return definition.parameter_help(parameter)


def read_parameters(drive: type[Drive], given: Mapping[str, Any]) -> Parameters:
    """Return all of a drive's parameters, validated. A table is held as text."""
    declared, values = parameters(drive), dict[str, Any]()
    for name in given.keys() - declared.keys():
        raise InputError(f"{flag(name)} is no parameter of --drive {drive.name}.")
    for name, parameter in declared.items():
        is_required = isinstance(parameter, Table) or math.isnan(parameter.default)
        if is_required and given.get(name) is None:
            raise InputError(
                f"--drive {drive.name} needs {flag(name)}. {parameter_help(parameter)}."
            )
        if isinstance(parameter, Table):
            values[name] = table.as_text(given[name], parameter, flag(name))
        else:
            low, high = definition.bounds(parameter)
            option = Option(parameter.help, parameter.unit, low=low, high=high)
            values[name] = option.stated(name, given.get(name, parameter.default))
    return Parameters(values)


def _fault(drive: object) -> str | None:
    """Return why this is no well-formed class of a drive, or None if it is one."""
    if not (isinstance(drive, type) and issubclass(drive, Drive)):
        return f"{drive!r} is not a subclass of rodclimb.plugin.Drive."
    name = getattr(drive, "name", None)
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][\w-]*", name, re.ASCII)):
        return f"{drive.__name__} needs a `name` of letters, digits, _ and -."
    for key, parameter in parameters(drive).items():
        if key in _RESERVED:
            return f"the parameter {key} of the drive {name} needs another name."
        if isinstance(parameter, Parameter) and not isinstance(parameter.default, Real):
            return f"the parameter {key} of the drive {name} needs a plain number."
    if writes(drive, "speed") == sets_torque(drive):
        return f"the drive {name} needs one of the methods speed and motor_torque."
    if writes(drive, "period") and writes(drive, "constant_from"):
        return f"the drive {name} cannot have both a period and constant_from."
    if not set(drive.options) <= set(OPTIONS):
        return f"the options of the drive {name} must be among {OPTIONS}."
    return None
