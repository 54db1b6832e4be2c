"""The motion of the rod during a film, from the speeds in its table."""

import itertools
from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array
from rodclimb.quantities import OPTIONS
from rodclimb_lab.climbs import blocks
from rodclimb_lab.sheets.source import Source

MAX_STEPS = 100
USUAL_RAMP = OPTIONS["ramp"].usual
_STILL = 1e-3
"""A logged speed below this fraction of the highest one counts as rest."""
_SCATTER = (1e-3, 0.03)
"""The least and the most by which a logged speed may leave a straight line without making a corner,
as fractions of the highest speed. Between them, it is six times the scatter."""
_FEWEST_ROWS = 20
"""Fewer rows of a turning rod cannot tell scatter from corners."""


@dataclass(frozen=True, eq=False)
class Recorded:
    """Straight lines through `speeds` in rev/s at `times` on the file's clock, from rest."""

    times: Array
    speeds: Array
    steps: list[tuple[float, float]]
    """The start and the speed of each step that the rod has reached and held."""
    ramp: float | None
    """The time that a change of the speed was taken to last, or None if the rows show that."""

    @property
    def start(self) -> float:
        return float(self.times[0])

    def at(self, times: Array) -> Array:
        return np.interp(times, self.times, self.speeds)

    def table(self, end: float) -> dict[str, Array]:
        """Return the table of a drive that goes on until `end`, with its clock at 0 at the
        start."""
        earlier = self.times < end
        times = np.append(self.times[earlier], end)
        speeds = np.append(self.speeds[earlier], self.at(np.array([end * (1 - 1e-12)])))
        return {"time": np.round(times - self.start, 12), "speed": speeds}


def start_up(source: Source, speed: float, ramp: float | None) -> Recorded:
    """Return the motion of a rod that starts at t = 0 and keeps one speed."""
    source.note(f"The rod is taken to start from rest at t = 0, to {speed:.4g} rev/s.")
    return _ramped([(0.0, speed)], _assumed(source) if ramp is None else ramp)


def of_a_log(source: Source, times: Array, speeds: Array, ramp: float | None) -> Recorded:
    """Return the motion that a column of speeds shows, whose times do not go back.

    With a `ramp`, they are the speeds that were set, and each holds from its first row.
    """
    speeds = np.where(np.abs(speeds) > _STILL * np.abs(speeds).max(), speeds, 0.0)
    if speeds[0]:
        source.note(f"The rod is taken to start from rest in its first row, at {times[0]:g} s.")
    firsts = _firsts(speeds)
    parts = np.split(speeds, firsts[1:])
    steps = [(float(times[n]), float(np.median(x))) for n, x in zip(firsts, parts, strict=True)]
    skipped = 1 if not speeds[0] and len(steps) > 1 else 0  # The rest before the start.
    if ramp is not None:
        _check_steps(source, steps[skipped:], ramp)
        return _ramped(steps[skipped:], ramp)
    held = [
        step for step, part in zip(steps[skipped:], parts[skipped:], strict=True) if len(part) > 1
    ]
    is_held = np.repeat([len(part) > 1 for part in parts], list(map(len, parts)))
    is_held[-1] = True
    changes = [n for n in firsts[1:] if is_held[n] and times[n] - times[n - 1] > USUAL_RAMP]
    ramp = _assumed(source) if changes else None
    times, speeds = _corners(*_with_ramps(times, speeds, changes))
    first = max(int(np.argmax(speeds != 0)) - 1, 0)
    return Recorded(times[first:], speeds[first:], held if len(held) <= MAX_STEPS else [], ramp)


def _assumed(source: Source) -> float:
    source.note(
        f"A change of the speed that its rows do not show is taken to last {USUAL_RAMP:g} s. Give "
        "the drive's own time with --ramp, or 0 for a sudden change."
    )
    return USUAL_RAMP


