"""Decide which arc is the contact line, by comparing the pictures from one camera.

A mark on the rod, or the vessel's image in it, stays in place while the contact line moves.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from rodclimb_camera.photographs import heights, sighting
from rodclimb_camera.photographs.line import Line
from rodclimb_camera.photographs.picture import Unmeasurable
from rodclimb_camera.photographs.sighting import BLURRED, HIDDEN, MOVED, Candidate, Sighting, View

_MIRRORED = "the line across the rod may be the horizon's image in it"
_SINKING = 0.05
"""The fraction of a climb by which the level falls, in a vessel of eight rod radii or more."""
_NEAREST = 0.06
"""The rod's radius divided by the shortest plausible distance of a camera."""


class NoLineAtRest(Unmeasurable):
    """The supposed line at rest is also visible below a climb. No other picture can overrule
    this."""


@dataclass(frozen=True, eq=False)
class Reading:
    """The contact line in one picture."""

    line: Line
    aside: float
    """How far the rod stands to the right of its place in the reference picture, in pixels."""
    error: float
    """The standard error of the line's front, in pixels."""


def _gap(one: Line, other: Line, n: int) -> float:
    """Return how much deeper (n = 1) or more tilted (n = 2) the first line is than is plausible.

    The lines' errors explain a part of the difference, and perspective a part of that in depth.
    """
    if n == 1:
        gap, perspective = one.depth - other.depth, _NEAREST * (one.front - other.front)
    else:
        gap, perspective = one.tilt - other.tilt, 0.0
    error = 3.5 * np.hypot(heights.shape_error(one, n), heights.shape_error(other, n))
    low, high = sorted([0, perspective])
    return float(gap - np.clip(gap, low - error, high + error))


def _alike(one: Line, other: Line) -> bool:
    """Return whether the two lines can be circles round one rod, seen by one camera."""
    return not (_gap(one, other, 1) or _gap(one, other, 2))


def _first(candidates: list[Candidate], size: float) -> Line:
    """Return the highest candidate's line. Raise Unmeasurable if it is blurred or hidden."""
    if candidates and candidates[0].line.blur > sighting.most_blur(size):
        raise Unmeasurable(BLURRED)
    if not candidates or candidates[0].hidden:
        raise Unmeasurable(HIDDEN)
    return candidates[0].line


def _below(one: Line, other: Line) -> bool:
    """Return whether the first line is so much lower that the two cannot be the same line."""
    return one.front - other.front > 2 + 1.5 * max(one.blur, other.blur)


def _at_rest(rest: Sighting, highest: Sighting, size: float) -> Line:
    """Choose the contact line at rest, for a rod whose radius is `size` pixels.

    The liquid covers that line as it climbs, so it is absent from the picture of the `highest`
    climb unless the liquid hardly climbs.
    """
    top = next((x.line for x in highest.candidates if not x.static), None)
    if top is None:
        line = _first(rest.candidates, size)
        if rest.candidates[0].mirrored:
            raise Unmeasurable(_MIRRORED)
        return line
    candidates = _without_marks(rest.candidates, top)
    line = _first(candidates, size)
    # The vessel's wall stays in view, and is out of focus.
    if candidates[0].static and _below(line, top):
        raise NoLineAtRest(HIDDEN)
    if line.blur > 2 * top.blur + 0.3:
        raise Unmeasurable(HIDDEN)
    if _may_be_the_horizon(candidates, top):
        raise Unmeasurable(_MIRRORED)
    return line


def _without_marks(candidates: list[Candidate], top: Line) -> list[Candidate]:
    """Drop the leading candidates that are marks or reflections. `top` is the climbed line."""

    def is_spurious(candidate: Candidate) -> bool:
        # A mark lies above both lines. The horizon's image in a shiny rod is the deeper arc.
        is_a_mark = candidate.static and _below(top, candidate.line)
        return is_a_mark or (candidate.mirrored and _gap(candidate.line, top, 1) > 0)

    first, others = candidates[0], list(itertools.dropwhile(is_spurious, candidates))
    if not first.static or first.mirrored:
        return others
    # A static line is dropped only if the next one has moved and matches the climbed line.
    if others:
        line = others[0].line
        if (_below(line, top) or _below(top, line)) and _alike(line, top):
            return others
    return [first]


def _may_be_the_horizon(candidates: list[Candidate], top: Line) -> bool:
    """Return whether the first candidate may be the horizon's image in a shiny rod."""
    first, *others = candidates
    rivals = [x.line for x in others if not (x.static or x.hidden) and _alike(x.line, top)]
    return first.is_crossed or (first.mirrored and any(x.blur < 2 * top.blur for x in rivals))


@dataclass(frozen=True, eq=False)
class Series:
    """The pictures from one camera position, with their contact line at rest."""

    view: View
    rest: Line
    fixed: bool
    """Whether the user vouches for a fixed camera, so that only the liquid moves the backdrop."""

    @classmethod
    def from_sightings(
        cls, view: View, rest: Sighting, highest: Sighting, row: float | None, fixed: bool
    ) -> "Series":
        """Identify the line at rest, or raise Unmeasurable with a reason that refers to it.

        `row` is where the user has marked that line, if anywhere.
        """
        if row is None:
            return cls(view, _at_rest(rest, highest, view.rod.size), fixed)
        lines = [candidate.line for candidate in rest.candidates]
        gaps = [abs(view.rod.points(0.0, line.v(np.zeros(1)))[0, 1] - row) for line in lines]
        if min(gaps) > 2 + 0.1 * view.rod.size:
            raise Unmeasurable(
                "no line was found at --line-at. With --rod-at too it is taken as it is"
            )
        return cls(view, lines[int(np.argmin(gaps))], fixed)

    def is_a_dip(self, reading: Reading) -> bool:
        return _below(reading.line, self.rest)

    def reading(self, seen: Sighting) -> Reading:
        """Choose the contact line among a picture's candidates, or raise Unmeasurable."""
        size, rest = self.view.rod.size, self.rest
        possible = [x for x in seen.candidates if not (x.static and _below(rest, x.line))]
        line = _first(possible, size)
        rise, shift = rest.front - line.front, 0.0 if self.fixed else seen.shift
        if shift and abs(shift) > 1 + _SINKING * abs(rise):
            raise Unmeasurable(f"{MOVED}, or the liquid's level did in a narrow vessel")
        if not _alike(line, rest) or (possible[0].static and _below(line, rest)):
            raise Unmeasurable(HIDDEN)
        # Without features in the backdrop, the camera may have sunk as far as the rod moved aside.
        motion = seen.aside if shift is None else shift / 2
        # A rod that wobbles towards the camera takes its line down the picture.
        wobble = seen.aside * rest.depth / size
        error = np.linalg.norm([heights.own_error(line), motion, wobble])
        return Reading(line, seen.aside, float(error))
