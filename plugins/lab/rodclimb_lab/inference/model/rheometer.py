"""The error model of sweeps and flow curves: the instrument's errors and model discrepancy."""

from functools import cached_property

import numpy as np

from rodclimb.aliases import Array
from rodclimb_lab.inference.estimate.problem import (
    Evaluated,
    Evaluation,
    Source,
    Term,
    independent,
    shared,
)
from rodclimb_lab.inference.forward.maxwell import Points, nonlinearity
from rodclimb_lab.inference.model.priors import Priors
from rodclimb_lab.inference.model.spectrum import Spectrum
from rodclimb_lab.instruments.curves import FLOW, SWEEP, Curve
from rodclimb_lab.instruments.drives import EXTENSION, STARTUP_N1, STRAINS, TESTS
from rodclimb_lab.instruments.quantities import LOSS, N1, STORAGE, VISCOSITY

STATED, ROUNDING = "stated_errors", "rounding"
RULE_DISCREPANCY, FLOW_DISCREPANCY = "rule_discrepancy", "flow_discrepancy"
NORMAL = (N1, STARTUP_N1)
CALIBRATION = ("calibration", "calibration_excess", "normal_excess")
OFFSETS = ("phase_offset", "storage_offset", "stress_offset")
_SUSPECT = 3
"""The number of points at the fast end of a flow curve that may all be outliers."""
_ROUNDING = 1e-3
"""No reading counts as more precise than this, since a calibration is no more linear."""
_LINEAR = 0.015
"""Below this fraction of |G*|, a modulus is compared linearly instead of by its logarithm."""
THINNING, _DRIFT, _RIPPLE, _SWEPT = 1.5, 4.0, 1.0, 2.0
"""The correlation lengths, in ln γ̇ or ln ω, of model discrepancy, of the drift of a viscosity, of
a spurious torque, and of the drift of a modulus."""


def test_of(curve: Curve) -> str:
    return SWEEP if curve.quantity in (STORAGE, LOSS) else TESTS.get(curve.quantity, FLOW)


