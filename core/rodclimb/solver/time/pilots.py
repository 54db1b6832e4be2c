"""The start of a transient run, and the quick pilot runs that choose its meshes."""

import math
from dataclasses import dataclass, field

from rodclimb.aliases import Report
from rodclimb.cases.case import degree_of, end_time_of, fixed_level, tank_of, tolerance_of
from rodclimb.cases.options import OPTIONS
from rodclimb.cases.speeds import Speeds
from rodclimb.cases.temperature import shifted
from rodclimb.geometry.grading import Level, expected_unknowns
from rodclimb.geometry.triangulation import Triangulation
from rodclimb.solution import observables, transfer
from rodclimb.solution.fields import Fields
from rodclimb.solution.flow import Flow, Reactions
from rodclimb.solution.motion import History, Motion, history_row
from rodclimb.solver.time import response
from rodclimb.solver.time.setup import Setup, Snapshot
from rodclimb.solver.time.theta import Instant, StepFailed, Stepper

SPACE_SHARE = 0.8
"""The share of the tolerance that the spatial error may take."""
PILOT_STEPS = 4
"""The fewest steps of a pilot run."""
_COMPARED_STATES, _GUESSES = 16, 32
"""The most states of a pilot run that are kept: for the comparison, and as guesses for the next."""
_MOST_FAILURES = 6
PILOT_NEWTON = 1e-5
_TALL_DEFLECTION, _TALL_WEISSENBERG = 1.5, 0.6
"""A run that exceeds both this deflection and this Weissenberg number is stabilised, even if its
steady state is not. In the fast flow of its start, the stress at the rod's edge would otherwise
grow without bound."""


def begin(
    setup: Setup, origin: Fields, reactions: Reactions, estimate: float, report: Report
) -> Snapshot:
    """Return the run at t = 0, on a mesh that quick pilot runs show to be fine enough."""
    case, pilots = setup.case, _Pilots(setup, origin, report)
    bulk = _choose_level(setup, origin, pilots)
    level = setup.level(bulk)
    # The step control needs the deflection to come. Relative to the first tiny deflections of the
    # run itself, no step would be accurate enough.
    expected = pilots.run(level.coarser).largest_deflection
    is_tall = expected > _TALL_DEFLECTION and setup.memory > _TALL_WEISSENBERG
    if is_tall and not setup.scheme.stabilised:
        setup.stabilise()
    fields = transfer.carried(origin, pilots.mesh(level), degree_of(case))
    coarse = transfer.carried(origin, pilots.mesh(level.coarser), degree_of(case))
    schedule, end = setup.schedule, end_time_of(case)
    first_kink = schedule.next_kink(0.0, end) if schedule.kinks(0, end) else schedule.constant_from
    if schedule.jumps_at(0.0):
        first_kink = None
    time_scale = first_kink or shifted(case).relaxation_time or end
    initial = Speeds(schedule.start.speed, schedule.start.cup_speed)
    observed = observables.evaluate(Flow(case, fields, reactions, initial, 0.0)).values
    observed[response.column(schedule)] = None if any(schedule.start) else 0.0
    motion = Motion(
        History.of_rows([history_row(0.0, fields, observed)]),
        coarse_mesh=coarse,
        coarse_step=coarse,
        start=schedule.start,
        step=min(time_scale, end_time_of(case)) / 12,
        expected_deflection=expected,
        expected_response=pilots.run(level.coarser).largest_response,
        largest_deflection=fields.deflection,
    )
    return Snapshot(fields, reactions, motion, estimate, bulk, initial)


