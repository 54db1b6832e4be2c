"""A statistical model as a sum of Gaussian terms. Both data and priors are terms.

−2 ln p = Σ over terms of [rᵀ K⁻¹ r + ln det K],    K = Σ over its sources of scale² × matrix
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rodclimb.aliases import Array

Evaluated = tuple[Array, Callable[[], Array]]
"""Values, and a function that returns their Jacobian with a column for each unknown."""
Evaluation = Callable[[Array], Evaluated]


@dataclass(frozen=True, eq=False)
class Source:
    """One cause of error. Sources with the same name share one scale, with a log-normal prior."""

    name: str
    matrix: Array
    """The covariance at a scale of 1."""
    scale: float = 1.0
    """The standard deviation by which the error is multiplied."""
    log_scale_sd: float = 0.0
    """The prior standard deviation of ln(scale). If it is 0, the scale is known."""
    shape: Array | None = None
    """For an error that residuals share, the amount that one unit of it adds to each of them."""

    @property
    def family(self) -> str:
        """The part of the name before any colon. The sources of one family have the same prior."""
        return self.name.partition(":")[0]

    def smooth(self, x: Array, length: float) -> "Source":
        """Turn a shared error into a random function of x, with Matérn 3/2 correlation."""
        distance = np.sqrt(3) * np.abs(x[:, None] - x) / length
        return replace(self, matrix=self.matrix * (1 + distance) * np.exp(-distance), shape=None)


@dataclass(frozen=True, eq=False)
class Term:
    """A vector of residuals, and the sources of error that make up its covariance."""

    evaluate: Evaluation
    sources: Sequence[Source]
    outlier_probability: Array | None = None
    """The prior probability that each residual is an outlier, or None if there are no outliers."""
    outlier_variance: Array | float = 0.0
    """The variance that an outlier has in addition to that of the sources."""
    added_variance: Array | float = 0.0
    """The variance that is added to each residual because it may be an outlier."""

    def covariance(self) -> Array:
        matrix = sum(source.scale**2 * source.matrix for source in self.sources)
        return matrix + np.diag(self.added_variance + np.zeros(len(self.sources[0].matrix)))

    @cached_property
    def whitener(self) -> Array:
        """The lower triangular matrix W with WᵀW = K⁻¹."""
        from scipy.linalg import lapack

        return lapack.dtrtri(np.linalg.cholesky(self.covariance()), lower=True)[0]

    def with_scales(self, scales: Mapping[str, float]) -> "Term":
        """Return the term with these scales, looked up by each source's name or else its family.

        A scale that is known does not change.
        """
        new = [
            scales.get(s.name, scales.get(s.family, s.scale)) if s.log_scale_sd else s.scale
            for s in self.sources
        ]
        if new == [source.scale for source in self.sources]:
            return self
        sources = [replace(s, scale=scale) for s, scale in zip(self.sources, new, strict=True)]
        return replace(self, sources=sources)

    def frozen(self) -> "Term":
        """Return the term with its scales and its outlier weights fixed at their present values."""
        sources = [replace(source, log_scale_sd=0.0) for source in self.sources]
        return replace(self, sources=sources, outlier_probability=None)


@dataclass(frozen=True, eq=False)
class Problem:
    """The terms of a statistical model, and the bounds of its unknowns."""

    terms: Sequence[Term]
    low: Array | float = -np.inf
    high: Array | float = np.inf
    medians: dict[str, float] = field(default_factory=dict)
    """The prior medians of the inferred scales. By default they are the sources' initial scales."""

    def __post_init__(self) -> None:
        if not self.medians:
            self.medians.update({name: source.scale for name, source in self.inferred.items()})

    @cached_property
    def inferred(self) -> dict[str, Source]:
        """The sources whose scale is inferred, by name."""
        return {s.name: s for term in self.terms for s in term.sources if s.log_scale_sd}

    @property
    def scales(self) -> dict[str, float]:
        return {name: source.scale for name, source in self.inferred.items()}

    @property
    def log_scale_sds(self) -> Array:
        return np.array([source.log_scale_sd for source in self.inferred.values()])

    @property
    def scale_z_scores(self) -> Array:
        """The distance of each ln(scale) from its prior median, in prior standard deviations."""
        return (
            np.log([scale / self.medians[n] for n, scale in self.scales.items()])
            / self.log_scale_sds
        )

    def with_scales(self, scales: Mapping[str, float]) -> "Problem":
        return replace(self, terms=[term.with_scales(scales) for term in self.terms])

    def scaled(self, logarithms: Array) -> "Problem":
        """Return the problem with these steps added to the logarithms of the inferred scales."""
        values = np.exp(logarithms) * [*self.scales.values()]
        return self.with_scales(dict(zip(self.scales, values.tolist(), strict=True)))


def linear(matrix: Array, centre: Array | float) -> Evaluation:
    """Return the evaluation of the residuals centre − matrix z."""
    return lambda z: (centre - matrix @ z, lambda: -matrix)


def independent(name: str, errors: Array, scale: float = 1.0, log_scale_sd: float = 0.0) -> Source:
    """Return a source that gives each residual its own error, with these standard deviations."""
    return Source(name, np.diag(np.square(errors)), scale, log_scale_sd)


def shared(
    name: str, shape: Array, groups: Array, scale: float = 1.0, log_scale_sd: float = 0.0
) -> Source:
    """Return a source that adds one draw, times `shape`, to all residuals in the same group."""
    matrix = np.where(groups[:, None] == groups, np.outer(shape, shape), 0.0)
    return Source(name, matrix, scale, log_scale_sd, shape)
