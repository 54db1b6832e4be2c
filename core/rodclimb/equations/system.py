"""The coupled problem on one mesh: its unknowns, weak form and boundary conditions."""

from dataclasses import fields
from typing import Any

import firedrake as fd
import ufl

from rodclimb import definition
from rodclimb.equations import terms
from rodclimb.equations.calculus import Frame, symmetric
from rodclimb.equations.mesh import distribute
from rodclimb.plugin import Model, State
from rodclimb.scaling import Numbers
from rodclimb.triangulation import Boundary, Triangulation

VELOCITY, PRESSURE, CONFORMATION, DISPLACEMENT = range(4)
"""The fields of the unknown. The conformation is held as S = (B − B at rest)/We."""
R, PHI, Z = range(3)

HELD_VELOCITY = {
    Boundary.BOTTOM: (R, PHI, Z),
    Boundary.WALL: (R, PHI, Z),
    Boundary.MANTLE: (R, PHI),
    Boundary.ROD_END: (R, PHI, Z),
    Boundary.AXIS: (R, PHI),
}
"""The prescribed components. All are zero but v_φ on the rod, which is its speed times r."""
ROD = (Boundary.MANTLE, Boundary.ROD_END)
HELD_MESH = (Boundary.BOTTOM, Boundary.ROD_END, Boundary.AXIS)


class System:
    """The residual of one implicit Euler step from `previous`, of length 1/`inverse_step`.

    With `inverse_step` zero it is the steady problem. Every number is a Constant, so the kernels
    depend only on the model's class and on the degree.
    """

    def __init__(self, mesh: Triangulation, degree: int, model: type[Model], comm: Any) -> None:
        self.triangulation = mesh
        self.degree = degree
        self.mesh = distribute(mesh, comm)
        self.space = fd.MixedFunctionSpace(
            [
                fd.VectorFunctionSpace(self.mesh, "CG", degree, dim=3),
                fd.FunctionSpace(self.mesh, "DG", degree - 1),
                fd.VectorFunctionSpace(self.mesh, "CG", degree - 1, dim=6),
                fd.FunctionSpace(self.mesh, "CG", degree),
            ]
        )
        self.state = fd.Function(self.space)
        self.previous = fd.Function(self.space)
        self.inverse_step = fd.Constant(0.0)
        names = [item.name for item in fields(Numbers) if item.name != "parameters"]
        self.constants = {name: fd.Constant(0.0) for name in names}
        self.tank_radius = fd.Constant(mesh.vertices[:, 0].max())
        self.stiffness = fd.Constant(terms.SIDEWAYS_STIFFNESS)
        self.parameters = {name: fd.Constant(0.0) for name in definition.parameters(model)}
        self._build_forms(definition.bind(model, self.parameters))

    def assign(self, numbers: Numbers) -> None:
        for name, constant in self.constants.items():
            constant.dat.data[:] = getattr(numbers, name)
        for name, constant in self.parameters.items():
            constant.dat.data[:] = numbers.parameters[name]

    def _build_forms(self, model: Model) -> None:
        c = self.constants
        v, p, S, u = ufl.split(self.state)
        v_old, _, S_old, u_old = ufl.split(self.previous)
        test = fd.TestFunction(self.space)
        phi, q, A, psi = ufl.split(test)
        v_t, S_t, u_t = (self.inverse_step * d for d in (v - v_old, S - S_old, u - u_old))

        frame = Frame(ufl.SpatialCoordinate(self.mesh)[0], u, u_t)
        I = ufl.Identity(3)
        s = State(
            B=c["rest"] * I + c["tau"] * symmetric(S),
            B_dot=c["tau"] * frame.tensor_rate(v, S, S_t),
            L=frame.grad(v),
            G=c["G"],
            tau=c["tau"],
        )
        T = -p * I + 2 * c["solvent"] * s.D + model.stress(s)

        # UFL's own estimate of the degree is many times larger, and gains nothing.
        dx = ufl.dx(domain=self.mesh, degree=2 * self.degree + 2)
        ds = ufl.ds(Boundary.SURFACE.value, domain=self.mesh, degree=2 * self.degree + 2)
        liquid = (
            terms.momentum(frame, c["inertia"], frame.acceleration(v, v_t), T, phi)
            + terms.incompressibility(frame, v, q)
            + terms.conformation(frame, model.conformation_residual(s), A)
            + terms.mesh_motion(u, psi, self.stiffness)
        )
        surface = (
            c["gravity"] * terms.weight(frame, phi)
            + c["tension"] * terms.surface_tension(frame, phi)
            + c["tension"] * c["wetting"] * terms.wetting(frame, phi, self.tank_radius)
            + terms.kinematic(frame, v, psi)
        )
        trial = fd.TrialFunction(self.space)
        self.residual = liquid * dx + surface * ds
        self.jacobian = ufl.derivative(self.residual, self.state, trial)
        # At the surface's nodes the kinematic condition replaces this part of the Jacobian.
        self.mesh_matrix = terms.mesh_motion(ufl.split(trial)[-1], psi, self.stiffness) * dx
        # Applied to the state, this gives the change of volume over 2π.
        self.volume = frame.r * psi * ds
