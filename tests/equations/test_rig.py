"""Slip along the rod, a contact line that sticks, and a rod down to the bottom."""

import json
from pathlib import Path

import numpy as np
import pytest
import theory
from support import ANNULUS, RIG_HEIGHTS, SMALL, SMALL_FLAGS, case, label, small, solved

import rodclimb

MU, BETA = 14.6, 0.9 * 14.6 * 0.018225
SHORT = {"transient": True, "ramp": 0.1, "dt": 0.05, "end_time": 0.4}


@pytest.mark.parametrize(("options", "height"), RIG_HEIGHTS[1::3], ids=label)
def test_heights_match_an_independent_solver(options, height):
    result = solved(**options)
    assert result.height == pytest.approx(height, rel=1e-3)
    assert result.volume_error < 1e-8


def test_a_pinned_bulge_matches_an_independent_solver():
    result = solved(rod_slip=0, pinned=True, speed=1)
    assert result.height == pytest.approx(0, abs=1e-12)
    assert result.peak_height == pytest.approx(0.0600, rel=3e-3)
    assert np.interp(1.5, *result.profile) == pytest.approx(0.0518, rel=3e-3)
    assert np.interp(result.peak_r_over_R, *result.profile) == pytest.approx(0.0600, rel=3e-3)


def test_an_annulus_has_the_torque_of_couette_flow():
    result = small(**ANNULUS, rod_slip=0, speed=0.01, refine=1)
    R, omega = result.case.rod_radius, 2 * np.pi * 0.01
    assert result.torque_N_m / (4 * R) == pytest.approx(
        4 * np.pi * MU * omega * R**2 * 16 / 15, rel=1e-5
    )


@pytest.mark.parametrize("pinned", [False, True])
def test_a_slow_climb_without_slip_follows_second_order_theory(pinned):
    result = solved(**ANNULUS, container_radius="5R", rod_slip=0, pinned=pinned, speed=0.01)
    r, h = result.profile
    expected = theory.slow_rotation(result.case, BETA)(r)
    assert np.abs(h - expected).max() < 1e-3 * np.abs(expected).max()
    slope = np.gradient(expected, r, edge_order=2)[0]
    assert result.contact_angle_deg - 90 == pytest.approx(np.degrees(slope) * pinned, rel=0.01)


def test_slip_lengths_lead_from_no_slip_to_free_slip():
    runs = [small(rod_slip=slip, refine=1) for slip in (0, "1e-6R", "0.1R", "1e6R", "free")]
    stuck, short, middle, long, free = (run.height for run in runs)
    assert stuck < middle < free
    assert long == pytest.approx(free, rel=1e-6)
    assert short == pytest.approx(stuck, abs=runs[0].error_estimate)


def test_a_line_sticks_between_its_angles_and_moves_at_them_beyond():
    rig = {"rod_slip": "0.1R", "speed": 1, "contact_angle": 70}
    pinned = small(**rig, pinned=True)
    assert pinned.height == pytest.approx(theory.meniscus(pinned.case)(1.0), rel=1e-6)
    assert pinned.height_at_rest == pytest.approx(pinned.height, rel=1e-12)
    held = small(**rig, advancing_angle=pinned.contact_angle_deg + 3)
    assert held.fields.distance(pinned.fields) < 1e-8
    loose = small(**rig, receding_angle=60, advancing_angle=80)
    assert loose.height == pytest.approx(small(**rig | {"contact_angle": 80}).height, rel=1e-7)
    assert loose.fields.surface.contact_angle == pytest.approx(loose.contact_angle_deg, abs=0.3)
    dip = {"model": "jsg_model2", "a": 0.4, "rod_slip": "0.1R", "speed": 1}
    assert small(**dip, receding_angle=87).height == pytest.approx(
        small(**dip, contact_angle=87).height, rel=1e-7
    )


@pytest.mark.validation
def test_in_time_a_line_waits_for_its_advancing_angle_and_then_stays_up(tmp_path):
    rising = small(**SHORT, rod_slip="0.1R", advancing_angle=110, receding_angle=20)
    heights = rising.history.height
    assert np.abs(heights[:3]).max() < 1e-12 < 1e-3 < heights[-1]
    assert rising.contact_angle_deg == 110
    stopped = rodclimb.resume(rising.save(tmp_path), speed=0, ramp=0, end_time=1)
    assert stopped.height == pytest.approx(stopped.history.height[4], abs=1e-10)
    assert 20 < stopped.contact_angle_deg < 110
    assert max(run.history.volume_error.max() for run in (rising, stopped)) < 1e-8


@pytest.mark.validation
def test_a_pinned_start_up_without_slip_settles_at_the_rate_of_its_eigenvalue():
    rig = {"rod_slip": 0, "pinned": True, "speed": 1, "container_radius": "2R", **ANNULUS}
    steady = small(**rig, stability=True)
    late = [small(**rig, transient=True, ramp=0.1, dt=0.1, end_time=end) for end in (4, 5)]
    assert np.abs(late[1].history.height).max() < 1e-12
    first, second = (run.fields.distance(steady.fields) for run in late)
    assert np.log(second / first) == pytest.approx(steady.stability["growth_rate_per_s"], rel=0.02)


def test_a_rod_on_a_bottom_without_slip_has_no_torque_and_says_why(cli):
    status, out, err = cli(f"--model oldroyd_b {SMALL_FLAGS} --gap 0 --speed 0.5 --out run --json")
    assert (status, json.loads(out)["torque_N_m"], "diverges" in err) == (0, None, True)
    assert "none" in cli("resume run --transient --dt 0.1 --end-time 0.2 --out on")[1]
    assert Path("on/history.csv").read_text().splitlines()[-1].split(",")[2] == ""
    assert cli("export on")[0] == 0


@pytest.mark.validation
def test_a_branch_ends_at_the_contact_angle_that_was_asked_for():
    descent = case("jsg_model2", a=-0.8, speed=2, contact_angle=70, **SMALL)
    with pytest.raises(rodclimb.ConvergenceError) as error:
        rodclimb.solve(descent)
    end = error.value.reached
    assert (end["contact_angle"], end["cause"]) == (70, "fold")
    assert end["end_height"] < rodclimb.solve(descent.replace(speed=0.95 * end["speed"])).height


def test_a_sweep_takes_words_among_its_numbers(cli):
    line = f"sweep --model oldroyd_b {SMALL_FLAGS} --speed 1 --vary rod-slip=free,0.1R,0"
    rows = json.loads(cli(f"{line} --vary pinned=false,true --json")[1])["rows"]
    assert [row["rod-slip"] for row in rows[::2]] == ["free", pytest.approx(0.000635), 0]
    for row, slip in zip(rows[:4:2], ("free", "0.1R"), strict=True):
        assert row["height"] == pytest.approx(small(speed=1, rod_slip=slip).height, rel=1e-4)
    assert rows[5]["peak_height"] == pytest.approx(
        small(speed=1, rod_slip=0, pinned=True).peak_height, rel=1e-4
    )
