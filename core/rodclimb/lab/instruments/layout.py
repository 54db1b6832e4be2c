"""The tables in a sheet of a rheometer's export."""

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
    suffix = source.path.suffix.lower()
    fixed = reptate.in_time(source, sheet) or (suffix in reptate.SWEEPS and reptate.sweep(sheet))
    if not fixed:
        trial = replace(source, notes={})
        apart = replace(sheet, rows=list(map(_units_apart, sheet.rows)))
        found = cutting.cut(trial, apart, VOCABULARY)
        fixed = suffix not in reptate.OTHERS and _is_reptates(sheet, found) and reptate.sweep(sheet)
        if not fixed:
            source.notes.update(trial.notes)
            return found
    return cutting.measured(source, sheet, fixed, VOCABULARY)


def _is_reptates(sheet: Sheet, found: list[Table]) -> bool:
    """Whether its first line has RepTate's parameters, and no header says more."""
    cells = sheet.rows[0].cells
    first = " ".join(cells)[:1000]
    if any(map(is_known, found)) or "gdot" in first:
        return False
    bare = all(not table.header for table in found)
    stated = re.search(r"\b(T|Mw|chem)=", first, re.IGNORECASE)
    return bool(stated and (bare or ";" in first or len(cells) > 1))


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
    return VOCABULARY.knows(table)
