"""All that a model plugin needs: `Model`, `Parameter`, `Field`, `State` and `hookimpl`."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import pluggy
import ufl

__all__ = ["API_VERSION", "Expr", "Field", "Model", "Parameter", "State", "hookimpl"]

API_VERSION = 2
"""Rises when this interface gains something. Plugins for earlier versions keep working."""

Expr: TypeAlias = Any
"""A UFL expression, scalar or 3 × 3."""

hookimpl = pluggy.HookimplMarker("rodclimb")
"""Marks a plugin's `rodclimb_models()`, which returns its `Model` classes."""


@dataclass(frozen=True)
class Parameter:
    """A number of a model that users can set. The bounds are inclusive.

    Inside the model's methods, `self.<name>` is a UFL scalar and not a Python number. That is
    why a new value compiles nothing.

    `unit` is an SI unit such as "s" or "Pa". The default and the bounds are in that unit, and the
    methods get the value in the same system as `State`.
    """

    default: float
    _: KW_ONLY
    min: float | None = None
    max: float | None = None
    help: str = ""
    unit: str = ""

    if TYPE_CHECKING:

        def __get__(self, instance: object, owner: type) -> Expr: ...


@dataclass(frozen=True)
class Field:
    """A dimensionless state of the model beside B, with an equation in `field_residuals`.

    It is a scalar that is `rest` in a liquid at rest, or a symmetric `tensor` that is `rest` × I.
    Each mode has its own.
    """

    rest: float
    _: KW_ONLY
    tensor: bool = False
    help: str = ""


@dataclass(frozen=True, kw_only=True)
class State:
    """The fluid at one point, as UFL tensors and scalars in one consistent system of units."""

    B: Expr
    """The conformation tensor."""
    B_dot: Expr
    """The material derivative of B."""
    L: Expr
    """The velocity gradient, L_ij = ∂v_i/∂x_j."""
    G: Expr
    """The elastic modulus, μp/τ."""
    tau: Expr
    """The relaxation time."""
    fields: Mapping[str, Expr] = field(default_factory=dict)
    """The model's own, by name."""
    rates: Mapping[str, Expr] = field(default_factory=dict)
    """Their material derivatives."""

    @property
    def D(self) -> Expr:
        """The rate of strain, (L + Lᵀ)/2."""
        return ufl.sym(self.L)

    @property
    def W(self) -> Expr:
        """The spin, (L − Lᵀ)/2."""
        return ufl.skew(self.L)

    @property
    def I(self) -> Expr:  # noqa: E743
        """The identity."""
        return ufl.Identity(3)


class Model:
    """A constitutive law. Subclass it, give it a `name` and write the first two methods."""

    name: ClassVar[str]
    api_version: ClassVar[int] = 1
    """The lowest `API_VERSION` that the model works with."""

    def stress(self, s: State) -> Expr:
        """The polymer's part of the Cauchy stress."""
        raise NotImplementedError

    def conformation_residual(self, s: State) -> Expr:
        """The evolution equation of B: zero on a solution, and affine in `s.B_dot`."""
        raise NotImplementedError

    def field_residuals(self, s: State) -> Mapping[str, Expr]:
        """Each field's evolution equation by name: zero on a solution, and affine in the rates."""
        return {}

    def free_energy(self, s: State) -> Expr:
        """The stored energy per volume, or None if the model declares none."""
        return None
