"""A folder's record of the files that rodclimb wrote there, and the one way to change them.

The record is the hidden folder `.rodclimb`. It has one entry for each set of files that were
written together, with their checksums. Separate entries let the workers of a sweep write at once.

A change is first written in full to a staging folder. Renaming its journal there commits it, and
only then are the visible files touched. Whoever next opens the folder finishes a change that was
committed and discards one that was not, so a kill leaves either the old files or the new ones.
"""

import errno
import hashlib
import json
import os
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path, PurePosixPath

from rodclimb.errors import InputError

HOME = ".rodclimb"
_JOURNAL = "journal.json"
_CANNOT_SYNC_FOLDERS = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF)


class FolderInUse(InputError):
    """Another process holds the folder's lock."""


@dataclass(frozen=True)
class Entry:
    """Files that were written together."""

    kind: str
    """The kind of result that they belong to."""
    files: dict[str, str]
    """The SHA-256 of each file, by its path relative to the folder."""


def checksum(path: Path) -> str | None:
    """Return the SHA-256 of a regular file, or None for a link, a folder or a missing file."""
    if path.is_symlink() or not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass(frozen=True)
class Ledger:
    """The record of one folder. Only the holder of its lock may change it."""

    folder: Path

    @property
    def home(self) -> Path:
        return self.folder / HOME

    def entries(self) -> dict[str, Entry]:
        """Return all entries by their names."""
        return {path.stem: self._read_entry(path) for path in sorted(self.home.glob("*.json"))}

    def entry(self, name: str) -> Entry | None:
        path = self.home / f"{name}.json"
        return self._read_entry(path) if path.is_file() else None

    def checksums(self) -> dict[str, str]:
        """Return the checksum that each recorded file had when it was written."""
        return {name: x for entry in self.entries().values() for name, x in entry.files.items()}

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder against other processes, and finish whatever a killed one left."""
        import filelock  # It takes a tenth of a second, which a command that only reads saves.

        self.home.mkdir(exist_ok=True)
        lock = filelock.FileLock(self.home / "lock", timeout=0)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise FolderInUse(
                f"{self.folder} is in use by another run. Choose another --out."
            ) from None
        try:
            for staging in sorted(self.home.glob("*.staged")):
                self._finish(staging)
            yield
        finally:
            if not any(self.home.glob("*.json")) and not self._has_a_committed_change():
                shutil.rmtree(self.home, ignore_errors=True)
            lock.release()

    def recover(self) -> None:
        """Before reading, finish a committed change whose writer was killed."""
        if self._has_a_committed_change():
            with suppress(FolderInUse), self.locked():  # A living writer finishes it itself.
                pass

    def record(self, name: str, entry: Entry) -> None:
        """Write an entry for files that are in place."""
        _write_atomically(self.home / f"{name}.json", asdict(entry))

    def commit(
        self, name: str, kind: str, contents: Mapping[str, bytes], replacing: Collection[str]
    ) -> None:
        """Write `contents` as the entry `name`, in place of the files of the entries `replacing`.
        The files appear in their order. One that was changed since it was written is left alone."""
        staging = self.home / f"{name}.staged"
        replaced = filter(None, map(self.entry, replacing))
        journal = {
            "kind": kind,
            "new": {path: hashlib.sha256(data).hexdigest() for path, data in contents.items()},
            "old": {path: x for entry in replaced for path, x in entry.files.items()},
            "replacing": list(replacing),
        }
        staging.mkdir()
        try:
            for number, data in enumerate(contents.values()):
                _write_to_disk(staging / str(number), data)
            _write_atomically(staging / _JOURNAL, journal)
        except OSError:
            shutil.rmtree(staging, ignore_errors=True)
            raise
        self._finish(staging)

    def _has_a_committed_change(self) -> bool:
        return any(self.home.glob(f"*.staged/{_JOURNAL}"))

    def _finish(self, staging: Path) -> None:
        """Carry out a staged change if it was committed. This can be repeated after a kill."""
        if (staging / _JOURNAL).is_file():
            with _reading(staging / _JOURNAL):
                journal = json.loads((staging / _JOURNAL).read_bytes())
                kind, new, old, replacing = (
                    journal[x] for x in ("kind", "new", "old", "replacing")
                )
                _check_paths([*new, *old, *replacing])
            self._swap(staging, new, old)
            if new:
                self.record(staging.stem, Entry(kind, new))
            for name in replacing:
                if name != staging.stem or not new:
                    (self.home / f"{name}.json").unlink(missing_ok=True)
            (staging / _JOURNAL).unlink()
        shutil.rmtree(staging)

    def _swap(self, staging: Path, new: dict[str, str], old: dict[str, str]) -> None:
        """All old files go before any new one appears, so that the two are never seen together.
        The first new file takes its predecessor's place in one step, and so is never missing."""
        staged = {name: staging / str(number) for number, name in enumerate(new)}
        waiting = {name: path for name, path in staged.items() if path.exists()}
        first = next(iter(new), None)
        for name in reversed(old):
            is_due = name != first and (name in waiting or name not in new)
            if is_due and checksum(self.folder / name) == old[name]:
                (self.folder / name).unlink()
        for name, path in waiting.items():
            target = self.folder / name
            if os.path.lexists(target) and checksum(target) != old.get(name, ""):
                raise InputError(
                    f"An interrupted command was about to write {target}, and another file has "
                    "taken that name since. Move that file, and the result will be completed."
                )
            target.parent.mkdir(parents=True, exist_ok=True)
            path.replace(target)
        for subfolder in {(self.folder / name).parent for name in old} - {self.folder}:
            with suppress(OSError):  # It still holds files.
                subfolder.rmdir()
        _sync_folder(self.folder)

    def _read_entry(self, path: Path) -> Entry:
        with _reading(path):
            entry = Entry(**json.loads(path.read_bytes()))
            _check_paths(entry.files.keys())
        return entry


def unchanged_outputs(folder: Path) -> set[Path]:
    """Return the files directly in this folder that are as rodclimb wrote them. A result's
    subfolder is recorded in the result's ledger."""
    folder = folder.resolve()
    return {
        path
        for owner in (folder, folder.parent)
        for name, written in Ledger(owner).checksums().items()
        if (path := owner / name).parent == folder and checksum(path) == written
    }


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(
            f"{path}, a record of the files that rodclimb wrote, is damaged ({error}). Delete it. "
            "The results beside it are not affected."
        ) from None


def _check_paths(names: Collection[str]) -> None:
    """A folder may come from anywhere, and its record must not point outside it."""
    for name in names:
        if PurePosixPath(name).is_absolute() or ".." in PurePosixPath(name).parts:
            raise ValueError(f"{name} is outside the folder")


def _write_to_disk(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _write_atomically(path: Path, content: object) -> None:
    partial = path.with_suffix(".partial")
    _write_to_disk(partial, json.dumps(content, indent=1).encode())
    partial.replace(path)
    _sync_folder(path.parent)


def _sync_folder(folder: Path) -> None:
    """Some file systems cannot flush a folder. Its files are on the disk all the same."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC_FOLDERS:
            raise
    finally:
        os.close(descriptor)
