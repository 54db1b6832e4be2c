"""Steps at several temperatures, slid onto each other without any model. That says whether they
are of one liquid, and gives the shift law to start from."""

from dataclasses import dataclass, replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.shift import WLF, Shift
from rodclimb.errors import InputError
from rodclimb.lab.instruments.agreement import trace
from rodclimb.lab.instruments.curves import Curve
from rodclimb.lab.instruments.quantities import VISCOSITY
from rodclimb.lab.instruments.sample import Sample, within_the_sweep
from rodclimb.parsing.temperatures import Kelvin, words

ROOM = 298.15
APART = 0.06
"""Curves that differ by more than this, beyond their scatter, do not superpose."""
NO_LAW = 0.2
"""A factor that is further than this from the best law, in its logarithm, follows none."""
_SHARED = 0.4
"""The share of the shorter curve's points that two shifted curves must have in common."""
_FINEST = 0.005


@dataclass(frozen=True)
class _Step:
    """From one temperature to a warmer one."""

    cold: float
    warm: float
    logs: Array
    """Of the factors of the times and of the moduli."""
    misfit: float
    """The RMS that is left beyond the scatter; infinite if the curves share too little."""


@dataclass(frozen=True)
class Superposition:
    shift: Shift
    """WLF's law with a vertical shift, of which the other laws are special cases."""
    rigid: list[_Step]
    loose: list[_Step]
    """Without and with a vertical shift."""

    def rows(self, law: Shift) -> list[dict[str, float]]:
        """The measured factors. The law sets only what the steps leave open, their common one."""
        steps, levels = self.loose if law.vertical else self.rigid, np.array(law.measured)
        expected = np.log([law.factors(T) for T in levels])
        differences = np.array([1.0 * (levels == s.warm) - (levels == s.cold) for s in steps])
        gaps = [step.logs for step in steps] - differences @ expected
        factors = np.exp(expected + np.linalg.lstsq(differences, gaps)[0])
        pairs = zip(levels.tolist(), factors.tolist(), strict=True)
        return [{"temperature_K": T, "a_T": a, "b_T": b} for T, (a, b) in pairs]


def of(sample: Sample, reference: Kelvin | None) -> tuple[Sample, Superposition]:
    """The sample as a master curve. The default reference is the temperature nearest a room's.
    Tests in time follow the law of the others."""
    groups = sample.steady().by_temperature()
    levels = list(groups)
    reference = reference or Kelvin(min(levels, key=lambda T: abs(T - ROOM)))
    pairs = _neighbours(groups)
    rigid, loose = (
        [_pair(groups, *pair, vertical) for pair in pairs] for vertical in (False, True)
    )
    steps = [a if a.misfit <= APART else b for a, b in zip(rigid, loose, strict=True)]
    for step in steps:
        _refuse_unless_alike(sample, step)
    shift, worst = _law(steps, levels, reference)
    if worst > NO_LAW:
        listing = ", ".join(
            f"{np.exp(s.logs[0]):.3g} from {words(s.cold)} to {words(s.warm)}" for s in steps
        )
        raise _refusal(
            sample, f"their shift factors follow neither WLF's law nor Arrhenius's: {listing}"
        )
    master = sample.reduced(shift.factors)
    notes = [
        *master.notes,
        f"The steps at {len(levels)} temperatures are superposed at {words(reference)}.",
    ]
    master = replace(master, curves=within_the_sweep(master.curves, notes))
    return replace(master, notes=tuple(notes)), Superposition(shift, rigid, loose)


def _alike(cold: list[Curve], warm: list[Curve]) -> list[tuple[Curve, Curve]]:
    return [
        (a, b) for a in cold for b in warm if (a.quantity, a.geometry) == (b.quantity, b.geometry)
    ]


