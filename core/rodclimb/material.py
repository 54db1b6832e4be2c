"""A model in homogeneous flow: its state of rest, its steady states and its viscosity.

Everything here evaluates the plugin's own methods, in whatever consistent units it is given.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import cast

import numpy as np

from rodclimb import definition
from rodclimb.errors import PluginError
from rodclimb.plugin import Model, State
from rodclimb.pointwise import Array, Evaluator, Symbol, tensor_symbol, tensor_values

I = np.eye(3)
SHEAR = np.outer(I[0], I[1])
"""The velocity gradient of simple shear at unit rate."""

COMPONENTS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
"""The order in which a symmetric tensor's six components are stored."""
_ROWS, _COLUMNS = np.array(COMPONENTS).T


def pack(tensor: Array) -> Array:
    return tensor[..., _ROWS, _COLUMNS]


def unpack(components: Array) -> Array:
    tensor = np.empty((*components.shape[:-1], 3, 3))
    tensor[..., _ROWS, _COLUMNS] = tensor[..., _COLUMNS, _ROWS] = components
    return tensor


BASIS = unpack(np.eye(6))


@cache
def _evaluator(model: type[Model], method: str) -> Evaluator:
    symbols = {name: Symbol(f"parameter {name}") for name in definition.parameters(model)}
    state = State(
        B=tensor_symbol("B"),
        B_dot=tensor_symbol("B_dot"),
        L=tensor_symbol("L"),
        G=Symbol("G"),
        tau=Symbol("tau"),
    )
    return Evaluator(getattr(definition.bind(model, symbols), method)(state))


@dataclass(frozen=True)
class Material:
    """A model with numbers. Tensors are arrays of shape (..., 3, 3)."""

    model: type[Model]
    parameters: Mapping[str, float]
    G: float
    tau: float

    def evaluate(self, method: str, B: Array, L: Array = 0 * I, B_dot: Array = 0 * I) -> Array:
        """One of the model's methods."""
        return _evaluator(cast(type, self.model), method)(
            {f"parameter {name}": value for name, value in self.parameters.items()}
            | {"G": self.G, "tau": self.tau}
            | tensor_values("B", B)
            | tensor_values("L", L)
            | tensor_values("B_dot", B_dot)
        )

    def residual(self, B: Array, L: Array = 0 * I, B_dot: Array = 0 * I) -> Array:
        return self.evaluate("conformation_residual", B, L, B_dot)

    def stress(self, B: Array, L: Array = 0 * I) -> Array:
        return self.evaluate("stress", B, L)

    @cached_property
    def rest(self) -> float:
        """The number b for which B = bI is the state of rest."""
        if not self.residual(I).any():
            return 1.0

        def growth(b: Array) -> Array:
            """A positive multiple of db/dt in a fluid that stands still."""
            B = b[:, None, None] * I
            still = self.residual(B)[:, 0, 0]
            return -still * (self.residual(B, B_dot=I / self.tau)[:, 0, 0] - still)

        # A pole, as in FENE-P, changes the sign too, but always from decay to growth.
        grid = np.geomspace(1e-6, 1e6, 4001)
        for _ in range(7):
            rate = growth(grid)
            (roots,) = np.nonzero((rate[:-1] > 0) & (rate[1:] <= 0))
            if not roots.size:
                raise PluginError(
                    f"Model {self.model.name} has no stable state of rest B = bI with these "
                    "parameters. Look at its relaxation term."
                )
            nearest = roots[np.argmin(np.abs(np.log(grid[roots])))]
            grid = np.linspace(grid[nearest], grid[nearest + 1], 201)
        return float(grid[-1])

    def steady(self, L: Array, guess: Array | None = None) -> Array | None:
        """The B that stands still under the velocity gradient L, or None if Newton finds none."""
        B = self.rest * I if guess is None else guess
        for _ in range(30):
            scale = np.abs(B).max()
            offsets = 1e-6 * scale * BASIS
            residual = pack(self.residual(np.concatenate([[B], B + offsets, B - offsets]), L))
            jacobian = (residual[1:7] - residual[7:]).T / (2e-6 * scale)
            try:
                step = unpack(np.linalg.solve(jacobian, -residual[0]))
            except np.linalg.LinAlgError:
                return None
            B = B + step
            if np.abs(step).max() < 1e-12 * scale:
                return B
        return None

    def viscosity(self, rate: float) -> float:
        """The polymer's viscosity in steady shear at a rate well below 1/τ."""
        B = self.steady(rate * SHEAR)
        if B is None:
            raise PluginError(f"Model {self.model.name} has no steady state in slow shear.")
        return float(self.stress(B, rate * SHEAR)[0, 1] / rate)

    @cached_property
    def zero_shear_viscosity(self) -> float:
        """The polymer's share of it."""
        return self.viscosity(1e-12 / self.tau)
