"""The second stage: a model's parameters from the nonlinear tests.

η₀, Ψ1 and the shift law, which are called the features, are held at the first stage's values.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rodclimb import Case, ConvergenceError, InputError, TimeIsUp
from rodclimb.aliases import Array
from rodclimb.liquids import liquid_of
from rodclimb_lab.inference.estimate.intervals import Z95
from rodclimb_lab.inference.estimate.optimum import optimum
from rodclimb_lab.inference.estimate.posterior import Posterior
from rodclimb_lab.inference.estimate.problem import Problem, Term, independent, shared
from rodclimb_lab.inference.forward.maxwell import Points
from rodclimb_lab.inference.forward.shear import Rheometer, log_residuals
from rodclimb_lab.inference.model import axes, conventions
from rodclimb_lab.inference.model.free import Free
from rodclimb_lab.inference.model.liquid import Measured, UnknownLiquid, differences
from rodclimb_lab.inference.model.rheometer import FLOW_DISCREPANCY, NORMAL, RULE_DISCREPANCY
from rodclimb_lab.inference.model.spectrum import SPECTRUM
from rodclimb_lab.inference.model.transients import (
    FINITE_STRAIN,
    FLOOR,
    NOISE,
    NOT_LINEAR,
    SMALL_STRAIN,
    Transients,
)
from rodclimb_lab.inference.stages.linear import Linear
from rodclimb_lab.inference.stages.reduction import Reduction
from rodclimb_lab.instruments.curves import FLOW, Curve
from rodclimb_lab.instruments.drives import TESTS
from rodclimb_lab.instruments.geometry import PLATES
from rodclimb_lab.instruments.quantities import N1

DEPARTURE = "psi2_departure"
_HELD = 1e-3
"""The standard deviation to which a feature is held.

