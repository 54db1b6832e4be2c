"""The result of `compare` and `fit`, and the files in which it is saved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

import rodclimb_lab
from rodclimb import Case, Preview, ResultWarning, SteadyState, results
from rodclimb.aliases import Array
from rodclimb.labels import fluid_label
from rodclimb.liquids import liquid_of
from rodclimb.results import OutputFolder, ResultFolder, Saved, write_result
from rodclimb_lab.climbs.measurements import Measurement, Run
from rodclimb_lab.inference.characterisation import residual_table, stored_candidates
from rodclimb_lab.inference.data import Data
from rodclimb_lab.inference.failed import SHOWN_OF_A_FAILURE, Failed
from rodclimb_lab.inference.forward import shear, surface
from rodclimb_lab.inference.forward.coefficients import comparison_rows, derived
from rodclimb_lab.inference.model.free import LEVEL, fitted_value
from rodclimb_lab.inference.results.torque import Torques
from rodclimb_lab.instruments.sample import Sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison(Saved):
    """The result of `compare`. Misfits are in rod radii."""

    format = rodclimb_lab.COMPARE
    case: Case
    """The liquid that was compared or, after a fit, the fitted liquid."""
    error_estimate: float
    """The largest error estimate of the computed surfaces."""
    parameters: dict[str, float]
    """The model's parameters, and whatever else was fitted."""
    residuals: list[Array] = field(repr=False)
    """Measured minus computed heights for each file, in the order of speed and radius."""
    standard_errors: dict[str, float | None] = field(default_factory=dict)
    _data: Sequence[Measurement] = field(default=(), repr=False)
    _surfaces: dict[Run, SteadyState] = field(default_factory=dict, repr=False)
    _statistics: dict[str, Any] = field(default_factory=dict, repr=False)
    _sample: Sample | None = field(default=None, repr=False)
    _notes: tuple[str, ...] = field(default=(), repr=False)
    _torques: Torques | None = field(default=None, repr=False)

    @property
    def rms(self) -> float:
        return _rms(np.concatenate(self.residuals))

    def entries(self) -> dict[str, Any]:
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
            **({"modes": Preview(self.case).modes} if self.case.modes else {}),
            **derived(self.case),
            "defaults": Preview(self.case).defaults(without=["speed"]),
            **self._statistics,
            "notes": [*notes, *self._notes],
        }

    def files(self, failed: bool = False) -> dict[str, bytes]:
        """Return the folder's files. A study that has `failed` gets no case."""
        return _files(self, failed)

    def table(self) -> list[tuple[str, str]]:
        return comparison_rows(self.summary, self.case)

    @classmethod
    def read(cls, folder: ResultFolder) -> Any:
        return (
            Failed.read(folder)
            if folder.summary.get("converged") is False
            else super().read(folder)
        )

    @classmethod
    def attributes(cls, folder: ResultFolder) -> dict[str, Any]:
        summary, (residuals,) = folder.summary, folder.columns("residuals.csv", "residual_over_R")
        ends = np.cumsum([data_set["points"] for data_set in summary["data_sets"]])
        return {
            "case": folder.load_case(),
            "error_estimate": summary["error_estimate"],
            "parameters": summary["parameters"],
            "residuals": np.split(residuals, ends[:-1]),
            "standard_errors": summary.get("standard_errors", {}),
        }

    @classmethod
    def figure(cls, folder: ResultFolder, name: str) -> "Figure | None":
        from rodclimb_lab.pictures import torque_plot

        if name != "torque":
            return stored_candidates(folder) if name == "models" else None
        columns = folder.columns("torque.csv", "speed_rps", "measured_N_m", "computed_N_m")
        return torque_plot.draw(folder.load_case(), *columns)


class Fit(Comparison):
    """The result of `fit`: a comparison whose case has been fitted."""

    format = rodclimb_lab.FIT


def write_failure(attempt: Comparison, folder: OutputFolder, message: str) -> None:
    """Write the files of a fit that is no result. There is no case, and the summary has no
    values."""
    write_result(folder, attempt.files(failed=True), failed_summary(attempt, message))


def _files(result: Comparison, failed: bool) -> dict[str, bytes]:
    residuals = result.residuals
    columns = {
        "file": [np.full(len(item.h), item.name) for item in result._data],
        "speed_rps": [item.speed for item in result._data],
        "r_over_R": [item.r for item in result._data],
        "measured_over_R": [item.h for item in result._data],
        "residual_over_R": residuals,
    }
    contents = {
        "case.toml": results.case_text(result.case).encode(),
        "residuals.csv": results.csv_of_columns(
            {name: np.concatenate(parts) for name, parts in columns.items()}
        ),
    }
    if failed:
        del contents["case.toml"]
    elif result._sample:
        contents |= residual_table(result._sample, result.case)
    if result._torques:
        contents["torque.csv"] = results.csv_of_columns(result._torques.columns)
    return contents | _pictures(result, failed)


def failed_summary(result: Comparison, message: str) -> dict[str, Any]:
    summary = result.summary
    unknown = {
        key: dict.fromkeys(summary[key])
        for key in ("parameters", "standard_errors")
        if key in summary
    }
    shown = {key: summary[key] for key in SHOWN_OF_A_FAILURE if key in summary}
    return (
        {"converged": False, "message": message}
        | shown
        | unknown
        | {"provenance": result.provenance}
    )


def _pictures(result: Comparison, failed: bool = False) -> dict[str, bytes]:
    from rodclimb_lab.pictures import candidates_plot, comparison_plot, sample_plot, torque_plot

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
    surfaces: dict[Run, SteadyState],
    statistics: dict[str, Any] | None = None,
    level: float = 0.0,
    notes: Sequence[str] = (),
    torques: Mapping[Run, float] | None = None,
    warnings: Sequence[ResultWarning] = (),
    **public: Any,
) -> Comparison:
    """Build a Comparison from the solution at each speed and a fit's entries for the summary.

    `level` is the fitted level at rest in metres, which has been subtracted from the data.
    """
    compared = Torques.of(data.climbs, torques or {})
    case, errors = public["case"], public.get("standard_errors", {})
    fitted = {
        name: level if name == LEVEL and name not in case.parameters else fitted_value(case, name)
        for name in errors
    }
    return (Fit if errors else Comparison)(
        parameters=dict(case.parameters) | fitted,
        residuals=[surface.residuals(item, case, surfaces, set()) for item in data.climbs],
        warnings=(*warnings, *(compared.warnings() if compared else ())),
        _torques=compared,
        _data=data.climbs,
        _surfaces=surfaces,
        _statistics=statistics or {},
        _sample=data.sample,
        _notes=tuple(notes),
        **public,
    )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
