"""The rod's speed in each picture, and its steps in a film."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rodclimb.aliases import Array
from rodclimb.errors import legible
from rodclimb.lab import headings
from rodclimb.lab.instruments.quantities import STEP_TIME, TIME
from rodclimb.lab.photographs import speed_logs, speed_tables
from rodclimb.lab.photographs.speed_tables import DURATION, END, FILE, REST, START, SpeedTable
from rodclimb.lab.source import Source
from rodclimb.parsing import rows, units

MOST_STEPS = 1_000
_OPTION = "--speeds"
_LISTED = 5
_UNIT = r"(rpm|rps|hz|rev/s|rev/min|rad/s)(?![^\W\d_])"
_NUMBER = r"\d+(?:[.,]\d+)?"
_NAMED_SPEED = re.compile(
    rf"(?<![\d.,])({_NUMBER})[ _-]?{_UNIT}|(?<![^\W\d_]){_UNIT}[ _=-]?({_NUMBER})(?![.,]?\d)"
)
_NAMED_REST = re.compile(rf"(?<![^\W\d_])({REST})(?![^\W\d_])")
_SMALL_UNIT = r"(rps|hz|rev/s|rad/s)(?![^\W\d_])"
"""Speeds in these have two decimals as often as one."""
_DOUBTFUL = re.compile(
    "|".join(
        [
            rf"(?<![^\W_])(0[ _-]\d+|[1-9]\d?[ _-]\d)[ _-]?{_UNIT}",  # 0_25rpm, 12_5rpm
            rf"(?<![^\W_])[1-9]\d?[ _-]\d\d[ _-]?{_SMALL_UNIT}",  # 1_25rps
            rf"(?<!\d)(?<!\d[ _-]){_UNIT}[ _=-]?(0[_-]\d+|\d+[_-]\d(?!\d))",  # rps0_5, rpm12_5
            rf"(?<!\d)(?<!\d[ _-]){_SMALL_UNIT}[ _=-]?\d+[_-]\d\d(?!\d)",  # rps1_25
            rf"(?<![\d.,])[1-9]\d?\d?,\d{{3}}[ _-]?{_UNIT}",  # 1,200rpm
            rf"\d[ _-]{_UNIT}[ _=-]?\d",  # run2_rpm25
            rf"\de[-+]?\d+[ _-]?{_UNIT}",  # 1e2rpm
        ]
    )
)
_COPY = re.compile(rf"((?<![^\W_]){_NUMBER} ?{_UNIT}) \d$")
"""A file manager numbers the second picture of a name as in `10 rpm 2`."""
_ADVICE = f"Name it like 25rpm.jpg, 0.5rps.jpg or rest.jpg, or give {_OPTION}"
_SENSE = "The signs of the speeds were dropped, as the climb is the same in both senses."
_SAME = 1e-3
"""The relative difference within which two statements of a speed agree."""


@dataclass(frozen=True)
class Step:
    """A time of constant speed, in s and rev/s. The end may be infinite."""

    start: float
    end: float
    speed: float


def of_pictures(
    paths: list[Path], table: Path | None, speed_unit: str | None = None
) -> tuple[dict[Path, float | str], list[str]]:
    """Each picture's speed in rev/s, or why it has none, and notes. A table wins over the names."""
    found = {path: _of_name(path) for path in paths}
    listed, notes = dict[Path, float | str](), list[str]()
    if table is not None:
        source = Source(table, _OPTION)
        listed = _listed(source, paths, speed_unit)
        notes += source.notes
    for path, named in found.items():
        name, speed = legible(path.name), listed.get(path)
        if isinstance(named, str):
            if table is not None and speed is None:
                found[path] = f"{_OPTION} gives it no speed, and {named.partition('. ')[0]}"
        elif speed is None:
            if table is not None:
                notes.append(f"The speed of {name} was taken from its name: {_rpm(named)}.")
        elif not isinstance(speed, str) and not math.isclose(named, speed, rel_tol=_SAME):
            notes.append(
                f"{name} is named for {_rpm(named)}, but {_OPTION} gives {_rpm(speed)}, which "
                "was taken."
            )
    return found | listed, notes


def of_film(table: Path, speed_unit: str | None = None) -> tuple[list[Step], list[str]]:
    """The steps in the order of time, and notes. Ramps between them belong to no step."""
    source = Source(table, _OPTION)
    found = speed_tables.read(source, speed_tables.CLOCKS, speed_unit)
    speeds = np.concatenate([part.speeds for part in found])
    stated = set.intersection(*(set(part.columns) for part in found))
    clock = next((name for name in speed_tables.CLOCKS if name in stated), None)
    if clock is None:
        raise source.error("its tables do not all have the same column of times")
    if clock in (TIME, STEP_TIME):
        steps = _by_one_clock(source, found, clock, speeds)
    else:
        steps = _as_headed(source, found, stated, speeds)
    if not any(step.speed for step in steps):
        raise source.error("it has no step in which the rod turns")
    if len(steps) > MOST_STEPS:
        raise source.error(f"it has more than the limit of {MOST_STEPS:,} steps")
    if any(step.speed < 0 for step in steps):
        source.note(_SENSE)
    return [replace(step, speed=abs(step.speed)) for step in steps], list(source.notes)


