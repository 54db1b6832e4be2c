"""How large the cells are: a family of graded meshes that follows the case.

Lengths are in rod radii, and z is measured from the fill level.
"""

import math
from dataclasses import dataclass

import numpy as np

from rodclimb.errors import InputError
from rodclimb.pointwise import Array

MAX_UNKNOWNS = 1_000_000
"""No mesh beyond this is built. Its factors would take about 10 GB."""

UNSPLIT_DEGREE = 4
"""Below this degree, Scott–Vogelius elements are stable only if each cell is split in three."""

_SHORTEST_PINNED = 0.01
K = dict(g=0.8, c=0.25, e=0.2, w=2.0, m=1.5, ce=2, ee=3, ng=0.8)


@dataclass(frozen=True)
class Tank:
    """What the mesh must know of a case."""

    radius: float
    fill: float
    gap: float
    capillary_length: float
    contact_angle: float

    @property
    def pinned(self) -> bool:
        """Whether the surface holds on to the outer wall, as no slip demands.

        It does so through a meniscus one capillary length wide. Without surface tension that
        is a jump, which no mesh resolves, so the surface is then let go.
        """
        return self.capillary_length >= _SHORTEST_PINNED


@dataclass(frozen=True)
class Grading:
    """The cell sizes of one mesh. Cases with equal gradings share the mesh."""

    radius: float
    fill: float
    gap: float
    scale: float
    contact_size: float
    edge_size: float
    wall_size: float

    @classmethod
    def of(cls, tank: Tank, level: int) -> "Grading":
        """Each level shrinks all cells by √2, and those at singular corners by more.

        That way each level at least halves every part of the error, which the error estimate
        relies on. The slowest part comes from the rod's edge and falls as size^(2/3).
        """
        scale = 2 ** (-level / 2)
        width, depth = tank.radius - 1, tank.fill - tank.gap
        room = min(width, depth) / 2
        # Rounded, so that a sweep over the fluid's properties needs few meshes.
        capillary = 2.0 ** round(math.log2(min(max(tank.capillary_length, _SHORTEST_PINNED), 8)))
        contact = min(K["c"], room, capillary if tank.pinned else 0.125) * scale ** K["ce"]
        if tank.contact_angle != 90:
            contact *= scale / 4
        edge = min(K["e"], room / 2, tank.gap / 2) * scale ** K["ee"]
        wall = min(width / 2, tank.fill / 2, K["w"] * capillary if tank.pinned else math.inf) * scale
        return cls(tank.radius, tank.fill, tank.gap, scale, contact, edge, wall)

    @property
    def growth(self) -> float:
        """The increase of the size per distance from a corner."""
        return K["g"] * self.scale

    @property
    def edge(self) -> float:
        """The z of the rod's end."""
        return self.gap - self.fill

    def size(self, r: Array, z: Array) -> Array:
        """The wanted cell size at (r, z)."""
        to_contact, to_edge = np.hypot(r - 1, z), np.hypot(r - 1, z - self.edge)
        to_mantle = np.hypot(r - 1, np.minimum(z - self.edge, 0))
        to_slit = np.hypot(np.maximum(r - 1, 0), np.maximum(z - self.edge, 0))
        # Far from both of its ends the flow along the mantle is uniform, and cells may be long.
        mantle = np.maximum(K["m"], 0.1 * np.minimum(to_contact, to_edge))
        sources = [
            (self.contact_size, to_contact),
            (self.edge_size, to_edge),
            (self.wall_size, np.hypot(r - self.radius, z)),
            (self.scale * mantle, to_mantle),
            (self.scale * 2 * self.gap, to_slit),
            (self.scale * 1.5 * (self.radius - 1), np.maximum(self.edge - z, 0)),
            (self.scale * 1.5 * self.fill, 0 * r),
        ]
        return np.min([size + self.growth * distance for size, distance in sources], axis=0)

    def expected_cells(self) -> float:
        """About how many cells the mesh will have, without building it."""
        total = 0.0
        for r_range, z_range in [
            ((0, 1), (-self.fill, self.edge)),
            ((1, self.radius), (-self.fill, self.edge)),
            ((1, self.radius), (self.edge, 0)),
        ]:
            r, z = np.meshgrid(clustered(*r_range, 60), clustered(*z_range, 60))
            density = 4 / math.sqrt(3) / self.size(r, z) ** 2
            total += float(np.trapezoid(np.trapezoid(density, r), z[:, 0]))
        return 1.3 * total


def clustered(start: float, stop: float, count: int) -> Array:
    """Points from start to stop that crowd geometrically towards both ends."""
    half = np.concatenate([[0], np.geomspace(1e-9, 0.5, count)])
    return start + (stop - start) * np.concatenate([half, 1 - half[-2::-1]])


def expected_unknowns(tank: Tank, degree: int, level: int) -> float:
    if level > 60:
        return math.inf
    per_cell = (4 * degree**2 + 6 * (degree - 1) ** 2 + degree * (degree + 1)) / 2
    splits = 1 if degree >= UNSPLIT_DEGREE else 3
    return Grading.of(tank, level).expected_cells() * per_cell * splits


def check_size(tank: Tank, degree: int, level: int | None) -> None:
    """Raise InputError if the mesh of this level, or the first adaptive one, is too large."""
    limit = f"more than the limit of {MAX_UNKNOWNS:,} unknowns"
    if expected_unknowns(tank, degree, 1) > MAX_UNKNOWNS:
        raise InputError(
            f"This tank is too slender to mesh: it needs {limit}. Look at the units of "
            "--rod-radius, --container-radius, --fill-height and --gap."
        )
    if level is not None and expected_unknowns(tank, degree, level) > MAX_UNKNOWNS:
        finest = 1
        while expected_unknowns(tank, degree, finest + 1) <= MAX_UNKNOWNS:
            finest += 1
        raise InputError(f"--refine {level} needs {limit}. This case allows up to {finest}.")
