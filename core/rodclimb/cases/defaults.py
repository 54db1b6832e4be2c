"""Report which defaults a result rests on. They are the paper's oil, rig and speed."""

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
"""The options that differ between labs, each with the unit it is shown in and its factor from
SI."""


def of(case: Case, without: Collection[str] = ()) -> dict[str, float | str]:
    """Return the options that are at the paper's defaults, each in the unit of a bare number.

    `without` names options that the result does not depend on, such as the speed in a fit.
    """
    names = [name for name in _SHOWN_IN if isinstance(getattr(case, name), Default)]
    values = {name: getattr(case, name) for name in names if name not in without}
    return {name: FREE if value == FREE else float(value) for name, value in values.items()}


def note(case: Case, without: Collection[str] = ()) -> str | None:
    """Return a note that lists the defaults as flags to copy, or None if the user gave them all."""
    values = {name: _text(name, getattr(case, name)) for name in of(case, without)}
    flags = [f"{flag(name)} {text}" for name, text in values.items() if name not in case.parameters]
    sentences = []
    if flags:
        sentences.append(
            f"This rests on {'defaults' if len(flags) > 1 else 'a default'} from the paper's "
            f"experiment: {', '.join(flags)}. Give your own."
        )
    sentences += [
        f"{flag(name)} is a parameter of {case.model_name}, so the option of that name stays at "
        f"its default, {text}."
        for name, text in values.items()
        if name in case.parameters
    ]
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
