"""The error estimate of the rod's response, which is its torque or, under a set torque, its speed.

The response follows the drive at once, while the surface is slow. So it has an estimate of its own,
from the same three runs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rodclimb.cases.drives.schedule import Schedule
from rodclimb.solution.motion import SPEED_ERROR, TORQUE_ERROR

_MEMORY = 0.7
"""An estimate is at least this share of the one before. A difference between two runs passes
through zero where the error itself does not."""


def column(schedule: Schedule) -> str:
    """Return the name of the estimate in a history."""
    return SPEED_ERROR if schedule.sets_torque else TORQUE_ERROR


class Pair(NamedTuple):
    """The responses of the coarse runs during one pair of steps."""

    coarse: Sequence[float]
    """At the middle and at the end."""
    double: float
    after_a_kink: bool

    @property
    def in_time(self) -> float:
        """The difference that doubling the step makes at the end of the pair."""
        return self.coarse[-1] - self.double

    def estimates(self, fine: Sequence[float], before: float | None) -> list[float]:
        """Return the estimate after each of the answer's steps, given its responses.

        The whole difference in time counts, and not a third, since the order is lower near a kink.
        The first step after a kink is not checked by a longer one, and is the least accurate.
        """
        estimates, latest = [], float(np.nan_to_num(before or 0.0))
        coarse = self.coarse[-len(fine) :]
        for n, (value, rough) in enumerate(zip(fine, coarse, strict=True), 1):
            is_unchecked = self.after_a_kink and n < len(fine)
            in_time = abs(self.in_time) * (4 if is_unchecked else 1)
            latest = max(abs(value - rough) + in_time, _MEMORY * latest)
            estimates.append(latest)
        return estimates
