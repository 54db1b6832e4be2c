"""Read the errors that all rows share, in tables that count from the contact line at rest."""

import re
from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array, Indices
from rodclimb_lab.climbs import columns, measured
from rodclimb_lab.climbs.camera import Camera
from rodclimb_lab.sheets import headings
from rodclimb_lab.sheets.headings import HEIGHT, RADIUS, UNCERTAINTY
from rodclimb_lab.sheets.source import Source
from rodclimb_lab.sheets.tables import Table

SCALE, REST = "shared error of the scale", "shared error of the line at rest"
AS_SCALE, AS_GIVEN = "rod radius that gave the scale", "rod radius"
ROD_ERROR = "error of the rod radius"
ANGLES = ANGLE, ANGLE_ERROR = "contact angle at rest", "error of the contact angle"
BY_ROD = "by rod"
"""The key of a quantity that is 1 for a row whose scale came from the rod's width, and else 0."""
SAME_ROD = 0.03
"""Radii within this fraction are two measurements of one rod. Stock rods differ by 4 % or more."""
_MOST_MEASUREMENTS = 200
_HEADINGS = {
    SCALE: r"shared error of (the )?scale",
    REST: r"shared error of (the )?(contact )?line at rest",
    AS_SCALE: r"rod radius as scale",
    AS_GIVEN: r"rod radius as given",
    ROD_ERROR: r"error of (the )?rod radius",
    ANGLE: r"contact angle at rest",
    ANGLE_ERROR: r"error of (the )?contact angle",
}


@dataclass(frozen=True)
class Setup:
    """The properties of the rig that a table states."""

    radius_error: float = 0.0
    """The relative standard error of the rod's radius."""
    angles: tuple[tuple[float, float], ...] = ()
    """Each contact angle at rest that was measured, with its standard error, in degrees."""


@dataclass(frozen=True, eq=False)
class SharedErrors:
    """The standard errors that each point shares with others.

    Points with equal values belong to one measurement, so their errors are fully correlated.
    """

    scale: Array
    """The relative standard error of the scale."""
    rest: Array
    """The standard error of the contact line at rest, in rod radii."""
    by_rod: Array
    """It is 1 where h/R was measured, and 0 where h itself was."""
    setup: Setup = Setup()

    @property
    def sizes(self) -> Array:
        """The standard errors, in one column for the scale and one for the line at rest."""
        return np.column_stack([self.scale, self.rest])

    @property
    def labels(self) -> Array:
        """A row for each point. Equal rows mark the points of one measurement."""
        return np.column_stack([self.scale, self.rest, self.by_rod]).round(12)


def chosen(
    source: Source, table: Table, heights: list[int], view: Camera
) -> columns.Columns | None:
    """Return the columns of the shared values, or None unless the heights count from rest."""
    words = [re.sub(r"[\W_]+", " ", cell.lower()).strip() for cell in table.header]
    shared = {
        quantity: [n]
        for quantity, pattern in _HEADINGS.items()
        for n, heading in enumerate(words)
        if re.match(pattern, heading) and any(table.words(n))
    }
    if not any(headings.from_rest(words[n]) for n in heights if n < len(words)):
        if shared:
            raise source.error(
                "it has the shared errors of `rodclimb measure`, but the heading of its heights "
                f"does not say what they count from. Head them `{measured.CLIMB}`"
            )
        return None
    in_pixels = table.unit(heights[0]) in (None, "px") and not shared
    for option, given in [
        ("--origin", view.axis or view.level),
        ("--flip", view.sign < 0),
        ("--scale", view.metres and not in_pixels),
    ]:
        if given:
            raise source.error(
                "its heights are lengths above the contact line at rest, and no picture's "
                f"coordinates. Leave out {option}"
            )
    return shared


def unit(table: Table, column: int) -> str | None:
    """Return the length unit at the end of a heading such as `rod_radius_as_scale_mm`."""
    return headings.bare_unit(re.split(r"[\s_/,]", table.header[column])[-1])


