"""Time–temperature superposition of steps at several temperatures, without any model.

It tests whether the steps belong to one liquid, and gives the shift law from which the fit starts.
"""

from dataclasses import dataclass, replace

import numpy as np

from rodclimb import InputError
from rodclimb.aliases import Array
from rodclimb.liquids import WLF, Shift
from rodclimb.units import kelvin, temperature_words
from rodclimb_lab.instruments.agreement import trace
from rodclimb_lab.instruments.curves import Curve
from rodclimb_lab.instruments.quantities import VISCOSITY
from rodclimb_lab.instruments.sample import Sample, within_the_sweep

ROOM = 298.15
MAX_MISFIT = 0.06
"""Curves that differ by more than this, beyond their scatter, do not superpose."""
MAX_SHIFT_RESIDUAL = 0.2
"""A shift factor follows no shift law if its logarithm is further than this from the best one."""
_SHARED = 0.4
"""The share of the shorter curve's points that two shifted curves must have in common."""
_FINEST = 0.005


@dataclass(frozen=True)
class _Step:
    """The shift that superposes the curves at one temperature on those at a warmer one."""

    cold: float
    warm: float
    logs: Array
    """The logarithms of the shift factors of the times and of the moduli."""
    misfit: float
    """The RMS misfit beyond the scatter. It is infinite if the curves overlap too little."""


@dataclass(frozen=True)
class Superposition:
    shift: Shift
    """The WLF law with a vertical shift, of which the other shift laws are special cases."""
    horizontal: list[_Step]
    """The steps between temperatures without a vertical shift."""
    with_vertical: list[_Step]
    """The same steps with a vertical shift."""

    def rows(self, shift_law: Shift) -> list[dict[str, float]]:
        """Return the measured shift factors at each temperature.

        The steps give only ratios of factors, so the shift law sets the factor that they have in
        common.
        """
        steps = self.with_vertical if shift_law.vertical else self.horizontal
        levels = np.array(shift_law.measured)
        expected = np.log([shift_law.factors(T) for T in levels])
        # Each row takes a step's warm temperature minus its cold one.
        differences = np.array(
            [np.select([levels == s.warm, levels == s.cold], [1.0, -1.0]) for s in steps]
        )
        residuals = [step.logs for step in steps] - differences @ expected
        factors = np.exp(expected + np.linalg.lstsq(differences, residuals)[0])
        pairs = zip(levels.tolist(), factors.tolist(), strict=True)
        return [{"temperature_K": T, "a_T": a, "b_T": b} for T, (a, b) in pairs]


def superpose(sample: Sample, reference: float | None) -> tuple[Sample, Superposition]:
    """Return the sample as a master curve, and the shifts that superpose it.

    The default reference is the temperature nearest to room temperature. Tests in time follow the
    shift law of the other tests.
    """
    groups = sample.steady().by_temperature()
    levels = list(groups)
    reference = reference or kelvin(min(levels, key=lambda T: abs(T - ROOM)))
    pairs = _neighbours(groups)
    horizontal, with_vertical = (
        [_pair(groups, *pair, vertical) for pair in pairs] for vertical in (False, True)
    )
    steps = [
        a if a.misfit <= MAX_MISFIT else b for a, b in zip(horizontal, with_vertical, strict=True)
    ]
    for step in steps:
        _refuse_unless_alike(sample, step)
    shift, worst = _nearest_wlf(steps, levels, reference)
    if worst > MAX_SHIFT_RESIDUAL:
        listing = ", ".join(
            f"{np.exp(s.logs[0]):.3g} from {temperature_words(s.cold)} to "
            f"{temperature_words(s.warm)}"
            for s in steps
        )
        raise _refusal(
            sample, f"their shift factors follow neither WLF's law nor Arrhenius's: {listing}"
        )
    master = sample.reduced(shift.factors)
    notes = [
        *master.notes,
        f"The steps at {len(levels)} temperatures are superposed at "
        f"{temperature_words(reference)}.",
    ]
    master = replace(master, curves=within_the_sweep(master.curves, notes))
    return replace(master, notes=tuple(notes)), Superposition(shift, horizontal, with_vertical)


def _alike(cold: list[Curve], warm: list[Curve]) -> list[tuple[Curve, Curve]]:
    return [
        (a, b) for a in cold for b in warm if (a.quantity, a.geometry) == (b.quantity, b.geometry)
    ]


def _neighbours(groups: dict[float, list[Curve]]) -> list[tuple[float, float]]:
    """Pair each temperature with the next on either side that has the same kind of test."""
    pairs = set()
    for level, curves in groups.items():
        others = [T for T in groups if level != T]
        mates = [T for T in others if _alike(curves, groups[T])]
        mates = mates or [min(others, key=lambda T: abs(T - level))]
        if colder := [T for T in mates if level > T]:
            pairs.add((colder[-1], level))
        if warmer := [T for T in mates if level < T]:
            pairs.add((level, warmer[0]))
    return sorted(pairs)


