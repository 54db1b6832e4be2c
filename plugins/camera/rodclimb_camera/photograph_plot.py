"""The figures of `measure`: annotated photographs, a contact sheet, and plots of the climb.

Matplotlib is imported inside the functions, so that importing this module does not load it.
"""

import io
import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from PIL import Image, ImageDraw

from rodclimb.aliases import Array
from rodclimb_camera.photographs.line import Line
from rodclimb_camera.photographs.outline import Traces
from rodclimb_camera.photographs.picture import Picture
from rodclimb_camera.photographs.rod import SIDES, Rod

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIDE = 1300
"""The longer side of an annotated photograph, in pixels."""
_TILE = (480, 360)
"""The width and the height of a photograph on the contact sheet, in pixels."""
_ROD, _LINE, _REST, _OUTLINE = "#ffd21f", "#ff3b30", "#22c8ff", "#2fe060"
_LEGEND = (
    "yellow: the rod and its axis;  red: the contact line;  blue: that at rest;  green: the outline"
)
_MOST_TILES = 120


@dataclass(frozen=True, eq=False)
class Findings:
    """The rod, the contact line and the surface's outline, as detected in one photograph."""

    rod: Rod
    line: Line
    rest: Line
    rim: float
    traces: Traces | None

    def strokes(self) -> list[tuple[Array, str]]:
        """Return the dashes to draw, with their colours. The gaps let the real edges show."""
        rod, u = self.rod, np.linspace(-1, 1, 34)
        v = np.linspace(max(rod.top, self.line.front - 3 * rod.size), self.line.v(u)[0], 24)
        curves = [(rod.points(side, v, side * self.rim), _ROD) for side in (-1, 0, 1)]
        curves.append((rod.points(u, self.rest.v(u)), _REST))
        curves.append((rod.points(u, self.line.v(u)), _LINE))
        if self.traces:
            both = zip(SIDES, self.traces.v, strict=True)
            curves += [(rod.points(0.0, v, side * self.traces.x), _OUTLINE) for side, v in both]
        return [
            (points[n : n + 2], colour)
            for points, colour in curves
            for n in range(0, len(points), 2)
        ]

    def window(self, radii: float) -> Array:
        """Return the left, top, right and bottom of a box round the climb, in pixels.

        The box reaches at least `radii` rod radii to either side.
        """
        middle = self.rod.points(0.0, (self.line.front + self.rest.front) / 2)
        half_width = max(radii * self.rod.size, abs(self.line.front - self.rest.front))
        half = half_width * np.array([1, 0.75])
        return np.append(middle - half, middle + half)


@dataclass(frozen=True)
class Drawn:
    """An annotated photograph as two PNG files: a large one, and a tile for the contact sheet."""

    png: bytes
    tile: bytes


def _annotated(
    picture: Picture, findings: Findings | None, radii: float, size: tuple[int, int]
) -> bytes:
    """Crop a photograph to the climb, scale it to fit `size`, and draw the findings on it."""
    limits = np.tile([picture.width, picture.height], 2)
    if findings:
        box = np.clip(findings.window(radii), 0, limits).astype(int)
    else:
        box = np.array([0, 0, picture.width, picture.height])
    pixels = picture.pixels[box[1] : box[3], box[0] : box[2]]
    if pixels.dtype != np.uint8:
        pixels = (pixels * np.float32(255 / picture.white)).astype(np.uint8)
    image = Image.fromarray(pixels if pixels.shape[2] == 3 else pixels[..., 0])
    factor = min(np.divide(size, image.size))
    wanted = [max(round(factor * side), 1) for side in image.size]
    factors = np.divide(wanted, image.size)
    image = image.resize(wanted, Image.Resampling.BILINEAR, reducing_gap=2).convert("RGB")
    pen = ImageDraw.Draw(image)
    for points, colour in findings.strokes() if findings else ():
        scaled = (points - box[:2] + 0.5) * factors - 0.5  # Pixel centres are at whole numbers.
        pen.line(scaled.round().ravel().tolist(), colour, 2)
    image.save(file := io.BytesIO(), "PNG", compress_level=1)
    return file.getvalue()


def drawn(picture: Picture, findings: Findings | None) -> Drawn:
    """Annotate a photograph. A wide one is cropped to six rod radii on each side of the climb."""
    picture = picture if findings else picture.at_most(2 * _SIDE)
    return Drawn(
        _annotated(picture, findings, 6, (_SIDE, _SIDE)), _annotated(picture, findings, 2.3, _TILE)
    )


