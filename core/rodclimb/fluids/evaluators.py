"""A model's methods as NumPy functions of a mode's components, for many points at once."""

from functools import lru_cache

import ufl

from rodclimb.errors import PluginError
from rodclimb.fluids import definition, invariants
from rodclimb.fluids.components import SHEARED, Layout, layout_of
from rodclimb.fluids.pointwise import Evaluator, Symbol, tensor_symbol
from rodclimb.plugin import Expr, Model, State

RESIDUALS, GRADIENT = "residuals", "free_energy_gradient"
"""The names of two derived methods: all the model's residuals as one vector, and the gradient of
its free energy by the state's components."""
FIELD = "field_residuals"
"""This name, followed by a colon and a field's name, selects that field's residual."""


@lru_cache(maxsize=256)
def evaluator(
    model: type[Model], method: str, numbers: tuple[float, ...] | None, invariant: str | None
) -> Evaluator | None:
    """Return one method as a NumPy function, or None for a free energy that the model lacks.

    The parameters are `numbers` if those are given, and otherwise symbols.
    """
    names, layout = definition.parameters(model), layout_of(model)
    values = dict(
        zip(names, numbers or [Symbol(f"parameter {name}") for name in names], strict=True)
    )
    x, rates = (ufl.as_vector([Symbol(f"{kind}{n}") for n in range(layout.width)]) for kind in "xr")
    x = ufl.variable(x) if method == GRADIENT else x
    state = _state(layout, x, rates, tensor_symbol("L"), invariant)
    if method == RESIDUALS:
        answer = ufl.as_vector(_residual_components(model, values, state))
    elif method == definition.INSTANTANEOUS:
        answer = definition.instantaneous_stress(model, values, state, Symbol("viscosity"))
    elif method.startswith(FIELD):
        answer = definition.call(model, values, FIELD, state)[method.partition(": ")[2]]
    else:
        answer = definition.call(
            model, values, "free_energy" if method == GRADIENT else method, state
        )
    if answer is None:
        return None
    try:
        return Evaluator(ufl.diff(ufl.as_ufl(answer), x) if method == GRADIENT else answer)
    except (TypeError, ValueError) as error:
        where = "its residuals" if method == RESIDUALS else method
        raise PluginError(f"Model {model.name}, {where}: {error}") from error


@lru_cache(maxsize=64)
def in_shear(
    model: type[Model], invariant: str | None, stretched: bool = False
) -> tuple[Evaluator, list[int], list[int]]:
    """Return the model's equations in simple shear, reduced to the components that shear changes.

    The result has three items:

        1. a function of those components that gives their residuals, the shear stress, N1 and N2;
        2. the indices of those components in the whole state;
        3. the indices of the tensors' shear components among them.

    If the liquid is `stretched`, it is also in uniaxial extension along the flow.
    """
    layout = layout_of(model)
    active = [part.start + n for part in layout for n in range(SHEARED + 1 if part.tensor else 1)]
    x, rates = (
        ufl.as_vector(
            [Symbol(f"{kind}{active.index(n)}") if n in active else 0 for n in range(layout.width)]
        )
        for kind in "xr"
    )
    along = Symbol("extension") if stretched else 0
    L = ufl.as_matrix([[along, Symbol("rate"), 0], [0, -along / 2, 0], [0, 0, -along / 2]])
    state = _state(layout, x, rates, L, invariant)
    values = {name: Symbol(f"parameter {name}") for name in definition.parameters(model)}
    residuals, T = (
        _residual_components(model, values, state),
        definition.call(model, values, "stress", state),
    )
    outputs = [*(residuals[n] for n in active), T[0, 1], T[0, 0] - T[1, 1], T[1, 1] - T[2, 2]]
    sheared = [active.index(part.start + SHEARED) for part in layout if part.tensor]
    return Evaluator(ufl.as_vector(outputs)), active, sheared


def _state(layout: Layout, x: Expr, rates: Expr, L: Expr, invariant: str | None) -> State:
    parts = ([part.expression(vector) for part in layout] for vector in (x, rates))
    state = layout.state(*parts, L=L, G=Symbol("G"), tau=Symbol("tau"))
    return invariants.restored(state, invariant, Symbol("rest"))


def _residual_components(model: type[Model], values: dict[str, Expr], state: State) -> list[Expr]:
    residuals = definition.residuals(model, values, state)
    return [c for part, r in zip(layout_of(model), residuals, strict=True) for c in part.listed(r)]
