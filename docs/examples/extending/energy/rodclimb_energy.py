"""The kinetic energy of the liquid, and its swirl at one point."""

from rodclimb.plugin import Observable, hookimpl


def kinetic_energy(flow):
    squares = flow.integral("liquid", lambda at: (at.velocity**2).sum(axis=1))
    return flow.case.density / 2 * squares


def swirl(flow):
    case = flow.case
    midway = flow.at(r=(case.rod_radius + case.container_radius) / 2, z=-case.fill_height / 2)
    return midway.velocity[0, 1]


@hookimpl
def rodclimb_observables():
    return [
        Observable("kinetic_energy_J", kinetic_energy, unit="J", help="Kinetic energy"),
        Observable("swirl_m_per_s", swirl, unit="m/s", help="Swirl in mid-gap"),
    ]
