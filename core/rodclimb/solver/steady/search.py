"""The search for a steady state: one loop that tries a discretisation, and asks the policy."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rodclimb.aliases import Array, Report
from rodclimb.cases.case import Case, degree_of, modes_of, tank_of
from rodclimb.cases.couette import meshed_tank
from rodclimb.cases.scaling import Numbers, Scaling
from rodclimb.geometry import meniscus
from rodclimb.geometry.crease import BLUNT, foot_radius
from rodclimb.geometry.grading import MAX_ADAPTIVE_UNKNOWNS, expected_unknowns
from rodclimb.solution import distortion, transfer
from rodclimb.solution.fields import Fields
from rodclimb.solver import admissible
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.algebra.workspace import Workspace
from rodclimb.solver.steady import estimate, path, verdict
from rodclimb.solver.steady.diagnosis import (
    Cause,
    Diagnosis,
    End,
    Failure,
    Flaw,
    Lost,
    Solved,
    Unsuited,
)
from rodclimb.solver.steady.discretisation import TALL_RINGS, USUAL_RINGS, Discretisation, Kind
from rodclimb.solver.steady.estimate import Solution
from rodclimb.solver.steady.meshes import Meshes, carry_over
from rodclimb.solver.steady.path import Pace, Path, Point
from rodclimb.solver.steady.policy import Goal, Move, Policy, Start
from rodclimb.solver.steady.trail import Trail

PACES = {
    Kind.VERTICAL: Pace(first=1.0, longest=1.0, shortest=0.03),
    Kind.FITTED: Pace(first=0.1, longest=0.2, shortest=1e-3, worn=0.015),
    # Here a failed step costs far more, and a much shorter one seldom gains much.
    Kind.ROUNDED: Pace(first=0.1, longest=0.25, shortest=0.012, worn=0.015),
}
MOST_STEPS = 60
"""Between two ends."""
STEPS_PAST_A_FOLD = 4
"""How long a branch that has turned back gets to turn forwards again, on its first mesh."""
MOST_DAMPED = 2.5e-3
"""Of the deflection. If the damping moves a tall climb more, a ring is added."""
AMPLE = 0.15
"""After an error below this share of the tolerance, a sweep tries its next case a level lower."""
_NEAR_A_FOLD = 0.5
"""A state's `rate`."""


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
) -> tuple[Solution, float]:
    """The solution and its error estimate, in rod radii. Raises ConvergenceError."""
    search = Search(case, workspace, report, Policy.of(case, goal))
    found = search.run(search.start_at(guess) if guess else Move(Discretisation(), Start.REST))
    mesh, allowed = search.mesh, search.policy.allows(search.mesh)
    error, best = min(search.answers, key=lambda pair: pair[0], default=(math.inf, None))
    if best and (goal is not Goal.ANSWER or error <= allowed):
        if workspace.warm and goal is Goal.ANSWER:
            workspace.hint = replace(
                mesh, level=mesh.level - (mesh.level > 1 and error < AMPLE * allowed)
            )
        warnings = verdict.past_folds(case, search.trail.folds)
        return replace(best, warnings=warnings), error * best.fields.deflection
    if search.last and not isinstance(found, End):
        raise verdict.unresolved(case, mesh, search.last, error, found)
    raise verdict.Unreached(case, search.end(found), search.trail, mesh)


def rough(case: Case, workspace: Workspace, report: Report, guess: Guess | None = None) -> Solution:
    """The solution on a coarse mesh, with no estimate."""
    return solve(case, workspace, report, guess, Goal.ROUGH)[0]


