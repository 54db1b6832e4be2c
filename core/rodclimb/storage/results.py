"""The files of a run's folder."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from rodclimb import builtin, parallel
from rodclimb.aliases import PathLike
from rodclimb.cases import casefile
from rodclimb.cases.case import Case
from rodclimb.cases.options import DEFAULT_DRIVE
from rodclimb.errors import RodclimbError, TimeIsUp
from rodclimb.provenance import Provenance
from rodclimb.solution.record import Record
from rodclimb.storage import folders
from rodclimb.storage.files import columns, document
from rodclimb.storage.folders import OutputFolder, Outputs

OUTPUTS = Outputs.of(builtin.RUN)
HIGHEST_SPEED = "highest-speed"
"""The subfolder for the last state on the way to a case that was not reached."""
FINEST_MESH = "finest-mesh"
"""The subfolder for the last result before the memory or the time ran out."""


def snapshots(folder: Path) -> list[Path]:
    return sorted(folder.glob(builtin.SNAPSHOTS))


def default_name(case: Case) -> str:
    parameters = [f"{name}{value:g}" for name, value in case.parameters.items() if value]
    motion = f"{case.speed:g}rps" if case.drive == DEFAULT_DRIVE else case.drive
    return "_".join([case.model_name, *parameters, motion])


@contextmanager
def claim(
    path: PathLike, force: bool, *, continues: bool = False, origin: Provenance | None = None
) -> Iterator[OutputFolder]:
    """Claim a run's folder. The subfolders in which it may keep a state are checked as well."""
    with folders.claim(path, OUTPUTS, force, continues=continues, origin=origin) as folder:
        for kept in _kept_states(folder):
            with kept:
                pass
        yield folder


def _kept_states(folder: OutputFolder) -> list[AbstractContextManager[OutputFolder]]:
    places = [folder.path / name for name in (HIGHEST_SPEED, FINEST_MESH)]
    present = parallel.on_root(lambda: [place for place in places if place.exists()])
    return [folders.claim(place, OUTPUTS, continues=True) for place in present]


def discard_kept_states(folder: OutputFolder) -> None:
    """Remove the states that earlier attempts kept, now that the folder has an answer."""

    def discard(kept: OutputFolder) -> None:
        parallel.on_root(lambda: kept.replace({}))

    for claimed in _kept_states(folder):
        with claimed as kept:
            discard(kept)
        with suppress(OSError):  # The user keeps files there too.
            kept.path.rmdir()


@contextmanager
def resumable(folder: OutputFolder, case: Case) -> Iterator[None]:
    """Keep case.toml in the folder, so that a run killed before any checkpoint can be resumed."""

    def write_the_case() -> bool:
        is_new = not folder.holds_a_result()
        if is_new:
            folder.replace({"case.toml": casefile.dumps(case).encode()})
        return is_new

    is_new = parallel.on_root(write_the_case)
    try:
        yield
    except TimeIsUp:
        raise
    except RodclimbError:
        if is_new and parallel.is_root() and not (folder.path / "state.h5").exists():
            folder.replace({})
        raise


def profile_table(result: Record) -> bytes:
    r, h = result.profile
    R = result.case.rod_radius
    return columns({"r_over_R": r, "h_over_R": h, "r_m": r * R, "h_m": h * R})


def write_checkpoint(result: Record, folder: OutputFolder) -> None:
    """Write what a run in time needs to go on."""
    _write(result, folder, _essentials(result))


def write_snapshot(result: Record, folder: OutputFolder) -> None:
    """Keep this state of a run in time, under the number of its step."""
    from rodclimb.storage import state

    step = f"{_steps(result):08}"
    folder.put(f"snapshot-{step}", {f"snapshots/{step}.h5": state.dumps(result)})


def _steps(result: Record) -> int:
    return len(result.history.steps) - 1 if result.history else 0


def write_all(result: Record, folder: OutputFolder, pictures: dict[str, bytes]) -> None:
    contents = _essentials(result)
    contents["profile.csv"] = profile_table(result)
    contents |= pictures
    contents["summary.json"] = document(result.summary).encode()
    _write(result, folder, contents)


def _essentials(result: Record) -> dict[str, bytes]:
    from rodclimb.storage import state

    contents = {"state.h5": state.dumps(result), "case.toml": casefile.dumps(result.case).encode()}
    if result.history:
        contents["history.csv"] = columns(result.history.columns)
    return contents


def _write(result: Record, folder: OutputFolder, contents: dict[str, bytes]) -> None:
    def led_here(part: str) -> bool:
        """Return whether a snapshot led to this checkpoint. Later ones are of steps that a kill has
        undone. So a run's first checkpoint, at step 0, removes those of the run that had the folder
        before."""
        name, _, step = part.partition("-")
        return name == "snapshot" and _steps(result) > 0 and int(step) <= _steps(result)

    folder.replace(contents, keep=led_here)
