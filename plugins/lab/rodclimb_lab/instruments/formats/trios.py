"""Read the exports of TA Instruments' TRIOS.

Their text is in sections such as [Sample] and [Geometry: Standard]. Each section may have a row
`Name`, whose meaning depends on the section.
"""

import re
from dataclasses import replace

from rodclimb.tables import Row, Sheet
from rodclimb_lab.instruments.formats import general
from rodclimb_lab.instruments.reader import Export, RawStep, Reader

_SECTION = re.compile(r"\[\W*(\w*)")
_OWN_ROWS = re.compile(
    r"\[(sample|geometry|file parameters|step)\b.*|trios version|proceduresegments", re.IGNORECASE
)
_NAMED = {"sample": "Sample name", "geometry": "Geometry name"}


def _recognises(export: Export) -> bool:
    rows = (row for sheet in export.shown_sheets for row in sheet.rows)
    return any(_OWN_ROWS.fullmatch(row.cells[0]) for row in rows)


def _with_full_names(sheet: Sheet) -> Sheet:
    """Say in each row `Name` what it names, and drop those that name neither sample nor
    geometry."""
    rows: list[Row] = []
    section = ""
    for row in sheet.rows:
        if match := _SECTION.match(row.cells[0]):
            section = match[1].lower()
        if not (section and row.cells[0].lower() == "name"):
            rows.append(row)
        elif section in _NAMED:
            rows.append(replace(row, cells=[_NAMED[section], *row.cells[1:]]))
    return replace(sheet, rows=rows)


def _steps(export: Export) -> list[RawStep]:
    return general.steps_of(export, map(_with_full_names, export.shown_sheets))


READER = Reader("TRIOS", _recognises, _steps)
