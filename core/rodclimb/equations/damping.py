"""Diffusion of B below the rod's end and at a moving contact line, where the stress is singular.

Unlike `subgrid`, this changes the equations. Its strength falls with the size of the cells there,
and the error estimate includes it. At the line it falls only to the cut-off of
`solver.time.moving_line`.

It is B itself that diffuses, and no root or logarithm of it. That conserves the tension of a sheet
of stress, however wide the sheet is made. The other forms dissipate it, and their heights then
converge only as the logarithm of the diffusivity.
"""

import ufl

from rodclimb.equations.calculus import TURN
from rodclimb.fluids.components import COMPONENTS, symmetric
from rodclimb.plugin import Expr


def diffusivity(X: Expr, girth: Expr, shoulder: Expr, spacing: Expr, size: Expr) -> Expr:
    """Return the diffusivity of B.

    It acts within the radius `girth` of the rod's end, below its height `shoulder`, and 0.1 R
    beyond both. It acts more weakly in the large cells around. It must fade soon above the edge,
    because a hoop stress that changes along the rod pumps the liquid.
    """
    out, up = ufl.max_value(X[0] - girth, 0), ufl.max_value(X[1] - shoulder, 0)
    close = ufl.exp(-(out**2 + up**2) / 0.1**2)
    around = ufl.exp(-((out / 2) ** 2) - (up / 0.5) ** 2)
    return size * (0.3 * close + 0.5 * spacing**2 * around)


def in_the_wake(X: Expr, girth: Expr, shoulder: Expr, width_squared: Expr) -> Expr:
    """Return a diffusivity that keeps the layers below the rod as wide as its cells can resolve.

    It matters only far from the edge, where the cells are larger than `diffusivity` provides for.
    """
    return ufl.conditional(ufl.And(X[0] < girth, X[1] < shoulder), 1e-3 * width_squared, 0)


def at_the_line(X: Expr, top: Expr, size: Expr, rising: Expr) -> Expr:
    """Return the diffusivity of upwinding, within about this distance of the contact line.

    The line is at Z = `top`, and the mesh rises with it. A steady state therefore has none.
    """
    close = ufl.exp(-((X[0] - 1) ** 2 + (X[1] - top) ** 2) / (1.5 * size) ** 2)
    return size * ufl.sqrt(rising**2 + 1e-24) * close


def diffusion(X: Expr, S: Expr, A: Expr) -> Expr:
    """Return the weak form of −∇²S on the undeformed mesh.

    Near the axis it includes the hoop term, which keeps S regular.
    """
    if len(S) == 1:
        return ufl.inner(ufl.grad(S), ufl.grad(A)) * X[0]
    turned = symmetric(S)
    for _ in range(2):
        turned = TURN * turned - turned * TURN
    hoop = -sum(turned[pair] * A[n] for n, pair in enumerate(COMPONENTS)) / X[0] ** 2
    near_axis = ufl.max_value(1 - X[0] ** 2, 0) ** 2
    return (ufl.inner(ufl.grad(S), ufl.grad(A)) + near_axis * hoop) * X[0]


def viscosity(nu: Expr, G: Expr, relaxation_rate: Expr) -> Expr:
    """Return an extra solvent viscosity, which resists the thin jets that a smoothed stress
    cannot."""
    return 10 * nu * G / (1 + relaxation_rate**2)
