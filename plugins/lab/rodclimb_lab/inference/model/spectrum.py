"""A liquid's linear response as unknowns: a continuous spectrum or a few modes, and a shift law."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.liquids import Shift
from rodclimb_lab.inference.estimate.problem import Evaluated, Evaluation, Term, independent, linear
from rodclimb_lab.inference.forward import in_time, maxwell
from rodclimb_lab.inference.forward.maxwell import Points
from rodclimb_lab.inference.model import axes
from rodclimb_lab.inference.model.axes import Axis
from rodclimb_lab.inference.model.priors import Priors
from rodclimb_lab.instruments.quantities import N1, VISCOSITY

SPECTRUM, ROUGHNESS = "spectrum", "spectrum_roughness"
STEP = 0.5
"""The spacing of the grid in ln τ. The moduli cannot show finer detail."""
_VAGUE = 10.0
"""The prior standard deviation of a logarithm that the data alone should determine."""
_SHIFT_PRIORS = {
    "activation_energy": (4e4, 1.5),
    "c1": (5.0, 2.0),
    "c2": (150.0, 0.7),
    "vertical": (0.0, 0.003),
}
"""The prior centre and standard deviation of each constant of a shift law.

The standard deviation is that of the logarithm, except for the vertical shift.
"""


def axes_of_a_shift_law(shift: Shift) -> list[Axis]:
    pole = max(shift.reference - shift.measured[0], 0) + 2 if shift.measured else 0.0
    shift_axes = []
    for name, (centre, error) in _SHIFT_PRIORS.items():
        if name not in shift.constants:
            continue
        if name == "vertical":
            shift_axes.append(Axis("shift_vertical", 0.0, 1.0, -np.inf, np.inf, error))
        else:
            low = pole if name == "c2" else 0.0
            shift_axes.append(Axis(f"shift_{name}", centre + low, error, low))
    return shift_axes


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The mapping from a vector of unknowns to Maxwell modes and a shift law.

    The unknowns are ln τ of each mode, ln η of each mode, ln η of the solvent, and the constants of
    the shift law if that is `fitted`. For a continuous spectrum, `shortest` is the smallest ln τ.
    The modes are then evenly spaced in ln τ, and the longest time is the only unknown time.
    """

    count: int
    shortest: float | None = None
    shift: Shift | None = None
    fitted: bool = False
    rule_shift: float | None = 0.0
    """The value ln c, where the Cox–Merz and Laun rules hold at ω = cγ̇.

    None makes it an unknown.
    """

    @cached_property
    def shift_axes(self) -> list[Axis]:
        return axes_of_a_shift_law(self.shift) if self.shift and self.fitted else []

    @cached_property
    def _time_weights(self) -> Array:
        """The derivatives of each mode's ln τ with respect to the unknown times."""
        return np.eye(self.count) if self.shortest is None else np.linspace([0], [1], self.count)

    @property
    def first_constant(self) -> int:
        """The index of the shift law's first constant among the unknowns."""
        return self._time_weights.shape[1] + self.count + 1

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return self.first_constant + len(self.shift_axes)

    def modes(self, z: Array) -> tuple[Array, Array, Any]:
        """Return the times, the viscosities and the solvent's viscosity. z may have a row per
        liquid."""
        base, n = self.shortest or 0.0, self._time_weights.shape[1]
        viscosities = np.exp(z[..., n : self.first_constant])
        times = np.exp(base + (z[..., :n] - base) @ self._time_weights.T)
        return times, viscosities[..., :-1], viscosities[..., -1]

    def shift_at(self, z: Array) -> Shift | None:
        pairs = zip(self.shift_axes, z[self.first_constant : self.size], strict=True)
        values: dict[str, Any] = {a.name[len("shift_") :]: float(a.value(x)) for a, x in pairs}
        return self.shift and replace(self.shift, **values)

    def factors(self, z: Array, points: Points, warmer: float = 0.0) -> Array:
        """Return the logarithms of the shift factors of the times and of the moduli, at each
        point."""
        if not (shift := self.shift_at(z)):
            return np.zeros((len(points.x), 2))

        def at(kelvin: float) -> tuple[float, float]:
            return shift.logarithm(kelvin), (shift.vertical or 0) * (kelvin - shift.reference)

        return points.per_point(lambda curve: at((curve.temperature or shift.reference) + warmer))

    def _response(self, points: Points, z: Array, logs: Array) -> Evaluated:
        response = in_time.response if points.curves[0].drive else maxwell.response
        return response(points, *self.modes(z), np.exp(logs))

    def _factors_with_rule_shift(self, z: Array, points: Points, warmer: float = 0.0) -> Array:
        """Return `factors`, with a flow curve's rate also shifted in a way that keeps η₀ and Ψ1."""
        power = np.select([points.quantity == VISCOSITY, points.quantity == N1], [1, 2])
        rule_shift = z[self.size] if self.rule_shift is None else self.rule_shift
        return self.factors(z, points, warmer) + rule_shift * np.column_stack([power > 0, -power])

    def forward(self, points: Points) -> Evaluation:
        """Return the function from the unknowns to the predicted points and their Jacobian."""

        def evaluate(z: Array) -> Evaluated:
            logs = self._factors_with_rule_shift(z, points)
            values, slopes = self._response(points, z, logs)

            def derivatives() -> Array:
                jacobian = slopes()
                by_shift = [
                    np.vecdot(
                        jacobian[:, -2:], self._factors_with_rule_shift(z + step, points) - logs
                    )
                    / 1e-6
                    for step in 1e-6 * np.eye(len(z))[self.first_constant :]
                ]
                by_times = jacobian[:, : self.count] @ self._time_weights
                return np.column_stack([by_times, jacobian[:, self.count : -2], *by_shift])

            return values, derivatives

        return evaluate

    def per_kelvin(self, z: Array, points: Points) -> Array:
        """Return the derivative of each value's logarithm by its temperature."""
        here, there = (
            self._response(points, z, self._factors_with_rule_shift(z, points, warmer))[0]
            for warmer in (0, 0.01)
        )
        return (there - here) / (here + 1e-300) / 0.01

    def features(self, z: Array) -> tuple[Array, Array]:
        """Return the features, which are ln η₀, ln Ψ1 and the shift law's unknowns, and their
        Jacobian.

        Under any model Ψ1 = 2 Σ ητ (Coleman and Markovitz 1964).
        """
        times, viscosities, solvent = self.modes(z)
        total, psi1_by_mode = viscosities.sum() + solvent, 2 * times * viscosities
        psi1 = psi1_by_mode.sum() or 1.0  # A solvent alone has no Ψ1.
        rows = np.eye(2 + len(self.shift_axes), len(z), self.first_constant - 2)
        by_times, rows[:2] = psi1_by_mode @ self._time_weights, 0
        rows[0, : self.first_constant] = np.r_[0 * by_times, viscosities, solvent] / total
        rows[1, : self.first_constant] = np.r_[by_times, psi1_by_mode, 0] / psi1
        return np.r_[np.log([total, psi1]), z[self.first_constant : self.size]], rows

    def feature_residuals(self, features: Array) -> Evaluation:
        def evaluate(z: Array) -> Evaluated:
            values, rows = self.features(z)
            return features - values, lambda: -rows

        return evaluate

    def prior(self, centre: Array, priors: Priors, count: int | None = None) -> list[Term]:
        """Return the prior terms of the spectrum, in a problem with `count` unknowns.

        For a continuous spectrum, the second differences of ln η are random, with a mean that makes
        it fall off. The level and the slope have vague priors about `centre`, whose longest time is
        the longest that the data show. The spectrum may end anywhere below that time, but not far
        beyond it.
        """
        first, count = self.first_constant, count or self.size
        rows, mean = np.eye(first, count), centre[:first]
        if self.shortest is None:
            errors = np.full(first, priors["positive_parameter"].size)
            terms = [Term(linear(rows, mean), [independent(SPECTRUM, errors)])]
        else:
            bends, middle = np.diff(rows[1:-1], 2, axis=0), self.count // 2
            rest = np.vstack([rows[middle], rows[middle + 1] - rows[middle], rows[[0, -1]]])
            errors = np.array([_VAGUE, _VAGUE, _VAGUE, priors["property"].size])
            rough = independent(ROUGHNESS, np.ones(len(bends)), *priors[ROUGHNESS])
            reach = independent(SPECTRUM, np.array([priors["spectrum_reach"].size]))
            terms = [
                Term(linear(bends, -priors["spectrum_fall"].size), [rough]),
                Term(linear(rest, rest[:, :first] @ mean), [independent(SPECTRUM, errors)]),
                Term(partial(_beyond, centre[0]), [reach]),
            ]
        if self.shift_axes:
            terms.append(axes.prior(self.shift_axes, first, count))
        return terms


def _beyond(longest: float, z: Array) -> Evaluated:
    """Return how far the spectrum's end lies beyond this ln τ. Below it the result tends to 0."""
    excess = np.logaddexp(0, z[:1] - longest)
    return excess, lambda: np.eye(1, len(z)) * (1 - np.exp(-excess))
