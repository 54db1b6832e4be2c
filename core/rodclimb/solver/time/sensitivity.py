"""How the surface at the end of a run in time answers a change of the case.

The run is repeated on its coarser mesh, with the longer of its steps. Beside it goes one neighbour
for each uncertain quantity, in which that quantity is a little larger from the start. All take the
same steps on the same meshes, so their differences are derivatives, and they share their factors.
"""

import itertools
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rodclimb import parallel
from rodclimb.aliases import Array, Report
from rodclimb.cases import quantities
from rodclimb.cases.case import Case, degree_of, tank_of
from rodclimb.cases.quantities import TEMPERATURE
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.speeds import Speeds
from rodclimb.equations.system import System
from rodclimb.geometry.stretching import stretched
from rodclimb.geometry.triangulation import Triangulation
from rodclimb.rig.outline import Outline
from rodclimb.solution import distortion, heating, second_order, transfer
from rodclimb.solution.fields import Fields
from rodclimb.solution.motion import Leg, ramped
from rodclimb.solution.record import Record, heating_of
from rodclimb.solver import spread
from rodclimb.solver.algebra import newton
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.time.drive import Drive
from rodclimb.solver.time.theta import THETA, Astray, StepFailed, Stepper

NEWTON = 1e-7
"""A thousandth of the neighbours' distance, which is 1e-4 of each quantity."""
FEW_STEPS = 16
"""A run of no more steps is repeated with all of them: half as many would be too long."""
HALVINGS = 4
"""Of a step that fails."""
SAME_RUN = 0.1
"""The repeated run must end within this share of the largest deflection from the answer."""
_HEAVIER = 1e-4


class _Change(NamedTuple):
    """From any leg's case to its neighbour's, and the distance between them."""

    of: Callable[[Case], Case]
    size: float


def errors(
    run: Record,
    legs: Sequence[Leg],
    start: Record,
    comm: Any,
    poll: Callable[[], None],
    report: Report,
) -> spread.Errors:
    """Return what the errors of the cases' quantities and the rod's heat do to the last state.

    The `legs` lead from the steady state `start` to `run`. Raises StepFailed.
    """
    assert run.motion
    cases = [start.case, *(leg.case for leg in legs)]
    owners, parts = _sources(cases)
    if heating.counts(run.case) and (kelvins := heating.error(*heating_of(run))):
        key = TEMPERATURE, float(quantities.value(run.case, TEMPERATURE))
        owners.setdefault(key, run.case)
        parts = spread.with_heating(parts, len(owners), [*owners].index(key), kelvins)
    if not owners:
        return spread.Errors()
    covariance = np.sum([*parts.values()], axis=0)
    spreads = np.sqrt(np.diag(covariance).clip(0))
    changes = [
        _larger(case, name, x) for ((name, _), case), x in zip(owners.items(), spreads, strict=True)
    ]
    law = max(map(quantities.of_the_law_itself, cases))
    changes += [_Change(_heavier, _HEAVIER)] * bool(law)
    with closing(_Neighbours(run, legs, start, changes, comm, poll)) as runs:
        base, *others = runs.ended(report)
    if base.distance(run.fields) > SAME_RUN * run.motion.largest_deflection + run.error_estimate:
        raise StepFailed("it ends elsewhere")
    t, surface = base.surface.samples, run.fields.surface
    slopes = [
        (other.shift.at(t) - base.shift.at(t)) / (change.size or 1)
        for other, change in zip(others, changes, strict=True)
    ]
    rises = np.array([slope[0, 1] for slope in slopes])
    own = rises[: len(owners)]
    of_the_law = None
    if law:
        # The viscosities also set the pace, so their derivative is not the climb's elastic part.
        elastic = run.height - run.height_at_rest - rises[-1]
        fastest = max(cases, key=lambda case: abs(Speeds.of(case).relative))
        rise = 0 if run.case.pinned else second_order.by_psi2(fastest, elastic, 1.0)
        of_the_law = law * float(abs(rise))
    material = np.array(
        [name in (*quantities.fitted(case), "temperature") for (name, _), case in owners.items()]
    )
    moves = np.vecdot(slopes[: len(owners)], base.surface.normal(t))
    moves[:, 0] = own * surface.normal(surface.samples[:1])[0, 1]
    if (band := spread.band(moves, parts, material)) is not None:
        band = np.interp(
            surface.arc / surface.arc[-1], base.surface.arc / base.surface.arc[-1], band
        )
    at_the_peak = np.array(slopes)[: len(owners), base.profile.h_over_R.argmax(), 1]
    sides = [(run.case, change.of(run.case), change.size) for change in changes[: len(owners)]]
    return spread.errors(run.case, run.fields, sides, (own, at_the_peak), parts, of_the_law, band)


