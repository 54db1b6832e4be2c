"""The last stage: the climbs, with what the rheometer or an earlier fit found as the prior.

The climbs are linearised about a solved point, and solved again until that point stands. The
linear problem's unknowns are the free ones, then the inputs that have errors, then Ψ2's departure.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from rodclimb.aliases import Array, Report
from rodclimb.cases import quantities
from rodclimb.cases.case import Case
from rodclimb.errors import ConvergenceError, InputError, TimeIsUp
from rodclimb.inference.estimate.optimum import optimum
from rodclimb.inference.estimate.posterior import Posterior
from rodclimb.inference.estimate.problem import (
    Evaluated,
    Problem,
    Source,
    Term,
    independent,
    linear,
)
from rodclimb.inference.forward import climb
from rodclimb.inference.forward.climb import Climbs, NoSteadyState
from rodclimb.inference.forward.coefficients import RATIO, WORDS, derived
from rodclimb.inference.model import axes
from rodclimb.inference.model.climbs import MISSES, SCATTER, Heights
from rodclimb.inference.model.free import Free
from rodclimb.inference.model.priors import Priors
from rodclimb.inference.stages.law import DEPARTURE, LawFit
from rodclimb.lab.climbs.measurements import Run
from rodclimb.solution.fields import Fields

SHARE = "departure_share"
_STEPS, _HALVINGS, _FINE_STEPS = 40, 6, 8
_SAME_MESHES = 0.02
"""Meshes and derivatives hold until the surfaces have moved by this share."""
_ROUGH = 0.01
"""About how far a derivative on the coarsest mesh is off."""


@dataclass(frozen=True, eq=False)
class Experiment:
    heights: Heights
    free: Free
    priors: Priors
    law: LawFit | None = None
    """The second stage, if the free liquid is that of a rheometer."""
    flows: Sequence[Term] = ()
    """Of a rheometer's data that show no spectrum, as functions of the free unknowns."""


@dataclass(frozen=True, eq=False)
class Tangent:
    """The climbs' residuals, in bins, as a linear function of all unknowns."""

    experiment: Experiment
    z: Array
    case: Case
    gaps: Array
    sides: list[quantities.Side]
    """For the free unknowns and then the inputs. An input's unit is its standard error."""
    slopes: Array
    by_psi2: Array
    weissenberg: Array
    inputs: list[str]
    errors: Array
    parts: dict[str, Array]
    """Of the inputs' correlations."""
    estimate: float = 0.0
    """Of the meshes."""

    @cached_property
    def coefficients(self) -> Array:
        """The derivatives of `derived` in rows. They are given at the stated temperature, whatever
        the climbs had."""
        columns = [
            np.subtract([*derived(above).values()], [*derived(below).values()]) / size
            for below, above, size in self.sides
        ]
        stated = np.array([*[""] * len(self.z), *self.inputs]) != "temperature"
        return np.reshape(columns, (-1, len(WORDS))).T * stated

    @cached_property
    def doubt(self) -> float:
        """The prior error of Ψ2/Ψ1 beyond the law's. A liquid that the user typed has none."""
        if self.experiment.law:
            return self.experiment.priors[DEPARTURE].size
        return quantities.of_the_law_itself(self.experiment.free.case)

    @cached_property
    def departure(self) -> float:
        """The part of that doubt which the free parameters cannot express."""
        slopes, named = self.coefficients[list(WORDS).index(RATIO)], self.experiment.free.parameters
        said = sum((slopes[n] * axis.spread) ** 2 for n, axis in named.items())
        return float(np.sqrt(max(self.doubt**2 - said, 0)))

    def problem(self) -> Problem:
        """Its first term is that of the climbs, and its last that of any inputs."""
        free, priors, law = self.experiment.free, self.experiment.priors, self.experiment.law
        heights, known, size = self.experiment.heights, len(self.z), len(self.sides) + 1
        slopes = np.column_stack([self.slopes, -self.departure * self.by_psi2])
        misses = heights.misses(self.by_psi2, self.weissenberg, self.estimate, priors)
        # With Ψ2 in doubt, it is a coefficient of slow flow, and fast climbs are to count for less.
        # Otherwise the parameters are those that follow the data best.
        named, slow = self.slopes[:, list(free.parameters)], MISSES[0] if self.doubt else None
        misses = [x if x.name == slow else heights.apart_from(x, named) for x in misses]
        if self.doubt:
            said = 1 - (self.departure / self.doubt) ** 2
            misses.append(
                heights.thinning(law.case if law else free.case, self.by_psi2, said, priors)
            )
        share = priors[SHARE] if law else (1.0, 0.0)
        centre = self.gaps - slopes[:, :known] @ self.z
        terms = [Term(linear(-slopes, centre), heights.scatter(priors) + misses)]
        terms += [replace(t, evaluate=partial(_padded, t, known)) for t in self.experiment.flows]
        terms.append(
            Term(linear(np.eye(1, size, size - 1), 0), [independent(SHARE, np.ones(1), *share)])
        )
        if law:
            spreads = [0.0] * law.liquid.spectrum.size + [axis.spread for axis in law.liquid.axes]
            sources = [Source(name, matrix) for name, matrix in law.parts.items()]
            sources.append(independent(SHARE, np.array(spreads), *share))
            terms.append(Term(linear(np.eye(free.first, size), law.best.z), sources))
        terms += [axes.prior(free.axes, free.first, size)] * bool(free.axes)
        if count := len(self.inputs):
            sources = [
                Source(name, part + 1e-9 * np.eye(count)) for name, part in self.parts.items()
            ]
            terms.append(Term(linear(np.eye(count, size, known), 0), sources))
        low, high = (
            np.pad(x, (0, size - known), constant_values=sign * np.inf)
            for x, sign in zip(free.limits, (-1, 1), strict=True)
        )
        return Problem(terms, low, high)

    def best(self) -> Posterior:
        start = np.pad(self.z, (0, len(self.inputs) + 1))
        return optimum(self.problem().sized({SHARE: 1.0, "climb_floor": 0.05}), start, 1e-4)

    def moved(self, step: Array) -> float:
        """The most that a step of the free unknowns could change the heights by, as a share."""
        changes = np.abs(self.slopes[:, : len(step)]) @ np.abs(step)
        return float(changes.max() / self.experiment.heights.largest)


