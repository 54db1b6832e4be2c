"""Steps at several temperatures: the factors that make one curve of them, and their law."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.shift import ARRHENIUS, GAS_CONSTANT, WLF, Shift
from rodclimb.errors import InputError
from rodclimb.inference import covariance
from rodclimb.lab.instruments.agreement import trace
from rodclimb.lab.instruments.curves import Curve
from rodclimb.lab.instruments.quantities import VISCOSITY
from rodclimb.lab.instruments.sample import Sample, within_the_sweep
from rodclimb.parsing.temperatures import Kelvin, words

ROOM = 298.15
APART = 0.06
"""Curves that differ by more than this, beyond their scatter, do not superpose."""
_SHARED = 0.4
"""The share of the shorter curve's points that two shifted curves must have in common."""
_WORTH_A_CONSTANT = 9.0
"""In χ²."""
_FINEST = 0.005
_NO_LAW = 0.15


@dataclass(frozen=True)
class Superposition:
    shift: Shift
    covariance: Array
    """Of the law's constants, from the factors alone."""
    temperatures: list[float]
    logs: Array
    """Of each one's factors of the times and of the moduli, from the reference."""

    def rows(self) -> list[dict[str, float]]:
        pairs = zip(self.temperatures, np.exp(self.logs).tolist(), strict=True)
        return [{"temperature_K": T, "a_T": a, "b_T": b} for T, (a, b) in pairs]


def of(sample: Sample, reference: Kelvin | None, systematic: float) -> tuple[Sample, Superposition]:
    """The sample as a master curve. The default reference is the temperature nearest a room's."""
    groups = sample.by_temperature()
    levels = list(groups)
    reference = reference or Kelvin(min(levels, key=lambda T: abs(T - ROOM)))
    pairs = list(itertools.pairwise(levels))
    floor = max(systematic, _FINEST)
    rigid, loose = (
        [_pair(groups[a], groups[b], vertical) for a, b in pairs] for vertical in (False, True)
    )
    vertical = _asks_for_a_vertical_shift(levels, rigid, loose, floor)
    steps = loose if vertical else rigid
    for (cold, warm), step in zip(pairs, steps, strict=True):
        _refuse_unless_alike(sample, cold, warm, step)
    logs = np.cumsum([[0, 0], *(step.logs for step in steps)], axis=0)
    errors = np.hypot(floor / 2, np.mean([step.errors[0] for step in steps]))
    shift, matrix, offset = _law(np.array(levels), logs[:, 0], float(errors), reference)
    if (
        np.abs(np.add([shift.logarithm(T) for T in levels], offset) - logs[:, 0]).max()
        > _NO_LAW + 3 * errors
    ):
        listing = ", ".join(
            f"{np.exp(x - offset):.3g} at {words(T)}"
            for T, x in zip(levels, logs[:, 0], strict=True)
        )
        raise _refusal(
            sample, f"their shift factors follow neither WLF's law nor Arrhenius's: {listing}"
        )
    slope, level = np.polyfit(np.subtract(levels, reference), logs[:, 1], 1)
    if vertical:
        matrix = np.pad(matrix, (0, 1))
        matrix[-1, -1] = floor**2 / (np.var(levels) * len(levels))
    shift = replace(
        shift,
        vertical=float(slope) if vertical else None,
        measured=tuple(map(Kelvin, levels)),
    )
    master = sample.reduced(shift.factors)
    notes = [
        *master.notes,
        f"The steps at {len(levels)} temperatures are superposed at {words(reference)}.",
    ]
    master = replace(master, curves=within_the_sweep(master.curves, notes))
    return replace(master, notes=tuple(notes)), Superposition(
        shift, matrix, levels, logs - [offset, level]
    )


@dataclass(frozen=True)
class _Step:
    """From one temperature to the next."""

    logs: Array
    errors: Array
    misfit: float
    """The RMS that is left beyond the scatter; infinite if the curves share too little."""


