"""The steps of a rheometer's export: each with its name, its sample and its columns in SI."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rodclimb.aliases import Array
from rodclimb.lab import tables
from rodclimb.lab.headings import Heading
from rodclimb.lab.instruments import quantities
from rodclimb.lab.instruments.quantities import FREQUENCY, LOSS, SAMPLE, STORAGE, TEMPERATURE
from rodclimb.lab.source import Source
from rodclimb.lab.tables import Table
from rodclimb.parsing import rows
from rodclimb.parsing.rows import Row, Sheet, number

SAME_TEMPERATURE = 1.0
"""In kelvin."""
_FACTS = {
    "sample name": "sample",
    "sample": "sample",
    "test": "test",
    "step name": "name",
    "result": "name",
    "geometry name": "geometry",
    "geometry type": "geometry",
    "measuring system": "geometry",
}
_REPTATE = [Heading(FREQUENCY, "rad/s"), Heading(STORAGE, "Pa"), Heading(LOSS, "Pa")]
_IN_NAME = re.compile(
    r"(?<![\d.,])((?<!\w)-)?(\d+(?:[.,]\d+)?) ?(?:°|deg)? ?C(?![a-z])", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Step:
    source: Source
    table: Table
    facts: dict[str, str]
    """Any of `name`, `sample`, `test`, `geometry` and `temperature` that the file gives."""

    @property
    def name(self) -> str:
        names = filter(None, [self.facts.get("test"), self.facts.get("name")])
        return ": ".join(names) or self.source.file_name

    def has(self, quantity: str) -> bool:
        """Whether there is such a column, and it is not empty."""
        return any(number(word) is not None for word in self.words(quantity))

    def words(self, quantity: str) -> list[str]:
        n = self.table.column(quantity)
        return ["".join(row.cells[n : n + 1]) if n is not None else "" for row in self.table.rows]

    def numbers(self, quantity: str) -> Array:
        """As they are written, with NaN where a cell holds none."""
        return np.array([number(word) for word in _ungrouped(self.words(quantity))], dtype=float)

    def values(self, quantity: str) -> Array:
        """In SI."""
        try:
            unit = self.table.unit(self.table.column(quantity) or 0)
            factor, offset = quantities.conversion(quantity, unit)
        except ValueError as error:
            raise self.source.error(str(error)) from None
        return factor * self.numbers(quantity) + offset

    @property
    def temperature(self) -> float | None:
        """In °C."""
        if self.has(TEMPERATURE):
            return float(np.nanmedian(self.values(TEMPERATURE)))
        if found := _IN_NAME.search(self.name):
            return number((found[1] or "") + found[2])
        return number(self.facts.get("temperature", ""))


def read(path: Path, option: str) -> list[Step]:
    source, sheets = Source(path, option), rows.read(path, option)
    steps, facts = list[Step](), dict[str, str]()
    for sheet in sheets:
        found = tables.named(source, sheet, quantities.VOCABULARY) or list(_reptate(source, sheet))
        if not found:
            facts |= _facts(sheet.rows)
        for table in found:
            facts |= _facts(table.titles)
            lone = [row.cells[0] for row in table.titles[-1:] if len(row.cells) == 1]
            name = _facts(table.titles).get("name") or "".join(lone) or sheet.name
            facts["name"] = name or facts.get("name", "")
            data = [row for row in table.rows if not row.comment and row.numeric]
            _check_width(source, table, data)
            steps += _parted(Step(source, replace(table, rows=data), dict(facts)))
    if not steps:
        raise source.error(
            "it has no table with headings such as `angular frequency (rad/s)`, `G' (Pa)` and "
            "`G'' (Pa)`, or `shear rate (1/s)` and `viscosity (Pa s)`"
        )
    return steps


def _check_width(source: Source, table: Table, data: list[Row]) -> None:
    for row in data if table.header else ():
        if row.numeric[-1] >= len(table.header):
            raise source.error(f"line {row.line} has more numbers than the header has cells")


def _facts(titles: list[Row]) -> dict[str, str]:
    facts, section = {}, ""
    for row in titles:
        key, *values = row.cells[0].split(":", 1) + row.cells[1:]
        key, value = key.strip().lower(), " ".join(filter(None, map(str.strip, values)))
        if key.startswith("["):
            section = key.strip("[]").split()[0] if key.strip("[] ") else ""
        elif key == "name" and section in ("sample", "geometry"):
            facts[section] = value
        elif key in _FACTS and value:
            facts[_FACTS[key]] = value
    return facts


def _reptate(source: Source, sheet: Sheet) -> Iterator[Table]:
    """It has no header, but a first line such as T=160;chem=PE;"""
    line = ";".join(cell for row in sheet.rows[:3] if not tables.is_data(row) for cell in row.cells)
    if source.path.suffix.lower() in (".tts", ".osc") or re.search(r"\b(T|Mw|chem)=", line, re.I):
        data = [row for row in sheet.rows if not row.comment and row.numeric[:3] == [0, 1, 2]]
        if data:
            yield Table([], _REPTATE, data, [Row(0, ["reptate", line])], sheet.name)


def _parted(step: Step) -> list[Step]:
    """A table of several samples or temperatures, as one step for each."""
    for row in step.table.titles:
        if row.cells[0] == "reptate":
            pairs = dict(re.findall(r"(\w+)=([^;\s]+)", row.cells[1].lower()))
            step.facts["temperature"] = pairs.get("t", "").rstrip(",")
            step.facts["sample"] = " ".join(pairs[key] for key in ("chem", "mw") if key in pairs)
    samples, bands = step.words(SAMPLE), np.zeros(len(step.table.rows), dtype=int)
    if step.has(TEMPERATURE):
        values = step.values(TEMPERATURE)
        levels = np.sort(values[np.isfinite(values)])
        bands = np.searchsorted(levels[:-1][np.diff(levels) > SAME_TEMPERATURE], values)
    keys = list(zip(samples, bands.tolist(), strict=True))
    if len(set(keys)) * 3 > len(keys):  # A ramp of the temperature.
        return [step]
    parts = []
    for key in dict.fromkeys(keys):
        ours = [row for row, its in zip(step.table.rows, keys, strict=True) if its == key]
        facts = step.facts | ({"sample": key[0]} if key[0] else {})
        parts.append(Step(step.source, replace(step.table, rows=ours), facts))
    return parts


def _ungrouped(words: list[str]) -> list[str]:
    """Without thousands separators, where the column's other cells show which mark that is."""
    for group, point in (",.", ".,"):
        grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}([{group}]\d{{3}})+([{point}]\d+)?")
        marked = [word for word in words if group in word]
        if (
            marked
            and all(map(grouped.fullmatch, marked))
            and any(
                point in word and not re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", word) for word in words
            )
        ):
            return [word.replace(group, "") for word in words]
    return words
