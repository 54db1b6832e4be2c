"""The output folder of a command. Every file that rodclimb writes for a user goes through it.

A command states beforehand which names it may write. A file of such a name is replaced only if the
folder's ledger says that rodclimb wrote it, it is unchanged, and it is no input of the command.
"""

import errno
import itertools
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from rodclimb import parallel, provenance
from rodclimb.aliases import PathLike
from rodclimb.errors import InputError, PluginError, ResourceError
from rodclimb.ledger import Entry, Ledger, checksum
from rodclimb.plugin import ResultKind
from rodclimb.provenance import Provenance
from rodclimb.storage import adoption

_NO_SPACE = (errno.ENOSPC, errno.EDQUOT)


@dataclass(frozen=True)
class Outputs:
    """The files that one kind of result may have."""

    kind: str
    patterns: tuple[str, ...]
    """Names or glob patterns, relative to the result's folder."""

    @classmethod
    def of(cls, kind: ResultKind) -> "Outputs":
        return cls(kind.name, (*kind.files, "summary.json"))

    def includes(self, name: str) -> bool:
        return any(PurePosixPath("/", name).match(f"/{pattern}") for pattern in self.patterns)

    def found_in(self, folder: Path) -> list[str]:
        """Return whatever in the folder has such a name, or stands where a subfolder belongs."""
        found = []
        for subfolder in dict.fromkeys(PurePosixPath(pattern).parent for pattern in self.patterns):
            place = folder / subfolder
            if subfolder.name and (place.is_symlink() or place.is_file()):
                found.append(str(subfolder))
            elif place.is_dir():
                found += filter(self.includes, (str(subfolder / x) for x in os.listdir(place)))
        return sorted(found)


@dataclass(frozen=True)
class OutputFolder:
    """A folder that has been claimed. Under MPI, one rank calls its methods."""

    path: Path
    outputs: Outputs

    @property
    def _ledger(self) -> Ledger:
        return Ledger(self.path)

    def holds_a_result(self) -> bool:
        """Return whether writing here would replace an earlier result."""
        return bool(_superseded(self._ledger.entries(), self.outputs))

    def replace(
        self, contents: Mapping[str, bytes], keep: Callable[[str], bool] = lambda part: False
    ) -> None:
        """Write these files in place of the earlier result, all or none. The parts of that result
        for which `keep` is true stay."""
        earlier = _superseded(self._ledger.entries(), self.outputs)
        self._commit(self.outputs.kind, contents, [part for part in earlier if not keep(part)])

    def put(self, part: str, contents: Mapping[str, bytes]) -> None:
        """Add a named part to the result, or replace that part, all or none. Empty contents remove
        it. Several processes may put different parts at once."""
        if contents or self._ledger.entry(part):
            self._commit(part, contents, [part])

    def _commit(self, part: str, contents: Mapping[str, bytes], replacing: list[str]) -> None:
        undeclared = [name for name in contents if not self.outputs.includes(name)]
        if undeclared:
            raise PluginError(
                f"A {self.outputs.kind} result does not declare the file {undeclared[0]}."
            )
        try:
            entries = filter(None, map(self._ledger.entry, replacing))
            written = {name: x for entry in entries for name, x in entry.files.items()}
            taken = [name for name in contents if os.path.lexists(self.path / name)]
            if objection := _objection(self.path, taken, written):
                raise InputError(f"{objection} The result is in {self._rescue(contents)} instead.")
            self._ledger.commit(part, self.outputs.kind, contents, replacing)
        except OSError as error:
            raise _unwritable(f"Cannot write to {self.path}", error) from None

    def _rescue(self, contents: Mapping[str, bytes]) -> Path:
        """Save the result elsewhere, because a file in its way appeared or changed while the
        command ran."""
        with _claim_new(str(self.path / "unplaced"), self.outputs) as spare:
            spare.replace(contents)
        return spare.path


def claim(
    path: PathLike,
    outputs: Outputs,
    force: bool = False,
    *,
    continues: bool = False,
    origin: Provenance | None = None,
) -> AbstractContextManager[OutputFolder]:
    """Hold a folder for these outputs, or raise InputError if they would harm a file in it.

    An earlier result is replaced only with `force`, or by a command that `continues` that result.
    `origin` names the inputs of a result that was computed before. A new folder that stays empty is
    removed again.
    """
    inputs = [*provenance.paths_read(origin), *provenance.paths_read(provenance.current())]
    return _on_all_ranks(_claim(Path(path), outputs, force or continues), inputs, continues)


