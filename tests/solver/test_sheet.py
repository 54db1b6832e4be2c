"""The sheet of stress that hangs from the rod's edge in a liquid that hardly thins."""

import math

import numpy as np
import pytest
from lab_cases import FLAT_BOGER, PEO, TALL
from support import case

from rodclimb.cases.couette import meshed_tank
from rodclimb.geometry.grading import Grading, Level
from rodclimb.plugin import Start
from rodclimb.rig.pieces import Boundary
from rodclimb.solver import backend


@pytest.fixture(autouse=True)
def firedrake():
    backend.start_firedrake()


@pytest.mark.parametrize(
    "shape", [{}, {"rod_end": "round"}, {"vessel": "round", "fill_height": "20R"}, {"gap": "6R"}]
)
def test_stretched_cells_fill_the_same_tank(shape):
    from rodclimb.equations.mesh import triangulate

    tank = meshed_tank(case(**TALL | shape))
    plain, stretched = (triangulate(Grading.of(tank, Level(0, rings)), 4) for rings in (0, 5))
    assert np.linalg.det(stretched.inverse_maps).min() > 0
    for part in (Boundary.AXIS, Boundary.BOTTOM, Boundary.ROD_END, Boundary.WALL):
        one, other = (mesh.vertices[mesh.boundary(part).ravel()] for mesh in (plain, stretched))
        assert other.min(axis=0) == pytest.approx(one.min(axis=0), abs=1e-9)
        assert other.max(axis=0) == pytest.approx(one.max(axis=0), abs=1e-9)


def test_each_ring_keeps_the_number_of_cells_across_the_sheet():
    from rodclimb.equations.mesh import triangulate

    def relative_width(rings):
        mesh = triangulate(Grading.of(meshed_tank(case(**TALL)), Level(0, rings)), 4)
        r, z = mesh.corners.mean(axis=1).T
        inside = (abs(r - 0.85) < 0.15) & (abs(z + 10.6) < 0.4)
        return np.median(np.ptp(mesh.corners[inside, :, 0], axis=1)) / math.sqrt(mesh.edge_size)

    assert relative_width(6) == pytest.approx(relative_width(4), rel=0.3)


@pytest.mark.parametrize("ratio", [0.3, 0.55, 0.7, 0.8])
def test_the_changes_still_to_come_are_covered_if_they_fall_geometrically(ratio):
    from rodclimb.solver.steady.estimate import still_to_come

    changes = ratio ** np.arange(200)
    assert 1 - 1e-9 <= still_to_come(changes[1], changes[0]) / changes[2:].sum() < 6


def test_a_ring_that_changes_nothing_by_chance_is_not_taken_for_convergence():
    from rodclimb.solver.steady.estimate import still_to_come

    assert still_to_come(0.0, 1.0) > 0.5


def test_the_estimate_covers_a_sheet_that_the_diffusion_suppresses():
    """With two rings the net effect of the diffusion is a twentieth of the true error."""
    from rodclimb.solver.steady.discretisation import Discretisation
    from rodclimb.solver.steady.meshes import STEP_LIMITS, Meshes
    from rodclimb.solver.steady.path import Follower

    with backend.workspace() as workspace:
        meshes = Meshes(case(**FLAT_BOGER, speed="10rad/s"), workspace)
        mesh = Discretisation(rings=2)
        problem, x, rest = meshes.at_rest(mesh)
        x = Follower(problem, meshes.numbers.driven, rest).arrive(x, STEP_LIMITS[mesh.kind])
        found = meshes.with_regularisation_errors(meshes.keep(mesh, problem, x))
    error = 0.00814 - found.fields.height  # The limit is that of tests/validation/test_boger.py.
    assert 0.015 * 0.00814 < error < found.damped


def test_a_run_in_time_gets_the_sheets_meshes_only_if_its_drive_strains_the_liquid_enough():
    from rodclimb.solver.time.setup import Setup

    def rings(options):
        run = case(**options | {"rod_slip": "free"})
        return Setup(run, Start(), None, lambda: None).level(1).coarser.edge

    start_up = {"transient": True, "end_time": 5}
    wiggle = {n: x for n, x in TALL.items() if n != "speed"} | {"drive": "oscillation"}
    assert rings(TALL | start_up) == 3
    assert rings(TALL | start_up | {"speed": 0.5}) == 0
    assert rings(PEO | start_up | {"speed": 10}) == 0
    assert rings(wiggle | {"amplitude": "0.5rad", "frequency": "5Hz"}) == 0
    assert rings(wiggle | {"amplitude": "40rad", "frequency": "0.05Hz"}) == 3
