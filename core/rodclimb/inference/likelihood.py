"""The residuals of a fit and their derivatives, as functions of its unknowns."""

from typing import Protocol

import numpy as np

from rodclimb.aliases import Array, Report
from rodclimb.errors import ConvergenceError, InputError
from rodclimb.fluids.shear_flow import Liquids
from rodclimb.inference.forward.climb import Climbs, NoSteadyState
from rodclimb.inference.forward.shear import MISSED, Rheometer
from rodclimb.inference.parameters import LEVEL, FreeParameters

_DIFFERENCE = 1e-5


class Unknowns(Protocol):
    @property
    def high(self) -> Array: ...
    def liquids(self, z: Array) -> Liquids: ...


class ShearTerm:
    """A rheometer's residuals, before they are weighted."""

    def __init__(self, rheometer: Rheometer, unknowns: Unknowns) -> None:
        self.rheometer, self.unknowns = rheometer, unknowns

    def residuals(self, z: Array) -> Array:
        return self.rheometer.residuals(self.rheometer.predict(self.unknowns.liquids(z[None])))[0]

    def slopes(self, z: Array) -> tuple[Array, Array]:
        """Of the residuals, and of η, Ψ1 and Ψ2 in slow shear, with a row for each unknown."""
        steps = np.where(z + _DIFFERENCE > self.unknowns.high, -_DIFFERENCE, _DIFFERENCE)
        found = self.rheometer.predict(
            self.unknowns.liquids(np.vstack([z, z + np.diag(steps)])), nearby=True
        )
        residuals = self.rheometer.residuals(found)
        changes = np.where(
            (residuals[1:] == MISSED) | (residuals[0] == MISSED), 0, residuals[1:] - residuals[0]
        )
        return changes / steps[:, None], np.nan_to_num(
            found.coefficients[1:] - found.coefficients[0]
        ) / steps[:, None]


class Likelihood:
    """The climbs' residuals over `sigma`. Its logarithm is minus half the sum of their squares."""

    def __init__(self, free: FreeParameters, climbs: Climbs, sigma: Array, report: Report) -> None:
        self.free, self.climbs, self.sigma, self.report = free, climbs, sigma, report
        self.failures = 0
        self._solved: Array | None = None

    def residuals(self, z: Array) -> Array:
        """Infinite where a solve fails, which makes SciPy shorten the step."""
        try:
            gaps = self.climbs.residuals(self.free.at(z)) - self.free.level(z)
        except (NoSteadyState, InputError) as error:
            self.failures += 1
            self.report(f"Trial {self.free.words(z)}: {error}")
            return np.full(len(self.sigma), np.inf)
        self._solved = z.copy()
        self.report(f"Trial {self.free.words(z)}: RMS {np.sqrt(np.mean(gaps**2)):.4g}")
        return gaps / self.sigma

    def at_the_start(self, z: Array) -> Array:
        """The residuals, where a failed solve leaves no step to shorten."""
        if not np.isfinite(found := self.residuals(z)).all():
            raise ConvergenceError(
                f"The fit cannot start from {self.free.words(z)}. Give other first guesses."
            )
        return found

    def jacobian(self, z: Array) -> Array:
        if self._solved is None or (self._solved != z).any():
            self.residuals(z)
        found = self.climbs.derivatives(self.free.at(z), self.free.around(z))
        if found is None:
            raise ConvergenceError(f"The problem is singular at {self.free.words(z)}.")
        if self.free.has_level:
            found[:, self.free.names.index(LEVEL)] = -1
        return found / self.sigma[:, None]
