"""The curves of tests in time: under no particular law, and by a law's own equations."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rodclimb.aliases import Array
from rodclimb.fluids.liquid import Liquid
from rodclimb.fluids.shear_flow import Liquids
from rodclimb.fluids.transient_flow import Schedule, TransientFlow
from rodclimb.inference.forward import creep, extension, oscillation, relaxation, startup
from rodclimb.inference.forward.lines import Points
from rodclimb.inference.forward.timed import STRAIN, Lines, Test
from rodclimb.lab.instruments import drives
from rodclimb.lab.instruments.curves import Curve
from rodclimb.lab.instruments.quantities import VISCOSITY

_TESTS: dict[str, type[Test]] = {
    drives.RELAXATION: relaxation.Relaxation,
    drives.CREEP: creep.Creep,
    drives.RECOVERY: creep.Recovery,
    drives.STARTUP: startup.Startup,
    drives.STARTUP_N1: startup.NormalStartup,
    drives.EXTENSION: extension.Extension,
    drives.OSCILLATION: oscillation.Oscillation,
}
_CLEAR = 30
"""A value this many times its scatter is safely positive, whatever the transducer's offset."""


def of(curve: Curve) -> Test:
    return _TESTS[curve.quantity](curve)


def _lines(curve: Curve, times: Array, viscosities: Array, solvent: float) -> Lines:
    return Lines(np.append(times, 1e-12 * curve.x[0]), np.append(viscosities, solvent))


def response(
    points: Points, times: Array, viscosities: Array, solvent: float, factors: Array
) -> tuple[Array, Callable[[], Array]]:
    """Under no particular law, with the arguments and the derivatives of `lines.response`."""
    found = []
    for curve, each in zip(points.curves, points.split(factors), strict=True):
        a, b = each[0]
        lines = _lines(curve, a * times, a * b * viscosities, a * b * solvent)
        found.append(of(curve).response(lines))
    values, by_times, by_viscosities = map(np.concatenate, zip(*found, strict=True))
    by_times, stiffer = by_times[:, :-1], by_viscosities.sum(axis=1)
    columns = [by_times, by_viscosities, stiffer + by_times.sum(axis=1), stiffer]
    return values, lambda: np.column_stack(columns)


def nonlinearity(curve: Curve, times: Array, viscosities: Array, solvent: float) -> Array:
    """How far a liquid may be from that response, in its logarithm."""
    return of(curve).nonlinearity(_lines(curve, times, viscosities, solvent))


def scale(curve: Curve, share: float) -> float:
    """Below this, its values are compared as they are, and not by their logarithms. It is a share
    of the largest, and well above the scatter of the smallest. An oscillation passes through 0."""
    sizes = np.abs(curve.y)
    rough = np.abs(np.diff(curve.y, 3)) / 3  # Its median is about one point's scatter.
    small = rough[np.argsort(sizes[1:-2])[: len(rough) // 3 + 1]]
    share = 1 if curve.quantity == drives.OSCILLATION else share
    return float(np.hypot(share * sizes.max(), _CLEAR * np.median(small) if len(small) else 0))


def as_a_flow_curve(curve: Curve) -> Curve:
    """Roughly, with 1/t for the rate. It serves as a first guess."""
    found = of(curve).viscosity()
    found = np.maximum.accumulate(np.maximum(found, 1e-6 * np.abs(found).max() + 1e-30))
    return replace(curve, quantity=VISCOSITY, x=1 / curve.x[::-1], y=found[::-1], drive=None)


def factors_of(curve: Curve, liquids: Liquids) -> Array:
    """Of the times and the moduli, beyond those that the curve is reduced by; a row of each."""
    if not (curve.temperature and liquids.shifts):
        return np.ones((2, len(liquids.solvent)))
    return np.divide([shift(curve.temperature) for shift in liquids.shifts], curve.factors).T


class Tests:
    """Curves under a law, for many liquids. Those of one step share their flow."""

    def __init__(self, curves: Sequence[Curve], like: Liquid) -> None:
        from scipy.interpolate import CubicSpline

        self.curves, self._flow = curves, TransientFlow(like.modes[0])
        flows: dict[object, list[Curve]] = {}
        for curve in curves:
            key = curve.step, drives.TESTS[curve.quantity], curve.drive
            flows.setdefault(key, []).append(curve)
        self._first = [same[0] for same in flows.values()]
        self._lane = {curve: n for n, same in enumerate(flows.values()) for curve in same}
        phases = []
        for same in flows.values():
            t = np.sort(np.concatenate([curve.x for curve in same]))
            phases.append(of(replace(same[0], x=t)).phases())
        self._schedule = Schedule(phases)
        self._splines = [CubicSpline(x := each[-1].times, np.eye(len(x))) for each in phases]

    def predict(self, liquids: Liquids, nearby: bool = False) -> Array:
        """As `Rheometer.predict`."""
        factors = np.stack([factors_of(curve, liquids) for curve in self._first], axis=-1)
        found = self._flow.run(liquids, self._schedule, factors, nearby)
        values = [of(c).read(partial(self._at, found, self._lane[c])) for c in self.curves]
        return np.nan_to_num(np.hstack(values), posinf=0, neginf=0)

    @np.errstate(all="ignore")
    def _at(self, found: Array, lane: int, t: Array) -> Array:
        spline, end = self._splines[lane], self._schedule.lengths[lane]
        start = end - len(spline.x)
        values = found[:, :, lane, start:end] @ spline(t).T
        if start:
            values[STRAIN] -= found[STRAIN, :, lane, start - 1, None]
        return values
