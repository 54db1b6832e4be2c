"""The second stage: a law's parameters from the flow curves, with η₀, Ψ1 and the shift law held."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.cases.scaling import liquid_of
from rodclimb.errors import ConvergenceError, InputError, TimeIsUp
from rodclimb.inference.estimate.intervals import Z95
from rodclimb.inference.estimate.optimum import optimum
from rodclimb.inference.estimate.posterior import Posterior
from rodclimb.inference.estimate.problem import Problem, Term, independent, shared
from rodclimb.inference.forward.lines import Points
from rodclimb.inference.forward.shear import Rheometer, gaps
from rodclimb.inference.model import axes, conventions
from rodclimb.inference.model.free import Free
from rodclimb.inference.model.liquid import Measured, UnknownLiquid, differences
from rodclimb.inference.model.rheometer import MISS, NORMAL, RULE
from rodclimb.inference.model.spectrum import SPECTRUM
from rodclimb.inference.model.transients import (
    FINITE_STRAIN,
    FLOOR,
    NOISE,
    NOT_LINEAR,
    SMALL_STRAIN,
    Transients,
)
from rodclimb.inference.stages.linear import Linear
from rodclimb.inference.stages.reduction import Reduction
from rodclimb.lab.instruments.curves import FLOW, Curve
from rodclimb.lab.instruments.drives import TESTS
from rodclimb.lab.instruments.geometry import PLATES
from rodclimb.lab.instruments.quantities import N1

DEPARTURE = "psi2_departure"
_HELD = 1e-3
"""How closely a feature is held: far below any error that it has, and not so close that the
optimiser crawls. One that is hardly known is held to the cube of its error, and so left to the
law."""
_OF_THE_FIRST_STAGE = (RULE, NOT_LINEAR, FINITE_STRAIN)
_FREE = 10.0
"""The error of the logarithm of a feature that is left to the law altogether."""
_ODDS_OF_A_LINE = 1.0
"""In the logarithm."""
_REACH = 5.0
"""A model shows a mode in a flow of up to this Weissenberg number."""
_FIRST_MISS = {f"{MISS}:{quantity}": 0.2 for quantity in TESTS}
"""To start with. Steps towards a law that is far off are then longer."""


@dataclass(frozen=True, eq=False)
class LawFit:
    reduction: Reduction
    liquid: UnknownLiquid
    best: Posterior
    """Its first terms are those of the readings, and the next holds the features."""

    @cached_property
    def case(self) -> Case:
        return self.liquid.at(self.best.z)

    @cached_property
    def parts(self) -> dict[str, Array]:
        """Of the unknowns' covariance, with the errors of what was held."""
        parts, gain = self.best.parts(), self.best.gains()[len(self.reduction.terms)]
        del parts["held"]
        for name, matrix in self.reduction.parts().items():
            parts[name] = parts.get(name, 0) + gain @ matrix @ gain.T
        if any(self.reduction.linear.needs_a_model):
            parts[SPECTRUM] = parts[SPECTRUM] + np.outer(self._hidden, self._hidden)
        if self._by_another_reading.any():
            change = np.outer(self._by_another_reading, self._by_another_reading)
            parts[conventions.SOURCE] = parts.get(conventions.SOURCE, 0) + change
        return parts

    @cached_property
    def _hidden(self) -> Array:
        """Return one standard error of the slowest line from what a strong flow may hide.

        A real liquid's stress has grown by a strain of about one, however slow its modes are. So a
        line that is slower than the model's, and has that much more viscosity, gives nearly the
        same stresses under another model. A step of strain hides only the viscosity.
        """
        linear, step = self.reduction.linear, np.zeros(len(self.best.z))
        times = self.reduction.spectrum.lines(self.best.z)[0]
        weakest = np.inf, np.inf
        for each in (each for each in linear.readings if isinstance(each, Transients)):
            last = np.cumsum([len(curve.x) for curve in each.curves]) - 1
            flows = each.flow_rates(linear.spectrum, linear.best.z)[last] * times.max()
            weakest = min(weakest, *zip(np.maximum(each.strains[last], flows), flows, strict=True))
        step[[len(times) + times.argmax(), times.argmax()]] = (
            np.log1p(np.divide(weakest, SMALL_STRAIN)) / Z95
        )
        return step

    @cached_property
    def _by_another_reading(self) -> Array:
        """Return how far the unknowns would move if the curves had the other convention."""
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
    def open(self) -> list[bool]:
        """Of η₀ and Ψ1, whether the data set no upper end, even under this model."""
        linear = self.reduction.linear
        if not any(linear.needs_a_model):
            return linear.open
        rates = [
            np.hypot(linear.rates(x), x.flow_rates(linear.spectrum, linear.best.z) / _REACH)
            if isinstance(x, Transients)
            else linear.rates(x)
            for x in linear.readings
        ]
        unseen = linear.unseen(self.reduction.spectrum.lines(self.best.z), np.concatenate(rates))
        return np.logical_and(unseen, linear.open).tolist()

    def feature(self, n: int) -> tuple[Array, Array, dict[str, Array]]:
        """For ln η₀ or ln Ψ1: the distances to the ends of its interval, its gradient, and the
        parts of the covariance that this gradient belongs to."""
        reduction = self.reduction
        if not reduction.linear.needs_a_model[n]:
            unit = np.eye(len(reduction.features))[n]
            return reduction.distances(self.best.z)[n], unit, reduction.parts()
        gradient = reduction.spectrum.features(self.best.z)[1][n]
        # What is hidden can only add, so its variance lies all on that side.
        hidden = (gradient @ self._hidden) ** 2 * np.array([-1, 1])
        errors = np.sqrt(np.maximum(gradient @ self.covariance @ gradient + hidden, 0))
        return Z95 * errors * [-1, 1], gradient, self.parts

    @cached_property
    def covariance(self) -> Array:
        return np.sum([*self.parts.values()], axis=0)

    @cached_property
    def log_evidence(self) -> float:
        """With the law's prior odds. A viscosity alone cannot tell laws apart whose N1 differ, and
        real liquids keep close to Laun's rule. A law that does so is preferred. That is
        judged at a Weissenberg number of 1, or at the top rate if that is lower."""
        linear, flows = self.reduction.linear, self.reduction.linear.of(FLOW)
        if not flows or any(map(linear.has, NORMAL)):
            return self.best.log_evidence
        viscosity, first = np.exp(self.reduction.features[:2])
        rate = min(linear.rates(flows).max(), 2 * viscosity / first)
        top = [Curve(N1, np.array([rate]), np.ones(1), np.ones(1, bool))]
        rule = replace(self.reduction.spectrum, pace=0.0).forward(Points(top))(self.reduction.z)[0]
        like = liquid_of(self.case)
        own = Rheometer(top, like).predict(self.liquid.liquids(self.best.z[None]))[0]
        miss = float(gaps(own, rule)[0]) / linear.priors["laun_rule"].size
        return self.best.log_evidence - float(np.log1p(miss**2))

    @property
    def deviances(self) -> dict[str, float]:
        """How badly the law meets each kind of test."""
        readings = self.reduction.linear.readings
        return {each.test: self.best.deviance(n) for n, each in enumerate(readings)}

    @cached_property
    def ratio(self) -> tuple[float, Array]:
        """−Ψ2/Ψ1 under the law, and its gradient."""
        value, slopes = differences(self.liquid.ratio, self.best.z, self.liquid.high)
        return float(value[0]), np.where(np.abs(slopes[0]) < 1e-3, 0, slopes[0])


