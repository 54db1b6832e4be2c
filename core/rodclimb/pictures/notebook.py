"""The HTML that a notebook shows for a result: its warnings, key numbers and figures."""

from base64 import b64encode
from collections.abc import Iterable


def card(
    rows: Iterable[tuple[str, str]], pictures: Iterable[bytes], warnings: Iterable[str] = ()
) -> str:
    """Return the HTML for rows of a name and a value, and for the bytes of PNG files."""
    import jinja2  # Every command imports this module, but only a notebook calls it.

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("rodclimb.pictures"), autoescape=True, trim_blocks=True
    )
    images = [b64encode(png).decode() for png in pictures]
    return templates.get_template("card.html").render(rows=rows, images=images, warnings=warnings)
