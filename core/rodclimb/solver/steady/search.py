"""The search for a steady state: a loop that tries a discretisation and asks the policy for the
next."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from rodclimb.aliases import Array, Report
from rodclimb.cases.case import Case, modes_of
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.speeds import Speeds
from rodclimb.errors import ConvergenceError
from rodclimb.geometry.crease import BLUNT
from rodclimb.solution import distortion
from rodclimb.solution.fields import Fields
from rodclimb.solver import admissible
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.algebra.workspace import Workspace
from rodclimb.solver.failure import Cause, Failure
from rodclimb.solver.steady import estimate, path, verdict
from rodclimb.solver.steady.diagnosis import Diagnosis, End, Flaw, Lost, Solved, Unsuited
from rodclimb.solver.steady.discretisation import USUAL_RINGS, Discretisation, Kind
from rodclimb.solver.steady.estimate import Solution
from rodclimb.solver.steady.meshes import STEP_LIMITS, Meshes, carry_over
from rodclimb.solver.steady.path import Follower, Point
from rodclimb.solver.steady.policy import FROM_REST, Goal, Move, Policy, Start
from rodclimb.solver.steady.trail import Trail

MAX_STEPS = 60
"""The largest number of continuation steps from one end of the branch to the next."""
STEPS_PAST_A_FOLD = 5
"""The number of steps in which a branch may turn forwards again, on its first fitted mesh."""
SHEET_EFFECT = 2.5e-3
"""A sheet of stress may be forming below the rod once the gross effect of the diffusion there is
this share of the deflection."""
AMPLE_ACCURACY = 0.15
"""After an error below this share of the tolerance, a sweep tries its next case a level lower."""
_NEAR_A_FOLD = 0.5
"""A state is near a fold if its fraction grows more slowly than this along the branch."""


class Guess(NamedTuple):
    """A scaled solution of a nearby case."""

    fields: Fields
    case: Case


def solve(
    case: Case,
    workspace: Workspace,
    report: Report,
    guess: Guess | None = None,
    goal: Goal = Goal.ANSWER,
) -> Solution:
    """Return the steady state of the case, or raise ConvergenceError."""
    search = Search(case, workspace, report, Policy.of(case, goal))
    diagnosis = search.run(search.start_at(*guess) if guess else FROM_REST)
    mesh, best = search.mesh, search.best
    error = best.error / (best.fields.deflection or 1) if best else math.inf
    if best and (goal is not Goal.ANSWER or error <= search.policy.allows(mesh)):
        if workspace.warm and goal is Goal.ANSWER:
            too_fine = mesh.level > 1 and error < AMPLE_ACCURACY * search.policy.tolerance
            level = mesh.level - 1 if too_fine else mesh.level
            workspace.hint = Discretisation(level=level, rings=mesh.rings)
        return replace(best, warnings=verdict.past_folds(case, search.trail))
    if search.last and not isinstance(diagnosis, End):
        raise ConvergenceError(verdict.unresolved(case, mesh, search.last, search.least, diagnosis))
    raise verdict.Unreached(case, search.end(diagnosis), search.trail, mesh)


def rough(case: Case, workspace: Workspace, report: Report, guess: Guess | None = None) -> Solution:
    """Return the solution on a coarse mesh, with no error estimate."""
    return solve(case, workspace, report, guess, Goal.ROUGH)


class Search:
    """The state of one search.

    `mesh` is the discretisation that is being tried, and `least` is the smallest relative error on
    any kind of mesh so far. On the current kind of mesh, `best` is the most accurate solution and
    `last` is the latest diagnosis with an error estimate.
    """

    def __init__(self, case: Case, workspace: Workspace, report: Report, policy: Policy) -> None:
        self.case, self.workspace, self.report, self.policy = case, workspace, report, policy
        self.meshes = Meshes(case, workspace, report)
        self.trail = Trail(self.meshes.numbers.driven)
        self.mesh = self._origin = Discretisation()
        self.least, self._retreats, self._steps = math.inf, 0, 0
        self._forget_results()

    def _forget_results(self) -> None:
        """Discard the results so far, because those of one kind of mesh do not apply to the
        next."""
        self.best: Solution | None = None
        self.last: Solved | None = None
        self._ends: tuple[End, ...] = ()

    def start_at(self, fields: Fields, origin: Case) -> Move:
        """Prepare to start from the solution of another case, and return the first move.

        The search first tries to reach the case in a single solve. If that fails, or if there is a
        crease, it continues in steps from the guess's case. Without a crease those steps pay only
        for a stabilised scheme, which is slow to start from rest.
        """
        kind, case, numbers = Kind.of(fields), self.case, self.meshes.numbers
        if kind is Kind.FITTED and not distortion.is_steep(fields):
            return FROM_REST  # That is quicker than meshes that are made for one case.
        alike = origin.model == case.model and len(modes_of(origin)) == len(modes_of(case))
        guess_path, start = path.between(Scaling(origin).numbers if alike else numbers, numbers)
        self.trail = Trail(guess_path, [Point(start, fields)], origin)
        own = Discretisation()
        if kind is Kind.ROUNDED or self.policy.may_form_a_sheet:
            own = replace(Discretisation.of(case, fields), level=0)
        if kind is Kind.ROUNDED:
            self._origin = own
            return Move(own)
        self.trail.points = [Point(1, fields)]
        if self.policy.stabilised and alike and origin != case:
            self.trail.points.insert(0, Point(start, fields, (1 / start - 1) / 2))
        adaptive = self.policy.goal is Goal.ANSWER and self.policy.fixed_level is None
        first = own if self.policy.has_a_sheet(own) else Discretisation()
        self._origin = replace((adaptive and self.workspace.hint) or first, kind=kind)
        return Move(self._origin)

    def run(self, move: Move | None) -> Diagnosis:
        """Carry out moves until the policy accepts a diagnosis as final, and return it."""
        while move:
            diagnosis = self._try(move)
            move = self.policy.after(self.mesh, diagnosis)
        return diagnosis

    def end(self, diagnosis: Diagnosis) -> End:
        """Return where the branch ends, after a search that has not solved the case."""
        if self._ends:
            return self._ends[-1]
        assert isinstance(diagnosis, Lost)
        fraction = max((p.fraction for p in self.trail.points if p.fraction < 1), default=0.0)
        failure = Failure(f"{diagnosis.failure.detail} on the next mesh")
        return End(diagnosis.at._replace(fraction=fraction), failure)

    def _try(self, move: Move) -> Diagnosis:
        """Go as far as possible on the move's discretisation, and diagnose the outcome."""
        if move.to.kind is not self.mesh.kind or move.start is Start.REST:
            self._forget_results()
        self.mesh = move.to
        self._rewind(move.start)
        points = self.trail.points
        if points and points[-1].fraction == 1:
            return self._solve_at_the_case(points[-1].fields)
        if points and points[-1].fraction:
            problem, x = self._carried()
        else:
            problem, x, rest = self.meshes.at_rest(self.mesh)
            self.trail.points = [rest]
        return self._lost(x) if isinstance(x, Failure) else self._follow(problem, x)

    def _rewind(self, start: Start) -> None:
        """Shorten the trail so that it ends at the state to start from."""
        if start is Start.REST:
            self.trail = Trail(self.meshes.numbers.driven)
        elif start is Start.BLUNT:
            self.report("The foot of the bulge becomes a crease, so its tip is rounded from here")
            self.trail.retreat_to_a_blunt_foot()
        elif start is Start.PREVIOUS:
            self.trail.points.pop()
        elif start is Start.EARLIER:
            self.trail.retreat(self._retreats)
            self._retreats += 1

    def _solve_at_the_case(self, guess: Fields) -> Diagnosis:
        """Solve the requested case on the current mesh directly, with no continuation."""
        outcome = self.meshes.solved.get(self.mesh)
        if not isinstance(outcome, Solution):
            alike = self.meshes.known(replace(self.mesh, level=self.mesh.level - 1))
            if alike and self.policy.has_a_sheet(self.mesh):
                guess = alike.fields  # Its sheet has the same width.
            outcome = self.meshes.solve(self.mesh, guess)
        if isinstance(outcome, Solution) and self.mesh.kind is not self._origin.kind:
            outcome = admissible.touching(outcome.fields, self.case.pinned) or outcome
        return self._lost(outcome) if isinstance(outcome, Failure) else self._judge(outcome)

    def _carried(self) -> tuple[Problem, Array | Failure]:
        """Solve the last state on the current mesh. The result replaces that state in the trail."""
        point, mesh, way = self.trail.points[-1], self.mesh, self.trail.path
        problem, fraction = self.meshes.problem(mesh, point.fields), point.fraction
        problem.configure(way(fraction))
        if mesh == self._origin and mesh.kind is Kind.FITTED and point.heading[0] < _NEAR_A_FOLD:
            x = Follower(problem, way, point).across()
            fraction, x = (fraction, x) if isinstance(x, Failure) else (float(x[-1]), x[:-1])
        else:
            x = carry_over(problem, point.fields, path.ROUGH, self.policy.may_form_a_sheet)
        if isinstance(x, Failure):
            return problem, x
        if mesh.kind is not self._origin.kind and (failure := self._check(problem, x)):
            return problem, failure
        self.trail.update(fraction=fraction, fields=problem.fields(x))
        return problem, x

    def _follow(self, problem: Problem, x: Array) -> Diagnosis:
        """Follow the branch from the solution x until it ends, needs a new mesh or is solved."""
        mesh, trail, start = self.mesh, self.trail, self.trail.points[-1]
        self._origin, self._retreats = mesh, 0
        first_fitted = mesh.kind is not Kind.VERTICAL and not self._ends
        check, accuracy = partial(self._check, problem), self.meshes.accuracy(mesh)
        has_a_sheet = self.policy.has_a_sheet(mesh)
        weight = path.BELOW_THE_ROD if has_a_sheet else 0.0
        follower = Follower(problem, trail.path, start, accuracy, check, weight)
        patience = STEPS_PAST_A_FOLD if first_fitted else 1
        if has_a_sheet:
            patience = path.DETOUR
        steps = follower.steps(x, STEP_LIMITS[mesh.kind]) if start.fraction < 1 else ()
        for step in steps:
            if isinstance(step, Failure):
                return self._after_failed_step(step, start)
            point, x = step
            trail.points.append(point)
            self._steps += 1
            if self._is_forming_a_sheet(point, problem, x):
                return Unsuited(trail.here, Flaw.SHEET)
            if point.fraction < 1:
                self._report_progress(point, problem, x)
                if trail.has_turned_back(patience) or self._steps > MAX_STEPS:
                    return self._ended(Failure("the steps make no headway"))
                if flaw := self._flaw(point, problem, x):
                    return Unsuited(trail.here, flaw)
        if self._is_rounding_needless():
            return Unsuited(trail.here, Flaw.IDLE)
        return self._judge(self.meshes.renewed(self.meshes.keep(mesh, problem, x)))

    def _after_failed_step(self, failure: Failure, start: Point) -> Diagnosis:
        """Blame a fitted mesh that has moved forwards since `start`. Otherwise end the branch."""
        trail = self.trail
        if self.mesh.kind is Kind.VERTICAL or trail.points[-1] is start or trail.has_turned_back(1):
            return self._ended(failure)
        trail.update(stride=path.STALE_MESH_STEP)
        return Unsuited(trail.here, Flaw.WORN)

    def _is_rounding_needless(self) -> bool:
        """Return whether the mesh rounds a crease that the guess had, but this case has not."""
        trail = self.trail
        if not (trail.guessed and (tip := trail.points[-1].fields.crease)):
            return False
        # Above the speed of a guess with a crease, even a wide hollow still has its kink.
        slower = abs(Speeds.of(self.case).relative) < abs(Speeds.of(trail.guessed).relative)
        return trail.here.foot > (4 * tip.radius if slower else BLUNT)

    def _report_progress(self, point: Point, problem: Problem, x: Array) -> None:
        share, speed = problem.numbers.drive, Speeds.of(self.case).named
        if share and problem.numbers == self.meshes.numbers.driven(share):
            self.workspace.note(share, problem, x, self.mesh.level)
        at = "" if self.trail.guessed else f"{speed * share:.4g} rev/s, "
        self.report(
            f"Continuation: {point.fraction:.0%} of the way, {at}H/R = "
            f"{point.fields.height:.4g}, {problem.dofs:,} unknowns"
        )

    def _check(self, problem: Problem, x: Array) -> Failure | None:
        """Return a failure if an intermediate state has a contact or an indefinite B.

        A vertical mesh is not checked, because it cannot confirm an end. A coarse rounded mesh does
        not resolve the stress layer that leaves the crease's tip, so with a crease only the final
        answer must have a positive definite B.
        """
        if self.mesh.kind is Kind.VERTICAL:
            return None
        contact = admissible.touching(fields := problem.fields(x), self.case.pinned)
        if contact or fields.crease:
            return contact
        defect = admissible.indefinite(fields, problem.numbers, self.policy.stabilised)
        return Failure(defect, Cause.INDEFINITE) if defect else None

    def _is_forming_a_sheet(self, point: Point, problem: Problem, x: Array) -> bool:
        """Return whether this mesh's diffusion is too strong for the flow below the rod."""
        mesh, fields = self.mesh, point.fields
        could_have = self.policy.may_form_a_sheet and mesh.no_ring_before <= point.fraction
        if not could_have or self.policy.has_a_sheet(mesh):
            return False
        effect = estimate.diffusion_effect(problem, x, fields)
        return effect.gross > SHEET_EFFECT * fields.deflection

    def _flaw(self, point: Point, problem: Problem, x: Array) -> Flaw | None:
        """Return the reason why the current mesh does not suit this state, or None."""
        mesh, fields, policy = self.mesh, point.fields, self.policy
        if mesh.kind is Kind.VERTICAL:
            max_slope = max(distortion.STEEP, abs(self.case.contact_angle - 90) + 10)
            return (
                Flaw.STEEP if policy.smooth and fields.surface.steepest_slope > max_slope else None
            )
        if (
            mesh.kind is Kind.FITTED
            and not self.trail.has_turned_back(1)
            and self.trail.predicts_unresolvable_crease()
        ):
            return Flaw.CREASING
        return Flaw.WORN if distortion.needs_new_mesh(fields, mesh.grading(self.case)) else None

    def _lost(self, failure: Failure) -> Diagnosis:
        """Diagnose a failure to solve the last state on a new mesh.

        If the mesh was only regenerated, and has no extra ring to take back, the branch ends here.
        """
        mesh, origin, first = self.mesh, self._origin, len(self.trail.points) == 1
        renewed = mesh == replace(origin, rings=min(mesh.rings, origin.rings, USUAL_RINGS))
        if renewed and not first and self.trail.here.fraction < 1:
            return self._ended(failure)
        here = self.trail.here
        here = here._replace(slope=max(here.slope, abs(self.case.contact_angle - 90)))
        return Lost(here, origin, failure, self._retreats, first)

    def _ended(self, failure: Failure) -> End:
        end = self.trail.end(failure, self._ends)
        self._ends, self._steps = (*self._ends, end), 0
        self.report(f"On level {self.mesh.level} the branch ends {end.at.fraction:.1%} of the way")
        return end

    def _judge(self, solution: Solution) -> Solved:
        """Diagnose a solution of the case. Estimate its error if the goal and the level call for
        it."""
        mesh, fixed = self.mesh, self.policy.fixed_level
        self._origin, self._retreats = mesh, 0
        self.trail.update(fields=solution.fields)
        solved = Solved(self.trail.here, solution.dofs)
        if self.policy.goal is not Goal.ANSWER:
            self.best = solution
        elif mesh.level >= (1 if fixed is None else fixed):
            earlier = (*self.last.earlier, self.last.error or 0.0) if self.last else ()
            solution = self.meshes.estimated(solution)
            self.last = solved = self.meshes.assessed(solution, solved._replace(earlier=earlier))
            if not solved.defect and fixed in (None, mesh.level):
                before = self.best.checked_by(solution) if self.best else solution
                self.best = min(solution, before, key=lambda candidate: candidate.error)
                self.least = min(self.least, solved.error or 0.0)
        else:
            if self.policy.has_a_sheet(mesh):
                solution = self.meshes.with_regularisation_errors(solution)
                damped = (solution.damped or 0) / (solution.fields.deflection or 1)
                solved = solved._replace(from_edge=damped)
            if self.meshes.known(mesh.coarser):
                self.meshes.estimated(solution)  # It is kept, in case time or memory runs out.
        return solved
