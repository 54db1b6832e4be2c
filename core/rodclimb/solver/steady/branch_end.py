"""Where a branch ends. An end counts only if it stays put on a finer mesh."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from rodclimb.aliases import Report
from rodclimb.cases.case import Case
from rodclimb.geometry.grading import Level
from rodclimb.solution.fields import Fields
from rodclimb.solver.algebra.workspace import Workspace
from rodclimb.solver.steady import creasing
from rodclimb.solver.steady.arclength import Path
from rodclimb.solver.steady.branch import STEPS_PAST_A_FOLD, Branch, Cause, Creasing, End
from rodclimb.solver.steady.solution import USUAL_FINEST_EDGE, Point

SETTLED = 0.01
"""The most that an end may move on refinement."""
FINEST_BULK = 3
_PROMISING = 3.0
"""An end that keeps moving is pursued while it is within this many of its moves from the goal."""
_RUN_UP = 0.97
"""A finer mesh takes the branch up at this share of the way to the coarser mesh's end."""
_HOPEFUL = 0.7
"""A tall climb that is lost short of this fraction is not worth the cost of a finer mesh."""
_OF_THE_METHOD = (Cause.RESOLUTION, Cause.INDEFINITE)


@dataclass(frozen=True)
class Arrival:
    """The branch has come all the way, perhaps round some folds."""

    fields: Fields
    level: Level
    folds: list[End]
    points: list[Point]

    @property
    def run_up(self) -> Point:
        """Where a finer mesh may take it up."""
        return self.points[_take_up(self.points, 1.0)]


@dataclass(frozen=True)
class ConfirmedEnd:
    end: End
    movement: float | None
    """Of the end, relative, between the last two meshes. None if that could not be measured."""
    points: list[Point]
    level: Level

    @property
    def reason(self) -> str:
        """It follows "where"."""
        reason = {
            Cause.FOLD: "it turns back in a fold",
            Cause.RESOLUTION: f"the meshes no longer resolve it: {self.end.detail}",
        }.get(self.end.cause, self.end.detail)
        if self.movement is None:
            return f"{reason}."
        return f"{reason}. That end moves by {100 * self.movement:.2g}% on a finer mesh."


def finest_bulk(creased: bool, cause: Cause = Cause.RESOLUTION) -> int:
    """A crease's meshes have as many cells as others have two levels finer. Only an end that may
    be the liquid's own is worth more."""
    return FINEST_BULK - creased * (2 if cause in _OF_THE_METHOD else 1)


def deeper(level: Level) -> Level:
    """The rod's edge is refined too, because a fold that the edge causes must move."""
    return Level(level.bulk + 1, level.edge + (level.edge < USUAL_FINEST_EDGE))


def pursue(
    case: Case,
    path: Path,
    start: Point,
    level: Level,
    workspace: Workspace,
    report: Report,
    movement: Callable[[float, float], float] = lambda old, new: abs(old / new - 1),
    banding: float = math.inf,
    creased: bool = False,
) -> Arrival | ConfirmedEnd:
    """Follow the branch on finer and finer meshes, until it arrives or its end settles.

    Where the foot of the bulge stops it, it goes on with the foot rounded. If it is `creased`, it
    does so from the start. Past the fraction `banding` the liquid is the cause of an end, and no
    finer mesh is tried.
    """

    def branches(creased: bool) -> Callable[[Level], Branch]:
        return lambda level: Branch(case, path, level, workspace, report, creased)

    points: list[Point] = []
    if creased or start.fields.crease:
        return _pursue(branches(True), start, level, movement, banding, points)
    plain = None
    with suppress(Creasing):
        plain = _pursue(branches(False), start, level, movement, banding, points)
        if isinstance(plain, Arrival) or plain.end.fraction > banding:
            return plain
        if plain.end.cause not in _OF_THE_METHOD or not creasing.is_suspect(points[-1].fields):
            return plain
    report("The foot of the bulge becomes a crease, so its tip is rounded from here")
    start = creasing.take_up(points)
    points = [point for point in points if point.fraction < start.fraction]
    found = _pursue(branches(True), start, Level(0, 0), movement, banding, points)
    if isinstance(found, ConfirmedEnd) and isinstance(plain, ConfirmedEnd):
        return max(found, plain, key=lambda one: one.end.fraction)
    return found


def _pursue(
    branch_on: Callable[[Level], Branch],
    start: Point,
    level: Level,
    movement: Callable[[float, float], float],
    banding: float,
    points: list[Point],
) -> Arrival | ConfirmedEnd:
    """The states on the way are added to `points`, also when it raises Creasing."""
    folds: list[End] = []
    ends: list[End] = []
    while True:
        branch = branch_on(level)
        try:
            found = branch.follow(start, patience=1 if ends else STEPS_PAST_A_FOLD)
        finally:
            points += branch.points
        level, creased = branch.grading.level, branch.grading.creased
        if isinstance(found, Point):
            return Arrival(found.fields, level, folds + branch.folds, points)
        if len(branch.points) == 1 and len(points) > 1:
            points.pop()
            if creased and ends and ends[-1].cause in _OF_THE_METHOD:
                return ConfirmedEnd(ends[-1], None, points, level)
            start = points.pop()  # The finer mesh may end before the place where it began.
            continue
        if found.fraction > banding:
            return ConfirmedEnd(found, None, points, level)
        if found.cause in _OF_THE_METHOD and creasing.bars_the_way(points[-1]):
            raise Creasing
        if (
            creased
            and found.cause in _OF_THE_METHOD
            and not ends
            and (found.fraction < _HOPEFUL or level.bulk >= finest_bulk(creased))
        ):
            return ConfirmedEnd(found, None, points, level)
        if ends and len(points) == 1:
            detail = "a finer mesh finds no state on it"
            return ConfirmedEnd(
                replace(ends[-1], cause=Cause.RESOLUTION, detail=detail), None, points, level
            )
        if ends:
            moved = movement(ends[-1].fraction, found.fraction)
            if moved < SETTLED and found.cause is ends[-1].cause:
                return ConfirmedEnd(found, moved, points, level)
            hopeless = (1 - found.fraction) > _PROMISING * abs(found.fraction - ends[-1].fraction)
            if level.bulk >= finest_bulk(creased, found.cause) or (
                hopeless and (found.cause is Cause.RESOLUTION or len(ends) > 1)
            ):
                detail = found.detail or "it turns back, but at another place on each mesh"
                return ConfirmedEnd(
                    replace(found, cause=Cause.RESOLUTION, detail=detail), moved, points, level
                )
        ends.append(found)
        folds += [fold for fold in branch.folds if fold.fraction < _RUN_UP * found.fraction]
        del points[_take_up(points, found.fraction) + 1 :]
        start, level = points.pop(), deeper(level)
        branch.report(f"Checking the branch's end on mesh level {level.bulk}")


def _take_up(points: list[Point], end: float) -> int:
    """The last point that is safely ahead of the end."""
    index = max(range(len(points)), key=lambda n: points[n].fraction)
    while index and points[index].fraction > _RUN_UP * end:
        index -= 1
    return index
