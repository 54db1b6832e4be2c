"""The average of several models, weighted by their evidence, and the case that carries it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from rodclimb import Case, ResultWarning, quantities
from rodclimb.aliases import Array
from rodclimb.labels import number
from rodclimb_lab.inference.estimate import intervals
from rodclimb_lab.inference.forward.coefficients import (
    CLIMBING,
    PSI1,
    PSI2,
    RATIO,
    VISCOSITY_0,
    WORDS,
    derived,
)
from rodclimb_lab.inference.model import priors
from rodclimb_lab.inference.results.estimate import (
    Coefficient,
    Estimate,
    Interval,
    standard_error,
    worst_test,
)

PLAUSIBLE = 1e-3
"""A model is called plausible if its probability is at least this fraction of the best one's."""
_REPORTED = (VISCOSITY_0, PSI1, PSI2, CLIMBING)


def probabilities(estimates: Sequence[Estimate]) -> Array:
    """Return the posterior probability of each model, from equal prior probabilities.

    A model that gave no result has the probability 0, unless no model gave one.
    """
    failed = np.array([bool(estimate.message) for estimate in estimates])
    logs = np.array([estimate.log_evidence for estimate in estimates])
    logs = np.where(failed & ~failed.all(), -np.inf, logs)
    weights = np.exp(np.round(logs - logs.max(), 1))  # Finer differences are numerical noise.
    return weights / weights.sum()


def _interval(coefficient: Coefficient) -> Interval:
    low, high = intervals.mixture_interval(
        coefficient.weights, coefficient.means, coefficient.errors
    )
    return None if coefficient.unbounded[0] else low, None if coefficient.unbounded[1] else high


def _error(coefficient: Coefficient) -> float | None:
    """Return the standard error that corresponds to the interval, or None if it lacks an end."""
    low, high = _interval(coefficient)
    if low is None or high is None:
        return None
    if not any(coefficient.budget.values()):
        return 0.0
    if coefficient.positive:
        return coefficient.value * standard_error(*np.log([coefficient.value, low, high]).tolist())
    return standard_error(coefficient.value, low, high)


