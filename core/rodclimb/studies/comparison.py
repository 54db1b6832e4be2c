"""A model beside measurements."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rodclimb import parallel
from rodclimb.aliases import Array, PathLike, Report
from rodclimb.cases import casefile
from rodclimb.cases.case import Case
from rodclimb.cases.scaling import liquid_of
from rodclimb.errors import ConvergenceError, InputError
from rodclimb.lab import misfit
from rodclimb.lab import rheometer as exports
from rodclimb.lab.measurements import Measurement, Reading, read_heights, read_profiles
from rodclimb.lab.rheometer import Choice, Sample
from rodclimb.pictures import notebook
from rodclimb.pictures.labels import fluid_label
from rodclimb.runs.compute import vet
from rodclimb.solution.fields import Fields
from rodclimb.solution.record import mode_rows, standing_warnings
from rodclimb.solver import backend
from rodclimb.storage import folders
from rodclimb.studies import shear_misfit
from rodclimb.studies.coefficients import coefficient_rows, derived
from rodclimb.studies.free import LEVEL, fitted_value

if TYPE_CHECKING:
    from rodclimb.solver.ladder import Solution
    from rodclimb.solver.workspace import Workspace

_KEPT_MESHES = 6

Profiles = Iterable[tuple[PathLike, Any] | PathLike] | PathLike
"""Files, each with its speed unless it says that itself."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """What `compare` and `fit` return. Misfits are in rod radii."""

    case: Case
    """The fluid; after a fit, the fitted one."""
    error_estimate: float
    """The largest of the computed surfaces'."""
    standard_errors: dict[str, float | None] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    _data: Sequence[Measurement] = field(repr=False)
    _surfaces: dict[float, Fields] = field(repr=False)
    _statistics: dict[str, Any] = field(default_factory=dict, repr=False)
    _sample: Sample | None = field(default=None, repr=False)
    _level: float = field(default=0.0, repr=False)
    """A fitted level at rest, in metres. It has been taken from the data."""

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
        """Measured less computed, for each file, in the order of speed and radius."""
        return [misfit.residuals(item, self.case, self._surfaces, set()) for item in self._data]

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
            if item.is_profile and misfit.upright(self._surfaces[abs(item.speed[0])])
        ]
        notes += self._sample.notes if self._sample else ()
        shear = shear_misfit.residuals(self._sample, liquid_of(self.case)) if self._sample else {}
        if self.case.rod_slip == "free":
            notes.append(
                "The rod slips freely here, as in the paper. Real liquids stick and climb several "
                "per cent less, so a fit to real data is biased. Add --rod-slip 0."
            )
        return {
            "model": self.case.model_name,
            "parameters": self.parameters,
            **({"standard_errors": self.standard_errors} if self.standard_errors else {}),
            "rms": self.rms,
            "error_estimate": self.error_estimate,
            "data_sets": sets,
            **({"rheometer_rms": {kind: _rms(x) for kind, x in shear.items()}} if shear else {}),
            **({"modes": mode_rows(self.case)} if self.case.modes else {}),
            **derived(self.case),
            **self._statistics,
            "notes": notes,
            "warnings": list(self.warnings),
        }

    def _repr_html_(self) -> str:
        rows = [*coefficient_rows(self.summary), ("RMS misfit / R", f"{self.rms:.3g}")]
        return notebook.card(rows, _pictures(self).values(), self.warnings)

    def save(self, folder: PathLike, *, force: bool = False) -> Path:
        """Write the plot, the residuals, the fluid's case.toml and the summary."""
        with folders.claim(Path(folder), force) as path:
            write(self, path)
        return path


def write(result: Comparison, folder: Path, failure: str | None = None) -> None:
    """Into a claimed folder. After a `failure` there is no case, and the summary has no values."""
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
        parallel.on_root(lambda: folders.replace_files(folder, {}, remove=["case.toml"]))
    summary = failed_summary(result, failure) if failure else result.summary
    files.write_study(folder, contents | _pictures(result, bool(failure)), summary)


def failed_summary(result: Comparison, message: str) -> dict[str, Any]:
    summary = result.summary
    unknown = {key: dict.fromkeys(summary[key]) for key in ("parameters", "standard_errors")}
    shown = {key: summary[key] for key in ("model", "rms", "data_sets", "notes", "warnings")}
    return {"converged": False, "message": message} | shown | unknown


def _pictures(result: Comparison, failed: bool = False) -> dict[str, bytes]:
    from rodclimb.pictures import comparison_plot, sample_plot

    case, sample = result.case, result._sample
    pictures = {
        "comparison.png": comparison_plot.png(
            case, result._data, result._surfaces, result.residuals, result.summary["notes"], failed
        )
    }
    if sample:
        model = partial(shear_misfit.computed, liquid_of(case))
        pictures["rheometer.png"] = sample_plot.png(fluid_label(case), sample, model)
    return pictures


