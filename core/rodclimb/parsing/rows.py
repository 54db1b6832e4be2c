"""Read a text file or a workbook as rows of cells, without interpreting its columns."""

import csv
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from rodclimb import deadline
from rodclimb.errors import InputError
from rodclimb.parsing import limits, text, workbooks
from rodclimb.parsing.numbers import GROUPED, PLAIN, number

_COMMENT = ("#", "%", "//", "!")
_WITH_UNIT = re.compile(
    rf"{GROUPED.pattern}|{PLAIN.pattern}( ?[^\W\d][^\d,;\t|]{{0,6}})?", re.IGNORECASE
)
LENGTH_UNITS = r"[mcµμu]?m|in|R|px|pixels?"
SPEED_UNITS = r"rpm|rps|hz|rev/s|rev/min|rad/s|[1ru]/min"
_UNIT = re.compile(f"{LENGTH_UNITS}|{SPEED_UNITS}", re.IGNORECASE)
_AMOUNT = re.compile(rf"(?P<number>{PLAIN.pattern})(?: ?(?P<unit>{_UNIT.pattern}))?", re.IGNORECASE)
_ERROR = re.compile(
    r"(#¡?(DIV/0|VALUE|VALOR|VALEUR|WERT|REF|BEZUG|NUM|NOMBRE|ZAHL|NULL|SPILL|CALC|ERROR|FORMULA)!"
    r"|#¿?(NAME|NOM|NOMBRE)\?|#N/?[AVD]|Err:\d+)(?!\w)",
    re.IGNORECASE,
)
_BRACKET = r"[(\[][^)\]]{0,80}[)\]]"
_WORD = re.compile(rf'"([^"]*)"|([^\s(\[]+(?:\s{{0,8}}{_BRACKET})?|{_BRACKET})')
_TYPED = str.maketrans(
    dict.fromkeys("′ʹ’‘ʼ´`", "'") | dict.fromkeys("″ʺ”“˝", "''") | dict.fromkeys("º˚", "°")
)
"""This maps the many ways to type a prime or a degree sign to one spelling."""
_LONGEST_NUMBER = 60
_SPACES = " "


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    comment: bool = False
    width: int = 0
    """The number of cells, including empty ones at the end. It is 0 unless the row was split at
    commas."""

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @cached_property
    def numeric(self) -> list[int]:
        """The indices of the cells that hold a number, perhaps with a unit."""
        deadline.check()
        return [n for n, cell in enumerate(self.cells) if amount(cell) or GROUPED.fullmatch(cell)]


@dataclass(frozen=True)
class Sheet:
    name: str
    """The name is empty for a text file."""
    rows: list[Row]
    hidden: bool = False
    trusts_zeros: bool = False
    """Whether its workbook has a formula that stores 0, which was taken as computed."""


def amount(word: str) -> tuple[float, str] | None:
    """Parse a number and the unit of length or speed that may follow it, or return None."""
    match = _AMOUNT.fullmatch(word) if len(word) <= _LONGEST_NUMBER else None
    return match and (float(match["number"].replace(",", ".")), match["unit"] or "")


def is_error(word: str) -> bool:
    """Return whether the word is a spreadsheet's error value, such as #DIV/0!."""
    return bool(_ERROR.fullmatch(word))


def read(path: Path, option: str, is_value: Callable[[str], bool] | None = None) -> list[Sheet]:
    """Return the sheets that are not empty, without empty rows or trailing empty cells.

    A text file's delimiter is the one that gives rows of numbers. `is_value` accepts other cells
    that count as numbers for that purpose.
    """
    data, source = text.read_bytes(path, option, limits.MAX_BYTES), f"{option} {path}"
    if workbooks.is_workbook(data):
        sheets = _workbook_sheets(data, source)
    else:
        try:
            sheets = [
                Sheet("", _text_rows(text.decode(data, source), limits.Budget(source), is_value))
            ]
        except csv.Error as error:
            raise InputError(f"{source} is not a table: {error}.") from None
    for sheet in sheets:
        for row in sheet.rows:
            while row.cells and not row.cells[-1]:
                row.cells.pop()
        sheet.rows[:] = [row for row in sheet.rows if row.cells]
    return [sheet for sheet in sheets if sheet.rows]


