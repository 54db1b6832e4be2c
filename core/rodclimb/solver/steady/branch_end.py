"""Where a branch ends. An end counts only if it stays put on a finer mesh."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from rodclimb.aliases import Report
from rodclimb.cases.case import Case
from rodclimb.geometry.grading import Level
from rodclimb.solution.fields import Fields
from rodclimb.solver.algebra.workspace import Workspace
from rodclimb.solver.steady import creasing
from rodclimb.solver.steady.arclength import Path
from rodclimb.solver.steady.branch import STEPS_PAST_A_FOLD, Branch, Cause, Creasing, End, Point
from rodclimb.solver.steady.refinement import USUAL_FINEST_EDGE

SETTLED = 0.01
"""The most that an end may move on refinement."""
FINEST_BULK = 3
_PROMISING = 3.0
"""An end that keeps moving is pursued while it is within this many of its moves from the goal."""
_RUN_UP = 0.97
"""A finer mesh takes the branch up at this share of the way to the coarser mesh's end."""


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


def finest_bulk(creased: bool) -> int:
    """A crease's meshes have as many cells as others have two levels finer."""
    return FINEST_BULK - creased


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

    Past the fraction `banding` the liquid is the cause of an end, and no finer mesh is tried.
    Unless it is `creased` already, it raises Creasing where a crease is in the way.
    """
    points: list[Point] = []
    folds: list[End] = []
    ends: list[End] = []
    while True:
        branch = Branch(case, path, level, workspace, report, creased)
        found = branch.follow(start, patience=1 if ends else STEPS_PAST_A_FOLD)
        level = branch.grading.level
        if isinstance(found, Point):
            points += branch.points
            return Arrival(found.fields, level, folds + branch.folds, points)
        if len(branch.points) == 1 and points:
            start = points.pop()  # The finer mesh may end before the place where it began.
            continue
        points += branch.points
        if found.fraction > banding:
            return ConfirmedEnd(found, None, points, level)
        lost = found.cause in (Cause.RESOLUTION, Cause.INDEFINITE)
        last_hope = found.fraction < creasing.FAR or level.bulk >= FINEST_BULK - 1
        if lost and last_hope and not creased and creasing.is_sharp(points[-1].fields):
            raise Creasing(points)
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
            if level.bulk >= finest_bulk(creased) or (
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
        report(f"Checking the branch's end on mesh level {level.bulk}")


def _take_up(points: list[Point], end: float) -> int:
    """The last point that is safely ahead of the end."""
    index = max(range(len(points)), key=lambda n: points[n].fraction)
    while index and points[index].fraction > _RUN_UP * end:
        index -= 1
    return index
