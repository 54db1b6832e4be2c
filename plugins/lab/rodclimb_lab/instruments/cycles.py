"""Fold a record with a periodic strain onto half a cycle."""

import numpy as np

from rodclimb.aliases import Array
from rodclimb_lab.instruments.curves import Curve
from rodclimb_lab.instruments.drives import OSCILLATION, SHEAR_RATE, Drive

_CLOSE = 0.05
"""A strain is periodic if its RMS distance from a sine is below this fraction of the amplitude."""
_HARMONICS = np.array([1, 3, 5])
_CORNERS = 64
"""The drive's polygon has this many corners in each cycle."""
_RUN_UP, _STEADY = 2.0, 0.5
"""The cycles that lead from rest to the periodic state. An amplitude that rises smoothly over two
cycles leaves almost no transient, even in a mode that is far slower."""


def sine(t: Array, strain: Array) -> tuple[float, float] | None:
    """Return the angular frequency and the phase at t = 0, if the strain has a whole cycle."""
    from scipy.optimize import minimize_scalar

    t, strain = t[np.isfinite(strain)], strain[np.isfinite(strain)]
    swing = strain - (strain.max() + strain.min()) / 2
    is_far = np.abs(swing) > np.ptp(strain) / 4
    if not (turns := int(np.count_nonzero(np.diff(np.sign(swing[is_far]))))):
        return None
    # A baseline before the first swing is no part of a cycle.
    moving = np.argmax(np.abs(strain - strain[0]) > np.ptp(strain) / 20)
    t, strain = t[max(moving - 1, 0) :], strain[max(moving - 1, 0) :]

    def fitted(omega: float) -> tuple[float, Array]:
        angle = omega * (t - t[0])
        basis = np.column_stack([np.sin(angle), np.cos(angle), 1 + 0 * t])
        coefficients = np.linalg.lstsq(basis, strain)[0]
        return float(np.std(strain - basis @ coefficients)), coefficients

    grid = np.pi / np.ptp(t) * np.linspace(max(turns - 1, 1.5), turns + 2, 13)
    n = int(np.argmin([fitted(omega)[0] for omega in grid]))
    bounds = grid[max(n - 1, 0)], grid[min(n + 1, len(grid) - 1)]
    tolerance = {"xatol": 1e-9 * grid[0]}
    omega = minimize_scalar(lambda x: fitted(x)[0], bounds=bounds, options=tolerance).x
    residual, (a, b, _) = fitted(omega)
    if omega * np.ptp(t) < 1.8 * np.pi or residual > _CLOSE * np.hypot(a, b):
        return None
    return float(omega), float(np.arctan2(b, a) - omega * t[0])


def drive(omega: float, amplitudes: Array) -> Drive:
    """Return the drive of the strain Σ Im(amplitude × exp(ikωt)), over the odd harmonics k."""
    turns = np.arange(-(_RUN_UP + _STEADY) * _CORNERS, _CORNERS / 2 + 1) / _CORNERS
    k = _HARMONICS[: len(amplitudes)]
    # Linear interpolation lowers a sine's amplitude by sinc², so the corners compensate for it.
    waves = np.exp(2j * np.pi * np.outer(turns, k)) * amplitudes / np.sinc(k / _CORNERS) ** 2
    x = np.minimum((turns - turns[0]) / _RUN_UP, 1)
    envelope = x - np.sin(2 * np.pi * x) / (2 * np.pi)
    growth = (1 - np.cos(2 * np.pi * x)) / (2 * np.pi * _RUN_UP)
    rates = omega * (envelope * (waves @ k).real + growth * waves.sum(axis=1).imag)
    return Drive(SHEAR_RATE, 2 * np.pi * turns / omega, rates, frequency=omega)


def folded(t: Array, strain: Array, stress: Array, omega: float, phase: float) -> Curve:
    """Return the later half of the cycles, on the half cycle in which the strain is positive."""
    cycles = max(int(omega * (t[-1] - t[np.argmax(strain != strain[0])]) / (4 * np.pi)), 1)
    late = (t >= t[-1] - cycles * 2 * np.pi / omega) & np.isfinite(strain + stress)
    angle = omega * t[late] + phase
    k = _HARMONICS[: max(min(len(_HARMONICS), len(np.unique(angle.round(2))) // 12), 1)]
    waves = np.exp(1j * np.outer(angle, k))
    basis = np.column_stack([waves.imag, waves.real, np.ones(len(angle))])
    strain_terms, stress_terms = (np.linalg.lstsq(basis, x[late])[0] for x in (strain, stress))
    amplitudes = strain_terms[: len(k)] + 1j * strain_terms[len(k) : -1]
    halves, within = np.divmod(angle, np.pi)
    x, y = within / omega, (stress[late] - stress_terms[-1]) * (-1) ** halves
    order = np.argsort(x)[np.sort(x) > 0]
    return Curve(OSCILLATION, x[order], y[order], x[order] > 0, drive=drive(omega, amplitudes))
