"""The posterior of a problem that is linearised about a point (Laplace's approximation)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rodclimb.aliases import Array
from rodclimb_lab.inference.estimate.problem import Problem

OUTLIERS = "wild_points"
"""The name of the outliers' contribution to a covariance."""
_FREEDOM = 4
"""The degrees of freedom of the Student distribution from which error scales are drawn.

Its tails are heavier than the posterior's, as importance sampling requires.
"""


@dataclass(frozen=True, eq=False)
class Posterior:
    """The Gaussian approximation to a problem's posterior, about the unknowns z."""

    problem: Problem
    z: Array
    residuals: Sequence[Array]
    slopes: Sequence[Array]
    """The Jacobian of each term's residuals at z."""

    @cached_property
    def weighted(self) -> tuple[Array, Array]:
        """The Jacobian and the residuals of all terms, whitened to be independent with unit
        variance."""
        whiteners = [term.whitener for term in self.problem.terms]
        return (
            np.vstack([W @ J for W, J in zip(whiteners, self.slopes, strict=True)]),
            np.concatenate([W @ r for W, r in zip(whiteners, self.residuals, strict=True)]),
        )

    @cached_property
    def _qr(self) -> tuple[Array, Array]:
        Q, R = np.linalg.qr(self.weighted[0])
        return Q, R

    @cached_property
    def _covariance_root(self) -> Array:
        return np.linalg.inv(self._qr[1])

    def _split(self, rows: Array) -> list[Array]:
        return np.split(rows, np.cumsum([len(r) for r in self.residuals])[:-1])

    @cached_property
    def covariance(self) -> Array:
        return self._covariance_root @ self._covariance_root.T

    @cached_property
    def unbounded_step(self) -> Array:
        """The step from z to the posterior mean, if the bounds are ignored."""
        return -self._covariance_root @ (self._qr[0].T @ self.weighted[1])

    def step(self, damping: float = 0.0) -> Array:
        """Return the Levenberg–Marquardt step that is optimal within the bounds.

        The step is not finite if the model has no finite value or derivative at z.
        """
        Q, R = self._qr
        A = np.vstack([R, np.sqrt(damping) * np.eye(len(R))])
        b = np.append(Q.T @ self.weighted[1], np.zeros(len(R)))
        low, high = self.problem.low - self.z, self.problem.high - self.z
        # Most steps cross no bound, and QR finds them in much less time than SciPy's SVD.
        step = _least_squares(A, -b) if damping else self.unbounded_step.copy()
        if not np.isfinite(step).all() or ((low <= step) & (step <= high)).all():
            return step
        return _bounded_least_squares(A, -b, low, high)

    @cached_property
    def _final_residuals(self) -> Array:
        """The weighted residuals at the optimum of the linearised problem."""
        return self.weighted[1] + self.weighted[0] @ self.step()

    @cached_property
    def chi_squared(self) -> float:
        return float(self.weighted[1] @ self.weighted[1])

    @cached_property
    def gain(self) -> float:
        """The fall in χ² that the linearised problem predicts for a full step."""
        return self.chi_squared - float(self._final_residuals @ self._final_residuals)

    @cached_property
    def log_evidence(self) -> float:
        """The log evidence at the present error scales, with the unknowns integrated out."""
        volumes = [np.log(np.diag(term.whitener)).sum() for term in self.problem.terms]
        misfit = self._final_residuals @ self._final_residuals + np.sum(
            self.problem.scale_z_scores**2
        )
        return float(sum(volumes) - np.log(np.abs(np.diag(self._qr[1]))).sum() - misfit / 2)

    def deviance(self, n: int) -> float:
        """Return −2 ln of term n's likelihood times the priors of its error scales."""
        term, problem = self.problem.terms[n], self.problem
        own = np.isin([*problem.inferred], [source.name for source in term.sources])
        misfit = np.sum(self._split(self._final_residuals)[n] ** 2) + np.sum(
            problem.scale_z_scores[own] ** 2
        )
        return float(misfit - 2 * np.log(np.diag(term.whitener)).sum())

    @cached_property
    def _precision_times_residuals(self) -> list[Array]:
        """The vector K⁻¹r of each term."""
        pairs = zip(self.problem.terms, self._split(self._final_residuals), strict=True)
        return [term.whitener.T @ residuals for term, residuals in pairs]

    @cached_property
    def _leverages(self) -> list[Array]:
        pairs = zip(self.problem.terms, self._split(self._qr[0]), strict=True)
        return [term.whitener.T @ Q for term, Q in pairs]

    def _precision(self, n: int) -> Array:
        """Return the precision matrix of term n's residuals, with the unknowns integrated out."""
        W, L = self.problem.terms[n].whitener, self._leverages[n]
        return W.T @ W - L @ L.T

    def explained_by(self, n: int, *names: str) -> Array:
        """Return the part of term n's residuals that these families of sources most probably
        caused."""
        sources = [source for source in self.problem.terms[n].sources if source.family in names]
        return sum(
            (s.scale**2 * s.matrix @ self._precision_times_residuals[n] for s in sources),
            0 * self._precision_times_residuals[n],
        )

    def offset(self, n: int, name: str, rows: Array) -> tuple[float, float]:
        """Return the value and the standard error of an offset that these rows of term n share.

        `name` is the family of the offset's source. Both values are 0 if the rows have no such
        source.
        """
        for source in self.problem.terms[n].sources:
            if source.family == name and source.shape is not None and source.shape[rows].any():
                shape = source.scale**2 * source.shape * rows
                explained = np.sum((self.problem.terms[n].whitener @ shape) ** 2)
                variance = source.scale**2 - explained + np.sum((shape @ self._leverages[n]) ** 2)
                return float(shape @ self._precision_times_residuals[n]), float(
                    np.sqrt(max(variance, 0))
                )
        return 0.0, 0.0

    def gains(self) -> list[Array]:
        """Return for each term the derivatives of the estimate with respect to its residuals."""
        return [-self._covariance_root @ leverage.T for leverage in self._leverages]

    def covariance_parts(self, gains: Sequence[Array] | None = None) -> dict[str, Array]:
        """Return each family of sources' contribution to the covariance. They sum to the whole."""
        parts: dict[str, Array] = {}
        for term, gain in zip(self.problem.terms, gains or self.gains(), strict=True):
            contributions = [
                (s.family, s.scale**2 * gain @ s.matrix @ gain.T) for s in term.sources
            ]
            if np.any(term.added_variance):
                contributions.append((OUTLIERS, gain * term.added_variance @ gain.T))
            for name, matrix in contributions:
                parts[name] = parts.get(name, 0) + matrix
        return parts

    @cached_property
    def scale_derivatives(self) -> tuple[Array, Array]:
        """The gradient and the curvature of the log evidence in the logarithms of the scales.

        The curvature is the average information of Gilmour, Thompson and Cullis (1995).
        """
        names, problem = list(self.problem.inferred), self.problem
        gradient = np.zeros(len(names))
        columns = [np.zeros((len(r), len(names))) for r in self.residuals]
        for n, term in enumerate(problem.terms):
            sources = [source for source in term.sources if source.log_scale_sd]
            precision, Kinv_r = (
                self._precision(n) if sources else 0,
                self._precision_times_residuals[n],
            )
            for source in sources:
                k, explained = names.index(source.name), source.scale**2 * (source.matrix @ Kinv_r)
                gradient[k] += Kinv_r @ explained - source.scale**2 * np.vdot(
                    precision, source.matrix
                )
                columns[n][:, k] += term.whitener @ explained
        V, Q = np.vstack(columns), self._qr[0]
        V = V - Q @ (Q.T @ V)
        curvature = 2 * V.T @ V + np.diag(np.abs(gradient) + problem.log_scale_sds**-2)
        return gradient - problem.scale_z_scores / problem.log_scale_sds, curvature

    def outliers(self, n: int) -> tuple[Array, Array]:
        """Return each residual's probability of being an outlier, and the variance to add for it.

        Each residual of term n is judged against its prediction from all the others.
        """
        term = self.problem.terms[n]
        if term.outlier_probability is None:
            return 0 * self.residuals[n], term.added_variance + 0 * self.residuals[n]
        predictive_variance = 1 / np.maximum(np.diag(self._precision(n)), 1e-12)
        inlier_variance = np.maximum(predictive_variance - term.added_variance, 1e-12)
        variance_if_outlier, squared = (
            inlier_variance + term.outlier_variance,
            (self._precision_times_residuals[n] * predictive_variance) ** 2,
        )
        log_odds = np.log(
            term.outlier_probability
            / (1 - term.outlier_probability)
            * np.sqrt(inlier_variance / variance_if_outlier)
        )
        probability = (
            1
            + np.tanh(
                (log_odds + squared * (1 / inlier_variance - 1 / variance_if_outlier) / 2) / 2
            )
        ) / 2
        return probability, np.maximum(
            1 / ((1 - probability) / inlier_variance + probability / variance_if_outlier)
            - inlier_variance,
            0,
        )

    def sample_scales(self, count: int) -> tuple[list["Posterior"], Array, float]:
        """Integrate the error scales out by importance sampling.

        Return the posteriors at `count` sets of scales drawn about the present ones, their
        importance weights, and the log evidence.
        """
        prior_sds = self.problem.log_scale_sds
        draws = np.random.default_rng(0).standard_t(_FREEDOM, (count // 2, len(prior_sds)))
        draws = np.vstack([draws, -draws])
        root = np.linalg.cholesky(np.linalg.inv(self.scale_derivatives[1]))
        steps = np.clip(draws @ root.T, -4 * prior_sds, 4 * prior_sds)
        posteriors = [replace(self, problem=self.problem.scaled(step)) for step in steps]
        # At 0, Student's density is 0.94 times the normal density.
        density = np.sum(np.log(0.94) - (_FREEDOM + 1) / 2 * np.log1p(draws**2 / _FREEDOM), axis=1)
        log_weights = np.array([posterior.log_evidence for posterior in posteriors]) - density
        weights = np.exp(log_weights - log_weights.max())
        volume = np.sum(np.log(np.diag(root) / prior_sds))
        return (
            posteriors,
            weights / weights.sum(),
            float(log_weights.max() + np.log(weights.mean()) + volume),
        )


def _least_squares(A: Array, b: Array) -> Array:
    Q, R = np.linalg.qr(A)
    return np.linalg.solve(R, Q.T @ b)


def _bounded_least_squares(A: Array, b: Array, low: Array, high: Array) -> Array:
    from scipy.optimize import lsq_linear

    high = np.maximum(high, np.nextafter(low, np.inf))  # SciPy refuses equal bounds.
    return lsq_linear(A, b, (low, high), method="bvls").x
