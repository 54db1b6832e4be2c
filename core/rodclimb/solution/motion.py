"""The history of a transient run, and the state that it needs beyond its current fields."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.cases.speeds import Speeds
from rodclimb.plugin import Start
from rodclimb.solution.fields import Fields
from rodclimb.solution.flow import Reactions

TORQUE_ERROR, SPEED_ERROR = "torque_error_N_m", "speed_error_rps"
"""The names of the error estimate of the torque, and under a set torque that of the speed."""
INTERPOLATED = "interpolated"
"""The name of the column that is 1 in a row between two time steps, and 0 in a step's own."""


@dataclass(frozen=True, eq=False)
class History:
    """The rows of a run, from t = 0. Each observable is an attribute too."""

    time_s: Array
    height: Array
    """H in rod radii."""
    volume_error: Array
    observables: dict[str, Array]
    """The value of each observable, which is NaN where it has none, the error estimate of the
    torque or the speed, and `interpolated`."""

    @classmethod
    def of(cls, columns: Mapping[str, Array]) -> "History":
        own = [columns[name] for name in _OWN_COLUMNS]
        observables = {name: x for name, x in columns.items() if name not in _OWN_COLUMNS}
        return cls(own[0], own[1], own[2], observables)

    @classmethod
    def of_rows(cls, rows: Sequence[Mapping[str, float | None]]) -> "History":
        names = dict.fromkeys(name for row in rows for name in row)
        return cls.of({name: np.array([row.get(name) for row in rows], float) for name in names})

    @property
    def columns(self) -> dict[str, Array]:
        """All arrays by name. The first four keep their places when observables are added."""
        first = dict(itertools.islice(self.observables.items(), 1))
        start = {"time_s": self.time_s, "height": self.height, **first}
        return start | {"volume_error": self.volume_error} | self.observables

    @property
    def steps(self) -> Array:
        """The times at which the equations were solved."""
        return self.time_s[self.observables.get(INTERPOLATED, 0 * self.time_s) == 0]

    @property
    def rows(self) -> list[dict[str, float | None]]:
        columns = self.columns
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def __getattr__(self, name: str) -> Array:
        if name in (observables := vars(self).get("observables", {})):
            return observables[name]
        raise AttributeError(f"A history has no {name!r}.")


_OWN_COLUMNS = ("time_s", "height", "volume_error")


def history_row(
    time: float, fields: Fields, observed: Mapping[str, float | None]
) -> dict[str, float | None]:
    """Return one time step's entries of a history."""
    own = (time, fields.height, fields.volume_error())
    return {**dict(zip(_OWN_COLUMNS, own, strict=True)), **observed}


@dataclass(frozen=True, eq=False)
class Cycle:
    """One period of a periodic state, in SI."""

    history: History
    fields: Fields
    """The state at the start of the period, which is also that at its end."""
    reactions: Reactions
    speeds: Speeds
    largest_deflection: float
    is_smooth: bool
    """Whether the drive has no kinks, so that a peak may be sought between two steps."""

    def half_range(self, values: Array) -> float | None:
        """Return half the distance between the lowest and the highest of a column's values."""
        from scipy.interpolate import CubicSpline

        times = self.history.time_s
        if np.isnan(values).any():
            return None
        if self.is_smooth:
            curve = CubicSpline(times, np.append(values[-1], values[1:]), bc_type="periodic")
            values = curve(np.linspace(0, times[-1], 32 * len(times)))
        return float(np.ptp(values) / 2)


class Leg(NamedTuple):
    """One of the runs that led to a state, with its time steps. A steady run has no times."""

    case: Case
    time_s: Array


@dataclass(frozen=True, eq=False)
class Motion:
    """Everything, besides the case and the fields, that is needed to resume a run. It is in SI."""

    history: History
    coarse_mesh: Fields
    """The same run on the next coarser mesh."""
    coarse_step: Fields
    """The same run on that coarser mesh, with steps twice as long."""
    start: Start
    """The speeds and the torque at t = 0, from which the drive takes over."""
    step: float
    """The next adaptive step, in seconds."""
    expected_deflection: float
    """The deflection that the step control measures its errors against, in rod radii."""
    largest_deflection: float
    """The largest deflection so far, in rod radii."""
    before: tuple[Leg, ...] | None = None
    """The runs that led to this one's start. It is empty for a run from rest, and None in files
    from releases that did not record it."""
    expected_response: float = 0.0
    """The torque that the step control measures its errors against, or else the speed."""

    @property
    def initial(self) -> Speeds:
        return Speeds(self.start.speed, self.start.cup_speed)

    @property
    def time(self) -> float:
        return float(self.history.time_s[-1])

    def settled(self, since: float, tolerance: float, slowest_time: float) -> bool:
        """Return whether H's remaining distance from its steady value is within the tolerance.

        H is watched over the last quarter of the time `since` the drive last changed. In that
        window, an exponential decay with the `slowest_time` covers only a share of its remaining
        distance, so the tolerance is reduced by that share. A run that is shorter than
        `slowest_time` never counts as settled.
        """
        time, height = self.history.time_s, self.history.height
        if self.time - since < slowest_time:
            return False
        first = np.searchsorted(time, self.time - (self.time - since) / 4, side="right") - 1
        shown = -np.expm1(-(self.time - time[first]) / slowest_time)
        return bool(np.ptp(height[first:]) <= shown * tolerance * self.largest_deflection)
