"""Cutting a sheet into tables: each block of numbers, with its headings and the text above it.

Instruments and people lay these out alike: some lines of text, a row of headings, perhaps rows of
qualifiers and units, and then the numbers. So no format has a reader of its own. No block is passed
over or joined to another in silence: one whose headings are not known is a table too, with no
meanings, and a row that looks like data and is in no table gets a note.
"""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from rodclimb.lab import commas, summaries
from rodclimb.lab.source import Source
from rodclimb.lab.tables import (
    MARKER,
    SHORTEST,
    Table,
    Vocabulary,
    is_data,
    is_header,
    is_missing,
    with_units,
)
from rodclimb.parsing.numbers import number
from rodclimb.parsing.rows import Row, Sheet, is_error


def cut(source: Source, sheet: Sheet, words: Vocabulary) -> list[Table]:
    """The sheet's tables, with only their measurements."""
    return measured(source, sheet, list(_tables(source, sheet, words)), words)


def measured(source: Source, sheet: Sheet, found: list[Table], words: Vocabulary) -> list[Table]:
    """The tables without their rows of statistics. Notes name those, and the strays."""
    source.left_out(sheet.name, _strays(sheet, found, words), "numbers that are in no table")
    found, lines = summaries.without(found)
    source.left_out(sheet.name, lines, "totals, means or other statistics of the other rows")
    return found


def _tables(source: Source, sheet: Sheet, words: Vocabulary) -> Iterator[Table]:
    pending: list[Row] = []
    last: Table | None = None
    for text, data in _blocks(sheet.rows, _preamble(sheet.rows, words)):
        at = next((n for n in reversed(range(len(text))) if is_header(text[n], words)), None)
        if at is not None:
            last = _headed([*pending, *text], len(pending) + at, data, words)
        elif last and not pending and _only_names(text, data, words):
            last = replace(last, rows=data, titles=text, remarks=[], continues=True)
        elif len(data) < words.fewest:
            pending += [*text, *data]
            continue
        else:
            last = _unknown([*pending, *text], data, words)
        if last.head and (words.knows(last) or _is_doubled(last.head, data)):
            last = replace(last, rows=_with_decimals(source, last.head, data))
        last, pending = replace(last, sheet=sheet.name), []
        yield last


def _preamble(rows: list[Row], words: Vocabulary) -> int:
    """How many rows at the top are text. A title may hold numbers too, but it has a word where the
    table has none."""
    leading = Counter(row.numeric[0] for row in rows if row.numeric and is_data(row))
    column = leading.most_common(1)[0][0] if leading else 0
    for n, row in enumerate(rows):
        if is_data(row):
            alike = [other.numeric for other in rows[n : n + SHORTEST]] == [row.numeric] * SHORTEST
            if alike or not row.cell(column)[:1].isalpha():
                return n
        elif is_header(row, words):
            return n
    return 0


def _blocks(rows: list[Row], preamble: int) -> Iterator[tuple[list[Row], list[Row]]]:
    """Pairs of some text and the numbers below it."""
    text, data = rows[:preamble], list[Row]()
    for row in rows[preamble:]:
        if row.comment and data and _starts_with_numbers(row):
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
    if row.comment:
        return False
    if is_data(row) and not MARKER.fullmatch(first):
        return True
    if not above:
        return False
    if all(map(is_missing, row.cells)) or (row.numeric and summaries.label(row) is not None):
        return True
    # A point of which little was measured.
    alike = not first or first[0].isdigit() or is_error(first) or first == above.cells[0]
    return (
        alike
        and not MARKER.fullmatch(first)
        and len(row.cells) + len(row.numeric) > 1
        and any(number(cell) is not None or is_error(cell) for cell in row.cells)
    )


def _starts_with_numbers(row: Row) -> bool:
    """Whether it would be a row of data, were it no comment."""
    first = next(n for n, cell in enumerate(row.cells) if cell)
    return row.numeric[:2] == [first, first + 1] and is_data(replace(row, comment=False))


def _headed(text: list[Row], at: int, data: list[Row], words: Vocabulary) -> Table:
    """The table whose header is the row `at` of the text."""
    table = with_units(text[at], text[at + 1 :], words)
    titles = [*text[:at], *(row for row in table.rows if len(row.cells) == 1)]
    return replace(table, rows=data, titles=titles, head=text[at], remarks=table.rows)


def _unknown(text: list[Row], data: list[Row], words: Vocabulary) -> Table:
    if not text or not _is_like_a_header(text[-1], data):
        return Table([], [], data, text)
    lowest = [cell for cell in text[-1].cells if cell]
    of_units = any(words.unit(cell) or cell[0] in "([" for cell in lowest)
    if of_units and len(text) > 1 and _is_like_a_header(text[-2], data):
        return _headed(text, len(text) - 2, data, words)
    table = _headed(text, len(text) - 1, data, words)
    if not all(map(words.unit, lowest)):
        return table
    pairs = zip(table.headings, table.header, strict=True)
    return replace(table, headings=[replace(h, unit=words.unit(cell)) for h, cell in pairs])


def _is_like_a_header(row: Row, data: list[Row]) -> bool:
    """Whether it has a word above most of the columns of numbers."""
    columns = data[0].numeric
    over = sum(bool(row.cell(n)) and n not in row.numeric for n in columns)
    return over >= max(2, 0.6 * len(columns)) or _is_doubled(row, data)


def _is_doubled(header: Row, data: list[Row]) -> bool:
    """Whether each of its words stands above two cells, as of a number cut at its decimal comma."""
    halves = 2 * len(header.cells) == len(data[0].cells) > 2
    return halves and not header.numeric and commas.suspected(data, len(header.cells))


def _only_names(text: list[Row], data: list[Row], words: Vocabulary) -> bool:
    """Whether the headings further up hold for the numbers under this text."""
    return not any(
        (row.cells[0].startswith("[") and MARKER.fullmatch(row.cells[0]))
        or (_is_like_a_header(row, data) and not row.comment and not words.is_name(row))
        for row in text
    )


def _with_decimals(source: Source, header: Row, rows: list[Row]) -> list[Row]:
    if not commas.suspected(rows, len(header.cells)):
        return rows
    try:
        mended = commas.mended(header, rows)
    except ValueError as error:
        raise source.error(str(error)) from None
    source.note("A comma was taken as both the separator and the decimal mark.")
    return mended


def _strays(sheet: Sheet, found: list[Table], words: Vocabulary) -> list[int]:
    """The lines in no table that start with numbers, or that touch a table and are shaped like its
    rows. A sheet without a table is text."""
    taken = {row.line for table in found for row in table.rows}
    lines = {
        row.line
        for row in (sheet.rows if found else ())
        if row.line not in taken and _starts_with_numbers(row)
    }
    heads = {table.head.line for table in found if table.head}
    for pair in itertools.pairwise(sheet.rows):
        if (pair[0].line in taken) != (pair[1].line in taken):
            inside, row = pair if pair[0].line in taken else pair[::-1]
            alike = len(row.cells) == len(inside.cells) and {*row.numeric} & {*inside.numeric}
            text = row.comment or row.line in heads or MARKER.fullmatch(row.cells[0])
            if alike and not (text or words.is_name(row) or any(map(words.unit, row.cells))):
                lines.add(row.line)
    return sorted(lines)
