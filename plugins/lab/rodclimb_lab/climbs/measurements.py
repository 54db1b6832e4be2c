"""Read measured surface profiles and heights from a lab's files. Ambiguous input is refused."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from rodclimb import Case, InputError, Preview
from rodclimb.aliases import Array, Indices
from rodclimb.commands import flag
from rodclimb.quantities import OPTIONS
from rodclimb.tables import Row
from rodclimb_lab.climbs import (
    blocks,
    camera,
    columns,
    shared_errors,
    table_search,
    temperature,
    temperature_groups,
    torque,
)
from rodclimb_lab.climbs.camera import Camera
from rodclimb_lab.climbs.conversion import DIGITISING, Converter
from rodclimb_lab.climbs.shared_errors import SharedErrors
from rodclimb_lab.sheets import headings
from rodclimb_lab.sheets.headings import HEIGHT, RADIUS, SPEED, UNCERTAINTY
from rodclimb_lab.sheets.source import Source
from rodclimb_lab.sheets.tables import Table

MAX_SPEEDS = 200
HEIGHTS_AT = ("rod", "peak")
HEIGHTS_FROM = ("level", "meniscus")
Run = float | tuple[float, float]
"""The conditions of one solve: a speed, or a speed and the kelvins above the case's temperature."""


@dataclass(frozen=True, eq=False)
class Measurement:
    """The points of one file. The speed is in rev/s, and r, h and `sigma` are in rod radii."""

    name: str
    speed: Array
    r: Array
    h: Array
    sigma: Array | None
    """The standard error of each h, if the file gives one."""
    notes: tuple[str, ...]
    is_profile: bool
    at_peak: bool = False
    """Whether heights against speed are those of the highest point, and not at the rod."""
    from_meniscus: bool = False
    """Whether the heights count from the contact line at rest, and not from the fill level."""
    warmer: Array | None = None
    """The kelvins above the case's temperature, if the file gives temperatures."""
    shared: SharedErrors | None = None
    """The errors that the points share, in addition to each point's own `sigma`."""
    torque: Array | None = None
    """The torque in N m, if the file gives any. A point without a torque has NaN."""
    torque_error: Array | None = None
    """The standard error of each torque, which is NaN where the file gives none."""

    @property
    def runs(self) -> list[Run]:
        warmer = np.zeros(len(self.h)) if self.warmer is None else self.warmer
        pairs = zip(np.abs(self.speed).tolist(), warmer.tolist(), strict=True)
        return [(speed, kelvins) if kelvins else speed for speed, kelvins in pairs]


@dataclass(frozen=True)
class Reading:
    """The user's options for reading files that do not describe themselves fully."""

    length_unit: str | None = None
    speed_unit: str | None = None
    columns: str | None = None
    heights_at: str = "rod"
    heights_from: str | None = None
    sheet: str | int | None = None
    origin: Sequence[float] | str | None = None
    flip: bool = False
    scale: float | str | None = None
    free_level: bool = False

    @cached_property
    def camera(self) -> Camera:
        return Camera.parse(self.origin, self.flip, self.scale)

    def __post_init__(self) -> None:
        for name, words in [("heights_at", HEIGHTS_AT), ("heights_from", HEIGHTS_FROM)]:
            if (word := getattr(self, name)) not in (*words, getattr(Reading, name)):
                raise InputError(f"{flag(name)} needs {' or '.join(words)}, not {word!r}.")


@dataclass(frozen=True, eq=False)
class _Curve:
    """One curve of a file: its speed if known, its line numbers, and the values of each
    quantity."""

    speed: float | None
    lines: Array
    values: dict[str, Array]

    def part(self, points: Indices, speed: float | None) -> "_Curve":
        return _Curve(speed, self.lines[points], {q: x[points] for q, x in self.values.items()})


