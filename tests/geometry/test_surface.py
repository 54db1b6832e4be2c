"""The surface as a curve, and meshes that are fitted to it."""

import numpy as np
import pytest
from support import small

from rodclimb.cases.case import tank_of
from rodclimb.geometry import lagrange
from rodclimb.geometry.grading import Grading, Level
from rodclimb.geometry.surface import Surface
from rodclimb.solution import transfer
from rodclimb.solution.fields import Fields
from rodclimb.solver import admissible


def curve(function, edges=40):
    """Return the surface whose (r, z) is this function of s in [0, 1]."""
    s = (np.arange(edges)[:, None] + np.linspace(0, 1, 5)) / edges
    return Surface(np.stack(function(s), axis=-1))


def fitted_mesh(surface):
    small()
    from rodclimb.equations.mesh import triangulate

    return triangulate(Grading.of(tank_of(small().case), Level(1, 0)), 4, surface)


def test_an_arc_that_overhangs_has_its_length_slope_volume_and_distances():
    turn = 2 * np.pi / 3
    arc = curve(lambda s: (1 + np.sin(turn * s), np.cos(turn * s)))
    assert arc.arc[-1] == pytest.approx(turn, rel=1e-5)
    assert arc.steepest_slope == pytest.approx(120)
    # The integral of r z dr, with r = 1 + sin and z = cos.
    volume = turn / 2 + np.sin(2 * turn) / 4 + (1 - np.cos(turn) ** 3) / 3
    assert arc.volume() == pytest.approx(volume, rel=1e-9)
    angle, radius = np.linspace(0.1, 2, 9), np.linspace(0.95, 1.05, 9)
    points = np.column_stack([1 + radius * np.sin(angle), radius * np.cos(angle)])
    np.testing.assert_allclose(arc.offsets(points), radius - 1, atol=1e-8)


def test_a_solution_carried_to_a_fitted_mesh_keeps_its_volume_surface_and_flow():
    old = small(refine=1).fields
    new = transfer.carried(old, fitted_mesh(old.surface), 4)
    assert not new.mesh.flat
    assert admissible.inverted(new) is None
    assert new.volume_error() < 1e-12
    assert new.distance(old) < 1e-3 * old.height

    def field(fields):
        r, z = np.moveaxis(fields.positions(lagrange.nodes(4)), -1, 0)
        return np.stack([r, z, r + 2 * z], axis=-1)

    marked = Fields(old.mesh, field(old), old.pressure, old.conformation, old.displacement)
    np.testing.assert_allclose(
        transfer.carried(marked, new.mesh, 4).velocity, field(new), atol=1e-5
    )


def test_a_thin_wedge_at_the_rod_is_no_contact():
    wedge = curve(lambda s: (1 + 0.02 * s + 3 * s**4, 0.5 - 0.5 * s))
    assert np.isinf(wedge.clearances).all()


@pytest.mark.parametrize(("gap", "noticed"), [(0.002, True), (0.05, False)])
def test_a_surface_that_closes_in_on_the_rod_is_noticed(gap, noticed):
    # A pocket of air at the rod, with a narrow neck above it.
    def pocket(s):
        from scipy.interpolate import PchipInterpolator

        knots = [0, 0.1, 0.25, 0.4, 0.6, 1]
        r, z = [1, 1.1, 1 + gap, 1.2, 2, 4], [-0.6, -0.5, -0.3, -0.05, 0, 0]
        return PchipInterpolator(knots, r)(s), PchipInterpolator(knots, z)(s)

    surface = curve(pocket)
    assert (surface.clearances[0].min() < admissible.TOUCHING) == noticed
    fields = Fields.zero(fitted_mesh(surface), 4)
    assert ("closes in on the rod" in str(admissible.touching(fields))) == noticed
