"""The weights of a fit: each kind of data counts by its own scatter."""

from dataclasses import dataclass, field

import numpy as np

from rodclimb.aliases import Array

FIRST_GUESS = 0.02
SMALLEST = 1e-4
"""Relative. No data are trusted further, so that exact ones do not silence all others."""
_FLOOR = 0.05
"""Of the largest height: errors that grow with the height are taken as no smaller than there."""


def scatters(found: dict[str, Array], spent: dict[str, int]) -> dict[str, float]:
    """Of each kind's residuals, after some degrees of freedom were `spent` on it."""
    return {
        kind: max(float(np.sqrt(x @ x / max(len(x) - spent.get(kind, 0), 1))), SMALLEST)
        for kind, x in found.items()
    }


@dataclass
class Noise:
    """`kinds` names each residual. Those of the climbs come first, with their measured `heights`,
    and with their own uncertainties if the files give any."""

    kinds: Array
    heights: Array
    given: Array | None
    adapts: bool = True
    """Otherwise there are only climbs, which count alike unless their files say otherwise."""
    levels: dict[str, float] = field(default_factory=dict)
    proportional: bool = False
    """Whether the climbs' errors grow with their heights."""

    def _shape(self, proportional: bool) -> Array:
        size = np.abs(self.heights)
        climbs = np.maximum(size, (_FLOOR if proportional else 1) * (size.max() or 1))
        climbs = climbs if self.given is None else self.given
        return np.concatenate([climbs, np.ones(len(self.kinds) - len(size))])

    @property
    def sigma(self) -> Array:
        if not self.adapts:
            return np.ones(len(self.heights)) if self.given is None else self.given
        first = {"climb": FIRST_GUESS if self.given is None else 1.0}
        levels = [(first | self.levels).get(kind, FIRST_GUESS) for kind in self.kinds]
        return self._shape(self.proportional) * levels

    def update(self, weighted: Array, jacobian: Array) -> float:
        """From a fit with the present weights. Returns the largest relative change of any."""
        from scipy.special import ndtr, stdtrit

        if not self.adapts:
            return 0.0
        before, climbs = self.sigma, self.kinds == "climb"
        gaps = weighted * before
        # A kind of data loses as many degrees of freedom as it has settled parameters.
        spare = 1 - np.einsum("ij,ji->i", jacobian, np.linalg.pinv(jacobian, 1e-8))

        def unlikeliness(proportional: bool) -> float:
            shape = self._shape(proportional)[climbs]
            return np.log(np.mean((gaps[climbs] / shape) ** 2) + 1e-300) + 2 * np.log(shape).mean()

        self.proportional = min((False, True), key=unlikeliness)
        for kind in set(self.kinds.tolist()) - ({"climb"} if self.given is not None else set()):
            ours = self.kinds == kind
            if (count := spare[ours].sum()) > 0.9:
                squares = np.sum((gaps / self._shape(self.proportional))[ours] ** 2)
                # Student's factor, so that two standard errors cover 95 % even with few points.
                doubt = stdtrit(count, ndtr(2)) / 2
                self.levels[kind] = max(float(doubt * np.sqrt(squares / count)), SMALLEST)
        return float(np.abs(np.log(self.sigma / before)).max())
