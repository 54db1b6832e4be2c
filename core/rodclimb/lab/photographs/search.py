"""Finding the rod in a picture: two upright edges that end at one arc.

Other pairs of edges are ruled out by where they lie. A highlight lies within the rod and ends at
the same arc, a chuck has the rod below it, and the rod's magnified image has the rod above it. The
edge of a card behind the rod goes on past the contact line, or ends at a line that never moves.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.lab.photographs import doubts, line, width
from rodclimb.lab.photographs.line import Arc, Line
from rodclimb.lab.photographs.picture import GRAIN, Picture, length
from rodclimb.lab.photographs.rod import Rod

SIDE = 640
"""Of the picture that is searched, in pixels."""
NARROWEST = 14
_SLOPES = np.linspace(-0.27, 0.27, 109)
"""Up to 15° of roll."""
_MOST_EDGES, _MOST_PAIRS = 20, 24
_TAPER = 0.06
_CENTRED, _MARGIN = 0.04, 0.15
"""In radii: how far the rod's axis may lie from the climb's, and an edge beyond the line's end."""
_WEAKEST = 5
"""A highlight may be so many times stronger than the rod's own edges."""


@dataclass(frozen=True, eq=False)
class _Edge:
    start: float
    slope: float
    change: Array
    """Of tone to the right, in each row. It is 0 where the edge is not seen."""


@dataclass(frozen=True, eq=False)
class _Pair:
    rod: Rod
    weight: float
    arcs: tuple[Arc, ...] = ()

    @property
    def arc(self) -> Arc | None:
        low = self.rod.bottom + 2 * self.rod.size
        ending = [arc for arc in self.arcs if arc.ends_the_rod and arc.front < low]
        return next(iter(ending or self.arcs), None)

    def axis(self, v: float) -> float:
        return float(self.rod.points(0.0, v)[0])

    def coaxial(self, other: "_Pair") -> bool:
        v = self.rod.bottom
        return abs(self.axis(v) - other.axis(v)) < 0.25 * min(self.rod.size, other.rod.size)


def _edges(picture: Picture) -> list[_Edge]:
    """By Hough's transform."""
    from scipy import ndimage

    smooth = ndimage.gaussian_filter(picture.tones(), (3, 0.8, 0))
    down, across = np.gradient(smooth, axis=(0, 1))
    size = length(across)
    floor = 3 * np.hypot(np.median(size), GRAIN / 2)
    ridge = (size == ndimage.maximum_filter1d(size, 3, axis=1)) & (size > floor)
    ridge &= size > 2 * length(down)
    y, x = np.nonzero(ridge)
    weights, middle, width = np.log1p(size[y, x] / floor), picture.height / 2, picture.width
    pad = int(middle * _SLOPES[-1]) + 2
    found: list[_Edge] = []
    places = np.rint(x - _SLOPES[:, None] * (y - middle)).astype(np.int32) + pad
    cells = places + (width + 2 * pad) * np.arange(len(_SLOPES))[:, None]

    def tally(points: Array) -> Array:
        each = np.tile(weights[points], len(_SLOPES))
        return np.bincount(cells[:, points].ravel(), each, len(_SLOPES) * (width + 2 * pad))

    left = np.ones(len(x), bool)
    votes, rows = tally(left), np.arange(picture.height)
    for _ in range(_MOST_EDGES):
        n, place = divmod(int(np.convolve(votes, [0.5, 1, 0.5], "same").argmax()), width + 2 * pad)
        ours = left & (np.abs(places[n] - place) <= 1)
        if ours.sum() < NARROWEST:
            break
        slope, start = np.polyfit(y[ours], x[ours], 1, w=weights[ours])
        votes, left = votes - tally(ours), left & ~ours
        columns = np.clip(np.rint(start + slope * rows).astype(int), 1, width - 2)
        seen = np.any([ridge[rows, columns + k] for k in (-1, 0, 1)], axis=0)
        found.append(_Edge(start, slope, across[rows, columns] * seen[:, None]))
    return found


def _pair(one: _Edge, other: _Edge) -> _Pair | None:
    """Over the highest stretch in which both are seen."""
    from scipy import ndimage

    rows = np.arange(len(one.change))
    widths = other.start - one.start + (other.slope - one.slope) * rows
    opposed = np.sum(one.change * other.change, axis=1) < 0
    both = (length(one.change) > 0) & (length(other.change) > 0) & (widths > NARROWEST)
    if abs(other.slope - one.slope) > _TAPER or not both.any():
        return None
    gap = int(max(5, 0.15 * widths[both].mean()))
    whole = ndimage.binary_closing(np.pad(both, gap), np.ones(gap))[gap:-gap]
    for (run,) in ndimage.find_objects(ndimage.label(whole)[0]):
        if both[run].sum() > max(0.3 * widths[run].mean(), NARROWEST):
            contrast = np.median(np.minimum(length(one.change), length(other.change))[run])
            ends = np.array([[one.start, other.start], [one.slope, other.slope]])
            weight = both[run].sum() * np.sqrt(contrast) * (0.3 + opposed[run].mean())
            return _Pair(Rod(ends[0], ends[1], run.start, run.stop - 1), float(weight))
    return None


