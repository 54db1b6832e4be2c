"""The camera's set-up, found from a picture at rest and one of a climb. It measures the others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from rodclimb.camera.request import Request
from rodclimb.errors import InputError
from rodclimb.lab.photographs import outline, rod, sighting
from rodclimb.lab.photographs.heights import Gauge
from rodclimb.lab.photographs.line import Line
from rodclimb.lab.photographs.picture import Picture, Unmeasurable
from rodclimb.lab.photographs.series import NoLineAtRest, Reading, Series
from rodclimb.lab.photographs.sighting import View
from rodclimb.lab.photographs.stills import Unreadable
from rodclimb.pictures.photograph_plot import Findings

Loader = Callable[[], Picture]
_TRIED = 4
ADVICE = (
    "--rod-at LEFT,RIGHT,ROW says where the bare rod's edges are, and --line-at ROW where the "
    "front of the line at rest is, in pixels"
)


@dataclass(frozen=True, eq=False)
class Bench:
    series: Series
    gauge: Gauge
    """From those two pictures."""

    @classmethod
    def of(cls, rest: Picture, fast: Sequence[Loader], request: Request) -> "Bench":
        """`fast` are by falling speed. The rod is sought there first, as its line then stands clear
        of the horizon. Raises Unmeasurable, which is about the picture at `rest`."""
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
            try:
                lines = [found.series.rest, found.series.reading(top).line]
            except Unmeasurable:
                continue
            return replace(found, gauge=found.gauged(lines))
        if reasons:
            raise reasons[0]
        view = View.of(rest, request.rod_at)
        return cls._of(view, view.picture, None, request)

    @classmethod
    def _of(
        cls, view: View, other: Picture, top: sighting.Sighting | None, request: Request
    ) -> "Bench":
        if view.rod.blur > sighting.sharpest(view.rod.size) * 1.2:
            raise Unmeasurable(sighting.BLURRED)
        seen, shrink = sighting.of(view.picture, view, other), view.picture.shrink
        row = None if request.line_at is None else (request.line_at + 0.5) / shrink - 0.5
        series = Series.of(view, seen, top or seen, row, request.fixed_camera)
        given = request.scale and (request.scale[0] * shrink, request.scale[1])
        rim = rod.rim(view.picture, view.rod, series.rest.blur)
        return cls(
            series, Gauge(view.rod, series.rest, [series.rest], rim, request.rod_radius, given)
        )

    def gauged(self, lines: Sequence[Line]) -> Gauge:
        return replace(self.gauge, lines=lines)

    @property
    def at_rest(self) -> Reading:
        return Reading(self.series.rest, 0.0, 0.0)

    def read(self, picture: Picture) -> Reading:
        """Of a picture from `View.working`. Raises Unmeasurable."""
        view = self.series.view
        return self.series.reading(sighting.of(picture, view, view.picture))

    def findings(self, picture: Picture, reading: Reading) -> Findings:
        ours = self.series.view.rod.moved(reading.aside)
        traces = outline.traced(picture, ours, reading.line, self.gauge)
        return Findings(ours, reading.line, self.series.rest, self.gauge.rim.beyond, traces)


def without_rest(name: str, reason: object) -> InputError:
    advice = f" {ADVICE}." * isinstance(reason, Unmeasurable)
    return InputError(
        f"Climbs count from the liquid at rest, and {name} cannot be measured: {reason}.{advice}"
    )
