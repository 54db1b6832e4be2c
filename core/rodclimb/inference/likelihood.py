"""All residuals of a fit, each over its noise, as a function of the free parameters."""

import numpy as np

from rodclimb.aliases import Array, Report
from rodclimb.cases.case import Case
from rodclimb.cases.scaling import liquid_of
from rodclimb.errors import ConvergenceError, InputError
from rodclimb.inference.data import Data
from rodclimb.inference.forward import shear
from rodclimb.inference.forward.climb import Climbs, NoSteadyState
from rodclimb.inference.noise import Noise
from rodclimb.inference.parameters import LEVEL, FreeParameters


def of_the_rheometer(data: Data, case: Case) -> dict[str, Array]:
    return shear.residuals(data.sample, liquid_of(case)) if data.sample else {}


def noise_of(data: Data, case: Case) -> Noise:
    """The first guess of it. Climbs by themselves need no weights but their files' own."""
    parts = {"climb": data.heights} | of_the_rheometer(data, case)
    kinds = np.repeat(list(parts), [len(part) for part in parts.values()])
    return Noise(kinds, data.heights, data.uncertainties, adapts=bool(data.sample))


class Likelihood:
    """Its logarithm is minus half the sum of the squared residuals. The climbs' come first."""

    def __init__(
        self, free: FreeParameters, data: Data, climbs: Climbs, sigma: Array, report: Report
    ) -> None:
        self.free, self.data, self.climbs, self.sigma, self.report = (
            free,
            data,
            climbs,
            sigma,
            report,
        )
        self.failures = 0
        self._solved: Array | None = None

    def residuals(self, z: Array) -> Array:
        """Infinite where a solve fails, which makes SciPy shorten the step."""
        try:
            case = self.free.at(z)
            gaps = self.climbs.residuals(case) - self.free.level(z)
        except (NoSteadyState, InputError) as error:
            self.failures += 1
            self.report(f"Trial {self.free.words(z)}: {error}")
            return np.full(len(self.sigma), np.inf)
        self._solved = z.copy()
        self.report(f"Trial {self.free.words(z)}: RMS {np.sqrt(np.mean(gaps**2)):.4g}")
        return np.concatenate([gaps, self._in_shear(case)]) / self.sigma

    def jacobian(self, z: Array) -> Array:
        if self._solved is None or (self._solved != z).any():
            self.residuals(z)
        sides = self.free.around(z)
        climbs = self.climbs.derivatives(self.free.at(z), sides)
        if climbs is None:
            raise ConvergenceError(f"The problem is singular at {self.free.words(z)}.")
        if self.free.has_level:
            climbs[:, self.free.names.index(LEVEL)] = -1
        rest = [(self._in_shear(b) - self._in_shear(a)) / size for a, b, size in sides]
        return np.vstack([climbs, np.transpose(rest)]) / self.sigma[:, None]

    def _in_shear(self, case: Case) -> Array:
        return np.concatenate([[], *of_the_rheometer(self.data, case).values()])
