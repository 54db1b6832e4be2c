"""Reading a result folder as plain data, without the model and without changing the result."""

import csv
import io
import json
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from rodclimb import provenance
from rodclimb.cases import casefile
from rodclimb.errors import InputError
from rodclimb.ledger import Ledger, checksum
from rodclimb.parsing import text
from rodclimb.storage import migrations, results
from rodclimb.writeup.document import Picture

_MOST_BYTES = 200_000_000
_KEY_OF_KIND = {
    "reproduce": "studies",
    "plan": "measurable",
    "measure": "skipped",
    "sweep": "vary",
    "onset": "up_to_rps",
    "convergence": "reference",
    "rheometry": "steady_shear",
    "fit": "data_sets",
    "characterise": "solvent_viscosity_Pa_s",
    "run": "groups",
}
"""For each kind of result, a key that its summary has had in every release.

The first match counts: no kind has the key of a kind that is listed before it.
"""
_SWEEP_STOPPED = "The sweep did not finish. The same command solves the cases that are left."
_KEPT_STATES = {
    results.HIGHEST_SPEED: "The run stopped before it reached the case that was asked for.",
    results.FINEST_MESH: "The run stopped before it had done all that was asked for.",
}
"""The subfolders in which a run that stopped keeps a state, and what each of them means."""


@dataclass(eq=False)
class Stored:
    """A result folder, from which tables and pictures are read on demand."""

    path: Path
    summary: dict[str, Any]
    case_text: str = ""
    stopped: str = ""
    """Why the result is unfinished. It is empty for a finished result."""
    gaps: list[str] = field(default_factory=list)
    """A sentence on each thing that the report looked for and did not find."""

    @cached_property
    def kind(self) -> str:
        """The command that wrote the folder."""
        kind = next((kind for kind, key in _KEY_OF_KIND.items() if key in self.summary), None)
        if kind is None:
            raise InputError(f"{self.path / 'summary.json'} is not a summary of rodclimb's.")
        return "compare" if kind == "fit" and "standard_errors" not in self.summary else kind

    @property
    def provenance(self) -> dict[str, Any]:
        return self.summary.get("provenance") or {}

    @property
    def recorded_case(self) -> str | None:
        """The text of the case as it was solved, if it is stored where users do not edit it."""
        return self.case_text or self.provenance.get("case")

    @cached_property
    def case(self) -> dict[str, Any]:
        """The options of the case, or no options if the folder has no case.

        case.toml is the last resort, because users edit it.
        """
        document = self.recorded_case
        # These results write no case.toml, so one in their folder is left from another result.
        failed = self.kind != "run" and self.summary.get("converged") is False
        stale = self.kind in ("convergence", "rheometry") or failed
        if not (document or stale) and (path := self.path / "case.toml").is_file():
            document = _read_text(path)
        return casefile.loads(document or "", f"The case in {self.path}")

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

    def pictures(self, captions: dict[str, str]) -> list[Picture]:
        """Return the PNG files that the folder has, of those that `captions` names."""
        names = [name for name in captions if self._has(f"{name}.png")]
        return [
            Picture(name, captions[name], _read_bytes(self.path / f"{name}.png")) for name in names
        ]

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

    def shorten_paths(self, words: str) -> str:
        """Replace the paths of measured files in a text by their names in the provenance."""
        for name in self._files:
            words = words.replace(name, provenance.short(name))
        return words

    @cached_property
    def _files(self) -> list[str]:
        """The paths of the measured files, longest first, since one may contain another."""
        keys = ("data_sets", "steps", "climbs", "skipped")
        names = {row.get("file") or "" for key in keys for row in self.summary.get(key) or ()}
        return sorted(filter(None, names), key=len, reverse=True)


def read(path: Path) -> Stored:
    """Read a finished result, or else whatever a run or a sweep that stopped has kept."""
    if not path.is_dir():
        cause = "is not a folder" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. Give the folder that a command has written.")
    Ledger(path).recover()
    kept = [name for name in _KEPT_STATES if (path / name / "summary.json").is_file()]
    if (path / "summary.json").is_file():
        stored = _read_summary(path)
        stored.gaps += [
            f"A later run in this folder stopped, and left {name}. This is the result before it."
            for name in kept
        ]
        return stored
    if kept:
        stored = _read_summary(path / kept[0])
        stored.stopped = (
            f"{_KEPT_STATES[kept[0]]} This report is of the state that it kept in {kept[0]}."
        )
        return stored
    if (path / "state.h5").is_file():
        stopped = "The run did not finish. This report is of its last checkpoint."
        return Stored(path, *_read_state(path), stopped)
    if (path / "sweep.json").is_file():
        grid = _read_json(path / "sweep.json")
        return Stored(path, {"vary": grid["vary"]}, grid["case"], _SWEEP_STOPPED)
    if (path / "case.toml").is_file():
        stored = Stored(path, {"groups": None}, stopped="The run stopped before any checkpoint.")
        if stored.case.get("transient") is True:
            return stored
    raise InputError(f"{path} is not a result folder: it has no summary.json and no stored state.")


def _was_changed(folder: Path, name: str) -> bool:
    """Return whether a file differs from what rodclimb wrote. A report must not mix results."""
    written = Ledger(folder).checksums().get(name)
    return written is not None and checksum(folder / name) != written


def _read_summary(path: Path) -> Stored:
    if _was_changed(path, "summary.json"):
        raise damaged(path / "summary.json", "it has been changed since rodclimb wrote it")
    stored = Stored(path, _read_json(path / "summary.json"))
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
    return text.read_bytes(path, "report", _MOST_BYTES)


def _read_text(path: Path) -> str:
    return text.decode(_read_bytes(path), str(path))


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(_read_bytes(path))
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise damaged(path, error) from None
    if not isinstance(content, dict):
        raise InputError(f"{path} is not a summary of rodclimb's.")
    return migrations.summary(content)


def _parse_cell(key: str, cell: str) -> Any:
    """Parse a CSV cell, and drop the apostrophe that keeps a spreadsheet from running its text."""
    if key != "file" and re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", cell):
        return float(cell)
    return re.sub(r"^'(?= *[-=+@])", "", cell) or None
