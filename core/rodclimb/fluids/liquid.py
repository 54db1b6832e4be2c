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
    def zero_shear_viscosity(self) -> float:
        return self.solvent + sum(mode.zero_shear_viscosity for mode in self.modes)

    @property
    def normal_stress_coefficients(self) -> tuple[float, float]:
        """Ψ1 and Ψ2 at zero shear. A Ψ2 at the level of the rounding error is 0."""
        first, second = np.sum([mode.normal_stress_coefficients for mode in self.modes], axis=0)
        return float(first), float(second) if abs(second) > 1e-7 * abs(first) else 0.0

    @property
    def climbing_constant(self) -> float:
        first, second = self.normal_stress_coefficients
        return first / 2 + 2 * second

    def shear_stress(self, rates: Array) -> Array:
        """Return the stress tensor in steady shear at rising rates, or NaN if it has no steady
        state."""
        L = rates[:, None, None] * SHEAR
        polymer = sum(mode.steady_stress(mode.sheared(rates), L) for mode in self.modes)
        return polymer + self.solvent * (L + L.mT)

    def modulus(self, frequencies: Array) -> Array:
        """Return G′ + iG″ at these angular frequencies."""
        polymer = sum(mode.response.complex_viscosity(frequencies) for mode in self.modes)
        return 1j * frequencies * (self.solvent + polymer)
