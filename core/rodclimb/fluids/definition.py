"""What the core reads from a model class, and the rules that the class must meet."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeVar

from rodclimb.errors import InputError, PluginError, flag
from rodclimb.hooks import describe
from rodclimb.parsing import units
from rodclimb.plugin import API_VERSION, Expr, Field, Model, Parameter, Scales, State

T = TypeVar("T")

RESERVED = frozenset(
    {
        # These are read before the model is known, in order to find it and its parameters.
        *("model", "parameters", "case", "plugin", "help"),
        # A parameter is an attribute of the model's class, beside these.
        *("name", "api_version", "stress", "conformation_residual", "free_energy"),
        # A varied parameter is a column of a sweep's table, beside these.
        *("height", "error_estimate", "converged"),
    }
)
"""The names that no parameter can have. A parameter may hide any other option of its name."""

INSTANTANEOUS = "instantaneous_stress"
_WITHOUT_MEMORY = {
    "stress": lambda s: 0 * s.B,
    "conformation_residual": lambda s: s.B_dot - s.L * s.B - s.B * s.L.T + (s.B - s.I) / s.tau,
}
"""For homogeneous flows, a model without memory has a Maxwell mode that carries no stress."""

BRANCH_ADVICE = (
    "A parameter is a UFL symbol, so a Python `if` or `max` cannot see it: use ufl.conditional or "
    "ufl.max_value."
)


def members(model: type, kind: type[T]) -> dict[str, T]:
    """Return the class attributes of one kind, the inherited ones first."""
    names = dict.fromkeys(name for base in reversed(model.__mro__) for name in vars(base))
    attributes = {name: getattr(model, name, None) for name in names}
    return {name: member for name, member in attributes.items() if isinstance(member, kind)}


def parameters(model: type[Model]) -> dict[str, Parameter]:
    return members(model, Parameter)


def fields(model: type[Model]) -> dict[str, Field]:
    return members(model, Field)


def writes(model: type[Model], method: str) -> bool:
    """Return whether the model has its own version of a method. A parameter may have its name."""
    own = getattr(model, method)
    return callable(own) and own is not getattr(Model, method)


def has_memory(model: type[Model]) -> bool:
    """Return whether the model has a conformation tensor."""
    return writes(model, "conformation_residual")


def scales(model: type[Model], values: Mapping[str, float]) -> Scales:
    """Return the model's own scales for these parameters."""
    try:
        instance = model()
        vars(instance).update({name: float(value) for name, value in values.items()})
        found = Scales(*map(float, instance.own_scales()))
    except Exception as error:
        raise PluginError(f"Model {model.name}, own_scales: {describe(error)}") from error
    if not all(0 < scale < math.inf for scale in (*found, math.prod(found))):
        raise InputError(
            f"With these parameters {model.name} has a modulus of {found.modulus:g} Pa and a time "
            f"of {found.time:g} s. Both must be above 0."
        )
    return found


def description(model: type[Model]) -> str:
    """Return the first line of the model's docstring."""
    return (model.__doc__ or "").strip().partition("\n")[0]


def references(model: type[Model]) -> list[dict[str, str]]:
    """Return the model's literature, with BibTeX's fields. A parameter `references` gives none."""
    given = getattr(model, "references", ())
    entries = given if isinstance(given, list | tuple) else [given]
    return [
        {"note": entry} if isinstance(entry, str) else {str(k): str(x) for k, x in entry.items()}
        for entry in entries
        if isinstance(entry, str | Mapping) and entry
    ]


def about(model: type[Model]) -> dict[str, Any]:
    """Return what a result records of its model, so that its report needs no plugin."""
    return {
        "description": description(model),
        "units": {name: parameter.unit for name, parameter in parameters(model).items()},
        "references": references(model),
    }


def parameter_help(parameter: Parameter) -> str:
    """Return the help text of a parameter: its meaning, its bounds and its default."""
    unit = parameter.unit and f" {parameter.unit}"
    limits = [("at least", parameter.min), ("at most", parameter.max)]
    words = [parameter.help, *(f"{word} {limit:g}" for word, limit in limits if limit is not None)]
    return f"{', '.join(filter(None, words))}  [default: {parameter.default:g}{unit}]"


def bounds(parameter: Parameter) -> tuple[float, float]:
    return (
        -math.inf if parameter.min is None else parameter.min,
        math.inf if parameter.max is None else parameter.max,
    )


