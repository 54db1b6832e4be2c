"""Read a table of the climb against time, with the rod's speeds and torques during that time."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rodclimb import Case
from rodclimb.aliases import Array
from rodclimb.tables import Row, Sheet
from rodclimb_lab.climbs import (
    columns,
    measurements,
    recorded,
    shared_errors,
    table_search,
    temperature,
    torque,
)
from rodclimb_lab.climbs.conversion import Converter
from rodclimb_lab.climbs.measurements import Measurement, Reading
from rodclimb_lab.climbs.recorded import Recorded
from rodclimb_lab.sheets import headings
from rodclimb_lab.sheets.headings import HEIGHT, SPEED, Heading
from rodclimb_lab.sheets.source import Source
from rodclimb_lab.sheets.tables import Table

TIME = "time"
_SECONDS = {"ms": 1e-3, "s": 1.0, "sec": 1.0, "seconds": 1.0, "min": 60.0, "h": 3600.0}
_HEADING = re.compile(r"(?:elapsed )?(?:t|time|zeit|temps)(?: in)?(?: (\w+))?")


@dataclass(frozen=True, eq=False)
class Film:
    """The frames in which a climb was measured, from the rod's start on."""

    times: Array
    """The time of each frame in seconds, on the file's clock."""
    heights: Measurement
    """The climb in each frame, with the speed at that moment."""
    drive: Recorded
    torque_times: Array
    torques: Array
    """The torques in N m, which may have been logged at other times than the frames."""
    torque_errors: Array | None = None
    """Their standard errors, if the file gives one for each."""


def read(
    path: Path, case: Case, reading: Reading, speed: float | None, ramp: float | None = None
) -> Film:
    """Read a --history file.

    If the table has no speeds, the rod is taken to start at t = 0 and to turn at `speed`, or else
    at the case's speed. With a `ramp`, each change of the speed takes that many seconds.
    """
    source = Source(path, "--history")
    sheets = source.sheets(None if reading.sheet is None else str(reading.sheet))
    table = _only_table(source, sheets, reading)
    chosen = columns.choose(source, table, TIME, reading.columns)
    drive = {quantity: chosen.pop(quantity) for quantity in (TIME, SPEED) if quantity in chosen}
    all_rows, times, speeds = _drive(source, table, drive, reading)
    lines, forwards = np.array([row.line for row in all_rows]), np.argsort(times, kind="stable")
    if speeds is None:
        motion = recorded.start_up(source, case.speed if speed is None else speed, ramp)
    elif speed is None:
        motion = recorded.of_a_log(source, times[forwards], speeds[forwards], ramp)
    else:
        raise source.error("it has a column of speeds. Leave out --speed")
    torques, start = torque.read(source, table, all_rows), motion.start
    torques, errors = torques[forwards], torque.errors(source, table, all_rows, torques)[forwards]
    is_logged = np.isfinite(torques) & (times[forwards] > start)

    kept, values = measurements.quantities(source, table, chosen, case, reading)
    log = temperature.Log(source, of_heights=False, wanted=case.temperature is not None)
    log.read(table, table, kept, chosen[HEIGHT][0])
    log.note_the_rest(sheets)
    if words := reading.camera.words():
        source.note(words)
    _, timed, rows = np.intersect1d(lines, [row.line for row in kept], return_indices=True)
    if not motion.speeds.any() or not (times[timed] > start).any():
        raise source.error("it has no climb that was measured after the rod had started")
    if before := np.sum(times[timed] < start):
        source.note(f"Its {before} rows before the rod starts at {start:g} s were left out.")
    order = np.argsort(times[timed], kind="stable")[before:]
    timed, values = timed[order], {quantity: x[rows[order]] for quantity, x in values.items()}
    measurements.check(source, case, reading, lines[timed], values)
    shared = shared_errors.errors(source, values, np.arange(len(timed)), case.rod_radius)
    heights = Measurement(
        source.name,
        motion.at(times[timed]),
        np.ones(len(timed)),
        values[HEIGHT],
        values.get(headings.UNCERTAINTY),
        tuple(f"{source.name}: {note}" for note in source.notes),
        is_profile=False,
        from_meniscus=bool(shared) or reading.heights_from == "meniscus",
        shared=shared,
    )
    stated = errors[is_logged] if (errors[is_logged] > 0).all() else None
    return Film(
        times[timed], heights, motion, times[forwards][is_logged], torques[is_logged], stated
    )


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
) -> tuple[list[Row], Array, Array | None]:
    """Return the rows, and the time and any speed of each, even if it has no climb."""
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
        return kept, times, None
    values, spelled = numbers[chosen[SPEED][0]]
    column = values, [unit or reading.speed_unit for unit in spelled]
    return kept, times, Converter(source, 1.0).values(SPEED, [column])
