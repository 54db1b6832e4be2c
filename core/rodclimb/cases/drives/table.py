"""Read the table of a drive. A case holds it as text, so that it needs no other file."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rodclimb.aliases import Array
from rodclimb.errors import InputError
from rodclimb.parsing import numbers, rows, units
from rodclimb.parsing.rows import Row
from rodclimb.plugin import Table

MAX_ROWS = 10_000
_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|(?:\s*[/,_]\s*|\s+in\s+|\s+)(\S+))")
_CELL = re.compile(r"([-+]?[\d.,' ]*\d\.?(?:e[-+]?\d+)?) ?([^\W\d].*)?", re.IGNORECASE)
_SPELLINGS = {"1/min": "rpm", "u/min": "rpm", "r/min": "rpm", "hz": "Hz", "seconds": "s"} | {
    unit: unit for unit in ("s", "ms", "sec", "min", "rpm", "rps", "rev/s", "rev/min", "rad/s")
}
"""The units that are recognised in any case of letters, by their spelling in lower case."""


class _Stored(str):
    """The text of a table that has been validated."""

    __slots__ = ()


class _Heading(NamedTuple):
    words: str
    unit: str


def as_text(given: Any, declared: Table, option: str) -> str:
    """Return a table as text with a line of headings, in the declared units.

    It may be given as a file, as such a text, as a dictionary of columns or as rows of numbers.
    """
    if isinstance(given, _Stored):
        return given
    is_text = isinstance(given, str) and "\n" in given
    is_file = isinstance(given, str | os.PathLike) and not is_text
    source = f"{option} {given}" if is_file else option
    try:
        if is_file:
            found = _of_rows(_file_rows(Path(given), option), declared)
        elif is_text:
            found = _of_rows(rows.of_text(given, source), declared)
        else:
            found = _of_numbers(given, declared)
        _check(found)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{source}: {error}.") from None
    kept = {n: x for n, x in found.items() if n not in declared.optional or any(x)}
    lines = [[f"{name} ({declared.columns[name]})" for name in kept]]
    lines += [list(map(repr, row)) for row in zip(*kept.values(), strict=True)]
    return _Stored("".join(", ".join(line) + "\n" for line in lines))


def columns(text: str, declared: Table) -> dict[str, Array]:
    """Return the columns of a table that `as_text` has written."""
    found = _parsed(text)
    zeros = np.zeros_like(next(iter(found.values())))
    return {name: found.get(name, zeros) for name in declared.columns}


@lru_cache(maxsize=8)
def _parsed(text: str) -> dict[str, Array]:
    headings, *lines = text.splitlines()
    values = np.loadtxt(lines, delimiter=",", ndmin=2).T
    values.flags.writeable = False
    return dict(zip((x.partition(" ")[0] for x in headings.split(", ")), values, strict=True))


def _check(found: Mapping[str, list[float]]) -> None:
    name, times = next(iter(found.items()))
    if not 2 <= len(times) <= MAX_ROWS:
        raise ValueError(f"it has {len(times):,} rows, and needs from 2 to {MAX_ROWS:,}")
    if not all(math.isfinite(value) for column in found.values() for value in column):
        raise ValueError("all its numbers must be finite")
    for row, (earlier, later) in enumerate(zip([0.0, *times], times, strict=False), 1):
        if later < earlier:
            raise ValueError(
                f"the {name} goes back from {earlier:g} to {later:g} in row {row} of its numbers"
            )
    if times[-1] == times[0]:
        raise ValueError(f"its {name} never advances")


def _of_numbers(given: Any, declared: Table) -> dict[str, list[float]]:
    needed = [name for name in declared.columns if name not in declared.optional]
    wanted = f"it needs a file, or numbers for {', '.join(needed)} as rows or by name"
    try:
        if not isinstance(given, Mapping):
            transposed = list(zip(*given, strict=True))
            given = dict(zip([*declared.columns][: len(transposed)], transposed, strict=True))
        found = {name: [*map(float, given[name])] for name in declared.columns if name in given}
    except (TypeError, ValueError):
        raise ValueError(wanted) from None
    is_whole = len(found) == len(given) and len({len(x) for x in found.values()}) == 1
    if not (is_whole and found.keys() >= set(needed)):
        raise ValueError(wanted)
    return found


def _file_rows(path: Path, option: str) -> list[Row]:
    sheets = [sheet for sheet in rows.read(path, option) if not sheet.hidden]
    if len(sheets) > 1:
        raise ValueError("it has several sheets. Keep only one")
    return [row for sheet in sheets for row in sheet.rows]


def _of_rows(all_rows: list[Row], declared: Table) -> dict[str, list[float]]:
    def is_data(row: Row) -> bool:
        return not row.comment and sum(bool(_parts(cell)) for cell in row.cells) >= 2

    first = next((n for n, row in enumerate(all_rows) if is_data(row)), None)
    if first is None:
        raise ValueError("it has no rows of numbers")
    while first and not all_rows[first - 1].comment and any(map(_parts, all_rows[first - 1].cells)):
        first -= 1  # A first row with a faulty cell is no heading.
    body = [row for row in all_rows[first:] if not row.comment]
    headings = _headings(all_rows[:first], body[0], declared)
    for row in body:
        if any(row.cells[len(headings) :]):
            raise ValueError(
                f"line {row.line} has more cells than there are headings. Is a comma both the "
                "separator and the decimal mark"
            )
    places = _places(headings, declared)
    marks = numbers.decimal_marks(
        parts[0] for row in body for n in places.values() if (parts := _parts(row.cell(n)))
    ) or (set() if any("," in cell for row in body for cell in row.cells) else {"."})
    return {
        name: _column(name, declared.columns[name], body, n, headings[n].unit, marks)
        for name, n in places.items()
    }


def _parts(cell: str) -> tuple[str, str] | None:
    """Return a cell's number as it is written, and any unit after it."""
    match = _CELL.fullmatch(rows.plain(cell)[:80])
    return match and (match[1], match[2] or "")


