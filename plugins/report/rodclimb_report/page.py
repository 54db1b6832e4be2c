"""report.html: one self-contained file, with no scripts and nothing to fetch."""

import io
from base64 import b64encode

import jinja2
from PIL import Image

from rodclimb_report import sources
from rodclimb_report.document import Document

_PIXELS_PER_INCH = 100
"""At this scale the text of a plot is as large as the text of the page."""


def _display_width(png: bytes) -> int | None:
    """Return the width of a plot on the page, or None for a photograph, which has no resolution."""
    with Image.open(io.BytesIO(png)) as image:
        dpi = image.info.get("dpi", [0])[0]
        return round(image.width * _PIXELS_PER_INCH / dpi) if dpi else None


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("rodclimb_report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters.update(
    base64=lambda data: b64encode(data).decode(),
    display_width=_display_width,
    reference=sources.as_text,
)


def html(document: Document) -> str:
    template = _TEMPLATES.get_template("report.html")
    return template.render(document=document, all_tables=document.tables)
