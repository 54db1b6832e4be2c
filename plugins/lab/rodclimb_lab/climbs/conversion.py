"""Convert a file's numbers from its own units to rev/s and rod radii."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rodclimb import units
from rodclimb.aliases import Array
from rodclimb_lab.climbs import camera
from rodclimb_lab.climbs.columns import Column
from rodclimb_lab.sheets.headings import SPEED
from rodclimb_lab.sheets.source import Source

DIGITISING = 0.05
"""A point up to this far inside the rod, in rod radii, is taken to lie on it."""
_NEAR_ROD = 1.15
"""The unit of radii is inferred only if it puts the smallest below this many rod radii."""


@dataclass(frozen=True)
class Converter:
    source: Source
    rod_radius: float
    pixel: float | None = None
    """The size of a pixel in metres. If it is given, the file's own length units are ignored."""

    def values(self, quantity: str, columns: Sequence[Column]) -> Array:
        """Return the converted values. If the quantity has several columns, they must agree."""
        converted = []
        for numbers, spelled in columns:
            factors = {unit: self._factor(quantity, unit) for unit in set(spelled)}
            converted.append(numbers * [factors[unit] for unit in spelled])
        if not np.allclose(converted, converted[0], rtol=0, atol=2e-3 * np.abs(converted).max()):
            raise self.source.error(
                f"its columns for the {quantity} disagree. Look at --rod-radius, or give --columns"
            )
        return converted[0]

    def length_unit(self, start: float) -> str:
        """Return the one unit that puts the smallest radius, `start`, at the rod."""
        fits = {}
        for unit in ("in", "um", "m", "cm", "mm", "R"):
            if 1 - DIGITISING <= start * self._in_radii(unit) <= _NEAR_ROD:
                fits[round(self._in_radii(unit), 9)] = unit
        if len(fits) != 1:
            which = f"both {' and '.join(fits.values())} put" if fits else "no unit puts"
            raise self.source.error(
                f"it gives no unit, and {which} its smallest radius, {start:g}, at the rod. Give "
                f"--length-unit. {camera.ADVICE}"
            )
        (unit,) = fits.values()
        self.source.note(
            f"No unit is given. The radii start at {start:.4g}, so r and h were assumed to be in "
            f"{'rod radii' if unit == 'R' else unit}."
        )
        return unit

    def _factor(self, quantity: str, unit: str | None) -> float:
        if self.pixel and quantity != SPEED:
            return self.pixel / self.rod_radius
        if not unit:
            option = "--speed-unit" if quantity == SPEED else "--length-unit"
            raise self.source.error(
                f"the {quantity} has no unit. Put it in the header, or give {option}"
            )
        try:
            return units.factor(unit, "rev/s") if quantity == SPEED else self._in_radii(unit)
        except ValueError:
            known = "rev/s, rpm or rad/s" if quantity == SPEED else "m, cm, mm or R"
            known += {"px": f". {camera.ADVICE}", "1/s": ", as 1/s may be either"}.get(unit, "")
            raise self.source.error(f"{unit!r} is no unit of the {quantity}. Use {known}") from None

    def _in_radii(self, unit: str) -> float:
        return 1.0 if unit == "R" else units.factor(unit, "m") / self.rod_radius
