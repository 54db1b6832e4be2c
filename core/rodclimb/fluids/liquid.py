"""A solvent and its modes in homogeneous flow. Their stresses add."""

from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array
from rodclimb.fluids.material import SHEAR, Material


@dataclass(frozen=True)
class Liquid:
    solvent: float
    """The solvent's viscosity."""
    modes: tuple[Material, ...]

    @property
    def is_solid_at_rest(self) -> bool:
        return any(mode.is_solid_at_rest for mode in self.modes)

    def instantaneous_stress(self, L: Array) -> Array:
        """Return the stress of the solvent, or what the model has in its place."""
        return self.modes[0].instantaneous_stress(L, self.solvent)

    @property
    def _solvent_at_rest(self) -> float:
        rate = 2.0**-70
        return float(self.instantaneous_stress(rate * SHEAR)[0, 1] / rate)

    @property
    def zero_shear_viscosity(self) -> float:
        """The viscosity in the limit of slow shear, which is infinite for a solid at rest."""
        return self._solvent_at_rest + sum(mode.zero_shear_viscosity for mode in self.modes)

    @property
    def normal_stress_coefficients(self) -> tuple[float, float]:
        """Ψ1 and Ψ2 at zero shear. A Ψ2 at the level of the rounding error is 0, and a solid at
        rest has NaN."""
        first, second = np.sum([mode.normal_stress_coefficients for mode in self.modes], axis=0)
        return float(first), 0.0 if abs(second) <= 1e-7 * abs(first) else float(second)

    @property
    def climbing_constant(self) -> float:
        first, second = self.normal_stress_coefficients
        return first / 2 + 2 * second

    def shear_stress(self, rates: Array) -> Array:
        """Return the stress tensor in steady shear at rising rates, or NaN if it has no steady
        state."""
        L = rates[:, None, None] * SHEAR
        polymer = sum(mode.steady_stress(mode.sheared(rates), L) for mode in self.modes)
        return polymer + self.instantaneous_stress(L)

    def modulus(self, frequencies: Array) -> Array:
        """Return G′ + iG″ at these angular frequencies."""
        polymer = sum(mode.response.complex_viscosity(frequencies) for mode in self.modes)
        return 1j * frequencies * (self._solvent_at_rest + polymer)