def contact_sheet(tiles: Sequence[tuple[str, str, Drawn | None, bool]]) -> bytes:
    """Return one PNG with all photographs.

    A tile is a name, a caption, the photograph, and whether its measurement failed. If there are
    too many tiles to show, the failures are preferred.
    """
    from matplotlib.font_manager import findfont
    from PIL import ImageFont

    if len(tiles) > _MOST_TILES:
        tiles = sorted(tiles, key=lambda tile: not tile[3])[:_MOST_TILES]
    font = ImageFont.truetype(str(findfont("DejaVu Sans")), 17)
    columns = max(int(np.ceil(np.sqrt(len(tiles)))), 2)
    width, height = _TILE[0] + 16, _TILE[1] + 84
    rows = math.ceil(len(tiles) / columns)
    sheet = Image.new("RGB", (columns * width, rows * height + 40), "white")
    pen = ImageDraw.Draw(sheet)
    pen.text((8, 10), _LEGEND, "black", font)
    for n, (name, caption, picture, failed) in enumerate(tiles):
        x, y = n % columns * width + 8, n // columns * height + 40
        if picture:
            sheet.paste(Image.open(io.BytesIO(picture.tile)), (x, y))
        lines = [name[-50:], *textwrap.wrap(caption, 52, max_lines=2)]
        pen.text((x, y + _TILE[1] + 4), "\n".join(lines), "#c2452d" if failed else "black", font)
    sheet.save(file := io.BytesIO(), "PNG", compress_level=3)
    return file.getvalue()


def _columns(rows: Sequence[Mapping[str, Any]], key: str) -> Array:
    """Return the column `key`, and the climbs and their standard errors in millimetres."""
    return np.transpose([(x[key], 1e3 * x["climb_m"], 1e3 * x["uncertainty_m"]) for x in rows])


def climbs(
    rows: Sequence[Mapping[str, Any]], profiles: Mapping[float, tuple[Array, Array]]
) -> bytes:
    """Return climb.png."""
    from rodclimb import figures

    return figures.png(draw_climbs(rows, profiles))


def draw_climbs(
    rows: Sequence[Mapping[str, Any]], profiles: Mapping[float, tuple[Array, Array]]
) -> "Figure":
    """Draw the climb against the speed. `profiles` has r and h in metres for speeds in rev/s."""
    from matplotlib.figure import Figure

    from rodclimb import figures

    count = 2 if profiles else 1
    figure = Figure(figsize=(5.2 * count, 3.9), layout="constrained")
    panels = figure.subplots(1, count, squeeze=False)[0]
    speeds, heights, errors = _columns(rows, "speed_rps")
    panels[0].errorbar(
        60 * np.abs(speeds), heights, errors, fmt="o", color=figures.BLUE, capsize=3, markersize=4
    )
    panels[0].plot(0, 0, "+", color=figures.GREY)
    panels[0].set(
        xlabel="speed, rpm",
        ylabel="climb above the line at rest, mm",
        title="with one standard error",
    )
    for speed, (r, h) in profiles.items():
        panels[1].plot(1e3 * r, 1e3 * h, ".-", markersize=3, label=f"{60 * speed:.4g} rpm")
        panels[1].set(
            xlabel="radius, mm", ylabel="height, mm", title="the outline, where it is seen"
        )
    if 0 < len(profiles) <= figures.MOST_IN_A_LEGEND:
        panels[1].legend(fontsize=8)
    for axes in panels:
        axes.grid(alpha=0.3)
    return figure


def history(
    times: Array, speeds: Array, heights: Array, rows: Sequence[Mapping[str, Any]]
) -> bytes:
    """Return history.png."""
    from rodclimb import figures

    return figures.png(draw_history(times, speeds, heights, rows))


def draw_history(
    times: Array, speeds: Array, heights: Array, rows: Sequence[Mapping[str, Any]]
) -> "Figure":
    """Draw the climb in each frame of a film, and the settled climbs in `rows`, against time."""
    from matplotlib.figure import Figure

    from rodclimb import figures

    figure = Figure(figsize=(7, 4.8), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    top.plot(times, 1e3 * heights, ".", color=figures.BLUE, markersize=2.5, label="frames")
    top.errorbar(
        *_columns(rows, "time_s"),
        fmt="o",
        color=figures.RED,
        markersize=4,
        capsize=3,
        label="settled climbs",
    )
    top.set(ylabel="climb above the line at rest, mm")
    top.legend(fontsize=8)
    bottom.step(times, 60 * speeds, "black", where="post")
    bottom.set(xlabel="time in the film, s", ylabel="speed, rpm")
    for axes in (top, bottom):
        axes.grid(alpha=0.3)
    return figure
