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
"""Room for parameters. Models that fit in it share the kernels that they do not appear in."""
_OF_THE_TIP = ("tip_r", "tip_z", "tip_angle", "tip_radius")


class Coefficients(NamedTuple):
    """UFL scalars. `Numbers` explains those up to `floor`.

    Kernels read them by their place, so any change of this list compiles all kernels anew.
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
    floor: Expr
    inverse_step: Expr
    """1/Δt, or zero in a steady state."""
    radius: Expr
    """Of the surface."""
    girth: Expr
    shoulder: Expr
    """The largest r and z of the rod's end."""
    friction: Expr
    """Of the part that is being rubbed, as are the next two."""
    spin: Expr
    top: Expr
    """The height of its contact line in the undeformed mesh."""
    edge_size: Expr
    """Of the cells at the rod's edge, as far as B is to diffuse there."""
    tip_r: Expr
    """This and the rest are the members of the mesh's `Crease`."""
    tip_z: Expr
    tip_angle: Expr
    tip_radius: Expr


class Response(NamedTuple):
    """Of B or a field near rest, as in `Numbers`."""

    relaxation_rate: Expr
    weight: Expr
    compliance: Expr


class Windings(NamedTuple):
    """∂/∂φ as multiples of the test function, and of the change since the previous state."""

    of_test: Expr
    of_change: Expr


class Constants:
    """All numbers of a scheme, by name.

    One Constant holds them. UFL orders several by their serial numbers' spelling, so the forms'
    signatures, which find the compiled kernels, would depend on what ran before.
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
        """The model's own."""
        self.responses = {B: Response(c.relaxation_rate, c.weight, c.compliance)} | {
            part: Response(**{name: next(entries) for name in OF_A_FIELD}) for part in fields
        }
        self.windings = Windings(values[size - 2], values[size - 1]) if scheme.azimuthal else None

    def assign(self, numbers: Numbers, mesh: Triangulation, inverse_step: float) -> None:
        # At the foot of a rod on the bottom the cells are ten times larger, or the flow is smooth.
        rubs = numbers.conditions.bottom.holds_the_swirl
        share = 1 if Boundary.ROD_END in mesh.parts else 0.1 * rubs
        known = vars(numbers) | {
            "inverse_step": inverse_step,
            "radius": mesh.rim[0],
            "girth": mesh.shoulder[0],
            "shoulder": mesh.shoulder[1],
            "friction": 0.0,
            "top": 0.0,
            "edge_size": share * mesh.edge_size * self._stabilised,
        }
        known |= zip(_OF_THE_TIP, astuple(mesh.crease) if mesh.crease else [0] * 4, strict=True)
        values = [known[name] for name in Coefficients.__annotations__]
        values += [numbers.parameters[name] for name in self.parameters]
        values += [numbers.of_fields.get(name, 1.0) for name in self._of_fields]
        self._values.dat.data[: len(values)] = values

    def rub(self, numbers: Numbers, mesh: Triangulation, part: Boundary) -> None:
        top = (mesh.contact_point if part is Boundary.MANTLE else mesh.rim)[1]
        spin = numbers.spin_of(numbers.conditions.by_part[part].body)
        first = [*Coefficients.__annotations__].index("friction")
        self._values.dat.data[first : first + 3] = numbers.friction[part], spin, top

    def wind(self, of_test: float, of_change: float) -> None:
        self._values.dat.data[-2:] = of_test, of_change
