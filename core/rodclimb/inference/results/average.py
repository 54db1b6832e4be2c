"""Several laws, averaged by their evidence, and the case that carries the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases import quantities
from rodclimb.cases.case import Case
from rodclimb.inference.estimate import intervals
from rodclimb.inference.forward.coefficients import (
    CLIMBING,
    PSI1,
    PSI2,
    RATIO,
    VISCOSITY_0,
    WORDS,
    derived,
)
from rodclimb.inference.model import priors
from rodclimb.inference.results.estimate import (
    Coefficient,
    Estimate,
    Interval,
    standard_error,
    worst_test,
)
from rodclimb.pictures.labels import number

PLAUSIBLE = 1e-3
"""A law is called plausible if it is at least this share as probable as the best."""
_REPORTED = (VISCOSITY_0, PSI1, PSI2, CLIMBING)


def probabilities(estimates: Sequence[Estimate]) -> Array:
    """Each law is as likely as any other beforehand. One that gave no result has none, unless
    none gave any."""
    failed = np.array([bool(each.message) for each in estimates])
    logs = np.array([each.log_evidence for each in estimates])
    logs = np.where(failed & ~failed.all(), -np.inf, logs)
    weights = np.exp(np.round(logs - logs.max(), 1))  # Finer differences are the optimiser's.
    return weights / weights.sum()


def _interval(found: Coefficient) -> Interval:
    low, high = intervals.of_a_mixture(found.weights, found.means, found.errors)
    return None if found.open[0] else low, None if found.open[1] else high


def _error(found: Coefficient) -> float | None:
    low, high = _interval(found)
    if low is None or high is None:
        return None
    if not any(found.budget.values()):
        return 0.0
    if found.positive:
        return found.value * standard_error(*np.log([found.value, low, high]).tolist())
    return standard_error(found.value, low, high)


@dataclass(frozen=True, eq=False)
class Average:
    estimates: Sequence[Estimate]
    """The most probable first."""
    failures: Mapping[str, str]
    """The laws that were not fitted, and why."""
    blamed: Mapping[str, str | None] = field(default_factory=dict)
    """Of those that a rheometer's test ruled out, which did."""

    @classmethod
    def of(cls, estimates: Sequence[Estimate], failures: Mapping[str, str]) -> "Average":
        """Of laws that are as probable, the first that was named leads."""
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
        each = [estimate.coefficients[name] for estimate in self.estimates]
        pairs = list(zip(self.chances.tolist(), each, strict=True))
        value, budget = sum(p * one.value for p, one in pairs), dict[str, float]()
        for p, one in pairs:
            spread = {quantities.LAW: one.budget.get(quantities.LAW, 0) + (one.value - value) ** 2}
            for source, variance in (one.budget | spread).items():
                budget[source] = budget.get(source, 0) + p * variance
        # An end is open if the laws that leave it so are most of the probability.
        low, high = self.chances @ np.array([one.open for one in each]) > 0.5
        return Coefficient(
            value,
            np.concatenate([p * one.weights for p, one in pairs]),
            np.concatenate([one.means for one in each]),
            np.concatenate([one.errors for one in each]),
            budget,
            (bool(low), bool(high)),
            all(one.positive for one in each),
        )

    @cached_property
    def errors(self) -> dict[str, float | None]:
        return {name: _error(found) for name, found in self.coefficients.items()}

    @property
    def warnings(self) -> list[tuple[str, str]]:
        """The best law's, and one if its liquid is not the average."""
        ours, found = derived(self.best.case), self.coefficients[CLIMBING]
        if not abs(found.value - ours[CLIMBING]) > (self.errors[CLIMBING] or np.inf) / 2 > 0:
            return self.best.warnings
        text = (
            f"The liquid in case.toml is the best that {self.best.case.model_name} can do, and its "
            f"climbing constant is {number(ours[CLIMBING], 3)} Pa s² where "
            f"{number(found.value, 3)} Pa s² was found. The standard error of a run on it allows "
            "for the difference."
        )
        return [*self.best.warnings, ("", text)]

    def case(self) -> Case:
        """The best law's liquid. Its table holds the covariance, and what the other laws add."""
        best, ours = self.best, derived(self.best.case)
        if "uncertainty" in best.case.parameters:
            return best.case
        ratios = np.array([each.coefficients[RATIO].value for each in self.estimates])
        own = np.square([each.law for each in self.estimates])
        law = float(np.sqrt(self.chances @ (own + (ratios - ours[RATIO]) ** 2)))
        values = [quantities.value(best.case, name) for name in best.names]
        kept = [n for n, value in enumerate(values) if value is not None]
        table = {
            "model": best.case.model_name,
            "names": [best.names[n] for n in kept],
            "values": [values[n] for n in kept],
            "covariance": best.covariance[np.ix_(kept, kept)],
            "warnings": self.warnings,
            "inputs": [name for name in best.names if name in quantities.stated(best.case)],
            "law": round(law, 6),
        }
        return replace(best.case, uncertainty=None).replace(uncertainty=table)

    def summary(self, table: priors.Priors) -> dict[str, Any]:
        found, unknown = self.coefficients, self.best.unknown
        values = {name: None if name in unknown else each.value for name, each in found.items()}
        if values[PSI1]:
            values[RATIO] = 0.0 - found[PSI2].value / found[PSI1].value
        return values | {
            "intervals": {name: list(_interval(found[name])) for name in _REPORTED},
            "budget": {name: self._budget(name) for name in _REPORTED},
            "candidates": self._candidates(),
            "limits": self.best.limits,
            "priors": priors.summary(table),
        }

    def _budget(self, name: str) -> dict[str, float] | None:
        """The parts are those of the linearised model, scaled to add up to the standard error."""
        parts, error = self.coefficients[name].budget, self.errors[name]
        if error is None:
            return None
        total, rows = sum(parts.values()), sorted(parts.items(), key=lambda row: -row[1])
        return {source: error * (x / total) ** 0.5 for source, x in rows if x > 1e-8 * total}

    def _candidates(self) -> list[dict[str, Any]]:
        least = PLAUSIBLE * self.chances[0].item()
        rows: list[dict[str, Any]] = [
            {
                "model": each.case.model_name,
                "probability": chance,
                "plausible": (plausible := not each.message and chance >= least),
                "ruled_out_by": None
                if plausible or each is self.best
                else worst_test(each.deviances, self.best.deviances),
                "rms": each.rms,
                **{
                    name: None if name in each.unknown else each.coefficients[name].value
                    for name in (PSI1, PSI2, CLIMBING)
                },
                "intervals": None
                if each.message
                else {name: list(_interval(each.coefficients[name])) for name in (CLIMBING, PSI2)},
                "parameters": dict(each.case.parameters),
                "message": each.message,
            }
            for each, chance in zip(self.estimates, self.chances.tolist(), strict=True)
        ]
        unfitted = dict.fromkeys(rows[0]) | {"probability": 0.0, "plausible": False}
        return rows + [
            unfitted | {"model": model, "message": text, "ruled_out_by": self.blamed.get(model)}
            for model, text in self.failures.items()
        ]
