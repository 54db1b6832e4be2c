"""What a fit to climbs found under one law, and how surely."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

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
from rodclimb.inference.model.climbs import SCATTER
from rodclimb.inference.model.free import LEVEL, Free, fitted_value
from rodclimb.inference.results import adequacy, of_a_liquid
from rodclimb.inference.results.estimate import (
    OPEN,
    Coefficient,
    Estimate,
    budget,
    on_its_bound,
    one_sided,
    shift_doubt,
    standard_error,
)
from rodclimb.inference.stages.climbs import SHARE, ClimbFit
from rodclimb.parsing import units

ENTANGLED = 0.99
"""A correlation above this gets a warning."""
_OF_PSI2 = {PSI2: 1.0, CLIMBING: 2.0}
"""Their changes with Ψ2 at a fixed Ψ1."""


@dataclass(frozen=True, eq=False)
class Findings:
    """The sizes of the errors are integrated out. An input keeps its stated value and error, and
    the free quantities are correlated with it (Schmidt 1966)."""

    fit: ClimbFit
    also: list[str]
    """Quantities to report that follow from the free ones."""

    @property
    def free(self) -> Free:
        return self.fit.tangent.experiment.free

    @property
    def _inputs(self) -> slice:
        return slice(len(self.fit.z), -1)

    @cached_property
    def _draws(self) -> tuple[list[Posterior], Array, float]:
        # Many points pin the sizes, and each draw then costs more.
        rows = len(self.fit.best.weighted[1])
        return self.fit.best.over_the_sizes(int(np.clip(30_000 // rows, 48, 600)))

    def _moments(self, posterior: Posterior) -> tuple[Array, Array, Array]:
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
            np.array, zip(*map(self._moments, self._draws[0]), strict=True)
        )
        return steps, beyond, covariances

    @cached_property
    def covariance(self) -> Array:
        """Of the mixture without its widest twentieth, which the intervals leave out too."""
        (steps, _, covariances), weights = self._mixture, self._draws[1].copy()
        steps = steps - self._moments(self.fit.best)[0]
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

    def _marginal(self, value: float, slopes: Array, beyond: Array | None = None) -> Coefficient:
        """Of a quantity with these derivatives, and those of its part that no bound holds."""
        steps, outside, covariances = self._mixture
        beyond = 0 * slopes if beyond is None else beyond
        errors = np.sqrt(np.maximum(covariances @ slopes @ slopes, 0))
        parts = budget(slopes, self._parts)
        assumed = parts.get(PRIOR, 0) > sum(parts.values()) / 2
        return Coefficient(
            value
            + self._draws[1] @ (slopes[-1] * steps[:, -1])
            + self._moments(self.fit.best)[1] @ beyond,
            self._draws[1],
            value + steps @ slopes + outside @ beyond,
            errors,
            parts,
            (assumed, assumed),
        )

    @cached_property
    def _slopes(self) -> dict[str, Array]:
        """Of the coefficients, with the departure's."""
        tangent, first = self.fit.tangent, derived(self.fit.case)[PSI1]
        last = {name: first * x for name, x in _OF_PSI2.items()} | {RATIO: -1.0}
        rows = zip(WORDS, tangent.coefficients, strict=True)
        return {name: np.append(row, last.get(name, 0) * tangent.departure) for name, row in rows}

    @cached_property
    def coefficients(self) -> dict[str, Coefficient]:
        """If the law's Ψ2 is in doubt, no bound of a parameter holds Ψ2 back."""
        case, law, values = self.fit.case, self.fit.tangent.experiment.law, derived(self.fit.case)
        ratio, found = self._slopes[RATIO] * bool(self.fit.tangent.doubt), {}
        for name, value in values.items():
            beyond = ratio if name == RATIO else -ratio * values[PSI1] * _OF_PSI2.get(name, 0)
            one = self._marginal(value, self._slopes[name], beyond)
            means, errors, open_ = one.means, one.errors, one.open
            if name in (VISCOSITY_0, PSI1) and value > 0:
                doubt = value * shift_doubt(case, name) * bool(law or quantities.fitted(case))
                one.budget["temperature"] = one.budget.get("temperature", 0) + doubt**2
                errors = np.hypot(errors, doubt)
            if law and law.reduction.linear.open[name != VISCOSITY_0]:
                open_ = (name not in (VISCOSITY_0, PSI1), True)
            found[name] = Coefficient(one.value, one.weights, means, errors, one.budget, open_)
        return found

    @cached_property
    def _named(self) -> dict[str, Array]:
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
    def _open(self) -> list[str]:
        best = self.fit.best
        return [
            axis.name
            for n, axis in self.free.parameters.items()
            if self.covariance[n, n] > (OPEN * axis.spread) ** 2
            and not adequacy.pushed(best, n)
            and not units.error_of(fitted_value(self.free.case, axis.name))
        ]

    def _error(self, name: str) -> float:
        one = self._marginal(0.0, self._named[name])
        return standard_error(0.0, *intervals.of_a_mixture(one.weights, one.means, one.errors))

    @cached_property
    def correlations(self) -> dict[str, dict[str, float | None]]:
        names = [*self.free.names, *self.also]
        rows = np.array([self._named[name] for name in names])
        matrix = rows @ self.covariance @ rows.T
        matrix /= np.outer(*[np.sqrt(np.diag(matrix)) + 1e-150] * 2)
        return {
            one: {
                other: None if {one, other} & {*self._open} else float(matrix[i, j])
                for j, other in enumerate(names)
            }
            for i, one in enumerate(names)
        }

    @cached_property
    def conflict(self) -> dict[str, Any] | None:
        """What the rheometer predicts under the law and what the climbs say by themselves, if that
        is too far apart."""
        law, best = self.fit.tangent.experiment.law, self.fit.best
        if not law or not self.coefficients[PSI2].known:
            return None
        alone = replace(best, problem=best.problem.sized({SHARE: 3.0}))
        step, beyond, covariance = self._moments(alone)
        ours, theirs = derived(self.fit.case), derived(law.case)
        sides: dict[str, Any] = {"rheometer": {}, "climbs": {}}
        for name in _OF_PSI2:
            slopes, own = self._slopes[name], self._slopes[name][: law.liquid.size]
            for side, value, variance in [
                ("rheometer", theirs[name], own @ law.covariance @ own),
                ("climbs", ours[name] + slopes @ (step + beyond), slopes @ covariance @ slopes),
            ]:
                sides[side][name] = {"value": float(value), "standard_error": float(variance**0.5)}
        return sides if _errors_apart(sides) > adequacy.CONFLICT else None

    def _warnings(self, limits: dict[str, list[float]]) -> list[tuple[str, str]]:
        case, law, texts = self.fit.case, self.fit.tangent.experiment.law, []
        if sides := self.conflict:
            rheometer, climbs = (
                "{value:.3g} ± {standard_error:.2g}".format(**side[PSI2]) for side in sides.values()
            )
            texts.append(
                f"The climbs and the rheometer conflict under {case.model_name}, by "
                f"{_errors_apart(sides):.0f} of their errors. Ψ2 is {rheometer} Pa s² by the flow "
                f"curve, and {climbs} by the climbs. A climb measures it and a flow curve only "
                "implies it, so the result follows the climbs. Check the law, and the rig."
            )
        if len(self._open) > 1:
            texts.append(f"The data cannot tell {' and '.join(self._open)} apart. Fix one of them.")
        elif self._open:
            texts.append(f"The data do not determine {self._open[0]}.")
        named = [axis.name for axis in self.free.parameters.values()]
        texts += [
            f"The data can hardly tell {one} and {other} apart: their correlation is {value:.4f}."
            for one, other in itertools.combinations(named, 2)
            if abs(value := self.correlations[one][other] or 0) > ENTANGLED
        ]
        squares = agreement(self.fit)["reduced_chi_squared"]
        if (
            self.fit.tangent.experiment.heights.data.uncertainties is not None
            and (squares or 0) > 3
        ):
            texts.append(
                f"The misfit exceeds the given uncertainties (reduced χ² = {squares:.3g}). The "
                "errors are widened for that."
            )
        if law:
            texts += of_a_liquid.slow_end(law.reduction.linear) + adequacy.doubts(law, case)
        known, held = self.free.case.uncertainty, quantities.fitted(case)
        earlier = [
            x for x in (known.warnings if known and held and not law else ()) if x[0] in ("", *held)
        ]
        bound = [(name, on_its_bound(case, name, limit)) for name, limit in limits.items()]
        return [*(("", text) for text in texts), *bound, *earlier]

    def estimate(self) -> Estimate:
        fit, free, law = self.fit, self.free, self.fit.tangent.experiment.law
        errors: dict[str, float | None] = {n: self._error(n) for n in [*free.names, *self.also]}
        limits = {
            axis.name: limit
            for n, axis in free.parameters.items()
            if n != free.level
            and axis.name not in self._open
            and (limit := one_sided(fit.case, axis.name, errors[axis.name] or 0))
        }
        names = [n for n in self._named if n not in self.also]
        rows = np.array([self._named[name] for name in names])
        return Estimate(
            fit.case,
            names,
            rows @ self.covariance @ rows.T,
            self.coefficients,
            errors | dict.fromkeys([*self._open, *limits]),
            limits,
            self._draws[2] + (law.log_evidence if law else 0),
            float(np.sqrt(np.mean(_plain(fit) ** 2))),
            self._warnings(limits),
            message=(law and adequacy.missed(law, fit.case))
            or adequacy.objection(fit, self._blind()),
            law=fit.tangent.departure * float(np.sqrt(self.covariance[-1, -1])),
        )

    @property
    def basis(self) -> str:
        """A note on what the errors rest on."""
        tangent, case = self.fit.tangent, self.fit.case
        rig = ("rod_radius", "density", "surface_tension", "contact_angle")
        exact = [n.replace("_", " ") for n in rig if n not in (*tangent.inputs, *self.free.names)]
        text = (
            "The errors of Ψ2 and the climbing constant allow for another law, and slower climbs "
            "narrow them."
            if tangent.doubt
            else f"The errors hold if {case.model_name} is this liquid's law in slow flow, and Ψ2 "
            "rests on the Ψ1 that follows from the case."
        )
        advice = f' These count as exact: {", ".join(exact)}. State an error as in "920 ± 10".'
        return text + advice * bool(exact)

    def _blind(self) -> list[str]:
        """The named quantities, if the data see no combination of them."""
        named = {n: a for n, a in self.free.parameters.items() if n != self.free.level}
        if (
            self.free.liquid
            or {axis.name for axis in named.values()} != set(self._open)
            or not named
        ):
            return []
        spreads = np.array([axis.spread for axis in named.values()])
        left = self.covariance[np.ix_([*named], [*named])] / np.outer(spreads, spreads)
        return self._open if np.linalg.eigvalsh(left)[0] > OPEN**2 else []


