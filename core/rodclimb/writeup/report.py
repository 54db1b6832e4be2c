"""From a result folder to its report."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from rodclimb import parallel, provenance
from rodclimb.aliases import PathLike
from rodclimb.errors import InputError, RodclimbError
from rodclimb.storage import files, folders
from rodclimb.storage.folders import Outputs
from rodclimb.writeup import (
    latex,
    of_experiments,
    of_fits,
    of_runs,
    of_studies,
    origin,
    page,
    plots,
)
from rodclimb.writeup.document import Document, Number
from rodclimb.writeup.folder import Stored, damaged, read
from rodclimb.writeup.setting import Setting

PAGE = "report.html"
_WRITERS: dict[str, Callable[[Stored], Document]] = {
    "run": of_runs.run,
    "sweep": of_studies.sweep,
    "onset": of_studies.onset,
    "convergence": of_studies.convergence,
    "rheometry": of_studies.rheometry,
    "reproduce": of_studies.reproduce,
    "characterise": of_fits.characterise,
    "compare": of_fits.comparison,
    "fit": of_fits.comparison,
    "plan": of_experiments.plan,
    "measure": of_experiments.measure,
}


@provenance.recorded
def report(folder: PathLike, *, out: PathLike | None = None, force: bool = False) -> Path:
    """Write up any result folder, into `out` or a new folder. Returns the path of report.html.

    This needs neither Firedrake nor the model's plugin, and leaves the result as it is.
    """
    return Path(write(Path(folder), None if out is None else Path(out), force)["report"])


def write(folder: Path, out: Path | None, force: bool) -> dict[str, Any]:
    """Returns what `--json` prints."""
    home = folder.resolve()
    if out and out.resolve().is_relative_to(home):
        raise InputError(
            f"--out {out} lies in the result, which a report leaves as it is. Choose another."
        )
    beside = home.parent if Path.cwd().is_relative_to(home) else Path()
    new = str(beside / f"{home.name}_report")
    kind, gaps, contents = parallel.on_root(lambda: _composed(folder))
    with folders.claim_or_create(out, Outputs("report", tuple(contents)), force, new) as place:
        parallel.on_root(lambda: place.replace(contents))
    return {
        "kind": kind,
        "report": str(place.path / PAGE),
        "files": sorted(contents),
        "notes": gaps,
        "provenance": provenance.current(),
    }


def _composed(folder: Path) -> tuple[str, list[str], dict[str, bytes]]:
    try:
        stored = read(folder)
        document = _document(stored)
        return stored.kind, document.gaps, _contents(document, stored.path)
    except RodclimbError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or folder}: {error.strerror}.") from None
    except KeyError as error:
        raise damaged(folder, f"its files lack the entry {error}") from error
    except (TypeError, ValueError, AttributeError, IndexError, ArithmeticError) as error:
        raise damaged(folder, f"an entry is not as rodclimb writes it ({error})") from error


def _document(stored: Stored) -> Document:
    found = _WRITERS[stored.kind](stored)
    found.methods.append(origin.software(stored))
    found.origin = origin.tables(stored, provenance.current())
    found.lead = [stored.short(text) for text in [stored.stopped, *found.lead] if text]
    for name, own in [("warnings", found.warnings), ("notes", found.notes)]:
        own[:] = map(stored.short, [*(stored.summary.get(name) or ()), *own])
    assumptions = Setting(stored).assumptions()
    found.notes += [x.text for x in found.methods if x.text in assumptions]
    found.gaps = list(dict.fromkeys(stored.gaps))
    return found


def _contents(document: Document, folder: Path) -> dict[str, bytes]:
    found = {f"figure-{x.name}.pdf": plots.pdf(x, folder) for x in document.pictures}
    for table in document.tables:
        rows = [[x.value if isinstance(x, Number) else x for x in row] for row in table.rows]
        found[f"{table.stem}.csv"] = files.table(table.header, rows)
        found[f"{table.stem}.tex"] = latex.table(table).encode()
    texts = {
        "methods.tex": latex.methods(document),
        "report.tex": latex.article(document),
        "references.bib": latex.bibliography(document),
        PAGE: page.html(document),
    }
    return found | {name: text.encode() for name, text in texts.items()}
