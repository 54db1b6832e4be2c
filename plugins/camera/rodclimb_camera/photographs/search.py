"""Find the rod in a picture, as two upright edges that end at one arc.

Other pairs of edges are ruled out by where they lie. A highlight lies within the rod and ends at
the same arc, a chuck has the rod below it, and the rod's magnified image has the rod above it. The
edge of a card behind the rod continues past the contact line, or ends at a line that never moves.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb_camera.photographs import false_lines, line, width
from rodclimb_camera.photographs.line import Arc, Line
from rodclimb_camera.photographs.picture import GRAIN, Picture, length
from rodclimb_camera.photographs.rod import Rod

SIDE = 640
"""A picture is shrunk for the search until no side has more than this many pixels."""
NARROWEST = 14
_SLOPES = np.linspace(-0.27, 0.27, 109)
"""The slopes of the edges that are searched. They allow for up to 15° of camera roll."""
_MOST_EDGES, _MOST_PAIRS = 20, 24
_TAPER = 0.06
_CENTRED, _MARGIN = 0.04, 0.15
"""How far the rod's axis may lie from the climb's, and an edge beyond the line's end, in radii."""
_WEAKEST = 5
"""A highlight may be up to this many times as strong as the rod's own edges."""


@dataclass(frozen=True, eq=False)
class _Edge:
    start: float
    slope: float
    change: Array
    """The change of tone to the right in each row. It is 0 where the edge is not visible."""


@dataclass(frozen=True, eq=False)
class _Pair:
    """Two edges that may be the rod's, with the strength of the evidence and the arcs between
    them."""

    rod: Rod
    weight: float
    arcs: tuple[Arc, ...] = ()

    @property
    def arc(self) -> Arc | None:
        """The highest arc at which the edges end, or else the highest arc of all."""
        low = self.rod.bottom + 2 * self.rod.size
        ending = [arc for arc in self.arcs if arc.ends_the_rod and arc.front < low]
        return next(iter(ending or self.arcs), None)

    def axis(self, v: float) -> float:
        return float(self.rod.points(0.0, v)[0])

    def coaxial(self, other: "_Pair") -> bool:
        v = self.rod.bottom
        return abs(self.axis(v) - other.axis(v)) < 0.25 * min(self.rod.size, other.rod.size)


def _edges(picture: Picture) -> list[_Edge]:
    """Find the straight, nearly upright edges with a Hough transform."""
    from scipy import ndimage

    smooth = ndimage.gaussian_filter(picture.tones(), (3, 0.8, 0))
    down, across = np.gradient(smooth, axis=(0, 1))
    gradient = length(across)
    floor = 3 * np.hypot(np.median(gradient), GRAIN / 2)
    ridge = (gradient == ndimage.maximum_filter1d(gradient, 3, axis=1)) & (gradient > floor)
    ridge &= gradient > 2 * length(down)
    y, x = np.nonzero(ridge)
    weights, middle, width = np.log1p(gradient[y, x] / floor), picture.height / 2, picture.width
    pad = int(middle * _SLOPES[-1]) + 2
    edges: list[_Edge] = []
    places = np.rint(x - _SLOPES[:, None] * (y - middle)).astype(np.int32) + pad
    cells = places + (width + 2 * pad) * np.arange(len(_SLOPES))[:, None]

    def tally(points: Array) -> Array:
        tiled = np.tile(weights[points], len(_SLOPES))
        return np.bincount(cells[:, points].ravel(), tiled, len(_SLOPES) * (width + 2 * pad))

    unclaimed = np.ones(len(x), bool)
    votes, rows = tally(unclaimed), np.arange(picture.height)
    for _ in range(_MOST_EDGES):
        n, place = divmod(int(np.convolve(votes, [0.5, 1, 0.5], "same").argmax()), width + 2 * pad)
        on_edge = unclaimed & (np.abs(places[n] - place) <= 1)
        if on_edge.sum() < NARROWEST:
            break
        slope, start = np.polyfit(y[on_edge], x[on_edge], 1, w=weights[on_edge])
        votes, unclaimed = votes - tally(on_edge), unclaimed & ~on_edge
        columns = np.clip(np.rint(start + slope * rows).astype(int), 1, width - 2)
        seen = np.any([ridge[rows, columns + k] for k in (-1, 0, 1)], axis=0)
        edges.append(_Edge(start, slope, across[rows, columns] * seen[:, None]))
    return edges


def _pair(one: _Edge, other: _Edge) -> _Pair | None:
    """Pair two edges over the highest stretch in which both are visible, if they can be a rod."""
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
    """Return whether `inner` lies on `outer`, which has the same arc or is clearly stronger."""
    if not (inner.arc and outer.rod.size > inner.rod.size and outer.rod.top < inner.rod.bottom):
        return False
    aside, v = outer.rod.place(inner.rod.points(np.array([-1.0, 0, 1]), inner.arc.v(np.zeros(3))))
    u, slack = aside / outer.rod.radius(v), 2 + 0.06 * outer.rod.size
    if np.abs(u).max() > 1 + 3 / outer.rod.size:
        return False
    if any(abs(arc.v(u)[1] - v[1]) < slack for arc in outer.arcs):
        return outer.weight > inner.weight * (1 / _WEAKEST)
    beside = outer.rod.bottom > (inner.rod.top + inner.rod.bottom) / 2
    return beside and outer.weight > inner.weight * 1.5


