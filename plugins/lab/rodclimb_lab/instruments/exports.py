"""Read the steps of a rheometer's export files."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rodclimb import InputError, PluginError, RodclimbError
from rodclimb.commands import describe, offered
from rodclimb.tables import NO_VALUE, Ambiguous, decimal_marks
from rodclimb_lab.instruments import (
    given_columns,
    layout,
    names,
    quantities,
    redundancy,
    sections,
    temperatures,
)
from rodclimb_lab.instruments.description import Description
from rodclimb_lab.instruments.formats import general
from rodclimb_lab.instruments.reader import Export, Reader
from rodclimb_lab.instruments.steps import Step
from rodclimb_lab.sheets.source import UNCOMPUTED, Source
from rodclimb_lab.sheets.tables import Table

MAX_STEPS = 1_000
_EXTENSION = re.compile(r"extension|elongation|tensile|uniaxial|hencky|caber", re.IGNORECASE)


@dataclass
class _File:
    source: Source
    tables: list[tuple[Table, dict[str, str]]]
    """Each table with the facts that apply to it."""


def read(paths: Sequence[Path], option: str, description: Description) -> list[Step]:
    given = description.facts()
    files = [_file(Export(path, option)) for path in paths]
    if description.headings is not None:
        _give_headings(files, description)
    for file in files:
        file.tables = [(table, facts | given) for table, facts in file.tables]
    steps: list[Step] = []
    for file in files:
        if not any(layout.is_known(table) for table, _ in file.tables):
            raise _no_headings(file, description)
        steps += itertools.islice(_steps(file), MAX_STEPS + 1)
        if len(steps) > MAX_STEPS:
            raise file.source.error(f"it has more than the limit of {MAX_STEPS:,} steps")
    return steps


def _file(export: Export) -> _File:
    """Read a file with the first reader that knows it. Those of other plugins are asked first."""
    readers: list[Reader] = [*reversed(offered("rodclimb_readers").values()), general.READER]
    reader = next(reader for reader in readers if _knows(reader, export))
    try:
        return _File(export, [(table, dict(facts)) for table, facts in reader.steps(export)])
    except PluginError as error:
        raise PluginError(f"The reader {reader.name}, on {export.name}: {error}") from error
    except (RodclimbError, MemoryError):
        raise
    except Exception as error:
        cause = describe(error).rstrip(".")
        raise export.error(f"the reader {reader.name} has failed on it: {cause}") from error


def _knows(reader: Reader, export: Export) -> bool:
    """Return whether the file is the reader's. One that fails must not block the other formats."""
    try:
        return bool(reader.recognises(export))
    except (RodclimbError, MemoryError):
        raise
    except Exception as error:
        export.note(f"The reader {reader.name} has failed, and was passed over: {describe(error)}")
        return False


def _is_readable(table: Table) -> bool:
    """Return whether the table has all the columns of some kind of test, with valid units."""
    meanings = {
        h.quantity: h.unit for h in table.headings[::-1] if h.quantity in quantities.MEASURED
    }
    needed = [
        (abscissa, *results)
        for abscissa, results in [
            *itertools.product(
                (quantities.ANGULAR, quantities.FREQUENCY),
                [
                    (quantities.STORAGE, quantities.LOSS),
                    (quantities.COMPLEX_MODULUS,),
                    (quantities.COMPLEX_VISCOSITY,),
                ],
            ),
            (quantities.RATE, (quantities.VISCOSITY,)),
            (quantities.RATE, (quantities.STRESS,)),
            *itertools.product(
                (quantities.TIME, quantities.STEP_TIME),
                [
                    (quantities.RELAXATION_MODULUS,),
                    (quantities.COMPLIANCE,),
                    (quantities.EXTENSIONAL_VISCOSITY,),
                    (quantities.STRAIN, quantities.STRESS),
                ],
            ),
        ]
    ]
    return any(all(quantities.fits(q, meanings.get(q) or "") for q in group) for group in needed)


def _give_headings(files: list[_File], description: Description) -> None:
    """Give the user's headings to the tables that are unreadable without them. If there is no such
    table, the user is correcting headings that were recognised."""
    given = given_columns.given_headings(description.headings or "", description.option)
    wide = [
        table
        for file in files
        for table, _ in file.tables
        if given_columns.width(table) >= len(given)
    ]
    if not wide:
        raise InputError(
            f"{description.option} names {len(given)} columns, but no table has that many."
        )
    chosen = {id(table) for table in [t for t in wide if not _is_readable(t)] or wide}
    for file in files:
        file.tables = [
            (given_columns.with_headings(table, given) if id(table) in chosen else table, facts)
            for table, facts in file.tables
        ]