def _neighbours(groups: dict[float, list[Curve]]) -> list[tuple[float, float]]:
    """Each temperature with the next on either side that has the same kind of test."""
    pairs = set()
    for level, curves in groups.items():
        others = [T for T in groups if level != T]
        mates = [T for T in others if _alike(curves, groups[T])]
        mates = mates or [min(others, key=lambda T: abs(T - level))]
        pairs |= {(T, level) for T in [T for T in mates if level > T][-1:]}
        pairs |= {(level, T) for T in [T for T in mates if level < T][:1]}
    return sorted(pairs)


def _pair(groups: dict[float, list[Curve]], cold: float, warm: float, vertical: bool) -> _Step:
    raw = [
        (trace(a), trace(b), a.quantity == VISCOSITY) for a, b in _alike(groups[cold], groups[warm])
    ]
    traces = [(a, b, viscous) for a, b, viscous in raw if min(a.shape[1], b.shape[1]) > 2]
    least = max(_SHARED * sum(min(a.shape[1], b.shape[1]) for a, b, _ in traces), 3)
    # Moduli go with a low power of the temperature, and two loadings differ by a few per cent.
    most = vertical * (0.1 + 3 * np.log(warm / cold))

    def compared(logs: Array) -> tuple[Array, Array, Array]:
        """For each trial factor: the mean square of the gaps, their level, and their scatter."""
        gaps, noise = [np.zeros((len(logs), 0))], [np.zeros((len(logs), 0))]
        for (xs, ys, own), (x, y, theirs), viscous in traces:
            at = x + logs[:, None]
            gaps.append(y - viscous * logs[:, None] - np.interp(at, xs, ys, np.nan, np.nan))
            noise.append(np.interp(at, xs, own) ** 2 + theirs**2 + _FINEST**2)
        found = np.hstack(gaps)
        shared = np.isfinite(found)
        weights, found = shared / np.hstack(noise), np.nan_to_num(found)
        total = weights.sum(axis=1) + 1e-300
        level = np.clip(np.vecdot(weights, found) / total, -most, most)
        squares = np.vecdot(weights, (found - level[:, None]) ** 2) / total
        count = shared.sum(axis=1)
        return np.where(count < least, np.inf, squares), level, count / total

    grid = np.linspace(-9, 3, 121)
    grid = grid[compared(grid)[0].argmin()] + np.linspace(-0.1, 0.1, 201)
    squares, level, scatter = compared(grid)
    n = squares.argmin()
    misfit = float(np.sqrt(max(squares[n] - 2 * scatter[n], 0)))
    return _Step(cold, warm, np.array([grid[n], level[n]]), misfit)


def _refuse_unless_alike(sample: Sample, step: _Step) -> None:
    both = f"the curves at {words(step.cold)} and {words(step.warm)}"
    if step.misfit == np.inf:
        raise _refusal(
            sample,
            f"{both} have too little in common: each temperature needs the same kind of test as "
            "another",
        )
    if step.misfit > APART:
        raise _refusal(
            sample,
            f"{both} differ in shape by {step.misfit:.0%} however they are shifted. The liquid's "
            "structure may change with its temperature, some points may be bad, or these are two "
            "liquids",
        )
    if step.logs[0] > APART:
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


def _law(steps: list[_Step], levels: list[float], reference: Kelvin) -> tuple[Shift, float]:
    """The nearest of WLF's laws, and its largest miss of a step."""
    pole, logs = max(reference - levels[0], 0), np.array([step.logs[0] for step in steps])
    tried = []
    for c2 in pole + np.geomspace(5, 1000, 60):
        unit = Shift(WLF, reference, 1.0, float(c2), None, 0.0, tuple(map(Kelvin, levels)))
        shape = np.array([unit.logarithm(s.warm) - unit.logarithm(s.cold) for s in steps])
        c1 = max(float(shape @ logs / (shape @ shape)), 1e-3)
        # Among laws that fit alike, the one with a usual c2.
        miss = float(np.abs(c1 * shape - logs).max())
        tried.append((miss + 1e-3 * abs(np.log(c2 / (pole + 150))), replace(unit, c1=c1)))
    miss, shift = min(tried, key=lambda pair: pair[0])
    return shift, miss
