"""The rows of a history between the time steps."""

import numpy as np
import pytest
from support import small

from rodclimb.solver.time import dense_output


def test_the_rows_between_steps_lie_on_a_cubic_and_its_chords_are_close():
    def cubic(t):
        return t**3 - t

    steps = [{"time_s": t, "height": cubic(t), "interpolated": 0.0} for t in (0.3, 1, 2, 3)]
    rows = dense_output.filled(steps, 1e-2)
    times, heights = np.transpose([(row["time_s"], row["height"]) for row in rows])
    assert heights == pytest.approx(cubic(times))
    assert [row["time_s"] for row in rows if not row["interpolated"]] == [2, 3]
    between = np.linspace(times[0], 3, 500)
    assert np.abs(np.interp(between, times, heights) - cubic(between)).max() < 2e-2


def test_straight_lines_through_a_history_are_within_the_tolerance():
    run = small(degree=2, transient=True, end_time=0.6, ramp=0.2, tolerance=3e-3)
    fine = small(degree=2, transient=True, end_time=0.6, ramp=0.2, dt=0.01).history
    assert len(run.history.steps) < len(run.history.time_s)
    lines = np.interp(fine.time_s, run.history.time_s, run.history.height)
    assert np.abs(lines - fine.height).max() < 3e-3 * run.height
