"""Explain why a case has no steady answer, and find the fastest state to keep in its place."""

import math
from dataclasses import replace

from rodclimb.aliases import Report
from rodclimb.cases.case import Case, fixed_level, tank_of, tolerance_of
from rodclimb.cases.couette import banding, banding_fraction, couette
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.speeds import Speeds, slowed
from rodclimb.errors import ConvergenceError
from rodclimb.notices import ResultWarning
from rodclimb.solver import admissible
from rodclimb.solver.algebra.workspace import Workspace
from rodclimb.solver.failure import Cause, Failure
from rodclimb.solver.steady.diagnosis import Diagnosis, End, Lost, Solved
from rodclimb.solver.steady.discretisation import Discretisation, Kind
from rodclimb.solver.steady.estimate import Solution
from rodclimb.solver.steady.meshes import Meshes
from rodclimb.solver.steady.policy import LARGEST_USABLE_ERROR, is_settled
from rodclimb.solver.steady.trail import Trail

_METHOD_LIMIT = "This is a limit of the method, and a steady state may still exist."
_MEANINGS = {
    Cause.FOLD: "Beyond a fold this branch has no steady state.",
    Cause.CONTACT: "A surface that closes has no steady state beyond that.",
}
_RIPPLES = Failure("with so little surface tension, nothing damps ripples of the cells' size")
_USELESS = f"its error may be above {LARGEST_USABLE_ERROR:.0%}"
_TRIES = 3


def reason(end: End) -> Failure:
    """Return the cause of a branch's end, worded to follow "where" in a message.

    An end counts as physical only if a finer mesh has confirmed it, or if the surface is bound to
    reach the rim.
    """
    failure, words = end.failure, end.failure.detail
    if not (failure.cause.is_numerical or is_settled(end) or failure is admissible.AT_THE_RIM):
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
        why = f", where {failure.detail} {_MEANINGS.get(failure.cause, _METHOD_LIMIT)}"
        if self.fraction > banding_fraction(case):
            failure, why = Failure("", Cause.BANDING), f". {banding(case)}"
        elif failure.place == "rim":
            why, advice = f", where {failure.detail}", "Try that, or a wider tank."
        elif not failure.cause.is_numerical:
            # Only a physical end gets this advice. A transient run has the same numerical limits,
            # and forms the same shear bands.
            flags = "--transient"
            if case.rod_slip == 0 and not case.pinned:
                flags += " --rod-slip free"
            if case.stability:
                flags += " --no-stability"
            advice = f"Try a milder case, or {flags} to see what the liquid does."
        last = speeds.times(self.fraction)
        reached = {"fraction": self.fraction, **last.reached, "contact_angle": case.contact_angle}
        super().__init__(
            f"No steady state was found. The branch from rest reached {last.named:.3g} of "
            f"{speeds.named:.4g} rev/s ({self.fraction:.0%} of the way){why} {advice}",
            reached | failure.reached | {"end_height": end.height, "movement": end.movement},
        )

    def fastest(self, workspace: Workspace, report: Report) -> tuple[Case, Solution] | None:
        """Return the last state before the end that has an error estimate, with its case."""
        allowed = min(0.99 * self.fraction, couette(self.case).banding_speed)
        tries = _TRIES - 1 if self.mesh.kind is Kind.ROUNDED else _TRIES
        for _ in range(tries):
            if not (before := [p for p in self.trail.forwards if 0 < p.fraction <= allowed]):
                return None
            point, allowed = before[-1], 0.9 * before[-1].fraction
            case = slowed(self.case, point.fraction, stability=False)
            guess = point.fields.to_si(Scaling(self.case)).scaled(Scaling(case))
            meshes, mesh = Meshes(case, workspace, report), replace(self.mesh, kind=Kind.of(guess))
            if guess.crease:
                # Level 0 does not resolve the stress layer that leaves the tip.
                mesh = replace(mesh, level=1, rings=Discretisation.of(case, guess).rings)
            solution = meshes.near(mesh, guess)
            solution = (
                meshes.estimated(solution) if solution and not meshes.defect(solution) else None
            )
            if solution and solution.error < LARGEST_USABLE_ERROR * solution.fields.deflection:
                return case, solution
        return None


def unresolved(case: Case, mesh: Discretisation, last: Solved, error: float, end: Diagnosis) -> str:
    """Return the message for a case that was solved, but not accurately enough.

    `error` is the smallest relative error that was estimated.
    """
    if (level := fixed_level(case)) is not None:
        why = "only a finer one reaches it" if mesh.level > level else last.defect
        return (
            f"The mesh of --refine {level} does not resolve this case: {why or _USELESS}. "
            "Raise --refine, or give --tolerance instead."
        )
    if math.isinf(error):
        why = last.defect or "the coarser meshes lose it, so it has no error estimate"
        return f"No valid solution: with {last.unknowns:,} unknowns {why}. Try a lower --speed."
    if couette(case).banding_speed < 1:
        return f"The surface does not settle on finer meshes. {banding(case)}"
    if isinstance(end, Lost):
        limit = ", as the next finer mesh loses the solution"
    elif mesh.no_ring_before > 1:
        limit = ", limited by a singular corner of the flow"
    else:
        limit = ""
    advice = f"--tolerance {1.1 * error:.2g} can be met" if error < 0.09 else "Try a milder case"
    note = " This is a limit of the method." if Scaling(case).scheme.stabilised else ""
    return (
        f"The error estimate stays at {error:.1e} up to {last.unknowns:,} unknowns{limit}, "
        f"and the tolerance is {tolerance_of(case):g}. {advice}.{note}"
    )


def past_folds(case: Case, trail: Trail) -> tuple[ResultWarning, ...]:
    """Return a warning about the first fold that the branch went through, if there was one."""
    fold = next((point.fold for point in trail.points if point.fold), None)
    if fold is None:
        return ()
    speed = fold[0] * Speeds.of(case).named
    return (
        ResultWarning(
            "past_a_fold",
            f"The branch from rest has a fold near {speed:.3g} rev/s, so "
            "there may be several steady states. --stability tells whether this one is stable.",
        ),
    )
