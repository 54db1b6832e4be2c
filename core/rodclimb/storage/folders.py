"""Taking a folder for one run, and replacing files in it so that a kill damages none."""

import errno
import fcntl
import itertools
import os
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path

from rodclimb import parallel
from rodclimb.aliases import PathLike
from rodclimb.cases.case import Case
from rodclimb.errors import DiskError, InputError, RodclimbError, TimeIsUp

RESULT_FILES = (
    "summary.json",
    "state.h5",
    "profile.csv",
    "profile.png",
    "history.csv",
    "history.png",
    "mode.png",
    "case.toml",
)
SNAPSHOTS = "snapshots"
HIGHEST_SPEED = "highest-speed"
"""Holds the last state on the way to a case that was not reached."""
FINEST_MESH = "finest-mesh"
"""Holds the last result before the memory ran out."""
LOCK = ".lock"
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT)


def snapshots(folder: Path) -> list[Path]:
    return sorted((folder / SNAPSHOTS).glob("[0-9]" * 8 + ".h5"))


def default_name(case: Case) -> str:
    parameters = [f"{name}{value:g}" for name, value in case.parameters.items() if value]
    return "_".join([case.model_name, *parameters, f"{case.speed:g}rps"])


def claim(path: Path, force: bool, also: Iterable[str] = ()) -> AbstractContextManager[Path]:
    """Hold the folder against other runs. If it is new and stays empty, it is removed again.
    `also` names further files that only `force` may replace."""
    return _for_all_ranks(_claim(path, force, also))


def claim_if_named(out: PathLike | None, force: bool) -> AbstractContextManager[Path | None]:
    return nullcontext() if out is None else claim(Path(out), force)


def claim_new(name: str) -> AbstractContextManager[Path]:
    """Claim the first of name, name-2, name-3 … that does not exist."""
    return _for_all_ranks(_claim_new(name))


def claim_any(
    out: Path | None, force: bool, name: str, also: Iterable[str] = ()
) -> AbstractContextManager[Path]:
    """Claim `out`, or else a new folder."""
    return claim(out, force, also) if out else claim_new(name)


@contextmanager
def noted(folder: Path, case_text: str) -> Iterator[None]:
    """Keep case.toml in the folder, so that a run killed before any checkpoint can be resumed."""

    def note() -> bool:
        new = not any((folder / name).exists() for name in RESULT_FILES)
        if new:
            replace_files(folder, {"case.toml": case_text.encode()})
        return new

    new = parallel.on_root(note)
    try:
        yield
    except TimeIsUp:
        raise
    except RodclimbError:
        if new and parallel.is_root() and not (folder / "state.h5").exists():
            (folder / "case.toml").unlink()
        raise


@contextmanager
def _for_all_ranks(claimed: AbstractContextManager[Path]) -> Iterator[Path]:
    with ExitStack() as stack:
        yield parallel.on_root(lambda: stack.enter_context(claimed))


@contextmanager
def _claim_new(name: str) -> Iterator[Path]:
    for count in itertools.count(1):
        path = Path(name if count == 1 else f"{name}-{count}")
        try:
            path.mkdir()
            break
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(
                f"Cannot create a result folder here: {error.strerror}. Name one with --out."
            ) from None
    try:
        with _claim(path, force=False):
            yield path
    finally:
        _remove_if_empty([path])


@contextmanager
def _claim(path: Path, force: bool, also: Iterable[str] = ()) -> Iterator[Path]:
    with ExitStack() as stack:
        try:
            stack.callback(_remove_if_empty, [p for p in (path, *path.parents) if not p.exists()])
            if path.exists() and not path.is_dir():
                raise InputError(f"--out {path} is a file, not a folder.")
            path.mkdir(parents=True, exist_ok=True)
            locked = stack.enter_context(_lock(path / LOCK))
        except OSError as error:
            raise _unwritable(f"--out {path} cannot be written", error) from None
        if not locked:
            raise InputError(f"{path} is in use by another run. Choose another --out.")
        present = [name for name in (*RESULT_FILES, *also) if (path / name).exists()]
        if present and not force:
            raise InputError(
                f"--out {path} already holds {present[0]}. Choose another folder, or add --force."
            )
        yield path


@contextmanager
def _lock(path: Path) -> Iterator[bool]:
    """Whether it was free. NFS passes on only the locks of files that are open for writing."""
    while True:
        with path.open("a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                break
            except OSError:  # This file system has no locks.
                pass
            # The run before may have removed the file between our opening and locking it.
            if path.exists() and os.path.samestat(path.stat(), os.fstat(file.fileno())):
                try:
                    yield True
                finally:
                    path.unlink(missing_ok=True)
                return
    yield False


def _unwritable(what: str, error: OSError) -> InputError:
    return (DiskError if error.errno in _NO_SPACE else InputError)(f"{what}: {error.strerror}.")


def _flush(folder: Path) -> None:
    """Some file systems cannot flush a folder. Its files are on the disk all the same."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF):
            raise
    finally:
        os.close(descriptor)


def _remove_if_empty(folders: list[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def replace_files(folder: Path, contents: dict[str, bytes], remove: Iterable[str] = ()) -> None:
    """Once all the files are safely on the disk, remove others and put each in place, in order."""
    partial = {name: folder / f".{name}.partial" for name in contents}
    try:
        for name, data in contents.items():
            with partial[name].open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        for name in remove:
            (folder / name).unlink(missing_ok=True)
        for name, path in partial.items():
            path.replace(folder / name)
        _flush(folder)
    except OSError as error:
        raise _unwritable(f"Cannot write to {folder}", error) from None
    finally:
        for path in partial.values():
            with suppress(OSError):
                path.unlink()
