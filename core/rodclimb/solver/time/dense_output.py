"""The rows of a history that lie between the time steps.

Straight lines between a history's rows must be accurate. The scheme allows longer steps than that
would, so further rows come from the cubic through a pair of steps and the step before it.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from rodclimb.aliases import Array
from rodclimb.solution.motion import INTERPOLATED, SPEED_ERROR, TORQUE_ERROR

Row = dict[str, float | None]
_ESTIMATES = {"torque_N_m": TORQUE_ERROR, "speed_rps": SPEED_ERROR}


def last_steps(rows: Sequence[Row], count: int) -> list[Row]:
    """Return the last few rows at which the equations were solved."""
    solved = (row for row in reversed(rows) if not row[INTERPOLATED])
    return list(itertools.islice(solved, count))[::-1]


def error(times: Sequence[float], heights: Sequence[float]) -> float:
    """Return the error of H between the last three of these times.

    With four times it is the most by which their cubic leaves the parabola through the last three.
    With three, no rows are added, and it is the error of straight lines.
    """
    if len(times) == 3:
        return _chord(heights)
    between = np.linspace(times[1], times[3], 11)
    cubic = _weights(times, between) @ heights
    return float(np.abs(cubic - _weights(times[1:], between) @ heights[1:]).max())


def filled(steps: Sequence[Row], allowed: float) -> list[Row]:
    """Return the last two of four rows, with so many before each that straight lines have at most
    the `allowed` error in H."""
    columns = {name: np.array([row.get(name) for row in steps], float) for name in steps[-1]}
    parts = math.ceil(math.sqrt(_chord(columns["height"][1:].tolist()) / allowed))
    rows = []
    for first, last in itertools.pairwise(steps[1:]):
        times = np.linspace(first["time_s"] or 0, last["time_s"] or 0, parts + 1)[1:-1]
        rows += [*(_row_at(columns, time) for time in times.tolist()), last]
    return rows


def _row_at(columns: Mapping[str, Array], time: float) -> Row:
    steps, at = columns["time_s"].tolist(), np.array([time])
    cubic, parabola = _weights(steps, at)[0], _weights(steps[1:], at)[0]
    # Differences are interpolated, so that a constant column stays exactly constant.
    row = {name: float(x[-1] + cubic @ (x - x[-1])) for name, x in columns.items()}
    for name, estimate in _ESTIMATES.items():
        if estimate in columns:
            own = abs(row[name] - parabola @ columns[name][1:])
            row[estimate] = float(columns[estimate][1:].max() + own)
    return {**row, "time_s": time, INTERPOLATED: 1.0}


def _chord(heights: Sequence[float]) -> float:
    return abs(heights[0] - 2 * heights[1] + heights[2]) / 8


def _weights(nodes: Sequence[float], times: Array) -> Array:
    """Return the value of each node's Lagrange polynomial at each time."""
    return np.transpose(
        [np.prod([(times - x) / (node - x) for x in nodes if x != node], axis=0) for node in nodes]
    )
