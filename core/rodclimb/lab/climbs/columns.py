"""Which column of a table holds which quantity, and its numbers."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.errors import InputError
from rodclimb.lab import commas, headings
from rodclimb.lab.climbs import warmth
from rodclimb.lab.headings import CHANGE, HEIGHT, LABEL, SPEED, UNCERTAINTY
from rodclimb.lab.source import UNCOMPUTED, Source
from rodclimb.lab.tables import MARKER, Table, is_missing
from rodclimb.parsing.rows import Row, amount, is_error
from rodclimb.parsing.workbooks import NO_VALUE

Columns = dict[str, list[int]]
"""For each quantity, the columns that hold it."""
Column = tuple[Array, list[str | None]]
"""Its numbers, and the unit of each."""


def side_by_side(table: Table, first: str) -> Iterator[Table]:
    """Each of the data sets that stand beside each other, as a table of its own."""
    starts = [n for n, h in enumerate(table.headings) if h.quantity == first]
    named = [
        n for n, h in enumerate(table.headings) if h.quantity == HEIGHT and h.speed is not None
    ]
    heights = [n for n, h in enumerate(table.headings) if h.quantity in (HEIGHT, CHANGE)]
    words = [table.header[n].lower() for n in starts]
    # Each set starts with whichever quantity the first one does.
    lead = min(starts[:1] + heights[:1], default=0)
    leads = [n for n, h in enumerate(table.headings) if h.quantity == table.headings[lead].quantity]
    repeats = len(set(words)) < len(words) or len(named) > 1
    if heights and repeats and min(len(starts), len(leads)) > 1:
        period = leads[1] - lead
        same = [cell.lower() for cell in table.header[:lead]] == [
            c.lower() for c in table.header[period : period + lead]
        ]
        starts = [n - lead * same for n in leads]
        groups = [
            range(a, b) for a, b in zip(starts, [*starts[1:], len(table.header)], strict=True)
        ]
    elif len(named) > 1:
        yield from (_part(table, [*starts, n], titles=False) for n in named)
        return
    else:
        yield table
        return
    yield from (_part(table, list(group), titles=True) for group in groups)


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
    """By the user's --columns if `given`, else by the headings, else by their order."""
    quantities = (first, HEIGHT, UNCERTAINTY)
    speeds = _speeds(table) if first != SPEED else {}
    if given:
        words = given.split(",")
        if not (
            2 <= len(set(words)) == len(words) <= 3
            and all(w.strip().isdecimal() and int(w) for w in words)
        ):
            raise InputError("--columns needs two or three column numbers from 1, such as 2,3.")
        chosen = {q: [int(word) - 1] for q, word in zip(quantities, words, strict=False)}
        return chosen | {q: found for q, found in speeds.items() if found not in chosen.values()}
    columns = {
        quantity: found
        for quantity in (*quantities, CHANGE)
        if (
            found := [
                n
                for n, h in enumerate(table.headings)
                if h.quantity == quantity and any(_words(table, n))
            ]
        )
    }
    if CHANGE in columns:
        _settle_change(source, table, columns)
    if first in columns and HEIGHT in columns:
        # Of `x` beside `r (mm)`, the one with a unit is meant.
        return speeds | {
            q: [n for n in found if table.headings[n].unit] or found for q, found in columns.items()
        }
    if formula := next((row for row in table.rows if NO_VALUE in row.cells), None):
        raise source.error(
            f"line {formula.line} has a formula without a stored value. {UNCOMPUTED}"
        )
    used = {n for row in table.rows if not row.comment for n in row.numeric}
    free = sorted(used - {n for found in (speeds | columns).values() for n in found})
    lacking = [quantity for quantity in quantities[:2] if quantity not in columns]
    other = {h.quantity for h in table.headings} - {None, LABEL, CHANGE, *quantities}
    if other and (len(free) != len(lacking) or not speeds):
        raise source.error(f"its header names a {other.pop()}, where the {first} is needed")
    if len(free) != len(lacking):
        hint = f". {commas.TROUBLE}: add a header" * (
            len(used) == 4 and commas.suspected(table.rows, 2)
        )
        raise source.error(
            f"it has {len(used)} columns of numbers, and no header says which are the {first} "
            f"and the height. Give --columns, such as 1,2{hint}"
        )
    for quantity, n in zip(lacking, free, strict=True):
        columns[quantity] = [n]
        if table.header:
            source.note(f"Column {n + 1} was taken as the {quantity}.")
    return speeds | columns


def _words(table: Table, column: int) -> list[str]:
    return [
        "".join(row.cells[column : column + 1])
        for row in table.rows
        if not row.comment and row.numeric
    ]


