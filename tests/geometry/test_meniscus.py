"""The surface at rest."""

import numpy as np
import pytest
import theory
from support import case

from rodclimb.cases.case import tank_of
from rodclimb.geometry import meniscus


@pytest.mark.parametrize("angle", [5, 60, 140])
def test_the_meniscus_solved_along_its_arc_equals_that_solved_along_the_radius(angle):
    still = case(contact_angle=angle, container_radius="4R")
    r, h = meniscus.surface(tank_of(still)).profile
    np.testing.assert_allclose(h, theory.meniscus(still)(r), atol=1e-5)
    assert meniscus.height(tank_of(still)) == h[0]


def test_a_thick_rod_has_the_meniscus_of_a_flat_wall():
    tank = tank_of(case(contact_angle=30, rod_radius="1m", container_radius="2R"))
    assert meniscus.height(tank) == pytest.approx(tank.capillary_length, rel=3e-3)


def test_at_a_right_angle_the_surface_is_flat():
    assert not meniscus.surface(tank_of(case())).profile.h_over_R.any()
