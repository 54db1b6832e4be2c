"""The report of a kind of result that brings none of its own."""

from rodclimb_report import words
from rodclimb_report.document import Document, Table
from rodclimb_report.folder import Stored
from rodclimb_report.setting import Setting


def result(stored: Stored) -> Document:
    """Show the numbers of the summary, and the folder's pictures and tables.

    Keys and headings stay as they are written, since only their plugin knows their units.
    """
    numbers = [key for key, x in stored.summary.items() if type(x) in (int, float)]
    names = sorted({path for pattern in stored.format.files for path in stored.path.glob(pattern)})
    pictures = {
        x.stem: f"{x.name}." for x in names if x.suffix == ".png" and x.parent == stored.path
    }
    tables = [x for x in names if x.suffix == ".csv" and x.parent == stored.path]
    document = Document(
        title=f"A result of {stored.kind}",
        lead=[],
        results=[
            Table.from_rows(
                "result",
                "The result.",
                [words.quantity(key, stored.summary[key]) for key in numbers],
            )
        ],
        pictures=stored.pictures(pictures),
        data=[_as_written(stored, x.name) for x in tables],
    )
    if stored.case:
        setting = Setting(stored)
        document.methods = [*setting.model_sentences(), *setting.rig_sentences()]
        document.settings = setting.tables()
    return document


def _as_written(stored: Stored, name: str) -> Table:
    rows = [{key: words.cell(value) for key, value in row.items()} for row in stored.table(name)]
    return Table.from_rows(name.removesuffix(".csv"), f"{name}.", rows)
