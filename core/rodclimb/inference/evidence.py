"""What the rheometer and the climbs say of a liquid: each alone, and together.

The climbs are linearised about a solved point, so nothing here solves a surface.
"""

import copy
from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.scaling import liquid_of
from rodclimb.inference import noise as noises
from rodclimb.inference import optimise
from rodclimb.inference.data import Data
from rodclimb.inference.forward.shear import KINDS, Rheometer
from rodclimb.inference.likelihood import ShearTerm
from rodclimb.inference.liquid_fit import with_conventions
from rodclimb.inference.noise import SMALLEST, ClimbNoise, ShearNoise
from rodclimb.inference.parameters import FreeParameters, liquids_of
from rodclimb.lab.instruments.quantities import STORAGE
from rodclimb.lab.instruments.sample import Sample

CONFLICT = 12.0
"""The rise in χ² from the separate fits to the joint one that chance does not explain."""
_REACH = 0.7
"""The largest step away from the solved point, relative."""


@dataclass(frozen=True)
class Tangent:
    """The climbs' residuals about z."""

    z: Array
    gaps: Array
    slopes: Array

    def __call__(self, z: Array) -> Array:
        return self.gaps + self.slopes @ (z - self.z)


@dataclass(frozen=True)
class Solution:
    """The weighted rows are the climbs', then the rheometer's, then the modes' prior."""

    z: Array
    weighted: Array
    jacobian: Array


class Evidence:
    def __init__(self, data: Data, sample: Sample, free: FreeParameters, systematic: float) -> None:
        self.data, self.free, z = data, free, free.start
        self.rheometer = Rheometer(sample.good(), liquid_of(free.at(z)))
        self.term, swept = ShearTerm(self.rheometer, free), len(sample.points(STORAGE)[0]) > 0
        # Without a sweep, many spectra would do. The first guess then counts, to a factor of e.
        pull = np.where(free.of_the_spectrum, 0.01 if swept else 1.0, 0)
        self._prior = np.diag(pull)[pull > 0]
        self.climb_noise = ClimbNoise(data.heights, data.uncertainties, SMALLEST)
        self.noise = ShearNoise(self.rheometer.curves, systematic)
        if swept and any(KINDS[curve.quantity] == "N1" for curve in self.rheometer.curves):
            self.noise.extra[self.noise.kinds == "N1"] = 10
            z = self._solve(z, self.noise, None).z
            self.rheometer.curves = with_conventions(self.rheometer, free, z)
            self.noise.extra[:] = 0
        for _ in range(noises.PASSES):
            z = (found := self._solve(z, self.noise, None)).z
            count = len(self.noise.kinds)
            if (
                self.noise.update(self.term.residuals(z), noises.spare(found.jacobian)[:count])
                < noises.SETTLED
            ):
                break
        self.rheometer_alone = self.without_thinning = self.together = self._solve(
            z, self.noise, None
        )
        self._weakened = copy.deepcopy(self.noise)
        self._weakened.extra = 2 * self._nonlinear_part(z)
        self.conflict = False

    def _nonlinear_part(self, z: Array) -> Array:
        """How far each point is from what slow shear would give."""
        found, curves = self.rheometer.predict(self.free.liquids(z[None])), self.rheometer.curves
        slow = self.rheometer.in_slow_shear(found.coefficients[0])
        flows = np.concatenate([np.full(len(c.x), KINDS[c.quantity] != "moduli") for c in curves])
        with np.errstate(all="ignore"):
            parts = np.nan_to_num(np.abs(np.log(found.values[0] / slow)), nan=1, posinf=1)
        # The errors of neighbouring points are the same error, so they must not average out.
        shared = np.repeat([np.sqrt(len(c.x)) for c in curves], [len(c.x) for c in curves])
        return np.where(flows, parts * shared, 0)

    def weigh(self, tangent: Tangent) -> Solution:
        """The joint fit, or that without the flow curve's thinning if the two kinds of data
        conflict."""
        for _ in range(2):
            self.without_thinning = self._solve(tangent.z, self._weakened, tangent)
            self.climb_noise.update(*self.data.scatter(tangent(self.without_thinning.z)))
        self.together = self._solve(tangent.z, self.noise, tangent)
        alone, (own, _) = (
            self.rheometer_alone.weighted,
            self.data.scatter(tangent(self.without_thinning.z)),
        )
        apart = alone @ alone + np.sum((own / self.climb_noise.sigma) ** 2)
        self.conflict = bool(self.together.weighted @ self.together.weighted - apart > CONFLICT)
        if not self.conflict:
            return self.together
        # A misfit that is left counts as the climbs' scatter.
        left = noises.rms(tangent(self.without_thinning.z) / self.climb_noise.sigma)
        if left <= 1:
            return self.without_thinning
        return self._solve(tangent.z, self._weakened, tangent, widening=left)

    def by_what_is_held(self, z: Array, of_the_climbs: Array) -> Array:
        """The derivatives of all weighted rows, from those of the climbs' residuals."""
        sides, rheometer = self.free.around_the_held(z), self.rheometer
        found = rheometer.residuals(
            rheometer.predict(
                liquids_of([self.free.at(z), *(c for side in sides for c in side[:2])])
            )
        )
        slopes = (found[2::2] - found[1::2]) / np.array([size for *_, size in sides])[:, None]
        white = (self._weakened if self.conflict else self.noise).whitener()
        rows = [of_the_climbs / self.climb_noise.sigma[:, None], white(slopes).T]
        return np.vstack([*rows, np.zeros((len(self._prior), len(sides)))])

    def _solve(
        self, z: Array, noise: ShearNoise, tangent: Tangent | None, widening: float = 1.0
    ) -> Solution:
        white, sigma, free = noise.whitener(), self.climb_noise.sigma * widening, self.free
        reach = _REACH * np.maximum(np.abs(z), 1) if tangent else np.inf

        def residuals(z: Array) -> Array:
            climbs = tangent(z) / sigma if tangent else np.zeros(0)
            return np.concatenate(
                [climbs, white(self.term.residuals(z)), self._prior @ (z - free.start)]
            )

        def jacobian(z: Array) -> Array:
            climbs = [tangent.slopes / sigma[:, None]] if tangent else []
            return np.vstack([*climbs, white(self.term.slopes(z)[0]).T, self._prior])

        found = optimise.cheap(
            residuals,
            jacobian,
            z,
            np.maximum(free.low, z - reach),
            np.minimum(free.high, z + reach),
        )
        return Solution(found.x, found.fun, found.jac)