@dataclass
class _Pilot:
    """The outcome of a pilot run, as far as it came."""

    states: list[Fields]
    """Its states at equally spaced times."""
    largest_deflection: float
    largest_response: float = 0.0
    times: list[float] = field(default_factory=list)
    """The end of each step."""
    first_steps: dict[tuple[float, float], tuple[Fields, Fields]] = field(default_factory=dict)
    """The states before and after a step, by their times."""
    is_whole: bool = False

    def add(self, before: Instant, now: Instant, response: float, is_compared: bool) -> None:
        self.largest_deflection = max(self.largest_deflection, now.fields.deflection)
        self.largest_response = max(self.largest_response, abs(response))
        self.times.append(now.time)
        if is_compared:
            self.states.append(now.fields)
        if len(self.first_steps) < _GUESSES:
            self.first_steps[before.time, now.time] = before.fields, now.fields


class _Pilots:
    """Pilot runs from one initial state. Each level is run once, when it is first needed."""

    def __init__(self, setup: Setup, origin: Fields, report: Report) -> None:
        self._setup, self._origin, self._report = setup, origin, report
        self._runs: dict[Level, _Pilot] = {}
        self._goals = setup.schedule.rough_times(end_time_of(setup.case), PILOT_STEPS)
        self._compared = set(self._goals[:: -math.ceil(len(self._goals) / _COMPARED_STATES)])

    def run(self, level: Level) -> _Pilot:
        if level not in self._runs:
            self._report(f"Pilot run on mesh level {level.bulk}")
            setup, leader = self._setup, next(reversed(self._runs.values()), None)
            stepper = setup.stepper(setup.first_mesh(level, self._origin), level, PILOT_NEWTON)
            self._runs[level] = self._through(stepper, leader)
            setup.spare.append(stepper.problem)
        return self._runs[level]

    def mesh(self, level: Level) -> Triangulation:
        """Return the mesh of this level's pilot run, or a new one if there was no such run."""
        if level in self._runs:
            return self._runs[level].states[0].mesh
        return self._setup.first_mesh(level, self._origin)

    def _through(self, stepper: Stepper, leader: _Pilot | None) -> _Pilot:
        """Run to the end with the longest implicit Euler steps that converge and follow the drive.

        A later run takes the steps of its `leader`, so that the two differ only by their meshes.
        """
        now = stepper.start(0.0, self._origin)
        pilot = _Pilot([now.fields], now.fields.deflection)
        goals = sorted({*self._goals, *(leader.times if leader else ())})
        step = longest = math.inf if leader else goals[0]
        failures = 0
        while goals and failures < _MOST_FAILURES:
            end = goals[0] if now.time + 1.01 * step > goals[0] else now.time + step
            before = now
            try:
                now = stepper.rough_step(
                    now, end, leader.first_steps.get((now.time, end)) if leader else None
                )
            except StepFailed:
                step, failures = (end - now.time) / 4, failures + 1
                continue
            step = min(2 * step, longest)
            pilot.add(before, now, stepper.response(now), end in self._compared)
            goals = goals[end == goals[0] :]
        pilot.is_whole = not goals
        return pilot


def _choose_level(setup: Setup, origin: Fields, pilots: _Pilots) -> int:
    """Refine until two pilot runs agree, stop converging or reach the limit on unknowns."""
    case, fixed = setup.case, fixed_level(setup.case)
    if fixed is not None:
        return fixed
    if origin.crease or (setup.may_form_a_sheet and case.tolerance is None):
        return 1
    bulk, previous_error = 1, math.inf
    largest = case.max_unknowns or OPTIONS["max_unknowns"].usual
    while True:
        level = setup.level(bulk)
        if not pilots.run(level.coarser).is_whole:
            # A pilot run that broke down says nothing about the mesh. The real run will tell why.
            return bulk
        pairs = list(zip(pilots.run(level.coarser).states, pilots.run(level).states, strict=False))
        error = max(coarse.distance(fine) for coarse, fine in pairs)
        allowed = SPACE_SHARE * tolerance_of(case) * max(fine.deflection for _, fine in pairs)
        unknowns = expected_unknowns(tank_of(case), degree_of(case), bulk + 1)
        stalled = not pilots.run(level).is_whole or error > 0.7 * previous_error
        if error <= allowed or stalled or unknowns > largest:
            return bulk
        bulk, previous_error = bulk + 1, error
