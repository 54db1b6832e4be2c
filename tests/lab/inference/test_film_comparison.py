"""A measured H(t) beside a run in time."""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from support import (
    PAPERS,
    PAPERS_FLAGS,
    case,
    small,
)

import rodclimb
from rodclimb import deadline
from rodclimb_lab.climbs import film, measured
from rodclimb_lab.climbs.measured import Shared
from rodclimb_lab.climbs.measurements import Reading

ROD = 6.35e-3
SHARED = Shared(0.004, 5e-6, ROD, True)
TIMES = np.arange(8.0)
CLIMBS = 1e-4 * np.array([0, 0, 0, 2, 3, np.nan, 7, 8])
FILM = measured.history(TIMES, [0, 0, 1, 1, 1, 2, 2, 2], CLIMBS, 0 * TIMES + 1e-5, SHARED).decode()


@pytest.fixture
def read(tmp_path):
    def read(text, speed=None, ramp=None, **reading):
        (path := tmp_path / "film.csv").write_text(text)
        return film.read(path, case(), Reading(**reading), speed, ramp)

    return read


def test_a_frame_without_a_climb_still_tells_when_the_speed_changes(read):
    found = read(FILM, ramp=0.1)
    np.testing.assert_allclose(found.drive.steps, [(2, 1), (5, 2)])
    np.testing.assert_allclose(found.drive.times, [2, 2.1, 5, 5.1])
    assert found.times.tolist() == [2, 3, 4, 6, 7]
    assert found.heights.h * ROD == pytest.approx([0, 2e-4, 3e-4, 7e-4, 8e-4])
    assert found.heights.from_meniscus


@pytest.mark.parametrize(
    ("text", "reading"),
    [
        ("t (s),h (mm)\n-3,0\n3,0.2\n6,0.7\n", {}),
        ("Time;Height\nmin;cm\n0,05;0,02\n0,1;0,07\n", {}),
        ("T (°C),height_mm,time_ms\n20,0.7,6000\n20,0.2,3000\n", {}),
        ("3 0.2\n6 0.7\n", {"length_unit": "mm"}),
        ("1 3 0.2\n2 6 0.7\n", {"length_unit": "mm", "columns": "2,3"}),
    ],
)
def test_a_plain_table_starts_at_time_0(read, text, reading):
    found = read(text, 1.5, **reading)
    assert (found.drive.steps, found.drive.ramp) == ([(0, 1.5)], 1)
    np.testing.assert_allclose([found.times, found.heights.h * ROD], [[3, 6], [2e-4, 7e-4]])
    assert not found.heights.from_meniscus


def test_a_logged_speed_may_scatter(read):
    found = read("t (s),rpm,h (mm)\n0,0.01,0\n1,60.1,0\n2,59.9,1\n3,60,1.1\n4,-0.02,1.2\n5,0,0.3\n")
    np.testing.assert_allclose(found.drive.steps, [(1, 1), (4, 0)])


def log(times, speeds):
    rows = "".join(f"{t},{n},{t / 100},{3 * n}\n" for t, n in zip(times, speeds, strict=True))
    return f"time (s),speed (rev/s),height (mm),torque (mN m)\n{rows}"


def test_the_rod_follows_a_dense_log_with_few_corners(read):
    times, corners = np.arange(301) / 100, [[0, 0.5, 0.6, 1.5, 1.6, 3], [0, 0, 1, 1, -2, -2]]
    speeds = np.interp(times, *corners) * (1 + 2e-3 * np.random.default_rng(0).normal(size=301))
    found = read(log(times, speeds))
    np.testing.assert_allclose(found.drive.times, corners[0][1:])
    np.testing.assert_allclose(found.drive.speeds, corners[1][1:], atol=2e-3)
    np.testing.assert_allclose(found.torques, 3e-3 * speeds[51:])