It is far below the feature's own error, but not so small that the optimiser crawls. A feature that
is hardly known is held only to the cube of its error, which leaves it to the model.
"""
_OF_THE_FIRST_STAGE = (RULE_DISCREPANCY, NOT_LINEAR, FINITE_STRAIN)
_FREE = 10.0
"""The standard deviation of the logarithm of a feature that is left entirely to the model."""
_LOG_ODDS_PER_MODE = 1.0
"""The gain in log evidence that one more mode must bring."""
_REACH = 5.0
"""Under a model, a flow reveals a mode up to this Weissenberg number."""
_INITIAL_DISCREPANCY = {f"{FLOW_DISCREPANCY}:{quantity}": 0.2 for quantity in TESTS}
"""The initial scale of the discrepancy. A large one allows long steps from a poor first guess."""


@dataclass(frozen=True, eq=False)
class ModelFit:
    """One constitutive model, fitted to a rheometer's data."""

    reduction: Reduction
    liquid: UnknownLiquid
    best: Posterior
    """The posterior. Its first terms are those of the readings, and the next holds the features."""

    @cached_property
    def case(self) -> Case:
        return self.liquid.at(self.best.z)

    @cached_property
    def parts(self) -> dict[str, Array]:
        """Each source's contribution to the unknowns' covariance, including the features'
        errors."""
        parts, gain = self.best.covariance_parts(), self.best.gains()[len(self.reduction.terms)]
        del parts["held"]
        for name, matrix in self.reduction.parts().items():
            parts[name] = parts.get(name, 0) + gain @ matrix @ gain.T
        if any(self.reduction.linear.needs_a_model):
            parts[SPECTRUM] = parts[SPECTRUM] + np.outer(
                self._hidden_slow_mode, self._hidden_slow_mode
            )
        if self._by_another_reading.any():
            change = np.outer(self._by_another_reading, self._by_another_reading)
            parts[conventions.SOURCE] = parts.get(conventions.SOURCE, 0) + change
        return parts

    @cached_property
    def _hidden_slow_mode(self) -> Array:
        """One standard error of the slowest mode, for what a strong flow may hide of it.

        A real liquid's stress has developed by a strain of about one, however slow its modes are.
        So a mode that is slower than the fitted one, with proportionally more viscosity, gives
        nearly the same stresses under another model. A step of strain hides only the viscosity.
        """
        linear, step = self.reduction.linear, np.zeros(len(self.best.z))
        times = self.reduction.spectrum.modes(self.best.z)[0]
        weakest = np.inf, np.inf
        for readings in linear.readings:
            if not isinstance(readings, Transients):
                continue
            last = np.cumsum([len(curve.x) for curve in readings.curves]) - 1
            weissenberg = readings.flow_rates(linear.spectrum, linear.best.z)[last] * times.max()
            strength = np.maximum(readings.strains[last], weissenberg)
            weakest = min(weakest, *zip(strength, weissenberg, strict=True))
        step[[len(times) + times.argmax(), times.argmax()]] = (
            np.log1p(np.divide(weakest, SMALL_STRAIN)) / Z95
        )
        return step

    @cached_property
    def _by_another_reading(self) -> Array:
        """The change of the unknowns if the curves were read with the alternative convention."""
        step, liquid = np.zeros(len(self.best.z)), self.liquid
        for n, readings in enumerate(self.reduction.linear.readings):
            curves = [conventions.other_reading(curve) for curve in readings.curves]
            if curves != readings.curves:
                measured = Measured(
                    [type(readings)(curves)], self.case, liquid.liquids, liquid.high
                )
                change = measured.residuals(0)(self.best.z)[0] - self.best.residuals[n]
                step += self.best.gains()[n] @ change
        return step

    @cached_property
    def unbounded(self) -> list[bool]:
        """For η₀ and for Ψ1, whether the data set no upper limit even under this model."""
        linear = self.reduction.linear
        if not any(linear.needs_a_model):
            return linear.unbounded
        rates = [
            np.hypot(linear.rates(x), x.flow_rates(linear.spectrum, linear.best.z) / _REACH)
            if isinstance(x, Transients)
            else linear.rates(x)
            for x in linear.readings
        ]
        unseen = linear.unseen(self.reduction.spectrum.modes(self.best.z), np.concatenate(rates))
        return np.logical_and(unseen, linear.unbounded).tolist()

    def feature(self, n: int) -> tuple[Array, Array, dict[str, Array]]:
        """Return the uncertainty of ln η₀ (n = 0) or ln Ψ1 (n = 1).

        The result holds the distances to the ends of its interval, its gradient, and the parts of
        the covariance to which that gradient applies.
        """
        reduction = self.reduction
        if not reduction.linear.needs_a_model[n]:
            unit = np.eye(len(reduction.features))[n]
            return reduction.distances(self.best.z)[n], unit, reduction.parts()
        gradient = reduction.spectrum.features(self.best.z)[1][n]
        # A hidden mode can only increase the value, so all its variance lies on the upper side.
        hidden = (gradient @ self._hidden_slow_mode) ** 2 * np.array([-1, 1])
        errors = np.sqrt(np.maximum(gradient @ self.covariance @ gradient + hidden, 0))
        return Z95 * errors * [-1, 1], gradient, self.parts

    @cached_property
    def covariance(self) -> Array:
        return np.sum([*self.parts.values()], axis=0)

    @cached_property
    def log_evidence(self) -> float:
        """The log evidence, with the model's prior odds included.

        The viscosity alone cannot distinguish models whose N1 differs. Real liquids keep close to
        Laun's rule, so without a measured N1 a model that follows the rule is preferred. The two
        are compared at a Weissenberg number of 1, or at the highest rate if that is lower.
        """
        linear, flows = self.reduction.linear, self.reduction.linear.readings_of(FLOW)
        if not flows or any(map(linear.has, NORMAL)):
            return self.best.log_evidence
        viscosity, psi1 = np.exp(self.reduction.features[:2])
        rate = min(linear.rates(flows).max(), 2 * viscosity / psi1)
        top = [Curve(N1, np.array([rate]), np.ones(1), np.ones(1, bool))]
        rule = replace(self.reduction.spectrum, rule_shift=0.0).forward(Points(top))(
            self.reduction.z
        )[0]
        like = liquid_of(self.case)
        predicted = Rheometer(top, like).predict(self.liquid.liquids(self.best.z[None]))[0]
        departure = float(log_residuals(predicted, rule)[0]) / linear.priors["laun_rule"].size
        return self.best.log_evidence - float(np.log1p(departure**2))

    @property
    def deviances(self) -> dict[str, float]:
        """The deviance of the fit in each kind of test."""
        readings = self.reduction.linear.readings
        return {series.test: self.best.deviance(n) for n, series in enumerate(readings)}

    @cached_property
    def ratio(self) -> tuple[float, Array]:
        """The model's −Ψ2/Ψ1, and its gradient with respect to the unknowns."""
        value, slopes = differences(self.liquid.ratio, self.best.z, self.liquid.high)
        return float(value[0]), np.where(np.abs(slopes[0]) < 1e-3, 0, slopes[0])


