"""Solve a grid of cases. Each is stored as soon as it is solved, so a killed sweep can go on."""

import itertools
import json
import math
import shutil
import tempfile
import time
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rodclimb import builtin, notices, parallel, provenance
from rodclimb.aliases import PathLike, Report
from rodclimb.cases import casefile, experiment, quantities
from rodclimb.cases.case import Case, tank_of, value_of
from rodclimb.cases.options import OPTIONS, OUTLINES, SWITCHES
from rodclimb.cases.shift import without_a_shift_law
from rodclimb.errors import (
    InputError,
    TimeIsUp,
)
from rodclimb.geometry.grading import Grading, Level
from rodclimb.ledger import Ledger
from rodclimb.notices import ResultWarning
from rodclimb.parsing import ranges
from rodclimb.pictures.summary_table import sweep_label
from rodclimb.rig import points
from rodclimb.runs.vetting import vet
from rodclimb.solution import observables
from rodclimb.solver import backend
from rodclimb.storage import files, folders, migrations
from rodclimb.storage.folders import OutputFolder, Outputs
from rodclimb.studies import branch_ends, workers
from rodclimb.studies.swept import Sweep, read_profile

if TYPE_CHECKING:
    pass

MAX_CASES = 10_000
FORMAT_VERSION = 1
OUTPUTS = Outputs.of(builtin.SWEEP)
_NOT_VARIABLE = ("modes", "azimuthal", "uncertainty", "shift")
_COLUMNS = (
    *("height", "error_estimate", "standard_error", "converged", "height_m"),
    *("climb_m", "climb_standard_error_m", "height_at_rest", "contact_angle_deg"),
    *("peak_height", "peak_r_over_R", "peak_standard_error", "peak_climb_standard_error_m"),
)
_LAST_COLUMNS = ("dofs", "wall_time_s", "message")


class Grid:
    """The cases of a sweep. The last axis varies fastest."""

    def __init__(self, base: Case, vary: Mapping[str, Iterable[Any] | str]) -> None:
        given = {name: _values(name, values) for name, values in vary.items()}
        self.shape = tuple(map(len, given.values()))
        count = math.prod(self.shape) if given else 0
        if not 0 < count <= MAX_CASES:
            raise InputError(f"--vary needs from 1 to {MAX_CASES:,} cases, not {count:,}.")
        keys = [name.replace("-", "_") for name in given]
        for name in keys:
            if name in _NOT_VARIABLE and name not in base.parameters:
                raise InputError(f"--vary cannot change --{name}. Run one sweep for each.")
        self.cases = [
            experiment.of_a_run(base.replace(**dict(zip(keys, values, strict=True))))
            for values in itertools.product(*given.values())
        ]
        _check_temperatures(self.cases)
        self.axes = {name: self._axis_values(axis, name) for axis, name in enumerate(given)}

    def _axis_values(self, axis: int, name: str) -> list[Any]:
        """Return the values along one axis, as the cases hold them."""
        stride, key = math.prod(self.shape[axis + 1 :]), name.replace("-", "_")
        cases = self.cases[::stride][: self.shape[axis]]
        values = [case.model_name if key == "model" else value_of(case, key) for case in cases]
        if len(set(values)) < len(values):
            raise InputError(f"--vary {name} has a value twice.")
        return values

    @property
    def definition(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "case": casefile.dumps(self.cases[0], marks=False),
            "vary": self.axes,
        }

    @property
    def default_name(self) -> str:
        """Return a folder name that depends only on the sweep, so a repeated command finds it.

        Options at their defaults do not enter the name, so adding an option to rodclimb keeps it.
        """
        first = self.cases[0]
        options, default_options = (
            casefile.loads(casefile.dumps(case, marks=False), "The sweep's case")
            for case in (first, Case(first.model))
        )
        chosen = {
            name: value
            for name, value in options.items()
            if name in first.parameters or value != default_options.get(name)
        }
        checksum = zlib.crc32(json.dumps([sorted(chosen.items()), self.axes]).encode())
        return "_".join([first.model_name, "sweep", *self.axes, f"{checksum:08x}"])

    def order(self) -> list[int]:
        """Return the cases' indices in the order in which to solve them.

        The order snakes through the grid, so that each case starts from a neighbour's solution, and
        it groups the cases that share a mesh.
        """
        path: list[tuple[int, ...]] = [()]
        for values in self.axes.values():
            rising = sorted(
                range(len(values)), key=lambda i: (isinstance(values[i], str), values[i])
            )
            path = [
                (*start, index)
                for n, start in enumerate(path)
                for index in (reversed(rising) if n % 2 else rising)
            ]
        meshes: dict[object, list[int]] = {}
        for position in path:
            index = int(np.ravel_multi_index(position, self.shape))
            case = self.cases[index]
            key = (case.model, case.degree, Grading.of(tank_of(case), Level(0, 0)))
            meshes.setdefault(key, []).append(index)
        return [index for indices in meshes.values() for index in indices]

    def matches(self, stored: Mapping[str, Any], folder: Path) -> bool:
        """Return whether a stored definition is that of this sweep.

        The cases are compared after parsing, as their text depends on the version that wrote it.
        """
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(f"{folder} is a sweep of a newer format. Upgrade rodclimb.")
        first, options = self.cases[0], casefile.loads(stored["case"], str(folder))
        same_axes = list(stored["vary"].items()) == list(self.axes.items())
        if options["model"] != first.model_name or not same_axes:
            return False
        stored_case = Case.from_options(options | {"model": first.model})
        return (
            first == stored_case
            and first.uncertainty == stored_case.uncertainty
            and quantities.stated(first) == quantities.stated(stored_case)
        )


