"""The surface's error under refinement of the mesh and of the degree."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rodclimb import provenance
from rodclimb.aliases import PathLike, Report
from rodclimb.cases import casefile, experiment
from rodclimb.cases.case import Case, tank_of
from rodclimb.errors import ConvergenceError, InputError, so_far
from rodclimb.geometry.grading import MAX_UNKNOWNS, expected_unknowns
from rodclimb.provenance import Traced
from rodclimb.runs.compute import vet
from rodclimb.solution.fields import Fields
from rodclimb.solver import backend
from rodclimb.storage import folders
from rodclimb.storage.folders import OutputFolder, Outputs

DEGREES = (2, 3, 4)
_DEGREE_LEVEL = 1
OUTPUTS = Outputs("convergence", ("convergence.csv", "convergence.png", "summary.json"))


@dataclass(frozen=True, eq=False)
class Convergence(Traced):
    """`rows` has the series "mesh" and then the series "degree". Errors are in rod radii."""

    case: Case
    reference: dict[str, Any]
    rows: list[dict[str, Any]]

    @property
    def summary(self) -> dict[str, Any]:
        case = self.case
        return {
            "model": case.model_name,
            "parameters": dict(case.parameters),
            "reference": self.reference,
            "rows": self.rows,
            "provenance": casefile.traced(self.provenance, self.case),
        }


@provenance.recorded
def convergence(
    case: Case,
    *,
    out: PathLike | None = None,
    force: bool = False,
    progress: Report | None = None,
) -> Convergence:
    """Levels 0 to `case.refine` (4) at `case.degree` (2), and degrees 2 to 4 at level 1."""
    with folders.claim_if_named(out, OUTPUTS, force) as folder:
        return run(case, folder, progress)


def run(case: Case, folder: OutputFolder | None, progress: Report | None) -> Convergence:
    case = experiment.of_a_run(case)
    degree = case.degree or DEGREES[0]
    finest = (4 if degree < 4 else 2) if case.refine is None else case.refine
    best = max(degree, DEGREES[-1])
    reference_level = max(finest + (0 if degree == 2 else 2), _DEGREE_LEVEL + 2)
    if case.transient or finest < 1:
        raise InputError("convergence needs a steady case, and a --refine of at least 1.")
    if expected_unknowns(tank_of(case), best, reference_level) > MAX_UNKNOWNS:
        raise InputError(
            f"--refine {finest} needs a reference of more than {MAX_UNKNOWNS:,} unknowns."
        )
    vet(case)
    backend.start_firedrake()
    from rodclimb.solver.failure import Failure
    from rodclimb.solver.steady import search
    from rodclimb.solver.steady.discretisation import USUAL_RINGS
    from rodclimb.solver.steady.meshes import Meshes

    about: dict[str, Any] = {}
    rows: list[dict[str, Any]] = []
    with (
        so_far(lambda: {"reference": about or None, "rows": rows}),
        backend.workspace(progress) as workspace,
    ):
        report = progress or (lambda message: None)
        families = {
            p: Meshes(case.replace(degree=p, refine=0), workspace, report)
            for p in {*DEGREES, degree}
        }
        reference = search.solve(
            case.replace(degree=best, refine=reference_level), workspace, report
        )
        about |= {
            "degree": best,
            "refine": reference_level,
            "dofs": reference.dofs,
            "height": reference.fields.height,
            "error_estimate": reference.error,
        }
        plan = [("mesh", degree, level) for level in range(finest + 1)]
        plan += [("degree", p, _DEGREE_LEVEL) for p in DEGREES]
        for series, p, level in plan:
            mesh = replace(
                reference.mesh, level=level, rings=min(level, USUAL_RINGS, reference.mesh.rings)
            )
            found = families[p].solved.get(mesh) or families[p].solve(mesh, reference.fields)
            if isinstance(found, Failure):
                raise ConvergenceError(
                    f"Degree {p} on mesh level {level} has no solution: {found.detail}."
                )
            error = l2_distance(found.fields, reference.fields)
            before = rows[-1]["l2_error"] if series == "mesh" and level else 0
            order = math.log(before / error, math.sqrt(2)) if before and error else None
            rows.append(
                {
                    "series": series,
                    "degree": p,
                    "refine": level,
                    "dofs": found.dofs,
                    "height": found.fields.height,
                    "l2_error": error,
                    "order": order,
                }
            )
    result = Convergence(case, about, rows)
    if folder:
        from rodclimb.pictures import convergence_plot
        from rodclimb.storage import files

        contents = {
            "convergence.csv": files.records(rows),
            "convergence.png": convergence_plot.png(case, rows),
        }
        files.write_study(folder, contents, result.summary)
    return result


def l2_distance(one: Fields, other: Fields) -> float:
    """√∫(h₁ − h₂)² dr or, for meshes fitted to a steep surface, the same across and along it."""
    if not (one.mesh.flat and other.mesh.flat):
        offsets = one.surface.offsets(np.transpose(other.profile))
        return float(np.sqrt(np.trapezoid(offsets**2, other.surface.arc)))
    radii = np.union1d(*(fields.surface.points[:, [0, -1], 0] for fields in (one, other)))
    x, w = np.polynomial.legendre.leggauss(max(one.degree, other.degree) + 1)
    half = np.diff(radii)[:, None] / 2
    r = radii[:-1, None] + half * (x + 1)
    return float(np.sqrt(np.sum(half * w * (one.surface_height(r) - other.surface_height(r)) ** 2)))