class Readings(Points):
    """The points of all sweeps, or of all flow curves, with their residuals and errors.

    A residual is relative, except for a modulus near zero.
    """

    @property
    def test(self) -> str:
        return test_of(self.curves[0])

    @property
    def swept(self) -> bool:
        return self.test == SWEEP

    def other_modulus(self) -> Array:
        """Return G″ at each point of G′, and G′ at each point of G″, as measured in the same
        step."""
        moduli = []
        for curve in self.curves:
            mates = (c for c in self.curves if c.step == curve.step and c is not curve)
            mate = next(mates, None)
            if mate is None:
                moduli.append(0 * curve.y)
                continue
            logs = np.interp(np.log(curve.x), np.log(mate.x), np.log(mate.y))
            terminal_slope = 2 if mate.quantity == STORAGE else 1
            below = np.minimum(curve.x / mate.x[0], 1) ** terminal_slope
            moduli.append(np.exp(logs) * below)
        return np.concatenate(moduli)

    def residuals_of(self, values: Array) -> Array:
        """Return measured minus these values, on a scale that is logarithmic except near zero."""
        return np.arcsinh(self.y / self.log_threshold) - np.arcsinh(values / self.log_threshold)

    def residuals(self, forward: Evaluation) -> Evaluation:
        def evaluate(z: Array) -> Evaluated:
            values, slopes = forward(z)
            return self.residuals_of(
                values
            ), lambda: -slopes() / np.hypot(values, self.log_threshold)[:, None]

        return evaluate

    def term(self, forward: Evaluation, sources: list[Source], priors: Priors) -> Term:
        """Return the term of these readings, which allows for outliers."""
        # The prior probability of an outlier halves with each point from an end of its curve.
        indices = [np.arange(len(curve.x)) for curve in self.curves]
        from_an_end = np.concatenate([np.minimum(n, n[::-1]) for n in indices])
        probability = priors["wild_chance"].size * np.maximum(0.5**from_an_end, 0.01)
        # Several outliers in a row would confirm each other, as they do after edge fracture. So
        # the fastest points of a flow curve start as outliers, and count once others predict them.
        variance = priors["wild_size"].size ** 2
        ends = self.per_point(
            lambda c: c.x[-min(_SUSPECT, len(c.x) // 3)] if len(c.x) > 2 else np.inf
        )
        suspect = (self.x >= ends) & (self.quantity == VISCOSITY)
        added = np.where(suspect, variance, 0.0)
        return Term(self.residuals(forward), sources, probability, variance, added)

    @cached_property
    def log_threshold(self) -> Array:
        """The value below which each point is compared linearly instead of by its logarithm."""
        return _LINEAR * np.hypot(self.y, self.other_modulus()) if self.swept else 1e-3 * self.y

    def rates(self, spectrum: Spectrum, z: Array) -> Array:
        """Return each point's shear rate or frequency, reduced to the reference temperature."""
        return self.x * np.exp(spectrum.factors(z, self)[:, 0])

    @property
    def is_linear(self) -> Array:
        """Whether each point is described by the first stage, which has no constitutive model."""
        return np.ones(len(self.x), bool)

    def expected(self, spectrum: Spectrum, z: Array) -> Array:
        """Return an estimate of each point's true value."""
        return spectrum.forward(self)(z)[0]

    def instrument(self, spectrum: Spectrum, z: Array, priors: Priors) -> list[Source]:
        """Return the instrument's sources of error, evaluated for the liquid z of an earlier
        fit."""
        expected = self.expected(spectrum, z)
        # `gain` converts a difference from the expected value into a residual, however large it is.
        near = expected + 1e-6 * self.log_threshold * (
            np.abs(expected - self.y) < 1e-9 * self.log_threshold
        )
        gain = self.residuals_of(near) / (self.y - near)
        relative_gain = self._relative_gain(expected, gain)
        by_calibration = np.where(np.isin(self.quantity, STRAINS), -relative_gain, relative_gain)
        stated = [np.zeros(len(c.x)) if c.error is None else c.error for c in self.curves]
        # A series of tests in time is usually of one loading, and has one calibration.
        loading = np.zeros_like(self.step) if self.test in TESTS else self.step
        normal = np.isin(self.quantity, (*NORMAL, EXTENSION))
        excess = {CALIBRATION[1]: ~normal, CALIBRATION[2]: normal}
        by_temperature = spectrum.per_kelvin(z, self) * relative_gain
        sources = [
            independent(ROUNDING, _ROUNDING * np.abs(relative_gain) + 1e-6),
            independent(STATED, np.concatenate(stated) * gain),
            shared(CALIBRATION[0], by_calibration, loading, *priors[CALIBRATION[0]]),
            *(shared(n, by_calibration * x, self.step, *priors[n]) for n, x in excess.items()),
            shared("thermometer", by_temperature, self.step, *priors["thermometer"]),
            *self._sources_of_the_test(spectrum, z, relative_gain, gain, priors),
        ]
        return [source for source in sources if source.scale and source.matrix.any()]

    def _relative_gain(self, expected: Array, gain: Array) -> Array:
        return np.copysign(np.sqrt(np.abs(expected * self.y)), expected) * gain

    def _sources_of_the_test(
        self, spectrum: Spectrum, z: Array, relative_gain: Array, gain: Array, priors: Priors
    ) -> list[Source]:
        """Return the sources that are specific to this kind of test.

        `relative_gain` is the change of each residual by a relative error of 1, and `gain` its
        change by an absolute error of 1.
        """

        def uncorrelated(name: str, shape: Array) -> Source:
            return independent(name, shape, *priors[name])

        def common(name: str, shape: Array, groups: Array) -> Source:
            return shared(name, shape, groups, *priors[name])

        def drifting(name: str, shape: Array, length: float) -> Source:
            return common(name, shape, self.step).smooth(np.log(self.x), length)

        if self.swept:
            storage = self.quantity == STORAGE
            by_phase = np.where(storage, 1, -1) * self.other_modulus() * gain
            pair = np.unique(np.column_stack([self.step, self.x]), axis=0, return_inverse=True)[1]
            return [
                common("magnitude_noise", relative_gain, pair.ravel()),
                common("phase_noise", by_phase, pair.ravel()),
                *(drifting("modulus_drift", shape, _SWEPT) for shape in (relative_gain, by_phase)),
                uncorrelated("modulus_noise", relative_gain),
                uncorrelated("modulus_floor", gain),
                common("phase_offset", by_phase, self.step),
                common("storage_offset", np.where(storage, gain, 0.0), self.step),
            ]
        normal = self.quantity == N1
        stress, force = np.where(normal, 0.0, gain / self.x), np.where(normal, gain, 0.0)
        of_viscosity, of_n1 = np.where(normal, 0.0, 1.0), np.where(normal, 1.0, 0.0)
        lacks_a_geometry = normal & self.per_point(lambda c: not c.geometry)
        return [
            uncorrelated("viscosity_noise", of_viscosity),
            uncorrelated("stress_floor", stress),
            common("stress_offset", stress, self.step),
            drifting("viscosity_drift", of_viscosity, _DRIFT),
            drifting("stress_ripple", stress, _RIPPLE),
            uncorrelated("n1_noise", of_n1),
            uncorrelated("n1_floor", force),
            common("n1_floor", force, self.step),
            common(
                "n1_geometry",
                np.where(lacks_a_geometry, relative_gain, 0.0),
                0 * self.x,
            ),
        ]

    def relative(self, spectrum: Spectrum, z: Array) -> Array:
        """Return the derivative of each transformed value by the logarithm of the computed
        value."""
        return self.relative_to(self.expected(spectrum, z))

    def relative_to(self, expected: Array) -> Array:
        return expected / np.hypot(expected, self.log_threshold)

    def discrepancy(
        self, of_a_model: bool, spectrum: Spectrum, z: Array, priors: Priors
    ) -> list[Source]:
        """Return the discrepancy of a flow curve, from a model or else from the empirical rules.

        The rules are those of Cox and Merz and of Laun. For each quantity the discrepancy is a
        smooth function of the reduced rate, which vanishes in slow shear.
        """
        if self.swept:
            return []
        name, rates = FLOW_DISCREPANCY if of_a_model else RULE_DISCREPANCY, self.rates(spectrum, z)
        envelope = nonlinearity(rates, self.quantity == N1, *spectrum.modes(z))
        return [
            shared(name, envelope, self.quantity, *priors[name]).smooth(np.log(rates), THINNING)
        ]