def _under_a_law(terms: Sequence[Term], linear: Linear, measured: Measured) -> list[Term]:
    """The readings' terms, with what a law misses in place of what the first stage does."""
    found = []
    for n, (term, readings) in enumerate(zip(terms, linear.readings, strict=False)):
        sources = [source for source in term.sources if source.family not in _OF_THE_FIRST_STAGE]
        if not readings.is_linear.all():  # The first stage has not seen the noise of those points.
            sources = [
                replace(x, spread=linear.priors[x.family].spread)
                if x.family in (NOISE, FLOOR)
                else x
                for x in sources
            ]
        if any(linear.needs_a_model) and isinstance(readings, Transients):
            sources += readings.extrapolation(linear.spectrum, linear.best.z, linear.priors)
        sources += readings.discrepancy(True, linear.spectrum, linear.best.z, linear.priors)
        # Plates measure N1 − N2.
        plates = 1.0 * readings.each(lambda c: c.quantity == N1 and c.geometry == PLATES)
        sources.append(shared(DEPARTURE, plates, plates, linear.priors[DEPARTURE].size))
        found.append(replace(term, sources=sources, evaluate=measured.residuals(n)))
    return found


def terms(linear: Linear, free: Free) -> list[Term]:
    """Of readings that show no spectrum, for a liquid that the user typed."""
    measured = Measured(linear.readings, free.case, free.liquids, free.limits[1])
    return _under_a_law([term.frozen() for term in linear.best.problem.terms], linear, measured)


def fitted(reduction: Reduction, case: Case, fixed: Collection[str]) -> LawFit:
    """Where the linear data leave the slow lines open, the model also chooses their number."""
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


def _merit(fit: LawFit) -> float:
    """A further line must make the data this much more probable, or it would be invented."""
    return fit.best.log_evidence - _ODDS_OF_A_LINE * fit.liquid.spectrum.count


def _fitted(
    reduction: Reduction, case: Case, fixed: Collection[str], parameters: Array | None = None
) -> LawFit:
    """`parameters` are one more first guess of the model's unknowns."""
    linear, spectrum = reduction.linear, reduction.spectrum
    liquid = UnknownLiquid(case, spectrum, reduction.z, fixed, linear.priors)
    starts = liquid.starts(reduction.z)
    if parameters is not None:
        starts = np.vstack([starts, np.append(reduction.z, parameters)])
    found = liquid.values(starts)[:, : 2 * spectrum.count]
    if not len(starts := starts[(np.isfinite(found) & (found > 0)).all(axis=1)]):
        raise InputError(f"With these parameters {case.model_name} is not elastic.")
    measured = Measured(linear.readings, liquid.at(starts[0]), liquid.liquids, liquid.high)
    ours, z = _under_a_law(reduction.terms, linear, measured), starts[0]
    if liquid.axes and not all(each.swept for each in linear.readings):
        each = zip(linear.readings, measured.predict(starts), ours, strict=True)
        misses = [r.gaps(values) @ term.whitener.T for r, values, term in each if not r.swept]
        z = starts[np.argmin(np.sum(np.hstack(misses) ** 2, axis=1))]
    errors = np.maximum(np.diag(sum(reduction.parts().values())) ** 1.5, _HELD)
    errors[:2] = np.where(linear.needs_a_model, _FREE, errors[:2])
    held = independent("held", errors)
    ours += [
        Term(spectrum.drawn_to(reduction.held), [held]),
        *spectrum.prior(reduction.z, linear.priors, liquid.size),
        *[axes.prior(liquid.axes, spectrum.size, liquid.size)] * bool(liquid.axes),
    ]
    problem = Problem(ours, liquid.low, liquid.high).sized(_FIRST_MISS)
    return LawFit(reduction, liquid, optimum(problem, z, 0.03))
