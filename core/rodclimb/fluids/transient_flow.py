"""Transient shear and extension of many liquids of one model at once, as a fit needs them.

The steps are backward differences (BDF) of up to fourth order, at times that are fixed beforehand.
The stresses are therefore smooth functions of the liquid's parameters, unlike those of an adaptive
solver.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from rodclimb import deadline, parallel
from rodclimb.aliases import Array
from rodclimb.fluids import evaluators
from rodclimb.fluids.material import Material
from rodclimb.fluids.pointwise import Evaluator
from rodclimb.fluids.shear_flow import Liquids, ShearFlow, inverses

_ORDER = 4
_DIFFERENCE = 1e-7
_TOLERANCE = 2e-3
"""The limit on Newton's last correction, relative to the mode's distance from rest. The remaining
error is about its square."""
_ITERATIONS = 20


@dataclass(frozen=True, eq=False)
class Phase:
    """A part of a test in which the imposed rate or stress does not jump."""

    times: Array
    """The times at which its steps end, measured from its start."""
    shear: Array | float = 0.0
    extension: Array | float = 0.0
    """`shear` and `extension` are the imposed rates."""
    stress: Array | float = np.nan
    """The imposed shear stress, from which the rate follows. It is NaN if the rate is imposed."""


def times(
    first: float, last: float, rate: float = 0.0, until: float = np.inf, growth: float = 0.14
) -> Array:
    """Return the end times of steps that resolve everything from the `first` time to the `last`.

    A step is at most `growth` times the elapsed time. Up to about the time `until`, it is also at
    most `growth`/`rate`.
    """
    t = np.append(0, np.geomspace(first / 100, last, 1000))
    count = np.log1p(4 * t / first) + rate * t / np.hypot(1, t / until)
    return np.interp(np.linspace(0, count[-1], int(count[-1] / growth) + 2)[1:], count, t)


class Schedule:
    """The time steps of several tests that start from rest and are computed side by side.

    Arrays have a row for each step and a column for each test. A shorter test stands still once it
    has ended.
    """

    def __init__(self, tests: Sequence[Sequence[Phase]]) -> None:
        self.lengths = [sum(len(phase.times) for phase in test) for test in tests]
        shape = max(self.lengths), len(tests)
        self.drives, self.weights = np.zeros((3, *shape)), np.zeros((2, *shape, _ORDER + 1))
        for n, (test, length) in enumerate(zip(tests, self.lengths, strict=True)):
            drives = [np.broadcast_arrays(p.shear, p.extension, p.stress, p.times) for p in test]
            self.drives[:, :length, n] = np.hstack(drives)[:3]
            self.weights[:, :length, n] = np.hstack([_weights(phase.times) for phase in test])
            self.drives[:, length:, n] = self.drives[:, length - 1, n, None]
            self.weights[:, length:, n] = _weights(1e-6 * test[-1].times[:1])


def _weights(ends: Array) -> Array:
    """Return the weights of the new state and the previous ones in each step.

    The first set gives the state's rate, and the second its first guess. Both come from Lagrange's
    polynomial. The state may jump at the start of a phase, so the first state serves for one step
    only.
    """
    nodes, weights = np.append(0, ends), np.zeros((2, len(ends), _ORDER + 1))
    for n in range(1, len(nodes)):
        ages = nodes[n] - nodes[max(n - _ORDER, min(n - 1, 1)) : n][::-1]
        guess = np.prod(ages / (ages - ages[:, None] + np.diag(ages)), axis=1)
        weights[:, n - 1, 1 : len(ages) + 1] = -guess / ages, guess
        weights[0, n - 1, 0] = np.sum(1 / ages)
    return weights


@dataclass(frozen=True)
class _Step:
    """One time step. Arrays have the shape (liquids, 1, tests).

    The backward difference gives the new state y the rate `weight` × y + `known`.
    """

    weight: Array
    known: Array
    rate: Array
    extension: Array
    stress: Array


class TransientFlow:
    """Integrates tests in time for liquids with the same model as the material `like`.

    A state is stored as its difference from rest, in the shape (liquids, modes, tests, components).
    """

    def __init__(self, like: Material) -> None:
        self._model = evaluators.in_shear(cast(type, like.model), like.invariant, stretched=True)[0]
        self._shear = ShearFlow(like)

    @np.errstate(all="ignore")
    def run(self, liquids: Liquids, schedule: Schedule, factors: Array, nearby: bool) -> Array:
        """Return the shear stress, the first normal stress difference and the shear strain.

        The result has the shape (3, liquids, tests, steps), and is NaN from the first step that
        fails. `factors` has the shift factors of the times and of the moduli, in the shape (2,
        liquids, tests). If the liquids are `nearby`, the first one's Jacobian serves for all.
        """
        (time_shift, modulus_shift), rest = factors[:, :, None], self._shear.rest(liquids)
        newton, outputs = _Newton(self._model, liquids, rest, nearby), []
        past = np.zeros((*liquids.tau.shape, len(schedule.lengths), rest.shape[-1], _ORDER))
        strains = np.zeros((*time_shift.shape, _ORDER))
        for n in range(max(schedule.lengths)):
            deadline.check(parallel.world())
            (shear, extension, stress), weights = schedule.drives[:, n], schedule.weights[:, n]
            known, guess = (np.vecdot(past, coefficients[:, None, 1:]) for coefficients in weights)
            weight, before = (
                time_shift * weights[0, :, 0],
                time_shift * np.vecdot(strains, weights[0, :, 1:]),
            )
            expected = weight * np.vecdot(strains, weights[1, :, 1:]) + before
            rate = np.where(np.isnan(stress), time_shift * shear, expected)
            step = _Step(
                weight,
                time_shift[..., None] * known,
                rate,
                time_shift * extension,
                stress / modulus_shift,
            )
            y, rate, stresses = newton.solve(step, guess, past[..., 0])
            past[..., 1:], strains[..., 1:] = past[..., :-1], strains[..., :-1]
            past[..., 0], strains[..., 0] = y, (rate - before) / weight
            outputs.append(np.concatenate([modulus_shift * stresses, strains[None, ..., 0]]))
        return np.stack(outputs, axis=-1)[:, :, 0]


class _Newton:
    """Newton's method for one step's state and, under an imposed stress, its shear rate.

    One evaluation of the model gives the residuals of all liquids and the finite differences for
    the Jacobian.
    """

    def __init__(self, model: Evaluator, liquids: Liquids, rest: Array, nearby: bool) -> None:
        count, width = len(liquids.solvent), rest.shape[-1] + 1
        self._model, self._count, self._bases = model, count, 1 if nearby else count
        self._rows = np.append(np.arange(count), np.tile(np.arange(self._bases), width))
        self._numbers = {name: x[self._rows] for name, x in liquids.numbers.items()}
        self._rest, self._solvent = rest[self._rows], liquids.solvent[:, None, None]
        self._slowest = liquids.tau.max()
        trials = np.vstack([np.zeros((count, width)), np.eye(width).repeat(self._bases, axis=0)])
        self._trials = trials[:, None, None]

    def _linearised(self, step: _Step, y: Array) -> tuple[Array, Array, Array]:
        """Return the residuals, the shear stress and N1, and their derivatives by y and by the
        rate."""
        rows, bases, width = self._rows, self._bases, y.shape[-1]
        by_y = _DIFFERENCE * (1 + np.abs(y).max(axis=-1, keepdims=True))
        by_rate = _DIFFERENCE * (np.abs(step.rate) + 1 / self._slowest)
        y = y[rows] + by_y[rows] * self._trials[..., :-1]
        x, change = self._rest + y, step.weight[rows, ..., None] * y + step.known[rows]
        values = {f"{a}{n}": z[..., n] for a, z in (("x", x), ("r", change)) for n in range(width)}
        values["rate"] = step.rate[rows] + by_rate[rows] * self._trials[..., -1]
        outputs = self._model(
            self._numbers | values | {"extension": step.extension[rows], "rest": 1.0}
        )
        here, tried = outputs[: self._count, ..., :-1], outputs[self._count :, ..., :-1]
        slopes = (tried.reshape(-1, *here[:bases].shape) - here[:bases]).transpose(1, 2, 3, 4, 0)
        return (
            here,
            slopes[..., :-1] / by_y[:bases, ..., None],
            slopes[..., -1] / by_rate[:bases, ..., None],
        )

    def solve(self, step: _Step, y: Array, last: Array) -> tuple[Array, Array, Array]:
        """Return the new state, its shear rate and its two stresses, from a guess y and the last
        state."""
        width, stress_imposed = y.shape[-1], np.isfinite(step.stress)
        for _ in range(_ITERATIONS):
            here, by_y, by_rate = self._linearised(step, y)
            inverse, stiffness = inverses(by_y[..., :width, :]), by_y[..., width:, :]
            change = -np.vecdot(inverse, here[..., None, :width])
            T = here[..., width:] + np.vecdot(stiffness, change[..., None, :])
            if stress_imposed.any():
                state_by_rate = -np.vecdot(inverse, by_rate[..., None, :width])
                slope = by_rate[..., width:] + np.vecdot(stiffness, state_by_rate[..., None, :])
                excess = _sum_over_modes(T[..., 0]) + self._solvent * step.rate - step.stress
                rate_change = -excess / (_sum_over_modes(slope[..., 0]) + self._solvent)
                rate_change = np.where(stress_imposed & np.isfinite(rate_change), rate_change, 0)
                change, T = (
                    change + state_by_rate * rate_change[..., None],
                    T + slope * rate_change[..., None],
                )
                step = replace(step, rate=step.rate + rate_change)
            # Beyond a pole, such as a chain's full length, a stretched state has a negative N1.
            # Such an iterate is moved halfway back to the last good one.
            beyond = (y[..., 0] - y[..., 1] > 1) & (here[..., -1] < 0)
            overshot = (beyond | ~np.isfinite(change.sum(axis=-1)))[: self._bases, ..., None]
            y, last = np.where(overshot, (y + last) / 2, y + change), np.where(overshot, last, y)
            moving = _is_large(change, y) | _is_large(T - here[..., width:], T) | overshot
            if not (moving & np.isfinite(y)).any():
                break
        else:
            y, T = (np.where(moving, np.nan, values) for values in (y, T))
        solvent = self._solvent * np.array([step.rate, 3 * step.extension])
        return y, step.rate, np.moveaxis(_sum_over_modes(T), -1, 0) + solvent


def _sum_over_modes(modes: Array) -> Array:
    return modes.sum(axis=1, keepdims=True)


def _is_large(change: Array, values: Array) -> Array:
    """Return where a change is too large for convergence.

    The test's largest mode sets a floor for the scale, because a mode that has relaxed does not
    matter.
    """
    norms = np.vecdot(values, values)
    norms = norms + 1e-4 * norms.max(axis=1, keepdims=True) + 1e-20
    return (np.vecdot(change, change) > _TOLERANCE**2 * norms)[..., None]
