"""Films of liquids that are drawn from a seed, with heights, torques and a logged speed."""

import numpy as np

import rodclimb
from rodclimb_lab.inference.forward.coefficients import derived

RIG = {
    "rod_radius": "5mm",
    "container_radius": "20mm",
    "fill_height": "20mm",
    "gap": "8mm",
    "rod_slip": "0.2R",
    "density": 950,
    "surface_tension": "30mN/m",
    "contact_angle": 90,
}
KINDS = ("giesekus", "two modes", "fene_p", "ptt", "jsg_model1")
"""The fitted model is Giesekus's with one mode, so only the first kind is of it."""


def drawn(seed):
    """Return a liquid in the rig, and its longest relaxation time."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    viscosity, time = np.exp(rng.uniform(np.log([5, 0.04]), np.log([25, 0.15])))
    solvent = rng.uniform(0.15, 0.6)
    liquid = {"viscosity": viscosity, "solvent_fraction": solvent, "relaxation_time": time}
    if kind == "two modes":
        share, polymer = rng.uniform(0.3, 0.7), (1 - solvent) * viscosity
        modes = [
            rodclimb.Mode(time, share * polymer),
            rodclimb.Mode(time / 5, (1 - share) * polymer),
        ]
        kind, liquid = "giesekus", {"modes": modes, "solvent_viscosity": solvent * viscosity}
    parameters = {
        "giesekus": {"alpha": rng.uniform(0.03, 0.25)},
        "fene_p": {"max_extension": rng.uniform(15, 100)},
        "ptt": {"epsilon": rng.uniform(0.02, 0.2)},
        "jsg_model1": {"a": rng.uniform(0.8, 0.95)},
    }[kind]
    return rodclimb.Case(kind, parameters, **RIG, **liquid), time


def write(path, seed):
    """Write a film of two steps and a stop. Return the truth, and a first guess that is far off."""
    (liquid, time), rng = drawn(seed), np.random.default_rng([seed, 1])
    top = rng.uniform(0.35, 0.7) / (2 * np.pi * time)
    corners = np.transpose([(0, 0), (0.1, 0.5), (1, 0.5), (1.1, 1), (2, 1), (2.1, 0), (3, 0)])
    table = {"time": corners[0], "speed": top * corners[1]}
    moving = liquid.replace(drive="table", speeds=table, tolerance=3e-3)
    history, times = rodclimb.solve(moving).history, np.arange(151) / 50
    heights, torques = (
        np.interp(times, history.time_s, x) for x in (history.height, history.torque_N_m)
    )
    speeds = np.interp(times, *table.values()) * (1 + 1e-3 * rng.normal(size=len(times)))
    heights = heights + 0.005 * heights.max() * rng.normal(size=len(times))
    torques = torques * (1 + 0.02 * rng.normal()) + 0.002 * torques.max() * rng.normal(
        size=len(times)
    )
    columns = np.transpose([times, 60 * speeds, 5 * heights, 1e3 * torques])
    np.savetxt(
        path,
        columns,
        "%.6g",
        ",",
        header="time (s),speed (rpm),height (mm),torque (mN m)",
        comments="",
    )
    off = np.exp(rng.uniform(-0.7, 0.7, 2))
    guess = {"viscosity": liquid.viscosity * off[0], "relaxation_time": time * off[1]}
    return derived(liquid), rodclimb.Case(
        "giesekus", {"alpha": 0.1}, **RIG, **guess, solvent_fraction=0.4
    )
