"""Decide which column of a table holds which quantity, and read its numbers."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rodclimb import InputError
from rodclimb.aliases import Array
from rodclimb.tables import NO_VALUE, Row, amount, is_error
from rodclimb_lab.climbs import temperature, torque
from rodclimb_lab.sheets import commas, headings
from rodclimb_lab.sheets.headings import CHANGE, HEIGHT, LABEL, SPEED, UNCERTAINTY
from rodclimb_lab.sheets.source import UNCOMPUTED, Source
from rodclimb_lab.sheets.tables import MARKER, Table, is_missing

Columns = dict[str, list[int]]
"""The indices of the columns that hold each quantity."""
Column = tuple[Array, list[str | None]]
"""A column's numbers, and the unit of each number."""


def side_by_side(table: Table, first: str) -> Iterator[Table]:
    """Yield each of the data sets that stand side by side as a table of its own.

    `first` is the independent variable: the radius, the speed or the time.
    """
    abscissas, heights = _headed(table, first), _headed(table, HEIGHT, CHANGE)
    with_speed = [n for n in _headed(table, HEIGHT) if table.headings[n].speed is not None]
    words = [table.header[n].lower() for n in abscissas]
    repeats = len(set(words)) < len(words) or len(with_speed) > 1
    # Each data set starts with the same quantity as the first one does.
    leads = []
    if heights and len(abscissas) > 1:
        leads = _headed(table, table.headings[min(abscissas[0], heights[0])].quantity)
    if repeats and len(leads) > 1:
        for group in _groups(table, leads):
            yield _part(table, group, titles=True)
    elif len(with_speed) > 1:
        for n in with_speed:
            yield _part(table, [*abscissas, n], titles=False)
    else:
        yield table


def _headed(table: Table, *quantities: str | None) -> list[int]:
    """Return the columns whose headings name one of the quantities."""
    return [n for n, heading in enumerate(table.headings) if heading.quantity in quantities]


def _groups(table: Table, leads: list[int]) -> list[list[int]]:
    """Return the columns of each data set, given the column of each set's leading quantity."""
    header = [cell.lower() for cell in table.header]
    lead, period = leads[0], leads[1] - leads[0]
    # Columns before the leading one, such as point numbers, may be repeated for each set.
    has_prefix = header[:lead] == header[period : period + lead]
    starts = [n - lead for n in leads] if has_prefix else leads
    return [list(range(a, b)) for a, b in zip(starts, [*starts[1:], len(header)], strict=True)]


def _part(table: Table, chosen: list[int], titles: bool) -> Table:
    def cut(rows: list[Row]) -> list[Row]:
        parts = [
            replace(row, cells=["".join(row.cells[n : n + 1]) for n in chosen]) for row in rows
        ]
        return [row for row in parts if any(row.cells)]

    return replace(
        table,
        header=[table.header[n] for n in chosen],
        headings=[table.headings[n] for n in chosen],
        rows=cut(table.rows),
        titles=cut(table.titles[-1:]) if titles else [],
        sheet="",
    )


def choose(source: Source, table: Table, first: str, given: str | None) -> Columns:
    """Choose the columns by --columns if that is `given`, else by their headings or their order.

    `first` is the independent variable: the radius, the speed or the time.
    """
    quantities = (first, HEIGHT, UNCERTAINTY)
    speeds = _speeds(table) if first != SPEED else {}
    if given:
        chosen = _by_option(given, quantities)
        return chosen | {
            q: indices for q, indices in speeds.items() if indices not in chosen.values()
        }
    columns = {}
    for quantity in (*quantities, CHANGE):
        headed = [n for n in _headed(table, quantity) if not torque.has_a_torque_unit(table, n)]
        if filled := [n for n in headed if any(_words(table, n))]:
            columns[quantity] = filled
    if CHANGE in columns:
        _settle_change(source, table, columns)
    if first in columns and HEIGHT in columns:
        return speeds | {q: _with_units(table, indices) for q, indices in columns.items()}
    return speeds | columns | _by_order(source, table, first, columns, speeds)


def _by_option(given: str, quantities: tuple[str, ...]) -> Columns:
    words = given.split(",")
    are_numbers = all(word.strip().isdecimal() for word in words)
    if not (2 <= len(set(words)) == len(words) <= 3 and are_numbers and all(map(int, words))):
        raise InputError("--columns needs two or three column numbers from 1, such as 2,3.")
    return {quantity: [int(word) - 1] for quantity, word in zip(quantities, words, strict=False)}


