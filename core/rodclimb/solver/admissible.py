"""Whether a solution of the discrete equations can be a state of the liquid."""

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.scaling import Numbers
from rodclimb.fluids.components import I
from rodclimb.geometry import lagrange
from rodclimb.rig.pieces import Boundary, Piece, in_plane
from rodclimb.solution.fields import Fields
from rodclimb.solver.failure import Cause, Failure

CORNER_RADIUS = 0.25
"""B is not checked within this many rod radii of a solid edge. The stress is unbounded there, so
polynomials overshoot."""
WAKE = 0.5
"""The same distance for a crease, where they overshoot in the layer that leaves its tip."""
OVERSHOOT = 0.02
"""The error that is allowed in B's smallest eigenvalue, as a share of the cell's largest. In strong
shear the smallest is far below the discretisation's error."""
TOUCHING = 0.005
"""The least gap between two parts of the surface, in rod radii. The air in a thinner gap would
matter, and it is not modelled."""
FLUSH = 3.0
"""The least angle between the surface and the rod, in degrees. No contact line holds a smaller
one."""
AT_THE_RIM = Failure(
    "the surface all but lies down on the tank's wall, where its line is pinned (--wall sliding "
    "lets it move)",
    Cause.CONTACT,
    "rim",
)
_CLEAR_OF_THE_END = 0.75
"""In rod radii: the most by which the surface must keep off the rod's end."""
CREASE, NECK = 0.01, 0.06
"""The radii of curvature below which a bend counts as a crease and as a neck, in rod radii."""


def inverted(fields: Fields) -> str | None:
    """Describe an inverted cell, if there is one."""
    points = lagrange.nodes(2 * fields.degree)
    J = np.linalg.det(fields.deformation_gradient(points))
    return None if J.min() > 0 else f"a cell is inverted {_where(fields, points, J)}"


def touching(fields: Fields, pinned: bool = False) -> Failure | None:
    """Describe where the surface almost touches itself or the rod, if it does."""
    (r, z), (to_rod, to_itself) = fields.profile, fields.surface.clearances
    if pinned and abs(fields.surface.contact_angle - 90) > 90 - FLUSH:
        return Failure(
            "the surface lies down on the rod, so the pinned line would have to move (give "
            "--receding-angle and --advancing-angle instead)",
            Cause.CONTACT,
            "rod",
        )
    if to_the_wall(fields) < FLUSH:
        return AT_THE_RIM
    to_end = _above(fields, Boundary.ROD_END, _CLEAR_OF_THE_END)
    # The flanks of a crease lie as close as its tip is rounded.
    slack = max(TOUCHING - fields.crease.radius / 2, 0) if fields.crease else 0
    to_bottom = _above(fields, Boundary.BOTTOM, np.inf)
    for gaps, what, place in [
        (to_rod, "closes in on the rod", "rod"),
        (to_itself + slack, "touches itself as its crease closes", "crease"),
        (to_end, "nears the rod's end", "rod"),
        (to_bottom, "nears the bottom", "bottom"),
    ]:
        if gaps.min() < TOUCHING:
            at = gaps.argmin()
            where = f"at r = {max(r[at], 1):.3g} R, z = {z[at]:.3g} R"
            return Failure(f"the surface {what} {where}", Cause.CONTACT, place)
    return None


def to_the_wall(fields: Fields) -> float:
    """Return the angle by which the surface would have to turn to lie on the tank's wall, in
    degrees."""
    slope, wall = float(np.degrees(fields.surface.angles[-1])), fields.mesh.wall_angle
    return min(wall - slope, 180 - wall + slope)


def _above(fields: Fields, part: Boundary, most: float) -> Array:
    """Return the distance from each sample of the surface to a solid part, less a margin. The
    margin is a tenth of the part's depth, up to the `most`."""
    points, found = in_plane(np.transpose(fields.profile)), np.inf
    for start, stop in in_plane(fields.mesh.vertices[fields.mesh.boundary(part)]):
        facet = Piece(start, stop)
        nearest = facet.at(facet.nearest(points))
        found = np.minimum(found, np.abs(points - nearest) - np.minimum(-nearest.imag / 10, most))
    return np.broadcast_to(found, points.shape)


def creased(fields: Fields) -> str | None:
    """Describe the surface's sharpest bend, if that is a narrow neck or almost a cusp."""
    surface = fields.surface
    curvature = np.abs(np.diff(surface.angles)) / np.diff(surface.arc)
    radius = 1 / max(curvature.max(), 1e-9)
    if radius > NECK:
        return None
    r, z = np.transpose(surface.profile)[curvature.argmax()]
    how = "towards a cusp" if radius <= CREASE else f"to a radius of {radius:.1g} R"
    return f"the surface sharpens {how} at r = {r:.3g} R, z = {z:.3g} R"


def indefinite(
    scaled: Fields, numbers: Numbers, stabilised: bool = False, moving: bool = False
) -> str | None:
    """Describe where B has an eigenvalue that the model cannot give it, away from the rig's edges.
    In a stabilised scheme the rod's whole end and the contact line are left out too. A `moving`
    contact line gets a wider berth, as the stress is singular there."""
    points = lagrange.nodes(scaled.degree + 1)
    mesh, lowest = scaled.mesh, []
    stabilised = stabilised or mesh.crease is not None
    for mode, S in zip(numbers.modes, scaled.tensors(points), strict=True):
        values = np.linalg.eigvalsh(mode.rest * I + mode.tau * S)
        slack = OVERSHOOT * stabilised * np.abs(values).max(axis=(1, 2))[:, None]
        lowest.append(values[..., 0] - mode.floor + slack)
    smallest, places = np.min(lowest, axis=0), points @ mesh.corners
    reach = min(CORNER_RADIUS, -mesh.shoulder[1] / 2)
    for edge in mesh.singular:
        smallest[np.linalg.norm(places - edge, axis=-1) < reach] = np.inf
    if stabilised:
        smallest[places[..., 1] < mesh.shoulder[1] + 2 * reach] = np.inf
        to_line = np.linalg.norm(places - mesh.contact_point, axis=-1).min(axis=1)
        smallest[to_line < (CORNER_RADIUS if moving else CREASE)] = np.inf
    if scaled.crease:
        smallest[scaled.crease.distance(*np.moveaxis(scaled.positions(points), -1, 0)) < WAKE] = (
            np.inf
        )
    if smallest.min() > 0:
        return None
    fault = "is below the model's bound" if numbers.floor else "is not positive definite"
    return f"B {fault} {_where(scaled, points, smallest)}"


def _where(fields: Fields, points: np.ndarray, values: np.ndarray) -> str:
    r, z = fields.positions(points).reshape(-1, 2)[values.argmin()]
    return f"at r = {r:.3g} R, z = {z:.3g} R"
