"""A model's methods as NumPy functions of a mode's components, for many points at once."""

from functools import lru_cache

import ufl

from rodclimb.errors import PluginError
from rodclimb.fluids import definition, invariants
from rodclimb.fluids.components import layout_of
from rodclimb.fluids.pointwise import Evaluator, Symbol, tensor_symbol
from rodclimb.plugin import Model

RESIDUALS, GRADIENT = "residuals", "free_energy_gradient"
"""Besides the model's own methods: all its residuals as one vector, and ∂ψ by each component."""
FIELD = "field_residuals"
"""With a colon and a field's name after it, that field's residual."""


@lru_cache(maxsize=256)
def evaluator(
    model: type[Model], method: str, numbers: tuple[float, ...] | None, invariant: str | None
) -> Evaluator | None:
    """With `numbers` as the parameters, or else symbols. None for a free energy that there is
    not."""
    names, layout = definition.parameters(model), layout_of(model)
    values = dict(
        zip(names, numbers or [Symbol(f"parameter {name}") for name in names], strict=True)
    )
    x, rates = (ufl.as_vector([Symbol(f"{kind}{n}") for n in range(layout.width)]) for kind in "xr")
    x = ufl.variable(x) if method == GRADIENT else x
    state = layout.state(
        [part.expression(x) for part in layout],
        [part.expression(rates) for part in layout],
        L=tensor_symbol("L"),
        G=Symbol("G"),
        tau=Symbol("tau"),
    )
    state = invariants.restored(state, invariant, Symbol("rest"))
    if method == RESIDUALS:
        found = definition.residuals(model, values, state)
        answer = ufl.as_vector(
            [c for part, r in zip(layout, found, strict=True) for c in part.listed(r)]
        )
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