def assembled(
    data: Sequence[Measurement],
    surfaces: dict[float, Fields],
    statistics: dict[str, Any],
    sample: Sample | None,
    level: float,
    **public: Any,
) -> Comparison:
    """`surfaces` has the solution at each speed, and `statistics` a fit's part of the summary."""
    return Comparison(
        _data=data,
        _surfaces=surfaces,
        _statistics=statistics,
        _sample=sample,
        _level=level,
        **public,
    )


def compare(
    case: Case,
    *,
    profiles: Profiles = (),
    heights: Iterable[PathLike] | PathLike = (),
    length_unit: str | None = None,
    speed_unit: str | None = None,
    columns: str | None = None,
    heights_at: str = "rod",
    heights_from: str = "level",
    rheometer: Iterable[PathLike] | PathLike = (),
    step: Choice = (),
    sheet: str | int | None = None,
    origin: Sequence[float] | str | None = None,
    flip: bool = False,
    scale: float | str | None = None,
    progress: Report | None = None,
) -> Comparison:
    """Solve the case at each measured speed. `profiles` holds pairs of a file and its speed."""
    reading = Reading(
        length_unit, speed_unit, columns, heights_at, heights_from, sheet, origin, flip, scale
    )
    data = read_all(case, profiles, heights, reading)
    sample = read_sample(case, rheometer, step)
    with open_workspace(case, progress) as workspace:
        solutions, estimate = solve_speeds(
            case, speeds_of(data), workspace, progress or (lambda message: None)
        )
    return Comparison(
        case=case,
        error_estimate=estimate,
        warnings=tuple(standing_warnings(case)),
        _sample=sample,
        _data=data,
        _surfaces={speed: solution.fields for speed, solution in solutions.items()},
    )


def read_all(
    case: Case,
    profiles: Profiles,
    heights: Iterable[PathLike] | PathLike,
    reading: Reading,
) -> list[Measurement]:
    if case.transient:
        raise InputError("Measurements are compared with steady states. Leave out --transient.")
    items = [profiles] if isinstance(profiles, str | os.PathLike) else profiles
    pairs = [(item, None) if isinstance(item, str | os.PathLike) else item for item in items]
    data = [m for path, speed in pairs for m in read_profiles(Path(path), speed, case, reading)]
    data += [read_heights(path, case, reading) for path in exports.paths_of(heights)]
    if (reading.heights_at, reading.heights_from) != ("rod", "level") and all(
        item.is_profile for item in data
    ):
        raise InputError("--heights-at and --heights-from describe a file of --heights. Give one.")
    if not data:
        raise InputError("Give measurements with --profile FILE [SPEED] or --heights FILE.")
    return data


def read_sample(case: Case, files: Iterable[PathLike] | PathLike, step: Choice) -> Sample | None:
    paths = exports.paths_of(files)
    if step and not paths:
        raise InputError("--step picks a step of a --rheometer file. Give one.")
    if paths and not case.relaxation_time:
        raise InputError("--rheometer needs a --relaxation-time above 0, or modes.")
    return exports.read(paths, "--rheometer", step) if paths else None


@contextmanager
def open_workspace(case: Case, report: Report | None) -> Iterator["Workspace"]:
    vet(case)
    with backend.workspace(report, _KEPT_MESHES) as workspace:
        yield workspace


def speeds_of(data: Sequence[Measurement]) -> list[float]:
    """The surface does not depend on the sense of the rotation."""
    return np.unique(np.abs(np.concatenate([item.speed for item in data]))).tolist()


def solve_speeds(
    case: Case,
    speeds: Sequence[float],
    workspace: "Workspace",
    report: Report,
    guesses: dict[float, Fields] | None = None,
) -> tuple[dict[float, "Solution"], float]:
    """The solutions to the case's tolerance, and their largest error estimate."""
    from rodclimb.solver import steady
    from rodclimb.solver.ladder import Guess

    solutions, largest, guess = {}, 0.0, None
    for speed in speeds:
        report(f"Solving at {speed:.4g} rev/s")
        try:
            turning = case.replace(speed=speed)
            guess = Guess(guesses[speed], turning) if guesses else guess
            solutions[speed], estimate = steady.solve(
                turning, workspace, lambda message: None, guess
            )
        except ConvergenceError as error:
            raise ConvergenceError(f"At {speed:.4g} rev/s: {error}", error.reached) from None
        largest, guess = max(largest, estimate), Guess(solutions[speed].fields, turning)
    return solutions, largest


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
