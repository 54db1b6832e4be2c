"""A solution as observables and users see it: values at points, integrals, and loads on bodies."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rodclimb.aliases import Array
from rodclimb.cases.case import Case, torque_diverges
from rodclimb.cases.options import FREE
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.speeds import Speeds
from rodclimb.errors import InputError
from rodclimb.geometry.surface import Profile
from rodclimb.rig.pieces import Boundary
from rodclimb.solution import locating
from rodclimb.solution.fields import Fields
from rodclimb.solution.points import Points

if TYPE_CHECKING:
    import xarray

LIQUID = "liquid"
PARTS = {
    "surface": (Boundary.SURFACE,),
    "rod": (Boundary.MANTLE, Boundary.ROD_END),
    "shaft": (Boundary.MANTLE,),
    "rod_end": (Boundary.ROD_END,),
    "vessel": (Boundary.WALL, Boundary.BOTTOM),
    "wall": (Boundary.WALL,),
    "bottom": (Boundary.BOTTOM,),
}
"""The named parts of the liquid's boundary."""
_COMPONENTS = ["r", "phi", "z"]


class Reactions(NamedTuple):
    """The loads that hold the discrete solution on each body, without the hydrostatic pressure.

    They converge much faster than integrals of the stress, which is singular at the rod's edge.
    A torque drives the liquid, and a force acts upwards on the body. NaN stands for one that an
    earlier release did not store.
    """

    rod_torque: float = 0.0
    vessel_torque: float = 0.0
    rod_force: float = 0.0
    vessel_force: float = 0.0

    def to_si(self, scaling: Scaling) -> "Reactions":
        torque, force = scaling.torque, scaling.torque / scaling.case.rod_radius
        return Reactions(*np.multiply(self, [torque, torque, force, force]).tolist())


