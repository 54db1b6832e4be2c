"""How large the cells are: a family of graded meshes that follows the case.

Lengths are in rod radii, and z is measured from the fill level.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rodclimb.aliases import Array
from rodclimb.errors import InputError

MAX_UNKNOWNS = 1_000_000
"""No mesh beyond this is built. Its factors would take about 10 GB."""

MAX_ADAPTIVE_UNKNOWNS = 400_000
"""Nor is one beyond this chosen for a tolerance."""

UNSPLIT_DEGREE = 4
"""Below this degree, Scott–Vogelius elements are stable only if each cell is split in three."""

RING_RATIO = 0.3
_SHORTEST_CAPILLARY = 0.01
_MOST_RIPPLES = 80


@dataclass(frozen=True)
class Tank:
    """What the mesh must know of a case."""

    radius: float
    fill: float
    gap: float
    capillary_length: float
    contact_angle: float
    slip_length: float = math.inf
    sticks: bool = False
    """Whether the contact line can."""
    bottom_slips: bool = False
    layer: float = math.inf
    """The width in which a strongly elastic liquid is sheared."""
    wall_slides: bool = False
    """Whether the contact line at the outer wall does, at a right angle."""

    @property
    def walls(self) -> tuple[float, float, float]:
        return self.radius, self.fill, self.gap

    @property
    def holds_wall(self) -> bool:
        """Whether the surface holds on to the outer wall, as no slip demands.

        It does so through a meniscus one capillary length wide. Without surface tension that
        is a jump, which no mesh resolves, so the surface is then let go.
        """
        return self.smooth and not self.wall_slides

    @property
    def smooth(self) -> bool:
        """Whether surface tension damps ripples of the cells' size. If it does not, a mesh that
        is fitted to the surface chases them."""
        return self.capillary_length >= _SHORTEST_CAPILLARY

    @property
    def hardly_thins(self) -> bool:
        """The stress of such a liquid carries what happens at the rod's end up to the surface."""
        return 0.35 < self.layer < math.inf

    @property
    def ripple_size(self) -> float:
        """A cell size for the ripples that decay slowest, which are 2π capillary lengths long."""
        return 2.5 * self.capillary_length

    @property
    def ripples_fit(self) -> bool:
        """Whether cells of that size along the whole surface are affordable."""
        return self.radius - 1 <= _MOST_RIPPLES * self.ripple_size


@dataclass(frozen=True)
class Level:
    """One member of the family of meshes.

    Each step of `bulk` shrinks all cells by √2. Each step of `edge` shrinks the innermost cells at
    the rod's edge by RING_RATIO, because the error from there falls only as size^(2/3). A step of
    both at least halves every part of the error, which the error estimate relies on.
    """

    bulk: int
    edge: float
    """A whole number, but for a tall climb that bears only half of the last step."""
    ripples: bool = False
    """Whether the whole surface is to resolve ripples, which a steady state does not have."""

    @property
    def coarser(self) -> "Level":
        return Level(self.bulk - 1, self.edge - 1, self.ripples)


