"""The error model of tests in time: the instrument's errors and the effects of large strains."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from rodclimb.aliases import Array
from rodclimb_lab.inference.estimate.problem import Source, independent, shared
from rodclimb_lab.inference.forward import in_time, small_strains
from rodclimb_lab.inference.forward.in_time import drive_of
from rodclimb_lab.inference.forward.maxwell import Points
from rodclimb_lab.inference.model.priors import Priors
from rodclimb_lab.inference.model.rheometer import (
    FLOW_DISCREPANCY,
    ROUNDING,
    RULE_DISCREPANCY,
    THINNING,
    Readings,
)
from rodclimb_lab.inference.model.spectrum import Spectrum
from rodclimb_lab.instruments.curves import Curve
from rodclimb_lab.instruments.drives import CREEP, OSCILLATION, RECOVERY, STARTUP_N1, STRAINS, Drive

NOISE = "transient_noise"
FLOOR, DRIFT, TORQUE, STEP_TIME, SETTLING, LAG, ONSET, STRAIN_ZERO = LIMITS = (
    *("transient_floor", "transducer_drift", "residual_torque", "step_time", "settling"),
    *("normal_lag", "onset", "strain_zero"),
)
"""The instrument's limitations, which can outweigh a small or an early reading."""
NOT_LINEAR = "not_linear"
"""The source that keeps points at large strains from influencing the linear spectrum."""
FINITE_STRAIN, EXTRAPOLATION = "finite_strain", "extrapolation_to_rest"
SMALL_STRAIN = 0.35
"""Up to this strain in the modes, a response counts as linear. Liquids depart from it by about a
quarter of the strain's square, which is 3 % here."""
_UNUSED = 10.0
"""The error of the logarithm of a point that is not linear.

It is finite, so that a spectrum without any linear data still has the right order of magnitude.
"""
_OVERSHOOT, _BROAD = 0.5, 3.0
"""Two correlation lengths of model discrepancy in ln t. The first is about an overshoot's width."""
_STIFFNESS = 1e5
"""The transducer's stiffness in Pa.

A normal force lags by about the viscosity divided by this, while liquid flows into the gap that the
transducer opens (Hansen and Nazem 1975).
"""
_RESOLUTION = 3e-5
"""No transducer resolves less than this share of the largest reading."""


