"""Axisymmetric calculus on the moving mesh. Components are ordered r, φ, z.

The point (R, Z) of the mesh at rest lies at (r, z) = (R, Z + u). So with J = 1 + ∂u/∂Z,

    ∂/∂z = (∂/∂Z)/J,    ∂/∂r = ∂/∂R − (∂u/∂R) ∂/∂z,    dV = 2π r J dR dZ.
"""

from dataclasses import dataclass

import ufl

from rodclimb.material import COMPONENTS
from rodclimb.plugin import Expr

TURN = ufl.as_matrix([[0, -1, 0], [1, 0, 0], [0, 0, 0]])
"""The derivative of the basis by φ: it turns e_r into e_φ."""


def symmetric(components: Expr) -> Expr:
    """The tensor with these six components."""
    index = {pair: n for n, (i, j) in enumerate(COMPONENTS) for pair in [(i, j), (j, i)]}
    return ufl.as_matrix([[components[index[i, j]] for j in range(3)] for i in range(3)])


@dataclass(frozen=True)
class Frame:
    """The mesh with radius r, displaced upwards by u and rising at u_t."""

    r: Expr
    u: Expr
    u_t: Expr

    @property
    def J(self) -> Expr:
        return 1 + self.u.dx(1)

    @property
    def volume(self) -> Expr:
        """dV/(2π dR dZ)."""
        return self.r * self.J

    def d_z(self, f: Expr) -> Expr:
        return f.dx(1) * (1 / self.J)

    def d_r(self, f: Expr) -> Expr:
        return f.dx(0) - self.u.dx(0) * self.d_z(f)

    def grad(self, v: Expr) -> Expr:
        """∂v_i/∂x_j of a vector."""
        d_phi = (-v[1] / self.r, v[0] / self.r, 0)
        return ufl.as_matrix([[self.d_r(v[i]), d_phi[i], self.d_z(v[i])] for i in range(3)])

    def div(self, v: Expr) -> Expr:
        return self.d_r(v[0]) + v[0] / self.r + self.d_z(v[2])

    def advection(self, v: Expr, f: Expr) -> Expr:
        """What the flow in the half plane, relative to the mesh, adds to a scalar's rate."""
        return v[0] * self.d_r(f) + (v[2] - self.u_t) * self.d_z(f)

    def acceleration(self, v: Expr, v_t: Expr) -> Expr:
        """The material derivative of v, from its rate v_t at a point of the mesh."""
        carried = ufl.as_vector([v_t[i] + self.advection(v, v[i]) for i in range(3)])
        return carried + v[1] / self.r * (TURN * v)

    def tensor_rate(self, v: Expr, S: Expr, S_t: Expr) -> Expr:
        """The material derivative of a symmetric tensor, given by its six components."""
        carried = symmetric([S_t[n] + self.advection(v, S[n]) for n in range(6)])
        return carried + v[1] / self.r * (TURN * symmetric(S) - symmetric(S) * TURN)
