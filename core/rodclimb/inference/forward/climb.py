"""The surfaces of a liquid at the measured speeds, and their derivatives by its parameters."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from rodclimb.aliases import Array, Report
from rodclimb.cases.case import Case
from rodclimb.cases.scaling import Numbers, Scaling
from rodclimb.cases.temperature import warmer
from rodclimb.errors import ConvergenceError, InputError
from rodclimb.inference.forward import surface
from rodclimb.lab.climbs.measurements import Measurement, Run
from rodclimb.runs.compute import vet
from rodclimb.solution.fields import Fields
from rodclimb.solver import backend

if TYPE_CHECKING:
    from rodclimb.solver.algebra.workspace import Workspace
    from rodclimb.solver.steady.estimate import Solution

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
        guesses: dict[Run, Fields],
        start: Case,
    ) -> None:
        self.measured, self.workspace = measured, workspace
        self.surfaces = dict(guesses)
        """Where the derivatives were last taken."""
        self._schemes = {run: Scaling(case_of(start, run)).scheme for run in guesses}
        self._across = {run for run, fields in guesses.items() if surface.upright(fields)}
        self._latest: dict[Run, Array] = {}
        self._accepted: dict[Run, Array] = {}

    def residuals(self, case: Case) -> Array:
        """Raises NoSteadyState."""
        from rodclimb.solver.failure import Failure
        from rodclimb.solver.steady import path

        states, surfaces = {}, {}
        for run, fields in self.surfaces.items():
            try:
                problem = self._problem(case, run)
                guess = self._accepted.get(run)
                found = path.attempt(
                    problem, problem.unknowns.from_fields(fields) if guess is None else guess
                )
            except InputError as error:
                found = Failure(str(error))
            if isinstance(found, Failure):
                raise NoSteadyState(f"no solution at {words(run)}")
            states[run], surfaces[run] = found, problem.fields(found)
        self._latest = states
        return np.concatenate(
            [surface.residuals(item, case, surfaces, self._across) for item in self.measured]
        )

    def as_they_stand(self, case: Case) -> Array:
        """The residuals of guesses that are solutions."""
        return np.concatenate(
            [surface.residuals(item, case, self.surfaces, self._across) for item in self.measured]
        )

    def shared_errors(self, case: Case) -> Array:
        """Those of `surface`, for all points and where the derivatives were last taken."""
        return np.concatenate(
            [surface.shared_errors(x, case, self.surfaces, self._across) for x in self.measured]
        )

    def solved(self, case: Case) -> dict[Run, Fields]:
        """Raises NoSteadyState."""
        self.residuals(case)
        return {run: self._problem(case, run).fields(x) for run, x in self._latest.items()}

    def torques(self, case: Case) -> dict[Run, float]:
        """Scaled, at the case of the last residuals."""
        return {run: self._problem(case, run).torque(x) for run, x in self._latest.items()}

    def derivatives(self, case: Case, sides: Sides) -> Array | None:
        """A column for each parameter, at the case of the last residuals. None if singular."""
        from rodclimb.solver.steady import sensitivity

        self._accepted, slopes = self._latest, {}
        for run, x in self._accepted.items():
            problem = self._problem(case, run)
            self.surfaces[run] = problem.fields(x)
            turning = [(case_of(a, run), case_of(b, run), size) for a, b, size in sides]
            if (found := sensitivity.across(self.workspace, problem, x, turning)) is None:
                return None
            slopes[run] = found
        return np.transpose(
            [
                self._response(case, {run: slopes[run][n] for run in slopes}, *side)
                for n, side in enumerate(sides)
            ]
        )

    def _problem(self, case: Case, run: Run) -> Any:
        problem = self.workspace.problem_of(self.surfaces[run], self._schemes[run])
        problem.configure(_numbers(case, run))
        return problem

    def _response(
        self, case: Case, slopes: dict[Run, Fields], below: Case, above: Case, size: float
    ) -> Array:
        """Heights that were measured as lengths are fewer radii of a thicker rod. Those whose scale
        was the rod's width are as many."""
        thicker, found = np.log(above.rod_radius / below.rod_radius) / size, []
        for item in self.measured:
            rise = (surface.datum(item, above) - surface.datum(item, below)) / size
            lengths = item.h * (1 - item.shared.by_rod) if item.shared else item.h
            moved = surface.response(item, case, self.surfaces, self._across, slopes, rise)
            found.append(moved - thicker * lengths)
        return np.concatenate(found)


def parts(run: Run) -> tuple[float, float]:
    return run if isinstance(run, tuple) else (run, 0.0)


def case_of(case: Case, run: Run) -> Case:
    speed, kelvins = parts(run)
    return warmer(case, kelvins).replace(speed=speed)


def words(run: Run) -> str:
    speed, kelvins = parts(run)
    return f"{speed:.4g} rev/s" + f" and {kelvins:+.3g} K" * bool(kelvins)


def prefixed(report: Report, name: str) -> Report:
    """For one of several laws or rigs that are solved in turn."""
    return lambda text: report(f"{name}: {text}")


def _numbers(case: Case, run: Run) -> Numbers:
    return Scaling(case_of(case, run)).numbers


@contextmanager
def open_workspace(case: Case, report: Report | None) -> Iterator["Workspace"]:
    vet(case)
    with backend.workspace(report, _KEPT_MESHES) as workspace:
        yield workspace


def first_guesses(
    case: Case, runs: Sequence[Run], workspace: "Workspace", report: Report
) -> dict[Run, Fields]:
    from rodclimb.solver.steady import search
    from rodclimb.solver.steady.search import Guess

    guesses, last = {}, None
    for run in runs:
        report(f"First guess at {words(run)}")
        try:
            turning = case_of(case, run)
            guesses[run] = search.rough(turning, workspace, lambda message: None, last).fields
            last = Guess(guesses[run], turning)
        except ConvergenceError as error:
            raise ConvergenceError(
                f"The fit's first guess fails at {words(run)}. {error}", error.reached
            ) from None
    return guesses


def solve_runs(
    case: Case,
    runs: Sequence[Run],
    workspace: "Workspace",
    report: Report,
    guesses: dict[Run, Fields] | None = None,
    rows: list[dict[str, float]] | None = None,
) -> tuple[dict[Run, "Solution"], float]:
    """The solutions to the case's tolerance, and their largest error estimate. Each adds a row to
    `rows` as soon as it is solved."""
    from rodclimb.solver.steady import search
    from rodclimb.solver.steady.search import Guess

    solutions, largest, guess = {}, 0.0, None
    for run in runs:
        report(f"Solving at {words(run)}")
        try:
            turning = case_of(case, run)
            guess = Guess(guesses[run], turning) if guesses else guess
            solutions[run] = search.solve(turning, workspace, lambda message: None, guess)
        except ConvergenceError as error:
            raise ConvergenceError(f"At {words(run)}: {error}", error.reached) from None
        estimate = solutions[run].error
        largest, guess = max(largest, estimate), Guess(solutions[run].fields, turning)
        if rows is not None:
            (speed, kelvins), height = parts(run), solutions[run].fields.height
            place = {"speed_rps": speed, **({"warmer_K": kelvins} if kelvins else {})}
            rows.append(place | {"height": height, "error_estimate": estimate})
    return solutions, largest
