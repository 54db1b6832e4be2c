"""The derivatives of a transient run's final surface by the case's quantities, and its errors.

The run is repeated on its coarser mesh, with the longer of its steps. Beside it goes one perturbed
run for each uncertain quantity, in which that quantity is a little larger from the start. All take
the same steps on the same meshes, so their differences are derivatives, and they share the
factorisation of the Jacobian.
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
from rodclimb.solver import standard_errors
from rodclimb.solver.algebra import newton
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.time.drive import Drive
from rodclimb.solver.time.theta import THETA, NewtonFailed, StepFailed, Stepper

NEWTON = 1e-7
"""Newton's tolerance. It is a thousandth of the perturbations, which are 1e-4 of each quantity."""
FEW_STEPS = 16
"""A run with no more steps than this is repeated with all of them, as doubled ones would be too
long."""
HALVINGS = 4
"""The number of times that a failed step may be halved."""
SAME_RUN = 0.1
"""The repeated run must end within this share of the largest deflection from the answer."""
_INERTIA_STEP = 1e-4


class _Perturbation(NamedTuple):
    """A function that perturbs the case of any leg, and the change that it makes to a quantity."""

    apply: Callable[[Case], Case]
    step: float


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
    assert run.motion
    cases = [start.case, *(leg.case for leg in legs)]
    owners, parts = _sources(cases)
    if heating.applies(run.case) and (kelvins := heating.error(*heating_of(run))):
        key = TEMPERATURE, float(quantities.value(run.case, TEMPERATURE))
        owners.setdefault(key, run.case)
        parts = standard_errors.with_heating(parts, len(owners), [*owners].index(key), kelvins)
    if not owners:
        return standard_errors.Errors()
    covariance = np.sum([*parts.values()], axis=0)
    deviations = np.sqrt(np.diag(covariance).clip(0))
    changes = [
        _perturbation(case, name, deviation)
        for ((name, _), case), deviation in zip(owners.items(), deviations, strict=True)
    ]
    psi2_uncertainty = max(map(quantities.psi2_discrepancy, cases))
    if psi2_uncertainty:
        changes.append(_Perturbation(_with_more_inertia, _INERTIA_STEP))
    with closing(_PerturbedRuns(run, legs, start, changes, comm, poll)) as runs:
        base, *perturbed = runs.final_states(report)
    if base.distance(run.fields) > SAME_RUN * run.motion.largest_deflection + run.error_estimate:
        raise StepFailed("it ends elsewhere")
    derivatives = _surface_derivatives(base, perturbed, changes)
    model_error = None
    if psi2_uncertainty:
        model_error = psi2_uncertainty * _psi2_sensitivity(run, cases, derivatives[-1, 0, 1])
    derivatives, changes = derivatives[: len(owners)], changes[: len(owners)]
    band = _material_band(run, base, derivatives, owners, parts)
    rises = derivatives[:, 0, 1].copy(), derivatives[:, base.profile.h_over_R.argmax(), 1]
    sides = [(run.case, change.apply(run.case), change.step) for change in changes]
    return standard_errors.errors(run.case, run.fields, sides, rises, parts, model_error, band)


def _surface_derivatives(
    base: Fields, perturbed: Sequence[Fields], changes: Sequence[_Perturbation]
) -> Array:
    """Return the surface's motion per unit of each quantity, in the shape (changes, samples, 2)."""
    t = base.surface.samples
    return np.array(
        [
            (fields.shift.at(t) - base.shift.at(t)) / (change.step or 1)
            for fields, change in zip(perturbed, changes, strict=True)
        ]
    )


def _psi2_sensitivity(run: Record, cases: Sequence[Case], inertial_climb: float) -> float:
    """Return the magnitude of the derivative of H/R by Ψ2/Ψ1.

    In a transient run the viscosities also set the time scale, so the derivative by them is not the
    elastic part of the climb. That part is found by subtracting the inertial part instead.
    """
    if run.case.pinned:
        return 0.0
    elastic = run.height - run.height_at_rest - inertial_climb
    fastest = max(cases, key=lambda case: abs(Speeds.of(case).relative))
    return float(abs(second_order.by_psi2(fastest, elastic, 1.0)))


def _material_band(
    run: Record,
    base: Fields,
    derivatives: Array,
    owners: dict[tuple[str, float], Case],
    parts: dict[str, Array],
) -> Array | None:
    """Return one standard error from the liquid's data, at each sample of the run's surface."""
    surface, repeated = run.fields.surface, base.surface
    material = np.array(
        [name in (*quantities.fitted(case), TEMPERATURE) for (name, _), case in owners.items()]
    )
    moves = np.vecdot(derivatives, repeated.normal(repeated.samples))
    moves[:, 0] = derivatives[:, 0, 1] * surface.normal(surface.samples[:1])[0, 1]
    band = standard_errors.band(moves, parts, material)
    if band is None:
        return None
    return np.interp(surface.arc / surface.arc[-1], repeated.arc / repeated.arc[-1], band)


