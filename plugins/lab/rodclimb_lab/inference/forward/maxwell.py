"""A rheometer's readings predicted from Maxwell modes alone, without a constitutive model.

The moduli are exact. A flow curve follows the Cox–Merz rule, η = |η*|, and N1 follows Laun's rule,
N1 = 2G′(|G*|/G″)^1.4, both at ω = γ̇. The rules are exact in slow shear and rough beyond it.
"""

from collections.abc import Callable, Sequence

import numpy as np

from rodclimb.aliases import Array
from rodclimb_lab.instruments.curves import Curve
from rodclimb_lab.instruments.geometry import MEAN_RADIUS, PLATES
from rodclimb_lab.instruments.quantities import LOSS, N1, STORAGE, VISCOSITY


class Points:
    """The points of several curves, concatenated, with each curve's attributes for each point."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        self.curves, self._counts = list(curves), [len(curve.x) for curve in curves]
        self.x, self.y = (np.concatenate([getattr(c, name) for c in curves]) for name in "xy")
        self.quantity, self.step = (
            self.per_point(lambda c: c.quantity),
            self.per_point(lambda c: c.step),
        )
        self.curve = np.repeat(np.arange(len(curves)), self._counts)
        self.averaged = self.per_point(
            lambda c: c.geometry == PLATES and not c.corrected and c.quantity in (VISCOSITY, N1)
        )
        self.kinds = [self.quantity == name for name in (STORAGE, LOSS, VISCOSITY, N1)]

    def per_point(self, value: Callable[[Curve], object]) -> Array:
        """Evaluate a function of each curve, and repeat the result for each of its points."""
        return np.repeat(np.array([value(curve) for curve in self.curves]), self._counts, axis=0)

    def split(self, values: Array) -> list[Array]:
        return np.split(values, np.cumsum(self._counts)[:-1])


def response(
    points: Points, times: Array, viscosities: Array, solvent: float, factors: Array
) -> tuple[Array, Callable[[], Array]]:
    """Return the value of each point, and a function that gives the Jacobian.

    `factors` holds the shift factors of the times and of the moduli at each point. The derivatives
    are with respect to the logarithms of the times, the viscosities, the solvent's viscosity and
    the two factors.
    """
    omega = points.x * np.where(points.averaged, MEAN_RADIUS, 1)
    a, b = factors.T
    lag = 1 / (1 + 1j * (omega * a)[:, None] * times)
    eta_by_mode = (a * b)[:, None] * np.column_stack([viscosities * lag, solvent + 0 * a])
    eta = eta_by_mode.sum(axis=1)
    laun = np.where(points.averaged, MEAN_RADIUS**-2, 2) * omega * (abs(eta) / eta.real) ** 1.4
    values = np.select(
        points.kinds, [-omega * eta.imag, omega * eta.real, abs(eta), -laun * eta.imag]
    )

    def slopes() -> Array:
        by_times = eta_by_mode[:, :-1] * (lag - 1)
        changes = np.column_stack([by_times, eta_by_mode, eta + by_times.sum(axis=1), eta])
        # Each change of ln(value) is the real part of this times the change of η*.
        storage, loss = -1j / np.minimum(eta.imag, -1e-300), 1 / eta.real
        weight = np.select(points.kinds, [storage, loss, 1 / eta, storage + 1.4 * (1 / eta - loss)])
        return ((values * weight)[:, None] * changes).real

    return values, slopes


def nonlinearity(
    rates: Array, normal: Array, times: Array, viscosities: Array, solvent: float
) -> Array:
    """Return how nonlinear the flow is at each rate, from 0 in slow shear up to 1.

    This is the share of η₀, or of Ψ1 for a `normal` stress, in modes that are slower than the flow.
    At first it grows in proportion to the rate, as exponential damping does.
    """
    strain = rates[:, None] * times
    outrun, psi1_by_mode = strain / (1 + strain), times * viscosities
    of_viscosity = outrun @ viscosities / (viscosities.sum() + solvent)
    return np.where(normal, outrun @ psi1_by_mode / (psi1_by_mode.sum() or 1), of_viscosity)
