"""The values of a model's parameters, validated and frozen."""

from collections.abc import Mapping
from typing import Any

from rodclimb.cases.option import Option
from rodclimb.fluids import definition
from rodclimb.parsing import units
from rodclimb.plugin import Model


class Parameters(dict[str, float]):
    """A dictionary that cannot be changed, so that a case stays valid and can be hashed."""

    def _refuse(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError("A case is frozen. Use case.replace(...).")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))

    def __reduce__(self) -> tuple[type, tuple[dict[str, float]]]:
        return Parameters, (dict(self),)


def read_parameters(model: type[Model], given: Mapping[str, Any]) -> Parameters:
    """Return the parameters that are in `given`, validated and in the model's order."""
    values = {}
    for name, parameter in definition.parameters(model).items():
        if name in given:
            low, high = definition.bounds(parameter)
            unit, value = units.without_named_exponent(parameter.unit), given[name]
            if unit != parameter.unit and isinstance(value, str):
                value = "±".join(map(units.without_named_exponent, units.value_and_error(value)))
            option = Option(parameter.help, unit, parameter.unit, low=low, high=high)
            values[name] = option.stated(name, value)
    return Parameters(values)
