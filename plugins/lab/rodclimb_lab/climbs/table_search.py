"""Find the tables of measured climbs in a file."""

from collections.abc import Callable
from dataclasses import replace

from rodclimb.tables import Row, Sheet, number
from rodclimb_lab.climbs import columns, temperature, torque
from rodclimb_lab.instruments import quantities
from rodclimb_lab.sheets import cutting, headings
from rodclimb_lab.sheets.headings import CHANGE, HEIGHT, SPEED, Heading
from rodclimb_lab.sheets.source import Source
from rodclimb_lab.sheets.tables import Table, Vocabulary

_RHEOMETRY = {
    quantities.STORAGE,
    quantities.LOSS,
    quantities.RATE,
    quantities.VISCOSITY,
    quantities.TORQUE,
}


def bare_unit(cell: str) -> str | None:
    """Return the unit if the cell holds nothing but a unit that such a table may have."""
    per_cent = "%" if cell.strip("()[] ") == "%" else None
    return (
        headings.bare_unit(cell)
        or temperature.bare_unit(cell)
        or torque.bare_unit(cell)
        or per_cent
    )


def find(
    source: Source,
    sheets: list[Sheet],
    first: str,
    by_position: bool,
    heading: Callable[[str], Heading] = headings.parse,
    unit: Callable[[str], str | None] = bare_unit,
) -> list[Table]:
    """Return the tables of heights against the quantity `first`.

    `by_position` says that the user chooses the columns by number, so no heading need name them.
    """
    vocabulary = Vocabulary(
        heading,
        unit,
        lambda named: first in named and bool(named & {HEIGHT, CHANGE}),
        _is_name,
        fewest=1,
    )
    all_tables, notes = _cut(source, sheets, vocabulary)
    if not any(map(vocabulary.knows, all_tables)):
        exports, export_notes = _cut(source, sheets, quantities.VOCABULARY)
        known = list(filter(quantities.VOCABULARY.knows, exports))
        if any(h.quantity in _RHEOMETRY for table in known for h in table.headings):
            if not by_position:
                raise source.error(
                    "this is a rheometer's export without a column of heights. Add one that is "
                    "headed `Height`, or give the file to `rodclimb characterise` or --rheometer"
                )
            source.notes.update(export_notes)
            return list(map(_as_climb, _known(source, exports, quantities.VOCABULARY)))
    source.notes.update(notes)
    tables = _known(source, all_tables, vocabulary) or [
        _by_order(source, table) for table in all_tables
    ]
    if not tables:
        raise source.error(" ".join(["it has no rows with two numbers.", *notes])[:-1])
    return [_of_sweep(source, table) for table in tables]


def _is_name(row: Row) -> bool:
    """Return whether the row is text that may name a curve, rather than a header or data."""
    if columns.is_name(row) or temperature.is_statement(row):
        return True
    meanings = [(headings.parse(cell), quantities.heading(cell)) for cell in row.cells]
    named = sum(any(h.quantity for h in both) for both in meanings)
    units = any(h.unit for both in meanings for h in both)
    return not (row.numeric or units or named > 1)


def _cut(
    source: Source, sheets: list[Sheet], vocabulary: Vocabulary
) -> tuple[list[Table], dict[str, None]]:
    """Cut the sheets into tables. Return them, and the notes that apply if they are used.

    Text under a header, and between the blocks that continue under it, is kept among the table's
    rows because it may name their curves.
    """
    trial, tables = replace(source, notes={}), list[Table]()
    for table in (table for sheet in sheets for table in cutting.cut(trial, sheet, vocabulary)):
        if table.continues:
            tables[-1].rows.extend([*table.titles, *table.rows])
        else:
            titles = [row for row in table.titles if not table.head or row.line < table.head.line]
            tables.append(replace(table, rows=[*table.remarks, *table.rows], titles=titles))
    return tables, trial.notes


def _known(source: Source, tables: list[Table], vocabulary: Vocabulary) -> list[Table]:
    """Return the tables that have the needed headings. If there are any, a note names the
    others."""
    known = list(filter(vocabulary.knows, tables))
    used = {table.sheet for table in known}
    if left := [t.sheet for t in tables if known and t.sheet not in used]:
        listed = ", ".join(dict.fromkeys(left))
        source.note(f"These sheets have no such headings, and were left out: {listed}.")
    for sheet in sorted(used):
        others = [t for t in tables if t.sheet == sheet and not vocabulary.knows(t)]
        lines = [row.line for table in others for row in table.rows if row.numeric]
        source.left_out(sheet, lines, "numbers without the headings of a climb")
    return known


def _by_order(source: Source, table: Table) -> Table:
    """Prepare a table whose headings do not identify its columns.

    Its first row counts as a header only if it has a word for each column.
    """
    for row in table.titles[-1:] if not table.head else ():
        if not row.comment and number(row.cells[0]) is not None and not _is_name(row):
            raise source.error(f"line {row.line} starts with a number, but is no row of numbers")
    if not table.head:
        return table
    # A header may be a comment, and name the speed as well.
    table = replace(table, titles=[*table.titles, table.head])
    if any(len(row.cells) == len(table.header) for row in table.rows if row.numeric):
        return table
    return replace(table, header=[], headings=[], head=None)


def _as_climb(table: Table) -> Table:
    """Parse the headings of a rheometer's export as those of a climb, keeping their units."""
    parsed = [headings.parse(cell) for cell in table.header]
    units = [h.unit and headings.unit_of(h.unit) for h in table.headings]
    return replace(
        table, headings=[replace(h, unit=h.unit or u) for h, u in zip(parsed, units, strict=True)]
    )


def _of_sweep(source: Source, table: Table) -> Table:
    """Supply the units if the table is rodclimb's own sweep.csv, which states none."""
    if not {"height", "error_estimate", "converged"} <= set(table.header):
        return table
    if table.header[:2] != ["speed", "height"]:
        raise source.error("this sweep does not vary the speed alone")
    known = [Heading(SPEED, "rev/s"), Heading(HEIGHT, "R")]
    return replace(table, headings=known + [Heading()] * (len(table.header) - 2))
