"""How far a rheometer's data lie from a liquid's own equations."""

import numpy as np

from rodclimb.aliases import Array
from rodclimb.fluids.liquid import Liquid
from rodclimb.lab.instruments.quantities import LOSS, N1, STORAGE, VISCOSITY
from rodclimb.lab.instruments.sample import Sample

KINDS = {"moduli": (STORAGE, LOSS), "viscosity": (VISCOSITY,), "N1": (N1,)}
"""Each kind has a scatter of its own."""
_MISSED = 10.0
"""The residual where the model has no steady state, or the wrong sign."""


def computed(liquid: Liquid, quantity: str, x: Array) -> Array:
    """At rising frequencies or rates."""
    if quantity in (STORAGE, LOSS):
        modulus = liquid.modulus(x)
        return modulus.real if quantity == STORAGE else modulus.imag
    stress = liquid.shear_stress(x)
    return stress[:, 0, 1] / x if quantity == VISCOSITY else stress[:, 0, 0] - stress[:, 1, 1]


def residuals(
    sample: Sample, liquid: Liquid, kinds: tuple[str, ...] = (*KINDS,)
) -> dict[str, Array]:
    """ln(measured/computed), for each kind that the sample has."""
    found: dict[str, Array] = {}
    for kind in kinds:
        for quantity in KINDS[kind]:
            x, y = sample.points(quantity)
            if len(x):
                with np.errstate(all="ignore"):
                    gaps = np.log(y / computed(liquid, quantity, x))
                gaps[~np.isfinite(gaps)] = _MISSED
                found[kind] = np.concatenate([found.get(kind, []), gaps])
    return found
