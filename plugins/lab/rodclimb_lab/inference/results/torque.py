"""The comparison of measured and computed torques. It checks the viscosity and the rig."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rodclimb import ResultWarning
from rodclimb.aliases import Array
from rodclimb_lab.climbs.measurements import Measurement, Run

MAX_MISFIT = 0.1
"""A rheometer's calibration and the rod's immersion cannot explain a larger relative misfit."""


@dataclass(frozen=True, eq=False)
class Torques:
    """The torques in N m of all rows that have both a measured and a computed one."""

    files: Array
    speeds: Array
    measured: Array
    computed: Array

    @classmethod
    def of(cls, data: Sequence[Measurement], computed: Mapping[Run, float]) -> "Torques | None":
        rows = [
            (item.name, speed, torque, abs(computed[run]))
            for item in data
            if item.torque is not None
            for speed, torque, run in zip(item.speed, item.torque, item.runs, strict=True)
            if np.isfinite(torque) and computed.get(run)
        ]
        return cls(*map(np.array, zip(*rows, strict=True))) if rows else None

    @property
    def summary(self) -> dict[str, Any]:
        """The ratio and the misfit. Large torques weigh more, as noise would swamp the smallest."""
        norm_squared = self.computed @ self.computed
        return {
            "points": len(self.speeds),
            "measured_over_computed": float(self.measured @ self.computed / norm_squared),
            "relative_rms": float(
                np.sqrt(np.sum((self.measured - self.computed) ** 2) / norm_squared)
            ),
        }

    @property
    def columns(self) -> dict[str, Array]:
        return {
            "file": self.files,
            "speed_rps": self.speeds,
            "measured_N_m": self.measured,
            "computed_N_m": self.computed,
        }

    @property
    def contradiction(self) -> float:
        """The relative error of the liquid's stresses that the torques reveal, or 0 if they
        agree."""
        misfit = self.summary["relative_rms"]
        return min(misfit, 1.0) if misfit > MAX_MISFIT else 0.0

    def warnings(self) -> list[ResultWarning]:
        if not self.contradiction:
            return []
        ratio, misfit = (self.summary[key] for key in ("measured_over_computed", "relative_rms"))
        return [
            ResultWarning(
                "torque_misfit",
                f"The measured torque is {ratio:.3g} times the computed one, with an RMS misfit of "
                f"{misfit:.0%}. Look at the viscosity, the temperature, --fill-height and --gap, "
                "and at the torque's unit. In a fit, that misfit counts as an error of the "
                "climbs.",
            )
        ]
