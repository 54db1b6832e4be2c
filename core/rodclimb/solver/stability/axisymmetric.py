"""The stability of a steady state to axisymmetric disturbances, on successively finer meshes."""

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
"""The leading eigenvalue has converged if its relative change between two levels is below this."""
WITH_A_CREASE = 0.25
"""The limit that replaces `SETTLED` if there is a crease. Each level makes the rounded tip 2.5
times as sharp. The rates of the tip's own disturbances grow by about that factor, whereas the
physical ones change by far less."""
MOST_UNKNOWNS = 60_000
"""After a mesh with more unknowns than this, no finer one is tried."""
_SUMMARY_KEYS = (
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
    """The eigenvalues in 1/s, with the leading one first."""
    radii: Array
    """For each eigenvalue, the radius at which its disturbance moves the surface most."""


def assess(case: Case, solution: Solution, workspace: Workspace, report: Report) -> dict[str, Any]:
    """Return the summary's entry `stability`.

    It has no verdict if the error could change the sign of the growth rate, and no numbers if they
    have not converged.
    """
    reach = axisymmetric_eigenvalues.REACH * Scaling(case).rate / (2 * math.pi)
    return _assessed(case, solution, workspace, report) | {"searched_up_to_Hz": reach}


def _assessed(
    case: Case, solution: Solution, workspace: Workspace, report: Report
) -> dict[str, Any]:
    creased = solution.fields.crease is not None
    if creased:
        allowed, levels = WITH_A_CREASE, 3
    elif tank_of(case).ripples_fit:
        allowed, levels = SETTLED, 4
    else:
        # Coarse cells have slow disturbances of their own, on which two levels might agree by
        # chance.
        allowed, levels = SETTLED / 5, 2
    spectra = _spectra(case, solution, workspace, report, allowed, levels)
    if len(spectra) >= 2:
        return _summary(spectra, allowed)
    if creased:
        return {"stable": None, **dict.fromkeys(_SUMMARY_KEYS)}
    raise ConvergenceError("The eigenvalues have no error estimate. Lower --tolerance.")


def _spectra(
    case: Case,
    solution: Solution,
    workspace: Workspace,
    report: Report,
    allowed: float,
    levels: int,
) -> list[_Leading]:
    """Return the leading eigenvalues on up to `levels` meshes, from one below the solution's.

    Refinement stops when the first eigenvalue changes by no more than `allowed`.
    """
    meshes, spectra = Meshes(case, workspace, report), list[_Leading]()
    for step in range(levels):
        mesh = (
            replace(solution.mesh, level=solution.mesh.level + step - 1)
            if step
            else solution.mesh.coarser_with_its_sheet
        )
        state = meshes.near(replace(mesh, ripples=True), solution.fields)
        if not state:
            break
        report(f"Eigenvalues on mesh level {state.mesh.level}")
        spectra.append(_leading(case, state.fields, workspace))
        if step and solution.fields.crease is not None:
            spectra[-2:] = _matched(*spectra[-2:])
        if step and (_relative_change(spectra) <= allowed or state.dofs > MOST_UNKNOWNS):
            break
    return spectra


def _summary(spectra: list[_Leading], allowed: float) -> dict[str, Any]:
    """Return the verdict and its numbers, from the two finest meshes."""
    fine, coarse = complex(spectra[-1].values[0]), complex(spectra[-2].values[0])
    error = abs(fine.real - coarse.real)
    stable = None if error >= abs(fine.real) else fine.real < 0
    if _relative_change(spectra) > allowed:
        # Growth that does not converge may be the mesh's image of the continuous spectrum.
        return {"stable": stable or None, **dict.fromkeys(_SUMMARY_KEYS)}
    numbers = (
        fine.real,
        error,
        -1 / fine.real if stable else None,
        fine.imag / (2 * math.pi),
        float(spectra[-1].radii[0]),
        [[float(value.real), float(value.imag)] for value in spectra[-1].values],
    )
    return {"stable": stable, **dict(zip(_SUMMARY_KEYS, numbers, strict=True))}


def _matched(coarse: _Leading, fine: _Leading) -> tuple[_Leading, _Leading]:
    """Let both spectra start at the fastest disturbance that grows alike on both meshes, if any.

    A faster one that appears on one mesh alone may be an artefact of that mesh.
    """
    changes = np.abs(coarse.values[:, None] / fine.values - 1)
    shared = (fine.values.real > 0) & (changes.min(axis=0) <= WITH_A_CREASE)
    if not shared.any():
        return coarse, fine
    fine_index = int(shared.argmax())
    coarse_index = int(changes[:, fine_index].argmin())
    return (
        _Leading(coarse.values[coarse_index:], coarse.radii[coarse_index:]),
        _Leading(fine.values[fine_index:], fine.radii[fine_index:]),
    )


def _relative_change(spectra: list[_Leading]) -> float:
    return float(abs(spectra[-2].values[0] / spectra[-1].values[0] - 1))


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
