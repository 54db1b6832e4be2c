"""A fluid's parameters from measured climbs, by least squares on the full free-surface problem."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rodclimb.aliases import Array, PathLike, Report
from rodclimb.cases.case import Case, tank_of
from rodclimb.cases.scaling import Scaling, liquid_of
from rodclimb.errors import ConvergenceError, InputError
from rodclimb.geometry.grading import Grading
from rodclimb.lab import misfit
from rodclimb.lab.measurements import Measurement, Reading
from rodclimb.lab.rheology import STORAGE
from rodclimb.lab.rheometer import Choice, Sample
from rodclimb.solution.fields import Fields
from rodclimb.solution.record import standing_warnings
from rodclimb.studies import judgement, shear_misfit, uncertainty
from rodclimb.studies.coefficients import derived
from rodclimb.studies.comparison import (
    Comparison,
    Profiles,
    assembled,
    open_workspace,
    read_all,
    read_sample,
    solve_speeds,
    speeds_of,
)
from rodclimb.studies.free import LEVEL, Free
from rodclimb.studies.scatter import Scatter

if TYPE_CHECKING:
    from rodclimb.solver.workspace import Workspace

MAX_TRIALS = 60
_MESH_CHOICES = 3
_SETTLED_WEIGHTS = 0.2


class NoResult(ConvergenceError):
    """The optimiser has ended, but its values say nothing of the liquid."""

    def __init__(self, message: str, comparison: Comparison) -> None:
        super().__init__(message)
        self.comparison = comparison

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return ConvergenceError, (str(self),)


class Misfit:
    """The weighted residuals and their Jacobian. The guesses' meshes stay, so both are smooth."""

    def __init__(
        self,
        free: Free,
        data: Sequence[Measurement],
        workspace: "Workspace",
        guesses: dict[float, Fields],
        report: Report,
        start: Case,
        sample: Sample | None = None,
        sigma: Array | None = None,
    ) -> None:
        self.sample = sample
        self.schemes = {speed: Scaling(start.replace(speed=speed)).scheme for speed in guesses}
        self.free, self.data, self.workspace, self.report = free, data, workspace, report
        self.surfaces = dict(guesses)
        """At the last point that the optimiser accepted."""
        self.across = {speed for speed, fields in guesses.items() if misfit.upright(fields)}
        self.sigma = _uncertainties(data) if sigma is None else sigma
        self.failures = 0
        self._trial: tuple[Array, dict[float, Array]] | None = None
        self._accepted: tuple[Array, dict[float, Array]] | None = None

    def residuals(self, z: Array) -> Array:
        """Infinite where a solve fails, which makes SciPy shorten the step."""
        from rodclimb.solver import continuation

        states, surfaces = {}, {}
        for speed in self.surfaces:
            try:
                problem = self._problem(z, speed)
                guess = (
                    self._accepted[1][speed]
                    if self._accepted
                    else problem.unknowns.from_fields(self.surfaces[speed])
                )
                found = continuation.attempt(problem, guess)
            except InputError as error:
                found = str(error)
            if isinstance(found, str):
                self.failures += 1
                self.report(f"Trial {self.words(z)}: no solution at {speed:.4g} rev/s")
                return np.full(len(self.sigma), np.inf)
            states[speed], surfaces[speed] = found, problem.fields(found)
        self._trial = z.copy(), states
        case = self.free.at(z)
        gaps = np.concatenate(
            [misfit.residuals(item, case, surfaces, self.across) for item in self.data]
        )
        gaps -= self.free.level(z)
        self.report(f"Trial {self.words(z)}: RMS {np.sqrt(np.mean(gaps**2)):.4g}")
        return np.concatenate([gaps, self._in_shear(case)]) / self.sigma

    def _in_shear(self, case: Case) -> Array:
        found = shear_misfit.residuals(self.sample, liquid_of(case)) if self.sample else {}
        return np.concatenate([[], *found.values()])

    def jacobian(self, z: Array) -> Array:
        from rodclimb.solver import sensitivity

        if self._trial is None or (self._trial[0] != z).any():
            self.residuals(z)
        assert self._trial
        self._accepted, sides, slopes = self._trial, self.free.around(z), {}
        for speed, x in self._accepted[1].items():
            problem = self._problem(z, speed)
            changes = [
                (_numbers(below, speed), _numbers(above, speed), size)
                for below, above, size in sides
            ]
            found = sensitivity.derivatives(problem, x, changes)
            if found is None:
                raise ConvergenceError(f"The problem is singular at {self.words(z)}.")
            slopes[speed], self.surfaces[speed] = found, problem.fields(x)
        columns = [
            self._response({speed: slopes[speed][n] for speed in slopes}, *side)
            for n, side in enumerate(sides)
        ]
        if self.free.has_level:
            columns[self.free.names.index(LEVEL)][: sum(len(item.h) for item in self.data)] = -1
        return np.transpose(columns) / self.sigma[:, None]

    def minimise(self, z: Array) -> Any:
        from scipy.optimize import least_squares

        if not np.isfinite(self.residuals(z)).all():
            raise ConvergenceError(
                f"The fit cannot start from {self.words(z)}. Give other first guesses."
            )
        # SciPy's test of the gradient is absolute, so it is left to the tests of the step and cost.
        return least_squares(
            self.residuals,
            z,
            self.jacobian,
            (self.free.low, self.free.high),
            ftol=1e-5,
            xtol=1e-5,
            gtol=1e-15,
            max_nfev=MAX_TRIALS,
        )

    def _problem(self, z: Array, speed: float) -> Any:
        case = self.free.at(z)
        problem = self.workspace.problem_of(self.surfaces[speed], self.schemes[speed])
        problem.configure(_numbers(case, speed))
        return problem

    def _response(
        self, slopes: dict[float, Fields], below: Case, above: Case, size: float
    ) -> Array:
        return np.concatenate(
            [
                misfit.response(item, self.surfaces, self.across, slopes)
                + (misfit.datum(item, above) - misfit.datum(item, below)) / size
                for item in self.data
            ]
            + [(self._in_shear(above) - self._in_shear(below)) / size]
        )

    def words(self, z: Array) -> str:
        return ", ".join(
            f"{name} = {value:.6g}"
            for name, value in zip(self.free.names, z * self.free.scale, strict=True)
        )


