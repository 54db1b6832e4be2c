"""The derivatives of a steady surface by the case's quantities, and its standard errors.

They reuse the factorisation of the Jacobian at the solution.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases import quantities, speeds
from rodclimb.cases.case import Case, tank_of
from rodclimb.cases.drives import driving
from rodclimb.cases.drives.schedule import Schedule
from rodclimb.cases.options import DEFAULT_DRIVE
from rodclimb.cases.quantities import TEMPERATURE
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.speeds import Speeds
from rodclimb.errors import ConvergenceError
from rodclimb.geometry.stretching import stretched
from rodclimb.solution import heating, second_order
from rodclimb.solution.fields import Fields
from rodclimb.solver import standard_errors
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.algebra.workspace import Workspace


class Change(NamedTuple):
    """The derivative of a solution by one quantity."""

    fields: Fields
    observed: Array
    """The derivatives of whatever was observed."""


Observe = Callable[[Case, Problem, Array], Array]
"""This returns numbers for a solution x of a case, on the problem that is configured for it."""


def across(
    workspace: Workspace,
    case: Case,
    problem: Problem,
    x: Array,
    sides: Sequence[quantities.Side],
    observe: Observe = lambda *_: np.zeros(0),
) -> list[Change] | None:
    """Return dx/dp = −J⁻¹ ∂F/∂p for each parameter p, or None if the Jacobian is singular.

    Each of the `sides` has two cases on either side of a parameter's value, and their distance.
    Only the residual is differenced, so a parameter costs two back-substitutions at most. One that
    changes the tank's shape costs a factorisation too.
    """
    numbers, changes = problem.numbers, []
    problem.anchor(x)
    with problem.exactly():
        if not problem.factorise(x):
            return None
        baseline = problem.correction(x)
        for lower, upper, distance in sides:
            steps, seen = [], []
            for neighbour in (lower, upper):
                problem.configure(changed := Scaling(neighbour).numbers)
                steps.append(baseline if changed == numbers else problem.correction(x))
                seen.append(observe(neighbour, problem, x + steps[-1]))
            slope = problem.fields((steps[1] - steps[0]) / distance)
            changes.append(Change(slope, (seen[1] - seen[0]) / distance))
    problem.configure(numbers)
    outlines = [(tank_of(lower).outline, tank_of(upper).outline) for lower, upper, _ in sides]
    if all(below == above for below, above in outlines):
        return changes
    fields, scheme = problem.fields(x), problem.system.scheme
    here = Change(problem.fields(baseline), observe(case, problem, x + baseline))
    for n, (below, above) in enumerate(outlines):
        if below != above:
            moved = replace(fields, mesh=stretched(fields.mesh, below, above))
            moved_problem = workspace.problem_of(moved, scheme)
            moved_problem.configure(numbers)
            if not (there := _one_step(case, moved_problem, moved, observe)):
                return None
            changes[n] = _with_the_shape(changes[n], here, there, sides[n][2])
    return changes


def _one_step(case: Case, problem: Problem, fields: Fields, observe: Observe) -> Change | None:
    """Return one Newton step from these fields, and what is observed after it."""
    problem.anchor(x := problem.unknowns.from_fields(fields))
    with problem.exactly():
        if not problem.factorise(x):
            return None
        step = problem.correction(x)
    return Change(problem.fields(step), observe(case, problem, x + step))


def _with_the_shape(change: Change, here: Change, there: Change, distance: float) -> Change:
    """Add the effect of the tank's shape, from Newton steps on its mesh and on a stretched one."""
    moves = (there.fields.displacement - here.fields.displacement) / distance
    return Change(
        replace(change.fields, displacement=change.fields.displacement + moves),
        change.observed + (there.observed - here.observed) / distance,
    )


def _driven(
    workspace: Workspace,
    case: Case,
    turning: Case,
    fields: Fields,
    sides: Sequence[quantities.Side],
    count: int,
) -> list[Fields] | None:
    """Return the derivatives of the fields. `turning` is the case at the speeds of its drive.

    Under a set torque, the speed changes by what restores the balance, for the first `count` sides.
    """
    scaling, sets_torque = Scaling(turning), driving.sets_torque(case)
    problem = workspace.problem_of(fields, scaling.scheme)
    problem.configure(scaling.numbers)

    def at_speed(neighbour: Case) -> Case:
        if neighbour.drive == DEFAULT_DRIVE:
            return neighbour
        rod, cup = Schedule(neighbour).final
        return speeds.at(neighbour, Speeds(turning.speed if sets_torque else rod, cup))

    def torque(neighbour: Case, problem: Problem, x: Array) -> Array:
        if not sets_torque:
            return np.zeros(0)
        return np.array(problem.reactions(x).to_si(Scaling(neighbour))[:1])

    wanted = [(at_speed(lower), at_speed(upper), distance) for lower, upper, distance in sides]
    if sets_torque:
        wanted.append(quantities.side(turning, "speed", scaling.rate / (2 * np.pi)))
    changes = across(
        workspace, turning, problem, problem.unknowns.from_fields(fields), wanted, torque
    )
    if changes is None:
        return None
    derivatives = [change.fields for change in changes[: len(sides)]]
    for n, (lower, upper, distance) in enumerate(sides[:count] if sets_torque else ()):
        motor = (Schedule(upper).final.rod - Schedule(lower).final.rod) / distance
        faster = (motor - changes[n].observed[0]) / changes[-1].observed[0]
        moved = derivatives[n].displacement + faster * changes[-1].fields.displacement
        derivatives[n] = replace(derivatives[n], displacement=moved)
    return derivatives


def errors(
    case: Case, turning: Case, fields: Fields, workspace: Workspace
) -> standard_errors.Errors:
    """Propagate the uncertainty of the case's quantities and the rod's heating to the surface.

    `turning` is the case at the speeds that its drive gives.
    """
    names, parts = quantities.sources(case)
    psi2_uncertainty = quantities.psi2_discrepancy(case)
    if heating.applies(case) and (kelvins := heating.error(turning)):
        names = list(dict.fromkeys([*names, TEMPERATURE]))
        parts = standard_errors.with_heating(parts, len(names), names.index(TEMPERATURE), kelvins)
    if not names:
        return standard_errors.Errors()
    covariance = np.sum([*parts.values()], axis=0)
    sides = list(map(partial(quantities.side, case), names, np.sqrt(np.diag(covariance))))
    wanted = [*sides, quantities.stiffer(case)] if psi2_uncertainty else sides
    derivatives = _driven(workspace, case, turning, fields, wanted, len(sides))
    if derivatives is None:
        raise ConvergenceError("The problem is singular here, so the height has no error bar.")
    t = fields.surface.samples
    normal = fields.surface.normal(t)
    moves = np.array([np.vecdot(derivative.shift.at(t), normal) for derivative in derivatives])
    model_error = None
    if psi2_uncertainty:
        elastic = moves[-1, 0] / normal[0, 1]
        model_error = (
            0.0
            if case.pinned
            else psi2_uncertainty * abs(float(second_order.by_psi2(turning, elastic, 1.0)))
        )
    moves, peak = moves[: len(names)], fields.profile.h_over_R.argmax()
    rises = moves[:, 0] / normal[0, 1], moves[:, peak] / normal[peak, 1]
    band = standard_errors.band(
        moves, parts, np.isin(names, [*quantities.fitted(case), TEMPERATURE])
    )
    return standard_errors.errors(case, fields, sides, rises, parts, model_error, band)
