"""Taking a folder for one run, and replacing files in it so that a kill damages none."""

import errno
import fcntl
import itertools
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from rodclimb.case import Case
from rodclimb.errors import InputError

RESULT_FILES = (
    "summary.json",
    "state.h5",
    "profile.csv",
    "profile.png",
    "history.csv",
    "case.toml",
)


def default_name(case: Case) -> str:
    parameters = [f"{name}{value:g}" for name, value in case.parameters.items() if value]
    return "_".join([case.model_name, *parameters, f"{case.speed:g}rps"])


@contextmanager
def claim_new(name: str) -> Iterator[Path]:
    """Claim the first of name, name-2, name-3 … that does not exist."""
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
        with claim(path, force=False):
            yield path
    finally:
        _remove_if_empty([path])


@contextmanager
def claim(path: Path, force: bool) -> Iterator[Path]:
    """Hold the folder against other runs. If it is new and stays empty, it is removed again."""
    with ExitStack() as stack:
        try:
            stack.callback(_remove_if_empty, [p for p in (path, *path.parents) if not p.exists()])
            if path.exists() and not path.is_dir():
                raise InputError(f"--out {path} is a file, not a folder.")
            path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()
            descriptor = os.open(path, os.O_RDONLY)
        except OSError as error:
            raise InputError(f"--out {path} cannot be written: {error.strerror}.") from None
        stack.callback(os.close, descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Any other error means that this file system has no locks.
            if error.errno == errno.EWOULDBLOCK:
                stack.pop_all()
                os.close(descriptor)
                raise InputError(
                    f"{path} is in use by another run. Choose another --out."
                ) from None
        present = [name for name in RESULT_FILES if (path / name).exists()]
        if present and not force:
            raise InputError(
                f"--out {path} already holds {present[0]}. Choose another folder, or add --force."
            )
        yield path


def _remove_if_empty(folders: list[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def replace_files(folder: Path, contents: dict[str, bytes]) -> None:
    """Put each file in place, in order, once all of them are safely on the disk."""
    partial = {name: folder / f".{name}.partial" for name in contents}
    try:
        for name, data in contents.items():
            with partial[name].open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        for name, path in partial.items():
            path.replace(folder / name)
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    finally:
        for path in partial.values():
            with suppress(OSError):
                path.unlink()
