"""A transient run, with its error estimate and its step control.

Three runs go side by side: the answer, the same on the next coarser mesh, and that one again with
steps twice as long. The difference of the first two estimates the error in space. A third of the
difference of the last two is the error in time, since the scheme is of second order. Steps are
therefore taken in pairs.
"""

import math

import numpy as np

from rodclimb import parallel
from rodclimb.cases.case import (
    degree_of,
    end_time_of,
    modes_of,
    tank_of,
    tolerance_of,
    torque_diverges,
)
from rodclimb.errors import ConvergenceError, PluginError
from rodclimb.solution import distortion, observables, transfer
from rodclimb.solution.distortion import may_need_rounding, needs_rounding
from rodclimb.solution.flow import Flow
from rodclimb.solution.motion import INTERPOLATED, History, Motion, history_row
from rodclimb.solver.failure import Cause, Failure
from rodclimb.solver.steady.policy import LARGEST_USABLE_ERROR
from rodclimb.solver.time import dense_output, response
from rodclimb.solver.time.pilots import SPACE_SHARE
from rodclimb.solver.time.setup import Setup, Snapshot
from rodclimb.solver.time.theta import Instant, NewtonFailed, StepFailed

STEP_SHARE = 0.25
"""The share of the room that is left in the tolerance by which one pair of steps may raise the
error."""
LEAST_ROOM = 0.1
"""This share of the tolerance always counts as left, so that a run can go on."""
CURVE_SHARE, CHORD_SHARE = 0.4, 0.1
"""The shares of the tolerance by which H(t) may differ from the curve through the steps, and that
curve from straight lines between the history's rows."""
RESPONSE_SHARE = 2.0
"""The multiple of the tolerance by which one pair of steps may change the error of the torque."""
LARGEST_BEND = 0.02
"""The drive may leave a straight line by this share of its largest value within one step."""
RESOLVED_SHARE = 0.3
"""While the error in space is below this share of the tolerance, the surface needs no smaller
cells."""
RUNAWAY = 10
"""A rod runs away once it is this many times as fast as any steady state can be."""
NEWTON_SHARE = 0.04
"""The share that is given to Newton's method."""

FIXED_STEP_NEWTON = 1e-10
"""Newton's tolerance with a fixed step. It is so tight that a resumed run, which starts with a new
factorisation, equals one that was never stopped."""
_OF_THE_MESH = 2.0
"""A relaxed tolerance is this multiple of the error in space."""
_CAUTIOUS_PAIRS = 5
"""For this many pairs after a failure of Newton's method, the step grows only slowly."""
_FADING = 0.4
"""A pair's error counts for the next step's length with this weight, since the error of a wave
passes through zero."""
_AFTER_A_JUMP = 1e-3
"""A jump shortens the step to no less than this share of the time to the next kink."""
SHORTEST_STEP = 1e-6
"""The shortest step, relative to the end time."""


class _TooLong(StepFailed):
    """A pair of steps has this multiple of the allowed error, which is at least of second order."""

    def __init__(self, excess: float) -> None:
        super().__init__("the error in time is too large")
        self.shrinking = max(1 / math.sqrt(1.5 * excess), 0.2)


