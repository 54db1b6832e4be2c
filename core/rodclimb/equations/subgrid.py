"""Stabilisation for strong elasticity: a model of the part of B that the mesh cannot hold.

That part is taken as −δ times the residual of B's equation, where δ is the time for which it
lasts. So these terms vanish on the exact solution, and need nothing of the model but its residual.
A model's own fields are treated alike.
"""

from dataclasses import replace

import ufl

from rodclimb.equations.calculus import Frame
from rodclimb.fluids.components import COMPONENTS, symmetric
from rodclimb.plugin import Expr

SWIRL_SHARE = 0.1
"""Of the shear rate, for the upwinding of a tall climb. The swirl's shear stretches no wiggle in r
and z, and counted in full it would leave the strong secondary flow hardly upwinded."""


def lifetime(frame: Frame, v: Expr, D: Expr, spacing: Expr, relaxation_rate: Expr) -> Expr:
    """δ: the shortest of the relaxation time, half a node's passage and the time to shear by 1."""
    w_r, w_z = frame.relative(v)
    passage = 4 * (w_r**2 + w_z**2) / spacing**2
    return 1 / ufl.sqrt(relaxation_rate**2 + passage + 2 * ufl.inner(D, D))


def upwinded(frame: Frame, v: Expr, delta: Expr, A: Expr) -> Expr:
    """The test function of B's equation, leaning upstream (SUPG)."""
    flat = replace(frame, around={})  # There is no mesh round the rod, and so no wiggle.
    return ufl.as_vector([A[n] + delta * flat.advection(v, A[n]) for n in range(len(A))])


def stress(residual: Expr, delta: Expr, compliance: Expr) -> Expr:
    """It gives a viscosity to the ripples of the velocity that a continuous B does not feel.

    Half of it is taken, so that the resolved B keeps its hold on the flow.
    """
    return -delta / 2 * compliance * symmetric([residual[pair] for pair in COMPONENTS])
