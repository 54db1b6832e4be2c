"""Headings that the user gives with --columns."""

from dataclasses import replace

from rodclimb import InputError, tables
from rodclimb.commands import suggestion
from rodclimb_lab.instruments import quantities, temperatures
from rodclimb_lab.sheets.headings import Heading
from rodclimb_lab.sheets.tables import Table

_SWEEP = "omega rad/s, G' Pa, G'' Pa"
_FLOW = "shear rate 1/s, viscosity Pa s"


def given_headings(columns: str, option: str) -> list[Heading]:
    """Parse the user's comma-separated headings, in which `-` skips a column."""
    headings = []
    for cell in map(str.strip, columns.split(",")):
        meaning = quantities.heading(tables.plain(cell))
        if not (meaning.quantity or cell == "-"):
            raise InputError(
                f"{option}: {cell!r} is not a known heading."
                f"{suggestion(cell, f'{_SWEEP}, {_FLOW}'.split(', '))} Write them as in "
                f'"{_SWEEP}" or '
                f'"{_FLOW}, N1 Pa", with - for a column to skip.'
            )
        headings.append(meaning)
    return headings


def first_column(table: Table) -> int:
    return min(next(n for n, cell in enumerate(row.cells) if cell) for row in table.rows)


def width(table: Table) -> int:
    return max(len(row.cells) for row in table.rows) - first_column(table)


def with_headings(table: Table, given: list[Heading]) -> Table:
    """Return the table with the given headings, counted from its first column that is not empty. A
    heading without a unit keeps the file's unit."""
    first = first_column(table)
    headings = [replace(h, unit=h.unit or table.unit(n)) for n, h in enumerate(given, first)]
    headings = [Heading()] * first + headings + [Heading()] * (width(table) - len(given))

    def word(n: int) -> str:
        # A temperature that is skipped keeps its heading, for the note on it.
        if n < len(table.header) and temperatures.in_column(table, n):
            return headings[n].quantity or table.header[n]
        return headings[n].quantity or ("-" if n >= first else "")

    return replace(table, header=[word(n) for n in range(len(headings))], headings=headings)
