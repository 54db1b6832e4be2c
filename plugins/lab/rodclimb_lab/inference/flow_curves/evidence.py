"""What an export says about a material without modes: its flow curve, and its modulus."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rodclimb.aliases import Array
from rodclimb.labels import number
from rodclimb_lab.instruments.curves import AMPLITUDE_SWEEP
from rodclimb_lab.instruments.quantities import STORAGE, VISCOSITY
from rodclimb_lab.instruments.sample import Sample

_WINDOW = 0.25
"""A slope of the flow curve is taken over this many decades to either side."""
_SIGNIFICANT = 3.0
"""A change of that slope counts from this many of its standard errors."""
_KINK = 0.05
"""The least rise of the slope towards low rates that counts as wall slip."""
_LINEAR = 0.95
"""An amplitude sweep is linear while G′ is above this share of its plateau."""


class Modulus(NamedTuple):
    """The elastic modulus in Pa, with its relative standard error."""

    value: float
    error: float


def modulus(sample: Sample) -> Modulus | None:
    """Return G′ in the linear range of an amplitude sweep, or else over a frequency sweep.

    The model has one modulus at all frequencies, so the change of G′ along a sweep is its error.
    """
    _, storage = sample.points(AMPLITUDE_SWEEP)
    if len(storage):
        plateau = np.median(storage[: max(len(storage) // 5, 3)])
        linear = np.log(storage[: np.flatnonzero(storage >= _LINEAR * plateau)[-1] + 1])
    elif len(storage := sample.points(STORAGE)[1]):
        linear = np.log(storage)
    else:
        return None
    return Modulus(float(np.exp(np.median(linear))), float(linear.std()))


def scatter(x: Array, y: Array) -> float:
    """Return the standard deviation of y about a smooth function of rising x."""
    if len(x) < 5:
        return 0.01
    share = (x[1:-1] - x[:-2]) / np.maximum(x[2:] - x[:-2], 1e-12)
    departures = y[1:-1] - (1 - share) * y[:-2] - share * y[2:]
    return float(np.sqrt(np.mean(departures**2 / (1 + share**2 + (1 - share) ** 2))))


def without_wall_slip(sample: Sample) -> Sample:
    """Leave out the low rates at which a material with a yield stress slips on the wall.

    On logarithmic axes its own curve grows ever flatter towards low rates. Under slip the stress
    falls below the yield stress, so the curve steepens again. The flattest point divides the two.
    """
    rates, viscosities = sample.points(VISCOSITY)
    x, y = np.log(rates), np.log(rates * viscosities)
    noise, flattest = scatter(x, y), (np.inf, 0.0, 0)
    for n in reversed(range(len(x))):
        near = np.abs(x - x[n]) <= _WINDOW * np.log(10)
        near[max(n - 1, 0) : n + 2] = True
        centred = x[near] - x[near].mean()
        if not centred.any():
            continue
        slope, error = centred @ y[near] / (centred @ centred), noise / np.linalg.norm(centred)
        flattest = min(flattest, (slope, float(error), n))
        if slope - flattest[0] > _KINK + _SIGNIFICANT * np.hypot(error, flattest[1]):
            return _above(sample, rates[flattest[2]])
    return sample


def _above(sample: Sample, rate: float) -> Sample:
    curves = tuple(
        replace(x, kept=x.kept & (x.x >= rate)) if x.quantity == VISCOSITY else x
        for x in sample.curves
    )
    note = (
        f"Shear rates below {number(rate, 2)} 1/s are left out. The stress falls ever faster "
        "there, as it does under wall slip. Rough walls or a second gap would tell."
    )
    return replace(sample, curves=curves, notes=(*sample.notes, note))
