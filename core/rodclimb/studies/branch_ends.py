"""Locate where the steady branch ends in a sweep of one number, between a solved and a failed
case."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rodclimb.aliases import Report
from rodclimb.cases.case import Case, tank_of, value_of
from rodclimb.cases.couette import banding, banding_fraction
from rodclimb.cases.options import DEFAULT_DRIVE
from rodclimb.cases.scaling import Numbers, Scaling
from rodclimb.errors import ConvergenceError
from rodclimb.pictures.labels import amount, words
from rodclimb.solver import backend

_START = 0.75
"""The continuation parameter at the solved case. It is 1 at the failed one. It starts above 0
because steps along a branch are relative to it."""
_NOT_CONTINUOUS = ("model", "tolerance", "degree", "refine", "stability")
_SPINS = {"speed": "spin", "cup_speed": "cup_spin"}


def gaps(name: str, cases: Sequence[Case], solved: Sequence[bool]) -> list[tuple[Case, Case]]:
    """Return the pairs of a solved case and a failed neighbour in the same tank."""
    if (
        name in _NOT_CONTINUOUS
        or cases[0].transient
        or any(case.drive != DEFAULT_DRIVE for case in cases)
        or not all(_allows_continuation(case, name) for case in cases)
    ):
        return []
    ordered = sorted(zip(cases, solved, strict=True), key=lambda pair: value_of(pair[0], name))
    return [
        (one, other) if one_solved else (other, one)
        for (one, one_solved), (other, other_solved) in itertools.pairwise(ordered)
        if one_solved != other_solved and tank_of(one).outline == tank_of(other).outline
    ]


def _allows_continuation(case: Case, name: str) -> bool:
    """Return whether the equations change smoothly with this value."""
    value = value_of(case, name)
    return isinstance(value, float) and (value != 0 or name != "rod_slip")


def locate(name: str, solved: Case, failed: Case, report: Report) -> dict[str, Any] | None:
    """Return the end of the branch between the two cases, or None if none can be found."""
    backend.start_firedrake()
    from rodclimb.solver.failure import Cause, Failure
    from rodclimb.solver.steady import search, verdict
    from rodclimb.solver.steady.diagnosis import Solved
    from rodclimb.solver.steady.discretisation import Kind
    from rodclimb.solver.steady.path import Point
    from rodclimb.solver.steady.policy import Goal, Move, Policy
    from rodclimb.solver.steady.trail import Trail

    near, far = value_of(solved, name), value_of(failed, name)
    spin = None if name in solved.parameters else _SPINS.get(name)

    def value(fraction: float) -> float:
        return near + (far - near) * (fraction - _START) / (1 - _START)

    def path(fraction: float) -> Numbers:
        if spin:  # The scales are those of one case, so that the path may start at rest.
            changed: dict[str, Any] = {spin: 2 * math.pi * value(fraction) / Scaling(failed).rate}
            return replace(Scaling(failed).numbers, **changed)
        return Scaling(solved.replace(**{name: value(fraction)})).numbers

    def movement(old: float, new: float) -> float:
        return abs(value(old) - value(new)) / max(abs(value(new)), abs(far - near))

    with backend.workspace(report, alone=True) as workspace:
        try:
            first = search.rough(solved, workspace, report)
        except ConvergenceError:
            return None
        fields = first.fields
        if spin:
            fields = fields.to_si(Scaling(solved)).scaled(Scaling(failed))
        policy = replace(Policy.of(failed, Goal.ROUGH), banding=math.inf)
        continuation = search.Search(failed, workspace, report, policy)
        continuation.trail = Trail(path, [Point(_START, fields)], movement=movement)
        kind = Kind.ROUNDED if fields.crease else Kind.FITTED
        outcome = continuation.run(Move(replace(first.mesh, kind=kind)))
    if isinstance(outcome, Solved):
        return None
    outcome = continuation.end(outcome)
    failure = verdict.reason(outcome)
    branch = [[value(point.fraction), point.fields.height] for point in continuation.trail.points]
    if failure.cause is Cause.FOLD:
        _insert_fold(branch, [value(outcome.at.fraction), outcome.height or 0.0])
    why = f", where {failure.detail}"
    last = solved.replace(**{name: value(outcome.at.fraction)})
    if banding_fraction(last) < 1:
        failure, why = Failure("", Cause.BANDING), f". {banding(last)}"
    end = amount(name, float(value(outcome.at.fraction)), solved)
    return {
        "value": value(outcome.at.fraction),
        "end_height": outcome.height,
        **failure.reached,
        "movement": outcome.movement,
        "message": f"The branch ends at {words(name)} = {end}{why}",
        "branch": branch,
    }


def _insert_fold(branch: list[list[float]], fold: list[float]) -> None:
    """Insert the fold between the last two points whose heights enclose its own, or at the end."""
    position = len(branch)
    for index, (before, after) in enumerate(itertools.pairwise(branch), 1):
        if (before[1] - fold[1]) * (after[1] - fold[1]) < 0:
            position = index
    branch.insert(position, fold)
