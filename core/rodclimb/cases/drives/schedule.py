"""A case's drive in time: what it sets at each moment, and where it has kinks and jumps."""

import itertools
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rodclimb import hooks
from rodclimb.aliases import Array
from rodclimb.cases.drives import definition, table
from rodclimb.cases.options import Options
from rodclimb.errors import PluginError, lacks_memory
from rodclimb.plugin import Start, Table

AT_REST = Start()
_BESIDE = 1e-11
"""A drive's values on the two sides of a kink are taken at this relative distance from it."""
_JUMP = 1e-5
"""A change across a kink counts as a jump if it is above this share of the drive's largest
value."""
_SAMPLES = 1024


class Setting(NamedTuple):
    """What a drive sets at one moment."""

    rod: float
    """The rod's speed in rev/s, or else the motor's torque in N m."""
    cup: float
    """The cup's speed in rev/s."""


class Schedule:
    """A drive with its parameters, from a given start. A fault in the drive raises PluginError."""

    def __init__(self, case: Options, start: Start = AT_REST) -> None:
        drive = definition.find(case.drive)
        self.start, self.sets_torque = start, definition.sets_torque(drive)
        self._name, self._end_time = drive.name, case.end_time
        self._drive = self._guarded("its constructor", drive)
        for name, declared in definition.parameters(drive).items():
            value: Any = case.drive_parameters[name]
            vars(self._drive)[name] = (
                table.columns(value, declared) if isinstance(declared, Table) else float(value)
            )
        self._drive.case, self._drive.start = case, start
        self.period = self._time("period", least=math.ulp(0))
        self.constant_from = self._time("constant_from")
        self.duration = self._time("duration", least=math.ulp(0))
        self.inertia = self._time("inertia") or 0.0

    def _guarded(self, what: str, call: Callable[[], Any]) -> Any:
        try:
            return call()
        except Exception as error:
            if lacks_memory(error):
                raise
            raise PluginError(f"Drive {self._name}, {what}: {hooks.describe(error)}") from error

    def _number(self, method: str, *time: float) -> float:
        where = f"{method}({', '.join(f'{t:g}' for t in time)})"
        value = self._guarded(where, lambda: float(getattr(self._drive, method)(*time)))
        if not math.isfinite(value):
            raise PluginError(f"Drive {self._name}, {where}: it must return a finite number.")
        return value

    def _time(self, method: str, least: float = 0.0) -> float | None:
        """Return the value of a method without arguments, or None if the drive does not have it."""
        if not definition.writes(type(self._drive), method):
            return None
        if (value := self._number(method)) < least:
            raise PluginError(f"Drive {self._name}, {method}(): it must not return {value:g}.")
        return value

    def _setting(self, time: float) -> Setting:
        rod = self._number("motor_torque" if self.sets_torque else "speed", time)
        return Setting(rod, self._number("cup_speed", time))

    def at(self, time: float) -> Setting:
        """Return the setting at this time. At a jump, it is the one just before."""
        return self._before(time) if time == 0 or self.jumps_at(time) else self._setting(time)

    def _before(self, time: float) -> Setting:
        if time > 0:
            return self._setting(time * (1 - _BESIDE))
        start = self.start
        return Setting(start.torque if self.sets_torque else start.speed, start.cup_speed)

    def _after(self, time: float) -> Setting:
        return self._setting(time * (1 + _BESIDE) or math.ulp(1))

    @property
    def final(self) -> Setting:
        """The setting that a drive with a steady state keeps."""
        return self._after(self.constant_from or 0.0)

    @cached_property
    def _kinks(self) -> Array:
        times = self._guarded("kinks()", lambda: np.array([*self._drive.kinks()], float).ravel())
        times = times[np.isfinite(times)]
        return np.unique(times % self.period if self.period else times[times >= 0])

    def kinks(self, after: float, until: float) -> list[float]:
        """Return the kinks that are later than one time and no later than another."""
        times = self._kinks
        if self.period and len(times):
            periods = np.arange(after // self.period, until // self.period + 2)
            times = (self.period * periods[:, None] + times).ravel()
        low, high = np.searchsorted(times, np.array([after, until]) * (1 + _BESIDE), "right")
        return times[low:high].tolist()

    def next_kink(self, after: float, until: float) -> float:
        """Return the first kink after a time, or else `until`."""
        horizon = min(until, after + 2 * self.period) if self.period else until
        first = next(iter(self.kinks(after, horizon)), until)
        return first if first < until * (1 - _BESIDE) else until

    def has_a_kink_at(self, time: float) -> bool:
        return time == 0 or bool(self.kinks(time * (1 - 2 * _BESIDE), time))

    def jumps_at(self, time: float) -> bool:
        if not self.has_a_kink_at(time):
            return False
        change = np.subtract(self._after(time), self._before(time))
        return bool((abs(change) > _JUMP * self.scales).any())

    def order(self, until: float) -> float:
        """Return the order in time of a run that has come this far.

        After a jump the shear layer grows as √t, which steps of one length follow less well.
        """
        horizon = min(until, self.period or until)
        return 1.5 if any(map(self.jumps_at, [0.0, *self.kinks(0, horizon)])) else 2.0

    @cached_property
    def samples(self) -> list[Setting]:
        """The settings all through the drive, and on both sides of each kink."""
        end = self.period or self.constant_from
        if end is None:
            end = max(self._end_time or 0, self.duration or 0)
        times = [*np.linspace(0, end, _SAMPLES + 1 if end else 1).tolist(), *self.kinks(0, end)]
        return [side(time) for time in times for side in (self._before, self._after)]

    @cached_property
    def scales(self) -> Array:
        """The magnitudes against which changes of the rod's and the cup's settings are judged."""
        largest = np.abs(self.samples).max(axis=0)
        return largest if self.sets_torque else np.full(2, largest.max())

    def strongest(self) -> Setting:
        """Return the setting that shears the liquid most, and of those the one that is fastest."""

        def strength(setting: Setting) -> tuple[float, float]:
            shear = setting.rod if self.sets_torque else setting.rod - setting.cup
            return abs(shear), abs(setting.cup)

        return max(self.samples, key=strength)

    def last_change(self, times: Array) -> float:
        """Return the first of these times from which the setting is the same at all of them."""
        last, since = self.at(times[-1]), float(times[-1])
        for time in reversed(times.tolist()):
            if self.at(time) != last:
                break
            since = time
        return since

    def bend(self, start: float, end: float) -> float:
        """Return how far the drive leaves a straight line between two times, relative to `scales`.

        It is tried at uneven points, so that no oscillation hides between them.
        """
        first, last = np.array(self._after(start)), np.array(self._before(end))
        shares = (np.arange(1, 8) * math.sqrt(2)) % 1
        values = np.array([self._setting(start + share * (end - start)) for share in shares])
        apart = abs(values - first - shares[:, None] * (last - first))
        return float((apart / np.where(self.scales, self.scales, 1)).max())

    def rough_times(self, end: float, fewest: int, most: int = 4096) -> list[float]:
        """Return few equally spaced times up to `end` whose settings, each held over the step
        before it, follow the drive roughly."""
        for steps in (fewest * 2**n for n in itertools.count()):
            times = end / steps * np.arange(1, steps + 1)
            count = max(4 * steps, 256)
            between = (
                end * (np.arange(count) + (np.arange(1, count + 1) * math.sqrt(2)) % 1) / count
            )
            real = np.array([self._setting(time) for time in between])
            held = np.repeat([self._before(time) for time in times], count // steps, axis=0)
            weights = 1 / np.where(self.scales, self.scales, 1)
            if (
                steps >= most
                or (abs(real - held) @ weights).sum() <= 0.3 * (abs(real) @ weights).sum()
            ):
                break
        return [*times[:-1].tolist(), end]
