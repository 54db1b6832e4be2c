"""A stored result's provenance, as tables and as a sentence of the methods."""

from collections.abc import Mapping
from typing import Any

from rodclimb_report import sources
from rodclimb_report.document import Cell, Sentence, Table
from rodclimb_report.folder import Stored


def software(stored: Stored) -> Sentence:
    """Cite the version of rodclimb that computed the result, if the folder records it."""
    version = stored.provenance.get("version") or stored.summary.get("versions", {}).get("rodclimb")
    name = f"rodclimb {version}" if version else "rodclimb"
    return Sentence(f"The software was {name}.", [sources.rodclimb(version)])


def tables(stored: Stored, report_provenance: Mapping[str, Any]) -> list[Table]:
    """Return tables of the commands, the input files and the versions of the packages."""
    commands = [("an earlier command", earlier) for earlier in stored.provenance.get("earlier", ())]
    if stored.provenance:
        commands.append(("this result", stored.provenance))
    else:
        is_unfinished = "model" not in stored.summary and stored.stopped
        cause = "It is unfinished" if is_unfinished else "An earlier release wrote it"
        stored.gaps.append(
            f"The folder has no provenance. {cause}, and the command, the date and the inputs are "
            "not known."
        )
    rows: list[dict[str, Cell]] = [
        {
            "of": role,
            "date": command["date"][:19].replace("T", " "),
            "version": command["version"],
            "command": command["command"],
        }
        for role, command in [*commands, ("this report", report_provenance)]
    ]
    files = dict.fromkeys(
        (file["name"], file["sha256"]) for _, command in commands for file in command["inputs"]
    )
    versions = list(stored.summary.get("versions", {}).items())
    return [
        Table.from_rows("provenance", "The commands, with their dates in UTC.", rows),
        Table("inputs", "The files that were read.", ["file", "SHA-256"], list(files)),
        Table("versions", "The packages.", ["package", "version"], versions),
    ]
