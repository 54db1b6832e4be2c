"""Runs under each drive, against exact limits and against each other."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import SMALL, SMALL_FLAGS, case, small

import rodclimb
from rodclimb.cases.case import tank_of
from rodclimb.geometry.grading import Grading, Level
from rodclimb.solver.time import moving_line

COARSE = {"degree": 2}
STEPS = COARSE | {"drive": "table", "speeds": [(0, 0), (0.03, 1), (0.1, 1), (0.1, -1), (0.2, 0)]}


def test_the_second_order_holds_across_kinks():
    rows = [(0, 0), (0.04, 1), (0.08, 1), (0.12, -1)]
    runs = [small(**STEPS | {"speeds": rows}, dt=dt) for dt in (0.02, 0.01, 0.005)]
    heights = [run.history.height[:: 2**n] for n, run in enumerate(runs)]
    errors = np.abs(np.diff(heights, axis=0)).max(axis=1)
    assert np.log2(errors[0] / errors[1]) > 1.8


def test_a_resumed_table_equals_an_unbroken_one(tmp_path):
    whole = small(**STEPS, dt=0.025)
    assert whole.history.time_s[:6].tolist() == [0, 0.025, 0.03, 0.05, 0.075, 0.1]
    assert whole.history.speed_rps[5:7] == pytest.approx([1, -0.75])
    rodclimb.solve(whole.case.replace(end_time=0.1), out=tmp_path)
    resumed = rodclimb.resume(tmp_path, end_time=0.2)
    for name in ("time_s", "height", "torque_N_m", "speed_rps"):
        np.testing.assert_allclose(
            resumed.history.columns[name], whole.history.columns[name], rtol=1e-6, atol=1e-12
        )


def test_after_a_sudden_stop_the_torque_drops_and_recovers_without_ringing():
    """The liquid's inertia drags the rod along, which lowers the torque most at first."""
    steady = small(**COARSE, speed=1)
    stop = steady.case.replace(speed=0, transient=True, ramp=0, dt=9.5e-5, end_time=6 * 9.5e-5)
    history = rodclimb.solve(stop, start=steady).history
    assert history.torque_N_m[1:].max() < steady.torque_N_m
    assert (np.diff(history.torque_N_m[1:]) > 0).all()
    finer = rodclimb.solve(stop.replace(dt=stop.dt / 4), start=steady).history
    assert (abs(history.torque_N_m - finer.torque_N_m[::4]) <= history.torque_error_N_m)[1:].all()


def test_a_set_torque_gives_the_speed_that_has_that_torque(cli):
    turning = small(speed=1.2)
    line = f"--model oldroyd_b {SMALL_FLAGS} --drive torque --torque {turning.torque_N_m}+-1%"
    status, out, err = cli(f"{line} --out held --json")
    summary = json.loads(out)
    assert (status, summary["speed_rps"]) == (0, pytest.approx(1.2, rel=1e-5)), err
    assert summary["height"] == pytest.approx(turning.height, rel=1e-5)
    slopes = turning.sensitivities("speed")["speed"]
    expected = 0.01 * turning.torque_N_m * slopes["height"] / slopes["torque_N_m"]
    assert summary["standard_error"] == pytest.approx(expected, rel=0.01)
    assert rodclimb.load("held").summary == summary


def test_a_heavy_rotor_in_a_newtonian_liquid_spins_up_exponentially():
    liquid = COARSE | {"relaxation_time": 0, "density": 1e-3, "gravity": 1e7}
    torque, time = small(**liquid, speed=0.1).torque_N_m, 0.2
    rotor = {"torque": torque, "rotor_inertia": time * torque / (0.2 * np.pi), "ramp": 0}
    history = small(
        **liquid, **rotor, drive="torque", transient=True, end_time=0.4, dt=0.025
    ).history
    np.testing.assert_allclose(
        history.speed_rps, -0.1 * np.expm1(-history.time_s / time), atol=2e-4
    )


def test_a_torque_above_the_flow_curve_gets_a_verdict():
    thinning = case("giesekus", alpha=0.6, solvent_fraction=0, **SMALL)
    with pytest.raises(rodclimb.ConvergenceError, match="runs away under 50 mN m") as caught:
        rodclimb.solve(thinning.replace(drive="torque", torque="50mN.m"))
    assert caught.value.reached["cause"] == "runaway"


def test_a_short_slip_length_gets_small_cells_and_a_cut_off_that_no_level_changes():
    slipping = case(transient=True, rod_slip="0.01R")
    zone = moving_line.slip_zone(slipping)
    tank = replace(tank_of(slipping), slip_zone=zone)
    coarse, fine = (moving_line.damping(zone, Grading.of(tank, Level(n, n))) for n in (0, 1))
    assert Grading.of(tank, Level(1, 1)).contact_size < 0.002
    assert coarse == fine
    assert moving_line.slip_zone(slipping.replace(pinned=True)) == np.inf


def test_a_small_oscillation_has_joseph_and_beavers_mean_climb(tmp_path):
    """Without inertia it is H(Ω₀)/[2(1 + τ²ν²)], with the steady climb H."""
    liquid, frequency = COARSE | {"density": 1e-3, "gravity": 1e7, "tolerance": None}, 5
    swinging = small(**liquid, drive="oscillation", amplitude=0.02, frequency=frequency)
    steady = small(**liquid, speed=0.02 * frequency)
    memory = 2 * np.pi * frequency * steady.case.relaxation_time
    assert swinging.height == pytest.approx(steady.height / (2 * (1 + memory**2)), rel=3e-3)
    history = swinging.history
    assert (history.time_s[-1], history.height[0]) == (0.2, history.height[-1])
    assert swinging.height_amplitude == pytest.approx(np.ptp(history.height) / 2, rel=0.01)
    assert rodclimb.load(swinging.save(tmp_path)).summary == swinging.summary
    on = rodclimb.resume(tmp_path, transient=True, end_time=0.02, dt=0.005)
    assert on.height == pytest.approx(np.interp(0.02, history.time_s, history.height), rel=2e-3)


def test_a_sweep_varies_a_drives_parameter(cli):
    line = f"sweep --model oldroyd_b {SMALL_FLAGS} --degree 2 --drive torque --json"
    status, out, err = cli(f"{line} --vary torque=0.1mN.m,0.2mN.m")
    assert status == 0, err
    slow, fast = json.loads(out)["rows"]
    assert [slow["torque_N_m"], fast["torque_N_m"]] == pytest.approx([1e-4, 2e-4], rel=1e-5)
    assert slow["speed_rps"] < fast["speed_rps"]
