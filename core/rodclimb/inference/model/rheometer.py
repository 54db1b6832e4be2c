"""The errors of a rheometer's points: the instrument's, and what a law misses."""

from functools import cached_property

import numpy as np

from rodclimb.aliases import Array
from rodclimb.inference.estimate.problem import (
    Evaluated,
    Evaluation,
    Source,
    Term,
    independent,
    shared,
)
from rodclimb.inference.forward.lines import Points, nonlinearity
from rodclimb.inference.model.priors import Priors
from rodclimb.inference.model.spectrum import Spectrum
from rodclimb.lab.instruments.quantities import LOSS, N1, STORAGE

STATED, ROUNDING = "stated_errors", "rounding"
CALIBRATION = ("calibration", "calibration_excess", "normal_excess")
OFFSETS = ("phase_offset", "storage_offset", "stress_offset")
_ROUNDING = 1e-3
"""No reading counts as more precise. A calibration is linear only to about this."""
_LINEAR = 0.015
"""Below this share of |G*|, a modulus is compared as it is and not by its logarithm."""
_THINNING, _DRIFT, _RIPPLE, _SWEPT = 1.5, 4.0, 1.0, 2.0
"""In ln γ̇ or ln ω: the lengths over which a law's miss changes, the drift of a viscosity, a false
torque, and the drift of a modulus."""


class Readings(Points):
    """Of sweeps, or of flow curves. A residual is relative, except for a modulus near zero."""

    @property
    def swept(self) -> bool:
        return self.curves[0].quantity in (STORAGE, LOSS)

    def other_modulus(self) -> Array:
        """At each point, G″ for G′ and G′ for G″, as measured in the same step."""
        found = []
        for curve in self.curves:
            mates = (c for c in self.curves if c.step == curve.step and c is not curve)
            mate = next(mates, None)
            if mate is None:
                found.append(0 * curve.y)
                continue
            logs = np.interp(np.log(curve.x), np.log(mate.x), np.log(mate.y))
            below = np.minimum(curve.x / mate.x[0], 1) ** (1 + (mate.quantity == STORAGE))
            found.append(np.exp(logs) * below)
        return np.concatenate(found)

    def gaps(self, values: Array) -> Array:
        """Measured less these."""
        return np.arcsinh(self.y / self.scale) - np.arcsinh(values / self.scale)

    def residuals(self, forward: Evaluation) -> Evaluation:
        def evaluate(z: Array) -> Evaluated:
            values, slopes = forward(z)
            return self.gaps(values), lambda: -slopes() / np.hypot(values, self.scale)[:, None]

        return evaluate

    def term(self, forward: Evaluation, sources: list[Source], priors: Priors) -> Term:
        # The chance of a wild point halves with each place from an end of its curve.
        places = np.concatenate(
            [np.minimum(n := np.arange(len(c.x)), n[::-1]) for c in self.curves]
        )
        chance = priors["wild_chance"].size * np.maximum(0.5**places, 0.01)
        return Term(self.residuals(forward), sources, chance, priors["wild_size"].size ** 2)

    @cached_property
    def scale(self) -> Array:
        return _LINEAR * np.hypot(self.y, self.other_modulus()) if self.swept else 1e-3 * self.y

    def instrument(self, expected: Array, per_kelvin: Array, priors: Priors) -> list[Source]:
        """`expected` is an earlier fit's value at each point, and `per_kelvin` the change of its
        logarithm with the temperature."""

        def own(name: str, shape: Array) -> Source:
            return independent(name, shape, *priors[name])

        def common(name: str, shape: Array, alike: Array) -> Source:
            return shared(name, shape, alike, *priors[name])

        def slow(name: str, shape: Array, length: float) -> Source:
            return common(name, shape, self.step).smooth(np.log(self.x), length)

        # This turns a difference from the expected value into a residual, however large it is.
        near = expected * (1 + 1e-9 * np.isclose(expected, self.y, 1e-12, 0))
        gain = self.gaps(near) / (self.y - near)
        size = np.sqrt(np.abs(expected * self.y)) * gain
        stated = [np.zeros(len(c.x)) if c.error is None else c.error for c in self.curves]
        sources = [
            independent(ROUNDING, _ROUNDING * size + 1e-6),
            independent(STATED, np.concatenate(stated) * gain),
            common(CALIBRATION[0], size, self.step),
            common(CALIBRATION[1], size * (self.quantity != N1), self.step),
            common(CALIBRATION[2], size * (self.quantity == N1), self.step),
            common("thermometer", per_kelvin * size, self.step),
        ]
        if self.swept:
            storage = self.quantity == STORAGE
            turn = np.where(storage, 1, -1) * self.other_modulus() * gain
            pair = np.unique(np.column_stack([self.step, self.x]), axis=0, return_inverse=True)[1]
            sources += [
                common("magnitude_noise", size, pair.ravel()),
                common("phase_noise", turn, pair.ravel()),
                *(slow("modulus_drift", shape, _SWEPT) for shape in (size, turn)),
                own("modulus_noise", size),
                own("modulus_floor", gain),
                common("phase_offset", turn, self.step),
                common("storage_offset", storage * gain, self.step),
            ]
        else:
            normal = self.quantity == N1
            stress = ~normal * gain / self.x
            sources += [
                own("viscosity_noise", 1.0 * ~normal),
                own("stress_floor", stress),
                common("stress_offset", stress, self.step),
                slow("viscosity_drift", 1.0 * ~normal, _DRIFT),
                slow("stress_ripple", stress, _RIPPLE),
                own("n1_noise", 1.0 * normal),
                own("n1_floor", normal * gain),
                common("n1_floor", normal * gain, self.step),
            ]
        return [source for source in sources if source.size and source.matrix.any()]

    def discrepancy(self, name: str, spectrum: Spectrum, z: Array, priors: Priors) -> Source:
        """A smooth function of the reduced rate for each quantity, which vanishes in slow shear."""
        rates = self.x * np.exp(spectrum.factors(z, self)[:, 0])
        envelope = nonlinearity(rates, self.quantity == N1, *spectrum.lines(z))
        return shared(name, envelope, self.quantity, *priors[name]).smooth(np.log(rates), _THINNING)
