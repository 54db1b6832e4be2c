import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import floats

from rodclimb.geometry.grading import Grading, Level, Tank, expected_unknowns
from rodclimb.rig import assembly
from rodclimb.rig.assembly import Curve
from rodclimb.rig.pieces import Boundary
from rodclimb.solver import backend

backend.start_firedrake()

import firedrake as fd  # noqa: E402

from rodclimb.equations.mesh import NEARLY_SINGULAR, distribute, triangulate  # noqa: E402


def plain(radius, fill, gap, capillary, angle, bottom="no-slip"):
    end, vessel = Curve("flat", "", 1, "", gap - fill, 1), Curve("flat", "", radius, "", -fill, 1)
    rig = assembly.rig(assembly.outline_of(end, vessel), np.inf, bottom, "pinned", True)
    return Tank(rig, capillary, angle)


DEFAULT = plain(24, 12, 2, 0.3, 90)


def decades(low, high):
    return floats(low, high).map(lambda x: 10**x)


def lengths(tank):
    return {
        Boundary.BOTTOM: tank.radius,
        Boundary.WALL: tank.fill,
        Boundary.SURFACE: tank.radius - 1,
        Boundary.MANTLE: tank.fill - tank.outline.gap,
        Boundary.ROD_END: 1,
        Boundary.AXIS: tank.outline.gap,
    }


@given(
    width=decades(-1.3, 2.3),
    depth=decades(-1.3, 1.5),
    gap=decades(-1.7, 1.3),
    capillary=st.sampled_from([0, 0.02, 0.3, 5, np.inf]),
    angle=st.sampled_from([90, 40]),
    level=st.sampled_from([Level(-1, -1), Level(0, 0), Level(1, -2), Level(1, 1), Level(2, 2)]),
)
def test_any_tank_gets_a_stable_mesh_that_fills_it(width, depth, gap, capillary, angle, level):
    tank = plain(1 + width, depth + gap, gap, capillary, angle)
    mesh = triangulate(Grading.of(tank, level), 4)
    areas = 0.5 / np.linalg.det(mesh.inverse_maps)
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(width * tank.fill + gap)
    for part, length in lengths(tank).items():
        ends = mesh.vertices[mesh.boundary(part)]
        assert np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).sum() == pytest.approx(length)
    assert mesh.nonsingularity().min() > NEARLY_SINGULAR / 4
    assert (mesh.locate(mesh.corners.mean(axis=1)) == np.arange(len(areas))).all()


@given(
    width=decades(-1.3, 2.3), fill=decades(-1.3, 1.5), bottom=st.sampled_from(["slip", "no-slip"])
)
def test_a_rod_down_to_the_bottom_leaves_an_annulus(width, fill, bottom):
    tank = plain(1 + width, fill, 0, 0.3, 90, bottom)
    mesh = triangulate(Grading.of(tank, Level(1, 1)), 4)
    assert (0.5 / np.linalg.det(mesh.inverse_maps)).sum() == pytest.approx(width * fill)
    assert mesh.parts == list(Boundary)[:4]
    assert mesh.nonsingularity().min() > NEARLY_SINGULAR / 4


def test_firedrake_sees_each_boundary_under_its_number():
    mesh = distribute(triangulate(Grading.of(DEFAULT, Level(0, 0)), 4), 4, fd.COMM_WORLD)
    for part, length in lengths(DEFAULT).items():
        assert fd.assemble(1 * fd.ds(part.value, domain=mesh)) == pytest.approx(length)


@pytest.mark.parametrize("level", [1, 4, 7])
def test_the_size_limit_is_checked_with_a_fair_guess(level):
    cells = len(triangulate(Grading.of(DEFAULT, Level(level, 2)), 4).cells)
    assert 0.7 < expected_unknowns(DEFAULT, 4, level) / (70 * cells) < 1.5
