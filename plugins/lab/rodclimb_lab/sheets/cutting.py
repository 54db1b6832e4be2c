"""Cut a sheet into tables: each block of numbers, with its headings and the text above it.

Instruments and people lay tables out alike: some lines of text, a row of headings, perhaps rows of
qualifiers and units, and then the numbers. So no format needs a reader of its own. No block is
skipped or joined to another silently. A block with unknown headings becomes a table whose columns
have no quantities, and a row that looks like data but is in no table gets a note.
"""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from rodclimb.tables import Row, Sheet, is_error, number
from rodclimb_lab.sheets import commas, summaries
from rodclimb_lab.sheets.source import Source
from rodclimb_lab.sheets.tables import (
    MARKER,
    SHORTEST,
    Table,
    Vocabulary,
    is_data,
    is_header,
    is_missing,
    with_units,
)


def cut(source: Source, sheet: Sheet, vocabulary: Vocabulary) -> list[Table]:
    """Return the sheet's tables, with only the rows that are measurements."""
    return without_statistics(source, sheet, list(_tables(source, sheet, vocabulary)), vocabulary)


def without_statistics(
    source: Source, sheet: Sheet, tables: list[Table], vocabulary: Vocabulary
) -> list[Table]:
    """Remove the tables' rows of statistics. Notes list those rows, and any numbers that are in no
    table."""
    source.left_out(
        sheet.name, _stray_lines(sheet, tables, vocabulary), "numbers that are in no table"
    )
    tables, lines = summaries.without(tables)
    source.left_out(sheet.name, lines, "totals, means or other statistics of the other rows")
    return tables


def _tables(source: Source, sheet: Sheet, vocabulary: Vocabulary) -> Iterator[Table]:
    pending: list[Row] = []
    last: Table | None = None
    for text, data in _blocks(sheet.rows, _preamble_length(sheet.rows, vocabulary)):
        at = next((n for n in reversed(range(len(text))) if is_header(text[n], vocabulary)), None)
        if at is not None:
            last = _with_header([*pending, *text], len(pending) + at, data, vocabulary)
        elif last and not pending and _continues_the_table(text, data, vocabulary):
            last = replace(last, rows=data, titles=text, remarks=[], continues=True)
        elif len(data) < vocabulary.fewest:
            pending += [*text, *data]
            continue
        else:
            last = _with_unknown_headings([*pending, *text], data, vocabulary)
        if last.head and (vocabulary.knows(last) or _is_doubled(last.head, data)):
            last = replace(last, rows=_with_decimals(source, last.head, data))
        last, pending = replace(last, sheet=sheet.name), []
        yield last


def _preamble_length(rows: list[Row], vocabulary: Vocabulary) -> int:
    """Return how many rows at the top are text. A title may hold numbers too, but it has a word in
    the column where the table's numbers start."""
    leading = Counter(row.numeric[0] for row in rows if row.numeric and is_data(row))
    column = leading.most_common(1)[0][0] if leading else 0
    for n, row in enumerate(rows):
        if is_data(row):
            alike = [other.numeric for other in rows[n : n + SHORTEST]] == [row.numeric] * SHORTEST
            if alike or not row.cell(column)[:1].isalpha():
                return n
        elif is_header(row, vocabulary):
            return n
    return 0


def _blocks(rows: list[Row], preamble: int) -> Iterator[tuple[list[Row], list[Row]]]:
    """Yield each block of numbers as a pair: the text above it, and its rows."""
    text, data = rows[:preamble], list[Row]()
    for row in rows[preamble:]:
        if row.comment and data and _starts_with_numbers(row):
            continue  # Somebody has commented this point out.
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
    """Return whether the row belongs to a block of numbers. `above` is that block's last row."""
    first = row.cells[0]
    if row.comment:
        return False
    if is_data(row) and not MARKER.fullmatch(first):
        return True
    if not above:
        return False
    if all(map(is_missing, row.cells)) or (row.numeric and summaries.label(row) is not None):
        return True
    return _is_a_sparse_point(row, above)


def _is_a_sparse_point(row: Row, above: Row) -> bool:
    """Return whether the row is a point for which most values are missing."""
    first = row.cells[0]
    alike = not first or first[0].isdigit() or is_error(first) or first == above.cells[0]
    return (
        alike
        and not MARKER.fullmatch(first)
        and len(row.cells) + len(row.numeric) > 1
        and any(number(cell) is not None or is_error(cell) for cell in row.cells)
    )