def _padded(term: Term, count: int, z: Array) -> Evaluated:
    residuals, slopes = term.evaluate(z[:count])
    return residuals, lambda: np.pad(slopes(), ((0, 0), (0, len(z) - count)))


@dataclass(frozen=True, eq=False)
class ClimbFit:
    tangent: Tangent
    best: Posterior
    surfaces: dict[Run, Fields]

    @property
    def z(self) -> Array:
        return self.best.z[: len(self.tangent.z)]

    @cached_property
    def case(self) -> Case:
        return self.tangent.experiment.free.at(self.z)


def _gaps(experiment: Experiment, found: Array, z: Array) -> Array:
    level = experiment.free.level
    return experiment.heights.mean(found) - (0 if level is None else z[level])


def _tangent(experiment: Experiment, climbs: Climbs, z: Array) -> Tangent:
    """Raises NoSteadyState."""
    free, heights, case = experiment.free, experiment.heights, experiment.free.at(z)
    gaps = _gaps(experiment, climbs.residuals(case), z)
    names, parts = quantities.sources(replace(case, uncertainty=free.case.uncertainty))
    total = np.diag(sum(parts.values(), np.zeros((len(names),) * 2)))
    held = [n for n, x in enumerate(names) if x not in (*free.names, "speed") and total[n] > 0]
    inputs, errors = [names[n] for n in held], np.sqrt(total[held])
    parts = {name: x[np.ix_(held, held)] / np.outer(errors, errors) for name, x in parts.items()}
    sides = free.sides(z)
    for name, error in zip(inputs, errors, strict=True):
        below, above, size = quantities.side(case, name, error)
        sides.append((below, above, size / error))
    if (slopes := climbs.derivatives(case, [*sides, quantities.stiffer(case)])) is None:
        raise ConvergenceError(f"The problem is singular at {free.words(z)}.")
    if free.level is not None:
        slopes[:, free.level] = -1
    elastic = heights.by_psi2(case, -slopes[:, -1])
    slopes = heights.mean(slopes[:, :-1])
    return Tangent(experiment, z, case, gaps, sides, slopes, *elastic, inputs, errors, parts)


