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
from rodclimb.lab.instruments.curves import FLOW, SWEEP, Curve
from rodclimb.lab.instruments.drives import EXTENSION, STARTUP_N1, STRAINS, TESTS
from rodclimb.lab.instruments.quantities import LOSS, N1, STORAGE, VISCOSITY

STATED, ROUNDING = "stated_errors", "rounding"
RULE, MISS = "rule_discrepancy", "flow_discrepancy"
NORMAL = (N1, STARTUP_N1)
CALIBRATION = ("calibration", "calibration_excess", "normal_excess")
OFFSETS = ("phase_offset", "storage_offset", "stress_offset")
_SUSPECT = 3
"""The number of points at the fast end of a flow curve that may be wild together."""
_ROUNDING = 1e-3
"""No reading counts as more precise. A calibration is linear only to about this."""
_LINEAR = 0.015
"""Below this share of |G*|, a modulus is compared as it is and not by its logarithm."""
THINNING, _DRIFT, _RIPPLE, _SWEPT = 1.5, 4.0, 1.0, 2.0
"""In ln γ̇ or ln ω: the lengths over which a law's miss changes, the drift of a viscosity, a false
torque, and the drift of a modulus."""


def test_of(curve: Curve) -> str:
    return SWEEP if curve.quantity in (STORAGE, LOSS) else TESTS.get(curve.quantity, FLOW)


class Readings(Points):
    """Of sweeps, or of flow curves. A residual is relative, except for a modulus near zero."""

    @property
    def test(self) -> str:
        return test_of(self.curves[0])

    @property
    def swept(self) -> bool:
        return self.test == SWEEP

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
        # Several wild points in a row would vouch for each other, as where a sample's edge breaks.
        # So the fastest of a flow curve start as wild, and count once the others predict them.
        variance = priors["wild_size"].size ** 2
        ends = self.each(lambda c: c.x[-min(_SUSPECT, len(c.x) // 3)] if c.x[2:].size else np.inf)
        suspect = (self.x >= ends) & (self.quantity == VISCOSITY)
        return Term(self.residuals(forward), sources, chance, variance, variance * suspect)

    @cached_property
    def scale(self) -> Array:
        return _LINEAR * np.hypot(self.y, self.other_modulus()) if self.swept else 1e-3 * self.y

    def rates(self, spectrum: Spectrum, z: Array) -> Array:
        """Or frequencies, at the reference temperature."""
        return self.x * np.exp(spectrum.factors(z, self)[:, 0])

    @property
    def is_linear(self) -> Array:
        """For each point, whether the first stage describes it."""
        return np.ones(len(self.x), bool)

    def expected(self, spectrum: Spectrum, z: Array) -> Array:
        """Return about the true value of each point."""
        return spectrum.forward(self)(z)[0]

    def instrument(self, spectrum: Spectrum, z: Array, priors: Priors) -> list[Source]:
        """The errors that suit the liquid z of an earlier fit."""
        expected = self.expected(spectrum, z)
        # This turns a difference from the expected value into a residual, however large it is.
        near = expected + 1e-6 * self.scale * (np.abs(expected - self.y) < 1e-9 * self.scale)
        gain = self.gaps(near) / (self.y - near)
        size = self._size(expected, gain)
        stiffer = np.where(np.isin(self.quantity, STRAINS), -size, size)
        stated = [np.zeros(len(c.x)) if c.error is None else c.error for c in self.curves]
        # A series of tests in time is usually of one loading, and has one calibration.
        loading = self.step * (self.test not in TESTS)
        normal = np.isin(self.quantity, (*NORMAL, EXTENSION))
        excess = {CALIBRATION[1]: ~normal, CALIBRATION[2]: normal}
        warmer = spectrum.per_kelvin(z, self) * size
        sources = [
            independent(ROUNDING, _ROUNDING * np.abs(size) + 1e-6),
            independent(STATED, np.concatenate(stated) * gain),
            shared(CALIBRATION[0], stiffer, loading, *priors[CALIBRATION[0]]),
            *(shared(n, stiffer * x, self.step, *priors[n]) for n, x in excess.items()),
            shared("thermometer", warmer, self.step, *priors["thermometer"]),
            *self._own(spectrum, z, size, gain, priors),
        ]
        return [source for source in sources if source.size and source.matrix.any()]

    def _size(self, expected: Array, gain: Array) -> Array:
        return np.copysign(np.sqrt(np.abs(expected * self.y)), expected) * gain

    def _own(
        self, spectrum: Spectrum, z: Array, size: Array, gain: Array, priors: Priors
    ) -> list[Source]:
        """Of this kind of test. `size` is what a relative error of 1 does to each residual, and
        `gain` what an absolute one does."""

        def own(name: str, shape: Array) -> Source:
            return independent(name, shape, *priors[name])

        def common(name: str, shape: Array, alike: Array) -> Source:
            return shared(name, shape, alike, *priors[name])

        def slow(name: str, shape: Array, length: float) -> Source:
            return common(name, shape, self.step).smooth(np.log(self.x), length)

        if self.swept:
            storage = self.quantity == STORAGE
            turn = np.where(storage, 1, -1) * self.other_modulus() * gain
            pair = np.unique(np.column_stack([self.step, self.x]), axis=0, return_inverse=True)[1]
            return [
                common("magnitude_noise", size, pair.ravel()),
                common("phase_noise", turn, pair.ravel()),
                *(slow("modulus_drift", shape, _SWEPT) for shape in (size, turn)),
                own("modulus_noise", size),
                own("modulus_floor", gain),
                common("phase_offset", turn, self.step),
                common("storage_offset", storage * gain, self.step),
            ]
        normal = self.quantity == N1
        stress = ~normal * gain / self.x
        return [
            own("viscosity_noise", 1.0 * ~normal),
            own("stress_floor", stress),
            common("stress_offset", stress, self.step),
            slow("viscosity_drift", 1.0 * ~normal, _DRIFT),
            slow("stress_ripple", stress, _RIPPLE),
            own("n1_noise", 1.0 * normal),
            own("n1_floor", normal * gain),
            common("n1_floor", normal * gain, self.step),
            common("n1_geometry", normal * size * self.each(lambda c: not c.geometry), 0 * self.x),
        ]

    def relative(self, spectrum: Spectrum, z: Array) -> Array:
        """What a change of the computed values' logarithm does to the residuals."""
        return self.relative_to(self.expected(spectrum, z))

    def relative_to(self, expected: Array) -> Array:
        return expected / np.hypot(expected, self.scale)

    def discrepancy(self, law: bool, spectrum: Spectrum, z: Array, priors: Priors) -> list[Source]:
        """What a `law` misses of a flow curve, or else the rules: a smooth function of the reduced
        rate for each quantity, which vanishes in slow shear."""
        if self.swept:
            return []
        name, rates = MISS if law else RULE, self.rates(spectrum, z)
        envelope = nonlinearity(rates, self.quantity == N1, *spectrum.lines(z))
        return [
            shared(name, envelope, self.quantity, *priors[name]).smooth(np.log(rates), THINNING)
        ]
