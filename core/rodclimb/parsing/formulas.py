"""Mark the formulas of a workbook that were never computed, before python-calamine reads it.

A script that writes a formula cannot compute it, so it stores no value or a placeholder: 0, or in
an xls file perhaps an empty string. Calamine returns that like a typed value. The functions here
replace it with #GETTING_DATA, which is Excel's own error for a value that is not there yet.

A placeholder looks like a true result. It is taken as one only if another formula of the workbook
stores a number other than 0, and the workbook does not ask to be recalculated when it is opened.
"""

import io
import re
import struct
import zipfile
from typing import NamedTuple

_XLSX_FORMULA = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c\b(?P<attributes>[^<>]*)>\s*"
    rb"<(?P=prefix)f\b[^<>]*(?:/>|>[^<]*</(?P=prefix)f>)\s*"
    rb"(?:<(?P=prefix)v\s*/>|<(?P=prefix)v>(?P<value>[^<]*)</(?P=prefix)v>)?\s*</(?P=prefix)c>"
)
"""A cell <c> with a formula <f>, and perhaps a stored value <v>."""
_XLSX_TYPE = re.compile(rb"""\bt=["'](\w+)["']""")
_XLSX_RECALCULATE = re.compile(rb"fullCalcOnLoad=.(1|true)")

_XLS_FORMULA = re.compile(
    rb"\x06\x00(?=(?P<size>..).{6}(?P<value>.{8}).{6}(?P<formula_size>..))", re.DOTALL
)
"""A FORMULA record of [MS-XLS]: its type, size, cell, stored value, flags and formula's size."""
_XLS_FIXED_SIZE = 22
"""The bytes of that record before the formula."""
_XLS_NOT_A_NUMBER = b"\xff\xff"
"""A stored value that ends in these bytes is a string, a truth value or an error."""
_XLS_ZERO = bytes(8)
_XLS_EMPTY_STRING = b"\x03\0\0\0\0\0" + _XLS_NOT_A_NUMBER
_XLS_GETTING_DATA = b"\x02\0\x2b\0\0\0" + _XLS_NOT_A_NUMBER


class Marked(NamedTuple):
    data: bytes
    """The workbook, with its uncomputed formulas marked."""
    trusts_zeros: bool
    """Whether a formula that stores 0 was taken as computed."""


def mark_xlsx(archive: zipfile.ZipFile) -> Marked:
    parts = {name: archive.read(name) for name in archive.namelist()}
    sheets = [name for name in parts if "worksheets/" in name]
    stored = {number for name in sheets for number in _stored_numbers(parts[name])}
    asks_to_recalculate = _XLSX_RECALCULATE.search(parts.get("xl/workbook.xml", b""))
    is_computed = any(stored) and not asks_to_recalculate

    def mark(cell: re.Match[bytes]) -> bytes:
        if not _is_numeric(cell) or (cell["value"] and (is_computed or float(cell["value"]))):
            return cell[0]
        return b'<c%s t="e"><v>#GETTING_DATA</v></c>' % _XLSX_TYPE.sub(b"", cell["attributes"])

    with zipfile.ZipFile(packed := io.BytesIO(), "w") as marked:
        for name, content in parts.items():
            marked.writestr(name, _XLSX_FORMULA.sub(mark, content) if name in sheets else content)
    return Marked(packed.getvalue(), is_computed and 0 in stored)


def _stored_numbers(sheet: bytes) -> set[float]:
    cells = _XLSX_FORMULA.finditer(sheet)
    return {float(cell["value"]) for cell in cells if cell["value"] and _is_numeric(cell)}


def _is_numeric(cell: re.Match[bytes]) -> bool:
    return _XLSX_TYPE.findall(cell["attributes"]) in ([], [b"n"])


def mark_xls(data: bytes) -> Marked:
    # The two sizes in a record must agree, which tells it from other bytes that start alike.
    records = [
        record
        for record in _XLS_FORMULA.finditer(data)
        if (size := int.from_bytes(record["formula_size"], "little"))
        and int.from_bytes(record["size"], "little") == _XLS_FIXED_SIZE + size
    ]
    stored = {
        struct.unpack("<d", record["value"])[0]
        for record in records
        if not record["value"].endswith(_XLS_NOT_A_NUMBER)
    }
    if any(stored):
        return Marked(data, 0 in stored)
    marked = bytearray(data)
    for record in records:
        if record["value"] in (_XLS_ZERO, _XLS_EMPTY_STRING):
            marked[record.start("value") : record.end("value")] = _XLS_GETTING_DATA
    return Marked(bytes(marked), False)
