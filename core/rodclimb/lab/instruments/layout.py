"""The blocks of numbers in a sheet, each with its headings and the text above it.

No block is passed over or joined to another in silence: one whose headings are not known is a table
too, with no meanings.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

from rodclimb.errors import InputError, suggestion
from rodclimb.lab import tables
from rodclimb.lab.headings import Heading
from rodclimb.lab.instruments import quantities
from rodclimb.lab.instruments.quantities import FREQUENCY, LOSS, STORAGE, VOCABULARY
from rodclimb.lab.source import Source
from rodclimb.lab.tables import MARKER, Table
from rodclimb.parsing import rows
from rodclimb.parsing.numbers import number
from rodclimb.parsing.rows import Row, Sheet, is_error

SHORTEST = 3
"""Fewer rows without known headings are a part of the text, such as a date."""
_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.,]{1,30}(?:[eE][-+]?\d+)?)(?: |(?=[^\d.,]))(.{1,12})")
_SWEEP = "omega rad/s, G' Pa, G'' Pa"
_FLOW = "shear rate 1/s, viscosity Pa s"
_REPTATE = [Heading(FREQUENCY, "rad/s"), Heading(STORAGE, "Pa"), Heading(LOSS, "Pa")]
_REPTATES_OTHERS = (".shear", ".uext", ".gt", ".creep", ".dls", ".gpc", ".sans", ".laos")


def find(source: Source, sheet: Sheet) -> list[Table]:
    if source.path.suffix.lower() in (".tts", ".osc") and (found := _reptate(sheet)):
        return found
    found = list(_tables(source, replace(sheet, rows=list(map(_units_apart, sheet.rows)))))
    if not any(map(is_known, found)) and source.path.suffix.lower() not in _REPTATES_OTHERS:
        first = " ".join(sheet.rows[0].cells)[:1000]
        if re.search(r"\b(T|Mw|chem)=", first, re.IGNORECASE) and "gdot" not in first:
            bare = all(not table.header for table in found)
            return (
                _reptate(sheet) if bare or ";" in first or len(sheet.rows[0].cells) > 1 else []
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


def _reptate(sheet: Sheet) -> list[Table]:
    """A first line such as T=160;chem=PE;, and then every line that starts with three numbers. They
    are ω, G′ and G″, in rad/s and Pa unless a header says otherwise."""
    lines = [
        replace(row, cells=[w for c in row.cells for w in c.split() or [c]]) for row in sheet.rows
    ]
    data = [row for row in lines if not row.comment and row.numeric[:3] == [0, 1, 2]]
    if not data:
        return []
    above = [row for row in lines if row.line < data[0].line]
    headings = _REPTATE
    for n, row in enumerate(sheet.rows[: len(above)]):
        named = tables.with_units(row, sheet.rows[n + 1 : len(above)], VOCABULARY).headings[:3]
        if len(named) == 3 and all(h.quantity and h.unit for h in named):
            headings = named
    parameters = ";".join(
        cell for row in sheet.rows[: len(above)] for cell in row.cells if "=" in cell
    )
    three = [replace(row, cells=row.cells[:3]) for row in data]
    return [Table([], headings, three, [Row(0, [parameters])], sheet.name)]


def given_headings(columns: str, option: str) -> list[Heading]:
    """From the user's list, in which `-` skips a column."""
    found = []
    for cell in map(str.strip, columns.split(",")):
        meaning = quantities.heading(rows.plain(cell))
        if not (meaning.quantity or cell == "-"):
            raise InputError(
                f"{option}: {cell!r} is no heading that is known."
                f"{suggestion(cell, f'{_SWEEP}, {_FLOW}'.split(', '))} Write them as in "
                f'"{_SWEEP}" or '
                f'"{_FLOW}, N1 Pa", with - for a column to skip.'
            )
        found.append(meaning)
    return found


def _first_column(table: Table) -> int:
    return min(next(n for n, cell in enumerate(row.cells) if cell) for row in table.rows)


def width(table: Table) -> int:
    return max(len(row.cells) for row in table.rows) - _first_column(table)


def with_headings(table: Table, given: list[Heading]) -> Table:
    """They count from the first column that is not empty. A unit may stay the file's."""
    first = _first_column(table)
    headings = [replace(h, unit=h.unit or table.unit(n)) for n, h in enumerate(given, first)]
    names = [h.quantity or "-" for h in given]
    rest = width(table) - len(given)
    return replace(
        table,
        header=[""] * first + names + ["-"] * rest,
        headings=[Heading()] * first + headings + [Heading()] * rest,
    )


def proposal(table: Table) -> str:
    """A list for --columns: what the headings say, and for the rest a guess that must be
    checked."""
    first, count = _first_column(table), width(table)
    meanings = [*table.headings, *[Heading()] * (first + count)][first : first + count]
    words = [_words(h) if h.quantity in quantities.MEASURED else "-" for h in meanings]
    numeric = [n - first for n in table.rows[0].numeric if not _counts(table.words(n))]
    unsaid = [n for n in numeric if not meanings[n].quantity]
    said = {h.quantity for h in meanings}
    flow = said & {*quantities.OF_A_FLOW} or (
        len(numeric) == 2 and not said & {*quantities.OF_A_SWEEP}
    )
    said |= {FREQUENCY} if quantities.ANGULAR in said else set()
    lacking = [
        w
        for w in (_FLOW if flow else _SWEEP).split(", ")
        if quantities.heading(w).quantity not in said
    ]
    for n, word in zip(unsaid, lacking, strict=False):
        guess, unit = quantities.heading(word), table.unit(first + n)
        words[n] = word.replace(f" {guess.unit}", f" {unit}") if unit else word
    while words[1:] and words[-1] == "-":
        words.pop()
    return ", ".join(words)


def _words(meaning: Heading) -> str:
    quantity = meaning.quantity or ""
    name = {STORAGE: "G'", LOSS: "G''"}.get(quantity, quantity)
    unit = meaning.unit if meaning.unit and quantities.fits(quantity, meaning.unit) else None
    return f"{name} {unit or quantities.unit_of(quantity)}".strip()


def _counts(words: list[str]) -> bool:
    return [number(word) for word in words[:SHORTEST]] == [1, 2, 3]
