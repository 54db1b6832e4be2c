"""Determine the rod's speed in each photograph, and its steps of speed in a film."""

import itertools
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rodclimb import tables, units
from rodclimb.aliases import Array
from rodclimb.commands import legible
from rodclimb_lab.instruments.quantities import STEP_TIME, TIME
from rodclimb_lab.sheets import headings
from rodclimb_lab.sheets.source import Source
from rodclimb_lab.speeds import logs as speed_logs
from rodclimb_lab.speeds import tables as speed_tables
from rodclimb_lab.speeds.tables import DURATION, END, FILE, REST, START, SpeedTable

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
"""Speeds in these units are written with two decimals as often as with one."""
_AMBIGUOUS = re.compile(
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
"""File names that can be read as more than one speed."""
_COPY = re.compile(rf"((?<![^\W_]){_NUMBER} ?{_UNIT}) \d$")
"""A file manager numbers a second picture of the same name, as in `10 rpm 2`."""
_ADVICE = f"Name it like 25rpm.jpg, 0.5rps.jpg or rest.jpg, or give {_OPTION}"
_SENSE = "The signs of the speeds were dropped, as the climb is the same in both senses."
_SAME = 1e-3
"""The relative difference within which two statements of a speed agree."""


@dataclass(frozen=True)
class Step:
    """An interval of constant speed, in s and rev/s. The end may be infinite."""

    start: float
    end: float
    speed: float


def of_pictures(
    paths: list[Path], table: Path | None, speed_unit: str | None = None
) -> tuple[dict[Path, float | str], list[str]]:
    """Return each picture's speed in rev/s or the reason why it has none, and notes.

    A speed in the table takes precedence over one in the file's name.
    """
    by_name = {path: _of_name(path) for path in paths}
    listed, notes = dict[Path, float | str](), list[str]()
    if table is not None:
        source = Source(table, _OPTION)
        listed = _listed(source, paths, speed_unit)
        notes += source.notes
    for path, named in by_name.items():
        name, speed = legible(path.name), listed.get(path)
        if isinstance(named, str):
            if table is not None and speed is None:
                by_name[path] = f"{_OPTION} gives it no speed, and {named.partition('. ')[0]}"
        elif speed is None:
            if table is not None:
                notes.append(f"The speed of {name} was taken from its name: {_rpm(named)}.")
        elif not isinstance(speed, str) and not math.isclose(named, speed, rel_tol=_SAME):
            notes.append(
                f"{name} is named for {_rpm(named)}, but {_OPTION} gives {_rpm(speed)}, which "
                "was taken."
            )
    return by_name | listed, notes


def of_film(table: Path, speed_unit: str | None = None) -> tuple[list[Step], list[str]]:
    """Return the steps in order of time, and notes. Ramps between steps belong to no step."""
    source = Source(table, _OPTION)
    parts = speed_tables.read(source, speed_tables.CLOCKS, speed_unit)
    speeds = np.concatenate([part.speeds for part in parts])
    stated = set.intersection(*(set(part.columns) for part in parts))
    clock = next((name for name in speed_tables.CLOCKS if name in stated), None)
    if clock is None:
        raise source.error("its tables do not all have the same column of times")
    if clock in (TIME, STEP_TIME):
        steps = _by_one_clock(source, parts, clock, speeds)
    else:
        steps = _as_headed(source, parts, stated, speeds)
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
    """Return the file's stem with `2p5` spelled as 2.5, and `rad_s` and the like as rad/s."""
    name = tables.plain(path.stem).lower()
    name = re.sub(r"(?<![\d.,])(\d{1,3})p(?=\d)", r"\1.", name)
    return re.sub(r"(rad|rev)[ _-]?(?:per[ _-]?)?(s|min)(?![a-z])", r"\1/\2", name)


def _of_name(path: Path) -> float | str:
    """Return the speed in rev/s that the file's name gives, or the reason why it gives none."""
    name = _COPY.sub(r"\1", _spelled(path))
    if _AMBIGUOUS.search(name):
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
    """Return the speed that the table gives each picture, or the reason why it is unusable."""
    by_name: dict[str, list[Path]] = {}
    for path in paths:
        for name in {_folded(path.name), _folded(path.stem)}:
            by_name.setdefault(name, []).append(path)
    speeds: dict[Path, float | str] = {}
    unmatched = []
    for part in speed_tables.read(source, (FILE,), speed_unit, by_name.keys()):
        for word, speed in zip(part.words(FILE), part.speeds.tolist(), strict=True):
            if speed < 0:
                source.note(_SENSE)
            if not (meant := _meant(word, by_name)):
                unmatched.append(word)
            for path in meant:
                known = speeds.setdefault(path, abs(speed))
                if isinstance(known, str) or not math.isclose(known, abs(speed), rel_tol=_SAME):
                    speeds[path] = f"{_OPTION} gives it more than one speed"
    if unmatched:
        more = f" and {len(unmatched) - _LISTED} more" if len(unmatched) > _LISTED else ""
        source.note(f"These rows match no picture: {', '.join(unmatched[:_LISTED])}{more}.")
    return speeds


def _folded(name: str) -> str:
    return tables.plain(name).casefold().strip()


def _meant(word: str, by_name: dict[str, list[Path]]) -> list[Path]:
    """Return the pictures of that name whose folders and letter case match it best."""
    *folders, name = re.split(r"[\\/]", word)

    def agreement(path: Path) -> tuple[int, bool]:
        pairs = zip(reversed(folders), reversed(path.absolute().parent.parts), strict=False)
        same = itertools.takewhile(lambda pair: _folded(pair[0]) == _folded(pair[1]), pairs)
        return len(list(same)), name in (path.name, path.stem)

    named = by_name.get(_folded(name), [])
    best = max(map(agreement, named), default=None)
    return [path for path in named if agreement(path) == best]


def _as_headed(
    source: Source, parts: list[SpeedTable], stated: set[str], speeds: Array
) -> list[Step]:
    """Return the steps from columns that are headed as their start, end or duration."""
    given = {name: np.concatenate([part.seconds(name) for part in parts]) for name in stated}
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
            f"the step in line {_line(parts, wrong.argmax())} has no length, or overlaps another"
        )
    names = " and ".join(name for name in (START, END, DURATION) if name in stated)
    source.note(f"Each row was taken as a step, with its {names} on the film's clock.")
    return _joined(_from_rest(_steps(starts, ends, speeds)), 0)