def _with_units(table: Table, indices: list[int]) -> list[int]:
    """Prefer the columns that have a unit: if `x` stands beside `r (mm)`, the latter is meant."""
    return [n for n in indices if table.headings[n].unit] or indices


def _by_order(source: Source, table: Table, first: str, named: Columns, speeds: Columns) -> Columns:
    """Assign the remaining columns of numbers, in order, to the quantities that are not `named`."""
    if formula := next((row for row in table.rows if NO_VALUE in row.cells), None):
        raise source.error(
            f"line {formula.line} has a formula without a stored value. {UNCOMPUTED}"
        )
    numeric = _numeric_columns(table)
    free = sorted(numeric.difference(*(speeds | named).values()))
    lacking = [quantity for quantity in (first, HEIGHT) if quantity not in named]
    other = {h.quantity for h in table.headings} - {None, LABEL, CHANGE, first, HEIGHT, UNCERTAINTY}
    if other and (len(free) != len(lacking) or not speeds):
        raise source.error(f"its header names a {other.pop()}, where the {first} is needed")
    if len(free) != len(lacking):
        may_be_decimal_commas = len(numeric) == 4 and commas.suspected(table.rows, 2)
        hint = f". {commas.TROUBLE}: add a header" if may_be_decimal_commas else ""
        raise source.error(
            f"it has {len(numeric)} columns of numbers, and no header says which are the {first} "
            f"and the height. Give --columns, such as 1,2{hint}"
        )
    columns = {}
    for quantity, n in zip(lacking, free, strict=True):
        columns[quantity] = [n]
        if table.header:
            source.note(f"Column {n + 1} was taken as the {quantity}.")
    return columns


def _numeric_columns(table: Table) -> set[int]:
    return {n for row in table.rows if not row.comment for n in row.numeric}


def _words(table: Table, column: int) -> list[str]:
    return [
        "".join(row.cells[column : column + 1])
        for row in table.rows
        if not row.comment and row.numeric
    ]


def _speeds(table: Table) -> Columns:
    """Find a profile's or a film's column of speeds, by its heading or by its cells' units."""
    for n in range(max(len(row.cells) for row in table.rows)):
        words = [word for word in _words(table, n) if word]
        headed = n < len(table.headings) and table.headings[n].quantity == SPEED
        # Without a unit, `n` is as likely to count the points, and `f` the frames.
        counts = headed and table.header[n].lower() in ("n", "f") and not table.unit(n)
        if words and (
            (headed and not counts)
            or all(amount(w) and headings.speed_in(w) is not None for w in words)
        ):
            return {SPEED: [n]}
    return {}


def _settle_change(source: Source, table: Table, columns: Columns) -> None:
    """Decide what a column headed Δh means, and update `columns`.

    It is the climb if there is no other height, or if it differs from the height by a constant. It
    is the height's uncertainty if it is small.
    """
    change = columns.pop(CHANGE)[:1]
    name = table.header[change[0]]
    if HEIGHT not in columns:
        columns[HEIGHT] = change
        source.note(f"{name} was taken as the climb.")
        return
    level = columns[HEIGHT][0]
    _, values = numbers(replace(source, notes={}), table, {HEIGHT: [level], CHANGE: change})
    h, delta = values[level][0], values[change[0]][0]
    units = [table.unit(level), table.unit(change[0])]
    if all(units) and len(set(units)) > 1 and np.ptp(delta):
        is_offset = len(h) > 2 and abs(np.corrcoef(h, delta)[0, 1]) > 0.9999
        is_offset = is_offset and np.abs(np.polyfit(delta, h, 1)[1]) > 0.02 * np.ptp(h)
        is_small = False
    else:
        is_offset = min(np.ptp(h - delta), np.ptp(h + delta)) < 0.02 * np.ptp(h)
        is_small = (
            delta.min() > 0
            and delta.max() < 0.3 * np.abs(h).max()
            and np.ptp(delta) <= 0.3 * np.ptp(h)
        )
    if is_offset:
        columns[HEIGHT] = change
        source.note(f"{name} was taken as the climb, since it follows {table.header[level]}.")
    elif UNCERTAINTY not in columns and (
        is_small or (delta.min() > 0 and not np.ptp(delta) and len(h) > 1)
    ):
        columns[UNCERTAINTY] = change
        source.note(f"{name} was taken as the uncertainty of {table.header[level]}.")
    else:
        raise source.error(
            f"{name} may be the climb, or the uncertainty of {table.header[level]}. Say which "
            "columns are meant with --columns, or head an uncertainty `sigma`"
        )


