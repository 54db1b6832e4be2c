"""The one type for a number that carries its standard error, and says where it came from."""

from enum import StrEnum
from typing import Any


class Origin(StrEnum):
    """Where a value came from. The mark survives `Case.replace`, and any new value drops it."""

    GIVEN = "given"
    DEFAULT = "default"
    """It is the paper's, because the user gave none."""
    UNMEASURED = "not measured"
    """Its value and its error are those of a prior."""
    IMPLIED = "implied"
    """It was computed from the modes, or from the drive."""
    STORED = "stored"
    """rodclimb wrote this text into a case file, and no user typed it."""


class Quantity(float):
    """A number with its standard error. Arithmetic on it gives plain numbers."""

    error: float
    origin: Origin
    rod_radii: float | None
    """For a length that was given in rod radii, their number. It follows a change of the rod."""
    is_kelvin: bool
    """Whether it is a temperature in kelvin. A bare number is not accepted as a temperature."""

    def __new__(
        cls,
        value: float,
        error: float = 0.0,
        *,
        origin: Origin = Origin.GIVEN,
        rod_radii: float | None = None,
        is_kelvin: bool = False,
    ) -> "Quantity":
        self = super().__new__(cls, value)
        vars(self).update(error=error, origin=origin, rod_radii=rod_radii, is_kelvin=is_kelvin)
        return self

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A quantity is frozen. Make a new one.")


class Text(str):
    """A word, or a number that has not been read yet, with its origin."""

    origin = Origin.GIVEN


def marked(value: float | str, **marks: Any) -> Any:
    """Return the same value with these attributes of a `Quantity` changed."""
    if not isinstance(value, str):
        return Quantity(value, **getattr(value, "__dict__", {}) | marks)
    text = Text(value)
    text.origin = marks["origin"]
    return text


def kelvin(value: float) -> Quantity:
    """Return a temperature in kelvin, without an error."""
    return Quantity(value, is_kelvin=True)


def error_of(value: object) -> float:
    """Return a value's standard error, which is 0 if it has none."""
    return value.error if isinstance(value, Quantity) else 0.0


def origin_of(value: object) -> Origin:
    return value.origin if isinstance(value, Quantity | Text) else Origin.GIVEN


def rod_radii_of(value: object) -> float | None:
    return value.rod_radii if isinstance(value, Quantity) else None


def is_kelvin(value: object) -> bool:
    return isinstance(value, Quantity) and value.is_kelvin
