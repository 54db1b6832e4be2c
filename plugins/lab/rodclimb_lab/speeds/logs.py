"""Find the intervals of constant speed in a log of measured speeds."""

from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array

LEAST_CHANGE = 0.01
"""Measured speeds that differ by less than this fraction count as one speed."""
_MOST_NOISE = 0.05
"""Speeds that differ by more than this fraction are distinct, however noisy the log is."""
_FLOOR = 0.1
"""This fraction of the highest speed sets a floor, so that the tolerances do not vanish at rest."""
_DEVIATIONS = 5
"""The tolerance on a speed, in standard deviations of the noise."""
_FEWEST = 4
"""The fewest rows of a step. Fewer rows are part of a ramp, or the drive's overshoot."""
_SPIKE = 2
"""Up to this many stray rows do not end a step."""
_DRIFT = 0.7
"""The most drift from a run's first third to its last, as a fraction of the tolerance. A piece of a
ramp drifts by about 1.3."""
_LIST_ROWS, _LIST_SECONDS = 40, 1.0
"""A table with more rows than this, at shorter intervals than this, is not a list of steps."""
_HELD_IN_LONG, _HELD_IN_SHORT = 1 / 3, 0.75
"""The least fraction of a log's rows that lie in its steps, above and up to `_LIST_ROWS` rows."""


@dataclass(frozen=True)
class Run:
    """The indices of the first and the last row at one constant speed, and that speed."""

    first: int
    last: int
    speed: float


def runs(speeds: Array) -> list[Run]:
    """Return the runs of constant speed, or none if the table is not a log of steps.

    A monotonic sweep has no runs, even though its lowest speeds look alike.
    """
    changes = np.diff(speeds)
    if len(speeds) < _FEWEST or not speeds.any() or (changes > 0).all() or (changes < 0).all():
        return []
    tolerances = _tolerances(speeds)
    spans: list[tuple[int, int]] = []
    for first, stop in _alike(speeds, tolerances):
        part, tolerance = speeds[first:stop], tolerances[(first + stop) // 2]
        third = len(part) // 3
        if len(part) < _FEWEST:
            continue
        if abs(np.median(part[-third:]) - np.median(part[:third])) > _DRIFT * tolerance:
            continue
        if spans and first - spans[-1][1] <= _SPIKE:
            before = np.median(speeds[slice(*spans[-1])][-len(part) :])
            if abs(before - np.median(part)) <= tolerance:
                first = spans.pop()[0]
        spans.append((first, stop))
    held = sum(stop - first for first, stop in spans) / len(speeds)
    if held < (_HELD_IN_LONG if len(speeds) > _LIST_ROWS else _HELD_IN_SHORT):
        return []
    highest = float(np.abs(speeds).max())
    return [Run(first, stop - 1, _level(speeds[first:stop], highest)) for first, stop in spans]


def is_ramp(speeds: Array, times: Array) -> bool:
    """Return whether a table without runs is too dense to be a list of steps."""
    return len(speeds) > _LIST_ROWS and bool(np.median(np.diff(times)) < _LIST_SECONDS)


def _tolerances(speeds: Array) -> Array:
    """Return for each row how far its speed may differ from others of the same step.

    The noise is estimated from second differences, in which a ramp cancels. It may be constant, or
    proportional to the speed.
    """
    magnitude = np.abs(speeds)
    rough = np.abs(np.diff(speeds, 2)) / (0.6745 * np.sqrt(6))
    turning = magnitude[1:-1] > 0
    relative_noise = np.median(rough[turning] / magnitude[1:-1][turning]) if turning.any() else 0
    noise = np.maximum(np.median(rough), min(relative_noise, _MOST_NOISE / _DEVIATIONS) * magnitude)
    scale = magnitude + _FLOOR * magnitude.max()
    return np.clip(
        _DEVIATIONS * noise,
        LEAST_CHANGE * (magnitude + _FLOOR**2 * magnitude.max()),
        _MOST_NOISE * scale,
    )


def _alike(speeds: Array, tolerances: Array) -> list[tuple[int, int]]:
    """Return the slices in which each speed is near the mean of those before it."""
    starts, total = [0], 0.0
    for n, (speed, tolerance) in enumerate(zip(speeds.tolist(), tolerances.tolist(), strict=True)):
        if n and abs(speed - total / (n - starts[-1])) > tolerance:
            starts.append(n)
            total = 0.0
        total += speed
    return list(zip(starts, [*starts[1:], len(speeds)], strict=True))


def _level(speeds: Array, highest: float) -> float:
    """Return the median speed, or exactly 0 if it is only the noise of a drive at rest."""
    middle = float(np.median(speeds))
    noise = 1.4826 * np.median(np.abs(speeds - middle))
    return 0.0 if abs(middle) <= max(3 * noise, 1e-4 * highest) else middle
