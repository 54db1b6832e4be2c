"""The domain, the unknowns and the test functions in which the weak form is written."""

from typing import Any

import numpy as np
import ufl

from rodclimb.equations.calculus import FittedFrame, Frame
from rodclimb.equations.coefficients import Constants, Windings
from rodclimb.plugin import Expr
from rodclimb.rig.pieces import Boundary


class Domain:
    """The undeformed mesh, and the measures of its parts."""

    def __init__(self, mesh: Any, degree: int, fitted: bool) -> None:
        self.fitted, self._mesh, self._degree = fitted, mesh, degree
        self.X = ufl.SpatialCoordinate(mesh)
        self.cell_area = abs(ufl.JacobianDeterminant(mesh)) / 2
        self.spacing = ufl.sqrt(2 * self.cell_area) / (degree - 1)
        """The distance between neighbouring nodes of B."""
        jacobian = ufl.Jacobian(mesh)
        self.cell_width = 4 * self.cell_area / ufl.sqrt(3 * ufl.inner(jacobian, jacobian) / 2)
        """The edge of an equilateral cell. For a stretched cell it is about the shortest edge."""
        # UFL's own estimate of the degree is many times larger, and gains nothing.
        quadrature = 2 * degree + 2
        self.liquid = ufl.dx(domain=mesh, degree=quadrature)
        self.surface = ufl.ds(Boundary.SURFACE.value, domain=mesh, degree=quadrature)
        self.mantle = ufl.ds(Boundary.MANTLE.value, domain=mesh, degree=quadrature)

    def nodes(self, part: Boundary) -> ufl.Measure:
        """Return a measure on this part of the boundary whose quadrature points are the nodes."""
        return ufl.ds(part.value, domain=self._mesh, degree=self._degree, scheme="KMV")


class Variables:
    """The paper tests v, p, B and û with φ, ψ, A and ŵ. Here v, p, S and u have φ, q, A and ψ.

    S holds the components of (B − B at rest)/We, and those of the model's fields in the same way.
    Rates are those of an implicit Euler step, at a point of the mesh.
    """

    def __init__(
        self, domain: Domain, state: Expr, previous: Expr, test: Expr, constants: Constants
    ) -> None:
        self.domain = domain
        self.v, self.p, self.S, self.u = _split(state)
        self.phi, self.q, self.A, self.psi = _split(test)
        v_old, _, S_old, u_old = _split(previous)
        inverse_step, windings = constants.coefficients.inverse_step, constants.windings
        self.v_t = inverse_step * (self.v - v_old)
        self.S_t = None if S_old is None else inverse_step * (self.S - S_old)
        u_t = inverse_step * (self.u - u_old)
        around = _by_phi(state, previous, test, windings) if windings else {}
        self.frame = (FittedFrame if domain.fitted else Frame)(domain.X, self.u, u_t, around)

    @property
    def psi_r(self) -> Expr:
        return self.psi[0] if self.domain.fitted else 0

    @property
    def psi_z(self) -> Expr:
        return self.psi[1] if self.domain.fitted else self.psi


def _split(function: Expr) -> tuple[Expr, Expr, Expr, Expr]:
    """Return v, p, S and u. A liquid without memory has no unknown S, which is then None."""
    v, p, *S, u = ufl.split(function)
    return v, p, S[0] if S else None, u


def _by_phi(state: Expr, previous: Expr, test: Expr, windings: Windings) -> dict[Expr, Expr]:
    """Return ∂/∂φ of each component of the unknowns and the test functions."""
    around: dict[Expr, Expr] = {}
    for now, before, tested in zip(*map(ufl.split, (state, previous, test)), strict=True):
        for n in np.ndindex(now.ufl_shape):
            new, old, shape = (f[n] if n else f for f in (now, before, tested))
            around |= {new: windings.of_change * (new - old), shape: windings.of_test * shape}
    return around
