"""A small wave on a steady state, as plain data."""

from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array
from rodclimb.solution.fields import Fields

PARTS = ("base", "real", "imaginary")


@dataclass(frozen=True, eq=False)
class Disturbance:
    """The real part of (real + i imaginary) exp(λt + imφ), at points that move with the mesh.

    `base` is the steady state. All three fields are in the solver's scales, on a mesh of their own.
    """

    m: int
    eigenvalue: complex
    """λ in 1/s."""
    base: Fields
    real: Fields
    imaginary: Fields

    def sample(self, name: str, points: Array) -> Array:
        return self.real.sample(name, points) + 1j * self.imaginary.sample(name, points)

    @property
    def rise(self) -> Array:
        """The complex amplitude of the surface's normal displacement, at the surface's samples."""
        surface, t = self.base.surface, self.base.surface.samples
        return np.vecdot(surface.normal(t), self.real.shift.at(t) + 1j * self.imaginary.shift.at(t))
