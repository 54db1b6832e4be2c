"""The result of `compare` and `fit`, and the files in which it is saved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rodclimb.aliases import Array, PathLike
from rodclimb.cases import casefile, defaults
from rodclimb.cases.case import Case
from rodclimb.cases.scaling import liquid_of
from rodclimb.inference.characterisation import RESIDUALS, residual_table
from rodclimb.inference.data import Data
from rodclimb.inference.forward import shear, surface
from rodclimb.inference.forward.coefficients import comparison_rows, derived
from rodclimb.inference.model.free import LEVEL, fitted_value
from rodclimb.inference.results.torque import Torques
from rodclimb.lab.climbs.measurements import Measurement, Run
from rodclimb.lab.instruments.sample import Sample
from rodclimb.pictures import notebook
from rodclimb.pictures.labels import fluid_label
from rodclimb.provenance import Traced
from rodclimb.solution.fields import Fields
from rodclimb.solution.record import mode_rows
from rodclimb.storage import folders
from rodclimb.storage.folders import OutputFolder, Outputs

OUTPUTS = Outputs(
    "compare",
    (
        *("case.toml", "residuals.csv", RESIDUALS, "torque.csv", "summary.json"),
        *("comparison.png", "rheometer.png", "torque.png", "models.png"),
    ),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison(Traced):
    """The result of `compare` and `fit`. Misfits are in rod radii."""

    case: Case
    """The liquid that was compared or, after a fit, the fitted liquid."""
    error_estimate: float
    """The largest error estimate of the computed surfaces."""
    standard_errors: dict[str, float | None] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    _data: Sequence[Measurement] = field(repr=False)
    _surfaces: dict[Run, Fields] = field(repr=False)
    _statistics: dict[str, Any] = field(default_factory=dict, repr=False)
    _sample: Sample | None = field(default=None, repr=False)
    _level: float = field(default=0.0, repr=False)
    """The fitted level at rest in metres, which has been subtracted from the data."""
    _notes: tuple[str, ...] = field(default=(), repr=False)
    _torques: Torques | None = field(default=None, repr=False)

    @property
    def parameters(self) -> dict[str, float]:
        """The model's parameters, and whatever else was fitted."""
        return dict(self.case.parameters) | {
            name: self._level
            if name == LEVEL and name not in self.case.parameters
            else fitted_value(self.case, name)
            for name in self.standard_errors
        }

    @property
    def residuals(self) -> list[Array]:
        """Measured minus computed heights for each file, in the order of speed and radius."""
        return [surface.residuals(item, self.case, self._surfaces, set()) for item in self._data]

    @property
    def rms(self) -> float:
        return _rms(np.concatenate(self.residuals))

    @property
    def summary(self) -> dict[str, Any]:
        sets = [
            {
                "file": item.name,
                "speed": float(item.speed[0]) if item.is_profile else None,
                "points": len(item.h),
                "rms": _rms(residuals),
            }
            for item, residuals in zip(self._data, self.residuals, strict=True)
        ]
        notes = [*dict.fromkeys(note for item in self._data for note in item.notes)] + [
            f"{item.name}: The computed surface is all but vertical or overhangs, so the misfit is "
            "measured across it."
            for item in self._data
            if item.is_profile and surface.upright(self._surfaces[abs(item.speed[0])])
        ]
        notes += self._sample.notes if self._sample else ()
        in_shear = shear.rms(self._sample, liquid_of(self.case)) if self._sample else {}
        return {
            "model": self.case.model_name,
            "parameters": self.parameters,
            **({"standard_errors": self.standard_errors} if self.standard_errors else {}),
            "rms": self.rms,
            "error_estimate": self.error_estimate,
            "data_sets": sets,
            **({"rheometer_rms": in_shear} if in_shear else {}),
            **({"torque": self._torques.summary} if self._torques else {}),
            **({"modes": mode_rows(self.case)} if self.case.modes else {}),
            **derived(self.case),
            "defaults": defaults.of(self.case, without=["speed"]),
            **self._statistics,
            "notes": [*notes, *self._notes],
            "warnings": list(self.warnings),
            "provenance": casefile.traced(self.provenance, self.case),
        }

    def _repr_html_(self) -> str:
        rows = comparison_rows(self.summary, self.case)
        return notebook.card(rows, _pictures(self).values(), self.warnings)

    def save(self, folder: PathLike, *, force: bool = False) -> Path:
        """Write the plot, the residuals, the fluid's case.toml and the summary."""
        with folders.claim(folder, OUTPUTS, force, origin=self.provenance) as claimed:
            write(self, claimed)
        return claimed.path


