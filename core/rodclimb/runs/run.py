"""One run: its folder, its workspace and its result."""

import time
from contextlib import nullcontext

from rodclimb import provenance
from rodclimb.aliases import PathLike, Report
from rodclimb.cases import experiment
from rodclimb.cases.case import Case
from rodclimb.errors import InputError
from rodclimb.runs.compute import compute, vet
from rodclimb.runs.result import Result, published, write
from rodclimb.solution.record import Record
from rodclimb.solver import backend
from rodclimb.storage import results
from rodclimb.storage.folders import OutputFolder


@provenance.recorded
def solve(
    case: Case,
    *,
    progress: Report | None = None,
    out: PathLike | None = None,
    force: bool = False,
) -> Result:
    """Solve a case. `progress` is called with a line of text at each stage.

    With `out`, the result folder is written, and a run in time keeps its checkpoints there.
    Raises ConvergenceError rather than return a surface that cannot be trusted.
    """
    if not isinstance(case, Case):
        raise InputError(f"solve needs a rodclimb.Case, not {type(case).__name__}.")
    case = experiment.of_a_run(case)
    with nullcontext() if out is None else results.claim(out, force) as folder:
        return execute(case, folder, progress)


def execute(
    case: Case,
    folder: OutputFolder | None,
    progress: Report | None,
    origin: Record | None = None,
    goes_on: bool = False,
    errors: bool = True,
) -> Result:
    """Run a case, from rest or from `origin`, and write it to a folder that is claimed already."""
    start = time.perf_counter() - (origin.wall_time_s if origin and goes_on else 0)
    report = progress or (lambda message: None)
    vet(case)
    early = case.transient and origin is None
    with results.resumable(folder, case) if folder and early else nullcontext():
        report("Loading Firedrake")
        with backend.workspace(report) as workspace:
            result = compute(
                case,
                workspace,
                report,
                origin,
                goes_on=goes_on,
                folder=folder,
                start=start,
                errors=errors,
            )
    if folder:
        write(result, folder)
    return published(result)
