"""A periodic state on one mesh with given steps, by shooting with Anderson's acceleration.

A period takes a state x to Φ(x). A mode that decays as exp(−λt) has the error r/(1 − exp(−λT)),
where r = Φ(x) − x and T is the period. For any λ > 0 that is within 30 % of r + r/(λT), and r/λ is
one solve with the steady Jacobian. So the slow modes of the surface need no more periods than the
fast ones.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.speeds import Speeds
from rodclimb.solution.fields import Fields
from rodclimb.solution.flow import Reactions
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.time.theta import Instant, StepFailed, Stepper

MAX_PERIODS = 40
_DEPTH = 8
"""The number of earlier periods that Anderson's method combines."""

Observe = Callable[[Fields, Reactions, Speeds, float], dict[str, float | None]]
"""This returns the row of a history, from the fields in SI, the loads, the speeds and the time."""


class NoOrbit(Exception):
    """The iteration does not settle on a periodic state."""


@dataclass
class Period:
    """One period that was run. Its fields are in the solver's scales."""

    end: Instant
    mean: Array
    largest: Array
    """The largest magnitude of each unknown."""
    phases: list[Fields] = field(default_factory=list)
    """The states at the times that were asked for."""
    reactions: list[Reactions] = field(default_factory=list)
    """These and the following have one entry for each step."""
    speeds: list[Speeds] = field(default_factory=list)
    rows: list[dict[str, float | None]] = field(default_factory=list)
    deflection: float = 0.0
    remainder: float = 0.0
    """How far its surface may be from that of the exactly periodic state, in rod radii."""


def weights_of(times: Sequence[float]) -> Array:
    """Return the share of each step's end in a mean over the period, by the trapezoidal rule."""
    lengths = np.diff(times, prepend=0)
    return (lengths + np.roll(lengths, -1)) / (2 * times[-1])


class Shooting:
    """`steady` is a second problem on the stepper's mesh, for the steady Jacobian's factors."""

    def __init__(self, stepper: Stepper, steady: Problem) -> None:
        self.stepper, self.steady = stepper, steady
        self._mass: Callable[[Array], Array] | None = None

    def solve(
        self,
        start: Array,
        times: Sequence[float],
        stride: int,
        tolerance: float,
        observe: Observe | None = None,
        is_outgrown: Callable[[Fields], bool] = lambda _: False,
    ) -> Period:
        """Return the periodic state, with the fields of every `stride`-th step.

        It returns early if a period ends in a state that `is_outgrown`. Raises StepFailed if the
        first period fails, and NoOrbit if the later ones do not settle.
        """
        problem = self.stepper.problem
        earlier: list[tuple[Array, Array]] = []
        x, fallback = start, None
        for _ in range(MAX_PERIODS):
            try:
                period = self._run(x, times, stride, observe)
            except StepFailed:
                if fallback is None:
                    raise
                x, fallback, earlier = fallback, None, []  # The extrapolation has gone too far.
                continue
            step = self._step(x, period, times[-1])
            weights = problem.weights(period.largest)
            period.remainder = 2 * problem.fields(x).distance(problem.fields(x + step))
            is_periodic = (
                period.remainder <= tolerance * period.deflection
                and problem.largest(weights * step) <= 20 * tolerance
            )
            if is_periodic or is_outgrown(period.end.fields):
                return period
            earlier = [*earlier[-_DEPTH:], (x, step)]
            x, fallback = self._mixed(earlier, weights), period.end.x
        raise NoOrbit

    def _run(
        self, x: Array, times: Sequence[float], stride: int, observe: Observe | None
    ) -> Period:
        stepper = self.stepper
        period = Period(Instant(0.0, x, stepper.problem.fields(x)), 0 * x, abs(x))
        for n, (time, weight) in enumerate(zip(times, weights_of(times), strict=True), 1):
            period.end = now = stepper.step(period.end, time)
            period.mean += weight * now.x
            period.largest = np.maximum(period.largest, abs(now.x))
            period.deflection = max(period.deflection, now.fields.deflection)
            period.reactions.append(reactions := stepper.reactions(now))
            period.speeds.append(speeds := stepper.speeds(now))
            if not n % stride:
                period.phases.append(now.fields)
            if observe:
                in_si = now.fields.to_si(stepper.scaling)
                period.rows.append(observe(in_si, reactions, speeds, time))
        return period

    def _step(self, x: Array, period: Period, duration: float) -> Array:
        """Return an estimate of the way from x to the start of the periodic state."""
        steady, drift = self.steady, period.end.x - x
        if self._mass is None:
            numbers = self.stepper.problem.numbers
            steady.configure(replace(numbers, spin=self.stepper.problem.spin_in(period.mean)))
            steady.anchor(period.mean)
            if not steady.factorise(period.mean):
                return drift
            self._mass = steady.inertia(period.mean)
        slow = steady.solve(self._mass(drift))
        if self.stepper.problem.stuck:
            slow = steady.holding_line(slow)
        return drift + slow / (duration * self.stepper.scaling.rate)

    def _mixed(self, earlier: list[tuple[Array, Array]], weights: Array) -> Array:
        """Return the combination of earlier starts, each with its step, whose step is smallest."""
        dot, (x, step) = self.stepper.problem.dot, earlier[-1]
        pairs = [(b[0] - a[0], b[1] - a[1]) for a, b in itertools.pairwise(earlier)]
        if not pairs:
            return x + step
        changes = [weights * change for _, change in pairs]
        gram = np.array([[dot(a, b) for a in changes] for b in changes])
        norms = np.sqrt(np.diag(gram)) + 1e-300
        load = np.array([dot(change, weights * step) for change in changes]) / norms
        shares = np.linalg.lstsq(gram / np.outer(norms, norms), load, rcond=1e-10)[0] / norms
        return (
            x + step - sum(c * (dx + dstep) for c, (dx, dstep) in zip(shares, pairs, strict=True))
        )
