"""Separate a record in time into a drive and a response.

The drive is the simplest of the recorded signals, and is approximated by a polygon. The response is
cut where the drive changes, so that each curve has its own logarithmic time. Each curve keeps the
whole history of the drive before it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rodclimb.aliases import Array
from rodclimb_lab.instruments import drives, onsets, polygons
from rodclimb_lab.instruments.drives import EXTENSION_RATE, SHEAR_RATE, STRESS, Drive
from rodclimb_lab.instruments.onsets import Onset
from rodclimb_lab.instruments.polygons import Polygon
from rodclimb_lab.instruments.signals import Signals

STRAIN, RATE = "strain", "rate"
"""These signals, or STRESS, may be the drive."""
_NEW = 0.1
"""A change of the drive by this fraction of its magnitude begins a new curve."""
_SHARP = 2.0
"""At a kink the slope changes this many times as much as within the piece before it."""
_SUDDEN = 1e-4
"""The assumed duration of a step of strain, as a fraction of the time to the next sample."""
_LARGEST_STEP = 50.0
"""No instrument applies a larger strain between two samples, so a larger one was carried over from
an earlier step."""
_QUIET = 0.05
"""A strain that is held with less than this fraction of the largest stress is a baseline."""


class Leg(NamedTuple):
    """A part of a record that begins with a change of the drive."""

    first: int
    """The index of its first sample."""
    start: float
    """The time of that change."""
    onset: Onset


@dataclass(frozen=True, eq=False)
class Record:
    """The signals of a test in time, and which of them the instrument controlled.

    Its times count from the onset of the drive, or from the first sample if the liquid is at rest
    then.
    """

    signals: Signals
    driven: str
    """The controlled signal: STRAIN, RATE or STRESS."""
    onset: Onset
    before: "Record | None" = None
    """The record that this one continues."""

    @cached_property
    def t(self) -> Array:
        return self.signals.t - self.signals.t[0] + self.onset.lead

    @property
    def control(self) -> str:
        if self.driven == STRESS:
            return STRESS
        return EXTENSION_RATE if self.signals.is_extension else SHEAR_RATE

    @cached_property
    def polygon(self) -> Polygon:
        return polygon_of(self.signals, self.driven)

    @cached_property
    def legs(self) -> list[Leg]:
        corners = self.polygon.corners
        legs = [Leg(0, 0.0, self.onset)]
        for n in self._changes():
            last, start = int(corners[n]), float(self.t[corners[n]])
            onset = Onset(float(self.t[last + 1] - start))
            if corners[n + 1] == last + 1:
                onset = onsets.after(self.t[last + 1 :], onset.lead)
                start = float(self.t[last + 1] - onset.lead)
            legs.append(Leg(last + 1, start, onset))
        return legs

    def _changes(self) -> list[int]:
        """Return the corners at which a resolved piece ends and the drive does something new."""
        t, u, is_long = self.t[self.polygon.corners], self.polygon.values, self.polygon.is_long
        changes: list[int] = []
        for n in (np.flatnonzero(is_long[:-1]) + 1).tolist():
            following = np.flatnonzero(is_long[n:])
            end = n + 1 + (int(following[0]) if following.size else len(is_long) - n - 1)
            since = changes[-1] if changes else 0
            magnitude = np.abs(u[since : n + 1] - (u[since] if self.driven == STRAIN else 0)).max()
            rise, ahead = u[n] - u[n - 1], u[n + 1 : end + 1] - u[n]
            extrapolated = rise * (t[n + 1 : end + 1] - t[n]) / (t[n] - t[n - 1])
            turns = np.abs(ahead - extrapolated).max() > _NEW * magnitude
            # A smooth drive, such as a motor's rise, turns as much within a piece as at its end.
            first, last = self.polygon.slopes[n - 1]
            after = self.polygon.slopes[n : n + 1 if self.polygon.is_resolved[n] else end]
            turns &= np.abs(after[:, 0] - last).max() > _SHARP * abs(last - first)
            # The tail of that rise also turns, but it does not move any more.
            if turns and (np.abs(ahead).max() > _NEW * magnitude or abs(rise) > magnitude / 2):
                changes.append(n)
        return changes

    @cached_property
    def own_drive(self) -> tuple[Array, Array]:
        """Return the corners of the controlled rate or stress, from t = 0."""
        t, u = self.t[self.polygon.corners], self.polygon.values
        points = [*self._before_the_first_sample(), *zip(t.tolist(), u.tolist(), strict=True)]
        for leg in self.legs[1:]:
            n = next(n for n, (time, _) in enumerate(points) if time >= self.t[leg.first])
            if points[n][0] == self.t[leg.first]:
                points[n:n] = self._start_of(leg, points[n - 1][1])
        times, values = np.transpose(points)
        if self.driven != STRAIN:
            return times, values
        lasts = np.diff(times) > 0
        ends = np.column_stack([times[:-1], times[1:]])[lasts]
        rates = np.repeat(np.diff(values)[lasts] / np.diff(times)[lasts], 2).reshape(-1, 2)
        for start, end, slopes in zip(t[:-1], t[1:], self.polygon.slopes, strict=True):
            if slopes[0] != slopes[1]:
                rates[(ends[:, 0] == start) & (ends[:, 1] == end)] = slopes
        return ends.ravel(), rates.ravel()

    def _start_of(self, leg: Leg, old: float) -> list[tuple[float, float]]:
        """Return the corners at the start of a leg whose first sample is a corner too."""
        if not self._is_a_jump(leg):
            return [(leg.start, old)]
        n = int(np.searchsorted(self.polygon.corners, leg.first))
        t, u = self.t[self.polygon.corners[n : n + 2]], self.polygon.values[n : n + 2]
        new = u[0] - leg.onset.lead * (u[1] - u[0]) / (t[1] - t[0])
        return self._jump(leg.start, old, float(new), leg.onset.lead)

    def _is_a_jump(self, leg: Leg) -> bool:
        """Return whether the change took less than one interval. A strain may merely change its
        slope within one."""
        n = int(np.searchsorted(self.polygon.corners, leg.first))
        if not self.polygon.is_long[n : n + 1].any():
            return False
        slopes = np.abs(np.diff(self.polygon.values) / np.diff(self.t[self.polygon.corners]))
        return self.driven != STRAIN or bool(slopes[n - 1] > 3 * max(slopes[n - 2], slopes[n]))

    def _jump(self, time: float, old: float, new: float, lead: float) -> list[tuple[float, float]]:
        return [(time, old), (time + _SUDDEN * lead if self.driven == STRAIN else time, new)]

    def _before_the_first_sample(self) -> list[tuple[float, float]]:
        t, u, is_resolved = (
            self.t[self.polygon.corners],
            self.polygon.values,
            self.polygon.is_long[0],
        )
        extrapolated = float(u[0] - t[0] * (u[1] - u[0]) / (t[1] - t[0]))
        if self.driven != STRAIN:
            return [(0.0, extrapolated if is_resolved else 0.0)]
        if not self._begins_with_a_step():
            return [(0.0, extrapolated)]
        if not t[0]:
            return [(-_SUDDEN * self.t[1], 0.0)]
        return self._jump(0.0, 0.0, extrapolated, t[0]) if is_resolved else [(0.0, 0.0)]

    def _begins_with_a_step(self) -> bool:
        """Return whether the first sample's strain was applied just before it, and is not an
        offset. That is so if the strain is then held while a stress relaxes."""
        end = self.legs[1].first if self.legs[1:] else len(self.t)
        strain = np.interp(self.t[:end], self.t[self.polygon.corners], self.polygon.values)
        late = np.interp(self.t[end - 1] / 2, self.t[:end], strain) - strain[-1]
        assert self.signals.stress is not None
        stress = np.abs(np.nan_to_num(self.signals.stress))
        return bool(
            (abs(late) <= _NEW * np.ptp(strain) or abs(late) < 1e-2 * abs(strain[0]) < _NEW)
            and abs(strain[0]) < _LARGEST_STEP
            and stress[:end].max() > _QUIET * stress.max()
            and not self.before
        )

    def history(self, control: str) -> tuple[Array, Array]:
        """Return the corners of the quantity `control` since the liquid was at rest. An earlier
        record that controlled another quantity has measured this one too."""
        times, values = self.own_drive
        if control != self.control:
            rate_or_strain = STRAIN if self.signals.rate is None else RATE
            times, values = replace(
                self, driven=STRESS if control == STRESS else rate_or_strain
            ).own_drive
        if not self.before:
            return times, values
        earlier_times, earlier_values = self.before.history(control)
        return np.append(earlier_times - earlier_times[-1] + times[0], times), np.append(
            earlier_values, values
        )

    def drive_of(self, n: int) -> Drive:
        """Return the drive up to the end of leg n, in that leg's time."""
        leg, (times, values) = self.legs[n], self.history(self.control)
        end = self.t[self.rows_of(n)][-1]
        whole = Drive(self.control, times, values)
        times, values = np.append(times[times < end], end), values[times < end]
        values = np.append(values, whole.at(times[-1:]))
        first = max(int(np.argmax(values != 0)) - 1, 0)
        return Drive(
            self.control,
            times[first:] - leg.start,
            values[first:],
            earlier=leg.onset.earlier,
            later=leg.onset.later,
            zero=float(self.t[leg.first - 1] - leg.start) if n else 0.0,
        )

    def rows_of(self, n: int) -> slice:
        return slice(self.legs[n].first, self.legs[n + 1].first if self.legs[n + 1 :] else None)

    @cached_property
    def is_resolved(self) -> Array:
        """For each sample, whether the drive is known there. A strain whose slope changes at every
        sample does not determine its rate."""
        if self.driven != STRAIN:
            return np.ones(len(self.t), bool)
        pieces = self.polygon.is_resolved
        return np.append(pieces[0], np.repeat(pieces, np.diff(self.polygon.corners)))