def fit(
    case: Case,
    free: Iterable[str] | str,
    *,
    profiles: Profiles = (),
    heights: Iterable[PathLike] | PathLike = (),
    length_unit: str | None = None,
    speed_unit: str | None = None,
    columns: str | None = None,
    heights_at: str = "rod",
    heights_from: str = "level",
    rheometer: Iterable[PathLike] | PathLike = (),
    step: Choice = (),
    sheet: str | int | None = None,
    origin: Sequence[float] | str | None = None,
    flip: bool = False,
    scale: float | str | None = None,
    progress: Report | None = None,
) -> Comparison:
    """As `compare`, with the `free` parameters fitted to all data. The case is the first guess."""
    sample = read_sample(case, rheometer, step)
    spectrum = bool(sample and len(sample.points(STORAGE)[0]))
    names = [free] if isinstance(free, str) else list(free)
    unknown = Free.of(case, names, spectrum)
    asked = Free.of(case, names).names if names else []
    reading = Reading(
        length_unit,
        speed_unit,
        columns,
        heights_at,
        heights_from,
        sheet,
        origin,
        flip,
        scale,
        unknown.has_level,
    )
    data = read_all(case, profiles, heights, reading)
    if case.pinned and not all(item.is_profile or item.at_peak for item in data):
        raise InputError(
            "A --pinned contact line has the same height at every speed, so there is nothing to "
            "fit. If these are the heights of the bulge, add --heights-at peak."
        )
    weighted = {item.sigma is not None for item in data}
    if len(weighted) > 1:
        raise InputError(
            "Some files have uncertainties and some not, so they cannot be weighed. Give them in "
            "all, or leave them out with --columns."
        )
    level = _first_level(data) if unknown.has_level else 0.0
    data = [replace(item, h=item.h - level) for item in data]
    scatter = _scatter(data, sample, case) if sample else None
    if len(scatter.kinds if scatter else _uncertainties(data)) < len(unknown.names):
        raise InputError(
            f"--free has {len(unknown.names)} parameters, which is more than the data has points."
        )
    report, speeds, z = progress or (lambda message: None), speeds_of(data), unknown.start
    with open_workspace(case, progress) as workspace:
        # Most of the way is made on the coarsest mesh.
        surfaces = _first_guesses(unknown.at(z), speeds, workspace, report)
        meshes = None
        for _ in range(_MESH_CHOICES + 2 * bool(scatter)):
            sigma = scatter.sigma if scatter else _uncertainties(data)
            trials = Misfit(
                unknown, data, workspace, surfaces, report, unknown.at(z), sample, sigma
            )
            found = trials.minimise(z)
            z, fitted = found.x, unknown.at(found.x)
            if found.status == 0 or (
                trials.failures and uncertainty.could_improve(found, unknown.low, unknown.high)
            ):
                raise ConvergenceError(
                    f"The fit found no minimum. It stopped at {trials.words(z)}, after "
                    f"{found.nfev} trials of which {trials.failures} had no steady state. Free "
                    "fewer parameters, or leave out the fastest data."
                )
            solutions, estimate = solve_speeds(fitted, speeds, workspace, report, trials.surfaces)
            surfaces = {speed: solution.fields for speed, solution in solutions.items()}
            chosen = [
                (Grading.of(tank_of(fitted), s.level), misfit.upright(s.fields))
                for s in solutions.values()
            ]
            moved = scatter.update(found.fun, found.jac) if scatter else 0
            if chosen == meshes and moved < _SETTLED_WEIGHTS:
                break
            meshes = chosen
    again = sigma / scatter.sigma if scatter else np.ones_like(sigma)
    errors = uncertainty.Errors(
        unknown.names,
        found.jac * again[:, None],
        found.fun * again,
        weighted.pop() or bool(scatter),
    )
    slopes = np.array(
        [
            (np.array([*derived(b).values()]) - [*derived(a).values()]) / size
            for a, b, size in unknown.around(z)
        ]
    )
    statistics = {
        "correlations": errors.correlations(),
        "derived_standard_errors": dict(
            zip(derived(fitted), map(errors.of, slopes.T), strict=True)
        ),
        "reduced_chi_squared": errors.reduced_chi_squared,
    }
    if scatter:
        statistics["scatter"] = scatter.levels | {"climb_proportional": scatter.proportional}
    data = [replace(item, h=item.h - unknown.level(z)) for item in data]
    result = assembled(
        data,
        surfaces,
        statistics,
        sample,
        (level + unknown.level(z)) * case.rod_radius,
        case=fitted,
        error_estimate=estimate,
        standard_errors=dict(
            zip(unknown.names, map(errors.of, np.diag(unknown.scale)), strict=True)
        ),
        warnings=(*_on_bounds(unknown, z), *errors.warnings(), *standing_warnings(fitted)),
    )
    if message := judgement.objection(result, data, unknown, asked):
        raise NoResult(message, result)
    return result


