"""The shear stress after a step of strain: σ = γ Σ G exp(−t/τ) if the step is small."""

import numpy as np

from rodclimb.aliases import Array
from rodclimb.fluids.transient_flow import Phase, times
from rodclimb.inference.forward.timed import Test

_SUDDEN = 1e-4
"""The step's duration in the law's equations, over the first time that was measured."""


class Relaxation(Test):
    def kernel(self, tau: Array) -> Array:
        return self.drive.size * np.exp(-self.t[:, None] / tau) / tau

    def strain(self, tau: Array) -> Array:
        return np.array(self.drive.size)

    def damping(self, tau: Array) -> float:
        """It is the same for all lines, and so changes only the level. That is left to `doubt`."""
        return 1.0

    def doubt(self, tau: Array) -> Array:
        return super().doubt(tau) - np.log(super().damping(tau))

    def viscosity(self) -> Array:
        return np.cumsum(self.y * np.diff(self.t, prepend=0)) / self.drive.size

    def phases(self) -> list[Phase]:
        duration = _SUDDEN * self.t[0]
        rate = self.drive.size / duration
        # An exponential's tail needs shorter steps than a growth does.
        tail = times(self.t[0], self.t[-1], growth=0.08)
        return [Phase(times(duration, duration, rate), rate), Phase(tail)]
