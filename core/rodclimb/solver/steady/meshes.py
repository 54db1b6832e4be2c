"""Solve one case on several meshes: transfer states between them, and estimate the error."""

from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array, Report
from rodclimb.cases.case import Case, degree_of, fixed_level, tank_of, tolerance_of
from rodclimb.cases.couette import meshed_tank
from rodclimb.cases.options import OPTIONS
from rodclimb.cases.scaling import Scaling
from rodclimb.geometry import meniscus
from rodclimb.geometry.grading import expected_unknowns
from rodclimb.solution import distortion, transfer
from rodclimb.solution.fields import Fields
from rodclimb.solver import admissible
from rodclimb.solver.algebra import newton
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.algebra.workspace import Workspace
from rodclimb.solver.failure import Failure
from rodclimb.solver.steady import estimate, extrapolation, path
from rodclimb.solver.steady.diagnosis import Solved
from rodclimb.solver.steady.discretisation import SHEET_RINGS, Discretisation, Kind
from rodclimb.solver.steady.estimate import Solution
from rodclimb.solver.steady.path import Follower, Point, StepLimits
from rodclimb.solver.steady.policy import LARGEST_USABLE_ERROR

STEP_LIMITS = dict(
    zip(Kind, [StepLimits(0.03, 1.0), StepLimits(1e-3, 0.2), StepLimits(0.012, 0.25)], strict=True)
)
"""The limits of a continuation step on each kind of mesh. With a crease a failed step costs far
more, and a much shorter one seldom gains much."""
_EASING_LIMITS = StepLimits(0.05, 2.0)
"""The limits of a step while the diffusion and the rounding are led to those of a new mesh."""
_ALIKE = 1.5
"""Two meshes have the same rings if their smallest cells differ by less than this factor."""
_MORE_DAMPING = 3
"""A second attempt on a new mesh starts with this many times the diffusion of the first."""


def carry_over(
    problem: Problem, guess: Fields, tolerance: float, has_a_sheet: bool = False
) -> Array | Failure:
    """Solve the problem, starting from a solution on another mesh.

    The flow depends strongly on the diffusion below the rod and on the rounding of a crease. The
    solve therefore starts with those of the guess, and continuation leads them to the new mesh's.
    """
    numbers, mesh, old_mesh = problem.numbers, problem.system.triangulation, guess.mesh
    solve, x = path.persist if mesh.crease else path.attempt, problem.unknowns.from_fields(guess)
    start, ratio = numbers, old_mesh.edge_size / mesh.edge_size
    if mesh.crease and old_mesh.crease:
        start = replace(start, rounding=old_mesh.crease.radius / mesh.crease.radius)
    for factor in _diffusions_to_try(ratio) if problem.diffuses else [1.0]:
        start = replace(start, damping=factor * numbers.damping)
        problem.configure(start)
        outcome = solve(problem, x, tolerance if start == numbers else 10 * path.ROUGH)
        if not isinstance(outcome, Failure):
            break
    if start != numbers and not isinstance(outcome, Failure):
        easing, fraction = path.between(start, numbers)
        x, point = outcome, Point(fraction, problem.fields(outcome), stride=0.45)
        weight = path.BELOW_THE_ROD if has_a_sheet and start.damping != numbers.damping else 0.0
        follower = Follower(problem, easing, point, tolerance, flow_weight=weight)
        outcome = follower.arrive(x, _EASING_LIMITS, path.DETOUR if weight else 0)
        problem.configure(numbers)
        if isinstance(outcome, Failure) and mesh.crease:
            outcome = solve(problem, x, tolerance)
    problem.configure(numbers)
    return outcome


def _diffusions_to_try(ratio: float) -> list[float]:
    """Return the multiples of a mesh's diffusion to start from, if the guess had `ratio` times it.

    More diffusion is seldom an obstacle, so a coarser mesh is first tried with its own.
    """
    if ratio < 1 / _ALIKE:
        return [1.0, ratio]
    first = ratio if ratio > _ALIKE else 1.0
    return [first, _MORE_DAMPING * first]


