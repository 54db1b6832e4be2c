"""Why a case has no steady state, and the fastest state that can be kept in its place."""

import math

from rodclimb.aliases import Report
from rodclimb.cases.case import Case
from rodclimb.cases.couette import banding, couette
from rodclimb.cases.scaling import Scaling
from rodclimb.errors import ConvergenceError
from rodclimb.geometry.grading import Level
from rodclimb.solver import admissible
from rodclimb.solver.algebra.workspace import Workspace
from rodclimb.solver.steady import creasing
from rodclimb.solver.steady.branch import Cause
from rodclimb.solver.steady.branch_end import ConfirmedEnd
from rodclimb.solver.steady.refinement import USELESS, Refinement
from rodclimb.solver.steady.solution import Point, Solution

_NEAR_BANDING = 0.5
"""The rod's end and the bulge shear the liquid faster than the long rod does."""
_MEANINGS = {
    Cause.FOLD: "Beyond a fold this branch has no steady state.",
    Cause.CONTACT: "A surface that closes has no steady state beyond that.",
    Cause.INDEFINITE: "This is a limit of the method, and a steady state may still exist.",
    Cause.RESOLUTION: "This is a limit of the method, and a steady state may still exist.",
}
_TRIES = 3
_UPRIGHT = 70.0


def banding_fraction(case: Case) -> float:
    """A branch that ends past this share of the speed does so because of the flow curve."""
    speed = couette(case).banding_speed
    return _NEAR_BANDING * speed if speed < 1 / _NEAR_BANDING else math.inf


def _strains_the_wall(point: Point) -> bool:
    return abs(math.degrees(point.fields.surface.angles[-1])) > _UPRIGHT


def _advice(case: Case, cause: Cause) -> str:
    """A run in time shows what lies beyond a fold, and on the way to a contact. It has the same
    limits of the method, and the same trouble with bands."""
    if cause not in (Cause.FOLD, Cause.CONTACT):
        return "Try a milder case."
    slip = " --rod-slip free" * (case.rod_slip == 0 and not case.pinned)
    calm = " --no-stability" * case.stability
    return f"Try a milder case, or --transient{slip}{calm} to see what the liquid does."


class Unreached(ConvergenceError):
    """The branch from rest ends before the case."""

    def __init__(self, case: Case, found: ConfirmedEnd) -> None:
        end, self.case, self.confirmed = found.end, case, found
        speed, cause, movement = end.fraction * case.speed, end.cause, found.movement
        why, advice = f", where {found.reason} {_MEANINGS[cause]}", ""
        if end.fraction > banding_fraction(case):
            cause, why = Cause.BANDING, f". {banding(case)}"
        elif cause is not Cause.FOLD and found.points and _strains_the_wall(found.points[-1]):
            cause, advice = Cause.CONTACT, "Try that, or a wider tank."
            why = f", where the surface all but lies down on the tank's wall, {admissible.LET_GO}."
        super().__init__(
            f"No steady state was found. The branch from rest reached {speed:.3g} of "
            f"{case.speed:.4g} rev/s ({end.fraction:.0%} of the way){why} "
            f"{advice or _advice(case, cause)}",
            reached={
                "fraction": end.fraction,
                "speed": speed,
                "contact_angle": case.contact_angle,
                "cause": cause.value,
                "end_height": end.height,
                "movement": movement,
            },
        )

    def fastest(self, workspace: Workspace, report: Report) -> tuple[Case, Solution, float] | None:
        """The last state before the end that has an error estimate, with its own case."""
        points, asked = self.confirmed.points, Scaling(self.case)
        top = max(range(len(points)), key=lambda n: points[n].fraction, default=0)
        allowed = min(0.99 * self.confirmed.end.fraction, couette(self.case).banding_speed)
        for _ in range(_TRIES - any(point.fields.crease for point in points)):
            before = [point for point in points[: top + 1] if 0 < point.fraction <= allowed]
            if not before:
                return None
            point, allowed = before[-1], 0.9 * before[-1].fraction
            case = self.case.replace(speed=point.fraction * self.case.speed, stability=False)
            refinement = Refinement(case, workspace, report)
            guess = point.fields.to_si(asked).scaled(Scaling(case))
            level = self.confirmed.level
            if guess.crease:
                # Level 0 misses the layer that leaves the tip. And the state had the damping of a
                # faster case, which is like having half a ring less.
                level = Level(1, creasing.edges(creasing.level_of(case, guess).edge)[:2][-1])
            solution = refinement.near(level, guess)
            if solution and not admissible.indefinite(
                solution.fields, refinement.numbers, refinement.scheme.stabilised
            ):
                estimate = refinement.estimate(solution)
                if estimate < USELESS * solution.fields.deflection:
                    return case, solution, estimate
        return None
