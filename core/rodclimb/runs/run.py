"""One run: its folder, its workspace and its result."""

import time
from collections.abc import Sequence
from contextlib import nullcontext

from rodclimb import provenance
from rodclimb.aliases import PathLike, Report
from rodclimb.cases import experiment
from rodclimb.cases.case import Case, modes_of
from rodclimb.cases.options import DEFAULT_DRIVE, SHAPE
from rodclimb.errors import InputError, flag
from rodclimb.runs.compute import compute, repeated
from rodclimb.runs.result import Result, published, write
from rodclimb.runs.vetting import vet
from rodclimb.solution.motion import History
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
    start: Result | None = None,
    standard_errors: bool = True,
) -> Result:
    """Solve a case. `progress` is called with a line of text at each stage.

    With `out`, the result folder is written, and a run in time keeps its checkpoints there. With
    `start`, the run begins at that result's state and not at rest. Without `standard_errors`, a
    run in time estimates only the errors of its mesh and its time step, which is quicker.
    Raises ConvergenceError rather than return a surface that cannot be trusted.
    """
    if not isinstance(case, Case):
        raise InputError(f"solve needs a rodclimb.Case, not {type(case).__name__}.")
    case = experiment.of_a_run(case)
    if start:
        refuse_other_unknowns(start.case, case)
    with nullcontext() if out is None else results.claim(out, force) as folder:
        return execute(case, folder, progress, start, errors=standard_errors)


def repeat(run: Result, cases: Sequence[Case], *, progress: Report | None = None) -> list[History]:
    """Repeat a run in time from rest for each case, on its coarser mesh and with its longer steps.

    The histories have H and the torque, and no error estimate. They share their steps, so their
    differences are far more accurate than they are. All cases must be close to the first.
    """
    if not (run.motion and run.motion.before == ()):
        raise InputError("Only a run in time that began at rest can be repeated.")
    if not cases or not all(isinstance(case, Case) and case.transient for case in cases):
        raise InputError("A run is repeated for one or more cases that are --transient.")
    vet(cases[0])
    report = progress or (lambda message: None)
    with backend.workspace(report) as workspace:
        return repeated(run, cases, workspace, report)


def refuse_other_unknowns(before: Case, after: Case) -> None:
    """A stored state is of no use to another model, another rig or another number of modes."""
    old, new = before.options(), after.options()
    for name in sorted({"model", *SHAPE} - before.parameters.keys()):
        if old.get(name) != new.get(name):
            raise InputError(f"resume cannot change {flag(name)}. Start a new run instead.")
    if after.transient and len(modes_of(before)) != len(modes_of(after)):
        raise InputError("A run in time cannot go on with another number of --modes.")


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
    early = (case.transient or case.drive != DEFAULT_DRIVE) and origin is None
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
