"""Find the tables in a sheet of a rheometer's export."""

import re
from dataclasses import replace

from rodclimb.lab import cutting, tables
from rodclimb.lab.instruments import quantities, reptate
from rodclimb.lab.instruments.quantities import VOCABULARY
from rodclimb.lab.source import Source
from rodclimb.lab.tables import Table
from rodclimb.parsing.rows import Row, Sheet

SHORTEST = tables.SHORTEST
_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.,]{1,30}(?:[eE][-+]?\d+)?)(?: |(?=[^\d.,]))(.{1,12})")


def find(source: Source, sheet: Sheet) -> list[Table]:
    """Return the sheet's tables. RepTate's files have fixed columns, and others have headings."""
    suffix = source.path.suffix.lower()
    fixed = reptate.in_time(source, sheet) or (suffix in reptate.SWEEPS and reptate.sweep(sheet))
    if not fixed:
        # The notes of this reading count only if the file does not turn out to be RepTate's.
        trial = replace(source, notes={})
        separated = replace(sheet, rows=list(map(_units_apart, sheet.rows)))
        headed = cutting.cut(trial, separated, VOCABULARY)
        fixed = (
            suffix not in reptate.OTHERS and _is_reptates(sheet, headed) and reptate.sweep(sheet)
        )
        if not fixed:
            source.notes.update(trial.notes)
            return headed
    return cutting.without_statistics(source, sheet, fixed, VOCABULARY)


def _is_reptates(sheet: Sheet, headed: list[Table]) -> bool:
    """Return whether the first line has RepTate's parameters and no table has known headings."""
    cells = sheet.rows[0].cells
    first = " ".join(cells)[:1000]
    if any(map(is_known, headed)) or "gdot" in first:
        return False
    bare = all(not table.header for table in headed)
    stated = re.search(r"\b(T|Mw|chem)=", first, re.IGNORECASE)
    return bool(stated and (bare or ";" in first or len(cells) > 1))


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
