"""The linearised statistics of a least-squares fit."""

import itertools

import numpy as np

from rodclimb.aliases import Array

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

    def of(self, slope: Array) -> float | None:
        """The standard error of a quantity with this gradient; None if the data leave it open."""
        if self._variance is None or not self._determined(slope):
            return None
        return float(np.sqrt(self._variance * slope @ self._inverse @ slope))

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


class Stages:
    """Two fits in a row, with weighted residuals. The first sets some unknowns, with the Jacobian
    `first`. The second takes them as they are, and has the Jacobians `passed` and `second`.

    The second's unknowns are in units of their range, so an error above a half leaves them open.
    """

    def __init__(self, first: Array, passed: Array, second: Array) -> None:
        self._first, self._passed = np.linalg.pinv(first, 1e-9), passed
        padded = np.vstack([second, np.zeros((second.shape[1],) * 2)])
        left, sizes, directions = np.linalg.svd(padded, full_matrices=False)
        seen = sizes > 2
        self._unseen = directions[~seen]
        self._second = directions[seen].T / sizes[seen] @ left[: len(second), seen].T

    def of(self, slope: Array) -> float | None:
        """The standard error of a quantity with this gradient; None if the data leave it open."""
        early, late = np.split(slope, [len(self._first)])
        if np.linalg.norm(self._unseen @ late) > 0.05 * np.linalg.norm(late):
            return None
        by_second = late @ self._second
        by_first = (early - by_second @ self._passed) @ self._first
        return float(np.sqrt(by_first @ by_first + by_second @ by_second))
