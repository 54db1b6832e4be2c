"""A run in time through steps of the speed. Each goes on from the one before, as `resume` would."""

from collections.abc import Iterator
from functools import partial

from rodclimb import Case, ConvergenceError, Result, TimeIsUp, solve
from rodclimb.aliases import Array, Report


def through(case: Case, times: Array, speeds: Array, report: Report) -> Iterator[Result]:
    """Run from rest, with each speed in rev/s from one of the `times` to the next. Each result's
    clock starts with its step, and its error estimate also covers the steps before. The liquid's
    own errors are not carried, as that would repeat all those steps each time."""
    last = None
    for n, (start, end, speed) in enumerate(zip(times[:-1], times[1:], speeds, strict=True), 1):
        step = case.replace(speed=float(speed), end_time=float(end - start))
        name = f"Step {n} of {len(speeds)}"
        try:
            last = solve(
                step, progress=partial(_tell, report, name), start=last, standard_errors=False
            )
        except (ConvergenceError, TimeIsUp) as error:
            where = f"{name} goes to {speed:.4g} rev/s at {start:g} s, and its t counts from there."
            raise type(error)(f"{where} {error}", error.reached) from None
        yield last


def _tell(report: Report, name: str, message: str) -> None:
    report(f"{name}: {message}")
