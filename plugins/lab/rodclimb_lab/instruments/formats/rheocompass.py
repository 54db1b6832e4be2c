"""Read the exports of Anton Paar's RheoCompass.

A test has results, and a result has intervals. Each interval is a table, under a row that gives
its number and its count of points.
"""

from dataclasses import replace

from rodclimb.tables import Sheet
from rodclimb_lab.instruments.formats import general
from rodclimb_lab.instruments.reader import Export, RawStep, Reader

_INTERVAL = "Interval and data points:"


def _recognises(export: Export) -> bool:
    return any(row.cells[0] == _INTERVAL for sheet in export.shown_sheets for row in sheet.rows)


def _with_named_intervals(sheet: Sheet) -> Sheet:
    """Give the intervals their numbers, if any result has more than one."""
    if not any(row.cells[0] == _INTERVAL and row.cell(1) != "1" for row in sheet.rows):
        return sheet
    rows = [
        replace(row, cells=["Interval:", row.cell(1)]) if row.cells[0] == _INTERVAL else row
        for row in sheet.rows
    ]
    return replace(sheet, rows=rows)


def _steps(export: Export) -> list[RawStep]:
    return general.steps_of(export, map(_with_named_intervals, export.shown_sheets))


READER = Reader("RheoCompass", _recognises, _steps)
