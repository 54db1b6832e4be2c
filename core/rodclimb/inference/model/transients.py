"""The errors of a test in time: the instrument's, and what a large strain adds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from rodclimb.aliases import Array
from rodclimb.inference.estimate.problem import Source, independent, shared
from rodclimb.inference.forward import in_time, small_strains
from rodclimb.inference.forward.in_time import drive_of
from rodclimb.inference.forward.lines import Points
from rodclimb.inference.model.priors import Priors
from rodclimb.inference.model.rheometer import MISS, ROUNDING, RULE, THINNING, Readings
from rodclimb.inference.model.spectrum import Spectrum
from rodclimb.lab.instruments.curves import Curve
from rodclimb.lab.instruments.drives import CREEP, OSCILLATION, RECOVERY, STARTUP_N1, STRAINS, Drive

NOISE = "transient_noise"
FLOOR, DRIFT, TORQUE, STEP_TIME, SETTLING, LAG, ONSET, STRAIN_ZERO = LIMITS = (
    *("transient_floor", "transducer_drift", "residual_torque", "step_time", "settling"),
    *("normal_lag", "onset", "strain_zero"),
)
"""The instrument's, which can outweigh a small or an early reading."""
NOT_LINEAR = "not_linear"
"""It keeps the points at large strains out of the linear spectrum."""
FINITE_STRAIN, EXTRAPOLATION = "finite_strain", "extrapolation_to_rest"
SMALL_STRAIN = 0.35
"""Up to this strain in the modes, a response counts as linear. Liquids depart from it by about a
quarter of the strain's square, which is 3 % here."""
_UNUSED = 10.0
"""The error of such a point's logarithm. It is finite, so that a spectrum without any linear data
still has the right order of magnitude."""
_OVERSHOOT, _BROAD = 0.5, 3.0
"""In ln t: the lengths over which a miss changes. The first is about the width of an overshoot."""
_STIFFNESS = 1e5
"""In Pa. A normal force lags by about the viscosity over this, while the liquid fills the gap that
the transducer yields (Hansen and Nazem 1975)."""
_RESOLUTION = 3e-5
"""No transducer resolves less than this share of the largest reading."""


