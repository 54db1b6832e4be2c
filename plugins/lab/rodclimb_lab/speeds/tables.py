"""Read the tables of `--speeds`: a column of speeds beside the pictures' names or beside times."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from rodclimb import InputError, units
from rodclimb.aliases import Array
from rodclimb.tables import (
    NO_VALUE,
    PLAIN,
    Ambiguous,
    Exact,
    Row,
    Sheet,
    decimal_marks,
    is_error,
    ungrouped,
)
from rodclimb.tables import number as parsed_number
from rodclimb_lab.instruments import quantities
from rodclimb_lab.instruments.quantities import STEP_TIME, TIME
from rodclimb_lab.sheets import cutting, headings, summaries, tables
from rodclimb_lab.sheets.headings import SPEED, Heading
from rodclimb_lab.sheets.source import UNCOMPUTED, Source
from rodclimb_lab.sheets.tables import Table, Vocabulary

FILE, START, END, DURATION = "file", "start", "end", "duration"
CLOCKS = (START, END, TIME, STEP_TIME, DURATION)
"""The kinds of time column, in order of preference."""
REST = r"(?:at[ _-]?)?rest"

_NAMES = {
    FILE: r"((image|picture|photo) ?)?(file ?)?(name|path)?s?|photographs?|img|datei(name)?|bild"
    r"|foto|fichier",
    START: r"(step )?(start|begin)( ?time)?|from|t ?start|beginn|von|debut|début",
    END: r"(step )?(end|stop)( ?time)?|to|until|t ?end|ende|bis|fin",
    DURATION: r"(step )?duration|hold( time)?|dauer|duree|durée",
    TIME: r"((film|video) )?time( ?stamp)?|t|zeit|temps",
    SPEED: r"(set|target|actual|measured|motor) speed|speed (set ?point|set|actual)|vitesse",
}
_TIME_UNITS = {
    "ms": 1e-3,
    r"s|secs?|seconds?": 1.0,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600,
}
_CLOCK_UNIT = r"(h{1,2}:)?(m{1,2}|min):(s{1,2}|sec)|h{1,2}:(m{1,2}|min)"
_TIME_UNIT = re.compile("|".join([*_TIME_UNITS, _CLOCK_UNIT]), re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*?)(?:\s*[(\[]\s*(.*?)\s*[)\]]|(?:\s*[/,]\s*|\s+in\s+|[_ ])([\w:/]+))")
_CLOCK = re.compile(r"(?:(\d{1,3}):(?=\d\d?:))?(\d{1,4}):([0-5]\d(?:[.,]\d+)?)")
_AMOUNT = re.compile(r"([-+]?[\d.,' ]*\d\.?(?:e[-+]?\d+)?) ?([^\W\d][\w/]*|(?<= )1/\w+)?", re.I)
SUFFIXES = (
    *(".jpg", ".jpeg", ".jfif", ".jpe", ".mpo", ".png", ".tif", ".tiff"),
    *(".heic", ".heif", ".hif", ".bmp", ".webp"),
)
RAW_SUFFIXES = (
    *(".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dng", ".iiq", ".nef"),
    *(".nrw", ".orf", ".pef", ".raf", ".raw", ".rw2", ".srw", ".x3f"),
)
"""The endings of photographs, and of those that only a raw converter reads."""
_PICTURE = re.compile(
    rf"[^,;\t|]+({'|'.join(map(re.escape, SUFFIXES + RAW_SUFFIXES))})", re.IGNORECASE
)
_OF_A_RHEOMETER = {
    *("point", quantities.TORQUE, quantities.NORMAL_FORCE, quantities.DISPLACEMENT),
    *(quantities.RATE, quantities.STRESS, quantities.VISCOSITY, quantities.STRAIN),
}
"""These columns mark a rheometer's export, as nobody types them into a list of steps."""
_EXPORT_MARK = re.compile(r"\[step\]|interval (and )?data.*:|abschnitt.*:", re.IGNORECASE)
_LONGEST = 60
_ROWS_FOR_A_GAP = 20
"""A log may lack a value in one out of this many rows."""


class _Word(str):
    """A cell, such as a file name or `1:30`, that passes for a number while the sheet is cut up."""

    word: str

    @classmethod
    def disguise(cls, word: str) -> "_Word":
        # The sign and the exponent keep it from being joined to a neighbour at a decimal comma.
        cell = cls("-1e0")
        cell.word = word
        return cell


