"""The defaults that a result rests on: the paper's oil, rig and speed."""

from collections.abc import Collection

from rodclimb.cases.case import Case
from rodclimb.cases.options import FREE
from rodclimb.cases.origins import Default, Unmeasured
from rodclimb.errors import flag
from rodclimb.parsing import units

_SHOWN_IN = {
    "speed": ("rev/s", 1),
    "viscosity": ("Pa.s", 1),
    "solvent_fraction": ("", 1),
    "relaxation_time": ("ms", 1e3),
    "density": ("kg/m^3", 1),
    "surface_tension": ("mN/m", 1e3),
    "contact_angle": ("deg", 1),
    "rod_radius": ("mm", 1e3),
    "container_radius": ("R", 1),
    "fill_height": ("R", 1),
    "gap": ("R", 1),
    "rod_slip": ("", 1),
}
"""The options that differ from one lab to the next, each with a handy unit and its factor."""


def of(case: Case, without: Collection[str] = ()) -> dict[str, float | str]:
    """By name, in the unit of a bare number. `without` names options that the result does not
    depend on, such as the speed in a fit."""
    names = [name for name in _SHOWN_IN if isinstance(getattr(case, name), Default)]
    values = {name: getattr(case, name) for name in names if name not in without}
    return {name: FREE if value == FREE else float(value) for name, value in values.items()}


def note(case: Case, without: Collection[str] = ()) -> str | None:
    """The same in words, as flags to copy. None if the user gave them all."""
    flags = [f"{flag(name)} {_text(name, getattr(case, name))}" for name in of(case, without)]
    sentences = []
    if flags:
        sentences.append(
            f"This rests on {'defaults' if flags[1:] else 'a default'} from the paper's "
            f"experiment: {', '.join(flags)}. Give your own."
        )
    if isinstance(angle := case.contact_angle, Unmeasured):
        sentences.append(
            f"No --contact-angle was given, so it counts as {angle:g}° ± {angle.error:.0f}°."
        )
    return " ".join(sentences) or None


def _text(name: str, value: float | str) -> str:
    if isinstance(value, str):
        return value
    unit, factor = _SHOWN_IN[name]
    return f"{value.multiple if isinstance(value, units.RodRadii) else factor * value:g}{unit}"
