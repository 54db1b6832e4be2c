"""A liquid's linear response as unknowns: a continuous spectrum or a few lines, and a shift law."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.shift import Shift
from rodclimb.inference.estimate.problem import Evaluated, Evaluation, Term, independent, linear
from rodclimb.inference.forward import in_time, lines
from rodclimb.inference.forward.lines import Points
from rodclimb.inference.model import axes
from rodclimb.inference.model.axes import Axis
from rodclimb.inference.model.priors import Priors
from rodclimb.lab.instruments.quantities import N1, VISCOSITY

SPECTRUM, ROUGHNESS = "spectrum", "spectrum_roughness"
STEP = 0.5
"""Of the grid in ln τ. The moduli cannot show finer detail."""
_VAGUE = 10.0
"""The prior error of a logarithm that only the data are to set."""
_LAW = {
    "activation_energy": (4e4, 1.5),
    "c1": (5.0, 2.0),
    "c2": (150.0, 0.7),
    "vertical": (0.0, 0.003),
}
"""The centre and the error of each constant's prior; the error is of its logarithm, except for the
vertical shift."""


def law_axes(shift: Shift) -> list[Axis]:
    pole = max(shift.reference - shift.measured[0], 0) + 2 if shift.measured else 0.0
    return [
        Axis(f"shift_{name}", 0.0, 1.0, -np.inf, np.inf, error)
        if name == "vertical"
        else Axis(f"shift_{name}", centre + (low := pole * (name == "c2")), error, low)
        for name, (centre, error) in _LAW.items()
        if name in shift.constants
    ]


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The unknowns are ln τ of each line, ln η of each, ln η of the solvent, and the constants of
    the shift law if it is `fitted`. A continuous spectrum has only the longest time among them,
    and its lines stand evenly in ln τ from the `shortest` up to that."""

    count: int
    shortest: float | None = None
    shift: Shift | None = None
    fitted: bool = False
    pace: float | None = 0.0
    """ln c, where a flow curve follows its rules at ω = cγ̇. None if it is one more unknown."""

    @cached_property
    def law(self) -> list[Axis]:
        return law_axes(self.shift) if self.shift and self.fitted else []

    @cached_property
    def _places(self) -> Array:
        """The derivatives of each ln τ by the unknowns of the times."""
        return np.eye(self.count) if self.shortest is None else np.linspace([0], [1], self.count)

    @property
    def first_constant(self) -> int:
        return self._places.shape[1] + self.count + 1

    @property
    def size(self) -> int:
        return self.first_constant + len(self.law)

    def lines(self, z: Array) -> tuple[Array, Array, Any]:
        """The times, the viscosities and the solvent's. z may have a row for each liquid."""
        base, n = self.shortest or 0.0, self._places.shape[1]
        viscosities = np.exp(z[..., n : self.first_constant])
        times = np.exp(base + (z[..., :n] - base) @ self._places.T)
        return times, viscosities[..., :-1], viscosities[..., -1]

    def shift_at(self, z: Array) -> Shift | None:
        pairs = zip(self.law, z[self.first_constant : self.size], strict=True)
        values: dict[str, Any] = {a.name[len("shift_") :]: float(a.value(x)) for a, x in pairs}
        return self.shift and replace(self.shift, **values)

    def factors(self, z: Array, points: Points, warmer: float = 0.0) -> Array:
        """The logarithms of those of the times and of the moduli, at each point."""
        if not (shift := self.shift_at(z)):
            return np.zeros((len(points.x), 2))

        def at(kelvin: float) -> tuple[float, float]:
            return shift.logarithm(kelvin), (shift.vertical or 0) * (kelvin - shift.reference)

        return points.each(lambda curve: at((curve.temperature or shift.reference) + warmer))

    def _response(self, points: Points, z: Array, logs: Array) -> Evaluated:
        response = in_time.response if points.curves[0].drive else lines.response
        return response(points, *self.lines(z), np.exp(logs))

    def _paced(self, z: Array, points: Points, warmer: float = 0.0) -> Array:
        """The factors that also shift a flow curve's rate, and keep its η₀ and Ψ1."""
        power = np.select([points.quantity == VISCOSITY, points.quantity == N1], [1, 2])
        pace = z[self.size] if self.pace is None else self.pace
        return self.factors(z, points, warmer) + pace * np.column_stack([power > 0, -power])

    def forward(self, points: Points) -> Evaluation:
        def evaluate(z: Array) -> Evaluated:
            logs = self._paced(z, points)
            values, slopes = self._response(points, z, logs)

            def derivatives() -> Array:
                found = slopes()
                by_law = [
                    np.vecdot(found[:, -2:], self._paced(z + step, points) - logs) / 1e-6
                    for step in 1e-6 * np.eye(len(z))[self.first_constant :]
                ]
                by_times = found[:, : self.count] @ self._places
                return np.column_stack([by_times, found[:, self.count : -2], *by_law])

            return values, derivatives

        return evaluate

    def per_kelvin(self, z: Array, points: Points) -> Array:
        """The change of each value's logarithm with its temperature."""
        here, there = (
            self._response(points, z, self._paced(z, points, warmer))[0] for warmer in (0, 0.01)
        )
        return (there - here) / (here + 1e-300) / 0.01

    def features(self, z: Array) -> tuple[Array, Array]:
        """ln η₀, ln Ψ1 and the shift law's unknowns, and their derivatives in rows. Under any law
        Ψ1 = 2 Σ ητ (Coleman and Markovitz 1964)."""
        times, viscosities, solvent = self.lines(z)
        total, first = viscosities.sum() + solvent, 2 * times * viscosities
        whole = first.sum() or 1.0  # A solvent alone has no Ψ1.
        rows = np.eye(2 + len(self.law), len(z), self.first_constant - 2)
        by_times, rows[:2] = first @ self._places, 0
        rows[0, : self.first_constant] = np.r_[0 * by_times, viscosities, solvent] / total
        rows[1, : self.first_constant] = np.r_[by_times, first, 0] / whole
        return np.r_[np.log([total, whole]), z[self.first_constant : self.size]], rows

    def drawn_to(self, features: Array) -> Evaluation:
        def evaluate(z: Array) -> Evaluated:
            values, rows = self.features(z)
            return features - values, lambda: -rows

        return evaluate

    def prior(self, centre: Array, priors: Priors, count: int | None = None) -> list[Term]:
        """Among `count` unknowns. On a grid, ln η bends at random and tends to fall off. What that
        leaves open is vague about `centre`, whose longest time is the longest that the data show.
        The spectrum may end anywhere below that, and not far beyond."""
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
        return terms + [axes.prior(self.law, first, count)] * bool(self.law)


def _beyond(longest: float, z: Array) -> Evaluated:
    """How far the spectrum's end is beyond this ln τ, rounded off towards 0 below it."""
    excess = np.logaddexp(0, z[:1] - longest)
    return excess, lambda: np.eye(1, len(z)) * (1 - np.exp(-excess))