@dataclass(frozen=True, eq=False)
class Flow:
    """The flow at one moment, in SI. It needs no Firedrake."""

    case: Case
    _fields: Fields = field(repr=False)
    _reactions: Reactions = field(repr=False)
    _speeds: Speeds = field(repr=False)
    time_s: float | None = None
    """The simulated time, or None for a steady state."""

    @classmethod
    def steady(cls, case: Case, fields: Fields, reactions: Reactions) -> "Flow":
        """Return the flow of a steady solution that is in the solver's scales."""
        scaling = Scaling(case)
        return cls(case, fields.to_si(scaling), reactions.to_si(scaling), Speeds.of(case))

    @property
    def speed(self) -> float:
        """The rod's speed at this moment, in rev/s."""
        return self._speeds.rod

    @property
    def cup_speed(self) -> float:
        return self._speeds.cup

    @property
    def profile(self) -> Profile:
        """The free surface, in rod radii."""
        return self._fields.profile

    def at(self, r: ArrayLike, z: ArrayLike) -> Points:
        """Return the flow at these places, in metres. Raise InputError if one is not in the
        liquid."""
        radii, heights = np.broadcast_arrays(_metres(r, "r"), _metres(z, "z"))
        points, is_inside = self._inside(radii, heights)
        if not is_inside.all():
            raise InputError(
                f"The point r = {radii[~is_inside][0]:g} m, z = {heights[~is_inside][0]:g} m is "
                "not in the liquid. z counts upwards from the fill level."
            )
        return points

    def _inside(self, r: Array, z: Array) -> tuple[Points, Array]:
        """Return the flow at those of the places that are in the liquid, and a mask of them."""
        places = np.column_stack([r.ravel(), z.ravel()]) / self.case.rod_radius
        cells, coordinates = locating.locate(self._fields, places)
        inside = cells >= 0
        points = Points(self.case, self._fields, cells[inside], coordinates[inside, None])
        return points, inside.reshape(r.shape)

    def sample(self, r: ArrayLike, z: ArrayLike) -> "xarray.Dataset":
        """Return the flow at these places as labelled arrays. They are NaN outside the liquid.

        Lengths are in metres, and z counts from the fill level. Two lists span a grid. For single
        points, give arrays of two or more dimensions, or DataArrays that share a dimension.
        """
        import xarray

        labelled = {name: _labelled(given, name) for name, given in [("r", r), ("z", z)]}
        radii, heights = _broadcast(labelled["r"], labelled["z"])
        points, inside = self._inside(radii.values, heights.values)
        dimensions = [str(name) for name in radii.dims]
        several = self._fields.modes > 1

        def variable(values: Array, unit: str, by_mode: bool = False) -> tuple[Any, ...]:
            if by_mode and not several:
                values, by_mode = values[:, 0], False
            whole = np.full((*inside.shape, *values.shape[1:]), np.nan)
            whole[inside] = values
            further = ["mode", "i", "j"] if by_mode else ["i", "j"]
            return [*dimensions, *further[: values.ndim - 1]], whole, {"units": unit}

        data = {
            "velocity": variable(points.velocity, "m/s"),
            "pressure": variable(points.pressure, "Pa"),
            "stress": variable(points.stress, "Pa"),
            "conformation": variable(points.conformation, "1", by_mode=True),
            "shear_rate": variable(points.shear_rate, "1/s"),
        }
        if not points.has_memory:
            del data["conformation"]
        for name, values in points.fields.items():
            is_taken = name in (*data, *dimensions, "r", "z", "i", "j", "mode")
            data[f"field_{name}" if is_taken else name] = variable(values, "1", by_mode=True)
        coordinates: dict[Any, Any] = {**radii.coords, "i": _COMPONENTS, "j": _COMPONENTS}
        for name, array in zip("rz", (radii, heights), strict=True):
            own = array if "dim_0" in array.dims else labelled[name]
            coordinates[name] = own.dims, own.values, {"units": "m"}
        if several:
            coordinates["mode"] = np.arange(1, self._fields.modes + 1)
        return xarray.Dataset(data, coordinates)

    def integral(self, part: str, integrand: Callable[[Points], Any]) -> float:
        """Integrate over the volume of the "liquid", or over the area of a part of its boundary.

        The `integrand` gets the `Points` of the quadrature, and returns a number for each.
        """
        if part != LIQUID and part not in PARTS:
            raise InputError(f"{part!r} is no part. The parts are {', '.join([LIQUID, *PARTS])}.")
        points, weights = self._in_the_liquid() if part == LIQUID else self._on(PARTS[part])
        values = np.asarray(integrand(points), dtype=float)
        if values.shape not in ((), weights.shape):
            raise InputError("An integrand must return one number for each of its points.")
        return float(2 * np.pi * np.sum(weights * points.r * values))

    def _in_the_liquid(self) -> tuple[Points, Array]:
        """Return Gauss points in all cells, and the area in the half plane that each stands for."""
        mesh, (x, w) = self._fields.mesh, _gauss(self._fields.degree + 1)
        s, t = (grid.ravel() for grid in np.meshgrid(x, x))
        coordinates = np.stack([(1 - s) * (1 - t), s * (1 - t), t], axis=-1)
        points = Points(self.case, self._fields, np.arange(len(mesh.cells)), coordinates)
        areas = np.outer(1 / np.linalg.det(mesh.inverse_maps), np.outer(w, w).ravel() * (1 - t))
        stretch = np.linalg.det(points.deformation_gradient)
        return points, areas.ravel() * stretch * self.case.rod_radius**2

    def _on(self, parts: tuple[Boundary, ...]) -> tuple[Points, Array]:
        """Return Gauss points along these parts, and the length that each stands for."""
        mesh, (x, w) = self._fields.mesh, _gauss(2 * self._fields.degree)
        cells, start = mesh.sides(parts)
        stop = (start + 1) % 3
        coordinates = (1 - x)[:, None] * np.eye(3)[start, None] + x[:, None] * np.eye(3)[stop, None]
        chords = np.repeat(mesh.corners[cells, stop] - mesh.corners[cells, start], len(x), axis=0)
        bare = Points(self.case, self._fields, cells, coordinates)
        along_r, along_z = np.einsum("kij,kj->ik", bare.deformation_gradient, chords)
        lengths = np.hypot(along_r, along_z)
        # The cells are anticlockwise, so the liquid lies to the left of each side.
        normal = np.column_stack([along_z, 0 * lengths, -along_r]) / lengths[:, None]
        points = Points(self.case, self._fields, cells, coordinates, normal)
        return points, lengths * np.tile(w, len(cells)) * self.case.rod_radius

    def torque(self, body: str = "rod") -> float | None:
        """Return the torque with which the "rod" or the "vessel" drives the liquid, in N m.

        It is None if it diverges.
        """
        return None if torque_diverges(self.case) else self._reaction(body, "torque")

    def axial_force(self, body: str = "rod") -> float | None:
        """Return the liquid's upward force on the "rod" or the "vessel", in N.

        It includes the hydrostatic pressure and the pull of surface tension at the contact line.
        It is None if it diverges.
        """
        reaction, weight = self._reaction(body, "force"), self.case.density * self.case.gravity
        if reaction is None or (torque_diverges(self.case) and self.case.rod_slip != FREE):
            return None

        def hydrostatic(at: Points) -> Array:
            assert at.normal is not None
            return -weight * at.z * at.normal[:, 2]

        return reaction + self.integral(body, hydrostatic)

    def _reaction(self, body: str, load: str) -> float | None:
        if body not in ("rod", "vessel"):
            raise InputError(f"{body!r} is no body. The bodies are rod and vessel.")
        value = getattr(self._reactions, f"{body}_{load}")
        return value if math.isfinite(value) else None


def _gauss(count: int) -> tuple[Array, Array]:
    """Return the points and the weights of Gauss's rule between 0 and 1."""
    x, w = np.polynomial.legendre.leggauss(count)
    return (x + 1) / 2, w / 2


def _metres(given: ArrayLike, name: str) -> Array:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} needs numbers, in metres, not {given!r:.60}.") from None


def _labelled(given: ArrayLike, name: str) -> "xarray.DataArray":
    """Return the places along r or z with names for their dimensions. A list has its own."""
    import xarray

    if isinstance(given, xarray.DataArray):
        return given.astype(float)
    values = _metres(given, name)
    return xarray.DataArray(values, dims=[name] if values.ndim == 1 else None)


def _broadcast(r: "xarray.DataArray", z: "xarray.DataArray") -> tuple["xarray.DataArray", ...]:
    import xarray

    try:
        if max(r.ndim, z.ndim) > 1 and "dim_0" in (*r.dims, *z.dims):  # Follow NumPy's rules.
            return tuple(map(xarray.DataArray, np.broadcast_arrays(r.values, z.values)))
        return xarray.broadcast(r, z)
    except ValueError:
        raise InputError(f"The shapes of r and z, {r.shape} and {z.shape}, do not fit.") from None
