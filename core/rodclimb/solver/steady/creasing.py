"""When the foot of a bulge counts as a crease, and what accuracy is then asked for."""

import math
from collections.abc import Sequence

from rodclimb.cases.case import Case
from rodclimb.cases.couette import meshed_tank
from rodclimb.geometry.crease import BLUNT, foot_radius
from rodclimb.geometry.grading import Grading, Level
from rodclimb.solution.fields import Fields
from rodclimb.solver.steady.solution import Point

SHARP = 0.15
"""In rod radii. A foot with a smaller radius is the likely cause of a failure."""
HOPELESS = 2e-3
"""No mesh resolves a foot with a smaller radius."""
_AT_HAND = 0.04
"""A run in time rounds a foot with a smaller radius."""
FAR, _VERY_FAR = 0.85, 0.65
"""Short of these fractions of the way, finer meshes would not get a sharp foot to the goal, or
any."""
FINEST_EDGE = 3
"""Under a tall climb, the damping at the rod's end must be weaker than under others."""
GOOD, USABLE = 0.02, 0.05
"""Relative errors that will do if the user has asked for no tolerance."""
_WORTHWHILE = ((0.0, 25_000), (GOOD, 45_000), (USABLE, 70_000))
"""Above each error, a mesh with fewer unknowns than this is refined."""


def is_sharp(fields: Fields) -> bool:
    return foot_radius(fields.surface) < SHARP


def is_suspect(fields: Fields) -> bool:
    return fields.crease is None and foot_radius(fields.surface) < BLUNT


def bars_the_way(last: Point) -> bool:
    """Whether a branch that is lost here needs the rounding, and no finer mesh would do."""
    return is_suspect(last.fields) and last.fraction < (FAR if is_sharp(last.fields) else _VERY_FAR)


def looms(points: Sequence[Point]) -> bool:
    """Whether the foot will be past resolving at the goal. Its radius falls exponentially."""
    last, radius = points[-1], foot_radius(points[-1].fields.surface)
    if radius > SHARP or last.fraction > FAR:
        return False
    for point in reversed(points):
        before = foot_radius(point.fields.surface)
        if 2 * radius < before < math.inf and point.fraction < last.fraction:
            rate = math.log(before / radius) / (last.fraction - point.fraction)
            return radius * math.exp(-rate * (1 - last.fraction)) < HOPELESS
    return False


def in_time(fields: Fields) -> bool:
    """Whether a run in time is to round the foot. It cannot look ahead, and it goes on rounding
    until the bulge has all but sunk."""
    return foot_radius(fields.surface) < (2 * BLUNT if fields.crease else _AT_HAND)


def take_up(points: Sequence[Point]) -> Point:
    """The last state whose foot is still blunt, so that the rounding changes little."""
    before = [point for point in points if point.fraction < 0.95 * points[-1].fraction]
    return next((point for point in reversed(before) if not is_sharp(point.fields)), points[0])


def is_idle(fields: Fields, faster: bool) -> bool:
    """Whether a mesh rounds a foot that needs none of it. `faster` is whether the rod turns faster
    than in a case that did, where even a wide hollow still has its kink."""
    tip = fields.crease
    return tip is not None and foot_radius(fields.surface) > (BLUNT if faster else 4 * tip.radius)


def level_of(case: Case, fields: Fields) -> Level:
    """That whose meshes round a crease, and ring the rod's edge, as that of these fields does."""
    tank, mesh = meshed_tank(case), fields.mesh

    def miss(level: Level) -> float:
        grading = Grading.of(tank, level)
        at_edge = grading.rings[-1] if grading.gap else min(grading.edge_size, 1)
        tip = mesh.crease.radius if mesh.crease else grading.rounding
        return abs(math.log(at_edge / mesh.edge_size)) + abs(math.log(grading.rounding / tip))

    edges = (0, 1, 2, 2.5, 3, 4)
    return min((Level(bulk, edge) for bulk in range(6) for edge in edges), key=miss)


def edges(edge: float) -> list[float]:
    """Those to try in turn on a new mesh. With little damping the flow under the rod has several
    steady states, which hardly differ at the surface, and one of them may end at any step."""
    return [edge - step for step in (0, 0.5, 1) if step == 0 or edge - step >= FINEST_EDGE - 1]


def worth_refining(error: float, unknowns: int) -> bool:
    return any(error > above and unknowns < fewer for above, fewer in _WORTHWHILE)