class Transients(Readings):
    """Of one kind of test. Each of its quantities has sizes of its own."""

    def __init__(self, curves: Sequence[Curve], strains: Array | None = None) -> None:
        """`strains` are those that the modes hold at each point. Without them all are small."""
        super().__init__(curves)
        self.strains = 0 * self.x if strains is None else strains

    def strained(self, spectrum: Spectrum, z: Array) -> "Transients":
        """Return the same readings, with the strains that this liquid would hold in them."""
        weights = np.append(*spectrum.lines(z)[1:])
        squares = np.average(self._held(spectrum, z) ** 2, axis=1, weights=weights)
        return Transients(self.curves, np.sqrt(squares))

    def _held(self, spectrum: Spectrum, z: Array) -> Array:
        """Return the strain of each line and of the solvent, with a row for each point."""
        lines = spectrum.lines(z)
        return np.vstack(
            [
                small_strains.held_strains(drive_of(c), c.x, in_time.modes_of(c, *lines))
                for c in self._reduced(spectrum, z)
            ]
        )

    @property
    def is_linear(self) -> Array:
        return (self.strains <= SMALL_STRAIN) & (self.quantity != STARTUP_N1)

    @cached_property
    def scale(self) -> Array:
        return self.each(lambda curve: in_time.scale(curve, 1e-3))

    def expected(self, spectrum: Spectrum, z: Array) -> Array:
        return np.where(self.is_linear, super().expected(spectrum, z), self.y)

    def _size(self, expected: Array, gain: Array) -> Array:
        """Early readings lag. Were it to follow them, a calibration could pass for that lag."""
        return self.relative_to(expected)

    def _own(
        self, spectrum: Spectrum, z: Array, size: Array, gain: Array, priors: Priors
    ) -> list[Source]:
        expected, cycle = self.expected(spectrum, z), self.test == OSCILLATION
        pairs = zip(self.curves, self.split(expected), strict=True)
        late = -gain * np.concatenate([np.gradient(y, c.x) if y[1:].size else y for c, y in pairs])
        found = []
        for quantity in dict.fromkeys(self.quantity):
            rows = self.quantity == quantity
            floor = rows * gain * np.abs(self.y[rows]).max()
            each = [
                independent(ROUNDING, _RESOLUTION * floor),
                independent(NOISE, rows * size, *priors[NOISE]),
                independent(FLOOR, floor, *priors[FLOOR]),
            ]
            if quantity in STRAINS:  # An encoder does not drift, but its zero is one reading.
                each.append(shared(FLOOR, floor, self.curve, *priors[FLOOR]))
            elif not cycle:  # A half cycle has lost its offset.
                drifts = floor, floor * self.x / self.x[rows].max()
                each += [shared(DRIFT, x, self.step, *priors[DRIFT]) for x in drifts]
            if not cycle:
                early = shared(SETTLING, rows * size / self.x**2, self.curve, *priors[SETTLING])
                # A motor's rise is more than a delay: it also rounds the solvent's jump.
                rising = shared(STEP_TIME, rows * size / self.x, self.curve, *priors[STEP_TIME])
                each += [
                    shared(STEP_TIME, rows * late, self.curve, *priors[STEP_TIME]),
                    rising.smooth(np.log(self.x), _BROAD),
                    independent(SETTLING, rows * size / self.x**2, *priors[SETTLING]),
                    early.smooth(np.log(self.x), THINNING),
                ]
            found += [replace(source, name=f"{source.name}:{quantity}") for source in each]
        if cycle:
            turn = late / self.each(lambda curve: drive_of(curve).frequency)
            return [*found, shared("phase_offset", turn, self.step, *priors["phase_offset"])]
        left = spectrum.forward(Points([*map(_left_over, self.curves)]))(z)[0] * gain
        t = np.concatenate([curve.x for curve in self._reduced(spectrum, z)])
        lagging = np.log1p(np.exp(spectrum.features(z)[0][0]) / _STIFFNESS / t)
        lagging *= (self.quantity == STARTUP_N1) * self.relative(spectrum, z)
        unknown_zero = gain * self.each(lambda curve: drive_of(curve).zero_error)
        return [
            *found,
            *(shared(ONSET, gain * x, self.curve) for x in self._other_onsets(spectrum, z)),
            shared(STRAIN_ZERO, unknown_zero, self.curve),
            shared(TORQUE, left * (self.quantity == RECOVERY), self.curve, *priors[TORQUE]),
            shared(LAG, lagging, self.curve, *priors[LAG]).smooth(np.log(t), THINNING),
        ]

    def _other_onsets(self, spectrum: Spectrum, z: Array) -> list[Array]:
        """Return what the earliest and the latest onset of each drive would add to its points."""
        here, found = spectrum.forward(self)(z)[0], []
        for shifts in [
            [drive_of(curve).earlier for curve in self.curves],
            [-min(drive_of(curve).later, 0.99 * curve.x[0]) for curve in self.curves],
        ]:
            if any(shifts):
                moved = Points([*map(_begun_earlier, self.curves, shifts)])
                change = spectrum.forward(moved)(z)[0] - here
                # A strain without a zero of its own is counted from its first sample.
                for curve, rows in zip(self.curves, self.split(change), strict=True):
                    rows -= rows[0] if drive_of(curve).zero_error else 0
                found.append(change)
        return found

    def first_sizes(self, priors: Priors) -> dict[str, float]:
        """Of errors that a fit would not notice, were they to start far too small."""
        found = {STEP_TIME: float(self.x.min()), SETTLING: float(self.x.min() ** 2)}
        return {
            f"{name}:{quantity}": max(size, priors[name].size)
            for name, size in (found | {NOISE: 0.1}).items()
            for quantity in dict.fromkeys(self.quantity)
        }

    def rates(self, spectrum: Spectrum, z: Array) -> Array:
        return np.concatenate([in_time.rates(curve) for curve in self._reduced(spectrum, z)])

    def flow_rates(self, spectrum: Spectrum, z: Array) -> Array:
        """Return about the shear rate of each point, at the reference temperature."""
        found = []
        for curve in self._reduced(spectrum, z):
            is_a_strain = curve.quantity in STRAINS
            rates = curve.y / curve.x if is_a_strain else drive_of(curve).at(curve.x)
            found.append(np.abs(rates).max() + 0 * rates if drive_of(curve).frequency else rates)
        return np.abs(np.concatenate(found))

    def _reduced(self, spectrum: Spectrum, z: Array) -> list[Curve]:
        factors = self.split(np.exp(spectrum.factors(z, self)))
        return [c.reduced(tuple(x[0])) for c, x in zip(self.curves, factors, strict=True)]

    def discrepancy(self, law: bool, spectrum: Spectrum, z: Array, priors: Priors) -> list[Source]:
        """A smooth function of the time and the drive, which vanishes for small strains. A model
        misses in the first order of the strain, and the linear response in the second too."""
        if law:
            shape = self.strains / (1 + self.strains)
            return self._smooth(MISS, shape, spectrum, z, priors, _OVERSHOOT)
        unused = independent(NOT_LINEAR, _UNUSED * ~self.is_linear)
        shape = self.strains**2 * self.is_linear
        smooth = self._smooth(RULE, shape, spectrum, z, priors, THINNING)
        return [unused, *smooth, *self._of_each_line(spectrum, z, priors)]

    def _of_each_line(self, spectrum: Spectrum, z: Array, priors: Priors) -> list[Source]:
        """Even a small strain may change a line's time and viscosity in proportion to it, most of
        all the slowest line's. Another spectrum can mimic that, so its size is not inferred."""
        if not (spectrum.count and self.strains.any()):
            return []
        held = self._held(spectrum, z)[:, :-1]
        values, slopes = in_time.response(
            self, *spectrum.lines(z), np.exp(spectrum.factors(z, self))
        )
        gain = self.is_linear / np.hypot(values, self.scale)
        both = np.hsplit(slopes()[:, : 2 * spectrum.count], 2)
        shapes = (gain * np.vecdot(each, held / (1 + held)) for each in both)
        return [shared(FINITE_STRAIN, x, 0 * x, *priors[FINITE_STRAIN]) for x in shapes]

    def extrapolation(self, spectrum: Spectrum, z: Array, priors: Priors) -> list[Source]:
        """Return the broad part of a model's miss, for η₀ and Ψ1 that rest on large strains. Other
        modes can mimic it, so its size is not inferred."""
        shape = self.strains**2 / (1 + self.strains**2)
        return self._smooth(EXTRAPOLATION, shape, spectrum, z, priors, _BROAD)

    def _smooth(
        self, name: str, shape: Array, spectrum: Spectrum, z: Array, priors: Priors, length: float
    ) -> list[Source]:
        curves = self._reduced(spectrum, z)
        drives = np.array([(x.size, x.frequency) for x in map(drive_of, curves)])
        (size, frequency), t = drives[self.curve].T, np.concatenate([c.x for c in curves])
        across, is_periodic, found = max(length, THINNING), self.test == OSCILLATION, []
        shape = shape if is_periodic else shape * self.relative(spectrum, z)
        for quantity in dict.fromkeys(self.quantity):
            rows = self.quantity == quantity
            miss = shared(f"{name}:{quantity}", shape * rows, self.quantity, *priors[name])
            if is_periodic:
                miss = miss.smooth(np.log(frequency), across).smooth(t * frequency, length)
            else:
                miss = miss.smooth(np.log(t), length)
            found.append(miss.smooth(np.log(size), across))
        return [source for source in found if source.matrix.any()]


def _begun_earlier(curve: Curve, shift: float) -> Curve:
    drive = drive_of(curve)
    return replace(curve, x=curve.x + shift, drive=replace(drive, zero=min(drive.zero + shift, 0)))


def _left_over(curve: Curve) -> Curve:
    """Return the creep that the whole of the last stress would cause, if it stayed."""
    drive = drive_of(curve)
    staying = Drive(drive.control, np.array([0, curve.x[-1]]), np.full(2, drive.size))
    return replace(curve, quantity=CREEP, drive=staying)
