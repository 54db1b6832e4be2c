"""The search for a steady state: one loop that tries a discretisation, and asks the policy."""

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
from rodclimb.solver.steady.discretisation import TALL_RINGS, USUAL_RINGS, Discretisation, Kind
from rodclimb.solver.steady.estimate import Solution
from rodclimb.solver.steady.meshes import PACES, Meshes, carry_over
from rodclimb.solver.steady.path import Follower, Point
from rodclimb.solver.steady.policy import FROM_REST, Goal, Move, Policy, Start
from rodclimb.solver.steady.trail import Trail

MOST_STEPS = 60
"""Between two ends."""
STEPS_PAST_A_FOLD = 5
"""How long a branch that has turned back gets to turn forwards again, on its first fitted mesh."""
MOST_DAMPED = 2.5e-3
"""Of the deflection. If the damping moves a tall climb more, a ring is added."""
AMPLE = 0.15
"""After an error below this share of the tolerance, a sweep tries its next case a level lower."""
_NEAR_A_FOLD = 0.5
"""The first part of a state's heading."""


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
    """Raises ConvergenceError."""
    search = Search(case, workspace, report, Policy.of(case, goal))
    found = search.run(search.start_at(*guess) if guess else FROM_REST)
    mesh, best = search.mesh, search.best
    error = best.error / (best.fields.deflection or 1) if best else math.inf
    if best and (goal is not Goal.ANSWER or error <= search.policy.allows(mesh)):
        if workspace.warm and goal is Goal.ANSWER:
            spare = mesh.level > 1 and error < AMPLE * search.policy.tolerance
            workspace.hint = Discretisation(level=mesh.level - spare, rings=mesh.rings)
        return replace(best, warnings=verdict.past_folds(case, search.trail))
    if search.last and not isinstance(found, End):
        raise ConvergenceError(verdict.unresolved(case, mesh, search.last, search.least, found))
    raise verdict.Unreached(case, search.end(found), search.trail, mesh)


def rough(case: Case, workspace: Workspace, report: Report, guess: Guess | None = None) -> Solution:
    """The solution on a coarse mesh, with no estimate."""
    return solve(case, workspace, report, guess, Goal.ROUGH)


