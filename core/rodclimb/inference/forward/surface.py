"""How far measured points lie from a computed surface."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case, tank_of
from rodclimb.geometry import meniscus
from rodclimb.geometry.surface import Surface
from rodclimb.lab.climbs.measurements import Measurement, Run
from rodclimb.solution.fields import Fields

UPRIGHT = 85.0
"""In degrees. A steeper surface has no one height at a radius, or none that can be measured."""


def upright(fields: Fields) -> bool:
    return fields.surface.steepest_slope > UPRIGHT


def datum(item: Measurement, case: Case) -> float:
    """The level that the item's heights count from."""
    return meniscus.height(tank_of(case)) if item.from_meniscus else 0.0


def residuals(
    item: Measurement, case: Case, surfaces: dict[Run, Fields], across: set[Run]
) -> Array:
    """Measured less computed: in h, or along the normal for profiles of the runs in `across`."""
    found = np.empty(len(item.h))
    for _, rows, gap in _gaps(item, case, surfaces, across):
        found[rows] = np.vecdot(gap.points - gap.surface.at(gap.t), gap.direction)
    return found


def response(
    item: Measurement,
    case: Case,
    surfaces: dict[Run, Fields],
    across: set[Run],
    slopes: dict[Run, Fields],
    rise: float,
) -> Array:
    """The derivative of the residuals, from that of the solutions and the datum's `rise`."""
    found = np.empty(len(item.h))
    for run, rows, gap in _gaps(item, case, surfaces, across):
        found[rows] = np.vecdot([0, rise] - slopes[run].shift.at(gap.t), gap.direction)
    return found


def shared_errors(
    item: Measurement, case: Case, surfaces: dict[Run, Fields], across: set[Run]
) -> Array:
    """What one standard error of the scale, and one of the line at rest, add to the residuals: a
    column each. A wrong scale stretches a profile in r too, so it adds h − r dh/dr.

    The computed surface is stretched. With the measured one, the noise would weigh itself and draw
    the fit towards 0.
    """
    found = np.zeros((len(item.h), 2))
    if not item.shared:
        return found
    for _, rows, gap in _gaps(item, case, surfaces, across):
        points = (gap.surface.at(gap.t) - [0, datum(item, case)]) * [item.is_profile, 1]
        found[rows] = np.column_stack([np.vecdot(points, gap.direction), gap.direction[:, 1]])
    return found * item.shared.sizes


@dataclass(frozen=True)
class _Gap:
    surface: Surface
    points: Array
    t: Array
    """Where the points are compared with the surface."""
    vertical: bool

    @cached_property
    def direction(self) -> Array:
        normal = self.surface.normal(self.t)
        return normal / normal[:, 1:] if self.vertical else normal


def _gaps(
    item: Measurement, case: Case, surfaces: dict[Run, Fields], across: set[Run]
) -> Iterator[tuple[Run, Any, _Gap]]:
    runs = item.runs
    for run in dict.fromkeys(runs):
        rows, surface = np.array([each == run for each in runs]), surfaces[run].surface
        points = np.column_stack([item.r[rows], item.h[rows] + datum(item, case)])
        if not item.is_profile:
            t = np.zeros(len(points)) + (surface.peak if item.at_peak else 0)
            points[:, 0] = surface.at(t)[:, 0]
            yield run, rows, _Gap(surface, points, t, True)
        elif run in across or upright(surfaces[run]):
            yield run, rows, _Gap(surface, points, surface.nearest(points), False)
        else:
            yield run, rows, _Gap(surface, points, surface.above(points[:, 0]), True)