def _first_level(data: Sequence[Measurement]) -> float:
    """The height furthest out, or at the lowest speed."""
    return float(np.median([item.h[-1 if item.is_profile else 0] for item in data]))


def _uncertainties(data: Sequence[Measurement]) -> Array:
    return np.concatenate([np.ones(len(m.h)) if m.sigma is None else m.sigma for m in data])


def _scatter(data: Sequence[Measurement], sample: Sample, case: Case) -> Scatter:
    heights = np.concatenate([item.h for item in data])
    parts = {"climb": heights} | shear_misfit.residuals(sample, liquid_of(case))
    kinds = np.repeat(list(parts), [len(part) for part in parts.values()])
    return Scatter(kinds, heights, None if data[0].sigma is None else _uncertainties(data))


def _numbers(case: Case, speed: float) -> Any:
    return Scaling(case.replace(speed=speed)).numbers


def _first_guesses(
    case: Case, speeds: Sequence[float], workspace: "Workspace", report: Report
) -> dict[float, Fields]:
    from rodclimb.solver import steady
    from rodclimb.solver.ladder import Guess

    guesses, last = {}, None
    for speed in speeds:
        report(f"First guess at {speed:.4g} rev/s")
        try:
            turning = case.replace(speed=speed)
            guesses[speed] = steady.rough(turning, workspace, lambda message: None, last).fields
            last = Guess(guesses[speed], turning)
        except ConvergenceError as error:
            raise ConvergenceError(
                f"The fit's first guess fails at {speed:.4g} rev/s. {error}", error.reached
            ) from None
    return guesses


def _on_bounds(free: Free, z: Array) -> list[str]:
    near = np.minimum(z - free.low, free.high - z) < 1e-3
    return [
        f"{name} sits on its bound, so its standard error means little."
        for name, on in zip(free.names, near, strict=True)
        if on and name != "solvent_viscosity"
    ]