def _rpm(speed: float) -> str:
    return f"{60 * speed:.6g} rpm"


def _spelled(path: Path) -> str:
    name = rows.plain(path.stem).lower()
    name = re.sub(r"(?<![\d.,])(\d{1,3})p(?=\d)", r"\1.", name)
    return re.sub(r"(rad|rev)[ _-]?(?:per[ _-]?)?(s|min)(?![a-z])", r"\1/\2", name)


def _of_name(path: Path) -> float | str:
    name = _COPY.sub(r"\1", _spelled(path))
    if _DOUBTFUL.search(name):
        return f"its name can be read as more than one speed. {_ADVICE}"
    speeds = [
        float((before or after).replace(",", "."))
        * units.factor(headings.unit_of(unit or leading), "rev/s")
        for before, unit, leading, after in _NAMED_SPEED.findall(name)
    ]
    if _NAMED_REST.search(name) and speeds != [0]:
        speeds.append(0.0)
    if len(speeds) == 1:
        return speeds[0]
    return f"its name gives {'more than one' if speeds else 'no'} speed. {_ADVICE}"


def _listed(source: Source, paths: list[Path], speed_unit: str | None) -> dict[Path, float | str]:
    by_name: dict[str, list[Path]] = {}
    for path in paths:
        for name in {_folded(path.name), _folded(path.stem)}:
            by_name.setdefault(name, []).append(path)
    found: dict[Path, float | str] = {}
    strangers = []
    for part in speed_tables.read(source, (FILE,), speed_unit, by_name.keys()):
        for word, speed in zip(part.words(FILE), part.speeds.tolist(), strict=True):
            if speed < 0:
                source.note(_SENSE)
            if not (meant := _meant(word, by_name)):
                strangers.append(word)
            for path in meant:
                known = found.setdefault(path, abs(speed))
                if isinstance(known, str) or not math.isclose(known, abs(speed), rel_tol=_SAME):
                    found[path] = f"{_OPTION} gives it more than one speed"
    if strangers:
        more = f" and {len(strangers) - _LISTED} more" * (len(strangers) > _LISTED)
        source.note(f"These rows match no picture: {', '.join(strangers[:_LISTED])}{more}.")
    return found


def _folded(name: str) -> str:
    return rows.plain(name).casefold().strip()


def _meant(word: str, by_name: dict[str, list[Path]]) -> list[Path]:
    """The pictures of that name. Of several, those whose folders and capitals agree best."""
    *folders, name = re.split(r"[\\/]", word)

    def agreement(path: Path) -> tuple[int, bool]:
        pairs = zip(reversed(folders), reversed(path.absolute().parent.parts), strict=False)
        same = itertools.takewhile(lambda pair: _folded(pair[0]) == _folded(pair[1]), pairs)
        return len(list(same)), name in (path.name, path.stem)

    named = by_name.get(_folded(name), [])
    best = max(map(agreement, named), default=None)
    return [path for path in named if agreement(path) == best]


def _as_headed(
    source: Source, found: list[SpeedTable], stated: set[str], speeds: Array
) -> list[Step]:
    """From columns that are called the start, the end or the duration."""
    given = {name: np.concatenate([part.seconds(name) for part in found]) for name in stated}
    starts, ends, lengths = given.get(START), given.get(END), given.get(DURATION)
    if starts is None and ends is None:
        ends = np.cumsum(given[DURATION])
    if starts is None:
        assert ends is not None
        starts = np.append(0, ends[:-1]) if lengths is None else ends - lengths
    if ends is None:
        ends = np.append(starts[1:], math.inf) if lengths is None else starts + lengths
    overlaps = np.append(False, (starts[1:] < ends[:-1]) & ~np.isclose(starts[1:], ends[:-1]))
    if (wrong := (ends <= starts) | overlaps).any():
        raise source.error(
            f"the step in line {_line(found, wrong.argmax())} has no length, or overlaps another"
        )
    names = " and ".join(name for name in (START, END, DURATION) if name in stated)
    source.note(f"Each row was taken as a step, with its {names} on the film's clock.")
    return _joined(_from_rest(_steps(starts, ends, speeds)), 0)


