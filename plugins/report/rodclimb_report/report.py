"""The `report` command: read a result folder, compose its report and write the files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from rodclimb import InputError, commands, results
from rodclimb.aliases import PathLike
from rodclimb.commands import resolve
from rodclimb.results import Outputs, reading
from rodclimb_report import general, latex, page, plots, provenance_tables, runs, studies
from rodclimb_report.document import Document, Number
from rodclimb_report.folder import Stored
from rodclimb_report.setting import Setting

PAGE = "report.html"
_WRITERS: dict[str, Callable[[Stored], Document]] = {
    "run": runs.run,
    "sweep": studies.sweep,
    "onset": studies.onset,
    "convergence": studies.convergence,
    "rheometry": studies.rheometry,
}
"""The reports of the core's own kinds. Any other kind brings its own, or gets a general one."""


@results.recorded
def report(folder: PathLike, *, out: PathLike | None = None, force: bool = False) -> Path:
    """Write up any result folder, into `out` or a new folder. Returns the path of report.html.

    This needs neither Firedrake nor the model's plugin, and leaves the result as it is.
    """
    return Path(write(Path(folder), None if out is None else Path(out), force)["report"])


def write(folder: Path, out: Path | None, force: bool) -> dict[str, Any]:
    """Write the report, and return what `--json` prints."""
    home = folder.resolve()
    if out and out.resolve().is_relative_to(home):
        raise InputError(
            f"--out {out} lies in the result, which a report leaves as it is. Choose another."
        )
    beside = home.parent if Path.cwd().is_relative_to(home) else Path()
    default_name = str(beside / f"{home.name}_report")
    kind, gaps, contents = commands.on_root(lambda: _compose(folder))
    with results.claim_or_create(
        out, Outputs("report", tuple(contents)), force, default_name
    ) as place:
        commands.on_root(lambda: place.replace(contents))
    return {
        "kind": kind,
        "report": str(place.path / PAGE),
        "files": sorted(contents),
        "notes": gaps,
        "provenance": results.current_provenance(),
    }


def _compose(folder: Path) -> tuple[str, list[str], dict[str, bytes]]:
    """Return the kind of the result, what its folder lacks, and the files of its report."""
    with reading(folder):
        stored = Stored.open(folder)
        document = _document(stored)
        return stored.kind, document.gaps, _files(document, stored)


def _document(stored: Stored) -> Document:
    """Compose the report for this kind of result, and add the parts that all reports share."""
    own = stored.format.describe
    document = (resolve(own) if own else _WRITERS.get(stored.kind, general.result))(stored)
    document.methods.append(provenance_tables.software(stored))
    document.provenance = provenance_tables.tables(stored, results.current_provenance())

    def shortened(texts: list[str]) -> list[str]:
        return [stored.shorten_paths(text) for text in texts if text]

    document.lead = shortened([stored.stopped, *document.lead])
    document.warnings = shortened([*(stored.summary.get("warnings") or ()), *document.warnings])
    document.notes = shortened([*(stored.summary.get("notes") or ()), *document.notes])
    # Assumptions are easily overlooked in the methods, so the notes repeat them.
    assumptions = Setting(stored).assumptions()
    document.notes += [text for text, _ in document.methods if text in assumptions]
    document.gaps = list(dict.fromkeys(stored.gaps))
    return document


def _files(document: Document, stored: Stored) -> dict[str, bytes]:
    contents = {
        f"figure-{picture.name}.pdf": plots.pdf(picture, stored) for picture in document.pictures
    }
    for table in document.tables:
        rows = [[x.value if isinstance(x, Number) else x for x in row] for row in table.rows]
        contents[f"{table.stem}.csv"] = results.csv_of_rows(table.header, rows)
        contents[f"{table.stem}.tex"] = latex.table(table).encode()
    texts = {
        "methods.tex": latex.methods(document),
        "report.tex": latex.article(document),
        "references.bib": latex.bibliography(document),
        PAGE: page.html(document),
    }
    return contents | {name: text.encode() for name, text in texts.items()}
