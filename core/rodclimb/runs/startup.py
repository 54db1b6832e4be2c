"""A run in time, with its checkpoints."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rodclimb import parallel
from rodclimb.aliases import Report
from rodclimb.cases import quantities
from rodclimb.cases.case import Case, end_time_of, tolerance_of
from rodclimb.errors import ConvergenceError, Interrupted, TimeIsUp
from rodclimb.notices import ResultWarning
from rodclimb.plugin import Start
from rodclimb.runs import interrupts, kept
from rodclimb.solution import heating, observables, tall
from rodclimb.solution.motion import INTERPOLATED, SPEED_ERROR, TORQUE_ERROR, Leg
from rodclimb.solution.record import Record, legs_of, observed, speeds_of, standing_warnings
from rodclimb.solver.steady.policy import LARGEST_USABLE_ERROR
from rodclimb.solver.time import sensitivity, step_control
from rodclimb.solver.time.pilots import begin
from rodclimb.solver.time.setup import Setup, Snapshot
from rodclimb.solver.time.theta import StepFailed
from rodclimb.storage import results
from rodclimb.storage.folders import OutputFolder

CHECKPOINT_WALL_TIME = 60.0
"""Seconds between checkpoints, unless the case asks for an interval of simulated time."""
CHECKPOINT_SHARE = 0.03
"""The share of the wall time that checkpoints take under MPI. They must be frequent there, because
mpiexec kills its ranks a second after SIGTERM."""
_REPORT_WALL_TIME = 1.0


def integrate(
    case: Case,
    origin: Record,
    goes_on: bool,
    before: tuple[Leg, ...] | None,
    folder: OutputFolder | None,
    report: Report,
    comm: Any,
    clock: Callable[[], float],
    first_state: Callable[[Case], Record] | None,
) -> Record:
    """Integrate from `origin` to the end time. The clock is the origin's if the run `goes_on`, and
    otherwise starts at 0. The runs `before` have led to `origin`. If `first_state` is given, from
    which the first of them began, the case's errors are carried through them all."""
    if goes_on and before:
        before = before[:-1]
    with interrupts.deferred() if folder else nullcontext(lambda: None) as poll:
        setup, start = _started(case, origin, goes_on, comm, poll, report)
        with closing(step_control.Run(setup, start)) as run:
            files = _Files(folder, case, lambda: _result(case, run, before, clock()))
            report(f"Stepping on mesh level {start.level}: {run.dofs:,} unknowns")
            if not goes_on:
                files.write_checkpoint()
                files.write_snapshot()
            with _checkpoint_if_stopped(run, files):
                _advance(case, run, files, report)
                if run.estimate > LARGEST_USABLE_ERROR * run.largest:
                    raise ConvergenceError(
                        f"This run's error may be above {LARGEST_USABLE_ERROR:.0%}. Use a "
                        "smaller --dt, or none."
                    )
                record = files.state()
                if not (first_state and _has_errors(case, before or ())):
                    return record
                files.write_checkpoint()
                record = _with_errors(record, first_state, comm, poll, report)
                return replace(record, wall_time_s=clock())


@dataclass(frozen=True)
class _Files:
    """Writes the present state of a run into its folder, if it has one."""

    folder: OutputFolder | None
    case: Case
    state: Callable[[], Record]

    def write_checkpoint(self) -> None:
        self._write(results.write_checkpoint)

    def write_snapshot(self) -> None:
        if self.case.snapshot_every:
            self._write(results.write_snapshot)

    def _write(self, write: Callable[[Record, OutputFolder], None]) -> None:
        if folder := self.folder:
            unfinished = replace(self.state(), converged=False)
            parallel.on_root(lambda: write(unfinished, folder))


def _started(
    case: Case, origin: Record, goes_on: bool, comm: Any, poll: Callable[[], None], report: Report
) -> tuple[Setup, Snapshot]:
    if not goes_on:
        setup = Setup(
            case,
            Start(*speeds_of(origin), float(np.nan_to_num(origin.reactions.rod_torque))),
            comm,
            poll,
        )
        return setup, begin(setup, origin.fields, origin.reactions, origin.error_estimate, report)
    assert origin.motion
    setup = Setup(case, origin.motion.start, comm, poll)
    if origin.stabilised:
        setup.stabilise()
    return setup, Snapshot(
        origin.fields,
        origin.reactions,
        origin.motion,
        origin.error_estimate,
        origin.level,
        speeds_of(origin),
    )


