"""The climbs linearised about a solved point, as a statistical problem.

Its unknowns are the free quantities, then the inputs that have errors, and last the departure of
Ψ2/Ψ1 from the model's value.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from rodclimb import Case, ConvergenceError, Preview, quantities
from rodclimb.aliases import Array
from rodclimb_lab.inference.estimate.optimum import optimum
from rodclimb_lab.inference.estimate.posterior import Posterior
from rodclimb_lab.inference.estimate.problem import (
    Evaluated,
    Problem,
    Source,
    Term,
    independent,
    linear,
    shared,
)
from rodclimb_lab.inference.forward.climb import Climbs
from rodclimb_lab.inference.forward.coefficients import RATIO, WORDS, changes, derived
from rodclimb_lab.inference.model import axes
from rodclimb_lab.inference.model.climbs import SPEED_DISCREPANCY, Heights
from rodclimb_lab.inference.model.free import Free
from rodclimb_lab.inference.model.priors import Priors
from rodclimb_lab.inference.model.torques import TorqueTangent
from rodclimb_lab.inference.stages.nonlinear import DEPARTURE, ModelFit

SHARE = "departure_share"


@dataclass(frozen=True, eq=False)
class Experiment:
    """All that a fit to climbs starts from: the data, the free quantities and the priors."""

    heights: Heights
    free: Free
    priors: Priors
    model_fit: ModelFit | None = None
    """The result of the second stage, if the liquid was fitted to a rheometer's data."""
    flows: Sequence[Term] = ()
    """The terms of a rheometer's data that show no spectrum, as functions of the free unknowns."""
    ratio_sd: float | None = None
    """The prior standard deviation of Ψ2/Ψ1, if it overrides the one that follows from the
    liquid."""

    @property
    def before(self) -> Case:
        """The liquid as it was known without the climbs."""
        return self.model_fit.case if self.model_fit else self.free.case

    @property
    def fits_torques(self) -> bool:
        """Whether the torques are data. They are if a viscosity is free and no rheometer gave it.

        Otherwise they only check the viscosity: they would drag a parameter that hardly moves them.
        """
        is_free = any("viscosity" in axis.name for axis in self.free.axes)
        is_logged = any(item.torque is not None for item in self.heights.data.climbs)
        return is_free and is_logged and not (self.model_fit or self.flows)

    @property
    def is_heated(self) -> bool:
        """Whether viscous heating by the rod counts.

        It does except in the paper's ideal experiment.
        """
        case = self.free.case
        is_real = bool(self.model_fit) or not case.defaults
        return Preview(case).counts_heating or (is_real and quantities.has_a_temperature(case))


