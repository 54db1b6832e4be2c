"""One implicit step on a moving mesh, against a manufactured solution.

Its sources come from the equations in Cartesian coordinates, by finite differences, so they share
nothing with the cylindrical calculus that is under test.
"""

import numpy as np
import pytest

import rodclimb
from rodclimb.cases.scaling import Numbers, Scheme
from rodclimb.fluids.components import pack
from rodclimb.geometry import lagrange
from rodclimb.geometry.triangulation import Triangulation
from rodclimb.rig.pieces import Boundary
from rodclimb.solution.fields import Fields
from rodclimb.solver import backend

backend.start_firedrake()

import firedrake as fd  # noqa: E402

from rodclimb.equations.system import System  # noqa: E402
from rodclimb.solver.algebra import newton  # noqa: E402
from rodclimb.solver.algebra.problem import Problem  # noqa: E402

I = np.eye(3)
X, Y, Z, T = range(4)
RE, SOLVENT, G, TAU, GRAVITY, TENSION, INVERSE_STEP = 2.0, 0.5, 2.0, 0.25, 1.5, 0.7, 3.0


def d(f, axis):
    """The derivative of a function of points (n, 4), to sixth order."""
    step = 4e-3 * np.eye(4)[axis]
    weights = {1: 3 / 4, 2: -3 / 20, 3: 1 / 60}
    return lambda x: sum(w * (f(x + k * step) - f(x - k * step)) for k, w in weights.items()) / 4e-3


def gradient(f):
    return lambda x: np.stack([d(f, axis)(x) for axis in (X, Y, Z)], axis=-1)


def square(x):
    return x[:, X] ** 2 + x[:, Y] ** 2


def potential(x):
    """The stream function over r². It vanishes on every solid boundary."""
    s, z = square(x), x[:, Z]
    return 0.01 * (s - 1) * (4 - s) * (z + 2) * (z + 1) * np.cos(z + x[:, T])


def velocity(x):
    g, g_x = potential(x), gradient(potential)(x)
    turn = np.cos(0.5 * square(x) + x[:, Z] - x[:, T])
    rise = 2 * g + x[:, X] * g_x[:, X] + x[:, Y] * g_x[:, Y]
    return np.stack(
        [-x[:, X] * g_x[:, Z] - x[:, Y] * turn, -x[:, Y] * g_x[:, Z] + x[:, X] * turn, rise], axis=1
    )


def pressure(x):
    return np.sin(square(x) / 2 - x[:, Z])


def strain(x):
    """(B − I)/τ, with all six cylindrical components present."""
    m = np.stack([x[:, X] - 0.5 * x[:, Y], x[:, Y] + 0.5 * x[:, X], np.cos(x[:, Z])], axis=1)
    size = 0.3 * np.sin(square(x) / 3 + x[:, Z] + 2 * x[:, T])
    return size[:, None, None] * m[:, :, None] * m[:, None, :]


def stress(x):
    L = gradient(velocity)(x)
    return -pressure(x)[:, None, None] * I + SOLVENT * (L + L.mT) + G * TAU * strain(x)


def height(x):
    return 0.2 * np.cos(square(x))


def normal(x):
    n = I[Z] - gradient(height)(x)
    return n / np.linalg.norm(n, axis=1, keepdims=True)


def material_rate(f, x):
    return d(f, T)(x) + np.einsum("n...j,nj->n...", gradient(f)(x), velocity(x))


def at(r, z):
    return np.stack([r, 0 * r, z, 0 * r], axis=1)


def displaced(points):
    """For points of the mesh at rest: the place, u, ∂u/∂t and the Jacobian."""
    r, z = points.reshape(-1, 2).T
    top = at(r, height(at(r, z)))
    rising = np.einsum("ni,ni->n", velocity(top), I[Z] - gradient(height)(top))
    share = np.maximum(z + 1, 0)
    u = share**2 * top[:, Z]
    return at(r, z + u), u, share**2 * rising, 1 + 2 * share * top[:, Z]


def exact(mesh, degree, back=0.0):
    """The solution, less `back` times its rate at a point of the mesh."""

    def sample(f, degree):
        x, _, u_t, _ = displaced(lagrange.nodes(degree) @ mesh.corners)
        rate = d(f, T)(x) + (u_t * d(f, Z)(x).T).T
        return (f(x) - back * rate).reshape(len(mesh.cells), len(lagrange.nodes(degree)), -1)

    _, u, u_t, _ = displaced(lagrange.nodes(degree) @ mesh.corners)
    u = (u - back * u_t).reshape(len(mesh.cells), -1, 1)
    return Fields(
        mesh,
        sample(velocity, degree),
        sample(pressure, degree - 1),
        sample(lambda x: pack(strain(x)), degree - 1),
        np.concatenate([0 * u, u], axis=-1),
    )


