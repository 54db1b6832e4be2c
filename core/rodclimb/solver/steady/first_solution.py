"""The steps that find a solution on a coarse mesh, for the refinement to start from."""

import math

from rodclimb.cases.case import fixed_level
from rodclimb.cases.scaling import Scaling
from rodclimb.geometry.grading import Level
from rodclimb.solution.distortion import is_steep
from rodclimb.solution.fields import Fields
from rodclimb.solver.steady import continuation
from rodclimb.solver.steady.continuation import Progress
from rodclimb.solver.steady.refinement import FIRST_LEVELS, Refinement, Stalled
from rodclimb.solver.steady.solution import Solution


def from_the_guess(refinement: Refinement) -> Solution | None:
    """One leap of Newton's method. It needs a guess, and fails if that is too far off."""
    return refinement.near(refinement.start, refinement.guess) if refinement.guess else None


def from_the_guessed_case(refinement: Refinement) -> Solution | None:
    """In steps from the case that the guess solves. It needs that case to have the same model and
    as many modes, and fails where a step does. Only a stabilised scheme is so slow from rest that
    this pays."""
    guess, origin = refinement.guess, refinement.origin
    if not (guess and origin and refinement.scheme.stabilised):
        return None
    problem = refinement.problem_on(refinement.start, guess)
    x = continuation.lead_over(problem, guess, Scaling(origin).numbers)
    return (
        None if isinstance(x, str) else refinement.keep(refinement.start, problem, Progress(1.0, x))
    )


def from_rest(refinement: Refinement) -> Solution:
    """Raise the speed on meshes of the tank at rest, and on a finer one while that gains. It needs
    nothing. It raises Stalled near a fold, and where the surface is too steep for such meshes."""
    finest = fixed_level(refinement.case)
    best: tuple[Progress, Fields, Level] | None = None
    for level in FIRST_LEVELS[: None if finest is None else finest + 1]:
        problem = refinement.problem_on(level)
        start = None
        if best and best[0].fraction:
            start = Progress(best[0].fraction, problem.unknowns.from_fields(best[1]))
        found = refinement.follow(level, problem, start)
        if found.fraction == 1:
            return refinement.keep(level, problem, found)
        gain = found.fraction / best[0].fraction if best and best[0].fraction else math.inf
        if gain > 1:
            best = found, problem.fields(found.x), level
        if gain < 1.05 or (best and is_steep(best[1])):
            break
    assert best
    raise Stalled(best[0].fraction, best[2])