@dataclass(frozen=True, eq=False)
class Tangent:
    """The binned residuals of the climbs, as a linear function of all unknowns about z."""

    experiment: Experiment
    z: Array
    residuals: Array
    sides: list[quantities.Side]
    """The finite differences of the free unknowns, then of the inputs in their standard errors."""
    slopes: Array
    by_psi2: Array
    """The derivative of each bin's height by Ψ2/Ψ1."""
    weissenberg: Array
    inputs: list[str]
    """The names of the quantities that are not free but have an error."""
    parts: dict[str, Array]
    """Each source's contribution to the inputs' correlation matrix."""
    shared_sources: Sequence[Source] = ()
    """The errors that the points of a measurement share."""
    per_kelvin: Array | None = None
    """The response of each bin to the temperature, if the rod's heat counts."""
    torques: TorqueTangent | None = None
    torque_error: float = 0.0
    """The relative error of all climbs, where the torque contradicts the liquid's viscosity."""
    estimate: float = 0.0
    """The largest error estimate of the meshes."""
    least_psi2_move: float = 0.0
    """The least `psi2_move` that is used for the discrepancy from thinning."""

    @cached_property
    def coefficients(self) -> Array:
        """The Jacobian of `derived`, with a row for each coefficient.

        The coefficients are reported at the stated temperature, so they do not depend on its error.
        """
        columns = [np.divide(changes(below, above), step) for below, above, step in self.sides]
        jacobian = np.reshape(columns, (-1, len(WORDS))).T
        if "temperature" in self.inputs:
            jacobian[:, len(self.z) + self.inputs.index("temperature")] = 0
        return jacobian

    @cached_property
    def ratio_sd(self) -> float:
        """The prior standard deviation of Ψ2/Ψ1 about the model's value.

        A typed liquid has none.
        """
        if self.experiment.ratio_sd is not None:
            return self.experiment.ratio_sd
        if self.experiment.model_fit:
            return self.experiment.priors[DEPARTURE].size
        return quantities.psi2_discrepancy(self.experiment.free.case)

    @cached_property
    def departure(self) -> float:
        """The part of `ratio_sd` that the free parameters cannot express without a wrong
        thinning."""
        slopes, named = self.coefficients[list(WORDS).index(RATIO)], self.experiment.free.parameters
        expressed = sum((slopes[n] * axis.prior_sd) ** 2 for n, axis in named.items())
        least = self.experiment.priors["departure_kept"].size * self.ratio_sd
        return float(np.sqrt(max(self.ratio_sd**2 - expressed, least**2)))

    def psi2_move(self, z: Array) -> float:
        """Return how far z moves Ψ2/Ψ1 from its value before the climbs, as
        tanh(move/`ratio_sd`)."""
        now, before = derived(self.experiment.free.at(z)), derived(self.experiment.before)
        return (
            float(np.tanh(abs(now[RATIO] - before[RATIO]) / self.ratio_sd))
            if self.ratio_sd
            else 0.0
        )

    def problem(self) -> Problem:
        """Return the problem. Its first term is the climbs', and its last the inputs', if any."""
        experiment, known, size = self.experiment, len(self.z), len(self.sides) + 1
        free, model_fit = experiment.free, experiment.model_fit
        slopes = np.column_stack([self.slopes, -self.departure * self.by_psi2])
        centre = self.residuals - slopes[:, :known] @ self.z
        terms = [Term(linear(-slopes, centre), self._sources_of_the_climbs())]
        terms += [replace(t, evaluate=partial(_padded, t, known)) for t in experiment.flows]
        if self.torques:
            terms.append(self.torques.term(self.z, size, experiment.priors))
        share = experiment.priors[SHARE] if model_fit else (1.0, 0.0)
        departure = independent(SHARE, np.ones(1), *share)
        terms.append(Term(linear(np.eye(1, size, size - 1), 0), [departure]))
        if model_fit:
            liquid = model_fit.liquid
            prior_sds = [0.0] * liquid.spectrum.size + [axis.prior_sd for axis in liquid.axes]
            sources = [Source(name, matrix) for name, matrix in model_fit.parts.items()]
            sources.append(independent(SHARE, np.array(prior_sds), *share))
            terms.append(Term(linear(np.eye(free.first, size), model_fit.best.z), sources))
        if free.axes:
            terms.append(axes.prior(free.axes, free.first, size))
        if count := len(self.inputs):
            sources = [
                Source(name, part + 2e-6 * np.diag(np.diag(part)))
                for name, part in self.parts.items()
            ]
            terms.append(Term(linear(np.eye(count, size, known), 0), sources))
        low = np.pad(free.limits[0], (0, size - known), constant_values=-np.inf)
        high = np.pad(free.limits[1], (0, size - known), constant_values=np.inf)
        return Problem(terms, low, high)

    def _sources_of_the_climbs(self) -> list[Source]:
        heights, priors = self.experiment.heights, self.experiment.priors
        by_parameters = self.slopes[:, list(self.experiment.free.parameters)]
        sources = [*heights.scatter(priors), *self.shared_sources]
        for source in heights.discrepancies(self.by_psi2, self.weissenberg, self.estimate, priors):
            # An uncertain Ψ2 is sought as a coefficient of slow flow, so fast climbs must count
            # for less. Otherwise the parameters are those that follow the data best.
            if self.ratio_sd and source.name == SPEED_DISCREPANCY:
                sources.append(source)
            else:
                sources.append(heights.apart_from(source, by_parameters))
        if self.ratio_sd:
            moved = max(self.psi2_move(self.z), self.least_psi2_move)
            sources.append(heights.thinning(self.experiment.before, self.by_psi2, moved, priors))
        if self.per_kelvin is not None:
            sources += heights.warming(self.experiment.before, self.per_kelvin)
        if self.torque_error:
            sources.append(shared("torque", self.torque_error * heights.h, 0 * heights.h))
        return sources

    def best(self) -> Posterior:
        start = np.pad(self.z, (0, len(self.inputs) + 1))
        return optimum(self.problem().with_scales({SHARE: 1.0, "climb_floor": 0.05}), start, 1e-4)

    def moved(self, step: Array) -> float:
        """Return the most that a step of the free unknowns could change a height, over the
        largest."""
        changes = np.abs(self.slopes[:, : len(step)]) @ np.abs(step)
        return float(changes.max() / self.experiment.heights.largest)


def _padded(term: Term, count: int, z: Array) -> Evaluated:
    residuals, slopes = term.evaluate(z[:count])
    return residuals, lambda: np.pad(slopes(), ((0, 0), (0, len(z) - count)))


def binned_residuals(experiment: Experiment, residuals: Array, z: Array) -> Array:
    level = experiment.free.level
    return experiment.heights.mean(residuals) - (0 if level is None else z[level])


def tangent_at(experiment: Experiment, climbs: Climbs, z: Array) -> Tangent:
    """Solve the climbs at z and linearise them. Raise NoSteadyState if a run has no solution."""
    free, heights, case = experiment.free, experiment.heights, experiment.free.at(z)
    residuals = binned_residuals(experiment, climbs.residuals(case), z)
    names, parts = quantities.sources(replace(case, uncertainty=free.case.uncertainty))
    total = np.diag(sum(parts.values(), np.zeros((len(names),) * 2)))
    held = [n for n, x in enumerate(names) if x not in (*free.names, "speed") and total[n] > 0]
    inputs, errors = [names[n] for n in held], np.sqrt(total[held])
    parts = {name: x[np.ix_(held, held)] / np.outer(errors, errors) for name, x in parts.items()}
    sides = free.sides(z)
    for name, error in zip(inputs, errors, strict=True):
        below, above, step = quantities.side(case, name, error)
        sides.append((below, above, step / error))
    warmer = [quantities.side(case, quantities.TEMPERATURE, 1.0)] if experiment.is_heated else []
    wanted = [*sides, *warmer, quantities.stiffer(case)]
    if (slopes := climbs.derivatives(case, wanted, experiment.fits_torques)) is None:
        raise ConvergenceError(f"The problem is singular at {free.words(z)}.")
    if free.level is not None:
        slopes[:, free.level] = -1
    elastic = heights.by_psi2(case, -slopes[:, -1])
    per_kelvin = heights.mean(slopes[:, -2]) if warmer else None
    slopes = heights.mean(slopes[:, : len(sides)])
    shared_sources = heights.shared_sources(climbs.shared_errors(case))
    of_torques = {run: x[: len(sides)] for run, x in climbs.torque_slopes.items()}
    torques = TorqueTangent.of(heights.data.climbs, climbs.surfaces, of_torques)
    return Tangent(
        experiment,
        z,
        residuals,
        sides,
        slopes,
        *elastic,
        inputs,
        parts,
        shared_sources,
        per_kelvin,
        torques,
    )