class Run:
    """A run that continues from a snapshot. A pair of steps that fails leaves it unchanged."""

    def __init__(self, setup: Setup, start: Snapshot) -> None:
        self.setup, self.case = setup, setup.case
        motion = start.motion
        rough = NEWTON_SHARE * tolerance_of(self.case)
        origins = (start.fields, motion.coarse_mesh, motion.coarse_step)
        accuracies = (FIXED_STEP_NEWTON if self.case.dt else rough, rough, rough)
        level = setup.level(start.level)
        self._levels = (level, level.coarser, level.coarser)
        meshes = [origin.mesh for origin in origins]
        self.steppers = list(map(setup.stepper, meshes, self._levels, accuracies))
        while setup.spare:
            setup.spare.pop().release()
        self.now = [s.start(motion.time, f) for s, f in zip(self.steppers, origins, strict=True)]
        self.newton_has_failed, self._cautious_pairs = False, 0
        self.rows = [
            row | {INTERPOLATED: row.get(INTERPOLATED, 0.0)} for row in motion.history.rows
        ]
        self.reactions = start.reactions
        self.step, self.level, self.estimate = motion.step, start.level, start.estimate
        self.expected, self.largest = motion.expected_deflection, motion.largest_deflection
        self.speeds, self.schedule = start.speeds, setup.schedule
        self.expected_response = motion.expected_response
        self._response_in_time = 0.0
        self._roughness = 0.0
        """The recent errors of the steps, over the allowed one and the cube of their length."""
        self._largest_space_error = self._space_error()
        self._gain = 2 ** self.schedule.order(end_time_of(self.case)) - 1
        """The error that doubled steps add, as a multiple of the answer's."""

    @property
    def tolerance(self) -> float:
        """The tolerance for the step control.

        The default is relaxed where the mesh does not meet it, since shorter steps would then gain
        nothing.
        """
        scale = max(self.expected, self.largest)
        if self.case.tolerance is not None or not scale:
            return tolerance_of(self.case)
        return max(tolerance_of(self.case), _OF_THE_MESH * self._largest_space_error / scale)

    @property
    def time(self) -> float:
        return self.now[0].time

    @property
    def height(self) -> float:
        return self.now[0].fields.height

    @property
    def dofs(self) -> int:
        return self.steppers[0].problem.dofs

    def snapshot(self) -> Snapshot:
        fine, coarse, double = (state.fields.to_si(self.setup.scaling) for state in self.now)
        motion = Motion(
            History.of_rows(self.rows),
            coarse,
            double,
            self.schedule.start,
            self.step,
            self.expected,
            self.largest,
            expected_response=self.expected_response,
        )
        return Snapshot(fine, self.reactions, motion, self.estimate, self.level, self.speeds)

    def advance(self) -> None:
        """Take the next pair of steps. Raises ConvergenceError."""
        load = self.setup.load
        if load and load.load > 1 and abs(self.speeds.relative) > RUNAWAY * abs(load.speed):
            raise self._stopped("the rod runs away")
        try:
            self._advance_on_a_suitable_mesh()
        except ConvergenceError as error:
            is_indefinite = error.reached and error.reached["cause"] == Cause.INDEFINITE
            if self.setup.scheme.stabilised or not is_indefinite:
                raise
            self._stabilise()
            self._advance_on_a_suitable_mesh()

    def _stabilise(self) -> None:
        """Go on with the stabilised scheme. A contact line that slips fast can stretch the liquid
        far more than the rod's speed does, by which the scheme was chosen."""
        self.setup.stabilise()
        for run, (old, now) in enumerate(zip(self.steppers, self.now, strict=True)):
            old.problem.release()
            self.steppers[run] = new = self.setup.stepper(
                now.fields.mesh, self._levels[run], old.tolerance
            )
            self.now[run] = new.start(now.time, now.fields.to_si(self.setup.scaling))

    def _advance_on_a_suitable_mesh(self) -> None:
        if not tank_of(self.case).smooth:
            self._advance()
            return
        fields, step = self.now[0].fields, self.step
        self._remesh(needs_rounding(fields))
        try:
            self._advance()
        except ConvergenceError as error:
            touches = error.reached and error.reached["cause"] == Cause.CONTACT
            if touches or not may_need_rounding(self.now[0].fields):
                raise
            self.step = step
            self._remesh(creased=True)
            self._advance()

    def _advance(self) -> None:
        if self.case.dt:
            try:
                try:
                    self._take_pair(self._fixed_times(self.case.dt))
                except NewtonFailed:
                    self.newton_has_failed = True
                    self._take_pair(self._fixed_times(self.case.dt))
            except StepFailed as failure:
                raise self._stopped(f"{failure}. Try a smaller --dt, or none") from None
            return
        while True:
            times = self._adaptive_times()
            length, is_first = (times[-1] - self.time) / 2, self.schedule.has_a_kink_at(self.time)
            try:
                excess = self._take_pair(times)
            except StepFailed as failure:
                if isinstance(failure, NewtonFailed):
                    self.newton_has_failed, self._cautious_pairs = True, _CAUTIOUS_PAIRS
                    if self.setup.lacks_line_damping:
                        self._stabilise()
                shrinking = failure.shrinking if isinstance(failure, _TooLong) else 0.5
                self.step = min(self.step, length) * shrinking
                self._roughness = 0.0 if is_first else 1 / self.step**3
                if self.step < SHORTEST_STEP * end_time_of(self.case):
                    raise self._stopped(f"{failure}, however short the step") from None
                continue
            excess = max(excess, _FADING * self._roughness * length**3)
            self._roughness = 0.0 if is_first else excess / length**3
            self._cautious_pairs -= 1
            # Each change of the step costs a new factorisation, so changes are rare and large.
            if excess > 1.25:
                self.step = length * 0.7
            elif excess < 0.25:
                max_growth = 1.25 if self._cautious_pairs >= 0 else 2.5
                self.step = max(self.step, length * min(max_growth, (excess + 1e-9) ** (-1 / 3)))
            return

    def close(self) -> None:
        if parallel.may_be_alone():
            return
        for stepper in self.steppers:
            stepper.problem.release()

    def _remesh(self, creased: bool) -> None:
        """Fit a new mesh to each surface that has outgrown its own, or has the wrong kind."""
        degree = degree_of(self.case)
        allowed = tolerance_of(self.case) * max(self.expected, self.largest)
        is_resolved = self._space_error() < RESOLVED_SHARE * allowed
        for runs, at in [([0], self._levels[0]), ([1, 2], self._levels[1])]:
            states = [self.now[run].fields for run in runs]
            same_kind, grading = bool(states[0].crease) == creased, self.setup.grading(at, creased)
            if same_kind and not distortion.needs_new_mesh(states[0], grading, is_resolved):
                continue
            mesh = self.setup.mesh(at, states[0].surface, creased)
            for run, fields in zip(
                runs, transfer.carried_together(states, mesh, degree), strict=True
            ):
                old = self.steppers[run]
                self.steppers[run] = new = self.setup.stepper(mesh, at, old.tolerance)
                self.now[run] = new.start(self.time, fields.to_si(self.setup.scaling))
                old.problem.release()

    def _fixed_times(self, dt: float) -> list[float]:
        """Return the next two times as multiples of dt, so that resuming does not shift them.

        A kink of the drive ends the pair, which may then be a single step.
        """
        end = self.schedule.next_kink(self.time, end_time_of(self.case))
        done = math.floor(self.time / dt + 1e-6)
        times = [float(f"{(done + n) * dt:.14g}") for n in (1, 2)]
        return sorted({end if time > end - 1e-6 * dt else time for time in times})

    def _adaptive_times(self) -> list[float]:
        """Return the next two times.

        Equal pairs of steps lead to the drive's next kink, or else to the end of the run. They are
        short enough to follow the drive.
        """
        goal = self.schedule.next_kink(self.time, end_time_of(self.case))
        if self.schedule.jumps_at(self.time):
            # A long step would pass over the elastic response, and the companions would not tell.
            fastest = min(mode.relaxation_time for mode in modes_of(self.setup.scaling.case))
            self.step = min(self.step, max(fastest / 4, _AFTER_A_JUMP * (goal - self.time)))
        while True:
            pairs = math.ceil((goal - self.time) / (2 * self.step) - 1e-6)
            end = goal if pairs <= 1 else self.time + (goal - self.time) / pairs
            middle = (self.time + end) / 2
            bend = max(self.schedule.bend(self.time, middle), self.schedule.bend(middle, end))
            if bend <= LARGEST_BEND:
                return [middle, end]
            self.step = (end - middle) / 2
            if self.step < SHORTEST_STEP * end_time_of(self.case):
                raise PluginError(
                    f"Drive {self.case.drive} jumps near t = {end:.6g} s. Its kinks() must return "
                    "the time of each jump."
                )

    def _take_pair(self, times: list[float]) -> float:
        """Advance all runs through these times. Return the steps' error over the allowed error."""
        step = times[0] - self.time
        rate = self.setup.subgrid_rate(step, self.now[0].fields, self.newton_has_failed)
        for stepper in self.steppers:
            stepper.subgrid_rate = rate
        coarse, double, pair = self._step_the_companions(times)
        scale = max(self.expected, self.largest, coarse[-1].fields.deflection)
        time_error = _time_error(coarse[-1], double) / self._gain
        excess = 0.0
        if scale and not self.case.dt:
            excess = max(self._excess(coarse, time_error, scale), self._response_excess(pair))
            if excess > 2:
                raise _TooLong(excess)
        fine, stepper, rows, responses = self.now[0], self.steppers[0], [], []
        largest = self.largest
        for time in times:
            fine = stepper.step(fine, time)
            reactions, speeds = stepper.reactions(fine), stepper.speeds(fine)
            responses.append(speeds.rod if self.schedule.sets_torque else reactions.rod_torque)
            flow = Flow(self.case, fine.fields.to_si(self.setup.scaling), reactions, speeds, time)
            rows.append(history_row(time, fine.fields, observables.evaluate(flow).values))
            largest = max(largest, fine.fields.deflection)
        in_space = fine.fields.distance(coarse[-1].fields)
        if failure := self.setup.defect(fine.fields):
            raise self._stopped(failure)
        if in_space > LARGEST_USABLE_ERROR * scale:
            raise self._stopped(f"the error in space passes {LARGEST_USABLE_ERROR:.0%}")
        self._record(rows, pair, responses, scale)
        self.now, self.largest, self.reactions = [fine, coarse[-1], double], largest, reactions
        self.speeds, self._response_in_time = speeds, pair.in_time
        self._largest_space_error = max(self._largest_space_error, in_space)
        error = self.setup.error_in_space(in_space, fine.fields)
        self.estimate = max(self.estimate, float(error + time_error))
        return excess

    def _step_the_companions(
        self, times: list[float]
    ) -> tuple[list[Instant], Instant, response.Pair]:
        """Return the coarse run after each of two steps, the other after one, and their
        responses."""
        _, coarse_stepper, double_stepper = self.steppers
        double = double_stepper.step(self.now[2], times[-1])
        coarse, responses = [self.now[1]], []
        # Beside a single step the coarse run still takes two, so that the error in time shows.
        for time in times if len(times) == 2 else [(self.time + times[0]) / 2, times[0]]:
            coarse.append(coarse_stepper.step(coarse[-1], time))
            responses.append(coarse_stepper.response(coarse[-1]))
        after_a_kink = self.schedule.has_a_kink_at(self.time)
        pair = response.Pair(responses, double_stepper.response(double), after_a_kink)
        return coarse[1:], double, pair

    def _smooth_past(self) -> list[dense_output.Row]:
        """Return the row of the latest step, and the one before unless a kink lies between."""
        return dense_output.last_steps(
            self.rows, 1 if self.schedule.has_a_kink_at(self.time) else 2
        )

    def _excess(self, coarse: list[Instant], time_error: float, scale: float) -> float:
        """Return the errors that a pair of steps brings to the surface, over the allowed ones."""
        allowed, before = self.tolerance * scale, _time_error(*self.now[1:]) / self._gain
        in_space = min(self._space_error(), SPACE_SHARE * allowed)
        room = max(allowed - in_space - before, LEAST_ROOM * allowed)
        past, offset = History.of_rows(self._smooth_past()), self.height - self.now[1].fields.height
        between = dense_output.error(
            [*past.time_s, *(instant.time for instant in coarse)],
            [*past.height, *(instant.fields.height + offset for instant in coarse)],
        )
        return max((time_error - before) / (STEP_SHARE * room), between / (CURVE_SHARE * allowed))

    def _space_error(self) -> float:
        return self.now[0].fields.distance(self.now[1].fields)

    def _record(
        self,
        rows: list[dense_output.Row],
        pair: response.Pair,
        responses: list[float],
        scale: float,
    ) -> None:
        """Add the rows of a pair of steps to the history, with those between them."""
        if not torque_diverges(self.case):
            name = response.column(self.schedule)
            estimates = pair.estimates(responses, self.rows[-1].get(name))
            rows = [row | {name: error} for row, error in zip(rows, estimates, strict=True)]
        rows, past = [row | {INTERPOLATED: 0.0} for row in rows], self._smooth_past()
        if scale and not self.case.dt and len(past) == 2:
            rows = dense_output.filled([*past, *rows], CHORD_SHARE * self.tolerance * scale)
        if not self.schedule.sets_torque:
            rows = [row | {"speed_rps": self.schedule.at(row["time_s"] or 0).rod} for row in rows]
        self.rows += rows

    def _response_excess(self, pair: response.Pair) -> float:
        """Return what a pair of steps adds to the relative error of the torque or the speed.

        Directly after a jump the torque has no bound, and no step would be short enough.
        """
        if torque_diverges(self.case) or self.schedule.jumps_at(self.time):
            return 0.0
        scale = max(self.expected_response, *map(abs, pair.coarse))
        added = max(abs(pair.in_time) - abs(self._response_in_time), 0.0)
        return added / 3 / (RESPONSE_SHARE * self.tolerance * (scale or 1))

    def _stopped(self, why: Failure | str) -> ConvergenceError:
        failure = Failure(why) if isinstance(why, str) else why
        if (
            (load := self.setup.load)
            and load.load > 1
            and abs(self.speeds.relative) > abs(load.speed)
        ):
            return ConvergenceError(
                f"{load.runaway} At t = {self.time:.4g} s it turns at {self.speeds.rod:.3g} rev/s.",
                {"time_s": self.time, **self.speeds.reached, **Failure("", Cause.RUNAWAY).reached},
            )
        slope = self.now[0].fields.surface.steepest_slope
        return ConvergenceError(
            f"The run cannot go on from t = {self.time:.4g} s, where the surface's steepest slope "
            f"is {slope:.0f}°: {failure.detail}.",
            reached={
                "time_s": self.time,
                **self.speeds.reached,
                **failure.reached,
            },
        )


def _time_error(coarse: Instant, double: Instant) -> float:
    """Return how far the surface of the run with doubled steps is from that of the coarse run.

    Both runs have the same mesh. The rounded tip of a crease is left out.
    """
    one, other = coarse.fields.surface, double.fields.surface
    apart = one.at(one.samples) - other.at(one.samples)
    if coarse.fields.mesh.flat:
        return float(np.abs(apart[:, 1]).max())
    across = np.vecdot(apart, one.normal(one.samples))
    return float(np.abs(np.where(coarse.fields.clear_of_crease(*one.profile), across, 0.0)).max())
