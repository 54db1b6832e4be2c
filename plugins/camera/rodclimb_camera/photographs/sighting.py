"""Locate the rod in one picture, and list the candidates for its contact line."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rodclimb_camera.photographs import false_lines, line, motion, rod, search
from rodclimb_camera.photographs.line import Line
from rodclimb_camera.photographs.motion import Backdrop, Stripes
from rodclimb_camera.photographs.picture import Picture, Unmeasurable
from rodclimb_camera.photographs.rod import Rod

NO_ROD = "no rod was found"
HIDDEN = "the contact line is hidden, or too faint to be followed"
MOVED = "the camera moved"
BLURRED = "it is out of focus"
_WIDEST = 200
"""A picture is shrunk until the rod's radius is at most this many pixels."""
_MOST_ARCS = 4


@dataclass(frozen=True, eq=False)
class View:
    """The reference picture with its rod. All other pictures are measured against it."""

    picture: Picture
    rod: Rod
    """The rod down to the highest climb, so that this part is bare in every picture."""
    shape: tuple[int, int]
    """The rows and columns of pixels in the original file."""
    is_marked: bool = False
    """Whether the rod is as the user marked it, because its edges cannot be located."""

    @classmethod
    def locate(cls, whole: Picture, hint: Rod | None = None, rest: Picture | None = None) -> "View":
        """Locate the rod in a full-size picture, or raise Unmeasurable.

        `hint` is where the user has marked the rod. The picture at `rest` shows which lines have
        moved.
        """
        coarse, shape = whole.at_most(search.SIDE), (whole.height, whole.width)
        other = rest.at_most(search.SIDE) if rest and (rest.height, rest.width) == shape else None
        rough = search.find(coarse, hint and hint.magnified(1 / coarse.shrink), other)
        if rough is None:
            raise Unmeasurable(NO_ROD)
        picture = whole.shrunk(int(np.ceil(rough.size * coarse.shrink / _WIDEST)))
        factor = coarse.shrink / picture.shrink
        rough = rough.magnified(factor)
        exact = _edges(picture, rough, max(factor, 1))
        if hint:
            marked = hint.magnified(1 / picture.shrink)
            if not (exact and search.agrees(exact, marked)):
                rod = replace(marked, top=rough.top, bottom=rough.bottom, blur=1.0)
                return cls(picture, rod, shape, is_marked=True)
        if exact is None:
            raise Unmeasurable(NO_ROD)
        return cls(picture, exact, shape)

    @cached_property
    def backdrop(self) -> Backdrop:
        return Backdrop.from_picture(self.picture, self.rod)

    @cached_property
    def stripes(self) -> Stripes:
        return Stripes.from_picture(self.picture, self.rod)

    @cached_property
    def shiny(self) -> bool:
        return rod.shine(self.picture, self.rod) > 0.5

    def working(self, whole: Picture) -> Picture:
        """Shrink a picture as the reference was. Raise Unmeasurable if its size differs."""
        if (whole.height, whole.width) != self.shape:
            height, width = self.shape
            raise Unmeasurable(
                f"{MOVED}: it has {whole.width} × {whole.height} pixels, and the others "
                f"{width} × {height}"
            )
        return whole.shrunk(self.picture.shrink)

    def at_rest(self, whole: Picture) -> "View":
        """Return the view of the same rod in the picture at rest, or raise Unmeasurable."""
        picture = self.working(whole)
        return replace(self, picture=picture, rod=self.rod.moved(_aside(picture, self)))


@dataclass(frozen=True, eq=False)
class Candidate:
    """A line across the rod that may be the contact line, with the evidence against it."""

    line: Line
    hidden: bool
    """Whether something covers the rod at this line or above it."""
    static: bool
    """Whether a picture at another speed has this line too."""
    mirrored: bool
    """Whether the line may be a reflection in a shiny rod."""
    is_crossed: bool = False
    """Whether both the rod's edges and its stripes continue below the line."""


