"""The marginal posterior of each quantity after a fit to climbs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rodclimb import quantities
from rodclimb.aliases import Array
from rodclimb.units import error_of
from rodclimb_lab.inference.estimate import intervals
from rodclimb_lab.inference.estimate.posterior import Posterior
from rodclimb_lab.inference.forward.coefficients import (
    CLIMBING,
    PSI1,
    PSI2,
    RATIO,
    VISCOSITY_0,
    WORDS,
    derived,
)
from rodclimb_lab.inference.model.axes import PRIOR
from rodclimb_lab.inference.model.free import LEVEL, Free, fitted_value
from rodclimb_lab.inference.results import adequacy
from rodclimb_lab.inference.results.estimate import (
    UNDETERMINED,
    Budget,
    Coefficient,
    budget,
    log_normal,
    shift_law_error,
    standard_error,
)
from rodclimb_lab.inference.stages.climbs import ClimbFit

OF_PSI2 = {PSI2: 1.0, CLIMBING: 2.0}
"""The derivatives of these coefficients by Ψ2 at a fixed Ψ1."""


@dataclass(frozen=True, eq=False)
class Marginals:
    """The marginal posteriors, with the scales of the errors integrated out.

    An input keeps its stated value and error, and the free quantities are correlated with it
    (Schmidt 1966).
    """

    fit: ClimbFit
    also: list[str]
    """Further quantities to report, which follow from the free ones."""
    most_draws: int = 600
    """The largest number of draws of the error scales."""

    @property
    def free(self) -> Free:
        return self.fit.tangent.experiment.free

    @property
    def _inputs(self) -> slice:
        return slice(len(self.fit.z), -1)

    @cached_property
    def draws(self) -> tuple[list[Posterior], Array, float]:
        """The posteriors at the drawn error scales, their weights, and the log evidence."""
        # Many points determine the scales well, so fewer draws suffice. Each draw also costs more.
        rows = len(self.fit.best.weighted[1])
        return self.fit.best.sample_scales(int(np.clip(30_000 // rows, 48, self.most_draws)))

    def moments(self, posterior: Posterior) -> tuple[Array, Array, Array]:
        """Return the step to the mean, the further step that the bounds prevent, and the
        covariance."""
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
        """The covariance of the mixture without its widest 5 %, which the intervals leave out
        too."""
        (steps, _, covariances), weights = self._mixture, self.draws[1].copy()
        steps = steps - self.moments(self.fit.best)[0]
        variances = np.diagonal(covariances, axis1=1, axis2=2) + steps**2
        order = np.argsort(variances @ (1 / (weights @ variances)))
        is_kept = np.cumsum(weights[order]) - weights[order] < 0.95
        weights[order[~is_kept]] = 0
        weights /= weights.sum()
        return np.tensordot(weights, covariances, 1) + steps.T * weights @ steps

    @cached_property
    def _parts(self) -> dict[str, Array]:
        gains = self.fit.best.gains()
        for gain in gains:
            gain[self._inputs] = 0
        if count := len(self.fit.tangent.inputs):
            gains[-1][self._inputs] = np.eye(count)
        return self.fit.best.covariance_parts(gains)

    def budget_of(self, name: str) -> Budget:
        """Return a coefficient's error budget at the most probable error scales."""
        return budget(self.slopes[name], self._parts)

    def _marginal(self, value: float, slopes: Array, beyond: Array | None = None) -> Coefficient:
        """Return the marginal of a quantity with the gradient `slopes`.

        `beyond` is the gradient of that part of the quantity which the bounds do not restrict.
        """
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
        """The gradient of each coefficient. Its last entry is the derivative by Ψ2's departure."""
        tangent, psi1 = self.fit.tangent, derived(self.fit.case)[PSI1]
        last = {name: psi1 * x for name, x in OF_PSI2.items()} | {RATIO: -1.0}
        rows = zip(WORDS, tangent.coefficients, strict=True)
        return {name: np.append(row, last.get(name, 0) * tangent.departure) for name, row in rows}

    @cached_property
    def coefficients(self) -> dict[str, Coefficient]:
        """The marginal of each coefficient.

        If the model's Ψ2 is uncertain, no bound restricts it.
        """
        case, model_fit, values = (
            self.fit.case,
            self.fit.tangent.experiment.model_fit,
            derived(self.fit.case),
        )
        ratio = self.slopes[RATIO] if self.fit.tangent.ratio_sd else 0 * self.slopes[RATIO]
        coefficients = {}
        for name, value in values.items():
            beyond = ratio if name == RATIO else -ratio * values[PSI1] * OF_PSI2.get(name, 0)
            marginal = self._marginal(value, self.slopes[name], beyond)
            if model_fit and model_fit.unbounded[0 if name == VISCOSITY_0 else 1]:
                marginal = replace(marginal, unbounded=(name not in (VISCOSITY_0, PSI1), True))
            if name in (VISCOSITY_0, PSI1) and value > 0:
                is_fitted = model_fit or quantities.fitted(case)
                shift_error = shift_law_error(case, name) if is_fitted else 0.0
                marginal = _as_log_normal(marginal, value, shift_error)
            coefficients[name] = marginal
        return coefficients

    @cached_property
    def named(self) -> dict[str, Array]:
        """The gradients of the free quantities, of those that follow from them, and of the
        inputs."""
        tangent, gradients = self.fit.tangent, {}
        for name in [*self.free.names, *self.also, *tangent.inputs]:
            row = [(fitted_value(b, name) - fitted_value(a, name)) / x for a, b, x in tangent.sides]
            if name in tangent.inputs:
                # Drop its dependence on other inputs, such as that of a length in rod radii.
                row = np.eye(len(row))[len(tangent.z) + tangent.inputs.index(name)] * row
            gradients[name] = np.append(row, 0)
        if (n := self.free.level) is not None:
            gradients[LEVEL][n] = self.fit.case.rod_radius
        return gradients

    @cached_property
    def undetermined(self) -> list[str]:
        """The names of the free quantities that the data hardly constrain beyond their priors."""
        best = self.fit.best
        return [
            axis.name
            for n, axis in self.free.parameters.items()
            if self.covariance[n, n] > (UNDETERMINED * axis.prior_sd) ** 2
            and not adequacy.is_pushed_to_a_bound(best, n)
            and not error_of(fitted_value(self.free.case, axis.name))
        ]

    def error(self, name: str) -> float:
        marginal = self._marginal(0.0, self.named[name])
        return standard_error(
            0.0, *intervals.mixture_interval(marginal.weights, marginal.means, marginal.errors)
        )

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


def _as_log_normal(marginal: Coefficient, value: float, shift_error: float) -> Coefficient:
    """Return a positive coefficient as log-normal, with the shift law's relative error added."""
    variance = marginal.budget.get("temperature", 0) + (shift_error * value) ** 2
    ends = np.array(intervals.mixture_interval(marginal.weights, marginal.means, marginal.errors))
    errors = np.hypot((ends / value - 1) / intervals.Z95, shift_error)
    return log_normal(
        value, errors, marginal.budget | {"temperature": variance}, marginal.unbounded
    )
