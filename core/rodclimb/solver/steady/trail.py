"""The states found along a branch, and what they show."""

import math
from dataclasses import dataclass, field

from rodclimb.geometry.crease import HOPELESS, SHARP, foot_radius
from rodclimb.solver.steady.diagnosis import Cause, Failure
from rodclimb.solver.steady.path import Point
from rodclimb.solver.steady.policy import FAR

_RUN_UP = 0.97
"""Another mesh takes the branch up at this share of the way made. Each retreat cubes it."""
_UPRIGHT = 70.0
"""In degrees. The cells in the corner under a steeper surface may fail at any step."""


@dataclass
class Trail:
    points: list[Point] = field(default_factory=list)

    @property
    def top(self) -> int:
        """The place of the state that has come furthest."""
        return max(range(len(self.points)), key=lambda n: self.points[n].fraction)

    @property
    def folds(self) -> list[tuple[float, float]]:
        return [point.fold for point in self.points if point.fold]

    @property
    def steps_back(self) -> int:
        """Since the branch last went forwards."""
        return next(
            (n for n, p in enumerate(reversed(self.points)) if p.rate > 0), len(self.points)
        )

    def end(self, failure: Failure) -> tuple[float, float, Failure]:
        """The fraction, the height and the cause of the branch's furthest reach."""
        last = self.points[-1]
        ends = [(*fold, Failure("", Cause.FOLD)) for fold in self.folds]
        return max([*ends, (last.fraction, last.fields.height, failure)], key=lambda end: end[0])

    def retreat(self, times: int) -> None:
        """To a state that is safely short of the furthest. Another mesh may end before that one."""
        limit = _RUN_UP**3**times * self.points[self.top].fraction
        del self.points[self.top + 1 :]
        while len(self.points) > 1 and self.points[-1].fraction > limit:
            self.points.pop()

    def retreat_to_a_blunt_foot(self) -> None:
        self.retreat(0)
        while len(self.points) > 1 and foot_radius(self.points[-1].fields.surface) < SHARP:
            self.points.pop()

    def rim_looms(self) -> bool:
        """Whether the surface will stand upright at the wall short of the case. Its angle there
        grows faster than the speed, so a straight line errs on the safe side."""
        last = self.points[-1]
        for point in reversed(self.points):
            if point.fraction < _RUN_UP * last.fraction:
                old, new = (abs(math.degrees(p.fields.surface.angles[-1])) for p in (point, last))
                rate = (new - old) / (last.fraction - point.fraction)
                return new > _UPRIGHT and new + rate * (1 - last.fraction) > 90
        return False

    def crease_looms(self) -> bool:
        """Whether the foot will be past resolving at the case. Its radius falls exponentially."""
        last = self.points[-1]
        if (
            (radius := foot_radius(last.fields.surface)) > 2 * SHARP
            or last.fraction > FAR
            or last.rate < 0
        ):
            return False
        for point in reversed(self.points):
            before = foot_radius(point.fields.surface)
            if 2 * radius < before < math.inf and point.fraction < last.fraction:
                rate = math.log(before / radius) / (last.fraction - point.fraction)
                return radius * math.exp(-rate * (1 - last.fraction)) < HOPELESS
        return False
