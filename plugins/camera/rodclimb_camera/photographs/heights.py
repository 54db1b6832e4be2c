"""Convert contact lines in pixels to climbs in metres, with their standard errors.

The contact line is a circle round the rod. Its front is nearer to the camera than its centre, and
so moves further in the picture as it climbs. The depth of the visible arc changes by the
difference. That rate of change is fitted to all pictures together.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rodclimb.aliases import Array
from rodclimb_camera.photographs.line import FRONT, Line
from rodclimb_camera.photographs.rod import Rim, Rod

_PERSPECTIVE = 1 / 60, 0.012
"""The prior mean and standard deviation of the rod's radius over the camera's distance."""
_SHADING = 0.04, 0.1
"""The shading beside a line may shift it by this many pixels, and this fraction of its blur."""
_LENS = 0.002
"""The relative error of the scale from lens distortion and from a rod that is off centre."""


def shading(line: Line) -> float:
    """Return the standard error in pixels that the shading beside the line causes."""
    return float(np.hypot(_SHADING[0], _SHADING[1] * line.blur))


def own_error(line: Line) -> float:
    """Return the standard error of the line's front, in pixels."""
    return float(np.hypot(line.errors[0], shading(line)))


def shape_error(line: Line, n: int) -> float:
    """Return the standard error of the line's depth for n = 1, or of its tilt for n = 2."""
    return float(np.hypot(line.errors[n], 3 * shading(line)))


@dataclass(frozen=True, eq=False)
class Gauge:
    """The camera's geometry, fitted to contact lines on one rod. It converts pixels to metres."""

    rod: Rod
    rest: Line
    lines: Sequence[Line]
    """One contact line for each speed, including the line at rest."""
    rim: Rim
    rod_radius: float | None
    given: tuple[float, float] | None
    """The user's scale in metres per pixel, and its relative standard error."""

    @cached_property
    def _depths(self) -> tuple[Array, Array]:
        """The arc's fitted depth at rest and its slope against the front, and their covariance."""
        errors = np.array([*(shape_error(line, 1) for line in self.lines), _PERSPECTIVE[1]])
        rows = [*([1, line.front - self.rest.front] for line in self.lines), [0, 1]]
        basis = np.array(rows) / errors[:, None]
        values = np.array([*(line.depth for line in self.lines), _PERSPECTIVE[0]]) / errors
        covariance = np.linalg.inv(basis.T @ basis)
        return covariance @ basis.T @ values, covariance

    @property
    def perspective(self) -> float:
        """The rod's radius over the camera's distance."""
        return float(self._depths[0][1])

    def depth(self, front: Array | float) -> Array:
        """Return the fitted depth in pixels of an arc whose front is at this v."""
        return np.polyval(self._depths[0][::-1], front - self.rest.front)

    def centre(self, front: Array | float) -> Array:
        """Return v at the centre of the circle whose front is at this v."""
        return np.asarray(front) - FRONT * self.depth(front)

    def radius(self, v: Array | float) -> Array:
        """Return the rod's true radius in pixels at this v.

        The taper is taken from the perspective, which is known better than the slopes of the edges.
        """
        return self._size - self.perspective * self._tangent * np.subtract(v, self._middle)

    @property
    def _middle(self) -> float:
        return (self.rod.top + self.rod.bottom) / 2

    @property
    def _size(self) -> float:
        return float(self.rod.radius(self._middle)) + self.rim.beyond

    @property
    def _tangent(self) -> float:
        """The tangent of the camera's elevation at the line at rest."""
        return float(np.tan(np.arcsin(np.clip(self._depths[0][0] / self._size, -0.9, 0.9))))

    def elevation(self, front: Array | float) -> Array:
        """Return the angle in radians at which the camera looks down on a line with this front."""
        return np.arcsin(np.clip(self.depth(front) / self.radius(front), -0.9, 0.9))

    @property
    def elevation_error(self) -> float:
        return float(np.sqrt(self._depths[1][0, 0]) / self.rod.size)

    @property
    def from_the_rod(self) -> tuple[float, float] | None:
        """The metres per pixel at the line at rest by the rod's width, and their relative error."""
        size = float(self.radius(self.centre(self.rest.front)))
        return (self.rod_radius / size, self.rim.error / size) if self.rod_radius else None

    @property
    def pixel(self) -> float:
        """The metres per pixel at the line at rest. The user's scale takes precedence."""
        return (self.given or self.from_the_rod or (np.nan,))[0]

    @property
    def scale_error(self) -> float:
        """The relative standard error of the scale, which all climbs share."""
        tilted = self._tangent * self.elevation_error
        tapered = 0.0
        if not self.given:  # The rod's taper matters only if its width gives the scale.
            tapered = self._tangent * (self.rest.front - self._middle) / self._size
        nearer = np.hypot(FRONT, tapered) * self._depths[1][1, 1] ** 0.5
        own = (self.given or self.from_the_rod or (0, 0))[1]
        return float(np.linalg.norm([own, _LENS, tilted, nearer]))

    def metres(self, v: Array | float) -> Array:
        """Return the metres per pixel across the picture, at this place on the rod's axis."""
        return self.pixel * self.radius(self.centre(self.rest.front)) / self.radius(v)

    def climb(self, front: Array | float) -> Array:
        """Return the height in metres above the line at rest of a line with this front."""
        rest, here = self.centre(self.rest.front), self.centre(front)
        foreshortening = np.cos(self.elevation((front + self.rest.front) / 2))
        return (rest - here) * np.sqrt(self.metres(rest) * self.metres(here)) / foreshortening
