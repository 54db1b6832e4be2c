"""The distances of measured points from a computed free surface."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rodclimb import Case, Preview, SteadyState, Surface
from rodclimb.aliases import Array
from rodclimb_lab.climbs.measurements import Measurement, Run

UPRIGHT = 85.0
"""The slope in degrees above which a surface has no unique or measurable height at a radius."""


def upright(state: SteadyState) -> bool:
    return state.surface.steepest_slope > UPRIGHT


def datum(item: Measurement, case: Case) -> float:
    """Return the level from which the measurement's heights are counted."""
    return Preview(case).height_at_rest if item.from_meniscus else 0.0


def residuals(
    item: Measurement, case: Case, surfaces: dict[Run, SteadyState], across: set[Run]
) -> Array:
    """Return measured minus computed heights.

    For the profiles of the runs in `across`, the distance is taken along the surface's normal.
    """
    distances = np.empty(len(item.h))
    for _, rows, pairing in _pairings(item, case, surfaces, across):
        distances[rows] = np.vecdot(
            pairing.points - pairing.surface.at(pairing.t), pairing.direction
        )
    return distances


def response(
    item: Measurement,
    case: Case,
    surfaces: dict[Run, SteadyState],
    across: set[Run],
    slopes: dict[Run, Surface],
    rise: float,
) -> Array:
    """Return the residuals' derivative, from the solutions' (`slopes`) and the datum's (`rise`)."""
    derivatives = np.empty(len(item.h))
    for run, rows, pairing in _pairings(item, case, surfaces, across):
        derivatives[rows] = np.vecdot([0, rise] - slopes[run].at(pairing.t), pairing.direction)
    return derivatives


def shared_errors(
    item: Measurement, case: Case, surfaces: dict[Run, SteadyState], across: set[Run]
) -> Array:
    """Return the change of the residuals by one standard error of each shared error.

    The first column is for the picture's scale, and the second for the contact line at rest. A
    wrong scale stretches a profile in r too, so it adds h − r dh/dr.

    The stretch is applied to the computed surface. If it were applied to the measured one, the
    weights would depend on the noise and bias the fit towards 0.
    """
    changes = np.zeros((len(item.h), 2))
    if not item.shared:
        return changes
    for _, rows, pairing in _pairings(item, case, surfaces, across):
        points = (pairing.surface.at(pairing.t) - [0, datum(item, case)]) * [item.is_profile, 1]
        changes[rows] = np.column_stack(
            [np.vecdot(points, pairing.direction), pairing.direction[:, 1]]
        )
    return changes * item.shared.sizes


@dataclass(frozen=True)
class _Pairing:
    """The measured points of one run, paired with points on its computed surface."""

    surface: Surface
    points: Array
    t: Array
    """The surface's parameter at which each point is compared with it."""
    vertical: bool

    @cached_property
    def direction(self) -> Array:
        normal = self.surface.normal(self.t)
        return normal / normal[:, 1:] if self.vertical else normal


def _pairings(
    item: Measurement, case: Case, surfaces: dict[Run, SteadyState], across: set[Run]
) -> Iterator[tuple[Run, Any, _Pairing]]:
    runs = item.runs
    for run in dict.fromkeys(runs):
        rows, surface = np.array([other == run for other in runs]), surfaces[run].surface
        points = np.column_stack([item.r[rows], item.h[rows] + datum(item, case)])
        if not item.is_profile:
            t = np.zeros(len(points)) + (surface.peak if item.at_peak else 0)
            points[:, 0] = surface.at(t)[:, 0]
            yield run, rows, _Pairing(surface, points, t, True)
        elif run in across or upright(surfaces[run]):
            yield run, rows, _Pairing(surface, points, surface.nearest(points), False)
        else:
            yield run, rows, _Pairing(surface, points, surface.above(points[:, 0]), True)