def _factor(unit: str, target: str) -> float | None:
    try:
        return units.factor(_SPELLINGS.get(unit.lower(), unit), target) if unit else None
    except ValueError:
        return None


def _headings(above: list[Row], first: Row, declared: Table) -> list[_Heading]:
    """Return the headings, which stand directly above the numbers or above a row of units."""

    def is_known(unit: str) -> bool:
        return any(_factor(unit, target) for target in declared.columns.values())

    above = [row for row in above if len(row.cells) >= 2]
    if not above:
        example = ", ".join(f"{name} ({unit})" for name, unit in declared.columns.items())
        raise ValueError(f"it needs headings with units, such as: {example}")
    last = [cell.strip("()[] ") for cell in above[-1].cells]
    has_units = len(above) > 1 and sum(map(is_known, last)) >= 2
    headings = []
    for n, cell in enumerate(above[-2 if has_units else -1].cells):
        words, unit = cell.lstrip("#%!/ "), last[n] if has_units and n < len(last) else ""
        ends = (match for start in range(len(words)) if (match := _with_unit(words, start)))
        if match := next((x for x in ends if x[2] is not None or is_known(x[3])), None):
            words, unit = words[: match.end(1)], unit or match[2] or match[3] or ""
        unit = unit or (_parts(first.cell(n)) or ("", ""))[1]
        headings.append(_Heading(" ".join(re.findall(r"[^\W_]+", words.lower())), unit.strip()))
    return headings


def _with_unit(heading: str, start: int) -> re.Match[str] | None:
    return _WITH_UNIT.fullmatch(heading[:100], start)


def _places(headings: list[_Heading], declared: Table) -> dict[str, int]:
    """Return the index of each column that is there.

    A column is found by its name, or else by a heading that holds the name, or else by its unit.
    Longer names choose first, so that "cup speed" is not taken for the speed.
    """
    places: dict[str, int] = {}
    for name in sorted(declared.columns, key=len, reverse=True):
        free = {n: x for n, x in enumerate(headings) if n not in places.values()}
        words, unit = name.lower().split("_"), declared.columns[name]
        candidates = [n for n, x in free.items() if x.words.split() == words] or [
            n for n, x in free.items() if set(words) <= set(x.words.split())
        ]
        if not candidates and name not in declared.optional:
            candidates = [n for n, x in free.items() if _factor(x.unit, unit)]
        if len(candidates) > 1:
            listed = " and ".join(repr(headings[n].words) for n in candidates)
            raise ValueError(f"{listed} could each be the {name}. Give only one that heading")
        if candidates:
            places[name] = candidates[0]
        elif name not in declared.optional:
            raise ValueError(f"it has no column with a heading such as '{name} ({unit})'")
    for heading in (x for n, x in enumerate(headings) if n not in places.values()):
        _refuse_a_near_miss(heading, declared, places)
    return {name: places[name] for name in declared.columns if name in places}


def _refuse_a_near_miss(heading: _Heading, declared: Table, found: Iterable[str]) -> None:
    """An unused column in the unit of a missing optional one may well be meant as that one."""
    for name in set(declared.optional).difference(found):
        if _factor(heading.unit, declared.columns[name]):
            raise ValueError(
                f"the column {heading.words!r} has no use. Call it {name.replace('_', ' ')!r}, or "
                "remove it"
            )


def _column(
    name: str, target: str, body: list[Row], place: int, unit: str, marks: set[str]
) -> list[float]:
    cells = []
    for row in body:
        if not (parts := _parts(row.cell(place))):
            raise ValueError(f"line {row.line} has {row.cell(place)!r} for its {name}, no number")
        cells.append(parts)
    factors = {written: _factor(written or unit, target) for written in {x for _, x in cells}}
    for written, factor in factors.items():
        if not (written or unit):
            raise ValueError(f"its {name} has no unit. Give it a heading like '{name} ({target})'")
        if factor is None:
            raise ValueError(f"its {name} cannot be in {written or unit!r}. Use {target}")
    words = numbers.ungrouped([word for word, _ in cells], marks)
    values = [
        float(word.replace(",", ".")) * (factors[written] or 1)
        for word, (_, written) in zip(words, cells, strict=True)
    ]
    is_converted = set(factors.values()) != {1}
    return [float(f"{value:.14g}") for value in values] if is_converted else values
