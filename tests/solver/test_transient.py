"""Start-up in time."""

import numpy as np
import pytest
import theory
from support import SMALL, case, small

import rodclimb


def test_the_theta_scheme_is_of_second_order_and_keeps_the_volume():
    runs = [small(transient=True, ramp=0.2, end_time=0.4, dt=0.2 / n) for n in (4, 8, 16)]
    first, second, third = (run.height for run in runs)
    assert np.log2((first - second) / (second - third)) > 1.9
    assert max(run.history.volume_error.max() for run in runs) < 1e-6
    # The estimate covers the error in time.
    assert abs(first - third) < 2 * runs[0].error_estimate
    assert not runs[0].steady


def test_an_adaptive_run_follows_small_fixed_steps_and_ends_in_the_steady_state():
    """The rod is slow enough for the run to keep the steady state's mesh."""
    adaptive, steady = small(speed=1, transient=True, ramp=0.2, end_time=20), small(speed=1)
    assert adaptive.dofs == steady.dofs
    fixed = small(speed=1, transient=True, ramp=0.2, end_time=0.4, dt=0.2 / 16).history
    along = np.interp(fixed.time_s, adaptive.history.time_s, adaptive.history.height)
    assert np.abs(along - fixed.height).max() < 1e-3 * adaptive.height
    assert adaptive.height == pytest.approx(steady.height, rel=1e-5)
    assert adaptive.torque_N_m == pytest.approx(steady.torque_N_m, rel=1e-5)
    assert adaptive.steady
    assert len(adaptive.history.steps) < 70


def test_a_surface_that_has_hardly_begun_to_fall_is_not_steady(tmp_path):
    small(viscosity=1000, relaxation_time=0.1, speed=0.05).save(tmp_path)
    stopped = rodclimb.resume(tmp_path, speed=0, transient=True, ramp=0, end_time=1e-4, dt=5e-5)
    assert stopped.height == pytest.approx(stopped.history.height[0], rel=1e-3)
    assert not stopped.steady


def test_a_run_starts_from_the_meniscus_which_stays_at_rest():
    result = small(transient=True, speed=0, contact_angle=50, end_time=0.2, dt=0.1)
    expected = theory.meniscus(result.case)(1.0)
    assert result.history.height == pytest.approx(expected, rel=1e-3)


def test_on_a_fixed_mesh_the_tolerance_governs_the_step():
    options = {"transient": True, "ramp": 0.2, "end_time": 0.1}
    loose, usual = small(**options, tolerance=0.05), small(**options)
    assert loose.dofs == usual.dofs
    assert len(loose.history.time_s) < len(usual.history.time_s)
    assert loose.case.replace(transient=False).tolerance is None


def test_a_failed_step_is_retried_smaller(monkeypatch):
    small()
    from rodclimb.solver.time import theta

    step = theta.Stepper.step

    def fragile(self, now, end):
        if end - now.time > 0.008:
            raise theta.StepFailed("too long")
        return step(self, now, end)

    monkeypatch.setattr(theta.Stepper, "step", fragile)
    result = rodclimb.solve(case(**SMALL, transient=True, ramp=0.02, end_time=0.04))
    assert result.time_s == 0.04
    assert np.diff(result.history.time_s).max() <= 0.004
    with pytest.raises(rodclimb.ConvergenceError, match="smaller --dt"):
        rodclimb.solve(case(**SMALL, transient=True, dt=0.01))
