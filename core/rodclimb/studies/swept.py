"""The result of a sweep."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from rodclimb import builtin, notices
from rodclimb.aliases import Array
from rodclimb.cases import defaults
from rodclimb.cases.case import Case
from rodclimb.errors import (
    OUT_OF_MEMORY,
    ConvergenceError,
    InputError,
    ResourceError,
    TimeIsUp,
)
from rodclimb.geometry.surface import Profile
from rodclimb.pictures import notebook
from rodclimb.pictures.labels import unit_of
from rodclimb.pictures.summary_table import sweep_row
from rodclimb.storage import files
from rodclimb.storage.folders import OutputFolder
from rodclimb.storage.saved import Saved, write_result
from rodclimb.storage.stored import ResultFolder

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

_SHOWN_ROWS = 12
_UNITS = {"_m": "m", "_deg": "deg", "_per_s": "1/s", "_s": "s"}
"""The unit of a column by the ending of its name. The heights without one are in rod radii."""
_IN_ROD_RADII = ("height", "error_estimate", "standard_error", "over_R", "height_at_rest")


@dataclass(frozen=True, eq=False)
class Sweep(Saved):
    """The result of a sweep. `rows` and `profiles` have one entry per case, the last axis
    fastest."""

    format = builtin.SWEEP
    case: Case
    axes: dict[str, list[Any]]
    rows: list[dict[str, Any]]
    profiles: list[Profile | None]
    computed: int
    """The number of cases that this call finished, with or without a solution."""
    wall_time_s: float
    ends: list[dict[str, Any]]
    """In a sweep of one number, the points where the branch ends between a solved and a failed
    case."""
    unfinished: int = 0
    """The number of cases that ran out of memory or time. Repeating the sweep tries them again."""
    _out_of_time: bool = field(default=False, repr=False)
    """Whether the time limit stopped a case, or the search for the branch's ends."""
    _observables: dict[str, Mapping[str, str]] = field(default_factory=dict, repr=False)
    """The unit and the help of each observable in the rows."""

    @property
    def heights(self) -> Array:
        """H/R in the grid's shape, with NaN where a case failed."""
        heights = np.array([row["height"] for row in self.rows], dtype=float)
        return heights.reshape([len(values) for values in self.axes.values()])

    def to_xarray(self) -> "xarray.Dataset":
        """Return the rows as labelled arrays, with the varied names as their dimensions.

        A number is NaN where a case failed.
        """
        import xarray

        dimensions = [name.replace("-", "_") for name in self.axes]
        coordinates = {
            name: (name, _plain(values), {"units": unit_of(name, self.case)})
            for name, values in zip(dimensions, self.axes.values(), strict=True)
        }
        data = {}
        for name in self.rows[0].keys() - {*self.axes, *dimensions, "surface"}:
            column = [row[name] for row in self.rows]
            is_complete = all(isinstance(value, bool | str) for value in column)
            values = np.array(column, dtype=None if is_complete else float)
            data[name] = dimensions, values.reshape(self.heights.shape), {"units": self._unit(name)}
        return xarray.Dataset(
            {name: data[name] for name in self.rows[0] if name in data}, coordinates
        )

    def _unit(self, column: str) -> str:
        if column in self._observables:
            return self._observables[column]["unit"]
        if column.startswith("growth_rate"):
            return "1/s"
        usual = "R" if column.endswith(_IN_ROD_RADII) else ""
        return next((unit for ending, unit in _UNITS.items() if column.endswith(ending)), usual)

    @property
    def failure(self) -> ConvergenceError | ResourceError | TimeIsUp | None:
        """The error to raise if work is left or no case has a solution, and otherwise None."""
        left = f"{self.unfinished} of {len(self.rows)} cases"
        left = left if self.unfinished else "the search for the branch's end"
        again = f"The same command, without --force, does what is left: {left}."
        if self._out_of_time:
            return TimeIsUp(f"The --time-limit is reached. {again}", {"cause": "time"})
        if self.unfinished:
            return ResourceError(f"{OUT_OF_MEMORY} {again}", {"cause": "memory"})
        if not any(row["converged"] for row in self.rows):
            return ConvergenceError(f"No case converged. The first: {self.rows[0]['message']}")
        return None

    def entries(self) -> dict[str, Any]:
        error = self.failure
        return {
            "model": self.case.model_name,
            "converged": not error,
            **({"message": str(error)} if error else {}),
            "vary": self.axes,
            "cases": len(self.rows),
            "computed": self.computed,
            "failed": sum(not row["converged"] for row in self.rows),
            "unfinished": self.unfinished,
            "wall_time_s": self.wall_time_s,
            "rows": self.rows,
            "ends": self.ends,
            "defaults": defaults.of(self.case),
            "observables": self._observables,
        }

    def overview(self) -> dict[str, bytes]:
        """Return the table and the picture of all cases."""
        return {"sweep.csv": files.records(self.rows), "sweep.png": _picture(self)}

    def files(self) -> dict[str, bytes]:
        surfaces = zip((row["surface"] for row in self.rows), self.profiles, strict=True)
        return self.overview() | {name: files.columns(x._asdict()) for name, x in surfaces if x}

    @classmethod
    def read(cls, folder: ResultFolder) -> Self:
        summary = folder.summary
        if "rows" not in summary:
            raise InputError(f"{folder.path} has no summary.json. {folder.stopped}")
        rows = summary["rows"]
        surfaces = [folder.path / f"cases/{n:05}.csv" for n in range(len(rows))]
        profiles = [
            read_profile(path) if row["converged"] else None
            for row, path in zip(rows, surfaces, strict=True)
        ]
        return cls(
            folder.load_case(),
            summary["vary"],
            rows,
            profiles,
            summary["computed"],
            summary["wall_time_s"],
            summary.get("ends", []),
            summary.get("unfinished", 0),
            _observables=summary["observables"],
            warnings=notices.of_a_summary(summary),
            provenance=summary.get("provenance"),
            _loaded=(summary, {}),
        )

    def write(self, folder: OutputFolder) -> None:
        """Write the sweep without the sweep.json by which a command goes on, so add its case."""
        write_result(folder, self.files(), self.summary | {"case": self.case_text()})

    @classmethod
    def figure(cls, folder: ResultFolder, name: str) -> "Figure | None":
        from rodclimb.pictures import sweep_plot

        summary, case = folder.summary, folder.load_case()
        if not (rows := summary.get("rows")):
            return None
        profiles: list[Profile | None] = [None] * len(rows)
        # Heat maps show no profiles, and may have thousands of cases.
        if sum(len(values) > 1 for values in summary["vary"].values()) <= 1:
            for n, row in enumerate(rows):
                if row["converged"]:
                    profiles[n] = Profile(
                        *folder.columns(f"cases/{n:05}.csv", "r_over_R", "h_over_R")
                    )
        heights, errors = _shown(case, rows)
        return sweep_plot.draw(case, summary["vary"], heights, profiles, summary["ends"], errors)

    def _repr_html_(self) -> str:
        rows = [sweep_row(row, self.axes, self.case) for row in self.rows[:_SHOWN_ROWS]]
        if len(self.rows) > _SHOWN_ROWS:
            rows.append(("…", f"{len(self.rows)} cases in all"))
        return notebook.card(
            rows, [_picture(self)], [*self.warnings, *(end["message"] for end in self.ends)]
        )


def _picture(result: Sweep) -> bytes:
    from rodclimb.pictures import sweep_plot

    heights, errors = _shown(result.case, result.rows)
    return sweep_plot.png(result.case, result.axes, heights, result.profiles, result.ends, errors)


def _shown(case: Case, rows: list[dict[str, Any]]) -> tuple[Array, Array]:
    """Return the heights for the picture and their errors. Above a pinned line they are the
    peak's."""
    prefix = "peak_" if case.pinned else ""
    heights = np.array([row[f"{prefix}height"] for row in rows], dtype=float)
    return heights, np.array([row.get(f"{prefix}standard_error") for row in rows], dtype=float)


def _plain(values: list[Any]) -> Array:
    """Return an axis as an array. One that mixes numbers and words holds them as they are."""
    is_mixed = len({isinstance(value, str) for value in values}) > 1
    return np.array(values, dtype=object if is_mixed else None)


def read_profile(path: Path) -> Profile:
    return Profile(*np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1)).T)
