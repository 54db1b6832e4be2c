"""The paper's dimensionless weak form, put together from `terms`.

    Re v̇ = div T,    div v = 0,    T = −pI + 2 (μs/μ) D + the model's stress,
    the model's equation for B,    and on the surface T n = (κ/Ca − h/St) n,  (v − u_t)·n = 0.

p is the pressure less its hydrostatic part. The numerical additions are in `stabilisation`.
"""

import ufl

from rodclimb.cases.scaling import Scheme
from rodclimb.equations import terms
from rodclimb.equations.coefficients import Coefficients, Constants
from rodclimb.equations.stabilisation import Stabilisation
from rodclimb.equations.variables import Variables
from rodclimb.fluids import definition, invariants
from rodclimb.fluids.components import Layout, layout_of
from rodclimb.plugin import Expr, State
from rodclimb.rig.pieces import Boundary

I = ufl.Identity(3)
_TINY_SHEAR = ufl.as_matrix([[0, 0, 0], [1e-30, 0, 0], [0, 0, 0]])
"""This is added to L and to B, so that a model with √(D:D) or the norm of its stress in it has a
derivative at rest."""


def residual(
    x: Variables, constants: Constants, scheme: Scheme, stabilisation: Stabilisation | None
) -> ufl.Form:
    """Return the equations of the liquid and its surface, without the friction of walls that
    slip."""
    c, domain, layout = constants.coefficients, x.domain, layout_of(scheme.model)
    model, parameters = scheme.model, constants.parameters
    s = invariants.restored(model_state(x, c, layout), scheme.invariant, c.rest)
    T = -x.p * I + c.is_first * definition.instantaneous_stress(model, parameters, s, c.solvent)
    surface = surface_forces(x, c) + terms.kinematic(x.frame, x.v, x.psi_z)
    if not definition.has_memory(model):
        return flow(x, c, T) * domain.liquid + surface * domain.surface
    T += definition.call(model, parameters, "stress", s)
    R = definition.residuals(model, parameters, s)
    if stabilisation:
        T = stabilisation.stress(T, s.D, R)
        evolution = stabilisation.evolution(s.D, R)
        surface += stabilisation.film()
    else:
        evolution = galerkin_evolution(x, layout, R)
    return (flow(x, c, T) + evolution) * domain.liquid + surface * domain.surface


def friction(x: Variables, c: Coefficients, part: Boundary) -> ufl.Form:
    """Return the term of Navier's slip along this wall. The paper has none."""
    return c.friction * terms.friction(x.frame, x.v, x.phi, c.spin, c.top) * x.domain.nodes(part)


def model_state(x: Variables, c: Coefficients, layout: Layout) -> State:
    """Return the model's input: B = B at rest + We S, its material derivative, and L = ∇v.

    The model's own fields are built in the same way as B.
    """
    shared = {"L": x.frame.grad(x.v) + _TINY_SHEAR, "G": c.G, "tau": c.tau}
    if x.S is None:
        return layout.state([I], [0 * I], **shared)
    rests = [
        c.rest * I + _TINY_SHEAR + _TINY_SHEAR.T,
        *(part.rest * (I if part.tensor else 1) for part in layout.fields),
    ]
    return layout.state(
        [rest + c.tau * part.expression(x.S) for part, rest in zip(layout, rests, strict=True)],
        [c.tau * x.frame.rate(x.v, part, x.S, x.S_t) for part in layout],
        **shared,
    )


def flow(x: Variables, c: Coefficients, T: Expr) -> Expr:
    """Re v̇·φ + T:∇φ − q div v."""
    momentum = terms.momentum(x.frame, c.inertia, x.frame.acceleration(x.v, x.v_t), T, x.phi)
    return momentum + terms.incompressibility(x.frame, x.v, x.q)


def galerkin_evolution(x: Variables, layout: Layout, R: list[Expr]) -> Expr:
    """R:A, where R is the residual of the model's equation for B, and of each field's."""
    return sum(
        terms.evolution(x.frame, part.listed(of_part), part.components(x.A))
        for part, of_part in zip(layout, R, strict=True)
    )


def surface_forces(x: Variables, c: Coefficients) -> Expr:
    """h n·φ/St + div_s φ/Ca, and the pull cos θ/Ca on the contact line."""
    return (
        c.gravity * terms.weight(x.frame, x.phi)
        + c.tension * terms.surface_tension(x.frame, x.phi)
        + c.tension * c.wetting * terms.wetting(x.frame, x.phi, c.radius)
    )
