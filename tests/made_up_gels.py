"""Gels and rigs that are drawn from a seed."""

import numpy as np

import rodclimb


def drawn(seed):
    """Return a start-up with σy from 2 to 200 Pa, and σy/G from 0.02 to 0.5."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    stress, radius = between(2, 200), between(3e-3, 8e-3)
    gel = {
        "yield_stress": stress,
        "modulus": stress / between(0.02, 0.5),
        "consistency": stress * between(0.1, 1),
        "n": rng.uniform(0.3, 0.8),
        "alpha": rng.choice([0, 0, 0.1]),
    }
    fill = radius * rng.uniform(5, 10)
    return rodclimb.Case(
        "saramito",
        gel,
        solvent_viscosity=rng.choice([0, 1]) * stress * between(1e-3, 2e-2),
        density=rng.uniform(950, 1250),
        surface_tension=rng.uniform(0.03, 0.07),
        contact_angle=rng.choice([90, 60]),
        rod_radius=radius,
        container_radius=radius * rng.uniform(4, 10),
        fill_height=fill,
        gap=fill * rng.uniform(0.15, 0.4),
        rod_slip=str(rng.choice(["free", "0.1R"])),
        speed=between(0.1, 2),
        end_time=3,
    )
