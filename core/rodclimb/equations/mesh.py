"""The mesh of the tank: made by Netgen, handed to Firedrake through ngsPETSc."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import firedrake
import numpy as np
from netgen import geom2d, meshing
from ngsPETSc import MeshMapping
from numpy.typing import ArrayLike

from rodclimb.aliases import Array
from rodclimb.geometry import layers
from rodclimb.geometry.grading import UNSPLIT_DEGREE, Grading, clustered, spread
from rodclimb.geometry.spacing import SMALLEST, Spacing
from rodclimb.geometry.surface import Surface
from rodclimb.geometry.tall import spacing_for
from rodclimb.geometry.triangulation import Boundary, Triangulation
from rodclimb.solution import transfer

NEARLY_SINGULAR = 0.4
_SECTORS = 5
_RIM = "rim"


def triangulate(grading: Grading, degree: int, surface: Surface | None = None) -> Triangulation:
    """A mesh on which Scott–Vogelius elements of this degree are stable.

    It fills the tank up to the surface, or else up to the fill level. The surface may have a
    sharper tip than the grading provides for, and cells there shrink until they can follow it.
    """
    if surface is None:
        return _triangulate(grading, degree, None)
    spacing = spacing_for(grading, surface)
    while True:
        mesh = _triangulate(grading, degree, spacing)
        if spacing.smallest <= SMALLEST or transfer.can_follow(mesh, degree, surface):
            return mesh
        spacing = replace(spacing, sharpness=2 * spacing.sharpness)


def _triangulate(grading: Grading, degree: int, spacing: Spacing | None) -> Triangulation:
    mesh = layers.lined(_generate(grading, spacing), 2.4 * grading.layer * grading.scale)
    return replace(_stable(mesh, degree), crease=spacing.crease if spacing else None)


def _stable(mesh: Triangulation, degree: int) -> Triangulation:
    if degree < UNSPLIT_DEGREE:
        return mesh.split(np.arange(len(mesh.cells)))
    # Netgen leaves singular vertices: lone cells in corners, pairs of cells on a straight wall
    # and crosses inside. Splitting one cell beside each removes them.
    bad = np.flatnonzero(mesh.nonsingularity() < NEARLY_SINGULAR)
    quality = mesh.angles.min(axis=1)
    best = [np.argmax(quality * (mesh.cells == vertex).any(axis=1)) for vertex in bad]
    return mesh.split(np.unique(np.array(best, dtype=int)))


def _generate(grading: Grading, spacing: Spacing | None) -> Triangulation:
    """Netgen's mesh of the tank, less a disc about the rod's edge that is filled with rings.

    Most of the error comes from that edge. Rings have the same shape at every level, so that this
    error falls by the same factor each time, and two levels cannot agree by chance.
    """
    outer, bottom, edge = grading.radius, -grading.fill, np.array([1, grading.edge])
    inside = spacing.inside() if spacing else np.zeros((0, 3))
    size = spacing.size if spacing else grading.size
    top = spacing.vertices() if spacing else _divide((outer, 0), (1, 0), size)
    foot = np.array([0 if grading.gap else 1, bottom])
    sides = [
        (Boundary.BOTTOM.name, _divide(foot, (outer, bottom), size)),
        (Boundary.WALL.name, _divide((outer, bottom), top[0], size)),
        (Boundary.SURFACE.name, top),
    ]
    if not grading.gap:
        sides.append((Boundary.MANTLE.name, _divide(top[-1], foot, size)))
        return _fill(sides, grading.growth, inside)
    angles = np.linspace(np.pi / 2, -np.pi, _SECTORS + 1)
    rim = edge + grading.rings[0] * np.stack([np.cos(angles), np.sin(angles)], axis=1).round(15)
    axis = np.array([0, grading.edge])
    sides += [
        (Boundary.MANTLE.name, _divide(top[-1], rim[0], size)),
        (_RIM, rim),
        (Boundary.ROD_END.name, _divide(rim[-1], axis, size)),
        (Boundary.AXIS.name, _divide(axis, foot, size)),
    ]
    return _add_rings(_fill(sides, grading.growth, inside), edge, grading.rings / grading.rings[0])


def _fill(sides: list[tuple[str, Array]], growth: float, inside: Array) -> Triangulation:
    """Mesh a polygon, given as each side's name and points. The rim's marker is 0."""
    outline = [(point, name) for name, points in sides for point in points[:-1]]
    geometry = geom2d.SplineGeometry()
    points = [geometry.AppendPoint(*point) for point, _ in outline]
    for index, (_, name) in enumerate(outline):
        geometry.Append(["line", points[index], points[(index + 1) % len(points)]], bc=name)
    # The outline is divided already. Netgen is only to grade the inside from it.
    parameters = meshing.MeshingParameters(
        grading=0.65 * growth, segmentsperedge=0.1, curvaturesafety=0.1, optsteps2d=5
    )
    for r, z, size in inside:
        parameters.RestrictH(x=r, y=z, z=0, h=size)
    made = geometry.GenerateMesh(mp=parameters)
    segments = list(made.Elements1D())
    numbers = {_RIM: 0} | {part.name: part.value for part in Boundary}
    names = made.GetRegionNames(dim=1)
    # Netgen's arrays are views of memory that dies with its mesh, so they are copied.
    return Triangulation(
        vertices=np.array(made.Coordinates()),
        cells=np.array(made.Elements2D().NumPy()["nodes"][:, :3], dtype=int) - 1,
        facets=np.array([[vertex.nr - 1 for vertex in s.vertices] for s in segments]),
        markers=np.array([numbers[names[s.index - 1]] for s in segments]),
    )


def _add_rings(mesh: Triangulation, edge: Array, fractions: Array) -> Triangulation:
    """Fill the disc with copies of its rim, shrunk towards the edge by these fractions."""
    on_rim = mesh.markers == 0
    ring = np.unique(mesh.facets[on_rim])
    rim = mesh.vertices[ring] - edge
    order = np.argsort(np.arctan2(rim @ [-1, -1], rim @ [1, -1]))  # From the mantle round.
    ring, rim = ring[order], rim[order]
    vertices, cells = list(mesh.vertices), list(mesh.cells)
    facets, markers = list(mesh.facets[~on_rim]), list(mesh.markers[~on_rim])
    for fraction in [*fractions[1:], 0]:
        inner = len(vertices) + np.arange(len(ring)) * (fraction > 0)
        vertices += list(edge + fraction * rim) if fraction else [edge]
        cells += zip(ring[:-1], inner[:-1], ring[1:], strict=True)
        if fraction:
            cells += zip(ring[1:], inner[:-1], inner[1:], strict=True)
        facets += [(ring[0], inner[0]), (inner[-1], ring[-1])]
        markers += [Boundary.MANTLE, Boundary.ROD_END]
        ring = inner
    return Triangulation(np.array(vertices), np.array(cells), np.array(facets), np.array(markers))


def _divide(first: ArrayLike, last: ArrayLike, size: Callable[[Array, Array], Array]) -> Array:
    """Points from first to last, spaced as `size` asks."""
    start, stop, t = np.array(first), np.array(last), clustered(0, 1, 400)
    sizes = size(*(start + t[:, None] * (stop - start)).T) / np.linalg.norm(stop - start)
    return start + spread(t, sizes)[:, None] * (stop - start)


def distribute(mesh: Triangulation, comm: Any) -> Any:
    """The Firedrake mesh, with the numbers of `Boundary` as its markers."""
    source = meshing.Mesh(dim=2)
    source.AddPoints(mesh.vertices)
    source.AddElements(dim=2, index=source.AddRegion("liquid", dim=2), data=mesh.cells, base=0)
    for part in mesh.parts:
        region = source.AddRegion(part.name, dim=1)
        source.AddElements(dim=1, index=region, data=mesh.boundary(part), base=0)
    return firedrake.Mesh(MeshMapping(source, comm=comm).petscPlex, comm=comm)
