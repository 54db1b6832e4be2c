"""Measured steady torques as data of a fit, with their errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rodclimb import SteadyState
from rodclimb.aliases import Array
from rodclimb_lab.climbs.measurements import Measurement, Run
from rodclimb_lab.inference.estimate.problem import Source, Term, independent, linear, shared
from rodclimb_lab.inference.model.climbs import MESH
from rodclimb_lab.inference.model.priors import Priors
from rodclimb_lab.inference.model.rheometer import STATED

_MESH_ERROR = 0.01
"""The relative error of a computed torque, whose stress is singular at the rod's edge."""
_SPEEDS = 1.0
"""The correlation length of the discrepancy, in ln Ω."""


@dataclass(frozen=True, eq=False)
class TorqueTangent:
    """The logarithm of measured over computed torque of each run, linearised about a point."""

    measured: dict[Run, float]
    residuals: Array
    slopes: Array
    speeds: Array
    weissenberg: Array
    stated: Array
    """The relative error of each from the file's own errors."""

    @classmethod
    def of(
        cls,
        data: Sequence[Measurement],
        states: Mapping[Run, SteadyState],
        derivatives: Mapping[Run, Array],
    ) -> "TorqueTangent | None":
        """`derivatives` has those of the torque by the unknowns, for each run that has a torque."""
        rows: dict[Run, list[tuple[float, float]]] = {}
        for item in data:
            if item.torque is None:
                continue
            errors = 0 * item.torque if item.torque_error is None else item.torque_error
            for run, torque, error in zip(item.runs, item.torque, errors, strict=True):
                if torque > 0 and run in derivatives:
                    rows.setdefault(run, []).append((torque, float(np.nan_to_num(error))))
        if not rows:
            return None
        measured = {run: float(np.mean(pairs, axis=0)[0]) for run, pairs in rows.items()}
        stated = [np.linalg.norm(x, axis=0)[1] / np.sum(x, axis=0)[0] for x in rows.values()]
        cases = [states[run].case for run in measured]
        speeds = np.array([abs(case.speed - case.cup_speed) for case in cases])
        return cls(
            measured,
            _residuals(measured, states),
            np.array([-derivatives[run] / states[run].flow.torque() for run in measured]),
            speeds,
            4 * np.pi * speeds * [case.relaxation_time for case in cases],
            np.array(stated),
        )

    def correction(self, finer: Mapping[Run, SteadyState], step: Array) -> Array:
        """Return what finer meshes add to the residuals. They were solved this `step` away."""
        expected = self.residuals + self.slopes[:, : len(step)] @ step
        return _residuals(self.measured, finer) - expected

    def corrected(self, correction: Array | float) -> "TorqueTangent":
        return replace(self, residuals=self.residuals + correction)

    def term(self, z: Array, size: int, priors: Priors) -> Term:
        """Return the term of a problem with `size` unknowns, of which z are the first."""
        slopes = np.pad(self.slopes, ((0, 0), (0, size - self.slopes.shape[1])))
        ones, thinning = np.ones(len(slopes)), self.weissenberg**2 / (1 + self.weissenberg**2)
        smallest = min(self.measured.values())
        floor = np.array([smallest / torque for torque in self.measured.values()])
        discrepancy = shared("flow_discrepancy", thinning, ones, *priors["flow_discrepancy"])
        sources: list[Source] = [
            independent("viscosity_noise", np.hypot(ones, floor), *priors["viscosity_noise"]),
            shared("calibration", ones, ones, priors["calibration"].size),
            shared(MESH, _MESH_ERROR * ones, ones),
            discrepancy.smooth(np.log(self.speeds), _SPEEDS),
        ]
        if self.stated.any():
            sources.append(independent(STATED, self.stated))
        centre = self.residuals - slopes[:, : len(z)] @ z
        return Term(linear(-slopes, centre), [source for source in sources if source.scale])


def _residuals(measured: Mapping[Run, float], states: Mapping[Run, SteadyState]) -> Array:
    computed = np.array([states[run].flow.torque() for run in measured], dtype=float)
    return np.log([*measured.values()] / np.abs(computed))
