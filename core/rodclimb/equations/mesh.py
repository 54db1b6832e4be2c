"""The mesh of the tank: made by Netgen, handed to Firedrake through ngsPETSc."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import firedrake
import numpy as np
from netgen import geom2d, meshing
from ngsPETSc import MeshMapping

from rodclimb.aliases import Array
from rodclimb.errors import ConvergenceError
from rodclimb.geometry import lagrange, layers
from rodclimb.geometry.grading import UNSPLIT_DEGREE, Grading, clustered, spaced_points
from rodclimb.geometry.rings import Disc
from rodclimb.geometry.spacing import SMALLEST, Spacing
from rodclimb.geometry.surface import Surface
from rodclimb.geometry.tall import spacing_for
from rodclimb.geometry.triangulation import Triangulation
from rodclimb.geometry.wake import Wake
from rodclimb.rig.outline import listed
from rodclimb.rig.pieces import Boundary, Piece, in_plane, in_rows
from rodclimb.solution import transfer
from rodclimb.solution.fields import Fields

NEARLY_SINGULAR = 0.4
"""A vertex counts as singular if its `Triangulation.nonsingularity` is below this."""
_MIN_AREA_RATIO = 0.2
"""When a cell is bent to a wall, its local area must stay above this share of the straight
one's."""
_ON_CURVES = (1.0, 0.6, 0.35, 0.2)
"""Factors for the cell sizes along curved walls. They are tried in turn until the cells can
bend."""
_UNMESHED = "No mesh was found for this rig. Widen its narrowest corner or gap."


def triangulate(grading: Grading, degree: int, surface: Surface | None = None) -> Triangulation:
    """Return a mesh on which Scott–Vogelius elements of this degree are stable.

    It fills the tank up to the surface, or else up to the fill level. If the surface has a sharper
    tip than the grading provides for, the cells there shrink until they can follow it.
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
    for on_curves in _ON_CURVES:
        mesh = _stable(layers.lined(_generate(grading, spacing, on_curves), grading.lining), degree)
        F = Fields.zero(mesh, degree).deformation_gradient(lagrange.nodes(2 * degree))
        if np.linalg.det(F).min() > _MIN_AREA_RATIO:
            return replace(mesh, crease=spacing.crease if spacing else None)
    raise ConvergenceError(_UNMESHED)


def _stable(mesh: Triangulation, degree: int) -> Triangulation:
    """Split the cells that would make Scott–Vogelius elements of this degree unstable."""
    if degree < UNSPLIT_DEGREE:
        return mesh.split(np.arange(len(mesh.cells)))
    # Netgen leaves singular vertices: lone cells in corners, pairs of cells on a straight wall
    # and crosses inside. Splitting one cell beside each removes them.
    bad = np.flatnonzero(mesh.nonsingularity() < NEARLY_SINGULAR)
    quality = mesh.angles.min(axis=1)
    best = [np.argmax(quality * (mesh.cells == vertex).any(axis=1)) for vertex in bad]
    return mesh.split(np.unique(np.array(best, dtype=int)))


def _generate(grading: Grading, spacing: Spacing | None, on_curves: float) -> Triangulation:
    """Mesh the tank with Netgen, except for a disc round each edge, which is filled with rings.

    Until the last step, a facet's marker is the number of its piece of the outline. The rims of the
    discs have the numbers after those.
    """
    outline, wake = grading.outline, grading.wake
    size = (spacing or grading).size
    top = in_plane(spacing.vertices()) if spacing else None
    pieces = outline.pieces if top is None else listed(outline.reaching(top[-1], top[0]))
    discs = {
        edge.after: Disc(edge, pieces[edge.after - 1][1], pieces[edge.after][1], radii)
        for edge, radii in zip(outline.edges, (spacing or grading).rings, strict=True)
    }
    sides = []
    for n, (part, piece) in enumerate(pieces):
        if n in discs:
            sides.append((len(pieces) + n, discs[n].rim))
        start = discs[n].rim[-1] if n in discs else piece.start
        stop = discs[n + 1].rim[0] if n + 1 in discs else piece.stop
        if part is Boundary.SURFACE and top is not None:
            sides.append((n, top))
        else:
            sides.append((n, _divide(piece.between(start, stop), size, wake, on_curves)))
    sides = [(n, points.real + 1j * wake.squeezed(points.imag)) for n, points in sides]
    inside = [wake.points(), *([spacing.inside()] if spacing else [])]
    mesh = _fill(sides, grading.growth, np.vstack(inside))
    mesh.vertices[:, 1] = wake.stretched(mesh.vertices[:, 1])
    centres = []
    for n, disc in discs.items():
        mesh = disc.filled(mesh, len(pieces) + n, n - 1, n)
        centres.append(len(mesh.vertices) - 1)
    return replace(_on_the_outline(mesh, pieces), edges=tuple(centres[1:]))


def _fill(sides: list[tuple[int, Array]], growth: float, inside: Array) -> Triangulation:
    """Mesh a polygon, given as each side's marker and points."""
    outline = [(point, marker) for marker, points in sides for point in points[:-1]]
    geometry = geom2d.SplineGeometry()
    points = [geometry.AppendPoint(point.real, point.imag) for point, _ in outline]
    for index, (_, marker) in enumerate(outline):
        geometry.Append(["line", points[index], points[(index + 1) % len(points)]], bc=str(marker))
    # The outline is divided already. Netgen is only to grade the inside from it.
    parameters = meshing.MeshingParameters(
        grading=0.65 * growth, segmentsperedge=0.1, curvaturesafety=0.1, optsteps2d=5
    )
    for r, z, size in inside:
        parameters.RestrictH(x=r, y=z, z=0, h=size)
    try:
        made = geometry.GenerateMesh(mp=parameters)
    except meshing.NgException:
        raise ConvergenceError(_UNMESHED) from None
    segments, names = list(made.Elements1D()), made.GetRegionNames(dim=1)
    # Netgen's arrays are views of memory that dies with its mesh, so they are copied.
    return Triangulation(
        vertices=np.array(made.Coordinates()),
        cells=np.array(made.Elements2D().NumPy()["nodes"][:, :3], dtype=int) - 1,
        facets=np.array([[vertex.nr - 1 for vertex in s.vertices] for s in segments]),
        markers=np.array([int(names[s.index - 1]) for s in segments]),
    )


