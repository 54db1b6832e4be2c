"""The drive of a test in time: the rate or the stress that the instrument imposed."""

from dataclasses import dataclass, replace

import numpy as np

from rodclimb.aliases import Array

SHEAR_RATE, EXTENSION_RATE, STRESS = "shear rate", "extension rate", "shear stress"
"""What a drive may control. A step of strain is a high rate for a short time."""

# The usual names of a record's parts. They label curves and group their noise, and no response is
# computed from them.
RELAXATION = "stress relaxation"
"""The shear stress while the liquid is held still."""
CREEP, RECOVERY = "creep", "recovery"
"""The strain under a stress; and the strain that has come back since a stress was removed."""
STARTUP, STARTUP_N1 = "start-up", "N1 in start-up"
"""The shear stress and N1 while the liquid is sheared."""
EXTENSION = "extension"
"""The true tensile stress in uniaxial extension."""
OSCILLATION = "large oscillation"
"""The shear stress of a periodic state, over the half cycle in which the strain is positive."""

TESTS = {name: name for name in (RELAXATION, CREEP, STARTUP, EXTENSION, OSCILLATION)}
TESTS |= {RECOVERY: CREEP, STARTUP_N1: STARTUP}
"""The test that each quantity belongs to."""
STRAINS = (CREEP, RECOVERY)
"""The quantities that are strains. The others are stresses."""


@dataclass(frozen=True, eq=False)
class Drive:
    """A piecewise linear history of the controlled quantity, in SI, starting from rest.

    Time counts from the change that begins the curve, so everything before it has negative times. A
    repeated time is a jump, and the last value is held from then on.
    """

    control: str
    times: Array
    values: Array
    earlier: float = 0.0
    later: float = 0.0
    """By how much the change at t = 0 may have come earlier or later, between the samples."""
    zero: float = 0.0
    """The time, at most 0, from which the strain in response to this drive is measured."""
    zero_error: float = 0.0
    """The standard error of that strain's zero, if no sample gives it."""
    frequency: float = 0.0
    """The angular frequency in rad/s if the drive is periodic, and otherwise 0."""

    @property
    def segments(self) -> tuple[Array, Array, Array, Array]:
        """Return the start and end times of each piece of nonzero duration, and its values
        there."""
        lasts = np.diff(self.times) > 0
        times, values = self.times, self.values
        return times[:-1][lasts], times[1:][lasts], values[:-1][lasts], values[1:][lasts]

    def at(self, t: Array) -> Array:
        """Return the controlled quantity just before each time."""
        start, end, first, last = self.segments
        n = np.searchsorted(end, t).clip(max=len(end) - 1)
        fraction = ((t - start[n]) / (end - start)[n]).clip(0, 1)
        return first[n] + fraction * (last - first)[n]

    @property
    def integral(self) -> float:
        """The integral of the whole drive over time. For a rate it is the strain."""
        return float(np.trapezoid(self.values, self.times))

    @property
    def level(self) -> float:
        """The largest magnitude of the controlled quantity after t = 0."""
        _, end, first, last = self.segments
        return float(np.abs([first[end > 0], last[end > 0]]).max(initial=0))

    @property
    def is_held_still(self) -> bool:
        """Whether the last rate adds almost nothing to the strain, as when a held strain drifts."""
        onward = abs(self.values[-1]) * self.times[-1]
        return self.control != STRESS and bool(onward <= 1e-2 * abs(self.integral))

    @property
    def size(self) -> float:
        """The number that characterises the test: the strain amplitude of an oscillation, the
        strain that relaxes, or else the last rate or stress that was applied."""
        if self.frequency:
            return self.level / self.frequency
        if self.is_held_still:
            return abs(self.integral) or self.level
        return float(abs(self.values[np.flatnonzero(self.values)[-1]]))

    def scaled(self, factor: float) -> "Drive":
        return replace(self, values=factor * self.values, zero_error=abs(factor) * self.zero_error)

    def reduced(self, times: float, moduli: float) -> "Drive":
        """Return the equivalent drive for a liquid whose times and moduli are smaller by these
        factors."""
        return replace(
            self,
            times=self.times / times,
            values=self.values * (1 / moduli if self.control == STRESS else times),
            earlier=self.earlier / times,
            later=self.later / times,
            zero=self.zero / times,
            frequency=self.frequency * times,
        )
