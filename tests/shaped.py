"""Rigs of other shapes than the paper's."""

import numpy as np

DISC = "0,0 4R,0 4R,0.5R 1R,0.5R"
THICK = {
    "model": "giesekus",
    "alpha": 0.15,
    "viscosity": 40,
    "solvent_fraction": 0.3,
    "relaxation_time": 0.05,
    "density": 950,
    "surface_tension": "22mN/m",
    "rod_radius": "4mm",
    "rod_slip": 0,
}
STIRRER = THICK | {
    "rod_outline": DISC,
    "container_radius": "8R",
    "fill_height": "8R",
    "gap": "4.5R",
    "speed": 0.5,
}
FLASK = {
    "rod_end": "round",
    "vessel": "round",
    "container_radius": "4R",
    "fill_height": "5R",
    "rod_slip": 0,
}


def written(points, digits=6):
    """From r + iz in rod radii."""
    return " ".join(f"{round(p.real, digits):g}R,{round(p.imag, digits):g}R" for p in points)


def sphere(radius, count=33):
    """On the shaft."""
    angles = np.linspace(0, np.pi - np.arcsin(1 / radius), count)
    return radius * (np.sin(angles) + 1j * (1 - np.cos(angles)))


def random_rig(seed):
    """A body and a bottom of some kind, which may collide, cross or stand out of the liquid."""
    random = np.random.default_rng([35, seed])
    between = random.uniform
    a, h, radius = between(1.3, 4.5), between(0.1, 3), between(5, 12)
    fan = np.linspace(0, np.pi - 0.4, 9)
    rough = 1j * a - 1j * a * between(0.6, 1.2, 9) * np.exp(1j * fan)
    turn = np.exp(1j * np.linspace(-np.pi / 2, 0, 7))
    disc = np.array([a, a + 0.2j, 1 + 0.2j])
    bodies = [
        [0, a, a + 1j * h / 4, 1 + 1j * h / 4],
        [0, a + 1j * h, 1 + 1j * h],
        [0, a + 0.5j * h, a + 1j * (h + 1), 1 + 1j * (1.3 * h + 1)],
        sphere(a / 2 + 0.6, 21),
        [0.5j * h, a - 0.2 + 0.5j * h, a - 0.2, a, a + 1j * h, 1 + 1j * h],
        [*rough[:-1] - rough[0], 1 + 2.2j * a],
        [0, *disc, 1 + 1j * (h + 1), *(disc + 1j * (h + 1))],
        [0, *(a - 0.3 + 0.3j + 0.3 * turn), a + 1j * (h + 0.4), 1 + 1j * (h + 0.4)],
        [0, *(between(0.3, a, 3) + 1j * between(0, 2, 3)), 1 + 2j],
        [0, 1 + 1j * h],
    ]
    step = between(0.3, 0.8) * radius
    bottoms = [
        {},
        {"vessel": "round"},
        {"vessel_outline": written([0, radius + 1j * between(0.5, 4)])},
        {"vessel_outline": written([0, step, step + 1j, radius + 1j])},
        {"vessel_outline": written([1j, step, radius])},
        {"vessel_outline": written([0, *(radius - 2 + 2j + 2 * turn)])},
    ]
    gap = between(0.3, 4)
    body = np.array(bodies[seed % len(bodies)], dtype=complex)
    return {
        "rod_outline": written(body),
        **bottoms[random.integers(len(bottoms))],
        "container_radius": f"{radius:g}R",
        "gap": f"{gap:.3f}R",
        "fill_height": f"{gap + np.ptp(body.imag) + between(-0.2, 5):.3f}R",
        "rod_slip": [0, "free"][random.integers(2)],
        "speed": round(between(0.3, 1.2), 2),
        "cup_speed": [0, 0, 0, -0.2][random.integers(4)],
    }
