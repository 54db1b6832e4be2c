"""A liquid under one law as unknowns: those of its lines, and then its parameters."""

import itertools
from collections.abc import Callable, Collection
from functools import cache, lru_cache

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.cases.modes import Mode
from rodclimb.cases.scaling import liquid_of
from rodclimb.fluids.shear_flow import Liquids
from rodclimb.inference.estimate.problem import Evaluated, Evaluation
from rodclimb.inference.forward.in_time import Tests
from rodclimb.inference.forward.shear import Rheometer
from rodclimb.inference.model import axes
from rodclimb.inference.model.priors import Priors
from rodclimb.inference.model.rheometer import Readings
from rodclimb.inference.model.spectrum import Spectrum

_DIFFERENCE = 1e-5
_MOST_STARTS = 27


def differences(
    function: Callable[[Array], Array], z: Array, high: Array | float = np.inf
) -> tuple[Array, Array]:
    """A function's values and its derivatives in columns. It takes and gives a row for each z."""
    steps = np.where(z + _DIFFERENCE > high, -_DIFFERENCE, _DIFFERENCE)
    found = function(np.vstack([z, z + np.diag(steps)]))
    return found[0], np.nan_to_num((found[1:] - found[0]).T / steps)


class Measured:
    """What the rheometer would read, by the law's own equations. The tests in time are solved
    together, and once for all their terms."""

    def __init__(
        self, readings: list[Readings], like: Case, liquids: Callable[[Array], Liquids], high: Array
    ) -> None:
        self._readings, self._liquids, self._high = readings, liquids, high
        timed = [each for each in readings if each.curves[0].drive]
        self._groups = [[each] for each in readings if each not in timed] + [timed] * bool(timed)
        self._solvers = [
            (Tests if group is timed else Rheometer)(
                [curve for each in group for curve in each.curves], liquid_of(like)
            )
            for group in self._groups
        ]
        self._at = lru_cache(maxsize=1)(self._evaluated)

    def predict(self, rows: Array, nearby: bool = False) -> list[Array]:
        """For each of the readings, a row for each liquid."""
        found: dict[Readings, Array] = {}
        for group, solver in zip(self._groups, self._solvers, strict=True):
            ends = np.cumsum([len(each.x) for each in group])[:-1]
            values = solver.predict(self._liquids(rows), nearby)
            found |= zip(group, np.split(values, ends, axis=1), strict=True)
        return [found[each] for each in self._readings]

    def _evaluated(self, key: bytes) -> tuple[list[Array], Callable[[], list[Array]]]:
        z, ends = np.frombuffer(key), np.cumsum([len(each.x) for each in self._readings])[:-1]

        @cache
        def slopes() -> list[Array]:
            found = differences(lambda rows: np.hstack(self.predict(rows, True)), z, self._high)
            return np.split(found[1], ends)

        return [values[0] for values in self.predict(z[None])], slopes

    def residuals(self, n: int) -> Evaluation:
        def forward(z: Array) -> Evaluated:
            values, slopes = self._at(z.tobytes())
            return values[n], lambda: slopes()[n]

        return self._readings[n].residuals(forward)


class UnknownLiquid:
    """The lines are the true ones, so that they mean the same under every law. A mode's nominal
    time and viscosity follow from them and from the parameters."""

    def __init__(
        self, case: Case, spectrum: Spectrum, lines: Array, fixed: Collection[str], priors: Priors
    ) -> None:
        self.case, self.spectrum = case, spectrum
        total, first = np.exp(spectrum.features(lines)[0][:2])
        self.axes = [
            axes.of_a_parameter(case, name, priors, first / total / 2, total)
            for name in case.parameters
            if name not in fixed
        ]
        self.size = spectrum.size + len(self.axes)
        self.low, self.high = axes.limits(spectrum.law + self.axes, spectrum.first_constant)
        modes = sorted(case.modes or (), key=lambda mode: -mode.relaxation_time)
        self._own = [mode.parameters for mode in modes] or [{}] * spectrum.count
        self._rheometer = Rheometer([], liquid_of(case))
        self._last: tuple[bytes, Liquids] | None = None

    @property
    def names(self) -> list[str]:
        count = range(1, self.spectrum.count + 1)
        modes = [f"{member}_{n}" for member in ("relaxation_time", "viscosity") for n in count]
        return [*modes, "solvent_viscosity", *(a.name for a in self.spectrum.law + self.axes)]

    def liquids(self, rows: Array) -> Liquids:
        if self._last and self._last[0] == rows.tobytes():
            return self._last[1]
        times, viscosities, solvent = self.spectrum.lines(rows)
        values = {name: value + 0 * times for name, value in self.case.parameters.items()}
        for n, axis in enumerate(self.axes, self.spectrum.size):
            values[axis.name] = axis.value(rows[:, n : n + 1]) + 0 * times
        for n, own in enumerate(self._own):
            for name, value in own.items():
                values[name][:, n] = value
        shifts = [s.factors for z in rows if (s := self.spectrum.shift_at(z))]
        true = Liquids(times, viscosities / times, values, solvent, shifts)
        self._last = rows.tobytes(), self._rheometer.matched(true)
        return self._last[1]

    def values(self, rows: Array) -> Array:
        """Of the named quantities."""
        found, pairs = self.liquids(rows), enumerate(self.spectrum.law + self.axes)
        rest = [axis.value(rows[:, self.spectrum.first_constant + n]) for n, axis in pairs]
        return np.column_stack([found.tau, found.tau * found.G, found.solvent, *rest])

    def ratio(self, rows: Array) -> Array:
        """−Ψ2/Ψ1, in a column."""
        with np.errstate(all="ignore"):
            _, first, second = self._rheometer.coefficients(self.liquids(rows)).T
        return -(second / first)[:, None]

    def at(self, z: Array) -> Case:
        values, count = self.values(z[None, : self.size])[0].tolist(), self.spectrum.count
        own = dict(
            zip((axis.name for axis in self.axes), values[self.spectrum.size :], strict=True)
        )
        law = {"shift": self.spectrum.shift_at(z)} if self.spectrum.law else {}
        modes = list(map(Mode, values[:count], values[count : 2 * count], self._own))
        return self.case.replace(**own, **law, modes=modes, solvent_viscosity=values[2 * count])

    def starts(self, lines: Array) -> Array:
        """The parameters at their priors' centres, and then spread over their ranges."""
        grid = itertools.islice(itertools.product(*map(_spread, self.axes)), _MOST_STARTS)
        return np.array([np.r_[lines, row] for row in [np.zeros(len(self.axes)), *grid]])


def _spread(axis: axes.Axis) -> list[float]:
    if axis.unit is None:
        return [-axis.spread, 0, axis.spread]
    low, high = np.clip(axis.limits, -1, 1)
    if axis.low < 0 < axis.centre:  # Shear often cannot tell its sign. The default's is kept.
        low = max(low, axis.unknown(0))
    return [low + share * (high - low) for share in (0.05, 0.45, 0.9)]
