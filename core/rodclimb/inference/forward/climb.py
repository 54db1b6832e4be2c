"""A liquid's free surfaces at the measured speeds, and their derivatives by its parameters."""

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
"""For each parameter, the two cases of a finite difference and the step between them."""


class NoSteadyState(Exception):
    """A trial liquid has no steady state at one of the speeds. The message says at which."""


class Climbs:
    """The residuals of the climbs, measured minus computed, as a function of the case.

    Each run stays on the mesh of its first guess, so that the residuals are smooth.
    """

    def __init__(
        self,
        measured: Sequence[Measurement],
        workspace: "Workspace",
        guesses: dict[Run, Fields],
        start: Case,
    ) -> None:
        self.measured, self.workspace = measured, workspace
        self.surfaces = dict(guesses)
        """The solution of each run at the point where the derivatives were last taken."""
        self._schemes = {run: Scaling(case_of(start, run)).scheme for run in guesses}
        self._across = {run for run, fields in guesses.items() if surface.upright(fields)}
        self._latest: dict[Run, Array] = {}
        self._accepted: dict[Run, Array] = {}

    def residuals(self, case: Case) -> Array:
        """Solve every run and return the residuals.

        Raise NoSteadyState if a run has no solution.
        """
        from rodclimb.solver.failure import Failure
        from rodclimb.solver.steady import path

        states, surfaces = {}, {}
        for run, fields in self.surfaces.items():
            try:
                problem = self._problem(case, run)
                guess = self._accepted.get(run)
                state = path.attempt(
                    problem, problem.unknowns.from_fields(fields) if guess is None else guess
                )
            except InputError as error:
                state = Failure(str(error))
            if isinstance(state, Failure):
                raise NoSteadyState(f"no solution at {words(run)}")
            states[run], surfaces[run] = state, problem.fields(state)
        self._latest = states
        return np.concatenate(
            [surface.residuals(item, case, surfaces, self._across) for item in self.measured]
        )

    def residuals_of_guesses(self, case: Case) -> Array:
        """Return the residuals without solving, for guesses that are already solutions."""
        return np.concatenate(
            [surface.residuals(item, case, self.surfaces, self._across) for item in self.measured]
        )

    def shared_errors(self, case: Case) -> Array:
        """Return `surface.shared_errors` of all points, where the derivatives were last taken."""
        return np.concatenate(
            [surface.shared_errors(x, case, self.surfaces, self._across) for x in self.measured]
        )

    def solved(self, case: Case) -> dict[Run, Fields]:
        """Return the solution of each run. Raise NoSteadyState if a run has none."""
        self.residuals(case)
        return {run: self._problem(case, run).fields(x) for run, x in self._latest.items()}

    def torques(self, case: Case) -> dict[Run, float]:
        """Return the scaled torques. `case` must be that of the last call to `residuals`."""
        return {run: self._problem(case, run).torque(x) for run, x in self._latest.items()}

    def derivatives(self, case: Case, sides: Sides) -> Array | None:
        """Return the Jacobian of the residuals, or None if the flow problem is singular.

        It has a column for each of the `sides`. `case` must be that of the last call to
        `residuals`.
        """
        from rodclimb.solver.steady import sensitivity

        self._accepted, slopes = self._latest, {}
        for run, x in self._accepted.items():
            problem = self._problem(case, run)
            self.surfaces[run] = problem.fields(x)
            turning = [(case_of(a, run), case_of(b, run), step) for a, b, step in sides]
            if (sensitivities := sensitivity.across(self.workspace, problem, x, turning)) is None:
                return None
            slopes[run] = sensitivities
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
        self, case: Case, slopes: dict[Run, Fields], below: Case, above: Case, step: float
    ) -> Array:
        """Return the derivative of the residuals with respect to one parameter.

        A height that was measured as a length is fewer radii if the rod is thicker. A height whose
        scale came from the rod's width in the picture stays the same number of radii.
        """
        thicker, derivatives = np.log(above.rod_radius / below.rod_radius) / step, []
        for item in self.measured:
            rise = (surface.datum(item, above) - surface.datum(item, below)) / step
            lengths = item.h * (1 - item.shared.by_rod) if item.shared else item.h
            moved = surface.response(item, case, self.surfaces, self._across, slopes, rise)
            derivatives.append(moved - thicker * lengths)
        return np.concatenate(derivatives)


def speed_and_warming(run: Run) -> tuple[float, float]:
    """Return a run's speed, and the kelvins by which it is warmer than the case."""
    return run if isinstance(run, tuple) else (run, 0.0)


def case_of(case: Case, run: Run) -> Case:
    speed, kelvins = speed_and_warming(run)
    return warmer(case, kelvins).replace(speed=speed)


def words(run: Run) -> str:
    """Describe a run for a message."""
    speed, kelvins = speed_and_warming(run)
    return f"{speed:.4g} rev/s and {kelvins:+.3g} K" if kelvins else f"{speed:.4g} rev/s"


def prefixed(report: Report, name: str) -> Report:
    """Return a progress reporter that names one of several models or rigs before each message."""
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
    """Return a rough solution of each run. Each is the starting point of the next."""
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
    """Return the solutions to the case's tolerance, and their largest error estimate.

    Each run adds a row to `rows` as soon as it is solved.
    """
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
            (speed, kelvins), height = speed_and_warming(run), solutions[run].fields.height
            place = {"speed_rps": speed, **({"warmer_K": kelvins} if kelvins else {})}
            rows.append(place | {"height": height, "error_estimate": estimate})
    return solutions, largest
