"""A climb that was followed in time, and the rod's speeds meanwhile."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.lab import headings
from rodclimb.lab.climbs import blocks, columns, finding, measurements, sharing, warmth
from rodclimb.lab.climbs.conversion import Converter
from rodclimb.lab.climbs.measurements import Measurement, Reading
from rodclimb.lab.headings import HEIGHT, SPEED, Heading
from rodclimb.lab.source import Source
from rodclimb.lab.tables import Table

TIME = "time"
MAX_STEPS = 100
_SECONDS = {"ms": 1e-3, "s": 1.0, "sec": 1.0, "seconds": 1.0, "min": 60.0, "h": 3600.0}
_HEADING = re.compile(r"(?:elapsed )?(?:t|time|zeit|temps)(?: in)?(?: (\w+))?")
_STILL = 1e-3
"""Of the highest speed. A logged speed this near 0 is rest."""


@dataclass(frozen=True, eq=False)
class Film:
    """The frames in which a climb was measured, from the rod's start on."""

    times: Array
    """In seconds, on the file's clock."""
    heights: Measurement
    """In the same order, with the speed of each frame's step."""
    starts: Array
    """When the rod starts, and then when its speed changes."""
    speeds: Array
    """In rev/s, from each of those times on."""

    @property
    def step(self) -> Array:
        """The index of each frame's."""
        return np.searchsorted(self.starts, self.times, side="right") - 1


def read(path: Path, case: Case, reading: Reading, speed: float | None) -> Film:
    """A table without speeds is of a rod that starts at t = 0, to `speed` or else to the case's."""
    source = Source(path, "--history")
    sheets = source.sheets(None if reading.sheet is None else str(reading.sheet))
    table, *others = finding.find(source, sheets, TIME, bool(reading.columns), _heading, _unit)
    if any((other.header, other.sheet) != (table.header, table.sheet) for other in others):
        raise source.error("it holds several tables. Keep one, or pick it with --sheet")
    table = replace(table, rows=[row for each in (table, *others) for row in each.rows])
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

    kept, found = measurements.quantities(source, table, chosen, case, reading)
    log = warmth.Log(source, of_heights=False, wanted=case.temperature is not None)
    log.of(table, table, kept, chosen[HEIGHT][0])
    log.note_the_rest(sheets)
    if words := reading.camera.words():
        source.note(words)
    _, timed, rows = np.intersect1d(lines, [row.line for row in kept], return_indices=True)
    if not speeds.any() or not (times[timed] > starts[0]).any():
        raise source.error("it has no climb that was measured after the rod had started")
    if before := np.sum(times[timed] < starts[0]):
        source.note(f"Its {before} rows before the rod starts at {starts[0]:g} s were left out.")
    order = np.argsort(times[timed], kind="stable")[before:]
    timed, found = timed[order], {quantity: x[rows[order]] for quantity, x in found.items()}
    measurements.check(source, case, reading, lines[timed], found)
    shared = sharing.errors(source, found, np.arange(len(timed)), case.rod_radius)
    heights = Measurement(
        source.name,
        speeds[np.searchsorted(starts, times[timed], side="right") - 1],
        np.ones(len(timed)),
        found[HEIGHT],
        found.get(headings.UNCERTAINTY),
        tuple(f"{source.name}: {note}" for note in source.notes),
        is_profile=False,
        from_meniscus=bool(shared) or reading.heights_from == "meniscus",
        shared=shared,
    )
    return Film(times[timed], heights, starts, speeds)


def _heading(cell: str) -> Heading:
    """A capital T is a temperature, unless it has the unit of a time."""
    found = _HEADING.fullmatch(re.sub(r"[\W_]+", " ", cell[: headings.LONGEST].lower()).strip())
    if found and (found[1] in _SECONDS or not (found[1] or cell.strip() == "T")):
        return Heading(TIME, found[1])
    return headings.parse(cell)


def _unit(cell: str) -> str | None:
    word = cell.strip("()[] ").lower()
    return word if word in _SECONDS and word != "h" else finding.bare_unit(cell)


def _drive(
    source: Source, table: Table, chosen: columns.Columns, reading: Reading
) -> tuple[Array, Array, Array | None]:
    """The line, the time and any speed of each row, also of one that has no climb."""
    if len(chosen[TIME]) > 1:
        raise source.error("it has several columns of times. Give --columns, such as 1,2")
    kept, numbers = columns.numbers(source, table, chosen)
    lines, (times, spelled) = np.array([row.line for row in kept]), numbers[chosen[TIME][0]]
    if wrong := {unit for unit in spelled if unit} - _SECONDS.keys():
        raise source.error(f"{min(wrong)!r} is no unit of the time. Use s, ms, min or h")
    if not all(spelled):
        source.note("Its times have no unit, and were taken as seconds.")
    times = times * [_SECONDS[unit or "s"] for unit in spelled]
    if (back := np.diff(times) * (np.sign(times[-1] - times[0]) or 1) < 0).any():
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
    """When each speed begins, from the rod's start on, and that speed. A logged one may scatter."""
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
    first = int(not speeds[0] and len(firsts) > 1)
    medians = np.array([np.median(part) for part in np.split(speeds, firsts[1:])])
    return times[firsts][first:], medians[first:]
