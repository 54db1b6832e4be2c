"""Reading a result folder as plain data, without the model and without changing the result."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from rodclimb import hooks, provenance
from rodclimb.aliases import Array
from rodclimb.cases import casefile
from rodclimb.cases.case import Case
from rodclimb.errors import InputError, RodclimbError
from rodclimb.ledger import Ledger, checksum
from rodclimb.parsing import text
from rodclimb.plugin import Field, Model, ResultKind
from rodclimb.storage import migrations, results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T", bound="ResultFolder")

_MOST_BYTES = 200_000_000
_SWEEP_STOPPED = "The sweep did not finish. The same command solves the cases that are left."
_KEPT_STATES = {
    results.HIGHEST_SPEED: "The run stopped before it reached the case that was asked for.",
    results.FINEST_MESH: "The run stopped before it had done all that was asked for.",
}
"""The subfolders in which a run that stopped keeps a state, and what each of them means."""


@dataclass(eq=False)
class ResultFolder:
    """A result folder, whose files are read on demand."""

    path: Path
    summary: dict[str, Any]
    case_text: str = ""
    stopped: str = ""
    """Why the result is unfinished. It is empty for a finished result."""
    gaps: list[str] = field(default_factory=list)
    """A sentence on each thing that was looked for and not found."""
    model: Callable[[Mapping[str, Field]], type[Model] | None] = field(default=lambda _: None)
    """This returns the class to use for a model with these fields, or None for the installed
    one."""

    @classmethod
    def open(cls, path: Path, *, as_input: bool = True) -> Self:
        """Read a finished result, or else whatever a run or a sweep that stopped has kept.

        Unless it is read `as_input`, it stays out of the provenance.
        """
        with nullcontext() if as_input else provenance.continued({}):
            return _open(path, cls)

    @cached_property
    def format(self) -> ResultKind:
        """The declaration of this kind of result. Raises InputError if none is installed."""
        if kind := hooks.kind_of(self.summary):
            return kind
        absent = hooks.installed().absent()
        if isinstance(stated := self.summary.get("format"), dict) and "kind" in stated:
            raise InputError(
                f"{self.path} is a result of the kind {stated['kind']!r}, which none of the "
                f"plugins knows. Install its plugin, or give that as --plugin.{absent}"
            )
        raise InputError(f"{self.path / 'summary.json'} is not a summary of rodclimb's.{absent}")

    @property
    def kind(self) -> str:
        return self.format.name

    @property
    def provenance(self) -> dict[str, Any]:
        return self.summary.get("provenance") or {}

    @property
    def recorded_case(self) -> str | None:
        """The text of the case as it was solved, if it is stored where users do not edit it."""
        return self.case_text or self.provenance.get("case") or self.summary.get("case")

    @cached_property
    def case(self) -> dict[str, Any]:
        """The options of the case, or no options if the folder has no case.

        case.toml is the last resort, because users edit it.
        """
        document = self.recorded_case
        # Beside a result that has written no case.toml, one is left from another result.
        failed = self.kind != "run" and self.summary.get("converged") is False
        stale = failed or "case.toml" not in self.format.files
        if not (document or stale) and (path := self.path / "case.toml").is_file():
            document = _read_text(path)
        return casefile.loads(document or "", f"The case in {self.path}")

    def figure(self, name: str) -> "Figure | None":
        """Draw the picture `name`.png again, or return None if the folder stores too little."""
        with provenance.continued({}):  # A sweep has too many tables to list as inputs.
            return hooks.resolve(self.format.type).figure(self, name)

    def load_case(self) -> Case:
        """Return the case that was solved, with the covariance of any fit. Raises InputError."""
        options = dict(self.case)
        if not options:
            raise InputError(f"{self.path} does not record its case.")
        if "uncertainty" not in options and "case.toml" in self.format.files:
            # That table applies only to values that are as it has them, so an edit does no harm.
            with suppress(InputError):
                written = casefile.loads(_read_text(self.path / "case.toml"), "case.toml")
                options |= {key: written[key] for key in ("uncertainty",) if key in written}
        return Case.from_options(options | {"model": self.model({}) or options["model"]})

    def columns(self, name: str, *keys: str) -> list[Array]:
        """Return columns of a CSV table, with NaN for an empty cell. Raises InputError."""
        if not self.is_intact(name):
            raise InputError(f"{self.path / name} is missing, or was changed after it was written.")
        rows = self.table(name)
        return [np.array([row[key] for row in rows], dtype=float) for key in keys]

    def read_bytes(self, name: str) -> bytes | None:
        """Return a file's contents, or None if it is missing or was changed."""
        return _read_bytes(self.path / name) if self._has(name) else None

    def table(self, name: str) -> list[dict[str, Any]]:
        """Return the rows of a CSV file, with its numbers as floats."""
        if not self._has(name):
            return []
        try:
            rows = list(csv.DictReader(io.StringIO(_read_text(self.path / name)), strict=True))
        except csv.Error as error:
            raise damaged(self.path / name, error) from None
        if any(None in row or None in row.values() for row in rows):
            raise damaged(self.path / name, "its rows differ in length")
        return [{key: _parse_cell(key, x) for key, x in row.items()} for row in rows]

    def is_intact(self, name: str) -> bool:
        """Return whether a file exists and has not been changed since rodclimb wrote it."""
        return (self.path / name).is_file() and not _was_changed(self.path, name)

    def _has(self, name: str) -> bool:
        """Return whether a file is intact, and note it among the gaps if it is not."""
        if not (self.path / name).is_file():
            self.gaps.append(f"The folder has no {name}.")
            return False
        if _was_changed(self.path, name):
            self.gaps.append(f"{name} is left out, as it was changed after rodclimb wrote it.")
            return False
        return True

    @cached_property
    def cases(self) -> dict[int, dict[str, Any]]:
        """The summaries of a sweep's cases, by their index in its grid."""
        paths = sorted(self.path.glob("cases/" + "[0-9]" * 5 + ".json"))
        with provenance.continued({}):  # There are too many to list as inputs.
            return {int(path.stem): _read_json(path) for path in paths}


