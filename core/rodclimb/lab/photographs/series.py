"""Pictures from one camera, judged together: which arc is the contact line, and whether it holds.

A mark on the rod, or the vessel's image in it, stays where it is while the line below it moves.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rodclimb.lab.photographs import doubts, heights, sighting
from rodclimb.lab.photographs.line import Line
from rodclimb.lab.photographs.picture import Picture, Unmeasurable
from rodclimb.lab.photographs.sighting import BLURRED, HIDDEN, MOVED, Sighting, View

_APART = 3.0
"""In pixels. A line's mirror image moves further than the line, but not so far while that stays."""
_SINKING = 0.05
"""The share of a climb by which the level falls, in a vessel of eight radii or more."""
_NEAREST = 0.1
"""The rod's radius over the least distance of a camera."""


@dataclass(frozen=True, eq=False)
class Reading:
    line: Line
    aside: float
    error: float
    """In pixels."""


def marks(rest: Sighting, others: Sequence[Sighting]) -> list[Line]:
    found: list[Line] = []
    for other in others:
        pairs = list(zip(rest.lines, other.lines, strict=False))
        same = next((n for n, (a, b) in enumerate(pairs) if not a.is_at(b)), 0)
        below = pairs[same]
        if abs(below[0].front - below[1].front) > _APART and _alike(*below):
            found += rest.lines[:same]
    return found


def _alike(one: Line, other: Line) -> bool:
    """Whether they can be circles round one rod, seen by one camera."""
    nearer = _NEAREST * abs(one.front - other.front)
    return all(
        abs(gap) < 4 * np.hypot(heights.shape_error(one, n), heights.shape_error(other, n)) + more
        for n, gap, more in [(1, one.depth - other.depth, nearer), (2, one.tilt - other.tilt, 0)]
    )


def _unmarked(seen: Sighting, known: Sequence[Line], size: float) -> list[Line]:
    """The candidates, as far as anything covers the rod. Raises Unmeasurable."""
    found = []
    for each, covered in zip(seen.lines, seen.covered, strict=True):
        if any(map(each.is_at, known)):
            continue
        if each.blur > sighting.sharpest(size) and not found:
            raise Unmeasurable(BLURRED)
        if covered:
            break
        found.append(each)
    if not found:
        raise Unmeasurable(HIDDEN)
    return found


@dataclass(frozen=True, eq=False)
class Series:
    view: View
    rest: Line
    marks: Sequence[Line]
    fixed: bool
    """Whether the user vouches that the backdrop's motion is the liquid's."""

    @classmethod
    def of(
        cls,
        view: View,
        rest: Sighting,
        others: Sequence[Sighting],
        highest: Picture,
        row: float | None = None,
        fixed: bool = False,
    ) -> "Series":
        """The first of the `others` is that of the `highest` picture. `row` is where the user says
        that the line at rest is. Raises Unmeasurable, which is then about that line."""
        if row is not None:
            gaps = [abs(view.rod.points(0.0, x.v(np.zeros(1)))[0, 1] - row) for x in rest.lines]
            if min(gaps) > 2 + 0.1 * view.rod.size:
                raise Unmeasurable("no line was found at --line-at")
            n = int(np.argmin(gaps))
            return cls(view, rest.lines[n], rest.lines[:n], fixed)
        known = marks(rest, others)
        ours = _unmarked(rest, known, view.rod.size)
        theirs = [x for seen in others[:1] for x in seen.lines if not any(map(x.is_at, known))][:1]
        found = next((x for x in ours if all(_alike(x, top) for top in theirs)), ours[0])
        # The liquid covers its line at rest as it climbs. What shows through is the vessel's.
        rise = max((found.front - top.front for top in theirs), default=0)
        slack = 1 + _SINKING * rise
        if rise > 2 * _APART + 6 * found.blur and doubts.stays(found, view.rod, view.picture, highest, slack):
            raise Unmeasurable(HIDDEN)
        return cls(view, found, [*known, *ours[: ours.index(found)]], fixed)

    def reading(self, seen: Sighting) -> Reading:
        """Raises Unmeasurable."""
        size, rest = self.view.rod.size, self.rest
        found = _unmarked(seen, self.marks, size)[0]
        rise, shift = rest.front - found.front, 0.0 if self.fixed else seen.shift
        if shift and abs(shift) > 1 + _SINKING * abs(rise):
            raise Unmeasurable(f"{MOVED}, or the liquid's level did in a narrow vessel")
        if not _alike(found, rest):
            raise Unmeasurable(HIDDEN)
        # With nothing to go by, the camera may have sunk as far as the rod has moved aside.
        motion = seen.aside if shift is None else shift / 2
        # A rod that wobbles towards the camera takes its line down the picture.
        wobble = seen.aside * rest.depth / size
        error = np.linalg.norm([heights.own_error(found), motion, wobble])
        return Reading(found, seen.aside, float(error))
