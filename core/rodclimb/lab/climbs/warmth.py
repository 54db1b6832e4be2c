"""The temperatures that a file of climbs gives. Each is either used or named in a note."""

import re
from dataclasses import dataclass, field

import numpy as np

from rodclimb.aliases import Array
from rodclimb.lab.climbs import stated
from rodclimb.lab.climbs.stated import PLACE, WORD, Statement
from rodclimb.lab.headings import LONGEST
from rodclimb.lab.source import Source
from rodclimb.lab.tables import MARKER, Table, is_data
from rodclimb.parsing import temperatures
from rodclimb.parsing.numbers import number
from rodclimb.parsing.rows import Row, Sheet
from rodclimb.parsing.temperatures import DEGREE, SCALES

TEMPERATURE = "temperature"
_NAME = re.compile(
    rf"{WORD}|^(?:[tθϑ]|theta)[ _]?(?:{PLACE}|room|amb|air|set)?(?![a-z])|^(?:bath|bad|bain)\b",
    re.IGNORECASE,
)
_TIME = re.compile(r"t|t\W.*|T\W+(m?s|sec|min|h|[mμµu]?N\W?m)\W*|(θ|ϑ|theta)(\W.*)?")
"""Without a temperature's unit, these are times, torques and angles."""
_NO_UNIT = re.compile(r"T|(?i:temp([eé]rature?)?\.?)")
_UNIT = re.compile(rf"((?:(?:{DEGREE})[ _]?|(?<![^\W_]))(?:{SCALES}))[)\] ]*$", re.IGNORECASE)
_OF_THE_LIQUID = re.compile("sample|probe|liq|fluid", re.IGNORECASE)
_OF_SOMETHING_ELSE = re.compile(r"room|raum|amb|air|set|soll|target", re.IGNORECASE)
_A_DIFFERENCE = re.compile(
    r"sigma|std|\bsd\b|err|unc|±|[δ∆σ]|delta|^[du][ _(]?t\b|diff|rise", re.IGNORECASE
)
_CELL = re.compile(r"\s*([-+−\d.,]*(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
_LISTED = 3


def bare_unit(cell: str) -> str | None:
    """That of a temperature, if the cell holds nothing else."""
    unit = cell.strip("()[] ")
    return unit if temperatures.scale(unit) and (len(unit) > 1 or unit == "K") else None


def is_statement(row: Row) -> bool:
    """Whether it is a line of text that gives a temperature, and no row of a table."""
    if is_data(row) and not MARKER.fullmatch(row.cells[0]):
        return False
    starts_with_a_value = row.numeric[:1] == [0] and not temperatures.scale(row.cell(1))
    return (row.comment or not starts_with_a_value) and stated.in_row(row) is not None


def column(table: Table) -> tuple[int, str] | None:
    """The index and the unit of that which holds the liquid's temperature."""
    found = []
    for n, unit in _columns(table).items():
        cell = _heading(table, n)
        if unit is not None and not _A_DIFFERENCE.search(cell):
            rank = bool(_OF_SOMETHING_ELSE.search(cell)), not _OF_THE_LIQUID.search(cell)
            found.append((rank, n, unit))
    return min(found)[1:] if found else None


def _heading(table: Table, column: int) -> str:
    return "".join(table.header[column : column + 1]).strip()[:LONGEST]


def _columns(table: Table) -> dict[int, str | None]:
    """All that seem to hold temperatures, each with its unit. That is empty if the cells must give
    it, and None if it is unknown."""
    found: dict[int, str | None] = {}
    data = [row for row in table.rows if is_data(row)]
    for n in sorted({n for row in data for n, cell in enumerate(row.cells) if cell}):
        cell, first = _heading(table, n), next(row.cell(n) for row in data if row.cell(n))
        named, ending = _NAME.search(cell), _UNIT.search(cell)
        units = [
            ending[1] if ending and not stated.in_text(cell[-12:]) else "",
            table.unit(n) or "",
        ]
        # A letter alone is a unit only after a temperature's name: `F` may be a force.
        unit = next((u for u in units if temperatures.scale(u) and (named or len(u) > 1)), "")
        in_cell = stated.in_text(first)
        if unit:
            found[n] = unit
        elif (in_cell and in_cell.kelvin) or (_NO_UNIT.fullmatch(cell) and not units[1]):
            found[n] = ""
        elif in_cell or (named and not _TIME.fullmatch(cell)) or units[1].lower() in ("c", "k"):
            found[n] = None
    return found


def _values(source: Source, rows: list[Row], index: int, unit: str) -> Array:
    """In kelvin. A temperature may stand only in the first of its rows."""
    found: list[float] = []
    for row in rows:
        cell = _CELL.fullmatch(word := row.cell(index))
        value = number(cell[1]) if cell else None
        if cell and value is not None and (scale := temperatures.scale(cell[2] or unit)):
            found.append(value * scale[0] + scale[1])
        elif (said := stated.in_text(word)) and said.kelvin:
            found.append(said.kelvin)
        elif value is not None:
            raise source.error(
                "its temperatures have no unit. Put it in the header, as in `T (°C)`"
            )
        elif found and not word:
            found.append(found[-1])
            source.note("A row without a temperature is taken at that of the row above.")
        else:
            raise source.error(f"line {row.line} has no temperature")
        if not 0 < found[-1] < np.inf:
            raise source.error(f"line {row.line} has {word[:30]!r}, which is no temperature")
    return np.array(found)


@dataclass
class Log:
    """One file's temperatures, as its tables are read from the top."""

    source: Source
    of_heights: bool
    """Profiles are computed at the case's temperature."""
    wanted: bool
    """Whether the liquid has a temperature to compare them with."""
    _above: dict[str, Statement] = field(default_factory=dict)
    """For each sheet, the last one that a title or a name gave."""
    _used: dict[str, None] = field(default_factory=dict)
    _unused: dict[str, None] = field(default_factory=dict)
    _data: set[tuple[str, int]] = field(default_factory=set)

    def of(self, table: Table, whole: Table, kept: list[Row], height: int) -> Array | None:
        """Of the `kept` rows, in kelvin. The table may be one of several in the `whole`."""
        self._data |= {(whole.sheet, row.line) for row in table.rows if is_data(row)}
        if whole.head and any(meaning.quantity for meaning in whole.headings):
            self._data.add((whole.sheet, whole.head.line))
        used = self.of_heights and self.wanted
        chosen = column(table) if used else None
        for n in _columns(table):
            name = _heading(table, n) or f"column {n + 1}"
            if chosen and n == chosen[0]:
                self.source.note(f"Each climb is at the temperature in `{name}`.")
            else:
                self._unused[name] = None
        self._unused |= {cell: None for cell in table.header if stated.in_text(cell)}
        if chosen:
            return _values(self.source, kept, *chosen)
        return self._from_text(table, whole, kept, height) if used else None

    def _from_text(self, table: Table, whole: Table, kept: list[Row], height: int) -> Array | None:
        """Each row is at the temperature that was last stated above it."""
        own = self._one([stated.in_text(_heading(table, height))])
        own = own or self._one(list(map(stated.in_row, table.titles)))
        if own and table is not whole and whole.titles:
            self._data |= {(whole.sheet, row.line) for row in table.titles if is_statement(row)}
        current = (
            own
            or self._one(list(map(stated.in_row, whole.titles)))
            or self._above.get(whole.sheet)
            or self._one([stated.in_text(whole.sheet)])
        )
        lines = {row.line for row in kept}
        found, pending = list[Statement | None](), list[Statement | None]()
        for row in table.rows:
            if row.line not in lines:
                pending += [stated.in_row(row)] * is_statement(row)
                continue
            if pending:
                # What names a block and is unclear must not give it the temperature of the last.
                unclear = any(s and not s.kelvin for s in pending) and found
                current, pending = self._one(pending) or (None if unclear else current), []
            found.append(current)
        if not any(found):
            return None
        if None in found:
            raise self.source.error(
                f"line {kept[found.index(None)].line} has no clear temperature, and other climbs "
                "have one. Name each block, as in `# 20 °C`, or add a column `T (°C)`"
            )
        given = list(filter(None, found))
        self._above[whole.sheet] = given[-1]
        self._used |= {statement.words: None for statement in given}
        return np.array([statement.kelvin for statement in given])

    def _one(self, found: list[Statement | None]) -> Statement | None:
        """That which holds, of some that stand together."""
        clear = [s for s in found if s and s.kelvin]
        clear = [s for s in clear if s.keyed] or clear
        if len({round(s.kelvin or 0, 1) for s in clear}) > 1:
            raise self.source.error(
                f"it gives several temperatures for the same climbs: "
                f"{_listed([s.words for s in clear])}. Keep one, or add a column `T (°C)`"
            )
        return clear[-1] if clear else None

    def note_the_rest(self, sheets: list[Sheet]) -> None:
        """Say which statements were used, and which other temperatures the file has."""
        found = [stated.in_text(self.source.path.stem)]
        for sheet in sheets:
            text = (row for row in sheet.rows if (sheet.name, row.line) not in self._data)
            found += [stated.in_text(sheet.name), *map(stated.in_row, text)]
        every = self._unused | {statement.words: None for statement in found if statement}
        if self._used:
            self.source.note(f"The climbs are at the temperature in {_listed(list(self._used))}.")
        if not (left := [words for words in every if words not in self._used]):
            return
        if not self.wanted:
            reason = "are left out, as the liquid has none"
        elif self.of_heights:
            reason = "are not used. A column `T (°C)` counts before any other"
        else:
            reason = "are not used. A profile is computed at the case's, which --temperature sets"
        self.source.note(f"Its temperatures in {_listed(left)} {reason}.")


def _listed(texts: list[str]) -> str:
    shown = ", ".join(f"`{text[:60]}`" for text in texts[:_LISTED])
    return shown + f" and {len(texts) - _LISTED} more" * (len(texts) > _LISTED)