def read_profiles(path: Path, speed: object, case: Case, reading: Reading) -> list[Measurement]:
    """Return each profile in the file.

    `speed` picks one profile, or gives the speeds that the file does not state.
    """
    source, outer = Source(path, "--profile"), Preview(case).tank_radius
    curves = _with_speeds(source, _curves(source, RADIUS, case, reading), speed)
    radii = [camera.folded(source, curve.values[RADIUS], curve.values[HEIGHT]) for curve in curves]
    for curve, r in zip(curves, radii, strict=True):
        for wrong, where in [
            (r < 1 - DIGITISING, "inside the rod"),
            (r > outer * (1 + 1e-9), "outside the tank"),
        ]:
            if wrong.any():
                raise source.error(
                    f"line {curve.lines[wrong.argmax()]} has r = {r[wrong.argmax()]:.3g} R, "
                    f"{where}. Radii count from the axis. Look at the unit, --rod-radius and "
                    "--container-radius"
                )
        # Heights above the contact line at rest level off below 0, by the height of the meniscus.
        from_level = not reading.free_level and shared_errors.BY_ROD not in curve.values
        if from_level and (level := camera.far_level(r, curve.values[HEIGHT])):
            raise source.error(
                f"its heights level off at {level * case.rod_radius * 1e3:.4g} mm, and not at 0. "
                f"{camera.ADVICE}. A fit can also find the level, with --free level"
            )
    if (least := min(r.min() for r in radii)) < 1 - 1e-9:
        source.note(f"Radii down to {least:.4f} R, just inside the rod, were moved onto it.")
    return [
        _measurement(
            source, case, reading, curve, np.full(len(r), curve.speed), np.clip(r, 1, outer)
        )
        for curve, r in zip(curves, radii, strict=True)
    ]


def read_heights(path: Path, case: Case, reading: Reading) -> Measurement:
    """Return the file's heights against speed."""
    source = Source(path, "--heights")
    curves = _curves(source, SPEED, case, reading)
    if any(_clash(same, SPEED) for same in _by_temperature(curves)):
        raise source.error(
            f"it holds {_listed(curves)} that differ. Keep one, or pick it with --sheet"
        )
    curve = _joined(source, curves)
    if len(np.unique(curve.values[SPEED])) > MAX_SPEEDS:
        raise source.error(
            f"it has more than the limit of {MAX_SPEEDS} speeds, each of which is a solve"
        )
    measurement = _measurement(
        source, case, reading, curve, curve.values[SPEED], np.ones(len(curve.lines))
    )
    if (count := len(set(measurement.runs))) > MAX_SPEEDS:
        raise source.error(
            f"it has {count} pairs of a speed and a temperature, each of which is a solve, and the "
            f"limit is {MAX_SPEEDS}. Keep the rows in which the temperature had settled, or "
            "average those of each step"
        )
    if reading.heights_at == "peak" and measurement.shared and measurement.shared.labels.any():
        raise source.error(
            "`rodclimb measure` follows the contact line, and not the highest point. Leave out "
            "--heights-at peak, or give its profiles with --profile"
        )
    return replace(
        measurement,
        at_peak=reading.heights_at == "peak",
        from_meniscus=measurement.from_meniscus or reading.heights_from == "meniscus",
    )


def _by_temperature(curves: list[_Curve]) -> list[list[_Curve]]:
    """Group the curves that have one temperature, and so should agree.

    A curve whose temperature varies belongs to no group.
    """
    groups: dict[float, list[_Curve]] = {}
    for curve in curves:
        if not np.ptp(kelvins := curve.values.get(temperature.TEMPERATURE, np.zeros(1))):
            groups.setdefault(kelvins[0], []).append(curve)
    return list(groups.values())


def _curves(source: Source, first: str, case: Case, reading: Reading) -> list[_Curve]:
    """Return the file's curves of height against the quantity `first`, in rod radii and rev/s."""
    sheets = source.sheets(None if reading.sheet is None else str(reading.sheet))
    curves = []
    log = temperature.Log(source, of_heights=first == SPEED, wanted=case.temperature is not None)
    for whole in table_search.find(source, sheets, first, bool(reading.columns)):
        for table in [whole] if reading.columns else columns.side_by_side(whole, first):
            chosen = columns.choose(source, table, first, reading.columns)
            kept, values = quantities(source, table, chosen, case, reading)
            if (kelvins := log.read(table, whole, kept, chosen[HEIGHT][0])) is not None:
                values[temperature.TEMPERATURE] = kelvins
            if first == SPEED:
                values[torque.TORQUE] = np.abs(torque.read(source, table, kept))
                values[torque.TORQUE_ERROR] = torque.errors(
                    source, table, kept, values[torque.TORQUE]
                )
            for curve in _split(table, kept, values, first):
                curves.append(curve)
                if len(curves) > MAX_SPEEDS:
                    raise source.error(f"it has more than the limit of {MAX_SPEEDS} curves")
    log.note_the_rest(sheets)
    if words := reading.camera.words():
        source.note(words)
    return curves


def _split(table: Table, kept: list[Row], values: dict[str, Array], first: str) -> Iterator[_Curve]:
    """Yield the separate curves that the `kept` rows of one table trace."""
    logs_temperature = temperature.TEMPERATURE in values and temperature.column(table) is not None
    all_points = _Curve(None, np.array([row.line for row in kept]), values)
    speeds = values.get(SPEED) if first == RADIUS else None
    for points, speed in blocks.named(table, kept, speeds):
        curve = all_points.part(points, speed)
        parts = [np.arange(len(points))] if logs_temperature else _traces(curve, first)
        for n, part in enumerate(parts):
            # A speed in a name applies only to the curve below it, but a column to every row.
            yield curve.part(part, speed if speeds is not None or n == 0 else None)


