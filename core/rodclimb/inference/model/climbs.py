"""The errors of measured heights and profiles, and what a law misses of them."""

from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case, tank_of
from rodclimb.cases.scaling import liquid_of
from rodclimb.cases.speeds import Speeds
from rodclimb.inference.data import Data
from rodclimb.inference.estimate.problem import Source, independent, shared
from rodclimb.inference.forward.climb import case_of, parts
from rodclimb.inference.forward.coefficients import PSI1, VISCOSITY_0, derived
from rodclimb.inference.model.priors import Priors
from rodclimb.solution import heating, second_order

STATED, MESH = "stated_climb_errors", "mesh"
SCATTER = (STATED, "understated_noise", "climb_noise", "climb_floor")
SHARED = ("picture_scale", "line_at_rest")
"""The errors that a file says its rows share."""
MISSES = ("speed_discrepancy", "profile_discrepancy", "thinning_discrepancy")
_MOST_ROWS, _PER_CURVE = 300, 40
"""Denser data are binned: what a law misses varies slowly, so they say nothing more."""
_ROUNDING = 1e-5
_SPEEDS, _RADII, _THINNING = 1.0, 0.3, 4.0
"""The lengths over which a miss changes: in ln Ω, in ln r, and in ln Ω for that of thinning."""


def _shearing(case: Case) -> float:
    return abs(Speeds.of(case).relative)


def _kelvins(case: Case, turning: Case) -> tuple[float, float]:
    doubts = [
        x.shift.doubt(x.temperature) if x.shift and x.temperature else 0 for x in (case, turning)
    ]
    return heating.error(turning), max(doubts[1] - doubts[0], 0)


