"""The climbs linearised about a solved point, as a statistical problem.

Its unknowns are the free ones, then the inputs that have errors, then Ψ2's departure.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases import quantities
from rodclimb.cases.case import Case
from rodclimb.errors import ConvergenceError
from rodclimb.inference.estimate.optimum import optimum
from rodclimb.inference.estimate.posterior import Posterior
from rodclimb.inference.estimate.problem import (
    Evaluated,
    Problem,
    Source,
    Term,
    independent,
    linear,
    shared,
)
from rodclimb.inference.forward.climb import Climbs
from rodclimb.inference.forward.coefficients import RATIO, WORDS, changes, derived
from rodclimb.inference.model import axes
from rodclimb.inference.model.climbs import MISSES, Heights
from rodclimb.inference.model.free import Free
from rodclimb.inference.model.priors import Priors
from rodclimb.inference.stages.law import DEPARTURE, LawFit
from rodclimb.solution import heating

SHARE = "departure_share"


@dataclass(frozen=True, eq=False)
class Experiment:
    heights: Heights
    free: Free
    priors: Priors
    law: LawFit | None = None
    """The second stage, if the free liquid is that of a rheometer."""
    flows: Sequence[Term] = ()
    """Of a rheometer's data that show no spectrum, as functions of the free unknowns."""
    doubt: float | None = None
    """The prior error of Ψ2/Ψ1, if it is not the one that follows from the liquid."""

    @property
    def before(self) -> Case:
        """The liquid as it was known without the climbs."""
        return self.law.case if self.law else self.free.case

    @property
    def is_heated(self) -> bool:
        """Whether the rod's heat counts. It does in any experiment but the paper's ideal one."""
        case = self.free.case
        is_real = bool(self.law) or not case.defaults
        return heating.counts(case) or (is_real and quantities.has_a_temperature(case))


@dataclass(frozen=True, eq=False)
class Tangent:
    """The climbs' residuals, in bins, as a linear function of all unknowns."""

    experiment: Experiment
    z: Array
    gaps: Array
    sides: list[quantities.Side]
    """For the free unknowns and then the inputs. An input's unit is its standard error."""
    slopes: Array
    by_psi2: Array
    weissenberg: Array
    inputs: list[str]
    parts: dict[str, Array]
    """Of the inputs' correlations."""
    in_common: Sequence[Source] = ()
    """The errors that the points of a measurement share."""
    per_kelvin: Array | None = None
    """The response of each bin to the temperature, if the rod's heat counts."""
    by_the_torque: float = 0.0
    """The relative error of all climbs, where the torque contradicts the liquid's viscosity."""
    estimate: float = 0.0
    """Of the meshes."""
    least_move: float = 0.0
    """The thinning is doubted as for at least this `move_of_psi2`."""

    @cached_property
    def coefficients(self) -> Array:
        """The derivatives of `derived` in rows. They are given at the stated temperature, whatever
        the climbs had."""
        columns = [np.divide(changes(below, above), size) for below, above, size in self.sides]
        stated = np.array([*[""] * len(self.z), *self.inputs]) != "temperature"
        return np.reshape(columns, (-1, len(WORDS))).T * stated

    @cached_property
    def doubt(self) -> float:
        """The prior error of Ψ2/Ψ1 beyond the law's. A liquid that the user typed has none."""
        if self.experiment.doubt is not None:
            return self.experiment.doubt
        if self.experiment.law:
            return self.experiment.priors[DEPARTURE].size
        return quantities.of_the_law_itself(self.experiment.free.case)

    @cached_property
    def departure(self) -> float:
        """The part of that doubt which the free parameters cannot express, or only with a wrong
        thinning."""
        slopes, named = self.coefficients[list(WORDS).index(RATIO)], self.experiment.free.parameters
        said = sum((slopes[n] * axis.spread) ** 2 for n, axis in named.items())
        least = self.experiment.priors["departure_kept"].size * self.doubt
        return float(np.sqrt(max(self.doubt**2 - said, least**2)))

    def move_of_psi2(self, z: Array) -> float:
        """From its value before the climbs, up to 1 for its whole prior error."""
        now, before = derived(self.experiment.free.at(z)), derived(self.experiment.before)
        return float(np.tanh(abs(now[RATIO] - before[RATIO]) / self.doubt)) if self.doubt else 0.0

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
            moved = max(self.move_of_psi2(self.z), self.least_move)
            misses.append(heights.thinning(self.experiment.before, self.by_psi2, moved, priors))
        if self.per_kelvin is not None:
            misses += heights.warming(self.experiment.before, self.per_kelvin)
        if self.by_the_torque:
            misses.append(shared("torque", self.by_the_torque * heights.h, 0 * heights.h))
        share = priors[SHARE] if law else (1.0, 0.0)
        centre = self.gaps - slopes[:, :known] @ self.z
        terms = [
            Term(linear(-slopes, centre), [*heights.scatter(priors), *self.in_common, *misses])
        ]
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
                Source(name, part + 2e-6 * np.diag(np.diag(part)))
                for name, part in self.parts.items()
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


def binned_gaps(experiment: Experiment, found: Array, z: Array) -> Array:
    level = experiment.free.level
    return experiment.heights.mean(found) - (0 if level is None else z[level])


def tangent_at(experiment: Experiment, climbs: Climbs, z: Array) -> Tangent:
    """Raises NoSteadyState."""
    free, heights, case = experiment.free, experiment.heights, experiment.free.at(z)
    gaps = binned_gaps(experiment, climbs.residuals(case), z)
    names, parts = quantities.sources(replace(case, uncertainty=free.case.uncertainty))
    total = np.diag(sum(parts.values(), np.zeros((len(names),) * 2)))
    held = [n for n, x in enumerate(names) if x not in (*free.names, "speed") and total[n] > 0]
    inputs, errors = [names[n] for n in held], np.sqrt(total[held])
    parts = {name: x[np.ix_(held, held)] / np.outer(errors, errors) for name, x in parts.items()}
    sides = free.sides(z)
    for name, error in zip(inputs, errors, strict=True):
        below, above, size = quantities.side(case, name, error)
        sides.append((below, above, size / error))
    warmer = [quantities.side(case, quantities.TEMPERATURE, 1.0)] if experiment.is_heated else []
    if (slopes := climbs.derivatives(case, [*sides, *warmer, quantities.stiffer(case)])) is None:
        raise ConvergenceError(f"The problem is singular at {free.words(z)}.")
    if free.level is not None:
        slopes[:, free.level] = -1
    elastic = heights.by_psi2(case, -slopes[:, -1])
    per_kelvin = heights.mean(slopes[:, -2]) if warmer else None
    slopes = heights.mean(slopes[:, : len(sides)])
    in_common = heights.in_common(climbs.shared_errors(case))
    return Tangent(
        experiment, z, gaps, sides, slopes, *elastic, inputs, parts, in_common, per_kelvin
    )
