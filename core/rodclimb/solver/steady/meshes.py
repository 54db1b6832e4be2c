"""One case on the meshes of its family: how a state gets from one to another."""

from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array, Report
from rodclimb.cases.case import Case, degree_of, fixed_level, tank_of, tolerance_of
from rodclimb.cases.couette import meshed_tank
from rodclimb.cases.scaling import Scaling
from rodclimb.geometry import meniscus
from rodclimb.geometry.grading import MAX_ADAPTIVE_UNKNOWNS, expected_unknowns
from rodclimb.solution import distortion, transfer
from rodclimb.solution.fields import Fields
from rodclimb.solver import admissible
from rodclimb.solver.algebra import newton
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.algebra.workspace import Workspace
from rodclimb.solver.failure import Failure
from rodclimb.solver.steady import extrapolation, path
from rodclimb.solver.steady.diagnosis import Solved
from rodclimb.solver.steady.discretisation import TALL_RINGS, USUAL_RINGS, Discretisation, Kind
from rodclimb.solver.steady.estimate import Solution
from rodclimb.solver.steady.path import Follower, Pace, Point
from rodclimb.solver.steady.policy import USELESS

PACES = dict(zip(Kind, [Pace(0.03, 1.0), Pace(1e-3, 0.2), Pace(0.012, 0.25)], strict=True))
"""With a crease a failed step costs far more, and a much shorter one seldom gains much."""
_EASING = Pace(0.15, 2.0)
_MORE_DAMPING = 5
"""The factor by which a second try starts higher."""


def carry_over(problem: Problem, guess: Fields, tolerance: float) -> Array | Failure:
    """The solution from one on another mesh. The flow changes much with the damping at the rod's
    edge, and with the rounding of a crease. So it starts with those of the guess, or with more."""
    numbers, mesh, old = problem.numbers, problem.system.triangulation, guess.mesh
    solve, x = path.persist if mesh.crease else path.attempt, problem.unknowns.from_fields(guess)
    stabilised, ratio = problem.system.scheme.stabilised, old.edge_size / mesh.edge_size
    start = replace(
        numbers,
        damping=ratio if stabilised and ratio > 1.5 else 1.0,
        rounding=old.crease.radius / mesh.crease.radius if mesh.crease and old.crease else 1.0,
    )
    problem.configure(start)
    found = solve(problem, x, tolerance if start == numbers else 10 * path.ROUGH)
    # Under a tall climb, much more damping would turn the flow along the rod round.
    if isinstance(found, Failure) and stabilised and not mesh.crease:
        problem.configure(start := replace(start, damping=_MORE_DAMPING * start.damping))
        found = solve(problem, x, 10 * path.ROUGH)
    if start != numbers and not isinstance(found, Failure):
        easing, fraction = path.between(start, numbers)
        x, point = found, Point(fraction, problem.fields(found), stride=0.8)
        found = Follower(problem, easing, point, tolerance).arrive(x, _EASING)
        problem.configure(numbers)
        if isinstance(found, Failure) and mesh.crease:
            found = solve(problem, x, tolerance)
    problem.configure(numbers)
    return found