def _word(cell: str) -> str:
    return cell.word if isinstance(cell, _Word) else cell


@dataclass(frozen=True)
class SpeedTable:
    source: Source
    table: Table
    columns: dict[str, int]
    """The index of the column of file names, or of each kind of time."""
    rows: list[Row]
    """The rows that have a speed."""
    speeds: Array
    """The speed of each row in rev/s."""
    marks: set[str]
    """The decimal marks that the table's sheet uses."""

    @property
    def is_export(self) -> bool:
        """Whether a rheometer wrote the table."""
        named = {quantities.heading(cell).quantity for cell in self.table.header}
        starts = [row.cells[0] for row in self.table.titles] + self.table.header[:1]
        return bool(named & _OF_A_RHEOMETER) or any(map(_EXPORT_MARK.fullmatch, starts))

    def words(self, name: str) -> list[str]:
        return [_word(row.cell(self.columns[name])) for row in self.rows]

    def seconds(self, name: str) -> Array:
        """Return the times in this column in seconds."""
        column, words = self.columns[name], self.words(name)
        heading_unit = self.table.unit(column) or ""
        clocks = [_CLOCK.fullmatch(word) for word in words]
        others = [row for row, clock in zip(self.rows, clocks, strict=True) if not clock]
        amounts = zip(others, _amounts(self.source, others, column, self.marks), strict=True)
        times = []
        for clock in clocks:
            if clock:
                times.append(self._of_clock(clock, heading_unit))
                continue
            row, (number, unit) = next(amounts)
            if number and not unit and (any(clocks) or ":" in heading_unit):
                raise self.source.error(
                    f"line {row.line} has the time {number:g}, where one such as 1:30 should be"
                )
            times.append(number and number * self._second(unit or heading_unit))
        return np.array(times)

    def _of_clock(self, clock: re.Match[str], heading_unit: str) -> float:
        """Convert a time such as 1:30 to seconds. The heading may say that it is hours and
        minutes."""
        hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups("0"))
        if clock[1] is None and re.fullmatch(r"h\w*(:m\w*)?", heading_unit, re.IGNORECASE):
            return 3600 * minutes + 60 * seconds
        if clock[1] is None and ":" not in heading_unit:
            self.source.note("Times such as 1:30 were taken as minutes and seconds.")
        return 3600 * hours + 60 * minutes + seconds

    def _second(self, unit: str) -> float:
        """Return the number of seconds in one `unit`."""
        if not unit:
            self.source.note("The times have no unit, and were taken as seconds.")
            return 1.0
        for spellings, seconds in _TIME_UNITS.items():
            if re.fullmatch(spellings, unit, re.IGNORECASE):
                return seconds
        raise self.source.error(f"{unit!r} is no unit of the time. Use s, min or mm:ss")


def read(
    source: Source, keys: tuple[str, ...], speed_unit: str | None, names: Collection[str] = ()
) -> list[SpeedTable]:
    """Return the tables that have a column of speeds and a column of one of the `keys`.

    `names` are the pictures' names in lower case.
    """
    _check_unit(speed_unit)
    words = Vocabulary(_heading, _unit, lambda named: SPEED in named and bool(named & {*keys}))

    def is_value(cell: str) -> bool:
        if FILE in keys and (_PICTURE.fullmatch(cell) or cell.casefold() in names):
            return True
        return bool(_CLOCK.fullmatch(cell) or re.fullmatch(REST, cell, re.IGNORECASE))

    parts = []
    for sheet in source.sheets(is_value=is_value):
        marks = _marks(sheet)
        disguised = replace(sheet, rows=list(_disguised(sheet.rows, keys, words)))
        for table in cutting.cut(source, disguised, words):
            if words.knows(table):
                parts.append(_speed_table(source, table, keys, speed_unit, marks))
            else:
                lines = [row.line for row in table.rows]
                source.left_out(sheet.name, lines, "a table without the columns that are needed")
    parts = [part for part in parts if part.rows]
    if not parts:
        first = "file" if FILE in keys else "time (s)"
        raise source.error(f"it has no rows under a header such as `{first},speed (rpm)`")
    return parts


def _check_unit(speed_unit: str | None) -> None:
    if speed_unit is not None:
        try:
            _revolutions(speed_unit)
        except ValueError as error:
            raise InputError(f"--speed-unit: {error}.") from None


