"""Files of relaxation modes: a table with headings, or RepTate's Maxwell modes."""

import re
from collections.abc import Iterable, Mapping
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
"""Those that mean the same in capitals."""

Cell = tuple[str, str]
"""A number as it is written, and its unit."""


def read(
    path: Path, declared: Mapping[str, Parameter], option: str = "--modes"
) -> list[dict[str, str]]:
    """Each mode's values by name, with their units. `declared` has the model's parameters."""
    sheets = [sheet for sheet in rows.read(path, option) if not sheet.hidden]
    found = [row for sheet in sheets for row in sheet.rows]
    try:
        if len(sheets) > 1:
            raise ValueError("it has several sheets. Keep only one")
        if formula := next((row for row in found if NO_VALUE in row.cells), None):
            raise ValueError(f"line {formula.line} has a formula without a stored value")
        modes = _table(found, declared) or _reptate([row for row in found if not row.comment])
        return _ungrouped(modes)
    except ValueError as error:
        raise InputError(f"{option} {path}: {error}.") from None


def reptate(modes: Iterable[tuple[float, float]], comments: Iterable[str]) -> str:
    """The file for these relaxation times and moduli."""
    lines = [f"{n:4d}\t{tau:.9e}\t{G:.9e}" for n, (tau, G) in enumerate(modes, 1)]
    head = [f"# {comment}" for comment in ("Maxwell modes", *comments)]
    return "\n".join([*head, "#number of modes", str(len(lines)), "#   i\ttau_i\tG_i", *lines, ""])


def _ungrouped(modes: list[dict[str, Cell]]) -> list[dict[str, str]]:
    """People type modes to three decimals and without separators, so a point that nothing else
    explains is a decimal mark. A comma is refused then."""
    every = [word for mode in modes for word, _ in mode.values()]
    marks = numbers.decimal_marks(every) or (set() if "," in "".join(every) else {"."})
    found: list[dict[str, str]] = [{} for _ in modes]
    for name in dict.fromkeys(name for mode in modes for name in mode):
        cells = [mode.get(name, ("", "")) for mode in modes]
        words = numbers.ungrouped([word for word, _ in cells], marks)
        for mode, word, (_, unit) in zip(found, words, cells, strict=True):
            if word:
                mode[name] = f"{word.replace(',', '.')} {unit}".strip()
    return found


def _is_count(row: Row) -> bool:
    return not row.comment and len(row.cells) == 1 and row.cells[0].isdecimal()


def _table(found: list[Row], declared: Mapping[str, Parameter]) -> list[dict[str, Cell]]:
    for at, header in enumerate(found):
        headings = [] if header.numeric else [Heading.of(cell) for cell in header.cells]
        if any(each.meaning == TIME for each in headings) and len(headings) > 1:
            body = [row for row in found[at + 1 :] if not row.comment]
            break
    else:
        return []
    counts = [row for row in [*found[:at], *body[:1]] if _is_count(row)]
    body = body[1:] if body and _is_count(body[0]) else body
    if counts and any(len(row.cells) != len(headings) for row in body):
        _check_comment(headings, header)
        return []  # The headings are a mere comment in RepTate's layout.
    if body and not any(re.match(r"[-+.\d]*\d", cell) for cell in body[0].cells):
        units = [cell.strip("()[] ") for cell in body.pop(0).cells] + [""] * len(headings)
        headings = [replace(h, unit=h.unit or u) for h, u in zip(headings, units, strict=False)]
    if not body:
        raise ValueError("it has no rows under its headings")
    columns = [[row.cell(n) for row in body] for n in range(len(headings))]
    names = modecolumns.names(headings, columns, declared)
    if counts and header.comment:
        _check_count(counts[-1].cells[0], len(body))
    named = [(name, heading.unit) for name, heading in zip(names, headings, strict=True)]
    return [_mode(named, row) for row in body]


def _check_comment(headings: list[Heading], header: Row) -> None:
    """RepTate's rows are τ in s and then G in Pa, so headings above them must not say otherwise."""
    said = [each for each in headings if each.meaning in (TIME, VISCOSITY, MODULUS)]
    meanings = [each.meaning for each in said]
    if meanings not in ([TIME], [TIME, MODULUS]) or any(
        each.unit.lower() not in ("", "s", "pa") for each in said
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
            own = None if number(cell) is not None else _WITH_UNIT.fullmatch(cell[:LONGEST])
            mode[name] = (own[1], own[2]) if own else (cell, _UNITS.get(unit.lower(), unit))
    return mode


def _reptate(found: list[Row]) -> list[dict[str, Cell]]:
    start = next((n for n, row in enumerate(found) if row.numeric), len(found))
    body = [[cell for cell in row.cells if cell] for row in found[start:]]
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