def _errors_apart(sides: dict[str, Any]) -> float:
    one, other = (side[PSI2] for side in sides.values())
    error = np.hypot(one["standard_error"], other["standard_error"])
    return float(abs(one["value"] - other["value"]) / (error or np.inf))


def _plain(fit: ClimbFit) -> Array:
    """The binned residuals of the case as it is written."""
    tangent = fit.tangent
    return tangent.gaps + tangent.slopes[:, : len(fit.z)] @ (fit.z - tangent.z)


def agreement(fit: ClimbFit) -> dict[str, Any]:
    """The misfit in the data's own errors, and the sizes that were inferred. Without given errors
    χ² is that of the inferred scatter, and only a rheometer makes that a test."""
    experiment, sources = fit.tangent.experiment, fit.best.problem.terms[0].sources
    heights, sizes = experiment.heights, fit.best.problem.sizes
    noise = {s.name: s.size**2 * np.diag(s.matrix) for s in sources if s.name in SCATTER}
    own, total = noise.get(SCATTER[0]), np.sum([*noise.values()], axis=0)
    spare, squares = len(total) - len(experiment.free.parameters), None
    if (own is not None and spare > 0) or experiment.law:
        variances = total if own is None else own
        squares = float(np.sum(_plain(fit) ** 2 / variances) / max(spare, 1))
    in_proportion = noise.get("climb_noise", 0 * total).sum() > total.sum() / 2
    scatter = (
        sizes["climb_noise"]
        if in_proportion and "climb_noise" in sizes
        else np.sqrt(heights.at_each_point(total * heights.counts).mean())
    )
    return {
        "reduced_chi_squared": squares,
        "scatter": {"climb": float(scatter), "climb_proportional": bool(in_proportion)},
        "discrepancy": adequacy.discrepancy(fit),
        "error_sizes": sizes,
    }
