"""The strain under a constant shear stress, and what comes back when the stress is removed.

For small strains the compliance J has the Laplace transform 1/(s² η(s)), with
η(s) = Σ η/(1 + sτ). It is inverted on Talbot's contour, as Weideman (2006) has tuned it.
"""

from collections.abc import Callable

import numpy as np

from rodclimb.aliases import Array
from rodclimb.fluids.transient_flow import Phase, times
from rodclimb.inference.forward.timed import STRAIN, Linearised, Lines, Test, doubt_at, held

_NODES = 24
_ANGLES = np.pi * np.arange(1, _NODES, 2) / _NODES
_CONTOUR = _NODES * (0.5017 * _ANGLES / np.tan(0.6407 * _ANGLES) - 0.6122 + 0.2645j * _ANGLES)
_SLOPE = 0.5017 * (1 / np.tan(0.6407 * _ANGLES) - 0.6407 * _ANGLES / np.sin(0.6407 * _ANGLES) ** 2)
_WEIGHTS = 2 * np.exp(_CONTOUR) * (_SLOPE + 0.2645j) / _CONTOUR**2


def _compliance(t: Array, lines: Lines) -> Array:
    """A row for each time: J, and its derivatives by the times and by the viscosities."""
    lag = 1 / (1 + (_CONTOUR / t[:, None])[..., None] * lines.times)
    each = lag * lines.viscosities
    whole = each.sum(axis=-1, keepdims=True)
    columns = np.concatenate([whole, each * (1 - lag), -each], axis=-1) / whole**2
    return t[:, None] * (_WEIGHTS @ columns).imag


class Creep(Test):
    sign = 1

    def response(self, lines: Lines) -> Linearised:
        """Without damping: a stress does not strain the lines one by one."""
        drive = self.drive
        found = (drive.size - drive.before) * _compliance(self.t, lines)
        if drive.before:
            longer = _compliance(np.append(0, self.t) + drive.lasted, lines)
            found += drive.before * (longer[1:] - longer[0])
        by_times, by_viscosities = np.split(self.sign * found[:, 1:], 2, axis=1)
        return self.sign * found[:, 0], by_times, by_viscosities

    def nonlinearity(self, lines: Lines) -> Array:
        """Twice that of a start-up to the same strain in the same time."""
        t = self._loaded()
        rate = max(self.drive.size, self.drive.before) * _compliance(t, lines)[:, 0] / t
        shares = -np.expm1(-t[:, None] / lines.times) * lines.viscosities
        return 2 * np.average(doubt_at(held(rate, t, lines.times)), 1, shares)

    def _loaded(self) -> Array:
        """For how long the liquid has borne a stress, at each point."""
        return self.drive.lasted + self.t * (self.drive.size > 0)

    def viscosity(self) -> Array:
        strain = np.maximum.accumulate(np.abs(self.y)) + 1e-9 * np.abs(self.y).max()
        return max(self.drive.size, self.drive.before) * self.t / strain

    def phases(self) -> list[Phase]:
        # The strain is an integral, so longer steps will do.
        drive = self.drive
        now = Phase(times(self.t[0], self.t[-1], growth=0.2), stress=drive.size)
        if not drive.before:
            return [now]
        earlier = times(drive.lasted / 300, drive.lasted, growth=0.2)
        return [Phase(earlier, stress=drive.before), now]

    def read(self, at: Callable[[Array], Array]) -> Array:
        return self.sign * at(self.t)[STRAIN]


class Recovery(Creep):
    sign = -1
