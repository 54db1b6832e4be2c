"""A film's heights and torques as one vector, and a run in time at the same moments."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rodclimb import Case, Result
from rodclimb.aliases import Array
from rodclimb_lab.climbs.film import Film
from rodclimb_lab.inference.forward import surface

MOST_BINS = 120
"""Neighbouring rows are averaged, so that the heights and the torques each give at most this many
values."""


@dataclass(frozen=True, eq=False)
class Channel:
    """The heights in rod radii, or the torques in N m, with times that count from the rod's
    start."""

    times: Array
    values: Array
    sigma: Array | None = None

    @cached_property
    def _bins(self) -> Array:
        count = len(self.times)
        return np.arange(count) * min(MOST_BINS, count) // count

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self._bins)

    def mean(self, values: Array) -> Array:
        """Return the mean in each bin, of values that belong to the rows."""
        return np.bincount(self._bins, values) / self.counts

    @property
    def scale(self) -> float:
        return float(np.abs(self.values).max())


@dataclass(frozen=True, eq=False)
class Signals:
    """A vector has the heights first, and then any torques."""

    film: Film
    heights: Channel
    torques: Channel | None
    has_signs: bool
    """Whether the torques have their signs. Some rheometers log only the magnitude."""

    @classmethod
    def of(cls, film: Film, has_a_torque: bool) -> "Signals":
        start, torques = film.drive.start, film.torques
        heights = Channel(film.times - start, film.heights.h, film.heights.sigma)
        if not (has_a_torque and torques.any()):
            return cls(film, heights, None, False)
        speeds = film.drive.at(film.torque_times)
        # A rheometer may log the torque on the liquid or that on the rod.
        torques = torques * (np.sign(torques @ speeds) or 1) if torques.min() < 0 else torques
        has_signs = bool(torques.min() < -0.05 * np.abs(torques).max())
        values = torques if has_signs else np.abs(torques)
        return cls(
            film, heights, Channel(film.torque_times - start, values, film.torque_errors), has_signs
        )

    @property
    def channels(self) -> list[Channel]:
        return [self.heights, *([self.torques] if self.torques else [])]

    @property
    def duration(self) -> float:
        return max(float(channel.times[-1]) for channel in self.channels)

    @property
    def measured(self) -> Array:
        return np.concatenate([channel.values for channel in self.channels])

    def split(self, vector: Array) -> list[Array]:
        """Return the part of a vector that belongs to each channel."""
        return np.split(vector, [len(self.heights.times)])[: len(self.channels)]

    def joined(self, heights: Array | float = 0.0, torques: Array | float = 0.0) -> Array:
        pairs = zip(self.channels, (heights, torques), strict=False)
        return np.concatenate([values + np.zeros_like(channel.times) for channel, values in pairs])

    def binned(self, vector: Array) -> Array:
        pairs = zip(self.channels, self.split(vector), strict=True)
        return np.concatenate([channel.mean(part) for channel, part in pairs])

    def computed(self, history: Any, case: Case) -> Array:
        """Return a run's values at the measured times."""
        heights = _at(history.time_s, history.height, self.heights.times)
        heights -= surface.datum(self.film.heights, case)
        if not self.torques:
            return heights
        torques = _at(history.time_s, history.torque_N_m, self.torques.times)
        return self.joined(heights, torques if self.has_signs else np.abs(torques))

    def numerical_error(self, run: Result) -> Array:
        """Return the error of each computed value, with that of the interpolation for a torque."""
        history = run.history
        assert history
        if not self.torques:
            return self.joined(run.error_estimate)
        steps, times = history.time_s, self.torques.times
        straight = np.interp(times, steps, history.torque_N_m)
        own = np.interp(times, steps[1:], history.torque_error_N_m[1:])
        error = own + np.abs(_at(steps, history.torque_N_m, times) - straight)
        return self.joined(run.error_estimate, error)


def _at(steps: Array, values: Array, times: Array) -> Array:
    from scipy.interpolate import PchipInterpolator

    return PchipInterpolator(steps, values)(times.clip(0, steps[-1]))
