"""Read and write files of relaxation modes: a table with headings, or RepTate's Maxwell modes."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from rodclimb.cases import modecolumns
from rodclimb.cases.modecolumns import LONGEST, MODULUS, TIME, VISCOSITY, Heading
from rodclimb.errors import InputError
from rodclimb.parsing import numbers, rows
from rodclimb.parsing.numbers import number
from rodclimb.parsing.rows import Row
from rodclimb.parsing.workbooks import NO_VALUE
from rodclimb.plugin import Parameter

_WITH_UNIT = re.compile(r"([-+]?[\d.,' ]*\d(?:e[-+]?\d+)?) ?([^\W\d].*)", re.IGNORECASE)
_UNITS = {"-": "", "1": "", "s": "s", "pa": "Pa", "kpa": "kPa", "pa s": "Pa s", "pa.s": "Pa s"}
"""The units that are recognised in any case of letters, by their spelling in lower case."""

Cell = tuple[str, str]
"""A number as it is written, and its unit."""


def read(
    path: Path, declared: Mapping[str, Parameter], option: str = "--modes"
) -> list[dict[str, str]]:
    """Return each mode's values by name, as text with units. `declared` has the model's
    parameters."""
    sheets = [sheet for sheet in rows.read(path, option) if not sheet.hidden]
    all_rows = [row for sheet in sheets for row in sheet.rows]
    try:
        if len(sheets) > 1:
            raise ValueError("it has several sheets. Keep only one")
        if formula := next((row for row in all_rows if NO_VALUE in row.cells), None):
            raise ValueError(f"line {formula.line} has a formula without a stored value")
        modes = _table(all_rows, declared) or _reptate([row for row in all_rows if not row.comment])
        return _ungrouped(modes)
    except ValueError as error:
        raise InputError(f"{option} {path}: {error}.") from None


def _ungrouped(modes: list[dict[str, Cell]]) -> list[dict[str, str]]:
    """Return the cells as text with a decimal point and without thousands separators.

    People type modes to three decimals and without separators, so an ambiguous point, as in 1.234,
    is a decimal mark. An ambiguous comma is refused.
    """
    all_words = [word for mode in modes for word, _ in mode.values()]
    marks = numbers.decimal_marks(all_words) or (set() if "," in "".join(all_words) else {"."})
    texts: list[dict[str, str]] = [{} for _ in modes]
    for name in dict.fromkeys(name for mode in modes for name in mode):
        cells = [mode.get(name, ("", "")) for mode in modes]
        words = numbers.ungrouped([word for word, _ in cells], marks)
        for mode, word, (_, unit) in zip(texts, words, cells, strict=True):
            if word:
                mode[name] = f"{word.replace(',', '.')} {unit}".strip()
    return texts


def _is_count(row: Row) -> bool:
    return not row.comment and len(row.cells) == 1 and row.cells[0].isdecimal()


def _table(all_rows: list[Row], declared: Mapping[str, Parameter]) -> list[dict[str, Cell]]:
    """Return the modes of a table with headings, or an empty list if the file is no such table."""
    if (start := _header_index(all_rows)) is None:
        return []
    header = all_rows[start]
    headings = [Heading.of(cell) for cell in header.cells]
    body, counts = _body_and_counts(all_rows, start)
    if counts and any(len(row.cells) != len(headings) for row in body):
        _check_comment(headings, header)
        return []  # The headings are only a comment in RepTate's layout.
    headings, body = _with_row_of_units(headings, body)
    if not body:
        raise ValueError("it has no rows under its headings")
    columns = [[row.cell(n) for row in body] for n in range(len(headings))]
    names = modecolumns.names(headings, columns, declared)
    if counts and header.comment:
        _check_count(counts[-1].cells[0], len(body))
    named = [(name, heading.unit) for name, heading in zip(names, headings, strict=True)]
    return [_mode(named, row) for row in body]


def _header_index(all_rows: list[Row]) -> int | None:
    """Return the index of the first row with several headings, one of them the relaxation time."""
    for index, row in enumerate(all_rows):
        if row.numeric or len(row.cells) < 2:
            continue
        if any(Heading.of(cell).meaning == TIME for cell in row.cells):
            return index
    return None


def _body_and_counts(all_rows: list[Row], header: int) -> tuple[list[Row], list[Row]]:
    """Return the rows under the header, and any rows that give only the number of modes."""
    body = [row for row in all_rows[header + 1 :] if not row.comment]
    counts = [row for row in [*all_rows[:header], *body[:1]] if _is_count(row)]
    if body and _is_count(body[0]):
        body = body[1:]
    return body, counts


def _with_row_of_units(headings: list[Heading], body: list[Row]) -> tuple[list[Heading], list[Row]]:
    """If the first row has no numbers, move it from the body into the headings as their units."""
    if not body or any(re.match(r"[-+.\d]*\d", cell) for cell in body[0].cells):
        return headings, body
    units = [cell.strip("()[] ") for cell in body[0].cells] + [""] * len(headings)
    pairs = zip(headings, units, strict=False)
    return [replace(heading, unit=heading.unit or unit) for heading, unit in pairs], body[1:]


def _check_comment(headings: list[Heading], header: Row) -> None:
    """RepTate's rows are τ in s and then G in Pa, so headings above them must not say otherwise."""
    quantities = [heading for heading in headings if heading.meaning in (TIME, VISCOSITY, MODULUS)]
    meanings = [heading.meaning for heading in quantities]
    if meanings not in ([TIME], [TIME, MODULUS]) or any(
        heading.unit.lower() not in ("", "s", "pa") for heading in quantities
    ):
        raise ValueError(
            f"its rows do not have one cell for each heading in line {header.line}. Give each "
            "column one heading"
        )


def _check_count(announced: str, count: int) -> None:
    if number(announced) != count:
        raise ValueError(f"it announces {announced} modes and has {count}")


def _mode(headings: list[tuple[str, str]], row: Row) -> dict[str, Cell]:
    if len(row.cells) > len(headings):
        raise ValueError(
            f"line {row.line} has more cells than the header. Is a comma both the separator and "
            "the decimal mark"
        )
    mode = {}
    for (name, unit), cell in zip(headings, row.cells, strict=False):
        if name and cell:
            with_unit = None if number(cell) is not None else _WITH_UNIT.fullmatch(cell[:LONGEST])
            mode[name] = (
                (with_unit[1], with_unit[2])
                if with_unit
                else (cell, _UNITS.get(unit.lower(), unit))
            )
    return mode


def _reptate(data_rows: list[Row]) -> list[dict[str, Cell]]:
    """Return the modes in RepTate's layout: their number, then a row of τ and G for each."""
    start = next((n for n, row in enumerate(data_rows) if row.numeric), len(data_rows))
    body = [[cell for cell in row.cells if cell] for row in data_rows[start:]]
    if not body or len(body[0]) != 1 or {len(cells) for cells in body[1:]} not in ({2}, {3}):
        raise ValueError(
            "it has neither the headings relaxation-time and viscosity (or modulus), nor RepTate's "
            "layout: the number of modes, then rows of τ and G, perhaps after an index"
        )
    _check_count(body[0][0], len(body) - 1)
    if len(body[1]) == 3 and not all(
        number(cells[0]) == round(number(cells[0]) or 0) for cells in body[1:]
    ):
        raise ValueError("it has three columns, and the first is no index. Add headings")
    return [{TIME: (tau, ""), MODULUS: (G, "")} for *_, tau, G in body[1:]]