def sources(system):
    scalars = fd.VectorFunctionSpace(system.mesh, "DG", system.degree + 2)
    points = fd.Function(scalars).interpolate(fd.SpatialCoordinate(system.mesh)).dat.data_ro
    x, _, _, J = displaced(points)
    r, L, S = x[:, X, None], gradient(velocity)(x), strain(x)
    B = I + TAU * S
    force = RE * material_rate(velocity, x) - np.einsum("nijj->ni", gradient(stress)(x))
    evolution = TAU * material_rate(strain, x) - L @ B - B @ L.mT + S
    curvature = np.einsum("nii->n", gradient(normal)(x))
    outside = (GRAVITY * height(x) + TENSION * curvature)[:, None, None] * I
    traction = np.einsum("nij,nj->ni", stress(x) + outside, I[Z] - gradient(height)(x))
    friction = -stress(x)[:, :, X] * J[:, None]

    def field(values):
        space = fd.VectorFunctionSpace(system.mesh, "DG", system.degree + 2, dim=values.shape[1])
        return fd.Function(space, val=np.ascontiguousarray(r * values))

    phi, _, A, _ = fd.TestFunctions(system.space)
    volume = fd.dot(field(force * J[:, None]), phi) + fd.dot(field(pack(evolution) * J[:, None]), A)
    load = fd.assemble(
        volume * fd.dx
        + fd.dot(field(traction), phi) * fd.ds(Boundary.SURFACE.value)
        + fd.dot(field(friction), phi) * fd.ds(Boundary.MANTLE.value)
    )
    with load.dat.vec_ro as vector:
        return np.array(vector.array_r)


def grid(n):
    """A tank of radius 2, fill 2 and gap 1, in squares of side 1/n cut into six cells."""
    numbers = {}

    def number(i, j):
        return numbers.setdefault((i, j), len(numbers))

    cells = []
    for i, j in np.ndindex(2 * n, 2 * n):
        if i >= n or j < n:
            a, b, c, e = number(i, j), number(i + 1, j), number(i + 1, j + 1), number(i, j + 1)
            cells += [(a, b, c), (a, c, e)]
    corners = n * np.array([(0, 0), (2, 0), (2, 2), (1, 2), (1, 1), (0, 1), (0, 0)])
    facets, markers = [], []
    for part, start, stop in zip(Boundary, corners, corners[1:], strict=False):
        step = np.sign(stop - start)
        for k in range(np.abs(stop - start).max()):
            facets.append((number(*start + k * step), number(*start + (k + 1) * step)))
            markers.append(part.value)
    vertices = np.array(list(numbers)) / n - [0, 2]
    mesh = Triangulation(vertices, np.array(cells), np.array(facets), np.array(markers))
    return mesh.split(np.arange(len(cells)))


def errors(degree, n):
    mesh = grid(n)
    problem = Problem(System(mesh, Scheme(rodclimb.models()["oldroyd_b"], degree), fd.COMM_WORLD))
    unknowns, forces, load = problem.unknowns, problem.forces, sources(problem.system)
    wetting = normal(at(np.ones(1), np.zeros(1)))[0, X]
    numbers = Numbers(RE, SOLVENT, G, TAU, 1.0, GRAVITY, TENSION, wetting, 1.0, {})
    # The walls and the inside of the mesh move as prescribed. The surface is free.
    inside = np.setdiff1d(np.arange(unknowns.size)[unknowns.slices[-1]], unknowns.surface)
    held = np.union1d(unknowns.held(numbers), inside)
    unknowns.held = lambda numbers: held
    prescribed = unknowns.from_fields(exact(mesh, degree))
    unknowns.driven = lambda numbers: prescribed
    problem.forces = lambda x: forces(x) - load
    problem.configure(numbers, INVERSE_STEP)
    previous = unknowns.from_fields(exact(mesh, degree, back=1 / INVERSE_STEP))
    problem.set_previous(previous)
    found, wanted = problem.fields(newton.solve(problem, previous)), exact(mesh, degree + 3)
    points = lagrange.nodes(9)
    return np.array(
        [
            np.sqrt(np.mean((found.sample(name, points) - wanted.sample(name, points)) ** 2))
            for name in ("velocity", "pressure", "conformation")
        ]
        + [found.distance(wanted)]
    )


@pytest.mark.parametrize(
    ("degree", "n"), [pytest.param(2, 6, marks=pytest.mark.validation), (4, 3)]
)
def test_all_fields_converge_at_the_order_of_the_elements(degree, n):
    coarse, fine = errors(degree, n), errors(degree, 2 * n)
    velocity, pressure, conformation, surface = np.log2(coarse / fine)
    assert min(velocity, surface) > degree
    # These have one degree less, and near their order from below: at degree 2 the pressure's is
    # 1.64 here and 1.79 at n = 20.
    assert min(pressure, conformation) > degree - 0.5
    assert fine.max() < 2 * (2 * n) ** -degree
