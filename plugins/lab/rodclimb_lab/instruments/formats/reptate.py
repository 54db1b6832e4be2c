"""Read RepTate's files: a first line such as T=160;chem=PE;gdot=0.1; and then rows of numbers.

The suffix says what the columns hold. RepTate obeys a line with its own names for the columns and
skips any other headings, so files often carry wrong ones.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from rodclimb.liquids import Shift
from rodclimb.tables import Row, Sheet, number
from rodclimb_lab.instruments import layout, quantities, temperatures
from rodclimb_lab.instruments.formats import general, reptate_shift
from rodclimb_lab.instruments.reader import Export, Reader
from rodclimb_lab.sheets import cutting, tables
from rodclimb_lab.sheets.headings import Heading
from rodclimb_lab.sheets.source import Source
from rodclimb_lab.sheets.tables import Table

SWEEPS = (".tts", ".osc")
OTHERS = (".dls", ".gpc", ".sans")
"""RepTate's files with these suffixes hold no rheometry."""
_SWEEP = [
    Heading(quantities.FREQUENCY, "rad/s"),
    Heading(quantities.STORAGE, "Pa"),
    Heading(quantities.LOSS, "Pa"),
]


class _Test(NamedTuple):
    title: str
    columns: dict[str, str]
    """The quantities after the time, in their usual order, by RepTate's names."""
    keys: tuple[str, ...] = ()
    """The parameters of the first line that may give the drive."""
    driven: str | None = None


_IN_TIME = {
    ".gt": _Test("stress relaxation", {"Gt": quantities.STRESS}, ("gamma",), quantities.STRAIN),
    ".creep": _Test("creep", {"strain": quantities.STRAIN}, ("stress",), quantities.STRESS),
    ".shear": _Test(
        "start-up",
        {"sigma_xy": quantities.STRESS, "N1": quantities.N1},
        ("gdot", "edot"),
        quantities.RATE,
    ),
    ".uext": _Test(
        "extension", {"N1": quantities.TENSILE_STRESS}, ("gdot", "edot"), quantities.EXTENSION_RATE
    ),
    ".laos": _Test("large oscillation", {"gamma": quantities.STRAIN, "sigma": quantities.STRESS}),
}
_MODULUS = "1"
"""The step's strain in a .gt file that gives none, or 0. Its stress is then G(t) itself."""


def _split(sheet: Sheet, columns: int) -> tuple[list[Row], list[Row], str]:
    """Return the text above the numbers, the rows that start with `columns` numbers, and the
    parameters."""
    lines = [
        replace(row, cells=[w for c in row.cells for w in c.split() or [c]]) for row in sheet.rows
    ]
    data = [r for r in lines if not r.comment and r.numeric[:columns] == list(range(columns))]
    above = [row for row in sheet.rows if data and row.line < data[0].line]
    # A separator of cells may have been taken out of a value, as in gdot=0,1.
    return above, data, ";".join(",".join(r.cells) for r in above if "=" in "".join(r.cells))


def sweep(sheet: Sheet) -> list[Table]:
    """Return the table of ω, G′ and G″. They are in rad/s and Pa unless a header says otherwise."""
    above, data, _ = _split(sheet, 3)
    if not data:
        return []
    headings = _SWEEP
    for n, row in enumerate(above):
        named = tables.with_units(row, above[n + 1 :], quantities.VOCABULARY).headings[:3]
        if len(named) == 3 and all(h.quantity and h.unit for h in named):
            headings = named
    parameters = ";".join(cell for row in above for cell in row.cells if "=" in cell)
    three = [replace(row, cells=row.cells[:3]) for row in data]
    return [Table([], headings, three, [Row(0, [parameters])], sheet.name)]


def shift(source: Source, table: Table) -> Shift | None:
    """Return the shift law in a master curve's first line, and add a note on it."""
    if source.path.suffix.lower() not in SWEEPS:
        return None
    line = ";".join(cell for row in table.titles for cell in row.cells)
    shift_law, note = reptate_shift.read(dict(re.findall(r"(\w+)\s*=([^;]*)", line)))
    if note:
        source.note(note)
    return shift_law


