"""The camera's set-up, found from a picture at rest and one of a climb. It measures the others."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from rodclimb.camera.request import Request
from rodclimb.errors import InputError
from rodclimb.lab.photographs import doubts, heights, marks, outline, rod, sighting, width
from rodclimb.lab.photographs.heights import Gauge
from rodclimb.lab.photographs.line import Line
from rodclimb.lab.photographs.picture import Picture, Unmeasurable
from rodclimb.lab.photographs.series import NoLineAtRest, Reading, Series
from rodclimb.lab.photographs.sighting import View
from rodclimb.lab.photographs.stills import Unreadable
from rodclimb.pictures.photograph_plot import Findings

Loader = Callable[[], Picture]
_TRIED = 4
_UPSIDE_DOWN = "the pictures seem to be upside down. Turn them, or else mark the rod"
_WALL = "the line that was found stays in view below a climb, as the vessel's wall does"
_MARK_IT = "Add its own row to --line-at, as in --line-at 410,25rpm.jpg=362"
ADVICE = (
    "--rod-at LEFT,RIGHT,ROW says where the bare rod's edges are, and --line-at ROW where the "
    "front of the line at rest is, in pixels"
)


@dataclass(frozen=True, eq=False)
class Bench:
    series: Series
    gauge: Gauge
    """From those two pictures."""
    is_marked: bool = False
    """Whether the user has marked both the rod and its line at rest."""
    shows_rest: bool = True
    """Whether the view's picture is of the liquid at rest."""

    @classmethod
    def of(cls, rest: Picture, fast: Sequence[Loader], request: Request) -> "Bench":
        """`fast` are by falling speed. Raises Unmeasurable, about the picture at `rest`."""
        found = cls._from_a_climb(rest, fast, request)
        if found is None:
            view = View.of(rest, request.rod_at)
            found = cls._of(view, view.picture, None, request)
        for load in fast[:_TRIED]:
            try:
                picture = found.series.view.working(load())
                reading = found.read(picture)
            except (Unmeasurable, Unreadable):
                continue
            return found._confirmed(picture, reading, request)
        return found

    @classmethod
    def _from_a_climb(
        cls, rest: Picture, fast: Sequence[Loader], request: Request
    ) -> "Bench | None":
        """The rod is sought in a climb first, as its line then stands clear of the horizon."""
        reasons = []
        for load in fast[:_TRIED]:
            try:
                high = View.of(load(), request.rod_at, rest)
                view = high.at_rest(rest)
                top = sighting.of(high.picture, view, view.picture)
            except (Unmeasurable, Unreadable):
                continue
            try:
                found = cls._of(view, high.picture, top, request)
            except NoLineAtRest:
                raise
            except Unmeasurable as error:
                reasons.append(error)
                continue
            with suppress(Unmeasurable):
                found.series.reading(top)
                return found
        if reasons:
            raise reasons[0]
        return None

    @classmethod
    def _of(
        cls, view: View, other: Picture, top: sighting.Sighting | None, request: Request
    ) -> "Bench":
        shrink = view.picture.shrink
        row = None if request.line_at is None else _in_pixels(request.line_at, view)
        try:
            if view.rod.blur > sighting.sharpest(view.rod.size) * 1.2:
                raise Unmeasurable(sighting.BLURRED)
            seen = sighting.of(view.picture, view, other)
            series = Series.of(view, seen, top or seen, row, request.fixed_camera)
        except Unmeasurable:
            if row is None or not request.is_marked:
                raise
            like = top.candidates[-1].line if top else None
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
        """From the user's marks on a picture of a climb."""
        assert request.line_at is not None
        view = View.of(picture, request.rod_at)
        rest = marks.line_at(_in_pixels(request.line_at, view), view.rod)
        given = request.scale and (request.scale[0] * view.picture.shrink, request.scale[1])
        gauge = Gauge(view.rod, rest, [rest], marks.rim(view.rod), request.rod_radius, given)
        return cls(Series(view, rest, request.fixed_camera), gauge, True, shows_rest=False)

    def _confirmed(self, picture: Picture, reading: Reading, request: Request) -> "Bench":
        """Return it with the errors that this climb leaves. Raises Unmeasurable if the climb
        contradicts it. The user's marks are not questioned."""
        view, gauge = self.series.view, self.gauged([self.series.rest, reading.line])
        rest = self.series.rest
        has_risen = rest.front - reading.line.front > 4 * rest.blur + 0.1 * view.rod.size
        if (
            request.line_at is None
            and has_risen
            and doubts.is_in_front(rest, view.rod, view.picture, picture)
        ):
            raise Unmeasurable(_WALL)
        if request.rod_at is None:
            ours = view.rod.moved(reading.aside)
            doubt = width.error(reading.line, ours, picture, view.picture)
            gauge = replace(gauge, rim=replace(gauge.rim, error=math.hypot(gauge.rim.error, doubt)))
            if self.series.is_a_dip(reading) and _climbs_when_turned(view.picture, picture):
                raise Unmeasurable(_UPSIDE_DOWN)
        return replace(self, gauge=gauge)

    def gauged(self, lines: Sequence[Line]) -> Gauge:
        return replace(self.gauge, lines=lines)

    @property
    def at_rest(self) -> Reading:
        return Reading(self.series.rest, 0.0, 0.0)

    def read(self, picture: Picture, marked: float | None = None) -> Reading:
        """Of a picture from `View.working`, whose line the user may have `marked` in a row of the
        file. Raises Unmeasurable."""
        view, rest = self.series.view, self.series.rest
        if marked is not None:
            found = marks.line_at(_in_pixels(marked, view), view.rod, rest)
            return Reading(found, 0.0, heights.own_error(found))
        try:
            if self.shows_rest:
                return self.series.reading(sighting.of(picture, view, view.picture))
            return self.series.reading(sighting.without_a_picture_at_rest(picture, view))
        except Unmeasurable as error:
            if not self.is_marked:
                raise
            if str(error).startswith(sighting.MOVED):
                raise Unmeasurable(f"{error}. {_MARK_IT}") from None
        try:
            found = marks.ragged_line(
                picture, view.rod, rest, view.picture if self.shows_rest else None
            )
        except Unmeasurable as error:
            raise Unmeasurable(f"{error}. {_MARK_IT}") from None
        return Reading(found, 0.0, heights.own_error(found))

    def findings(self, picture: Picture, reading: Reading) -> Findings:
        ours = self.series.view.rod.moved(reading.aside)
        traces = outline.traced(picture, ours, reading.line, self.gauge)
        return Findings(ours, reading.line, self.series.rest, self.gauge.rim.beyond, traces)


def _in_pixels(row: float, view: View) -> float:
    """Return a row of the file as one of the view's picture."""
    return (row + 0.5) / view.picture.shrink - 0.5


def _climbs_when_turned(rest: Picture, picture: Picture) -> bool:
    """Whether the two pictures show a rod and a climb if they are turned upside down."""
    rest, picture = (Picture(x.pixels[::-1, ::-1].copy(), x.white) for x in (rest, picture))
    try:
        view = View.of(picture, None, rest).at_rest(rest)
        return width.axis(view.rod, picture, rest) is not None and sighting.rises(picture, view)
    except Unmeasurable:
        return False


def without_rest(name: str, reason: object) -> InputError:
    advice = f" {ADVICE}." * isinstance(reason, Unmeasurable)
    return InputError(
        f"Climbs count from the liquid at rest, and {name} cannot be measured: {reason}.{advice}"
    )
