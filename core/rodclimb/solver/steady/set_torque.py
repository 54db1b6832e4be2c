"""The steady state under a set torque.

The search for a steady state chooses its mesh for a given speed. On that mesh the speed is then
solved for, and the two alternate until the speed stays.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from rodclimb.aliases import Array, Report
from rodclimb.cases import speeds
from rodclimb.cases.case import Case
from rodclimb.cases.couette import UnderLoad, under_load
from rodclimb.cases.drives.schedule import Schedule
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.speeds import Speeds
from rodclimb.errors import ConvergenceError
from rodclimb.solution import transfer
from rodclimb.solution.fields import Fields
from rodclimb.solver.algebra import newton
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.algebra.set_torque import UnderTorque
from rodclimb.solver.algebra.workspace import Workspace
from rodclimb.solver.failure import Cause, Failure
from rodclimb.solver.steady import search
from rodclimb.solver.steady.estimate import Solution
from rodclimb.solver.steady.policy import Goal
from rodclimb.solver.steady.search import Guess

_ROUNDS = 12
_SAME_SPEED = 1e-6
_PATIENCE = 4
"""From this round on, the speed need only stay within its own error: the mesh may alternate."""
_CLEARLY_BEYOND, _NEAR_THE_LIMIT = 1.3, 0.7
"""The flow curve gives the largest torque only roughly, as it knows nothing of the rod's end."""
_LARGEST_CHANGE = 3.0


class Balanced(NamedTuple):
    """The case at the speed that the torque gives, its solution, and that speed's error in
    rev/s."""

    case: Case
    solution: Solution
    speed_error: float


def solve(case: Case, workspace: Workspace, report: Report) -> Balanced:
    """Return the steady state. Its estimate includes the effect of the speed's error."""
    torque, cup = Schedule(case).final
    if not torque:
        still = speeds.at(case, Speeds(cup, cup))
        return Balanced(still, search.solve(still, workspace, report), 0.0)
    load = under_load(case, torque)
    if load.load > _CLEARLY_BEYOND:
        raise _runaway(load)
    speed = under_load(case, torque * min(1, _NEAR_THE_LIMIT / (load.load or 1e-9))).speed
    guess, failed_at = None, None
    for number in range(_ROUNDS):
        turning = speeds.at(case, Speeds(cup + speed, cup))
        report(f"Trying {turning.speed:.5g} rev/s")
        try:
            goal = Goal.ANSWER if guess else Goal.ROUGH
            solution = search.solve(turning, workspace, report, guess, goal)
        except ConvergenceError as error:
            if failed_at is not None:
                raise _unreached(load, turning, error) from None
            failed_at, speed = speed, speed / 2
            continue
        scaling = Scaling(turning)
        problem = workspace.problem_of(solution.fields, scaling.scheme)
        found, slope = _balanced_speed(problem, solution.fields, scaling, torque)
        change = abs(found - turning.speed)
        if guess and (change <= _SAME_SPEED * abs(speed) or number >= _PATIENCE):
            mesh_error = abs(found - _on_the_coarser_mesh(turning, solution, workspace, torque))
            if change <= max(_SAME_SPEED * abs(speed), mesh_error):
                error_of_speed = mesh_error + change
                solution = replace(solution, error=solution.error + slope * error_of_speed)
                return Balanced(turning, solution, error_of_speed)
        ratio = min(max((found - cup) / speed, 1 / _LARGEST_CHANGE), _LARGEST_CHANGE)
        guess, speed = Guess(solution.fields, turning), speed * ratio
    raise _unreached(load, turning, ConvergenceError("The speed does not settle."))


def _balanced_speed(
    problem: Problem, fields: Fields, scaling: Scaling, torque: float
) -> tuple[float, float]:
    """Return the speed at which this mesh has the torque, and the surface's motion per rev/s.

    If Newton's method does not reach that speed from these fields, its first step stands in.
    """
    x: Array = problem.unknowns.from_fields(fields)
    problem.configure(scaling.numbers)
    problem.anchor(x)
    equations = UnderTorque(problem)
    equations.hold(torque / scaling.torque)
    if not (problem.factorised or equations.factorise(x)):
        raise ConvergenceError("The problem is singular at this torque.")
    first = x + equations.correction(x)
    change = problem.fields(x + 1e-4 * equations.response(x)[0]).distance(fields) / 1e-4
    solved = newton.solve(equations, x, factorisations=4)
    spin = problem.spin_in(first if solved is None else solved)
    problem.configure(scaling.numbers)
    per_spin = scaling.rate / (2 * math.pi)
    return spin * per_spin, change / per_spin


def _on_the_coarser_mesh(
    case: Case, solution: Solution, workspace: Workspace, torque: float
) -> float:
    fields, scaling = solution.fields, Scaling(case)
    surface = None if fields.mesh.flat else fields.surface
    problem = workspace.problem(solution.mesh.coarser.grading(case), scaling.scheme, surface)
    carried = transfer.carried(fields, problem.system.triangulation, fields.degree)
    return _balanced_speed(problem, carried, scaling, torque)[0]


def _runaway(load: UnderLoad) -> ConvergenceError:
    return ConvergenceError(f"{load.runaway} Give less.", Failure("", Cause.RUNAWAY).reached)


def _unreached(load: UnderLoad, turning: Case, error: ConvergenceError) -> ConvergenceError:
    if load.load > 1:
        return _runaway(load)
    return ConvergenceError(
        f"Under this torque the rod would turn at about {turning.speed:.3g} rev/s. {error}",
        error.reached,
    )
