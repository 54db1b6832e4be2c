"""The derivatives of a transient run's final surface by the case's quantities, and its errors.

The run is repeated on its coarser mesh, with the longer of its steps. Beside it goes one perturbed
run for each uncertain quantity, in which that quantity is a little larger from the start. All take
the same steps on the same meshes, so their differences are derivatives, and they share the
factorisation of the Jacobian.
"""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from rodclimb import parallel
from rodclimb.aliases import Report
from rodclimb.cases import speeds
from rodclimb.cases.case import Case, degree_of, tank_of
from rodclimb.cases.drives.schedule import Schedule
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.speeds import Speeds
from rodclimb.equations.system import System
from rodclimb.geometry.stretching import stretched
from rodclimb.geometry.triangulation import Triangulation
from rodclimb.plugin import Start
from rodclimb.rig.outline import Outline
from rodclimb.solution import distortion, transfer
from rodclimb.solution.fields import Fields
from rodclimb.solution.motion import History, Leg, history_row
from rodclimb.solution.record import Record
from rodclimb.solver import standard_errors
from rodclimb.solver.algebra import newton
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.time import perturbations
from rodclimb.solver.time.perturbations import Perturbation
from rodclimb.solver.time.setup import Setup
from rodclimb.solver.time.theta import Instant, NewtonFailed, StepFailed, Stepper

NEWTON = 1e-7
"""Newton's tolerance. It is a thousandth of the perturbations, which are 1e-4 of each quantity."""
FEW_STEPS = 16
"""A run with no more steps than this is repeated with all of them, as doubled ones would be too
long."""
HALVINGS = 4
"""The number of times that a failed step may be halved."""


def errors(
    run: Record,
    legs: Sequence[Leg],
    start: Record,
    comm: Any,
    poll: Callable[[], None],
    report: Report,
) -> standard_errors.Errors:
    """Propagate the uncertainty of the cases' quantities and the rod's heating to the last state.

    The `legs` lead from the steady state `start` to `run`. Raises StepFailed.
    """

    def final_states(changes: Sequence[Perturbation]) -> list[Fields]:
        with closing(_PerturbedRuns(run, legs, start, changes, comm, poll)) as runs:
            return runs.final_states(report)

    return perturbations.errors(run, [start.case, *(leg.case for leg in legs)], final_states)


def repeated(
    run: Record, cases: Sequence[Case], rest: Record, comm: Any, report: Report
) -> list[History]:
    """Return H and the torque of each case, from `rest` and with the steps of `run`.

    The first case is in the place of the run's own, and the others must be close to it.
    """
    assert run.motion

    def in_place_of(case: Case) -> Perturbation:
        still = speeds.at(case, Speeds(), transient=False)
        return Perturbation(lambda other: case if other.transient else still, 0.0)

    legs, changes = [Leg(cases[0], run.motion.history.steps)], [*map(in_place_of, cases[1:])]
    first = replace(run, case=cases[0])
    with closing(_PerturbedRuns(first, legs, rest, changes, comm, lambda: None)) as runs:
        runs.rows = [[] for _ in cases]
        runs.final_states(report)
        return list(map(History.of_rows, runs.rows))


