"""The surface at rest, from the Young–Laplace equation. Lengths are in rod radii."""

from functools import lru_cache
from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.errors import ConvergenceError
from rodclimb.geometry.grading import Tank, clustered
from rodclimb.geometry.surface import Surface

_TURN = 15.0
"""The largest step of the continuation in the contact angle, in degrees."""


def height(tank: Tank) -> float:
    """Return the height of the static meniscus at the rod."""
    return 0.0 if tank.contact_angle == 90 else float(_solution(tank).y[1, 0])


def surface(tank: Tank) -> Surface:
    ends = np.concatenate([[0], clustered(0, 1, 100)[25:-25], [1]])
    return Surface(_solution(tank).sol(np.linspace(ends[:-1], ends[1:], 5))[:2].T)


@lru_cache(maxsize=64)
def _solution(tank: Tank) -> Any:
    """Solve for r, z, the slope angle ψ and the volume, along the normalised arc from the rod.

    The equation is ψ′ + sin ψ / r = Bond z + c. The arc's length, and the pressure c that conserves
    the volume, are unknown too.
    """
    from scipy.integrate import solve_bvp

    bond, slope = tank.capillary_length**-2, np.radians(tank.contact_angle - 90)

    def rates(s: Array, y: Array, p: Array) -> Array:
        (r, z, psi, _), (length, c) = y, p
        bend = bond * z + c - np.sin(psi) / r
        return length * np.array([np.cos(psi), np.sin(psi), bend, r * z * np.cos(psi)])

    s = np.unique(np.concatenate([clustered(0, 1, 60)[15:-15], np.linspace(0, 1, 21)]).round(14))
    y, p = np.array([1 + s * (tank.radius - 1), 0 * s, 0 * s, 0 * s]), [tank.radius - 1, 0]
    steps = max(int(np.ceil(abs(tank.contact_angle - 90) / _TURN)), 1)
    for step in range(1, steps + 1):

        def boundary_residuals(
            rod: Array, wall: Array, p: Array, psi: float = slope * step / steps
        ) -> Array:
            at_wall = wall[2] if tank.rig.conditions.wall.line_moves else wall[1]
            return np.array(
                [rod[0] - 1, rod[2] - psi, rod[3], wall[0] - tank.radius, at_wall, wall[3]]
            )

        accuracy = 1e-7 if step == steps else 1e-3
        solution = solve_bvp(
            rates, boundary_residuals, s, y, p, tol=accuracy, bc_tol=1e-11, max_nodes=50_000
        )
        if not solution.success:
            raise ConvergenceError(
                f"No meniscus at rest was found for --contact-angle {tank.contact_angle:g}."
            )
        s, y, p = solution.x, solution.y, solution.p
    return solution
