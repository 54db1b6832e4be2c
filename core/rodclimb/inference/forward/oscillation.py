"""The periodic shear stress under a strain γ sin ωt. If γ is small, it is γ (G′ sin + G″ cos)."""

from collections.abc import Callable

import numpy as np

from rodclimb.aliases import Array
from rodclimb.fluids.transient_flow import Phase, times
from rodclimb.inference.forward.timed import SHEAR_STRESS, Lines, Test

_HALF_CYCLES = 6
_MEAN = np.array([1, -2, 1]) / 4
"""Of the last three half cycles. A slow mode's drift from the start drops out of it."""


class Oscillation(Test):
    def kernel(self, tau: Array) -> Array:
        omega = self.drive.frequency
        turn = self.drive.size * omega * np.exp(1j * omega * self.t[:, None])
        return (turn / (1 + 1j * omega * tau)).real

    def strain(self, tau: Array) -> Array:
        return self.drive.size / np.hypot(1, 1 / (2 * self.drive.frequency * tau))

    def nonlinearity(self, lines: Lines) -> Array:
        """That of the whole cycle, since the stress passes through zero."""
        shares = self.damping(lines.times) / np.hypot(1, self.drive.frequency * lines.times)
        return np.average(self.doubt(lines.times), 0, shares * lines.viscosities) + 0 * self.t

    def rates(self) -> Array:
        return self.drive.frequency * np.hypot(1, self.drive.size) + 0 * self.t

    def viscosity(self) -> Array:
        return np.abs(self.y).max() / (self.drive.size * self.drive.frequency) + 0 * self.t

    def phases(self) -> list[Phase]:
        size, omega = self.drive.size, self.drive.frequency
        # After each reversal the stress turns within a few units of strain.
        rate = omega * np.clip(np.sqrt(size), 1, 4)
        ends = times(1 / rate, _HALF_CYCLES * np.pi / omega, rate, growth=0.25)
        return [Phase(ends, size * omega * np.cos(omega * ends))]

    def read(self, at: Callable[[Array], Array]) -> Array:
        half, last = np.pi / self.drive.frequency, enumerate(_MEAN, _HALF_CYCLES - len(_MEAN))
        found = sum(weight * at(self.t + n * half)[SHEAR_STRESS] for n, weight in last)
        return found * (-1) ** (_HALF_CYCLES - 1)
