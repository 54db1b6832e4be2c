"""Strongly elastic liquids in ordinary beakers."""

from functools import cache
from pathlib import Path

import numpy as np

import rodclimb
from rodclimb.cases.scaling import liquid_of
from rodclimb.fluids import registry
from rodclimb.fluids.material import SHEAR

ROOT = Path(__file__).parent.parent
ANNULUS = {"gap": 0, "bottom": "slip"}


def _beaker(alpha, viscosity, solvent, tau, density, tension, *millimetres):
    lengths = ("rod_radius", "container_radius", "fill_height", "gap")
    return {
        "model": "giesekus",
        "alpha": alpha,
        "viscosity": viscosity,
        "solvent_fraction": solvent,
        "relaxation_time": tau,
        "density": density,
        "surface_tension": f"{tension}mN/m",
        "rod_slip": 0,
        **{name: f"{size}mm" for name, size in zip(lengths, millimetres, strict=True)},
    }


BOGER = _beaker(0, 14, 0.6, 0.8, 880, 29, 5, 40, 50, 10)
TALL = {name: value for name, value in BOGER.items() if name != "alpha"} | {
    "model": "oldroyd_b",
    "container_radius": "75mm",
    "fill_height": "60mm",
    "speed": 2.5,
}
FLAT_BOGER = {name: value for name, value in TALL.items() if name != "speed"} | {
    "gravity": 9810,
    "surface_tension": 29,
}
"""With so much gravity the surface stays flat, and only the flow below the rod is difficult."""
POLYISOBUTYLENE = _beaker(0.25, 18, 0.02, 0.6, 873, 29.7, 4.8, 50, 40, 10)
PEO = _beaker(0.1, 2, 0.05, 0.2, 1000, 62, 4, 35, 60, 15)
MELT = _beaker(0.3, 1000, 0, 0.05, 970, 21, 5, 30, 40, 0) | ANNULUS
PEER = _beaker(0.1, 10.001, 1e-4, 0.2, 997, 72, 4, 40, 60, 0) | ANNULUS | {"rod_slip": "0.01R"}

# H/R from independent solvers, and how far to trust it.
STRONG_HEIGHTS = {
    "Boger, We 2": (BOGER | {"speed": "2.5rad/s"}, 0.4743, 5e-3),
    "Boger, We 4": (BOGER | {"speed": "5rad/s"}, 1.418, 5e-3),
    "polyisobutylene, We 2": (POLYISOBUTYLENE | {"speed": "3.333rad/s"}, 0.396, 1e-2),
    "PEO, We 4": (PEO | {"speed": "20rad/s"}, 0.3486, 2e-3),
    "PEO, We 10": (PEO | {"speed": "50rad/s"}, 0.8985, 5e-3),
    "PEO, We 15": (PEO | {"speed": "75rad/s"}, 1.246, 1e-2),
    "melt": (MELT | {"speed": "1.0472rad/s"}, 0.564, 5e-3),
    "pyoomph's case": (PEER | {"speed": "5rad/s"}, 0.3544, 5e-4),
}

# 5 % polyisobutylene in tetradecane (Quinzani et al. 1990).
FOUR_MODES = {
    "model": "giesekus",
    "modes": [
        {"relaxation_time": tau, "viscosity": viscosity, "alpha": alpha}
        for tau, viscosity, alpha in [
            (0.6855, 0.0400, 0.5),
            (0.1396, 0.2324, 0.2),
            (0.0389, 0.5664, 0.3),
            (0.0059, 0.5850, 0.2),
        ]
    ],
    "solvent_viscosity": 0.002,
    "density": 803.87,
    "surface_tension": 0.027,
    "rod_radius": 0.005,
    "container_radius": "8R",
    "fill_height": "10R",
    "rod_slip": 0,
    **ANNULUS,
}

THIN_LIQUID = {
    "speed": 0,
    "viscosity": 1e-4,
    "relaxation_time": 0,
    "density": 1000,
    "surface_tension": 0.07,
}


@cache
def _example(name):
    registry.installed().add_file(ROOT / f"docs/examples/{name}/rodclimb_{name}.py")
    return rodclimb.models()[name]


def random_case(seed):
    """The viscosity is drawn through N1 at the rod, from 0.2 to 6 times ρgR, so that most of the
    liquids climb by less than a few radii. Flows with a Reynolds number above 10 are drawn anew."""
    random = np.random.default_rng(seed)

    def spread(low, high):
        return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}")

    def even(low, high):
        return round(random.uniform(low, high), 3)

    slipping = {"a": even(0.8, 1), "alpha": spread(0.05, 0.5)}
    model, parameters = [
        ("giesekus", {"alpha": spread(0.01, 0.5)}),
        ("giesekus", {"alpha": spread(0.01, 0.5)}),
        ("jsg_model1", slipping),
        ("jsg_model2", slipping),
        ("fene_p", {"max_extension": spread(30, 1000)}),
        ("ptt", {"epsilon": spread(0.02, 0.3)}),
    ][seed % 6]
    model = _example(model) if model in ("fene_p", "ptt") else model
    weissenberg, radius = spread(1, 30), even(3, 6) / 1000
    rig = {
        "rod_radius": radius,
        "container_radius": f"{even(6, 12)}R",
        "fill_height": f"{even(8, 14)}R",
        "gap": f"{even(1.5, 4)}R",
        "rod_slip": ["free", 0, 0, "0.01R"][random.integers(4)],
        "density": 1000 * even(0.85, 1.25),
        "surface_tension": even(25, 70) / 1000,
        "solvent_fraction": max(even(-0.1, 0.7), 0),
    }
    while True:
        tau = spread(0.05, 3)
        omega = weissenberg / tau
        case = rodclimb.Case(
            model, parameters, viscosity=1, relaxation_time=tau, speed=f"{omega}rad/s", **rig
        )
        material, rate = liquid_of(case).modes[0], np.array([2 * omega])
        stress = material.stress(material.steady_branch(SHEAR, rate)[0], rate * SHEAR)
        thinned = case.solvent_fraction + stress[0, 1] / rate[0]
        viscosity = spread(0.2, 6) * case.density * 9.81 * radius / (stress[0, 0] - stress[1, 1])
        if case.density * omega * radius**2 < 10 * viscosity * thinned:
            return case.replace(viscosity=f"{viscosity:.3g}")


def couette(Re, We, solvent_fraction):
    """At 1 rad/s, with so much gravity that the surface stays flat."""
    return ANNULUS | {
        "rod_slip": 0,
        "pinned": True,
        "container_radius": "2R",
        "fill_height": "1R",
        "rod_radius": 1,
        "speed": "1rad/s",
        "viscosity": 1000 / Re,
        "density": 1000,
        "relaxation_time": We,
        "solvent_fraction": solvent_fraction,
        "gravity": 1e4,
        "surface_tension": 1e7,
    }
