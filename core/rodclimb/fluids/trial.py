"""Random states of a model, on which its checks are made."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.errors import PluginError
from rodclimb.fluids import definition, evaluators, invariants
from rodclimb.fluids.components import SHEARED, I, Part
from rodclimb.fluids.material import Material

ROUNDING = 1e-8
_SAMPLES, _STRAIN = 40, 0.15


class CheckFailed(Exception):
    """A model has failed a check. `state` is a state at which it fails, if one is known."""

    def __init__(self, message: str, state: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.state = state or {}


@dataclass(frozen=True)
class Trial:
    """A material and random states of it."""

    material: Material
    x: Array
    L: Array
    rates: Array

    @classmethod
    def of(cls, material: Material, random: np.random.Generator) -> "Trial":
        try:
            rest = material.rest
        except PluginError:
            rest = 1.0  # The check of the state of rest will say so.
        F, L, A = random.normal(size=(3, _SAMPLES, 3, 3))
        F = I + _strain(material) * F
        values = {"B": invariants.projected(rest * F @ F.mT, material.invariant, rest)}
        rates = {"B": A + A.mT}
        for part in material.layout.fields:
            F, A = random.normal(size=(2, _SAMPLES, 3, 3))
            near = (I + 0.15 * F) @ (I + 0.15 * F).mT
            if part.tensor:
                values[part.name] = part.rest * near if part.rest else near - I
                rates[part.name] = A + A.mT
            else:
                values[part.name] = (part.rest or 0.1) * near[:, 0, 0]
                rates[part.name] = A[:, 0, 0]
        return cls(
            material, material.layout.joined(values), traceless(L), material.layout.joined(rates)
        )

    def __call__(self, method: str) -> Array:
        return self.material.evaluate(method, self.x, self.L, self.rates)

    def tensors(self, x: Array, change: Callable[[Array], Array], scalars: float = 1) -> Array:
        """Return the states x with `change` applied to each tensor, and each scalar times
        `scalars`."""
        layout = self.material.layout
        return layout.joined(
            {p.name: change(p.of(x)) if p.tensor else scalars * p.of(x) for p in layout}
        )

    def require(self, actual: Array, wanted: Array, message: str) -> None:
        """Raise CheckFailed at the worst state, unless the two agree wherever both are defined."""
        gap, scale = (
            np.abs(x).reshape(_SAMPLES, -1).max(axis=1) for x in (actual - wanted, wanted)
        )
        defined = np.isfinite(gap)
        if not defined.any():
            raise CheckFailed(
                "The model gives no finite value near its state of rest.", self.state(0)
            )
        gap = np.where(defined, gap / (scale + np.median(scale[defined]) + 1e-6), 0)
        if gap.max() > ROUNDING:
            raise CheckFailed(message, self.state(int(gap.argmax())))

    def state(self, index: int) -> dict[str, Any]:
        state = dict(self.material.parameters) | named(self.material, self.x[index])
        rates = named(self.material, self.rates[index])
        return state | {"L": self.L[index].tolist()} | {f"{n}_dot": x for n, x in rates.items()}


def _strain(material: Material) -> float:
    """Return the size of the random strains. A solid has to yield, or they would test nothing."""
    with suppress(PluginError):
        if material.is_solid_at_rest:
            strains = np.geomspace(_STRAIN, 1e3, 20)
            relaxes = material.residual(material.strained(strains))[:, SHEARED] != 0
            return float(strains[relaxes.argmax()])
    return _STRAIN


def named(material: Material, x: Array) -> dict[str, Any]:
    return {part.name: part.of(x).tolist() for part in material.layout}


def residuals(material: Material) -> dict[str, Part]:
    """Return each residual's name in `evaluators`, with the part of the state that it governs."""
    B, *fields = material.layout
    return {"conformation_residual": B} | {
        f"{evaluators.FIELD}: {part.name}": part for part in fields
    }


def stresses(material: Material) -> tuple[str, ...]:
    own = definition.writes(material.model, definition.INSTANTANEOUS)
    return ("stress", definition.INSTANTANEOUS) if own else ("stress",)


def equations(material: Material) -> tuple[str, ...]:
    return (*stresses(material), *residuals(material))


def methods(material: Material) -> tuple[str, ...]:
    if material.has_free_energy:
        return (*equations(material), "free_energy")
    return equations(material)


def traceless(L: Array) -> Array:
    return L - np.trace(L, axis1=-2, axis2=-1)[..., None, None] * I / 3
