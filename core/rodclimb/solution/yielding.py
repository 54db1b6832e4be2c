"""Where a material with a yield stress flows."""

import numpy as np

from rodclimb.cases.case import Case, end_time_of, tank_of
from rodclimb.cases.scaling import Scaling
from rodclimb.notices import ResultWarning
from rodclimb.solution import locating
from rodclimb.solution.fields import Fields
from rodclimb.solution.points import Points

_SAMPLES = 200


def radius(case: Case, fields: Fields) -> float | None:
    """Return the largest r/R at which the material flows, at half the rod's immersed length.

    It is the rod's own radius if nothing flows there, and None for a liquid.
    """
    if not Scaling(case).liquid.is_solid_at_rest:
        return None
    tank = tank_of(case)
    z = (case.gap - case.fill_height) / case.rod_radius / 2
    inner, outer = 1.0, tank.radius
    for _ in range(3):
        radii = np.geomspace(inner, outer, _SAMPLES)
        cells, coordinates = locating.locate(fields, np.column_stack([radii, 0 * radii + z]))
        inside = np.flatnonzero(cells >= 0)
        flowing = inside[Points(case, fields, cells[inside], coordinates[inside, None]).yielded]
        last = flowing[-1] if flowing.size else inside[0]
        inner, outer = radii[last], radii[min(last + 1, _SAMPLES - 1)]
    return float(f"{inner:.6g}")


def warnings(case: Case) -> list[ResultWarning]:
    """Return a note that the result of a solid at rest holds only for its own history."""
    if not (case.transient and Scaling(case).liquid.is_solid_at_rest):
        return []
    return [
        ResultWarning(
            "depends_on_history",
            f"This material is a solid at rest, so it has no single steady state. It was run in "
            f"time to {end_time_of(case):g} s, and another history would give another height.",
        )
    ]
