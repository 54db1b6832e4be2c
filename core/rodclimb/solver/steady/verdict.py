"""Why a case has no answer, and the fastest state that can be kept in its place."""

import math
from dataclasses import replace

from rodclimb.aliases import Report
from rodclimb.cases.case import Case, fixed_level, tank_of, tolerance_of
from rodclimb.cases.couette import banding, banding_fraction, couette
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.speeds import Speeds, slowed
from rodclimb.errors import ConvergenceError
from rodclimb.solver import admissible
from rodclimb.solver.algebra.workspace import Workspace
from rodclimb.solver.failure import Cause, Failure
from rodclimb.solver.steady.diagnosis import Diagnosis, End, Lost, Solved
from rodclimb.solver.steady.discretisation import USUAL_RINGS, Discretisation, Kind
from rodclimb.solver.steady.estimate import Solution
from rodclimb.solver.steady.meshes import Meshes
from rodclimb.solver.steady.policy import USELESS, is_settled
from rodclimb.solver.steady.trail import Trail

_OURS = "This is a limit of the method, and a steady state may still exist."
_MEANINGS = {
    Cause.FOLD: "Beyond a fold this branch has no steady state.",
    Cause.CONTACT: "A surface that closes has no steady state beyond that.",
}
_RIPPLES = Failure("with so little surface tension, nothing damps ripples of the cells' size")
_USELESS = f"its error may be above {USELESS:.0%}"
_TRIES = 3


def reason(end: End) -> Failure:
    """Its words follow "where". An end counts as the liquid's own if it has settled, or if the
    surface is bound to reach the rim."""
    failure, words = end.failure, end.failure.detail
    if not (failure.cause.is_ours or is_settled(end) or failure is admissible.AT_THE_RIM):
        failure, words = Failure(""), f"{words}, but no finer mesh confirms the place"
    if failure.cause is Cause.RESOLUTION:
        words = f"the meshes no longer resolve it: {words}"
    if end.movement is not None:
        words += f". That end moves by {100 * end.movement:.2g}% on a finer mesh"
    return replace(failure, detail=f"{words}.")


class Unreached(ConvergenceError):
    """The branch from rest ends before the case."""

    def __init__(self, case: Case, end: End, trail: Trail, mesh: Discretisation) -> None:
        self.case, self.fraction, self.trail, self.mesh = case, end.at.fraction, trail, mesh
        failure = reason(end if tank_of(case).smooth else End(end.at, _RIPPLES))
        speeds, advice = Speeds.of(case), "Try a milder case."
        why = f", where {failure.detail} {_MEANINGS.get(failure.cause, _OURS)}"
        if self.fraction > banding_fraction(case):
            failure, why = Failure("", Cause.BANDING), f". {banding(case)}"
        elif failure.place == "rim":
            why, advice = f", where {failure.detail}", "Try that, or a wider tank."
        elif not failure.cause.is_ours:  # A run in time has the same limits, and bands too.
            slip = " --rod-slip free" * (case.rod_slip == 0 and not case.pinned)
            calm = " --no-stability" * case.stability
            advice = f"Try a milder case, or --transient{slip}{calm} to see what the liquid does."
        last = speeds.times(self.fraction)
        reached = {"fraction": self.fraction, **last.reached, "contact_angle": case.contact_angle}
        super().__init__(
            f"No steady state was found. The branch from rest reached {last.named:.3g} of "
            f"{speeds.named:.4g} rev/s ({self.fraction:.0%} of the way){why} {advice}",
            reached | failure.reached | {"end_height": end.height, "movement": end.movement},
        )

    def fastest(self, workspace: Workspace, report: Report) -> tuple[Case, Solution] | None:
        """The last state before the end that has an error estimate, with its own case."""
        allowed = min(0.99 * self.fraction, couette(self.case).banding_speed)
        for _ in range(_TRIES - (self.mesh.kind is Kind.ROUNDED)):
            if not (before := [p for p in self.trail.forwards if 0 < p.fraction <= allowed]):
                return None
            point, allowed = before[-1], 0.9 * before[-1].fraction
            case = slowed(self.case, point.fraction, stability=False)
            guess = point.fields.to_si(Scaling(self.case)).scaled(Scaling(case))
            meshes, mesh = Meshes(case, workspace, report), replace(self.mesh, kind=Kind.of(guess))
            if guess.crease:
                # Level 0 misses the layer that leaves the tip. And the state had the damping of a
                # faster case, which is like having half a ring less.
                rings = Discretisation.of(case, guess).rings
                mesh = replace(mesh, level=1, rings=rings - 0.5 * (rings > USUAL_RINGS))
            found = meshes.near(mesh, guess)
            found = meshes.estimated(found) if found and not meshes.defect(found) else None
            if found and found.error < USELESS * found.fields.deflection:
                return case, found
        return None


def unresolved(case: Case, mesh: Discretisation, last: Solved, error: float, end: Diagnosis) -> str:
    """Of a case that is solved, but not well enough. `error` is the least that was estimated."""
    if (level := fixed_level(case)) is not None:
        why = "only a finer one reaches it" * (mesh.level > level) or last.defect
        return (
            f"The mesh of --refine {level} does not resolve this case: {why or _USELESS}. "
            "Raise --refine, or give --tolerance instead."
        )
    if math.isinf(error):
        why = last.defect or "the coarser meshes lose it, so it has no error estimate"
        return f"No valid solution: with {last.unknowns:,} unknowns {why}. Try a lower --speed."
    if couette(case).banding_speed < 1:
        return f"The surface does not settle on finer meshes. {banding(case)}"
    limit = ", limited by a singular corner of the flow" * (mesh.no_ring_before > 1)
    limit = ", as the next finer mesh loses the solution" if isinstance(end, Lost) else limit
    advice = f"--tolerance {1.1 * error:.2g} can be met" if error < 0.09 else "Try a milder case"
    ours = " This is a limit of the method." * Scaling(case).scheme.stabilised
    return (
        f"The error estimate stays at {error:.1e} up to {last.unknowns:,} unknowns{limit}, "
        f"and the tolerance is {tolerance_of(case):g}. {advice}.{ours}"
    )


def past_folds(case: Case, trail: Trail) -> tuple[str, ...]:
    return tuple(
        f"The branch from rest has a fold near {fraction * Speeds.of(case).named:.3g} rev/s, so "
        "there may be several steady states. --stability tells whether this one is stable."
        for fraction, _ in [point.fold for point in trail.points if point.fold][:1]
    )
