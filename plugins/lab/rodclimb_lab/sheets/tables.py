"""A table in a lab's file, and tests for the rows that make one: header, units and numbers."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from rodclimb.tables import Row, is_error
from rodclimb_lab.sheets import headings
from rodclimb_lab.sheets.headings import Heading

SHORTEST = 3
"""A block with fewer rows and no known headings is part of the text, such as a date."""
_MISSING = {"", "-", "–", "nan", "na", "n/a", "null", "none"}
_NO_UNIT = ("-", "–", "1", "strain units")
_UNIT_ROWS = 3
MARKER = re.compile(r"\[\D+\]|\D+:")
"""TRIOS and RheoCompass start a row that is not data with a cell like this."""


@dataclass(frozen=True)
class Table:
    header: list[str]
    """The text of each heading. The list is empty if there is no header."""
    headings: list[Heading]
    """The quantity and the unit of each column."""
    rows: list[Row]
    titles: list[Row]
    """All text between the previous table and this one."""
    sheet: str = ""
    continues: bool = False
    """Whether it has no header of its own and continues under that of the previous table."""
    place: str = ""
    """Words that say where it stands, if it is one of several tables side by side."""
    whole: "Table | None" = None
    """The file's table, if this holds only some of its columns."""
    head: Row | None = None
    """The header as a row of its sheet."""
    remarks: list[Row] = field(default_factory=list)
    """The text between the header with its units and the numbers."""

    def words(self, column: int | None) -> list[str]:
        return ["" if column is None else row.cell(column) for row in self.rows]

    def unit(self, column: int) -> str | None:
        return self.headings[column].unit if column < len(self.headings) else None

    def column(self, quantity: str) -> int | None:
        """Return the index of the first column that holds this quantity."""
        return next((n for n, h in enumerate(self.headings) if h.quantity == quantity), None)


@dataclass(frozen=True)
class Vocabulary:
    """The headings and units of one kind of file, by which its tables are recognised."""

    heading: Callable[[str], Heading]
    unit: Callable[[str], str | None]
    """This returns the unit that a cell holds, if it holds nothing else."""
    complete: Callable[[set[str]], bool]
    """Whether a row that names these quantities is a header."""
    is_name: Callable[[Row], bool] = lambda row: False
    """Whether a row of several words among the numbers is a name or a remark, and not a header."""
    fewest: int = SHORTEST
    """The number of rows that a table needs if its headings are not known."""
    ratios: tuple[str, ...] = ()
    """The quantities for which `-` or `1` in a row of units says that they are plain ratios."""

    def knows(self, table: Table) -> bool:
        return self.complete({h.quantity for h in table.headings if h.quantity})


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_data(row: Row) -> bool:
    """Return whether the row has two numbers, or spreadsheet errors in their place. A row that
    holds only speeds names curves, and is not data."""
    words = [row.cells[n] for n in row.numeric]
    if len(words) < 2:
        words += filter(is_error, row.cells)
    return (
        not row.comment
        and len(words) >= 2
        and any(headings.speed_in(word) is None for word in words)
    )


def is_header(row: Row, vocabulary: Vocabulary) -> bool:
    if len(row.cells) < 2 or is_data(row):
        return False
    return vocabulary.complete(
        {h.quantity for h in map(vocabulary.heading, row.cells) if h.quantity}
    )


def with_units(header: Row, below: list[Row], vocabulary: Vocabulary) -> Table:
    """Return a table with this header, completed by any row of units just below it. The table's
    rows are the rest of `below`."""
    parsed = [vocabulary.heading(cell) for cell in header.cells]
    for n, row in enumerate(below[:_UNIT_ROWS]):
        if is_data(row):
            break
        if any(row.cells[k] != "1" for k in row.numeric):  # A block's name, such as `15 °C`.
            continue
        if any(units := [vocabulary.unit(cell) for cell in row.cells]):
            units += [None] * len(parsed)
            for k, heading in enumerate(parsed):
                if heading.quantity in vocabulary.ratios and row.cell(k).strip("()[] ") in _NO_UNIT:
                    units[k] = "-"
            parsed = [replace(h, unit=h.unit or u) for h, u in zip(parsed, units, strict=False)]
            return Table(header.cells, parsed, below[n + 1 :], [])
    return Table(header.cells, parsed, below, [])
