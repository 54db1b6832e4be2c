"""The free surface as a curve (r(t), z(t)), so that it may turn vertical and overhang."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from rodclimb.aliases import Array

_PROFILE_POINTS = 600


class Profile(NamedTuple):
    """Points along the free surface from the rod outwards, in rod radii."""

    r_over_R: Array
    h_over_R: Array


@dataclass(frozen=True, eq=False)
class Surface:
    """A curve with one polynomial per cell edge. The parameter t counts the edges from the rod."""

    points: Array
    """The points (r, z) at equal steps of t, in the shape (edges, degree + 1, 2)."""

    @cached_property
    def _coefficients(self) -> Array:
        count = self.points.shape[1]
        to_powers = np.linalg.inv(polynomial.polyvander(np.linspace(-1, 1, count), count - 1))
        return (to_powers @ self.points).transpose(1, 0, 2)

    def at(self, t: Array, derivative: int = 0) -> Array:
        edges = np.clip(t.astype(int), 0, len(self.points) - 1)
        coefficients = polynomial.polyder(self._coefficients, derivative, scl=2)
        return polynomial.polyval(2 * (t - edges)[..., None] - 1, coefficients[:, edges], False)

    def normal(self, t: Array) -> Array:
        """Return the unit normal that points out of the liquid."""
        tangent = self.at(t, 1)
        return tangent[..., ::-1] * [-1, 1] / np.linalg.norm(tangent, axis=-1, keepdims=True)

    @cached_property
    def samples(self) -> Array:
        """Enough values of t for straight lines between them to be accurate."""
        edges, count, _ = self.points.shape
        return np.linspace(0, edges, edges * max(4 * (count - 1), _PROFILE_POINTS // edges) + 1)

    @cached_property
    def profile(self) -> Profile:
        points = self.at(self.samples)
        points[[0, -1]] = self.points[[0, -1], [0, -1]]  # Keep the ends free of rounding error.
        return Profile(*points.T)

    @cached_property
    def arc(self) -> Array:
        """The length from the rod to each sample."""
        return np.concatenate([[0], np.hypot(*np.diff(self.profile)).cumsum()])

    @cached_property
    def angles(self) -> Array:
        """The angle between the tangent and the horizontal at each sample, in radians."""
        return np.unwrap(np.arctan2(*self.at(self.samples, 1).T[::-1]))

    @property
    def steepest_slope(self) -> float:
        """The largest slope angle in degrees. Above 90 the surface overhangs."""
        return float(np.degrees(np.abs(self.angles).max()))

    @property
    def contact_angle(self) -> float:
        """The angle between the surface and the rod, measured through the liquid, in degrees."""
        return float(90 + np.degrees(self.angles[0]))

    @cached_property
    def peak(self) -> Array:
        """The t of the highest point, as an array of length one."""
        t = self.samples
        for _ in range(3):
            best = int(self.at(t)[:, 1].argmax())
            t = np.linspace(t[max(best - 1, 0)], t[min(best + 1, len(t) - 1)], 41)
        return t[[self.at(t)[:, 1].argmax()]]

    def quadrature(self) -> tuple[Array, Array]:
        """Return values of t and their weights, which are exact for products of three
        coordinates."""
        x, w = legendre.leggauss(2 * self.points.shape[1])
        edges = np.arange(len(self.points))
        return np.add.outer(edges, (x + 1) / 2).ravel(), np.tile(w / 2, len(edges))

    def volume(self) -> float:
        """Return the volume above the fill level, divided by 2π."""
        t, weights = self.quadrature()
        return float(weights @ (self.at(t).prod(axis=-1) * self.at(t, 1)[:, 0]))

    def above(self, r: Array) -> Array:
        """Return the t at these radii. The surface must not overhang."""
        t = np.interp(r, self.profile.r_over_R, self.samples)
        for _ in range(2):
            t = t + (r - self.at(t)[..., 0]) / self.at(t, 1)[..., 0]
        return t

    def nearest(self, points: Array) -> Array:
        """Return the t of the surface's closest point to each of the points (..., 2)."""
        from scipy.spatial import KDTree

        start = t = self.samples[KDTree(np.transpose(self.profile)).query(points)[1]]
        reach = self.samples[1]
        for _ in range(4):
            tangent = self.at(t, 1)
            t = t + np.vecdot(points - self.at(t), tangent) / np.vecdot(tangent, tangent)
            t = np.clip(t, start - reach, start + reach).clip(0, len(self.points))
        return t

    def offsets(self, points: Array) -> Array:
        """Return the signed distance of the points from the surface, positive outside the
        liquid."""
        t = self.nearest(points)
        return np.vecdot(points - self.at(t), self.normal(t))

    @cached_property
    def clearances(self) -> tuple[Array, Array]:
        """The distances from each sample to the rod, and to another part of the surface.

        Each is infinite unless the surface has curved back there, so that a thin wedge does not
        count as a contact.
        """
        r, z = self.profile
        apart = np.hypot(r[:, None] - r, z[:, None] - z)
        apart[np.abs(self.arc[:, None] - self.arc) <= 3 * apart] = np.inf
        curved_back = r - 1 < 0.9 * np.maximum.accumulate(r - 1)
        return np.where(curved_back, r - 1, np.inf), apart.min(axis=1)
