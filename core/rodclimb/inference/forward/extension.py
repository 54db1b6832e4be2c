"""The tensile stress in uniaxial extension from rest. For small strains it is three times the
stress in shear at the same rate (Trouton)."""

from collections.abc import Callable

import numpy as np

from rodclimb.aliases import Array
from rodclimb.fluids.transient_flow import Phase, times
from rodclimb.inference.forward.startup import Startup
from rodclimb.inference.forward.timed import NORMAL_STRESS

_LONGEST = 10.0
"""The Hencky strain up to which the steps resolve an exponential growth. No sample lasts longer."""


class Extension(Startup):
    def kernel(self, tau: Array) -> Array:
        return 3 * super().kernel(tau)

    def damping(self, tau: Array) -> Array:
        """Lodge's liquid hardens by half the strain at first. Real ones go on more slowly."""
        return 1 + self.strain(tau) / 2

    def doubt(self, tau: Array) -> Array:
        return np.log(self.damping(tau)) + super().doubt(tau)

    def viscosity(self) -> Array:
        return super().viscosity() / 3

    def phases(self) -> list[Phase]:
        rate = self.drive.size
        return [Phase(times(self.t[0], self.t[-1], 1.5 * rate, _LONGEST / rate), extension=rate)]

    def read(self, at: Callable[[Array], Array]) -> Array:
        return at(self.t)[NORMAL_STRESS]