def _pair(cold: list[Curve], warm: list[Curve], vertical: bool) -> _Step:
    from scipy.interpolate import PchipInterpolator
    from scipy.optimize import minimize_scalar

    alike = [
        (a, b) for a in cold for b in warm if (a.quantity, a.geometry) == (b.quantity, b.geometry)
    ]
    raw = [(trace(a), trace(b), a.quantity == VISCOSITY) for a, b in alike]
    traces = [
        (PchipInterpolator(a[0], a[1:].T, extrapolate=False), a, b, v)
        for a, b, v in raw
        if min(a.shape[1], b.shape[1]) > 2
    ]
    least = max(_SHARED * sum(min(a.shape[1], b.shape[1]) for _, a, b, _ in traces), 3)

    def compared(log: float) -> tuple[Array, Array, Array]:
        """The gaps, their scatter, and their derivative by the logarithm of the times' factor."""
        found = [np.zeros((3, 0))]
        for curve, _, (x, y, noise), viscous in traces:
            there, own = curve(x + log).T
            found.append(
                np.array(
                    [
                        y - viscous * log - there,
                        np.hypot(noise, own),
                        curve(x + log, 1)[:, 0] + viscous,
                    ]
                )
            )
        rows = np.hstack(found)
        gaps, noise, slopes = rows[:, np.isfinite(rows[0])]
        return gaps, np.hypot(noise, _FINEST), slopes

    def level(gaps: Array, noise: Array) -> float:
        return float(np.average(gaps, weights=noise**-2)) if vertical else 0.0

    def cost(log: float) -> float:
        gaps, noise, _ = compared(log)
        if len(gaps) < least:
            return 1e6
        return float(np.average((gaps - level(gaps, noise)) ** 2, weights=noise**-2))

    grid = np.linspace(-9, 3, 121)
    best = grid[np.argmin([cost(log) for log in grid])]
    if cost(best) == 1e6:
        return _Step(np.zeros(2), np.full(2, np.inf), np.inf)
    log = minimize_scalar(cost, bounds=(best - 0.1, best + 0.1), method="bounded").x
    log = min(log, best, key=cost)
    gaps, noise, slopes = compared(log)
    scatter = len(noise) / np.sum(noise**-2)
    columns = (
        np.column_stack([slopes, 0 * slopes + vertical])
        / (noise * np.sqrt(max(cost(log) / scatter, 1)))[:, None]
    )
    errors = np.sqrt(np.diag(covariance.inverse(columns, np.array([10, 10.0]))))
    return _Step(
        np.array([log, level(gaps, noise)]), errors, float(np.sqrt(max(cost(log) - 2 * scatter, 0)))
    )


def _asks_for_a_vertical_shift(
    levels: list[float], rigid: list[_Step], loose: list[_Step], floor: float
) -> bool:
    """It must exceed what the steps' calibration explains, and be a size that a liquid can have."""
    total, error = (
        sum(step.logs[1] for step in loose),
        np.linalg.norm([step.errors[1] for step in loose]),
    )
    if not abs(total) < 0.1 + 3 * np.log(levels[-1] / levels[0]):
        return False
    better = sum(step.misfit for step in loose) < 0.8 * sum(step.misfit for step in rigid)
    return bool(better and abs(total) > 2 * np.hypot(error, np.sqrt(2) * floor))


def _refuse_unless_alike(sample: Sample, cold: float, warm: float, step: _Step) -> None:
    both = f"the curves at {words(cold)} and {words(warm)}"
    if step.misfit == np.inf:
        raise _refusal(
            sample,
            f"{both} have too little in common: each temperature needs the same kind of test",
        )
    if step.misfit > APART:
        raise _refusal(
            sample,
            f"{both} differ in shape by {step.misfit:.0%} however they are shifted. The liquid's "
            "structure may change with its temperature, some points may be bad, or these are two "
            "liquids",
        )
    if step.logs[0] > 0.05 + 2 * step.errors[0]:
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


def _law(levels: Array, logs: Array, error: float, reference: Kelvin) -> tuple[Shift, Array, float]:
    """Arrhenius's, unless WLF's is worth its second constant. Also the covariance, and the
    logarithm at the reference."""
    from scipy.optimize import least_squares

    def fitted(first: Shift, low: list[float]) -> tuple[Any, Shift]:
        def law(x: Array) -> Shift:
            values: dict[str, Any] = dict(zip(first.constants, np.exp(x[1:]).tolist(), strict=True))
            return replace(first, **values)

        def residuals(x: Array) -> Array:
            return np.array([x[0] + law(x).logarithm(T) for T in levels] - logs) / error

        start = np.log([1, *first.constants.values()])
        found = least_squares(
            residuals, start, bounds=([-np.inf, *low], np.append(np.inf, start[1:] + 6))
        )
        return found, law(found.x)

    slope = max(np.polyfit(1 / levels, logs, 1)[0], 10.0)
    best, shift = fitted(
        Shift(ARRHENIUS, reference, activation_energy=slope * GAS_CONSTANT), [-np.inf]
    )
    if len(levels) > 2:
        pole = max(reference - levels[0], 0) + 5
        other, curved = fitted(
            Shift(WLF, reference, slope * (pole + 100) / reference**2 / np.log(10), pole + 100),
            [-np.inf, np.log(pole)],
        )
        if 2 * (best.cost - other.cost) > _WORTH_A_CONSTANT:
            best, shift = other, curved
    values = [*shift.constants.values()]
    scatter = max(2 * best.cost / max(len(levels) - len(best.x), 1), 1)
    matrix = covariance.inverse(best.jac / np.sqrt(scatter), np.full(len(best.x), 3.0))[1:, 1:]
    return shift, matrix * np.outer(values, values), float(best.x[0])