def _starts_with_numbers(row: Row) -> bool:
    """Return whether the row starts with two numbers and would be data if it were no comment."""
    first = next(n for n, cell in enumerate(row.cells) if cell)
    return row.numeric[:2] == [first, first + 1] and is_data(replace(row, comment=False))


def _with_header(text: list[Row], at: int, data: list[Row], vocabulary: Vocabulary) -> Table:
    """Return the table whose header is row `at` of the text."""
    table = with_units(text[at], text[at + 1 :], vocabulary)
    titles = [*text[:at], *(row for row in table.rows if len(row.cells) == 1)]
    return replace(table, rows=data, titles=titles, head=text[at], remarks=table.rows)


def _with_unknown_headings(text: list[Row], data: list[Row], vocabulary: Vocabulary) -> Table:
    if not text or not _is_like_a_header(text[-1], data):
        return Table([], [], data, text)
    lowest = [cell for cell in text[-1].cells if cell]
    is_a_unit_row = any(vocabulary.unit(cell) or cell[0] in "([" for cell in lowest)
    if is_a_unit_row and len(text) > 1 and _is_like_a_header(text[-2], data):
        return _with_header(text, len(text) - 2, data, vocabulary)
    table = _with_header(text, len(text) - 1, data, vocabulary)
    if not all(map(vocabulary.unit, lowest)):
        return table
    pairs = zip(table.headings, table.header, strict=True)
    return replace(table, headings=[replace(h, unit=vocabulary.unit(cell)) for h, cell in pairs])


def _is_like_a_header(row: Row, data: list[Row]) -> bool:
    """Return whether the row has a word above most of the columns of numbers."""
    columns = data[0].numeric
    over = sum(bool(row.cell(n)) and n not in row.numeric for n in columns)
    return over >= max(2, 0.6 * len(columns)) or _is_doubled(row, data)


def _is_doubled(header: Row, data: list[Row]) -> bool:
    """Return whether the data have two cells for each heading, as they do when every number was
    split at its decimal comma."""
    halves = 2 * len(header.cells) == len(data[0].cells) > 2
    return halves and not header.numeric and commas.suspected(data, len(header.cells))


def _continues_the_table(text: list[Row], data: list[Row], vocabulary: Vocabulary) -> bool:
    """Return whether the previous table's headings also apply to the numbers under this text."""
    return not any(
        (row.cells[0].startswith("[") and MARKER.fullmatch(row.cells[0]))
        or (_is_like_a_header(row, data) and not row.comment and not vocabulary.is_name(row))
        for row in text
    )


def _with_decimals(source: Source, header: Row, rows: list[Row]) -> list[Row]:
    if not commas.suspected(rows, len(header.cells)):
        return rows
    try:
        rejoined = commas.rejoined(header, rows)
    except ValueError as error:
        raise source.error(str(error)) from None
    source.note("A comma was taken as both the separator and the decimal mark.")
    return rejoined


def _stray_lines(sheet: Sheet, tables: list[Table], vocabulary: Vocabulary) -> list[int]:
    """Return the lines that look like data but are in no table.

    Such a line starts with numbers, or it touches a table and is shaped like its rows. A sheet
    without any table is just text.
    """
    if not tables:
        return []
    taken = {row.line for table in tables for row in table.rows}
    headers = {table.head.line for table in tables if table.head}
    lines = {row.line for row in sheet.rows if row.line not in taken and _starts_with_numbers(row)}
    for upper, lower in itertools.pairwise(sheet.rows):
        if (upper.line in taken) == (lower.line in taken):
            continue
        inside, outside = (upper, lower) if upper.line in taken else (lower, upper)
        if outside.line not in headers and _is_shaped_like(outside, inside, vocabulary):
            lines.add(outside.line)
    return sorted(lines)


def _is_shaped_like(row: Row, data: Row, vocabulary: Vocabulary) -> bool:
    """Return whether a row resembles a row of data, and is no comment, name or row of units."""
    if len(row.cells) != len(data.cells) or not {*row.numeric} & {*data.numeric}:
        return False
    is_text = row.comment or MARKER.fullmatch(row.cells[0]) or vocabulary.is_name(row)
    return not (is_text or any(map(vocabulary.unit, row.cells)))
