"""The error model of measured heights and profiles: noise, shared errors and model discrepancy."""

from dataclasses import replace

import numpy as np

from rodclimb import Case, Preview, quantities
from rodclimb.aliases import Array
from rodclimb.liquids import liquid_of
from rodclimb_lab.inference.data import Data
from rodclimb_lab.inference.estimate.problem import Source, independent, shared
from rodclimb_lab.inference.forward.climb import case_of, speed_and_warming
from rodclimb_lab.inference.forward.coefficients import PSI1, VISCOSITY_0, derived
from rodclimb_lab.inference.model.priors import Priors

STATED, MESH = "stated_climb_errors", "mesh"
SCATTER = (STATED, "understated_noise", "climb_noise", "climb_floor")
SHARED = ("picture_scale", "line_at_rest")
"""The errors that a file states for all its rows together."""
SPEED_DISCREPANCY, PROFILE_DISCREPANCY, THINNING_DISCREPANCY = DISCREPANCIES = (
    "speed_discrepancy",
    "profile_discrepancy",
    "thinning_discrepancy",
)
_MOST_ROWS, _PER_CURVE = 300, 40
"""Denser data are binned. Model discrepancy varies slowly, so more points add no information."""
_ROUNDING = 1e-5
_SPEEDS, _RADII, _THINNING = 1.0, 0.3, 4.0
"""The correlation lengths of the discrepancies: in ln Ω, in ln r, and in ln Ω for thinning."""


def _shearing(case: Case) -> float:
    return abs(Preview(case).relative_speed)


def _kelvins(case: Case, turning: Case) -> tuple[float, float]:
    """Return a run's temperature errors from viscous heating and from the shift law.

    The second is only what the run has in excess of the case.
    """
    errors = [
        x.shift.extrapolation_error(x.temperature) if x.shift and x.temperature else 0
        for x in (case, turning)
    ]
    return Preview(turning).heating_error_K, max(errors[1] - errors[0], 0)