def _sources(cases: Sequence[Case]) -> tuple[dict[tuple[str, float], Case], dict[str, Array]]:
    """Each uncertain name and value with a case that has them, and the parts of their covariance.
    A quantity that was given another value on the way counts as another."""
    owners, found = dict[tuple[str, float], Case](), []
    for case in cases:
        names, own = quantities.sources(case)
        keys = [(name, float(quantities.value(case, name))) for name in names]
        owners |= dict.fromkeys(keys, case)
        found.append((keys, own))
    parts: dict[str, Array] = {}
    for keys, own in found:
        places = [[*owners].index(key) for key in keys]
        for name, part in own.items():
            parts.setdefault(name, np.zeros((len(owners),) * 2))[np.ix_(places, places)] = part
    return owners, parts


def _larger(case: Case, name: str, error: float) -> _Change:
    """Or smaller, at its upper bound."""
    here = quantities.value(case, name)
    below, above = (quantities.value(x, name) for x in quantities.side(case, name, error)[:2])
    there = float(above if above - here >= (here - below) / 2 else below)

    def changed(other: Case) -> Case:
        same = quantities.value(other, name) == here
        return quantities.with_values(other, {name: there}) if same else other

    return _Change(changed, there - here)


def _heavier(case: Case) -> Case:
    """With more inertia, and the same weight."""
    factor = 1 + _HEAVIER
    return case.replace(density=case.density * factor, gravity=case.gravity / factor)