def _no_headings(file: _File, description: Description) -> InputError:
    cause = (
        "it has no table with headings such as `angular frequency (rad/s)`, `G' (Pa)` and "
        "`G'' (Pa)`, or `shear rate (1/s)` and `viscosity (Pa s)`"
    )
    if not file.tables:
        return file.source.error(
            " ".join([f"{cause}, and no rows of numbers.", *file.source.notes])[:-1]
        )
    longest = max((table for table, _ in file.tables), key=lambda table: len(table.rows))
    return file.source.error(
        " ".join([f"{cause}.", *file.source.notes, description.advice(longest)])
    )


def _steps(file: _File) -> Iterator[Step]:
    source = file.source
    marks = decimal_marks(
        row.cells[n] for table, _ in file.tables for row in table.rows for n in row.numeric
    )
    # Where commas separate the cells, a point that nothing else explains is a decimal mark.
    marks = marks or ({"."} if any(table.rows[0].width for table, _ in file.tables) else set())
    for whole, facts, labels in _joined(file.tables):
        _check(source, whole)
        tables = sections.side_by_side(whole)
        for table in tables:
            own = names.facts(table.titles)
            name = (
                own.get("name") or names.title(table.titles) or table.sheet or facts.get("name", "")
            )
            interval = f"interval {facts['interval']}" if "interval" in facts else ""
            where = ", ".join(filter(None, [interval, table.place]))
            table = temperatures.with_unit(table, facts.get("given temperature unit"))
            table = _with_extension_rate(
                table, f"{name} {facts.get('test', '')} {source.file_name}"
            )
            step = _step(source, table, facts | own | {"name": name, "part": where}, marks)
            yield from sections.parts(step, [labels.get(row.line, "") for row in table.rows])


def _with_extension_rate(table: Table, name: str) -> Table:
    """Treat a `strain rate` as an extension rate if the table's name or headings mention extension.
    Otherwise it is a shear rate."""
    n = table.column(quantities.RATE)
    word = "" if n is None else "".join(table.header[n : n + 1]).lower()
    if "strain" not in word or "shear" in word:
        return table
    if not _EXTENSION.search(" ".join([name, *table.header])) and not any(
        h.quantity in quantities.OF_AN_EXTENSION for h in table.headings
    ):
        return table
    return replace(
        table,
        headings=[
            replace(h, quantity=quantities.EXTENSION_RATE) if k == n else h
            for k, h in enumerate(table.headings)
        ],
    )


def _joined(
    tables: list[tuple[Table, dict[str, str]]],
) -> list[tuple[Table, dict[str, str], dict[int, str]]]:
    """Join each table with the blocks that continue under its headings. Return it with its facts
    and, for each line of such a block, the block's name."""
    joined: list[tuple[Table, dict[str, str], dict[int, str]]] = []
    for table, facts in tables:
        if not (table.continues and joined and not names.facts(table.titles)):
            joined.append((replace(table, rows=list(table.rows)), facts, {}))
            continue
        joined[-1][0].rows.extend(table.rows)
        name = names.title(table.titles) or f"from line {table.rows[0].line}"
        joined[-1][2].update((row.line, name) for row in table.rows)
    return joined


def _check(source: Source, table: Table) -> None:
    used = [n for n, h in enumerate(table.headings) if h.quantity in quantities.MEASURED]
    for row in table.rows if layout.is_known(table) else ():
        if NO_VALUE in row.cells and any(row.cell(n) == NO_VALUE for n in used):
            raise source.error(
                f"line {row.line} has a formula without a stored value. {UNCOMPUTED}"
            )
        # Only a text file can split a number. In a workbook, people add sums beside an export.
        if (
            table.header
            and not table.sheet
            and row.numeric
            and row.numeric[-1] >= len(table.header)
        ):
            raise source.error(
                f"line {row.line} has more numbers than the header has cells. Is a number cut in "
                "two, at a thousands separator or a decimal comma"
            )


def _step(source: Source, table: Table, facts: dict[str, str], marks: set[str]) -> Step:
    """Return the table as a step. If no number shows the decimal mark, choose the mark with which
    the redundant columns agree."""
    try:
        return Step.from_table(source, table, facts, marks)
    except Ambiguous as error:
        tried = {
            mark: Step.from_table(replace(source, notes={}), table, facts, {mark})
            for mark in ".,"
            if not marks
        }
        fitting = [
            mark
            for mark, step in tried.items()
            if redundancy.has_checks(step) and not redundancy.inconsistent_rows(step).any()
        ]
        if len(fitting) != 1:
            raise source.error(str(error)) from None
        return Step.from_table(source, table, facts, set(fitting))
