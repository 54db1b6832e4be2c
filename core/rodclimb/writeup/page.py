"""report.html: one file, without a script and without anything to fetch."""

import io
from base64 import b64encode
from collections.abc import Iterable, Iterator
from html import escape

from PIL import Image

from rodclimb.pictures import vector
from rodclimb.writeup import sources
from rodclimb.writeup.document import Document, Picture, Table

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 58em; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.7em; line-height: 1.2 }
h2 { font-size: 1.2em; margin: 1.8em 0 .6em; border-bottom: 1px solid #ccc; break-after: avoid }
.lead, .warnings, .gaps { border-left: 4px solid #1f5fa8; background: #f1f6fb; padding: .6em 1em }
.lead { font-size: 1.1em }
.lead p { margin: .2em 0 }
.warnings { border-color: #c2452d; background: #fcf3f1; padding-left: 2em }
.gaps { border-color: #9a9a9a; background: #f5f5f5; padding-left: 2em }
figure { margin: 1.5em 0 }
figure.whole, tr, li { break-inside: avoid }
figcaption { font-size: .92em; margin: .4em 0; break-after: avoid }
img { display: block; max-width: 100%; object-fit: contain; margin: auto }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-size: .9em; border-block: 1.5px solid #1c1c1c }
th, td { padding: .15em .7em; text-align: left; vertical-align: top }
th { border-bottom: 1px solid #1c1c1c; vertical-align: bottom; font-weight: 600 }
tbody tr:nth-child(even) { background: #f6f6f6 }
.number { text-align: right; font-variant-numeric: tabular-nums }
td.number, td.short { white-space: nowrap }
td.long { overflow-wrap: anywhere; min-width: 10em }
a { color: #1f5fa8; text-decoration: none }
@page { margin: 18mm }
@media print {
  body { font-size: 9.5pt; max-width: none; margin: 0; padding: 0 }
  .wide { overflow: visible }
  th, td { padding: .1em .5em }
  img { max-height: 140mm }
}
"""
_SHORT, _LONG = 16, 40
"""Short text stays on one line. Long text breaks anywhere, so that a table fits the page."""
_PIXELS_PER_INCH = 100
"""At this size a plot's words are as large as the page's."""
_SHORT_TABLE = 20
"""So many rows are kept on one printed page."""


def html(document: Document) -> str:
    numbers = {table.name: n for n, table in enumerate(document.tables, 1)}

    def tables(group: list[Table]) -> str:
        return "".join(_table(numbers[x.name], x) for x in group if x in document.tables)

    cited = "".join(
        f'<li id="source-{n}">{escape(sources.in_words(source))}</li>\n'
        for n, source in enumerate(document.sources, 1)
    )
    sections = {
        "Warnings": _list(document.warnings, "warnings"),
        "What this folder lacks": _list(document.gaps, "gaps"),
        "Result": tables(document.results),
        "Figures": "".join(_picture(*each) for each in enumerate(document.pictures, 1)),
        "Notes": _list(document.notes, "notes"),
        "Methods": f"<p>{' '.join(_methods(document))}</p>\n{tables(document.settings)}",
        "Data": tables(document.data),
        "Provenance": tables(document.origin),
        "References": f"<ol>\n{cited}</ol>\n",
    }
    lead = "".join(f"<p>{escape(text)}</p>\n" for text in document.lead)
    body = "".join(f"<h2>{name}</h2>\n{content}" for name, content in sections.items() if content)
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(document.title)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{escape(document.title)}</h1>
<div class="lead">
{lead}</div>
{body}</body>
</html>
"""


def _list(items: list[str], kind: str) -> str:
    lines = "".join(f"<li>{escape(item)}</li>\n" for item in items)
    return lines and f'<ul class="{kind}">\n{lines}</ul>\n'


def _methods(document: Document) -> Iterator[str]:
    for text, cited in document.methods:
        places = sorted({document.sources.index(source) + 1 for source in cited})
        marks = ", ".join(f'<a href="#source-{n}">{n}</a>' for n in places)
        yield f"{escape(text.removesuffix('.'))}{marks and f'&nbsp;[{marks}]'}."


def _table(number: int, table: Table) -> str:
    numeric = table.numeric

    def row(tag: str, cells: Iterable[str]) -> str:
        kinds = [
            (' class="number"' if right else _length(text), escape(text))
            for text, right in zip(cells, numeric, strict=True)
        ]
        return f"<tr>{''.join(f'<{tag}{kind}>{text}</{tag}>' for kind, text in kinds)}</tr>\n"

    whole = ' class="whole"' * (len(table.rows) <= _SHORT_TABLE)
    return (
        f"<figure{whole}>\n<figcaption><b>Table {number}.</b> {escape(table.full_caption)}"
        f'</figcaption>\n<div class="wide"><table>\n<thead>{row("th", table.header)}</thead>\n'
        f"<tbody>\n{''.join(row('td', cells) for cells in table.shown)}</tbody>\n"
        "</table></div>\n</figure>\n"
    )


def _length(text: str) -> str:
    return ' class="short"' if len(text) <= _SHORT else ' class="long"' * (len(text) > _LONG)


def _picture(number: int, picture: Picture) -> str:
    data, caption = b64encode(vector.pixels_only(picture.png)).decode(), escape(picture.caption)
    with Image.open(io.BytesIO(picture.png)) as image:
        dpi = image.info.get("dpi", [0])[0]
        size = f' width="{image.width * _PIXELS_PER_INCH / dpi:.0f}"' if dpi else ""
    return (
        f'<figure class="whole">\n<img alt="{caption}"{size} src="data:image/png;base64,{data}">\n'
        f'<figcaption style="break-after: auto"><b>Figure {number}.</b> {caption}</figcaption>\n'
        "</figure>\n"
    )
