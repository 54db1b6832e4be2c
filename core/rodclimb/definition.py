"""What the core reads from a model class, and the rules that the class must meet."""

import math
import re
from collections.abc import Mapping
from numbers import Real

from rodclimb.errors import PluginError, flag
from rodclimb.plugin import Expr, Model, Parameter

# A parameter becomes an option, so it cannot have the name of one of ours. Adding to this list
# would break released plugins.
RESERVED = frozenset(
    """
    model parameters speed viscosity solvent_fraction relaxation_time density surface_tension
    gravity rod_radius container_radius fill_height gap contact_angle tolerance degree refine
    transient steady end_time dt ramp checkpoint_every snapshot_every stability case out force json
    quiet debug help version plugin vary jobs data profile heights free seed samples rates
    length_unit speed_unit columns
    name stress conformation_residual free_energy height error_estimate converged
    """.split()  # noqa: SIM905
)


def parameters(model: type[Model]) -> dict[str, Parameter]:
    """The model's parameters, inherited ones first."""
    names = dict.fromkeys(name for base in reversed(model.__mro__) for name in vars(base))
    members = {name: getattr(model, name, None) for name in names}
    return {name: member for name, member in members.items() if isinstance(member, Parameter)}


def description(model: type[Model]) -> str:
    """The first line of the model's docstring."""
    return (model.__doc__ or "").strip().partition("\n")[0]


def parameter_help(parameter: Parameter) -> str:
    """What the parameter means, its bounds and its default."""
    limits = [("at least", parameter.min), ("at most", parameter.max)]
    words = [parameter.help, *(f"{word} {limit:g}" for word, limit in limits if limit is not None)]
    return f"{', '.join(filter(None, words))}  [default: {parameter.default:g}]"


def bounds(parameter: Parameter) -> tuple[float, float]:
    return (
        -math.inf if parameter.min is None else parameter.min,
        math.inf if parameter.max is None else parameter.max,
    )


def bind(model: type[Model], values: Mapping[str, Expr]) -> Model:
    """An instance whose parameters are the given UFL scalars."""
    instance = model()
    vars(instance).update(values)
    return instance


def validate(model: object) -> None:
    """Raise PluginError unless `model` is a well-formed model class."""
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise PluginError(f"{model!r} is not a subclass of rodclimb.plugin.Model")
    name = getattr(model, "name", None)
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][\w-]*", name, re.ASCII)):
        raise PluginError(f"{model.__name__} needs a `name` of letters, digits, _ and -")
    for method in ("stress", "conformation_residual"):
        if getattr(model, method) is getattr(Model, method):
            raise PluginError(f"model {name} has no method {method}")
    for key, parameter in parameters(model).items():
        if key in RESERVED:
            raise PluginError(
                f"parameter {key} of model {name} collides with the core's {flag(key)}"
            )
        low, high = bounds(parameter)
        if not all(isinstance(number, Real) for number in (low, high, parameter.default)):
            raise PluginError(f"parameter {key} of model {name} needs plain numbers")
        if not (math.isfinite(parameter.default) and low <= parameter.default <= high):
            raise PluginError(f"the default of {key} in model {name} is outside its bounds")
