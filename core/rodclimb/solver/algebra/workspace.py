"""Meshes, forms and factors that outlive one solve."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from rodclimb import deadline, parallel
from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.cases.scaling import Scheme
from rodclimb.equations.mesh import triangulate
from rodclimb.equations.system import System
from rodclimb.geometry.grading import Grading
from rodclimb.geometry.surface import Surface
from rodclimb.geometry.triangulation import Triangulation
from rodclimb.solution.fields import Fields
from rodclimb.solution.flow import Reactions
from rodclimb.solver.algebra.problem import Problem

_Key = tuple[object, Surface | None, Scheme]


def shared_mesh(
    grading: Grading, degree: int, comm: Any, surface: Surface | None = None
) -> Triangulation:
    """Return a mesh that is the same on every rank."""
    return comm.bcast(triangulate(grading, degree, surface) if comm.rank == 0 else None)


@dataclass(frozen=True)
class Waypoint:
    """A scaled solution at a fraction of the case's speed."""

    fraction: float
    fields: Fields
    reactions: Reactions
    dofs: int
    level: int


class Workspace:
    """Keeps the most recently used problems, up to `capacity` of them.

    If it is `warm`, a solve on a kept mesh starts from the last solutions there, and Newton's
    method stops well short of rounding error.
    """

    def __init__(self, comm: Any, capacity: int = 1, warm: bool = False) -> None:
        self.comm = comm
        self.capacity = capacity
        self.warm = warm
        self.hint: Any = None
        """The discretisation on which a warm workspace starts its next case."""
        self.finest: tuple[Case, Any] | None = None
        """The best solution so far, with its case, in case memory runs out."""
        self.latest: Waypoint | None = None
        """The last state on the way to the case. It is kept only under a time limit."""
        self._problems: dict[_Key, Problem] = {}

    def problem(self, grading: Grading, scheme: Scheme, surface: Surface | None = None) -> Problem:
        """Return the problem on a mesh that is fitted to the surface, or else on the tank at
        rest."""
        key = (grading, surface, scheme)
        return self._use(key, lambda: shared_mesh(grading, scheme.degree, self.comm, surface))

    def problem_of(self, fields: Fields, scheme: Scheme) -> Problem:
        """Return the problem on the mesh of these fields."""
        scheme = replace(scheme, degree=fields.degree)
        kept = (
            key
            for key, problem in self._problems.items()
            if problem.system.triangulation is fields.mesh and key[2] == scheme
        )
        return self._use(next(kept, (fields.mesh, None, scheme)), lambda: fields.mesh)

    def note(self, fraction: float, problem: Problem, x: Array, level: int) -> None:
        """Keep this solution at hand, if time may run out."""
        if math.isfinite(deadline.end()):
            fields, reactions = problem.fields(x), problem.reactions(x)
            self.latest = Waypoint(fraction, fields, reactions, problem.dofs, level)

    def _use(self, key: _Key, mesh: Callable[[], Triangulation]) -> Problem:
        problem = self._problems.pop(key, None)
        if problem is None:
            while len(self._problems) >= self.capacity:
                self._problems.pop(next(iter(self._problems))).release()
            problem = Problem(System(mesh(), key[2], self.comm))
        self._problems[key] = problem
        return problem

    def close(self) -> None:
        while self._problems and not parallel.may_be_alone():
            self._problems.popitem()[1].release()
