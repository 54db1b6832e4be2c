"""A mode's state as one vector: the six components of B, then those of the model's own fields."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, cast

import numpy as np
import ufl

from rodclimb.aliases import Array
from rodclimb.fluids import definition
from rodclimb.plugin import Expr, Model, State

I = np.eye(3)
COMPONENTS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
"""The order in which a symmetric tensor's six components are stored."""
SHEARED = 3
"""The index of the shear component, which simple shear changes first."""
_ROWS, _COLUMNS = np.array(COMPONENTS).T


def pack(tensor: Array) -> Array:
    return tensor[..., _ROWS, _COLUMNS]


def unpack(components: Array) -> Array:
    tensor = np.empty((*components.shape[:-1], 3, 3))
    tensor[..., _ROWS, _COLUMNS] = tensor[..., _COLUMNS, _ROWS] = components
    return tensor


def symmetric(components: Expr) -> Expr:
    """Return the symmetric UFL tensor with these six components."""
    index = {pair: n for n, (i, j) in enumerate(COMPONENTS) for pair in [(i, j), (j, i)]}
    return ufl.as_matrix([[components[index[i, j]] for j in range(3)] for i in range(3)])


class Part(NamedTuple):
    """The place of B, or of one of the model's fields, in the state vector."""

    name: str
    tensor: bool
    start: int
    rest: float

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + (6 if self.tensor else 1))

    def of(self, x: Array) -> Array:
        """Extract this part's scalars or 3 × 3 tensors from state vectors."""
        return unpack(x[..., self.span]) if self.tensor else x[..., self.start]

    def components(self, x: Expr) -> Expr:
        return ufl.as_vector([x[n] for n in range(self.start, self.span.stop)])

    def expression(self, x: Expr) -> Expr:
        """Extract this part's scalar or tensor from a UFL state vector."""
        return symmetric(self.components(x)) if self.tensor else x[self.start]

    def listed(self, value: Expr) -> list[Expr]:
        """Return the components of a value of this part. This is the inverse of `expression`."""
        return [value[pair] for pair in COMPONENTS] if self.tensor else [value]


@dataclass(frozen=True)
class Layout:
    """The parts of a model's state vector."""

    parts: tuple[Part, ...]
    """B comes first, followed by the model's own fields."""

    def __iter__(self) -> Iterator[Part]:
        return iter(self.parts)

    @property
    def fields(self) -> tuple[Part, ...]:
        return self.parts[1:]

    @property
    def width(self) -> int:
        return self.parts[-1].span.stop

    def joined(self, values: Mapping[str, Array]) -> Array:
        """Build state vectors from the values of all parts. This is the inverse of `Part.of`."""
        return np.concatenate(
            [pack(values[p.name]) if p.tensor else values[p.name][..., None] for p in self], axis=-1
        )

    def at_rest(self, b: float) -> Array:
        """Return the state vector with B = bI and with each field at its value of rest."""
        rests = [b, *(part.rest for part in self.fields)]
        return np.concatenate(
            [
                rest * pack(I) if part.tensor else [rest]
                for part, rest in zip(self, rests, strict=True)
            ]
        )

    def state(self, values: list[Expr], rates: list[Expr], **flow: Expr) -> State:
        """Return the model's input, from each part's value and material derivative."""
        names = [part.name for part in self.fields]
        return State(
            B=values[0],
            B_dot=rates[0],
            fields=dict(zip(names, values[1:], strict=True)),
            rates=dict(zip(names, rates[1:], strict=True)),
            **flow,
        )


def layout_of(model: type[Model]) -> Layout:
    return _layout(cast(type, model))


@cache
def _layout(model: type) -> Layout:
    parts = [Part("B", True, 0, 1.0)]
    for name, field in definition.fields(model).items():
        parts.append(Part(name, field.tensor, parts[-1].span.stop, float(field.rest)))
    return Layout(tuple(parts))
