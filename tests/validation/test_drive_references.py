"""Drives against a solver in r and t, against Joseph and Beavers's formula, and on two ranks."""

import subprocess
import sys
import time

import made_up_logs
import numpy as np
import pytest
from lab_cases import BOGER, PEER, POLYISOBUTYLENE
from support import ROOT, SMALL, SMALL_FLAGS, case, mpi, small

import rodclimb

pytestmark = pytest.mark.validation

COUETTE = {
    **{"alpha": 0.2, "viscosity": 10, "solvent_fraction": 0.1, "relaxation_time": 0.5},
    **{"density": 1000, "gravity": 1e5, "surface_tension": 0, "rod_radius": "5mm"},
    **{
        "container_radius": "4R",
        "fill_height": "4R",
        "gap": 0,
        "bottom": "slip",
        "wall": "sliding",
    },
}
"""The flow is circular Couette flow, and the surface follows the stress at once."""
PASCALS = 5e5
"""This turns H/R into ρgH."""


def couette(**drive):
    return rodclimb.solve(case("giesekus", **COUETTE, **drive))


def assert_agrees(computed, reference, estimate, accuracy=1e-3):
    """The reference is good to `accuracy` of its largest value."""
    np.testing.assert_allclose(computed, reference, rtol=0.01)
    allowed = estimate + accuracy * np.abs(reference).max()
    assert (np.abs(np.subtract(computed, reference)) <= allowed).all()


def at(run, name, times):
    return np.interp(times, run.history.time_s, run.history.columns[name])


def test_a_table_with_a_reversal():
    rows = [(0, 0), (0.2, 0.5), (1, 0.5), (1.2, -1), (2, -1), (2.2, 0), (3, 0)]
    run, times = couette(drive="table", speeds=rows), [0.5, 1, 1.5, 2, 2.5, 3]
    heights = [13.90, 25.56, 26.80, 54.41, 12.27, 3.036]
    assert_agrees(PASCALS * at(run, "height", times), heights, PASCALS * run.error_estimate)
    torques, errors = (1e6 * at(run, x, times) for x in ("torque_N_m", "torque_error_N_m"))
    assert_agrees(torques, [117.2, 129.3, -161.9, -179.5, -39.15, -12.51], errors)


def test_a_set_torque():
    run = couette(drive="torque", torque=150e-6, transient=True, ramp=0.1, end_time=2)
    times, heights = [0.25, 0.5, 1, 2], [24.67, 31.31, 38.14, 40.85]
    assert_agrees(PASCALS * at(run, "height", times), heights, PASCALS * run.error_estimate)
    speeds, errors = (at(run, x, times) for x in ("speed_rps", "speed_error_rps"))
    assert_agrees(speeds, [0.5314, 0.6210, 0.7408, 0.7786], errors)
    steady = couette(drive="torque", torque=150e-6)
    assert_agrees(PASCALS * steady.height, 41.11, PASCALS * steady.error_estimate)
    assert_agrees(steady.speed, 0.7811, steady.speed_error_rps)


@pytest.mark.parametrize(
    ("amplitude", "frequency", "mean", "swing", "torque"),
    [
        (0.05, 1, 0.02554, 0.02186, 6.587),
        (1, 1, 10.21, 7.668, 121.5),
        (2, 0.5, 24.86, 18.06, 175.1),
    ],
)
def test_an_oscillation(amplitude, frequency, mean, swing, torque):
    run = couette(drive="oscillation", amplitude=amplitude, frequency=frequency)
    heights = PASCALS * np.array([run.height, run.height_amplitude])
    print(heights / [mean, swing] - 1, 1e6 * run.torque_amplitude_N_m / torque - 1)
    assert_agrees(heights, [mean, swing], PASCALS * run.error_estimate, 3e-3)
    assert_agrees(1e6 * run.torque_amplitude_N_m, torque, 1e6 * run.torque_error_N_m, 3e-3)


def test_a_small_oscillation_in_the_default_tank():
    """The formula leaves out inertia, so the density is small and gravity makes up for it."""
    liquid = case(density=0.89, gravity=9810)
    run = rodclimb.solve(liquid.replace(drive="oscillation", amplitude=0.02, frequency=5))
    steady = rodclimb.solve(liquid.replace(speed=0.1))
    formula = steady.height / (2 * (1 + (10 * np.pi * liquid.relaxation_time) ** 2))
    print(run.height / formula - 1)
    assert run.height == pytest.approx(formula, rel=0.01)


