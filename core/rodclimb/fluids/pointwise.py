"""UFL expressions evaluated with NumPy, so that a model can be used without a mesh."""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms import expand_derivatives, expand_indices, strip_variables

from rodclimb.aliases import Array
from rodclimb.plugin import Expr


class Symbol(classes.ConstantValue):
    """A scalar whose value is given later."""

    __slots__ = ("name",)
    ufl_shape = ()
    ufl_free_indices = ()
    ufl_index_dimensions = ()

    def __init__(self, name: str) -> None:
        super().__init__()
        self.name = name

    def __repr__(self) -> str:
        return f"Symbol({self.name!r})"

    def __str__(self) -> str:
        return self.name

    def evaluate(self, *arguments: object, **keywords: object) -> float:
        """Refuse a value. UFL calls this for float(), and its own version would recurse for
        ever."""
        raise TypeError("a UFL symbol has no value")

    def __float__(self) -> float:
        raise TypeError("a UFL symbol is no Python number: use ufl.exp for math.exp, and so on")


def tensor_symbol(name: str) -> Expr:
    """Return a 3 × 3 tensor of the symbols name00 to name22."""
    return ufl.as_matrix([[Symbol(f"{name}{i}{j}") for j in range(3)] for i in range(3)])


def tensor_values(name: str, values: Array) -> dict[str, Array]:
    """Return the values for `tensor_symbol(name)` from an array of shape (..., 3, 3)."""
    return {f"{name}{i}{j}": values[..., i, j] for i in range(3) for j in range(3)}


def _erf(x: Array) -> Array:
    from scipy.special import erf

    return erf(x)


_OPERATIONS: dict[type, Callable[..., Any]] = {
    classes.Sum: operator.add,
    classes.Product: operator.mul,
    classes.Division: np.divide,
    classes.Power: np.float_power,
    classes.Abs: np.abs,
    classes.Sqrt: np.sqrt,
    classes.Exp: np.exp,
    classes.Ln: np.log,
    classes.Sin: np.sin,
    classes.Cos: np.cos,
    classes.Tan: np.tan,
    classes.Sinh: np.sinh,
    classes.Cosh: np.cosh,
    classes.Tanh: np.tanh,
    classes.Asin: np.arcsin,
    classes.Acos: np.arccos,
    classes.Atan: np.arctan,
    classes.Atan2: np.arctan2,
    classes.Erf: _erf,
    classes.MinValue: np.minimum,
    classes.MaxValue: np.maximum,
    classes.Conditional: np.where,
    classes.EQ: operator.eq,
    classes.NE: operator.ne,
    classes.LT: operator.lt,
    classes.LE: operator.le,
    classes.GT: operator.gt,
    classes.GE: operator.ge,
    classes.AndCondition: np.logical_and,
    classes.OrCondition: np.logical_or,
    classes.NotCondition: np.logical_not,
    classes.Conj: np.conj,
    classes.Real: np.real,
}


class Evaluator:
    """An expression of symbols as a function of their values, for many points at once."""

    def __init__(self, expression: Expr) -> None:
        # expand_indices would give every component of a variable the value of the first.
        expression = strip_variables(expand_derivatives(ufl.as_ufl(expression)))
        self.shape = expression.ufl_shape
        self._slots: dict[Expr, int] = {}
        self._known: list[Any] = []
        self._inputs: list[tuple[int, str]] = []
        self._steps: list[tuple[int, Callable[..., Any], Callable[[list[Any]], Any]]] = []
        self._outputs = [
            self._slot(expand_indices(expression[index] if index else expression))
            for index in np.ndindex(self.shape)
        ]

    @property
    def symbols(self) -> set[str]:
        return {name for _, name in self._inputs}

    def _slot(self, node: Expr) -> int:
        """Return the index of this node's result, after adding the steps that compute it."""
        if node in self._slots:
            return self._slots[node]
        is_number = isinstance(node, classes.ScalarValue | classes.Zero)
        if not (is_number or isinstance(node, Symbol) or type(node) in _OPERATIONS):
            raise TypeError(f"{type(node).__name__} cannot be used in a constitutive model")
        places = [self._slot(operand) for operand in node.ufl_operands]
        slot = self._slots[node] = len(self._known)
        self._known.append(float(node) if is_number else None)
        if isinstance(node, Symbol):
            self._inputs.append((slot, node.name))
        elif places:
            # A slice makes itemgetter return a sequence even for a single operand.
            pick = places if places[1:] else [slice(places[0], places[0] + 1)]
            self._steps.append((slot, _OPERATIONS[type(node)], operator.itemgetter(*pick)))
        return slot

    def __call__(self, values: Mapping[str, Any]) -> Array:
        """Return an array of the points' shape followed by the expression's, NaN where
        undefined."""
        results = [*self._known]
        for slot, name in self._inputs:
            results[slot] = values[name]
        with np.errstate(all="ignore"):
            for slot, action, operands in self._steps:
                results[slot] = action(*operands(results))
        points = np.broadcast_shapes(*{getattr(value, "shape", ()) for value in values.values()})
        answer = np.empty((*points, len(self._outputs)))
        for index, slot in enumerate(self._outputs):
            answer[..., index] = results[slot]
        return answer.reshape((*points, *self.shape))