def in_time(source: Source, sheet: Sheet) -> list[Table]:
    """Return the file's test in time, with its drive as one more column. The list is empty if the
    file is not such a test."""
    if (suffix := source.path.suffix.lower()) not in _IN_TIME:
        return []
    test = _IN_TIME[suffix]
    above, data, parameters = _split(sheet, 2)
    if not data:
        return []
    pairs = re.findall(r"(\w+)\s*=[\s,]*([-+]?[\d.]+(?:,\d+)?(?:[eE][-+]?\d+)?)", parameters)
    values = {word.lower(): value for word, value in pairs}
    drive = [values[key] for key in test.keys if number(values.get(key, "0"))][:1]
    if suffix == ".gt" and not drive:
        drive = [_MODULUS]
        source.note("Its first line gives no strain, so that is 1, as RepTate takes it.")
    if test.keys and not drive:
        raise source.error(
            f"its first line does not say how it was driven, as in `{test.keys[0]}=0.1;`"
        )
    if any("pa-s" in "".join(row.cells[:2]).lower().replace(".", "-") for row in above):
        source.note(
            f"The second column of a {suffix} file is a stress, as RepTate reads it, even where "
            "its heading has the unit of a viscosity."
        )
    title = "recovery" if suffix == ".creep" and number(values.get("rec", "0")) else test.title
    places = _named_columns(above, {"t": quantities.STEP_TIME, **test.columns})
    rows = [replace(row, cells=[*map(row.cell, places), *drive]) for row in data]
    headings = [*places.values(), *map(_in_si, filter(None, [test.driven]))]
    titles = [Row(0, [parameters.replace(",", ";")]), Row(0, [f"Step name: {title}"])]
    return [Table([], headings, rows, titles, sheet.name)]


def _in_si(quantity: str) -> Heading:
    return Heading(quantity, quantities.unit_of(quantity) or "-")


def _named_columns(above: list[Row], wanted: dict[str, str]) -> dict[int, Heading]:
    """Return the heading of each used column, by its index. A line that names the time and the
    first quantity gives the order of the columns, and perhaps a unit in brackets after each
    name."""
    for row in reversed(above):
        words = re.findall(
            r"([^\s(\[]+)\s*(?:[(\[]([^)\]]*)[)\]])?", " ".join(row.cells).lstrip("# ")
        )
        headings_by_column = {
            n: Heading(wanted[word], unit) if unit else _in_si(wanted[word])
            for n, (word, unit) in enumerate(words)
            if word in wanted
        }
        if {*list(wanted.values())[:2]} <= {
            heading.quantity for heading in headings_by_column.values()
        }:
            return headings_by_column
    return dict(enumerate(map(_in_si, wanted.values())))


def modes_text(modes: Iterable[tuple[float, float]], comments: Iterable[str]) -> str:
    """Return the text of a RepTate file with these pairs of relaxation time and modulus."""
    lines = [f"{n:4d}\t{tau:.9e}\t{G:.9e}" for n, (tau, G) in enumerate(modes, 1)]
    head = [f"# {comment}" for comment in ("Maxwell modes", *comments)]
    return "\n".join([*head, "#number of modes", str(len(lines)), "#   i\ttau_i\tG_i", *lines, ""])


def _fixed_tables(source: Source, sheet: Sheet) -> list[Table]:
    """Return the tables with RepTate's fixed columns, or none if the sheet is not RepTate's."""
    suffix = source.path.suffix.lower()
    if found := in_time(source, sheet):
        return found
    is_a_sweep = suffix in SWEEPS or (suffix not in OTHERS and _starts_like_a_sweep(source, sheet))
    return sweep(sheet) if is_a_sweep else []


def _starts_like_a_sweep(source: Source, sheet: Sheet) -> bool:
    """Return whether the first line has RepTate's parameters and no table has known headings."""
    cells = sheet.rows[0].cells
    first = " ".join(cells)[:1000]
    if "gdot" in first or not re.search(r"\b(T|Mw|chem)=", first, re.IGNORECASE):
        return False
    headed = layout.find(Source(source.path, source.option), sheet)  # Its notes do not count.
    if any(map(layout.is_known, headed)):
        return False
    return all(not table.header for table in headed) or ";" in first or len(cells) > 1


def _recognises(export: Export) -> bool:
    return any(_fixed_tables(export, sheet) for sheet in export.shown_sheets)


def _tables(export: Export, sheet: Sheet) -> list[Table]:
    if not (fixed := _fixed_tables(export, sheet)):
        return layout.find(export, sheet)
    found = cutting.without_statistics(export, sheet, fixed, quantities.VOCABULARY)
    if found and layout.is_known(found[0]):
        above = [row for row in sheet.rows if row.line < found[0].rows[0].line]
        export.notes |= dict.fromkeys(temperatures.above_reptates_numbers(above))
    return found


READER = Reader(
    "RepTate", _recognises, lambda export: general.steps_of(export, export.shown_sheets, _tables)
)