def _open(path: Path, cls: type[T]) -> T:
    if not path.is_dir():
        cause = "is not a folder" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. Give the folder that a command has written.")
    Ledger(path).recover()
    kept = [name for name in _KEPT_STATES if (path / name / "summary.json").is_file()]
    if (path / "summary.json").is_file():
        stored = _read_summary(path, cls)
        stored.gaps += [
            f"A later run in this folder stopped, and left {name}. This is the result before it."
            for name in kept
        ]
        return stored
    if kept:
        stored = _read_summary(path / kept[0], cls)
        stored.stopped = f"{_KEPT_STATES[kept[0]]} This is the state that it kept in {kept[0]}."
        return stored
    if (path / "state.h5").is_file():
        stopped = "The run did not finish. This is its last checkpoint."
        return cls(path, *_read_state(path), stopped)
    if (path / "sweep.json").is_file():
        grid = _read_json(path / "sweep.json")
        return cls(path, {"vary": grid["vary"]}, grid["case"], _SWEEP_STOPPED)
    if (path / "case.toml").is_file():
        stored = cls(path, {"groups": None}, stopped="The run stopped before any checkpoint.")
        if stored.case.get("transient") is True:
            return stored
    raise InputError(f"{path} is not a result folder: it has no summary.json and no stored state.")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong while a folder's contents are used into an InputError."""
    try:
        yield
    except RodclimbError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or path}: {error.strerror}.") from None
    except KeyError as error:
        raise damaged(path, f"its files lack the entry {error}") from error
    except (TypeError, ValueError, AttributeError, IndexError, ArithmeticError) as error:
        raise damaged(path, f"an entry is not as rodclimb writes it ({error})") from error


def _was_changed(folder: Path, name: str) -> bool:
    """Return whether a file differs from what rodclimb wrote. Results must not be mixed."""
    written = Ledger(folder).checksums().get(name)
    return written is not None and checksum(folder / name) != written


def _read_summary(path: Path, cls: type[T]) -> T:
    if _was_changed(path, "summary.json"):
        raise damaged(path / "summary.json", "it has been changed since rodclimb wrote it")
    stored = cls(path, _read_json(path / "summary.json"))
    if stored.kind == "run" and stored.summary.get("converged") is False:
        stored.stopped = "This state was kept on the way. It is not the answer that was asked for."
    if stored.kind == "run" and (path / "state.h5").is_file():
        stored.case_text = _read_state(path)[1]
    elif stored.kind == "sweep" and (path / "sweep.json").is_file():
        stored.case_text = _read_json(path / "sweep.json")["case"]
        if stored.summary.get("unfinished"):
            stored.stopped = _SWEEP_STOPPED
    return stored


def _read_state(folder: Path) -> tuple[dict[str, Any], str]:
    """Return the summary and the text of the case that are stored in state.h5."""
    import h5py

    from rodclimb.storage.state import read_text

    provenance.note(path := folder / "state.h5")
    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            summary = json.loads(read_text(file, "summary"))
            return migrations.summary(summary), read_text(file, "case")
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise damaged(path, error) from None


def damaged(path: Path, cause: object) -> InputError:
    return InputError(f"{path} is damaged: {str(cause).rstrip('.')}.")


def _read_bytes(path: Path) -> bytes:
    return text.read_bytes(path, "The result's file", _MOST_BYTES)


def _read_text(path: Path) -> str:
    return text.decode(_read_bytes(path), str(path))


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(_read_bytes(path))
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise damaged(path, error) from None
    if not isinstance(content, dict):
        raise InputError(f"{path} is not a summary of rodclimb's.")
    try:
        return migrations.summary(content)
    except (KeyError, TypeError, AttributeError) as error:
        raise damaged(path, f"an entry is not as rodclimb writes it ({error})") from error


def _parse_cell(key: str, cell: str) -> Any:
    """Parse a CSV cell, and drop the apostrophe that keeps a spreadsheet from running its text."""
    if key != "file" and re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", cell):
        return float(cell)
    return re.sub(r"^'(?= *[-=+@])", "", cell) or None
