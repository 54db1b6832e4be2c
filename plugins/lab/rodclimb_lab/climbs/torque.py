"""Read the column of torques that a rheometer logs beside the heights."""

import re

import numpy as np

from rodclimb.aliases import Array
from rodclimb.tables import Row, number
from rodclimb_lab.instruments import quantities
from rodclimb_lab.instruments.quantities import ERROR, TORQUE
from rodclimb_lab.sheets.headings import LONGEST, Heading
from rodclimb_lab.sheets.source import Source
from rodclimb_lab.sheets.tables import Table

TORQUE_ERROR = f"{ERROR} of {TORQUE}"
_SYMBOL = re.compile(r"^(M|Md|T)(?=[\s_(\[/]|$)")


def bare_unit(cell: str) -> str | None:
    """Return the unit if the cell holds nothing but a unit of torque."""
    unit = quantities.bare_unit(cell)
    return unit if unit and quantities.fits(TORQUE, unit) else None


def _heading(cell: str) -> Heading:
    """Parse a heading in which the torque may be written as its symbol."""
    return quantities.heading(_SYMBOL.sub(TORQUE, cell[:LONGEST]))


def has_a_torque_unit(table: Table, column: int) -> bool:
    """Return whether a column's heading has a unit of torque."""
    unit = quantities.heading(table.header[column][:LONGEST]).unit
    return bool(unit and bare_unit(unit))


def read(source: Source, table: Table, rows: list[Row]) -> Array:
    """Return each row's torque in N m, or NaN where there is none.

    A column that cannot be read is left out with a note, as the heights are usable without it.
    """
    for n, cell in enumerate(table.header):
        named = quantities.heading(cell).quantity == TORQUE
        heading = _heading(cell)
        unit = heading.unit or table.unit(n)
        if heading.quantity != TORQUE or not (named or (unit and bare_unit(unit))):
            continue
        try:
            factor, _ = quantities.conversion(TORQUE, unit)
        except ValueError as error:
            source.note(f"Its torques are left out: {error}.")
        else:
            values = (number(row.cell(n)) for row in rows)
            return factor * np.array([np.nan if x is None else x for x in values])
    return np.full(len(rows), np.nan)


def errors(source: Source, table: Table, rows: list[Row], torques: Array) -> Array:
    """Return the standard error of each of these torques in N m, or NaN where the file has none.

    Its column names the torque, or stands right after it. The unit may be per cent.
    """
    meanings = [_heading(cell) for cell in table.header]
    for n, heading in enumerate(meanings):
        follows = heading.quantity == ERROR and n > 0 and meanings[n - 1].quantity == TORQUE
        if not (follows or heading.quantity == TORQUE_ERROR):
            continue
        unit = heading.unit or table.unit(n)
        values = np.array([number(row.cell(n)) for row in rows], dtype=float)
        if (values < 0).any():
            raise source.error(f"its column {table.header[n]!r} has an error below 0")
        if unit == "%" and not follows:
            return np.abs(torques) * values / 100
        if unit and bare_unit(unit):
            return quantities.conversion(TORQUE, unit)[0] * values
        if not follows:
            source.note("The errors of its torques are left out, as they have no unit of torque.")
    return np.full(len(rows), np.nan)