class Meshes:
    """One case on its family of meshes. `solved` caches the outcome on each discretisation."""

    def __init__(self, case: Case, workspace: Workspace, report: Report = lambda _: None) -> None:
        self.case, self.workspace, self.report = case, workspace, report
        scaling = Scaling(case)
        self.numbers, self.scheme = scaling.numbers, scaling.scheme
        self.may_form_a_sheet = meshed_tank(case).may_form_a_sheet
        self.solved: dict[Discretisation, Solution | Failure] = {}

    def problem(self, mesh: Discretisation, state: Fields | None = None) -> Problem:
        """Return the discrete problem. A fitted mesh is made for the surface of `state`."""
        surface = state.surface if state and mesh.kind is not Kind.VERTICAL else None
        problem = self.workspace.problem(mesh.grading(self.case), self.scheme, surface)
        problem.configure(self.numbers)
        return problem

    def accuracy(self, mesh: Discretisation) -> float:
        """Return Newton's tolerance. In a sweep, and with a crease, the last digits cost too
        much."""
        hurried = self.workspace.warm or mesh.kind is Kind.ROUNDED
        return tolerance_of(self.case) / 100 if hurried else newton.TOLERANCE

    def at_rest(self, mesh: Discretisation) -> tuple[Problem, Array | Failure, Point]:
        """Solve for the static meniscus, and return the problem, its solution and the path's start.

        A fitted mesh starts from the solution of the Young–Laplace equation.
        """
        numbers, fitted = self.numbers, mesh.kind is not Kind.VERTICAL
        surface = meniscus.surface(meshed_tank(self.case)) if fitted else None
        problem = self.workspace.problem(mesh.grading(self.case), self.scheme, surface)
        self.report(f"Solving on mesh level {mesh.level}: {problem.dofs:,} unknowns")
        problem.configure(numbers.wetted(1))
        still = Point(0.0, Fields.zero(problem.system.triangulation, self.scheme.degree), 1.0)
        flat = np.zeros(problem.unknowns.size)
        x: Array | Failure = flat
        if surface:
            bent = transfer.bent(still.fields, surface)
            x = path.attempt(problem, problem.unknowns.from_fields(bent))
        elif numbers.wetting:
            x = Follower(problem, numbers.wetted, still).arrive(flat, STEP_LIMITS[mesh.kind])
        if isinstance(x, Failure):
            return problem, x, still
        problem.configure(numbers.driven(0))
        # Newton's method reaches a Weissenberg number of about 1 from rest, if a solvent helps.
        reach = min(0.4 + 2 * numbers.solvent, 1) * numbers.slowest_rate
        stride = reach if self.scheme.stabilised else 1
        fraction = 0.0 if numbers.drive else 1.0  # If nothing turns, rest is the requested case.
        return problem, x, Point(fraction, problem.fields(x), stride)

    def solve(self, mesh: Discretisation, guess: Fields) -> Solution | Failure:
        """Solve by Newton's method, from a solution on another mesh or of a nearby case."""
        problem, accuracy = self.problem(mesh, guess), self.accuracy(mesh)
        self.report(f"Solving on mesh level {mesh.level}: {problem.dofs:,} unknowns")
        x: Array | Failure = Failure("no first guess")
        if self.workspace.warm and problem.recent:
            expected = extrapolation.extrapolated(problem.recent, self.case.options())
            x = path.attempt(problem, expected, accuracy)
        if isinstance(x, Failure):
            x = carry_over(problem, guess, accuracy, self.may_form_a_sheet)
        self.solved[mesh] = x if isinstance(x, Failure) else self.keep(mesh, problem, x)
        return self.solved[mesh]

    def near(self, mesh: Discretisation, guess: Fields) -> Solution | None:
        """Solve as `solve` does, but try each discretisation only once. Return None on failure."""
        outcome = self.solved.get(mesh) or self.solve(mesh, guess)
        return outcome if isinstance(outcome, Solution) else None

    def keep(self, mesh: Discretisation, problem: Problem, x: Array) -> Solution:
        """Record the solution vector x, here and in the workspace, and return it as a
        `Solution`."""
        self.workspace.note(1.0, problem, x, mesh.level)
        problem.recent.append((self.case.options(), x))
        self.solved[mesh] = kept = Solution(
            mesh, problem.fields(x), problem.reactions(x), problem.dofs
        )
        return kept

    def renewed(self, solution: Solution) -> Solution:
        """Return the solution on a new mesh, if the last step has distorted its fitted mesh.

        If the solve on the new mesh fails, the old solution is kept.
        """
        mesh, fields = solution.mesh, solution.fields
        if not fields.mesh.flat and distortion.needs_new_mesh(fields, mesh.grading(self.case)):
            remeshed = self.solve(mesh, fields)
            self.solved[mesh] = solution = remeshed if isinstance(remeshed, Solution) else solution
        return solution

    def known(self, mesh: Discretisation) -> Solution | None:
        """Return the solution on this discretisation, if it has been found."""
        outcome = self.solved.get(mesh)
        return outcome if isinstance(outcome, Solution) else None

    def _coarser(self, solution: Solution) -> Solution | None:
        """Return the solution to compare with. Its guess has the same diffusion, if there is one.

        The first mesh that lets a sheet of stress form is compared with one that does so too.
        """
        mesh, wanted = solution.mesh, solution.mesh.coarser
        if self.may_form_a_sheet and mesh.rings == SHEET_RINGS and not self.known(wanted):
            wanted = mesh.coarser_with_its_sheet
        alike = (self.known(replace(wanted, level=wanted.level + step)) for step in (1, -1))
        return self.near(wanted, next(filter(None, alike), solution).fields)

    def with_regularisation_errors(self, solution: Solution) -> Solution:
        """Return the solution with the effects of the diffusion and of the rounding."""
        if solution.damped is None:
            problem = self.workspace.problem_of(solution.fields, self.scheme)
            problem.configure(self.numbers)
            allowed = tolerance_of(self.case) * solution.fields.deflection
            solution = solution.with_regularisation_errors(problem, allowed, self.may_form_a_sheet)
            if self.may_form_a_sheet:
                mesh = solution.mesh
                last, before = (self._moved_by_ring(mesh, mesh.rings - n) for n in (0, 1))
                to_come = estimate.still_to_come(last, before)
                solution = replace(solution, damped=max(solution.damped or 0, to_come))
            self.solved[solution.mesh] = solution
        return solution

    def _moved_by_ring(self, mesh: Discretisation, ring: int) -> float:
        """Return how far this ring has moved a surface with a sheet, or 0 if that is not known."""
        for level in range(mesh.level + 1) if ring > SHEET_RINGS else ():
            one, other = (self.known(replace(mesh, level=level, rings=ring - n)) for n in (0, 1))
            if one and other:
                return one.fields.distance(other.fields)
        return 0.0

    def estimated(self, solution: Solution) -> Solution:
        """Return the solution with its error estimate.

        The error stays infinite if the mesh one level coarser has no solution.
        """
        solution = self.with_regularisation_errors(solution)
        mesh, fields, finest = solution.mesh, solution.fields, self.workspace.finest
        if coarser := self._coarser(solution):
            # The errors from the level and from the rings may cancel between these two.
            between = replace(mesh, level=mesh.level - 1), replace(mesh, rings=mesh.rings - 1)
            known = filter(None, map(self.known, between)) if self.scheme.stabilised else ()
            solution = solution.against(coarser, *known)
        thinner = self.known(replace(mesh, level=mesh.level - 1, rings=mesh.rings + 1))
        if thinner and self.may_form_a_sheet:
            solution = solution.checked_by(thinner)
        if solution.error < min(
            LARGEST_USABLE_ERROR * fields.deflection, finest[1].error if finest else np.inf
        ):
            self.workspace.finest = self.case, solution
        self.solved[mesh] = solution
        return solution

    def defect(self, solution: Solution) -> str | None:
        """Return a description of where the conformation tensor B is indefinite, or None."""
        return admissible.indefinite(solution.fields, self.numbers, self.scheme.stabilised)

    def assessed(self, solution: Solution, solved: Solved) -> Solved:
        """Complete the diagnosis `solved` with the solution's relative error and its defect.

        If the solution is not good enough, the error is also split between the rod's edge and the
        bulk, so that the policy can choose between a ring and a level.
        """
        case, mesh, fields = self.case, solution.mesh, solution.fields
        scale, tolerance = fields.deflection or 1, tolerance_of(case)
        coarser = self.known(mesh.coarser)
        error, edge = solution.error / scale, (solution.damped or 0) / scale
        self.report(f"Estimated error {error:.1e} at H/R = {fields.height:.4g}")
        solved = solved._replace(error=error, defect=self.defect(solution))
        if (error <= tolerance and not solved.defect) or fixed_level(case) is not None:
            return solved
        bulk = error - edge if fields.crease else tolerance
        if coarser and edge <= tolerance and not fields.crease:
            # The diffusion does not explain the error. A solution with the coarser level and the
            # finer rings separates the two parts.
            between = self.near(replace(mesh, level=mesh.level - 1), fields)
            if between:
                edge = between.fields.distance(coarser.fields) / scale
                bulk = between.fields.distance(fields) / scale
        unknowns = expected_unknowns(tank_of(case), degree_of(case), mesh.level + 1)
        room = unknowns <= (case.max_unknowns or OPTIONS["max_unknowns"].usual)
        return solved._replace(from_edge=edge, from_bulk=bulk, room=room)
