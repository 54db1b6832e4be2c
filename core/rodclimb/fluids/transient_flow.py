"""Shear and extension in time, of many liquids of one model at once, as a fit needs them.

The steps are backward differences of up to fourth order, at times that are fixed beforehand. So
the stresses are smooth functions of the liquid, which those of an adaptive solver are not.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from rodclimb import deadline, parallel
from rodclimb.aliases import Array
from rodclimb.fluids import laws
from rodclimb.fluids.material import Material
from rodclimb.fluids.pointwise import Evaluator
from rodclimb.fluids.shear_flow import Liquids, ShearFlow, inverses

_ORDER = 4
_DIFFERENCE = 1e-7
_TOLERANCE = 2e-3
"""Of Newton's last correction, over the mode's distance from rest. About its square is left."""
_ITERATIONS = 20


@dataclass(frozen=True, eq=False)
class Phase:
    """A part of a test in which the drive does not jump."""

    times: Array
    """The ends of its steps, from its start."""
    shear: Array | float = 0.0
    extension: Array | float = 0.0
    """The rates."""
    stress: Array | float = np.nan
    """If it is the shear stress that is set, and the rate follows."""


def times(
    first: float, last: float, rate: float = 0.0, until: float = np.inf, growth: float = 0.14
) -> Array:
    """The ends of steps that resolve all from the `first` time to the `last`. A step is at most
    this share of the time so far and, `until` about that time, of 1/rate."""
    t = np.append(0, np.geomspace(first / 100, last, 1000))
    count = np.log1p(4 * t / first) + rate * t / np.hypot(1, t / until)
    return np.interp(np.linspace(0, count[-1], int(count[-1] / growth) + 2)[1:], count, t)


class Schedule:
    """Tests that start from rest, side by side. Arrays have a row for each step, and a column for
    each test. A shorter test stands still once it has ended."""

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
    """Of the new state and those before it, by Lagrange's polynomial: in its rate, and in its first
    guess. The state may jump with the drive, so the phase's first one serves for one step alone."""
    nodes, found = np.append(0, ends), np.zeros((2, len(ends), _ORDER + 1))
    for n in range(1, len(nodes)):
        ages = nodes[n] - nodes[max(n - _ORDER, min(n - 1, 1)) : n][::-1]
        guess = np.prod(ages / (ages - ages[:, None] + np.diag(ages)), axis=1)
        found[:, n - 1, 1 : len(ages) + 1] = -guess / ages, guess
        found[0, n - 1, 0] = np.sum(1 / ages)
    return found


@dataclass(frozen=True)
class _Step:
    """Arrays have the shape (liquids, 1, tests). A state y changes at the rate own × y + known."""

    own: Array
    known: Array
    rate: Array
    extension: Array
    stress: Array


class TransientFlow:
    """A state is its distance from rest, in the shape (liquids, modes, tests, components)."""

    def __init__(self, like: Material) -> None:
        self._law = laws.in_shear(cast(type, like.model), like.invariant, stretched=True)[0]
        self._shear = ShearFlow(like)

    @np.errstate(all="ignore")
    def run(self, liquids: Liquids, schedule: Schedule, factors: Array, nearby: bool) -> Array:
        """The shear stress, the first normal stress difference and the shear strain, in the shape
        (3, liquids, tests, steps). They are NaN from where a step fails.

        `factors` has those of the times and of the moduli, as (2, liquids, tests). If the liquids
        are `nearby`, the first one's Jacobian serves for all."""
        (pace, stiffness), rest = factors[:, :, None], self._shear.rest(liquids)
        newton, found = _Newton(self._law, liquids, rest, nearby), []
        past = np.zeros((*liquids.tau.shape, len(schedule.lengths), rest.shape[-1], _ORDER))
        strains = np.zeros((*pace.shape, _ORDER))
        for n in range(max(schedule.lengths)):
            deadline.check(parallel.world())
            (shear, extension, stress), weights = schedule.drives[:, n], schedule.weights[:, n]
            known, guess = (np.vecdot(past, each[:, None, 1:]) for each in weights)
            own, before = pace * weights[0, :, 0], pace * np.vecdot(strains, weights[0, :, 1:])
            expected = own * np.vecdot(strains, weights[1, :, 1:]) + before
            rate = np.where(np.isnan(stress), pace * shear, expected)
            step = _Step(own, pace[..., None] * known, rate, pace * extension, stress / stiffness)
            y, rate, stresses = newton.solve(step, guess, past[..., 0])
            past[..., 1:], strains[..., 1:] = past[..., :-1], strains[..., :-1]
            past[..., 0], strains[..., 0] = y, (rate - before) / own
            found.append(np.concatenate([stiffness * stresses, strains[None, ..., 0]]))
        return np.stack(found, axis=-1)[:, :, 0]