def of_text(content: str, source: str) -> list[Row]:
    """Return the rows of a table that is given as text."""
    return [row for row in _text_rows(content, limits.Budget(source), None) if any(row.cells)]


def plain(content: str) -> str:
    """Return the text with one spelling for each kind of prime, degree, minus and superscript."""
    return unicodedata.normalize("NFKC", content.translate(_TYPED)).replace("−", "-")


def _is_comment(line: str, marks: str | tuple[str, ...] = _COMMENT) -> bool:
    return line.lstrip().startswith(marks) and not _ERROR.match(line.lstrip())


def _split(line: str, delimiter: str) -> list[str]:
    deadline.check()
    if delimiter == _SPACES:
        cells: list[str] = []
        for word in (quoted or bare for quoted, bare in _WORD.findall(line)):
            if cells and _UNIT.fullmatch(word) and number(cells[-1]) is not None:
                cells[-1] += f" {word}"
            else:
                cells.append(word)
        return cells
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if '"' in line
        else line.split(delimiter)
    )
    return [cell.strip() for cell in cells]


def _workbook_sheets(data: bytes, source: str) -> list[Sheet]:
    book, sheets = workbooks.read(data, source, plain), []
    for sheet in book.sheets:
        rows = [Row(line, cells, _is_comment(cells[0], "#")) for line, cells in sheet.rows]
        sheets.append(Sheet(sheet.name, rows, sheet.hidden, book.trusts_zeros))
    return sheets


def _text_rows(
    content: str, budget: limits.Budget, is_value: Callable[[str], bool] | None
) -> list[Row]:
    if content.count("\n") > limits.MAX_ROWS:
        raise budget.exceeded(limits.MAX_ROWS, "rows")
    lines = [(n, line) for n, line in enumerate(plain(content).split("\n"), 1) if line.strip()]
    delimiter = _delimiter([line for _, line in lines if not _is_comment(line)], is_value)
    rows = []
    for n, line in lines:
        if comment := _is_comment(line):
            cells = _split(line.lstrip().lstrip("#%/!"), delimiter)
        else:
            cells = _split(_without_remark(line), delimiter)
            empty_at_the_end = next((k for k, cell in enumerate(reversed(cells)) if cell), 0)
            budget.spend(n, len(cells) - empty_at_the_end)
        del cells[limits.MAX_COLUMNS :]
        rows.append(Row(n, cells, comment, len(cells) if delimiter == "," else 0))
    return rows


def _without_remark(line: str) -> str:
    """Cut off a trailing comment. A # that starts a spreadsheet's error value starts no comment."""
    for mark in re.finditer(" #", line):
        if not _ERROR.match(line, mark.start() + 1):
            return line[: mark.start()]
    return line


def _delimiter(lines: list[str], is_value: Callable[[str], bool] | None) -> str:
    """Return the delimiter that best splits a sample of the lines into numbers."""
    sample = [line[:2000] for line in lines[:: max(1, len(lines) // 200)]]

    def is_number(cell: str) -> bool:
        return bool(_WITH_UNIT.fullmatch(cell) or (is_value and is_value(cell)))

    def score(delimiter: str, least_fraction: float = 0.0) -> float:
        """Count the rows of numbers, with a small bonus for each one's fraction of numbers."""
        rows = [[cell for cell in _split(line, delimiter) if cell] for line in sample]
        counts = [(sum(map(is_number, row)), len(row)) for row in rows]
        fractions = [numbers / cells for numbers, cells in counts if numbers >= 2]
        return sum(1 + 0.1 * fraction for fraction in fractions if fraction >= least_fraction)

    # A semicolon, tab or bar is never part of a number, so it wins wherever it works at all.
    scores = {delimiter: 1.2 * score(delimiter) for delimiter in ";\t|"}
    # Spaces also split titles and headings with numbers in them, which must not outvote it.
    least_fraction = 0.5 if any(scores.values()) else 0.0
    scores |= {",": score(","), _SPACES: score(_SPACES, least_fraction)}
    return max(scores, key=scores.__getitem__)
