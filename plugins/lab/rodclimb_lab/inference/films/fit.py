"""Fit a liquid to a film's heights and torques.

Gauss and Newton's steps use runs on a coarse mesh that share their time steps. A run with an error
estimate then corrects the last of them, and the posterior is that of the model linearised there.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rodclimb import Case, ConvergenceError, InputError, Result, TimeIsUp, quantities
from rodclimb.aliases import Array
from rodclimb.commands import so_far
from rodclimb.quantities import MODEL_CHOICE
from rodclimb_lab.inference.films import compare, errors, posterior
from rodclimb_lab.inference.films.errors import DISCREPANCY, THINNING, Effect, Inputs
from rodclimb_lab.inference.films.posterior import Posterior
from rodclimb_lab.inference.films.result import HistoryFit, Overlay
from rodclimb_lab.inference.films.study import Study
from rodclimb_lab.inference.forward import coefficients
from rodclimb_lab.inference.forward.coefficients import CLIMBING, PSI1, PSI2, RATIO, derived
from rodclimb_lab.inference.model import priors as prior_table
from rodclimb_lab.inference.model.axes import PRIOR
from rodclimb_lab.inference.model.free import LEVEL, Free
from rodclimb_lab.inference.model.priors import Prior, Priors
from rodclimb_lab.inference.results.adequacy import NoResult

MOST_TRIALS = 15
MOST_RUNS = 4
_SEARCH_TOLERANCE = 1e-2
"""The tolerance of the first run, which only chooses the steps for the search."""
_SEARCH_DISCREPANCY = Prior(0.1)
"""Far from the answer the misfit is no noise, and is weighed as a smooth one of this size."""
_DIFFERENCE = 2e-4
_LONGEST_STEP = 1.0
_LINEAR = 0.1
"""The model counts as linear over a step of the unknowns that is shorter than this."""
_LARGEST_DISCREPANCY = 0.2
"""A fit that still differs from a film by this share of it says nothing about the liquid."""


@dataclass(frozen=True, eq=False)
class _Solution:
    """The posterior about the unknowns z. Its first effects are those of the free quantities."""

    z: Array
    run: Result
    computed: Array
    effects: list[Effect]
    posterior: Posterior
    best: Array
    """The unknowns with which the model alone describes the film best, within their bounds."""


def fit(study: Study, names: Sequence[str], priors: Priors) -> HistoryFit:
    """Raises NoResult if the fitted liquid does not describe the film."""
    if LEVEL in names and LEVEL not in study.case.parameters:
        raise InputError("--free level is for steady climbs. A film shows its own level at rest.")
    if len(study.signals.measured) <= len(names):
        raise InputError(f"--history needs more rows than the {len(names)} free parameters.")
    fitter = _Fitter(study, Free.of(study.case, names, priors), priors)
    with so_far(lambda: {"best": fitter.best}):
        solution = fitter.solve()
    result = _result(fitter, solution)
    signals = study.signals
    worst, share = compare.largest_misfit(signals, signals.measured - fitter.explained(solution))
    if (
        share > _LARGEST_DISCREPANCY
        and solution.posterior.discrepancy > priors["film_discrepancy"].size
    ):
        raise NoResult(
            f"The best fit differs from the {worst} by {share:.0%} of their RMS. Look at the "
            "units and at the rig, or try another model or more --free parameters.",
            result,
        )
    return result


class _Fitter:
    def __init__(self, study: Study, free: Free, priors: Priors) -> None:
        self.study, self.signals, self.free, self.priors = study, study.signals, free, priors
        self.deviations = np.array([axis.prior_sd for axis in free.axes])
        self.best: dict[str, Any] | None = None

    def solve(self) -> _Solution:
        z = self.free.start(np.zeros(0)).clip(*self.free.limits)
        tolerance = max(self.study.case.tolerance or 0, _SEARCH_TOLERANCE)
        run = self.study.run(self.free.at(z), tolerance=tolerance)
        for _ in range(MOST_RUNS):
            z = self._search(run, z)
            solution = self._posterior(z)
            step = self.step(solution)
            spread = np.sqrt(np.diag(solution.posterior.covariance))[: len(z)] * self.deviations
            if (np.abs(step) <= np.maximum(_LINEAR, spread)).all():
                return solution
            run, z = solution.run, z + step * min(1, _LONGEST_STEP / np.abs(step).max())
            if np.abs(step).max() <= _LONGEST_STEP:
                return self._posterior(z)
        raise ConvergenceError("The fit does not settle. Give a closer first guess.")

    def step(self, solution: _Solution) -> Array:
        """Return the way from the point of linearisation to the best description."""
        z = solution.z
        return (z + solution.best[: len(z)] * self.deviations).clip(*self.free.limits) - z

    def _bounded(self, z: Array, found: Posterior) -> Array:
        """Return the posterior's mean, given that each unknown beyond a bound is on it."""
        low, high = ((limit - z) / self.deviations for limit in self.free.limits)
        mean, covariance = found.mean, found.covariance
        for _ in z:
            excess = mean[: len(z)] - mean[: len(z)].clip(low, high)
            n = int(np.abs(excess).argmax())
            if abs(excess[n]) < 1e-9:
                break
            gain = covariance[n] / covariance[n, n]
            mean, covariance = mean - gain * excess[n], covariance - np.outer(gain, covariance[n])
        return mean

    def explained(self, solution: _Solution) -> Array:
        """Return the computed values of the best description."""
        return solution.computed + solution.best @ [effect.data for effect in solution.effects]

    def _sides(self, z: Array) -> list[tuple[Case, float]]:
        steps = np.where(z + _DIFFERENCE > self.free.limits[1], -_DIFFERENCE, _DIFFERENCE)
        return [(self.free.at(z + step), float(step.sum())) for step in np.diag(steps)]

    def _of_the_free(self, z: Array, slopes: Sequence[Array]) -> list[Effect]:
        case, effects = self.free.at(z), []
        for axis, here, slope, (side, step) in zip(
            self.free.axes, z, slopes, self._sides(z), strict=True
        ):
            changes = np.array(coefficients.changes(case, side)) / step * axis.prior_sd
            moved = {axis.name: axis.slope(here) * axis.prior_sd}
            named = dict(zip(coefficients.WORDS, changes, strict=True))
            effects.append(Effect(PRIOR, slope * axis.prior_sd, named, moved))
        return effects

    def _search(self, run: Result, z: Array) -> Array:
        """Return unknowns near the best fit. A trial that is no better is moved halfway back."""
        signals, accepted, least = self.signals, z, np.inf
        for _ in range(MOST_TRIALS):
            self.study.report(f"Trying {self.free.words(z)}")
            try:
                here, *slopes = self.study.repeated(run, self.free.at(z), self._sides(z))
            except ConvergenceError as error:
                if isinstance(error, TimeIsUp) or least == np.inf:
                    raise
                z = (accepted + z) / 2
                continue
            residuals = signals.measured - here
            parts = zip(signals.channels, signals.split(residuals), strict=True)
            misfit = sum(np.mean((part / channel.scale) ** 2) for channel, part in parts)
            if misfit > 2 * least:
                z = (accepted + z) / 2
                continue
            accepted, least = z, min(least, float(misfit))
            rms = float(np.sqrt(np.mean(signals.split(residuals)[0] ** 2)))
            self.best = {
                "model": run.case.model_name,
                "parameters": self.free.values(z),
                "rms": rms,
            }
            effects = self._of_the_free(z, slopes)
            found = posterior.solve(
                signals,
                residuals,
                0 * here,
                effects,
                -z / self.deviations,
                _SEARCH_DISCREPANCY,
                self.priors,
            )
            step = self.step(_Solution(z, run, here, effects, found, self._bounded(z, found)))
            longest = np.abs(step).max()
            z = z + step * min(1, _LONGEST_STEP / (longest or 1))
            if longest < _LINEAR:
                return z
        return accepted

    def _posterior(self, z: Array) -> _Solution:
        study, signals, case = self.study, self.signals, self.free.at(z)
        run = study.run(case)
        inputs = Inputs.of(run.case, signals.duration, without=self.free.names)
        found = study.linearised(run, case, inputs, self._sides(z))
        departure, thinning = (self.priors[x].size for x in ("psi2_departure", "film_thinning"))
        effects = [
            *self._of_the_free(z, found.slopes),
            *found.effects,
            *errors.of_the_instruments(signals, found.computed, self.priors),
            errors.of_psi2(signals, run.case, found.elastic, departure),
            *errors.of_missing_modes(signals, case, found.computed, found.elastic),
            *errors.of_thinning(signals, case, found.computed, found.elastic, thinning),
        ]
        centres = np.pad(-z / self.deviations, (0, len(effects) - len(z)))
        residuals, discrepancy = signals.measured - found.computed, self.priors["film_discrepancy"]
        mixture = posterior.solve(
            signals, residuals, found.numerical, effects, centres, discrepancy, self.priors
        )
        # The case has no place for what the model lacks, and must describe the film without it.
        has_own_psi2 = any(effect.coefficients[RATIO] for effect in effects[: len(z)])
        lacking = (DISCREPANCY, THINNING, *([MODEL_CHOICE] if has_own_psi2 else []))
        kept = [n for n, effect in enumerate(effects) if effect.source not in lacking]
        own, best = [effects[n] for n in kept], np.zeros(len(effects))
        best[kept] = self._bounded(
            z,
            posterior.solve(
                signals, residuals, found.numerical, own, centres[kept], discrepancy, self.priors
            ),
        )
        return _Solution(z, run, found.computed, effects, mixture, best)


