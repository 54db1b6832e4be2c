"""A statistical model as a sum of Gaussian terms. Data and priors are terms alike.

−2 ln p = Σ over terms of [rᵀ K⁻¹ r + ln det K],    K = Σ over its sources of size² × matrix
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rodclimb.aliases import Array

Evaluated = tuple[Array, Callable[[], Array]]
"""Values, and a function that gives their derivatives by the unknowns in columns."""
Evaluation = Callable[[Array], Evaluated]


@dataclass(frozen=True, eq=False)
class Source:
    """One cause of error. Sources of one name have one size, whose prior is log-normal."""

    name: str
    matrix: Array
    """The covariance at size 1."""
    size: float = 1.0
    spread: float = 0.0
    """Of ln(size). At 0 the size is known."""
    shape: Array | None = None
    """Of an error that residuals share: what one unit of it adds to each."""

    @property
    def family(self) -> str:
        """Its name without what follows a colon. Sources of one family have one prior."""
        return self.name.partition(":")[0]

    def smooth(self, x: Array, length: float) -> "Source":
        """With a shared error turned into a random function of x, of Matérn's kind 3/2."""
        distance = np.sqrt(3) * np.abs(x[:, None] - x) / length
        return replace(self, matrix=self.matrix * (1 + distance) * np.exp(-distance), shape=None)


@dataclass(frozen=True, eq=False)
class Term:
    evaluate: Evaluation
    sources: Sequence[Source]
    wild_chance: Array | None = None
    """For each residual, the prior probability that it is wild."""
    wild_variance: Array | float = 0.0
    """Of a wild one."""
    discount: Array | float = 0.0
    """The variance that each residual has gained by the chance that it is wild."""

    def covariance(self) -> Array:
        matrix = sum(source.size**2 * source.matrix for source in self.sources)
        return matrix + np.diag(self.discount + np.zeros(len(self.sources[0].matrix)))

    @cached_property
    def whitener(self) -> Array:
        """W, with WᵀW = K⁻¹. It is lower triangular."""
        from scipy.linalg import lapack

        return lapack.dtrtri(np.linalg.cholesky(self.covariance()), lower=True)[0]

    def sized(self, sizes: Mapping[str, float]) -> "Term":
        """By the sources' names, or else by their families. A known size stays."""
        new = [
            sizes.get(s.name, sizes.get(s.family, s.size)) if s.spread else s.size
            for s in self.sources
        ]
        if new == [source.size for source in self.sources]:
            return self
        sources = [replace(s, size=size) for s, size in zip(self.sources, new, strict=True)]
        return replace(self, sources=sources)

    def frozen(self) -> "Term":
        """With its sizes and its wild points as they stand."""
        sources = [replace(source, spread=0.0) for source in self.sources]
        return replace(self, sources=sources, wild_chance=None)


@dataclass(frozen=True, eq=False)
class Problem:
    terms: Sequence[Term]
    low: Array | float = -np.inf
    high: Array | float = np.inf
    medians: dict[str, float] = field(default_factory=dict)
    """Of the priors of the unknown sizes: those that the sources had when it was made."""

    def __post_init__(self) -> None:
        if not self.medians:
            self.medians.update({name: source.size for name, source in self.unknown.items()})

    @cached_property
    def unknown(self) -> dict[str, Source]:
        """The sources whose size is inferred."""
        return {s.name: s for term in self.terms for s in term.sources if s.spread}

    @property
    def sizes(self) -> dict[str, float]:
        return {name: source.size for name, source in self.unknown.items()}

    @property
    def spreads(self) -> Array:
        return np.array([source.spread for source in self.unknown.values()])

    @property
    def surprises(self) -> Array:
        """How far each size is from its prior's median, in spreads."""
        return np.log([size / self.medians[n] for n, size in self.sizes.items()]) / self.spreads

    def sized(self, sizes: Mapping[str, float]) -> "Problem":
        return replace(self, terms=[term.sized(sizes) for term in self.terms])

    def scaled(self, logarithms: Array) -> "Problem":
        """With the unknown sizes changed by these."""
        values = np.exp(logarithms) * [*self.sizes.values()]
        return self.sized(dict(zip(self.sizes, values.tolist(), strict=True)))


def linear(matrix: Array, centre: Array | float) -> Evaluation:
    """The residuals centre − matrix z."""
    return lambda z: (centre - matrix @ z, lambda: -matrix)


def independent(name: str, errors: Array, size: float = 1.0, spread: float = 0.0) -> Source:
    return Source(name, np.diag(np.square(errors)), size, spread)


def shared(name: str, shape: Array, alike: Array, size: float = 1.0, spread: float = 0.0) -> Source:
    """One error, times `shape`, for all residuals that have the same label in `alike`."""
    return Source(name, np.outer(shape, shape) * (alike[:, None] == alike), size, spread, shape)
