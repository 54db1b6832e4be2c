"""Read the temperatures in a file of climbs. Each is either used or named in a note."""

import re
from dataclasses import dataclass, field

import numpy as np

from rodclimb.aliases import Array
from rodclimb.tables import Row, Sheet, number
from rodclimb.units import DEGREE_PATTERN, SCALE_PATTERN, temperature_scale
from rodclimb_lab.climbs import temperature_text
from rodclimb_lab.climbs.temperature_text import PLACE, WORD, Statement
from rodclimb_lab.sheets.headings import LONGEST
from rodclimb_lab.sheets.source import Source
from rodclimb_lab.sheets.tables import MARKER, Table, is_data

TEMPERATURE = "temperature"
_NAME = re.compile(
    rf"{WORD}|^(?:[tθϑ]|theta)[ _]?(?:{PLACE}|room|amb|air|set)?(?![a-z])|^(?:bath|bad|bain)\b",
    re.IGNORECASE,
)
_TIME = re.compile(r"t|t\W.*|T\W+(m?s|sec|min|h|[mμµu]?N\W?m)\W*|(θ|ϑ|theta)(\W.*)?")
"""Without a unit of temperature, these headings mean times, torques and angles."""
_NO_UNIT = re.compile(r"T|(?i:temp([eé]rature?)?\.?)")
_UNIT = re.compile(
    rf"((?:(?:{DEGREE_PATTERN})[ _]?|(?<![^\W_]))(?:{SCALE_PATTERN}))[)\] ]*$", re.IGNORECASE
)
_OF_THE_LIQUID = re.compile("sample|probe|liq|fluid", re.IGNORECASE)
_OF_SOMETHING_ELSE = re.compile(r"room|raum|amb|air|set|soll|target", re.IGNORECASE)
_A_DIFFERENCE = re.compile(
    r"sigma|std|\bsd\b|err|unc|±|[δ∆σ]|delta|^[du][ _(]?t\b|diff|rise", re.IGNORECASE
)
_CELL = re.compile(r"\s*([-+−\d.,]*(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
_LISTED = 3


def bare_unit(cell: str) -> str | None:
    """Return the unit if the cell holds nothing but a unit of temperature."""
    unit = cell.strip("()[] ")
    return unit if temperature_scale(unit) and (len(unit) > 1 or unit == "K") else None


def is_statement(row: Row) -> bool:
    """Return whether the row is a line of text that gives a temperature, rather than data."""
    if is_data(row) and not MARKER.fullmatch(row.cells[0]):
        return False
    starts_with_a_value = row.numeric[:1] == [0] and not temperature_scale(row.cell(1))
    return (row.comment or not starts_with_a_value) and temperature_text.in_row(row) is not None


def column(table: Table) -> tuple[int, str] | None:
    """Return the index and the unit of the column that holds the liquid's temperature."""
    candidates = []
    for n, unit in _columns(table).items():
        cell = _heading(table, n)
        if unit is not None and not _A_DIFFERENCE.search(cell):
            rank = bool(_OF_SOMETHING_ELSE.search(cell)), not _OF_THE_LIQUID.search(cell)
            candidates.append((rank, n, unit))
    return min(candidates)[1:] if candidates else None


def _heading(table: Table, column: int) -> str:
    return "".join(table.header[column : column + 1]).strip()[:LONGEST]


def _columns(table: Table) -> dict[int, str | None]:
    """Return the unit of each column that seems to hold temperatures.

    The unit is "" if the cells must give it, and None if it is unknown.
    """
    units: dict[int, str | None] = {}
    first_cells = _first_cells(table)
    for n in sorted(first_cells):
        heading, table_unit = _heading(table, n), table.unit(n) or ""
        in_cell = temperature_text.in_text(first_cells[n])
        is_named = _NAME.search(heading) and not _TIME.fullmatch(heading)
        if unit := _unit(heading, table_unit):
            units[n] = unit
        elif (in_cell and in_cell.kelvin) or (_NO_UNIT.fullmatch(heading) and not table_unit):
            units[n] = ""
        elif in_cell or is_named or table_unit.lower() in ("c", "k"):
            units[n] = None
    return units


def _first_cells(table: Table) -> dict[int, str]:
    """Return the first cell of data in each column that has any."""
    cells: dict[int, str] = {}
    for row in filter(is_data, table.rows):
        for n, cell in enumerate(row.cells):
            if cell:
                cells.setdefault(n, row.cell(n))
    return cells


def _unit(heading: str, table_unit: str) -> str:
    """Return the unit of temperature that ends the heading, or else the column's, or else ""."""
    ending = _UNIT.search(heading)
    in_heading = ending[1] if ending and not temperature_text.in_text(heading[-12:]) else ""
    for unit in (in_heading, table_unit):
        # A single letter is a unit only after the name of a temperature: `F` may be a force.
        if temperature_scale(unit) and (_NAME.search(heading) or len(unit) > 1):
            return unit
    return ""


def _values(source: Source, rows: list[Row], index: int, unit: str) -> Array:
    """Return a column's temperatures in kelvin. An empty cell repeats the value above it."""
    kelvins: list[float] = []
    for row in rows:
        cell = _CELL.fullmatch(word := row.cell(index))
        value = number(cell[1]) if cell else None
        if cell and value is not None and (scale := temperature_scale(cell[2] or unit)):
            kelvins.append(value * scale[0] + scale[1])
        elif (said := temperature_text.in_text(word)) and said.kelvin:
            kelvins.append(said.kelvin)
        elif value is not None:
            raise source.error(
                "its temperatures have no unit. Put it in the header, as in `T (°C)`"
            )
        elif kelvins and not word:
            kelvins.append(kelvins[-1])
            source.note("A row without a temperature is taken at that of the row above.")
        else:
            raise source.error(f"line {row.line} has no temperature")
        if not 0 < kelvins[-1] < np.inf:
            raise source.error(f"line {row.line} has {word[:30]!r}, which is no temperature")
    return np.array(kelvins)


@dataclass
class Log:
    """Collects the temperatures of one file while its tables are read from the top down."""

    source: Source
    of_heights: bool
    """Whether the file has heights against speed. Profiles use the case's temperature instead."""
    wanted: bool
    """Whether the case's liquid has a temperature to compare the file's with."""
    _above: dict[str, Statement] = field(default_factory=dict)
    """For each sheet, the last temperature that a title or a block's name stated."""
    _used: dict[str, None] = field(default_factory=dict)
    _unused: dict[str, None] = field(default_factory=dict)
    _data: set[tuple[str, int]] = field(default_factory=set)
    """The sheet and line of each row that has been read, and need not be searched for
    temperatures."""

    def read(self, table: Table, whole: Table, kept: list[Row], height: int) -> Array | None:
        """Return the temperatures of the `kept` rows in kelvin, or None if none is used.

        The table may be one of several that stand side by side in `whole`. `height` is the index of
        its column of heights.
        """
        self._mark_as_read(table, whole)
        used = self.of_heights and self.wanted
        chosen = column(table) if used else None
        for n in _columns(table):
            name = _heading(table, n) or f"column {n + 1}"
            if chosen and n == chosen[0]:
                self.source.note(f"Each climb is at the temperature in `{name}`.")
            else:
                self._unused[name] = None
        self._unused |= {cell: None for cell in table.header if temperature_text.in_text(cell)}
        if chosen:
            return _values(self.source, kept, *chosen)
        return self._from_text(table, whole, kept, height) if used else None

    def _mark_as_read(self, table: Table, whole: Table) -> None:
        self._data |= {(whole.sheet, row.line) for row in table.rows if is_data(row)}
        if whole.head and any(meaning.quantity for meaning in whole.headings):
            self._data.add((whole.sheet, whole.head.line))

    def _from_text(self, table: Table, whole: Table, kept: list[Row], height: int) -> Array | None:
        """Return for each row the temperature that was last stated above it, in kelvin."""
        statements = self._by_row(table, kept, self._at_the_top(table, whole, height))
        if not any(statements):
            return None
        if None in statements:
            raise self.source.error(
                f"line {kept[statements.index(None)].line} has no clear temperature, and other "
                "climbs have one. Name each block, as in `# 20 °C`, or add a column `T (°C)`"
            )
        given = list(filter(None, statements))
        self._above[whole.sheet] = given[-1]
        self._used |= {statement.words: None for statement in given}
        return np.array([statement.kelvin for statement in given])

    def _at_the_top(self, table: Table, whole: Table, height: int) -> Statement | None:
        """Return the statement that applies where the table starts. The nearest one wins."""
        own = self._applicable([temperature_text.in_text(_heading(table, height))])
        own = own or self._applicable(list(map(temperature_text.in_row, table.titles)))
        if own and table is not whole and whole.titles:
            self._data |= {(whole.sheet, row.line) for row in table.titles if is_statement(row)}
        return (
            own
            or self._applicable(list(map(temperature_text.in_row, whole.titles)))
            or self._above.get(whole.sheet)
            or self._applicable([temperature_text.in_text(whole.sheet)])
        )

    def _by_row(
        self, table: Table, kept: list[Row], current: Statement | None
    ) -> list[Statement | None]:
        """Return the statement that applies to each kept row, starting from the `current` one."""
        lines = {row.line for row in kept}
        statements, pending = list[Statement | None](), list[Statement | None]()
        for row in table.rows:
            if row.line not in lines:
                if is_statement(row):
                    pending.append(temperature_text.in_row(row))
                continue
            if pending:
                # A block with an unclear name must not inherit the temperature of the one before.
                if statements and any(s and not s.kelvin for s in pending):
                    current = None
                current = self._applicable(pending) or current
                pending = []
            statements.append(current)
        return statements

    def _applicable(self, statements: list[Statement | None]) -> Statement | None:
        """Return the temperature that applies when several statements stand together.

        Those that call their value a temperature take precedence. A contradiction is refused.
        """
        clear = [s for s in statements if s and s.kelvin]
        clear = [s for s in clear if s.keyed] or clear
        if len({round(s.kelvin or 0, 1) for s in clear}) > 1:
            raise self.source.error(
                f"it gives several temperatures for the same climbs: "
                f"{_listed([s.words for s in clear])}. Keep one, or add a column `T (°C)`"
            )
        return clear[-1] if clear else None

    def note_the_rest(self, sheets: list[Sheet]) -> None:
        """Add notes on the statements that were used, and on the file's other temperatures."""
        statements = [temperature_text.in_text(self.source.path.stem)]
        for sheet in sheets:
            text = (row for row in sheet.rows if (sheet.name, row.line) not in self._data)
            statements += [
                temperature_text.in_text(sheet.name),
                *map(temperature_text.in_row, text),
            ]
        mentioned = self._unused | {statement.words: None for statement in statements if statement}
        if self._used:
            self.source.note(f"The climbs are at the temperature in {_listed(list(self._used))}.")
        if not (left := [words for words in mentioned if words not in self._used]):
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
    return f"{shown} and {len(texts) - _LISTED} more" if len(texts) > _LISTED else shown
