"""Cylindrical calculus on the moving mesh. Components are ordered r, φ, z.

A steady state is axisymmetric. Terms with a derivative by φ serve its disturbances, and are kept
to first order in those.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import ufl

from rodclimb.fluids.components import Part, symmetric
from rodclimb.plugin import Expr

TURN = ufl.as_matrix([[0, -1, 0], [1, 0, 0], [0, 0, 0]])
"""The derivative of the basis by φ: it turns e_r into e_φ."""


@dataclass(frozen=True)
class Frame:
    """A mesh whose point X = (R, Z) is displaced upwards by u, and rises at u_t.

    With J = 1 + ∂u/∂Z:  ∂/∂z = (∂/∂Z)/J,  ∂/∂r = ∂/∂R − (∂u/∂R) ∂/∂z,  dV = 2π r J dR dZ.
    """

    X: Expr
    u: Expr
    u_t: Expr
    around: Mapping[Expr, Expr] = field(default_factory=dict)
    """The derivative ∂/∂φ at a fixed X, for each component of an unknown or a test function."""

    @property
    def r(self) -> Expr:
        return self.X[0]

    @property
    def J(self) -> Expr:
        return 1 + self.u.dx(1)

    @property
    def volume(self) -> Expr:
        """The volume element dV/(2π dR dZ)."""
        return self.r * self.J

    def d_z(self, f: Expr) -> Expr:
        return f.dx(1) * (1 / self.J)

    def d_r(self, f: Expr) -> Expr:
        return f.dx(0) - self.u.dx(0) * self.d_z(f)

    def by_phi(self, f: Expr) -> Expr:
        return self.around.get(f, 0)

    @property
    def waviness(self) -> tuple[Expr, Expr]:
        """The derivatives ∂r/∂φ and ∂z/∂φ of a point of the mesh."""
        return 0, self.by_phi(self.u)

    def d_phi(self, f: Expr) -> Expr:
        """Return (∂f/∂φ)/r at fixed r and z."""
        r_phi, z_phi = self.waviness
        return (self.by_phi(f) - r_phi * self.d_r(f) - z_phi * self.d_z(f)) / self.r

    def relative(self, v: Expr) -> tuple[Expr, Expr]:
        """Return the velocity in r and z relative to the mesh."""
        return v[0], v[2] - self.u_t

    @property
    def h(self) -> Expr:
        """The surface's height above the fill level."""
        return self.u

    def d_s(self, f: Expr) -> Expr:
        """Return the derivative along the surface, by the undeformed arclength from the rod."""
        return f.dx(0)

    @property
    def tangent(self) -> tuple[Expr, Expr]:
        """The surface's tangent (∂r/∂s, ∂z/∂s), where s is the undeformed arclength."""
        return 1, self.d_s(self.u)

    @property
    def stretch_along_wall(self) -> Expr:
        """The stretch of the mesh along a solid wall. The mesh slides only along vertical walls."""
        return 1 + self.u.dx(1) * self.chord[1] ** 2

    @property
    def chord(self) -> Expr:
        """The unit tangent of the undeformed boundary."""
        n = ufl.FacetNormal(ufl.domain.extract_unique_domain(self.X))
        return ufl.as_vector([n[1], -n[0]])

    def grad(self, v: Expr) -> Expr:
        """Return the gradient ∂v_i/∂x_j of a vector."""
        turned = (-v[1] / self.r, v[0] / self.r, 0)
        d_phi = [turned[i] + self.d_phi(v[i]) for i in range(3)]
        return ufl.as_matrix([[self.d_r(v[i]), d_phi[i], self.d_z(v[i])] for i in range(3)])

    def div(self, v: Expr) -> Expr:
        return self.d_r(v[0]) + v[0] / self.r + self.d_z(v[2]) + self.d_phi(v[1])

    def advection(self, v: Expr, f: Expr) -> Expr:
        """Return the convective derivative of a scalar f, with the flow relative to the mesh."""
        w_r, w_z = self.relative(v)
        return w_r * self.d_r(f) + w_z * self.d_z(f) + v[1] * self.d_phi(f)

    def acceleration(self, v: Expr, v_t: Expr) -> Expr:
        """Return the material derivative of v, from its rate v_t at a point of the mesh."""
        carried = ufl.as_vector([v_t[i] + self.advection(v, v[i]) for i in range(3)])
        return carried + v[1] / self.r * (TURN * v)

    def rate(self, v: Expr, part: Part, S: Expr, S_t: Expr) -> Expr:
        """Return the material derivative of one `part` of S, a scalar or a symmetric tensor."""
        if not part.tensor:
            return S_t[part.start] + self.advection(v, S[part.start])
        S, S_t = part.components(S), part.components(S_t)
        carried = symmetric([S_t[n] + self.advection(v, S[n]) for n in range(6)])
        return carried + v[1] / self.r * (TURN * symmetric(S) - symmetric(S) * TURN)


class FittedFrame(Frame):
    """A mesh whose point X lies at X + u, with u in both r and z. Its kernels cost more."""

    @property
    def r(self) -> Expr:
        return self.X[0] + self.u[0]

    @property
    def J(self) -> Expr:
        u = self.u
        return (1 + u[0].dx(0)) * (1 + u[1].dx(1)) - u[0].dx(1) * u[1].dx(0)

    def d_z(self, f: Expr) -> Expr:
        return ((1 + self.u[0].dx(0)) * f.dx(1) - self.u[0].dx(1) * f.dx(0)) * (1 / self.J)

    def d_r(self, f: Expr) -> Expr:
        return ((1 + self.u[1].dx(1)) * f.dx(0) - self.u[1].dx(0) * f.dx(1)) * (1 / self.J)

    @property
    def waviness(self) -> tuple[Expr, Expr]:
        return self.by_phi(self.u[0]), self.by_phi(self.u[1])

    def relative(self, v: Expr) -> tuple[Expr, Expr]:
        return v[0] - self.u_t[0], v[2] - self.u_t[1]

    @property
    def h(self) -> Expr:
        return self.X[1] + self.u[1]

    def d_s(self, f: Expr) -> Expr:
        return ufl.dot(ufl.grad(f), self.chord)

    @property
    def tangent(self) -> tuple[Expr, Expr]:
        return self.chord[0] + self.d_s(self.u[0]), self.chord[1] + self.d_s(self.u[1])

    @property
    def stretch_along_wall(self) -> Expr:
        return 1 + self.u[1].dx(1) * self.chord[1] ** 2
