"""In a sweep of one number: the branch from a solved case towards a failed neighbour."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rodclimb.aliases import Report
from rodclimb.cases.case import Case, tank_of, value_of
from rodclimb.cases.couette import banding, banding_fraction
from rodclimb.cases.scaling import Numbers, Scaling
from rodclimb.errors import ConvergenceError
from rodclimb.pictures.labels import amount, words
from rodclimb.solver import backend

_START = 0.75
"""The fraction that the solved case stands for. Steps along a branch are relative to it."""
_NO_PATH = ("model", "tolerance", "degree", "refine", "stability")
_SPINS = {"speed": "spin", "cup_speed": "cup_spin"}


def gaps(name: str, cases: Sequence[Case], solved: Sequence[bool]) -> list[tuple[Case, Case]]:
    """Pairs of a solved case and a failed neighbour in the same tank."""
    if name in _NO_PATH or cases[0].transient or not all(_on_a_path(case, name) for case in cases):
        return []
    line = sorted(zip(cases, solved, strict=True), key=lambda pair: value_of(pair[0], name))
    return [
        (one, other) if good else (other, one)
        for (one, good), (other, also) in itertools.pairwise(line)
        if good != also and tank_of(one).outline == tank_of(other).outline
    ]


def _on_a_path(case: Case, name: str) -> bool:
    """Whether the equations change smoothly with this value."""
    value = value_of(case, name)
    return isinstance(value, float) and (value != 0 or name != "rod_slip")


def locate(name: str, solved: Case, failed: Case, report: Report) -> dict[str, Any] | None:
    """The end of the branch between the two, or None if it has none that can be found."""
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
        if spin:  # In the scales of one case, so that the path may start at rest.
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
        pursuit = search.Search(failed, workspace, report, policy)
        pursuit.trail = Trail(path, [Point(_START, fields)], movement=movement)
        kind = Kind.ROUNDED if fields.crease else Kind.FITTED
        found = pursuit.run(Move(replace(first.mesh, kind=kind)))
    if isinstance(found, Solved):
        return None
    found = pursuit.end(found)
    failure = verdict.reason(found)
    branch = [[value(point.fraction), point.fields.height] for point in pursuit.trail.points]
    if failure.cause is Cause.FOLD:
        tip = [value(found.at.fraction), found.height or 0.0]
        around = [(a[1] - tip[1]) * (b[1] - tip[1]) < 0 for a, b in itertools.pairwise(branch)]
        branch.insert(
            len(branch) - 1 - around[::-1].index(True) if any(around) else len(branch), tip
        )
    why = f", where {failure.detail}"
    last = solved.replace(**{name: value(found.at.fraction)})
    if banding_fraction(last) < 1:
        failure, why = Failure("", Cause.BANDING), f". {banding(last)}"
    end = amount(name, float(value(found.at.fraction)), solved)
    return {
        "value": value(found.at.fraction),
        "end_height": found.height,
        **failure.reached,
        "movement": found.movement,
        "message": f"The branch ends at {words(name)} = {end}{why}",
        "branch": branch,
    }