def _sources(cases: Sequence[Case]) -> tuple[dict[tuple[str, float], Case], dict[str, Array]]:
    """Return the uncertain quantities, and their covariance matrix from each source of error.

    The quantities are keyed by name and value, and map to a case that has them. One that was given
    another value between two legs therefore counts as two.
    """
    owners, per_case = dict[tuple[str, float], Case](), []
    for case in cases:
        names, case_parts = quantities.sources(case)
        keys = [(name, float(quantities.value(case, name))) for name in names]
        owners |= dict.fromkeys(keys, case)
        per_case.append((keys, case_parts))
    parts: dict[str, Array] = {}
    for keys, case_parts in per_case:
        places = [[*owners].index(key) for key in keys]
        for name, part in case_parts.items():
            parts.setdefault(name, np.zeros((len(owners),) * 2))[np.ix_(places, places)] = part
    return owners, parts


def _perturbation(case: Case, name: str, error: float) -> _Perturbation:
    """Return a slight increase of this quantity, or a decrease if it is at its upper bound."""
    value = quantities.value(case, name)
    below, above = (quantities.value(x, name) for x in quantities.side(case, name, error)[:2])
    perturbed = float(above if above - value >= (value - below) / 2 else below)

    def changed(other: Case) -> Case:
        same = quantities.value(other, name) == value
        return quantities.with_values(other, {name: perturbed}) if same else other

    return _Perturbation(changed, perturbed - value)


def _with_more_inertia(case: Case) -> Case:
    """Return the case with a larger density but the same specific weight."""
    factor = 1 + _INERTIA_STEP
    return case.replace(density=case.density * factor, gravity=case.gravity / factor)


class _PerturbedRuns:
    """The repeated run and the perturbed ones. Lists have the repeated run first."""

    def __init__(
        self,
        run: Record,
        legs: Sequence[Leg],
        start: Record,
        changes: Sequence[_Perturbation],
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
        self.shapes = [tank_of(case).outline for case in self._with_perturbed(run.case)]
        self.problems: dict[Outline, Problem] = {}
        """The problem for each shape of the tank. Another shape needs its own mesh and
        factorisation."""
        self.newton_has_failed = False

    def final_states(self, report: Report) -> list[Fields]:
        """Go through all legs, and return the final fields of each run in SI."""
        cases = self._with_perturbed(self.start.case)
        self._use_mesh(self.drive.first_mesh(self.level, self.start.fields))
        states, speeds = self._initial_states(cases), [Speeds.of(case) for case in cases]
        for leg in self.legs:
            cases = self._with_perturbed(leg.case)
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

    def _with_perturbed(self, case: Case) -> list[Case]:
        return [case, *(change.apply(case) for change in self.changes)]

    def _use_mesh(self, mesh: Triangulation) -> None:
        self.close()
        for shape in dict.fromkeys(self.shapes):
            own = stretched(mesh, self.shapes[0], shape)
            self.problems[shape] = Problem(System(own, self.drive.scheme, self.drive.comm))

    def _initial_states(self, cases: Sequence[Case]) -> list[Fields]:
        """Solve each case's steady state, from the initial state of the real run."""
        mesh = self.problems[self.shapes[0]].system.triangulation
        guess = transfer.carried(self.start.fields, mesh, self.degree).scaled(Scaling(cases[0]))
        states: list[Fields] = []
        for case, shape in zip(cases, self.shapes, strict=True):
            problem, scaling = self.problems[shape], Scaling(case)
            x = problem.unknowns.from_fields(replace(guess, mesh=problem.system.triangulation))
            if any(Speeds.of(case)) or case.contact_angle != 90:
                problem.configure(scaling.numbers)
                problem.anchor(x)
                if (solved := newton.solve(problem, x)) is None:
                    raise StepFailed("its first state is not found")
                x = solved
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
        """Return the current fields in SI, all assigned to the repeated run's mesh.

        Their own meshes differ from it only far from the surface.
        """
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
            self._use_mesh(mesh)
            scalings, speeds = zip(*((x.scaling, x.speed) for x in self.steppers), strict=True)
            self._begin(self.now[0].time, states, scalings, speeds)

    def _step(self, end: float, halvings: int) -> None:
        first, time = self.steppers[0], self.now[0].time
        scaled_step = THETA * (end - time) * first.scaling.rate
        for stepper in self.steppers:
            stepper.subgrid = (
                min(scaled_step, 1) if self.newton_has_failed or self.now[0].fields.crease else 1
            )
        try:
            base = first.step(self.now[0], end)
            others = itertools.islice(zip(self.steppers, self.now, strict=True), 1, None)
            self.now = [base, *(stepper.step(now, end, beside=base) for stepper, now in others)]
        except StepFailed as failure:
            if not halvings:
                raise
            self.newton_has_failed |= isinstance(failure, NewtonFailed)
            self._step((time + end) / 2, halvings - 1)
            self._step(end, halvings - 1)
