"""Find the cells of the deformed tank that hold given points."""

import numpy as np

from rodclimb.aliases import Array, Indices
from rodclimb.geometry import lagrange
from rodclimb.solution.fields import Fields

_ON_THE_EDGE = 1e-6
"""A point this far outside a cell, as a share of the cell's size, still counts as inside. A curved
cell follows its wall no more closely."""
_BULGE = 0.1
"""A curved cell passes the box round its nodes by less than this share of the box's size."""
_NEWTON_STEPS = 12
_PAIRS_AT_ONCE = 4_000_000


def locate(fields: Fields, places: Array) -> tuple[Indices, Array]:
    """Return the cell and the barycentric coordinates of each of the places (n, 2), in rod radii.

    The cell is -1 for a place outside the liquid.
    """
    nodes = fields.positions(lagrange.nodes(fields.degree))
    margin = _BULGE * np.ptp(nodes, axis=1).max(axis=1, keepdims=True)
    low, high = nodes.min(axis=1) - margin, nodes.max(axis=1) + margin
    cells, coordinates = np.full(len(places), -1), np.full((len(places), 3), 1 / 3)
    batch = max(_PAIRS_AT_ONCE // len(nodes), 1)
    for start in range(0, len(places), batch):
        r, z = places[start : start + batch].T[..., None]
        in_the_box = (low[:, 0] <= r) & (r <= high[:, 0]) & (low[:, 1] <= z) & (z <= high[:, 1])
        which, candidates = np.nonzero(in_the_box)
        which += start
        found = _pulled_back(nodes[candidates], places[which])
        (inside,) = np.nonzero(found.min(axis=1) > -_ON_THE_EDGE)
        # Of several cells that hold a place, the one in which it lies deepest is assigned last.
        inside = inside[np.argsort(found[inside].min(axis=1))]
        cells[which[inside]], coordinates[which[inside]] = candidates[inside], found[inside]
    return cells, coordinates


def _pulled_back(nodes: Array, places: Array) -> Array:
    """Invert each cell's map at one place, by Newton's method. Return NaN where that fails."""
    degree = lagrange.degree_for(nodes.shape[1])
    points, found = np.full((len(places), 3), 1 / 3), np.full((len(places), 3), np.nan)
    pending = np.arange(len(places))
    for _ in range(_NEWTON_STEPS):
        here, own = points[pending], nodes[pending]
        residual = places[pending] - np.einsum("kn,knd->kd", lagrange.basis(degree, here), own)
        (a, b), (c, d) = np.einsum("knd,kne->dek", own, lagrange.basis_gradient(degree, here))
        with np.errstate(all="ignore"):
            step = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
            step = np.einsum("edk,kd->ke", step, residual)
        target = here + np.column_stack([-step.sum(axis=1), step])
        is_done = np.abs(step).max(axis=1) < _ON_THE_EDGE
        found[pending[is_done]] = target[is_done]
        # The map means nothing far outside its cell, so the iteration stays close to the cell.
        nearby = target.clip(-_BULGE)
        points[pending] = nearby = nearby / nearby.sum(axis=1, keepdims=True)
        is_outside = (target.min(axis=1) < -_BULGE) & (np.abs(nearby - here).max(axis=1) < _BULGE)
        pending = pending[~(is_done | is_outside)]
    return found