def claim_if_named(
    out: PathLike | None, outputs: Outputs, force: bool
) -> AbstractContextManager[OutputFolder | None]:
    return nullcontext() if out is None else claim(out, outputs, force)


def claim_or_create(
    out: PathLike | None, outputs: Outputs, force: bool, name: str
) -> AbstractContextManager[OutputFolder]:
    """Claim `out`, or else the first of name, name-2, name-3 … that does not exist."""
    return claim(out, outputs, force) if out else _on_all_ranks(_claim_new(name, outputs))


@contextmanager
def _on_all_ranks(
    claimed: AbstractContextManager[OutputFolder],
    inputs: Collection[Path] = (),
    continues: bool = False,
) -> Iterator[OutputFolder]:
    """The first rank holds the lock. Every rank refuses an input that the result would replace,
    whether it was read before or is read later."""
    with ExitStack() as stack:
        folder = parallel.on_root(lambda: stack.enter_context(claimed))
        doomed = set() if continues else parallel.on_root(lambda: _files_to_replace(folder))

        def protect(path: Path) -> None:
            if path in doomed:
                raise InputError(
                    f"--out {folder.path} would replace {path.name}, which is an input of this "
                    "command. Choose another folder."
                )

        for path in inputs:
            protect(path)
        with provenance.watching(protect):
            yield folder


def _files_to_replace(folder: OutputFolder) -> set[Path]:
    entries = _superseded(Ledger(folder.path).entries(), folder.outputs)
    return {(folder.path / name).resolve() for entry in entries.values() for name in entry.files}


@contextmanager
def _claim_new(name: str, outputs: Outputs) -> Iterator[OutputFolder]:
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
        with _claim(path, outputs, may_replace=False) as folder:
            yield folder
    finally:
        _remove_if_empty([path])


@contextmanager
def _claim(path: Path, outputs: Outputs, may_replace: bool) -> Iterator[OutputFolder]:
    ledger = Ledger(path)
    with ExitStack() as stack:
        try:
            stack.callback(_remove_if_empty, [p for p in (path, *path.parents) if not p.exists()])
            if path.exists() and not path.is_dir():
                raise InputError(f"--out {path} is a file, not a folder.")
            path.mkdir(parents=True, exist_ok=True)
            stack.enter_context(ledger.locked())
            recorded = ledger.entries()
            adopted = adoption.entries(path, recorded)
            _refuse_collisions(path, outputs, adopted | recorded, may_replace)
            for part, entry in adopted.items():
                ledger.record(part, entry)
        except OSError as error:
            raise _unwritable(f"--out {path} cannot be written", error) from None
        yield OutputFolder(path, outputs)


def _refuse_collisions(
    path: Path, outputs: Outputs, entries: Mapping[str, Entry], may_replace: bool
) -> None:
    written = {name: x for entry in entries.values() for name, x in entry.files.items()}
    taken = outputs.found_in(path)
    if objection := _objection(path, taken, written):
        raise InputError(f"{objection} Choose another --out, or move that file.")
    if taken and not may_replace:
        raise InputError(
            f"--out {path} already holds a result. Choose another folder, or add --force."
        )


def _objection(folder: Path, taken: Collection[str], written: Mapping[str, str]) -> str | None:
    """Say why one of the files that are in the way may not be replaced."""
    for name in taken:
        if name not in written:
            return f"{folder / name} is in the way, and rodclimb has no record of writing it."
        if checksum(folder / name) != written[name]:
            return f"{folder / name} is in the way, and has been changed since rodclimb wrote it."
    return None


def _superseded(entries: Mapping[str, Entry], outputs: Outputs) -> dict[str, Entry]:
    """Return the entries of each result that shares a file's name with these outputs. Such a result
    is replaced whole, as a remainder of it could be mistaken for a part of the new one."""
    kinds = {entry.kind for entry in entries.values() if any(map(outputs.includes, entry.files))}
    return {part: entry for part, entry in entries.items() if entry.kind in kinds}


def _unwritable(what: str, error: OSError) -> ResourceError | InputError:
    return (ResourceError if error.errno in _NO_SPACE else InputError)(f"{what}: {error.strerror}.")


def _remove_if_empty(folders: list[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
