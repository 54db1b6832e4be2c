"""Checks of what a model does: its state of rest, and the second law."""

import numpy as np

from rodclimb.aliases import Array
from rodclimb.fluids import invariants
from rodclimb.fluids.components import I
from rodclimb.fluids.material import Material
from rodclimb.fluids.trial import ROUNDING, Broken, named, traceless

_SEARCH = 20_000
_NEUTRAL = 1e-8
_FREQUENCIES = np.geomspace(1e-4, 1e8, 241)


class Skipped(Exception):
    pass


def stable_rest(material: Material) -> None:
    fields_at_rest(material)
    no_neutral_direction(material)
    growth = material.growth_rate(material.at_rest, 0 * I)
    if not growth < 0:
        raise Broken(
            f"A small disturbance of the state of rest does not decay: its growth rate is "
            f"{growth:.3g}/tau. Has the relaxation term the wrong sign?",
            named(material, material.at_rest) | {"L": (0 * I).tolist()},
        )


def fields_at_rest(material: Material) -> None:
    for part in material.layout.fields:
        rate = material.rate(material.at_rest)[part.span]
        if not np.abs(rate).max() * material.tau < ROUNDING:
            raise Broken(
                f"The field {part.name} does not stay at rest={part.rest:g} in a liquid at rest. "
                "Give Field the value at which its residual is zero.",
                named(material, material.at_rest),
            )


def no_neutral_direction(material: Material) -> None:
    jacobian = material.linearised(material.at_rest)
    if not np.isfinite(jacobian).all():
        return
    rates, vectors = np.linalg.eig(jacobian)
    if abs(rates[slowest := np.abs(rates).argmin()]) < _NEUTRAL * min(
        np.abs(rates).max(), 1 / material.tau
    ):
        name = max(material.layout, key=lambda p: np.abs(vectors[p.span, slowest]).max()).name
        raise Broken(
            f"The state of rest is neutral: nothing pulls some change of {name} back, so there "
            "is no "
            "single steady state. The core allows for a constant det B or tr B. For another "
            "invariant g = 0, add a term that vanishes with it and restores it, such as "
            f"g*{name}/tau beside the rate of {name}.",
            named(material, material.at_rest),
        )


def positive_loss(material: Material, solvent: float) -> None:
    """G″ ≥ 0 at every frequency. Otherwise a small oscillation would draw work from the liquid."""
    viscosity = solvent + material.response.complex_viscosity(_FREQUENCIES)
    negative = viscosity.real < -ROUNDING * np.abs(viscosity)
    if negative.any():
        raise Broken(
            f"The loss modulus G'' is negative at ω = {_FREQUENCIES[negative.argmax()]:.3g}/tau, "
            "solvent included. Such a liquid gives off work in a small oscillation, so short waves "
            "grow in it without limit, and only its slow flows mean anything.",
            named(material, material.at_rest),
        )


def _far_states(material: Material, random: np.random.Generator) -> Array:
    """The model is isotropic by now, so B can be diagonal. A scalar may have a range that only its
    equation knows, so it keeps to the values that steady flows give it."""

    def diagonal() -> Array:
        spread = 10 ** random.uniform(-1, 1, (_SEARCH, 1))
        return np.exp(spread * random.uniform(-2, 2, (_SEARCH, 3)))[..., None] * I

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
    """ξ = T:D − dψ/dt ≥ 0."""
    if not material.has_free_energy:
        raise Skipped("The model declares no free_energy.")
    x = _far_states(material, random)
    A = random.normal(size=(_SEARCH, 3, 3))
    D = traceless(A + A.mT) * 10 ** random.uniform(-3, 5, (_SEARCH, 1, 1))
    defined = np.isfinite(material.evaluate("free_energy", x, D))
    defined &= np.abs(material.residual(x, D)).max(axis=1) < 1e50  # An exponential overflows.
    if not defined.any():
        raise Broken("free_energy has no finite value near the state of rest.")
    x, D = x[defined], D[defined]
    work = ((material.stress(x, D) + 2 * solvent * D) * D).reshape(len(x), -1)
    terms = np.hstack([work, -material.storing(x, D)])
    dissipation = terms.sum(axis=1)
    if not np.isfinite(dissipation).any():
        raise Broken("The dissipation has no finite value near the state of rest.")
    broken = dissipation < -1e-7 * np.abs(terms).sum(axis=1)
    if broken.any():
        distance = np.abs(np.log(x[:, :3])).max(axis=1)
        mildest = int(
            np.where(broken, distance + np.log1p(np.abs(D).max(axis=(1, 2))), np.inf).argmin()
        )
        raise Broken(
            f"The dissipation T:D - dψ/dt is negative ({dissipation[mildest]:.3g} G/tau, solvent "
            "included), so with this free energy the model breaks the second law. "
            "It can still be run.",
            named(material, x[mildest]) | {"D": D[mildest].tolist()},
        )
