"""A table of a lab's file, and the rows that make one: its header, its units and its numbers."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from rodclimb.lab import headings
from rodclimb.lab.headings import Heading
from rodclimb.parsing.rows import Row, is_error

SHORTEST = 3
"""Fewer rows without known headings are a part of the text, such as a date."""
_MISSING = {"", "-", "–", "nan", "na", "n/a", "null", "none"}
_NO_UNIT = ("-", "–", "1", "strain units")
_UNIT_ROWS = 3
MARKER = re.compile(r"\[\D+\]|\D+:")
"""How TRIOS and RheoCompass start what is not data."""


@dataclass(frozen=True)
class Table:
    header: list[str]
    """Its words. Empty if there is no header."""
    headings: list[Heading]
    """What they mean."""
    rows: list[Row]
    titles: list[Row]
    """All text between the table before and this one."""
    sheet: str = ""
    continues: bool = False
    """Whether it has no header of its own, and goes on under that of the table before."""
    place: str = ""
    """Where it stands, if it is one of several side by side."""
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
        """The first that holds this quantity."""
        return next((n for n, h in enumerate(self.headings) if h.quantity == quantity), None)


@dataclass(frozen=True)
class Vocabulary:
    heading: Callable[[str], Heading]
    unit: Callable[[str], str | None]
    """That which a cell holds by itself, if any."""
    complete: Callable[[set[str]], bool]
    """Whether a row that names these quantities is a header."""
    is_name: Callable[[Row], bool] = lambda row: False
    """Whether a row of several words among the numbers is a name or a remark, and no new header."""
    fewest: int = SHORTEST
    """The rows that a table needs if its headings are not known."""
    ratios: tuple[str, ...] = ()
    """The quantities for which `-` or `1` in a row of units says that they are plain ratios."""

    def knows(self, table: Table) -> bool:
        return self.complete({h.quantity for h in table.headings if h.quantity})


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_data(row: Row) -> bool:
    """Whether it has two numbers, or errors in their place. Speeds alone are names of curves."""
    words = [row.cells[n] for n in row.numeric]
    if len(words) < 2:
        words += filter(is_error, row.cells)
    return (
        not row.comment
        and len(words) >= 2
        and any(headings.speed_in(word) is None for word in words)
    )


def is_header(row: Row, words: Vocabulary) -> bool:
    if len(row.cells) < 2 or is_data(row):
        return False
    return words.complete({h.quantity for h in map(words.heading, row.cells) if h.quantity})


def with_units(header: Row, below: list[Row], words: Vocabulary) -> Table:
    found = [words.heading(cell) for cell in header.cells]
    for n, row in enumerate(below[:_UNIT_ROWS]):
        if is_data(row):
            break
        if any(row.cells[k] != "1" for k in row.numeric):  # Such as `15 °C`, a block's name.
            continue
        if any(units := [words.unit(cell) for cell in row.cells]):
            units += [None] * len(found)
            for k, heading in enumerate(found):
                if heading.quantity in words.ratios and row.cell(k).strip("()[] ") in _NO_UNIT:
                    units[k] = "-"
            found = [replace(h, unit=h.unit or u) for h, u in zip(found, units, strict=False)]
            return Table(header.cells, found, below[n + 1 :], [])
    return Table(header.cells, found, below, [])
