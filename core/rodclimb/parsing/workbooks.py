"""Read Excel workbooks (xls and xlsx) as rows of text, with python-calamine."""

import io
import zipfile
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from python_calamine import (
    CalamineSheet,
    CellError,
    CellErrorType,
    SheetTypeEnum,
    SheetVisibleEnum,
    load_workbook,
)

from rodclimb.errors import InputError
from rodclimb.parsing import formulas, limits, text
from rodclimb.parsing.numbers import Exact

NO_VALUE = "#FORMULA!"
"""The text of a cell whose formula no spreadsheet has computed."""
_XLS_SIGNATURE, _XLSX_SIGNATURE = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"


class Worksheet(NamedTuple):
    name: str
    hidden: bool
    rows: list[tuple[int, list[str]]]
    """The line number and the cells of each row that is not empty."""


class Workbook(NamedTuple):
    sheets: list[Worksheet]
    trusts_zeros: bool
    """Whether a formula that stores 0 was taken as computed."""


def is_workbook(data: bytes) -> bool:
    return data.startswith((_XLS_SIGNATURE, _XLSX_SIGNATURE))


def read(data: bytes, source: str, clean: Callable[[str], str]) -> Workbook:
    """Return the worksheets with every cell as text. `clean` normalises the cells that hold text,
    and an error in a cell reads as Excel shows it."""
    kind = "xls" if data.startswith(_XLS_SIGNATURE) else "xlsx"
    try:
        marked = formulas.mark_xls(data) if kind == "xls" else _marked_xlsx(data, source)
        return Workbook(list(_sheets(marked.data, source, clean)), marked.trusts_zeros)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged archive or workbook fails in many ways.
        if "Cell limit exceeded" in str(error):  # Calamine's own limit comes before ours.
            raise InputError(
                f"{source} has cells too far from the others. Delete what stands far to the right "
                "or far below the data."
            ) from None
        raise InputError(f"{source} is not a readable {kind} workbook: {error}.") from None


def _marked_xlsx(data: bytes, source: str) -> formulas.Marked:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(item.file_size for item in archive.infolist()) > limits.MAX_UNPACKED:
        limit = limits.MAX_UNPACKED / 1e6
        raise InputError(f"{source} unpacks to more than the limit of {limit:g} MB.")
    return formulas.mark_xlsx(archive)


def _sheets(data: bytes, source: str, clean: Callable[[str], str]) -> Iterator[Worksheet]:
    book, budget = load_workbook(io.BytesIO(data)), limits.Budget(source)
    for info in book.sheets_metadata:
        if info.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(info.name, load_merged_cells=False)
            hidden = info.visible != SheetVisibleEnum.Visible
            yield Worksheet(text.one_line(info.name), hidden, list(_rows(sheet, budget, clean)))


def _rows(
    sheet: CalamineSheet, budget: limits.Budget, clean: Callable[[str], str]
) -> Iterator[tuple[int, list[str]]]:
    if sheet.start is None:
        return
    budget.spend_area(sheet.height * sheet.width)
    margin = [""] * sheet.start[1]  # Calamine leaves out the empty columns on the left.
    rows: Iterator[Sequence[object]] = sheet.iter_rows(preserve_errors=True)
    for line, row in enumerate(rows, 1):
        values = list(row)
        while values and values[-1] == "":
            values.pop()
        if values:
            budget.spend(line, len(margin) + len(values))
            yield line, margin + [_cell_text(value, clean) for value in values]


def _cell_text(value: object, clean: Callable[[str], str]) -> str:
    if isinstance(value, CellError):
        return NO_VALUE if value.type == CellErrorType.GettingData else value.value
    if isinstance(value, int | float):
        # Calamine returns whole numbers as floats, but an interval or a count reads as 2, not 2.0.
        return Exact(str(value).removesuffix(".0"))
    return clean(text.one_line(str(value))).strip()