def _on_the_outline(mesh: Triangulation, pieces: list[tuple[Boundary, Piece]]) -> Triangulation:
    """Mark each facet with its `Boundary`, and make the facets on arcs follow those arcs."""
    vertices, turns = mesh.vertices.copy(), np.zeros(len(mesh.facets))
    for n, (_, piece) in enumerate(pieces):
        if piece.turn:
            facets = mesh.facets[mesh.markers == n]
            t = piece.nearest(in_plane(mesh.vertices[facets]))
            inner = np.bincount(facets.ravel())[facets] > 1
            vertices[facets[inner]] = in_rows(piece.at(t[inner]))
            turns[mesh.markers == n] = piece.turn * (t[:, 1] - t[:, 0])
    markers = np.array([part.value for part, _ in pieces])[mesh.markers]
    return replace(mesh, vertices=vertices, markers=markers, turns=turns if turns.any() else None)


def _divide(
    piece: Piece, size: Callable[[Array, Array], Array], wake: Wake, on_curves: float
) -> Array:
    """Return points along the piece, spaced by the function `size`."""
    t = clustered(0, 1, 400 if piece.is_level or piece.is_upright else 100)
    r, z = in_rows(piece.at(t)).T
    sizes = size(r, z) * (on_curves if piece.turn else 1)
    if piece.is_upright:
        sizes *= wake.stretch(z)
    return piece.at(spaced_points(t, sizes / piece.length))


def distribute(mesh: Triangulation, degree: int, comm: Any) -> Any:
    """Return the Firedrake mesh, with the numbers of `Boundary` as its markers.

    If it has curved cells, their coordinates are polynomials of this degree.
    """
    source = meshing.Mesh(dim=2)
    source.AddPoints(mesh.vertices)
    source.AddElements(dim=2, index=source.AddRegion("liquid", dim=2), data=mesh.cells, base=0)
    for part in mesh.parts:
        region = source.AddRegion(part.name, dim=1)
        source.AddElements(dim=1, index=region, data=mesh.boundary(part), base=0)
    straight = firedrake.Mesh(MeshMapping(source, comm=comm).petscPlex, comm=comm)
    if mesh.turns is None:
        return straight
    space = firedrake.VectorFunctionSpace(straight, "CG", degree)
    coordinates = firedrake.Function(space)
    places = mesh.places(corners_of(straight), nodes_of(space), degree)
    coordinates.dat.data_with_halos[space.cell_node_map().values_with_halo] = places
    return firedrake.Mesh(coordinates, comm=comm)


def nodes_of(space: Any) -> Array:
    """Return the barycentric coordinates of a cell's nodes, in Firedrake's order."""
    element = space.finat_element.fiat_equivalent
    points = np.array([next(iter(node.get_point_dict())) for node in element.dual_basis()])
    return np.column_stack([1 - points.sum(axis=1), points])


def corners_of(mesh: Any) -> Array:
    """Return the corners of each cell of a Firedrake mesh.

    The halo's cells are included, so that every owned node lies in one of the cells.
    """
    coordinates = mesh.coordinates
    vertices = nodes_of(coordinates.function_space()).argmax(axis=0)
    cells = coordinates.cell_node_map().values_with_halo[:, vertices]
    return coordinates.dat.data_ro_with_halos[cells]
