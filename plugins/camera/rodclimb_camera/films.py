"""Measure the climb H(t) in a film, and the settled climb of each speed step."""

from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rodclimb import InputError, ResultWarning, commands
from rodclimb.aliases import Array, Report
from rodclimb.commands import legible, so_far
from rodclimb_camera import photograph_plot
from rodclimb_camera.bench import Bench, without_rest
from rodclimb_camera.photographs import film, heights, plateaus
from rodclimb_camera.photographs.heights import Gauge
from rodclimb_camera.photographs.line import Line
from rodclimb_camera.photographs.picture import Picture, Unmeasurable
from rodclimb_camera.photographs.plateaus import NoPlateau, Plateau
from rodclimb_camera.photographs.series import Reading
from rodclimb_camera.request import Request
from rodclimb_camera.result import History, MeasuredClimb, Shot, assembled
from rodclimb_lab.measurements import Step

PER_SECOND, MOST_FRAMES = 10.0, 6000
"""The most frames that are measured per second and in all. A long film is sampled more thinly."""
_NO_REST = "Climbs count from the liquid at rest, and the film shows none."
_CLEAR = 5
"""A change of the contact line by fewer standard errors than this may be noise."""
_STILL = 0.01
"""A line at rest may move by this fraction of its later climb."""
_REPORTED = 50
"""The number of frames between two progress reports."""


def _frame(path: Path, time: float) -> Picture:
    return Picture.from_pixels(film.frame_at(path, time))


def _within(step: Step, fraction: float, end: float) -> float:
    """Return the time at this fraction of the part of the step that the film shows."""
    first = max(step.start, 0)
    return first + fraction * (min(step.end, end) - first)


def _bench(path: Path, steps: list[Step], end: float, request: Request) -> tuple[float, Bench]:
    """Return the time of the frame that is taken as at rest, and the calibration from it."""
    turning = sorted((x for x in steps if x.speed), key=lambda step: -abs(step.speed))
    fast = [partial(_frame, path, _within(step, 0.75, end)) for step in turning]
    rest = next((step for step in steps if not step.speed), None)
    if not rest and request.is_marked:
        return 0.0, Bench.without_a_picture_at_rest(fast[0](), request)
    times = [_within(rest, fraction, end) for fraction in (0.5, 0.75, 0.25)] if rest else [0.0]
    refusals = []
    for time in times:
        try:
            return time, Bench.calibrate(_frame(path, time), fast, request)
        except Unmeasurable as error:
            refusals.append(without_rest(f"the frame at {time:.3g} s", error))
    raise refusals[0]


def _so_far(times: list[float], readings: list[Reading | str], bench: Bench) -> dict[str, Any]:
    """Return the partial result that is reported if the time limit is reached."""
    gauge = bench.gauged([bench.series.rest])
    rows = [
        {"time_s": float(time), "climb_m": float(gauge.climb(reading.line.front))}
        for time, reading in zip(times, readings, strict=True)
        if isinstance(reading, Reading)
    ]
    return {"rows": rows}


def _followed(
    path: Path, bench: Bench, end: float, report: Report
) -> tuple[Array, list[Reading | str]]:
    """Return the time of each sampled frame, and its reading or the reason why it has none."""
    times, readings = list[float](), list[Reading | str]()
    rate = min(PER_SECOND, MOST_FRAMES / end) if end < np.inf else PER_SECOND
    for time, pixels in film.frames(path, rate):
        with so_far(lambda: _so_far(times, readings, bench)):
            commands.check_time()
        if not len(times) % _REPORTED:
            total = f" of {end:.0f}" if end < np.inf else ""
            report(f"Measuring at {time:.0f} s{total}")
        times.append(time)
        try:
            readings.append(bench.read(bench.series.view.working(Picture.from_pixels(pixels))))
        except Unmeasurable as error:
            readings.append(str(error))
    return np.array(times), readings


