"""The best state of a run that gives no answer, stored in a folder inside the run's."""

import shlex
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rodclimb.cases import casefile
from rodclimb.cases.case import Case
from rodclimb.cases.options import DEFAULT_DRIVE
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.speeds import Speeds, slowed
from rodclimb.errors import OUT_OF_MEMORY, ConvergenceError, ResourceError, TimeIsUp
from rodclimb.fluids import registry
from rodclimb.notices import ResultWarning
from rodclimb.parsing.quantity import (
    error_of,
)
from rodclimb.pictures.labels import with_error
from rodclimb.runs.result import write
from rodclimb.solution.record import Record, observed, standing_warnings
from rodclimb.storage import results
from rodclimb.storage.folders import OutputFolder

if TYPE_CHECKING:
    from rodclimb.solver.algebra.workspace import Workspace
    from rodclimb.solver.steady.estimate import Solution


def record_of(case: Case, solution: "Solution", start: float, *warnings: ResultWarning) -> Record:
    scaling = Scaling(case)
    record = Record(
        case=case,
        error_estimate=solution.error,
        reactions=solution.reactions.to_si(scaling),
        dofs=solution.dofs,
        wall_time_s=time.perf_counter() - start,
        warnings=(*warnings, *standing_warnings(case)),
        level=solution.mesh.level,
        fields=solution.fields.to_si(scaling),
        stabilised=scaling.scheme.stabilised,
    )
    return observed(record)


def go_on(path: Path, *options: str) -> str:
    """Return a sentence that ends with the command to resume from `path`, quoted for a shell."""
    plugins = [word for file in registry.installed().files for word in ("--plugin", str(file))]
    start = f"./{path}" if str(path).startswith("-") else str(path)
    return f"Go on with: {shlex.join(['rodclimb', 'resume', start, *options, *plugins])}"


def _into(folder: OutputFolder) -> list[str]:
    """Return the options that put the answer where the stopped run would have put it."""
    force = ["--force"] if folder.holds_a_result() else []
    return ["--out", str(folder.path), *force]


def _at_full_speed(case: Case) -> list[str]:
    """Return the options that take a state which was kept at a lower speed to the full one."""
    options = ["--speed", _exactly(case.speed)]
    if case.cup_speed:
        options += ["--cup-speed", _exactly(case.cup_speed)]
    if case.stability:
        options.append("--stability")
    if case.azimuthal:
        options += ["--azimuthal", ",".join(map(str, case.azimuthal))]
    return options


def _exactly(speed: float) -> str:
    error = error_of(speed)
    return f"{float(speed)!r}+-{error!r}rev/s" if error else f"{float(speed)!r}rev/s"


def _checkpoint(case: Case, folder: OutputFolder | None) -> str:
    """Say how to resume a run in time, if the folder holds this run and not an earlier one."""
    if not (folder and (path := folder.path / "case.toml").is_file()):
        return ""
    return f" {go_on(folder.path)}" if path.read_bytes() == casefile.dumps(case).encode() else ""


def at_the_end(error: ConvergenceError, record: Record, folder: OutputFolder) -> ConvergenceError:
    """Store the last state of a branch that ends, and return the error with a pointer to it."""
    words, about = _slower(record, folder)
    return ConvergenceError(f"{error} {words}", (error.reached or {}) | {"kept": about})


def starved(
    case: Case, workspace: "Workspace", folder: OutputFolder | None, start: float
) -> ResourceError:
    finest = workspace.finest
    workspace.close()
    message = f"{OUT_OF_MEMORY} Loosen --tolerance, or give it more memory."
    if case.transient or case.drive != DEFAULT_DRIVE:
        return ResourceError(message + _checkpoint(case, folder))
    if not finest or finest[0] != case:
        return ResourceError(message)
    words, about = _finest(OUT_OF_MEMORY, finest, folder, start)
    return ResourceError(f"{message} {words}", {"cause": "memory", "kept": about})


def out_of_time(
    error: TimeIsUp, case: Case, workspace: "Workspace", folder: OutputFolder | None, start: float
) -> TimeIsUp:
    """Return the error of a run whose time is up. A steady run keeps its finest solution that has
    an error estimate, or else its last state."""
    if case.transient or case.drive != DEFAULT_DRIVE:
        return TimeIsUp(f"{error}{_checkpoint(case, folder)}", error.reached)
    finest, latest = workspace.finest, workspace.latest
    reached: dict[str, Any] = {"cause": "time", "fraction": 0.0, "speed": 0.0, "end_height": None}
    if finest and finest[0] == case:
        words, about = _finest(str(error), finest, folder, start)
        reached |= {"fraction": 1.0, **Speeds.of(case).reached, "kept": about}
        return TimeIsUp(f"{error} {words}", reached)
    if not latest:
        return TimeIsUp(f"{error} No state had been found yet.", reached)
    last, fields = Speeds.of(case).times(latest.fraction), latest.fields
    speed, asked = last.named, Speeds.of(case).named
    reached |= {"fraction": latest.fraction, **last.reached, "end_height": fields.height}
    message = f"{error} The branch had reached {speed:.3g} of {asked:.4g} rev/s."
    if not folder:
        return TimeIsUp(message, reached)
    scaling, slower = Scaling(case), slowed(case, latest.fraction, stability=False)
    warning = ResultWarning(
        "kept_state",
        f"{error} This state, at {speed:.4g} of {asked:.4g} rev/s, is no answer: its error "
        "was not estimated, and is given as its whole deflection. `rodclimb resume` goes on "
        "from it.",
    )
    record = Record(
        case=slower,
        error_estimate=fields.deflection,
        reactions=latest.reactions.to_si(scaling),
        dofs=latest.dofs,
        wall_time_s=time.perf_counter() - start,
        warnings=(warning, *standing_warnings(slower)),
        level=latest.level,
        fields=fields.to_si(scaling),
        stabilised=scaling.scheme.stabilised,
        error_kind="none",
    )
    about = _slower(observed(record), folder)[1]
    command = go_on(folder.path / results.HIGHEST_SPEED, *_at_full_speed(case), *_into(folder))
    return TimeIsUp(f"{message} That state is kept. {command}", reached | {"kept": about})


def _store(record: Record, folder: Path) -> Path:
    with results.claim(folder, force=True, continues=True) as claimed:
        write(replace(record, converged=False), claimed)
    return folder


def _slower(record: Record, folder: OutputFolder) -> tuple[str, dict[str, Any]]:
    path = _store(record, folder.path / results.HIGHEST_SPEED)
    speed = Speeds.of(record.case).named
    about = {"folder": str(path), **Speeds.of(record.case).reached, "height": record.height}
    words = f"The state at {speed:.3g} rev/s, which is not the one asked for, is kept in {path}."
    return words, about | {"error_estimate": record.error_estimate}


def _finest(
    cause: str, finest: tuple[Case, "Solution"], folder: OutputFolder | None, start: float
) -> tuple[str, dict[str, Any]]:
    warning = ResultWarning(
        "kept_state",
        f"{cause} This is the finest result before that, and not all that was asked for.",
    )
    record = record_of(*finest, start, warning)
    about: dict[str, Any] = {"height": record.height, "error_estimate": record.error_estimate}
    words = f"The finest result was H/R = {with_error(record.height, record.error_estimate)}."
    if folder:
        path = _store(record, folder.path / results.FINEST_MESH)
        words += f" It is kept in {path}. {go_on(path, *_into(folder))}"
        about["folder"] = str(path)
    return words, about
