"""Split the points of a table into the separate curves that they trace."""

import itertools
from collections.abc import Iterator

import numpy as np

from rodclimb.aliases import Array, Indices
from rodclimb.tables import Row
from rodclimb_lab.climbs import columns
from rodclimb_lab.sheets import headings
from rodclimb_lab.sheets.tables import Table

SAME_SPEED = 0.01
"""Speeds that differ by less than this fraction count as one speed."""
_FEWEST = 3
"""The fewest points of a curve."""
_APART = 0.03
"""Two curves are repeats of one unless their root-mean-square distance exceeds this fraction of
half the range of their heights."""


def speed_of(table: Table) -> float | None:
    """Return the speed in the table's headings, else in its nearest title or its sheet's name."""
    titles = [headings.speed_in(" ".join(row.cells)) for row in reversed(table.titles)]
    candidates = [*(h.speed for h in table.headings), *titles, headings.speed_in(table.sheet)]
    return next((speed for speed in candidates if speed is not None), None)


def named(
    table: Table, kept: list[Row], speeds: Array | None
) -> Iterator[tuple[Indices, float | None]]:
    """Yield the indices and the speed of each curve that a speed, a label or a text row sets
    apart."""
    names = [row for row in table.rows if columns.is_name(row)]
    block = np.searchsorted([row.line for row in names], [row.line for row in kept])
    in_names = [speed_of(table), *(headings.speed_in(" ".join(row.cells)) for row in names)]
    label = table.column(headings.LABEL)
    labels = ["" if label is None else "".join(row.cells[label : label + 1]) for row in kept]
    if len(set(labels)) * _FEWEST > len(labels):  # So many labels name points, not curves.
        labels = [""] * len(labels)
    bands = np.zeros(len(kept), dtype=int)
    if speeds is not None:
        levels = np.unique(speeds)
        bands = np.searchsorted(
            levels[:-1][np.diff(levels) > SAME_SPEED * np.abs(levels[1:])], speeds
        )
    curves: dict[tuple[int, str, int], list[int]] = {}
    for index, key in enumerate(zip(block.tolist(), labels, bands.tolist(), strict=True)):
        curves.setdefault(key, []).append(index)
    for (number, word, _), points in curves.items():
        candidates = [
            None if speeds is None else float(np.median(speeds[points])),
            headings.speed_in(word),
            in_names[number],
        ]
        yield np.array(points), next((speed for speed in candidates if speed is not None), None)


def traced(lines: Array, x: Array, h: Array) -> list[Indices]:
    """Return the indices of each curve, where no name or speed sets the curves apart.

    A curve may end where x starts again, or at a gap in the file's line numbers.
    """
    directions, indices = np.sign(np.diff(x)), np.arange(len(x))
    forwards = np.sign(directions.sum()) or 1
    restarts = np.flatnonzero(directions == -forwards) + 1
    line_steps = np.diff(lines)
    blanks = np.flatnonzero(line_steps > line_steps.min(initial=1 << 30)) + 1
    for cuts in (restarts, blanks, np.intersect1d(restarts, blanks)):
        parts = np.split(indices, cuts)
        pairs = itertools.pairwise((x[part], h[part]) for part in parts)
        if min(map(len, parts)) >= _FEWEST and any(itertools.starmap(differ, pairs)):
            return parts
    return [indices]


def differ(one: tuple[Array, Array], other: tuple[Array, Array]) -> bool:
    """Return whether one curve lies above the other where they overlap, by more than their
    scatter."""
    gaps = []
    for sign, (x, h), (along, heights) in [(1, one, other), (-1, other, one)]:
        order, inside = np.argsort(along), (along.min() <= x) & (x <= along.max())
        gaps.append(sign * (h[inside] - np.interp(x[inside], along[order], heights[order])))
    if min(map(len, gaps)) < 2:
        return False
    # If linear interpolation across a bend causes the gap, the two comparisons differ in sign.
    first, second = (gap[np.abs(gap).argmax()] for gap in gaps)
    both = np.concatenate(gaps)
    smooth = all(len(gap) < 8 or np.mean(np.diff(gap) ** 2) < np.mean(gap**2) for gap in gaps)
    large = np.sqrt(np.mean(both**2)) > _APART * np.ptp(np.concatenate([one[1], other[1]])) / 2
    return bool(first * second > 0 and smooth and large)
