"""What the core reads from a model class, and the rules that the class must meet."""

import math
import re
import sys
import traceback
from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeVar

from rodclimb.errors import PluginError, flag
from rodclimb.parsing import units
from rodclimb.plugin import API_VERSION, Expr, Field, Model, Parameter, State

T = TypeVar("T")

# A parameter becomes an option, so it cannot have the name of one of the first release's. Adding
# to this list would break released plugins, so later options give way to a model's parameter.
RESERVED = frozenset(
    """
    model parameters speed viscosity solvent_fraction relaxation_time density surface_tension
    gravity rod_radius container_radius fill_height gap contact_angle tolerance degree refine
    transient steady end_time dt ramp checkpoint_every snapshot_every stability case out force json
    quiet debug help version plugin vary jobs data profile heights free seed samples rates
    length_unit speed_unit columns
    name api_version stress conformation_residual free_energy height error_estimate converged
    """.split()  # noqa: SIM905
)

BRANCH_ADVICE = "A parameter is a UFL symbol, so a Python `if` cannot see it: use ufl.conditional."
_NOT_PLUGINS = {"rodclimb", "ufl", "numpy", "pluggy", *sys.stdlib_module_names}


def _members(model: type[Model], kind: type[T]) -> dict[str, T]:
    """Inherited ones first."""
    names = dict.fromkeys(name for base in reversed(model.__mro__) for name in vars(base))
    members = {name: getattr(model, name, None) for name in names}
    return {name: member for name, member in members.items() if isinstance(member, kind)}


def parameters(model: type[Model]) -> dict[str, Parameter]:
    return _members(model, Parameter)


def fields(model: type[Model]) -> dict[str, Field]:
    return _members(model, Field)


def description(model: type[Model]) -> str:
    """The first line of the model's docstring."""
    return (model.__doc__ or "").strip().partition("\n")[0]


def references(model: type[Model]) -> list[dict[str, str]]:
    """The law's sources, with BibTeX's fields. A parameter of that name gives none."""
    given = getattr(model, "references", ())
    entries = given if isinstance(given, list | tuple) else [given]
    return [
        {"note": entry} if isinstance(entry, str) else {str(k): str(x) for k, x in entry.items()}
        for entry in entries
        if isinstance(entry, str | Mapping) and entry
    ]


def about(model: type[Model]) -> dict[str, Any]:
    """What a result records of its model, so that its report needs no plugin."""
    return {
        "description": description(model),
        "units": {name: parameter.unit for name, parameter in parameters(model).items()},
        "references": references(model),
    }


def parameter_help(parameter: Parameter) -> str:
    """What the parameter means, its bounds and its default."""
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
    """One of the model's methods, with UFL scalars as its parameters. Raises PluginError."""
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
    shape, kind = ((3, 3), "a 3 × 3 tensor") if tensor else ((), "a scalar")
    found = () if isinstance(answer, Real) else getattr(answer, "ufl_shape", type(answer).__name__)
    if found != shape or getattr(answer, "ufl_free_indices", ()):
        what = f"shape {found}" if isinstance(found, tuple) else found
        raise PluginError(f"{demand} {kind} of UFL, not {what}.")
    return answer


def residuals(model: type[Model], values: Mapping[str, Expr], state: State) -> list[Expr]:
    """That of B, and then each field's."""
    own = call(model, values, "field_residuals", state) if fields(model) else {}
    return [call(model, values, "conformation_residual", state), *own.values()]


def describe(error: BaseException) -> str:
    """The error, with the last line that the plugin's own code was in."""
    frames = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _NOT_PLUGINS
    ]
    where = (
        " ({}, line {})".format(*frames[-1])
        if frames and not isinstance(error, SyntaxError)
        else ""
    )
    return f"{type(error).__name__}: {' '.join(str(error).split()).rstrip('.')}{where}."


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
    for method in ("stress", "conformation_residual"):
        if getattr(model, method) is getattr(Model, method):
            raise PluginError(f"model {name} has no method {method}")
    if fields(model) and model.field_residuals is Model.field_residuals:
        raise PluginError(f"model {name} has fields, and no method field_residuals")
    for key, field in fields(model).items():
        if key == "B" or not (isinstance(field.rest, Real) and math.isfinite(field.rest)):
            raise PluginError(
                f"field {key} of model {name} needs a plain number at rest, and another name than B"
            )
    for key, parameter in parameters(model).items():
        if key in RESERVED:
            raise PluginError(
                f"parameter {key} of model {name} collides with the core's {flag(key)}"
            )
        try:
            units.dimensions(parameter.unit)
        except (ValueError, AttributeError):
            raise PluginError(
                f"parameter {key} of model {name} needs an SI unit such as s or Pa"
            ) from None
        low, high = bounds(parameter)
        if not all(isinstance(number, Real) for number in (low, high, parameter.default)):
            raise PluginError(f"parameter {key} of model {name} needs plain numbers")
        if not (math.isfinite(parameter.default) and low <= parameter.default <= high):
            raise PluginError(f"the default of {key} in model {name} is outside its bounds")
