"""The blocks of numbers in a sheet, each with its headings and the text above it.

No block is passed over or joined to another in silence: one whose headings are not known is a table
too, with no meanings.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

from rodclimb.lab import tables
from rodclimb.lab.instruments import quantities, reptate
from rodclimb.lab.instruments.quantities import VOCABULARY
from rodclimb.lab.source import Source
from rodclimb.lab.tables import MARKER, Table
from rodclimb.parsing.numbers import number
from rodclimb.parsing.rows import Row, Sheet, is_error

SHORTEST = 3
"""Fewer rows without known headings are a part of the text, such as a date."""
_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.,]{1,30}(?:[eE][-+]?\d+)?)(?: |(?=[^\d.,]))(.{1,12})")


def find(source: Source, sheet: Sheet) -> list[Table]:
    if found := reptate.in_time(source, sheet):
        return found
    if source.path.suffix.lower() in reptate.SWEEPS and (found := reptate.sweep(sheet)):
        return found
    found = list(_tables(source, replace(sheet, rows=list(map(_units_apart, sheet.rows)))))
    if not any(map(is_known, found)) and source.path.suffix.lower() not in reptate.OTHERS:
        first = " ".join(sheet.rows[0].cells)[:1000]
        if re.search(r"\b(T|Mw|chem)=", first, re.IGNORECASE) and "gdot" not in first:
            bare = all(not table.header for table in found)
            return (
                reptate.sweep(sheet) if bare or ";" in first or len(sheet.rows[0].cells) > 1 else []
            ) or found
    return found


class WithUnit(str):
    """A number whose cell had a unit too."""

    unit: str


def _units_apart(row: Row) -> Row:
    """A row of numbers such as `0.1 Hz`, `16.1 Pa`."""

    def apart(cell: str) -> str:
        found = _NUMBER_AND_UNIT.fullmatch(cell)
        if not (found and quantities.bare_unit(found[2])):
            return cell
        word = WithUnit(found[1])
        word.unit = found[2]
        return word

    cells = [
        apart(cell) if cell[-1:].isalpha() or cell[-1:] in "%1" else cell for cell in row.cells
    ]
    if not any(isinstance(cell, WithUnit) for cell in cells):
        return row
    return parted if tables.is_data(parted := replace(row, cells=cells)) else row


def is_known(table: Table) -> bool:
    return VOCABULARY.complete({h.quantity for h in table.headings if h.quantity})


def _blocks(lines: list[Row]) -> Iterator[tuple[list[Row], list[Row]]]:
    """Pairs of some text and the numbers below it."""
    text: list[Row] = []
    data: list[Row] = []
    for row in lines:
        if row.comment and data and row.numeric[:1] == [0]:
            continue  # A point that somebody has struck out.
        if _holds_values(row, data[-1] if data else None):
            data.append(row)
        elif data:
            yield text, data
            text, data = [row], []
        else:
            text.append(row)
    if data:
        yield text, data


def _holds_values(row: Row, above: Row | None) -> bool:
    first = row.cells[0]
    if row.comment or MARKER.fullmatch(first):
        return False
    if tables.is_data(row):
        return True
    # A point of which little was measured.
    alike = (
        not first or first[0].isdigit() or is_error(first) or (above and first == above.cells[0])
    )
    return bool(above and alike and len(row.cells) + len(row.numeric) > 1 and _has_values(row))


def _has_values(row: Row) -> bool:
    return any(number(cell) is not None or is_error(cell) for cell in row.cells)


def _tables(source: Source, sheet: Sheet) -> Iterator[Table]:
    pending: list[Row] = []
    last: Table | None = None
    for text, data in _blocks(sheet.rows):
        at = next(
            (n for n in reversed(range(len(text))) if tables.is_header(text[n], VOCABULARY)), None
        )
        if at is not None:
            last = tables.with_units(text[at], text[at + 1 :], VOCABULARY)
            titles = [*pending, *text[:at], *(row for row in last.rows if len(row.cells) == 1)]
            last = replace(last, rows=tables.with_decimals(source, text[at], data), titles=titles)
        elif last and not pending and _only_names(text, data):
            last = replace(last, rows=data, titles=text, continues=True)
        elif len(data) < SHORTEST:
            pending += [*text, *data]
            continue
        else:
            last = _unknown([*pending, *text], data)
        last, pending = replace(last, sheet=sheet.name), []
        yield last


def _is_like_a_header(row: Row, data: list[Row]) -> bool:
    """Whether it has a word above most of the columns of numbers."""
    columns = data[0].numeric
    over = sum(bool(row.cell(n)) and n not in row.numeric for n in columns)
    return over >= max(2, 0.6 * len(columns))


def _only_names(text: list[Row], data: list[Row]) -> bool:
    """Whether the headings further up hold for the numbers under this text."""
    return not any(
        (row.cells[0].startswith("[") and MARKER.fullmatch(row.cells[0]))
        or (_is_like_a_header(row, data) and not row.comment)
        for row in text
    )


def _unknown(text: list[Row], data: list[Row]) -> Table:
    at = len(text)
    while at and len(text) - at < 2 and _is_like_a_header(text[at - 1], data):
        at -= 1
    if at == len(text):
        return Table([], [], data, text)
    return replace(
        tables.with_units(text[at], text[at + 1 :], VOCABULARY), rows=data, titles=text[:at]
    )
