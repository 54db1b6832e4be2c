"""CSV and JSON as every command writes them."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence

from rodclimb.aliases import Array


def table(header: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    """Return a CSV file in which numbers keep all their digits, and text stays text."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in [header, *rows])
    return text.getvalue().encode()


def _as_text(value: object) -> object:
    """Put an apostrophe before a cell that a spreadsheet would run as a formula."""
    formula = isinstance(value, str) and value.lstrip(" ").startswith(
        ("=", "+", "-", "@", "\t", "\r")
    )
    return f"'{value}" if formula else value


def columns(content: Mapping[str, Array]) -> bytes:
    """Return a CSV file of named columns. A missing value is an empty cell."""
    rows = zip(*(column.tolist() for column in content.values()), strict=True)
    return table(list(content), [["" if x != x else x for x in row] for row in rows])


def records(rows: Sequence[Mapping[str, object]]) -> bytes:
    """Return a CSV file of dictionaries that have the same keys."""
    words = [[str(x).lower() if isinstance(x, bool) else x for x in row.values()] for row in rows]
    return table(list(rows[0]), words)


def document(content: object) -> str:
    """Return strict JSON, which has no NaN and no infinity."""
    return json.dumps(content, indent=2, allow_nan=False) + "\n"
