"""Measure the climbs in a set of photographs."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rodclimb import InputError, ResultWarning, commands
from rodclimb.aliases import Report
from rodclimb.commands import legible, so_far
from rodclimb_camera import photograph_plot
from rodclimb_camera.bench import Bench, without_rest
from rodclimb_camera.photographs import heights, stills
from rodclimb_camera.photographs.heights import Gauge
from rodclimb_camera.photographs.picture import Picture, Unmeasurable
from rodclimb_camera.photographs.series import Reading
from rodclimb_camera.photographs.stills import Unreadable
from rodclimb_camera.request import Request
from rodclimb_camera.result import MeasuredClimb, Shot, assembled


def _load(path: Path) -> Picture:
    return Picture.from_pixels(stills.read(path))


def _bench(speeds: dict[Path, float], request: Request) -> tuple[Path | None, Bench]:
    """Calibrate from the first picture at rest that can be measured, and return its path too.

    The path is None if the user's marks take the place of a picture at rest.
    """
    turning = sorted(filter(speeds.get, speeds), key=lambda path: -abs(speeds[path]))
    rests, refusals = [path for path in speeds if not speeds[path]], []
    if turning and not rests and request.is_marked:
        try:
            return None, Bench.without_a_picture_at_rest(_load(turning[0]), request)
        except Unreadable as error:
            raise InputError(f"{legible(turning[0])}: {error}.") from None
    if not turning:
        raise InputError(
            "No picture is of a turning rod. Name each by its speed, as 25rpm.jpg, or give "
            "--speeds."
        )
    if not rests:
        raise InputError(
            "Climbs count from the liquid at rest. Add a picture of it, named rest.jpg or "
            "with a speed of 0, from the same position of the camera. Or give --rod-at and "
            "--line-at."
        )
    for path in rests:
        try:
            return path, Bench.calibrate(_load(path), [partial(_load, x) for x in turning], request)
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
    findings = bench.findings(picture, reading)
    return Shot(
        name, speed, findings=findings, drawn=photograph_plot.drawn(picture, findings)
    ), reading


def _so_far(taken: list[tuple[Shot, Reading | None]], bench: Bench) -> dict[str, Any]:
    """Return the partial result that is reported if the time limit is reached."""
    lines = [(shot, reading.line) for shot, reading in taken if reading]
    gauge = bench.gauged([bench.series.rest, *(line for _, line in lines)])
    return {"rows": [shot.label | {"climb_m": float(gauge.climb(x.front))} for shot, x in lines]}


def _with_climbs(
    taken: list[tuple[Shot, Reading | None]], gauge: Gauge, rest: Path | None
) -> tuple[list[Shot], float, list[ResultWarning]]:
    """Return the shots with their climbs, the standard error of the line at rest, and warnings.

    That error grows if another picture at rest disagrees with the one at the path `rest`.
    """
    rest_error = own_error = heights.own_error(gauge.rest) * gauge.pixel
    shots, warnings = [], []
    for shot, reading in taken:
        if reading:
            climb, error = float(gauge.climb(reading.line.front)), reading.error * gauge.pixel
            shot = shot.with_climb(climb, error)
            if rest and not shot.speed and abs(climb) > 3 * np.hypot(error, own_error):
                rest_error = max(rest_error, abs(climb))
                warnings.append(
                    ResultWarning(
                        "rest_differs",
                        f"In {shot.name} the liquid at rest stands {1e3 * climb:+.3f} mm from "
                        f"that in {legible(rest.name)}, which is used. The contact line sticks, "
                        "or had not settled. That distance counts as the error of the line at "
                        "rest.",
                    )
                )
        shots.append(shot)
    return shots, rest_error, warnings


def measured(
    named: dict[Path, float | str], notes: list[str], request: Request, report: Report
) -> MeasuredClimb:
    """Measure the photographs. `named` has each one's speed, or the reason why it has none."""
    speeds = {path: x for path, x in named.items() if not isinstance(x, str)}
    for name in request.lines_at.keys() - {path.name for path in speeds}:
        raise InputError(f"--line-at names {name!r}, which is no picture that has a speed.")
    report("Looking for the rod")
    rest, bench = _bench(speeds, request)
    order = sorted(speeds, key=lambda path: (abs(speeds[path]), path != rest))
    taken: list[tuple[Shot, Reading | None]] = []
    for n, path in enumerate(order):
        with so_far(lambda: _so_far(taken, bench)):
            commands.check_time()
        report(f"Measuring {legible(path.name)}, {n + 1} of {len(order)}")
        taken.append(
            _shot(path, speeds[path], bench, path == rest, request.lines_at.get(path.name))
        )
    lines = [reading.line for _, reading in taken if reading]
    gauge = bench.gauged(lines if rest else [bench.series.rest, *lines])
    shots, rest_error, warnings = _with_climbs(taken, gauge, rest)
    shots += [Shot(legible(p.name), None, reason=x) for p, x in named.items() if isinstance(x, str)]
    return assembled(shots, gauge, rest_error, bench.series.view.picture.shrink, notes, warnings)
