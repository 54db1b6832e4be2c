"""The record of a periodic state."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rodclimb.aliases import Report
from rodclimb.cases.case import Case, tolerance_of, torque_diverges
from rodclimb.cases.speeds import Speeds
from rodclimb.errors import ConvergenceError
from rodclimb.notices import ResultWarning
from rodclimb.plugin import Start
from rodclimb.solution.flow import Reactions
from rodclimb.solution.motion import Cycle, History
from rodclimb.solution.record import Record, observed, standing_warnings
from rodclimb.solver.steady.policy import LARGEST_USABLE_ERROR
from rodclimb.solver.time import perturbations
from rodclimb.solver.time.periodic import Periodic, Search
from rodclimb.solver.time.setup import Setup
from rodclimb.solver.time.shooting import weights_of
from rodclimb.solver.time.theta import StepFailed


def solve(
    case: Case, rest: Record, report: Report, comm: Any, clock: Callable[[], float], errors: bool
) -> Record:
    """Return the periodic state, found from the liquid at `rest`. With `errors`, those of the case
    are carried to its mean surface."""
    setup = Setup(case, Start(), comm, lambda: None)
    with closing(Search(setup, report)) as search:
        found = search.solve(rest.fields)
        if found.error > LARGEST_USABLE_ERROR * found.orbit.period.deflection:
            raise ConvergenceError(
                f"The periodic state's error may be above {LARGEST_USABLE_ERROR:.0%}. Use a finer "
                "mesh."
            )
        record = _record(setup, found)
        try:
            if errors:
                solve_each = partial(search.perturbed_means, found.rough)
                record = replace(
                    record, **perturbations.errors(record, [case], solve_each)._asdict()
                )
        except StepFailed as failure:
            raise ConvergenceError(
                "The periodic state has no error bar: it could not be repeated on a coarser mesh "
                f"({failure}). Try a higher --refine."
            ) from None
    return replace(record, wall_time_s=clock())


def _record(setup: Setup, found: Periodic) -> Record:
    case, orbit, schedule = setup.case, found.orbit, setup.schedule
    period, weights = orbit.period, weights_of(orbit.times)
    history = History.of_rows([period.rows[-1] | {"time_s": 0.0}, *period.rows])
    cycle = Cycle(
        history,
        period.end.fields.to_si(setup.scaling),
        period.reactions[-1],
        period.speeds[-1],
        period.deflection,
        is_smooth=not schedule.kinks(0, orbit.times[-1]),
    )
    has_a_torque = not (schedule.sets_torque or torque_diverges(case))
    record = Record(
        case=case,
        error_estimate=found.error,
        reactions=Reactions(*(weights @ period.reactions).tolist()),
        dofs=orbit.dofs,
        wall_time_s=0.0,
        warnings=(*_above_tolerance(case, found), *standing_warnings(setup.scaled_case)),
        level=found.level,
        fields=orbit.mean.to_si(setup.scaling),
        cycle=cycle,
        speeds=Speeds(*map(partial(_mean, weights), np.transpose(period.speeds))),
        torque_error_N_m=found.response_error if has_a_torque else None,
        speed_error_rps=found.response_error if schedule.sets_torque else None,
        stabilised=setup.scheme.stabilised,
    )
    # An observable need not be linear, so its mean is not its value in the mean flow.
    means = {name: _mean(weights, values[1:]) for name, values in history.observables.items()}
    values = {name: None if np.isnan(mean) else mean for name, mean in means.items()}
    return replace(observed(record), observables=values)


def _mean(weights: np.ndarray, values: np.ndarray) -> float:
    """Return a mean over the period, without the rounding error that is left of a wave."""
    mean = float(weights @ values)
    return 0.0 if abs(mean) < 1e-12 * abs(values).max() else mean


def _above_tolerance(case: Case, found: Periodic) -> list[ResultWarning]:
    error = found.error / (found.orbit.period.deflection or 1)
    if error <= tolerance_of(case):
        return []
    return [
        ResultWarning(
            "above_tolerance",
            f"The error may be {error:.2%} of the largest deflection, which is above the "
            "tolerance. Use a finer mesh.",
        )
    ]
