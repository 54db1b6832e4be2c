"""What a run in time knows beyond its present fields."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.cases.speeds import Speeds
from rodclimb.solution.fields import Fields


def ramped(case: Case, initial: Speeds, time: float) -> Speeds:
    done = min(time / case.ramp, 1.0) if case.ramp else 1.0
    pairs = zip(initial, Speeds.of(case), strict=True)
    return Speeds(*((1 - done) * first + done * last for first, last in pairs))


class History(NamedTuple):
    """One entry per time step, from t = 0. The height is in rod radii."""

    time_s: Array
    height: Array
    torque_N_m: Array
    volume_error: Array


class Leg(NamedTuple):
    """A run that a later one starts from. A steady one has no times."""

    case: Case
    time_s: Array


@dataclass(frozen=True, eq=False)
class Motion:
    """With the case and the fields, this is all that is needed to go on. It is in SI."""

    history: History
    coarse_mesh: Fields
    """The same run on the next coarser mesh."""
    coarse_step: Fields
    """On that mesh, with steps twice as long."""
    initial_speed: float
    """In rev/s. The ramp leads from it to the case's speed."""
    step: float
    """The next adaptive step, in seconds."""
    expected_deflection: float
    """The scale of the step control, in rod radii."""
    largest_deflection: float
    """So far."""
    before: tuple[Leg, ...] | None = None
    """What led to this run's start: nothing if it is from rest. Earlier releases did not say."""
    initial_cup_speed: float = 0.0

    @property
    def initial(self) -> Speeds:
        return Speeds(self.initial_speed, self.initial_cup_speed)

    @property
    def time(self) -> float:
        return float(self.history.time_s[-1])

    def settled(self, ramp: float, tolerance: float, slowest_time: float) -> bool:
        """Whether what is left of H's approach to its steady value is within the tolerance.

        H is watched over the last quarter of the time since the ramp. A decay with the
        `slowest_time` shows only a share of its remainder in that time. A run that is shorter than
        such a decay has not shown it at all.
        """
        time, height = self.history.time_s, self.history.height
        if self.time - ramp < slowest_time:
            return False
        first = np.searchsorted(time, self.time - (self.time - ramp) / 4, side="right") - 1
        shown = -np.expm1(-(self.time - time[first]) / slowest_time)
        return bool(np.ptp(height[first:]) <= shown * tolerance * self.largest_deflection)
