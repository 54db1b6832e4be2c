"""Solves on finer and finer meshes, until two of them agree within the tolerance."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from rodclimb.aliases import Array, Report
from rodclimb.cases.case import Case, degree_of, fixed_level, modes_of, tank_of, tolerance_of
from rodclimb.cases.couette import meshed_tank
from rodclimb.cases.scaling import Scaling
from rodclimb.errors import ConvergenceError
from rodclimb.geometry.grading import Grading, Level, expected_unknowns
from rodclimb.solution.distortion import STEEP, is_steep
from rodclimb.solution.fields import Fields
from rodclimb.solver import admissible
from rodclimb.solver.algebra import newton
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.algebra.workspace import Workspace
from rodclimb.solver.steady import aids, continuation, creasing, extrapolation
from rodclimb.solver.steady.continuation import Progress
from rodclimb.solver.steady.solution import USUAL_FINEST_EDGE, Point, Solution, unresolved

MAX_ADAPTIVE_UNKNOWNS = 400_000
FIRST_LEVELS = (Level(0, 0), Level(1, -1), Level(2, -1))
"""Where continuation is tried. The later ones rule out a coarse mesh, or the edge, as the cause."""
AMPLE = 0.15
"""After an error below this share of the tolerance, a sweep tries its next case a level lower."""
WARM_NEWTON = 1e-2
"""The share of the tolerance at which Newton's method stops in a sweep."""
SHEARED = 0.005
"""With a larger error on a steep surface, fitted meshes are quicker than finer ones."""
USELESS = 0.1
"""A fixed mesh with a relative error above this gives no answer."""
_MOST_RINGS = 7
_MOST_TRIES = 4


class Guess(NamedTuple):
    """A scaled solution of a nearby case."""

    fields: Fields
    case: Case


class Stalled(Exception):
    """On the meshes of the tank at rest, continuation ends at this fraction of the way."""

    def __init__(self, fraction: float, level: Level) -> None:
        self.fraction, self.level = fraction, level


class Lost(ConvergenceError):
    """A finer mesh has no solution near that of a coarser one."""


def _alike(one: Case, other: Case) -> bool:
    return one.model == other.model and len(modes_of(one)) == len(modes_of(other))


def _stalled(error: float, earlier: list[float], level: Level) -> bool:
    """Three steps have not halved the error. Rings at the rod's edge alone get more steps: they
    cost little, and the error may rise with them before it falls."""
    only_rings = level.bulk <= 1 and level.edge < _MOST_RINGS
    return error > 0.5 * earlier[-3] and not only_rings