def _traces(curve: _Curve, first: str) -> list[Indices]:
    """Return the indices of each pass over `first`, within each block of one temperature."""
    x, h = curve.values[first], curve.values[HEIGHT]
    changes = np.flatnonzero(np.diff(curve.values.get(temperature.TEMPERATURE, np.zeros(1)))) + 1
    return [
        block[part]
        for block in np.split(np.arange(len(x)), changes)
        for part in blocks.traced(curve.lines[block], x[block], h[block])
    ]


def quantities(
    source: Source, table: Table, chosen: columns.Columns, case: Case, reading: Reading
) -> tuple[list[Row], dict[str, Array]]:
    """Return the rows that are used, and each quantity in them, in rod radii and rev/s."""
    view = reading.camera
    shared = shared_errors.chosen(source, table, chosen[HEIGHT], view)
    counts_from_rest = shared is not None or _is_the_climb(table, chosen, reading)
    shared = shared or {}
    chosen = chosen | shared
    kept, numbers = columns.numbers(source, table, chosen)
    for quantity, origin, sign in [(RADIUS, view.axis, 1), (HEIGHT, view.level, view.sign)]:
        for n in chosen.get(quantity, ()):
            numbers[n] = sign * (numbers[n][0] - origin), numbers[n][1]
    converter = Converter(source, case.rod_radius, view.metres)
    defaults = _default_units(converter, table, chosen, shared, numbers, reading)
    values = {}
    for n in chosen.pop(shared_errors.SCALE, ()):
        values[shared_errors.SCALE] = shared_errors.in_per_cent(source, table, n, numbers[n][0])
    for quantity in shared_errors.ANGLES:
        for n in chosen.pop(quantity, ()):
            values[quantity] = numbers[n][0]
    for quantity, indices in chosen.items():
        with_units = [_with_default(numbers[n], defaults[quantity]) for n in indices]
        values[quantity] = converter.values(quantity, with_units)
    return kept, shared_errors.settled(
        source, values, case.rod_radius
    ) if counts_from_rest else values


def _default_units(
    converter: Converter,
    table: Table,
    chosen: columns.Columns,
    shared: columns.Columns,
    numbers: dict[int, columns.Column],
    reading: Reading,
) -> dict[str, str | None]:
    """Return the unit that applies to each quantity where the table states none."""
    length = reading.length_unit
    _, height_units = numbers[chosen[HEIGHT][0]]
    if RADIUS in chosen and not (length or height_units[0] or converter.pixel):
        radii, radius_units = numbers[chosen[RADIUS][0]]
        length = None if radius_units[0] else converter.length_unit(camera.nearest_radius(radii))
    defaults = dict.fromkeys(chosen, length)
    defaults |= {SPEED: reading.speed_unit, UNCERTAINTY: height_units[0] or length}
    return defaults | {q: shared_errors.unit(table, n) or length for q, (n,) in shared.items()}


def _with_default(column: columns.Column, default: str | None) -> columns.Column:
    numbers, units = column
    return numbers, [unit or default for unit in units]


def _is_the_climb(table: Table, chosen: columns.Columns, reading: Reading) -> bool:
    """Return whether the heights at the rod are headed as climbs, and no option says otherwise."""
    if RADIUS in chosen or reading.heights_from or reading.origin is not None:
        return False
    return any(headings.says_climb(table.header[n]) for n in chosen[HEIGHT] if table.header[n:])


def _with_speeds(source: Source, curves: list[_Curve], given: object) -> list[_Curve]:
    """Return the profiles to use, each with a speed from the file or from those `given`."""
    speeds = _parsed_speeds(given)
    named = [curve.speed for curve in curves if curve.speed is not None]
    if len(speeds) == 1 and len(curves) > 1:
        if len(named) == len(curves):
            return _picked(source, curves, speeds[0])
        if not _clash(curves, RADIUS):
            curves = [replace(_joined(source, curves), speed=next(iter(named), None))]
    if len(speeds) == len(curves):
        return [_at_speed(source, *pair) for pair in zip(curves, speeds, strict=True)]
    if not speeds and len(named) == len(curves):
        source.note(f"Its speeds are {', '.join(f'{speed:.4g}' for speed in named)} rev/s.")
        return curves
    if len(curves) == 1:
        raise source.error("it does not say its speed. Give one after its name, such as 156rpm")
    raise source.error(
        f"it holds {_listed(curves)}, and does not say the speed of each. Name them, as in "
        "`# 156 rpm`, or give the speeds after the file's name, as in 156rpm,174rpm"
    )