def _check_temperatures(cases: Iterable[Case]) -> None:
    """Refuse to vary the temperature of a liquid that has no shift law."""
    temperatures = [case.temperature for case in cases if case.temperature and not case.shift]
    if temperatures and max(temperatures) > min(temperatures):
        raise without_a_shift_law(min(temperatures), max(temperatures))


@provenance.recorded
def sweep(
    case: Case,
    vary: Mapping[str, Iterable[Any] | str],
    *,
    jobs: int = 1,
    out: PathLike | None = None,
    force: bool = False,
    progress: Report | None = None,
) -> Sweep:
    """Solve the grid of all combinations of the values in `vary`. A failed case is a marked row."""
    grid = Grid(case, vary)
    if out is not None:
        return run(grid, Path(out), force, jobs, progress)
    scratch = Path(parallel.on_root(tempfile.mkdtemp))
    try:
        return run(grid, scratch, False, jobs, progress)
    finally:
        parallel.on_root(lambda: shutil.rmtree(scratch))


def run(grid: Grid, out: Path, force: bool, jobs: int, progress: Report | None) -> Sweep:
    if jobs < 1 or (jobs > 1 and parallel.world()):
        raise InputError("--jobs must be at least 1. Under mpiexec, leave it out: the ranks work.")
    start, report = time.perf_counter(), progress or (lambda message: None)
    for case in {case.model: case for case in reversed(grid.cases)}.values():
        vet(case)
    continues = not force and parallel.on_root(lambda: _was_begun(grid, out))
    with folders.claim(out, OUTPUTS, force, continues=continues) as folder:
        missing = parallel.on_root(lambda: _prepare(grid, folder, continues))
        untried, left = set(missing), set(missing)

        def tick() -> None:
            tried = {index for index in untried if workers.record_path(folder, index).exists()}
            untried.difference_update(tried)
            if done := {index for index in tried if workers.is_done(folder, index)}:
                left.difference_update(done)
                report(f"{len(grid.cases) - len(left)} of {len(grid.cases)} cases")

        report(f"{len(missing)} of {len(grid.cases)} cases to solve")
        tasks = [(index, grid.cases[index]) for index in missing]
        workers.solve_all(tasks, folder, jobs, tick, report)
        if parallel.world():
            backend.start_firedrake()  # The import is collective, and the first rank may need it.
        return parallel.on_root(lambda: _collect(grid, folder, len(missing), start, report))


def _values(name: str, values: Iterable[Any] | str) -> list[Any]:
    """Return the values of one axis, from a list or from the text of --vary."""
    if not isinstance(values, str):
        return list(values)
    if name == "model":
        return values.split(",")
    key, given = name.replace("-", "_"), [word.strip().lower() for word in values.split(",")]
    if key in OUTLINES:
        return values.split("," if points.names_a_file(values) else "|")
    words: dict[str, Any] = {word: word for word in OPTIONS[key].words} if key in OPTIONS else {}
    if key in SWITCHES:
        words = {"true": True, "false": False}
    if words.keys().isdisjoint(given):
        return ranges.expand(values, f"--vary {name}")
    rest = [text for text, word in zip(values.split(","), given, strict=True) if word not in words]
    numbers = iter(ranges.expand(",".join(rest), f"--vary {name}") if rest else [])
    return [words[word] if word in words else next(numbers) for word in given]


def _was_begun(grid: Grid, folder: Path) -> bool:
    """Return whether the folder holds this very sweep, finished or not."""
    Ledger(folder).recover()
    try:
        return grid.matches(json.loads((folder / "sweep.json").read_bytes()), folder)
    except (OSError, KeyError, TypeError, json.JSONDecodeError, UnicodeDecodeError):
        return False


def _prepare(grid: Grid, folder: OutputFolder, continues: bool) -> list[int]:
    """Set the folder up for this sweep, and return the indices of the cases that it lacks."""
    if not continues:
        folder.replace({"sweep.json": json.dumps(grid.definition, indent=2).encode()})
    missing = [index for index in grid.order() if not workers.is_done(folder, index)]
    if missing:  # If this call is killed, a report must not count the cases as they were before.
        folder.put("summary", {})
    for index in missing:
        workers.put_case(folder, index, {})
    return missing


