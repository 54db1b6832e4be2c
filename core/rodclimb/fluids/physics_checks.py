"""Checks of a model's physics: its state of rest, its loss modulus and the second law."""

import numpy as np

from rodclimb.aliases import Array
from rodclimb.fluids import invariants
from rodclimb.fluids.components import SHEARED, I
from rodclimb.fluids.material import Material
from rodclimb.fluids.trial import ROUNDING, CheckFailed, named, traceless

_SEARCH = 20_000
_NEUTRAL = 1e-8
_FREQUENCIES = np.geomspace(1e-4, 1e8, 241)


class CheckSkipped(Exception):
    """The check does not apply to this model, for the reason in the message."""


def stable_rest(material: Material) -> None:
    fields_at_rest(material)
    if material.is_solid_at_rest:
        _relaxes_once_yielded(material)
        return
    no_neutral_direction(material)
    growth = material.growth_rate(material.at_rest, 0 * I)
    if not growth < 0:
        raise CheckFailed(
            f"A small disturbance of the state of rest does not decay: its growth rate is "
            f"{growth:.3g}/tau. Has the relaxation term the wrong sign?",
            named(material, material.at_rest) | {"L": (0 * I).tolist()},
        )


def _relaxes_once_yielded(material: Material) -> None:
    x = material.strained(np.geomspace(1e-4, 10, 21))
    growing = material.rate(x)[:, SHEARED] > 0
    if growing.any():
        raise CheckFailed(
            "Above its yield stress, a strain grows by itself. Has the relaxation term the wrong "
            "sign?",
            named(material, x[growing.argmax()]) | {"L": (0 * I).tolist()},
        )


def fields_at_rest(material: Material) -> None:
    for part in material.layout.fields:
        rate = material.rate(material.at_rest)[part.span]
        if not np.abs(rate).max() * material.tau < ROUNDING:
            raise CheckFailed(
                f"The field {part.name} does not stay at rest={part.rest:g} in a liquid at rest. "
                "Give Field the value at which its residual is zero.",
                named(material, material.at_rest),
            )


def no_neutral_direction(material: Material) -> None:
    """Check that the linearised model has no zero eigenvalue at rest. A solid has them."""
    jacobian = material.linearised(material.at_rest)
    if material.is_solid_at_rest or not np.isfinite(jacobian).all():
        return
    rates, vectors = np.linalg.eig(jacobian)
    slowest = np.abs(rates).argmin()
    if abs(rates[slowest]) < _NEUTRAL * min(np.abs(rates).max(), 1 / material.tau):
        name = max(material.layout, key=lambda p: np.abs(vectors[p.span, slowest]).max()).name
        raise CheckFailed(
            f"The state of rest is neutral: nothing pulls some change of {name} back, so there "
            "is no single steady state. The core allows for a constant det B or tr B. For "
            "another invariant g = 0, add a term that vanishes with it and restores it, such as "
            f"g*{name}/tau beside the rate of {name}.",
            named(material, material.at_rest),
        )


def positive_loss(material: Material, solvent: float) -> None:
    """Check that G″ ≥ 0 at every frequency. Otherwise an oscillation would extract work."""
    viscosity = solvent + material.response.complex_viscosity(_FREQUENCIES)
    negative = viscosity.real < -ROUNDING * np.abs(viscosity)
    if negative.any():
        raise CheckFailed(
            f"The loss modulus G'' is negative at ω = {_FREQUENCIES[negative.argmax()]:.3g}/tau, "
            "solvent included. Such a liquid gives off work in a small oscillation, so short waves "
            "grow in it without limit, and only its slow flows mean anything.",
            named(material, material.at_rest),
        )


def _far_states(material: Material, random: np.random.Generator) -> Array:
    """Return random states far from rest.

    The model has passed the check of isotropy, so B can be diagonal. A scalar field may have a
    range that only its equation implies, so it is kept within the values that steady shear gives
    it.
    """

    def diagonal() -> Array:
        log_scale = 10 ** random.uniform(-1, 1, (_SEARCH, 1))
        return np.exp(log_scale * random.uniform(-2, 2, (_SEARCH, 3)))[..., None] * I

    values = {
        "B": invariants.projected(material.rest * diagonal(), material.invariant, material.rest)
    }
    for part in material.layout.fields:
        if part.tensor:
            Q = np.linalg.qr(random.normal(size=(_SEARCH, 3, 3)))[0]
            turned = Q @ diagonal() @ Q.mT
            values[part.name] = part.rest * turned if part.rest else turned - I
        else:
            reached = np.append(part.of(material.sheared(np.geomspace(0.1, 100, 7))), part.rest)
            values[part.name] = random.uniform(np.nanmin(reached), np.nanmax(reached), _SEARCH)
    return material.layout.joined(values)


def second_law(material: Material, solvent: float, random: np.random.Generator) -> None:
    """Check that the dissipation ξ = T:D − dψ/dt is not negative, in random states and flows."""
    if not material.has_free_energy:
        raise CheckSkipped("The model declares no free_energy.")
    x = _far_states(material, random)
    A = random.normal(size=(_SEARCH, 3, 3))
    D = traceless(A + A.mT) * 10 ** random.uniform(-3, 5, (_SEARCH, 1, 1))
    defined = np.isfinite(material.evaluate("free_energy", x, D))
    defined &= np.abs(material.residual(x, D)).max(axis=1) < 1e50  # An exponential overflows.
    if not defined.any():
        raise CheckFailed("free_energy has no finite value near the state of rest.")
    x, D = x[defined], D[defined]
    work = ((material.stress(x, D) + material.instantaneous_stress(D, solvent)) * D).reshape(
        len(x), -1
    )
    terms = np.hstack([work, -material.storing(x, D)])
    dissipation = terms.sum(axis=1)
    if not np.isfinite(dissipation).any():
        raise CheckFailed("The dissipation has no finite value near the state of rest.")
    broken = dissipation < -1e-7 * np.abs(terms).sum(axis=1)
    if broken.any():
        distance = np.abs(np.log(x[:, :3])).max(axis=1)
        mildest = int(
            np.where(broken, distance + np.log1p(np.abs(D).max(axis=(1, 2))), np.inf).argmin()
        )
        raise CheckFailed(
            f"The dissipation T:D - dψ/dt is negative ({dissipation[mildest]:.3g} G/tau, solvent "
            "included), so with this free energy the model breaks the second law. "
            "It can still be run.",
            named(material, x[mildest]) | {"D": D[mildest].tolist()},
        )
