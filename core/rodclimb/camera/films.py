"""H(t) in a film, and the climb of each of its speed steps."""

from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rodclimb import deadline
from rodclimb.aliases import Array, Report
from rodclimb.camera.bench import Bench, without_rest
from rodclimb.camera.request import Request
from rodclimb.camera.result import History, MeasuredClimb, Shot, assembled
from rodclimb.errors import InputError, legible, so_far
from rodclimb.lab.photographs import film, heights, plateaus
from rodclimb.lab.photographs.line import Line
from rodclimb.lab.photographs.picture import Picture, Unmeasurable
from rodclimb.lab.photographs.plateaus import NoPlateau, Plateau
from rodclimb.lab.photographs.series import Reading
from rodclimb.lab.photographs.speeds import Step
from rodclimb.pictures import photograph_plot

PER_SECOND, MOST_FRAMES = 10.0, 6000
"""That are measured. A longer film is sampled more thinly."""
_NO_REST = "Climbs count from the liquid at rest, and the film shows none."
_CLEAR = 5
"""In standard errors: a smaller change of the line may be noise."""
_STILL = 0.01
"""The share of its climb by which a line at rest may move."""
_REPORTED = 50


def _frame(path: Path, time: float) -> Picture:
    return Picture.of(film.frame_at(path, time))


def _within(step: Step, share: float, end: float) -> float:
    first = max(step.start, 0)
    return first + share * (min(step.end, end) - first)


def _bench(path: Path, steps: list[Step], end: float, request: Request) -> tuple[float, Bench]:
    """With the time of the frame at rest."""
    turning = sorted((x for x in steps if x.speed), key=lambda step: -abs(step.speed))
    fast = [partial(_frame, path, _within(step, 0.75, end)) for step in turning]
    first, refusals = next((step for step in steps if not step.speed), None), []
    if not first and request.is_marked:
        return 0.0, Bench.without_a_picture_at_rest(fast[0](), request)
    for time in [_within(first, share, end) for share in (0.5, 0.75, 0.25)] if first else [0.0]:
        try:
            return time, Bench.of(_frame(path, time), fast, request)
        except Unmeasurable as error:
            refusals.append(without_rest(f"the frame at {time:.3g} s", error))
    raise refusals[0]


def _so_far(times: list[float], found: list[Reading | str], bench: Bench) -> dict[str, Any]:
    gauge = bench.gauged([bench.series.rest])
    rows = [
        {"time_s": float(time), "climb_m": float(gauge.climb(reading.line.front))}
        for time, reading in zip(times, found, strict=True)
        if isinstance(reading, Reading)
    ]
    return {"rows": rows}


def _followed(
    path: Path, bench: Bench, end: float, report: Report
) -> tuple[Array, list[Reading | str]]:
    """The time of each frame, and its reading or why it has none."""
    times, found = list[float](), list[Reading | str]()
    rate = min(PER_SECOND, MOST_FRAMES / end) if end < np.inf else PER_SECOND
    for time, pixels in film.frames(path, rate):
        with so_far(lambda: _so_far(times, found, bench)):
            deadline.check()
        if not len(times) % _REPORTED:
            report(f"Measuring at {time:.0f} s" + f" of {end:.0f}" * (end < np.inf))
        times.append(time)
        try:
            found.append(bench.read(bench.series.view.working(Picture.of(pixels))))
        except Unmeasurable as error:
            found.append(str(error))
    return np.array(times), found


