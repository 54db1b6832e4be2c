"""The errors of a test in time: the instrument's, and what a large strain adds."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from rodclimb.aliases import Array
from rodclimb.inference.estimate.problem import Source, independent, shared
from rodclimb.inference.forward import in_time
from rodclimb.inference.forward.lines import Points
from rodclimb.inference.model.priors import Priors
from rodclimb.inference.model.rheometer import MISS, ROUNDING, THINNING, Readings
from rodclimb.inference.model.spectrum import Spectrum
from rodclimb.lab.instruments.curves import Curve
from rodclimb.lab.instruments.drives import CREEP, OSCILLATION, RECOVERY, STARTUP_N1, STRAINS, Drive

NOISE = "transient_noise"
DAMPING = ("damping", "damping_discrepancy")
FLOOR, DRIFT, TORQUE, STEP_TIME, SETTLING, LAG = LIMITS = (
    *("transient_floor", "transducer_drift", "residual_torque", "step_time", "settling"),
    "normal_lag",
)
"""The instrument's, which can outweigh a small or an early reading."""
_OVERSHOOT, _BROAD = 0.5, 3.0
"""In ln t: the lengths over which a miss changes. The first is about the width of an overshoot."""
_STIFFNESS = 1e5
"""In Pa. A normal force lags by about the viscosity over this, while the liquid fills the gap that
the transducer yields (Hansen and Nazem 1975)."""
_RESOLUTION = 3e-5
"""No transducer resolves less than this share of the largest reading."""


class Transients(Readings):
    """Of one kind of test. Each of its quantities has sizes of its own."""

    @cached_property
    def scale(self) -> Array:
        return self.each(lambda curve: in_time.scale(curve, 1e-3))

    def _size(self, expected: Array, gain: Array) -> Array:
        """Early readings lag. Were it to follow them, a calibration could pass for that lag."""
        return self.relative_to(expected)

    def _own(
        self, spectrum: Spectrum, z: Array, size: Array, gain: Array, priors: Priors
    ) -> list[Source]:
        expected, cycle = spectrum.forward(self)(z)[0], self.test == OSCILLATION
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
                each.append(shared(FLOOR, floor, self.step, *priors[FLOOR]))
            elif not cycle:  # A half cycle has lost its offset.
                drifts = floor, floor * self.x / self.x[rows].max()
                each += [shared(DRIFT, x, self.step, *priors[DRIFT]) for x in drifts]
            if not cycle:
                early = shared(SETTLING, rows * size / self.x**2, self.step, *priors[SETTLING])
                # A motor's rise is more than a delay: it also rounds the solvent's jump.
                rising = shared(STEP_TIME, rows * size / self.x, self.step, *priors[STEP_TIME])
                each += [
                    shared(STEP_TIME, rows * late, self.step, *priors[STEP_TIME]),
                    rising.smooth(np.log(self.x), _BROAD),
                    independent(SETTLING, rows * size / self.x**2, *priors[SETTLING]),
                    early.smooth(np.log(self.x), THINNING),
                ]
            found += [replace(source, name=f"{source.name}:{quantity}") for source in each]
        if cycle:
            turn = late / self.each(lambda curve: _drive(curve).frequency)
            return [*found, shared("phase_offset", turn, self.step, *priors["phase_offset"])]
        creeping = [
            replace(c, quantity=CREEP, drive=Drive(_drive(c).before * (c.quantity == RECOVERY)))
            for c in self.curves
        ]
        left = spectrum.forward(Points(creeping))(z)[0] * gain
        t = np.concatenate([curve.x for curve in self._reduced(spectrum, z)])
        lagging = np.log1p(np.exp(spectrum.features(z)[0][0]) / _STIFFNESS / t)
        lagging *= (self.quantity == STARTUP_N1) * self.relative(spectrum, z)
        return [
            *found,
            shared(TORQUE, left, self.step, *priors[TORQUE]),
            shared(LAG, lagging, self.step, *priors[LAG]).smooth(np.log(t), THINNING),
        ]

    def first_sizes(self, priors: Priors) -> dict[str, float]:
        """Of errors that a fit would not notice, were they to start far too small."""
        found = {STEP_TIME: float(self.x.min()), SETTLING: float(self.x.min() ** 2)}
        return {
            f"{name}:{quantity}": max(size, priors[name].size)
            for name, size in (found | {NOISE: 0.1}).items()
            for quantity in dict.fromkeys(self.quantity)
        }

    def rates(self, spectrum: Spectrum, z: Array) -> Array:
        return np.concatenate([in_time.of(curve).rates() for curve in self._reduced(spectrum, z)])

    def _reduced(self, spectrum: Spectrum, z: Array) -> list[Curve]:
        factors = self.split(np.exp(spectrum.factors(z, self)))
        return [c.reduced(tuple(x[0])) for c, x in zip(self.curves, factors, strict=True)]

    def damping(self, spectrum: Spectrum, z: Array) -> Array:
        lines = spectrum.lines(z)
        return np.concatenate([in_time.nonlinearity(c, *lines) for c in self._reduced(spectrum, z)])

    def discrepancy(self, law: bool, spectrum: Spectrum, z: Array, priors: Priors) -> list[Source]:
        """A smooth function of the time and the drive, which vanishes for small strains."""
        envelope = self.damping(spectrum, z)
        name, shape = (MISS, envelope / (1 + envelope)) if law else (DAMPING[1], envelope)
        shape = shape if self.test == OSCILLATION else shape * self.relative(spectrum, z)
        misses = (
            shared(f"{name}:{x}", shape * (self.quantity == x), self.quantity, *priors[name])
            for x in dict.fromkeys(self.quantity)
        )
        return [self._smooth(miss, spectrum, z, _OVERSHOOT) for miss in misses]

    def damped(self, spectrum: Spectrum, z: Array, least: float, priors: Priors) -> list[Source]:
        """The broad part of that miss. A spectrum can mimic it, so its size is not inferred."""
        shape = (self.damping(spectrum, z) - least) * self.relative(spectrum, z)
        miss = shared(DAMPING[0], shape, self.quantity, *priors[DAMPING[0]])
        return [self._smooth(miss, spectrum, z, _BROAD)]

    def _smooth(self, miss: Source, spectrum: Spectrum, z: Array, length: float) -> Source:
        curves = self._reduced(spectrum, z)
        drives = np.array([(max(x.size, x.before), x.frequency) for x in map(_drive, curves)])
        (size, frequency), t = drives[self.curve].T, np.concatenate([c.x for c in curves])
        across = max(length, THINNING)
        if self.test == OSCILLATION:
            miss = miss.smooth(np.log(frequency), across)
        along = t * frequency if self.test == OSCILLATION else np.log(t)
        return miss.smooth(along, length).smooth(np.log(size), across)


def _drive(curve: Curve) -> Drive:
    assert curve.drive
    return curve.drive
