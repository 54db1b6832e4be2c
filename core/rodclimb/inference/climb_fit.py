"""The best parameters for climbs alone, by least squares on the full free-surface problem."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rodclimb.aliases import Array, Report
from rodclimb.cases.case import tank_of
from rodclimb.errors import ConvergenceError
from rodclimb.geometry.grading import Grading
from rodclimb.inference import covariance, optimise
from rodclimb.inference.data import Data
from rodclimb.inference.forward import climb, surface
from rodclimb.inference.likelihood import Likelihood
from rodclimb.inference.parameters import FreeParameters
from rodclimb.inference.ranking import Range
from rodclimb.lab.climbs.measurements import Run
from rodclimb.solution.fields import Fields

_MESH_CHOICES = 3


@dataclass(frozen=True, eq=False)
class Optimum:
    z: Array
    errors: covariance.Errors
    held: Array
    """The derivatives of the weighted residuals by what `FreeParameters.held` names."""
    surfaces: dict[Run, Fields]
    estimate: float
    """The largest of the surfaces'."""
    score: float
    misfit: float
    """These two are a `Candidate`'s."""
    ranges: dict[str, Range | None] = field(default_factory=dict)
    """Of the coefficients, under any law. None if the data set no limit."""
    spans: dict[str, Range | None] = field(default_factory=dict)
    """What two of their standard errors must reach to, where the covariance understates that."""
    warnings: tuple[str, ...] = ()
    statistics: dict[str, Any] = field(default_factory=dict)


def optimum(data: Data, free: FreeParameters, report: Report) -> Optimum:
    """Most of the way is made on the coarsest mesh. The fit is then repeated until the meshes that
    meet the tolerance have settled."""
    z, meshes, given = free.start, None, data.uncertainties
    sigma = np.ones(len(data.heights)) if given is None else given
    with climb.open_workspace(free.case, report) as workspace:
        surfaces = climb.first_guesses(free.at(z), data.runs, workspace, report)
        for _ in range(_MESH_CHOICES):
            climbs = climb.Climbs(data.climbs, workspace, surfaces, free.at(z))
            found = optimise.with_climbs(Likelihood(free, climbs, sigma, report), z)
            z, case = found.x, free.at(found.x)
            solutions, estimate = climb.solve_runs(
                case, data.runs, workspace, report, climbs.surfaces
            )
            surfaces = {speed: solution.fields for speed, solution in solutions.items()}
            chosen = [
                (Grading.of(tank_of(case), s.level), surface.upright(s.fields))
                for s in solutions.values()
            ]
            if chosen == meshes:
                break
            meshes = chosen
        held = by_what_is_held(climbs, free, z, len(sigma)) / sigma[:, None]
    count, squares = len(sigma), max(float(found.fun @ found.fun), 1e-300)
    score = (count * np.log(squares) if given is None else squares) + len(z) * np.log(count)
    errors = covariance.Errors(free.names, found.jac, found.fun, given is not None)
    if any(fields.crease for fields in surfaces.values()):
        # A tall climb's estimate is of the size of a lab's scatter. It counts as two errors.
        errors.allow_for_bias(estimate / 2 * data.heights / np.abs(data.heights).max() / sigma)
    misfit = data.relative(found.fun * sigma)
    return Optimum(z, errors, held, surfaces, estimate, score, misfit)


def by_what_is_held(climbs: climb.Climbs, free: FreeParameters, z: Array, count: int) -> Array:
    """The derivatives of the `count` residuals by the uncertain quantities that are not free."""
    if not (sides := free.around_the_held(z)):
        return np.zeros((count, 0))
    case = free.at(z)
    climbs.residuals(case)
    if (found := climbs.derivatives(case, sides)) is None:
        raise ConvergenceError(f"The problem is singular at {free.words(z)}.")
    return found
