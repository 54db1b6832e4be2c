"""Read a table of the climb against time, with the rod's speeds during that time."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rodclimb import Case
from rodclimb.aliases import Array
from rodclimb.tables import Sheet
from rodclimb_lab.climbs import (
    blocks,
    columns,
    measurements,
    shared_errors,
    table_search,
    temperature,
)
from rodclimb_lab.climbs.conversion import Converter
from rodclimb_lab.climbs.measurements import Measurement, Reading
from rodclimb_lab.sheets import headings
from rodclimb_lab.sheets.headings import HEIGHT, SPEED, Heading
from rodclimb_lab.sheets.source import Source
from rodclimb_lab.sheets.tables import Table

TIME = "time"
MAX_STEPS = 100
_SECONDS = {"ms": 1e-3, "s": 1.0, "sec": 1.0, "seconds": 1.0, "min": 60.0, "h": 3600.0}
_HEADING = re.compile(r"(?:elapsed )?(?:t|time|zeit|temps)(?: in)?(?: (\w+))?")
_STILL = 1e-3
"""A logged speed below this fraction of the highest one counts as rest."""


@dataclass(frozen=True, eq=False)
class Film:
    """The frames in which a climb was measured, from the rod's start on."""

    times: Array
    """The time of each frame in seconds, on the file's clock."""
    heights: Measurement
    """The climb in each frame, with the speed of the frame's step."""
    starts: Array
    """The time at which the rod starts, and then the times at which its speed changes."""
    speeds: Array
    """The speed in rev/s from each of those times on."""

    @property
    def step(self) -> Array:
        """The index of the speed step to which each frame belongs."""
        return np.searchsorted(self.starts, self.times, side="right") - 1


def read(path: Path, case: Case, reading: Reading, speed: float | None) -> Film:
    """Read a --history file.

    If the table has no speeds, the rod is taken to start at t = 0 and to turn at `speed`, or else
    at the case's speed.
    """
    source = Source(path, "--history")
    sheets = source.sheets(None if reading.sheet is None else str(reading.sheet))
    table = _only_table(source, sheets, reading)
    chosen = columns.choose(source, table, TIME, reading.columns)
    drive = {quantity: chosen.pop(quantity) for quantity in (TIME, SPEED) if quantity in chosen}
    lines, times, speeds = _drive(source, table, drive, reading)
    if speeds is None:
        starts, speeds = np.zeros(1), np.array([case.speed if speed is None else speed])
        source.note(f"The rod is taken to start from rest at t = 0, to {speeds[0]:.4g} rev/s.")
    elif speed is None:
        starts, speeds = _steps(source, times, speeds)
    else:
        raise source.error("it has a column of speeds. Leave out --speed")

    kept, values = measurements.quantities(source, table, chosen, case, reading)
    log = temperature.Log(source, of_heights=False, wanted=case.temperature is not None)
    log.read(table, table, kept, chosen[HEIGHT][0])
    log.note_the_rest(sheets)
    if words := reading.camera.words():
        source.note(words)
    _, timed, rows = np.intersect1d(lines, [row.line for row in kept], return_indices=True)
    if not speeds.any() or not (times[timed] > starts[0]).any():
        raise source.error("it has no climb that was measured after the rod had started")
    if before := np.sum(times[timed] < starts[0]):
        source.note(f"Its {before} rows before the rod starts at {starts[0]:g} s were left out.")
    order = np.argsort(times[timed], kind="stable")[before:]
    timed, values = timed[order], {quantity: x[rows[order]] for quantity, x in values.items()}
    measurements.check(source, case, reading, lines[timed], values)
    shared = shared_errors.errors(source, values, np.arange(len(timed)), case.rod_radius)
    heights = Measurement(
        source.name,
        speeds[np.searchsorted(starts, times[timed], side="right") - 1],
        np.ones(len(timed)),
        values[HEIGHT],
        values.get(headings.UNCERTAINTY),
        tuple(f"{source.name}: {note}" for note in source.notes),
        is_profile=False,
        from_meniscus=bool(shared) or reading.heights_from == "meniscus",
        shared=shared,
    )
    return Film(times[timed], heights, starts, speeds)


