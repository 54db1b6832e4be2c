"""The equation by which the mesh follows the surface. It changes the cells, but not the flow.

The paper has u_ZZ = 0, which is the case ε = 0 and k = 1 of a mesh that moves vertically.
"""

import ufl

from rodclimb.equations.variables import Domain
from rodclimb.plugin import Expr

SIDEWAYS_STIFFNESS = 0.05


def equation(domain: Domain, u: Expr, psi: Expr, edge: Expr) -> ufl.Form:
    """Return the weak form for the mesh's displacement u, which is linear in u.

    `edge` is the position of the rig's edge that is nearest to each cell.
    """
    if domain.fitted:
        return _elastic(domain.cell_area, u, psi) * domain.liquid
    X = domain.X
    return _vertical(X, u, psi, edge) * domain.liquid + _guide(X, u, psi, edge) * domain.mantle


def _stiffness(X: Expr, edge: Expr) -> Expr:
    """Return k, which grows without bound towards an edge, where ∇u would otherwise be singular."""
    return 1 + 0.1 * edge[1] ** 2 / ufl.dot(X - edge, X - edge)


def _vertical(X: Expr, u: Expr, psi: Expr, edge: Expr) -> Expr:
    """Return the weak form of ε (k u_R)_R + (k u_Z)_Z = 0.

    A small ε carries the surface's displacement deep into the liquid, so that the small cells under
    a steep surface are not squashed.
    """
    return _stiffness(X, edge) * (SIDEWAYS_STIFFNESS * u.dx(0) * psi.dx(0) + u.dx(1) * psi.dx(1))


def _guide(X: Expr, u: Expr, psi: Expr, edge: Expr) -> Expr:
    """Return the term of a stiff string along the rod, per dZ.

    Without it ∂u/∂R would be zero on the rod. That contradicts a sloping surface, and ∂u/∂Z would
    grow without bound at the contact line.
    """
    return -edge[1] * _stiffness(X, edge) * u.dx(1) * psi.dx(1)


def _elastic(area: Expr, u: Expr, psi: Expr) -> Expr:
    """Return linear elasticity with a stiffness of 1/area, so that small cells move almost
    rigidly."""
    return ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(psi)) / area
