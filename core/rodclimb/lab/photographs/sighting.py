"""What one picture shows of the rod and of its contact line."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rodclimb.lab.photographs import doubts, line, motion, rod, search
from rodclimb.lab.photographs.line import Line
from rodclimb.lab.photographs.motion import Backdrop, Stripes
from rodclimb.lab.photographs.picture import Picture, Unmeasurable
from rodclimb.lab.photographs.rod import Rod

NO_ROD = "no rod was found"
HIDDEN = "the contact line is hidden, or too faint to be followed"
MOVED = "the camera moved"
BLURRED = "it is out of focus"
_WIDEST = 200
"""A rod of a larger radius, in pixels, is looked at in a shrunk picture."""
_MOST_ARCS = 4


@dataclass(frozen=True, eq=False)
class View:
    """The camera's view, from one picture. The others are measured against it."""

    picture: Picture
    rod: Rod
    """It ends where the highest climb does, so it is bare in every picture."""
    shape: tuple[int, int]
    """Of the file's pixels."""
    is_marked: bool = False
    """Whether the rod is as the user marked it, because its edges cannot be located."""

    @classmethod
    def of(cls, whole: Picture, hint: Rod | None = None, rest: Picture | None = None) -> "View":
        """`hint` is where the user says that the rod is. The picture at `rest` shows which lines
        have moved. Raises Unmeasurable."""
        coarse, shape = whole.at_most(search.SIDE), (whole.height, whole.width)
        other = rest.at_most(search.SIDE) if rest and (rest.height, rest.width) == shape else None
        found = search.find(coarse, hint and hint.magnified(1 / coarse.shrink), other)
        if found is None:
            raise Unmeasurable(NO_ROD)
        picture = whole.shrunk(int(np.ceil(found.size * coarse.shrink / _WIDEST)))
        factor = coarse.shrink / picture.shrink
        exact = _edges(picture, found := found.magnified(factor), max(factor, 1))
        if hint:
            marked = hint.magnified(1 / picture.shrink)
            if not (exact and search.agrees(exact, marked)):
                rod = replace(marked, top=found.top, bottom=found.bottom, blur=1.0)
                return cls(picture, rod, shape, is_marked=True)
        if exact is None:
            raise Unmeasurable(NO_ROD)
        return cls(picture, exact, shape)

    @cached_property
    def backdrop(self) -> Backdrop:
        return Backdrop.of(self.picture, self.rod)

    @cached_property
    def stripes(self) -> Stripes:
        return Stripes.of(self.picture, self.rod)

    @cached_property
    def shiny(self) -> bool:
        return rod.shine(self.picture, self.rod) > 0.5

    def working(self, whole: Picture) -> Picture:
        """Raises Unmeasurable."""
        if (whole.height, whole.width) != self.shape:
            sizes = (f"{w} × {h}" for h, w in ((whole.height, whole.width), self.shape))
            raise Unmeasurable("{}: it has {} pixels, and the others {}".format(MOVED, *sizes))
        return whole.shrunk(self.picture.shrink)

    def at_rest(self, whole: Picture) -> "View":
        """Of the same rod in the picture at rest. Raises Unmeasurable."""
        picture = self.working(whole)
        return replace(self, picture=picture, rod=self.rod.moved(_aside(picture, self)))


@dataclass(frozen=True, eq=False)
class Candidate:
    line: Line
    hidden: bool
    """Whether something covers the rod there or above."""
    static: bool
    """Whether a picture of another speed has it too."""
    mirrored: bool
    """Whether it may be an image in a shiny rod."""
    is_crossed: bool = False
    """Whether both the rod's edges and its stripes go on below it."""


@dataclass(frozen=True, eq=False)
class Sighting:
    aside: float
    """How far the rod stands to the right of the view's, in pixels."""
    candidates: list[Candidate]
    """From the top down."""
    shift: float | None
    """Of the backdrop against the view's, downwards in pixels, if it has any features."""


def _edges(picture: Picture, near: Rod, slack: float) -> Rod | None:
    each = (rod.refined(picture, near, x) for x in (slack, 0.06 * near.size, 0.15 * near.size))
    return next(filter(None, each), None)


def sharpest(size: float) -> float:
    """The most blur that is measured, for a rod of this radius; both in pixels."""
    return 1.5 + 0.03 * size


def _is_blurred(picture: Picture, view: View) -> bool:
    ours = rod.refined(picture, view.rod, 0.15 * view.rod.size)
    return bool(ours and ours.blur > max(sharpest(ours.size), 1.3 * view.rod.blur))


def _aside(picture: Picture, view: View) -> float:
    found = view.stripes.shift(Stripes.of(picture, view.rod))
    if found is not None or view.is_marked:  # Without edges, only the backdrop shows a motion.
        return found or 0.0
    if _is_blurred(picture, view):
        raise Unmeasurable(BLURRED)
    raise Unmeasurable(MOVED if search.find(picture.at_most(search.SIDE)) else NO_ROD)


def of(picture: Picture, view: View, other: Picture) -> Sighting:
    """The `other` picture is of another speed. Raises Unmeasurable."""
    aside = _aside(picture, view)
    ours, found = view.rod.moved(aside), list[Candidate]()
    for arc in itertools.islice(line.arcs(picture, ours), _MOST_ARCS):
        if (each := line.fitted(picture, ours, arc)) is None:
            if arc.ends_the_rod and not found:
                break
            continue
        hidden = doubts.is_a_cover(each, ours, picture, other, picture is view.picture)
        hidden |= doubts.is_submerged(each, ours, picture, view.picture)
        static = doubts.stays(each, ours, picture, other)
        signs = doubts.is_a_reflection(each, ours, picture), view.shiny and not arc.ends_the_rod
        found.append(Candidate(each, hidden, static, any(signs), all(signs)))
        if hidden or not (static or picture is view.picture):
            break
    if not found:
        raise Unmeasurable(BLURRED if _is_blurred(picture, view) else HIDDEN)
    return Sighting(aside, found, shift_of(picture, view))


def shift_of(picture: Picture, view: View) -> float | None:
    """Return how far the backdrop has moved down from the view's, if it has any features."""
    return motion.typical(view.backdrop.shifts(Backdrop.of(picture, view.rod)))


def rises(picture: Picture, view: View) -> bool:
    """Whether the bare rod ends higher in this picture than in the view's. Raises Unmeasurable."""
    ours, theirs = of(picture, view, view.picture), of(view.picture, view, picture)
    return ours.candidates[-1].line.front < theirs.candidates[-1].line.front


def without_a_picture_at_rest(picture: Picture, view: View) -> Sighting:
    """Return the highest line at which the rod ends. Raises Unmeasurable."""
    aside = _aside(picture, view)
    ours = view.rod.moved(aside)
    arc = next((arc for arc in line.arcs(picture, ours) if arc.ends_the_rod), None)
    if arc is None or (found := line.fitted(picture, ours, arc)) is None:
        raise Unmeasurable(HIDDEN)
    return Sighting(aside, [Candidate(found, False, False, False)], shift_of(picture, view))
