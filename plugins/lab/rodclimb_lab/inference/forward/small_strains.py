"""The linear response of Maxwell modes to any drive, by Boltzmann's superposition.

Under a rate γ̇ each mode has the stress σ(t) = (η/τ) ∫ exp(−(t − s)/τ) γ̇(s) ds, which is exact
for a polygon. Under a stress the strain has the Laplace transform σ(s)/(s η(s)), with
η(s) = Σ η/(1 + sτ). It is inverted on Talbot's contour, as Weideman (2006) has tuned it.
"""

from typing import NamedTuple

import numpy as np

from rodclimb.aliases import Array
from rodclimb_lab.instruments.drives import EXTENSION_RATE, SHEAR_RATE, STRESS, Drive

_NODES = 24
_ANGLES = np.pi * np.arange(1, _NODES, 2) / _NODES
_CONTOUR = _NODES * (0.5017 * _ANGLES / np.tan(0.6407 * _ANGLES) - 0.6122 + 0.2645j * _ANGLES)
_SLOPE = 0.5017 * (1 / np.tan(0.6407 * _ANGLES) - 0.6407 * _ANGLES / np.sin(0.6407 * _ANGLES) ** 2)
_WEIGHTS = 2 * np.exp(_CONTOUR) * (_SLOPE + 0.2645j) / _CONTOUR**2
_DIFFERENCE = 1e-6
_TROUTON = 3.0
"""The tensile stress over the shear stress at the same small rate."""


class Modes(NamedTuple):
    """Maxwell modes. The last one is the solvent, with a negligible relaxation time."""

    times: Array
    viscosities: Array


def response(drive: Drive, t: Array, modes: Modes) -> Array:
    """Return a row for each time: the stress or the strain, then its derivatives by the logarithm
    of each mode's time, and then by that of each viscosity."""
    if drive.control == STRESS:
        rows = _strains(drive, np.append(drive.zero, t), modes)
        return rows[1:] - rows[0]
    both = np.append(modes.times, modes.times * (1 + _DIFFERENCE))
    by_mode, slower = (x * modes.viscosities for x in np.hsplit(_stresses(drive, t, both), 2))
    rows = np.column_stack([by_mode.sum(axis=1), (slower - by_mode) / _DIFFERENCE, by_mode])
    return rows * (_TROUTON if drive.control == EXTENSION_RATE else 1)


def held_strains(drive: Drive, t: Array, modes: Modes) -> Array:
    """Return the largest strain that each mode has held by each time, with a row for each time.
    A liquid's response is linear while these are small."""
    grid = np.union1d(t, drive.times[(drive.times > drive.times[0]) & (drive.times < t.max())])
    if drive.control == STRESS:
        grid = np.union1d(
            grid, drive.times[0] + (grid[0] - drive.times[0]) * np.geomspace(1e-3, 1, 9)
        )
        nodes = np.append(drive.times[0], grid)
        rates = np.diff(_strains(drive, nodes, modes)[:, 0]) / np.diff(nodes)
        drive = Drive(SHEAR_RATE, np.repeat(nodes, 2)[1:-1], np.repeat(rates, 2))
    held = np.abs(_stresses(drive, grid, modes.times)) * modes.times
    # An extension stretches the chains as much as twice that strain does in shear.
    held *= 2 if drive.control == EXTENSION_RATE else 1
    return np.maximum.accumulate(held)[np.searchsorted(grid, t)]


def _stresses(drive: Drive, t: Array, tau: Array) -> Array:
    """Return the stress of each mode of unit viscosity, with a row for each time."""
    start, end, first, last = drive.segments
    whole = _gained(first, last, end - start, tau)
    decays, at_the_starts = np.exp(-np.outer(end - start, 1 / tau)), np.zeros_like(whole)
    for n in range(len(start) - 1):
        at_the_starts[n + 1] = decays[n] * at_the_starts[n] + whole[n]
    piece = np.searchsorted(end, t).clip(max=len(end) - 1)
    since = np.maximum(t - start[piece], 0)
    kept = np.exp(-np.outer(since, 1 / tau)) * at_the_starts[piece]
    return kept + _gained(first[piece], drive.at(t), since, tau)


def _gained(first: Array, last: Array, duration: Array, tau: Array) -> Array:
    """Return the stress that a mode at rest gains while the rate changes linearly."""
    x = np.outer(duration, 1 / tau) + 1e-300
    filled = -np.expm1(-x)
    lagging = np.where(x < 1e-4, x / 2, filled / x - np.exp(-x))
    return last[:, None] * filled - (last - first)[:, None] * lagging


def _strains(drive: Drive, t: Array, modes: Modes) -> Array:
    """Return the strain under a controlled stress, with the columns of `response`.

    The stress is a sum of steps and ramps, which begin at the corners of the drive's polygon.
    """
    start, end, first, last = drive.segments
    slopes = (last - first) / (end - start)
    steps, ramps = first - np.append(0, last[:-1]), np.diff(slopes, prepend=0)
    strains = np.zeros((len(t), 1 + 2 * len(modes.times)))
    for time, step, ramp in zip(start, steps, ramps, strict=True):
        if (step or ramp) and (later := t > time).any():
            age = t[later, None] - time
            lag = 1 / (1 + (_CONTOUR / age)[..., None] * modes.times)
            whole = lag @ modes.viscosities[:, None]
            shares = lag * modes.viscosities / whole
            columns = np.concatenate([1 + 0 * whole, shares * (1 - lag), -shares], axis=-1) / whole
            weights = _WEIGHTS * age * (step + ramp * age / _CONTOUR)
            strains[later] += np.einsum("tn,tnc->tc", weights, columns).imag
    return strains
