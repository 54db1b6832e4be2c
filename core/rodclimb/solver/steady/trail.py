"""The states found along a continuation path, and what they predict about the rest of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from rodclimb.cases.case import Case
from rodclimb.geometry.crease import HOPELESS, SHARP, foot_radius
from rodclimb.solver import admissible
from rodclimb.solver.failure import Cause, Failure
from rodclimb.solver.steady.diagnosis import End, Place
from rodclimb.solver.steady.path import Path, Point
from rodclimb.solver.steady.policy import SHARP_FOOT_FRACTION

_RESTART_SHARE = 0.97
"""A new mesh restarts the branch at this share of the fraction reached. Each further retreat cubes
the share."""
_WEDGE = 20.0
"""If the surface leaves the wall at a smaller angle, in degrees, its cells may fail at any step."""


@dataclass
class Trail:
    path: Path
    points: list[Point] = field(default_factory=list)
    guessed: Case | None = None
    """The case of the guess that the trail starts from, or None if it starts from rest."""
    movement: Callable[[float, float], float] = lambda old, new: abs(old - new) / (new or 1)
    """Gives the relative movement of a branch's end from its old and its new fraction."""

    @property
    def here(self) -> Place:
        last, guessed = self.points[-1], self.guessed is not None
        surface = last.fields.surface
        return Place(last.fraction, surface.steepest_slope, foot_radius(surface), guessed)

    @property
    def forwards(self) -> list[Point]:
        """The states up to the one with the largest fraction."""
        furthest = max(range(len(self.points)), key=lambda n: self.points[n].fraction)
        return self.points[: furthest + 1]

    def has_turned_back(self, steps: int) -> bool:
        """Return whether the fraction was falling at each of the last `steps` states."""
        return all(point.heading[0] < 0 for point in self.points[-steps:])

    def update(self, **changes: object) -> None:
        self.points[-1] = replace(self.points[-1], **changes)  # type: ignore[arg-type]

    def end(self, failure: Failure, earlier: tuple[End, ...]) -> End:
        """Return the furthest point of the branch, given the failure of its last step."""
        fields = self.points[-1].fields
        fraction, height = max([p.fold for p in self.points if p.fold], default=(-1.0, 0.0))
        if fraction >= self.points[-1].fraction:
            failure = Failure("it turns back in a fold", Cause.FOLD)
        else:
            fraction, height = self.points[-1].fraction, fields.height
            if self._predicts_rim_contact():
                failure = admissible.AT_THE_RIM
            elif failure.cause is Cause.RESOLUTION and not fields.mesh.crease:
                failure = Failure(admissible.creased(fields) or failure.detail)
        moved = self.movement(earlier[-1].at.fraction, fraction) if earlier else None
        return End(self.here._replace(fraction=fraction), failure, height, earlier, moved)

    def retreat(self, times: int) -> None:
        """Go back to a state safely before the furthest, since another mesh may end earlier.

        `times` is the number of retreats that have already failed.
        """
        first, *later = self.forwards
        limit = _RESTART_SHARE ** (3**times) * self.forwards[-1].fraction
        self.points = [first, *(point for point in later if point.fraction <= limit)]

    def retreat_to_a_blunt_foot(self) -> None:
        """Go back to a state whose foot is not yet sharp, but not to rest, which has no foot."""
        first = next(point for point in self.points if point.fraction)
        self.retreat(0)
        while len(self.points) > 1 and self.here.foot < SHARP:
            self.points.pop()
        if not self.points[-1].fraction:
            self.points.append(first)

    def predicts_unresolvable_crease(self) -> bool:
        """Return whether the foot will be too sharp to resolve at the requested case.

        The foot's radius falls exponentially with the fraction, and is extrapolated so.
        """
        here = self.here
        if not (here.foot < 2 * SHARP and here.fraction < SHARP_FOOT_FRACTION):
            return False
        for point in reversed(self.points):
            before = foot_radius(point.fields.surface)
            if 2 * here.foot < before < math.inf and point.fraction < here.fraction:
                rate = math.log(before / here.foot) / (here.fraction - point.fraction)
                return here.foot * math.exp(-rate * (1 - here.fraction)) < HOPELESS
        return False

    def _predicts_rim_contact(self) -> bool:
        """Return whether the surface will become tangent to the wall before the requested case.

        The angle between them closes faster than linearly in the speed, so linear extrapolation
        errs on the safe side.
        """
        last = self.points[-1]
        for point in reversed(self.points):
            if point.fraction < _RESTART_SHARE * last.fraction:
                old, new = (admissible.to_the_wall(p.fields) for p in (point, last))
                rate = (new - old) / (last.fraction - point.fraction)
                return new < _WEDGE and new + rate * (1 - last.fraction) < 0
        return False
