"""The numbers in the weak form. None is compiled in, so a new value needs no new kernel."""

from dataclasses import astuple
from itertools import islice
from typing import NamedTuple

import firedrake as fd
import numpy as np

from rodclimb.cases.scaling import OF_A_FIELD, Numbers, Scheme
from rodclimb.fluids import definition
from rodclimb.fluids.components import layout_of
from rodclimb.geometry.triangulation import Triangulation
from rodclimb.plugin import Expr
from rodclimb.rig.pieces import Boundary

_SLOTS = 8
"""The number of entries reserved for a model's parameters. All models that fit into them share the
kernels in which the model does not appear."""
_OF_THE_TIP = ("tip_r", "tip_z", "tip_angle", "tip_radius")


class Coefficients(NamedTuple):
    """The coefficients as UFL scalars. `Numbers` explains those up to `floor`.

    Kernels read them by position, so any change of this list recompiles all kernels.
    """

    inertia: Expr
    solvent: Expr
    G: Expr
    tau: Expr
    rest: Expr
    gravity: Expr
    tension: Expr
    wetting: Expr
    relaxation_rate: Expr
    compliance: Expr
    weight: Expr
    damping: Expr
    rounding: Expr
    line_size: Expr
    line_damping: Expr
    subgrid_rate: Expr
    is_first: Expr
    floor: Expr
    inverse_step: Expr
    """The inverse time step 1/Δt, or zero in a steady state."""
    radius: Expr
    """The outer radius of the free surface."""
    girth: Expr
    shoulder: Expr
    """`girth` and `shoulder` are the largest r and the largest z of the rod's end."""
    friction: Expr
    """The rod's radius over the slip length. This, `spin` and `top` belong to the wall whose
    friction is being assembled."""
    spin: Expr
    top: Expr
    """The height of that wall's contact line in the undeformed mesh. Otherwise it is the rod's."""
    edge_size: Expr
    """The cell size at the rod's edge that scales the diffusion of B, or zero for no diffusion."""
    tip_r: Expr
    """This and the rest are the members of the mesh's `Crease`."""
    tip_z: Expr
    tip_angle: Expr
    tip_radius: Expr


class Response(NamedTuple):
    """The linear response of B or of a field near rest. `Numbers` explains the members."""

    relaxation_rate: Expr
    weight: Expr
    compliance: Expr


class Windings(NamedTuple):
    """The factors that stand for ∂/∂φ: on the test function, and on the change of the state."""

    of_test: Expr
    of_change: Expr


class Constants:
    """All numbers of a scheme, by name.

    A single Constant holds them all. UFL orders several Constants by the spelling of their serial
    numbers, so the forms' signatures, which identify the compiled kernels, would depend on what ran
    before.
    """

    def __init__(self, scheme: Scheme) -> None:
        self._stabilised = scheme.stabilised
        parameters = definition.parameters(scheme.model)
        B, *fields = layout_of(scheme.model)
        self._of_fields = [f"{part.name} {name}" for part in fields for name in OF_A_FIELD]
        count = len(Coefficients.__annotations__)
        size = count + max(len(parameters) + len(self._of_fields), _SLOTS) + 2 * scheme.azimuthal
        self._values = values = fd.Constant(np.zeros(size))
        entries = (values[n] for n in range(size))
        self.coefficients = c = Coefficients(*islice(entries, count))
        self.parameters = {name: next(entries) for name in parameters}
        """The parameters of the constitutive model."""
        self.responses = {B: Response(c.relaxation_rate, c.weight, c.compliance)} | {
            part: Response(**{name: next(entries) for name in OF_A_FIELD}) for part in fields
        }
        self.windings = Windings(values[size - 2], values[size - 1]) if scheme.azimuthal else None

    def assign(self, numbers: Numbers, mesh: Triangulation, inverse_step: float) -> None:
        if not self._stabilised:
            share = 0.0
        elif Boundary.ROD_END in mesh.parts:
            share = 1.0
        elif numbers.conditions.bottom.holds_the_swirl:
            share = 0.1  # At the foot of a rod on the bottom, the cells are ten times larger.
        else:
            share = 0.0  # On a bottom with slip, the flow at the rod's foot is smooth.
        known = vars(numbers) | {
            "inverse_step": inverse_step,
            "radius": mesh.rim[0],
            "girth": mesh.shoulder[0],
            "shoulder": mesh.shoulder[1],
            "friction": 0.0,
            "top": mesh.contact_point[1],
            "edge_size": share * mesh.edge_size,
        }
        known |= zip(_OF_THE_TIP, astuple(mesh.crease) if mesh.crease else [0] * 4, strict=True)
        values = [known[name] for name in Coefficients.__annotations__]
        values += [numbers.parameters[name] for name in self.parameters]
        values += [numbers.of_fields.get(name, 1.0) for name in self._of_fields]
        self._values.dat.data[: len(values)] = values

    def set_friction(self, numbers: Numbers, mesh: Triangulation, part: Boundary) -> None:
        """Set `friction`, `spin` and `top` to the values of this wall."""
        top = (mesh.contact_point if part is Boundary.MANTLE else mesh.rim)[1]
        spin = numbers.spin_of(numbers.conditions.by_part[part].body)
        first = [*Coefficients.__annotations__].index("friction")
        self._values.dat.data[first : first + 3] = numbers.friction[part], spin, top

    def set_azimuthal_factors(self, of_test: float, of_change: float) -> None:
        """Set the `Windings`."""
        self._values.dat.data[-2:] = of_test, of_change