@lru_cache(maxsize=4096)
def _heading(cell: str) -> Heading:
    if not cell or len(cell) > headings.LONGEST:
        return Heading()
    readings: list[tuple[str, str | None]] = [(cell, None)]
    if split := _WITH_UNIT.fullmatch(cell):
        # After a space or _, only a known unit counts: `time_error` is another column.
        unit = split[2] or _unit(split[3] or "")
        readings += [(split[1], unit)] if unit else []
    for name, unit in readings:
        if quantity := _quantity(name):
            return Heading(quantity, unit)
    if re.fullmatch("seconds|minutes", cell, re.IGNORECASE):
        return Heading(TIME, cell)
    heading = quantities.heading(cell)
    if heading.quantity in (TIME, STEP_TIME):
        return heading
    if heading.quantity == quantities.VELOCITY:
        return Heading(SPEED, heading.unit)
    heading = headings.parse(cell)
    return heading if heading.quantity == SPEED else Heading()


def _quantity(name: str) -> str | None:
    """Return the quantity in `_NAMES` that a heading without its unit names."""
    plain = re.sub(r"[\s_-]+", " ", name.lower()).strip()
    for quantity, pattern in _NAMES.items():
        shortest = 2 if quantity == FILE else 1  # The pattern for FILE also matches `s`.
        if len(plain) >= shortest and re.fullmatch(pattern, plain):
            return quantity
    return None


def _unit(cell: str) -> str | None:
    bare = cell.strip("()[] ")
    if _TIME_UNIT.fullmatch(bare):
        return bare
    return headings.bare_unit(cell) or quantities.bare_unit(cell)


def _marks(sheet: Sheet) -> set[str]:
    words = (cell for row in sheet.rows if not row.comment for cell in row.cells)
    marks = decimal_marks(m[1] for word in words if (m := _amount(word)))
    return marks or ({"."} if sheet.rows[0].width else set())


def _amount(word: str) -> re.Match[str] | None:
    plain = len(word) <= _LONGEST and not isinstance(word, Exact)
    return _AMOUNT.fullmatch(word) if plain else None


def _disguised(rows: list[Row], keys: tuple[str, ...], words: Vocabulary) -> Iterator[Row]:
    """Yield the rows with their names, clock times and `rest` disguised as numbers.

    `cutting.cut` recognises a row of data by its two numbers. Here a name or `1:30` may be one of
    them, and `rest` the other. A row with a name or a time stays in its table whatever its speed
    is, so that a bad speed is reported.
    """
    keyed: list[int] = []
    speeds: list[int] = []
    for row in rows:
        if tables.is_header(row, words):
            named = [_heading(cell).quantity for cell in row.cells]
            keyed = [n for n, quantity in enumerate(named) if quantity in keys]
            speeds = [n for n, quantity in enumerate(named) if quantity == SPEED]
        elif keyed and _is_entry(row, keyed, speeds, FILE in keys):
            cells = row.cells + [""] * (max(keyed + speeds) + 1 - len(row.cells))
            for n in keyed + speeds:
                if n not in row.numeric or (FILE in keys and n in keyed):
                    cells[n] = _Word.disguise(cells[n])
            row = row if cells == row.cells else replace(row, cells=cells)
        yield row


def _is_entry(row: Row, keyed: list[int], speeds: list[int], of_files: bool) -> bool:
    """Return whether the row gives the speed of a picture, or at a time."""
    if row.comment or tables.MARKER.fullmatch(row.cells[0]):
        return False
    keys = [row.cell(n) for n in keyed]
    if any(map(_PICTURE.fullmatch, keys)):
        return of_files
    if summaries.label(row) is not None:
        return False
    if any(n in row.numeric or re.fullmatch(REST, row.cell(n), re.IGNORECASE) for n in speeds):
        return any(keys)
    return not of_files and any(
        PLAIN.fullmatch(key) or _CLOCK.fullmatch(key) or _amount(key) for key in keys
    )


