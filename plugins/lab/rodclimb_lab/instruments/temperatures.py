"""Handle temperatures that are not in a clearly headed column.

The option --temperature-unit makes some of them usable, and the others get a note.
"""

import re
from dataclasses import replace

from rodclimb.tables import Row
from rodclimb_lab.instruments import names, quantities
from rodclimb_lab.instruments.quantities import TEMPERATURE
from rodclimb_lab.instruments.steps import SAME_TEMPERATURE, Step
from rodclimb_lab.sheets.headings import Heading
from rodclimb_lab.sheets.tables import Table

_SYMBOL = re.compile(r"T|[θΘϑ]|[Tt]heta")
_WORD = re.compile(r"(?<![a-z/])temp(?!s|o|l)", re.IGNORECASE)
_UNIT = re.compile(
    r"((°|(?<![a-z])(o|deg(rees?)?)) ?_?[cf]|celsius|kelvin|fahrenheit|[(\[][ck](?=[)\]]))[)\]]?$",
    re.IGNORECASE,
)
_GIVE = "give its unit, as in --temperature-unit degC"


def _is_bare(table: Table, n: int) -> bool:
    """Return whether a column without a known heading may hold temperatures that have no unit."""
    if n < len(table.headings) and table.headings[n].quantity:
        return False
    if _SYMBOL.fullmatch("".join(table.header[n : n + 1])):
        return n in table.rows[0].numeric and not table.unit(n)
    ends = (table.rows[0].cell(n), table.rows[-1].cell(n) or table.rows[0].cell(n))
    return all(names.LABEL.fullmatch(word) for word in ends)


def with_unit(table: Table, unit: str | None) -> Table:
    """Return the table with the user's unit on its column of temperatures, if that has none."""
    if not unit:
        return table
    n = table.column(TEMPERATURE)
    if n is None:
        n = next((n for n in range(len(table.headings)) if _is_bare(table, n)), None)
    if n is None or table.unit(n):
        return table
    headings = [*table.headings[:n], Heading(TEMPERATURE, unit), *table.headings[n + 1 :]]
    return replace(table, headings=headings)


def in_column(table: Table, n: int) -> bool:
    """Return whether column n holds temperatures, judging by its heading or its unit."""
    word = "".join(table.header[n : n + 1])
    if re.match(r"1 ?/|recipro|inverse|δ|delta", word, re.IGNORECASE):
        return False
    units = [word, table.unit(n), getattr(table.rows[0].cell(n), "unit", None)]
    return (
        _is_bare(table, n)
        or table.headings[n].quantity == TEMPERATURE
        or bool(_WORD.search(word))
        or any(unit and (_UNIT.search(unit) or unit == "K") for unit in units)
    )


def above_reptates_numbers(rows: list[Row]) -> list[str]:
    """Return a note if the text of a RepTate file names a column of temperatures."""
    words = (word for row in rows for cell in row.cells for word in cell.split() if "=" not in word)
    if not any(quantities.heading(word).quantity == TEMPERATURE or word == "T" for word in words):
        return []
    return ["The column of temperatures in a RepTate file is not used. Its first line gives one."]


def unused(step: Step) -> list[str]:
    """Return notes on the temperatures that a step mentions but that are not used."""
    notes = _unused_columns(step)
    if step.temperature is not None:
        return notes + _contradicting_name(step, step.temperature)
    for words in step.names:
        if label := names.LABEL.search(words):
            return notes or [f"{label[0]} is not used as a temperature. If it is one, {_GIVE}."]
    lines = [" ".join(filter(None, row.cells))[:200] for row in step.table.titles]
    lines.append(step.facts.get("other temperature", ""))
    if line := next(filter(names.mentions_a_temperature, lines), None):
        notes.append(
            f"The temperature in `{line[:80]}` is not used. If it is the liquid's, write "
            "`Temperature: 25 °C` or the like above the table."
        )
    return notes


def _unused_columns(step: Step) -> list[str]:
    table, notes = step.table, []
    used = table.column(TEMPERATURE) if step.has(TEMPERATURE) else None
    for n, word in enumerate(table.header):
        if n == used or not table.rows[0].cell(n) or not in_column(table, n):
            continue
        if used is not None:
            advice = f"the column `{table.header[used]}` is used instead"
        elif _is_bare(table, n):
            advice = f"if it is the liquid's, {_GIVE}"
        else:
            advice = "if it is the liquid's, head it `temperature (°C)`"
        notes.append(f"The temperature in the column `{word or n + 1}` is not used: {advice}.")
    return notes


def _contradicting_name(step: Step, celsius: float) -> list[str]:
    for named in step.named_temperatures:
        if abs(named - celsius) > SAME_TEMPERATURE:
            return [
                f"{step.name} is taken to be at {celsius:.1f} °C. The {named:g} °C that its names "
                "or its heading give is not used."
            ]
    return []


def assumed(step: Step) -> list[str]:
    """Return a note if the step's column of temperatures has no unit."""
    if not step.has(TEMPERATURE) or step.table.unit(step.table.column(TEMPERATURE) or 0):
        return []
    return ["The temperature has no unit, and is taken as in °C. --temperature-unit gives another."]
