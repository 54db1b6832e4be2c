"""A liquid under one model as a vector of unknowns: its Maxwell modes, then its parameters."""

import itertools
from collections.abc import Callable, Collection
from functools import cache, lru_cache

import numpy as np

from rodclimb import Case, Mode
from rodclimb.aliases import Array
from rodclimb.liquids import Liquids, liquid_of
from rodclimb_lab.inference.estimate.problem import Evaluated, Evaluation
from rodclimb_lab.inference.forward.in_time import Tests
from rodclimb_lab.inference.forward.shear import Rheometer
from rodclimb_lab.inference.model import axes
from rodclimb_lab.inference.model.priors import Priors
from rodclimb_lab.inference.model.rheometer import Readings
from rodclimb_lab.inference.model.spectrum import Spectrum

_DIFFERENCE = 1e-5
_MOST_STARTS = 27


def differences(
    function: Callable[[Array], Array], z: Array, high: Array | float = np.inf
) -> tuple[Array, Array]:
    """Return a function's values at z and its Jacobian, by one-sided finite differences.

    The function takes a row for each z, and returns a row for each. No step crosses `high`.
    """
    steps = np.where(z + _DIFFERENCE > high, -_DIFFERENCE, _DIFFERENCE)
    values = function(np.vstack([z, z + np.diag(steps)]))
    return values[0], np.nan_to_num((values[1:] - values[0]).T / steps)


class Measured:
    """The rheometer's readings as a function of the unknowns, by the model's own equations.

    All tests in time are solved together, once for all their terms.
    """

    def __init__(
        self, readings: list[Readings], like: Case, liquids: Callable[[Array], Liquids], high: Array
    ) -> None:
        self._readings, self._liquids, self._high = readings, liquids, high
        timed = [series for series in readings if series.curves[0].drive]
        self._groups = [[series] for series in readings if series not in timed]
        if timed:
            self._groups.append(timed)
        self._solvers = [
            (Tests if group is timed else Rheometer)(
                [curve for series in group for curve in series.curves], liquid_of(like)
            )
            for group in self._groups
        ]
        self._at = lru_cache(maxsize=1)(self._evaluated)

    def predict(self, rows: Array, nearby: bool = False) -> list[Array]:
        """Return the prediction for each set of readings, with a row for each liquid."""
        predicted: dict[Readings, Array] = {}
        for group, solver in zip(self._groups, self._solvers, strict=True):
            ends = np.cumsum([len(series.x) for series in group])[:-1]
            values = solver.predict(self._liquids(rows), nearby)
            predicted |= zip(group, np.split(values, ends, axis=1), strict=True)
        return [predicted[series] for series in self._readings]

    def _evaluated(self, key: bytes) -> tuple[list[Array], Callable[[], list[Array]]]:
        z, ends = np.frombuffer(key), np.cumsum([len(series.x) for series in self._readings])[:-1]

        @cache
        def slopes() -> list[Array]:
            _, jacobian = differences(
                lambda rows: np.hstack(self.predict(rows, True)), z, self._high
            )
            return np.split(jacobian, ends)

        return [values[0] for values in self.predict(z[None])], slopes

    def residuals(self, n: int) -> Evaluation:
        def forward(z: Array) -> Evaluated:
            values, slopes = self._at(z.tobytes())
            return values[n], lambda: slopes()[n]

        return self._readings[n].residuals(forward)


class UnknownLiquid:
    """The mapping from a vector of unknowns to a liquid under one model.

    The unknowns hold the true Maxwell modes, so that they mean the same under every model. Each
    mode's nominal time and viscosity follow from them and from the parameters.
    """

    def __init__(
        self,
        case: Case,
        spectrum: Spectrum,
        maxwell_modes: Array,
        fixed: Collection[str],
        priors: Priors,
    ) -> None:
        self.case, self.spectrum = case, spectrum
        viscosity, psi1 = np.exp(spectrum.features(maxwell_modes)[0][:2])
        self.axes = [
            axes.of_a_parameter(case, name, priors, psi1 / viscosity / 2, viscosity)
            for name in case.parameters
            if name not in fixed
        ]
        self.size = spectrum.size + len(self.axes)
        self.low, self.high = axes.limits(spectrum.shift_axes + self.axes, spectrum.first_constant)
        modes = sorted(case.modes or (), key=lambda mode: -mode.relaxation_time)
        self._own = [mode.parameters for mode in modes] or [{}] * spectrum.count
        self._rheometer = Rheometer([], liquid_of(case))
        self._last: tuple[bytes, Liquids] | None = None

    @property
    def names(self) -> list[str]:
        count = range(1, self.spectrum.count + 1)
        modes = [f"{member}_{n}" for member in ("relaxation_time", "viscosity") for n in count]
        return [
            *modes,
            "solvent_viscosity",
            *(a.name for a in self.spectrum.shift_axes + self.axes),
        ]

    def liquids(self, rows: Array) -> Liquids:
        if self._last and self._last[0] == rows.tobytes():
            return self._last[1]
        times, viscosities, solvent = self.spectrum.modes(rows)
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
        """Return the values of the quantities in `names`, with a row for each row of unknowns."""
        liquids, pairs = self.liquids(rows), enumerate(self.spectrum.shift_axes + self.axes)
        rest = [axis.value(rows[:, self.spectrum.first_constant + n]) for n, axis in pairs]
        return np.column_stack([liquids.tau, liquids.tau * liquids.G, liquids.solvent, *rest])

    def ratio(self, rows: Array) -> Array:
        """Return −Ψ2/Ψ1 of each row of unknowns, as a column."""
        with np.errstate(all="ignore"):
            _, psi1, psi2 = self._rheometer.coefficients(self.liquids(rows)).T
        return -(psi2 / psi1)[:, None]

    def at(self, z: Array) -> Case:
        values, count = self.values(z[None, : self.size])[0].tolist(), self.spectrum.count
        parameters = dict(
            zip((axis.name for axis in self.axes), values[self.spectrum.size :], strict=True)
        )
        shift = {"shift": self.spectrum.shift_at(z)} if self.spectrum.shift_axes else {}
        modes = list(map(Mode, values[:count], values[count : 2 * count], self._own))
        return self.case.replace(
            **parameters, **shift, modes=modes, solvent_viscosity=values[2 * count]
        )

    def starts(self, maxwell_modes: Array) -> Array:
        """Return first guesses: the parameters at their priors' centres, then on a grid."""
        grid = itertools.islice(itertools.product(*map(_start_values, self.axes)), _MOST_STARTS)
        return np.array([np.r_[maxwell_modes, row] for row in [np.zeros(len(self.axes)), *grid]])


def _start_values(axis: axes.Axis) -> list[float]:
    if axis.unit is None:
        return [-axis.prior_sd, 0, axis.prior_sd]
    low, high = np.clip(axis.limits, -1, 1)
    if axis.low < 0 < axis.centre:  # Shear often cannot tell its sign. The default's is kept.
        low = max(low, axis.unknown(0))
    return [low + share * (high - low) for share in (0.05, 0.45, 0.9)]
