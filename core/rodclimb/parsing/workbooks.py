"""Excel's two formats as cells of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from rodclimb.errors import InputError
from rodclimb.parsing import limits
from rodclimb.parsing.numbers import Exact

NO_VALUE = "#FORMULA!"
"""Stands for a formula that no spreadsheet has computed."""
_XLS, _XLSX = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_MOST_PADDING = 20 * limits.MAX_CELLS
"""Empty cells at the ends of rows. A format on a whole row makes them, and they cost little."""

_Sheets = Iterator[tuple[str, bool, Iterable[Sequence[object]]]]


class Worksheet(NamedTuple):
    name: str
    hidden: bool
    rows: list[tuple[int, list[str]]]
    """Those that are not empty, with their numbers."""


def is_workbook(data: bytes) -> bool:
    return data.startswith((_XLS, _XLSX))


def read(data: bytes, source: str, clean: Callable[[str], str]) -> list[Worksheet]:
    """An error in a cell reads as Excel shows it."""
    old, budget, padding = data.startswith(_XLS), limits.Budget(source), 0

    def word(value: object) -> str:
        if isinstance(value, int | float):
            return Exact(value)
        return "" if value is None else clean(str(value)).strip()

    sheets = []
    try:
        with warnings.catch_warnings(action="ignore"):  # Of styles and pictures that are not read.
            for name, hidden, rows in _xls(data) if old else _xlsx(data, source):
                sheets.append(sheet := Worksheet(name, hidden, []))
                for line, row in enumerate(rows, 1):
                    width = _width(row)
                    if (padding := padding + len(row) - width + 10) > _MOST_PADDING:
                        raise budget.exceeded(_MOST_PADDING, "empty cells with a format")
                    if width:
                        budget.spend(line, width)
                        sheet.rows.append((line, list(map(word, row[:width]))))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook fails in many ways.
        kind = "xls" if old else "xlsx"
        raise InputError(f"{source} is not a readable {kind} workbook: {error}.") from None
    return sheets


def _width(row: Sequence[object]) -> int:
    return next((n for n in range(len(row), 0, -1) if row[n - 1] not in (None, "")), 0)


def _xls(data: bytes) -> _Sheets:
    import xlrd

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[int(cell.value)]
        return cell.value

    def rows(sheet: xlrd.sheet.Sheet) -> Iterator[list[object]]:
        # xlrd shows a formula without a value as empty text. So does one whose value is "", but
        # that has numbers elsewhere in its column.
        kinds: dict[int, set[int]] = {}
        for row in sheet.get_rows():
            for n, cell in enumerate(row):
                kinds.setdefault(n, set()).add(cell.ctype)
        for row in sheet.get_rows():
            yield [
                NO_VALUE
                if (c.ctype, c.value) == (xlrd.XL_CELL_TEXT, "")
                and xlrd.XL_CELL_NUMBER not in kinds[n]
                else value(c)
                for n, c in enumerate(row)
            ]

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
    for sheet in book.sheets():
        yield sheet.name, bool(sheet.visibility), rows(sheet)


def _xlsx(data: bytes, source: str) -> _Sheets:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(item.file_size for item in archive.infolist()) > limits.MAX_UNPACKED:
        limit = limits.MAX_UNPACKED / 1e6
        raise InputError(f"{source} unpacks to more than the limit of {limit:g} MB.")

    def load(values: bool) -> Any:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
        for sheet in book:
            sheet.reset_dimensions()
        return book

    book = load(values=True)
    parts = [name for name in archive.namelist() if "worksheets/" in name]
    any_formula = any(re.search(rb"<(\w+:)?f[ >/]", archive.read(name)) for name in parts)
    formulas = load(values=False) if any_formula else None
    # Programs that cannot compute store a 0, and ask the spreadsheet to compute on opening.
    never_computed = bool(book.calculation and book.calculation.fullCalcOnLoad)
    for sheet in book:
        rows = sheet.values
        if formulas:
            rows = _with_formulas(sheet, formulas[sheet.title], never_computed)
        yield sheet.title, sheet.sheet_state != "visible", rows


def _with_formulas(values: Any, formulas: Any, never_computed: bool) -> Iterator[list[object]]:
    def value(stored: Any, written: Any) -> object:
        missing = stored.value is None or (never_computed and stored.value == 0)
        lacking = written.data_type == "f" and stored.data_type == "n" and missing
        return NO_VALUE if lacking else stored.value

    for stored, written in zip(values.rows, formulas.rows, strict=True):
        yield list(map(value, stored, written))
