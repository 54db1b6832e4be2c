"""The time that the surface takes to follow a change of the rod's speed."""

import math

from rodclimb.cases.case import Case
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.temperature import shifted


def slowest_time(case: Case) -> float:
    """Return the time in which a climb comes closer to its steady value by a factor of e.

    It is the sum of three times, each of which limits the decay: that of the slowest mode, that of
    the meniscus with its contact line, and that of a shallow bath.
    """
    viscosity, weight = Scaling(case).zero_shear_viscosity, case.density * case.gravity
    if math.isinf(viscosity):
        viscosity = case.viscosity  # A solid at rest settles where it flows.
    stiffness = max(math.sqrt(weight * case.surface_tension), weight * case.rod_radius / 20)
    meniscus = 2 * viscosity / (stiffness or case.surface_tension / case.rod_radius)
    # 3.8 is the first zero of J₁, which gives the longest wave in a round tank.
    bath = 3 * viscosity * (case.container_radius / 3.8) ** 2 / case.fill_height**3
    return shifted(case).relaxation_time + meniscus + bath / (weight or math.inf)
