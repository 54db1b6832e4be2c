"""A sustained oscillation in a series of heights, told from correlated noise."""

import numpy as np
from scipy.optimize import minimize_scalar

from rodclimb.aliases import Array

FALSE_ALARM = 0.005
"""The probability that AR(1) noise passes for an oscillation, at any of the frequencies."""
_FEWEST = 16
_CYCLES = 3
"""Fewer may be an overshoot."""
_TRIALS = 3
"""A continuous search over frequency has about so many chances for each independent frequency."""
_OVERSAMPLING = 8
_SUSTAINED = 0.6
"""The least ratio of the amplitudes in the second half and in the first."""
_VISIBLE = 0.5
"""The least amplitude, in errors of a frame. A codec's key frames cause smaller ones."""
_MEMORIES = (0, 0.5, 1, 2, 4, 8, 16, 32)
"""The noise's correlation times, in intervals between frames."""


def whitened(values: Array, times: Array, memory: float) -> tuple[Array, float]:
    """The innovations along the last axis, for AR(1) noise of unit variance with this correlation
    time, and the log of the determinant of its covariance. The times need not be evenly spaced."""
    if not memory:
        return values, 0.0
    kept = np.exp(-np.maximum(np.diff(times) / memory, 1e-6))
    fresh = 1 - kept**2
    later = (values[..., 1:] - kept * values[..., :-1]) / np.sqrt(fresh)
    return np.concatenate([values[..., :1], later], axis=-1), float(np.log(fresh).sum())


def without(times: Array, heights: Array, error: float) -> tuple[Array, tuple[float, float] | None]:
    """The heights without a sustained oscillation, and its amplitude and frequency if there is one.

    The periodogram proposes a frequency. A likelihood ratio tests it, with the trend and the
    noise's correlation fitted both with and without the sinusoid.
    """
    t = times - times[0]
    if len(t) < _FEWEST or np.ptp(heights) < _VISIBLE * error or not np.median(np.diff(t)):
        return heights, None
    x, y = t / t[-1], (heights - heights.mean()) / error
    trend = np.array([np.ones_like(x), x, np.exp(-3 * x), np.exp(-10 * x)])
    rest = y - _coefficients(trend, y) @ trend
    candidates = [_refined(t, y, trend, frequency) for frequency in _peaks(t, rest)]
    deviance, frequency = min((_deviance(t, y, _with(trend, t, f)), f) for f in candidates)
    # The tail of the F distribution, for two more coefficients.
    freedom = len(t) - len(trend) - 3
    chance = np.exp((deviance - _deviance(t, y, trend)) / len(t) * freedom / 2)
    if chance * _TRIALS * len(t) / 2 > FALSE_ALARM:
        return heights, None
    columns = _with(trend, t, frequency)
    waves, pair = columns[-2:], _coefficients(columns, y)[-2:]
    wave = pair @ waves
    halves = np.array([*trend, *(waves * (x < 0.5)), *(waves * (x >= 0.5))])
    early, late = np.std(_coefficients(halves, y)[-4:].reshape(2, 2) @ waves, axis=1)
    # Near half the frame rate the coefficients are ill determined, but the wave is not.
    amplitude = float(np.sqrt(2) * wave.std())
    if amplitude < _VISIBLE or late < _SUSTAINED * early:
        return heights, None
    return heights - error * wave, (error * amplitude, frequency)


def _coefficients(columns: Array, values: Array) -> Array:
    return np.linalg.lstsq(columns.T, values, rcond=1e-6)[0]


def _with(trend: Array, t: Array, frequency: float) -> Array:
    phase = 2 * np.pi * frequency * t
    return np.array([*trend, np.cos(phase), np.sin(phase)])


def _squares(columns: Array, values: Array) -> float:
    return float(np.sum((values - _coefficients(columns, values) @ columns) ** 2))


def _peaks(t: Array, rest: Array) -> set[float]:
    """The highest of the periodogram, and of that of the differences, which suits red noise."""
    count = min(round(t[-1] / np.median(np.diff(t))) + 1, _OVERSAMPLING * len(t))
    even = np.interp(np.linspace(0, t[-1], count), t, rest)
    frequencies = np.fft.rfftfreq(_OVERSAMPLING * count, t[-1] / (count - 1))
    enough = frequencies >= _CYCLES / t[-1]
    spectra = (np.abs(np.fft.rfft(v, _OVERSAMPLING * count)) for v in (even, np.diff(even)))
    return {float(frequencies[enough][spectrum[enough].argmax()]) for spectrum in spectra}


def _refined(t: Array, y: Array, trend: Array, frequency: float) -> float:
    bounds = (max(frequency - 0.5 / t[-1], _CYCLES / t[-1]), frequency + 0.5 / t[-1])
    best = minimize_scalar(
        lambda f: _squares(_with(trend, t, f), y), bounds=bounds, options={"xatol": 2e-3 / t[-1]}
    )
    return float(best.x)


def _deviance(t: Array, y: Array, columns: Array) -> float:
    """−2 log likelihood, up to a constant, at the best correlation time of the noise."""
    found = []
    for memory in np.median(np.diff(t)) * np.array(_MEMORIES):
        both, determinant = whitened(np.array([y, *columns]), t, memory)
        found.append(len(t) * np.log(_squares(both[1:], both[0]) + 1e-12) + determinant)
    return float(min(found))