def _by_one_clock(source: Source, parts: list[SpeedTable], clock: str, speeds: Array) -> list[Step]:
    """Return the steps from one column of times: a log, the steps' starts, or their ends."""
    export, runs = any(part.is_export for part in parts), speed_logs.runs(speeds)
    if clock == STEP_TIME and not (export or runs):
        raise source.error(
            "a step time may be each step's start, end or duration. Head the column with one of "
            "these words"
        )
    times = _running(source, parts, clock, export, bool(runs))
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


def _running(source: Source, parts: list[SpeedTable], clock: str, export: bool, log: bool) -> Array:
    """Return the times on one continuous clock. A rheometer may restart its clock in each
    interval."""
    by_table = [part.seconds(clock) for part in parts]
    times = np.concatenate(by_table)
    opens = np.concatenate([np.arange(len(part)) == 0 for part in by_table])[1:]
    gaps = np.diff(times)
    restarts = opens & (export or log) & ((gaps < 0) | (clock == STEP_TIME))
    if export and opens.all() and (gaps <= 0).any():
        restarts[:] = True
    if log:
        # Inside a table, a restarted clock shows about one sampling interval.
        restarts |= (gaps < 0) & (times[1:] <= 2 * np.append(gaps[1:], 0))
    speeds = np.concatenate([part.speeds for part in parts])
    # Two rows of one time may draw a jump: the end of one step, and the start of the next.
    jumps = np.append(times[0] == 0 and export, np.diff(speeds) == 0)[:-1]
    if (wrong := ~restarts & ((gaps < 0) | ((gaps == 0) & ~jumps & (not log)))).any():
        raise source.error(
            f"the time in line {_line(parts, wrong.argmax() + 1)} is not after the one before. "
            "Sort the rows by time, or head the steps' lengths `duration`"
        )
    if restarts.any():
        source.note("The clock restarts, so its intervals were joined end to end, with no pause.")
    return times + np.append(0, np.cumsum(np.where(restarts, times[:-1], 0)))


def _of_log(source: Source, times: Array, runs: list[speed_logs.Run], export: bool) -> list[Step]:
    """Return the steps of a log.

    A rheometer writes a point after measuring it, so in an export a step begins one row earlier.
    """
    earlier = min(times[0], max(0, 2 * times[0] - times[1]))
    starts = np.append(earlier, times[:-1]) if export else times
    steps = [Step(float(starts[run.first]), float(times[run.last]), run.speed) for run in runs]
    left = len(times) - sum(run.last + 1 - run.first for run in runs)
    count = f"{len(steps)} steps" if len(steps) > 1 else "1 step"
    note = f"The table was taken as a log of the speed on the film's clock, with {count}."
    if left:
        note += f" The speed changes during {left} of its rows, which were left out."
    source.note(note)
    return steps if export or runs[0].first else _from_rest(steps)


def _line(parts: list[SpeedTable], index: int | np.intp) -> int:
    """Return the line number of the row with this index, counted through all tables."""
    return [row.line for part in parts for row in part.rows][index]


def _steps(starts: Array, ends: Array, speeds: Array) -> list[Step]:
    triples = zip(starts.tolist(), ends.tolist(), speeds.tolist(), strict=True)
    return [Step(start, end, speed) for start, end, speed in triples if end > start]


def _from_rest(steps: list[Step]) -> list[Step]:
    """Fill any time before the first step with rest."""
    first = steps[0]
    if first.start <= 0:
        return steps
    if not first.speed:
        return [replace(first, start=0.0), *steps[1:]]
    return [Step(0.0, first.start, 0.0), *steps]


def _joined(steps: list[Step], tolerance: float) -> list[Step]:
    """Merge adjoining steps whose speeds agree within the relative tolerance."""
    groups: list[list[Step]] = []
    for step in steps:
        if (
            groups
            and math.isclose(step.start, groups[-1][-1].end)
            and math.isclose(step.speed, groups[-1][0].speed, rel_tol=tolerance)
        ):
            groups[-1].append(step)
        else:
            groups.append([step])
    return [
        Step(group[0].start, group[-1].end, float(np.median([step.speed for step in group])))
        for group in groups
    ]