class _Neighbours:
    """The repeated run, and after it one for each change."""

    def __init__(
        self,
        run: Record,
        legs: Sequence[Leg],
        start: Record,
        changes: Sequence[_Change],
        comm: Any,
        poll: Callable[[], None],
    ) -> None:
        self.legs, self.start, self.changes = legs, start, changes
        # One mesh and one scheme serve all legs: those of the fastest.
        every = [Speeds.of(case) for case in (start.case, *(leg.case for leg in legs))]
        self.drive = Drive(run.case, max(every, key=lambda x: abs(x.relative)), comm, poll)
        if run.stabilised:
            self.drive.stabilise()
        self.level, self.degree = self.drive.level(run.level).coarser, degree_of(run.case)
        self.shapes = [tank_of(case).outline for case in self._around(run.case)]
        self.problems: dict[Outline, Problem] = {}
        """A tank of another shape needs a mesh, and so factors, of its own."""
        self.wary = False

    def ended(self, report: Report) -> list[Fields]:
        """The fields at the end, in SI."""
        cases = self._around(self.start.case)
        self._use(self.drive.first_mesh(self.level, self.start.fields))
        states, speeds = self._steady(cases), [Speeds.of(case) for case in cases]
        for leg in self.legs:
            cases = self._around(leg.case)
            drives = [partial(ramped, *pair) for pair in zip(cases, speeds, strict=True)]
            self._begin(0.0, states, [*map(Scaling, cases)], drives)
            times = leg.time_s[:: 1 if len(leg.time_s) <= FEW_STEPS + 1 else 2]
            for n, end in enumerate(np.union1d(times, leg.time_s[-1:])[1:].tolist()):
                if not n % FEW_STEPS:
                    report(f"Carrying the errors: t = {self.now[0].time:.4g} s")
                self._remesh()
                self._step(end, HALVINGS)
            states, speeds = self._states(), [drive(float(leg.time_s[-1])) for drive in drives]
        return states

    def close(self) -> None:
        while self.problems and not parallel.may_be_alone():
            self.problems.popitem()[1].release()

    def _around(self, case: Case) -> list[Case]:
        return [case, *(change.of(case) for change in self.changes)]

    def _use(self, mesh: Triangulation) -> None:
        self.close()
        for shape in dict.fromkeys(self.shapes):
            own = stretched(mesh, self.shapes[0], shape)
            self.problems[shape] = Problem(System(own, self.drive.scheme, self.drive.comm))

    def _steady(self, cases: Sequence[Case]) -> list[Fields]:
        """Each from the one that the run itself starts from."""
        mesh = self.problems[self.shapes[0]].system.triangulation
        guess = transfer.carried(self.start.fields, mesh, self.degree).scaled(Scaling(cases[0]))
        states: list[Fields] = []
        for case, shape in zip(cases, self.shapes, strict=True):
            problem, scaling = self.problems[shape], Scaling(case)
            x = problem.unknowns.from_fields(replace(guess, mesh=problem.system.triangulation))
            if any(Speeds.of(case)) or case.contact_angle != 90:
                problem.configure(scaling.numbers)
                problem.anchor(x)
                if (found := newton.solve(problem, x)) is None:
                    raise StepFailed("its first state is not found")
                x = found
            guess = guess if states else problem.fields(x)
            states.append(problem.fields(x).to_si(scaling))
        return states

    def _begin(
        self,
        time: float,
        states: Sequence[Fields],
        scalings: Sequence[Scaling],
        speeds: Sequence[Callable[[float], Speeds]],
    ) -> None:
        self.steppers = [
            Stepper(self.problems[shape], scaling, speed, NEWTON, self.drive.poll)
            for shape, scaling, speed in zip(self.shapes, scalings, speeds, strict=True)
        ]
        self.now = [
            stepper.start(time, replace(state, mesh=stepper.problem.system.triangulation))
            for stepper, state in zip(self.steppers, states, strict=True)
        ]

    def _states(self) -> list[Fields]:
        """All on the first one's mesh, which differs from theirs only far from the surface."""
        return [
            replace(now.fields.to_si(stepper.scaling), mesh=self.now[0].fields.mesh)
            for stepper, now in zip(self.steppers, self.now, strict=True)
        ]

    def _remesh(self) -> None:
        fields, drive = self.now[0].fields, self.drive
        if not tank_of(drive.case).smooth:
            return
        creased = drive.is_creased(fields)
        outgrown = distortion.needs_new_mesh(fields, drive.grading(self.level, creased))
        if outgrown or bool(fields.crease) != creased:
            mesh = drive.mesh(self.level, fields.surface, creased)
            states = transfer.carried_together(self._states(), mesh, self.degree)
            self._use(mesh)
            scalings, speeds = zip(*((x.scaling, x.speed) for x in self.steppers), strict=True)
            self._begin(self.now[0].time, states, scalings, speeds)

    def _step(self, end: float, halvings: int) -> None:
        first, time = self.steppers[0], self.now[0].time
        turned = THETA * (end - time) * first.scaling.rate
        for stepper in self.steppers:
            stepper.subgrid = min(turned, 1) if self.wary or self.now[0].fields.crease else 1
        try:
            base = first.step(self.now[0], end)
            others = itertools.islice(zip(self.steppers, self.now, strict=True), 1, None)
            self.now = [base, *(stepper.step(now, end, beside=base) for stepper, now in others)]
        except StepFailed as failure:
            if not halvings:
                raise
            self.wary |= isinstance(failure, Astray)
            self._step((time + end) / 2, halvings - 1)
            self._step(end, halvings - 1)