def _parsed_speeds(given: object) -> list[float]:
    words = (
        re.split(r"(?<=[a-zA-Z]),|;", given)
        if isinstance(given, str)
        else np.atleast_1d(np.array(given, dtype=object))
    )
    return [OPTIONS["speed"].read("profile SPEED", w) for w in words if w not in (None, "")]


def _picked(source: Source, curves: list[_Curve], speed: float) -> list[_Curve]:
    """Return the curves at this speed, out of curves that all state their own."""
    picked = [c for c in curves if np.isclose(abs(c.speed or 0), abs(speed), blocks.SAME_SPEED)]
    listing = ", ".join(f"{curve.speed:.4g}" for curve in curves)
    if not picked:
        raise source.error(f"it has curves at {listing} rev/s, and none at {speed:.4g}")
    source.note(f"Of its curves at {listing} rev/s, only that at the given speed is used.")
    return picked


def _at_speed(source: Source, curve: _Curve, speed: float) -> _Curve:
    """Give the curve the user's speed, which must agree with any that the file states."""
    if curve.speed is not None and not np.isclose(abs(curve.speed), abs(speed), blocks.SAME_SPEED):
        raise source.error(
            f"it names {curve.speed:.4g} rev/s, and the given speed is {speed:.4g} rev/s. "
            "Leave out the given speed, or correct the file"
        )
    return replace(curve, speed=speed)


def _clash(curves: list[_Curve], first: str) -> bool:
    """Return whether any two of the curves differ by more than their scatter."""
    traces = [(curve.values[first], curve.values[HEIGHT]) for curve in curves]
    return any(blocks.differ(*pair) for pair in itertools.combinations(traces, 2))


def _listed(curves: list[_Curve]) -> str:
    return f"{len(curves)} curves (from lines {', '.join(str(c.lines[0]) for c in curves[:8])})"


def _joined(source: Source, curves: list[_Curve]) -> _Curve:
    """Concatenate curves that are parts or repeats of one."""
    for quantity, plural in [
        (shared_errors.BY_ROD, "heights above the contact line at rest"),
        (UNCERTAINTY, "uncertainties"),
        (temperature.TEMPERATURE, "temperatures"),
    ]:
        if len({quantity in curve.values for curve in curves}) > 1:
            raise source.error(f"some of its tables have {plural}, and some have none")
    if len(curves) > 1:
        source.note(f"Its {_listed(curves)} were taken as parts or repeats of one.")
    shared = set.intersection(*(set(curve.values) for curve in curves))
    values = {q: np.concatenate([curve.values[q] for curve in curves]) for q in shared}
    return _Curve(None, np.concatenate([curve.lines for curve in curves]), values)


def check(
    source: Source, case: Case, reading: Reading, lines: Array, values: dict[str, Array]
) -> None:
    """Refuse heights beyond the tank, and uncertainties that are not positive."""
    h, sigma = values[HEIGHT], values.get(UNCERTAINTY)
    if (np.ptp(h) if reading.free_level else np.abs(h).max()) > max(
        case.fill_height / case.rod_radius, 10
    ):
        raise source.error(
            f"a height of {np.abs(h).max():.3g} R is beyond the tank. Look at its unit. "
            + camera.ADVICE
        )
    if sigma is not None and sigma.min() <= 0:
        raise source.error(f"the uncertainty in line {lines[sigma.argmin()]} must be above 0")


def _measurement(
    source: Source, case: Case, reading: Reading, curve: _Curve, speed: Array, r: Array
) -> Measurement:
    values = curve.values
    check(source, case, reading, curve.lines, values)
    h, sigma = values[HEIGHT], values.get(UNCERTAINTY)
    order, name = np.lexsort((h, r, speed)), source.name
    warmer = None
    if temperature.TEMPERATURE in values:
        warmer = temperature_groups.warmer(source, case, speed, values[temperature.TEMPERATURE])[
            order
        ]
    shared = shared_errors.errors(source, values, order, case.rod_radius)
    notes = tuple(f"{name}: {note}" for note in source.notes)
    sigma = None if sigma is None else sigma[order]
    torques = values.get(torque.TORQUE, np.nan * h)[order]
    return Measurement(
        name,
        speed[order],
        r[order],
        h[order],
        sigma,
        notes,
        RADIUS in values,
        from_meniscus=bool(shared),
        warmer=warmer,
        shared=shared,
        torque=torques if np.isfinite(torques).any() else None,
        torque_error=values.get(torque.TORQUE_ERROR, np.nan * h)[order],
    )