def _pair(groups: dict[float, list[Curve]], cold: float, warm: float, vertical: bool) -> _Step:
    """Find the shift that superposes the curves at two temperatures best."""
    raw = [
        (trace(a), trace(b), a.quantity == VISCOSITY) for a, b in _alike(groups[cold], groups[warm])
    ]
    traces = [(a, b, viscous) for a, b, viscous in raw if min(a.shape[1], b.shape[1]) > 2]
    least = max(_SHARED * sum(min(a.shape[1], b.shape[1]) for a, b, _ in traces), 3)
    # Moduli go with a low power of the temperature, and two loadings differ by a few per cent.
    most = 0.1 + 3 * np.log(warm / cold) if vertical else 0.0

    def compared(logs: Array) -> tuple[Array, Array, Array]:
        """Return the mean square residual, the vertical shift and the scatter of each trial."""
        blocks, noise = [np.zeros((len(logs), 0))], [np.zeros((len(logs), 0))]
        for (xs, ys, cold_scatter), (x, y, warm_scatter), viscous in traces:
            at = x + logs[:, None]
            shifted = y - logs[:, None] if viscous else y  # A viscosity scales with the times.
            blocks.append(shifted - np.interp(at, xs, ys, np.nan, np.nan))
            noise.append(np.interp(at, xs, cold_scatter) ** 2 + warm_scatter**2 + _FINEST**2)
        residuals = np.hstack(blocks)
        shared = np.isfinite(residuals)
        weights, residuals = shared / np.hstack(noise), np.nan_to_num(residuals)
        total = weights.sum(axis=1) + 1e-300
        level = np.clip(np.vecdot(weights, residuals) / total, -most, most)
        squares = np.vecdot(weights, (residuals - level[:, None]) ** 2) / total
        count = shared.sum(axis=1)
        return np.where(count < least, np.inf, squares), level, count / total

    grid = np.linspace(-9, 3, 121)
    grid = grid[compared(grid)[0].argmin()] + np.linspace(-0.1, 0.1, 201)
    squares, level, scatter = compared(grid)
    n = squares.argmin()
    misfit = float(np.sqrt(max(squares[n] - 2 * scatter[n], 0)))
    return _Step(cold, warm, np.array([grid[n], level[n]]), misfit)


def _refuse_unless_alike(sample: Sample, step: _Step) -> None:
    both = f"the curves at {temperature_words(step.cold)} and {temperature_words(step.warm)}"
    if step.misfit == np.inf:
        raise _refusal(
            sample,
            f"{both} have too little in common: each temperature needs the same kind of test as "
            "another",
        )
    if step.misfit > MAX_MISFIT:
        raise _refusal(
            sample,
            f"{both} differ in shape by {step.misfit:.0%} however they are shifted. The liquid's "
            "structure may change with its temperature, some points may be bad, or these are two "
            "liquids",
        )
    if step.logs[0] > MAX_MISFIT:
        raise _refusal(
            sample,
            f"of {both}, the warmer is the slower. The liquid may cure or dry, or these are two "
            "liquids",
        )


def _refusal(sample: Sample, cause: str) -> InputError:
    lines = [
        f"{step['number']} ({step['name']}, {step['temperature_C']:.1f} °C): {step['kind']}"
        for step in sample.steps
        if step["used"]
    ]
    first = (
        f"The steps are of several temperatures, and do not superpose: {cause}. Pick one "
        "temperature, or others, with --step NUMBER, which can be repeated:"
    )
    return InputError("\n  ".join([first, *lines[:60]]))


def _nearest_wlf(steps: list[_Step], levels: list[float], reference: float) -> tuple[Shift, float]:
    """Return the WLF law that fits the steps best, and its largest residual."""
    pole, logs = max(reference - levels[0], 0), np.array([step.logs[0] for step in steps])
    tried = []
    for c2 in pole + np.geomspace(5, 1000, 60):
        unit = Shift(WLF, reference, 1.0, float(c2), None, 0.0, tuple(map(kelvin, levels)))
        shape = np.array([unit.logarithm(s.warm) - unit.logarithm(s.cold) for s in steps])
        c1 = max(float(shape @ logs / (shape @ shape)), 1e-3)
        # Among shift laws that fit equally well, prefer the one with a usual c2.
        residual = float(np.abs(c1 * shape - logs).max())
        tried.append((residual + 1e-3 * abs(np.log(c2 / (pole + 150))), replace(unit, c1=c1)))
    residual, shift = min(tried, key=lambda pair: pair[0])
    return shift, residual