def numbers(source: Source, table: Table, columns: Columns) -> tuple[list[Row], dict[int, Column]]:
    """Return the rows that have all needed values, and each chosen column's numbers in them."""
    wanted = list(itertools.chain(*columns.values()))
    needed = {
        n for quantity, indices in columns.items() if quantity != UNCERTAINTY for n in indices
    }
    kept, values, skipped, decimal_marks = [], [], [], set()
    for row in filter(_holds_data, table.rows):
        words = _cells(source, table, row, wanted)
        if _has_a_gap(words, wanted, needed):
            skipped.append(row.line)
            continue
        values.append([_amount(source, row, word) for word in words])
        decimal_marks |= set(".,").intersection("".join(words))
        if len(decimal_marks) > 1:
            raise source.error(f"up to line {row.line} it mixes decimal points and commas")
        kept.append(row)
    if not kept:
        raise source.error("it has no rows with numbers in the columns that are needed")
    if skipped:
        more = " and more" if len(skipped) > 5 else ""
        source.note(
            f"{len(skipped)} rows lack a value or hold an error, and were left out: line "
            f"{', '.join(map(str, skipped[:5]))}{more}."
        )
    by_column = zip(wanted, zip(*values, strict=True), strict=True)
    return kept, {n: _column(table, n, amounts) for n, amounts in by_column}


def _holds_data(row: Row) -> bool:
    """Return whether the row is meant as data, even if it only holds a spreadsheet's errors."""
    if (
        is_name(row)
        or row.comment
        or MARKER.fullmatch(row.cells[0])
        or temperature.is_statement(row)
    ):
        return False
    return any(map(is_error, row.cells)) or any(c.isdigit() for c in "".join(row.cells))


def _cells(source: Source, table: Table, row: Row, wanted: list[int]) -> list[str]:
    """Return the row's wanted cells. Refuse a row that is too long or has an uncomputed formula."""
    if table.header and row.numeric and row.numeric[-1] >= len(table.header):
        raise source.error(f"line {row.line} has more cells than the header")
    words = ["".join(row.cells[n : n + 1]) for n in wanted]
    if NO_VALUE in words:
        raise source.error(f"line {row.line} has a formula without a stored value. {UNCOMPUTED}")
    return words


def _has_a_gap(words: list[str], wanted: list[int], needed: set[int]) -> bool:
    """Return whether a cell holds a spreadsheet's error, or a needed cell has no value."""
    return any(
        is_error(word) or (is_missing(word) and n in needed)
        for n, word in zip(wanted, words, strict=True)
    )


def _amount(source: Source, row: Row, word: str) -> tuple[float, str]:
    """Return the finite number in a cell, and the unit that follows it."""
    parsed = amount(word)
    if not (parsed and np.isfinite(parsed[0])):
        raise source.error(f"line {row.line} has {word[:30]!r} where a number should be")
    return parsed


def _column(table: Table, index: int, amounts: Sequence[tuple[float, str]]) -> Column:
    """Collect a column's numbers. A unit in a cell takes precedence over that of the heading."""
    units = [headings.unit_of(unit) or table.unit(index) for _, unit in amounts]
    return np.array([number for number, _ in amounts]), units


def is_name(row: Row) -> bool:
    """Return whether the row names the curve below it, by its speed or by a word and a number."""
    if headings.speed_in(" ".join(row.cells)) is not None:
        if row.comment:
            return True
        # A name that starts with a word may hold one other number, such as that of the run.
        other_numbers = sum(headings.speed_in(row.cells[n]) is None for n in row.numeric)
        return other_numbers <= (1 if row.cells[0][:1].isalpha() else 0)
    return (
        len(row.numeric) < 2
        and headings.parse(row.cells[0].rstrip("0123456789 _:#")).quantity == LABEL
    )
