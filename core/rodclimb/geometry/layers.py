"""Thin cells along the rod, where a shear-thinning liquid concentrates its shear."""

from dataclasses import replace

import numpy as np

from rodclimb.geometry.triangulation import Triangulation
from rodclimb.rig.pieces import Boundary

_SHARE = 0.35
"""An edge that leaves the rod is cut at this share of its length, to make a new layer."""


def lined(mesh: Triangulation, thickness: float) -> Triangulation:
    """Cut the cells at the rod's mantle lengthwise, until none is much thicker than `thickness`."""
    while True:
        on_rod = np.isin(np.arange(len(mesh.vertices)), mesh.boundary(Boundary.MANTLE))
        far = mesh.vertices[:, 0] > 1 + 1.5 * thickness
        edges = np.stack([mesh.cells, np.roll(mesh.cells, 1, axis=1)], axis=-1).reshape(-1, 2)
        edges = np.unique(np.concatenate([edges, edges[:, ::-1]]), axis=0)
        # A new vertex on a chord of the surface, or of an arc, would not lie on it.
        curved = mesh.markers == Boundary.SURFACE
        if mesh.turns is not None:
            curved |= mesh.turns != 0
        chords = np.isin(edges, mesh.facets[curved]).all(axis=1)
        chosen = edges[on_rod[edges[:, 0]] & far[edges[:, 1]] & ~chords]
        if not len(chosen):
            return mesh
        # Cutting the longest edge first leaves the better diagonal in a cell with two cuts.
        lengths = np.linalg.norm(np.diff(mesh.vertices[chosen], axis=1)[:, 0], axis=1)
        for start, stop in chosen[np.argsort(-lengths, kind="stable")]:
            mesh = _cut(mesh, start, stop)


def _cut(mesh: Triangulation, start: int, stop: int) -> Triangulation:
    """Return the mesh with the edge between these two vertices, and the cells beside it, cut in
    two."""
    new, parts = len(mesh.vertices), []
    for items in (mesh.cells, mesh.facets):
        hit = (items == start).any(axis=1) & (items == stop).any(axis=1)
        inner = np.where(items[hit] == stop, new, items[hit])
        parts.append(np.concatenate([np.where(hit[:, None] & (items == start), new, items), inner]))
    point = (1 - _SHARE) * mesh.vertices[start] + _SHARE * mesh.vertices[stop]
    markers = np.concatenate([mesh.markers, mesh.markers[hit]])
    turns = None if mesh.turns is None else np.append(mesh.turns, mesh.turns[hit])
    vertices, (cells, facets) = np.vstack([mesh.vertices, point]), parts
    return replace(
        mesh, vertices=vertices, cells=cells, facets=facets, markers=markers, turns=turns
    )
