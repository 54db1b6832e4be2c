"""Calibrate the camera's set-up from a picture at rest and a picture of a climb.

The resulting `Bench` measures the contact line in all other pictures.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from rodclimb import InputError
from rodclimb_camera.photograph_plot import Findings
from rodclimb_camera.photographs import false_lines, heights, marks, outline, rod, sighting, width
from rodclimb_camera.photographs.heights import Gauge
from rodclimb_camera.photographs.line import Line
from rodclimb_camera.photographs.picture import Picture, Unmeasurable
from rodclimb_camera.photographs.series import NoLineAtRest, Reading, Series
from rodclimb_camera.photographs.sighting import View
from rodclimb_camera.photographs.stills import Unreadable
from rodclimb_camera.request import Request

Loader = Callable[[], Picture]
_TRIED = 4
"""Only this many of the fastest pictures are tried for the calibration."""
_UPSIDE_DOWN = "the pictures seem to be upside down. Turn them, or else mark the rod"
_WALL = "the line that was found stays in view below a climb, as the vessel's wall does"
_MARK_IT = "Add its own row to --line-at, as in --line-at 410,25rpm.jpg=362"
ADVICE = (
    "--rod-at LEFT,RIGHT,ROW says where the bare rod's edges are, and --line-at ROW where the "
    "front of the line at rest is, in pixels"
)


@dataclass(frozen=True, eq=False)
class Bench:
    """The rod, the contact line at rest and the scale that all pictures of a series share."""

    series: Series
    gauge: Gauge
    """The conversion from pixels to metres, as found from the two calibration pictures."""
    is_marked: bool = False
    """Whether the user has marked both the rod and its line at rest."""
    shows_rest: bool = True
    """Whether the reference picture shows the liquid at rest."""

    @classmethod
    def calibrate(cls, rest: Picture, fast: Sequence[Loader], request: Request) -> "Bench":
        """Calibrate from the picture at `rest` and the `fast` pictures, sorted by falling speed.

        Raise Unmeasurable with a reason that refers to the picture at rest.
        """
        bench = cls._from_a_climb(rest, fast, request)
        if bench is None:
            view = View.locate(rest, request.rod_at)
            bench = cls._from_view(view, view.picture, None, request)
        for load in fast[:_TRIED]:
            try:
                picture = bench.series.view.working(load())
                reading = bench.read(picture)
            except (Unmeasurable, Unreadable):
                continue
            return bench._confirmed(picture, reading, request)
        return bench

    @classmethod
    def _from_a_climb(
        cls, rest: Picture, fast: Sequence[Loader], request: Request
    ) -> "Bench | None":
        """Look for the rod in a picture of a climb, or return None if none of them serves.

        This is tried first because a risen contact line stands clear of the liquid's horizon.
        """
        reasons = []
        for load in fast[:_TRIED]:
            try:
                climb_view = View.locate(load(), request.rod_at, rest)
                view = climb_view.at_rest(rest)
                highest = sighting.observe(climb_view.picture, view, view.picture)
            except (Unmeasurable, Unreadable):
                continue
            try:
                bench = cls._from_view(view, climb_view.picture, highest, request)
            except NoLineAtRest:
                raise
            except Unmeasurable as error:
                reasons.append(error)
                continue
            with suppress(Unmeasurable):
                bench.series.reading(highest)
                return bench
        if reasons:
            raise reasons[0]
        return None

    @classmethod
    def _from_view(
        cls, view: View, other: Picture, highest: sighting.Sighting | None, request: Request
    ) -> "Bench":
        """Find the line at rest in the `view`. `highest` is what was seen in the `other`
        picture."""
        shrink = view.picture.shrink
        row = None if request.line_at is None else _in_pixels(request.line_at, view)
        try:
            if view.rod.blur > sighting.most_blur(view.rod.size) * 1.2:
                raise Unmeasurable(sighting.BLURRED)
            seen = sighting.observe(view.picture, view, other)
            series = Series.from_sightings(view, seen, highest or seen, row, request.fixed_camera)
        except Unmeasurable:
            if row is None or not request.is_marked:
                raise
            like = highest.candidates[-1].line if highest else None
            series = Series(view, marks.line_at(row, view.rod, like), request.fixed_camera)
        given = request.scale and (request.scale[0] * shrink, request.scale[1])
        rim = (
            marks.rim(view.rod)
            if view.is_marked
            else rod.rim(view.picture, view.rod, series.rest.blur)
        )
        gauge = Gauge(view.rod, series.rest, [series.rest], rim, request.rod_radius, given)
        return cls(series, gauge, request.is_marked)

    @classmethod
    def without_a_picture_at_rest(cls, picture: Picture, request: Request) -> "Bench":
        """Calibrate from the user's marks on a picture of a climb."""
        assert request.line_at is not None
        view = View.locate(picture, request.rod_at)
        rest = marks.line_at(_in_pixels(request.line_at, view), view.rod)
        given = request.scale and (request.scale[0] * view.picture.shrink, request.scale[1])
        gauge = Gauge(view.rod, rest, [rest], marks.rim(view.rod), request.rod_radius, given)
        return cls(Series(view, rest, request.fixed_camera), gauge, True, shows_rest=False)

    def _confirmed(self, picture: Picture, reading: Reading, request: Request) -> "Bench":
        """Check the calibration against a climb, and add the uncertainty that remains.

        Raise Unmeasurable if the climb contradicts the calibration. The user's marks are not
        questioned.
        """
        view, gauge = self.series.view, self.gauged([self.series.rest, reading.line])
        rest = self.series.rest
        has_risen = rest.front - reading.line.front > 4 * rest.blur + 0.1 * view.rod.size
        if (
            request.line_at is None
            and has_risen
            and false_lines.is_in_front(rest, view.rod, view.picture, picture)
        ):
            raise Unmeasurable(_WALL)
        if request.rod_at is None:
            moved_rod = view.rod.moved(reading.aside)
            width_error = width.error(reading.line, moved_rod, picture, view.picture)
            gauge = replace(
                gauge, rim=replace(gauge.rim, error=math.hypot(gauge.rim.error, width_error))
            )
            if self.series.is_a_dip(reading) and _climbs_when_turned(view.picture, picture):
                raise Unmeasurable(_UPSIDE_DOWN)
        return replace(self, gauge=gauge)

    def gauged(self, lines: Sequence[Line]) -> Gauge:
        """Return the gauge with its perspective fitted to these contact lines."""
        return replace(self.gauge, lines=lines)

    @property
    def at_rest(self) -> Reading:
        return Reading(self.series.rest, 0.0, 0.0)

    def read(self, picture: Picture, marked: float | None = None) -> Reading:
        """Measure the contact line in a picture from `View.working`, or raise Unmeasurable.

        `marked` is the pixel row of the file in which the user has marked the line, if any.
        """
        view, rest = self.series.view, self.series.rest
        if marked is not None:
            line = marks.line_at(_in_pixels(marked, view), view.rod, rest)
            return Reading(line, 0.0, heights.own_error(line))
        try:
            if self.shows_rest:
                return self.series.reading(sighting.observe(picture, view, view.picture))
            return self.series.reading(sighting.without_a_picture_at_rest(picture, view))
        except Unmeasurable as error:
            if not self.is_marked:
                raise
            if str(error).startswith(sighting.MOVED):
                raise Unmeasurable(f"{error}. {_MARK_IT}") from None
        try:
            line = marks.ragged_line(
                picture, view.rod, rest, view.picture if self.shows_rest else None
            )
        except Unmeasurable as error:
            raise Unmeasurable(f"{error}. {_MARK_IT}") from None
        return Reading(line, 0.0, heights.own_error(line))

    def findings(self, picture: Picture, reading: Reading) -> Findings:
        """Return the rod, the lines and the traced outline, for drawing on the picture."""
        moved_rod = self.series.view.rod.moved(reading.aside)
        traces = outline.traced(picture, moved_rod, reading.line, self.gauge)
        return Findings(moved_rod, reading.line, self.series.rest, self.gauge.rim.beyond, traces)


def _in_pixels(row: float, view: View) -> float:
    """Convert a pixel row of the file to a row of the view's shrunk picture."""
    return (row + 0.5) / view.picture.shrink - 0.5


def _climbs_when_turned(rest: Picture, picture: Picture) -> bool:
    """Return whether the two pictures show a rod and a climb when turned upside down."""
    rest, picture = (Picture(x.pixels[::-1, ::-1].copy(), x.white) for x in (rest, picture))
    try:
        view = View.locate(picture, None, rest).at_rest(rest)
        return width.axis(view.rod, picture, rest) is not None and sighting.rises(picture, view)
    except Unmeasurable:
        return False


def without_rest(name: str, reason: object) -> InputError:
    """Return the error for a picture at rest that cannot be measured."""
    advice = f" {ADVICE}." if isinstance(reason, Unmeasurable) else ""
    return InputError(
        f"Climbs count from the liquid at rest, and {name} cannot be measured: {reason}.{advice}"
    )
