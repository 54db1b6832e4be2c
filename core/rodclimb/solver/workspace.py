"""Meshes, forms and factors that outlive one solve."""

from typing import Any

from rodclimb.equations.mesh import triangulate
from rodclimb.equations.system import System
from rodclimb.grading import Grading, Level
from rodclimb.plugin import Model
from rodclimb.solver.problem import Problem
from rodclimb.triangulation import Triangulation


def shared_mesh(grading: Grading, degree: int, comm: Any) -> Triangulation:
    """The same mesh on every rank."""
    return comm.bcast(triangulate(grading, degree) if comm.rank == 0 else None)


class Workspace:
    """Keeps the most recently used problems, up to `capacity` of them.

    If it is `warm`, a solve on a kept mesh starts from the last solution there, and Newton's method
    stops at a thousandth of the tolerance.
    """

    def __init__(self, comm: Any, capacity: int = 1, warm: bool = False) -> None:
        self.comm = comm
        self.capacity = capacity
        self.warm = warm
        self.level_hint: Level | None = None
        """Where a warm workspace starts to refine its next case."""
        self._problems: dict[tuple[Grading, int, type[Model]], Problem] = {}

    def problem(self, grading: Grading, degree: int, model: type[Model]) -> Problem:
        key = (grading, degree, model)
        problem = self._problems.pop(key, None)
        if problem is None:
            while len(self._problems) >= self.capacity:
                self._problems.pop(next(iter(self._problems))).release()
            mesh = shared_mesh(grading, degree, self.comm)
            problem = Problem(System(mesh, degree, model, self.comm))
        self._problems[key] = problem
        return problem

    def close(self) -> None:
        while self._problems:
            self._problems.popitem()[1].release()
