"""A text file or a workbook as rows of words. This knows no columns."""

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
"""Primes and degrees, however they are typed."""
_LONGEST_NUMBER = 60
_SPACES = " "


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    comment: bool = False
    width: int = 0
    """With the empty cells at its end. Only rows that were cut at commas have one."""

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @cached_property
    def numeric(self) -> list[int]:
        """The cells that hold a number, perhaps with a unit."""
        deadline.check()
        return [n for n, cell in enumerate(self.cells) if amount(cell) or GROUPED.fullmatch(cell)]


@dataclass(frozen=True)
class Sheet:
    name: str
    """Empty for a text file."""
    rows: list[Row]
    hidden: bool = False


def amount(word: str) -> tuple[float, str] | None:
    """A number, and the unit of a length or a speed that may follow it."""
    match = _AMOUNT.fullmatch(word) if len(word) <= _LONGEST_NUMBER else None
    return match and (float(match["number"].replace(",", ".")), match["unit"] or "")


def is_error(word: str) -> bool:
    """Whether a spreadsheet shows this for a formula that fails."""
    return bool(_ERROR.fullmatch(word))


def read(path: Path, option: str, is_value: Callable[[str], bool] | None = None) -> list[Sheet]:
    """The sheets that are not empty, without empty rows and without trailing empty cells.

    Rows of numbers show a text file's delimiter. `is_value` names other cells that count as such.
    """
    data, source = text.read_bytes(path, option, limits.MAX_BYTES), f"{option} {path}"
    if workbooks.is_workbook(data):
        sheets = [
            Sheet(name, [Row(n, row, _is_comment(row[0], "#")) for n, row in rows], hidden)
            for name, hidden, rows in workbooks.read(data, source, plain)
        ]
    else:
        try:
            sheets = [Sheet("", _text(text.decode(data, source), limits.Budget(source), is_value))]
        except csv.Error as error:
            raise InputError(f"{source} is not a table: {error}.") from None
    for sheet in sheets:
        for row in sheet.rows:
            while row.cells and not row.cells[-1]:
                row.cells.pop()
        sheet.rows[:] = [row for row in sheet.rows if row.cells]
    return [sheet for sheet in sheets if sheet.rows]


def plain(content: str) -> str:
    """With one spelling for each kind of prime, degree, minus and superscript."""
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


def _text(content: str, budget: limits.Budget, is_value: Callable[[str], bool] | None) -> list[Row]:
    if content.count("\n") > limits.MAX_ROWS:
        raise budget.exceeded(limits.MAX_ROWS, "rows")
    lines = [(n, line) for n, line in enumerate(plain(content).split("\n"), 1) if line.strip()]
    bare = [line for _, line in lines if not _is_comment(line)]
    sample = [line[:2000] for line in bare[:: max(1, len(bare) // 200)]]

    def is_number(cell: str) -> bool:
        return bool(_WITH_UNIT.fullmatch(cell) or (is_value and is_value(cell)))

    def score(delimiter: str) -> float:
        """Whether the delimiter gives rows of numbers, and does not cut any apart."""
        rows = [[cell for cell in _split(line, delimiter) if cell] for line in sample]
        counts = [(sum(map(is_number, row)), len(row)) for row in rows]
        return sum(1 + 0.1 * numbers / cells for numbers, cells in counts if numbers >= 2)

    # A semicolon or a tab is never part of a number, so it wins wherever it works at all.
    scores = {delimiter: score(delimiter) for delimiter in (";", "\t", "|", ",", _SPACES)}
    delimiter = max(scores, key=lambda d: scores[d] * (1.2 if d in ";\t|" else 1))
    rows = []
    for n, line in lines:
        comment = _is_comment(line)
        marks = (m.start() for m in re.finditer(" #", line))
        remark = next((at for at in marks if not _ERROR.match(line, at + 1)), None)
        cells = _split(line.lstrip().lstrip("#%/!") if comment else line[:remark], delimiter)
        if not comment:
            budget.spend(n, len(cells) - next((k for k, c in enumerate(reversed(cells)) if c), 0))
        del cells[limits.MAX_COLUMNS :]
        rows.append(Row(n, cells, comment, len(cells) if delimiter == "," else 0))
    return rows
