"""Measured surfaces and heights, read from a lab's files. What is unclear is refused."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from rodclimb.aliases import Array, Indices
from rodclimb.cases.case import Case, tank_of
from rodclimb.cases.options import OPTIONS
from rodclimb.errors import InputError, flag
from rodclimb.lab import headings
from rodclimb.lab.climbs import blocks, camera, columns, finding, levels, sharing, torque, warmth
from rodclimb.lab.climbs.camera import Camera
from rodclimb.lab.climbs.conversion import DIGITISING, Converter
from rodclimb.lab.climbs.sharing import SharedErrors
from rodclimb.lab.headings import HEIGHT, RADIUS, SPEED, UNCERTAINTY
from rodclimb.lab.source import Source
from rodclimb.lab.tables import Table
from rodclimb.parsing.rows import Row

MAX_SPEEDS = 200
HEIGHTS_AT = ("rod", "peak")
HEIGHTS_FROM = ("level", "meniscus")
Run = float | tuple[float, float]
"""What one solve is for: a speed, and perhaps how much warmer than the case the liquid is."""


@dataclass(frozen=True, eq=False)
class Measurement:
    """Points (speed in rev/s; r, h and h's uncertainty in rod radii) from one file."""

    name: str
    speed: Array
    r: Array
    h: Array
    sigma: Array | None
    notes: tuple[str, ...]
    is_profile: bool
    at_peak: bool = False
    """Whether heights against speed are those of the highest point, and not at the rod."""
    from_meniscus: bool = False
    """Whether they count from the contact line at rest, and not from the fill level."""
    warmer: Array | None = None
    """Than the case, in kelvin, if the file gives temperatures."""
    shared: SharedErrors | None = None
    """Beside `sigma`, which is each point's own."""
    torque: Array | None = None
    """In N m, if the file gives any. A point without one has NaN."""

    @property
    def runs(self) -> list[Run]:
        warmer = np.zeros(len(self.h)) if self.warmer is None else self.warmer
        pairs = zip(np.abs(self.speed).tolist(), warmer.tolist(), strict=True)
        return [(speed, kelvins) if kelvins else speed for speed, kelvins in pairs]


@dataclass(frozen=True)
class Reading:
    """What the user says of files that do not say it themselves."""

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
        return Camera.of(self.origin, self.flip, self.scale)

    def __post_init__(self) -> None:
        for name, words in [("heights_at", HEIGHTS_AT), ("heights_from", HEIGHTS_FROM)]:
            if (word := getattr(self, name)) not in (*words, getattr(Reading, name)):
                raise InputError(f"{flag(name)} needs {' or '.join(words)}, not {word!r}.")


@dataclass(frozen=True, eq=False)
class _Curve:
    speed: float | None
    lines: Array
    found: dict[str, Array]

    def part(self, points: Indices, speed: float | None) -> "_Curve":
        return _Curve(speed, self.lines[points], {q: x[points] for q, x in self.found.items()})


def read_profiles(path: Path, speed: object, case: Case, reading: Reading) -> list[Measurement]:
    """Each curve in the file. `speed` picks one, or gives the speeds that the file does not."""
    source, outer = Source(path, "--profile"), tank_of(case).radius
    curves = _with_speeds(source, _curves(source, RADIUS, case, reading), speed)
    radii = [camera.folded(source, curve.found[RADIUS], curve.found[HEIGHT]) for curve in curves]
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
        # Seen from the line at rest, the bath lies lower by the height of the meniscus.
        from_level = not reading.free_level and sharing.BY_ROD not in curve.found
        if from_level and (level := camera.far_level(r, curve.found[HEIGHT])):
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
    source = Source(path, "--heights")
    curves = _curves(source, SPEED, case, reading)
    if any(_clash(same, SPEED) for same in _by_temperature(curves)):
        raise source.error(
            f"it holds {_listed(curves)} that differ. Keep one, or pick it with --sheet"
        )
    curve = _joined(source, curves)
    if len(np.unique(curve.found[SPEED])) > MAX_SPEEDS:
        raise source.error(
            f"it has more than the limit of {MAX_SPEEDS} speeds, each of which is a solve"
        )
    found = _measurement(
        source, case, reading, curve, curve.found[SPEED], np.ones(len(curve.lines))
    )
    if (count := len(set(found.runs))) > MAX_SPEEDS:
        raise source.error(
            f"it has {count} pairs of a speed and a temperature, each of which is a solve, and the "
            f"limit is {MAX_SPEEDS}. Keep the rows in which the temperature had settled, or "
            "average those of each step"
        )
    if reading.heights_at == "peak" and found.shared and found.shared.labels.any():
        raise source.error(
            "`rodclimb measure` follows the contact line, and not the highest point. Leave out "
            "--heights-at peak, or give its profiles with --profile"
        )
    return replace(
        found,
        at_peak=reading.heights_at == "peak",
        from_meniscus=found.from_meniscus or reading.heights_from == "meniscus",
    )


def _by_temperature(curves: list[_Curve]) -> list[list[_Curve]]:
    """The curves that should agree. One whose temperature varies is like no other."""
    groups: dict[float, list[_Curve]] = {}
    for curve in curves:
        if not np.ptp(kelvins := curve.found.get(warmth.TEMPERATURE, np.zeros(1))):
            groups.setdefault(kelvins[0], []).append(curve)
    return list(groups.values())


def _curves(source: Source, first: str, case: Case, reading: Reading) -> list[_Curve]:
    """Heights against the quantity `first`, in rod radii and rev/s."""
    sheets = source.sheets(None if reading.sheet is None else str(reading.sheet))
    curves = []
    log = warmth.Log(source, of_heights=first == SPEED, wanted=case.temperature is not None)
    for whole in finding.find(source, sheets, first, bool(reading.columns)):
        for table in [whole] if reading.columns else columns.side_by_side(whole, first):
            chosen = columns.choose(source, table, first, reading.columns)
            kept, found = quantities(source, table, chosen, case, reading)
            if (kelvins := log.of(table, whole, kept, chosen[HEIGHT][0])) is not None:
                found[warmth.TEMPERATURE] = kelvins
            if first == SPEED:
                found[torque.TORQUE] = torque.of(source, table, kept)
            logged = kelvins is not None and warmth.column(table) is not None
            every = _Curve(None, np.array([row.line for row in kept]), found)
            speeds = found.get(SPEED) if first == RADIUS else None
            for points, speed in blocks.named(table, kept, speeds):
                curve = every.part(points, speed)
                parts = [np.arange(len(points))] if logged else _traces(curve, first)
                # A name belongs to the curve below it, but a column holds for every row.
                curves += [
                    curve.part(part, speed if speeds is not None or not n else None)
                    for n, part in enumerate(parts)
                ]
                if len(curves) > MAX_SPEEDS:
                    raise source.error(f"it has more than the limit of {MAX_SPEEDS} curves")
    log.note_the_rest(sheets)
    if words := reading.camera.words():
        source.note(words)
    return curves


def _traces(curve: _Curve, first: str) -> list[Indices]:
    """The points of each pass over `first`, within each block that names its temperature."""
    x, h = curve.found[first], curve.found[HEIGHT]
    changes = np.flatnonzero(np.diff(curve.found.get(warmth.TEMPERATURE, np.zeros(1)))) + 1
    return [
        block[part]
        for block in np.split(np.arange(len(x)), changes)
        for part in blocks.traced(curve.lines[block], x[block], h[block])
    ]


def quantities(
    source: Source, table: Table, chosen: columns.Columns, case: Case, reading: Reading
) -> tuple[list[Row], dict[str, Array]]:
    """The rows that are used, and each quantity in them, in rod radii and rev/s."""
    view = reading.camera
    common = sharing.chosen(source, table, chosen[HEIGHT], view)
    if common is None and _is_the_climb(table, chosen, reading):
        common = {}
    chosen = chosen | (common or {})
    kept, numbers = columns.numbers(source, table, chosen)
    for quantity, origin, sign in [(RADIUS, view.axis, 1), (HEIGHT, view.level, view.sign)]:
        for n in chosen.get(quantity, ()):
            numbers[n] = sign * (numbers[n][0] - origin), numbers[n][1]
    converter, length = Converter(source, case.rod_radius, view.metres), reading.length_unit
    of_height = numbers[chosen[HEIGHT][0]][1][0]
    if RADIUS in chosen and not (length or of_height or view.metres):
        radii, of_radii = numbers[chosen[RADIUS][0]]
        length = None if of_radii[0] else converter.length_unit(camera.nearest_radius(radii))
    unsaid = {SPEED: reading.speed_unit, UNCERTAINTY: of_height or length}
    unsaid |= {q: sharing.unit(table, n) or length for q, (n,) in (common or {}).items()}
    values = {}
    for n in chosen.pop(sharing.SCALE, ()):
        values[sharing.SCALE] = sharing.in_per_cent(source, table, n, numbers[n][0])
    for quantity in sharing.ANGLES:
        for n in chosen.pop(quantity, ()):
            values[quantity] = numbers[n][0]
    values |= {
        quantity: converter.values(
            quantity,
            [
                (numbers[n][0], [u or unsaid.get(quantity, length) for u in numbers[n][1]])
                for n in found
            ],
        )
        for quantity, found in chosen.items()
    }
    return kept, values if common is None else sharing.settled(source, values, case.rod_radius)


def _is_the_climb(table: Table, chosen: columns.Columns, reading: Reading) -> bool:
    """Whether the heights at the rod are headed as climbs, and no option says otherwise."""
    if RADIUS in chosen or reading.heights_from or reading.origin is not None:
        return False
    return any(headings.says_climb(table.header[n]) for n in chosen[HEIGHT] if table.header[n:])


def _with_speeds(source: Source, curves: list[_Curve], given: object) -> list[_Curve]:
    words = (
        re.split(r"(?<=[a-zA-Z]),|;", given)
        if isinstance(given, str)
        else np.atleast_1d(np.array(given, dtype=object))
    )
    speeds = [OPTIONS["speed"].read("profile SPEED", w) for w in words if w not in (None, "")]
    named = [curve.speed for curve in curves if curve.speed is not None]
    if len(speeds) == 1 and len(named) == len(curves) > 1:
        curves = [
            c for c in curves if np.isclose(abs(c.speed or 0), abs(speeds[0]), blocks.SAME_SPEED)
        ]
        listing = ", ".join(f"{speed:.4g}" for speed in named)
        if not curves:
            raise source.error(f"it has curves at {listing} rev/s, and none at {speeds[0]:.4g}")
        source.note(f"Of its curves at {listing} rev/s, only that at the given speed is used.")
        return curves
    if len(speeds) == 1 and len(curves) > 1 and not _clash(curves, RADIUS):
        curves = [replace(_joined(source, curves), speed=next(iter(named), None))]
    if len(speeds) == len(curves):
        for curve, speed in zip(curves, speeds, strict=True):
            if curve.speed is not None and not np.isclose(
                abs(curve.speed), abs(speed), blocks.SAME_SPEED
            ):
                raise source.error(
                    f"it names {curve.speed:.4g} rev/s, and the given speed is {speed:.4g} rev/s. "
                    "Leave out the given speed, or correct the file"
                )
        return [replace(curve, speed=speed) for curve, speed in zip(curves, speeds, strict=True)]
    if not speeds and len(named) == len(curves):
        source.note(f"Its speeds are {', '.join(f'{speed:.4g}' for speed in named)} rev/s.")
        return curves
    if len(curves) == 1:
        raise source.error("it does not say its speed. Give one after its name, such as 156rpm")
    raise source.error(
        f"it holds {_listed(curves)}, and does not say the speed of each. Name them, as in "
        "`# 156 rpm`, or give the speeds after the file's name, as in 156rpm,174rpm"
    )


def _clash(curves: list[_Curve], first: str) -> bool:
    traces = [(curve.found[first], curve.found[HEIGHT]) for curve in curves]
    return any(blocks.differ(*pair) for pair in itertools.combinations(traces, 2))


def _listed(curves: list[_Curve]) -> str:
    return f"{len(curves)} curves (from lines {', '.join(str(c.lines[0]) for c in curves[:8])})"


def _joined(source: Source, curves: list[_Curve]) -> _Curve:
    for quantity, plural in [
        (sharing.BY_ROD, "heights above the contact line at rest"),
        (UNCERTAINTY, "uncertainties"),
        (warmth.TEMPERATURE, "temperatures"),
    ]:
        if len({quantity in curve.found for curve in curves}) > 1:
            raise source.error(f"some of its tables have {plural}, and some have none")
    if len(curves) > 1:
        source.note(f"Its {_listed(curves)} were taken as parts or repeats of one.")
    shared = set.intersection(*(set(curve.found) for curve in curves))
    found = {q: np.concatenate([curve.found[q] for curve in curves]) for q in shared}
    return _Curve(None, np.concatenate([curve.lines for curve in curves]), found)


def check(
    source: Source, case: Case, reading: Reading, lines: Array, found: dict[str, Array]
) -> None:
    """Refuse heights and uncertainties that cannot be."""
    h, sigma = found[HEIGHT], found.get(UNCERTAINTY)
    if (np.ptp(h) if reading.free_level else np.abs(h).max()) > max(tank_of(case).fill, 10):
        raise source.error(
            f"a height of {np.abs(h).max():.3g} R is beyond the tank. Look at its unit. "
            + camera.ADVICE
        )
    if sigma is not None and sigma.min() <= 0:
        raise source.error(f"the uncertainty in line {lines[sigma.argmin()]} must be above 0")


def _measurement(
    source: Source, case: Case, reading: Reading, curve: _Curve, speed: Array, r: Array
) -> Measurement:
    found = curve.found
    check(source, case, reading, curve.lines, found)
    h, sigma = found[HEIGHT], found.get(UNCERTAINTY)
    order, name = np.lexsort((h, r, speed)), source.name
    warmer = None
    if warmth.TEMPERATURE in found:
        warmer = levels.warmer(source, case, speed, found[warmth.TEMPERATURE])[order]
    shared = sharing.errors(source, found, order, case.rod_radius)
    notes = tuple(f"{name}: {note}" for note in source.notes)
    sigma = None if sigma is None else sigma[order]
    torques = found.get(torque.TORQUE, np.nan * h)[order]
    return Measurement(
        name,
        speed[order],
        r[order],
        h[order],
        sigma,
        notes,
        RADIUS in found,
        from_meniscus=bool(shared),
        warmer=warmer,
        shared=shared,
        torque=torques if np.isfinite(torques).any() else None,
    )
