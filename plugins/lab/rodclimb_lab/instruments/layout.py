"""Find the tables in a sheet of a rheometer's export."""

import re
from dataclasses import replace

from rodclimb.tables import Row, Sheet
from rodclimb_lab.instruments import quantities
from rodclimb_lab.instruments.quantities import VOCABULARY
from rodclimb_lab.sheets import cutting, tables
from rodclimb_lab.sheets.source import Source
from rodclimb_lab.sheets.tables import Table

SHORTEST = tables.SHORTEST
_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.,]{1,30}(?:[eE][-+]?\d+)?)(?: |(?=[^\d.,]))(.{1,12})")


def find(source: Source, sheet: Sheet) -> list[Table]:
    """Return the sheet's tables, as their headings show them."""
    separated = replace(sheet, rows=list(map(_units_apart, sheet.rows)))
    return cutting.cut(source, separated, VOCABULARY)


class WithUnit(str):
    """A number whose cell had a unit too."""

    unit: str


def _units_apart(row: Row) -> Row:
    """Separate the numbers from their units in a row such as `0.1 Hz`, `16.1 Pa`."""

    def apart(cell: str) -> str:
        match = _NUMBER_AND_UNIT.fullmatch(cell)
        if not (match and quantities.bare_unit(match[2])):
            return cell
        word = WithUnit(match[1])
        word.unit = match[2]
        return word

    cells = [
        apart(cell) if cell[-1:].isalpha() or cell[-1:] in "%1" else cell for cell in row.cells
    ]
    if not any(isinstance(cell, WithUnit) for cell in cells):
        return row
    return separated if tables.is_data(separated := replace(row, cells=cells)) else row


def is_known(table: Table) -> bool:
    return VOCABULARY.knows(table)
