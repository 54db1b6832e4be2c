"""A report's figures as PDF files, and a plain curve for a folder that has lost its picture."""

import io
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
from PIL import Image

from rodclimb import figures
from rodclimb.results import damaged
from rodclimb_report import redraw, words
from rodclimb_report.document import Picture
from rodclimb_report.folder import Stored


def curve(
    name: str, caption: str, rows: Sequence[Mapping[str, Any]], x_key: str, y_key: str
) -> Picture:
    """Plot one column of a table against another."""
    x_name, x_unit, x_factor = words.named(x_key)
    y_name, y_unit, y_factor = words.named(y_key)
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.add_subplot(
        xlabel=words.heading(x_name, x_unit), ylabel=words.heading(y_name, y_unit)
    )
    x, y = [x_factor * row[x_key] for row in rows], [y_factor * row[y_key] for row in rows]
    axes.plot(x, y, color="black")
    caption += " It is drawn from the folder's table."
    return Picture(name, caption, figures.png(figure), figures.pdf(figure))


def pdf(picture: Picture, stored: Stored) -> bytes:
    """Return a figure as vector graphics if the folder stores enough, and as its PNG otherwise."""
    if picture.pdf:
        return picture.pdf
    pixels = _decoded(picture, stored)  # The page shows the PNG, so it must be sound in any case.
    return figures.pdf(redraw.figure(stored, picture.name) or _figure_of_pixels(pixels))


def _decoded(picture: Picture, stored: Stored) -> Image.Image:
    try:
        with Image.open(io.BytesIO(picture.png), formats=["PNG"]) as image:
            image.verify()  # It checks the checksums, and leaves the image unreadable.
        with Image.open(io.BytesIO(picture.png), formats=["PNG"]) as image:
            return image.convert("RGB")
    except (OSError, SyntaxError, zlib.error, Image.DecompressionBombError):
        raise damaged(stored.path / f"{picture.name}.png", "it is not a valid PNG file") from None


def _figure_of_pixels(image: Image.Image) -> Figure:
    """Return a figure that the image fills. Pillow's own PDF would blur it by JPEG compression."""
    figure = Figure(figsize=(image.width / figures.DPI, image.height / figures.DPI))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.imshow(image, interpolation="none", aspect="auto")
    axes.set_axis_off()
    return figure
