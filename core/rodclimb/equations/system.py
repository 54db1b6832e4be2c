"""The coupled problem on one mesh: its unknowns, weak form and boundary conditions."""

from dataclasses import astuple, fields
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from rodclimb.cases.scaling import OF_A_FIELD, Numbers, Scheme
from rodclimb.equations import damping, rounding, subgrid, terms
from rodclimb.equations.calculus import FittedFrame, Frame
from rodclimb.equations.mesh import distribute
from rodclimb.fluids import definition, invariants
from rodclimb.fluids.components import layout_of
from rodclimb.geometry.triangulation import Boundary, Triangulation
from rodclimb.plugin import Expr, Model

VELOCITY, PRESSURE, CONFORMATION, DISPLACEMENT = range(4)
"""The fields of the unknown. The conformation is held as S = (B − B at rest)/We, and after its
six components come those of the model's own fields, in the same way."""
R, PHI, Z = range(3)

ROD = (Boundary.MANTLE, Boundary.ROD_END)
HELD_MESH = (Boundary.BOTTOM, Boundary.ROD_END, Boundary.AXIS)

_NAMES = [item.name for item in fields(Numbers) if item.type is float]
_NAMES += ["inverse_step", "radius", "depth", "top", "edge_size"]
_OF_THE_TIP = ["tip_r", "tip_z", "tip_angle", "tip_radius"]
_NAMES += _OF_THE_TIP
_SLOTS = 8
"""Room for parameters. Models that fit in it share the kernels that they do not appear in."""
_STIR = ufl.as_matrix([[0, 0, 0], [1e-30, 0, 0], [0, 0, 0]])
"""Added to L, so that a model with √(D:D) in it has a derivative at rest."""


def held_velocity(numbers: Numbers) -> dict[Boundary, tuple[int, ...]]:
    """The prescribed components. All are zero but v_φ on the rod, which is its speed times r."""
    return {
        Boundary.BOTTOM: (Z,) if numbers.bottom_slips else (R, PHI, Z),
        Boundary.WALL: (R, PHI, Z),
        Boundary.MANTLE: (R, PHI, Z) if numbers.no_slip else (R, PHI),
        Boundary.ROD_END: (R, PHI, Z),
        Boundary.AXIS: (R, PHI),
    }