def _with_arcs(picture: Picture, pair: _Pair) -> _Pair:
    return replace(pair, arcs=tuple(itertools.islice(line.arcs(picture, pair.rod), 4)))


def _within(inner: _Pair, outer: _Pair) -> bool:
    """Whether it lies on the other, which has the same arc or is plainly the stronger."""
    if not (inner.arc and outer.rod.size > inner.rod.size and outer.rod.top < inner.rod.bottom):
        return False
    aside, v = outer.rod.place(inner.rod.points(np.array([-1.0, 0, 1]), inner.arc.v(np.zeros(3))))
    u, slack = aside / outer.rod.radius(v), 2 + 0.06 * outer.rod.size
    if np.abs(u).max() > 1 + 3 / outer.rod.size:
        return False
    beside = outer.rod.bottom > (inner.rod.top + inner.rod.bottom) / 2
    same = any(abs(arc.v(u)[1] - v[1]) < slack for arc in outer.arcs)
    return outer.weight > inner.weight * (1 / _WEAKEST if same else 1.5 if beside else np.inf)


def _holds(chuck: _Pair, rod: _Pair) -> bool:
    return (
        chuck.coaxial(rod)
        and rod.rod.size < 0.95 * chuck.rod.size
        and abs(rod.rod.top - chuck.rod.bottom) < 0.6 * chuck.rod.size
        and rod.rod.bottom - rod.rod.top > rod.rod.size
    )


def _near(pair: _Pair, hint: Rod) -> bool:
    """Whether its edges are where the user says, at the hint's row."""
    within = pair.rod.top - hint.size < hint.top < pair.rod.bottom + hint.size
    return within and agrees(pair.rod, hint)


def agrees(rod: Rod, hint: Rod) -> bool:
    edges = rod.start + rod.slope * hint.top
    return bool(np.abs(edges - hint.start).max() < 2 + 0.2 * hint.size)


def _climbed(pairs: list[_Pair], picture: Picture, rest: Picture) -> list[_Pair]:
    """Return those that stand in the middle of the climb, and that a line which has moved joins."""

    def moved(pair: _Pair) -> Arc | None:
        lines = {arc: Line(arc.front, arc.depth, 0, np.zeros(3), 1) for arc in pair.arcs}
        return next(
            (a for a, x in lines.items() if not doubts.stays(x, pair.rod, picture, rest)), None
        )

    arcs = {pair: arc for pair in pairs if (arc := moved(pair))}
    if not arcs:
        return pairs
    frame = max(arcs, key=lambda pair: pair.weight).rod
    if (axis := width.axis(frame, picture, rest)) is not None:
        middles = {p: frame.place(p.rod.points(0.0, arc.front))[0] for p, arc in arcs.items()}
        centred = [p for p, x in middles.items() if abs(x - axis) < 1.5 + _CENTRED * p.rod.size]
        arcs = {pair: arcs[pair] for pair in centred} or arcs

    def is_joined(pair: _Pair) -> bool:
        found = line.fitted(picture, pair.rod, arcs[pair])
        return not found or width.margins(found, pair.rod, picture, rest).max() < _MARGIN

    # The flank of the bulge also moves, before a card, but it lies lower than the contact line.
    tops = {p: arcs[p].v(np.ones(1))[0] for p in [*filter(is_joined, arcs)] or arcs}
    return [pair for pair, top in tops.items() if top < min(tops.values()) + pair.rod.size]


def find(picture: Picture, hint: Rod | None = None, rest: Picture | None = None) -> Rod | None:
    """In the pixels of this picture, which the one at `rest` shares."""
    found = sorted(_edges(picture), key=lambda edge: edge.start + edge.slope * picture.height / 3)
    pairs = [p for both in itertools.combinations(found, 2) if (p := _pair(*both))]
    if hint:
        pairs = [pair for pair in pairs if _near(pair, hint)]
        nearest = min(pairs, key=lambda p: abs(p.rod.size - hint.size), default=None)
        rod = nearest.rod if nearest else replace(hint, top=0)
        top = max(rod.top, hint.top - 2 * hint.size)
        return replace(rod, top=top, bottom=max(hint.top, top + hint.size / 2))
    pairs = sorted(pairs, key=lambda pair: -pair.weight * pair.rod.size**0.5)[:_MOST_PAIRS]
    if not pairs:
        return None
    pairs = [_with_arcs(picture, pair) for pair in pairs]
    if rest:
        pairs = _climbed(pairs, picture, rest) or pairs
    outer = [p for p in pairs if p.arc and not any(_within(p, other) for other in pairs)]
    if not outer:
        return max(pairs, key=lambda pair: pair.weight).rod
    outer = [p for p in outer if not any(_holds(p, other) for other in outer)] or outer
    best = max(outer, key=lambda p: p.weight * (p.arc.cover if p.arc else 0) ** 2)
    above = [p for p in outer if p.coaxial(best) and p.rod.bottom < best.rod.top + p.rod.size]
    best = max(above, key=lambda p: p.weight, default=best)
    assert best.arc
    corner = best.arc.front - line.FRONT * best.arc.depth
    return replace(best.rod, bottom=min(best.rod.bottom, corner))
