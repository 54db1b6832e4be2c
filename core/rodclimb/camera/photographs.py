"""The climbs in a set of photographs."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rodclimb import deadline
from rodclimb.aliases import Report
from rodclimb.camera.bench import Bench, without_rest
from rodclimb.camera.request import Request
from rodclimb.camera.result import MeasuredClimb, Shot, assembled
from rodclimb.errors import InputError, legible, so_far
from rodclimb.lab.photographs import heights, stills
from rodclimb.lab.photographs.picture import Picture, Unmeasurable
from rodclimb.lab.photographs.series import Reading
from rodclimb.lab.photographs.stills import Unreadable
from rodclimb.pictures import photograph_plot


def _load(path: Path) -> Picture:
    return Picture.of(stills.read(path))


def _bench(speeds: dict[Path, float], request: Request) -> tuple[Path | None, Bench]:
    """From the first picture at rest that can be measured."""
    turning = sorted(filter(speeds.get, speeds), key=lambda path: -abs(speeds[path]))
    rests, refusals = [path for path in speeds if not speeds[path]], []
    if turning and not rests and request.is_marked:
        try:
            return None, Bench.without_a_picture_at_rest(_load(turning[0]), request)
        except Unreadable as error:
            raise InputError(f"{legible(turning[0])}: {error}.") from None
    if not rests or not turning:
        raise InputError(
            "No picture is of a turning rod. Name each by its speed, as 25rpm.jpg, or give "
            "--speeds."
            if not turning
            else "Climbs count from the liquid at rest. Add a picture of it, named rest.jpg or "
            "with a speed of 0, from the same position of the camera. Or give --rod-at and "
            "--line-at."
        )
    for path in rests:
        try:
            return path, Bench.of(_load(path), [partial(_load, x) for x in turning], request)
        except (Unmeasurable, Unreadable) as error:
            refusals.append(without_rest(legible(path), error))
    raise refusals[0]


def _shot(
    path: Path, speed: float, bench: Bench, at_rest: bool, marked: float | None
) -> tuple[Shot, Reading | None]:
    name, whole = legible(path.name), None
    try:
        picture = bench.series.view.working(whole := _load(path))
        reading = bench.at_rest if at_rest else bench.read(picture, marked)
    except (Unmeasurable, Unreadable) as error:
        drawn = photograph_plot.drawn(whole, None) if whole else None
        return Shot(name, speed, reason=str(error), drawn=drawn), None
    found = bench.findings(picture, reading)
    return Shot(name, speed, findings=found, drawn=photograph_plot.drawn(picture, found)), reading


def _so_far(taken: list[tuple[Shot, Reading | None]], bench: Bench) -> dict[str, Any]:
    lines = [(shot, reading.line) for shot, reading in taken if reading]
    gauge = bench.gauged([bench.series.rest, *(line for _, line in lines)])
    return {"rows": [shot.label | {"climb_m": float(gauge.climb(x.front))} for shot, x in lines]}


def measured(
    named: dict[Path, float | str], notes: list[str], request: Request, report: Report
) -> MeasuredClimb:
    """`named` has each picture's speed, or why it has none."""
    speeds = {path: x for path, x in named.items() if not isinstance(x, str)}
    for name in request.lines_at.keys() - {path.name for path in speeds}:
        raise InputError(f"--line-at names {name!r}, which is no picture that has a speed.")
    report("Looking for the rod")
    rest, bench = _bench(speeds, request)
    taken: list[tuple[Shot, Reading | None]] = []
    for n, path in enumerate(order := sorted(speeds, key=lambda x: (abs(speeds[x]), x != rest))):
        with so_far(lambda: _so_far(taken, bench)):
            deadline.check()
        report(f"Measuring {legible(path.name)}, {n + 1} of {len(order)}")
        taken.append(
            _shot(path, speeds[path], bench, path == rest, request.lines_at.get(path.name))
        )
    lines = [reading.line for _, reading in taken if reading]
    gauge = bench.gauged(lines if rest else [bench.series.rest, *lines])
    at_rest = own_error = heights.own_error(gauge.rest) * gauge.pixel
    shots, warnings = [], []
    for shot, reading in taken:
        if reading:
            climb, error = float(gauge.climb(reading.line.front)), reading.error * gauge.pixel
            shot = shot.with_climb(climb, error)
            if rest and not shot.speed and abs(climb) > 3 * np.hypot(error, own_error):
                at_rest = max(at_rest, abs(climb))
                warnings.append(
                    f"In {shot.name} the liquid at rest stands {1e3 * climb:+.3f} mm from that in "
                    f"{legible(rest.name)}, which is used. The contact line sticks, or had not "
                    "settled. That distance counts as the error of the line at rest."
                )
        shots.append(shot)
    shots += [Shot(legible(p.name), None, reason=x) for p, x in named.items() if isinstance(x, str)]
    return assembled(shots, gauge, at_rest, bench.series.view.picture.shrink, notes, warnings)