def test_a_strangers_periodic_state_is_where_its_run_in_time_ends(add_site):
    rodclimb.add_plugin(ROOT / "docs/examples/extending/rodclimb_pulses.py")
    pulses = case(
        drive="pulses", pulse_speed=1, pulse_time=0.25, contact_angle=50, degree=3, **SMALL
    )
    periodic = rodclimb.solve(pulses.replace(viscosity="14.6 ± 0.5"))
    run = rodclimb.solve(pulses.replace(transient=True, end_time=4, tolerance=3e-3))
    times = periodic.history.time_s
    np.testing.assert_allclose(at(run, "height", 3.5 + times), periodic.history.height, atol=1e-3)
    thicker = rodclimb.solve(pulses.replace(viscosity=15.1))
    assert periodic.standard_error == pytest.approx(thicker.height - periodic.height, rel=0.05)


def test_two_ranks_resume_a_table_and_a_set_torque(tmp_path):
    rows = [(0, 0), (0.03, 1), (0.1, 1), (0.1, -1), (0.2, 0)]
    drives = {
        "table": {"drive": "table", "speeds": rows},
        "torque": {"drive": "torque", "torque": 1e-3, "rotor_inertia": 1e-5, "ramp": 0.05},
    }
    wholes = {n: small(**x, transient=True, end_time=0.2, dt=0.025) for n, x in drives.items()}
    for name, whole in wholes.items():
        rodclimb.solve(whole.case.replace(end_time=0.1), out=tmp_path / name)
        done = mpi("-m", "rodclimb", "resume", name, "--end-time", "0.2", cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        history = rodclimb.load(tmp_path / name).history
        np.testing.assert_allclose(history.height, whole.history.height, atol=1e-7 * whole.height)
        np.testing.assert_allclose(history.speed_rps, whole.history.speed_rps, atol=1e-7)
    swing = "--drive oscillation --amplitude 0.2 --frequency 5"
    line = f"--model oldroyd_b {SMALL_FLAGS} --degree 2 {swing}"
    done = mpi("-m", "rodclimb", *line.split(), "--out", "periodic", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    alone = small(degree=2, drive="oscillation", amplitude=0.2, frequency=5)
    assert rodclimb.load(tmp_path / "periodic").height == pytest.approx(alone.height, rel=2e-4)


def test_the_intervals_from_films_of_new_liquids_hold(tmp_path):
    names, held = ("zero_shear_viscosity_Pa_s", "climbing_constant_Pa_s2"), []
    for seed in range(120, 140):
        truth, guess = made_up_logs.write(path := tmp_path / f"{seed}.csv", seed)
        intervals = rodclimb.fit(guess, history=path).summary["intervals"]
        held.append([intervals[x][0] <= truth[x] <= intervals[x][1] for x in names])
    assert (np.sum(held, axis=0) >= 18).all(), held


@pytest.mark.parametrize(
    "liquid",
    [
        PEER | {"speed": "5rad/s"},
        POLYISOBUTYLENE | {"speed": 0.5},
        BOGER | {"speed": 0.5},
    ],
)
def test_a_fast_contact_line_with_a_short_slip_length_is_followed(liquid):
    line = {"rod_slip": "0.01R", "transient": True, "end_time": 2, "tolerance": 0.01}
    coarse, fine = (
        rodclimb.solve(rodclimb.Case.from_options(liquid | line | {"refine": level}))
        for level in (1, 2)
    )
    print(coarse.height, coarse.error_estimate, fine.height, fine.error_estimate)
    assert abs(coarse.height - fine.height) <= coarse.error_estimate


def test_a_rod_that_runs_away_in_time_gets_a_verdict():
    thinning = case("giesekus", alpha=0.6, solvent_fraction=0, degree=2, **SMALL)
    with pytest.raises(rodclimb.ConvergenceError, match="runs away") as caught:
        rodclimb.solve(thinning.replace(drive="torque", torque="50mN.m", transient=True))
    assert caught.value.reached["cause"] == "runaway"


@pytest.mark.parametrize(
    "drive", ["torque --torque 1mN.m", "oscillation --amplitude 0.3 --frequency 2"]
)
def test_a_killed_run_resumes_to_the_same_end(drive, tmp_path):
    line = f"--model oldroyd_b {SMALL_FLAGS} --degree 2 --transient --dt 0.02 --end-time 2"
    command = [sys.executable, "-m", "rodclimb", *f"{line} --drive {drive}".split()]
    options = ["--snapshot-every", "0.2", "--checkpoint-every", "0.1", "--out", tmp_path / "run"]
    with subprocess.Popen([*command, *options]) as process:
        while len([*tmp_path.glob("run/snapshots/*")]) < 3 and process.poll() is None:
            time.sleep(0.02)
        process.kill()
    assert process.returncode < 0
    resumed = rodclimb.resume(tmp_path / "run")
    whole = rodclimb.solve(resumed.case)
    assert resumed.history.height == pytest.approx(whole.history.height, rel=1e-6, abs=1e-12)