class Refinement:
    """One case on the meshes of its family. `start` is the level on which to try the guess.

    A guess on a mesh that was fitted to its surface leads to such meshes on every level, and one
    whose crease is rounded to meshes that round it.
    `origin` is the case that the guess solves.
    """

    def __init__(
        self,
        case: Case,
        workspace: Workspace,
        report: Report,
        guess: Fields | None = None,
        start: Level = FIRST_LEVELS[0],
        origin: Case | None = None,
    ) -> None:
        self.origin = origin if origin and origin != case and _alike(origin, case) else None
        self.case, self.workspace, self.report, self.guess = case, workspace, report, guess
        scaling = Scaling(case)
        self.numbers, self.scheme, self.start = scaling.numbers, scaling.scheme, start
        self.solved: dict[Level, Solution | None] = {}
        self.edge_fails = False
        self.obstacle = ""
        self.way: list[Point] = []
        """The states through which the speed was last raised."""

    def answer(self, first: Callable[[], Solution]) -> tuple[Solution, float]:
        """The solution and its error estimate, from the `first` on a coarse mesh. A sweep skips
        that one, if the level of its last case serves. Raises Stalled or ConvergenceError."""
        level, hint = fixed_level(self.case), self.workspace.level_hint
        if level is not None:
            return self.to_level(first(), level)
        warm = (
            self.near(hint, self.guess) if hint and self.guess and not self.guess.crease else None
        )
        solution = warm or first()
        creased = solution.fields.crease is not None
        if not (warm or (creased and solution.level.bulk)):
            solution = self.finer(solution)
        if creased and self.case.tolerance is None:
            return self.as_far_as_pays(solution)
        return self.to_tolerance(solution, tolerance_of(self.case))

    def as_far_as_pays(self, solution: Solution) -> tuple[Solution, float]:
        """A crease may put the default tolerance out of reach. The best mesh then gives the
        answer."""
        tried: list[tuple[float, Solution]] = []
        while True:
            estimate, deflection = self.estimate(solution), solution.fields.deflection
            defect = admissible.indefinite(solution.fields, self.numbers, self.scheme.stabilised)
            self.report(
                f"H/R = {solution.fields.height:.4g}, estimated error {estimate / deflection:.1e}"
            )
            tried.append((math.inf if defect else estimate, solution))
            least, best = min(tried, key=lambda pair: pair[0])
            error, better = least / deflection, None
            if (
                error > tolerance_of(self.case)
                and creasing.worth_refining(error, solution.dofs)
                and len(tried) < _MOST_TRIES
            ):
                with suppress(Lost):
                    better = self.improved(solution, min(estimate, deflection) / 2)
            if not better:
                break
            solution = better
        if error <= creasing.USABLE:
            return best, least
        if not defect and math.isinf(error):
            raise Lost("The coarser meshes lose this state, so it has no error estimate.")
        raise unresolved(
            self.case, solution, error, defect if math.isinf(error) else None, self.edge_fails
        )

    def to_tolerance(self, solution: Solution, tolerance: float) -> tuple[Solution, float]:
        errors = [math.inf] * 3
        while True:
            estimate, deflection = self.estimate(solution), solution.fields.deflection
            error = estimate / deflection if estimate else 0.0
            defect = admissible.indefinite(solution.fields, self.numbers, self.scheme.stabilised)
            self.report(f"Estimated error {error:.1e}, tolerance {tolerance:g}")
            if error <= tolerance and not defect:
                if self.workspace.warm:
                    bulk, edge = solution.level.bulk, solution.level.edge
                    spare = bulk > 1 and error < AMPLE * tolerance
                    self.workspace.level_hint = Level(bulk - spare, edge)
                return solution, estimate
            self.refuse_if_sheared(solution.fields, error)
            stalled = _stalled(error, errors, solution.level) or bool(defect and len(errors) > 5)
            errors.append(error)
            better = None if stalled else self.improved(solution, tolerance * deflection)
            if not better:
                raise unresolved(self.case, solution, min(errors), defect, self.edge_fails)
            solution = better

    def refuse_if_sheared(self, fields: Fields, error: float = math.inf) -> None:
        """Raise Lost if meshes that are fitted to the surface would be quicker than finer ones."""
        slope, most = (0.8 * STEEP, 0.4 * SHEARED) if self.scheme.stabilised else (STEEP, SHEARED)
        steep = fields.mesh.flat and fields.surface.steepest_slope > slope
        if steep and error > most and tank_of(self.case).smooth:
            raise Lost("The surface is too steep for a mesh of the tank at rest.")

    def improved(self, solution: Solution, allowed: float) -> Solution | None:
        """The solution on the next mesh, or None if there is no mesh that would help.

        A ring more at the rod's edge costs far less than a level, so it is used where it will do.
        """
        bulk, edge = solution.level.bulk, solution.level.edge
        coarser = self.solved.get(solution.coarser)
        from_edge, from_bulk = 2 * solution.damped, allowed
        if solution.fields.crease:
            from_bulk = self.estimate(solution) - from_edge
        elif from_edge <= allowed:
            between = coarser and self.near(Level(bulk - 1, edge), solution.fields)
            if coarser and between:
                from_edge = between.fields.distance(coarser.fields)
                from_bulk = between.fields.distance(solution.fields)
        if from_edge > from_bulk:
            if not self.edge_fails and (found := self.near(Level(bulk, edge + 1), solution.fields)):
                return found
            self.edge_fails = True
            if from_edge > allowed:
                return None
        size = expected_unknowns(tank_of(self.case), degree_of(self.case), bulk + 1)
        try:
            return self.finer(solution) if size <= MAX_ADAPTIVE_UNKNOWNS else None
        except Lost:
            if not self.scheme.stabilised or is_steep(solution.fields):
                raise
            return None

    def to_level(self, solution: Solution, bulk: int) -> tuple[Solution, float]:
        while solution.level.bulk < bulk:
            solution = self.finer(solution)
        estimate = self.estimate(solution)
        defect = admissible.indefinite(solution.fields, self.numbers, self.scheme.stabilised)
        if not defect and estimate > USELESS * solution.fields.deflection:
            defect = f"its error may be above {USELESS:.0%}"
        if defect:
            raise ConvergenceError(
                f"The mesh of --refine {bulk} does not resolve this case: {defect}. "
                "Raise --refine, or give --tolerance instead."
            )
        return solution, estimate

    def estimate(self, solution: Solution) -> float:
        """Against the solution one level coarser."""
        coarser = self._at_hand(solution) or self.near(solution.coarser, solution.fields)
        estimate = solution.estimate(coarser) if coarser else math.inf
        finest = self.workspace.finest
        if estimate < USELESS * solution.fields.deflection and not (
            finest and finest[2] < estimate
        ):
            self.workspace.finest = self.case, solution, estimate
        return estimate

    def _at_hand(self, solution: Solution) -> Solution | None:
        """The coarser solution, if it is known. For a tall climb, one with less damping will do."""
        wanted = solution.coarser
        edges = (USUAL_FINEST_EDGE, creasing.FINEST_EDGE) if solution.fields.crease else ()
        others = [replace(wanted, edge=edge) for edge in edges if edge > wanted.edge]
        return next(filter(None, map(self.solved.get, [wanted, *others])), None)

    def finer(self, solution: Solution) -> Solution:
        bulk, edge = solution.level.bulk + 1, solution.level.edge
        pulls = solution.fields.crease and meshed_tank(self.case).hardly_thins
        most = creasing.FINEST_EDGE if pulls else USUAL_FINEST_EDGE
        deeper = not self.edge_fails and (edge < most or not self.numbers.elastic)
        level = Level(bulk, edge + deeper * (min(most - edge, 1) if self.numbers.elastic else 1))
        found = self.near(level, solution.fields)
        if deeper and not found:
            self.edge_fails, level = True, Level(bulk, edge)
            found = self.near(level, solution.fields)
        for damped in creasing.edges(edge)[1:] if solution.fields.crease else ():
            self.edge_fails |= not found
            found = found or self.near(Level(bulk, damped), solution.fields)
        if found:
            return found
        if (
            bulk > FIRST_LEVELS[-1].bulk
            or is_steep(solution.fields)
            or not solution.fields.mesh.flat
        ):
            raise Lost(
                f"The solution on {solution.dofs:,} unknowns is lost on the next finer mesh "
                f"({self.obstacle}), so it cannot be trusted. Try a lower --speed."
            )
        problem = self.problem_on(level)
        progress = self.follow(level, problem, first_step=0.5)
        if progress.fraction < 1:
            raise Stalled(progress.fraction, level)
        return self.keep(level, problem, progress)

    def near(self, level: Level, guess: Fields) -> Solution | None:
        """The solution on a mesh, if Newton's method finds it from that on another."""
        if level not in self.solved:
            problem = self.problem_on(level, guess)
            found: Array | str = "no first guess"
            accuracy = newton.TOLERANCE
            if self.workspace.warm:
                accuracy = WARM_NEWTON * tolerance_of(self.case)
                if self.guess and problem.recent:
                    expected = extrapolation.extrapolated(problem.recent, self.case.options())
                    found = continuation.attempt(problem, expected, accuracy)
            if isinstance(found, str):
                found = continuation.carry_over(problem, guess, accuracy)
            if isinstance(found, str):
                self.solved[level], self.obstacle = None, found
            else:
                self.keep(level, problem, Progress(1.0, found))
        return self.solved[level]

    def adopt(self, level: Level, fields: Fields) -> None:
        """Take a rough solution of this case on its own mesh, so that no new mesh can lose it."""
        problem = self.workspace.problem_of(fields, self.scheme)
        problem.configure(self.numbers)
        found = continuation.attempt(problem, problem.unknowns.from_fields(fields))
        if not isinstance(found, str):
            self.keep(level, problem, Progress(1.0, found))

    def problem_on(self, level: Level, guess: Fields | None = None) -> Problem:
        """On a mesh of the same kind as the guess has."""
        surface = guess.surface if guess and not guess.mesh.flat else None
        grading = Grading.of(meshed_tank(self.case), level, bool(guess and guess.crease))
        problem = self.workspace.problem(grading, self.scheme, surface)
        problem.configure(self.numbers)
        self.report(f"Solving on mesh level {level.bulk}: {problem.dofs:,} unknowns")
        return problem

    def keep(self, level: Level, problem: Problem, found: Progress) -> Solution:
        fields = problem.fields(found.x)
        self.workspace.note(1.0, problem, found.x, level)
        damped = self._damped(problem, found.x, fields) if self.scheme.stabilised else 0.0
        rounded = 0.0
        if fields.crease and problem.factorise(found.x):
            rounded = aids.by_rounding(problem, found.x, fields)
        solution = Solution(level, fields, problem.torque(found.x), problem.dofs, damped, rounded)
        self.solved[level] = solution
        if self._at_hand(solution):
            self.estimate(solution)
        problem.recent.append((self.case.options(), found.x))
        return solution

    def _damped(self, problem: Problem, x: Array, fields: Fields) -> float:
        """Old factors will do, unless they give a value that matters."""
        moved = 0.0
        for fresh in (False, True):
            if problem.factorise(x) if fresh else problem.factorised:
                moved = aids.by_damping(problem, x, fields)
                if 2 * moved < tolerance_of(self.case) * fields.deflection:
                    break
        return moved

    def follow(
        self, level: Level, problem: Problem, start: Progress | None = None, first_step: float = 1.0
    ) -> Progress:
        """Raise the speed on one mesh, until the surface is too steep for it."""

        def report(found: Progress) -> None:
            speed, height = self.case.speed, problem.fields(found.x).height
            self.workspace.note(found.fraction, problem, found.x, level)
            self.report(
                f"Continuation: {found.fraction * speed:.3g} of {speed:.4g} rev/s, "
                f"H/R = {height:.4g}"
            )

        steepest = max(STEEP, abs(self.case.contact_angle - 90)) + 10
        steepest = steepest if tank_of(self.case).smooth else math.inf
        found = continuation.follow(problem, self.numbers, report, start, first_step, steepest)
        way = [
            Point(p.fraction, problem.fields(p.x))
            for p in (*found.way, found)
            if 0 < p.fraction < 1
        ]
        if way:
            self.way = [point for point in self.way if point.fraction < way[0].fraction] + way
        return found
