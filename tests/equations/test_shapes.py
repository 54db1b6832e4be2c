"""Rigs of any shape, and a cup that turns, against what is known exactly."""

import math
from dataclasses import replace

import h5py
import numpy as np
import pytest
from shaped import DISC, FLASK, random_rig
from support import ANNULUS, SMALL, case, small

import rodclimb
from rodclimb.cases.case import tank_of
from rodclimb.cases.scaling import Scaling
from rodclimb.geometry import lagrange
from rodclimb.geometry.grading import Grading, Level
from rodclimb.geometry.surface import Surface
from rodclimb.rig import conditions
from rodclimb.solution.fields import Fields
from rodclimb.solver import backend


def mesh_of(options, level, degree=4):
    backend.start_firedrake()
    from rodclimb.equations.mesh import triangulate

    return triangulate(Grading.of(tank_of(case(**options)), Level(level, level)), degree)


def volume(mesh, degree):
    x, w = np.polynomial.legendre.leggauss(8)
    s, t = (grid.ravel() for grid in np.meshgrid((x + 1) / 2, (x + 1) / 2))
    points, rest = np.stack([(1 - s) * (1 - t), s * (1 - t), t], axis=-1), Fields.zero(mesh, degree)
    J = np.linalg.det(rest.deformation_gradient(points)) / np.linalg.det(mesh.inverse_maps)[:, None]
    weights = np.outer(w, w).ravel() * (1 - t) / 4
    return 2 * math.pi * np.sum(weights * J * rest.positions(points)[..., 0])


def refusal(seed):
    try:
        tank_of(case(**random_rig(seed)))
    except rodclimb.InputError as error:
        return str(error)
    return None


REFUSALS = {seed: refusal(seed) for seed in range(30)}
POSSIBLE = [seed for seed, text in REFUSALS.items() if text is None]


def test_most_random_rigs_are_possible_and_the_others_are_refused_for_their_geometry():
    assert len(POSSIBLE) >= 20
    assert all("point" in x or "must be smaller" in x for x in filter(None, REFUSALS.values()))


@pytest.mark.parametrize("seed", POSSIBLE)
def test_any_possible_rig_gets_a_mesh_that_fills_it(seed):
    options, level, degree = random_rig(seed), seed % 3 - 1, 2 if seed % 4 == 3 else 4
    outline = tank_of(case(**options)).outline
    mesh = mesh_of(options, level, degree)
    F = Fields.zero(mesh, degree).deformation_gradient(lagrange.nodes(8))
    assert np.linalg.det(F).min() > 0 < np.linalg.det(mesh.inverse_maps).min()
    assert volume(mesh, degree) == pytest.approx(outline.volume, rel=1e-7 if degree == 4 else 1e-4)
    assert mesh.singular @ [1, 1j] == pytest.approx([edge.point for edge in outline.edges])


def test_rings_give_way_to_a_surface_that_sinks_towards_a_disc():
    backend.start_firedrake()
    from rodclimb.equations.mesh import triangulate

    shallow = case(rod_outline=DISC, container_radius="8R", fill_height="4R", gap="3R")
    r = np.linspace(np.linspace(1, 7.9, 70), np.linspace(1.1, 8, 70), 5).T
    vortex = Surface(np.stack([r, -0.4 * (8 - r) / 7], axis=-1))
    mesh = triangulate(Grading.of(tank_of(shallow), Level(0, 0)), 4, vortex)
    expected = tank_of(shallow).outline.volume + 2 * math.pi * vortex.volume()
    assert volume(mesh, 4) == pytest.approx(expected)


def test_curved_cells_hold_a_flask_at_the_order_of_the_elements():
    exact = tank_of(case(**FLASK)).outline.volume
    coarse, fine = (abs(volume(mesh_of(FLASK, level, 2), 2) - exact) for level in (1, 5))
    assert fine < coarse / 4**3


def test_a_liquid_that_turns_with_both_has_the_paraboloid():
    result = small(speed=1, cup_speed=1, surface_tension=0)
    (r, h), R = result.profile, result.case.rod_radius
    assert h == pytest.approx((2 * math.pi) ** 2 * R * (r**2 - 17 / 2) / (2 * 9.81), abs=1e-7)
    assert abs(result.torque_N_m) < 1e-7 * small(speed=1).torque_N_m


@pytest.mark.parametrize("speeds", [(0, -1), (1.5, 0.5), (-0.4, 0.6)])
def test_without_inertia_only_the_difference_of_the_speeds_counts(speeds):
    light = {"density": 890e-8, "gravity": 9.81e8}
    still, turning = small(**light, speed=1), small(**light, speed=speeds[0], cup_speed=speeds[1])
    assert turning.fields.distance(still.fields) < 1e-5 * still.height
    assert turning.torque_N_m == pytest.approx((speeds[0] - speeds[1]) * still.torque_N_m, rel=1e-5)


def test_a_flask_is_stored_and_goes_on_with_a_turning_cup(tmp_path):
    result = small(**FLASK)
    assert result.volume_error < 1e-12
    stored = rodclimb.load(result.save(tmp_path))
    nodes = lagrange.nodes(4)
    assert np.abs(stored.fields.displacement - result.fields.displacement).max() < 1e-15
    with h5py.File(tmp_path / "state.h5") as file:
        corners = file["mesh/vertices"][:][file["mesh/cells"][:]]
        positions = nodes @ corners + file["fields/displacement"][:]
        assert file.attrs["format_version"] == 5
    assert positions == pytest.approx(stored.fields.positions(nodes))
    rigid = rodclimb.resume(tmp_path, cup_speed=result.case.speed)
    r = rigid.fields.positions(nodes)[..., 0] * result.case.rod_radius
    assert rigid.fields.velocity[..., 1] == pytest.approx(2 * math.pi * 1.7 * r, abs=1e-7)
    with pytest.raises(rodclimb.InputError, match="cannot change --rod-end"):
        rodclimb.resume(tmp_path, rod_end="flat")


def test_a_new_condition_on_a_wall_is_one_line(monkeypatch):
    """With a slip length b at a wall of radius a, Couette's torque goes as 1/(1 − 1/a² + 2b/a³)."""
    slipping = replace(conditions.WALLS["sliding"], held=(conditions.R,), slip_length=3.0)
    monkeypatch.setitem(conditions.WALLS, "sliding", slipping)
    options = SMALL | ANNULUS | {"wall": "sliding", "speed": 0.02, "cup_speed": 0.01}
    result = rodclimb.solve(case(**options))
    exact = 4 * math.pi * 4 / (1 - 4**-2 + 2 * 3 / 4**3) * Scaling(result.case).torque / 2
    assert result.torque_N_m == pytest.approx(exact, rel=1e-3)