def _terms_under_a_model(terms: Sequence[Term], linear: Linear, measured: Measured) -> list[Term]:
    """Return the readings' terms, with a model's discrepancy in place of the first stage's."""
    model_terms = []
    for n, (term, readings) in enumerate(zip(terms, linear.readings, strict=False)):
        sources = [source for source in term.sources if source.family not in _OF_THE_FIRST_STAGE]
        if not readings.is_linear.all():  # The first stage has not seen the noise of those points.
            sources = [
                replace(x, log_scale_sd=linear.priors[x.family].spread)
                if x.family in (NOISE, FLOOR)
                else x
                for x in sources
            ]
        if any(linear.needs_a_model) and isinstance(readings, Transients):
            sources += readings.extrapolation(linear.spectrum, linear.best.z, linear.priors)
        sources += readings.discrepancy(True, linear.spectrum, linear.best.z, linear.priors)
        # Plates measure N1 − N2.
        plates = readings.per_point(lambda c: float(c.quantity == N1 and c.geometry == PLATES))
        sources.append(shared(DEPARTURE, plates, plates, linear.priors[DEPARTURE].size))
        model_terms.append(replace(term, sources=sources, evaluate=measured.residuals(n)))
    return model_terms


def terms(linear: Linear, free: Free) -> list[Term]:
    """Return the terms of readings that show no spectrum, for a liquid that the user typed in."""
    measured = Measured(linear.readings, free.case, free.liquids, free.limits[1])
    return _terms_under_a_model(
        [term.frozen() for term in linear.best.problem.terms], linear, measured
    )


def fitted(reduction: Reduction, case: Case, fixed: Collection[str]) -> ModelFit:
    """Fit the case's model, except for the `fixed` parameters.

    If the linear data do not determine the slow modes, their number is chosen by the evidence too.
    """
    best = _fitted(reduction, case, fixed)
    if not any(reduction.linear.needs_a_model):
        return best
    others = [reduction.slower()]
    while others:
        before = best
        for other in others:
            try:
                fit = _fitted(other, case, fixed, before.best.z[before.liquid.spectrum.size :])
            except TimeIsUp:
                raise
            except ConvergenceError:  # Such a guess may stretch the liquid without limit.
                continue
            best = max(best, fit, key=_merit)
        is_first = others[0].spectrum.count == reduction.spectrum.count
        goes_on = is_first or best is not before
        others = best.reduction.with_one_more(best.best.z) if goes_on else []
    return best


def _merit(fit: ModelFit) -> float:
    """Return the log evidence less a penalty for each mode, so that the fit invents none."""
    return fit.best.log_evidence - _LOG_ODDS_PER_MODE * fit.liquid.spectrum.count


def _fitted(
    reduction: Reduction, case: Case, fixed: Collection[str], parameters: Array | None = None
) -> ModelFit:
    """Fit the model with a given number of modes. `parameters` is an additional first guess."""
    linear, spectrum = reduction.linear, reduction.spectrum
    liquid = UnknownLiquid(case, spectrum, reduction.z, fixed, linear.priors)
    starts = liquid.starts(reduction.z)
    if parameters is not None:
        starts = np.vstack([starts, np.append(reduction.z, parameters)])
    modes = liquid.values(starts)[:, : 2 * spectrum.count]
    starts = starts[(np.isfinite(modes) & (modes > 0)).all(axis=1)]
    if not len(starts):
        raise InputError(f"With these parameters {case.model_name} is not elastic.")
    measured = Measured(linear.readings, liquid.at(starts[0]), liquid.liquids, liquid.high)
    model_terms, z = _terms_under_a_model(reduction.terms, linear, measured), starts[0]
    if liquid.axes and not all(readings.swept for readings in linear.readings):
        # Start from the guess that fits the nonlinear tests best.
        predictions = zip(linear.readings, measured.predict(starts), model_terms, strict=True)
        whitened = [
            readings.residuals_of(values) @ term.whitener.T
            for readings, values, term in predictions
            if not readings.swept
        ]
        z = starts[np.argmin(np.sum(np.hstack(whitened) ** 2, axis=1))]
    errors = np.maximum(np.diag(sum(reduction.parts().values())) ** 1.5, _HELD)
    errors[:2] = np.where(linear.needs_a_model, _FREE, errors[:2])
    model_terms.append(
        Term(spectrum.feature_residuals(reduction.held), [independent("held", errors)])
    )
    model_terms += spectrum.prior(reduction.z, linear.priors, liquid.size)
    if liquid.axes:
        model_terms.append(axes.prior(liquid.axes, spectrum.size, liquid.size))
    problem = Problem(model_terms, liquid.low, liquid.high).with_scales(_INITIAL_DISCREPANCY)
    return ModelFit(reduction, liquid, optimum(problem, z, 0.03))
