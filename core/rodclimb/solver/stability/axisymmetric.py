"""Whether a steady state is stable, judged on finer and finer meshes."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rodclimb.aliases import Array, Report
from rodclimb.cases.case import Case, tank_of
from rodclimb.cases.scaling import Scaling
from rodclimb.errors import ConvergenceError
from rodclimb.solution.fields import Fields
from rodclimb.solver.algebra.workspace import Workspace
from rodclimb.solver.stability import axisymmetric_eigenvalues
from rodclimb.solver.steady.estimate import Solution
from rodclimb.solver.steady.meshes import Meshes

SETTLED = 0.01
"""The most that the leading eigenvalue may move from one level to the next, relative."""
WITH_A_CREASE = 0.25
"""Each level also makes the tip 2.5 times as sharp. The rates of the rounded tip's own disturbances
grow by about that factor, and the liquid's change by far less."""
MOST_UNKNOWNS = 60_000
"""After a mesh with more, no finer one is tried."""
_NUMBERS = (
    "growth_rate_per_s",
    "error_estimate_per_s",
    "decay_time_s",
    "frequency_Hz",
    "r_over_R",
    "eigenvalues_per_s",
)


@dataclass(frozen=True)
class _Leading:
    values: Array
    """In 1/s, the leading one first."""
    radii: Array
    """Where each moves the surface most."""


def assess(case: Case, solution: Solution, workspace: Workspace, report: Report) -> dict[str, Any]:
    """The summary's `stability`. It has no verdict if the error could change the sign, and no
    numbers if they have not settled."""
    reach = axisymmetric_eigenvalues.REACH * Scaling(case).rate / (2 * math.pi)
    return _assessed(case, solution, workspace, report) | {"searched_up_to_Hz": reach}


def _assessed(
    case: Case, solution: Solution, workspace: Workspace, report: Report
) -> dict[str, Any]:
    meshes, found = Meshes(case, workspace, report), list[_Leading]()
    # Coarse cells have slow disturbances of their own, on which two levels might agree by chance.
    allowed, levels = (SETTLED, 4) if tank_of(case).ripples_fit else (SETTLED / 5, 2)
    creased = solution.fields.crease is not None
    allowed, levels = (WITH_A_CREASE, 3) if creased else (allowed, levels)
    for step in range(levels):
        mesh = (
            replace(solution.mesh, level=solution.mesh.level + step - 1)
            if step
            else solution.mesh.coarser
        )
        state = meshes.near(replace(mesh, ripples=True), solution.fields)
        if not state:
            break
        report(f"Eigenvalues on mesh level {state.mesh.level}")
        found.append(_leading(case, state.fields, workspace))
        if step and creased:
            found[-2:] = _matched(*found[-2:])
        if step and (_change(found) <= allowed or state.dofs > MOST_UNKNOWNS):
            break
    if len(found) < 2 and creased:
        return {"stable": None, **dict.fromkeys(_NUMBERS)}
    if len(found) < 2:
        raise ConvergenceError("The eigenvalues have no error estimate. Lower --tolerance.")
    first, before = complex(found[-1].values[0]), complex(found[-2].values[0])
    error = abs(first.real - before.real)
    stable = None if error >= abs(first.real) else first.real < 0
    if _change(found) > allowed:
        # Growth that does not settle may be the mesh's image of the continuous spectrum.
        return {"stable": stable or None, **dict.fromkeys(_NUMBERS)}
    numbers = (
        first.real,
        error,
        -1 / first.real if stable else None,
        first.imag / (2 * math.pi),
        float(found[-1].radii[0]),
        [[float(value.real), float(value.imag)] for value in found[-1].values],
    )
    return {"stable": stable, **dict(zip(_NUMBERS, numbers, strict=True))}


def _matched(coarse: _Leading, fine: _Leading) -> tuple[_Leading, _Leading]:
    """Each from the fastest disturbance that grows on both meshes alike, if there is one. A faster
    one on one mesh alone may be that mesh's own."""
    changes = np.abs(coarse.values[:, None] / fine.values - 1)
    shared = (fine.values.real > 0) & (changes.min(axis=0) <= WITH_A_CREASE)
    if not shared.any():
        return coarse, fine
    ours = int(shared.argmax())
    theirs = int(changes[:, ours].argmin())
    return (
        _Leading(coarse.values[theirs:], coarse.radii[theirs:]),
        _Leading(fine.values[ours:], fine.radii[ours:]),
    )


def _change(found: list[_Leading]) -> float:
    return float(abs(found[-2].values[0] / found[-1].values[0] - 1))


def _leading(case: Case, fields: Fields, workspace: Workspace) -> _Leading:
    scaling = Scaling(case)
    problem = workspace.problem_of(fields, scaling.scheme)
    with problem.exactly():
        values, shapes = axisymmetric_eigenvalues.leading(
            problem, scaling.numbers, problem.unknowns.from_fields(fields)
        )
    surface, t = fields.surface, fields.surface.samples
    radii = []
    for shape in shapes.T:
        parts = (problem.fields(part).shift.at(t) for part in (shape.real, shape.imag))
        across = np.hypot(*(np.vecdot(part, surface.normal(t)) for part in parts))
        radii.append(surface.profile[0][across.argmax()])
    return _Leading(scaling.rate * values, np.array(radii))
