"""The benchmark's Giesekus case in pyoomph, on two meshes. It prints both heights as JSON.

With the argument `start-up` they are those at the end of a start-up, and otherwise the steady ones.
With `boger` they are the steady ones of an Oldroyd-B liquid at We = 6, on three meshes.

It runs in an environment that has pyoomph, and not rodclimb. pyoomph's own viscoelastic models have
no swirl, so the weak form is given here, in the scales of `rodclimb.cases.scaling`.
"""

import json
import os
import sys
from typing import Any

import numpy as np
import pyoomph
from pyoomph import expressions as ex
from pyoomph.equations.ALE import LaplaceSmoothedMesh

RADIUS, FILL = 10, 15
ALPHA, SOLVENT = 0.1, 1e-4
# At the full speed.
WE, RE = 1.0, 997 * 5 * 0.004**2 / 10.001
GRAVITY, TENSION = 997 * 9.81 * 0.004 / (10.001 * 5), 0.072 / (10.001 * 5 * 0.004)
CELLS: tuple[int, ...] = (8, 12)
"""The number of cells along each side, for each mesh."""
SPINS: tuple[float, ...] = (0.002, 1 / 3, 2 / 3, 1)
if sys.argv[1:] == ["boger"]:
    # The same rod and speed, with 2 Pa s and a relaxation time of 1.2 s.
    ALPHA, SOLVENT, WE = 0.0, 0.6, 6.0
    RE, GRAVITY, TENSION = RE * 10.001 / 2, GRAVITY * 10.001 / 2, TENSION * 10.001 / 2
    CELLS, SPINS = (12, 18, 27), (0.002, *np.linspace(0.1, 1, 10).tolist())
IN_TIME = sys.argv[1:] == ["start-up"]
FRICTION = 1e-9 if IN_TIME else 100
"""A start-up has free slip. Without solvent, no mesh resolves a line that moves on a short slip
length."""
RAMP = END = 5.0
"""This is 1 s."""
STEPS_PER_CELL = 5
VELOCITY = ("v_r", "v_phi", "v_z")
STRAIN = {(i, j): f"S{i}{j}" for i in range(3) for j in range(i, 3)}
TURN = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]], dtype=object)
r = ex.var("coordinate_x")


def scaled(factor: Any, tensor: Any) -> Any:
    return np.array([[factor * entry for entry in row] for row in tensor], dtype=object)


def nabla(vector: list[Any]) -> Any:
    hoop = (-vector[1] / r, vector[0] / r, 0)
    rows = [[ex.grad(f)[0], hoop[i], ex.grad(f)[1]] for i, f in enumerate(vector)]
    return np.array(rows, dtype=object)


def rate(field: Any) -> Any:
    """Return the rate of change at a fixed place."""
    return ex.partial_t(field) if IN_TIME else 0


class Liquid(pyoomph.Equations):
    def define_fields(self) -> None:
        self.define_scalar_field("p", "C1")
        for name in (*VELOCITY, *STRAIN.values()):
            self.define_scalar_field(name, "C2")

    def define_residuals(self) -> None:
        v, phi = ([kind(name) for name in VELOCITY] for kind in (ex.var, ex.testfunction))
        S, L, shape = np.empty((3, 3), dtype=object), nabla(v), nabla(phi)
        for (i, j), name in STRAIN.items():
            S[i, j] = S[j, i] = ex.var(name)
        turned = scaled(v[1] / r, TURN) - L
        memory = turned.dot(S) + S.dot(turned.T) + scaled(ALPHA, S.dot(S))
        for (i, j), name in STRAIN.items():
            carried = rate(S[i, j]) + v[0] * ex.grad(S[i, j])[0] + v[2] * ex.grad(S[i, j])[1]
            law = WE * (carried + memory[i, j]) + S[i, j] - L[i, j] - L[j, i]
            self.add_residual(ex.weak(r * law, ex.testfunction(name)))
        stress = scaled(SOLVENT, L + L.T) + scaled(1 - SOLVENT, S)
        for i, j in np.ndindex(3, 3):
            if (i, j) != (2, 1):
                self.add_residual(
                    ex.weak(r * (stress[i, j] - int(i == j) * ex.var("p")), shape[i, j])
                )
                self.add_residual(ex.weak(r * RE * L[i, j] * v[j], phi[i]))
        for i in range(3 if IN_TIME else 0):
            self.add_residual(ex.weak(r * RE * rate(v[i]), phi[i]))
        self.add_residual(ex.weak(r * L.trace(), ex.testfunction("p")))