class _PerturbedRuns:
    """The repeated run and the perturbed ones. Lists have the repeated run first."""

    def __init__(
        self,
        run: Record,
        legs: Sequence[Leg],
        start: Record,
        changes: Sequence[Perturbation],
        comm: Any,
        poll: Callable[[], None],
    ) -> None:
        self.legs, self.start, self.changes = legs, start, changes
        # One mesh and one scheme serve all legs: those of the fastest.
        every = [Speeds.of(case) for case in (start.case, *(leg.case for leg in legs))]
        self.setup = Setup(run.case, Start(*max(every, key=lambda x: abs(x.relative))), comm, poll)
        if run.stabilised:
            self.setup.stabilise()
        self.level, self.degree = self.setup.level(run.level).coarser, degree_of(run.case)
        self.shapes = [tank_of(case).outline for case in self._with_perturbed(run.case)]
        self.problems: dict[Outline, Problem] = {}
        """The problem for each shape of the tank. Another shape needs its own mesh and
        factorisation."""
        self.newton_has_failed = False
        self._end, self._starts = 0.0, list[Start]()
        """The end time of the present leg, and how each run moves then."""
        self.rows: list[list[dict[str, float | None]]] = []
        """The history of each run, if the caller has made a list for it."""

    def final_states(self, report: Report) -> list[Fields]:
        """Go through all legs, and return the final fields of each run in SI."""
        cases = self._with_perturbed(self.start.case)
        self._use_mesh(self.setup.first_mesh(self.level, self.start.fields))
        states, starts = self._initial_states(cases)
        for leg in self.legs:
            cases = self._with_perturbed(leg.case)
            schedules = [Schedule(*pair) for pair in zip(cases, starts, strict=True)]
            self._begin(0.0, states, [*map(Scaling, cases)], schedules)
            self._record([start.torque for start in starts])
            times = leg.time_s[:: 1 if len(leg.time_s) <= FEW_STEPS + 1 else 2]
            self._end = float(leg.time_s[-1])
            kinks = [time for time in leg.time_s if schedules[0].has_a_kink_at(time)]
            landings = [*kinks, leg.time_s[-1]]
            for n, end in enumerate(np.union1d(times, landings)[1:].tolist()):
                if not n % FEW_STEPS:
                    report(f"Repeating the run: t = {self.now[0].time:.4g} s")
                self._remesh()
                self._step(end, HALVINGS)
            states = self._states()
            if len(leg.time_s) > 1:
                starts = self._starts
        return states

    def close(self) -> None:
        while self.problems and not parallel.may_be_alone():
            self.problems.popitem()[1].release()

    def _with_perturbed(self, case: Case) -> list[Case]:
        return [case, *(change.apply(case) for change in self.changes)]

    def _use_mesh(self, mesh: Triangulation) -> None:
        self.close()
        for shape in dict.fromkeys(self.shapes):
            own = stretched(mesh, self.shapes[0], shape)
            self.problems[shape] = Problem(System(own, self.setup.scheme, self.setup.comm))

    def _initial_states(self, cases: Sequence[Case]) -> tuple[list[Fields], list[Start]]:
        """Solve each case's steady state, from the initial state of the real run."""
        mesh = self.problems[self.shapes[0]].system.triangulation
        guess = transfer.carried(self.start.fields, mesh, self.degree).scaled(Scaling(cases[0]))
        states, starts = list[Fields](), []
        for case, shape in zip(cases, self.shapes, strict=True):
            problem, scaling = self.problems[shape], Scaling(case)
            x = problem.unknowns.from_fields(replace(guess, mesh=problem.system.triangulation))
            torque = 0.0
            if any(Speeds.of(case)) or case.contact_angle != 90:
                problem.configure(scaling.numbers)
                problem.anchor(x)
                if (solved := newton.solve(problem, x)) is None:
                    raise StepFailed("its first state is not found")
                x, torque = solved, problem.reactions(solved).rod_torque * scaling.torque
            guess = guess if states else problem.fields(x)
            states.append(problem.fields(x).to_si(scaling))
            starts.append(Start(*Speeds.of(case), torque))
        return states, starts

    def _begin(
        self,
        time: float,
        states: Sequence[Fields],
        scalings: Sequence[Scaling],
        schedules: Sequence[Schedule],
    ) -> None:
        line = self.setup.line(self.level)
        self.steppers = [
            Stepper(self.problems[shape], scaling, schedule, NEWTON, self.setup.poll, line)
            for shape, scaling, schedule in zip(self.shapes, scalings, schedules, strict=True)
        ]
        self.now = [
            stepper.start(time, replace(state, mesh=stepper.problem.system.triangulation))
            for stepper, state in zip(self.steppers, states, strict=True)
        ]

    def _states(self) -> list[Fields]:
        """Return the current fields in SI, all assigned to the repeated run's mesh.

        Their own meshes differ from it only far from the surface.
        """
        return [
            replace(now.fields.to_si(stepper.scaling), mesh=self.now[0].fields.mesh)
            for stepper, now in zip(self.steppers, self.now, strict=True)
        ]

    def _record(self, torques: Sequence[float]) -> None:
        for rows, now, torque in zip(self.rows, self.now, torques, strict=False):
            rows.append(history_row(now.time, now.fields, {"torque_N_m": torque}))

    def _remesh(self) -> None:
        fields, setup = self.now[0].fields, self.setup
        if not tank_of(setup.case).smooth:
            return
        creased = distortion.needs_rounding(fields)
        outgrown = distortion.needs_new_mesh(fields, setup.grading(self.level, creased))
        if outgrown or bool(fields.crease) != creased:
            mesh = setup.mesh(self.level, fields.surface, creased)
            states = transfer.carried_together(self._states(), mesh, self.degree)
            self._use_mesh(mesh)
            scalings, schedules = zip(
                *((x.scaling, x.schedule) for x in self.steppers), strict=True
            )
            self._begin(self.now[0].time, states, scalings, schedules)

    def _step(self, end: float, halvings: int) -> None:
        time = self.now[0].time
        rate = self.setup.subgrid_rate(end - time, self.now[0].fields, self.newton_has_failed)
        for stepper in self.steppers:
            stepper.subgrid_rate = rate
        try:
            later, self._starts = list[Instant](), []
            for stepper, now in zip(self.steppers, self.now, strict=True):
                later.append(latest := stepper.step(now, end, beside=later[0] if later else None))
                if end == self._end or self.rows:
                    self._starts.append(
                        Start(*stepper.speeds(latest), stepper.reactions(latest).rod_torque)
                    )
            self.now = later
            self._record([start.torque for start in self._starts])
        except StepFailed as failure:
            if not halvings:
                raise
            self.newton_has_failed |= isinstance(failure, NewtonFailed)
            self._step((time + end) / 2, halvings - 1)
            self._step(end, halvings - 1)
