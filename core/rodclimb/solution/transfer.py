"""Transfer a solution to a mesh that was made for its deformed tank."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array, Indices
from rodclimb.geometry import lagrange
from rodclimb.geometry.surface import Surface
from rodclimb.geometry.triangulation import Triangulation
from rodclimb.solution.fields import Fields


def carried(old: Fields, mesh: Triangulation, degree: int) -> Fields:
    """Return the fields on the new mesh, with the same flow, surface and volume."""
    if mesh.flat and old.mesh.flat:
        return old.on(mesh, degree)
    return carried_together([old], mesh, degree)[0]


def carried_together(states: Sequence[Fields], mesh: Triangulation, degree: int) -> list[Fields]:
    """Transfer several nearby states from one mesh to another, and preserve their differences.

    The new mesh must have been made for the surface of the first state.
    """
    old, new = states[0], bent(Fields.zero(mesh, degree), states[0].surface)
    small = _straightened(old)
    places = []
    for nodes in map(lagrange.nodes, (degree, degree - 1)):
        # A node on an edge takes its value from its own side.
        triangles = small.locate(new.positions(nodes + 1e-5 * (1 / 3 - nodes)))
        places.append(_pulled_back(old, small, triangles, new.positions(nodes)))
    high, low = places
    return [
        Fields(
            mesh,
            state.at("velocity", *high),
            state.at("pressure", *low),
            state.at("conformation", *low),
            new.displacement + (state.at("displacement", *high) - old.at("displacement", *high)),
            state.width,
        )
        for state in states
    ]


def bent(straight: Fields, surface: Surface) -> Fields:
    """Bend the top cells so that their edges follow the surface and enclose the same volume."""
    chords = straight.surface.points
    along = np.linspace(0, 1, straight.degree + 1)[1:-1]
    sag = surface.at(surface.nearest(chords[:, 1:-1])) - chords[:, 1:-1]
    normals = (chords[:, -1] - chords[:, 0])[:, None, ::-1] * [-1, 1]
    bubble = normals * (along * (1 - along))[:, None]

    def volume(lift: float) -> float:
        points = chords.copy()
        points[:, 1:-1] += sag + lift * bubble
        return Surface(points).volume()

    step = 1e-6
    sag += bubble * step * (surface.volume() - volume(0)) / (volume(step) - volume(0))
    cells, start, stop = straight.mesh.surface
    displacement = np.zeros_like(straight.displacement)
    np.add.at(displacement, cells, lagrange.bubbles(straight.degree, start, stop, sag))
    return replace(straight, displacement=displacement)


def can_follow(mesh: Triangulation, degree: int, surface: Surface) -> bool:
    """Return whether the cells can be bent to the surface without any turning inside out."""
    F = bent(Fields.zero(mesh, degree), surface).deformation_gradient(lagrange.nodes(2 * degree))
    return bool(np.linalg.det(F).min() > 0)


def _straightened(fields: Fields) -> Triangulation:
    """Return a mesh of the deformed cells, each cut into degree² straight triangles."""
    corners = fields.positions(lagrange.nodes(fields.degree))
    corners = corners[:, lagrange.subtriangles(fields.degree)].reshape(-1, 2)
    none = np.zeros((0, 2), dtype=int)
    return Triangulation(corners, np.arange(len(corners)).reshape(-1, 3), none, none[:, 0])


def _pulled_back(
    fields: Fields, small: Triangulation, triangles: Indices, targets: Array
) -> tuple[Indices, Array]:
    """Return the cells, and the points of the undeformed mesh, that have moved to the targets.

    `triangles` are those of the straightened mesh `small` that hold the targets.
    """
    cells, part = np.divmod(triangles, fields.degree**2)
    corners = lagrange.nodes(fields.degree)[lagrange.subtriangles(fields.degree)[part]]
    corners = corners @ fields.mesh.corners[cells]
    points = np.einsum("...i,...ij->...j", small.barycentric(triangles, targets), corners)
    # A straight part's map is close to the cell's, so it serves as Newton's Jacobian.
    inverse = (corners[..., 1:, :] - corners[..., :1, :]).mT @ small.inverse_maps[triangles]
    for _ in range(4):
        residual = targets - points - fields.at("offset", cells, points)
        points = points + np.einsum("...ij,...j->...i", inverse, residual)
    return cells, points
