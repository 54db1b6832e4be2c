"""A result folder as plain data. Nothing here needs the model, or writes."""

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
_KINDS = {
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
"""A key that each kind of summary has had in every release, and none above it."""
_SWEEP_STOPPED = "The sweep did not finish. The same command solves the cases that are left."
_KEPT = {
    results.HIGHEST_SPEED: "The run stopped before it reached the case that was asked for.",
    results.FINEST_MESH: "The run stopped before it had done all that was asked for.",
}


@dataclass(eq=False)
class Stored:
    path: Path
    summary: dict[str, Any]
    case_text: str = ""
    stopped: str = ""
    """Why this is no finished result, if it is none."""
    gaps: list[str] = field(default_factory=list)
    """What was looked for and not found."""

    @cached_property
    def kind(self) -> str:
        kind = next((kind for kind, key in _KINDS.items() if key in self.summary), None)
        if kind is None:
            raise InputError(f"{self.path / 'summary.json'} is not a summary of rodclimb's.")
        return "compare" if kind == "fit" and "standard_errors" not in self.summary else kind

    @property
    def origin(self) -> dict[str, Any]:
        return self.summary.get("provenance") or {}

    @cached_property
    def case(self) -> dict[str, Any]:
        """The options as the case file has them, or none. A case.toml comes last: users edit it."""
        document = self.case_text or self.origin.get("case")
        # An earlier result's may have stayed beside these.
        failed = self.kind != "run" and self.summary.get("converged") is False
        stale = self.kind in ("convergence", "rheometry") or failed
        if not (document or stale) and (path := self.path / "case.toml").is_file():
            document = _text(path)
        return casefile.loads(document or "", f"The case in {self.path}")

    def table(self, name: str) -> list[dict[str, Any]]:
        """The rows of a CSV file, with numbers as such."""
        if not self._has(name):
            return []
        try:
            rows = list(csv.DictReader(io.StringIO(_text(self.path / name)), strict=True))
        except csv.Error as error:
            raise damaged(self.path / name, error) from None
        if any(None in row or None in row.values() for row in rows):
            raise damaged(self.path / name, "its rows differ in length")
        return [{key: _value(key, x) for key, x in row.items()} for row in rows]

    def pictures(self, captions: dict[str, str]) -> list[Picture]:
        names = [name for name in captions if self._has(f"{name}.png")]
        return [Picture(name, captions[name], _bytes(self.path / f"{name}.png")) for name in names]

    def _has(self, name: str) -> bool:
        if not (self.path / name).is_file():
            self.gaps.append(f"The folder has no {name}.")
            return False
        if _was_changed(self.path, name):
            self.gaps.append(f"{name} is left out, as it was changed after rodclimb wrote it.")
            return False
        return True

    @cached_property
    def cases(self) -> dict[int, dict[str, Any]]:
        """A sweep's, by their place in its grid."""
        paths = sorted(self.path.glob("cases/" + "[0-9]" * 5 + ".json"))
        with provenance.continued({}):  # They are too many to list.
            return {int(path.stem): _json(path) for path in paths}

    def short(self, words: str) -> str:
        """With the names of the measurements' files as the provenance gives them."""
        for name in self._files:
            words = words.replace(name, provenance.short(name))
        return words

    @cached_property
    def _files(self) -> list[str]:
        keys = ("data_sets", "steps", "climbs", "skipped")
        names = {row.get("file") or "" for key in keys for row in self.summary.get(key) or ()}
        return sorted(filter(None, names), key=len, reverse=True)


def read(path: Path) -> Stored:
    if not path.is_dir():
        cause = "is not a folder" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. Give the folder that a command has written.")
    Ledger(path).recover()
    kept = [name for name in _KEPT if (path / name / "summary.json").is_file()]
    if (path / "summary.json").is_file():
        stored = _finished(path)
        stored.gaps += [
            f"A later run in this folder stopped, and left {name}. This is the result before it."
            for name in kept
        ]
        return stored
    if kept:
        stored = _finished(path / kept[0])
        stored.stopped = f"{_KEPT[kept[0]]} This report is of the state that it kept in {kept[0]}."
        return stored
    if (path / "state.h5").is_file():
        stopped = "The run did not finish. This report is of its last checkpoint."
        return Stored(path, *_state(path), stopped)
    if (path / "sweep.json").is_file():
        grid = _json(path / "sweep.json")
        return Stored(path, {"vary": grid["vary"]}, grid["case"], _SWEEP_STOPPED)
    if (path / "case.toml").is_file():
        stored = Stored(path, {"groups": None}, stopped="The run stopped before any checkpoint.")
        if stored.case.get("transient") is True:
            return stored
    raise InputError(f"{path} is not a result folder: it has no summary.json and no stored state.")


def _was_changed(folder: Path, name: str) -> bool:
    """A report states what the folder's files say, so they must be those of one result."""
    written = Ledger(folder).checksums().get(name)
    return written is not None and checksum(folder / name) != written


def _finished(path: Path) -> Stored:
    if _was_changed(path, "summary.json"):
        raise damaged(path / "summary.json", "it has been changed since rodclimb wrote it")
    stored = Stored(path, _json(path / "summary.json"))
    if stored.kind == "run" and stored.summary.get("converged") is False:
        stored.stopped = "This state was kept on the way. It is not the answer that was asked for."
    if stored.kind == "run" and (path / "state.h5").is_file():
        stored.case_text = _state(path)[1]
    elif stored.kind == "sweep" and (path / "sweep.json").is_file():
        stored.case_text = _json(path / "sweep.json")["case"]
        stored.stopped = _SWEEP_STOPPED * bool(stored.summary.get("unfinished"))
    return stored


def _state(folder: Path) -> tuple[dict[str, Any], str]:
    """The summary and the case in state.h5."""
    import h5py

    from rodclimb.storage.state import read_text

    provenance.note(path := folder / "state.h5")
    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            return migrations.summary(json.loads(read_text(file, "summary"))), read_text(
                file, "case"
            )
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise damaged(path, error) from None


def damaged(path: Path, cause: object) -> InputError:
    return InputError(f"{path} is damaged: {str(cause).rstrip('.')}.")


def _bytes(path: Path) -> bytes:
    return text.read_bytes(path, "report", _MOST_BYTES)


def _text(path: Path) -> str:
    return text.decode(_bytes(path), str(path))


def _json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(_bytes(path))
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise damaged(path, error) from None
    if not isinstance(content, dict):
        raise InputError(f"{path} is not a summary of rodclimb's.")
    return migrations.summary(content)


def _value(key: str, cell: str) -> Any:
    """`storage.files` puts an apostrophe before text that a spreadsheet would run."""
    if key != "file" and re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", cell):
        return float(cell)
    return re.sub(r"^'(?= *[-=+@])", "", cell) or None
