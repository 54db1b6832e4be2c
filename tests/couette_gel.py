"""Saramito's gel in circular Couette flow, by a solver in r and t that shares no code with ours."""

import numpy as np
from scipy.integrate import cumulative_trapezoid, solve_ivp

ROD, WALL, FILL, DENSITY = 5e-3, 20e-3, 20e-3, 1000
YIELD_STRESS, CONSISTENCY, N, MODULUS, SOLVENT = 70, 20, 0.4, 400, 1


def solve(spin, times, cells=300):
    """Return ρgH in Pa and the torque in N m at these times, for the rod's spin(t) in rad/s.

    The angular speeds are at the faces of the cells, and B_rφ and B_φφ at their centres.
    """
    faces = np.geomspace(ROD, WALL, cells + 1)
    r, widths = (faces[1:] + faces[:-1]) / 2, np.diff(faces)

    def flow(t, y):
        spins, shear, hoop = y.reshape(cells, 3).T
        rate = r * np.diff([spin(t), *spins[:-1], 0]) / widths
        return rate, MODULUS * shear + SOLVENT * rate, shear, hoop

    def rates(t, y):
        rate, stress, shear, hoop = flow(t, y)
        magnitude = MODULUS * np.sqrt(shear**2 + hoop**2 / 3) + 1e-30
        relaxing = (
            MODULUS * ((magnitude - YIELD_STRESS).clip(0) / CONSISTENCY) ** (1 / N) / magnitude
        )
        turning = np.diff(r**2 * stress) / np.diff(r) / (DENSITY * faces[1:-1] ** 3)
        return np.ravel(
            [[*turning, 0], rate - relaxing * shear, 2 * rate * shear - relaxing * hoop], order="F"
        )

    start, options = np.zeros(3 * cells), {"lband": 5, "uband": 5, "rtol": 1e-6, "atol": 1e-7}
    path = solve_ivp(rates, (0, times[-1]), start, "LSODA", times, **options)
    heads, torques = [], []
    for t, y in zip(times, path.y.T, strict=True):
        _, stress, _, hoop = flow(t, y)
        spins = np.array([spin(t), *y[:-3:3], 0])
        pull = MODULUS * hoop / r - DENSITY * r * ((spins[1:] + spins[:-1]) / 2) ** 2
        head = -np.cumsum([0, *(pull * widths)])
        mean = cumulative_trapezoid(head * faces, faces)[-1] * 2 / (WALL**2 - ROD**2)
        heads.append(head[0] - mean)
        torques.append(-2 * np.pi * r[0] ** 2 * FILL * stress[0])
    return np.array(heads), np.array(torques)
