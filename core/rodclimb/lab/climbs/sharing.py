"""Tables that count from the contact line at rest, and the errors that their rows share."""

import re
from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array, Indices
from rodclimb.lab import headings
from rodclimb.lab.climbs import columns, measured
from rodclimb.lab.climbs.camera import Camera
from rodclimb.lab.headings import HEIGHT, RADIUS, UNCERTAINTY
from rodclimb.lab.source import Source
from rodclimb.lab.tables import Table

SCALE, REST = "shared error of the scale", "shared error of the line at rest"
AS_SCALE, AS_GIVEN = "rod radius that gave the scale", "rod radius"
ROD_ERROR = "error of the rod radius"
ANGLES = ANGLE, ANGLE_ERROR = "contact angle at rest", "error of the contact angle"
BY_ROD = "by rod"
"""1 for a row whose scale came from the rod's width, and else 0."""
SAME_ROD = 0.03
"""Radii within this share are two measurements of one rod. Stock rods differ by 4 % or more."""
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
    """What a table says of the rig."""

    radius_error: float = 0.0
    """The relative standard error of the rod's radius."""
    angles: tuple[tuple[float, float], ...] = ()
    """Each contact angle at rest that was measured, with its standard error, in degrees."""


@dataclass(frozen=True, eq=False)
class SharedErrors:
    """For each point. Points with equal values are of one measurement, and have the same draw."""

    scale: Array
    """Relative."""
    rest: Array
    """In rod radii."""
    by_rod: Array
    """1 where h/R was measured, and 0 where h was."""
    setup: Setup = Setup()

    @property
    def sizes(self) -> Array:
        """A column for the scale, and one for the line at rest."""
        return np.column_stack([self.scale, self.rest])

    @property
    def labels(self) -> Array:
        """A row for each point, which tells its measurement."""
        return np.column_stack([self.scale, self.rest, self.by_rod]).round(12)


def chosen(
    source: Source, table: Table, heights: list[int], view: Camera
) -> columns.Columns | None:
    """The columns of what the rows share. None unless the `heights` count from the line at rest."""
    words = [re.sub(r"[\W_]+", " ", cell.lower()).strip() for cell in table.header]
    found = {
        quantity: [n]
        for quantity, pattern in _HEADINGS.items()
        for n, heading in enumerate(words)
        if re.match(pattern, heading) and any(table.words(n))
    }
    if not any(headings.from_rest(words[n]) for n in heights if n < len(words)):
        if found:
            raise source.error(
                "it has the shared errors of `rodclimb measure`, but the heading of its heights "
                f"does not say what they count from. Head them `{measured.CLIMB}`"
            )
        return None
    in_pixels = table.unit(heights[0]) in (None, "px") and not found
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
    return found


def unit(table: Table, column: int) -> str | None:
    """The length that ends a heading, as in `rod_radius_as_scale_mm`."""
    return headings.bare_unit(re.split(r"[\s_/,]", table.header[column])[-1])


def in_per_cent(source: Source, table: Table, column: int, values: Array) -> Array:
    """The scale's error as a share."""
    if not re.search(r"%|per ?cent", f"{table.header[column]} {table.unit(column)}".lower()):
        raise source.error(f"the {SCALE} has no unit. Head it `{measured.SCALE_ERROR}`")
    return values / 100


def settled(source: Source, found: dict[str, Array], rod_radius: float) -> dict[str, Array]:
    """The quantities, which are in the case's rod radii, with SCALE, REST and BY_ROD for each row.
    Where the rod gave the scale, the lengths keep their ratios to that rod's radius."""
    none = np.zeros(len(found[HEIGHT]))
    found = {SCALE: none, REST: none, BY_ROD: none + (AS_SCALE in found)} | found
    for quantity in (SCALE, REST):
        if found[quantity].min() < 0:
            raise source.error(f"the {quantity} must be at least 0")
    ratios = found.pop(AS_SCALE, found.pop(AS_GIVEN, none + 1))
    furthest = ratios[np.abs(ratios - 1).argmax()]
    theirs, ours = (f"{1e3 * rod_radius * ratio:.6g}" for ratio in (furthest, 1))
    if abs(furthest - 1) > SAME_ROD:
        raise source.error(
            f"it was measured on a rod of radius {theirs} mm, and the case's is {ours} mm. Give "
            f"--rod-radius {theirs}mm, or measure again with the right radius"
        )
    if found[BY_ROD].any():
        if theirs != ours:
            source.note(
                f"Its scale came from a rod radius of {theirs} mm. With the case's {ours} mm, its "
                f"lengths were multiplied by {1 / furthest:.5g}."
            )
        found |= {q: found[q] / ratios for q in (RADIUS, HEIGHT, UNCERTAINTY, REST) if q in found}
    return found


def _setup(source: Source, found: dict[str, Array]) -> Setup:
    radius_error = float(np.max(found.get(ROD_ERROR, 0.0)))
    if not 0 <= radius_error < 1:
        raise source.error(f"the {ROD_ERROR} must be at least 0, and smaller than the radius")
    if ANGLE not in found:
        return Setup(radius_error)
    if ANGLE_ERROR not in found:
        raise source.error(f"its {ANGLE} has no error. Add a column `{measured.ANGLE_ERROR}`")
    angles = sorted(set(zip(found[ANGLE].tolist(), found[ANGLE_ERROR].tolist(), strict=True)))
    if not all(0 < error < angle < 180 for angle, error in angles):
        raise source.error(f"its {ANGLE} must lie between 0 and 180°, with a smaller error above 0")
    for angle, error in angles:
        source.note(f"Its pictures show a contact angle of {angle:g}° ± {error:g}° at rest.")
    return Setup(radius_error, tuple(angles))


def errors(
    source: Source, found: dict[str, Array], order: Indices, rod_radius: float
) -> SharedErrors | None:
    """Of the rows in this `order`, with a note. None unless they count from the line at rest."""
    if BY_ROD not in found:
        return None
    scale, rest, by_rod = (found[quantity][order] for quantity in (SCALE, REST, BY_ROD))
    shared = SharedErrors(scale, rest, by_rod, _setup(source, found))
    each, note = (
        np.unique(shared.labels, axis=0),
        "Its heights count from the contact line at rest.",
    )
    if len(each) > _MOST_MEASUREMENTS:
        raise source.error(
            f"its rows have {len(each)} sets of shared errors, and the limit is "
            f"{_MOST_MEASUREMENTS}. Those of one measurement are the same in every row"
        )
    if len(each) > 1:
        note += f" Its rows have {len(each)} sets of shared errors, each taken as a measurement."
    elif shared.sizes.any():
        note += (
            f" They share an error of {100 * each[0, 0]:.2g} % in the scale, and one of "
            f"{1e3 * rod_radius * each[0, 1]:.2g} mm in that line."
        )
    source.note(note)
    return shared
