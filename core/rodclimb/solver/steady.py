"""The steady state to a tolerance: solves on finer and finer meshes until two of them agree."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from rodclimb.case import Case, degree_of, fixed_level, tank_of, tolerance_of
from rodclimb.errors import ConvergenceError
from rodclimb.fields import Fields
from rodclimb.grading import Grading, Level, expected_unknowns
from rodclimb.pointwise import Array
from rodclimb.scaling import Scaling
from rodclimb.solver import admissible, continuation, newton
from rodclimb.solver.continuation import Progress
from rodclimb.solver.problem import Problem
from rodclimb.solver.workspace import Workspace

MAX_ADAPTIVE_UNKNOWNS = 400_000
USUAL_FINEST_EDGE = 2
"""Smaller cells at the rod's edge resolve stresses so large that Newton's method often fails."""
FIRST_LEVELS = (Level(0, 0), Level(1, -1), Level(2, -1))
"""Where continuation is tried. The later ones rule out a coarse mesh, or the edge, as the cause."""
AMPLE = 0.15
"""After an error below this share of the tolerance, a sweep tries its next case a level lower."""
USELESS = 0.1
"""A fixed mesh with a relative error above this gives no answer."""

Report = Callable[[str], None]


@dataclass(frozen=True)
class Solution:
    """The scaled solution on one mesh."""

    level: Level
    fields: Fields
    torque: float
    dofs: int


def solve(
    case: Case, workspace: Workspace, report: Report, guess: Fields | None = None
) -> tuple[Solution, float]:
    """The solution and its error estimate, in rod radii. Raises ConvergenceError."""
    ladder = Ladder(case, workspace, report, guess)
    level = fixed_level(case)
    return ladder.to_tolerance(tolerance_of(case)) if level is None else ladder.to_level(level)


class Ladder:
    """One case on the meshes of its family."""

    def __init__(
        self, case: Case, workspace: Workspace, report: Report, guess: Fields | None = None
    ) -> None:
        self.case, self.workspace, self.report, self.guess = case, workspace, report, guess
        self.numbers = Scaling(case).numbers
        self.solved: dict[Level, Solution | None] = {}
        self.edge_fails = False
        self.obstacle = ""

    def to_tolerance(self, tolerance: float) -> tuple[Solution, float]:
        hint = self.workspace.level_hint
        solution = (self.near(hint, self.guess) if hint and self.guess else None) or self.finer(
            self.first
        )
        errors = [math.inf] * 3
        while True:
            estimate, deflection = self.estimate(solution), solution.fields.deflection
            error = estimate / deflection if estimate else 0.0
            defect = admissible.indefinite(solution.fields, self.numbers)
            self.report(f"Estimated error {error:.1e}, tolerance {tolerance:g}")
            if error <= tolerance and not defect:
                if self.workspace.warm:
                    bulk, edge = solution.level.bulk, solution.level.edge
                    spare = bulk > 1 and error < AMPLE * tolerance
                    self.workspace.level_hint = Level(bulk - spare, edge)
                return solution, estimate
            stalled = error > 0.5 * errors[-3] or bool(defect and len(errors) > 5)
            errors.append(error)
            better = None if stalled else self.improved(solution, tolerance * deflection)
            if not better:
                raise self._unresolved(solution, min(errors), defect)
            solution = better

    def improved(self, solution: Solution, allowed: float) -> Solution | None:
        """The solution on the next mesh, or None if there is no mesh that would help.

        A ring more at the rod's edge costs far less than a level, so it is used where it will do.
        """
        bulk, edge = solution.level.bulk, solution.level.edge
        coarser = self.solved[solution.level.coarser]
        between = coarser and self.near(Level(bulk - 1, edge), solution.fields)
        if coarser and between:
            from_edge = between.fields.distance(coarser.fields)
            if from_edge > between.fields.distance(solution.fields):
                found = (
                    None if self.edge_fails else self.near(Level(bulk, edge + 1), solution.fields)
                )
                if found:
                    return found
                self.edge_fails = True
                if from_edge > allowed:
                    return None
        size = expected_unknowns(tank_of(self.case), degree_of(self.case), bulk + 1)
        return self.finer(solution) if size <= MAX_ADAPTIVE_UNKNOWNS else None

    def to_level(self, bulk: int) -> tuple[Solution, float]:
        solution = self.first
        while solution.level.bulk < bulk:
            solution = self.finer(solution)
        estimate = self.estimate(solution)
        defect = admissible.indefinite(solution.fields, self.numbers)
        if not defect and estimate > USELESS * solution.fields.deflection:
            defect = f"its error may be above {USELESS:.0%}"
        if defect:
            raise ConvergenceError(
                f"The mesh of --refine {bulk} does not resolve this case: {defect}. "
                "Raise --refine, or give --tolerance instead."
            )
        return solution, estimate

    def estimate(self, solution: Solution) -> float:
        """The distance to the surface one level coarser.

        If a level at least halves the error, this is at least the error of the finer surface.
        """
        coarser = self.near(solution.level.coarser, solution.fields)
        return solution.fields.distance(coarser.fields) if coarser else math.inf

    @cached_property
    def first(self) -> Solution:
        """The solution on a coarse mesh, found from the guess or else from rest."""
        if self.guess and (found_near := self.near(FIRST_LEVELS[0], self.guess)):
            return found_near
        limit = fixed_level(self.case)
        best: tuple[Progress, Fields] | None = None
        for level in FIRST_LEVELS[: None if limit is None else limit + 1]:
            problem = self._problem(level)
            start = best and Progress(best[0].fraction, problem.unknowns.from_fields(best[1]))
            found = continuation.follow(problem, self.numbers, self._report_fraction, start)
            if found.fraction == 1:
                return self._keep(level, problem, found)
            gain = found.fraction / best[0].fraction if best and best[0].fraction else math.inf
            best = found, problem.fields(found.x)
            if gain < 1.05:
                break
        assert best
        raise self._unreached(*best)

    def finer(self, solution: Solution) -> Solution:
        bulk, edge = solution.level.bulk + 1, solution.level.edge
        deeper = not self.edge_fails and (edge < USUAL_FINEST_EDGE or not self.numbers.elastic)
        level = Level(bulk, edge + deeper)
        found = self.near(level, solution.fields)
        if deeper and not found:
            self.edge_fails, level = True, Level(bulk, edge)
            found = self.near(level, solution.fields)
        if found:
            return found
        if bulk > FIRST_LEVELS[-1].bulk:
            raise ConvergenceError(
                f"The solution on {solution.dofs:,} unknowns is lost on the next finer mesh "
                f"({self.obstacle}), so it cannot be trusted. Try a lower --speed."
            )
        problem = self._problem(level)
        progress = continuation.follow(problem, self.numbers, self._report_fraction, first_step=0.5)
        if progress.fraction < 1:
            raise self._unreached(progress, problem.fields(progress.x))
        return self._keep(level, problem, progress)

    def near(self, level: Level, guess: Fields) -> Solution | None:
        """The solution on a mesh, if Newton's method finds it from that on another."""
        if level not in self.solved:
            problem = self._problem(level)
            found: Array | str = "no first guess"
            accuracy = newton.TOLERANCE
            if self.workspace.warm:
                accuracy = 1e-3 * tolerance_of(self.case)
                if self.guess and problem.last_solution is not None:
                    found = continuation.attempt(problem, problem.last_solution, accuracy)
            if isinstance(found, str):
                found = continuation.attempt(problem, problem.unknowns.from_fields(guess), accuracy)
            if isinstance(found, str):
                self.solved[level], self.obstacle = None, found
            else:
                self._keep(level, problem, Progress(1.0, found))
        return self.solved[level]

    def _problem(self, level: Level) -> Problem:
        grading = Grading.of(tank_of(self.case), level)
        problem = self.workspace.problem(grading, degree_of(self.case), self.case.model_class)
        problem.configure(self.numbers)
        self.report(f"Solving on mesh level {level.bulk}: {problem.dofs:,} unknowns")
        return problem

    def _keep(self, level: Level, problem: Problem, found: Progress) -> Solution:
        solution = Solution(level, problem.fields(found.x), problem.torque(found.x), problem.dofs)
        self.solved[level] = solution
        problem.last_solution = found.x
        return solution

    def _report_fraction(self, fraction: float) -> None:
        self.report(f"Continuation: {fraction:.0%} of the way")

    def _unreached(self, progress: Progress, fields: Fields) -> ConvergenceError:
        fraction, case = progress.fraction, self.case
        speed = fraction * case.speed
        angle = math.degrees(math.acos(fraction * self.numbers.wetting))
        where = f"{speed:.3g} of {case.speed:.4g} rev/s"
        if case.contact_angle != 90:
            where += f" and a contact angle of {angle:.0f}° for {case.contact_angle:g}°"
        return ConvergenceError(
            f"No steady state was found. Continuation from rest reached {where} "
            f"({fraction:.0%} of the way), where the surface's steepest slope is "
            f"{fields.steepest_slope():.0f}°; beyond that {progress.obstacle}. Try a milder case.",
            reached={"fraction": fraction, "speed": speed, "contact_angle": angle},
        )

    def _unresolved(self, solution: Solution, error: float, defect: str | None) -> ConvergenceError:
        if defect:
            return ConvergenceError(
                f"No valid solution: with {solution.dofs:,} unknowns {defect}. Try a lower --speed."
            )
        cause = ", limited by a singular corner of the flow" if self.edge_fails else ""
        advice = (
            f"--tolerance {1.1 * error:.2g} can be met" if error < 0.09 else "Try a milder case"
        )
        return ConvergenceError(
            f"The error estimate stays at {error:.1e} up to {solution.dofs:,} unknowns{cause}, "
            f"and the tolerance is {tolerance_of(self.case):g}. {advice}."
        )
