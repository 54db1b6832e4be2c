"""The result of a run."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rodclimb import runtime
from rodclimb.case import Case
from rodclimb.fields import Fields, Profile
from rodclimb.scaling import Scaling


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A converged surface. `rodclimb.solve` and `rodclimb.load` make these."""

    case: Case
    error_estimate: float
    """A bound on the discretisation error of the whole surface, and so of `height`."""
    torque_N_m: float
    dofs: int
    wall_time_s: float
    warnings: tuple[str, ...] = ()
    versions: dict[str, str] = field(default_factory=runtime.versions, repr=False)
    _level: int = field(repr=False)
    _fields: Fields = field(repr=False)

    @property
    def height(self) -> float:
        """The climbing height H, in rod radii."""
        return self._fields.height

    @property
    def height_m(self) -> float:
        return self.height * self.case.rod_radius

    @property
    def profile(self) -> Profile:
        return self._fields.profile

    @property
    def volume_error(self) -> float:
        """The relative change of the liquid's volume."""
        return self._fields.volume_error()

    @property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        return unsolved_summary(self.case) | {
            "converged": True,
            "height": self.height,
            "height_m": self.height_m,
            "error_estimate": self.error_estimate,
            "largest_deflection": self._fields.deflection,
            "torque_N_m": self.torque_N_m,
            "volume_error": self.volume_error,
            "dofs": self.dofs,
            "degree": self._fields.degree,
            "refine": self._level,
            "wall_time_s": self.wall_time_s,
            "warnings": list(self.warnings),
            "versions": self.versions,
        }

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write the result folder. An earlier result there is replaced only with `force`."""
        from rodclimb.output import files, folders

        with folders.claim(Path(folder), force) as path:
            files.write_all(self, path)
        return path


def unsolved_summary(case: Case) -> dict[str, Any]:
    """The summary's keys, with null for all that takes a solution."""
    scaling = Scaling(case)
    return {
        "model": case.model_name,
        "parameters": dict(case.parameters),
        "converged": False,
        **dict.fromkeys(["height", "height_m", "error_estimate", "largest_deflection"]),
        "torque_N_m": None,
        "zero_shear_viscosity_Pa_s": scaling.zero_shear_viscosity,
        **dict.fromkeys(["volume_error", "dofs", "degree", "refine"]),
        "groups": scaling.groups(),
        "time_s": None,
        "wall_time_s": None,
        "warnings": [],
        "versions": runtime.versions(),
    }