class Heights:
    """All measured points, in bins."""

    def __init__(self, data: Data) -> None:
        self.data, self._runs = data, [run for item in data.climbs for run in item.runs]
        most = int(np.clip(_MOST_ROWS // len(data.climbs), 4, _PER_CURVE))
        keys = []
        for n, item in enumerate(data.climbs):
            places = np.arange(len(item.h))
            if item.is_profile:
                places = places * most // len(places)
            elif len(places) > _MOST_ROWS:
                places = np.unique(np.abs(item.speed), return_inverse=True)[1]
            keys.append(n * 10**7 + places)
        self._bins = np.unique(np.concatenate(keys), return_inverse=True)[1]
        self.counts = np.bincount(self._bins)
        each = np.concatenate(keys) // 10**7
        self.item = self.mean(each).round().astype(int)
        self.r = self.mean(np.concatenate([item.r for item in data.climbs]))
        self.h, self.speed = self.mean(data.heights), self.mean(data.each_speed)
        self.largest = float(np.abs(self.h).max()) or 1e-3
        self._falls: dict[Case, Array] = {}
        self._kelvins: dict[Case, Array] = {}

    def mean(self, values: Array) -> Array:
        """Of each bin, for a vector or for each column."""
        found = np.zeros((len(self.counts), *values.shape[1:]))
        np.add.at(found, self._bins, values)
        return (found.T / self.counts).T

    def at_each_point(self, values: Array) -> Array:
        return values[self._bins]

    def scatter(self, priors: Priors) -> list[Source]:
        root, given = np.sqrt(self.counts), self.data.uncertainties
        found = [independent(MESH, np.full(len(root), _ROUNDING * self.largest))]
        if given is None:
            shapes = {"climb_noise": self.h, "climb_floor": self.largest}
        else:
            shapes = {"understated_noise": np.sqrt(self.mean(given**2))}
            found.append(independent(STATED, shapes["understated_noise"] / root))
        return found + [independent(n, x / root, *priors[n]) for n, x in shapes.items()]

    def in_common(self, errors: Array) -> list[Source]:
        """The SHARED sources, from what one error of each adds to each point. The points of one
        measurement have the same draw, whichever file they are in."""
        labels = [
            x.shared.labels if x.shared else np.zeros((len(x.h), 3)) for x in self.data.climbs
        ]
        draws = np.unique(np.concatenate(labels), axis=0, return_inverse=True)[1].ravel()
        shapes = np.zeros((len(self.counts), draws.max() + 1, len(SHARED)))
        np.add.at(shapes, (self._bins, draws), errors)
        each = zip(SHARED, shapes.T / self.counts, strict=True)
        return [Source(name, shape.T @ shape) for name, shape in each if shape.any()]

    def by_psi2(self, case: Case, elastic: Array) -> tuple[Array, Array]:
        """The change of each bin's height with Ψ2/Ψ1, from the `elastic` part of each point's; and
        its Weissenberg number at the rod."""
        found, radii = np.zeros((len(elastic), 2)), self.at_each_point(self.r)
        for run in self.data.runs:
            rows, turning = np.array([each == run for each in self._runs]), case_of(case, run)
            values = derived(turning)
            found[rows, 0] = second_order.by_psi2(turning, elastic[rows], radii[rows])
            found[rows, 1] = 2 * np.pi * _shearing(turning) * values[PSI1] / values[VISCOSITY_0]
        response, weissenberg = self.mean(found).T
        return response, weissenberg

    def misses(
        self, by_psi2: Array, weissenberg: Array, estimate: float, priors: Priors
    ) -> list[Source]:
        """The law's miss changes smoothly with the speed and the radius, and vanishes in slow
        flow. A profile also has a miss of its own, for which the rig or the picture may be to
        blame."""
        radii = np.log(np.maximum(self.r, 1))
        # A quarter of the response is the climb of a liquid without Ψ2.
        envelope = by_psi2 / 4 * weissenberg**2 / (1 + weissenberg**2)
        fast = shared(MISSES[0], envelope, 0 * envelope, *priors[MISSES[0]])
        fast = fast.smooth(np.log(self.speed + 1e-9), _SPEEDS).smooth(radii, _RADII)
        sizes = np.array([item.is_profile * np.abs(item.h).max() for item in self.data.climbs])
        along = shared(MISSES[1], sizes[self.item], self.item, *priors[MISSES[1]])
        along = along.smooth(radii, _RADII)
        # The mesh's estimate is a bound, and counts as two errors.
        mesh = shared(MESH, estimate / 2 * self.h / self.largest, 0 * self.h)
        return [source for source in (fast, along, mesh) if source.size and source.matrix.any()]

    def apart_from(self, miss: Source, slopes: Array) -> Source:
        """With the part that parameters of these slopes can mimic independent of the rest. A miss
        then widens their errors, and does not draw them from the best fit (Plumlee 2017)."""
        given = self.data.uncertainties
        weights = np.sqrt(self.counts / (1 if given is None else self.mean(given**2)))
        along = slopes @ np.linalg.pinv(weights[:, None] * slopes, 1e-6) * weights
        rest = np.eye(len(along)) - along
        return replace(miss, matrix=along @ miss.matrix @ along.T + rest @ miss.matrix @ rest.T)

    def warming(self, case: Case, per_kelvin: Array) -> list[Source]:
        """Return the errors of each climb's temperature beyond the case's: the rod's heat, and a
        shift law that is extrapolated further. `per_kelvin` is each bin's response."""
        if case not in self._kelvins:
            each = {run: _kelvins(case, case_of(case, run)) for run in self.data.runs}
            self._kelvins[case] = self.mean(np.array([each[run] for run in self._runs]))
        shapes = zip((heating.SOURCE, "thermometer"), self._kelvins[case].T, strict=True)
        return [shared(name, per_kelvin * x, 0 * x) for name, x in shapes if x.any()]

    def thinning(self, case: Case, by_psi2: Array, moved: float, priors: Priors) -> Source:
        """A miss in proportion to the fall of ln Ψ1 at the mean rate near the rod. A parameter that
        moves Ψ2 also spoils the thinning, so the miss grows as the parameters have `moved` Ψ2
        from the flow curve's, up to 1 for its whole prior error."""
        if case not in self._falls:
            self._falls[case] = self._fall(case)
        shape = by_psi2 / 4 * self._falls[case] * np.hypot(moved, priors["thinning_kept"].size)
        source = shared(MISSES[2], shape, 0 * shape, *priors[MISSES[2]])
        return source.smooth(np.log(self.speed + 1e-9), _THINNING)

    def _fall(self, case: Case) -> Array:
        fall = np.zeros(len(self._runs))
        for run in (run for run in self.data.runs if parts(run)[0] != case.cup_speed):
            turning = case_of(case, run)
            rate = 3 * np.pi * _shearing(turning) / (1 - tank_of(turning).radius ** -2)
            T = liquid_of(turning).shear_stress(np.array([rate]))[0]
            ratio = (T[0, 0] - T[1, 1]) / rate**2 / derived(turning)[PSI1]
            fall[[each == run for each in self._runs]] = np.log(ratio) if ratio > 0 else -1
        return self.mean(fall)