@dataclass(frozen=True, eq=False)
class Sighting:
    """The evidence in one picture, relative to the reference view."""

    aside: float
    """How far the rod stands to the right of its place in the view, in pixels."""
    candidates: list[Candidate]
    """The possible contact lines, from the top down."""
    shift: float | None
    """How far the backdrop has moved down, in pixels. It is None if it has no features."""


def _edges(picture: Picture, near: Rod, slack: float) -> Rod | None:
    """Refine the rod's edges, widening the search until they are found."""
    attempts = (rod.refined(picture, near, x) for x in (slack, 0.06 * near.size, 0.15 * near.size))
    return next(filter(None, attempts), None)


def most_blur(size: float) -> float:
    """Return the most blur that can be measured, for a rod of this radius. Both are in pixels."""
    return 1.5 + 0.03 * size


def _is_blurred(picture: Picture, view: View) -> bool:
    refined = rod.refined(picture, view.rod, 0.15 * view.rod.size)
    return bool(refined and refined.blur > max(most_blur(refined.size), 1.3 * view.rod.blur))


def _aside(picture: Picture, view: View) -> float:
    """Return how far the rod has moved to the right of the view's, or raise Unmeasurable."""
    shift = view.stripes.shift(Stripes.from_picture(picture, view.rod))
    if shift is not None or view.is_marked:  # Without edges, only the backdrop shows a motion.
        return shift or 0.0
    if _is_blurred(picture, view):
        raise Unmeasurable(BLURRED)
    raise Unmeasurable(MOVED if search.find(picture.at_most(search.SIDE)) else NO_ROD)


def observe(picture: Picture, view: View, other: Picture) -> Sighting:
    """List the possible contact lines in a picture, or raise Unmeasurable.

    The `other` picture was taken at another speed, and shows which lines are static.
    """
    aside = _aside(picture, view)
    moved_rod = view.rod.moved(aside)
    candidates: list[Candidate] = []
    for arc in itertools.islice(line.arcs(picture, moved_rod), _MOST_ARCS):
        if (fitted := line.fitted(picture, moved_rod, arc)) is None:
            if arc.ends_the_rod and not candidates:
                break
            continue
        hidden = false_lines.is_a_cover(fitted, moved_rod, picture, other, picture is view.picture)
        hidden |= false_lines.is_submerged(fitted, moved_rod, picture, view.picture)
        static = false_lines.stays(fitted, moved_rod, picture, other)
        signs = (
            false_lines.is_a_reflection(fitted, moved_rod, picture),
            view.shiny and not arc.ends_the_rod,
        )
        candidates.append(Candidate(fitted, hidden, static, any(signs), all(signs)))
        if hidden or not (static or picture is view.picture):
            break
    if not candidates:
        raise Unmeasurable(BLURRED if _is_blurred(picture, view) else HIDDEN)
    return Sighting(aside, candidates, shift_of(picture, view))


def shift_of(picture: Picture, view: View) -> float | None:
    """Return how far the backdrop has moved down from the view's, if it has any features."""
    return motion.typical(view.backdrop.shifts(Backdrop.from_picture(picture, view.rod)))


def rises(picture: Picture, view: View) -> bool:
    """Return whether the bare rod ends higher in this picture than in the view's.

    Raise Unmeasurable if either picture shows no line.
    """
    here, in_view = observe(picture, view, view.picture), observe(view.picture, view, picture)
    return here.candidates[-1].line.front < in_view.candidates[-1].line.front


def without_a_picture_at_rest(picture: Picture, view: View) -> Sighting:
    """Return the highest line at which the rod ends, or raise Unmeasurable."""
    aside = _aside(picture, view)
    moved_rod = view.rod.moved(aside)
    arc = next((arc for arc in line.arcs(picture, moved_rod) if arc.ends_the_rod), None)
    if arc is None or (fitted := line.fitted(picture, moved_rod, arc)) is None:
        raise Unmeasurable(HIDDEN)
    return Sighting(aside, [Candidate(fitted, False, False, False)], shift_of(picture, view))