def _typical(readings: list[Reading]) -> Line:
    """Return the median contact line of the later half of a step."""
    lines = [reading.line for reading in readings[len(readings) // 2 :]]
    front, depth, tilt, blur = np.median([(x.front, x.depth, x.tilt, x.blur) for x in lines], 0)
    return Line(front, depth, tilt, np.median([x.errors for x in lines], axis=0), blur)


def _warnings(name: str, plateau: Plateau) -> list[ResultWarning]:
    texts = []
    if plateau.unsettled:
        texts.append(
            ResultWarning(
                "unsettled",
                f"The climb of {name} has not settled: about {1e3 * abs(plateau.remaining):.2g} "
                "mm of it is extrapolated, and counts as an error. Wait longer at that speed.",
            )
        )
    if plateau.oscillation:
        amplitude, frequency = plateau.oscillation
        texts.append(
            ResultWarning(
                "oscillating",
                f"The climb of {name} oscillates by ± {1e3 * amplitude:.2g} mm at {frequency:.3g} "
                "Hz, and its mean is given. If that is the rod's own frequency, the rod wobbles. "
                "Otherwise the climb is unstable, and has no steady state.",
            )
        )
    return texts


def _check_the_first_frames(climbs: Array, first_step: Plateau | None, rest_error: float) -> None:
    """Raise InputError unless the contact line stands still at first and then climbs.

    A line that moves from the first frame on, or that never moves, may already be in mid-climb.
    """
    first = climbs[np.isfinite(climbs)][: plateaus.FEWEST]
    has_climbed = first_step and abs(first_step.height) > _CLEAR * np.hypot(
        first_step.error, rest_error
    )
    if not (
        first_step
        and has_climbed
        and np.ptp(first) < min(rest_error, _STILL * abs(first_step.height))
    ):
        raise InputError(
            f"{_NO_REST} The line does not first stand still and then climb, so the rod may have "
            "been turning already. Start the film before the rod, or mark the line at rest with "
            "--rod-at and --line-at."
        )


def _shot(path: Path, bench: Bench, name: str, step: Step, time: float) -> Shot:
    picture = bench.series.view.working(_frame(path, time))
    try:
        findings = bench.findings(picture, bench.read(picture))
    except Unmeasurable:
        findings = None
    return Shot(
        name, step.speed, time, findings=findings, drawn=photograph_plot.drawn(picture, findings)
    )


def _on_the_films_clock(steps: list[Step], start: float) -> list[Step]:
    """Delay the steps by `start`, and fill any time before the first with a step at rest."""
    steps = [replace(step, start=step.start + start, end=step.end + start) for step in steps]
    if steps[0].start > 0:
        return [Step(0.0, steps[0].start, 0.0), *steps]
    return steps


def _shown(steps: list[Step], end: float) -> list[Step]:
    """Return the steps that the film shows. Raise InputError if the rod turns in none of them."""
    shown = [step for step in steps if step.start < end and step.end > 0]
    if not any(step.speed for step in shown):
        raise InputError(
            f"The film lasts {end:.4g} s, and the rod turns at no time in it. Look at --speeds and "
            "--start."
        )
    return shown


def _by_step(
    steps: list[Step], times: Array, readings: list[Reading | str]
) -> dict[Step, list[Reading | str]]:
    frames = list(zip(times, readings, strict=True))
    return {
        step: [reading for time, reading in frames if step.start <= time < step.end]
        for step in steps
    }


def _gauge(bench: Bench, by_step: dict[Step, list[Reading | str]]) -> Gauge:
    """Return the gauge that is fitted to the line at rest and to a typical line of each step."""
    lines = [bench.series.rest]
    for readings in by_step.values():
        if usable := [reading for reading in readings if isinstance(reading, Reading)]:
            lines.append(_typical(usable))
    return bench.gauged(lines)


def _history(
    steps: list[Step], times: Array, readings: list[Reading | str], gauge: Gauge
) -> History:
    """Return each frame's speed, climb and standard error. An unmeasured frame has NaN."""
    fronts, errors = np.transpose(
        [(x.line.front, x.error) if isinstance(x, Reading) else (np.nan, np.nan) for x in readings]
    )
    current = np.searchsorted([step.start for step in steps], times, "right") - 1
    speeds = np.array([step.speed for step in steps])[current]
    return History(times, speeds, gauge.climb(fronts), errors * gauge.pixel)


def _settled_climbs(
    path: Path, bench: Bench, by_step: dict[Step, list[Reading | str]], history: History
) -> tuple[list[Shot], dict[Step, Plateau], list[ResultWarning]]:
    """Return a shot for each step, the plateaus of the steps that have one, and warnings."""
    shots, settled, warnings = [], {}, []
    for step, readings in by_step.items():
        name = f"{legible(path.name)}, {60 * step.speed:.4g} rpm from {max(step.start, 0):.4g} s"
        try:
            plateau = plateaus.estimate(history.times, history.climbs, history.errors, step)
        except NoPlateau as error:
            causes = _failures(readings).most_common(1)
            reason = ": ".join([str(error), *(cause for cause, _ in causes)])
            shots.append(Shot(name, step.speed, max(step.start, 0), reason=reason))
            continue
        settled[step] = plateau
        shot = _shot(path, bench, name, step, plateau.time)
        shots.append(shot.with_climb(plateau.height, plateau.error))
        warnings += _warnings(name, plateau)
    return shots, settled, warnings


def _failures(readings: list[Reading | str]) -> Counter[str]:
    """Count the frames that could not be measured, by their reason."""
    return Counter(reading for reading in readings if isinstance(reading, str))


def _zero(settled: dict[Step, Plateau], rest_time: float, gauge: Gauge) -> tuple[float, float]:
    """Return the height of the line at rest and its standard error, in metres.

    The plateau of the step at rest is a better zero than the one frame of the calibration.
    """
    for step, plateau in settled.items():
        if not step.speed and step.start <= rest_time < step.end:
            return plateau.height, plateau.error
    return 0.0, heights.own_error(gauge.rest) * gauge.pixel


def _check_the_clock(history: History, steps: list[Step], start: float) -> None:
    """Raise InputError if the climb clearly changes at other times than the speed does."""
    late = plateaus.clock_offset(history.times, history.climbs, steps)
    if late is not None:
        raise InputError(
            f"The climb changes about {abs(late):.2g} s {'later' if late > 0 else 'earlier'} than "
            "the speeds do, so a plateau may belong to another speed. Try --start "
            f"{start + late:.3g}s."
        )


def measured(
    path: Path, steps: list[Step], notes: list[str], request: Request, report: Report
) -> MeasuredClimb:
    """Measure a film in which the rod goes through these steps of speed."""
    if request.lines_at:
        raise InputError("--line-at FILE=ROW is for photographs. A film takes the row at rest.")
    end = film.duration(path) or np.inf
    steps = _on_the_films_clock(steps, request.start)
    shown = _shown(steps, end)
    first_frames_are_rest = all(step.speed for step in shown) and not request.is_marked
    if first_frames_are_rest and shown[0].start < 0:
        raise InputError(f"{_NO_REST} Start it before the rod.")

    report("Looking for the rod")
    rest_time, bench = _bench(path, shown, end if end < np.inf else shown[-1].start + 1, request)
    times, readings = _followed(path, bench, end, report)
    by_step = _by_step(steps, times, readings)
    gauge = _gauge(bench, by_step)
    history = _history(steps, times, readings, gauge)
    shots, settled, warnings = _settled_climbs(path, bench, by_step, history)

    level, rest_error = _zero(settled, rest_time, gauge)
    if first_frames_are_rest:
        _check_the_first_frames(history.climbs, settled.get(shown[0]), rest_error)
        notes = [*notes, "The line stands still in the first frames, so they are taken as at rest."]
    _check_the_clock(history, steps, request.start)
    for cause, count in _failures(readings).items():
        notes = [*notes, f"{count} of {len(readings)} frames have no height: {cause}."]
    shots = [x if x.climb is None else x.with_climb(x.climb - level, x.error) for x in shots]
    history = history._replace(climbs=history.climbs - level)
    return assembled(
        shots, gauge, rest_error, bench.series.view.picture.shrink, notes, warnings, history
    )
