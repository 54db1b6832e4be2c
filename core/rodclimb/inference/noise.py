"""The weights of a fit: each kind of data counts by its own scatter."""

import copy
from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array
from rodclimb.inference.forward.shear import KINDS
from rodclimb.lab.instruments.curves import Curve

FIRST_GUESS = 0.02
PASSES, SETTLED = 4, 0.15
"""A fit is repeated at most this often, until no weight changes by more than this share."""
SMALLEST = 1e-4
"""Relative. No data are trusted further, so that exact ones do not silence all others."""
_FLOOR = 0.05
"""Of the largest height: errors that grow with the height are taken as no smaller than there."""


def spare(jacobian: Array) -> Array:
    """Each weighted residual's share of the degrees of freedom that the fit has left."""
    return 1 - np.einsum("ij,ji->i", jacobian, np.linalg.pinv(jacobian, 1e-8))


def _doubt(count: float) -> float:
    """Student's factor, so that two standard errors cover 95 % even with few points."""
    from scipy.special import ndtr, stdtrit

    return float(stdtrit(count, ndtr(2)) / 2)


class ShearNoise:
    """Of a rheometer's logarithmic residuals: a scatter for each kind, a file's own uncertainties,
    and a calibration error that all points of a step share. Its normal force has one of its own."""

    def __init__(self, curves: list[Curve], systematic: float) -> None:
        sizes = [len(curve.x) for curve in curves]
        groups = [(curve.step, KINDS[curve.quantity]) for curve in curves]
        self.kinds = np.repeat([kind for _, kind in groups], sizes)
        self.groups = np.repeat([[*dict.fromkeys(groups)].index(group) for group in groups], sizes)
        self._curves = np.repeat(range(len(curves)), sizes)
        self.given = np.concatenate([0 * c.y if c.error is None else c.error / c.y for c in curves])
        self.systematic = self.calibration = systematic
        self._of_groups = [kind for _, kind in dict.fromkeys(groups)]
        self.levels = dict.fromkeys(self.kinds.tolist(), FIRST_GUESS)
        self.trends = dict.fromkeys(self.levels, 0.0)
        """The RMS of the part of each kind's residuals that neighbours share, if that is no
        chance."""
        self._inflation = dict.fromkeys(self.levels, 1.0)
        self.extra = np.zeros(len(self.kinds))
        """A further error of each point, for what the model is not trusted with."""

    @property
    def sigma(self) -> Array:
        levels, inflation = (
            np.array([x[kind] for kind in self.kinds]) for x in (self.levels, self._inflation)
        )
        return np.hypot(inflation * np.hypot(levels, self.given), self.extra)

    @property
    def widths(self) -> Array:
        """Of each group's calibration, relative. Beside moduli, which any model can fit, a flow
        curve's level also takes up an error of the model that is as large as its residuals."""
        beside = "moduli" in self.levels and self.calibration
        return np.array(
            [
                np.hypot(1, self.levels[kind] / self.calibration)
                if beside and kind != "moduli"
                else 1.0
                for kind in self._of_groups
            ]
        )

    def whitener(self) -> "Whitener":
        return Whitener(self.sigma, self.groups, self.calibration * self.widths)

    def offsets(self, residuals: Array) -> Array:
        """The likeliest calibration error of each group."""
        weights, variance = self.sigma**-2, (self.calibration * self.widths) ** 2
        total = np.bincount(self.groups, weights)
        return variance * np.bincount(self.groups, weights * residuals) / (1 + variance * total)

    def unlikeliness(self, residuals: Array) -> float:
        """Minus twice the logarithm of the likelihood, at the scatter that suits each kind best."""
        offsets = self.offsets(residuals)
        gaps, total = (
            residuals - offsets[self.groups],
            np.sum((offsets / self.widths) ** 2) / (self.systematic or 1) ** 2,
        )
        for kind in self.levels:
            ours = self.kinds == kind
            variance = np.maximum(np.mean(gaps[ours] ** 2), self.given[ours] ** 2 + SMALLEST**2)
            total += np.sum(np.log(variance) + gaps[ours] ** 2 / variance)
        return float(total)

    def after(self, residuals: Array) -> "ShearNoise":
        """A copy that has learnt from other residuals."""
        other = copy.deepcopy(self)
        other.update(residuals, np.ones(len(residuals)))
        return other

    def update(self, residuals: Array, free: Array) -> float:
        """With the `spare` of a fit. Returns the largest relative change of any weight."""
        before, offsets = self.sigma, self.offsets(residuals)
        gaps = residuals - offsets[self.groups]
        for kind in self.levels:
            ours = self.kinds == kind
            count = free[ours].sum() - len(np.unique(self.groups[ours])) * (self.calibration > 0)
            self.levels[kind] = (
                _level(gaps[ours], self.given[ours], max(count, 1))
                if count > 0.9
                else max(FIRST_GUESS, rms(gaps[ours]))
            )
            scaled = gaps[ours] / np.hypot(self.levels[kind], self.given[ours])
            # Residuals that follow their neighbours are fewer than they seem.
            rho = _smooth_share(scaled, self._curves[ours])
            self._inflation[kind] = np.sqrt(min((1 + rho) / (1 - rho), max(len(scaled) / 2, 1)))
            self.trends[kind] = float(np.sqrt(rho) * rms(gaps[ours]))
        if self.systematic:  # Steps that are far apart show that it is larger.
            self.calibration = max(self.systematic, np.ptp(offsets) / 4)
        return float(np.abs(np.log(self.sigma / before)).max())


