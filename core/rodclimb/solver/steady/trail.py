"""The states found along a path, and what they show."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from rodclimb.cases.case import Case
from rodclimb.geometry.crease import HOPELESS, SHARP, foot_radius
from rodclimb.solver import admissible
from rodclimb.solver.failure import Cause, Failure
from rodclimb.solver.steady.diagnosis import End, Place
from rodclimb.solver.steady.path import Path, Point
from rodclimb.solver.steady.policy import FAR

_RUN_UP = 0.97
"""Another mesh takes the branch up at this share of the way made. Each retreat cubes it."""
_WEDGE = 20.0
"""In degrees. If the surface leaves the wall at a smaller angle, its cells may fail at any step."""


@dataclass
class Trail:
    path: Path
    points: list[Point] = field(default_factory=list)
    guessed: Case | None = None
    """The case of the guess at which it starts, if it does."""
    movement: Callable[[float, float], float] = lambda old, new: abs(old - new) / (new or 1)
    """Of an end, from its old and its new fraction."""

    @property
    def here(self) -> Place:
        last, guessed = self.points[-1], self.guessed is not None
        surface = last.fields.surface
        return Place(last.fraction, surface.steepest_slope, foot_radius(surface), guessed)

    @property
    def forwards(self) -> list[Point]:
        """Up to the state that has come furthest."""
        return self.points[
            : 1 + max(range(len(self.points)), key=lambda n: self.points[n].fraction)
        ]

    def runs_back(self, steps: int) -> bool:
        return all(point.heading[0] < 0 for point in self.points[-steps:])

    def update(self, **changes: object) -> None:
        self.points[-1] = replace(self.points[-1], **changes)  # type: ignore[arg-type]

    def end(self, failure: Failure, earlier: tuple[End, ...]) -> End:
        """The branch's furthest reach, where this is why its last step has failed."""
        fields = self.points[-1].fields
        fraction, height = max([p.fold for p in self.points if p.fold], default=(-1.0, 0.0))
        if fraction >= self.points[-1].fraction:
            failure = Failure("it turns back in a fold", Cause.FOLD)
        else:
            fraction, height = self.points[-1].fraction, fields.height
            if self._rim_looms():
                failure = admissible.AT_THE_RIM
            elif failure.cause is Cause.RESOLUTION and not fields.mesh.crease:
                failure = Failure(admissible.creased(fields) or failure.detail)
        moved = self.movement(earlier[-1].at.fraction, fraction) if earlier else None
        return End(self.here._replace(fraction=fraction), failure, height, earlier, moved)

    def retreat(self, times: int) -> None:
        """To a state that is safely short of the furthest. Another mesh may end before that one."""
        first, *later = self.forwards
        limit = _RUN_UP**3**times * self.forwards[-1].fraction
        self.points = [first, *(point for point in later if point.fraction <= limit)]

    def retreat_to_a_blunt_foot(self) -> None:
        """But not to rest, where there is no foot to round."""
        first = next(point for point in self.points if point.fraction)
        self.retreat(0)
        while len(self.points) > 1 and self.here.foot < SHARP:
            self.points.pop()
        self.points += [first] * (not self.points[-1].fraction)

    def crease_looms(self) -> bool:
        """Whether the foot will be past resolving at the case. Its radius falls exponentially."""
        here = self.here
        for point in reversed(self.points) if here.foot < 2 * SHARP and here.fraction < FAR else ():
            before = foot_radius(point.fields.surface)
            if 2 * here.foot < before < math.inf and point.fraction < here.fraction:
                rate = math.log(before / here.foot) / (here.fraction - point.fraction)
                return here.foot * math.exp(-rate * (1 - here.fraction)) < HOPELESS
        return False

    def _rim_looms(self) -> bool:
        """Whether the surface will lie down on the wall short of the case. Its angle there
        closes faster than the speed, so a straight line errs on the safe side."""
        last = self.points[-1]
        for point in reversed(self.points):
            if point.fraction < _RUN_UP * last.fraction:
                old, new = (admissible.to_the_wall(p.fields) for p in (point, last))
                rate = (new - old) / (last.fraction - point.fraction)
                return new < _WEDGE and new + rate * (1 - last.fraction) < 0
        return False
