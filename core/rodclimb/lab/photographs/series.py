"""Pictures from one camera, judged together: which arc is the contact line, and whether it holds.

A mark on the rod, or the vessel's image in it, stays where it is while the line below it moves.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from rodclimb.lab.photographs import heights, sighting
from rodclimb.lab.photographs.line import Line
from rodclimb.lab.photographs.picture import Unmeasurable
from rodclimb.lab.photographs.sighting import BLURRED, HIDDEN, MOVED, Candidate, Sighting, View

_MIRRORED = "the line across the rod may be the horizon's image in it"
_SINKING = 0.05
"""The share of a climb by which the level falls, in a vessel of eight radii or more."""
_NEAREST = 0.06
"""The rod's radius over the least distance of a camera."""


class NoLineAtRest(Unmeasurable):
    """What was taken for it shows below a climb too. No other picture can overrule that."""


@dataclass(frozen=True, eq=False)
class Reading:
    line: Line
    aside: float
    error: float
    """In pixels."""


def _gap(one: Line, other: Line, n: int) -> float:
    """By how much the first is deeper, for n = 1, or more tilted, than errors explain."""
    gap = one.depth - other.depth if n == 1 else one.tilt - other.tilt
    error = 3.5 * np.hypot(heights.shape_error(one, n), heights.shape_error(other, n))
    nearer = sorted([0, _NEAREST * (one.front - other.front) * (n == 1)])
    return float(gap - np.clip(gap, nearer[0] - error, nearer[1] + error))


def _alike(one: Line, other: Line) -> bool:
    """Whether they can be circles round one rod, seen by one camera."""
    return not (_gap(one, other, 1) or _gap(one, other, 2))


def _first(candidates: list[Candidate], size: float) -> Line:
    if candidates and candidates[0].line.blur > sighting.sharpest(size):
        raise Unmeasurable(BLURRED)
    if not candidates or candidates[0].hidden:
        raise Unmeasurable(HIDDEN)
    return candidates[0].line


def _below(one: Line, other: Line) -> bool:
    """Whether it is so much lower that the two cannot pass for one line."""
    return one.front - other.front > 2 + 1.5 * max(one.blur, other.blur)


def _at_rest(rest: Sighting, highest: Sighting, size: float) -> Line:
    """The liquid covers it as it climbs, unless it hardly climbs."""
    first, top = (
        rest.candidates[0],
        next((x.line for x in highest.candidates if not x.static), None),
    )
    if top is None:
        found = _first(rest.candidates, size)
        if first.mirrored:
            raise Unmeasurable(_MIRRORED)
        return found

    def above_it(each: Candidate) -> bool:
        """A mark lies above both lines. The horizon's image in a shiny rod is the deeper arc."""
        return (each.static and _below(top, each.line)) or (
            each.mirrored and _gap(each.line, top, 1) > 0
        )

    others = list(itertools.dropwhile(above_it, rest.candidates))
    moves = others and any(_below(*x) for x in itertools.permutations([others[0].line, top]))
    if first.static and not (first.mirrored or (moves and _alike(others[0].line, top))):
        others = [first]
    found = _first(others, size)
    # The vessel's wall stays in view, and is out of focus.
    if others[0].static and _below(found, top):
        raise NoLineAtRest(HIDDEN)
    if found.blur > 2 * top.blur + 0.3:
        raise Unmeasurable(HIDDEN)
    rivals = [x.line for x in others[1:] if not (x.static or x.hidden) and _alike(x.line, top)]
    if others[0].is_crossed or (others[0].mirrored and any(x.blur < 2 * top.blur for x in rivals)):
        raise Unmeasurable(_MIRRORED)
    return found


@dataclass(frozen=True, eq=False)
class Series:
    view: View
    rest: Line
    fixed: bool
    """Whether the user vouches that the backdrop's motion is the liquid's."""

    @classmethod
    def of(
        cls, view: View, rest: Sighting, highest: Sighting, row: float | None, fixed: bool
    ) -> "Series":
        """`row` is where the user says that the line at rest is. Raises Unmeasurable, which is then
        about that line."""
        if row is None:
            return cls(view, _at_rest(rest, highest, view.rod.size), fixed)
        lines = [each.line for each in rest.candidates]
        gaps = [abs(view.rod.points(0.0, each.v(np.zeros(1)))[0, 1] - row) for each in lines]
        if min(gaps) > 2 + 0.1 * view.rod.size:
            raise Unmeasurable(
                "no line was found at --line-at. With --rod-at too it is taken as it is"
            )
        return cls(view, lines[int(np.argmin(gaps))], fixed)

    def is_a_dip(self, reading: Reading) -> bool:
        return _below(reading.line, self.rest)

    def reading(self, seen: Sighting) -> Reading:
        """Raises Unmeasurable."""
        size, rest = self.view.rod.size, self.rest
        possible = [x for x in seen.candidates if not (x.static and _below(rest, x.line))]
        found = _first(possible, size)
        rise, shift = rest.front - found.front, 0.0 if self.fixed else seen.shift
        if shift and abs(shift) > 1 + _SINKING * abs(rise):
            raise Unmeasurable(f"{MOVED}, or the liquid's level did in a narrow vessel")
        if not _alike(found, rest) or (possible[0].static and _below(found, rest)):
            raise Unmeasurable(HIDDEN)
        # With nothing to go by, the camera may have sunk as far as the rod has moved aside.
        motion = seen.aside if shift is None else shift / 2
        # A rod that wobbles towards the camera takes its line down the picture.
        wobble = seen.aside * rest.depth / size
        error = np.linalg.norm([heights.own_error(found), motion, wobble])
        return Reading(found, seen.aside, float(error))