def _smooth_share(x: Array, curves: Array) -> float:
    """Of the variance; 0 if chance explains it. Short curves show it only in their small bends."""
    count, variance = len(x), np.mean(x**2) or 1
    rho = (x[1:] * x[:-1]) @ (np.diff(curves) == 0) / count / variance
    bends = np.diff(x, 2)[curves[2:] == curves[:-2]]
    rough = np.mean(bends**2) / 6 / variance if len(bends) >= 4 else 1
    if rough * (1 + 60 / count) < 1:
        return float(min(max(rho, 1 - rough), 0.95))
    return float(min(rho, 0.95)) if rho > 2 / np.sqrt(count) else 0.0


def rms(x: Array) -> float:
    return float(np.sqrt(np.mean(x**2)))


def _level(gaps: Array, given: Array, count: float) -> float:
    """The scatter that, with the given uncertainties, explains the gaps."""
    from scipy.optimize import brentq

    def excess(level: float) -> float:
        return float(np.sum(gaps**2 / (level**2 + given**2))) - count / _doubt(count) ** 2

    return SMALLEST if excess(SMALLEST) <= 0 else float(brentq(excess, SMALLEST, 1e4, rtol=1e-6))


class Whitener:
    """Makes residuals independent and of unit variance, though each group shares an error."""

    def __init__(self, sigma: Array, groups: Array, shared: Array) -> None:
        self._weights, self._groups = 1 / sigma, groups
        totals = np.bincount(groups, self._weights**2)
        self._shrink = (1 - 1 / np.sqrt(1 + shared**2 * totals)) / totals

    def __call__(self, residuals: Array) -> Array:
        """Along the last axis."""
        weighted = residuals * self._weights
        sums = np.zeros((len(self._shrink), *residuals.shape[:-1]))
        np.add.at(sums, self._groups, (weighted * self._weights).T)
        return weighted - (sums.T * self._shrink)[..., self._groups] * self._weights


@dataclass
class ClimbNoise:
    """Of the measured `heights`, which have their own uncertainties if the files give any."""

    heights: Array
    given: Array | None
    least: float
    """Relative. The computed surfaces are no better than this."""
    level: float = FIRST_GUESS
    proportional: bool = False
    """Whether the errors grow with the heights."""

    def _shape(self, proportional: bool) -> Array:
        size = np.abs(self.heights)
        return np.maximum(size, (_FLOOR if proportional else 1) * (size.max() or 1))

    @property
    def sigma(self) -> Array:
        return self.level * self._shape(self.proportional) if self.given is None else self.given

    def update(self, gaps: Array, count: float) -> float:
        """With `count` degrees of freedom. Returns the largest relative change of any weight."""

        def unlikeliness(proportional: bool) -> float:
            shape = self._shape(proportional)
            return np.log(np.mean((gaps / shape) ** 2) + 1e-300) + 2 * np.log(shape).mean()

        before = self.sigma
        self.proportional = min((False, True), key=unlikeliness)
        if count > 0.9:
            squares = np.sum((gaps / self._shape(self.proportional)) ** 2)
            self.level = max(float(_doubt(count) * np.sqrt(squares / count)), self.least)
        return float(np.abs(np.log(self.sigma / before)).max())
