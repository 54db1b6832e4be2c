"""The way to a steady state: what is tried, and in which order."""

import math
from collections.abc import Callable

from rodclimb.aliases import Report
from rodclimb.cases.case import Case
from rodclimb.errors import ConvergenceError
from rodclimb.solution.distortion import is_steep
from rodclimb.solver.algebra.workspace import Workspace
from rodclimb.solver.steady.detours import (
    Answer,
    Setback,
    along_the_branch,
    from_a_creased_guess,
    on_a_fitted_mesh,
)
from rodclimb.solver.steady.first_solution import from_rest, from_the_guess, from_the_guessed_case
from rodclimb.solver.steady.refinement import Guess, Refinement, Stalled
from rodclimb.solver.steady.solution import Solution

First = Callable[[], Solution]
Finish = Callable[[Refinement, First], Answer]
"""What is to become of the first solution, which is found only if it is asked for."""


def _reach(start: Refinement, finish: Finish) -> Answer:
    """The strategy. Each step's docstring says what it needs and why it can fail."""

    def attempt(on: Refinement) -> Answer:
        return finish(on, lambda: from_the_guess(on) or from_the_guessed_case(on) or from_rest(on))

    if start.guess and start.guess.crease:
        if answer := from_a_creased_guess(start, attempt):
            return answer
        start = Refinement(start.case, start.workspace, start.report)
    try:
        return attempt(start)
    except (Stalled, ConvergenceError) as failure:
        setback = Setback.of(start, failure)
    return on_a_fitted_mesh(setback, attempt) or along_the_branch(setback, attempt)


def solve(case: Case, workspace: Workspace, report: Report, guess: Guess | None = None) -> Answer:
    """The solution and its error estimate, in rod radii. Raises ConvergenceError."""
    return _reach(_start(case, workspace, report, guess), Refinement.answer)


def rough(case: Case, workspace: Workspace, report: Report, guess: Guess | None = None) -> Solution:
    """The solution on a coarse mesh, with no estimate."""
    return _reach(_start(case, workspace, report, guess), lambda _, first: (first(), math.inf))[0]


def refinable(
    case: Case, workspace: Workspace, report: Report, guess: Guess | None = None
) -> Solution:
    """As `rough`, but a steep surface gets a fitted mesh, or finer ones would lose it."""

    def unless_sheared(refinement: Refinement, first: First) -> Answer:
        solution = first()
        refinement.refuse_if_sheared(solution.fields)
        return solution, math.inf

    return _reach(_start(case, workspace, report, guess), unless_sheared)[0]


def _start(case: Case, workspace: Workspace, report: Report, guess: Guess | None) -> Refinement:
    near, origin = guess or (None, None)
    if near and not near.mesh.flat and not is_steep(near):
        near = None  # From rest it is quicker than on meshes made for one case.
    return Refinement(case, workspace, report, near, origin=origin)