def _holds(chuck: _Pair, rod: _Pair) -> bool:
    """Return whether the first pair is a chuck that holds the second."""
    return (
        chuck.coaxial(rod)
        and rod.rod.size < 0.95 * chuck.rod.size
        and abs(rod.rod.top - chuck.rod.bottom) < 0.6 * chuck.rod.size
        and rod.rod.bottom - rod.rod.top > rod.rod.size
    )


def _near(pair: _Pair, hint: Rod) -> bool:
    """Return whether the pair's edges are where the user marked them, at the marked row."""
    within = pair.rod.top - hint.size < hint.top < pair.rod.bottom + hint.size
    return within and agrees(pair.rod, hint)


def agrees(rod: Rod, hint: Rod) -> bool:
    edges = rod.start + rod.slope * hint.top
    return bool(np.abs(edges - hint.start).max() < 2 + 0.2 * hint.size)


def _moved_arc(pair: _Pair, picture: Picture, rest: Picture) -> Arc | None:
    """Return the pair's highest arc that the picture at rest does not have."""
    for arc in pair.arcs:
        if not false_lines.stays(
            Line(arc.front, arc.depth, 0, np.zeros(3), 1), pair.rod, picture, rest
        ):
            return arc
    return None


def _centred(arcs: dict[_Pair, Arc], picture: Picture, rest: Picture) -> dict[_Pair, Arc]:
    """Keep the pairs that stand on the climb's axis of symmetry, or all if none does."""
    frame = max(arcs, key=lambda pair: pair.weight).rod
    axis = width.axis(frame, picture, rest)
    if axis is None:
        return arcs
    centred = {}
    for pair, arc in arcs.items():
        middle, _ = frame.place(pair.rod.points(0.0, arc.front))
        if abs(middle - axis) < 1.5 + _CENTRED * pair.rod.size:
            centred[pair] = arc
    return centred or arcs


def _climbed(pairs: list[_Pair], picture: Picture, rest: Picture) -> list[_Pair]:
    """Return the pairs that are centred on the climb and are joined by a line that has moved."""
    arcs = {pair: arc for pair in pairs if (arc := _moved_arc(pair, picture, rest))}
    if not arcs:
        return pairs
    arcs = _centred(arcs, picture, rest)

    def is_joined(pair: _Pair) -> bool:
        fitted = line.fitted(picture, pair.rod, arcs[pair])
        return not fitted or width.margins(fitted, pair.rod, picture, rest).max() < _MARGIN

    # In front of a card the flank of the bulge also moves, but it lies below the contact line.
    joined = list(filter(is_joined, arcs)) or list(arcs)
    tops = {pair: arcs[pair].v(np.ones(1))[0] for pair in joined}
    return [pair for pair, top in tops.items() if top < min(tops.values()) + pair.rod.size]


def _at_the_hint(pairs: list[_Pair], hint: Rod) -> Rod:
    """Return the pair that best matches the user's mark, or else the mark itself."""
    near = [pair for pair in pairs if _near(pair, hint)]
    nearest = min(near, key=lambda pair: abs(pair.rod.size - hint.size), default=None)
    rod = nearest.rod if nearest else replace(hint, top=0)
    top = max(rod.top, hint.top - 2 * hint.size)
    return replace(rod, top=top, bottom=max(hint.top, top + hint.size / 2))


def _likeliest(pairs: list[_Pair]) -> Rod:
    """Choose among pairs with arcs, ruling out a chuck and the rod's magnified image."""
    pairs = [p for p in pairs if not any(_holds(p, other) for other in pairs)] or pairs
    best = max(pairs, key=lambda p: p.weight * (p.arc.cover if p.arc else 0) ** 2)
    above = [p for p in pairs if p.coaxial(best) and p.rod.bottom < best.rod.top + p.rod.size]
    best = max(above, key=lambda p: p.weight, default=best)
    assert best.arc
    corner = best.arc.front - line.FRONT * best.arc.depth
    return replace(best.rod, bottom=min(best.rod.bottom, corner))


def find(picture: Picture, hint: Rod | None = None, rest: Picture | None = None) -> Rod | None:
    """Return the rod in this picture's pixels. The picture at `rest` must have the same size."""
    edges = sorted(_edges(picture), key=lambda edge: edge.start + edge.slope * picture.height / 3)
    pairs = [p for both in itertools.combinations(edges, 2) if (p := _pair(*both))]
    if hint:
        return _at_the_hint(pairs, hint)
    pairs = sorted(pairs, key=lambda pair: -pair.weight * pair.rod.size**0.5)[:_MOST_PAIRS]
    if not pairs:
        return None
    pairs = [_with_arcs(picture, pair) for pair in pairs]
    if rest:
        pairs = _climbed(pairs, picture, rest) or pairs
    outer = [p for p in pairs if p.arc and not any(_within(p, other) for other in pairs)]
    return _likeliest(outer) if outer else max(pairs, key=lambda pair: pair.weight).rod
