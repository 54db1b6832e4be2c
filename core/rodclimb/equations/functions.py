"""A stored solution as Firedrake's functions, on the deformed mesh and in SI."""

from typing import Any

import firedrake as fd
import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.equations.mesh import corners_of, distribute, nodes_of
from rodclimb.solution.fields import Fields
from rodclimb.solution.points import Points


def functions(case: Case, fields: Fields) -> dict[str, Any]:
    """Return each field by name. Those that jump between cells are in discontinuous spaces."""
    degree, triangulation = fields.degree, fields.mesh
    undeformed = distribute(triangulation, degree, fd.COMM_WORLD)
    corners = corners_of(undeformed)
    cells = triangulation.locate(corners.mean(axis=1))
    # Firedrake orders a cell's vertices its own way.
    reorder = np.rint(triangulation.barycentric(cells[:, None], corners))

    def at_the_nodes(family: str) -> Points:
        nodes = nodes_of(fd.FunctionSpace(undeformed, family, degree))
        return Points(case, fields, cells, nodes @ reorder)

    def function(mesh: Any, family: str, name: str, values: Array) -> Any:
        shape = values.shape[1:]
        if len(shape) == 1:
            space = fd.VectorFunctionSpace(mesh, family, degree, dim=shape[0])
        elif shape:
            space = fd.TensorFunctionSpace(mesh, family, degree, shape=shape)
        else:
            space = fd.FunctionSpace(mesh, family, degree)
        made = fd.Function(space, name=name)
        made.dat.data_with_halos[space.cell_node_map().values_with_halo.ravel()] = values
        return made

    smooth, broken = at_the_nodes("CG"), at_the_nodes("DG")
    places = np.column_stack([smooth.r, smooth.z])
    mesh = fd.Mesh(function(undeformed, "CG", "coordinates", places), comm=fd.COMM_WORLD)
    values = {name: getattr(broken, name) for name in ("pressure", "stress", "shear_rate")}
    made = {"velocity": function(mesh, "CG", "velocity", smooth.velocity)}
    made |= {name: function(mesh, "DG", name, nodal) for name, nodal in values.items()}
    for name, nodal in smooth.states_by_name(taken=made).items():
        made[name] = function(mesh, "CG", name, nodal)
    return made
