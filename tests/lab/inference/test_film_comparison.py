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
    def read(text, speed=None, **reading):
        (path := tmp_path / "film.csv").write_text(text)
        return film.read(path, case(), Reading(**reading), speed)

    return read


def test_a_frame_without_a_climb_still_tells_when_the_speed_changes(read):
    found = read(FILM)
    assert (found.starts.tolist(), found.speeds.tolist()) == ([2, 5], pytest.approx([1, 2]))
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
    assert (found.starts.tolist(), found.speeds.tolist()) == ([0], [1.5])
    np.testing.assert_allclose([found.times, found.heights.h * ROD], [[3, 6], [2e-4, 7e-4]])
    assert not found.heights.from_meniscus


def test_a_logged_speed_may_scatter(read):
    found = read("t (s),rpm,h (mm)\n0,0.01,0\n1,60.1,0\n2,59.9,1\n3,60,1.1\n4,-0.02,1.2\n5,0,0.3\n")
    assert (found.starts.tolist(), found.speeds.tolist()) == ([1, 4], pytest.approx([1, 0]))


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (FILM, {"speed": 1}, "Leave out --speed"),
        (FILM, {"ramp": "-1s"}, "--ramp must be at least 0"),
        (FILM, {"heights": "h.csv"}, "by itself"),
        (FILM, {"heights_at": "peak"}, "Leave out --heights-at"),
        (FILM + FILM, {}, "time goes back in line 11"),
        ("t (s),rpm,h (mm)\n0,0,0\n1,0,0\n", {}, "after the rod had started"),
        (
            "t (s),rpm,h (mm)\n" + "".join(f"{n},{n % 2},0\n" for n in range(200)),
            {},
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


def test_the_time_limit_names_the_step(cli, monkeypatch):
    """The time runs out when the solver first asks for it."""
    monkeypatch.setattr(deadline, "passed", lambda: "solver" in sys._getframe(2).f_code.co_filename)
    Path("history.csv").write_text(FILM)
    line = f"compare --model oldroyd_b {PAPERS_FLAGS} --history history.csv --time-limit 1h"
    status, _, err = cli(line)
    assert status == 3
    assert "Step 1 of 2" in err
    assert "--time-limit" in err