class _Search:
    """Gauss and Newton's method on the coarsest meshes. What finer ones add to the heights is kept
    fixed between two solves on them."""

    def __init__(self, experiment: Experiment, coarse: Climbs, z: Array, report: Report) -> None:
        self.experiment, self.coarse, self.report = experiment, coarse, report
        self.failures = 0
        try:
            self.tangent = _tangent(experiment, coarse, z)
        except NoSteadyState:
            words = experiment.free.words(z)
            raise ConvergenceError(
                f"The fit cannot start from {words}. Give other first guesses."
            ) from None

    def descend(self, correction: Array | float, estimate: float) -> Posterior:
        """Until the next step would hardly move the surfaces."""
        stride, last = 1.0, 0 * self.tangent.z
        for _ in range(_STEPS):
            here = self.tangent
            best = replace(here, gaps=here.gaps + correction, estimate=estimate).best()
            step = best.z[: len(here.z)] - here.z
            if here.moved(step) < _SAME_MESHES and np.abs(step).max(initial=0) < 0.3:
                return best
            stride = (
                min(stride, np.abs(last).max()) / 2 if step @ last < 0 else min(1.5 * stride, 1)
            )
            last = self._take(step * min(stride / np.abs(step).max(), 1))
        raise self._lost()

    def _take(self, step: Array) -> Array:
        """A step without a steady state is halved."""
        for share in 0.5 ** np.arange(_HALVINGS):
            z = self.tangent.z + share * step
            words = self.experiment.free.words(z)
            try:
                self.tangent = _tangent(self.experiment, self.coarse, z)
            except (NoSteadyState, InputError) as error:
                self.failures += 1
                self.report(f"Trial {words}: {error}")
            else:
                self.report(f"Trial {words}: RMS {np.sqrt(np.mean(self.tangent.gaps**2)):.4g}")
                return share * step
        raise self._lost()

    def _lost(self) -> ConvergenceError:
        return ConvergenceError(
            f"The fit found no minimum. It stopped at {self.experiment.free.words(self.tangent.z)}"
            f", and {self.failures} of its trials had no steady state. Free fewer parameters, or "
            "leave out the fastest data."
        )

    def refine(self, best: Posterior) -> ClimbFit:
        """On the meshes that meet the tolerance, until the last step's error as a linear one is
        lost in the scatter."""
        experiment, workspace = self.experiment, self.coarse.workspace
        data, chosen_at = experiment.heights.data, None
        for _ in range(_FINE_STEPS):
            z = best.z[: len(self.tangent.z)]
            case = experiment.free.at(z)
            if chosen_at is None or self.tangent.moved(z - chosen_at) > _SAME_MESHES:
                solutions, estimate = climb.solve_runs(
                    case, data.runs, workspace, self.report, self.coarse.surfaces
                )
                fields = {run: solution.fields for run, solution in solutions.items()}
                fine, chosen_at = Climbs(data.climbs, workspace, fields, case), z
                gaps = _gaps(experiment, fine.as_they_stand(case), z)
            else:
                gaps = _gaps(experiment, fine.residuals(case), z)
            here = self.tangent
            correction = gaps - here.gaps - here.slopes[:, : len(z)] @ (z - here.z)
            best = self.descend(correction, estimate)
            moved = self.tangent.moved(best.z[: len(z)] - z)
            noise = [
                s.size**2 * np.diag(s.matrix)
                for s in best.problem.terms[0].sources
                if s.name in SCATTER
            ]
            scatter = np.sqrt(np.mean(sum(noise))) / experiment.heights.largest
            if moved < _SAME_MESHES and moved * (moved + _ROUGH) < 0.1 * scatter + 1e-6:
                tangent = replace(
                    self.tangent, gaps=self.tangent.gaps + correction, estimate=estimate
                )
                return ClimbFit(tangent, best, fine.solved(experiment.free.at(best.z[: len(z)])))
        words = experiment.free.words(z)
        raise ConvergenceError(f"The fit did not settle on the fine meshes, near {words}.")


def fitted(experiment: Experiment, report: Report) -> ClimbFit:
    free, data, search = experiment.free, experiment.heights.data, None
    z = np.clip(free.start(experiment.law.best.z if experiment.law else np.zeros(0)), *free.limits)
    with climb.open_workspace(free.at(z), report) as workspace:
        try:
            guesses = climb.first_guesses(free.at(z), data.runs, workspace, report)
            search = _Search(
                experiment, Climbs(data.climbs, workspace, guesses, free.at(z)), z, report
            )
            return search.refine(search.descend(0.0, 0.0))
        except NoSteadyState as error:
            raise ConvergenceError(f"Near the best fit there is {error}.") from None
        except TimeIsUp as error:
            words = free.words(search.tangent.z if search else z)
            raise TimeIsUp(f"{error} The best so far, which is no result, was {words}.") from None


def compared(experiment: Experiment, report: Report) -> ClimbFit:
    """With nothing free, only the errors are inferred."""
    case, data = experiment.free.case, experiment.heights.data
    with climb.open_workspace(case, report) as workspace:
        solutions, estimate = climb.solve_runs(case, data.runs, workspace, report)
        surfaces = {run: solution.fields for run, solution in solutions.items()}
        try:
            tangent = _tangent(
                experiment, Climbs(data.climbs, workspace, surfaces, case), np.zeros(0)
            )
        except NoSteadyState as error:
            raise ConvergenceError(f"There is {error}.") from None
    tangent = replace(tangent, estimate=estimate)
    return ClimbFit(tangent, tangent.best(), surfaces)