class FreeSurface(pyoomph.InterfaceEquations):
    def define_fields(self) -> None:
        self.define_scalar_field("lift", "C2")

    def define_residuals(self) -> None:
        n, h = ex.var("normal"), ex.var("coordinate_y")
        phi_r, phi_z = ex.testfunction("v_r"), ex.testfunction("v_z")
        flux = n[0] * ex.var("v_r") + n[1] * ex.var("v_z") + ex.var("flux", domain="tank")
        if IN_TIME:
            flux -= n[1] * ex.partial_t(ex.var("mesh_y"), ALE=False)
        for coefficient, test in [
            (GRAVITY * r * h, n[0] * phi_r + n[1] * phi_z),
            (TENSION, phi_r + r * (ex.grad(phi_r)[0] + ex.grad(phi_z)[1])),
            (r * flux, ex.testfunction("lift")),
            (ex.var("lift"), ex.testfunction("mesh_y")),
            (r * h * n[1], ex.testfunction("flux", domain="tank")),
        ]:
            self.add_residual(ex.weak(coefficient, test))


class Annulus(pyoomph.MeshTemplate):
    def __init__(self, cells: int) -> None:
        super().__init__()
        self.cells = cells

    def define_geometry(self) -> None:
        steps = np.linspace(0, 1, self.cells + 1)
        radii = 1 + (RADIUS - 1) * np.expm1(4 * steps) / np.expm1(4)
        heights = -FILL * np.expm1(5 * steps[::-1]) / np.expm1(5)
        grid = np.array([[self.add_node_unique(x, y) for x in radii] for y in heights])
        domain = self.new_domain("liquid")
        for row, column in np.ndindex(self.cells, self.cells):
            domain.add_quad_2d_C1(*grid[row : row + 2, column : column + 2].ravel().tolist())
        sides = {"bottom": grid[0], "top": grid[-1], "rod": grid[:, 0], "wall": grid[:, -1]}
        for name, nodes in sides.items():
            for start in range(self.cells):
                self.add_facet_to_boundary(name, nodes[start : start + 2].tolist())


class Tank(pyoomph.Problem):
    def __init__(self, cells: int) -> None:
        super().__init__()
        self.cells, self.spin = cells, self.define_global_parameter(spin=SPINS[0])

    def define_problem(self) -> None:
        held = pyoomph.DirichletBC
        self.add_mesh(Annulus(self.cells))
        equations = Liquid() + LaplaceSmoothedMesh() + held(mesh_x=True)
        for side, condition in {
            "top": FreeSurface(),
            "top/wall": held(lift=0),
            "wall": held(v_r=0, v_phi=0, v_z=0, mesh_y=True),
            "bottom": held(v_z=0, mesh_y=True),
            "rod": held(v_r=0, v_phi=ex.minimum(ex.var("time") / RAMP, 1) if IN_TIME else self.spin)
            + pyoomph.WeakContribution(FRICTION * ex.var("v_z"), "v_z"),
        }.items():
            equations += condition @ side
        self.add_equations(equations @ "liquid" + pyoomph.GlobalLagrangeMultiplier(flux=0) @ "tank")


def height(cells: int) -> float:
    with Tank(cells) as tank:
        tank.quiet()
        tank.set_output_directory(f"pyoomph-{cells}")
        tank.initialise()
        if IN_TIME:
            for _ in range(steps := STEPS_PER_CELL * cells):
                tank.solve(timestep=END / steps)
        else:
            for tank.spin.value in SPINS:
                tank.solve()
        return min((node.x(0), node.x(1)) for node in tank.get_mesh("liquid/top").nodes())[1]


if __name__ == "__main__":
    result = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    with result:
        json.dump([height(cells) for cells in CELLS], result)
