"""The stresses after a shear rate is set, from rest or from another rate.

For small strains the shear stress is γ̇ Σ η (1 − exp(−t/τ)), and N1 is that of Lodge's liquid.
"""

from collections.abc import Callable

import numpy as np

from rodclimb.aliases import Array
from rodclimb.fluids.transient_flow import Phase, times
from rodclimb.inference.forward.timed import NORMAL_STRESS, Test, held

_OVERSHOOT = 15.0
"""Up to this strain the stress may swing, and the steps are kept short in the strain too."""


class Startup(Test):
    @property
    def _rate(self) -> float:
        return max(self.drive.size, self.drive.before)

    def kernel(self, tau: Array) -> Array:
        drive, x = self.drive, self.t[:, None] / tau
        earlier = drive.before * np.expm1(-drive.lasted / tau) * np.exp(-x)
        return -drive.size * np.expm1(-x) - earlier

    def strain(self, tau: Array) -> Array:
        earlier = held(self.drive.before, np.array([self.drive.lasted or 1]), tau)
        return np.hypot(held(self.drive.size, self.t, tau), earlier)

    def rates(self) -> Array:
        return np.hypot(1 / (self.t + self.drive.lasted), self._rate)

    def viscosity(self) -> Array:
        return (self.y if self.drive.size else self.y[0] - self.y) / self._rate

    def phases(self) -> list[Phase]:
        drive = self.drive
        until = _OVERSHOOT / drive.size if drive.size else np.inf
        now = Phase(times(self.t[0], self.t[-1], drive.size / 6, until), drive.size)
        if not drive.before:
            return [now]
        return [Phase(times(min(1 / drive.before, drive.lasted), drive.lasted), drive.before), now]


class NormalStartup(Startup):
    def kernel(self, tau: Array) -> Array:
        """2 ∫ exp(−s/τ) γ γ̇ ds/τ over the ages s, with the strain γ since then."""
        from scipy.special import gammainc

        drive, x, then = self.drive, self.t[:, None] / tau, self.drive.lasted / tau
        earlier = drive.size * x * gammainc(1, then) + drive.before * gammainc(2, then)
        return 2 * tau * (drive.size**2 * gammainc(2, x) + drive.before * np.exp(-x) * earlier)

    def damping(self, tau: Array) -> Array | float:
        return super().damping(tau) ** 2

    def doubt(self, tau: Array) -> Array:
        return 2 * super().doubt(tau)

    def viscosity(self) -> Array:
        return self.y / (self._rate**2 * self.t)

    def read(self, at: Callable[[Array], Array]) -> Array:
        return at(self.t)[NORMAL_STRESS]
