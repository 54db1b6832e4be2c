"""A plot's lines and words, kept inside its PNG file, and the PDF that they give.

They are noted while the PNG is drawn, so a run pays for no second drawing. The file's chunk is
marked as unsafe to copy: an editor that changes the pixels drops it.
"""

import io
import json
import struct
import zlib
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Bbox

_CHUNK = b"drAW"
_FORMAT = 1
_MOST_MARKS = 5000
"""A plot with more shapes is a field of colours, and is smaller and cleaner as pixels."""
_MOST_BYTES = 100_000_000
_POINTS_PER_INCH, _HAIRLINE = 72, 0.3
_FONT = ("family", "style", "weight", "size")
_DRAWS = (
    *("draw_path", "draw_markers", "draw_text", "draw_path_collection", "draw_quad_mesh"),
    *("draw_image", "draw_gouraud_triangles", "draw_tex"),
)


class _NoVectors(Exception):
    """The plot has something that is not kept."""


class _Notes(RendererBase):
    """Its base class breaks collections and meshes into paths. Positions are in pixels."""

    def __init__(self, height: float) -> None:
        super().__init__()
        self.height = height
        self.marks: list[dict[str, Any]] | None = []

    def _add(self, gc: Any, face: Any = None, **mark: Any) -> None:
        assert self.marks is not None
        if len(self.marks) > _MOST_MARKS or gc.get_hatch() or gc.get_clip_path()[0]:
            raise _NoVectors
        clip = gc.get_clip_rectangle()
        style = {
            "colour": gc.get_rgb(),
            "alpha": gc.get_alpha() if gc.get_forced_alpha() else None,
            "width": gc.get_linewidth(),
            "dashes": gc.get_dashes(),
            "cap": gc.get_capstyle(),
            "join": gc.get_joinstyle(),
            "clip": None if clip is None else clip.extents,
        }
        if face is not None and not gc.get_antialiased():  # Or a heat map's cells show seams.
            style |= {"colour": face, "width": _HAIRLINE}
        self.marks.append(mark | style | {"face": face})

    def draw_path(self, gc: Any, path: Path, transform: Any, rgbFace: Any = None) -> None:
        self._add(gc, rgbFace, path=_packed(path, transform))

    def draw_markers(
        self, gc: Any, marker: Path, sizing: Any, path: Path, transform: Any, face: Any = None
    ) -> None:
        self._add(gc, face, path=_packed(path, transform), marker=_packed(marker, sizing))

    def draw_text(  # type: ignore[override]
        self, gc: Any, x: float, y: float, text: str, font: Any, angle: float, **how: Any
    ) -> None:
        face = {name: getattr(font, f"get_{name}")() for name in _FONT}
        self._add(
            gc, text=text, at=[x, self.height - y], font=face, angle=angle, math=how["ismath"]
        )

    def draw_image(self, *args: Any, **kwargs: Any) -> None:
        raise _NoVectors

    draw_gouraud_triangles = draw_tex = draw_image


class Canvas(FigureCanvasAgg):
    """Draws as Agg does, and notes what it draws."""

    _notes: _Notes | None = None

    def print_png(
        self, filename_or_obj: Any, *, metadata: Any = None, pil_kwargs: Any = None, **_: Any
    ) -> None:
        renderer = self.get_renderer()
        self._notes = _Notes(renderer.height)
        own = {name: getattr(renderer, name) for name in _DRAWS}
        vars(renderer).update({name: _both(self._notes, name, x) for name, x in own.items()})
        try:
            super().print_png(filename_or_obj, metadata=metadata, pil_kwargs=pil_kwargs)
        finally:
            vars(renderer).update(own)

    def keep(self, png: bytes, dpi: float) -> bytes:
        """The file of the last drawing, with its notes before the chunk that ends it."""
        if not (self._notes and self._notes.marks):
            return png
        size = self.figure.get_size_inches()
        content = {"format": _FORMAT, "inches": size, "dpi": dpi, "marks": self._notes.marks}
        data = zlib.compress(json.dumps(content, default=lambda x: x.tolist()).encode(), 1)
        check = struct.pack(">I", zlib.crc32(_CHUNK + data))
        return b"".join([png[:-12], struct.pack(">I", len(data)), _CHUNK, data, check, png[-12:]])