class Transients(Readings):
    """The points of one kind of test in time. Each of its quantities has its own error scales."""

    def __init__(self, curves: Sequence[Curve], strains: Array | None = None) -> None:
        """`strains` holds the elastic strain of the modes at each point. By default it is 0."""
        super().__init__(curves)
        self.strains = 0 * self.x if strains is None else strains

    def strained(self, spectrum: Spectrum, z: Array) -> "Transients":
        """Return the same readings, with the strains that this liquid would hold in them."""
        weights = np.append(*spectrum.modes(z)[1:])
        squares = np.average(self._held(spectrum, z) ** 2, axis=1, weights=weights)
        return Transients(self.curves, np.sqrt(squares))

    def _held(self, spectrum: Spectrum, z: Array) -> Array:
        """Return the elastic strain of each mode and of the solvent, with a row for each point."""
        modes = spectrum.modes(z)
        return np.vstack(
            [
                small_strains.held_strains(drive_of(c), c.x, in_time.modes_of(c, *modes))
                for c in self._reduced(spectrum, z)
            ]
        )

    @property
    def is_linear(self) -> Array:
        return (self.strains <= SMALL_STRAIN) & (self.quantity != STARTUP_N1)

    @cached_property
    def log_threshold(self) -> Array:
        return self.per_point(lambda curve: in_time.log_threshold(curve, 1e-3))

    def expected(self, spectrum: Spectrum, z: Array) -> Array:
        return np.where(self.is_linear, super().expected(spectrum, z), self.y)

    def _relative_gain(self, expected: Array, gain: Array) -> Array:
        """Use the expected values alone, since early readings lag.

        If the gain followed the readings, a calibration error could mimic that lag.
        """
        return self.relative_to(expected)

    def _sources_of_the_test(
        self, spectrum: Spectrum, z: Array, relative_gain: Array, gain: Array, priors: Priors
    ) -> list[Source]:
        pairs = zip(self.curves, self.split(self.expected(spectrum, z)), strict=True)
        rates_of_change = [np.gradient(y, curve.x) if len(y) > 1 else y for curve, y in pairs]
        by_delay = -gain * np.concatenate(rates_of_change)
        sources = [
            replace(source, name=f"{source.name}:{quantity}")
            for quantity in dict.fromkeys(self.quantity)
            for source in self._sources_of_a_quantity(
                quantity, relative_gain, gain, by_delay, priors
            )
        ]
        if self.test == OSCILLATION:
            by_phase = by_delay / self.per_point(lambda curve: drive_of(curve).frequency)
            return [*sources, shared("phase_offset", by_phase, self.step, *priors["phase_offset"])]
        return [*sources, *self._sources_of_a_step(spectrum, z, gain, priors)]

    def _sources_of_a_quantity(
        self, quantity: str, relative_gain: Array, gain: Array, by_delay: Array, priors: Priors
    ) -> list[Source]:
        """Return the noise, the drift and the timing errors of one measured quantity.

        `by_delay` is the change of each residual by a delay of 1 s.
        """
        rows, is_periodic = self.quantity == quantity, self.test == OSCILLATION
        floor, relative = rows * gain * np.abs(self.y[rows]).max(), rows * relative_gain
        sources = [
            independent(ROUNDING, _RESOLUTION * floor),
            independent(NOISE, relative, *priors[NOISE]),
            independent(FLOOR, floor, *priors[FLOOR]),
        ]
        if quantity in STRAINS:  # An encoder does not drift, but its zero is one reading.
            sources.append(shared(FLOOR, floor, self.curve, *priors[FLOOR]))
        elif not is_periodic:  # Folding an oscillation into a half cycle removes its offset.
            drifts = floor, floor * self.x / self.x[rows].max()
            sources += [shared(DRIFT, x, self.step, *priors[DRIFT]) for x in drifts]
        if not is_periodic:
            early = shared(SETTLING, relative / self.x**2, self.curve, *priors[SETTLING])
            # A motor's rise is more than a delay: it also rounds the solvent's jump.
            rising = shared(STEP_TIME, relative / self.x, self.curve, *priors[STEP_TIME])
            sources += [
                shared(STEP_TIME, rows * by_delay, self.curve, *priors[STEP_TIME]),
                rising.smooth(np.log(self.x), _BROAD),
                independent(SETTLING, relative / self.x**2, *priors[SETTLING]),
                early.smooth(np.log(self.x), THINNING),
            ]
        return sources

    def _sources_of_a_step(
        self, spectrum: Spectrum, z: Array, gain: Array, priors: Priors
    ) -> list[Source]:
        """Return the errors of the onset, the strain's zero, a residual torque and N1's lag."""
        creep = spectrum.forward(Points([*map(_residual_creep, self.curves)]))(z)[0] * gain
        by_torque = np.where(self.quantity == RECOVERY, creep, 0.0)
        t = np.concatenate([curve.x for curve in self._reduced(spectrum, z)])
        lagging = np.log1p(np.exp(spectrum.features(z)[0][0]) / _STIFFNESS / t)
        lagging *= np.where(self.quantity == STARTUP_N1, self.relative(spectrum, z), 0.0)
        unknown_zero = gain * self.per_point(lambda curve: drive_of(curve).zero_error)
        return [
            *(shared(ONSET, gain * x, self.curve) for x in self._other_onsets(spectrum, z)),
            shared(STRAIN_ZERO, unknown_zero, self.curve),
            shared(TORQUE, by_torque, self.curve, *priors[TORQUE]),
            shared(LAG, lagging, self.curve, *priors[LAG]).smooth(np.log(t), THINNING),
        ]

    def _other_onsets(self, spectrum: Spectrum, z: Array) -> list[Array]:
        """Return what the earliest and the latest onset of each drive would add to its points."""
        nominal, changes = spectrum.forward(self)(z)[0], []
        for shifts in [
            [drive_of(curve).earlier for curve in self.curves],
            [-min(drive_of(curve).later, 0.99 * curve.x[0]) for curve in self.curves],
        ]:
            if any(shifts):
                moved = Points([*map(_begun_earlier, self.curves, shifts)])
                change = spectrum.forward(moved)(z)[0] - nominal
                # A strain without a zero of its own is counted from its first sample.
                for curve, rows in zip(self.curves, self.split(change), strict=True):
                    rows -= rows[0] if drive_of(curve).zero_error else 0
                changes.append(change)
        return changes

    def initial_scales(self, priors: Priors) -> dict[str, float]:
        """Return large initial scales for errors that a fit would overlook if they started too
        small."""
        scales = {STEP_TIME: float(self.x.min()), SETTLING: float(self.x.min() ** 2)}
        return {
            f"{name}:{quantity}": max(scale, priors[name].size)
            for name, scale in (scales | {NOISE: 0.1}).items()
            for quantity in dict.fromkeys(self.quantity)
        }

    def rates(self, spectrum: Spectrum, z: Array) -> Array:
        return np.concatenate([in_time.rates(curve) for curve in self._reduced(spectrum, z)])

    def flow_rates(self, spectrum: Spectrum, z: Array) -> Array:
        """Return the approximate shear rate of each point, at the reference temperature."""
        by_curve = []
        for curve in self._reduced(spectrum, z):
            is_a_strain = curve.quantity in STRAINS
            rates = curve.y / curve.x if is_a_strain else drive_of(curve).at(curve.x)
            by_curve.append(np.abs(rates).max() + 0 * rates if drive_of(curve).frequency else rates)
        return np.abs(np.concatenate(by_curve))

    def _reduced(self, spectrum: Spectrum, z: Array) -> list[Curve]:
        factors = self.split(np.exp(spectrum.factors(z, self)))
        return [c.reduced(tuple(x[0])) for c, x in zip(self.curves, factors, strict=True)]

    def discrepancy(
        self, of_a_model: bool, spectrum: Spectrum, z: Array, priors: Priors
    ) -> list[Source]:
        """Return the discrepancy of a model, or else of the linear response.

        It is a smooth function of the time and the drive, and vanishes for small strains. A model's
        discrepancy is of first order in the strain. That of the linear response also has a part of
        second order.
        """
        if of_a_model:
            shape = self.strains / (1 + self.strains)
            return self._smooth(FLOW_DISCREPANCY, shape, spectrum, z, priors, _OVERSHOOT)
        unused = independent(NOT_LINEAR, np.where(self.is_linear, 0.0, _UNUSED))
        shape = np.where(self.is_linear, self.strains**2, 0.0)
        smooth = self._smooth(RULE_DISCREPANCY, shape, spectrum, z, priors, THINNING)
        return [unused, *smooth, *self._finite_strain_sources(spectrum, z, priors)]

    def _finite_strain_sources(self, spectrum: Spectrum, z: Array, priors: Priors) -> list[Source]:
        """Return the sources for a change of each mode's time and viscosity with its strain.

        Even a small strain may change them in proportion to it, most of all for the slowest mode.
        Another spectrum can mimic that, so the scale is not inferred.
        """
        if not (spectrum.count and self.strains.any()):
            return []
        held = self._held(spectrum, z)[:, :-1]
        values, slopes = in_time.response(
            self, *spectrum.modes(z), np.exp(spectrum.factors(z, self))
        )
        gain = np.where(self.is_linear, 1 / np.hypot(values, self.log_threshold), 0.0)
        both = np.hsplit(slopes()[:, : 2 * spectrum.count], 2)
        shapes = (gain * np.vecdot(jacobian, held / (1 + held)) for jacobian in both)
        return [shared(FINITE_STRAIN, x, 0 * x, *priors[FINITE_STRAIN]) for x in shapes]

    def extrapolation(self, spectrum: Spectrum, z: Array, priors: Priors) -> list[Source]:
        """Return the broad part of model discrepancy, for η₀ and Ψ1 that rest on large strains.

        Other modes can mimic it, so its scale is not inferred.
        """
        shape = self.strains**2 / (1 + self.strains**2)
        return self._smooth(EXTRAPOLATION, shape, spectrum, z, priors, _BROAD)

    def _smooth(
        self, name: str, shape: Array, spectrum: Spectrum, z: Array, priors: Priors, length: float
    ) -> list[Source]:
        """Return for each quantity a source that is smooth in the time and in the drive."""
        curves = self._reduced(spectrum, z)
        drives = np.array([(x.size, x.frequency) for x in map(drive_of, curves)])
        (amplitude, frequency), t = drives[self.curve].T, np.concatenate([c.x for c in curves])
        across, is_periodic, sources = max(length, THINNING), self.test == OSCILLATION, []
        shape = shape if is_periodic else shape * self.relative(spectrum, z)
        for quantity in dict.fromkeys(self.quantity):
            rows = self.quantity == quantity
            smooth = shared(f"{name}:{quantity}", shape * rows, self.quantity, *priors[name])
            if is_periodic:
                smooth = smooth.smooth(np.log(frequency), across).smooth(t * frequency, length)
            else:
                smooth = smooth.smooth(np.log(t), length)
            sources.append(smooth.smooth(np.log(amplitude), across))
        return [source for source in sources if source.matrix.any()]


def _begun_earlier(curve: Curve, shift: float) -> Curve:
    drive = drive_of(curve)
    return replace(curve, x=curve.x + shift, drive=replace(drive, zero=min(drive.zero + shift, 0)))


def _residual_creep(curve: Curve) -> Curve:
    """Return the creep test that would result if the whole stress stayed on during the recovery."""
    drive = drive_of(curve)
    staying = Drive(drive.control, np.array([0, curve.x[-1]]), np.full(2, drive.size))
    return replace(curve, quantity=CREEP, drive=staying)
