"""A fluid's parameters from measured climbs, by least squares on the full free-surface problem."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rodclimb.aliases import Array, Report
from rodclimb.cases.case import Case, tank_of
from rodclimb.errors import InputError
from rodclimb.geometry.grading import Grading
from rodclimb.inference import adequacy, covariance, optimise
from rodclimb.inference.comparison import Comparison, assembled
from rodclimb.inference.data import Data, Files, Paths, Profiles
from rodclimb.inference.forward import climb, surface
from rodclimb.inference.forward.coefficients import derived
from rodclimb.inference.likelihood import Likelihood, noise_of
from rodclimb.inference.noise import Noise
from rodclimb.inference.parameters import FreeParameters
from rodclimb.lab.climbs.measurements import Reading
from rodclimb.lab.instruments.quantities import STORAGE
from rodclimb.lab.instruments.sample import Choice
from rodclimb.solution.fields import Fields
from rodclimb.solution.record import standing_warnings

_MESH_CHOICES = 3
_SETTLED_WEIGHTS = 0.2


@dataclass(frozen=True, eq=False)
class _Optimum:
    z: Array
    errors: covariance.Errors
    surfaces: dict[float, Fields]
    estimate: float
    """The largest of the surfaces'."""


def fit(
    case: Case,
    free: Iterable[str] | str,
    *,
    profiles: Profiles = (),
    heights: Paths = (),
    length_unit: str | None = None,
    speed_unit: str | None = None,
    columns: str | None = None,
    heights_at: str = "rod",
    heights_from: str = "level",
    rheometer: Paths = (),
    step: Choice = (),
    sheet: str | int | None = None,
    origin: Sequence[float] | str | None = None,
    flip: bool = False,
    scale: float | str | None = None,
    rheometer_columns: str | None = None,
    progress: Report | None = None,
) -> Comparison:
    """As `compare`, with the `free` parameters fitted to all data. The case is the first guess."""
    reading = Reading(
        length_unit, speed_unit, columns, heights_at, heights_from, sheet, origin, flip, scale
    )
    files = Files(profiles, heights, reading, rheometer, step, rheometer_columns)
    names, sample = [free] if isinstance(free, str) else list(free), files.sample(case)
    unknown = FreeParameters.of(case, names, bool(sample and len(sample.points(STORAGE)[0])))
    data = Data(files.climbs(case, unknown.has_level), sample)
    level = data.far_level if unknown.has_level else 0.0
    data = data.lowered(level)
    noise = _noise(data, unknown)
    optimum = _optimum(data, unknown, noise, progress or (lambda message: None))
    data = data.lowered(unknown.level(optimum.z))
    result = _result(data, unknown, noise, optimum, level)
    asked = FreeParameters.of(case, names).names if names else []
    if message := adequacy.objection(result, data.climbs, unknown, asked):
        raise adequacy.NoResult(message, result)
    return result


def _noise(data: Data, free: FreeParameters) -> Noise:
    """It refuses data that cannot be fitted."""
    if free.case.pinned and not all(item.is_profile or item.at_peak for item in data.climbs):
        raise InputError(
            "A --pinned contact line has the same height at every speed, so there is nothing to "
            "fit. If these are the heights of the bulge, add --heights-at peak."
        )
    noise = noise_of(data, free.case)
    if len(noise.kinds) < len(free.names):
        raise InputError(
            f"--free has {len(free.names)} parameters, which is more than the data has points."
        )
    return noise


def _optimum(data: Data, free: FreeParameters, noise: Noise, report: Report) -> _Optimum:
    """Most of the way is made on the coarsest mesh. The fit is then repeated until the meshes that
    meet the tolerance, and the noise, have settled."""
    z, meshes = free.start, None
    with climb.open_workspace(free.case, report) as workspace:
        surfaces = climb.first_guesses(free.at(z), data.speeds, workspace, report)
        for _ in range(_MESH_CHOICES + 2 * noise.adapts):
            climbs, sigma = climb.Climbs(data.climbs, workspace, surfaces, free.at(z)), noise.sigma
            found = optimise.with_climbs(Likelihood(free, data, climbs, sigma, report), z)
            z, case = found.x, free.at(found.x)
            solutions, estimate = climb.solve_speeds(
                case, data.speeds, workspace, report, climbs.surfaces
            )
            surfaces = {speed: solution.fields for speed, solution in solutions.items()}
            chosen = [
                (Grading.of(tank_of(case), s.level), surface.upright(s.fields))
                for s in solutions.values()
            ]
            if noise.update(found.fun, found.jac) < _SETTLED_WEIGHTS and chosen == meshes:
                break
            meshes = chosen
    again, known = sigma / noise.sigma, noise.adapts or noise.given is not None
    errors = covariance.Errors(free.names, found.jac * again[:, None], found.fun * again, known)
    return _Optimum(z, errors, surfaces, estimate)


def _result(
    data: Data, free: FreeParameters, noise: Noise, optimum: _Optimum, level: float
) -> Comparison:
    z, errors, case = optimum.z, optimum.errors, free.at(optimum.z)
    slopes = np.array(
        [
            (np.array([*derived(b).values()]) - [*derived(a).values()]) / size
            for a, b, size in free.around(z)
        ]
    )
    statistics: dict[str, Any] = {
        "correlations": errors.correlations(),
        "derived_standard_errors": dict(zip(derived(case), map(errors.of, slopes.T), strict=True)),
        "reduced_chi_squared": errors.reduced_chi_squared,
    }
    if noise.adapts:
        statistics["scatter"] = noise.levels | {"climb_proportional": noise.proportional}
    return assembled(
        data,
        optimum.surfaces,
        statistics,
        (level + free.level(z)) * case.rod_radius,
        case=case,
        error_estimate=optimum.estimate,
        standard_errors=dict(zip(free.names, map(errors.of, np.diag(free.scale)), strict=True)),
        warnings=(*adequacy.on_bounds(free, z), *errors.warnings(), *standing_warnings(case)),
    )
