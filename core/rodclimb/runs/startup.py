"""A run in time, with its checkpoints."""

import math
import time
from collections.abc import Callable
from contextlib import closing, nullcontext
from dataclasses import replace
from typing import Any

from rodclimb import parallel
from rodclimb.aliases import Report
from rodclimb.cases import quantities
from rodclimb.cases.case import Case, end_time_of, tolerance_of, torque_diverges
from rodclimb.errors import ConvergenceError, Interrupted, TimeIsUp
from rodclimb.runs import interrupts, kept
from rodclimb.solution import heating, tall
from rodclimb.solution.motion import Leg
from rodclimb.solution.record import Record, legs_of, speeds_of, standing_warnings
from rodclimb.solver.steady.policy import USELESS
from rodclimb.solver.time import sensitivity, step_control
from rodclimb.solver.time.drive import Drive, Snapshot, begin
from rodclimb.solver.time.theta import StepFailed
from rodclimb.storage import results
from rodclimb.storage.folders import OutputFolder

CHECKPOINT_WALL_TIME = 60.0
"""Seconds between checkpoints, unless the case asks for an interval of simulated time."""
CHECKPOINT_SHARE = 0.03
"""mpiexec kills a second after SIGTERM, so under MPI checkpoints take this share of the time."""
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
    """From `origin` to the end time: on its own clock if the run `goes_on`, and else from t = 0.

    The runs `before` have led to `origin`. Given the `first_state` of the first one's case, the
    case's errors are carried through them all.
    """
    if goes_on and before:
        before = before[:-1]
    with interrupts.deferred() if folder else nullcontext(lambda: None) as poll:
        if goes_on:
            assert origin.motion
            drive = Drive(case, origin.motion.initial, comm, poll)
            if origin.stabilised:
                drive.stabilise()
            start = Snapshot(origin.fields, origin.motion, origin.error_estimate, origin.level)
        else:
            drive = Drive(case, speeds_of(origin), comm, poll)
            start = begin(
                drive, origin.fields, origin.torque_N_m or 0.0, origin.error_estimate, report
            )
        with closing(step_control.Run(drive, start)) as run:

            def result() -> Record:
                return replace(_result(case, run, before, clock()), converged=False)

            def save() -> None:
                if folder:
                    checkpoint = result()
                    parallel.on_root(lambda: results.write_checkpoint(checkpoint, folder))

            report(f"Stepping on mesh level {start.level}: {run.dofs:,} unknowns")

            def keep() -> None:
                if folder and case.snapshot_every:
                    snapshot = result()
                    parallel.on_root(lambda: results.write_snapshot(snapshot, folder))

            if not goes_on:
                save()
                keep()
            try:
                _advance(case, run, save if folder else None, keep, report)
                if run.estimate > USELESS * run.largest:
                    raise ConvergenceError(
                        f"This run's error may be above {USELESS:.0%}. Use a smaller --dt, or none."
                    )
                record = _result(case, run, before, clock())
                cases = [case, *(leg.case for leg in before or ())]
                has_errors = heating.counts(case) or any(quantities.uncertain(x)[0] for x in cases)
                if not (first_state and has_errors):
                    return record
                save()
                record = _with_errors(record, first_state, comm, poll, report)
                return replace(record, wall_time_s=clock())
            except Interrupted as stop:
                save()
                assert folder
                message = f"Stopped at t = {run.time:.6g} s. {kept.go_on(folder.path)}"
                raise Interrupted(message, stop.signal) from None
            except TimeIsUp as stop:
                save()
                message = f"{stop} The run is at t = {run.time:.6g} s."
                reached = {"time_s": run.time, **drive.speed(run.time).reached, "cause": "time"}
                raise TimeIsUp(message, reached) from None
            except ConvergenceError:
                save()
                raise


def _with_errors(
    record: Record,
    first_state: Callable[[Case], Record],
    comm: Any,
    poll: Callable[[], None],
    report: Report,
) -> Record:
    """Raises ConvergenceError if the errors cannot be carried to the end."""
    if not (legs := legs_of(record)):
        warning = (
            "The height has no standard error, although the case has errors: an earlier release "
            "did not store what the run started from."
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
    save: Callable[[], None] | None,
    keep: Callable[[], None],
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
            keep()
        if save is None:
            due = False
        elif case.checkpoint_every:
            due = _passes(before, run.time, case.checkpoint_every)
        else:
            due = bool(parallel.largest(time.monotonic() - saved > interval))
        if save and due and run.time < end_time_of(case):
            begun = time.monotonic()
            save()
            saved = time.monotonic()
            if parallel.world():
                interval = min((saved - begun) / CHECKPOINT_SHARE, CHECKPOINT_WALL_TIME)
        if time.monotonic() - reported > _REPORT_WALL_TIME:
            speed = run.drive.speed(run.time).named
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
    if error > tolerance_of(case) and now.fields.crease and case.tolerance is None:
        warnings.append(tall.above_tolerance(case, error))
    elif error > tolerance_of(case):
        remedy = (
            "a smaller --dt or a finer mesh" if case.dt else "a smaller --tolerance or a finer mesh"
        )
        warnings.append(
            f"The error may be {error:.2%} of the largest deflection, which is above the "
            f"tolerance. Use {remedy}."
        )
    return Record(
        case=case,
        error_estimate=now.estimate,
        error_kind="indication" if now.fields.crease or run.drive.feels_damping else "bound",
        torque_N_m=None if torque_diverges(case) else float(now.motion.history.torque_N_m[-1]),
        dofs=run.dofs,
        wall_time_s=wall_time,
        warnings=(*warnings, *standing_warnings(case)),
        level=now.level,
        fields=now.fields,
        motion=replace(now.motion, before=before),
        stabilised=run.drive.scheme.stabilised,
    )