def _firsts(speeds: Array) -> list[int]:
    """Return the first row of each run of rows that have one speed, but for its scatter."""
    firsts = [0]
    for n, speed in enumerate(speeds):
        if abs(speed - speeds[firsts[-1]]) > blocks.SAME_SPEED * abs(speed):
            firsts.append(n)
    return firsts


def _check_steps(source: Source, steps: list[tuple[float, float]], ramp: float) -> None:
    advice = "Leave out --ramp, and the rod follows the rows"
    if len(steps) > MAX_STEPS:
        raise source.error(
            f"its speed changes {len(steps) - 1} times, and the limit is {MAX_STEPS} steps with "
            f"--ramp. {advice}"
        )
    for (start, speed), (end, _) in itertools.pairwise(steps):
        if 0 < end - start < ramp * (1 - 1e-9):
            raise source.error(
                f"its step at {start:g} s lasts {end - start:.3g} s, so with --ramp {ramp:g} s the "
                f"rod would never reach {speed:.4g} rev/s. {advice}"
            )


def _ramped(steps: list[tuple[float, float]], ramp: float) -> Recorded:
    steps = [*(a for a, b in itertools.pairwise(steps) if b[0] > a[0]), steps[-1]]
    corners = [
        corner
        for (_, before), (start, speed) in itertools.pairwise([(0.0, 0.0), *steps])
        for corner in [(start, before), (start + ramp, speed)]
    ]
    times, speeds = np.transpose(corners)
    return Recorded(np.maximum.accumulate(times), speeds, steps, ramp)


def _with_ramps(times: Array, speeds: Array, changes: list[int]) -> tuple[Array, Array]:
    """Let the speed hold across the long gap before each of these rows, and change from there
    on."""
    corners, ready, gaps = [], -np.inf, set(changes)
    for n, (time, speed) in enumerate(zip(times, speeds, strict=True)):
        if n in gaps:
            differs = abs(speeds[n:] - speed) > blocks.SAME_SPEED * abs(speed)
            next_change = times[n:][differs].min(initial=np.inf)
            ready = time + min(USUAL_RAMP, (next_change - time) / 2)
            corners += [(time, speeds[n - 1]), (ready, speed)]
        elif time > ready:
            corners.append((time, speed))
    times, speeds = np.transpose(corners)
    return times, speeds


def _corners(times: Array, speeds: Array) -> tuple[Array, Array]:
    """Return the fewest corners that follow a log to within its scatter. A repeated time stays."""
    top = np.abs(speeds).max()
    bends = np.abs(np.diff(speeds, 2))[speeds[1:-1] != 0]
    # Three quarters of the second differences of white noise are below 2.8 standard deviations.
    scatter = np.quantile(bends, 0.75, method="lower") / 2.8 if len(bends) >= _FEWEST_ROWS else 0.0
    allowed = float(np.clip(6 * scatter, *np.multiply(_SCATTER, top)))
    breaks = np.flatnonzero(np.diff(times) == 0) + 1
    pieces = zip(np.split(times, breaks), np.split(speeds, breaks), strict=True)
    times, speeds = np.concatenate([_polygon(*piece, allowed) for piece in pieces], axis=1)
    return times, np.where(np.abs(speeds) > _STILL * top, speeds, 0.0)


def _polygon(times: Array, speeds: Array, allowed: float) -> Array:
    """Choose corners by Douglas and Peucker's splitting, and their speeds by least squares."""
    from scipy.interpolate import make_lsq_spline

    kept, spans = {0, len(times) - 1}, [(0, len(times) - 1)]
    while spans:
        first, last = spans.pop()
        ends, rows = [first, last], slice(first, last + 1)
        apart = np.abs(speeds[rows] - np.interp(times[rows], times[ends], speeds[ends]))
        if apart.max() > allowed:
            kept.add(middle := first + int(apart.argmax()))
            spans += [(first, middle), (middle, last)]
    if len(kept) == len(times):
        return np.array([times, speeds])
    corners = times[sorted(kept)]
    return np.array([corners, make_lsq_spline(times, speeds, np.pad(corners, 1, "edge"), k=1).c])
