"""The surface's error under refinement of the mesh and of the degree."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rodclimb import builtin, provenance
from rodclimb.aliases import PathLike, Report
from rodclimb.cases import experiment
from rodclimb.cases.case import Case, require_a_liquid, require_options, tank_of
from rodclimb.cases.drives import driving
from rodclimb.errors import ConvergenceError, InputError, so_far
from rodclimb.geometry.grading import MAX_UNKNOWNS, expected_unknowns
from rodclimb.runs.vetting import vet
from rodclimb.solution.fields import Fields
from rodclimb.solver import backend
from rodclimb.storage import files, folders
from rodclimb.storage.folders import OutputFolder, Outputs
from rodclimb.storage.saved import Saved
from rodclimb.storage.stored import ResultFolder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEGREES = (2, 3, 4)
_DEGREE_LEVEL = 1


@dataclass(frozen=True, eq=False)
class Convergence(Saved):
    """`rows` has the series "mesh" and then the series "degree". Errors are in rod radii."""

    format = builtin.CONVERGENCE
    case: Case | None
    """It is None in a folder of an early release, which did not record it."""
    reference: dict[str, Any]
    rows: list[dict[str, Any]]

    def entries(self) -> dict[str, Any]:
        assert self.case
        return {
            "model": self.case.model_name,
            "parameters": dict(self.case.parameters),
            "reference": self.reference,
            "rows": self.rows,
        }

    def files(self) -> dict[str, bytes]:
        from rodclimb.pictures import convergence_plot

        assert self.case
        return {
            "convergence.csv": files.records(self.rows),
            "convergence.png": convergence_plot.png(self.case, self.rows),
        }

    @classmethod
    def attributes(cls, folder: ResultFolder) -> dict[str, Any]:
        case = folder.load_case() if folder.case else None
        return {"case": case, **{key: folder.summary[key] for key in ("reference", "rows")}}

    @classmethod
    def figure(cls, folder: ResultFolder, name: str) -> "Figure | None":
        from rodclimb.pictures import convergence_plot

        return convergence_plot.draw(folder.load_case(), folder.summary["rows"])


@provenance.recorded
def convergence(
    case: Case,
    *,
    out: PathLike | None = None,
    force: bool = False,
    progress: Report | None = None,
) -> Convergence:
    """Measure the surface's error against a finer reference, in two series.

    The first has the mesh levels from 0 to `case.refine` (default 4, or 2 from degree 4) at
    `case.degree` (default 2). The second has the degrees 2 to 4 at level 1.
    """
    with folders.claim_if_named(out, Outputs.of(builtin.CONVERGENCE), force) as folder:
        return run(case, folder, progress)


def _degrees_and_levels(case: Case) -> tuple[int, int, int, int]:
    """Return the degree and finest level of the mesh series, and those of the reference."""
    degree = case.degree or DEGREES[0]
    finest = (4 if degree < 4 else 2) if case.refine is None else case.refine
    reference_degree = max(degree, DEGREES[-1])
    reference_level = max(finest + (0 if degree == 2 else 2), _DEGREE_LEVEL + 2)
    driving.require_speed(case, "convergence")
    require_a_liquid(case, "convergence")
    if case.transient or finest < 1:
        raise InputError("convergence needs a steady case, and a --refine of at least 1.")
    if expected_unknowns(tank_of(case), reference_degree, reference_level) > MAX_UNKNOWNS:
        raise InputError(
            f"--refine {finest} needs a reference of more than {MAX_UNKNOWNS:,} unknowns."
        )
    return degree, finest, reference_degree, reference_level


def run(case: Case, folder: OutputFolder | None, progress: Report | None) -> Convergence:
    case = experiment.of_a_run(case)
    require_options(case, "degree", "refine")
    degree, finest, reference_degree, reference_level = _degrees_and_levels(case)
    vet(case)
    backend.start_firedrake()
    from rodclimb.solver.failure import Failure
    from rodclimb.solver.steady import search
    from rodclimb.solver.steady.discretisation import USUAL_RINGS
    from rodclimb.solver.steady.meshes import Meshes

    reference_row: dict[str, Any] = {}
    rows: list[dict[str, Any]] = []
    with (
        so_far(lambda: {"reference": reference_row or None, "rows": rows}),
        backend.workspace(progress) as workspace,
    ):
        report = progress or (lambda message: None)
        meshes = {
            p: Meshes(case.replace(degree=p, refine=0), workspace, report)
            for p in {*DEGREES, degree}
        }
        reference = search.solve(
            case.replace(degree=reference_degree, refine=reference_level), workspace, report
        )
        reference_row |= {
            "degree": reference_degree,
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
            solution = meshes[p].solved.get(mesh) or meshes[p].solve(mesh, reference.fields)
            if isinstance(solution, Failure):
                raise ConvergenceError(
                    f"Degree {p} on mesh level {level} has no solution: {solution.detail}."
                )
            error = l2_distance(solution.fields, reference.fields)
            has_coarser = series == "mesh" and level > 0
            order = _order(rows[-1]["l2_error"], error) if has_coarser else None
            rows.append(
                {
                    "series": series,
                    "degree": p,
                    "refine": level,
                    "dofs": solution.dofs,
                    "height": solution.fields.height,
                    "l2_error": error,
                    "order": order,
                }
            )
    result = Convergence(case, reference_row, rows)
    if folder:
        result.write(folder)
    return result


def _order(coarse_error: float, fine_error: float) -> float | None:
    """Return the order of convergence between two mesh levels, whose cells differ by √2."""
    if not (coarse_error and fine_error):
        return None
    return math.log(coarse_error / fine_error, math.sqrt(2))


def l2_distance(one: Fields, other: Fields) -> float:
    """Return the L² distance √∫(h₁ − h₂)² dr between two surfaces.

    On meshes that are fitted to a steep surface, the distance is measured normal to the surface and
    integrated along its arc.
    """
    if not (one.mesh.flat and other.mesh.flat):
        offsets = one.surface.offsets(np.transpose(other.profile))
        return float(np.sqrt(np.trapezoid(offsets**2, other.surface.arc)))
    radii = np.union1d(*(fields.surface.points[:, [0, -1], 0] for fields in (one, other)))
    x, w = np.polynomial.legendre.leggauss(max(one.degree, other.degree) + 1)
    half = np.diff(radii)[:, None] / 2
    r = radii[:-1, None] + half * (x + 1)
    return float(np.sqrt(np.sum(half * w * (one.surface_height(r) - other.surface_height(r)) ** 2)))
