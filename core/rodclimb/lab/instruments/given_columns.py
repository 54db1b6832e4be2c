"""Headings that the user gives with --columns, and a proposal for them."""

from dataclasses import replace

from rodclimb.errors import InputError, suggestion
from rodclimb.lab.headings import Heading
from rodclimb.lab.instruments import quantities
from rodclimb.lab.instruments.layout import SHORTEST
from rodclimb.lab.instruments.quantities import FREQUENCY, LOSS, STORAGE
from rodclimb.lab.tables import Table
from rodclimb.parsing import rows
from rodclimb.parsing.numbers import number

_SWEEP = "omega rad/s, G' Pa, G'' Pa"
_FLOW = "shear rate 1/s, viscosity Pa s"


def given_headings(columns: str, option: str) -> list[Heading]:
    """From the user's list, in which `-` skips a column."""
    found = []
    for cell in map(str.strip, columns.split(",")):
        meaning = quantities.heading(rows.plain(cell))
        if not (meaning.quantity or cell == "-"):
            raise InputError(
                f"{option}: {cell!r} is no heading that is known."
                f"{suggestion(cell, f'{_SWEEP}, {_FLOW}'.split(', '))} Write them as in "
                f'"{_SWEEP}" or '
                f'"{_FLOW}, N1 Pa", with - for a column to skip.'
            )
        found.append(meaning)
    return found


def _first_column(table: Table) -> int:
    return min(next(n for n, cell in enumerate(row.cells) if cell) for row in table.rows)


def width(table: Table) -> int:
    return max(len(row.cells) for row in table.rows) - _first_column(table)


def with_headings(table: Table, given: list[Heading]) -> Table:
    """They count from the first column that is not empty. A unit may stay the file's."""
    first = _first_column(table)
    headings = [replace(h, unit=h.unit or table.unit(n)) for n, h in enumerate(given, first)]
    names = [h.quantity or "-" for h in given]
    rest = width(table) - len(given)
    return replace(
        table,
        header=[""] * first + names + ["-"] * rest,
        headings=[Heading()] * first + headings + [Heading()] * rest,
    )


def proposal(table: Table) -> str:
    """A list for --columns: what the headings say, and for the rest a guess that must be
    checked."""
    first, count = _first_column(table), width(table)
    meanings = [*table.headings, *[Heading()] * (first + count)][first : first + count]
    words = [_words(h) if h.quantity in quantities.MEASURED else "-" for h in meanings]
    numeric = [n - first for n in table.rows[0].numeric if not _counts(table.words(n))]
    unsaid = [n for n in numeric if not meanings[n].quantity]
    said = {h.quantity for h in meanings}
    flow = said & {*quantities.OF_A_FLOW} or (
        len(numeric) == 2 and not said & {*quantities.OF_A_SWEEP}
    )
    said |= {FREQUENCY} if quantities.ANGULAR in said else set()
    lacking = [
        w
        for w in (_FLOW if flow else _SWEEP).split(", ")
        if quantities.heading(w).quantity not in said
    ]
    for n, word in zip(unsaid, lacking, strict=False):
        guess, unit = quantities.heading(word), table.unit(first + n)
        words[n] = word.replace(f" {guess.unit}", f" {unit}") if unit else word
    while words[1:] and words[-1] == "-":
        words.pop()
    return ", ".join(words)


def _words(meaning: Heading) -> str:
    quantity = meaning.quantity or ""
    name = {STORAGE: "G'", LOSS: "G''"}.get(quantity, quantity)
    unit = meaning.unit if meaning.unit and quantities.fits(quantity, meaning.unit) else None
    return f"{name} {unit or quantities.unit_of(quantity)}".strip()


def _counts(words: list[str]) -> bool:
    return [number(word) for word in words[:SHORTEST]] == [1, 2, 3]