@dataclass(frozen=True, eq=False)
class Average:
    """The estimates of several models, and their average."""

    estimates: Sequence[Estimate]
    """The estimates in order of falling probability."""
    failures: Mapping[str, str]
    """The reason why each of the other models was not fitted."""
    blamed: Mapping[str, str | None] = field(default_factory=dict)
    """For each model that the rheometer's data ruled out, the test that did so."""

    @classmethod
    def of(cls, estimates: Sequence[Estimate], failures: Mapping[str, str]) -> "Average":
        """Sort the estimates by probability. Of equally probable models, the first named leads."""
        order = np.argsort(-probabilities(estimates), kind="stable")
        return cls([estimates[n] for n in order], failures)

    @property
    def best(self) -> Estimate:
        return self.estimates[0]

    @cached_property
    def chances(self) -> Array:
        return probabilities(self.estimates)

    @cached_property
    def coefficients(self) -> dict[str, Coefficient]:
        return {name: self._mixed(name) for name in WORDS}

    def _mixed(self, name: str) -> Coefficient:
        """Return the mixture of the models' posteriors of one coefficient."""
        coefficients = [estimate.coefficients[name] for estimate in self.estimates]
        pairs = list(zip(self.chances.tolist(), coefficients, strict=True))
        value, budget = sum(p * coefficient.value for p, coefficient in pairs), dict[str, float]()
        for p, coefficient in pairs:
            between_models = {
                quantities.MODEL_CHOICE: coefficient.budget.get(quantities.MODEL_CHOICE, 0)
                + (coefficient.value - value) ** 2
            }
            for source, variance in (coefficient.budget | between_models).items():
                budget[source] = budget.get(source, 0) + p * variance
        # The interval lacks an end if the models without that end hold most of the probability.
        low, high = (
            self.chances @ np.array([coefficient.unbounded for coefficient in coefficients]) > 0.5
        )
        return Coefficient(
            value,
            np.concatenate([p * coefficient.weights for p, coefficient in pairs]),
            np.concatenate([coefficient.means for coefficient in coefficients]),
            np.concatenate([coefficient.errors for coefficient in coefficients]),
            budget,
            (bool(low), bool(high)),
            all(coefficient.positive for coefficient in coefficients),
        )

    @cached_property
    def errors(self) -> dict[str, float | None]:
        return {name: _error(coefficient) for name, coefficient in self.coefficients.items()}

    @property
    def warnings(self) -> list[tuple[str, ResultWarning]]:
        """The best model's warnings, and another if its liquid differs from the average."""
        of_the_best, average = derived(self.best.case), self.coefficients[CLIMBING]
        if (
            not abs(average.value - of_the_best[CLIMBING])
            > (self.errors[CLIMBING] or np.inf) / 2
            > 0
        ):
            return self.best.warnings
        text = ResultWarning(
            "case_differs_from_average",
            f"The liquid in case.toml is the best that {self.best.case.model_name} can do, and its "
            f"climbing constant is {number(of_the_best[CLIMBING], 3)} Pa s² where "
            f"{number(average.value, 3)} Pa s² was found. The standard error of a run on it allows "
            "for the difference.",
        )
        return [*self.best.warnings, ("", text)]

    def case(self) -> Case:
        """Return the best model's liquid, with its covariance and the variance between models."""
        best, of_the_best = self.best, derived(self.best.case)
        if "uncertainty" in best.case.parameters:
            return best.case
        ratios = np.array([estimate.coefficients[RATIO].value for estimate in self.estimates])
        variances = np.square([estimate.ratio_sd for estimate in self.estimates])
        ratio_sd = float(np.sqrt(self.chances @ (variances + (ratios - of_the_best[RATIO]) ** 2)))
        values = [quantities.value(best.case, name) for name in best.names]
        kept = [n for n, value in enumerate(values) if value is not None]
        table = {
            "model": best.case.model_name,
            "names": [best.names[n] for n in kept],
            "values": [values[n] for n in kept],
            "covariance": best.covariance[np.ix_(kept, kept)],
            "warnings": self.warnings,
            "inputs": [name for name in best.names if name in quantities.stated(best.case)],
            "law": round(ratio_sd, 6),
        }
        return replace(best.case, uncertainty=None).replace(uncertainty=table)

    def summary(self, table: priors.Priors) -> dict[str, Any]:
        coefficients, unknown = self.coefficients, self.best.unknown
        values = {
            name: None if name in unknown else coefficient.value
            for name, coefficient in coefficients.items()
        }
        if values[PSI1]:
            values[RATIO] = 0.0 - coefficients[PSI2].value / coefficients[PSI1].value
        return values | {
            "intervals": {name: list(_interval(coefficients[name])) for name in _REPORTED},
            "budget": {name: self._budget(name) for name in _REPORTED},
            "candidates": self._candidates(),
            "limits": self.best.limits,
            "priors": priors.summary(table),
        }

    def _budget(self, name: str) -> dict[str, float] | None:
        """Return the linearised error budget, scaled to add up in quadrature to the standard
        error."""
        parts, error = self.coefficients[name].budget, self.errors[name]
        if error is None:
            return None
        total, rows = sum(parts.values()), sorted(parts.items(), key=lambda row: -row[1])
        return {source: error * (x / total) ** 0.5 for source, x in rows if x > 1e-8 * total}

    def _candidates(self) -> list[dict[str, Any]]:
        least = PLAUSIBLE * self.chances[0].item()
        rows: list[dict[str, Any]] = [
            {
                "model": estimate.case.model_name,
                "probability": chance,
                "plausible": (plausible := not estimate.message and chance >= least),
                "ruled_out_by": None
                if plausible or estimate is self.best
                else worst_test(estimate.deviances, self.best.deviances),
                "rms": estimate.rms,
                **{
                    name: None if name in estimate.unknown else estimate.coefficients[name].value
                    for name in (PSI1, PSI2, CLIMBING)
                },
                "intervals": None
                if estimate.message
                else {
                    name: list(_interval(estimate.coefficients[name])) for name in (CLIMBING, PSI2)
                },
                "parameters": dict(estimate.case.parameters),
                "message": estimate.message,
            }
            for estimate, chance in zip(self.estimates, self.chances.tolist(), strict=True)
        ]
        unfitted = dict.fromkeys(rows[0]) | {"probability": 0.0, "plausible": False}
        return rows + [
            unfitted | {"model": model, "message": text, "ruled_out_by": self.blamed.get(model)}
            for model, text in self.failures.items()
        ]