class Meshes:
    """`solved` has what has come of the case on each discretisation."""

    def __init__(self, case: Case, workspace: Workspace, report: Report = lambda _: None) -> None:
        self.case, self.workspace, self.report = case, workspace, report
        scaling = Scaling(case)
        self.numbers, self.scheme = scaling.numbers, scaling.scheme
        self.solved: dict[Discretisation, Solution | Failure] = {}

    def problem(self, mesh: Discretisation, state: Fields | None = None) -> Problem:
        """A fitted one is made for the surface of the state."""
        surface = state.surface if state and mesh.kind is not Kind.VERTICAL else None
        problem = self.workspace.problem(mesh.grading(self.case), self.scheme, surface)
        problem.configure(self.numbers)
        return problem

    def accuracy(self, mesh: Discretisation) -> float:
        """Newton's tolerance. In a sweep, and with a crease, the last digits cost too much."""
        hurried = self.workspace.warm or mesh.kind is Kind.ROUNDED
        return tolerance_of(self.case) / 100 if hurried else newton.TOLERANCE

    def at_rest(self, mesh: Discretisation) -> tuple[Problem, Array | Failure, Point]:
        """The meniscus. A fitted mesh starts from the solution of Young and Laplace's equation."""
        numbers, fitted = self.numbers, mesh.kind is not Kind.VERTICAL
        surface = meniscus.surface(meshed_tank(self.case)) if fitted else None
        problem = self.workspace.problem(mesh.grading(self.case), self.scheme, surface)
        self.report(f"Solving on mesh level {mesh.level}: {problem.dofs:,} unknowns")
        problem.configure(numbers.wetted(1))
        still = Point(0.0, Fields.zero(problem.system.triangulation, self.scheme.degree), 1.0)
        x: Array | Failure = (flat := np.zeros(problem.unknowns.size))
        if surface:
            bent = transfer.bent(still.fields, surface)
            x = path.attempt(problem, problem.unknowns.from_fields(bent))
        elif numbers.wetting:
            x = Follower(problem, numbers.wetted, still).arrive(flat, PACES[mesh.kind])
        if isinstance(x, Failure):
            return problem, x, still
        problem.configure(numbers.driven(0))
        # Newton's method reaches a Weissenberg number of about 1 from rest, if a solvent helps.
        reach = min(0.4 + 2 * numbers.solvent, 1) * numbers.slowest_rate
        stride = reach if self.scheme.stabilised else 1
        return problem, x, Point(float(not numbers.drive), problem.fields(x), stride)

    def solve(self, mesh: Discretisation, guess: Fields) -> Solution | Failure:
        """By Newton's method from a solution on another mesh, or of a case nearby."""
        problem, accuracy = self.problem(mesh, guess), self.accuracy(mesh)
        self.report(f"Solving on mesh level {mesh.level}: {problem.dofs:,} unknowns")
        found: Array | Failure = Failure("no first guess")
        if self.workspace.warm and problem.recent:
            expected = extrapolation.extrapolated(problem.recent, self.case.options())
            found = path.attempt(problem, expected, accuracy)
        if isinstance(found, Failure):
            found = carry_over(problem, guess, accuracy)
        self.solved[mesh] = found if isinstance(found, Failure) else self.keep(mesh, problem, found)
        return self.solved[mesh]

    def near(self, mesh: Discretisation, guess: Fields) -> Solution | None:
        """As `solve`, but each discretisation is tried only once."""
        found = self.solved.get(mesh) or self.solve(mesh, guess)
        return found if isinstance(found, Solution) else None

    def keep(self, mesh: Discretisation, problem: Problem, x: Array) -> Solution:
        self.workspace.note(1.0, problem, x, mesh.level)
        problem.recent.append((self.case.options(), x))
        self.solved[mesh] = kept = Solution(
            mesh, problem.fields(x), problem.torque(x), problem.dofs
        )
        return kept

    def renewed(self, solution: Solution) -> Solution:
        """On a new mesh, if the last step has worn a fitted one out and a new one finds it."""
        mesh, fields = solution.mesh, solution.fields
        if not fields.mesh.flat and distortion.needs_new_mesh(fields, mesh.grading(self.case)):
            found = self.solve(mesh, fields)
            self.solved[mesh] = solution = found if isinstance(found, Solution) else solution
        return solution

    def at_hand(self, mesh: Discretisation) -> Solution | None:
        """The coarser solution, if it is known. For a tall climb, one with less damping will do."""
        wanted = mesh.coarser
        rings = (mesh.rings, USUAL_RINGS, TALL_RINGS) if mesh.kind is Kind.ROUNDED else ()
        others = [replace(wanted, rings=count) for count in rings if count > wanted.rings]
        found = map(self.solved.get, [wanted, *others])
        return next((one for one in found if isinstance(one, Solution)), None)

    def estimated(self, solution: Solution) -> Solution:
        """Its error stays infinite if the mesh one level coarser has no solution."""
        mesh, fields, finest = solution.mesh, solution.fields, self.workspace.finest
        if solution.damped is None:
            problem = self.workspace.problem_of(fields, self.scheme)
            problem.configure(self.numbers)
            solution = solution.with_aids(problem, tolerance_of(self.case) * fields.deflection)
        if coarser := self.at_hand(mesh) or self.near(mesh.coarser, fields):
            solution = solution.against(coarser)
        if solution.error < min(USELESS * fields.deflection, finest[1].error if finest else np.inf):
            self.workspace.finest = self.case, solution
        self.solved[mesh] = solution
        return solution

    def defect(self, solution: Solution) -> str | None:
        return admissible.indefinite(solution.fields, self.numbers, self.scheme.stabilised)

    def assessed(self, solution: Solution, solved: Solved) -> Solved:
        """With its error and, if that is too large, the shares of the rod's edge and the rest."""
        case, mesh, fields = self.case, solution.mesh, solution.fields
        size, tolerance, coarser = fields.deflection or 1, tolerance_of(case), self.at_hand(mesh)
        error, edge = solution.error / size, 2 * (solution.damped or 0) / size
        self.report(f"Estimated error {error:.1e} at H/R = {fields.height:.4g}")
        solved = solved._replace(error=error, defect=self.defect(solution))
        if (error <= tolerance and not solved.defect) or fixed_level(case) is not None:
            return solved
        bulk, unclear = error - edge if fields.crease else tolerance, edge <= tolerance
        between = replace(mesh, level=mesh.level - 1)
        if coarser and unclear and not fields.crease and (found := self.near(between, fields)):
            edge, bulk = (found.fields.distance(x.fields) / size for x in (coarser, solution))
        size = expected_unknowns(tank_of(case), degree_of(case), mesh.level + 1)
        return solved._replace(from_edge=edge, from_bulk=bulk, room=size <= MAX_ADAPTIVE_UNKNOWNS)