def signal_of(signals: Signals, name: str) -> Array | None:
    return {STRAIN: signals.strain, RATE: signals.rate, STRESS: signals.stress}[name]


def polygon_of(signals: Signals, name: str) -> Polygon:
    values = signal_of(signals, name)
    assert values is not None
    known = np.isfinite(values)
    filled = np.interp(signals.t, signals.t[known], values[known])
    return polygons.fitted(signals.t, filled, has_a_zero=name != STRAIN)


def driven(signals: Signals) -> str | None:
    """Return the signal that the instrument has set, or None if none is held or ramped for long."""
    names = [name for name in (RATE, STRAIN, STRESS) if signal_of(signals, name) is not None]
    if signals.is_extension or signals.strain is None:  # Creep needs a shear strain.
        names.remove(STRESS)
    if RATE in names and STRAIN in names:
        names.remove(STRAIN if _rate_explains_the_strain(signals) else RATE)
    fitted = {name: polygon_of(signals, name) for name in names}
    least = min(1.5 * polygons.LONG, len(signals.t) - 1)
    usable = [name for name, polygon in fitted.items() if np.diff(polygon.corners).max() >= least]
    return min(usable, key=lambda name: fitted[name].complexity, default=None)


def _rate_explains_the_strain(signals: Signals) -> bool:
    """Return whether the rates add up to the strain. They do not if a step of strain falls between
    two samples or before the first."""
    assert signals.rate is not None and signals.strain is not None
    polygon, strain = polygon_of(signals, RATE), signals.strain[np.isfinite(signals.strain)]
    travelled = np.trapezoid(np.abs(polygon.values), signals.t[polygon.corners])
    moved = (
        np.ptp(strain) if polygon.values[-1] or np.ptp(strain) > abs(strain[0]) else abs(strain[-1])
    )
    return bool(travelled > 0.8 * moved)


def quantity_of(drive: Drive) -> str:
    """Return the usual name of the response to this drive."""
    if drive.control == EXTENSION_RATE:
        return drives.EXTENSION
    if drive.control == STRESS:
        return drives.CREEP if drive.level else drives.RECOVERY
    return drives.RELAXATION if drive.is_held_still else drives.STARTUP
