"""Weissenberg numbers above 1, and liquids without solvent."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import theory
from lab_cases import STRONG_HEIGHTS
from support import ANNULUS, SMALL, SMALL_FLAGS, case, small, solved

import rodclimb
from rodclimb.cases.couette import couette, meshed_tank
from rodclimb.cases.scaling import liquid_of

THIN = {"model": "giesekus", "alpha": 0.1, "solvent_fraction": 0, "speed": 1, **ANNULUS}


@pytest.mark.parametrize("name", ["Boger, We 4", "PEO, We 10", "pyoomph's case"])
def test_heights_match_independent_solvers(name):
    options, height, accuracy = STRONG_HEIGHTS[name]
    result = solved(**options)
    assert result.height == pytest.approx(height, rel=accuracy)
    assert result.volume_error < 1e-8
    assert "SUPG" in result.summary["method"]["stabilisation"]


def test_the_papers_fluid_is_not_stabilised():
    assert solved().summary["method"] == {"stabilisation": None, "mesh": "vertical"}


def test_a_slow_climb_without_solvent_follows_second_order_theory(tmp_path):
    result = solved(**THIN | {"speed": 0.01}, container_radius="5R", rod_slip=0)
    r, h = result.profile
    expected = theory.slow_rotation(result.case, 14.6 * 0.018225 * (1 - 2 * 0.1))(r)
    assert np.abs(h - expected).max() < 1e-3 * np.abs(expected).max()
    assert rodclimb.load(result.save(tmp_path)).summary["method"] == result.summary["method"]


@pytest.mark.validation
def test_without_solvent_a_start_up_settles_at_the_rate_of_its_eigenvalue(tmp_path):
    rig = THIN | {"rod_slip": 0, "pinned": True, "container_radius": "2R", "fill_height": "2R"}
    steady = small(**rig, stability=True)
    early = small(**rig, transient=True, ramp=0.2, dt=0.1, end_time=4)
    late = rodclimb.resume(early.save(tmp_path), end_time=5)
    first, second = (run.fields.distance(steady.fields) for run in (early, late))
    assert np.log(second / first) == pytest.approx(steady.stability["growth_rate_per_s"], rel=0.02)


@pytest.mark.validation
def test_a_sweep_leads_from_one_case_to_a_distant_neighbour(monkeypatch):
    from rodclimb.solver.steady.meshes import Meshes

    options, height, accuracy = STRONG_HEIGHTS["PEO, We 10"]
    at_rest, from_rest = Meshes.at_rest, []
    monkeypatch.setattr(Meshes, "at_rest", lambda *a: from_rest.append(a) or at_rest(*a))
    found = rodclimb.sweep(case(**options, refine=0), {"speed": ["5rad/s", "50rad/s"]})
    assert found.heights[1] == pytest.approx(height, rel=accuracy)
    assert len(from_rest) == 1


@pytest.mark.parametrize(
    ("model", "a", "floor"),
    [("jsg_model1", 0.5, 0), ("jsg_model2", 1, 0), ("jsg_model2", 0.8, -0.25)]
    + [("jsg_model2", a, -np.inf) for a in (0, -0.5)],
)
def test_model_two_may_be_indefinite_down_to_a_bound(model, a, floor):
    assert liquid_of(case(model, a=a, alpha=0.1)).modes[0].floor == pytest.approx(floor, abs=1e-6)


def test_the_speed_at_which_a_corotational_liquid_bands_is_exact():
    # With σ = γ̇/(1 + γ̇²), the integral of γ̇ dσ/2σ up to the maximum is (π/2 − 1)/2.
    liquid = case("jsg_model2", a=0, solvent_fraction=0, relaxation_time=1, speed="1rad/s")
    assert couette(liquid).banding_speed == pytest.approx((np.pi / 2 - 1) / 2, rel=0.02)
    assert couette(liquid.replace(solvent_fraction=0.12)).banding_speed == np.inf


def test_thin_cells_line_the_rod_and_fill_the_same_tank():
    from rodclimb.equations.mesh import NEARLY_SINGULAR, triangulate
    from rodclimb.geometry.grading import Grading, Level
    from rodclimb.rig.pieces import Boundary

    tank = replace(meshed_tank(case(**SMALL, gap=0)), layer=0.05)
    mesh = triangulate(Grading.of(tank, Level(0, 0)), 4)
    areas = 0.5 / np.linalg.det(mesh.inverse_maps)
    assert (areas.min() > 0, areas.sum()) == (True, pytest.approx(3 * 4))
    assert np.ptp(mesh.vertices[mesh.boundary(Boundary.BOTTOM), 0], axis=1).sum() == pytest.approx(
        3
    )
    radii = mesh.corners[..., 0]
    assert radii[(radii == 1).any(axis=1)].max() < 1.2
    assert mesh.nonsingularity().min() >= NEARLY_SINGULAR / 2


def test_a_banding_liquid_is_told_so_and_its_fastest_state_is_kept(cli):
    fluid = "--model giesekus --alpha 0.9 --solvent-fraction 0 --viscosity 0.3 --relaxation-time 1"
    line = f"{fluid} {SMALL_FLAGS} --gap 0 --bottom slip --out run --json"
    status, out, err = cli(f"{line} --speed 2rad/s")
    summary = json.loads(out)
    assert (status, summary["height"], summary["reached"]["cause"]) == (3, None, "banding")
    assert "not monotonic" in err
    assert "meshes" not in err
    kept = rodclimb.load("run/highest-speed")
    assert "not the case that was asked for" in kept.warnings[0]
    assert kept.case.speed == summary["reached"]["kept"]["speed"] < summary["reached"]["speed"]
    assert not Path("run/summary.json").exists()
    status, out, _ = cli(f"{line} --speed {kept.case.speed}")
    assert json.loads(out)["height"] == pytest.approx(kept.height, abs=2 * kept.error_estimate)
    assert not Path("run/highest-speed").exists()
