"""The tables of measured climbs in a file."""

from collections.abc import Callable
from dataclasses import replace

from rodclimb.lab import cutting, headings
from rodclimb.lab.climbs import columns, torque, warmth
from rodclimb.lab.headings import CHANGE, HEIGHT, SPEED, Heading
from rodclimb.lab.instruments import quantities
from rodclimb.lab.source import Source
from rodclimb.lab.tables import Table, Vocabulary
from rodclimb.parsing.numbers import number
from rodclimb.parsing.rows import Row, Sheet

_RHEOMETRY = {
    quantities.STORAGE,
    quantities.LOSS,
    quantities.RATE,
    quantities.VISCOSITY,
    quantities.TORQUE,
}


def bare_unit(cell: str) -> str | None:
    per_cent = "%" if cell.strip("()[] ") == "%" else None
    return headings.bare_unit(cell) or warmth.bare_unit(cell) or torque.bare_unit(cell) or per_cent


def find(
    source: Source,
    sheets: list[Sheet],
    first: str,
    by_position: bool,
    heading: Callable[[str], Heading] = headings.parse,
    unit: Callable[[str], str | None] = bare_unit,
) -> list[Table]:
    """Those of heights against the quantity `first`. Columns may be chosen `by_position`."""
    words = Vocabulary(
        heading,
        unit,
        lambda found: first in found and bool(found & {HEIGHT, CHANGE}),
        _is_name,
        fewest=1,
    )
    every, notes = _cut(source, sheets, words)
    if not any(map(words.knows, every)):
        exports, of_exports = _cut(source, sheets, quantities.VOCABULARY)
        known = list(filter(quantities.VOCABULARY.knows, exports))
        if any(h.quantity in _RHEOMETRY for table in known for h in table.headings):
            if not by_position:
                raise source.error(
                    "this is a rheometer's export without a column of heights. Add one that is "
                    "headed `Height`, or give the file to `rodclimb characterise` or --rheometer"
                )
            source.notes.update(of_exports)
            return list(map(_as_climb, _known(source, exports, quantities.VOCABULARY)))
    source.notes.update(notes)
    found = _known(source, every, words) or [_by_order(source, table) for table in every]
    if not found:
        raise source.error(" ".join(["it has no rows with two numbers.", *notes])[:-1])
    return [_of_sweep(source, table) for table in found]


def _is_name(row: Row) -> bool:
    if columns.is_name(row) or warmth.is_statement(row):
        return True
    meanings = [(headings.parse(cell), quantities.heading(cell)) for cell in row.cells]
    named = sum(any(h.quantity for h in both) for both in meanings)
    units = any(h.unit for both in meanings for h in both)
    return not (row.numeric or units or named > 1)


def _cut(
    source: Source, sheets: list[Sheet], words: Vocabulary
) -> tuple[list[Table], dict[str, None]]:
    """The tables, and the notes that hold if they are used. The text under a header, and between
    the blocks that go on under it, stands among a table's rows: it may name their curves."""
    trial, found = replace(source, notes={}), list[Table]()
    for table in (table for sheet in sheets for table in cutting.cut(trial, sheet, words)):
        if table.continues:
            found[-1].rows.extend([*table.titles, *table.rows])
        else:
            titles = [row for row in table.titles if not table.head or row.line < table.head.line]
            found.append(replace(table, rows=[*table.remarks, *table.rows], titles=titles))
    return found, trial.notes


def _known(source: Source, every: list[Table], words: Vocabulary) -> list[Table]:
    """Those with the headings that are needed. If there are any, a note names the others."""
    found = list(filter(words.knows, every))
    used = {table.sheet for table in found}
    if left := [t.sheet for t in every if found and t.sheet not in used]:
        listed = ", ".join(dict.fromkeys(left))
        source.note(f"These sheets have no such headings, and were left out: {listed}.")
    for sheet in sorted(used):
        others = [t for t in every if t.sheet == sheet and not words.knows(t)]
        lines = [row.line for table in others for row in table.rows if row.numeric]
        source.left_out(sheet, lines, "numbers without the headings of a climb")
    return found


def _by_order(source: Source, table: Table) -> Table:
    """A table whose headings do not say enough. Only a word for each column makes a header."""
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
