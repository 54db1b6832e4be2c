"""Glowinski's θ-scheme, which is of second order and damps stiff modes fully.

One step is an implicit Euler step over θΔt, an extrapolation to t + (1 − θ)Δt, and another
implicit Euler step over θΔt. Both have the same Jacobian, so one set of factors serves many steps.

Modes that decay within a few steps change their sign in it. A jump of the drive excites those, so
the step after a jump is four implicit Euler steps instead. One such step keeps the second order.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from rodclimb.aliases import Array
from rodclimb.cases.drives.schedule import Schedule
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.speeds import Speeds
from rodclimb.solution.fields import Fields
from rodclimb.solution.flow import Reactions
from rodclimb.solver import admissible
from rodclimb.solver.algebra import newton
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.algebra.set_torque import UnderTorque
from rodclimb.solver.time.moving_line import Damping

THETA = 1 - 1 / math.sqrt(2)
_DAMPED_STEPS = 4
"""Steps of a quarter are close enough to θ to share the scheme's factors."""


class StepFailed(Exception):
    """A time step has failed, for the reason in the message."""


class NewtonFailed(StepFailed):
    """Newton's method has found no solution."""


@dataclass(frozen=True)
class Instant:
    """The scaled solution at a time in seconds."""

    time: float
    x: Array
    fields: Fields
    rates: tuple[tuple[float, Array], ...] = ()
    """The last few pairs (time, dx/dt). They serve only for Newton's first guess."""


class Stepper:
    """Takes steps on one mesh. `poll` is called often."""

    def __init__(
        self,
        problem: Problem,
        scaling: Scaling,
        schedule: Schedule,
        tolerance: float,
        poll: Callable[[], None],
        line: Damping,
    ) -> None:
        self.problem, self.scaling, self.schedule = problem, scaling, schedule
        self._under_torque = UnderTorque(problem)
        self.tolerance, self.poll, self.line = tolerance, poll, line
        self.subgrid_rate = 0.0
        """The rate by which a short step further limits the lifetime of the subgrid stress."""

    def start(self, time: float, fields: Fields) -> Instant:
        """Return the instant at this time, from fields in SI."""
        x = self.problem.unknowns.from_fields(fields.scaled(self.scaling))
        return Instant(time, x, self.problem.fields(x))

    def step(self, now: Instant, end: float, beside: Instant | None = None) -> Instant:
        """Take one step of the θ-scheme to the time `end`.

        `beside` is the result of the same step in a very similar run, and improves the first guess.
        """
        if self.schedule.jumps_at(now.time):
            return self._damped_step(now, end)
        if self.schedule.has_a_kink_at(now.time):
            now = replace(now, rates=now.rates[-1:])
        length = THETA * (end - now.time)
        known = beside.rates[-2:-1] if beside else now.rates
        first = self._euler(now.x, now.time + length, length, known)
        rates = (*now.rates, (now.time + length, (first - now.x) / length))
        ahead = ((1 - THETA) * first + (2 * THETA - 1) * now.x) / THETA
        x = self._euler(ahead, end, length, beside.rates[-1:] if beside else rates)
        return Instant(end, x, self._valid(x), (*rates[-3:], (end, (x - ahead) / length)))

    def _damped_step(self, now: Instant, end: float) -> Instant:
        x, length = now.x, (end - now.time) / _DAMPED_STEPS
        for remaining in reversed(range(_DAMPED_STEPS)):
            x = self._euler(x, end - remaining * length, length, ())
        return Instant(end, x, self._valid(x))

    def rough_step(
        self, now: Instant, end: float, like: tuple[Fields, Fields] | None = None
    ) -> Instant:
        """Take one implicit Euler step. It is of first order, but tolerates far longer steps.

        `like` has the scaled states before and after the same step on another mesh, for a guess.
        """
        length, rates = end - now.time, list[tuple[float, Array]]()
        if like:
            before, after = map(self.problem.unknowns.from_fields, like)
            rates.append((end, (after - before) / length))
        x = self._euler(now.x, end, length, tuple(rates))
        return Instant(end, x, self._valid(x))

    def reactions(self, latest: Instant) -> Reactions:
        """Return the loads on the bodies at the end of the step just taken, in SI."""
        return self.problem.reactions(latest.x).to_si(self.scaling)

    def speeds(self, now: Instant) -> Speeds:
        """Return the speeds at this instant. Under a set torque, a step must have been taken."""
        rod, cup = self.schedule.at(now.time)
        if self.schedule.sets_torque:
            rod = self.problem.spin_in(now.x) * self.scaling.rate / (2 * math.pi)
        return Speeds(rod, cup)

    def response(self, latest: Instant) -> float:
        """Return the torque at the end of the step just taken, or under a set torque the speed."""
        if self.schedule.sets_torque:
            return self.speeds(latest).rod
        return self.reactions(latest).rod_torque

    def _valid(self, x: Array) -> Fields:
        fields = self.problem.fields(x)
        defect = admissible.inverted(fields)
        if defect:
            raise StepFailed(defect)
        return fields

    def _euler(
        self, start: Array, end: float, length: float, rates: tuple[tuple[float, Array], ...]
    ) -> Array:
        self.poll()
        rate, schedule = self.scaling.rate, self.schedule
        rod, cup = schedule.at(end)
        numbers = replace(
            self.scaling.numbers,
            cup_spin=2 * math.pi * cup / rate,
            line_size=self.line.size,
            line_damping=self.line.strength,
            subgrid_rate=self.scaling.numbers.subgrid_rate + self.subgrid_rate,
        )
        if not schedule.sets_torque:
            numbers = replace(numbers, spin=2 * math.pi * rod / rate)
        self.problem.configure(numbers, 1 / (rate * length))
        self.problem.set_previous(start)
        self.problem.anchor(start)
        equations: newton.Equations = self.problem
        if schedule.sets_torque:
            equations, unit = self._under_torque, self.scaling.torque
            inertia = schedule.inertia * rate / (length * unit)
            self._under_torque.hold(rod / unit, inertia, self.problem.spin_in(start))
        x = newton.solve(equations, start + length * _expected_rate(rates, end), self.tolerance)
        if x is None:
            raise NewtonFailed("Newton's method does not converge")
        return x


def _expected_rate(rates: tuple[tuple[float, Array], ...], time: float) -> Array | float:
    """Extrapolate dx/dt to this time.

    The two stages of a step have different errors, so only the same stage of the previous two steps
    is used.
    """
    if len(rates) < 4:
        return rates[-1][1] if rates else 0.0
    (t0, r0), (t1, r1) = rates[-4], rates[-2]
    return r1 + (time - t1) / (t1 - t0) * (r1 - r0)