def in_per_cent(source: Source, table: Table, column: int, values: Array) -> Array:
    """Convert the scale's error from per cent, which its heading must state, to a fraction."""
    if not re.search(r"%|per ?cent", f"{table.header[column]} {table.unit(column)}".lower()):
        raise source.error(f"the {SCALE} has no unit. Head it `{measured.SCALE_ERROR}`")
    return values / 100


def settled(source: Source, values: dict[str, Array], rod_radius: float) -> dict[str, Array]:
    """Return the quantities, which are in the case's rod radii, with SCALE, REST and BY_ROD added.

    Where the rod's width gave the scale, the lengths are rescaled to keep their ratios to the
    radius.
    """
    zeros = np.zeros(len(values[HEIGHT]))
    values = {SCALE: zeros, REST: zeros, BY_ROD: zeros + (AS_SCALE in values)} | values
    for quantity in (SCALE, REST):
        if values[quantity].min() < 0:
            raise source.error(f"the {quantity} must be at least 0")
    ratios = values.pop(AS_SCALE, values.pop(AS_GIVEN, zeros + 1))
    furthest = ratios[np.abs(ratios - 1).argmax()]
    measured_mm, case_mm = (f"{1e3 * rod_radius * ratio:.6g}" for ratio in (furthest, 1))
    if abs(furthest - 1) > SAME_ROD:
        raise source.error(
            f"it was measured on a rod of radius {measured_mm} mm, and the case's is {case_mm} "
            f"mm. Give --rod-radius {measured_mm}mm, or measure again with the right radius"
        )
    if values[BY_ROD].any():
        if measured_mm != case_mm:
            source.note(
                f"Its scale came from a rod radius of {measured_mm} mm. With the case's "
                f"{case_mm} mm, its lengths were multiplied by {1 / furthest:.5g}."
            )
        values |= {
            q: values[q] / ratios for q in (RADIUS, HEIGHT, UNCERTAINTY, REST) if q in values
        }
    return values


def _setup(source: Source, values: dict[str, Array]) -> Setup:
    radius_error = float(np.max(values.get(ROD_ERROR, 0.0)))
    if not 0 <= radius_error < 1:
        raise source.error(f"the {ROD_ERROR} must be at least 0, and smaller than the radius")
    if ANGLE not in values:
        return Setup(radius_error)
    if ANGLE_ERROR not in values:
        raise source.error(f"its {ANGLE} has no error. Add a column `{measured.ANGLE_ERROR}`")
    angles = sorted(set(zip(values[ANGLE].tolist(), values[ANGLE_ERROR].tolist(), strict=True)))
    if not all(0 < error < angle < 180 for angle, error in angles):
        raise source.error(f"its {ANGLE} must lie between 0 and 180°, with a smaller error above 0")
    for angle, error in angles:
        source.note(f"Its pictures show a contact angle of {angle:g}° ± {error:g}° at rest.")
    return Setup(radius_error, tuple(angles))


def errors(
    source: Source, values: dict[str, Array], order: Indices, rod_radius: float
) -> SharedErrors | None:
    """Return the shared errors of the rows in this `order`, and add a note about them.

    The result is None unless the heights count from the contact line at rest.
    """
    if BY_ROD not in values:
        return None
    scale, rest, by_rod = (values[quantity][order] for quantity in (SCALE, REST, BY_ROD))
    shared = SharedErrors(scale, rest, by_rod, _setup(source, values))
    distinct = np.unique(shared.labels, axis=0)
    note = "Its heights count from the contact line at rest."
    if len(distinct) > _MOST_MEASUREMENTS:
        raise source.error(
            f"its rows have {len(distinct)} sets of shared errors, and the limit is "
            f"{_MOST_MEASUREMENTS}. Those of one measurement are the same in every row"
        )
    if len(distinct) > 1:
        note += (
            f" Its rows have {len(distinct)} sets of shared errors, each taken as a measurement."
        )
    elif shared.sizes.any():
        note += (
            f" They share an error of {100 * distinct[0, 0]:.2g} % in the scale, and one of "
            f"{1e3 * rod_radius * distinct[0, 1]:.2g} mm in that line."
        )
    source.note(note)
    return shared