def _result(fitter: _Fitter, solution: _Solution) -> HistoryFit:
    free, signals, mixture = fitter.free, fitter.signals, solution.posterior
    case, covariance = _fitted_case(fitter, solution)
    deviations = np.sqrt(np.diag(covariance))[: len(free.names)]
    correlations = covariance[: len(deviations), : len(deviations)] / np.outer(
        deviations, deviations
    )
    computed = fitter.explained(solution)
    shapes = np.array([effect.data for effect in solution.effects])
    statistics = _coefficients(free.at(solution.z), solution) | {
        "correlations": {
            name: dict(zip(free.names, row, strict=True))
            for name, row in zip(free.names, correlations.tolist(), strict=True)
        },
        "reduced_chi_squared": mixture.misfit,
        "discrepancy": mixture.discrepancy,
        "priors": prior_table.summary(fitter.priors),
    }
    variances = np.einsum("in,ij,jn->n", shapes, mixture.covariance, shapes, optimize=True)
    curve = signals.film.times, signals.split(computed)[0]
    fitted = {name: float(quantities.value(case, name)) for name in free.names}
    if quantities.has_a_yield_stress(case):
        statistics["intervals"] = _of_the_parameters(fitter, solution)
    return HistoryFit.of(
        case,
        Overlay(signals, computed, np.sqrt(variances.clip(0)), curve),
        statistics,
        error_estimate=solution.run.error_estimate,
        parameters=dict(case.parameters) | fitted,
        standard_errors=dict(zip(free.names, deviations.tolist(), strict=True)),
        warnings=solution.run.warnings,
    )


