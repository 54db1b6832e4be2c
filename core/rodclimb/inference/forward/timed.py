"""What the statistical model asks of a test in time. Each kind answers in a module of its own.

Under no particular law, each Maxwell line adds its linear response, damped by the strain that it
holds. That is exact for small strains and rough beyond them, as Cox and Merz's rule is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rodclimb.aliases import Array
from rodclimb.fluids.transient_flow import Phase
from rodclimb.lab.instruments.curves import Curve

Linearised = tuple[Array, Array, Array]
"""Values, and their derivatives by the logarithm of each time and of each viscosity."""
SHEAR_STRESS, NORMAL_STRESS, STRAIN = range(3)
"""What `TransientFlow` gives."""


class Lines(NamedTuple):
    """Maxwell's. The last is the solvent, whose time is all but 0."""

    times: Array
    viscosities: Array


class Test:
    """Of one curve. A matrix has a row for each of its points, and a column for each time τ."""

    def __init__(self, curve: Curve) -> None:
        assert curve.drive
        self.t, self.y, self.drive = curve.x, curve.y, curve.drive

    def kernel(self, tau: Array) -> Array:
        """The response of a line of unit viscosity to small strains."""
        raise NotImplementedError

    def strain(self, tau: Array) -> Array:
        """That which each line holds: its N1 over its shear stress."""
        raise NotImplementedError

    def damping(self, tau: Array) -> Array | float:
        """The usual factor by which that strain changes a line's response."""
        return 1 / np.hypot(1, self.strain(tau) / 2)

    def doubt(self, tau: Array) -> Array:
        """How far that factor may be off, in its logarithm."""
        return doubt_at(self.strain(tau))

    def response(self, lines: Lines) -> Linearised:
        each, slower = (
            self.kernel(tau) * self.damping(tau) * lines.viscosities
            for tau in (lines.times, lines.times * (1 + 1e-6))
        )
        return each.sum(axis=1), (slower - each) / 1e-6, each

    def nonlinearity(self, lines: Lines) -> Array:
        """The doubt of all lines together."""
        shares = np.abs(self.kernel(lines.times)) * self.damping(lines.times) * lines.viscosities
        return np.average(self.doubt(lines.times) + 0 * shares, 1, shares + 1e-300)

    def rates(self) -> Array:
        """For each point, the frequency of a sweep that would show lines as slow."""
        return 1 / self.t

    def viscosity(self) -> Array:
        """Roughly that of the lines that are faster than each time, for a first guess."""
        raise NotImplementedError

    def phases(self) -> list[Phase]:
        """The test as a law's equations are taken through it. The curve lies in the last."""
        raise NotImplementedError

    def read(self, at: Callable[[Array], Array]) -> Array:
        """The curve under a law. `at` gives what `TransientFlow` found at times of the last phase,
        with the strain counted from its start."""
        return at(self.t)[SHEAR_STRESS]


def doubt_at(strain: Array) -> Array:
    """One liquid is not damped at all, and another twice as much as is usual. Some are damped in
    the first order of the strain, as by Wagner's exp(−0.2γ)."""
    return np.log(np.hypot(1, strain / 2)) + 0.2 * strain / (1 + strain)


def held(rate: Array | float, duration: Array, tau: Array) -> Array:
    """The strain in each line after so long at a constant rate."""
    from scipy.special import gammainc

    x = duration[:, None] / tau
    return 2 * np.reshape(rate, (-1, 1)) * tau * gammainc(2, x) / -np.expm1(-x)