class _Newton:
    """For one step's state and, under a given stress, its shear rate. One call of the law gives
    the residuals of all liquids and the trials for the Jacobian."""

    def __init__(self, law: Evaluator, liquids: Liquids, rest: Array, nearby: bool) -> None:
        count, width = len(liquids.solvent), rest.shape[-1] + 1
        self._law, self._count, self._bases = law, count, 1 if nearby else count
        self._rows = np.append(np.arange(count), np.tile(np.arange(self._bases), width))
        self._numbers = {name: x[self._rows] for name, x in liquids.numbers.items()}
        self._rest, self._solvent = rest[self._rows], liquids.solvent[:, None, None]
        self._slowest = liquids.tau.max()
        trials = np.vstack([np.zeros((count, width)), np.eye(width).repeat(self._bases, axis=0)])
        self._trials = trials[:, None, None]

    def _linearised(self, step: _Step, y: Array) -> tuple[Array, Array, Array]:
        """The residuals, the shear stress and N1; and their derivatives by y and by the rate."""
        rows, bases, size = self._rows, self._bases, y.shape[-1]
        by_y = _DIFFERENCE * (1 + np.abs(y).max(axis=-1, keepdims=True))
        by_rate = _DIFFERENCE * (np.abs(step.rate) + 1 / self._slowest)
        y = y[rows] + by_y[rows] * self._trials[..., :-1]
        x, change = self._rest + y, step.own[rows, ..., None] * y + step.known[rows]
        values = {f"{a}{n}": z[..., n] for a, z in (("x", x), ("r", change)) for n in range(size)}
        values["rate"] = step.rate[rows] + by_rate[rows] * self._trials[..., -1]
        found = self._law(self._numbers | values | {"extension": step.extension[rows], "rest": 1.0})
        here, tried = found[: self._count, ..., :-1], found[self._count :, ..., :-1]
        slopes = (tried.reshape(-1, *here[:bases].shape) - here[:bases]).transpose(1, 2, 3, 4, 0)
        return (
            here,
            slopes[..., :-1] / by_y[:bases, ..., None],
            slopes[..., -1] / by_rate[:bases, ..., None],
        )

    def solve(self, step: _Step, y: Array, last: Array) -> tuple[Array, Array, Array]:
        """From a guess and the last state: the new one, its shear rate, and its two stresses."""
        size, free = y.shape[-1], np.isfinite(step.stress)
        for _ in range(_ITERATIONS):
            here, by_y, by_rate = self._linearised(step, y)
            inverse, stiffness = inverses(by_y[..., :size, :]), by_y[..., size:, :]
            change = -np.vecdot(inverse, here[..., None, :size])
            T = here[..., size:] + np.vecdot(stiffness, change[..., None, :])
            if free.any():
                follows = -np.vecdot(inverse, by_rate[..., None, :size])
                slope = by_rate[..., size:] + np.vecdot(stiffness, follows[..., None, :])
                excess = _of_all(T[..., 0]) + self._solvent * step.rate - step.stress
                faster = -excess / (_of_all(slope[..., 0]) + self._solvent)
                faster = np.where(free & np.isfinite(faster), faster, 0)
                change, T = change + follows * faster[..., None], T + slope * faster[..., None]
                step = replace(step, rate=step.rate + faster)
            # Beyond a pole, such as a chain's full length, a stretched state pushes.
            beyond = (y[..., 0] - y[..., 1] > 1) & (here[..., -1] < 0)
            lost = (beyond | ~np.isfinite(change.sum(axis=-1)))[: self._bases, ..., None]
            y, last = np.where(lost, (y + last) / 2, y + change), np.where(lost, last, y)
            moving = _large(change, y) | _large(T - here[..., size:], T) | lost
            if not (moving & np.isfinite(y)).any():
                break
        else:
            y, T = (np.where(moving, np.nan, each) for each in (y, T))
        solvent = self._solvent * np.array([step.rate, 3 * step.extension])
        return y, step.rate, np.moveaxis(_of_all(T), -1, 0) + solvent


def _of_all(modes: Array) -> Array:
    return modes.sum(axis=1, keepdims=True)


def _large(change: Array, values: Array) -> Array:
    """Against the test's largest mode too, since one that has relaxed no longer matters."""
    sizes = np.vecdot(values, values)
    sizes = sizes + 1e-4 * sizes.max(axis=1, keepdims=True) + 1e-20
    return (np.vecdot(change, change) > _TOLERANCE**2 * sizes)[..., None]
