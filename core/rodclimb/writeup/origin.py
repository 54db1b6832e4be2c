"""A stored result's provenance, as tables."""

from collections.abc import Mapping
from typing import Any

from rodclimb.writeup import sources
from rodclimb.writeup.document import Cell, Sentence, Table
from rodclimb.writeup.folder import Stored


def _version(stored: Stored) -> str | None:
    return stored.origin.get("version") or stored.summary.get("versions", {}).get("rodclimb")


def software(stored: Stored) -> Sentence:
    version = _version(stored)
    name = f"rodclimb {version}" if version else "rodclimb"
    return Sentence(f"The software was {name}.", [sources.rodclimb(version)])


def tables(stored: Stored, own: Mapping[str, Any]) -> list[Table]:
    """`own` is the provenance of the report itself."""
    if not stored.origin:
        cause = (
            "It is unfinished"
            if "model" not in stored.summary and stored.stopped
            else "An earlier release wrote it"
        )
        stored.gaps.append(
            f"The folder has no provenance. {cause}, and the command, the date and the inputs are "
            "not known."
        )
    commands = [("an earlier command", x) for x in stored.origin.get("earlier", ())]
    commands += [("this result", stored.origin)] * bool(stored.origin)
    made: list[dict[str, Cell]] = [
        {
            "of": what,
            "date": x["date"][:19].replace("T", " "),
            "version": x["version"],
            "command": x["command"],
        }
        for what, x in [*commands, ("this report", own)]
    ]
    files = dict.fromkeys((x["name"], x["sha256"]) for _, each in commands for x in each["inputs"])
    versions = list(stored.summary.get("versions", {}).items())
    return [
        Table.of("provenance", "The commands, with their dates in UTC.", made),
        Table("inputs", "The files that were read.", ["file", "SHA-256"], list(files)),
        Table("versions", "The packages.", ["package", "version"], versions),
    ]
