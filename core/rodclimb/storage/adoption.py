"""Ledger entries for the folders of releases up to 0.1.0, which kept none.

Only results that a command can go on with are adopted: runs, sweeps, and a plugin's that ask for
it. A file is adopted only if it still looks as rodclimb wrote it. The folders of the other commands
hold tables and cases that users are meant to edit, so none of their files is ever replaced.
"""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from rodclimb import hooks
from rodclimb.ledger import Entry, checksum

_HEADERS = {
    "profile": b"r_over_R,h_over_R,r_m,h_m\n",
    "history": b"time_s,height,torque_N_m,volume_error\n",
}


def entries(folder: Path, recorded: Mapping[str, Entry]) -> dict[str, Entry]:
    """Return the entries that the folder's ledger lacks. The result's main entry comes last, so an
    adoption that is killed is taken up again."""
    for kind, parts_of in [("run", _run), ("sweep", _sweep)]:
        if kind not in recorded and (parts := parts_of(folder)):
            found = {part: Entry(kind, _checksums(folder, names)) for part, names in parts.items()}
            return {part: entry for part, entry in found.items() if entry.files}
    return {kind: entry for kind, entry in _of_a_plugin(folder).items() if kind not in recorded}


def _checksums(folder: Path, names: Iterable[str]) -> dict[str, str]:
    return {name: found for name in names if (found := checksum(folder / name))}


def _run(folder: Path) -> dict[str, list[str]]:
    if not (stored := _texts_of_a_state(folder / "state.h5")):
        return {}
    case, summary = stored
    names = ["state.h5", *_pictures(folder, ["profile", "history", "mode"])]
    names += [f"{x}.csv" for x in _HEADERS if _bytes(folder / f"{x}.csv").startswith(_HEADERS[x])]
    if _bytes(folder / "case.toml").split() == case.encode().split():
        names.append("case.toml")
    if _json(folder / "summary.json") == summary:
        names.append("summary.json")
    snapshots = filter(_texts_of_a_state, sorted(folder.glob(f"snapshots/{'[0-9]' * 8}.h5")))
    return {f"snapshot-{x.stem}": [f"snapshots/{x.name}"] for x in snapshots} | {"run": names}


def _sweep(folder: Path) -> dict[str, list[str]]:
    if not {"format_version", "case", "vary"} <= _json(folder / "sweep.json").keys():
        return {}
    parts = {"ends": ["ends.json"]}
    for path in sorted(folder.glob(f"cases/{'[0-9]' * 5}.*")):
        if "converged" in _json(path) or _bytes(path).startswith(_HEADERS["profile"]):
            parts.setdefault(f"case-{path.stem}", []).append(f"cases/{path.name}")
    parts["summary"] = _pictures(folder, ["sweep"])
    if b",height,error_estimate,converged," in _bytes(folder / "sweep.csv").partition(b"\n")[0]:
        parts["summary"].append("sweep.csv")
    if "vary" in _json(folder / "summary.json"):
        parts["summary"].append("summary.json")
    return parts | {"sweep": ["sweep.json"]}


def _of_a_plugin(folder: Path) -> dict[str, Entry]:
    summary = _json(folder / "summary.json")
    if not ((kind := hooks.kind_of(summary)) and kind.adopts):
        return {}
    names = [
        name
        for name in kind.adopts(folder, summary)
        if not name.endswith(".png") or _pictures(folder, [name.removesuffix(".png")])
    ]
    return (
        {kind.name: Entry(kind.name, _checksums(folder, [*names, "summary.json"]))} if names else {}
    )


def _pictures(folder: Path, stems: Iterable[str]) -> list[str]:
    """Return the pictures that still name the program that drew them. An editor drops that note."""
    names = (f"{stem}.png" for stem in stems)
    return [name for name in names if b"Software\0Matplotlib" in _bytes(folder / name)]


def _texts_of_a_state(path: Path) -> tuple[str, dict[str, Any]] | None:
    """Return the case and the summary in a state.h5, or None if the file is no state."""
    if not path.is_file():
        return None
    import h5py

    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            case = "\n".join(file[x].asstr()[()] for x in ("case", "uncertainty") if x in file)
            return case, json.loads(file["summary"].asstr()[()])
    except (OSError, KeyError, ValueError, TypeError, AttributeError):
        return None


def _bytes(path: Path) -> bytes:
    return path.read_bytes() if path.is_file() else b""


def _json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(_bytes(path))
    except ValueError:
        return {}
    return content if isinstance(content, dict) else {}
