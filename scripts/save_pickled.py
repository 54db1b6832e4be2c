"""Save each object in a pickle. `upgrade-pickle` runs this under the fourth release."""

import json
import pickle
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import rodclimb
from rodclimb.cases import casefile


def members(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Yield the objects in nested dictionaries and lists, named by their keys and places."""
    if isinstance(value, Mapping):
        pairs = list(value.items())
    elif type(value) in (list, tuple):
        pairs = list(enumerate(value))
    else:
        yield name or type(value).__name__, value
        return
    for key, member in pairs:
        yield from members(member, "-".join(filter(None, [name, str(key)])))


def save(value: Any, stem: Path) -> Path:
    """Write a result as its folder, a case as its file, and anything else as well as it allows."""
    if hasattr(value, "save"):
        return Path(value.save(stem))
    if isinstance(value, rodclimb.Case):
        suffix, text = ".toml", casefile.dumps(value)
    elif hasattr(value, "summary"):
        suffix, text = ".json", json.dumps(value.summary, indent=2, default=str)
    else:
        suffix, text = ".txt", f"{value}\n"
    path = stem.with_name(stem.name + suffix)
    path.write_text(text, "utf-8")
    return path


def main(file: Path, folder: Path) -> None:
    content = pickle.loads(file.read_bytes())
    folder.mkdir(parents=True)
    taken: set[str] = set()
    for name, value in members(content, ""):
        name = re.sub(r"[^\w.-]", "_", name).lstrip(".") or "_"
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        print(save(value, folder / name))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