def test_a_sine_is_followed_and_has_no_steps(read):
    times = np.arange(48) / 24
    drive = read(log(times, speeds := 1 - np.cos(6 * np.pi * times))).drive
    np.testing.assert_allclose(drive.at(times), speeds, atol=0.03)
    assert (drive.steps, drive.ramp) == ([], None)


def test_a_speed_holds_across_a_long_gap_between_rows(read):
    drive = read(log([0, 100, 114, 120, 130], [0, 1, 1, 2, 2])).drive
    np.testing.assert_allclose(drive.at(np.array([100, 101, 119, 120.5, 121])), [0, 1, 1, 1.5, 2])


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (FILM, {"speed": 1}, "Leave out --speed"),
        (FILM, {"ramp": "-1s"}, "--ramp must be at least 0"),
        (FILM, {"ramp": 4}, "would never reach 1 rev/s"),
        (FILM, {"heights": "h.csv"}, "by itself"),
        (FILM, {"heights_at": "peak"}, "Leave out --heights-at"),
        (FILM + FILM, {}, "time goes back in line 11"),
        ("t (s),rpm,h (mm)\n0,0,0\n1,0,0\n", {}, "after the rod had started"),
        (
            "t (s),rpm,h (mm)\n" + "".join(f"{n},{n % 2},0\n" for n in range(200)),
            {"ramp": 0},
            "limit is 100",
        ),
        ("speed (rpm),h (mm)\n30,0.1\n60,0.4\n", {}, "where the time is needed"),
    ],
)
def test_refusals_come_before_any_run(tmp_path, text, options, words):
    (path := tmp_path / "film.csv").write_text(text)
    with pytest.raises(rodclimb.InputError, match=words):
        rodclimb.compare(case(**PAPERS), history=path, **options)


def test_a_ramp_needs_a_history():
    with pytest.raises(rodclimb.InputError, match="--ramp goes with --history"):
        rodclimb.compare(case(), heights="h.csv", ramp=0)


@pytest.mark.validation
def test_each_long_step_ends_at_its_steady_climb(cli):
    """The film is 100 s at rest, and then 15 s each at 0.5 rev/s, at 1 rev/s and at rest."""
    steady = [small(speed=speed, contact_angle=70).climb_m for speed in (0.5, 1)]
    times = [0, 100, 114.9, 115, 129.9, 130, 145]
    climbs = np.array([0, 0, steady[0], steady[0], steady[1], steady[1], 0])
    text = measured.history(times, [0, 0.5, 0.5, 1, 1, 0, 0], climbs, 0 * climbs + 1e-5, SHARED)
    Path("history.csv").write_bytes(text)
    status, out, err = cli(
        f"compare --model oldroyd_b {PAPERS_FLAGS} --contact-angle 70 --history history.csv "
        "--ramp 0.2s --out film --json"
    )
    assert status == 0, err
    summary, table = json.loads(out), np.genfromtxt("film/residuals.csv", delimiter=",", names=True)
    steps = [(step["time_s"], step["speed_rps"]) for step in summary["steps"]]
    np.testing.assert_allclose(steps, [(100, 0.5), (115, 1), (130, 0)])
    np.testing.assert_allclose(table["computed_over_R"] * ROD, climbs[1:], atol=2e-3 * steady[1])
    assert summary["rms"] < summary["error_estimate"]
    assert Path("film/comparison.png").exists()


@pytest.mark.validation
def test_a_start_up_meets_its_own_history_but_for_a_shared_error(tmp_path):
    run = small(speed=1, transient=True, end_time=1, ramp=0.3)
    times, heights = run.history.time_s, run.history.height
    rows = "".join(f"{t},{h}\n" for t, h in zip(times, heights, strict=True))
    (path := tmp_path / "plain.csv").write_text(f"time (s),H/R\n{rows}")
    assert rodclimb.compare(case(**PAPERS), history=path, speed="60rpm", ramp=0.3).rms < 1e-6

    climbs = heights * ROD * (1 + 2 * SHARED.scale) - SHARED.rest
    path.write_bytes(measured.history(times + 7, 1 + 0 * times, climbs, 0 * times + 2e-7, SHARED))
    found = rodclimb.compare(case(**PAPERS), history=path, ramp=0.3)
    assert found.summary["reduced_chi_squared"] * len(times) == pytest.approx(2**2 + 1, rel=0.03)
    assert pickle.loads(pickle.dumps(found)).summary == found.summary
    assert "<img" in found._repr_html_()


