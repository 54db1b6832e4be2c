"""Files of relaxation modes: a table with headings, or RepTate's Maxwell modes."""

import re
from collections.abc import Iterable
from pathlib import Path

from rodclimb.errors import InputError
from rodclimb.parsing import numbers, rows
from rodclimb.parsing.numbers import number
from rodclimb.parsing.rows import Row
from rodclimb.parsing.workbooks import NO_VALUE

_NAMES = {
    "relaxation_time": r"relaxation_time|relaxationszeit|temps_de_relaxation|tau|τ|lambda|λ",
    "viscosity": r"viscosity|viskosität|viscosité|eta|η",
    "modulus": r"modulus|module?|g",
    "": r"|mode|i|n|no|nr|index",
}
_HEADING = re.compile(r"(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]]|[,/]\s*(.+))?")
_SPELLINGS = {"α": "alpha", "ε": "epsilon"}
_WITH_UNIT = re.compile(r"([-+]?[\d.,' ]*\d(?:e[-+]?\d+)?) ?([^\W\d].*)", re.IGNORECASE)
_UNITS = {"-": "", "1": "", "s": "s", "pa": "Pa", "kpa": "kPa", "pa s": "Pa s", "pa.s": "Pa s"}
"""Those that mean the same in capitals."""
_LONGEST = 80

Cell = tuple[str, str]
"""A number as it is written, and its unit."""


def read(path: Path, option: str = "--modes") -> list[dict[str, str]]:
    """Each mode's values by name, with their units."""
    sheets = [sheet for sheet in rows.read(path, option) if not sheet.hidden]
    found = [row for sheet in sheets for row in sheet.rows]
    try:
        if len(sheets) > 1:
            raise ValueError("it has several sheets. Keep only one")
        if formula := next((row for row in found if NO_VALUE in row.cells), None):
            raise ValueError(f"line {formula.line} has a formula without a stored value")
        return _ungrouped(_table(found) or _reptate([row for row in found if not row.comment]))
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


def _heading(cell: str) -> tuple[str, str]:
    match = _HEADING.fullmatch(cell[:_LONGEST].replace("\n", " "))
    assert match
    word = re.sub(r"[\s-]+", "_", match[1]).removesuffix("_i").removesuffix("_k").rstrip(".")
    known = (name for name, pattern in _NAMES.items() if re.fullmatch(pattern, word.lower()))
    return next(known, _SPELLINGS.get(word, word)), match[2] or match[3] or ""


def _is_count(row: Row) -> bool:
    return not row.comment and len(row.cells) == 1 and row.cells[0].isdecimal()


def _table(found: list[Row]) -> list[dict[str, Cell]]:
    for at, header in enumerate(found):
        headings = [] if header.numeric else [_heading(cell) for cell in header.cells]
        if "relaxation_time" in dict(headings) and len(headings) > 1:
            body = [row for row in found[at + 1 :] if not row.comment]
            break
    else:
        return []
    counts = [row for row in [*found[:at], *body[:1]] if _is_count(row)]
    body = body[1:] if body and _is_count(body[0]) else body
    if counts and any(len(row.cells) != len(headings) for row in body):
        return []  # The headings are a mere comment in RepTate's layout.
    if body and not any(re.match(r"[-+.\d]*\d", cell) for cell in body[0].cells):
        units = [cell.strip("()[] ") for cell in body.pop(0).cells] + [""] * len(headings)
        headings = [(name, unit or u) for (name, unit), u in zip(headings, units, strict=False)]
    if not body:
        raise ValueError("it has no rows under its headings")
    # A column of remarks is no parameter. A misspelt one has numbers, and is refused later.
    headings = [
        (
            name
            if name in _NAMES or any(re.match(r"[-+.,]*\d", row.cell(n)) for row in body)
            else "",
            unit,
        )
        for n, (name, unit) in enumerate(headings)
    ]
    if counts and header.comment:
        _check_count(counts[-1].cells[0], len(body))
    return [_mode(headings, row) for row in body]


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
            own = None if number(cell) is not None else _WITH_UNIT.fullmatch(cell[:_LONGEST])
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
    return [{"relaxation_time": (tau, ""), "modulus": (G, "")} for *_, tau, G in body[1:]]
