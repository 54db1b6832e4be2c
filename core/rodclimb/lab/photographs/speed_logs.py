"""The stretches of constant speed in a log of measured speeds."""

from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array

LEAST_CHANGE = 0.01
"""Measured speeds that differ by a smaller share are one speed."""
_MOST_NOISE = 0.05
"""Speeds that differ by a larger share are two, however rough the table is."""
_FLOOR = 0.1
"""Near rest, both shares are of this fraction of the highest speed."""
_DEVIATIONS = 5
_FEWEST = 4
"""Rows of a step. Fewer are a part of a ramp, or the drive's overshoot."""
_SPIKE = 2
"""So many stray rows do not end a step."""
_DRIFT = 0.7
"""Of the tolerance, from a run's first third to its last. A piece of a ramp has about 1.3."""
_LIST_ROWS, _LIST_SECONDS = 40, 1.0
"""More rows than this at shorter intervals are no list of steps."""
_HELD_IN_LONG, _HELD_IN_SHORT = 1 / 3, 0.75
"""The share of a log's rows that lie in its steps, for more rows than a list's and for fewer."""


@dataclass(frozen=True)
class Run:
    first: int
    last: int
    speed: float


def runs(speeds: Array) -> list[Run]:
    """Nothing if the table is no log of steps. A sweep's lowest speeds only look alike."""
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
    """Whether a table without runs is too dense to list steps."""
    return len(speeds) > _LIST_ROWS and bool(np.median(np.diff(times)) < _LIST_SECONDS)


def _tolerances(speeds: Array) -> Array:
    """The noise comes from second differences, in which a ramp cancels. It may be a constant or a
    share of the speed."""
    size = np.abs(speeds)
    rough = np.abs(np.diff(speeds, 2)) / (0.6745 * np.sqrt(6))
    turning = size[1:-1] > 0
    share = np.median(rough[turning] / size[1:-1][turning]) if turning.any() else 0
    noise = np.maximum(np.median(rough), min(share, _MOST_NOISE / _DEVIATIONS) * size)
    scale = size + _FLOOR * size.max()
    return np.clip(
        _DEVIATIONS * noise, LEAST_CHANGE * (size + _FLOOR**2 * size.max()), _MOST_NOISE * scale
    )


def _alike(speeds: Array, tolerances: Array) -> list[tuple[int, int]]:
    """Slices in which each speed is near the mean of those before it."""
    starts, total = [0], 0.0
    for n, (speed, tolerance) in enumerate(zip(speeds.tolist(), tolerances.tolist(), strict=True)):
        if n and abs(speed - total / (n - starts[-1])) > tolerance:
            starts.append(n)
            total = 0.0
        total += speed
    return list(zip(starts, [*starts[1:], len(speeds)], strict=True))


def _level(speeds: Array, highest: float) -> float:
    """The median, or exactly 0 for the noise of a drive at rest."""
    middle = float(np.median(speeds))
    noise = 1.4826 * np.median(np.abs(speeds - middle))
    return 0.0 if abs(middle) <= max(3 * noise, 1e-4 * highest) else middle