@contextmanager
def _checkpoint_if_stopped(run: step_control.Run, files: _Files) -> Iterator[None]:
    """Keep the state of a run that is interrupted or fails, and say how far it came."""
    try:
        yield
    except Interrupted as stop:
        files.write_checkpoint()
        assert files.folder
        message = f"Stopped at t = {run.time:.6g} s. {kept.go_on(files.folder.path)}"
        raise Interrupted(message, stop.signal) from None
    except TimeIsUp as stop:
        files.write_checkpoint()
        reached = {"time_s": run.time, **run.speeds.reached, "cause": "time"}
        raise TimeIsUp(f"{stop} The run is at t = {run.time:.6g} s.", reached) from None
    except ConvergenceError:
        files.write_checkpoint()
        raise


def _has_errors(case: Case, before: tuple[Leg, ...]) -> bool:
    cases = [case, *(leg.case for leg in before)]
    return heating.applies(case) or any(quantities.uncertain(each)[0] for each in cases)


def _with_errors(
    record: Record,
    first_state: Callable[[Case], Record],
    comm: Any,
    poll: Callable[[], None],
    report: Report,
) -> Record:
    """Add the case's errors to the result. Raises ConvergenceError if they cannot be carried to the
    end."""
    if not (legs := legs_of(record)):
        warning = ResultWarning(
            "no_standard_error",
            "The height has no standard error, although the case has errors: the run cannot be "
            "repeated from its start. That was a periodic state, a steady state under a set "
            "torque, or a state that an earlier release did not store.",
        )
        return replace(record, warnings=(*record.warnings, warning))
    try:
        start, moving = first_state(legs[0].case), [x for x in legs if x.case.transient]
        errors = sensitivity.errors(record, moving, start, comm, poll, report)
    except (StepFailed, ConvergenceError) as error:
        raise ConvergenceError(
            "The run has reached its end, but its height has no error bar: it could not be "
            f"repeated on a coarser mesh ({str(error).rstrip('.')}). Try a higher --refine."
        ) from None
    return replace(record, **errors._asdict())


def _advance(
    case: Case,
    run: step_control.Run,
    files: _Files,
    report: Report,
) -> None:
    saved = reported = time.monotonic()
    interval = 0.0 if parallel.world() else CHECKPOINT_WALL_TIME
    while run.time < end_time_of(case):
        before = run.time
        run.advance()
        if case.snapshot_every and (
            _passes(before, run.time, case.snapshot_every) or run.time == case.end_time
        ):
            files.write_snapshot()
        if files.folder is None:
            due = False
        elif case.checkpoint_every:
            due = _passes(before, run.time, case.checkpoint_every)
        else:
            due = bool(parallel.largest(time.monotonic() - saved > interval))
        if due and run.time < end_time_of(case):
            begun = time.monotonic()
            files.write_checkpoint()
            saved = time.monotonic()
            if parallel.world():
                interval = min((saved - begun) / CHECKPOINT_SHARE, CHECKPOINT_WALL_TIME)
        if time.monotonic() - reported > _REPORT_WALL_TIME:
            speed = run.speeds.named
            report(
                f"t = {run.time:.4g} of {case.end_time:g} s, {speed:.4g} rev/s, H/R = "
                f"{run.height:.5g}"
            )
            reported = time.monotonic()


def _passes(before: float, after: float, interval: float) -> bool:
    return math.floor(after / interval + 1e-9) > math.floor(before / interval + 1e-9)


def _result(
    case: Case, run: step_control.Run, before: tuple[Leg, ...] | None, wall_time: float
) -> Record:
    now, warnings = run.snapshot(), []
    error = now.estimate / (max(run.largest, run.expected) or 1)
    is_singular = now.fields.crease or run.setup.may_form_a_sheet
    if error > tolerance_of(case) and is_singular and case.tolerance is None:
        warnings.append(tall.above_tolerance(case, error, bool(now.fields.crease)))
    elif error > tolerance_of(case):
        remedy = (
            "a smaller --dt or a finer mesh" if case.dt else "a smaller --tolerance or a finer mesh"
        )
        warnings.append(
            ResultWarning(
                "above_tolerance",
                f"The error may be {error:.2%} of the largest deflection, which is above the "
                f"tolerance. Use {remedy}.",
            )
        )
    known = {*observables.installed(), TORQUE_ERROR, SPEED_ERROR, INTERPOLATED}
    gone = [name for name in now.motion.history.observables if name not in known]
    warnings += observables.missing(gone, "in the later steps", "Give their --plugin to `resume`.")
    record = Record(
        case=case,
        error_estimate=now.estimate,
        reactions=now.reactions,
        dofs=run.dofs,
        wall_time_s=wall_time,
        warnings=(*warnings, *standing_warnings(run.setup.scaled_case)),
        level=now.level,
        fields=now.fields,
        motion=replace(now.motion, before=before),
        speeds=now.speeds,
        torque_error_N_m=_finite(run.rows[-1].get(TORQUE_ERROR)),
        speed_error_rps=_finite(run.rows[-1].get(SPEED_ERROR)),
        stabilised=run.setup.scheme.stabilised,
    )
    return observed(record)


def _finite(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else float(value)
