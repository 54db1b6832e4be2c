"""The tables of measured climbs in a file."""

from dataclasses import replace

from rodclimb.lab import headings, tables
from rodclimb.lab.headings import CHANGE, HEIGHT, SPEED, Heading
from rodclimb.lab.instruments import quantities
from rodclimb.lab.source import Source
from rodclimb.lab.tables import Table, Vocabulary

_RHEOMETRY = {
    quantities.STORAGE,
    quantities.LOSS,
    quantities.RATE,
    quantities.VISCOSITY,
    quantities.TORQUE,
}


def find(source: Source, first: str, sheet: str | None, by_position: bool) -> list[Table]:
    """Those of heights against the quantity `first`. Columns may be chosen `by_position`."""
    sheets = source.sheets(sheet)
    words = Vocabulary(
        headings.parse,
        headings.bare_unit,
        lambda found: first in found and bool(found & {HEIGHT, CHANGE}),
    )
    found = [table for sheet in sheets for table in tables.named(source, sheet, words)]
    if left := [
        s.name
        for s in sheets
        if found and s.name not in {t.sheet for t in found} and any(map(tables.is_data, s.rows))
    ]:
        source.note(f"These sheets have no such headings, and were left out: {', '.join(left)}.")
    if not found:
        exports = [
            t for sheet in sheets for t in tables.named(source, sheet, quantities.VOCABULARY)
        ]
        if any(h.quantity in _RHEOMETRY for table in exports for h in table.headings):
            if not by_position:
                raise source.error(
                    "this is a rheometer's export without a column of heights. Add one that is "
                    "headed `Height`, or give the file to `rodclimb characterise` or --rheometer"
                )
            return [_as_climb(table) for table in exports]
        found = [table for sheet in sheets for table in tables.unnamed(source, sheet, words)]
    if not found:
        raise source.error("it has no rows with two numbers")
    return [_of_sweep(source, table) for table in found]


def _as_climb(table: Table) -> Table:
    found = [headings.parse(cell) for cell in table.header]
    units = [h.unit and headings.unit_of(h.unit) for h in table.headings]
    return replace(
        table, headings=[replace(h, unit=h.unit or u) for h, u in zip(found, units, strict=True)]
    )


def _of_sweep(source: Source, table: Table) -> Table:
    """rodclimb's own sweep.csv has no units."""
    if not {"height", "error_estimate", "converged"} <= set(table.header):
        return table
    if table.header[:2] != ["speed", "height"]:
        raise source.error("this sweep does not vary the speed alone")
    known = [Heading(SPEED, "rev/s"), Heading(HEIGHT, "R")]
    return replace(table, headings=known + [Heading()] * (len(table.header) - 2))