def _both(notes: _Notes, name: str, draw: Callable[..., None]) -> Callable[..., None]:
    def call(*args: Any, **kwargs: Any) -> None:
        draw(*args, **kwargs)
        try:
            if notes.marks is not None:
                getattr(notes, name)(*args, **kwargs)
        except (_NoVectors, TypeError, KeyError):  # Or a matplotlib with other arguments.
            notes.marks = None

    return call


def _packed(path: Path, transform: Any) -> list[str]:
    codes = np.asarray([] if path.codes is None else path.codes, "u1")
    with np.errstate(over="ignore"):
        points = transform.transform(path.vertices).astype("<f4")
    return [b64encode(array.tobytes()).decode() for array in (points, codes)]


def _unpacked(points: str, codes: str) -> Path:
    vertices = np.frombuffer(b64decode(points), "<f4").reshape(-1, 2)
    return Path(vertices, np.frombuffer(b64decode(codes), "u1") if codes else None)


class _Replay(Artist):
    def __init__(self, marks: list[dict[str, Any]], scale: float) -> None:
        super().__init__()
        self.marks, self.scale = marks, Affine2D().scale(scale)

    def draw(self, renderer: Any) -> None:
        for mark in self.marks:
            gc, face = self._style(renderer.new_gc(), mark), mark["face"] and tuple(mark["face"])
            if "text" in mark:
                font = FontProperties(**{name: mark["font"][name] for name in _FONT})
                x, y = self.scale.transform(mark["at"])
                renderer.draw_text(gc, x, y, mark["text"], font, mark["angle"], bool(mark["math"]))
            elif "marker" in mark:
                marker, path = _unpacked(*mark["marker"]), _unpacked(*mark["path"])
                renderer.draw_markers(gc, marker, self.scale, path, self.scale, face)
            else:
                renderer.draw_path(gc, _unpacked(*mark["path"]), self.scale, face)
            gc.restore()

    def _style(self, gc: Any, mark: dict[str, Any]) -> Any:
        gc.set_alpha(mark["alpha"])
        gc.set_foreground(tuple(mark["colour"]))
        gc.set_linewidth(mark["width"])
        gc.set_dashes(*mark["dashes"])
        gc.set_capstyle(mark["cap"])
        gc.set_joinstyle(mark["join"])
        if mark["clip"]:
            gc.set_clip_rectangle(Bbox.from_extents(*mark["clip"]).transformed(self.scale))
        return gc


def _chunks(png: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Each one's kind, and all of it."""
    at = 8
    while at < len(png):
        end = at + 12 + int.from_bytes(png[at : at + 4])
        yield png[at + 4 : at + 8], png[at:end]
        at = end


def pixels_only(png: bytes) -> bytes:
    return png[:8] + b"".join(chunk for kind, chunk in _chunks(png) if kind != _CHUNK)


def pdf(png: bytes) -> bytes | None:
    """None if the file has no lines and words that this version can read."""
    data = next((chunk[8:-4] for kind, chunk in _chunks(png) if kind == _CHUNK), None)
    if data is None:
        return None
    content = json.loads(zlib.decompressobj().decompress(data, _MOST_BYTES))
    if content["format"] != _FORMAT:
        return None
    figure = Figure(figsize=content["inches"])
    figure.add_artist(_Replay(content["marks"], _POINTS_PER_INCH / content["dpi"]))
    with rc_context({"pdf.fonttype": 42}):  # Journals refuse Type 3 fonts.
        figure.savefig(file := io.BytesIO(), format="pdf", metadata={"CreationDate": None})
    return file.getvalue()