def _of_the_parameters(fitter: _Fitter, solution: _Solution) -> dict[str, list[float]]:
    """Return the interval of each free parameter."""
    intervals, units = {}, np.eye(len(solution.effects))
    for axis, z, unit in zip(fitter.free.axes, solution.z, units, strict=False):
        ends = z + np.array(solution.posterior.interval(axis.prior_sd * unit))
        intervals[axis.name] = axis.value(ends).tolist()
    return intervals


def _fitted_case(fitter: _Fitter, solution: _Solution) -> tuple[Case, Array]:
    """Return the case with its uncertainty, and the covariance in that, the free quantities first.

    What an earlier fit had found is updated too. The covariance is widened by the distance between
    the case and the posterior's mean.
    """
    free, mixture, effects = fitter.free, solution.posterior, solution.effects
    case = free.at(solution.z + fitter.step(solution))
    earlier = [name for name in quantities.fitted(fitter.study.case) if name not in free.names]
    names = [*free.names, *earlier]
    gradients = np.array([[effect.values.get(name, 0.0) for effect in effects] for name in names])
    moved = {
        name: float(np.clip(quantities.value(case, name) + change, *quantities.bounds(case, name)))
        for name, change in zip(earlier, gradients[len(free.names) :] @ solution.best, strict=True)
    }
    case = quantities.with_values(case, moved)
    apart = mixture.mean - solution.best
    covariance = gradients @ (mixture.covariance + np.outer(apart, apart)) @ gradients.T
    n = next(n for n, effect in enumerate(effects) if effect.source == MODEL_CHOICE)
    departure = np.hypot(mixture.mean[n], np.sqrt(mixture.covariance[n, n]))
    uncertainty = {
        "model": case.model_name,
        "names": names,
        "values": [float(quantities.value(case, name)) for name in names],
        "covariance": ((covariance + covariance.T) / 2).tolist(),
        "law": float(departure * fitter.priors["psi2_departure"].size),
    }
    return case.replace(uncertainty=uncertainty), covariance


def _coefficients(case: Case, solution: _Solution) -> dict[str, Any]:
    """Return the liquid's coefficients at zero shear, with their errors and intervals.

    They include what the model lacks, and so may differ from those of the fitted case.
    """
    if quantities.has_a_yield_stress(case):
        return {"derived_standard_errors": {}, "intervals": {}}
    here, mixture = derived(case), solution.posterior
    gradients = {
        name: np.array([effect.coefficients.get(name, 0.0) for effect in solution.effects])
        for name in here
    }
    gradients[CLIMBING] = gradients[PSI1] / 2 + 2 * gradients[PSI2]
    gradients[RATIO] = -(gradients[PSI2] + here[RATIO] * gradients[PSI1]) / (here[PSI1] or 1)
    return {
        **{name: here[name] + float(x @ mixture.mean) for name, x in gradients.items()},
        "derived_standard_errors": {
            name: float(np.sqrt(x @ mixture.covariance @ x)) for name, x in gradients.items()
        },
        "intervals": {
            name: [here[name] + end for end in mixture.interval(x)] for name, x in gradients.items()
        },
    }
