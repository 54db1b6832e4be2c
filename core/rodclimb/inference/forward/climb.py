"""The surfaces of a liquid at the measured speeds, and their derivatives by its parameters."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from rodclimb.aliases import Array, Report
from rodclimb.cases.case import Case
from rodclimb.cases.scaling import Numbers, Scaling
from rodclimb.errors import ConvergenceError, InputError
from rodclimb.inference.forward import surface
from rodclimb.lab.climbs.measurements import Measurement
from rodclimb.runs.compute import vet
from rodclimb.solution.fields import Fields
from rodclimb.solver import backend

if TYPE_CHECKING:
    from rodclimb.solver.algebra.workspace import Workspace
    from rodclimb.solver.steady.refinement import Solution

_KEPT_MESHES = 6

Sides = Sequence[tuple[Case, Case, float]]
"""For each parameter, the cases to either side and their distance."""


class NoSteadyState(Exception):
    """The message says at which speed."""


class Climbs:
    """Measured less computed heights. The meshes of the guesses stay, so these are smooth."""

    def __init__(
        self,
        measured: Sequence[Measurement],
        workspace: "Workspace",
        guesses: dict[float, Fields],
        start: Case,
    ) -> None:
        self.measured, self.workspace = measured, workspace
        self.surfaces = dict(guesses)
        """Where the derivatives were last taken."""
        self._schemes = {speed: Scaling(start.replace(speed=speed)).scheme for speed in guesses}
        self._across = {speed for speed, fields in guesses.items() if surface.upright(fields)}
        self._latest: dict[float, Array] = {}
        self._accepted: dict[float, Array] = {}

    def residuals(self, case: Case) -> Array:
        """Raises NoSteadyState."""
        from rodclimb.solver.steady import continuation

        states, surfaces = {}, {}
        for speed, fields in self.surfaces.items():
            try:
                problem = self._problem(case, speed)
                guess = self._accepted.get(speed)
                found = continuation.attempt(
                    problem, problem.unknowns.from_fields(fields) if guess is None else guess
                )
            except InputError as error:
                found = str(error)
            if isinstance(found, str):
                raise NoSteadyState(f"no solution at {speed:.4g} rev/s")
            states[speed], surfaces[speed] = found, problem.fields(found)
        self._latest = states
        return np.concatenate(
            [surface.residuals(item, case, surfaces, self._across) for item in self.measured]
        )

    def as_they_stand(self, case: Case) -> Array:
        """The residuals of guesses that are solutions."""
        return np.concatenate(
            [surface.residuals(item, case, self.surfaces, self._across) for item in self.measured]
        )

    def solved(self, case: Case) -> dict[float, Fields]:
        """Raises NoSteadyState."""
        self.residuals(case)
        return {speed: self._problem(case, speed).fields(x) for speed, x in self._latest.items()}

    def derivatives(self, case: Case, sides: Sides) -> Array | None:
        """A column for each parameter, at the case of the last residuals. None if singular."""
        from rodclimb.solver.steady import sensitivity

        self._accepted, slopes = self._latest, {}
        for speed, x in self._accepted.items():
            problem = self._problem(case, speed)
            changes = [(_numbers(a, speed), _numbers(b, speed), size) for a, b, size in sides]
            found = sensitivity.derivatives(problem, x, changes)
            if found is None:
                return None
            slopes[speed], self.surfaces[speed] = found, problem.fields(x)
        return np.transpose(
            [
                self._response({speed: slopes[speed][n] for speed in slopes}, *side)
                for n, side in enumerate(sides)
            ]
        )

    def _problem(self, case: Case, speed: float) -> Any:
        problem = self.workspace.problem_of(self.surfaces[speed], self._schemes[speed])
        problem.configure(_numbers(case, speed))
        return problem

    def _response(
        self, slopes: dict[float, Fields], below: Case, above: Case, size: float
    ) -> Array:
        return np.concatenate(
            [
                surface.response(item, self.surfaces, self._across, slopes)
                + (surface.datum(item, above) - surface.datum(item, below)) / size
                for item in self.measured
            ]
        )


def _numbers(case: Case, speed: float) -> Numbers:
    return Scaling(case.replace(speed=speed)).numbers


@contextmanager
def open_workspace(case: Case, report: Report | None) -> Iterator["Workspace"]:
    vet(case)
    with backend.workspace(report, _KEPT_MESHES) as workspace:
        yield workspace


def first_guesses(
    case: Case, speeds: Sequence[float], workspace: "Workspace", report: Report
) -> dict[float, Fields]:
    from rodclimb.solver.steady import strategy
    from rodclimb.solver.steady.refinement import Guess

    guesses, last = {}, None
    for speed in speeds:
        report(f"First guess at {speed:.4g} rev/s")
        try:
            turning = case.replace(speed=speed)
            guesses[speed] = strategy.rough(turning, workspace, lambda message: None, last).fields
            last = Guess(guesses[speed], turning)
        except ConvergenceError as error:
            raise ConvergenceError(
                f"The fit's first guess fails at {speed:.4g} rev/s. {error}", error.reached
            ) from None
    return guesses


def solve_speeds(
    case: Case,
    speeds: Sequence[float],
    workspace: "Workspace",
    report: Report,
    guesses: dict[float, Fields] | None = None,
) -> tuple[dict[float, "Solution"], float]:
    """The solutions to the case's tolerance, and their largest error estimate."""
    from rodclimb.solver.steady import strategy
    from rodclimb.solver.steady.refinement import Guess

    solutions, largest, guess = {}, 0.0, None
    for speed in speeds:
        report(f"Solving at {speed:.4g} rev/s")
        try:
            turning = case.replace(speed=speed)
            guess = Guess(guesses[speed], turning) if guesses else guess
            solutions[speed], estimate = strategy.solve(
                turning, workspace, lambda message: None, guess
            )
        except ConvergenceError as error:
            raise ConvergenceError(f"At {speed:.4g} rev/s: {error}", error.reached) from None
        largest, guess = max(largest, estimate), Guess(solutions[speed].fields, turning)
    return solutions, largest