def _ends(
    grid: Grid, folder: OutputFolder, solved: list[bool], report: Report
) -> list[dict[str, Any]]:
    varied = [name.replace("-", "_") for name, values in grid.axes.items() if len(values) > 1]
    gaps = branch_ends.gaps(varied[0], grid.cases, solved) if len(varied) == 1 else []
    if not gaps:
        return []
    path = folder.path / "ends.json"
    if not path.exists():
        report("Locating the end of the branch")
        ends = [branch_ends.locate(varied[0], *gap, lambda message: None) for gap in gaps]
        folder.put("ends", {path.name: json.dumps([*filter(None, ends)]).encode()})
    return json.loads(path.read_text())


def _warnings(
    grid: Grid, rows: list[dict[str, Any]], cases_by_warning: dict[ResultWarning, list[int]]
) -> tuple[ResultWarning, ...]:
    """Return each warning once, with the cases that it applies to unless it applies to all."""
    solved, messages = sum(bool(row["converged"]) for row in rows), []
    for warning, indices in cases_by_warning.items():
        label = sweep_label(rows[indices[0]], grid.axes, grid.cases[0])
        others = f" and {len(indices) - 1} more" if indices[1:] else ""
        where = "" if len(indices) >= solved else f"At {label}{others}: "
        messages.append(ResultWarning(warning.code, where + warning))
    return tuple(messages)


def _stability_columns(case: Case, record: Mapping[str, Any]) -> dict[str, Any]:
    """Return the columns of a row that --stability and --azimuthal add."""
    if not case.stability:
        return {}
    stability = record.get("stability") or {}
    columns = {name: stability.get(name) for name in ("stable", "growth_rate_per_s")}
    if case.azimuthal:
        rates = {wave["m"]: wave["growth_rate_per_s"] for wave in stability.get("modes", ())}
        columns["stable_in_3d"] = stability.get("stable_in_3d")
        columns |= {f"growth_rate_per_s_m{m}": rates.get(m) for m in case.azimuthal}
    return columns


def _lacking(names: Iterable[str], records: list[dict[str, Any]]) -> list[ResultWarning]:
    """Return a warning if some cases were solved without an observable that others have."""
    lacking = [name for name in names if any(x["converged"] and name not in x for x in records)]
    return observables.missing(
        lacking, "in the cases that were solved earlier", "--force solves them again."
    )


def _collect(grid: Grid, folder: OutputFolder, tried: int, start: float, report: Report) -> Sweep:
    """Read the stored cases into a `Sweep`, and write its table, picture and summary."""
    rows: list[dict[str, Any]] = []
    profiles, out_of_time = [], False
    cases_by_warning: dict[ResultWarning, list[int]] = {}
    records = [
        migrations.summary(json.loads(workers.record_path(folder, index).read_text()))
        for index in range(len(grid.cases))
    ]
    # A sweep that went on with other plugins has the observables of all its cases.
    described = observables.descriptions()
    for record in records:
        described |= record.get("observables", {})
    described = {name: about for name, about in described.items() if name not in grid.axes}
    for index, values in enumerate(itertools.product(*grid.axes.values())):
        record = records[index]
        surface = workers.surface_path(folder, index)
        row = dict(zip(grid.axes, values, strict=True))
        row |= {name: record.get(name) for name in (*_COLUMNS, *described, *_LAST_COLUMNS)}
        row |= _stability_columns(grid.cases[0], record)
        row["message"] = row["message"] or " ".join(record["warnings"])
        for warning in notices.of_a_summary(record):
            cases_by_warning.setdefault(warning, []).append(index)
        row["surface"] = surface.relative_to(folder.path).as_posix() if row["converged"] else None
        rows.append(row | {"unfinished": bool(record.get("retry"))})
        out_of_time |= (record.get("reached") or {}).get("cause") == "time"
        profiles.append(read_profile(surface) if row["converged"] else None)
    unfinished = sum(row["unfinished"] for row in rows)
    ends: list[dict[str, Any]] = []
    if not unfinished:
        try:
            ends = _ends(grid, folder, [row["converged"] for row in rows], report)
        except TimeIsUp:
            out_of_time = True
    computed, elapsed = tried - unfinished, time.perf_counter() - start
    result = Sweep(
        grid.cases[0],
        grid.axes,
        rows,
        profiles,
        computed,
        elapsed,
        ends,
        unfinished,
        out_of_time,
        described,
        warnings=(*_warnings(grid, rows, cases_by_warning), *_lacking(described, records)),
    )
    contents = {
        **result.overview(),
        "summary.json": files.document(result.summary).encode(),
    }
    folder.put("summary", contents)
    return result