@dataclass(frozen=True)
class Grading:
    """The cell sizes of one mesh. Cases with equal gradings share the mesh."""

    radius: float
    fill: float
    gap: float
    level: Level
    contact_size: float
    wall_size: float
    surface_size: float
    """The largest anywhere along the surface."""
    sharp_edge: bool
    """False for a rod down to a slipping bottom, where the flow is smooth."""
    layer: float = math.inf
    creased: bool = False
    """Whether the surface has a crease, whose tip is to be rounded."""

    @classmethod
    def of(cls, tank: Tank, level: Level, creased: bool = False) -> "Grading":
        scale = 2 ** (-level.bulk / 2)
        width, depth = tank.radius - 1, tank.fill - tank.gap
        # Rounded, so that a sweep over the fluid's properties needs few meshes.
        capillary = 2.0 ** round(math.log2(min(tank.capillary_length, 8))) if tank.smooth else None
        contact = min(0.25, width / 2, depth / 2, capillary or 1 / 32)
        # Without surface tension the contact line is as delicate as the rod's edge.
        contact /= 2.0 ** (level.bulk if tank.smooth else level.edge)
        if tank.contact_angle != 90 or tank.sticks or tank.slip_length < 1:
            contact /= 4
        wall = min(width / 2, tank.fill / 2, 4 * (capillary or math.inf)) * scale
        # In a narrow tank the level at the wall drops by much, and the meniscus there is steep.
        wall = min(wall, 0.02 * width * max(width, 1) * scale**2)
        along = max(tank.ripple_size, width / _MOST_RIPPLES) * scale if level.ripples else math.inf
        layer = (
            tank.layer if math.isinf(tank.layer) else 2 ** (round(2 * math.log2(tank.layer)) / 2)
        )
        sharp = bool(tank.gap) or not tank.bottom_slips
        return cls(
            tank.radius, tank.fill, tank.gap, level, contact, wall, along, sharp, layer, creased
        )

    @property
    def rounding(self) -> float:
        """The radius of a crease's tip. Its error is of first order, so each level takes more
        than half of it."""
        return 0.05 * 0.4**self.level.bulk

    @property
    def scale(self) -> float:
        return 2 ** (-self.level.bulk / 2)

    @property
    def growth(self) -> float:
        """The increase of the size per distance from a small cell."""
        return min(0.8 * self.scale, 0.9)  # Above this, Netgen leaves slivers.

    @property
    def edge(self) -> float:
        """The z of the rod's end."""
        return self.gap - self.fill

    @property
    def rings(self) -> Array:
        """The radii of the rings of cells about the rod's edge, from the outside in."""
        room = min(0.6, self.gap / 2, -self.edge / 2, (self.radius - 1) / 2)
        inner = room * RING_RATIO ** (self.level.edge + 2)
        outer = max(room * min(self.scale, 1), inner)
        count = math.ceil(math.log(inner / outer) / math.log(RING_RATIO) - 1e-9)
        return np.geomspace(outer, inner, count + 1)

    @property
    def edge_size(self) -> float:
        """Outside the rings. A rod down to the bottom has none, and smaller cells instead."""
        if self.gap:
            return float(self.rings[0])
        room = min(0.5, self.fill / 4, (self.radius - 1) / 4)
        return room / 2.0**self.level.edge if self.sharp_edge else math.inf

    def size(self, r: Array, z: Array) -> Array:
        """The wanted cell size at (r, z), outside the rings."""
        ring = self.edge_size if self.gap else 0
        to_contact, to_edge = np.hypot(r - 1, z), np.hypot(r - 1, z - self.edge)
        to_mantle = np.hypot(r - 1, np.minimum(z - self.edge, 0))
        to_slit = np.hypot(np.maximum(r - 1, 0), np.maximum(z - self.edge, 0))
        # Far from both of its ends the flow along the mantle is uniform, and cells may be long.
        mantle = np.maximum(0.9, 0.1 * np.minimum(to_contact, to_edge))
        sources = [
            (self.contact_size, to_contact),
            (self.edge_size, np.maximum(to_edge - ring, 0)),
            (self.wall_size, np.hypot(r - self.radius, z)),
            (self.scale * 0.35, np.hypot(np.maximum(r - 2, 0), z)),  # The climbing bulge.
            (self.scale * 0.7 * self.layer, np.hypot(np.maximum(r - 1 - 2 * self.layer, 0), z)),
            (self.surface_size, np.abs(z)),
            (self.scale * mantle, to_mantle),
            (self.scale * 2 * self.gap or math.inf, to_slit),
            (self.scale * (self.radius - 1), np.maximum(self.edge - z, 0)),
            (self.scale * 1.5 * min(self.fill, self.radius), 0 * r),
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
        return 1.3 * total + 30


def clustered(start: float, stop: float, count: int) -> Array:
    """Points from start to stop that crowd geometrically towards both ends."""
    half = np.concatenate([[0], np.geomspace(1e-9, 0.5, count)])
    return start + (stop - start) * np.concatenate([half, 1 - half[-2::-1]])


def spread(places: Array, sizes: Array) -> Array:
    """Points from the first place to the last, no further apart than the sizes there."""
    count = np.concatenate([[0], np.cumsum(np.diff(places) * (1 / sizes[1:] + 1 / sizes[:-1]) / 2)])
    return np.interp(np.linspace(0, count[-1], math.ceil(count[-1]) + 1), count, places)


def expected_unknowns(tank: Tank, degree: int, level: int) -> float:
    if level > 60:
        return math.inf
    per_cell = (4 * degree**2 + 6 * (degree - 1) ** 2 + degree * (degree + 1)) / 2
    splits = 1 if degree >= UNSPLIT_DEGREE else 3
    return Grading.of(tank, Level(level, 0)).expected_cells() * per_cell * splits


@lru_cache(maxsize=256)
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
