"""Finding the tables among a file's rows: their titles, their headers and their numbers.

Instruments and people lay these out alike: some lines of text, a row of headings, perhaps rows of
qualifiers and units, and then the numbers. So no format has a reader of its own.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from rodclimb.lab import commas, headings
from rodclimb.lab.headings import Heading
from rodclimb.lab.source import Source
from rodclimb.parsing.numbers import number
from rodclimb.parsing.rows import Row, Sheet, is_error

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


def named(source: Source, sheet: Sheet, words: Vocabulary) -> list[Table]:
    """The tables whose headers say what they hold."""
    rows = sheet.rows
    starts = [n for n, row in enumerate(rows) if is_header(row, words)]
    found, titles = [], rows[: starts[0]] if starts else []
    for start, stop in zip(starts, [*starts[1:], len(rows)], strict=False):
        table = with_units(rows[start], rows[start + 1 : stop], words)
        count = _length(table.rows, last=stop == len(rows))
        if any(map(_has_digits, table.rows[:count])):
            body = with_decimals(source, rows[start], table.rows[:count])
            found.append(replace(table, rows=body, titles=titles, sheet=sheet.name))
            titles = table.rows[count:]
        else:
            titles += rows[start:stop]
    return found


def unnamed(source: Source, sheet: Sheet, words: Vocabulary) -> Iterator[Table]:
    """A sheet's numbers as one table, if it has any. The row above them may be a header."""
    rows = sheet.rows
    # A title may hold numbers too, but it starts with a word where the table has none.
    leading = Counter(row.numeric[0] for row in rows if is_data(row) and row.numeric)
    if not leading:
        return
    column = leading.most_common(1)[0][0]
    start = next(
        n
        for n, row in enumerate(rows)
        if is_data(row) and not any(w[:1].isalpha() for w in row.cells[column : column + 1])
    )
    above = rows[start - 1] if start else None
    text = above and (above.comment or not above.numeric)
    doubled = (
        above
        and 2 * len(above.cells) == len(rows[start].cells) > 2
        and commas.suspected(rows[start:], 2)
    )
    if above and text and (doubled or len(above.cells) == len(rows[start].cells)):
        found = [words.heading(cell) for cell in above.cells]
        if all(units := [words.unit(cell) for cell in above.cells]):
            found = [replace(h, unit=unit) for h, unit in zip(found, units, strict=True)]
        body = with_decimals(source, above, rows[start:])
        yield Table(above.cells, found, body, rows[:start], sheet.name)
        return
    if above and not above.comment and number(above.cells[0]) is not None:
        raise source.error(f"line {above.line} starts with a number, but is no row of numbers")
    yield Table([], [], rows[start:], rows[:start], sheet.name)


def with_decimals(source: Source, header: Row, rows: list[Row]) -> list[Row]:
    if not commas.suspected(rows, len(header.cells)):
        return rows
    try:
        mended = commas.mended(header, rows)
    except ValueError as error:
        raise source.error(str(error)) from None
    source.note("A comma was taken as both the separator and the decimal mark.")
    return mended


def _has_digits(row: Row) -> bool:
    return not row.comment and any(re.match(r"[-+.,]*\d", cell) for cell in row.cells)


def is_header(row: Row, words: Vocabulary) -> bool:
    if len(row.cells) < 2 or is_data(row):
        return False
    return words.complete({h.quantity for h in map(words.heading, row.cells) if h.quantity})


def with_units(header: Row, below: list[Row], words: Vocabulary) -> Table:
    found = [words.heading(cell) for cell in header.cells]
    for n, row in enumerate(below[:_UNIT_ROWS]):
        if is_data(row):
            break
        if any(units := [words.unit(cell) for cell in row.cells]):
            units += [None] * len(found)
            found = [replace(h, unit=h.unit or u) for h, u in zip(found, units, strict=False)]
            return Table(header.cells, found, below[n + 1 :], [])
    return Table(header.cells, found, below, [])


def _length(rows: list[Row], last: bool) -> int:
    """Of the rows that belong to the table, and not to the next one's title."""
    count = next((n for n, row in enumerate(rows) if MARKER.fullmatch(row.cells[0])), len(rows))
    while count and not last and not is_data(rows[count - 1]):
        if rows[count - 1].numeric and number(rows[count - 1].cells[0]) is not None:
            break
        count -= 1
    return count
