"""The problem with one of its parameters as a further unknown."""

import math
from collections.abc import Callable

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.scaling import Numbers
from rodclimb.equations.system import VELOCITY
from rodclimb.rig.conditions import PHI
from rodclimb.solver.algebra import newton
from rodclimb.solver.algebra.problem import Problem, Upkeep

_NUDGE = 1e-4
_TANGENT = 1e-2
"""Newton's tolerance for the tangent of the branch."""


class Extended:
    """The problem in y = (x, fraction), held to a plane across the branch. Newton's method takes it
    in place of a `Problem`, whose factors it shares."""

    def __init__(
        self,
        problem: Problem,
        path: Callable[[float], Numbers],
        deflection: float,
        fraction: float,
        flow_weight: float = 0.0,
    ) -> None:
        self.problem, self._path, self._flow_weight = problem, path, flow_weight
        self.along_fraction = np.append(np.zeros(problem.unknowns.size), 1)
        self._slope: Array | None = None
        self.factorisations = 0
        self.hold(self.along_fraction, self.along_fraction)
        self.rescaled(deflection, fraction, self.along_fraction)

    def rescaled(self, deflection: float, fraction: float, tangent: Array) -> Array:
        """Measure lengths by the fraction and the motion of the surface, relative to these sizes.
        The secondary flow counts with `flow_weight`. At rest only the fraction counts.
        Returns the tangent with a length of 1."""
        surface, self._metric = self.problem.unknowns.surface, self.along_fraction.copy()
        if fraction:
            count = self.problem.comm.allreduce(len(surface))
            self._metric[surface], self._metric[-1] = (
                (deflection or math.inf) ** -2 / count,
                fraction**-2,
            )
        if fraction and self._flow_weight:
            velocity, speed = self.problem.unknowns.slices[VELOCITY], self._path(fraction).drive
            count = self.problem.comm.allreduce(velocity.stop - velocity.start)
            self._metric[velocity] = (self._flow_weight / speed) ** 2 / count
            self._metric[velocity][PHI::3] = 0
        return tangent / self.length(tangent)

    def inner(self, a: Array, b: Array) -> float:
        return self.dot(self._metric * a, b)

    def length(self, a: Array) -> float:
        return math.sqrt(self.inner(a, a))

    def hold(self, origin: Array, normal: Array) -> None:
        self._origin, self._normal = origin, normal

    def tangent(self, y: Array, heading: Array | None = None) -> Array | None:
        """Return the unit tangent at a solution, on the side of `heading`, or None if the problem
        is singular. Old factors will do, so it usually costs a few back-substitutions."""
        if (heading := self.slope(y) if heading is None else heading) is None:
            return None
        found = newton.solve(
            _Derivative(self, y, heading), heading / self.length(heading), _TANGENT, 2
        )
        return None if found is None else found / self.length(found)

    def slope(self, y: Array, step: Array | None = None) -> Array | None:
        """Return dy/d(fraction) by the present factors. `step` is the Newton step at y, if it is
        known."""
        if self._slope is None and (self.factorised or self.factorise(y)):
            step = self.at_fraction(y) if step is None else step
            nudge = _NUDGE if y[-1] < 1 - _NUDGE else -_NUDGE  # A path may end at a bound.
            change = self.at_fraction(y + nudge * self.along_fraction) - step
            self._slope = change / nudge + self.along_fraction
        return self._slope

    @property
    def factorised(self) -> bool:
        return self.problem.factorised

    @factorised.setter
    def factorised(self, value: bool) -> None:
        self.problem.factorised = value

    @property
    def upkeep(self) -> Upkeep:
        return self.problem.upkeep

    def dot(self, a: Array, b: Array) -> float:
        return self.problem.dot(a[:-1], b[:-1]) + a[-1] * b[-1]

    def largest(self, y: Array) -> float:
        return self.problem.largest(y)

    def weights(self, y: Array) -> Array:
        return np.append(self.problem.weights(y[:-1]), 1 / (abs(y[-1]) or 1))

    def factorise(self, y: Array) -> bool:
        self._slope = None
        self.factorisations += 1
        self.problem.configure(self._path(float(y[-1])))
        return self.problem.factorise(y[:-1])

    def correction(self, y: Array) -> Array:
        step = self.at_fraction(y)
        if not (miss := self.inner(self._normal, y + step - self._origin)):
            return step
        slope = self.slope(y, step)
        assert slope is not None
        return step - miss / self.inner(self._normal, slope) * slope

    def at_fraction(self, y: Array) -> Array:
        """Return the Newton step that leaves the fraction of the speed unchanged."""
        self.problem.configure(self._path(float(y[-1])))
        return np.append(self.problem.correction(y[:-1]), 0)


class _Derivative:
    """The linear equations for the tangent, formed by a finite difference of the residual."""

    def __init__(self, system: Extended, y: Array, heading: Array) -> None:
        self._system, self._y, self._heading = system, y, heading
        self._base: Array | None = None
        self.upkeep = Upkeep()
        self.dot, self.largest = system.dot, system.largest

    @property
    def factorised(self) -> bool:
        return self._system.factorised

    @factorised.setter
    def factorised(self, value: bool) -> None:
        self._system.factorised = value

    def weights(self, tangent: Array) -> Array:
        return self._system.weights(np.abs(self._y) + np.abs(tangent))

    def factorise(self, tangent: Array) -> bool:
        self._base = None
        return self._system.factorise(self._y)

    def correction(self, tangent: Array) -> Array:
        system, small = self._system, 10 * _NUDGE
        small = small if self._y[-1] + small * tangent[-1] < 1 else -small
        if self._base is None:
            system.hold(self._y, self._heading)
            self._base = system.correction(self._y)
        system.hold(self._y + small * tangent, self._heading)
        return (system.correction(self._y + small * tangent) - self._base) / small