def _typical(readings: list[Reading]) -> Line:
    """The median line of a step's later half."""
    lines = [each.line for each in readings[len(readings) // 2 :]]
    front, depth, tilt, blur = np.median([(x.front, x.depth, x.tilt, x.blur) for x in lines], 0)
    return Line(front, depth, tilt, np.median([x.errors for x in lines], axis=0), blur)


def _doubts(name: str, found: Plateau) -> list[str]:
    texts = [
        f"The climb of {name} has not settled: about {1e3 * abs(found.remaining):.2g} mm of it is "
        "extrapolated, and counts as an error. Wait longer at that speed."
    ] * found.unsettled
    if found.oscillation:
        amplitude, frequency = found.oscillation
        texts.append(
            f"The climb of {name} oscillates by ± {1e3 * amplitude:.2g} mm at {frequency:.3g} Hz, "
            "and its mean is given. At the rod's own frequency that is a wobble. Otherwise the "
            "climb is unstable, and no steady state."
        )
    return texts


def _check_the_first_frames(climbs: Array, first_step: Plateau | None, own: float) -> None:
    """Raise InputError unless the line stands still at first, and then climbs. A line that moves
    from the first frame on, or never, may be in mid-climb."""
    first = climbs[np.isfinite(climbs)][: plateaus.FEWEST]
    has_climbed = first_step and abs(first_step.height) > _CLEAR * np.hypot(first_step.error, own)
    if not (
        first_step and has_climbed and np.ptp(first) < min(own, _STILL * abs(first_step.height))
    ):
        raise InputError(
            f"{_NO_REST} The line does not first stand still and then climb, so the rod may have "
            "been turning already. Start the film before the rod, or mark the line at rest with "
            "--rod-at and --line-at."
        )


def _shot(path: Path, bench: Bench, name: str, step: Step, time: float) -> Shot:
    picture = bench.series.view.working(_frame(path, time))
    try:
        found = bench.findings(picture, bench.read(picture))
    except Unmeasurable:
        found = None
    return Shot(name, step.speed, time, findings=found, drawn=photograph_plot.drawn(picture, found))


def measured(
    path: Path, steps: list[Step], notes: list[str], request: Request, report: Report
) -> MeasuredClimb:
    if request.lines_at:
        raise InputError("--line-at FILE=ROW is for photographs. A film takes the row at rest.")
    end, warnings = film.duration(path) or np.inf, list[str]()
    steps = [replace(x, start=x.start + request.start, end=x.end + request.start) for x in steps]
    steps = [Step(0.0, steps[0].start, 0.0)] * (steps[0].start > 0) + steps
    shown = [step for step in steps if step.start < end and step.end > 0]
    if not any(step.speed for step in shown):
        raise InputError(
            f"The film lasts {end:.4g} s, and the rod turns at no time in it. Look at --speeds and "
            "--start."
        )
    begins_turning = all(step.speed for step in shown)
    if begins_turning and shown[0].start < 0 and not request.is_marked:
        raise InputError(f"{_NO_REST} Start it before the rod.")
    report("Looking for the rod")
    resting, bench = _bench(path, shown, end if end < np.inf else shown[-1].start + 1, request)
    times, readings = _followed(path, bench, end, report)
    inside = {
        x: [r for t, r in zip(times, readings, strict=True) if x.start <= t < x.end] for x in steps
    }
    good = [[r for r in ours if isinstance(r, Reading)] for ours in inside.values()]
    gauge = bench.gauged([bench.series.rest, *map(_typical, filter(None, good))])
    fronts, errors = np.transpose(
        [(x.line.front, x.error) if isinstance(x, Reading) else (np.nan,) * 2 for x in readings]
    )
    climbs, errors = gauge.climb(fronts), errors * gauge.pixel
    shots, settled = [], {}
    for step, ours in inside.items():
        name = f"{legible(path.name)}, {60 * step.speed:.4g} rpm from {max(step.start, 0):.4g} s"
        try:
            found = settled[step] = plateaus.of(times, climbs, errors, step)
        except NoPlateau as error:
            causes = Counter(x for x in ours if isinstance(x, str)).most_common(1)
            reason = ": ".join([str(error), *(cause for cause, _ in causes)])
            shots.append(Shot(name, step.speed, max(step.start, 0), reason=reason))
            continue
        shots.append(
            _shot(path, bench, name, step, found.time).with_climb(found.height, found.error)
        )
        warnings += _doubts(name, found)
    # The plateau of the step at rest is a better zero than its one frame.
    zero = next((x for s, x in settled.items() if not s.speed and s.start <= resting < s.end), None)
    level, at_rest = (
        (zero.height, zero.error) if zero else (0.0, heights.own_error(gauge.rest) * gauge.pixel)
    )
    if begins_turning and not request.is_marked:
        _check_the_first_frames(climbs, settled.get(shown[0]), at_rest)
        notes = [*notes, "The line stands still in the first frames, so they are taken as at rest."]
    shots = [x if x.climb is None else x.with_climb(x.climb - level, x.error) for x in shots]
    if (late := plateaus.misfit_of_clock(times, climbs, steps)) is not None:
        raise InputError(
            f"The climb changes about {abs(late):.2g} s {'later' if late > 0 else 'earlier'} than "
            "the speeds do, so a plateau may belong to another speed. Try --start "
            f"{request.start + late:.3g}s."
        )
    for cause, count in Counter(x for x in readings if isinstance(x, str)).items():
        notes = [*notes, f"{count} of {len(readings)} frames have no height: {cause}."]
    last = np.searchsorted([step.start for step in steps], times, "right") - 1
    history = History(times, np.array([x.speed for x in steps])[last], climbs - level, errors)
    return assembled(
        shots, gauge, at_rest, bench.series.view.picture.shrink, notes, warnings, history
    )