def test_the_time_limit_ends_a_comparison(cli, monkeypatch):
    """The time runs out when the solver first asks for it."""
    monkeypatch.setattr(deadline, "passed", lambda: "solver" in sys._getframe(2).f_code.co_filename)
    Path("history.csv").write_text(FILM)
    line = f"compare --model oldroyd_b {PAPERS_FLAGS} --history history.csv --time-limit 1h"
    status, _, err = cli(line)
    assert status == 3
    assert "--time-limit" in err


COARSE = PAPERS | {"degree": 2, "tolerance": None, "rod_slip": "free"}


@pytest.fixture
def filmed(tmp_path):
    """A log of a start and a reversal, without noise."""
    rows = [(0, 0), (0.1, 1), (0.3, 1), (0.4, -1)]
    history = small(degree=2, drive="table", speeds=rows, dt=0.02).history
    columns = history.time_s, history.speed_rps, history.height, history.torque_N_m
    header = "time (s),speed (rev/s),H/R,torque (N m)"
    np.savetxt(
        path := tmp_path / "log.csv", np.transpose(columns), "%.8g", ",", header=header, comments=""
    )
    return path


@pytest.mark.validation
def test_a_comparison_counts_the_liquids_error_and_refuses_a_gross_misfit(filmed):
    assert not rodclimb.compare(case(**COARSE, viscosity=20), history=filmed).summary["agrees"]
    assert rodclimb.compare(case(**COARSE, viscosity="20 ± 4"), history=filmed).summary["agrees"]
    with pytest.raises(rodclimb.ConvergenceError, match="differs from the torques by"):
        rodclimb.compare(case(**COARSE, viscosity=40), history=filmed)


@pytest.mark.validation
def test_a_fit_finds_the_liquid_of_its_own_film(filmed, cli):
    line = f"fit --model oldroyd_b {PAPERS_FLAGS} --degree 2 --history {filmed} --viscosity 12"
    status, out, err = cli(f"{line} --free viscosity --out fitted --json")
    assert status == 0, err
    low, high = json.loads(out)["intervals"]["zero_shear_viscosity_Pa_s"]
    assert 12.5 < low < 14.6 < high < 17
    assert rodclimb.load("fitted").case.uncertainty.names == ("viscosity",)
    assert cli("report fitted")[0] == 0


def test_a_film_from_measure_is_fitted_with_its_shared_errors(cli):
    """The picture's scale is 0.8 % too large, which is twice its stated error."""
    rows = [(0, 0), (0.1, 1), (0.3, 1)]
    history = small(degree=2, drive="table", speeds=rows, dt=0.025).history
    climbs = history.height * ROD * (1 + 2 * SHARED.scale)
    text = measured.history(history.time_s, history.speed_rps, climbs, 0 * climbs + 1e-6, SHARED)
    Path("film.csv").write_bytes(text)
    line = f"fit --model oldroyd_b {PAPERS_FLAGS} --degree 2 --history film.csv"
    status, out, err = cli(f"{line} --relaxation-time 20ms --free relaxation-time --json")
    assert status == 0, err
    summary = json.loads(out)
    assert summary["parameters"]["relaxation_time"] == pytest.approx(0.018225, rel=0.03)
    low, high = summary["intervals"]["climbing_constant_Pa_s2"]
    assert low < 0.9 * 14.6 * 0.018225 < high
