"""The linearised statistics of a least-squares fit."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases import quantities
from rodclimb.cases.case import Case

ENTANGLED = 0.99
"""A correlation above this gets a warning."""
_BLIND = 1e-6
"""A direction that moves the residuals less than this, relative to the best, is not seen."""


class Errors:
    """The scatter is `known` if the residuals are divided by their uncertainties."""

    def __init__(
        self, names: list[str], jacobian: Array, residuals: Array, known_scatter: bool
    ) -> None:
        self.names = names
        _, sizes, directions = np.linalg.svd(jacobian, full_matrices=False)
        seen = sizes > _BLIND * sizes[0]
        self._unseen = directions[~seen]
        self._inverse = directions[seen].T / sizes[seen] ** 2 @ directions[seen]
        spare = len(residuals) - int(seen.sum())
        scatter = float(residuals @ residuals / spare) if spare else None
        self.reduced_chi_squared = scatter if known_scatter else None
        self._variance = 1.0 if known_scatter else scatter
        self._jacobian, self._passed = jacobian, np.zeros_like(self._inverse)
        self._bias = np.zeros_like(self._inverse)

    def allow_for_bias(self, offsets: Array) -> None:
        """Add one standard error that all weighted residuals share, and so no scatter shows."""
        shift = self._inverse @ self._jacobian.T @ offsets
        self._bias = np.outer(shift, shift)

    def allow_for(self, jacobian: Array, covariance: Array) -> Array:
        """Add what the errors of quantities that were held fixed do to the fitted ones. Returns the
        covariance of both, with the fitted ones first."""
        self._answer = answer = -self._inverse @ self._jacobian.T @ jacobian
        self._passed = answer @ covariance @ answer.T + self._bias
        # What the data leave open is known only to a third of its range.
        unseen = self._unseen if self._variance is not None else np.eye(len(self.names))
        own = (self._variance or 0) * self._inverse + self._passed + 0.6**2 * unseen.T @ unseen
        return np.block([[own, answer @ covariance], [covariance @ answer.T, covariance]])

    def passed_on(self, slope: Array, covariance: Array) -> float:
        """The part of a quantity's error that comes from those of `allow_for`."""
        total = slope[: len(self.names)] @ self._answer + slope[len(self.names) :]
        return float(np.sqrt(max(total @ covariance @ total, 0)))

    def of(self, slope: Array) -> float | None:
        """The standard error of a quantity with this gradient; None if the data leave it open."""
        if self._variance is None or not self._determined(slope):
            return None
        return float(np.sqrt(slope @ (self._variance * self._inverse + self._passed) @ slope))

    def correlations(self) -> dict[str, dict[str, float | None]]:
        known = [self._determined(unit) for unit in np.eye(len(self.names))]
        spread = np.sqrt(np.diag(self._inverse))
        return {
            row: {
                column: float(self._inverse[i, j] / spread[i] / spread[j])
                if known[i] and known[j]
                else None
                for j, column in enumerate(self.names)
            }
            for i, row in enumerate(self.names)
        }

    def warnings(self) -> list[str]:
        messages, table = [], self.correlations()
        unknown = [name for name in self.names if table[name][name] is None]
        if len(unknown) == 1:
            messages.append(f"The data do not determine {unknown[0]}.")
        elif unknown:
            messages.append(f"The data cannot tell {' and '.join(unknown)} apart. Fix one of them.")
        for one, other in itertools.combinations(self.names, 2):
            if abs(table[one][other] or 0) > ENTANGLED:
                messages.append(
                    f"The data can hardly tell {one} and {other} apart: their correlation is "
                    f"{table[one][other]:.4f}."
                )
        if self._variance is None:
            messages.append("There are no more points than parameters, so there are no error bars.")
        if (self.reduced_chi_squared or 0) > 3:
            messages.append(
                "The misfit exceeds the given uncertainties (reduced χ² = "
                f"{self.reduced_chi_squared:.3g}), "
                "so the standard errors are too small."
            )
        return messages

    def _determined(self, slope: Array) -> bool:
        return bool(np.linalg.norm(self._unseen @ slope) <= 1e-3 * np.linalg.norm(slope))


def inverse(jacobian: Array, spread: Array) -> Array:
    """The covariance, from weighted residuals and the standard deviations that hold without
    data."""
    _, sizes, directions = np.linalg.svd(
        np.vstack([jacobian * spread, np.eye(len(spread))]), full_matrices=False
    )
    return directions.T / sizes**2 @ directions * np.outer(spread, spread)


def carried(
    case: Case, names: Sequence[str], matrix: Array, warnings: Iterable[tuple[str, str]]
) -> Case:
    """The case with this covariance of its named quantities. Each warning names the one it is
    about."""
    if "uncertainty" in case.parameters:
        return case
    kept = [
        n
        for n, name in enumerate(names)
        if quantities.value(case, name) is not None
        and (name != "temperature" or name in case.parameters)
    ]
    table = {
        "model": case.model_name,
        "names": [names[n] for n in kept],
        "values": [quantities.value(case, names[n]) for n in kept],
        "covariance": matrix[np.ix_(kept, kept)],
        "warnings": list(warnings),
    }
    return case.replace(uncertainty=table)


def warned(case: Case, texts: Iterable[str], about: str = "") -> Case:
    """With more warnings about one quantity, or the whole liquid."""
    if not (known := case.uncertainty):
        return case
    return case.replace(
        uncertainty=replace(known, warnings=(*known.warnings, *((about, x) for x in texts)))
    )
