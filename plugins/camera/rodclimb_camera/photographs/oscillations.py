"""Detect a sustained oscillation in a series of heights with correlated noise."""

import numpy as np
from scipy.optimize import minimize_scalar

from rodclimb.aliases import Array

FALSE_ALARM = 0.005
"""The probability that AR(1) noise passes for an oscillation, at any of the frequencies."""
_FEWEST = 16
_CYCLES = 3
"""The fewest cycles of an oscillation. Fewer may be an overshoot."""
_TRIALS = 3
"""A continuous search over frequency makes about this many trials per independent frequency."""
_OVERSAMPLING = 8
_SUSTAINED = 0.6
"""The least ratio of the amplitude in the second half to that in the first."""
_VISIBLE = 0.5
"""The least amplitude, in standard errors of a frame. A codec's key frames cause smaller ones."""
_CORRELATION_TIMES = (0, 0.5, 1, 2, 4, 8, 16, 32)
"""The correlation times of the noise that are tried, in intervals between frames."""


def whitened(values: Array, times: Array, correlation_time: float) -> tuple[Array, float]:
    """Return the innovations along the last axis, and the log determinant of the covariance.

    The noise is AR(1), with unit variance and this correlation time. The times need not be evenly
    spaced.
    """
    if not correlation_time:
        return values, 0.0
    correlation = np.exp(-np.maximum(np.diff(times) / correlation_time, 1e-6))
    innovation_variance = 1 - correlation**2
    later = (values[..., 1:] - correlation * values[..., :-1]) / np.sqrt(innovation_variance)
    return np.concatenate([values[..., :1], later], axis=-1), float(
        np.log(innovation_variance).sum()
    )


def remove(times: Array, heights: Array, error: float) -> tuple[Array, tuple[float, float] | None]:
    """Return the heights with any sustained oscillation removed, and its amplitude and frequency.

    The periodogram proposes a frequency. A likelihood ratio tests it, with the trend and the
    noise's correlation fitted both with and without the sinusoid.
    """
    t = times - times[0]
    if len(t) < _FEWEST or np.ptp(heights) < _VISIBLE * error or not np.median(np.diff(t)):
        return heights, None
    x, y = t / t[-1], (heights - heights.mean()) / error
    trend = np.array([np.ones_like(x), x, np.exp(-3 * x), np.exp(-10 * x)])
    residuals = y - _coefficients(trend, y) @ trend
    candidates = [_refined(t, y, trend, frequency) for frequency in _peaks(t, residuals)]
    deviance, frequency = min((_deviance(t, y, _with_sinusoid(trend, t, f)), f) for f in candidates)
    # The p-value is the tail of the F distribution for two more coefficients.
    freedom = len(t) - len(trend) - 3
    p_value = np.exp((deviance - _deviance(t, y, trend)) / len(t) * freedom / 2)
    if p_value * _TRIALS * len(t) / 2 > FALSE_ALARM:
        return heights, None
    columns = _with_sinusoid(trend, t, frequency)
    waves, pair = columns[-2:], _coefficients(columns, y)[-2:]
    wave = pair @ waves
    halves = np.array([*trend, *np.where(x < 0.5, waves, 0), *np.where(x >= 0.5, waves, 0)])
    early, late = np.std(_coefficients(halves, y)[-4:].reshape(2, 2) @ waves, axis=1)
    # Near half the frame rate the coefficients are ill determined, but the wave is not.
    amplitude = float(np.sqrt(2) * wave.std())
    if amplitude < _VISIBLE or late < _SUSTAINED * early:
        return heights, None
    return heights - error * wave, (error * amplitude, frequency)


def _coefficients(columns: Array, values: Array) -> Array:
    return np.linalg.lstsq(columns.T, values, rcond=1e-6)[0]


def _with_sinusoid(trend: Array, t: Array, frequency: float) -> Array:
    """Return the trend's basis functions together with a cosine and a sine of this frequency."""
    phase = 2 * np.pi * frequency * t
    return np.array([*trend, np.cos(phase), np.sin(phase)])


def _squares(columns: Array, values: Array) -> float:
    return float(np.sum((values - _coefficients(columns, values) @ columns) ** 2))


def _peaks(t: Array, residuals: Array) -> set[float]:
    """Return the peak frequencies in the periodograms of the residuals and of their differences.

    The differences suit red noise better.
    """
    count = min(round(t[-1] / np.median(np.diff(t))) + 1, _OVERSAMPLING * len(t))
    even = np.interp(np.linspace(0, t[-1], count), t, residuals)
    frequencies = np.fft.rfftfreq(_OVERSAMPLING * count, t[-1] / (count - 1))
    enough = frequencies >= _CYCLES / t[-1]
    spectra = (np.abs(np.fft.rfft(v, _OVERSAMPLING * count)) for v in (even, np.diff(even)))
    return {float(frequencies[enough][spectrum[enough].argmax()]) for spectrum in spectra}


def _refined(t: Array, y: Array, trend: Array, frequency: float) -> float:
    bounds = (max(frequency - 0.5 / t[-1], _CYCLES / t[-1]), frequency + 0.5 / t[-1])
    best = minimize_scalar(
        lambda f: _squares(_with_sinusoid(trend, t, f), y),
        bounds=bounds,
        options={"xatol": 2e-3 / t[-1]},
    )
    return float(best.x)


def _deviance(t: Array, y: Array, columns: Array) -> float:
    """Return −2 log likelihood, up to a constant, at the noise's best correlation time."""
    deviances = []
    for correlation_time in np.median(np.diff(t)) * np.array(_CORRELATION_TIMES):
        both, determinant = whitened(np.array([y, *columns]), t, correlation_time)
        deviances.append(len(t) * np.log(_squares(both[1:], both[0]) + 1e-12) + determinant)
    return float(min(deviances))
