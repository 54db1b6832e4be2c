"""Report which defaults a result rests on. They are the paper's oil, rig and speed."""

from collections.abc import Collection

from rodclimb.cases.case import Case
from rodclimb.cases.options import FREE, OPTIONS
from rodclimb.errors import flag
from rodclimb.parsing.quantity import (
    Origin,
    error_of,
    origin_of,
    rod_radii_of,
)


def of(case: Case, without: Collection[str] = ()) -> dict[str, float | str]:
    """Return the options that are at the paper's defaults, each in the unit of a bare number.

    `without` names options that the result does not depend on, such as the speed in a fit.
    """
    names = [name for name in OPTIONS if origin_of(getattr(case, name)) is Origin.DEFAULT]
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
    if origin_of(angle := case.contact_angle) is Origin.UNMEASURED:
        sentences.append(
            f"No --contact-angle was given, so it counts as {angle:g}° ± {error_of(angle):.0f}°."
        )
    return " ".join(sentences) or None


def _text(name: str, value: float | str) -> str:
    if isinstance(value, str):
        return value
    unit, factor = OPTIONS[name].shown_in
    return f"{rod_radii_of(value) or factor * value:g}{unit}"
