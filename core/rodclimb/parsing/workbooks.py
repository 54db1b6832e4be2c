"""Excel's two formats as cells of text."""

import ast
import bisect
import io
import operator
import re
import struct
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from rodclimb.errors import InputError
from rodclimb.parsing import limits, text
from rodclimb.parsing.numbers import Exact

NO_VALUE = "#FORMULA!"
"""Stands for a formula that no spreadsheet has computed."""
_XLS, _XLSX = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_MOST_PADDING = 20 * limits.MAX_CELLS
"""Empty cells at the ends of rows. A format on a whole row makes them, and they cost little."""
_BOUNDSHEET, _FORMULA = 0x85, 0x06
"""Records of an xls file."""
_LONGEST_FORMULA = 200
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}

_Sheets = Iterator[tuple[str, bool, Iterable[Sequence[object]]]]


class Worksheet(NamedTuple):
    name: str
    hidden: bool
    rows: list[tuple[int, list[str]]]
    """Those that are not empty, with their numbers."""


class _Formula(NamedTuple):
    stored: float
    written: str
    """Only where 0 is stored. Empty if it is not known."""
    provisional: bool = False
    """Whether the workbook asks to be computed when it is opened."""


_Formulas = dict[tuple[int, int], _Formula]
"""A sheet's, by line and column."""


def is_workbook(data: bytes) -> bool:
    return data.startswith((_XLS, _XLSX))


def read(data: bytes, source: str, clean: Callable[[str], str]) -> list[Worksheet]:
    """An error in a cell reads as Excel shows it."""
    old, budget, padding = data.startswith(_XLS), limits.Budget(source), 0

    def word(value: object) -> str:
        if isinstance(value, _Formula):
            return Exact(value.stored)
        if isinstance(value, int | float):
            return Exact(value)
        return "" if value is None else clean(text.one_line(str(value))).strip()

    sheets, formulas = [], list[_Formulas]()
    try:
        with warnings.catch_warnings(action="ignore"):  # Of styles and pictures that are not read.
            for name, hidden, rows in _xls(data) if old else _xlsx(data, source):
                sheets.append(sheet := Worksheet(text.one_line(name), hidden, []))
                formulas.append({})
                for line, row in enumerate(rows, 1):
                    width = _width(row)
                    if (padding := padding + len(row) - width + 10) > _MOST_PADDING:
                        raise budget.exceeded(_MOST_PADDING, "empty cells with a format")
                    if width:
                        budget.spend(line, width)
                        sheet.rows.append((line, list(map(word, row[:width]))))
                        formulas[-1].update(
                            ((line, n), x) for n, x in enumerate(row) if isinstance(x, _Formula)
                        )
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook fails in many ways.
        kind = "xls" if old else "xlsx"
        raise InputError(f"{source} is not a readable {kind} workbook: {error}.") from None
    computed = any(formula.stored for own in formulas for formula in own.values())
    for sheet, own in zip(sheets, formulas, strict=True):
        _mark_placeholders(dict(sheet.rows), own, computed)
    return sheets


def _mark_placeholders(rows: dict[int, list[str]], formulas: _Formulas, computed: bool) -> None:
    """Programs that cannot compute store a 0 for every formula. So a 0 counts if the formula's
    arithmetic gives it, or, where that is beyond us, if other formulas were `computed`."""
    columns = {column for (_, column), formula in formulas.items() if formula.stored}
    doubtful = {place for place, formula in formulas.items() if not formula.stored}

    def cell(name: str) -> float:
        letters, line = re.split(r"(?<=[A-Z])(?=\d)", name)
        column = sum(26**n * (ord(letter) - 64) for n, letter in enumerate(letters[::-1])) - 1
        if (int(line), column) in doubtful:
            raise ValueError(name)
        return float("".join(rows.get(int(line), [])[column : column + 1]) or 0)

    for line, column in sorted(doubtful):
        formula = formulas[line, column]
        try:
            written = formula.written.lstrip("=+").replace("$", "")
            # Spreadsheets round a difference of nearly equal numbers to 0.
            true = abs(_arithmetic(ast.parse(written, mode="eval").body, cell)) < 1e-13
        except (SyntaxError, ValueError, ArithmeticError):
            true = column in columns or (computed and not formula.provisional)
        doubtful.remove((line, column))
        if not true:
            rows[line][column] = NO_VALUE


