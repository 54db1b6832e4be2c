"""Liquids that hardly thin, at speeds where a sheet of stress may hang from the rod's edge."""

from dataclasses import replace

import numpy as np

import rodclimb
from rodclimb.cases.scaling import Scaling
from rodclimb.solver import backend

IN_TIME = 8
"""Every eighth case is a start-up."""


def random_boger(seed):
    """The viscosity is drawn through the second-order climb, so that some of the cases crease."""
    random = np.random.default_rng([45, seed])

    def spread(low, high):
        return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}")

    def even(low, high):
        return round(random.uniform(low, high), 2)

    liquid = [
        {"model": "oldroyd_b"},
        {"model": "fene_cr", "max_extension": spread(200, 5000)},
        {"model": "giesekus", "alpha": spread(3e-4, 1e-2)},
    ][seed % 3]
    weissenberg, tau, solvent = even(4, 15), spread(0.4, 3), even(0.4, 0.9)
    omega, radius, density = weissenberg / tau, even(3, 6) / 1000, 1000 * even(0.85, 1.3)
    is_in_time = seed % IN_TIME == IN_TIME - 1
    climb = spread(0.3, 1.5) if is_in_time else spread(0.4, 8)
    viscosity = climb * density * 9.81 * radius / (2 * (1 - solvent) * tau * omega**2)
    options = liquid | {
        "viscosity": float(f"{viscosity:.3g}"),
        "solvent_fraction": solvent,
        "relaxation_time": tau,
        "speed": f"{omega:.4g}rad/s",
        "density": density,
        "surface_tension": even(25, 70) / 1000,
        "rod_radius": radius,
        "container_radius": f"{even(8, 15)}R",
        "fill_height": f"{even(8, 14)}R",
        "gap": f"{even(1.5, 3.5)}R",
        "rod_slip": [0, 0, "0.1R", "free"][random.integers(4)],
    }
    if is_in_time:
        options |= {"rod_slip": "free", "transient": True, "end_time": round(even(3, 7) * tau, 2)}
    return rodclimb.Case.from_options(options)


def finer(result):
    """The steady state one level finer, with two rings more but no more than six, or else one more.

    Each ring lowers the diffusion to 0.3 of itself. If a ring is lost, the one before counts.
    """
    with backend.workspace() as workspace:
        from rodclimb.solver.steady.discretisation import Discretisation
        from rodclimb.solver.steady.meshes import Meshes

        fields = result.fields.scaled(Scaling(result.case))
        meshes = Meshes(result.case, workspace)
        own = mesh = replace(Discretisation.of(result.case, fields), level=result.level)
        for rings in range(own.rings + 1, max(min(own.rings + 2, 6), own.rings + 1) + 1):
            if not (found := meshes.near(replace(mesh, rings=rings), fields)):
                break
            mesh, fields = found.mesh, found.fields
        if found := meshes.near(replace(mesh, level=mesh.level + 1), fields):
            mesh, fields = found.mesh, found.fields
    print(f"level {own.level} and {own.rings} rings, against {mesh.level} and {mesh.rings}")
    return None if mesh == own else fields


def distance_to_finer(result):
    """The largest distance from a finer solution, at any time. It is None if there is none."""
    if not result.case.transient:
        fields = finer(result)
        return fields and result.fields.distance(fields)
    try:
        other = rodclimb.solve(result.case.replace(refine=result.level + 1))
    except rodclimb.ConvergenceError as error:
        print(error)
        return None
    ours, theirs = result.history, other.history
    apart = np.interp(theirs.time_s, ours.time_s, ours.height) - theirs.height
    return max(np.abs(apart).max(), result.fields.distance(other.fields))


def outcome(seed):
    """The distance from a finer solution over the estimate, or None if either is missing."""
    case = random_boger(seed)
    weissenberg = 2 * np.pi * case.speed * case.relaxation_time
    name = f"case {seed}, {case.model_name} {case.parameters}, We {weissenberg:.1f}"
    name += f", solvent {case.solvent_fraction}{', in time' if case.transient else ''}"
    try:
        result = rodclimb.solve(case)
    except rodclimb.ConvergenceError as error:
        print(f"\n{name}: {error}", flush=True)
        return None
    distance = distance_to_finer(result)
    ratio = None if distance is None else distance / result.error_estimate
    share = result.error_estimate / result.fields.deflection
    print(
        f"{name}: H {result.height:.4f} ± {share:.2%}, crease {bool(result.crease)}, "
        f"{result.wall_time_s:.0f} s, distance/estimate {ratio and round(ratio, 2)}",
        flush=True,
    )
    return ratio
