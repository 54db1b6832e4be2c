"""Keller's pseudo-arclength method: the fraction of the way becomes an unknown."""

from collections.abc import Callable

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.scaling import Numbers
from rodclimb.solver.algebra.problem import Problem, Upkeep

Path = Callable[[float], Numbers]
"""The coefficients at a fraction of the way from one case to another."""

_NUDGE = 1e-6


class Extended:
    """The problem in y = (x, fraction), held to a plane across the branch. Newton's method takes
    it in place of a `Problem`.

    Lengths along the branch count the fraction and the motion of the surface, in units of `scale`.
    """

    def __init__(self, problem: Problem, path: Path, scale: float) -> None:
        self.problem, self.path, self.scale = problem, path, scale
        self.factorised = False
        self.upkeep = Upkeep()
        surface = problem.unknowns.surface
        self._metric = np.zeros(problem.unknowns.size + 1)
        self._metric[surface] = 1 / scale**2 / problem.comm.allreduce(len(surface))
        self._metric[-1] = 1
        self.slope = np.zeros_like(self._metric)
        """dy/d fraction, where the factors were made."""
        self._origin = self._normal = self.slope

    def inner(self, a: Array, b: Array) -> float:
        return self.dot(self._metric * a, b)

    def hold(self, origin: Array, normal: Array) -> None:
        self._origin, self._normal = origin, normal

    def dot(self, a: Array, b: Array) -> float:
        return self.problem.dot(a[:-1], b[:-1]) + a[-1] * b[-1]

    def largest(self, y: Array) -> float:
        return self.problem.largest(y)

    def weights(self, y: Array) -> Array:
        return np.append(self.problem.weights(y[:-1]), 1)

    def factorise(self, y: Array) -> bool:
        self._move(y[-1])
        self.upkeep, self.factorised = Upkeep(), self.problem.factorise(y[:-1])
        if self.factorised:
            here = self.problem.correction(y[:-1])
            nudge = (
                _NUDGE if y[-1] < 1 - _NUDGE else -_NUDGE
            )  # A path may end at a parameter's bound.
            self._move(y[-1] + nudge)
            self.slope = np.append((self.problem.correction(y[:-1]) - here) / nudge, 1)
        return self.factorised

    def correction(self, y: Array) -> Array:
        self._move(y[-1])
        step = np.append(self.problem.correction(y[:-1]), 0)
        miss = self.inner(self._normal, y + step - self._origin)
        return step - miss / self.inner(self._normal, self.slope) * self.slope

    def _move(self, fraction: float) -> None:
        self.problem.configure(self.path(float(fraction)))
