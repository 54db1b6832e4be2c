"""The cell sizes of a family of graded meshes, which adapts to the case.

Lengths are in rod radii, and z is measured from the fill level.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from rodclimb.aliases import Array
from rodclimb.errors import InputError
from rodclimb.geometry.features import Features, max_ring_radii
from rodclimb.geometry.wake import Wake
from rodclimb.rig.assembly import Rig
from rodclimb.rig.outline import Outline

MAX_UNKNOWNS = 1_000_000
"""No larger mesh is built. Its LU factors would take about 10 GB."""

UNSPLIT_DEGREE = 4
"""Below this degree, Scott–Vogelius elements are stable only if each cell is split in three."""

RING_RATIO = 0.3
SHORTEST_CAPILLARY = 0.01
_MOST_RIPPLES = 80
_CELLS_AT_AN_EDGE = 30


@dataclass(frozen=True)
class Tank:
    """The rig, with those properties of the liquid that the mesh depends on."""

    rig: Rig
    capillary_length: float
    contact_angle: float
    sticks: bool = False
    """Whether the contact line can stick."""
    layer: float = math.inf
    """The width of the layer at the rod in which a strongly elastic liquid is sheared."""
    slip_zone: float = math.inf
    """The distance from a moving contact line within which the liquid slips."""

    @property
    def outline(self) -> Outline:
        return self.rig.outline

    @property
    def radius(self) -> float:
        return self.outline.radius

    @property
    def fill(self) -> float:
        return self.outline.fill

    @property
    def smooth(self) -> bool:
        """Whether surface tension damps ripples of the cells' size.

        If it does not, a mesh that is fitted to the surface keeps refining to follow them.
        """
        return self.capillary_length >= SHORTEST_CAPILLARY

    @property
    def may_form_a_sheet(self) -> bool:
        """Whether a sheet of stress can hang from the rod's edge, at a high enough speed.

        It takes a strongly elastic liquid that hardly shear-thins, like a Boger fluid.
        """
        return bool(self.outline.end) and 0.35 < self.layer < math.inf

    @property
    def ripple_size(self) -> float:
        """A cell size for the ripples that decay slowest, which are 2π capillary lengths long."""
        return 2.5 * self.capillary_length

    @property
    def ripples_fit(self) -> bool:
        """Whether cells of `ripple_size` along the whole surface are affordable."""
        return self.radius - 1 <= _MOST_RIPPLES * self.ripple_size


@dataclass(frozen=True)
class Level:
    """One member of the family of meshes.

    Each step of `bulk` shrinks all cells by √2. Each step of `edge` shrinks the innermost cells at
    the rig's edges by RING_RATIO, because the error from there falls only as size^(2/3). A step of
    both at least halves every part of the error, which the error estimate relies on.
    """

    bulk: int
    edge: int
    ripples: bool = False
    """Whether the whole surface must resolve capillary ripples. A steady state has none."""

    @property
    def coarser(self) -> "Level":
        return Level(self.bulk - 1, self.edge - 1, self.ripples)


@dataclass(frozen=True)
class Grading:
    """The cell sizes of one mesh. Cases with equal gradings share the mesh."""

    outline: Outline
    level: Level
    contact_size: float
    wall_size: float
    surface_size: float
    """The largest cell size anywhere along the surface."""
    sharp_foot: bool
    """Whether the flow is singular at the shaft's foot. It is smooth if the rod stands on a bottom
    with slip."""
    layer: float = math.inf
    creased: bool = False
    """Whether the surface has a crease, whose tip is to be rounded."""

    @classmethod
    def of(cls, tank: Tank, level: Level, creased: bool = False) -> "Grading":
        scale, outline, conditions = 2 ** (-level.bulk / 2), tank.outline, tank.rig.conditions
        width, depth = tank.radius - 1, -outline.foot.imag
        # Lengths are rounded, so that a sweep over the fluid's properties needs few meshes.
        capillary = 2.0 ** round(math.log2(min(tank.capillary_length, 8))) if tank.smooth else None
        contact = min(0.25, width / 2, depth / 2, capillary or 1 / 32)
        # Without surface tension the contact line is as delicate as the rod's edge.
        contact /= 2.0 ** (level.bulk if tank.smooth else level.edge)
        if tank.contact_angle != 90 or tank.sticks or conditions.mantle.sticks_within(1):
            contact /= 4
        contact = min(contact, tank.slip_zone / 2.0**level.bulk)
        wall = min(width / 2, tank.fill / 2, 4 * (capillary or math.inf)) * scale
        # In a narrow tank the level at the wall drops by much, and the meniscus there is steep.
        wall = min(wall, 0.02 * width * max(width, 1) * scale**2)
        along = max(tank.ripple_size, width / _MOST_RIPPLES) * scale if level.ripples else math.inf
        layer = (
            tank.layer if math.isinf(tank.layer) else 2 ** (round(2 * math.log2(tank.layer)) / 2)
        )
        sharp = bool(outline.end) or conditions.bottom.holds_the_swirl
        return cls(outline, level, contact, wall, along, sharp, layer, creased)

    @property
    def rounding(self) -> float:
        """The radius of a crease's rounded tip.

        The rounding's error is of first order in it, so each level must more than halve it.
        """
        return 0.05 * 0.4**self.level.bulk

    @property
    def scale(self) -> float:
        return 2 ** (-self.level.bulk / 2)

    @property
    def growth(self) -> float:
        """The increase of the size per distance from a small cell."""
        return min(0.8 * self.scale, 0.9)  # Above this, Netgen leaves slivers.

    @property
    def lining(self) -> float:
        """The thickness of the cells along the shaft."""
        return 2.4 * self.layer * self.scale

    @cached_property
    def wake(self) -> Wake:
        """The cells below the rod's end. Only a stabilised scheme needs them."""
        if math.isinf(self.layer) or not self.outline.end:
            return Wake(self.outline)
        return Wake.resolving(self.outline, self._innermost_ring(max_ring_radii(self.outline)[0]))

    def _innermost_ring(self, max_radius: float) -> float:
        return max_radius * RING_RATIO ** (self.level.edge + 2)

    @cached_property
    def rings(self) -> list[Array]:
        """For each edge of the outline, the radii of its rings of cells from the outside in."""
        rings = []
        for max_radius in max_ring_radii(self.outline):
            inner = self._innermost_ring(max_radius)
            outer = max(min(max_radius * min(self.scale, 1), self.wake.size_at_the_edge), inner)
            count = math.ceil(math.log(inner / outer) / math.log(RING_RATIO) - 1e-9)
            rings.append(np.geomspace(outer, inner, count + 1))
        return rings

    @property
    def foot_size(self) -> float:
        """The size of the smallest cells at the shaft's foot. A rod on the bottom has no rings."""
        if self.outline.end:
            return float(self.rings[0][-1])
        room = min(0.5, self.outline.fill / 4, (self.outline.radius - 1) / 4)
        return room / 2.0**self.level.edge if self.sharp_foot else math.inf

    @cached_property
    def _features(self) -> Features:
        return Features.of(self.outline, self.scale, self.lining)

    def size(self, r: Array, z: Array) -> Array:
        """Return the wanted cell size at (r, z), outside the rings."""
        return np.minimum(self._basic_size(r, z), self.feature_size(r, z))

    def feature_size(self, r: Array, z: Array) -> Array:
        """Return the cell size that the rig's curves, corners, gaps and wake require at (r, z)."""
        of_the_walls = self._features.size(r + 1j * z, self.growth)
        return np.minimum(of_the_walls, self.wake.size(r, z, self.growth))

    def _basic_size(self, r: Array, z: Array) -> Array:
        """Return the cell size without those features.

        Each source is a size and the distance from where it applies. Sizes grow linearly with that
        distance, and the smallest wins.
        """
        outline, foot = self.outline, self.outline.foot.imag
        to_contact, to_foot = np.hypot(r - 1, z), np.hypot(r - 1, z - foot)
        to_mantle = np.hypot(r - 1, np.minimum(z - foot, 0))
        # Far from both of its ends the flow along the mantle is uniform, and cells may be long.
        mantle = np.maximum(0.9, 0.1 * np.minimum(to_contact, to_foot))
        sources = [
            (self.contact_size, to_contact),
            (self.wall_size, np.hypot(r - outline.radius, z)),
            (self.scale * 0.35, np.hypot(np.maximum(r - 2, 0), z)),  # The climbing bulge.
            (self.scale * 0.7 * self.layer, np.hypot(np.maximum(r - 1 - 2 * self.layer, 0), z)),
            (self.surface_size, np.abs(z)),
            (self.scale * mantle, to_mantle),
            (self.scale * (outline.radius - 1), np.maximum(foot - z, 0)),
            (self.scale * 1.5 * min(outline.fill, outline.radius), np.zeros_like(r)),
        ]
        for (point, *_), (outer, *_) in zip(outline.edges, self.rings, strict=True):
            sources.append((outer, np.maximum(np.hypot(r - point.real, z - point.imag) - outer, 0)))
        if not outline.end:
            sources.append((self.foot_size, to_foot))
        elif outline.is_plain:
            to_slit = np.hypot(np.maximum(r - 1, 0), np.maximum(z - foot, 0))
            sources.append((self.scale * 2 * outline.gap, to_slit))
        return np.min([size + self.growth * distance for size, distance in sources], axis=0)

    def expected_cells(self) -> float:
        """Estimate the number of cells without building the mesh."""
        outline, foot = self.outline, self.outline.foot.imag
        total = self._features.expected_cells(self.growth)
        for r_range, z_range in [
            ((0, 1), (-outline.fill, foot)),
            ((1, outline.radius), (-outline.fill, foot)),
            ((1, outline.radius), (foot, 0)),
        ]:
            r, z = np.meshgrid(clustered(*r_range, 60), clustered(*z_range, 60))
            density = 4 / math.sqrt(3) / self._basic_size(r, z) ** 2
            total += float(np.trapezoid(np.trapezoid(density, r), z[:, 0]))
        return 1.3 * total + _CELLS_AT_AN_EDGE * max(len(outline.edges), 1)


def clustered(start: float, stop: float, count: int) -> Array:
    """Return points from start to stop that crowd geometrically towards both ends."""
    half = np.concatenate([[0], np.geomspace(1e-9, 0.5, count)])
    return start + (stop - start) * np.concatenate([half, 1 - half[-2::-1]])


def spaced_points(places: Array, sizes: Array) -> Array:
    """Return points from the first place to the last, no further apart than the local `sizes`."""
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
            "--rod-radius, --container-radius, --fill-height and --gap"
            f"{'' if tank.outline.is_plain else ', and at the narrowest gap'}."
        )
    if level is not None and expected_unknowns(tank, degree, level) > MAX_UNKNOWNS:
        finest = 1
        while expected_unknowns(tank, degree, finest + 1) <= MAX_UNKNOWNS:
            finest += 1
        raise InputError(f"--refine {level} needs {limit}. This case allows up to {finest}.")
