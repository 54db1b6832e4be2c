"""Convert the coordinates of a digitised picture to radii and heights."""

import re
from dataclasses import dataclass

import numpy as np

from rodclimb import InputError, units
from rodclimb.aliases import Array
from rodclimb_lab.sheets.source import Source

ADVICE = (
    "If these are a picture's coordinates, give --origin X,Y of the axis and the level at rest, "
    "--flip if y grows downwards, and --scale for pixels, such as 80px/mm"
)
_PIXEL = r"(?:px|pixels?)"
_USUAL_SCALES = (1.0, 3000.0)
"""No camera that shows a rod and its climb has a scale outside this range, in px/mm."""
_OFF_CENTRE = 0.005
"""A smaller offset of the axis, in rod radii, is ignored."""


@dataclass(frozen=True)
class Camera:
    """The picture's coordinate system, as --origin, --flip and --scale give it."""

    axis: float = 0.0
    level: float = 0.0
    """`axis` and `level` are the x of the rod's axis and the y of the level at rest, in file
    units."""
    sign: int = 1
    """It is -1 if y grows downwards."""
    metres: float | None = None
    """The metres per unit of the file."""

    @classmethod
    def parse(cls, origin: object, flip: bool, scale: object) -> "Camera":
        words = origin.split(",") if isinstance(origin, str) else origin or (0, 0)
        try:
            axis, level = np.array(words, dtype=float)
            if not np.isfinite([axis, level]).all():
                raise ValueError
        except (ValueError, TypeError):
            raise InputError(
                f"--origin needs two numbers in the file's own units, such as 412,900, "
                f"not {origin!r}."
            ) from None
        return cls(
            float(axis), float(level), -1 if flip else 1, None if scale is None else metres(scale)
        )

    def words(self) -> str:
        """Return a note on how the coordinates were read, or "" if they were taken as they are."""
        parts = []
        if self.axis or self.level:
            parts.append(f"the origin at ({self.axis:g}, {self.level:g})")
        if self.sign < 0:
            parts.append("y growing downwards")
        if self.metres:
            parts.append(f"{1e-3 / self.metres:.6g} px/mm")
        return f"Read with {', '.join(parts)}." if parts else ""


def metres(scale: object) -> float:
    """Parse --scale, and return the metres per pixel."""
    number, unit = units.split(scale, "--scale")
    if not unit and number > 0 and not _USUAL_SCALES[0] <= number <= _USUAL_SCALES[1]:
        likely = "mm/px" if number < _USUAL_SCALES[0] else "px/m"
        raise InputError(
            f"--scale {number:g} has no unit, so it would be {number:g} px/mm. Did you mean "
            f"{number:g}{likely}? If not, write {number:g}px/mm."
        )
    per_length = re.fullmatch(rf"(?:{_PIXEL}?\s*(?:/|per )\s*(\w+))?", unit)
    try:
        if number <= 0:
            raise ValueError
        if per_length:
            return units.factor(per_length[1] or "mm", "m") / number
        return number * units.factor(re.sub(rf"\s*(/|per )\s*{_PIXEL}$", "", unit), "m")
    except ValueError:
        raise InputError(
            f"--scale needs a size such as 80px/mm or 12.5um/px, not {scale!r}."
        ) from None


def nearest_radius(x: Array) -> float:
    """Return the distance of the innermost point from the axis, averaged over the two sides."""
    return float(np.mean([np.abs(side).min() for side in (x[x < 0], x[x >= 0]) if len(side)]))


def folded(source: Source, x: Array, h: Array) -> Array:
    """Convert positions on both sides of the rod to radii.

    The axis is moved if that makes the two sides agree clearly better.
    """
    if x.min() > -0.5:
        return x
    source.note("Negative radii were taken as the other side of the rod, and folded over.")
    left, right = (np.flatnonzero(side)[np.argsort(np.abs(x[side]))] for side in (x < 0, x > 0))
    if min(len(left), len(right)) < 4:
        return np.abs(x)

    def mismatch(axis: float) -> float:
        sides = [(np.abs(x[side] - axis), h[side]) for side in (left, right)]
        low, high = max(r[0] for r, _ in sides), min(r[-1] for r, _ in sides)
        one, other = (np.interp(np.linspace(low, high, 200), *side) for side in sides)
        return float(np.mean((one - other) ** 2)) if low < high else np.inf

    axis = min(np.linspace(-0.5, 0.5, 1001), key=mismatch)
    if abs(axis) < _OFF_CENTRE or not mismatch(axis) < mismatch(0) / 3:
        return np.abs(x)
    source.note(
        f"The axis is off centre: the two sides agree best about x = {axis:+.3f} R, so the radii "
        "were taken from there."
    )
    return np.abs(x - axis)


def far_level(r: Array, h: Array) -> float | None:
    """Return the height at which a profile levels off, if that is clearly not the level at rest."""
    outer = h[np.argsort(r)][-max(len(r) // 3, 2) :]
    flat = len(r) > 3 and r.max() > 2.5 and np.ptp(outer) <= 0.2 * np.ptp(h)
    return float(np.median(outer)) if flat and np.abs(h).min() > max(np.ptp(h), 0.3) else None
