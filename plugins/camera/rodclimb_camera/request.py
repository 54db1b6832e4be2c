"""The options of `measure`, parsed and validated."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rodclimb import InputError, units
from rodclimb.quantities import OPTIONS
from rodclimb.units import Option, error_of
from rodclimb_camera.photographs.rod import Rod
from rodclimb_lab import measurements

_RULER = 0.003
"""The relative standard error of a --scale that states none."""
Place = str | Sequence[float] | None


@dataclass(frozen=True, eq=False)
class Request:
    rod_radius: float | None
    """The rod's radius in metres. It carries its standard error, if one was given."""
    scale: tuple[float, float] | None
    """The metres per pixel of the file, and the relative standard error of that scale."""
    rod_at: Rod | None
    line_at: float | None
    """The pixel row of the front of the contact line at rest."""
    lines_at: dict[str, float]
    """The pixel row of the contact line in other pictures, by file name."""
    fixed_camera: bool
    start: float

    @property
    def is_marked(self) -> bool:
        """Whether the user has marked both the rod and its contact line at rest."""
        return self.rod_at is not None and self.line_at is not None

    @classmethod
    def parse(
        cls,
        rod_radius: object,
        scale: object,
        rod_at: Place,
        line_at: object,
        fixed: bool,
        start: object,
    ) -> "Request":
        if rod_radius is None and scale is None:
            raise InputError(
                "measure needs --rod-radius, such as 5mm, or --scale, such as 80px/mm."
            )
        rows = _rows(line_at)
        if rows.keys() - {""} and (rod_at is None or "" not in rows):
            raise InputError(
                "--line-at FILE=ROW needs --rod-at, and the row of the line at rest before it, as "
                "in --line-at 410,25rpm.jpg=362."
            )
        return cls(
            None if rod_radius is None else OPTIONS["rod_radius"].stated("rod_radius", rod_radius),
            None if scale is None else _scale(scale),
            None if rod_at is None else _rod(rod_at),
            rows.pop("", None),
            rows,
            fixed,
            Option("", "s", "s or min").read("start", start),
        )


def _rows(given: object) -> dict[str, float]:
    """Return the marked row of each picture by its name. The line at rest has an empty name."""
    if given is None:
        return {}
    pairs = (part.rpartition("=") for part in str(given).split(","))
    return {name.strip(): Option("", low=0).read("line_at", row) for name, _, row in pairs}


def _scale(given: object) -> tuple[float, float]:
    """Return the metres per pixel that --scale gives, and their relative standard error."""
    metres = []

    def number(value: object) -> float:
        return units.split(value, "--scale")[0]

    def read(value: object) -> float:
        metres.append(measurements.metres_per_pixel(value))
        return number(value)

    stated = units.read_with_error(given, "--scale", read, number)
    if error_of(stated) >= stated:
        raise InputError(f"--scale {given} has an error that is no smaller than its value.")
    return metres[0], error_of(stated) / stated or _RULER


def _rod(given: str | Sequence[float]) -> Rod:
    try:
        words = re.split(r"[,\s]+", given.strip()) if isinstance(given, str) else given
        left, right, row = np.array(words, dtype=float)
        if not (0 <= left < right < np.inf and 0 <= row < np.inf):
            raise ValueError
    except (ValueError, TypeError):
        raise InputError(
            "--rod-at needs the pixels of the bare rod's left and right edge and their row, such "
            f"as 330,620,150, not {given!r}."
        ) from None
    return Rod(np.array([left, right]), np.zeros(2), row, row)
