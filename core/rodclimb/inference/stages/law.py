"""The second stage: a law's parameters from the flow curves, with η₀, Ψ1 and the shift law held."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.cases.scaling import liquid_of
from rodclimb.errors import InputError
from rodclimb.inference.estimate.optimum import optimum
from rodclimb.inference.estimate.posterior import Posterior
from rodclimb.inference.estimate.problem import Problem, Term, independent, shared
from rodclimb.inference.forward.lines import Points
from rodclimb.inference.forward.shear import Rheometer, gaps
from rodclimb.inference.model import axes
from rodclimb.inference.model.free import Free
from rodclimb.inference.model.liquid import UnknownLiquid, differences, measured
from rodclimb.inference.model.rheometer import Readings
from rodclimb.inference.stages.linear import RULE, Linear
from rodclimb.inference.stages.reduction import Reduction
from rodclimb.lab.instruments.curves import Curve
from rodclimb.lab.instruments.geometry import PLATES
from rodclimb.lab.instruments.quantities import N1

MISS, DEPARTURE = "flow_discrepancy", "psi2_departure"
_HELD = 1e-3
"""How closely a feature is held: far below any error that it has, and not so close that the
optimiser crawls."""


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
        return parts

    @cached_property
    def covariance(self) -> Array:
        return np.sum([*self.parts.values()], axis=0)

    @cached_property
    def log_evidence(self) -> float:
        """With the law's prior odds. A viscosity alone cannot tell laws apart whose N1 differ, and
        real liquids keep close to Laun's rule. A law that does so is preferred. That is
        judged at a Weissenberg number of 1, or at the top rate if that is lower."""
        linear, flows = self.reduction.linear, self.reduction.linear.readings[-1]
        if flows.swept or linear.has(N1):
            return self.best.log_evidence
        viscosity, first = np.exp(self.reduction.features[:2])
        rate = min(linear.rates(flows).max(), 2 * viscosity / first)
        top = [Curve(N1, np.array([rate]), np.ones(1), np.ones(1, bool))]
        rule = replace(self.reduction.spectrum, pace=0.0).forward(Points(top))(self.reduction.z)[0]
        like = liquid_of(self.case)
        own = Rheometer(top, like).predict(self.liquid.liquids(self.best.z[None]))[0]
        miss = float(gaps(own, rule)[0]) / linear.priors["laun_rule"].size
        return self.best.log_evidence - float(np.log1p(miss**2))

    @cached_property
    def ratio(self) -> tuple[float, Array]:
        """−Ψ2/Ψ1 under the law, and its gradient."""
        value, slopes = differences(self.liquid.ratio, self.best.z, self.liquid.high)
        return float(value[0]), np.where(np.abs(slopes[0]) < 1e-3, 0, slopes[0])


def _under_a_law(term: Term, readings: Readings, linear: Linear) -> Term:
    """A flow curve's term, with what a law misses in place of what the rules do."""
    if readings.swept:
        return term
    sources = [source for source in term.sources if source.name != RULE]
    sources.append(readings.discrepancy(MISS, linear.spectrum, linear.best.z, linear.priors))
    # Plates measure N1 − N2.
    plates = 1.0 * readings.each(lambda c: c.quantity == N1 and c.geometry == PLATES)
    sources.append(shared(DEPARTURE, plates, plates, linear.priors[DEPARTURE].size))
    return replace(term, sources=sources)


def terms(linear: Linear, free: Free) -> list[Term]:
    """Of readings that show no spectrum, for a liquid that the user typed."""
    return [
        replace(
            _under_a_law(term.frozen(), readings, linear),
            evaluate=readings.residuals(
                measured(readings, free.case, free.liquids, free.limits[1])
            ),
        )
        for term, readings in zip(linear.best.problem.terms, linear.readings, strict=False)
    ]


def fitted(reduction: Reduction, case: Case, fixed: Collection[str]) -> LawFit:
    linear, spectrum = reduction.linear, reduction.spectrum
    liquid = UnknownLiquid(case, spectrum, reduction.z, fixed, linear.priors)
    starts = liquid.starts(reduction.z)
    found = liquid.values(starts)[:, : 2 * spectrum.count]
    if not len(starts := starts[(np.isfinite(found) & (found > 0)).all(axis=1)]):
        raise InputError(f"With these parameters {case.model_name} is not elastic.")
    like = liquid.at(starts[0])
    ours = [
        replace(
            _under_a_law(term, readings, linear),
            evaluate=readings.residuals(measured(readings, like, liquid.liquids, liquid.high)),
        )
        for term, readings in zip(reduction.terms, linear.readings, strict=True)
    ]
    z, last = starts[0], linear.readings[-1]
    if liquid.axes and not last.swept:
        values = Rheometer(last.curves, liquid_of(like)).predict(liquid.liquids(starts))
        z = starts[np.argmin(np.sum((last.gaps(values) @ ours[-1].whitener.T) ** 2, axis=1))]
    held = independent("held", np.full(len(reduction.features), _HELD))
    ours += [
        Term(spectrum.drawn_to(reduction.features), [held]),
        *spectrum.prior(reduction.z, linear.priors, liquid.size),
        *[axes.prior(liquid.axes, spectrum.size, liquid.size)] * bool(liquid.axes),
    ]
    return LawFit(reduction, liquid, optimum(Problem(ours, liquid.low, liquid.high), z, 0.03))