class Search:
    """`mesh` is being tried. `least` is the smallest relative error on any kind of mesh so far."""

    def __init__(self, case: Case, workspace: Workspace, report: Report, policy: Policy) -> None:
        self.case, self.workspace, self.report, self.policy = case, workspace, report, policy
        self.meshes = Meshes(case, workspace, report)
        self.trail = Trail(self.meshes.numbers.driven)
        self.mesh = self._origin = Discretisation()
        self.least, self._retreats, self._steps = math.inf, 0, 0
        self._forget()

    def _forget(self) -> None:
        """What one kind of mesh has found says nothing of the next."""
        self.best: Solution | None = None
        self.last: Solved | None = None
        self._ends: tuple[End, ...] = ()

    def start_at(self, fields: Fields, origin: Case) -> Move:
        """One leap from a guess. If that fails, or there is a crease, steps from its case. Only a
        stabilised scheme is so slow from rest that those pay."""
        kind, case, numbers = Kind.of(fields), self.case, self.meshes.numbers
        if kind is Kind.FITTED and not distortion.is_steep(fields):
            return FROM_REST  # That is quicker than meshes that are made for one case.
        alike = origin.model == case.model and len(modes_of(origin)) == len(modes_of(case))
        way, start = path.between(Scaling(origin).numbers if alike else numbers, numbers)
        self.trail = Trail(way, [Point(start, fields)], origin)
        if kind is Kind.ROUNDED:
            self._origin = replace(Discretisation.of(case, fields), level=0)
            return Move(replace(self._origin, rings=min(self._origin.rings, TALL_RINGS)))
        steps = self.policy.stabilised and alike and origin != case
        self.trail.points = [Point(start, fields, (1 / start - 1) / 2)] * steps + [Point(1, fields)]
        adaptive = self.policy.goal is Goal.ANSWER and self.policy.fixed_level is None
        self._origin = replace((adaptive and self.workspace.hint) or Discretisation(), kind=kind)
        return Move(self._origin)

    def run(self, move: Move | None) -> Diagnosis:
        """The diagnosis that the policy takes as final."""
        while move:
            found = self._try(move)
            move = self.policy.after(self.mesh, found)
        return found

    def end(self, found: Diagnosis) -> End:
        """Of a search that has not solved the case."""
        if self._ends:
            return self._ends[-1]
        assert isinstance(found, Lost)
        fraction = max((p.fraction for p in self.trail.points if p.fraction < 1), default=0.0)
        failure = Failure(f"{found.failure.detail} on the next mesh")
        return End(found.at._replace(fraction=fraction), failure)

    def _try(self, move: Move) -> Diagnosis:
        if move.to.kind is not self.mesh.kind or move.start is Start.REST:
            self._forget()
        self.mesh = mesh = move.to
        if move.start is Start.REST:
            self.trail = Trail(self.meshes.numbers.driven)
        elif move.start is Start.BLUNT:
            self.report("The foot of the bulge becomes a crease, so its tip is rounded from here")
            self.trail.retreat_to_a_blunt_foot()
        elif move.start is Start.EARLIER:
            self.trail.retreat(self._retreats)
            self._retreats += 1
        points = self.trail.points
        if points and points[-1].fraction == 1:
            if not isinstance(found := self.meshes.solved.get(mesh), Solution):
                found = self.meshes.solve(mesh, points[-1].fields)
            if isinstance(found, Solution) and mesh.kind is not self._origin.kind:
                found = admissible.touching(found.fields, self.case.pinned) or found
            return self._lost(found) if isinstance(found, Failure) else self._judge(found)
        if points and points[-1].fraction:
            problem, x = self._carried()
        else:
            problem, x, rest = self.meshes.at_rest(mesh)
            self.trail.points = [rest]
        return self._lost(x) if isinstance(x, Failure) else self._follow(problem, x)

    def _carried(self) -> tuple[Problem, Array | Failure]:
        """The last state on a new mesh. It takes the old one's place in the trail."""
        point, mesh, way = self.trail.points[-1], self.mesh, self.trail.path
        problem, fraction = self.meshes.problem(mesh, point.fields), point.fraction
        problem.configure(way(fraction))
        if mesh == self._origin and mesh.kind is Kind.FITTED and point.heading[0] < _NEAR_A_FOLD:
            x = Follower(problem, way, point).across()
            fraction, x = (fraction, x) if isinstance(x, Failure) else (float(x[-1]), x[:-1])
        else:
            x = carry_over(problem, point.fields, path.ROUGH)
        if isinstance(x, Failure):
            return problem, x
        if mesh.kind is not self._origin.kind and (failure := self._check(problem, x)):
            return problem, failure
        self.trail.update(fraction=fraction, fields=problem.fields(x))
        return problem, x

    def _follow(self, problem: Problem, x: Array) -> Diagnosis:
        mesh, trail, start = self.mesh, self.trail, self.trail.points[-1]
        self._origin, self._retreats, fitted = mesh, 0, mesh.kind is not Kind.VERTICAL
        patience = STEPS_PAST_A_FOLD if fitted and not self._ends else 1
        check, accuracy = partial(self._check, problem), self.meshes.accuracy(mesh)
        steps = Follower(problem, trail.path, start, accuracy, check).steps(x, PACES[mesh.kind])
        for found in steps if start.fraction < 1 else ():
            if isinstance(found, Failure):
                if not fitted or trail.points[-1] is start or trail.runs_back(1):
                    return self._ended(found)
                trail.update(stride=path.STALE)
                return Unsuited(trail.here, Flaw.WORN)
            point, x = found
            trail.points.append(point)
            self._steps += 1
            if point.fraction < 1:
                self._tell(point, problem, x)
                if trail.runs_back(patience) or self._steps > MOST_STEPS:
                    return self._ended(Failure("the steps make no headway"))
                if flaw := self._flaw(point, problem, x):
                    return Unsuited(trail.here, flaw)
        if trail.guessed and (tip := trail.points[-1].fields.crease):
            # Above the speed of a guess with a crease, even a wide hollow still has its kink.
            slower = abs(Speeds.of(self.case).relative) < abs(Speeds.of(trail.guessed).relative)
            if trail.here.foot > (4 * tip.radius if slower else BLUNT):
                return Unsuited(trail.here, Flaw.IDLE)
        return self._judge(self.meshes.renewed(self.meshes.keep(mesh, problem, x)))

    def _tell(self, point: Point, problem: Problem, x: Array) -> None:
        share, speed = problem.numbers.drive, Speeds.of(self.case).named
        if share and problem.numbers == self.meshes.numbers.driven(share):
            self.workspace.note(share, problem, x, self.mesh.level)
        at = "" if self.trail.guessed else f"{speed * share:.4g} rev/s, "
        self.report(
            f"Continuation: {point.fraction:.0%} of the way, {at}H/R = "
            f"{point.fields.height:.4g}, {problem.dofs:,} unknowns"
        )

    def _check(self, problem: Problem, x: Array) -> Failure | None:
        """A vertical mesh gives no verdict. Coarse rounded ones miss the layer that leaves the tip,
        so only their answer must have a definite B."""
        if self.mesh.kind is Kind.VERTICAL:
            return None
        contact = admissible.touching(fields := problem.fields(x), self.case.pinned)
        if contact or fields.crease:
            return contact
        defect = admissible.indefinite(fields, problem.numbers, self.policy.stabilised)
        return Failure(defect, Cause.INDEFINITE) if defect else None

    def _flaw(self, point: Point, problem: Problem, x: Array) -> Flaw | None:
        mesh, fields, policy = self.mesh, point.fields, self.policy
        if mesh.kind is Kind.VERTICAL:
            most = max(distortion.STEEP, abs(self.case.contact_angle - 90) + 10)
            return Flaw.STEEP if policy.smooth and fields.surface.steepest_slope > most else None
        if mesh.kind is Kind.FITTED and not self.trail.runs_back(1) and self.trail.crease_looms():
            return Flaw.CREASING
        spare = mesh.rings < TALL_RINGS and mesh.no_ring_before <= point.fraction
        damped = fields.crease and policy.stabilised and spare
        if damped and estimate.by_damping(problem, x, fields) > MOST_DAMPED * fields.deflection:
            return Flaw.OVERDAMPED
        return Flaw.WORN if distortion.needs_new_mesh(fields, mesh.grading(self.case)) else None

    def _lost(self, failure: Failure) -> Diagnosis:
        """If the mesh was only renewed, and has no ring to spare, the branch ends here."""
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
                self.best = min(solution, self.best or solution, key=lambda one: one.error)
                self.least = min(self.least, solved.error or 0.0)
        elif self.meshes.at_hand(mesh):
            self.meshes.estimated(solution)  # It is kept, in case time or memory runs out.
        return solved
