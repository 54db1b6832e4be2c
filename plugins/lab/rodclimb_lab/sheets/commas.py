"""Repair rows in which a comma is both the separator and the decimal mark."""

import re
from dataclasses import replace
from functools import lru_cache

from rodclimb.tables import Row

TROUBLE = "A comma seems to be both the separator and the decimal mark"
_WIDEST = 200
_WHOLE = re.compile(r"[-+]?(0|[1-9]\d*)")
_FRACTION = re.compile(r"\d+(e[-+]?\d+)?( ?[^\W\d]\S*)?", re.IGNORECASE)


def suspected(rows: list[Row], columns: int) -> bool:
    """Return whether numbers seem to have been split at their decimal commas.

    That is so if numbers stand beyond the first `columns` columns, all rows were split at commas,
    and no number has a decimal point.
    """
    data = [row for row in rows if not row.comment and row.numeric]
    all_integers = all(row.width and "." not in row.cells[n] for row in data for n in row.numeric)
    return all_integers and any(row.numeric[-1] >= columns for row in data)


def rejoined(header: Row, rows: list[Row]) -> list[Row]:
    """Return the rows with their split numbers joined again. Raises ValueError unless there is
    exactly one way to fit each row to the header."""
    repaired = []
    for row in rows:
        # Empty cells at the end are missing values or padding, and the header tells which.
        if len(row.cells) > _WIDEST:
            raise ValueError(f"line {row.line} has more cells than the header. {TROUBLE}")
        extra = {row.width - header.width, len(row.cells) - len(header.cells)}
        ways = {way for count in extra for way in _joined(tuple(row.cells), count)}
        ways = {way for way in ways if len(way) <= len(header.cells)}
        if row.comment or not row.numeric:
            repaired.append(row)
        elif len(ways) == 1:
            repaired.append(replace(row, cells=list(ways.pop())))
        else:
            raise ValueError(
                f"line {row.line} can be read in more than one way, or in none. {TROUBLE}. Save "
                "the file with semicolons or with decimal points"
            )
    return repaired


@lru_cache(maxsize=_WIDEST**2)
def _joined(cells: tuple[str, ...], count: int) -> tuple[tuple[str, ...], ...]:
    """Return a few of the ways to join `count` pairs of neighbouring cells into decimal numbers. A
    cell with a needless leading 0 can only be a fractional part."""
    if not 0 <= 2 * count <= len(cells):
        return ()
    if not cells:
        return ((),)
    ways = []
    if count and _WHOLE.fullmatch(cells[0]) and _FRACTION.fullmatch(cells[1]):
        ways += [(f"{cells[0]},{cells[1]}", *rest) for rest in _joined(cells[2:], count - 1)]
    if not re.fullmatch(r"0\d+", cells[0]):
        ways += [(cells[0], *rest) for rest in _joined(cells[1:], count)]
    return tuple(ways[:9])