class Heights:
    """All measured points of the climbs, averaged in bins, and their sources of error."""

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
        item_of_point = np.concatenate(keys) // 10**7
        self.item = self.mean(item_of_point).round().astype(int)
        self.r = self.mean(np.concatenate([item.r for item in data.climbs]))
        self.h, self.speed = self.mean(data.heights), self.mean(data.each_speed)
        self.largest = float(np.abs(self.h).max()) or 1e-3
        self._falls: dict[Case, Array] = {}
        self._kelvins: dict[Case, Array] = {}

    def mean(self, values: Array) -> Array:
        """Average a vector, or each column of a matrix, over each bin."""
        sums = np.zeros((len(self.counts), *values.shape[1:]))
        np.add.at(sums, self._bins, values)
        return (sums.T / self.counts).T

    def at_each_point(self, values: Array) -> Array:
        return values[self._bins]

    def scatter(self, priors: Priors) -> list[Source]:
        """Return the sources that are independent from bin to bin."""
        root, given = np.sqrt(self.counts), self.data.uncertainties
        sources = [independent(MESH, np.full(len(root), _ROUNDING * self.largest))]
        if given is None:
            shapes = {"climb_noise": self.h, "climb_floor": self.largest}
        else:
            shapes = {"understated_noise": np.sqrt(self.mean(given**2))}
            sources.append(independent(STATED, shapes["understated_noise"] / root))
        return sources + [independent(n, x / root, *priors[n]) for n, x in shapes.items()]

    def shared_sources(self, errors: Array) -> list[Source]:
        """Return the SHARED sources, given what one standard error of each adds to each point.

        The points of one measurement have the same draw, whichever file they are in.
        """
        labels = [
            x.shared.labels if x.shared else np.zeros((len(x.h), 3)) for x in self.data.climbs
        ]
        draws = np.unique(np.concatenate(labels), axis=0, return_inverse=True)[1].ravel()
        shapes = np.zeros((len(self.counts), draws.max() + 1, len(SHARED)))
        np.add.at(shapes, (self._bins, draws), errors)
        named_shapes = zip(SHARED, shapes.T / self.counts, strict=True)
        return [Source(name, shape.T @ shape) for name, shape in named_shapes if shape.any()]

    def by_psi2(self, case: Case, elastic: Array) -> tuple[Array, Array]:
        """Return each bin's derivative of the height by Ψ2/Ψ1, and its Weissenberg number at the
        rod.

        `elastic` is the elastic part of each point's height.
        """
        columns, radii = np.zeros((len(elastic), 2)), self.at_each_point(self.r)
        for run in self.data.runs:
            rows, turning = np.array([other == run for other in self._runs]), case_of(case, run)
            values = derived(turning)
            columns[rows, 0] = Preview(turning).by_psi2(elastic[rows], radii[rows])
            columns[rows, 1] = 2 * np.pi * _shearing(turning) * values[PSI1] / values[VISCOSITY_0]
        response, weissenberg = self.mean(columns).T
        return response, weissenberg

    def discrepancies(
        self, by_psi2: Array, weissenberg: Array, estimate: float, priors: Priors
    ) -> list[Source]:
        """Return the sources for model discrepancy and for the mesh's error `estimate`.

        Model discrepancy varies smoothly with the speed and the radius, and vanishes in slow flow.
        Each profile also has a discrepancy of its own, which may come from the rig or the picture.
        """
        radii = np.log(np.maximum(self.r, 1))
        # A quarter of the response is the climb of a liquid without Ψ2.
        envelope = by_psi2 / 4 * weissenberg**2 / (1 + weissenberg**2)
        fast = shared(SPEED_DISCREPANCY, envelope, 0 * envelope, *priors[SPEED_DISCREPANCY])
        fast = fast.smooth(np.log(self.speed + 1e-9), _SPEEDS).smooth(radii, _RADII)
        largest_heights = np.array(
            [np.abs(item.h).max() if item.is_profile else 0.0 for item in self.data.climbs]
        )
        along = shared(
            PROFILE_DISCREPANCY, largest_heights[self.item], self.item, *priors[PROFILE_DISCREPANCY]
        )
        along = along.smooth(radii, _RADII)
        # The mesh's estimate is a bound, and counts as two standard deviations.
        mesh = shared(MESH, estimate / 2 * self.h / self.largest, 0 * self.h)
        return [source for source in (fast, along, mesh) if source.scale and source.matrix.any()]

    def apart_from(self, source: Source, slopes: Array) -> Source:
        """Make the part of a discrepancy that the parameters can mimic independent of the rest.

        `slopes` is the parameters' Jacobian. The discrepancy then widens their errors without
        pulling them away from the best fit (Plumlee 2017).
        """
        given = self.data.uncertainties
        weights = np.sqrt(self.counts / (1 if given is None else self.mean(given**2)))
        along = slopes @ np.linalg.pinv(weights[:, None] * slopes, 1e-6) * weights
        rest = np.eye(len(along)) - along
        return replace(
            source, matrix=along @ source.matrix @ along.T + rest @ source.matrix @ rest.T
        )

    def warming(self, case: Case, per_kelvin: Array) -> list[Source]:
        """Return the sources for the error of each climb's temperature, beyond that of the case.

        They are viscous heating by the rod, and a shift law that is extrapolated further.
        `per_kelvin` is the derivative of each bin's height by the temperature.
        """
        if case not in self._kelvins:
            errors = {run: _kelvins(case, case_of(case, run)) for run in self.data.runs}
            self._kelvins[case] = self.mean(np.array([errors[run] for run in self._runs]))
        shapes = zip((quantities.ROD_HEATING, "thermometer"), self._kelvins[case].T, strict=True)
        return [shared(name, per_kelvin * x, 0 * x) for name, x in shapes if x.any()]

    def thinning(self, case: Case, by_psi2: Array, moved: float, priors: Priors) -> Source:
        """Return the discrepancy from shear thinning.

        It is proportional to the fall of ln Ψ1 at the mean shear rate near the rod. A parameter
        that changes Ψ2 also changes the thinning, so the discrepancy grows as the parameters move
        Ψ2 from the flow curve's value. `moved` measures that, and is about 1 for the whole prior
        error.
        """
        if case not in self._falls:
            self._falls[case] = self._fall(case)
        shape = by_psi2 / 4 * self._falls[case] * np.hypot(moved, priors["thinning_kept"].size)
        source = shared(THINNING_DISCREPANCY, shape, 0 * shape, *priors[THINNING_DISCREPANCY])
        return source.smooth(np.log(self.speed + 1e-9), _THINNING)

    def _fall(self, case: Case) -> Array:
        """Return for each bin ln(Ψ1 at the mean shear rate near the rod / Ψ1 at rest)."""
        fall = np.zeros(len(self._runs))
        for run in (run for run in self.data.runs if speed_and_warming(run)[0] != case.cup_speed):
            turning = case_of(case, run)
            rate = 3 * np.pi * _shearing(turning) / (1 - Preview(turning).tank_radius ** -2)
            T = liquid_of(turning).shear_stress(np.array([rate]))[0]
            ratio = (T[0, 0] - T[1, 1]) / rate**2 / derived(turning)[PSI1]
            fall[[other == run for other in self._runs]] = np.log(ratio) if ratio > 0 else -1
        return self.mean(fall)
