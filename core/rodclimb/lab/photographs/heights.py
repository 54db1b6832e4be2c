"""From contact lines in pixels to climbs in metres, with their errors.

A circle's front is nearer to the camera than its centre, so it moves further in the picture. The
arc's depth changes by the difference, and that slope is fitted to all pictures together.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rodclimb.aliases import Array
from rodclimb.lab.photographs.line import FRONT, Line
from rodclimb.lab.photographs.rod import Rim, Rod

_PERSPECTIVE = 1 / 60, 0.012
"""The prior of the rod's radius over the camera's distance."""
_SHADING = 0.04, 0.1
"""In pixels, and in the blur: how far the shading beside a line may move it."""
_LENS = 0.002
"""The scale's error from the lens's distortion, and from a rod that is off the picture's centre."""


def shading(found: Line) -> float:
    return float(np.hypot(_SHADING[0], _SHADING[1] * found.blur))


def own_error(found: Line) -> float:
    """In pixels."""
    return float(np.hypot(found.errors[0], shading(found)))


def shape_error(found: Line, n: int) -> float:
    """Of the depth for n = 1, or of the tilt for n = 2."""
    return float(np.hypot(found.errors[n], 3 * shading(found)))


@dataclass(frozen=True, eq=False)
class Gauge:
    """Lines are those of one rod."""

    rod: Rod
    rest: Line
    lines: Sequence[Line]
    """One for each speed, with that at rest."""
    rim: Rim
    rod_radius: float | None
    given: tuple[float, float] | None
    """The user's metres for a pixel, and their relative error."""

    @cached_property
    def _depths(self) -> tuple[Array, Array]:
        """The depth at rest and its slope against the front, and their covariance."""
        errors = np.array([*(shape_error(each, 1) for each in self.lines), _PERSPECTIVE[1]])
        rows = [*([1, each.front - self.rest.front] for each in self.lines), [0, 1]]
        basis = np.array(rows) / errors[:, None]
        values = np.array([*(each.depth for each in self.lines), _PERSPECTIVE[0]]) / errors
        covariance = np.linalg.inv(basis.T @ basis)
        return covariance @ basis.T @ values, covariance

    @property
    def perspective(self) -> float:
        """The rod's radius over the camera's distance."""
        return float(self._depths[0][1])

    def depth(self, front: Array | float) -> Array:
        return np.polyval(self._depths[0][::-1], front - self.rest.front)

    def centre(self, front: Array | float) -> Array:
        return np.asarray(front) - FRONT * self.depth(front)

    def radius(self, v: Array | float) -> Array:
        """The true one, in pixels. Its taper follows from the perspective, which is surer than
        the slopes of its edges."""
        return self._size - self.perspective * self._tangent * np.subtract(v, self._middle)

    @property
    def _middle(self) -> float:
        return (self.rod.top + self.rod.bottom) / 2

    @property
    def _size(self) -> float:
        return float(self.rod.radius(self._middle)) + self.rim.beyond

    @property
    def _tangent(self) -> float:
        return float(np.tan(np.arcsin(np.clip(self._depths[0][0] / self._size, -0.9, 0.9))))

    def elevation(self, front: Array | float) -> Array:
        return np.arcsin(np.clip(self.depth(front) / self.radius(front), -0.9, 0.9))

    @property
    def elevation_error(self) -> float:
        return float(np.sqrt(self._depths[1][0, 0]) / self.rod.size)

    @property
    def from_the_rod(self) -> tuple[float, float] | None:
        """Metres for a pixel at the line at rest, and their relative error."""
        size = float(self.radius(self.centre(self.rest.front)))
        return (self.rod_radius / size, self.rim.error / size) if self.rod_radius else None

    @property
    def pixel(self) -> float:
        return (self.given or self.from_the_rod or (np.nan,))[0]

    @property
    def scale_error(self) -> float:
        """Relative, and shared by all climbs."""
        tilted = self._tangent * self.elevation_error
        tapered = (not self.given) * self._tangent * (self.rest.front - self._middle) / self._size
        nearer = np.hypot(FRONT, tapered) * self._depths[1][1, 1] ** 0.5
        own = (self.given or self.from_the_rod or (0, 0))[1]
        return float(np.linalg.norm([own, _LENS, tilted, nearer]))

    def metres(self, v: Array | float) -> Array:
        """Across the picture, for a pixel at this place on the axis."""
        return self.pixel * self.radius(self.centre(self.rest.front)) / self.radius(v)

    def climb(self, front: Array | float) -> Array:
        rest, here = self.centre(self.rest.front), self.centre(front)
        seen = np.cos(self.elevation((front + self.rest.front) / 2))
        return (rest - here) * np.sqrt(self.metres(rest) * self.metres(here)) / seen