class Search:
    """`movement` tells how far an end has moved, from its old and its new fraction."""

    def __init__(
        self,
        case: Case,
        workspace: Workspace,
        report: Report,
        policy: Policy,
        movement: Callable[[float, float], float] = lambda old, new: abs(old - new) / (new or 1),
    ) -> None:
        self.case, self.workspace, self.report, self.policy = case, workspace, report, policy
        self.meshes, self._movement = Meshes(case, workspace, report), movement
        self.path: Path = self.meshes.numbers.driven
        self.trail, self._guess = Trail(), None
        self.mesh = self._origin = Discretisation()
        """The discretisation that is tried, and that of the last state."""
        self._retreats = self._steps = 0
        self._forget()

    def _forget(self) -> None:
        """What one kind of mesh has found says nothing of the next."""
        self.answers: list[tuple[float, Solution]] = []
        """The valid solutions of the case, with their errors."""
        self.last: Solved | None = None
        self._ends: tuple[End, ...] = ()

    def start_at(self, guess: Guess) -> Move:
        """One leap from the guess. If that fails or there is a crease, steps from its case. Only a
        stabilised scheme is so slow from rest that those pay."""
        fields, origin = guess
        kind, case = Kind.of(fields), self.case
        if kind is Kind.FITTED and not distortion.is_steep(fields):
            return Move(Discretisation(), Start.REST)  # Quicker than meshes made for one case.
        alike = origin.model == case.model and len(modes_of(origin)) == len(modes_of(case))
        first = Scaling(origin).numbers if alike else self.meshes.numbers
        self.path, fraction = path.between(first, self.meshes.numbers)
        self._guess, rounded = guess, kind is Kind.ROUNDED
        steps = rounded or (self.policy.stabilised and first != self.meshes.numbers)
        self.trail = Trail([Point(fraction, fields)] * steps + [Point(1.0, fields)] * (not rounded))
        hint = self.workspace.hint if self.policy.fixed_level is None else None
        self._origin = Discretisation(kind)
        if rounded:
            self._origin = Discretisation(
                kind, 0, min(Discretisation.of(case, fields).rings, TALL_RINGS)
            )
        elif hint and self.policy.goal is Goal.ANSWER:
            self._origin = Discretisation(kind, hint.level, hint.rings)
        return Move(self._origin)

    def run(self, move: Move | None) -> Diagnosis:
        """The diagnosis that the policy takes as final."""
        while move:
            found = self._try(move)
            move = self.policy.after(self.mesh, found)
        return found

    def _try(self, move: Move) -> Diagnosis:
        if move.to.kind is not self.mesh.kind or move.start is Start.REST:
            self._forget()
        self.mesh = mesh = move.to
        if move.start is Start.REST:
            self.path, self.trail, self._guess = self.meshes.numbers.driven, Trail(), None
        elif move.start is Start.BLUNT:
            self.report("The foot of the bulge becomes a crease, so its tip is rounded from here")
            self.trail.retreat_to_a_blunt_foot()
        elif move.start is Start.EARLIER:
            self.trail.retreat(self._retreats)
            self._retreats += 1
        if self.trail.points and (last := self.trail.points[-1]).fraction == 1:
            known = self.meshes.solved.get(mesh)
            found = known if isinstance(known, Solution) else self.meshes.solve(mesh, last.fields)
            return self._lost(found) if isinstance(found, Failure) else self._judge(found)
        problem, x = self._carried() if self.trail.points and last.fraction else self._at_rest()
        if isinstance(x, Failure):
            return self._lost(x)
        self._origin, self._retreats = mesh, 0
        if self.trail.points[-1].fraction == 1:
            return self._judge(self.meshes.keep(mesh, problem, x))
        return self._follow(problem, x)

    def _at_rest(self) -> tuple[Problem, Array | Failure]:
        """The meniscus. A fitted mesh starts from the solution of Young and Laplace's equation."""
        numbers, surface = self.meshes.numbers, None
        if self.mesh.kind is not Kind.VERTICAL:
            surface = meniscus.surface(meshed_tank(self.case))
        problem = self.workspace.problem(self.mesh.grading(self.case), self.meshes.scheme, surface)
        self.report(f"Solving on mesh level {self.mesh.level}: {problem.dofs:,} unknowns")
        problem.configure(numbers.wetted(1))
        still = Fields.zero(problem.system.triangulation, problem.system.degree)
        x: Array | Failure = np.zeros(problem.unknowns.size)
        if surface:
            x = path.attempt(problem, problem.unknowns.from_fields(transfer.bent(still, surface)))
        elif numbers.wetting:
            x = path.arrive(problem, numbers.wetted, Point(0.0, still), x, PACES[Kind.VERTICAL])
        fields = still if isinstance(x, Failure) else problem.fields(x)
        self.trail = Trail([Point(0.0 if numbers.spin or isinstance(x, Failure) else 1.0, fields)])
        problem.configure(self.path(self.trail.points[0].fraction))
        return problem, x

    def _carried(self) -> tuple[Problem, Array | Failure]:
        """The last state on a new mesh. It takes the old one's place in the trail."""
        point = self.trail.points[-1]
        problem, fraction = self.meshes.problem(self.mesh, point.fields), point.fraction
        problem.configure(self.path(fraction))
        if (
            self.mesh == self._origin
            and self.mesh.kind is Kind.FITTED
            and point.rate < _NEAR_A_FOLD
        ):
            found = path.across(problem, self.path, point)
            fraction, x = (fraction, found) if isinstance(found, Failure) else found
        else:
            x = carry_over(problem, point.fields, path.ROUGH)
        if isinstance(x, Failure):
            return problem, x
        fields = problem.fields(x)
        if self.mesh.kind is not self._origin.kind and (
            failure := self._check(fields, problem.numbers)
        ):
            return problem, failure
        self.trail.points[-1] = replace(point, fraction=fraction, fields=fields)
        return problem, x

    def _follow(self, problem: Problem, x: Array) -> Diagnosis:
        mesh, trail, numbers, pace = (
            self.mesh,
            self.trail,
            self.meshes.numbers,
            PACES[self.mesh.kind],
        )
        if trail.points[-1].fraction and mesh.kind is Kind.VERTICAL:
            pace = replace(pace, first=pace.first / 2)
        elif self.policy.stabilised and not trail.points[-1].fraction:
            # Newton's method reaches a Weissenberg number of about 1 from rest, if a solvent helps.
            reach = min(0.4 + 2 * numbers.solvent, 1) * numbers.slowest_rate / abs(numbers.spin)
            pace = replace(pace, first=min(pace.first, reach))
        patience = 0 if mesh.kind is Kind.VERTICAL or self._ends else STEPS_PAST_A_FOLD
        start = trail.points[-1]
        for found in path.follow(problem, self.path, start, x, pace, check=self._check):
            if isinstance(found, Failure):
                if pace.worn and trail.points[-1] is not start and not trail.steps_back:
                    trail.points[-1] = replace(trail.points[-1], stride=pace.worn)
                    return Unsuited(Flaw.WORN, **self._evidence())
                return self._ended(found)
            point, x = found
            trail.points.append(point)
            if point.fraction == 1:
                break
            self._steps += 1
            self._tell(point, problem, x)
            if trail.steps_back > patience or self._steps > MOST_STEPS:
                return self._ended(Failure("the steps make no headway"))
            if flaw := self._flaw(point, problem, x):
                return Unsuited(flaw, **self._evidence())
        if self._guess and (tip := point.fields.crease):
            # At a higher speed than the guess's, even a wide hollow still has its kink.
            faster = (
                abs(self.case.speed) > abs(self._guess.case.speed) or self._guess.case == self.case
            )
            if foot_radius(point.fields.surface) > (BLUNT if faster else 4 * tip.radius):
                return Unsuited(Flaw.IDLE, **self._evidence())
        return self._judge(self.meshes.keep(mesh, problem, x))

    def _tell(self, point: Point, problem: Problem, x: Array) -> None:
        numbers, height = self.meshes.numbers, point.fields.height
        if numbers.spin and replace(problem.numbers, spin=numbers.spin) == numbers:
            self.workspace.note(problem.numbers.spin / numbers.spin, problem, x, self.mesh.level)
        speed = "" if self._guess else f"{self.case.speed * abs(problem.numbers.spin):.4g} rev/s, "
        self.report(
            f"Continuation: {point.fraction:.0%} of the way, {speed}H/R = {height:.4g}, "
            f"{problem.dofs:,} unknowns"
        )

    def _check(self, fields: Fields, numbers: Numbers) -> Failure | None:
        """A vertical mesh gives no verdict, so only its answer is checked. Coarse rounded cells miss
        the layer that leaves the tip."""
        kind = self.mesh.kind
        if kind is not Kind.VERTICAL and (defect := admissible.touching(fields, self.case.pinned)):
            return Failure(defect, Cause.CONTACT)
        if kind is Kind.FITTED and (
            defect := admissible.indefinite(fields, numbers, self.policy.stabilised)
        ):
            return Failure(defect, Cause.INDEFINITE)
        return None

    def _flaw(self, point: Point, problem: Problem, x: Array) -> Flaw | None:
        mesh, fields, policy = self.mesh, point.fields, self.policy
        if mesh.kind is Kind.VERTICAL:
            most = max(distortion.STEEP, abs(self.case.contact_angle - 90) + 10)
            return Flaw.STEEP if policy.smooth and fields.surface.steepest_slope > most else None
        if mesh.kind is Kind.FITTED and self.trail.crease_looms():
            return Flaw.CREASING
        may_deepen = mesh.rings < TALL_RINGS and mesh.no_ring_before <= point.fraction
        if mesh.kind is Kind.ROUNDED and policy.stabilised and may_deepen:
            if estimate.by_damping(problem, x, fields) > MOST_DAMPED * fields.deflection:
                return Flaw.OVERDAMPED
        return Flaw.WORN if distortion.needs_new_mesh(fields, mesh.grading(self.case)) else None

    def _evidence(self) -> dict[str, Any]:
        point = self.trail.points[-1]
        surface, guessed = point.fields.surface, self._guess is not None
        slope = max(surface.steepest_slope, abs(self.case.contact_angle - 90))
        return {
            "fraction": point.fraction,
            "slope": slope,
            "foot": foot_radius(surface),
            "guessed": guessed,
        }

    def _lost(self, failure: Failure) -> Diagnosis:
        """If the mesh was only renewed, and has no ring to spare, the branch ends here."""
        mesh, origin, points = self.mesh, self._origin, self.trail.points
        renewed = mesh == replace(origin, rings=min(mesh.rings, origin.rings, USUAL_RINGS))
        if renewed and len(points) > 1 and points[-1].fraction < 1:
            return self._ended(failure)
        return Lost(origin, failure.detail, self._retreats, len(points) == 1, **self._evidence())

    def _ended(self, failure: Failure) -> End:
        fraction, height, failure = self.trail.end(failure)
        detail, earlier = failure.detail, self._ends
        if failure.cause is Cause.RESOLUTION and self.mesh.kind is Kind.FITTED:
            detail = admissible.creased(self.trail.points[-1].fields) or detail
        moved = self._movement(earlier[-1].fraction, fraction) if earlier else None
        rim = failure.cause is not Cause.FOLD and self.trail.rim_looms()
        end = End(
            failure.cause,
            detail,
            height,
            earlier,
            moved,
            rim,
            **self._evidence() | {"fraction": fraction},
        )
        self._ends, self._steps = (*earlier, end), 0
        self.report(f"On mesh level {self.mesh.level} the branch ends {fraction:.1%} of the way")
        return end

    def end(self, found: Diagnosis) -> End:
        """Of a search that has not solved the case."""
        if self._ends:
            return self._ends[-1]
        assert isinstance(found, Lost)
        fraction = max((p.fraction for p in self.trail.points if p.fraction < 1), default=0.0)
        return End(Cause.RESOLUTION, f"{found.detail} on the next mesh", fraction=fraction)

    def _judge(self, solution: Solution) -> Solved:
        mesh, meshes, fields, policy = self.mesh, self.meshes, solution.fields, self.policy
        self._origin, self._retreats = mesh, 0
        self.trail.points[-1] = replace(self.trail.points[-1], fields=fields)
        solved = Solved(unknowns=solution.dofs, **self._evidence())
        if policy.goal is not Goal.ANSWER:
            self.answers = [(math.inf, solution)]
            return solved
        if mesh.level < (1 if policy.fixed_level is None else policy.fixed_level):
            if meshes.at_hand(mesh):
                meshes.estimate(solution)  # It is kept if time or memory runs out.
            return solved
        absolute = meshes.estimate(solution)
        error, from_edge = (
            absolute and x / fields.deflection for x in (absolute, 2 * meshes.aids[mesh].damping)
        )
        self.report(f"Estimated error {error:.1e} at H/R = {fields.height:.4g}")
        defect = admissible.indefinite(fields, meshes.numbers, policy.stabilised)
        if not defect and mesh.level <= (
            mesh.level if policy.fixed_level is None else policy.fixed_level
        ):
            self.answers.append((error, solution))
        from_bulk = error - from_edge if fields.crease else policy.tolerance
        coarser = meshes.at_hand(mesh)
        if (
            coarser
            and not fields.crease
            and policy.fixed_level is None
            and from_edge <= policy.tolerance < error
        ):
            if between := meshes.near(replace(mesh, level=mesh.level - 1), fields):
                from_edge, from_bulk = (
                    between.fields.distance(s.fields) / fields.deflection
                    for s in (coarser, solution)
                )
        earlier = (*self.last.earlier, self.last.error or 0.0) if self.last else ()
        size = (
            expected_unknowns(tank_of(self.case), degree_of(self.case), mesh.level + 1)
            if error > policy.tolerance
            else 0
        )
        self.last = replace(
            solved,
            error=error,
            defect=defect,
            earlier=earlier,
            from_edge=from_edge,
            from_bulk=from_bulk,
            room=size <= MAX_ADAPTIVE_UNKNOWNS,
        )
        return self.last
