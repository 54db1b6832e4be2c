"""Finding the foot of a bulge, on surfaces whose shape is known."""

import math

import numpy as np
import pytest
from support import case

from rodclimb.cases.case import tank_of
from rodclimb.geometry import meniscus
from rodclimb.geometry.crease import Crease, foot_radius
from rodclimb.geometry.grading import Grading, Level
from rodclimb.geometry.surface import Surface
from rodclimb.geometry.tall import spacing_for
from rodclimb.solution import transfer
from rodclimb.solver import backend


def bulge(radius, height=3.0):
    """A dome that ends upright at r = 2, a quarter circle of this radius, and a flat bath."""
    quarter = np.linspace(0, math.pi / 2, 41)
    dome = 1 + np.sin(quarter) + 1j * (radius + (height - radius) * np.cos(quarter))
    foot = 2 + radius * (1 + 1j - np.exp(1j * quarter))
    points = [dome, foot, 2 + np.linspace(radius, 8, 41) + 0j]
    edges = np.concatenate([[x[n : n + 5] for n in range(0, 40, 4)] for x in points])
    return Surface(np.stack([edges.real, edges.imag], axis=-1))


@pytest.mark.parametrize("radius", [0.003, 0.05, 0.3])
def test_the_foot_has_the_radius_and_the_place_of_its_arc(radius):
    surface = bulge(radius)
    assert foot_radius(surface) == pytest.approx(radius, rel=0.02)
    tip = Crease.on(surface, radius)
    middle = radius * (1 - math.sqrt(0.5))
    assert tip.distance(2 + middle, middle) < 0.2 * radius
    assert tip.angle == pytest.approx(-math.pi / 4, abs=0.2)


@pytest.mark.parametrize("angle", [5, 60, 150])
def test_a_meniscus_is_no_crease_however_tight(angle):
    tank = tank_of(case(contact_angle=angle, surface_tension=3e-4, container_radius="4R"))
    assert tank.capillary_length < 0.03
    assert foot_radius(meniscus.surface(tank)) > 0.5


def test_the_rounding_more_than_halves_with_each_level_and_the_cells_resolve_it():
    tank, radii = tank_of(case(container_radius="10R")), []
    for level in range(3):
        spacing = spacing_for(Grading.of(tank, Level(level, 0), creased=True), bulge(0.05))
        radii.append(spacing.crease.radius)
        near = spacing.crease.distance(*spacing.surface.profile) < radii[-1]
        assert spacing.sizes[near].max() == pytest.approx(0.8 * radii[-1], rel=0.3)
    assert (np.diff(np.log(radii)) < -math.log(2)).all()


def test_a_mesh_follows_a_tip_that_is_sharper_than_its_level_provides_for():
    backend.start_firedrake()
    from rodclimb.equations.mesh import triangulate

    grading = Grading.of(tank_of(case(container_radius="10R")), Level(-1, 0), creased=True)
    surface = bulge(0.003)
    assert transfer.can_follow(triangulate(grading, 4, surface), 4, surface)