def _by_one_clock(source: Source, found: list[SpeedTable], clock: str, speeds: Array) -> list[Step]:
    """From one column of times, which may be a log, or the steps' starts, or their ends."""
    export, runs = any(part.is_export for part in found), speed_logs.runs(speeds)
    if clock == STEP_TIME and not (export or runs):
        raise source.error(
            "a step time may be each step's start, end or duration. Head the column with one of "
            "these words"
        )
    times = _running(source, found, clock, export, bool(runs))
    if runs:
        return _of_log(source, times, runs, export)
    if speed_logs.is_ramp(speeds, times):
        raise source.error("its speed changes all the time, and steps of constant speed are needed")
    if export and (times[0] > 0 or not speeds[0]):
        source.note(
            "The table was taken as a rheometer's export, whose times are the ends of the steps "
            "and count from the film's start. If they are the starts, head their column `start`."
        )
        return _joined(_steps(np.append(0, times[:-1]), times, speeds), speed_logs.LEAST_CHANGE)
    source.note(
        "Each time was taken as the start of its step, on the film's clock. If the times are the "
        "ends, head their column `end`."
    )
    return _joined(_from_rest(_steps(times, np.append(times[1:], math.inf), speeds)), 0)


def _running(source: Source, found: list[SpeedTable], clock: str, export: bool, log: bool) -> Array:
    """The times on one clock. A rheometer may restart its own with each interval."""
    parts = [part.seconds(clock) for part in found]
    times = np.concatenate(parts)
    opens = np.concatenate([np.arange(len(part)) == 0 for part in parts])[1:]
    gaps = np.diff(times)
    restarts = opens & (export or log) & ((gaps < 0) | (clock == STEP_TIME))
    if export and opens.all() and (gaps <= 0).any():
        restarts[:] = True
    if log:
        # Inside a table, a restarted clock shows about one sampling interval.
        restarts |= (gaps < 0) & (times[1:] <= 2 * np.append(gaps[1:], 0))
    speeds = np.concatenate([part.speeds for part in found])
    # Two rows of one time may draw a jump: the end of one step, and the start of the next.
    jumps = np.append(times[0] == 0 and export, np.diff(speeds) == 0)[:-1]
    if (wrong := ~restarts & ((gaps < 0) | ((gaps == 0) & ~jumps & (not log)))).any():
        raise source.error(
            f"the time in line {_line(found, wrong.argmax() + 1)} is not after the one before. "
            "Sort the rows by time, or head the steps' lengths `duration`"
        )
    if restarts.any():
        source.note("The clock restarts, so its intervals were joined end to end, with no pause.")
    return times + np.append(0, np.cumsum(np.where(restarts, times[:-1], 0)))


def _of_log(source: Source, times: Array, runs: list[speed_logs.Run], export: bool) -> list[Step]:
    """A rheometer writes a point when it has measured it, so its step began a row earlier."""
    earlier = min(times[0], max(0, 2 * times[0] - times[1]))
    starts = np.append(earlier, times[:-1]) if export else times
    steps = [Step(float(starts[run.first]), float(times[run.last]), run.speed) for run in runs]
    left = len(times) - sum(run.last + 1 - run.first for run in runs)
    source.note(
        f"The table was taken as a log of the speed on the film's clock, with {len(steps)} "
        f"step{'s' * (len(steps) > 1)}."
        + f" Left out, as the speed changes there: {left} of its rows."
        * bool(left)
    )
    return steps if export or runs[0].first else _from_rest(steps)


def _line(found: list[SpeedTable], index: int | np.intp) -> int:
    return [row.line for part in found for row in part.rows][index]


def _steps(starts: Array, ends: Array, speeds: Array) -> list[Step]:
    each = zip(starts.tolist(), ends.tolist(), speeds.tolist(), strict=True)
    return [Step(start, end, speed) for start, end, speed in each if end > start]


def _from_rest(steps: list[Step]) -> list[Step]:
    first = steps[0]
    if first.start <= 0:
        return steps
    if not first.speed:
        return [replace(first, start=0.0), *steps[1:]]
    return [Step(0.0, first.start, 0.0), *steps]


def _joined(steps: list[Step], tolerance: float) -> list[Step]:
    """Neighbours of one speed as one step."""

    def groups() -> Iterator[list[Step]]:
        group: list[Step] = []
        for step in steps:
            if group and not (
                math.isclose(step.start, group[-1].end)
                and math.isclose(step.speed, group[0].speed, rel_tol=tolerance)
            ):
                yield group
                group = []
            group.append(step)
        yield from [group] * bool(group)

    return [
        Step(group[0].start, group[-1].end, float(np.median([step.speed for step in group])))
        for group in groups()
    ]
