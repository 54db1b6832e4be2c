"""Two shaped rigs in pyoomph, with the weak form of `peer`, as a check of rodclimb's heights.

    PYTHON scripts/benchmarks/peer_shapes.py disc 8 12    # or: beaker

It prints H and h(1.5 R) on meshes of these sizes. The shaft has a slip length of 1e-4 R, as this
form cannot move a contact line without any.
"""

import itertools
import math
import sys
from typing import Any

import numpy as np
import peer
import pyoomph
from pyoomph import expressions as ex
from pyoomph.equations.ALE import LaplaceSmoothedMesh

FRICTION = 1e4
# α, the solvent's share, viscosity, τ, density, γ, R and rev/s.
LIQUIDS = {
    "disc": (0.15, 0.3, 40, 0.05, 950, 0.022, 0.004, 0.5),
    "beaker": (0, 0.1, 14.6, 0.018225, 890, 0.0308, 0.00635, 1.7),
}


def graded(ends: list[float], cells: int) -> Any:
    """Points that crowd towards each of the ends."""
    t = (1 + np.tanh(2 * np.linspace(-1, 1, cells + 1)[1:]) / np.tanh(2)) / 2
    return np.concatenate([ends[:1], *(a + t * (b - a) for a, b in itertools.pairwise(ends))])


def disc(cells: int) -> tuple[Any, Any]:
    """A grid of points r + iz, and which of its cells are liquid."""
    grid = np.add.outer(1j * graded([-8, -3.5, -3, 0], cells), graded([0, 1, 4, 8], cells))
    centres = (grid[1:, 1:] + grid[:-1, :-1]) / 2
    r, z = centres.real, centres.imag
    return grid, (z < -3.5) | (r > np.where(z < -3, 4, 1))


def beaker(cells: int) -> tuple[Any, Any]:
    """Rays from the round end and the shaft, to the bottom and the wall."""
    t, up = np.linspace(0, 1, 2 * cells + 1), graded([-2, 0], 2 * cells)[1:]
    inner = np.append(-2j - 1j * np.exp(0.25j * math.pi * np.append(t, 1 + t[1:])), 1 + 1j * up)
    outer = np.concatenate([8 * t - 6j, 8 - 6j + 4j * t[1:], 8 + 1j * up])
    grid = inner[:, None] + graded([0, 1], 3 * cells) * (outer - inner)[:, None]
    return grid, np.ones(np.subtract(grid.shape, 1), dtype=bool)


def side(middle: complex, floor: float, foot: float) -> str:
    places = {
        "axis": abs(middle.real),
        "bottom": abs(middle.imag - floor),
        "wall": abs(middle.real - 8),
        "top": abs(middle.imag),
        "rod": abs(middle.real - 1) + (middle.imag < foot),
    }
    return next((name for name, distance in places.items() if distance < 1e-9), "end")


class Rig(pyoomph.MeshTemplate):
    def __init__(self, name: str, cells: int) -> None:
        super().__init__()
        self.grid, self.wet = (disc if name == "disc" else beaker)(cells)
        self.foot = -3 if name == "disc" else -2

    def define_geometry(self) -> None:
        domain, edges = self.new_domain("liquid"), dict[frozenset[int], list[complex]]()
        for row, column in np.argwhere(self.wet):
            points = self.grid[row : row + 2, column : column + 2].ravel()
            nodes = [self.add_node_unique(x.real, x.imag) for x in points]
            domain.add_quad_2d_C1(*nodes)
            for a, b in [(0, 1), (1, 3), (3, 2), (2, 0)]:
                middle = (points[a] + points[b]) / 2
                edges.setdefault(frozenset((nodes[a], nodes[b])), []).append(middle)
        for pair, (middle, *shared) in edges.items():
            if not shared:
                self.add_facet_to_boundary(side(middle, self.grid.imag.min(), self.foot), [*pair])


class Tank(pyoomph.Problem):
    def __init__(self, name: str, cells: int) -> None:
        super().__init__()
        self.rig, self.spin = Rig(name, cells), self.define_global_parameter(spin=0.002)

    def define_problem(self) -> None:
        held = pyoomph.DirichletBC
        self.add_mesh(self.rig)
        equations = peer.Liquid() + LaplaceSmoothedMesh() + held(mesh_x=True)
        for name, condition in {
            "top": peer.FreeSurface(),
            "top/wall": held(lift=0),
            "wall": held(v_r=0, v_phi=0, v_z=0, mesh_y=True),
            "bottom": held(v_r=0, v_phi=0, v_z=0, mesh_y=True),
            "axis": held(v_r=0, v_phi=0, mesh_y=True),
            "end": held(v_r=0, v_phi=self.spin * peer.r, v_z=0, mesh_y=True),
            "rod": held(v_r=0, v_phi=self.spin)
            + pyoomph.WeakContribution(FRICTION * ex.var("v_z"), "v_z"),
        }.items():
            equations += condition @ name
        self.add_equations(equations @ "liquid" + pyoomph.GlobalLagrangeMultiplier(flux=0) @ "tank")


def heights(name: str, cells: int) -> tuple[float, float]:
    alpha, solvent, viscosity, tau, density, tension, radius, speed = LIQUIDS[name]
    omega = 2 * math.pi * speed
    peer.ALPHA, peer.SOLVENT = alpha, solvent
    peer.WE, peer.RE = tau * omega, density * omega * radius**2 / viscosity
    peer.GRAVITY = density * 9.81 * radius / (viscosity * omega)
    peer.TENSION = tension / (viscosity * omega * radius)
    with Tank(name, cells) as tank:
        tank.quiet()
        tank.set_output_directory(f"pyoomph-{name}-{cells}")
        tank.initialise()
        for tank.spin.value in (0.002, 0.25, 0.5, 0.75, 1):
            tank.solve()
        top = sorted((node.x(0), node.x(1)) for node in tank.get_mesh("liquid/top").nodes())
        r, h = np.transpose(top)
        near = np.abs(r - 1.5).argsort()[:4]
        return float(h[0]), float(np.polyfit(r[near] - 1.5, h[near], 3)[-1])


if __name__ == "__main__":
    for size in sys.argv[2:]:
        print(sys.argv[1], size, *heights(sys.argv[1], int(size)), flush=True)