def _arithmetic(node: ast.expr, cell: Callable[[str], float]) -> float:
    """Of numbers and the sheet's own cells, with + − × ÷. Raises ValueError for anything else."""
    match node:
        case ast.Constant(int(value) | float(value)):
            return float(value)
        case ast.Name(name) if re.fullmatch(r"[A-Z]{1,3}\d+", name):
            return cell(name)
        case ast.UnaryOp(ast.USub(), operand):
            return -_arithmetic(operand, cell)
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_arithmetic(left, cell), _arithmetic(right, cell))
    raise ValueError("more than arithmetic")


def _width(row: Sequence[object]) -> int:
    return next((n for n in range(len(row), 0, -1) if row[n - 1] not in (None, "")), 0)


def _xls(data: bytes) -> _Sheets:
    import xlrd

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[int(cell.value)]
        return cell.value

    def rows(sheet: xlrd.sheet.Sheet, formulas: _Formulas) -> Iterator[list[object]]:
        # xlrd shows a formula without a value as empty text. So does one whose value is "", but
        # that has numbers elsewhere in its column.
        kinds: dict[int, set[int]] = {}
        for row in sheet.get_rows():
            for n, cell in enumerate(row):
                kinds.setdefault(n, set()).add(cell.ctype)
        for line, row in enumerate(sheet.get_rows(), 1):
            yield [
                NO_VALUE
                if (c.ctype, c.value) == (xlrd.XL_CELL_TEXT, "")
                and xlrd.XL_CELL_NUMBER not in kinds[n]
                else formulas.get((line, n)) or value(c)
                for n, c in enumerate(row)
            ]

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
    formulas = _xls_formulas(data, book)
    for n, sheet in enumerate(book.sheets()):
        yield sheet.name, bool(sheet.visibility), rows(sheet, formulas.get(n, {}))


def _xls_formulas(data: bytes, book: Any) -> dict[int, _Formulas]:
    """For each sheet, those that store a number. xlrd does not tell them from typed numbers."""
    from xlrd import compdoc, formula

    def written(record: bytes, row: int, column: int) -> str:
        tokens, kind = record[22:], formula.FMLA_TYPE_CELL
        try:
            found = formula.decompile_formula(book, tokens, len(tokens), kind, row, column)
        except (formula.FormulaError, AssertionError, LookupError, struct.error):
            return ""
        return found if found and len(found) <= _LONGEST_FORMULA else ""

    document = compdoc.CompDoc(data, logfile=io.StringIO())
    stream = document.get_named_stream("Workbook") or document.get_named_stream("Book") or b""
    starts: list[tuple[int, int]] = []
    found: dict[int, _Formulas] = {}
    at = 0
    while at + 4 <= len(stream):
        code, size = struct.unpack_from("<HH", stream, at)
        record, at = stream[at + 4 : at + 4 + size], at + 4 + size
        if code == _BOUNDSHEET and record[5] == 0:  # Other kinds are charts and macros.
            bisect.insort(starts, (int.from_bytes(record[:4], "little"), len(starts)))
        elif code == _FORMULA and record[12:14] != b"\xff\xff":
            row, column, _, stored = struct.unpack_from("<HHHd", record)
            _, sheet = starts[bisect.bisect(starts, (at, 0)) - 1]
            own = found.setdefault(sheet, {})
            own[row + 1, column] = _Formula(stored, "" if stored else written(record, row, column))
    return found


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
    # openpyxl reports this setting as on wherever the file leaves it out.
    provisional = any(
        re.search(rb"fullCalcOnLoad=.(1|true)", archive.read(name))
        for name in archive.namelist()
        if name.endswith("workbook.xml")
    )
    for sheet in book:
        rows = sheet.values
        if formulas:
            rows = _with_formulas(sheet, formulas[sheet.title], provisional)
        yield sheet.title, sheet.sheet_state != "visible", rows


def _with_formulas(values: Any, formulas: Any, provisional: bool) -> Iterator[list[object]]:
    def value(stored: Any, written: Any) -> object:
        if written.data_type != "f" or stored.data_type != "n":
            return stored.value
        if stored.value is None:
            return NO_VALUE
        short = isinstance(written.value, str) and len(written.value) <= _LONGEST_FORMULA
        return _Formula(
            stored.value, written.value if short and not stored.value else "", provisional
        )

    for stored, written in zip(values.rows, formulas.rows, strict=True):
        yield list(map(value, stored, written))