def _speeds(table: Table) -> Columns:
    """A profile's or a film's column of speeds, known by its heading or by its cells' units."""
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
    """Δh is the climb if it is alone or a constant off the height, and an uncertainty if small."""
    change = columns.pop(CHANGE)[:1]
    name = table.header[change[0]]
    if HEIGHT not in columns:
        columns[HEIGHT] = change
        source.note(f"{name} was taken as the climb.")
        return
    level = columns[HEIGHT][0]
    _, found = numbers(replace(source, notes={}), table, {HEIGHT: [level], CHANGE: change})
    h, delta = found[level][0], found[change[0]][0]
    units = [table.unit(level), table.unit(change[0])]
    if all(units) and len(set(units)) > 1 and np.ptp(delta):
        offset = len(h) > 2 and abs(np.corrcoef(h, delta)[0, 1]) > 0.9999
        offset = offset and np.abs(np.polyfit(delta, h, 1)[1]) > 0.02 * np.ptp(h)
        small = False
    else:
        offset = min(np.ptp(h - delta), np.ptp(h + delta)) < 0.02 * np.ptp(h)
        small = (
            delta.min() > 0
            and delta.max() < 0.3 * np.abs(h).max()
            and np.ptp(delta) <= 0.3 * np.ptp(h)
        )
    if offset:
        columns[HEIGHT] = change
        source.note(f"{name} was taken as the climb, since it follows {table.header[level]}.")
    elif UNCERTAINTY not in columns and (
        small or (delta.min() > 0 and not np.ptp(delta) and len(h) > 1)
    ):
        columns[UNCERTAINTY] = change
        source.note(f"{name} was taken as the uncertainty of {table.header[level]}.")
    else:
        raise source.error(
            f"{name} may be the climb, or the uncertainty of {table.header[level]}. Say which "
            "columns are meant with --columns, or head an uncertainty `sigma`"
        )


def numbers(source: Source, table: Table, columns: Columns) -> tuple[list[Row], dict[int, Column]]:
    """The rows that hold all that is needed, and each chosen column's numbers in them."""
    header, wanted = table.header, [n for found in columns.values() for n in found]
    needed = [n for q, found in columns.items() if q != UNCERTAINTY for n in found]
    kept, values, skipped, marks = [], [], [], set()
    for row in table.rows:
        spoilt = any(map(is_error, row.cells))
        if (
            is_name(row)
            or row.comment
            or MARKER.fullmatch(row.cells[0])
            or warmth.is_statement(row)
            or not (spoilt or any(c.isdigit() for c in "".join(row.cells)))
        ):
            continue
        if header and row.numeric and row.numeric[-1] >= len(header):
            raise source.error(f"line {row.line} has more cells than the header")
        words = ["".join(row.cells[n : n + 1]) for n in wanted]
        if NO_VALUE in words:
            raise source.error(
                f"line {row.line} has a formula without a stored value. {UNCOMPUTED}"
            )
        if any(
            is_error(word) or (is_missing(word) and n in needed)
            for n, word in zip(wanted, words, strict=True)
        ):
            skipped.append(row.line)
            continue
        amounts = [amount(word) for word in words]
        for word, found in zip(words, amounts, strict=True):
            if not (found and np.isfinite(found[0])):
                raise source.error(f"line {row.line} has {word[:30]!r} where a number should be")
        marks |= {mark for mark in ".," if mark in "".join(words)}
        if len(marks) > 1:
            raise source.error(f"up to line {row.line} it mixes decimal points and commas")
        kept.append(row)
        values.append([found for found in amounts if found])
    if not kept:
        raise source.error("it has no rows with numbers in the columns that are needed")
    if skipped:
        source.note(
            f"{len(skipped)} rows lack a value or hold an error, and were left out: line "
            f"{', '.join(map(str, skipped[:5]))}{' and more' * (len(skipped) > 5)}."
        )
    return kept, {
        n: (
            np.array([x for x, _ in cells]),
            [headings.unit_of(u) or table.unit(n) for _, u in cells],
        )
        for n, cells in zip(wanted, zip(*values, strict=True), strict=True)
    }


def is_name(row: Row) -> bool:
    """Whether the row names the curve below it: by its speed, or by a word and a number."""
    if headings.speed_in(" ".join(row.cells)) is not None:
        return (
            row.comment
            or sum(headings.speed_in(row.cells[n]) is None for n in row.numeric)
            < 1 + row.cells[0][:1].isalpha()
        )
    return (
        len(row.numeric) < 2
        and headings.parse(row.cells[0].rstrip("0123456789 _:#")).quantity == LABEL
    )
