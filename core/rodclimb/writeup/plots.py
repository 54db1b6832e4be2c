"""A report's figures as files, and a plain curve for a folder that has lost its picture."""

import io
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from PIL import Image

from rodclimb.pictures import figures, vector
from rodclimb.writeup import words
from rodclimb.writeup.document import Picture
from rodclimb.writeup.folder import damaged


def line(name: str, caption: str, rows: Sequence[Mapping[str, Any]], *keys: str) -> list[Picture]:
    """The second of two columns against the first."""
    if not rows:
        return []
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    names = [words.named(key) for key in keys]
    x, y = (words.heading(label, unit) for label, unit, _ in names)
    columns = ([row[key] * n[2] for row in rows] for key, n in zip(keys, names, strict=True))
    figure.add_subplot(xlabel=x, ylabel=y).plot(*columns, color="black")
    return [Picture(name, f"{caption} It is drawn from the folder's table.", figures.png(figure))]


def pdf(picture: Picture, folder: Path) -> bytes:
    """Of lines and words where the picture has kept them, and else of its pixels."""
    try:
        with Image.open(io.BytesIO(picture.png), formats=["PNG"]) as image:
            image.verify()
        return vector.pdf(picture.png) or _of_pixels(picture.png)
    except (OSError, SyntaxError, zlib.error, Image.DecompressionBombError):
        raise damaged(folder / f"{picture.name}.png", "it is no whole PNG file") from None


def _of_pixels(png: bytes) -> bytes:
    """Pillow's own PDF would blur the lines: it compresses as JPEG."""
    with Image.open(io.BytesIO(png), formats=["PNG"]) as image:
        figure = Figure(figsize=(image.width / figures.DPI, image.height / figures.DPI))
        axes = figure.add_axes((0, 0, 1, 1))
        axes.imshow(image.convert("RGB"), interpolation="none", aspect="auto")
    axes.set_axis_off()
    figure.savefig(file := io.BytesIO(), format="pdf", metadata={"CreationDate": None})
    return file.getvalue()
