"""The options that follow from the kind of a case's model.

A model may have no memory, may give its own scales, and may be a solid at rest.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import cast

import numpy as np

from rodclimb.cases.options import ONE_MODE
from rodclimb.errors import InputError, PluginError, flag
from rodclimb.fluids import definition
from rodclimb.plugin import Model


def implied_options(model: type[Model]) -> tuple[str, ...]:
    """Return the options of the liquid that the model determines, and its user cannot give."""
    if definition.writes(model, "own_scales"):
        return ONE_MODE
    return () if definition.has_memory(model) else ("solvent_fraction", "relaxation_time")


def implied_values(
    model: type[Model], parameters: Mapping[str, float], solvent: float
) -> dict[str, float]:
    """Return the values of the `implied_options`, given the solvent's viscosity."""
    if not definition.has_memory(model):
        return {"solvent_fraction": 1.0, "relaxation_time": 0.0}
    modulus, time = definition.scales(model, parameters)
    total = modulus * time + solvent
    return {"viscosity": total, "solvent_fraction": solvent / total, "relaxation_time": time}


def not_an_option(model: type[Model], name: str) -> InputError:
    """Return the error for an option of the liquid that this model has no use for."""
    if not definition.has_memory(model):
        why = "It has no memory, and --viscosity is its whole viscosity at rest"
    else:
        given = ", ".join(map(flag, [*definition.parameters(model), "solvent_viscosity"]))
        why = f"Its scales follow from its parameters. It takes {given}"
    return InputError(f"{model.name} takes no {flag(name)}. {why}.")


def is_solid_at_rest(model: type[Model], parameters: Mapping[str, float]) -> bool:
    """Return whether the model has a yield stress, with these parameters or with its defaults."""
    declared = definition.parameters(model)
    defaults = tuple(parameter.default for parameter in declared.values())
    given = tuple(float(parameters[name]) for name in declared)
    return _is_solid(cast(type, model), defaults) or _is_solid(cast(type, model), given)


@lru_cache(maxsize=256)
def _is_solid(model: type[Model], values: tuple[float, ...]) -> bool:
    from rodclimb.fluids.material import Material

    parameters = dict(zip(definition.parameters(model), values, strict=True))
    try:
        # The modulus is large, so that any yield stress in Pa is reached at a moderate strain.
        return Material(model, parameters, G=1e3, tau=1.0, as_written=True).is_solid_at_rest
    except (PluginError, np.linalg.LinAlgError):
        return False  # The checks before a solve will say what is wrong with the model.
