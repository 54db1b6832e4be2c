"""The mesh of the tank at rest: made by Netgen, handed to Firedrake through ngsPETSc."""

import math
from typing import Any

import firedrake
import numpy as np
from netgen import geom2d, meshing
from ngsPETSc import MeshMapping

from rodclimb.grading import UNSPLIT_DEGREE, Grading, clustered, K
from rodclimb.pointwise import Array
from rodclimb.triangulation import Boundary, Triangulation

NEARLY_SINGULAR = 0.4


def triangulate(grading: Grading, degree: int) -> Triangulation:
    """A mesh on which Scott–Vogelius elements of this degree are stable."""
    mesh = _generate(grading)
    if degree < UNSPLIT_DEGREE:
        return mesh.split(np.arange(len(mesh.cells)))
    # Netgen leaves singular vertices: lone cells in corners, pairs of cells on a straight wall
    # and crosses inside. Splitting one cell beside each removes them.
    bad = np.flatnonzero(mesh.nonsingularity() < NEARLY_SINGULAR)
    quality = mesh.angles.min(axis=1)
    best = [np.argmax(quality * (mesh.cells == vertex).any(axis=1)) for vertex in bad]
    return mesh.split(np.unique(np.array(best, dtype=int)))


def _generate(grading: Grading) -> Triangulation:
    outer, bottom, edge = grading.radius, -grading.fill, grading.edge
    corners = np.array([(0, bottom), (outer, bottom), (outer, 0), (1, 0), (1, edge), (0, edge)])
    outline = [
        (point, part)
        for part, start, stop in zip(Boundary, corners, np.roll(corners, -1, axis=0), strict=True)
        for point in _divide(start, stop, grading)
    ]
    geometry = geom2d.SplineGeometry()
    points = [geometry.AppendPoint(*point) for point, _ in outline]
    for index, (_, part) in enumerate(outline):
        geometry.Append(["line", points[index], points[(index + 1) % len(points)]], bc=part.name)
    # The outline is divided already. Netgen is only to grade the inside from it.
    parameters = meshing.MeshingParameters(
        grading=K["ng"] * grading.growth, segmentsperedge=0.1, curvaturesafety=0.1, optsteps2d=5
    )
    made = geometry.GenerateMesh(mp=parameters)
    segments = list(made.Elements1D())
    names = made.GetRegionNames(dim=1)
    # Netgen's arrays are views of memory that dies with its mesh, so they are copied.
    return Triangulation(
        vertices=np.array(made.Coordinates()),
        cells=np.array(made.Elements2D().NumPy()["nodes"][:, :3], dtype=int) - 1,
        facets=np.array([[vertex.nr - 1 for vertex in s.vertices] for s in segments]),
        markers=np.array([Boundary[names[s.index - 1]].value for s in segments]),
    )


def _divide(start: Array, stop: Array, grading: Grading) -> Array:
    """Points from start up to stop, spaced as the grading asks."""
    t = clustered(0, 1, 400)
    r, z = (start + t[:, None] * (stop - start)).T
    density = np.linalg.norm(stop - start) / grading.size(r, z)
    count = np.concatenate([[0], np.cumsum(np.diff(t) * (density[1:] + density[:-1]) / 2)])
    steps = np.linspace(0, count[-1], math.ceil(count[-1]), endpoint=False)
    return start + np.interp(steps, count, t)[:, None] * (stop - start)


def distribute(mesh: Triangulation, comm: Any) -> Any:
    """The Firedrake mesh, with the numbers of `Boundary` as its markers."""
    source = meshing.Mesh(dim=2)
    source.AddPoints(mesh.vertices)
    source.AddElements(dim=2, index=source.AddRegion("liquid", dim=2), data=mesh.cells, base=0)
    for part in Boundary:
        region = source.AddRegion(part.name, dim=1)
        source.AddElements(dim=1, index=region, data=mesh.boundary(part), base=0)
    return firedrake.Mesh(MeshMapping(source, comm=comm).petscPlex, comm=comm)