def call(model: type[Model], values: Mapping[str, Expr], method: str, state: State) -> Expr:
    """Call one of the model's methods, with UFL scalars as its parameters.

    Raise PluginError if the method fails or returns the wrong shape.
    """
    if not has_memory(model) and method in _WITHOUT_MEMORY:
        return _WITHOUT_MEMORY[method](state)
    try:
        instance = model()
        vars(instance).update(values)
        answer = getattr(instance, method)(state)
    except Exception as error:
        advice = f" {BRANCH_ADVICE}" if "as bool" in str(error) else ""
        raise PluginError(f"Model {model.name}, {method}: {describe(error)}{advice}") from error
    if method == "free_energy" and answer is None:
        return None
    where = f"Model {model.name}, {method}"
    if method != "field_residuals":
        return _shaped(answer, method != "free_energy", f"{where}: it must return")
    declared = fields(model)
    if not isinstance(answer, Mapping) or answer.keys() != declared.keys():
        raise PluginError(
            f"{where}: it must return a dictionary with the keys {', '.join(declared)}."
        )
    return {n: _shaped(answer[n], f.tensor, f"{where}: {n} must be") for n, f in declared.items()}


def _shaped(answer: Expr, tensor: bool, demand: str) -> Expr:
    """Return `answer` if it is a UFL tensor or scalar as required. `demand` starts the error
    message."""
    shape, kind = ((3, 3), "a 3 × 3 tensor") if tensor else ((), "a scalar")
    actual = () if isinstance(answer, Real) else getattr(answer, "ufl_shape", type(answer).__name__)
    if actual != shape or getattr(answer, "ufl_free_indices", ()):
        what = f"shape {actual}" if isinstance(actual, tuple) else actual
        raise PluginError(f"{demand} {kind} of UFL, not {what}.")
    return answer


def instantaneous_stress(
    model: type[Model], values: Mapping[str, Expr], state: State, viscosity: Expr
) -> Expr:
    """Return the stress of the solvent, or what the model puts in its place. It cannot see B."""
    if not writes(model, INSTANTANEOUS):
        return 2 * viscosity * state.D
    bare = State(
        B=state.I, B_dot=0 * state.I, L=state.L, G=state.G, tau=state.tau, viscosity=viscosity
    )
    return call(model, values, INSTANTANEOUS, bare)


def residuals(model: type[Model], values: Mapping[str, Expr], state: State) -> list[Expr]:
    """Return the residual of the equation for B, and then that of each field."""
    of_fields = call(model, values, "field_residuals", state) if fields(model) else {}
    return [call(model, values, "conformation_residual", state), *of_fields.values()]


def validate(model: object) -> None:
    """Raise PluginError unless `model` is a well-formed model class."""
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise PluginError(f"{model!r} is not a subclass of rodclimb.plugin.Model")
    name = getattr(model, "name", None)
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][\w-]*", name, re.ASCII)):
        raise PluginError(f"{model.__name__} needs a `name` of letters, digits, _ and -")
    if not isinstance(model.api_version, int) or model.api_version > API_VERSION:
        raise PluginError(
            f"model {name} needs plugin API {model.api_version}, which is newer than this "
            f"rodclimb's {API_VERSION}: upgrade rodclimb"
        )
    _validate_methods(model)
    _validate_fields(model)
    for key, parameter in parameters(model).items():
        _validate_parameter(model, key, parameter)


def _validate_methods(model: type[Model]) -> None:
    missing = [method for method in _WITHOUT_MEMORY if not writes(model, method)]
    if len(missing) == 1 or (missing and not writes(model, INSTANTANEOUS)):
        raise PluginError(
            f"model {model.name} has no method {missing[0]}. It needs stress and "
            f"conformation_residual, or without memory only {INSTANTANEOUS}"
        )
    if missing and (fields(model) or writes(model, "own_scales")):
        raise PluginError(f"model {model.name} has no memory, so it takes no fields or own_scales")


def _validate_fields(model: type[Model]) -> None:
    if fields(model) and model.field_residuals is Model.field_residuals:
        raise PluginError(f"model {model.name} has fields, and no method field_residuals")
    for key, field in fields(model).items():
        if key == "B" or not (isinstance(field.rest, Real) and math.isfinite(field.rest)):
            raise PluginError(
                f"field {key} of model {model.name} needs a plain number at rest, and another name "
                "than B"
            )


def _validate_parameter(model: type[Model], key: str, parameter: Parameter) -> None:
    model_name = model.name
    if key in RESERVED:
        raise PluginError(
            f"parameter {key} of model {model_name} collides with the core's {flag(key)}"
        )
    try:
        units.dimensions(parameter.unit, dict.fromkeys(parameters(model), 1.0))
    except (ValueError, AttributeError, TypeError):
        raise PluginError(
            f"parameter {key} of model {model_name} needs an SI unit such as s or Pa"
        ) from None
    low, high = bounds(parameter)
    if not all(isinstance(number, Real) for number in (low, high, parameter.default)):
        raise PluginError(f"parameter {key} of model {model_name} needs plain numbers")
    if not (math.isfinite(parameter.default) and low <= parameter.default <= high):
        raise PluginError(
            f"the default of {key} in model {model_name} is missing or outside its bounds"
        )
