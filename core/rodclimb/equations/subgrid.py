"""Stabilisation for strong elasticity: a model of the part of B that the mesh cannot resolve.

That part is taken as −δ times the residual of B's equation, where δ is the time for which it lasts.
These terms therefore vanish on the exact solution, and need only the model's residual. A model's
own fields are treated in the same way.
"""

from dataclasses import replace

import ufl

from rodclimb.equations.calculus import Frame
from rodclimb.fluids.components import COMPONENTS, symmetric
from rodclimb.plugin import Expr

SWIRL_SHARE = 0.1
"""The share of the shear rate that counts in the upwinding of a tall climb. The swirl's shear
stretches no oscillation in r and z. Counted in full, it would leave the strong secondary flow
hardly upwinded."""


def lifetime(frame: Frame, v: Expr, D: Expr, spacing: Expr, relaxation_rate: Expr) -> Expr:
    """Return δ, a smooth minimum of three times.

    They are the relaxation time, half the time to pass from node to node, and the time to shear by
    1.
    """
    w_r, w_z = frame.relative(v)
    passage = 4 * (w_r**2 + w_z**2) / spacing**2
    return 1 / ufl.sqrt(relaxation_rate**2 + passage + 2 * ufl.inner(D, D))


def upwinded(frame: Frame, v: Expr, delta: Expr, A: Expr) -> Expr:
    """Return the streamline-upwind (SUPG) test function for B's equation."""
    # The direction φ is not discretised, so it needs no upwinding.
    flat = replace(frame, around={})
    return ufl.as_vector([A[n] + delta * flat.advection(v, A[n]) for n in range(len(A))])


def stress(residual: Expr, delta: Expr, compliance: Expr) -> Expr:
    """Return the subgrid stress, which damps short velocity waves that a continuous B does not
    feel.

    Only half of it is taken, so that the resolved B still governs the flow.
    """
    return -delta / 2 * compliance * symmetric([residual[pair] for pair in COMPONENTS])