def _speed_table(
    source: Source, table: Table, keys: tuple[str, ...], speed_unit: str | None, marks: set[str]
) -> SpeedTable:
    column = _chosen(source, table, SPEED)
    columns = {key: _chosen(source, table, key) for key in keys if table.column(key) is not None}
    rows, lacking = _complete_rows(source, table, [column, *columns.values()])
    # If one step of a list were left out, the step before it would seem to last longer.
    if lacking and FILE not in keys and len(rows) < _ROWS_FOR_A_GAP * len(lacking):
        raise source.error(f"line {lacking[0]} lacks a time or a speed")
    source.left_out(table.sheet, lacking, "rows that lack a value")
    amounts = _amounts(source, rows, column, marks, rest=True)
    speeds = _in_revolutions(source, amounts, table.unit(column) or speed_unit)
    return SpeedTable(source, table, columns, rows, speeds, marks)


def _complete_rows(source: Source, table: Table, needed: list[int]) -> tuple[list[Row], list[int]]:
    """Return the rows with a value in every needed column, and the line numbers of the others."""
    rows, lacking = [], []
    for row in table.rows:
        if row.numeric and row.numeric[-1] >= len(table.header):
            raise source.error(f"line {row.line} has more cells than the header")
        words = [_word(row.cell(n)) for n in needed]
        if NO_VALUE in words:
            raise source.error(
                f"line {row.line} has a formula without a stored value. {UNCOMPUTED}"
            )
        if any(tables.is_missing(word) or is_error(word) for word in words):
            lacking.append(row.line)
        else:
            rows.append(row)
    return rows, lacking


def _in_revolutions(
    source: Source, amounts: list[tuple[float, str]], default_unit: str | None
) -> Array:
    """Convert the speeds to rev/s. A speed of 0 needs no unit."""
    speeds = [(number, unit or default_unit or "") for number, unit in amounts]
    factors = {}
    for unit in {unit for number, unit in speeds if number}:
        if not unit:
            raise source.error(
                "the speed has no unit. Put it in the header, as in `speed (rpm)`, or give "
                "--speed-unit"
            )
        try:
            factors[unit] = _revolutions(unit)
        except ValueError as error:
            raise source.error(str(error)) from None
    return np.array([x * factors[unit] if x else x for x, unit in speeds], dtype=float)


def _chosen(source: Source, table: Table, quantity: str) -> int:
    """Return the column that most clearly holds the quantity. A column `n` may only count rows."""

    def rank(n: int) -> tuple[bool, bool]:
        words = [_word(row.cell(n)) for row in table.rows[:_LONGEST]]
        if quantity == FILE:
            return any(map(_PICTURE.fullmatch, words)), table.header[n].lower() != "name"
        unit = table.unit(n) or any((match := _amount(word)) and match[2] for word in words)
        return bool(unit), not re.match(r"([nft]|frequency)\b", table.header[n], re.IGNORECASE)

    named = [n for n, heading in enumerate(table.headings) if heading.quantity == quantity]
    best = max(named, key=rank)
    if sum(rank(n) == rank(best) for n in named) > 1:
        if len({table.header[n].lower() for n in named}) < len(named):
            raise source.error(f"it has several columns called {table.header[best]}. Keep one")
        source.note(f"Column {best + 1}, {table.header[best]}, was taken as the {quantity}.")
    return best


def _amounts(
    source: Source, rows: list[Row], column: int, marks: set[str], rest: bool = False
) -> list[tuple[float, str]]:
    """Return the column's numbers, each with the unit in its cell. With `rest`, that word is 0."""
    words = [_word(row.cell(column)) for row in rows]
    words = ["0" if rest and re.fullmatch(REST, word, re.IGNORECASE) else word for word in words]
    split = [(m[1], m[2] or "") if (m := _amount(word)) else (word, "") for word in words]
    try:
        digits = ungrouped([number for number, _ in split], marks)
    except Ambiguous as error:
        raise source.error(str(error)) from None
    amounts = []
    for row, word, plain, (_, unit) in zip(rows, words, digits, split, strict=True):
        if (number := parsed_number(plain)) is None or not math.isfinite(number):
            raise source.error(f"line {row.line} has {word[:30]!r} where a number should be")
        amounts.append((number, unit))
    return amounts


def _revolutions(unit: str) -> float:
    """Return the rev/s in one `unit`, or raise ValueError with the cause."""
    try:
        return units.factor(re.sub(r"^min\^?-1$", "rpm", headings.unit_of(unit)), "rev/s")
    except ValueError:
        raise ValueError(f"{unit!r} is no unit of the speed. Use rev/s, rpm or rad/s") from None
