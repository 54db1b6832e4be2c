"""The terms that strong elasticity or a crease adds to the weak form. None is in the paper.

This module combines them. They are defined in `subgrid`, `damping` and `rounding`.
"""

from rodclimb.equations import damping, rounding, subgrid, terms
from rodclimb.equations.coefficients import Constants
from rodclimb.equations.variables import Variables
from rodclimb.fluids.components import Part
from rodclimb.plugin import Expr


class Stabilisation:
    """The stabilised versions of the stress, the constitutive equations and the surface's motion.

    D is the rate of strain. R has the residuals of the equations for B and for each field.
    """

    def __init__(self, x: Variables, constants: Constants, creased: bool) -> None:
        self._x, self._c, self._responses = x, constants.coefficients, constants.responses
        self._creased = creased
        c, X, spacing = self._c, x.domain.X, x.domain.spacing
        self._nu = damping.diffusivity(X, c.girth, c.shoulder, spacing, c.damping * c.edge_size)
        widths = c.damping * x.domain.cell_width**2
        self._nu += damping.in_the_wake(X, c.girth, c.shoulder, widths)
        rising = x.v[2] - x.frame.relative(x.v)[1]
        self._nu += c.line_damping * damping.at_the_line(X, c.top, c.line_size, rising)
        if creased:
            tip = c.rounding * c.tip_radius
            W = rounding.window(X, c.tip_r, c.tip_z, tip)
            self._mobility = W * rounding.mobility(x.v, tip)
            spacing_squared = c.rounding * spacing**2
            self._nu += rounding.diffusivity(
                self._mobility, W, tip, spacing_squared, c.relaxation_rate
            )

    def stress(self, T: Expr, D: Expr, R: list[Expr]) -> Expr:
        """Return T plus each tensor's subgrid stress, and extra viscosity where that tensor
        diffuses."""
        for (part, response), residual in zip(self._responses.items(), R, strict=True):
            if part.tensor:
                modulus = response.compliance * response.weight if part.start else self._c.G
                delta = self._lifetime(part, D, self._c.subgrid_rate)
                T += subgrid.stress(residual, delta, response.compliance)
                T += 2 * damping.viscosity(self._nu, modulus, response.relaxation_rate) * D
        return T

    def evolution(self, D: Expr, R: list[Expr]) -> Expr:
        """Return the model's equations with diffusion, and with upwinded (SUPG) test functions."""
        x, total = self._x, 0
        for (part, response), residual in zip(self._responses.items(), R, strict=True):
            S, A = part.components(x.S), part.components(x.A)
            total += response.weight * self._c.tau * self._nu * damping.diffusion(x.domain.X, S, A)
            delta = self._lifetime(part, subgrid.SWIRL_SHARE * D if self._creased else D)
            upwinded = subgrid.upwinded(x.frame, x.v, delta, A)
            total += terms.evolution(x.frame, part.listed(residual), upwinded)
        return total

    def film(self) -> Expr:
        """Return the term that the rounding of a crease adds to the kinematic condition."""
        if not self._creased:
            return 0
        return rounding.film(self._x.frame, self._mobility, self._c.tip_angle, self._x.psi_z)

    def _lifetime(self, part: Part, D: Expr, more_rate: Expr = 0) -> Expr:
        x, rate = self._x, self._responses[part].relaxation_rate + more_rate
        return subgrid.lifetime(x.frame, x.v, D, x.domain.spacing, rate)
