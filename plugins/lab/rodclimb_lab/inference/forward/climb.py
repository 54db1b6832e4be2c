"""A liquid's free surfaces at the measured speeds, and their derivatives by its parameters."""

from collections.abc import Sequence

import numpy as np

from rodclimb import Case, ConvergenceError, Forward, InputError, SteadyState, Surface
from rodclimb.aliases import Array, Report
from rodclimb.quantities import warmer
from rodclimb_lab.climbs.measurements import Measurement, Run
from rodclimb_lab.inference.forward import surface

Sides = Sequence[tuple[Case, Case, float]]
"""For each parameter, the two cases of a finite difference and the step between them."""


class NoSteadyState(Exception):
    """A trial liquid has no steady state at one of the speeds. The message says at which."""


class Climbs:
    """The residuals of the climbs, measured minus computed, as a function of the case.

    Each run stays on the mesh of its first guess, so that the residuals are smooth.
    """

    def __init__(
        self, measured: Sequence[Measurement], forward: Forward, guesses: dict[Run, SteadyState]
    ) -> None:
        self.measured, self.forward = measured, forward
        self.surfaces = dict(guesses)
        """The solution of each run at the point where the derivatives were last taken."""
        self._across = {run for run, state in guesses.items() if surface.upright(state)}
        self._latest: dict[Run, SteadyState] = {}
        self.torque_slopes: dict[Run, Array] = {}
        """The last derivatives of each torque, if they were asked for."""

    def residuals(self, case: Case) -> Array:
        """Solve every run and return the residuals.

        Raise NoSteadyState if a run has no solution.
        """
        states = self.solved(case)
        return np.concatenate(
            [surface.residuals(item, case, states, self._across) for item in self.measured]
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

    def solved(self, case: Case) -> dict[Run, SteadyState]:
        """Return the solution of each run. Raise NoSteadyState if a run has none."""
        states = {}
        for run, state in self.surfaces.items():
            try:
                states[run] = self.forward.neighbour(state, case_of(case, run))
            except (ConvergenceError, InputError):
                raise NoSteadyState(f"no solution at {words(run)}") from None
        self._latest = states
        return states

    def derivatives(self, case: Case, sides: Sides, with_torques: bool = False) -> Array | None:
        """Return the Jacobian of the residuals, or None if the flow problem is singular.

        It has a column for each of the `sides`. `case` must be that of the last call to
        `residuals`.
        """
        self.surfaces, slopes = self._latest, {}
        for run, state in self.surfaces.items():
            turning = [(case_of(a, run), case_of(b, run), step) for a, b, step in sides]
            try:
                derivatives = self.forward.derivatives(
                    state, turning, surface_only=not with_torques
                )
            except ConvergenceError:
                return None
            if with_torques and state.case.speed != state.case.cup_speed and state.flow.torque():
                self.torque_slopes[run] = np.array([x.values["torque_N_m"] for x in derivatives])
            slopes[run] = [derivative.surface for derivative in derivatives]
        return np.transpose(
            [
                self._response(case, {run: slopes[run][n] for run in slopes}, *side)
                for n, side in enumerate(sides)
            ]
        )

    def _response(
        self, case: Case, slopes: dict[Run, Surface], below: Case, above: Case, step: float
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


def first_guesses(
    case: Case, runs: Sequence[Run], forward: Forward, report: Report
) -> dict[Run, SteadyState]:
    """Return a rough solution of each run. Each is the starting point of the next."""
    guesses, last = {}, None
    for run in runs:
        report(f"First guess at {words(run)}")
        try:
            guesses[run] = last = forward.solve(case_of(case, run), last, rough=True)
        except ConvergenceError as error:
            raise ConvergenceError(
                f"The fit's first guess fails at {words(run)}. {error}", error.reached
            ) from None
    return guesses


def solve_runs(
    case: Case,
    runs: Sequence[Run],
    forward: Forward,
    report: Report,
    guesses: dict[Run, SteadyState] | None = None,
    rows: list[dict[str, float]] | None = None,
) -> tuple[dict[Run, SteadyState], float]:
    """Return the solutions to the case's tolerance, and their largest error estimate.

    Each run adds a row to `rows` as soon as it is solved.
    """
    solutions, largest, last = {}, 0.0, None
    for run in runs:
        report(f"Solving at {words(run)}")
        try:
            last = forward.solve(case_of(case, run), guesses[run] if guesses else last)
        except ConvergenceError as error:
            raise ConvergenceError(f"At {words(run)}: {error}", error.reached) from None
        assert last.error_estimate is not None
        solutions[run], largest = last, max(largest, last.error_estimate)
        if rows is not None:
            speed, kelvins = speed_and_warming(run)
            place = {"speed_rps": speed, **({"warmer_K": kelvins} if kelvins else {})}
            rows.append(place | {"height": last.height, "error_estimate": last.error_estimate})
    return solutions, largest
