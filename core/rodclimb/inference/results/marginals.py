"""The posterior of each quantity after a fit to climbs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases import quantities
from rodclimb.inference.estimate import intervals
from rodclimb.inference.estimate.posterior import Posterior
from rodclimb.inference.forward.coefficients import (
    CLIMBING,
    PSI1,
    PSI2,
    RATIO,
    VISCOSITY_0,
    WORDS,
    derived,
)
from rodclimb.inference.model.axes import PRIOR
from rodclimb.inference.model.free import LEVEL, Free, fitted_value
from rodclimb.inference.results import adequacy
from rodclimb.inference.results.estimate import (
    OPEN,
    Budget,
    Coefficient,
    budget,
    log_normal,
    shift_doubt,
    standard_error,
)
from rodclimb.inference.stages.climbs import ClimbFit
from rodclimb.parsing import units

OF_PSI2 = {PSI2: 1.0, CLIMBING: 2.0}
"""Their changes with Ψ2 at a fixed Ψ1."""


@dataclass(frozen=True, eq=False)
class Marginals:
    """The sizes of the errors are integrated out. An input keeps its stated value and error, and
    the free quantities are correlated with it (Schmidt 1966)."""

    fit: ClimbFit
    also: list[str]
    """Quantities to report that follow from the free ones."""
    most_draws: int = 600
    """Of the errors' sizes."""

    @property
    def free(self) -> Free:
        return self.fit.tangent.experiment.free

    @property
    def _inputs(self) -> slice:
        return slice(len(self.fit.z), -1)

    @cached_property
    def draws(self) -> tuple[list[Posterior], Array, float]:
        # Many points pin the sizes, and each draw then costs more.
        rows = len(self.fit.best.weighted[1])
        return self.fit.best.over_the_sizes(int(np.clip(30_000 // rows, 48, self.most_draws)))

    def moments(self, posterior: Posterior) -> tuple[Array, Array, Array]:
        """The step to the mean, what the bounds keep it from, and the covariance."""
        step, covariance = posterior.step(), posterior.covariance.copy()
        beyond = posterior.unbounded_step - step
        step[-1] += posterior.z[-1]
        step[self._inputs] = beyond[self._inputs] = 0
        covariance[self._inputs, self._inputs] = sum(self.fit.tangent.parts.values())
        return step, beyond, covariance

    @cached_property
    def _mixture(self) -> tuple[Array, Array, Array]:
        steps, beyond, covariances = map(
            np.array, zip(*map(self.moments, self.draws[0]), strict=True)
        )
        return steps, beyond, covariances

    @cached_property
    def covariance(self) -> Array:
        """Of the mixture without its widest twentieth, which the intervals leave out too."""
        (steps, _, covariances), weights = self._mixture, self.draws[1].copy()
        steps = steps - self.moments(self.fit.best)[0]
        variances = np.diagonal(covariances, axis1=1, axis2=2) + steps**2
        order = np.argsort(variances @ (1 / (weights @ variances)))
        weights[order] *= np.cumsum(weights[order]) - weights[order] < 0.95
        weights /= weights.sum()
        return np.tensordot(weights, covariances, 1) + steps.T * weights @ steps

    @cached_property
    def _parts(self) -> dict[str, Array]:
        gains = self.fit.best.gains()
        for gain in gains:
            gain[self._inputs] = 0
        if count := len(self.fit.tangent.inputs):
            gains[-1][self._inputs] = np.eye(count)
        return self.fit.best.parts(gains)

    def budget_of(self, name: str) -> Budget:
        """Of a coefficient, at the present sizes of the errors."""
        return budget(self.slopes[name], self._parts)

    def _marginal(self, value: float, slopes: Array, beyond: Array | None = None) -> Coefficient:
        """Of a quantity with these derivatives, and those of its part that no bound holds."""
        steps, outside, covariances = self._mixture
        beyond = 0 * slopes if beyond is None else beyond
        errors = np.sqrt(np.maximum(covariances @ slopes @ slopes, 0))
        parts = budget(slopes, self._parts)
        assumed = parts.get(PRIOR, 0) > sum(parts.values()) / 2
        return Coefficient(
            value
            + self.draws[1] @ (slopes[-1] * steps[:, -1])
            + self.moments(self.fit.best)[1] @ beyond,
            self.draws[1],
            value + steps @ slopes + outside @ beyond,
            errors,
            parts,
            (assumed, assumed),
        )

    @cached_property
    def slopes(self) -> dict[str, Array]:
        """Of the coefficients, with the departure's."""
        tangent, first = self.fit.tangent, derived(self.fit.case)[PSI1]
        last = {name: first * x for name, x in OF_PSI2.items()} | {RATIO: -1.0}
        rows = zip(WORDS, tangent.coefficients, strict=True)
        return {name: np.append(row, last.get(name, 0) * tangent.departure) for name, row in rows}

    @cached_property
    def coefficients(self) -> dict[str, Coefficient]:
        """If the law's Ψ2 is in doubt, no bound of a parameter holds Ψ2 back."""
        case, law, values = self.fit.case, self.fit.tangent.experiment.law, derived(self.fit.case)
        ratio, found = self.slopes[RATIO] * bool(self.fit.tangent.doubt), {}
        for name, value in values.items():
            beyond = ratio if name == RATIO else -ratio * values[PSI1] * OF_PSI2.get(name, 0)
            one = self._marginal(value, self.slopes[name], beyond)
            if law and law.open[name != VISCOSITY_0]:
                one = replace(one, open=(name not in (VISCOSITY_0, PSI1), True))
            if name in (VISCOSITY_0, PSI1) and value > 0:
                doubt = shift_doubt(case, name) * bool(law or quantities.fitted(case))
                one.budget["temperature"] = one.budget.get("temperature", 0) + (doubt * value) ** 2
                ends = np.array(intervals.of_a_mixture(one.weights, one.means, one.errors))
                errors = np.hypot((ends / value - 1) / intervals.Z95, doubt)
                one = log_normal(value, errors, one.budget, one.open)
            found[name] = one
        return found

    @cached_property
    def named(self) -> dict[str, Array]:
        """The derivatives of the free quantities, those that follow, and the inputs."""
        tangent, found = self.fit.tangent, {}
        for name in [*self.free.names, *self.also, *tangent.inputs]:
            row = [(fitted_value(b, name) - fitted_value(a, name)) / x for a, b, x in tangent.sides]
            if name in tangent.inputs:  # Without what follows it, such as a length in rod radii.
                row = np.eye(len(row))[len(tangent.z) + tangent.inputs.index(name)] * row
            found[name] = np.append(row, 0)
        if (n := self.free.level) is not None:
            found[LEVEL][n] = self.fit.case.rod_radius
        return found

    @cached_property
    def undetermined(self) -> list[str]:
        best = self.fit.best
        return [
            axis.name
            for n, axis in self.free.parameters.items()
            if self.covariance[n, n] > (OPEN * axis.spread) ** 2
            and not adequacy.pushed(best, n)
            and not units.error_of(fitted_value(self.free.case, axis.name))
        ]

    def error(self, name: str) -> float:
        one = self._marginal(0.0, self.named[name])
        return standard_error(0.0, *intervals.of_a_mixture(one.weights, one.means, one.errors))

    @cached_property
    def correlations(self) -> dict[str, dict[str, float | None]]:
        names = [*self.free.names, *self.also]
        rows = np.array([self.named[name] for name in names])
        matrix = rows @ self.covariance @ rows.T
        matrix /= np.outer(*[np.sqrt(np.diag(matrix)) + 1e-150] * 2)
        return {
            one: {
                other: None if {one, other} & {*self.undetermined} else float(matrix[i, j])
                for j, other in enumerate(names)
            }
            for i, one in enumerate(names)
        }
