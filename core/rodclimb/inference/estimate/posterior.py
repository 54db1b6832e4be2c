"""The posterior of a problem that is linearised about a point (Laplace's approximation)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rodclimb.aliases import Array
from rodclimb.inference.estimate.problem import Problem

WILD_POINTS = "wild_points"
_FREEDOM = 4
"""Of Student's distribution that sizes are drawn from. Its tails outlast the posterior's."""


@dataclass(frozen=True, eq=False)
class Posterior:
    problem: Problem
    z: Array
    residuals: Sequence[Array]
    slopes: Sequence[Array]
    """For each term, at z."""

    @cached_property
    def weighted(self) -> tuple[Array, Array]:
        """The derivatives and the residuals, made independent and of unit variance."""
        each = [term.whitener for term in self.problem.terms]
        return (
            np.vstack([W @ J for W, J in zip(each, self.slopes, strict=True)]),
            np.concatenate([W @ r for W, r in zip(each, self.residuals, strict=True)]),
        )

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        Q, R = np.linalg.qr(self.weighted[0])
        return Q, R

    @cached_property
    def _root(self) -> Array:
        return np.linalg.inv(self._factors[1])

    def _split(self, rows: Array) -> list[Array]:
        return np.split(rows, np.cumsum([len(r) for r in self.residuals])[:-1])

    @cached_property
    def covariance(self) -> Array:
        return self._root @ self._root.T

    @cached_property
    def unbounded_step(self) -> Array:
        """From z to the mean, were there no bounds."""
        return -self._root @ (self._factors[0].T @ self.weighted[1])

    def step(self, damping: float = 0.0) -> Array:
        """Levenberg and Marquardt's, with unknowns that would cross a bound put on it."""
        Q, R = self._factors
        A = np.vstack([R, np.sqrt(damping) * np.eye(len(R))])
        b = np.append(Q.T @ self.weighted[1], np.zeros(len(R)))
        low, high = self.problem.low - self.z, self.problem.high - self.z
        step = _least_squares(A, -b) if damping else self.unbounded_step.copy()
        free = np.ones(len(step), bool)
        while (crossing := free & ((step < low) | (step > high))).any():
            free &= ~crossing
            step = np.clip(step, low, high)
            step[free] = _least_squares(A[:, free], -b - A[:, ~free] @ step[~free])
        return step

    @cached_property
    def _left(self) -> Array:
        """The weighted residuals at the optimum of the linearised problem."""
        return self.weighted[1] + self.weighted[0] @ self.step()

    @cached_property
    def chi_squared(self) -> float:
        return float(self.weighted[1] @ self.weighted[1])

    @cached_property
    def gain(self) -> float:
        """By how much χ² could still fall."""
        return self.chi_squared - float(self._left @ self._left)

    @cached_property
    def log_evidence(self) -> float:
        """Of the data and the present sizes, with the unknowns integrated out."""
        volumes = [np.log(np.diag(term.whitener)).sum() for term in self.problem.terms]
        misfit = self._left @ self._left + np.sum(self.problem.surprises**2)
        return float(sum(volumes) - np.log(np.abs(np.diag(self._factors[1]))).sum() - misfit / 2)

    def deviance(self, n: int) -> float:
        """−2 ln of term n's likelihood, and of the priors of the sizes in it."""
        term, problem = self.problem.terms[n], self.problem
        own = np.isin([*problem.unknown], [source.name for source in term.sources])
        misfit = np.sum(self._split(self._left)[n] ** 2) + np.sum(problem.surprises[own] ** 2)
        return float(misfit - 2 * np.log(np.diag(term.whitener)).sum())

    @cached_property
    def _pulls(self) -> list[Array]:
        """K⁻¹r of each term."""
        pairs = zip(self.problem.terms, self._split(self._left), strict=True)
        return [term.whitener.T @ left for term, left in pairs]

    @cached_property
    def _leverages(self) -> list[Array]:
        pairs = zip(self.problem.terms, self._split(self._factors[0]), strict=True)
        return [term.whitener.T @ Q for term, Q in pairs]

    def _precision(self, n: int) -> Array:
        """Of a term's residuals, with the unknowns integrated out."""
        W, L = self.problem.terms[n].whitener, self._leverages[n]
        return W.T @ W - L @ L.T

    def share(self, n: int, *names: str) -> Array:
        """The part of term n's residuals that these sources most probably made."""
        ours = [source for source in self.problem.terms[n].sources if source.family in names]
        return sum((s.size**2 * s.matrix @ self._pulls[n] for s in ours), 0 * self._pulls[n])

    def offset(self, n: int, name: str, rows: Array) -> tuple[float, float]:
        """The value and the error of what these rows of term n share, by the source's family."""
        for source in self.problem.terms[n].sources:
            if source.family == name and source.shape is not None and source.shape[rows].any():
                shape = source.size**2 * source.shape * rows
                seen = np.sum((self.problem.terms[n].whitener @ shape) ** 2)
                variance = source.size**2 - seen + np.sum((shape @ self._leverages[n]) ** 2)
                return float(shape @ self._pulls[n]), float(np.sqrt(max(variance, 0)))
        return 0.0, 0.0

    def gains(self) -> list[Array]:
        """For each term, how the estimate answers its residuals."""
        return [-self._root @ leverage.T for leverage in self._leverages]

    def parts(self, gains: Sequence[Array] | None = None) -> dict[str, Array]:
        """The covariance that each source contributes. They add up to the whole."""
        found: dict[str, Array] = {}
        for term, gain in zip(self.problem.terms, gains or self.gains(), strict=True):
            each = [(s.family, s.size**2 * gain @ s.matrix @ gain.T) for s in term.sources]
            each += [(WILD_POINTS, gain * term.discount @ gain.T)] * bool(np.any(term.discount))
            for name, matrix in each:
                found[name] = found.get(name, 0) + matrix
        return found

    @cached_property
    def of_the_sizes(self) -> tuple[Array, Array]:
        """The gradient of the log evidence by the logarithms of the unknown sizes, and its
        curvature by the average information (Gilmour, Thompson and Cullis 1995)."""
        names, problem = list(self.problem.unknown), self.problem
        gradient = np.zeros(len(names))
        columns = [np.zeros((len(r), len(names))) for r in self.residuals]
        for n, term in enumerate(problem.terms):
            sources = [source for source in term.sources if source.spread]
            precision, pull = self._precision(n) if sources else 0, self._pulls[n]
            for source in sources:
                k, pushed = names.index(source.name), source.size**2 * (source.matrix @ pull)
                gradient[k] += pull @ pushed - source.size**2 * np.vdot(precision, source.matrix)
                columns[n][:, k] += term.whitener @ pushed
        V, Q = np.vstack(columns), self._factors[0]
        V = V - Q @ (Q.T @ V)
        curvature = 2 * V.T @ V + np.diag(np.abs(gradient) + problem.spreads**-2)
        return gradient - problem.surprises / problem.spreads, curvature

    def wild(self, n: int) -> tuple[Array, Array]:
        """For each of term n's residuals, the probability that it is wild, as the others predict
        it; and the variance to add to it for that."""
        term = self.problem.terms[n]
        if term.wild_chance is None:
            return 0 * self.residuals[n], term.discount + 0 * self.residuals[n]
        total = 1 / np.maximum(np.diag(self._precision(n)), 1e-12)
        tame = np.maximum(total - term.discount, 1e-12)
        loose, squared = tame + term.wild_variance, (self._pulls[n] * total) ** 2
        odds = np.log(term.wild_chance / (1 - term.wild_chance) * np.sqrt(tame / loose))
        chance = (1 + np.tanh((odds + squared * (1 / tame - 1 / loose) / 2) / 2)) / 2
        return chance, np.maximum(1 / ((1 - chance) / tame + chance / loose) - tame, 0)

    def over_the_sizes(self, count: int) -> tuple[list["Posterior"], Array, float]:
        """The posteriors at sizes drawn about the present ones, their importance weights, and the
        log evidence with the sizes integrated out."""
        spreads = self.problem.spreads
        draws = np.random.default_rng(0).standard_t(_FREEDOM, (count // 2, len(spreads)))
        draws = np.vstack([draws, -draws])
        root = np.linalg.cholesky(np.linalg.inv(self.of_the_sizes[1]))
        steps = np.clip(draws @ root.T, -4 * spreads, 4 * spreads)
        each = [replace(self, problem=self.problem.scaled(step)) for step in steps]
        # Student's density at 0 is 0.94 of the normal one's.
        density = np.sum(np.log(0.94) - (_FREEDOM + 1) / 2 * np.log1p(draws**2 / _FREEDOM), axis=1)
        logs = np.array([one.log_evidence for one in each]) - density
        weights = np.exp(logs - logs.max())
        volume = np.sum(np.log(np.diag(root) / spreads))
        return each, weights / weights.sum(), float(logs.max() + np.log(weights.mean()) + volume)


def _least_squares(A: Array, b: Array) -> Array:
    Q, R = np.linalg.qr(A)
    return np.linalg.solve(R, Q.T @ b)