def _only_table(source: Source, sheets: list[Sheet], reading: Reading) -> Table:
    """Return the file's one table. Blocks with the same header on one sheet are joined."""
    table, *others = table_search.find(source, sheets, TIME, bool(reading.columns), _heading, _unit)
    if any((other.header, other.sheet) != (table.header, table.sheet) for other in others):
        raise source.error("it holds several tables. Keep one, or pick it with --sheet")
    return replace(table, rows=[row for block in (table, *others) for row in block.rows])


def _heading(cell: str) -> Heading:
    """Parse a heading that may name the time. A capital T is a temperature unless it has a time
    unit."""
    match = _HEADING.fullmatch(re.sub(r"[\W_]+", " ", cell[: headings.LONGEST].lower()).strip())
    if match and (match[1] in _SECONDS or not (match[1] or cell.strip() == "T")):
        return Heading(TIME, match[1])
    return headings.parse(cell)


def _unit(cell: str) -> str | None:
    word = cell.strip("()[] ").lower()
    return word if word in _SECONDS and word != "h" else table_search.bare_unit(cell)


def _drive(
    source: Source, table: Table, chosen: columns.Columns, reading: Reading
) -> tuple[Array, Array, Array | None]:
    """Return the line number, the time and any speed of each row, even if it has no climb."""
    if len(chosen[TIME]) > 1:
        raise source.error("it has several columns of times. Give --columns, such as 1,2")
    kept, numbers = columns.numbers(source, table, chosen)
    lines, (times, spelled) = np.array([row.line for row in kept]), numbers[chosen[TIME][0]]
    if wrong := {unit for unit in spelled if unit} - _SECONDS.keys():
        raise source.error(f"{min(wrong)!r} is no unit of the time. Use s, ms, min or h")
    if not all(spelled):
        source.note("Its times have no unit, and were taken as seconds.")
    times = times * [_SECONDS[unit or "s"] for unit in spelled]
    direction = np.sign(times[-1] - times[0]) or 1
    if (back := direction * np.diff(times) < 0).any():
        raise source.error(
            f"its time goes back in line {lines[back.argmax() + 1]}. Keep one run, in the order of "
            "time"
        )
    if SPEED not in chosen:
        return lines, times, None
    values, spelled = numbers[chosen[SPEED][0]]
    column = values, [unit or reading.speed_unit for unit in spelled]
    return lines, times, Converter(source, 1.0).values(SPEED, [column])


def _steps(source: Source, times: Array, speeds: Array) -> tuple[Array, Array]:
    """Return the start time and the speed of each step, from the rod's start on.

    A logged speed may scatter, so a step has the median speed of its rows.
    """
    order = np.argsort(times, kind="stable")
    times, speeds, firsts = times[order], speeds[order], [0]
    speeds = np.where(np.abs(speeds) > _STILL * np.abs(speeds).max(), speeds, 0.0)
    for n, speed in enumerate(speeds):
        if abs(speed - speeds[firsts[-1]]) > blocks.SAME_SPEED * abs(speed):
            firsts.append(n)
    if len(firsts) > MAX_STEPS:
        raise source.error(
            f"its speed changes {len(firsts) - 1} times, and the limit is {MAX_STEPS} steps. Give "
            "the speeds that were set, and not those that were logged"
        )
    if speeds[0]:
        source.note(f"The rod is taken to start from rest in its first row, at {times[0]:g} s.")
    first = 1 if not speeds[0] and len(firsts) > 1 else 0  # Skip an initial step at rest.
    medians = np.array([np.median(part) for part in np.split(speeds, firsts[1:])])
    return times[firsts][first:], medians[first:]
