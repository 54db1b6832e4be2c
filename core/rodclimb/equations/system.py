"""The coupled problem on one mesh: its unknowns, weak form and boundary conditions."""

from typing import Any

import firedrake as fd
import numpy as np
import ufl

from rodclimb.cases.scaling import Numbers, Scheme
from rodclimb.equations import mesh_motion, terms, weak_form
from rodclimb.equations.coefficients import Constants
from rodclimb.equations.mesh import corners_of, distribute
from rodclimb.equations.stabilisation import Stabilisation
from rodclimb.equations.variables import Domain, Variables
from rodclimb.fluids import definition
from rodclimb.fluids.components import layout_of
from rodclimb.geometry.triangulation import Triangulation
from rodclimb.rig.pieces import Boundary

VELOCITY, PRESSURE, CONFORMATION, DISPLACEMENT = range(4)
"""The positions of the fields in the unknown. The conformation is stored as S = (B − B at rest)/We.
Its six components are followed by those of the model's own fields, scaled in the same way."""


class System:
    """The residual of one implicit Euler step from `previous`, of length 1/`inverse_step`.

    With `inverse_step` zero it is the steady problem. Every number is a Constant, so the kernels
    depend only on the scheme, and on whether the mesh is `fitted`, curved or has a crease.

    The whole residual is `residual` + `friction` + `mesh_matrix` times the state. They are kept
    apart to save kernels: most walls have no friction, and the mesh's equation is linear.
    """

    def __init__(self, mesh: Triangulation, scheme: Scheme, comm: Any) -> None:
        self.triangulation = mesh
        self.scheme = scheme
        self.degree = degree = scheme.degree
        self.fitted = not mesh.flat
        """A mesh of the tank at rest moves only vertically. Any other moves in r and z."""
        self.layout = layout_of(scheme.model)
        self.mesh = distribute(mesh, degree, comm)
        self.corners = corners_of(self.mesh)
        of_the_mesh = fd.VectorFunctionSpace if self.fitted else fd.FunctionSpace
        spaces = {
            VELOCITY: fd.VectorFunctionSpace(self.mesh, "CG", degree, dim=3),
            PRESSURE: fd.FunctionSpace(self.mesh, "DG", degree - 1),
            CONFORMATION: fd.VectorFunctionSpace(
                self.mesh, "CG", degree - 1, dim=self.layout.width
            ),
            DISPLACEMENT: of_the_mesh(self.mesh, "CG", degree),
        }
        if not definition.has_memory(scheme.model):
            del spaces[CONFORMATION]
        self.space, self.fields = fd.MixedFunctionSpace([*spaces.values()]), [*spaces]
        self.state = fd.Function(self.space)
        self.previous = fd.Function(self.space)
        self._constants = constants = Constants(scheme)

        domain = Domain(self.mesh, degree, self.fitted)
        test, trial = fd.TestFunction(self.space), fd.TrialFunction(self.space)
        x = Variables(domain, self.state, self.previous, test, constants)
        creased = mesh.crease is not None
        stabilisation = (
            Stabilisation(x, constants, creased) if scheme.stabilised or creased else None
        )
        self.residual = weak_form.residual(x, constants, scheme, stabilisation)
        self._variables = x
        edge = None if self.fitted else self._nearest_edge()
        self.mesh_matrix = mesh_motion.equation(domain, ufl.split(trial)[-1], x.psi, edge)
        """The mesh's equation. At the surface's nodes the kinematic condition replaces it."""
        self.jacobian = ufl.derivative(self.residual, self.state, trial) + self.mesh_matrix
        """The Jacobian of everything except the friction."""
        self.volume = terms.outwards(x.frame, x.psi_r, x.psi_z) * domain.surface
        """The derivative of the volume over 2π by the state."""
        if self.fitted:
            self.excess_volume = terms.excess_volume(x.frame) * domain.surface

    def _nearest_edge(self) -> Any:
        """Return a function that gives each cell the position of the rig's nearest edge."""
        edges, space = self.triangulation.singular, fd.VectorFunctionSpace(self.mesh, "DG", 0)
        apart = np.linalg.norm(self.corners.mean(axis=1)[:, None] - edges, axis=-1)
        nearest, cells = fd.Function(space), space.cell_node_map().values_with_halo[:, 0]
        nearest.dat.data_with_halos[cells] = edges[apart.argmin(axis=1)]
        return nearest

    def friction(self, part: Boundary) -> tuple[ufl.Form, ufl.Form]:
        """Return the friction on this wall and its Jacobian. `set_friction` sets their numbers."""
        form = weak_form.friction(self._variables, self._constants.coefficients, part)
        return form, ufl.derivative(form, self.state, fd.TrialFunction(self.space))

    def set_friction(self, numbers: Numbers, part: Boundary) -> None:
        """Set the coefficients of the friction forms to those of this wall."""
        self._constants.set_friction(numbers, self.triangulation, part)

    def assign(self, numbers: Numbers, inverse_step: float) -> None:
        self._constants.assign(numbers, self.triangulation, inverse_step)

    def set_azimuthal_factors(self, of_test: float, of_change: float) -> None:
        """Let ∂/∂φ be these multiples of the test function, and of the change since `previous`.

        The Jacobian is linear in each factor. Real values therefore suffice to construct it for the
        factors ∓im of a wave.
        """
        self._constants.set_azimuthal_factors(of_test, of_change)
