"""RepTate's files: a first line such as T=160;chem=PE;gdot=0.1; and rows of numbers.

The suffix says what the columns hold. RepTate obeys a line that has its own names for them, and
skips any other headings, so files carry wrong ones.
"""

import re
from dataclasses import replace
from typing import NamedTuple

from rodclimb.cases import reptate_shift
from rodclimb.cases.shift import Shift
from rodclimb.lab import tables
from rodclimb.lab.headings import Heading
from rodclimb.lab.instruments import quantities as name
from rodclimb.lab.source import Source
from rodclimb.lab.tables import Table
from rodclimb.parsing.numbers import number
from rodclimb.parsing.rows import Row, Sheet

SWEEPS = (".tts", ".osc")
OTHERS = (".dls", ".gpc", ".sans")
"""These hold no rheometry."""
_SWEEP = [Heading(name.FREQUENCY, "rad/s"), Heading(name.STORAGE, "Pa"), Heading(name.LOSS, "Pa")]


class _Test(NamedTuple):
    title: str
    columns: dict[str, str]
    """The quantities after the time, in their usual order, by RepTate's names."""
    keys: tuple[str, ...] = ()
    """Those of the first line that may hold its drive."""
    driven: str | None = None


_IN_TIME = {
    ".gt": _Test("stress relaxation", {"Gt": name.STRESS}, ("gamma",), name.STRAIN),
    ".creep": _Test("creep", {"strain": name.STRAIN}, ("stress",), name.STRESS),
    ".shear": _Test(
        "start-up", {"sigma_xy": name.STRESS, "N1": name.N1}, ("gdot", "edot"), name.RATE
    ),
    ".uext": _Test("extension", {"N1": name.TENSILE_STRESS}, ("gdot", "edot"), name.EXTENSION_RATE),
    ".laos": _Test("large oscillation", {"gamma": name.STRAIN, "sigma": name.STRESS}),
}
_MODULUS = "1"
"""The step's strain in a .gt file that gives none, or 0. Its stress is then G(t) itself."""


def _parted(sheet: Sheet, columns: int) -> tuple[list[Row], list[Row], str]:
    """The text above the numbers, the rows that start with so many, and the parameters."""
    lines = [
        replace(row, cells=[w for c in row.cells for w in c.split() or [c]]) for row in sheet.rows
    ]
    data = [r for r in lines if not r.comment and r.numeric[:columns] == list(range(columns))]
    above = [row for row in sheet.rows if data and row.line < data[0].line]
    # A separator of cells may have been taken out of a value, as in gdot=0,1.
    return above, data, ";".join(",".join(r.cells) for r in above if "=" in "".join(r.cells))


def sweep(sheet: Sheet) -> list[Table]:
    """ω, G′ and G″, in rad/s and Pa unless a header says otherwise."""
    above, data, _ = _parted(sheet, 3)
    if not data:
        return []
    headings = _SWEEP
    for n, row in enumerate(above):
        named = tables.with_units(row, above[n + 1 :], name.VOCABULARY).headings[:3]
        if len(named) == 3 and all(h.quantity and h.unit for h in named):
            headings = named
    parameters = ";".join(cell for row in above for cell in row.cells if "=" in cell)
    three = [replace(row, cells=row.cells[:3]) for row in data]
    return [Table([], headings, three, [Row(0, [parameters])], sheet.name)]


def shift(source: Source, table: Table) -> Shift | None:
    """The law in a master curve's first line, with a note on it."""
    if source.path.suffix.lower() not in SWEEPS:
        return None
    line = ";".join(cell for row in table.titles for cell in row.cells)
    law, note = reptate_shift.read(dict(re.findall(r"(\w+)\s*=([^;]*)", line)))
    if note:
        source.note(note)
    return law


def in_time(source: Source, sheet: Sheet) -> list[Table]:
    """The file's test, with its drive as one more column. Nothing if it is no such file."""
    if (suffix := source.path.suffix.lower()) not in _IN_TIME:
        return []
    test = _IN_TIME[suffix]
    above, data, parameters = _parted(sheet, 2)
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
    places = _named_columns(above, {"t": name.STEP_TIME, **test.columns})
    rows = [replace(row, cells=[*map(row.cell, places), *drive]) for row in data]
    headings = [*places.values(), *map(_in_si, filter(None, [test.driven]))]
    titles = [Row(0, [parameters.replace(",", ";")]), Row(0, [f"Step name: {title}"])]
    return [Table([], headings, rows, titles, sheet.name)]


def _in_si(quantity: str) -> Heading:
    return Heading(quantity, name.unit_of(quantity) or "-")


def _named_columns(above: list[Row], quantities: dict[str, str]) -> dict[int, Heading]:
    """Return the heading of each column that is used, by its place. A line with the names of the
    time and of the first quantity gives the places, and perhaps a unit in brackets after each."""
    for row in reversed(above):
        words = re.findall(
            r"([^\s(\[]+)\s*(?:[(\[]([^)\]]*)[)\]])?", " ".join(row.cells).lstrip("# ")
        )
        found = {
            n: Heading(quantities[word], unit) if unit else _in_si(quantities[word])
            for n, (word, unit) in enumerate(words)
            if word in quantities
        }
        if {*list(quantities.values())[:2]} <= {heading.quantity for heading in found.values()}:
            return found
    return dict(enumerate(map(_in_si, quantities.values())))