class System:
    """The residual of one implicit Euler step from `previous`, of length 1/`inverse_step`.

    With `inverse_step` zero it is the steady problem. Every number is a Constant, so the kernels
    depend only on the scheme, and on whether the mesh is `fitted` and has a crease.
    """

    def __init__(self, mesh: Triangulation, scheme: Scheme, comm: Any) -> None:
        self.triangulation = mesh
        self.scheme = scheme
        self.degree = degree = scheme.degree
        self.fitted = not mesh.flat
        """A mesh of the tank at rest moves only vertically. Any other moves in r and z."""
        self.layout = layout_of(scheme.model)
        self.mesh = distribute(mesh, comm)
        self.space = fd.MixedFunctionSpace(
            [
                fd.VectorFunctionSpace(self.mesh, "CG", degree, dim=3),
                fd.FunctionSpace(self.mesh, "DG", degree - 1),
                fd.VectorFunctionSpace(self.mesh, "CG", degree - 1, dim=self.layout.width),
                (fd.VectorFunctionSpace if self.fitted else fd.FunctionSpace)(
                    self.mesh, "CG", degree
                ),
            ]
        )
        self.state = fd.Function(self.space)
        self.previous = fd.Function(self.space)
        # One Constant holds them all. UFL orders several by their serial numbers' spelling, so the
        # forms' signatures, which find the compiled kernels, would depend on what ran before.
        self._parameters = list(definition.parameters(scheme.model))
        self._of_fields = [f"{p.name} {name}" for p in self.layout.fields for name in OF_A_FIELD]
        count = (
            len(_NAMES)
            + max(len(self._parameters) + len(self._of_fields), _SLOTS)
            + 2 * scheme.azimuthal
        )
        self._values = fd.Constant(np.zeros(count))
        self._build_forms(scheme.model)

    def assign(self, numbers: Numbers, inverse_step: float) -> None:
        mesh = self.triangulation
        # At the foot of a rod on the bottom the cells are ten times larger, or the flow is smooth.
        share = 1 if Boundary.ROD_END in mesh.parts else 0 if numbers.bottom_slips else 0.1
        known = vars(numbers) | {
            "inverse_step": inverse_step,
            "radius": mesh.vertices[:, 0].max(),
            "depth": -mesh.rod_edge[1],
            "top": mesh.contact_point[1],
            "edge_size": share * mesh.edge_size * self.scheme.stabilised,
        }
        known |= zip(_OF_THE_TIP, astuple(mesh.crease) if mesh.crease else [0] * 4, strict=True)
        values = [known[name] for name in _NAMES] + [
            numbers.parameters[p] for p in self._parameters
        ]
        values += [numbers.of_fields.get(name, 1.0) for name in self._of_fields]
        self._values.dat.data[: len(values)] = values

    def wind(self, of_test: float, of_change: float) -> None:
        """Let ∂/∂φ be these multiples of the test function, and of the change since `previous`.

        The Jacobian is linear in each, so real values give that for ∓im, which is a wave's.
        """
        self._values.dat.data[-2:] = of_test, of_change

    def _windings(self, test: Expr) -> dict[Expr, Expr]:
        of_test, of_change = (self._values[self._values.ufl_shape[0] - n] for n in (2, 1))
        around: dict[Expr, Expr] = {}
        for now, before, tested in zip(
            *map(ufl.split, (self.state, self.previous, test)), strict=True
        ):
            for n in np.ndindex(now.ufl_shape):
                new, old, shape = (f[n] if n else f for f in (now, before, tested))
                around |= {new: of_change * (new - old), shape: of_test * shape}
        return around

    def _build_forms(self, model: type[Model]) -> None:
        c = {name: self._values[index] for index, name in enumerate(_NAMES)}
        parameters = {name: self._values[len(c) + n] for n, name in enumerate(self._parameters)}
        first = len(c) + len(parameters)
        c |= {name: self._values[n] for n, name in enumerate(self._of_fields, first)}
        v, p, S, u = ufl.split(self.state)
        v_old, _, S_old, u_old = ufl.split(self.previous)
        test = fd.TestFunction(self.space)
        phi, q, A, psi = ufl.split(test)
        v_t, S_t, u_t = (c["inverse_step"] * d for d in (v - v_old, S - S_old, u - u_old))

        X = ufl.SpatialCoordinate(self.mesh)
        around = self._windings(test) if self.scheme.azimuthal else {}
        frame = (FittedFrame if self.fitted else Frame)(X, u, u_t, around)
        I = ufl.Identity(3)
        layout = self.layout
        rests = [c["rest"] * I, *(part.rest * (I if part.tensor else 1) for part in layout.fields)]
        s = layout.state(
            [
                rest + c["tau"] * part.expression(S)
                for part, rest in zip(layout, rests, strict=True)
            ],
            [c["tau"] * frame.rate(v, part, S, S_t) for part in layout],
            L=frame.grad(v) + _STIR,
            G=c["G"],
            tau=c["tau"],
        )
        s = invariants.restored(s, self.scheme.invariant, c["rest"])
        T = -p * I + 2 * c["solvent"] * s.D + definition.call(model, parameters, "stress", s)
        spacing = ufl.sqrt(2 * ufl.CellVolume(self.mesh)) / (self.degree - 1)
        nu = damping.diffusivity(X, c["depth"], spacing, c["damping"] * c["edge_size"])
        evolution, creased = 0, self.triangulation.crease is not None
        if creased:
            tip = c["rounding"] * c["tip_radius"]
            W = rounding.window(X, c["tip_r"], c["tip_z"], tip)
            mobility = W * rounding.mobility(v, tip)
            spread = c["rounding"] * spacing**2
            nu += rounding.diffusivity(mobility, W, tip, spread, c["relaxation_rate"])
        for part, residual in zip(layout, definition.residuals(model, parameters, s), strict=True):
            tested = part.components(A)
            if self.scheme.stabilised or creased:
                rate, weight, compliance = (
                    c[f"{part.name} {n}".removeprefix("B ")] for n in OF_A_FIELD
                )
                delta = subgrid.lifetime(frame, v, s.D, spacing, rate)
                if part.tensor:
                    modulus = compliance * weight if part.start else c["G"]
                    T += subgrid.stress(residual, delta, compliance)
                    T += 2 * damping.viscosity(nu, modulus, rate) * s.D
                evolution += (
                    weight * c["tau"] * nu * damping.diffusion(X, part.components(S), tested)
                )
                if creased:
                    delta = subgrid.lifetime(frame, v, subgrid.SWIRL_SHARE * s.D, spacing, rate)
                tested = subgrid.upwinded(frame, v, delta, tested)
            evolution += terms.evolution(frame, part.listed(residual), tested)

        # UFL's own estimate of the degree is many times larger, and gains nothing.
        dx = ufl.dx(domain=self.mesh, degree=2 * self.degree + 2)
        ds, mantle = (
            ufl.ds(part.value, domain=self.mesh, degree=2 * self.degree + 2)
            for part in (Boundary.SURFACE, Boundary.MANTLE)
        )
        at_nodes = ufl.ds(Boundary.MANTLE.value, domain=self.mesh, degree=self.degree, scheme="KMV")

        def mesh_equation(u: Expr) -> ufl.Form:
            if self.fitted:
                return terms.fitted_mesh_motion(ufl.CellVolume(self.mesh), u, psi) * dx
            depth = c["depth"]
            return (
                terms.mesh_motion(X, u, psi, depth) * dx
                + terms.mesh_guide(X, u, psi, depth) * mantle
            )

        liquid = (
            terms.momentum(frame, c["inertia"], frame.acceleration(v, v_t), T, phi)
            + terms.incompressibility(frame, v, q)
            + evolution
        )
        surface = (
            c["gravity"] * terms.weight(frame, phi)
            + c["tension"] * terms.surface_tension(frame, phi)
            + c["tension"] * c["wetting"] * terms.wetting(frame, phi, c["radius"])
            + terms.kinematic(frame, v, psi[1] if self.fitted else psi)
        )
        if creased:
            surface += rounding.film(frame, mobility, c["tip_angle"], psi[1])
        trial = fd.TrialFunction(self.space)
        friction = c["friction"] * terms.rod_friction(frame, v, phi, c["top"])
        self.residual = liquid * dx + surface * ds + friction * at_nodes + mesh_equation(u)
        self.jacobian = ufl.derivative(self.residual, self.state, trial)
        # At the surface's nodes the kinematic condition replaces this part of the Jacobian.
        self.mesh_matrix = mesh_equation(ufl.split(trial)[-1])
        # The derivative of the volume over 2π by the state.
        self.volume = terms.outwards(frame, *(psi if self.fitted else (0, psi))) * ds
        if self.fitted:
            self.excess_volume = terms.excess_volume(frame) * ds