def write(result: Comparison, folder: OutputFolder, failure: str | None = None) -> None:
    """Write the result's files.

    After a `failure` there is no case, and the summary has no values.
    """
    from rodclimb.storage import files

    residuals = result.residuals
    columns = {
        "file": [np.full(len(item.h), item.name) for item in result._data],
        "speed_rps": [item.speed for item in result._data],
        "r_over_R": [item.r for item in result._data],
        "measured_over_R": [item.h for item in result._data],
        "residual_over_R": residuals,
    }
    contents = {
        "case.toml": casefile.dumps(result.case).encode(),
        "residuals.csv": files.columns(
            {name: np.concatenate(parts) for name, parts in columns.items()}
        ),
    }
    if failure:
        del contents["case.toml"]
    elif result._sample:
        contents |= residual_table(result._sample, result.case)
    if result._torques:
        contents["torque.csv"] = files.columns(result._torques.columns)
    summary = failed_summary(result, failure) if failure else result.summary
    files.write_study(folder, contents | _pictures(result, bool(failure)), summary)


def failed_summary(result: Comparison, message: str) -> dict[str, Any]:
    summary = result.summary
    unknown = {key: dict.fromkeys(summary[key]) for key in ("parameters", "standard_errors")}
    shown = {key: summary[key] for key in ("model", "rms", "data_sets", "notes", "warnings")}
    return (
        {"converged": False, "message": message}
        | shown
        | unknown
        | {"provenance": result.provenance}
    )


def _pictures(result: Comparison, failed: bool = False) -> dict[str, bytes]:
    from rodclimb.pictures import candidates_plot, comparison_plot, sample_plot, torque_plot

    case, sample = result.case, result._sample
    shared = [surface.shared_errors(item, case, result._surfaces, set()) for item in result._data]
    pictures = {
        "comparison.png": comparison_plot.png(
            case,
            result._data,
            result._surfaces,
            result.residuals,
            shared,
            result.summary["notes"],
            failed,
        )
    }
    if sample:
        model = partial(shear.computed, liquid_of(case))
        pictures["rheometer.png"] = sample_plot.png(fluid_label(case), sample, model)
    if torques := result._torques:
        pictures["torque.png"] = torque_plot.png(
            case, torques.speeds, torques.measured, torques.computed
        )
    if len(result._statistics.get("candidates", ())) > 1 and not failed:
        pictures["models.png"] = candidates_plot.png(result.summary)
    return pictures


def assembled(
    data: Data,
    surfaces: dict[Run, Fields],
    statistics: dict[str, Any] | None = None,
    level: float = 0.0,
    notes: Sequence[str] = (),
    torques: Mapping[Run, float] | None = None,
    warnings: Sequence[str] = (),
    **public: Any,
) -> Comparison:
    """Build a Comparison from the solution at each speed and a fit's entries for the summary."""
    compared = Torques.of(data.climbs, torques or {})
    return Comparison(
        warnings=(*warnings, *(compared.warnings() if compared else ())),
        _torques=compared,
        _data=data.climbs,
        _surfaces=surfaces,
        _statistics=statistics or {},
        _sample=data.sample,
        _level=level,
        _notes=tuple(notes),
        **public,
    )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
