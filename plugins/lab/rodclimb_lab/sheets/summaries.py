"""Remove the totals, means, deviations and extremes that people add to a table of measurements.

Such a row is recognised by its label. A row without a label is recognised by its numbers, if it
stands at the end of a table.
"""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from rodclimb.aliases import Array
from rodclimb.tables import PLAIN, Row
from rodclimb_lab.sheets.tables import SHORTEST, Table

# Labels are matched in lower case, without accents, and with a space for any punctuation.
_MEAN = (
    r"means?|averages?|avg|ave|aver|av|median[ea]?|mittel(werte?)?|mw|durchschnitt|moyennes?|moy"
    r"|medi[ao]|promedio|gemiddelde?|medel(varde)?|middel(v\w+)?|gennemsnit|gjennomsnitt|keskiarvo"
    r"|srednia|prumer|ortalama|среднее( значение)?|平均[值値]?|均值|평균|ø|⌀"
)
_EXTREME = (
    r"(min|max)(im(um|a|o|al)|imalwert)?|massimo|lowest|highest|мин(имум)?|макс(имум)?"
    r"|最[大小][值値]?|최[대소]값?"
)
_OTHER = (
    r"(sub ?|grand )?totals?|totale|totaal|sums?|summ[ea]|gesamt(summe)?|insgesamt|somm[ea]|suma"
    r"|soma?|razem|toplam|σ|∑|r?s ?d|s ?e ?m?|r?std?( ?(dev|err(or)?))?( ?[spa])?|sigma|±|cv|rms"
    r"|(standard )?(deviation|error)( of the mean)?|varian(ce|z|za)|var|range|spread|count"
    r"|coefficient of variation|(95 )?(ci|confidence interval)( 95)?|uncertainty"
    r"|st(d|andard)? ?abw(eichung)?( ?[ns])?|standardfehler|spannweite|anzahl|ecart ?type"
    r"|desv(iacion|io)?( ?(est(andar)?|tipica|pad(rao)?))?|dev(iazione)? ?st(andard)?"
    r"|standaard(afwijking|deviatie)|standardav\w+|odchylenie( standardowe)?|сумма|итого|всего"
    r"|(стандартное )?отклонение|ско|合[计計]|总[计和]|标准偏?差|標準偏?差|합계|표준 ?편차"
)
_QUALIFIER = r"overall|grand|arithmetic|weighted|rel(ative)?|sample|column|valeur|valor[e]?"
_LABEL = re.compile(
    rf"(({_QUALIFIER}) )?((?P<mean>{_MEAN})|(?P<extreme>{_EXTREME})|{_OTHER})"
    rf"( (values?|wert|height|climb|h|n \d+|(of|over|der|des|de|von) .*|"
    rf"(± ?)?({_OTHER})|\d+( \d+)?))?"
)
_LONGEST = 40
_MOST_ROWS = 8
"""At most this many rows of statistics stand under one table."""
_FINE_ROUNDING = 0.05
"""A number that is rounded more coarsely than this fraction of its column's range may equal a
statistic by chance."""
_SAME_RATIO = 0.03
"""The ratios of successive terms of a geometric series may differ by this fraction."""
_CONCLUSIVE = ("mean", "sum", "deviation", "population's deviation", "standard error", "variance")
"""Only these statistics prove that a row is a summary. The others, such as the maximum, are values
of the table itself, and so are those of a repeated point."""

_Summary = tuple[Array, dict[str, float]]
"""The values of a column, and its statistics by name."""


def label(row: Row) -> int | None:
    """Return the index of the cell that labels the row as a statistic, if there is one."""
    if len(row.numeric) == len(row.cells):
        return None
    numeric = set(row.numeric)
    return next((n for n, cell in enumerate(row.cells) if n not in numeric and _kind(cell)), None)


@lru_cache(maxsize=4096)
def _kind(cell: str) -> str | None:
    """Return `mean`, `extreme` or `other` if the cell names a statistic, and None otherwise."""
    if not 0 < len(cell) <= _LONGEST:
        return None
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=.)[(\[].*[)\]]", "", cell.lower()))
    bare = unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))
    match = _LABEL.fullmatch(re.sub(r"[^\w±∑⌀]+|_", " ", bare).strip())
    # With a number, a short word is more likely a sample's name, as in `SD 2`.
    if not match or re.fullmatch(r"\w{1,3}\W+\d+", bare):
        return None
    return "mean" if match["mean"] else "extreme" if match["extreme"] else "other"


def without(tables: list[Table]) -> tuple[list[Table], list[int]]:
    """Return the tables with only their measurements, and the lines that held statistics."""
    kept: list[Table] = []
    lines: list[int] = []
    for blocks in _continued_tables(tables):
        remainders = _labelled(blocks[0], [row for table in blocks for row in table.rows])
        above: list[Row] = []
        titles: list[Row] = []
        for table in blocks:
            if kept and kept[-1].header == table.header and _has_a_statistics_title(table):
                rows = []
            else:
                rows = _measurements(table, remainders, above if table is blocks[-1] else [])
            intact = {row.line for row in rows} - remainders.keys()
            lines += [row.line for row in table.rows if row.line not in intact]
            # The text above a removed block may also describe the next block.
            titles = [*titles, *table.titles]
            if rows:
                kept.append(replace(table, rows=rows, titles=titles, continues=bool(above)))
                titles = []
            above += rows
    return kept, lines


def _measurements(table: Table, remainders: dict[int, Row], above: list[Row]) -> list[Row]:
    """Return a block's rows without statistics. A short block may summarise the rows `above`."""
    rows = [remainders.get(row.line, row) for row in table.rows]
    rows = [row for row in rows if row.numeric or row.line not in remainders]
    count = _unlabelled(rows)
    if not count and above and len(rows) <= _MOST_ROWS:
        count = min(len(rows), _unlabelled([*above, *rows]))
    return rows[: len(rows) - count]


def _continued_tables(tables: list[Table]) -> Iterator[list[Table]]:
    """Yield each table together with the blocks that continue under its headings."""
    starts = [n for n, table in enumerate(tables) if not table.continues]
    for start, stop in zip(starts, [*starts[1:], len(tables)], strict=False):
        yield tables[start:stop]


def _has_a_statistics_title(table: Table) -> bool:
    text = " ".join(cell for row in table.titles[-1:] for cell in row.cells).strip()
    kind = _kind(text)
    # A long block may be called `Max` after a person, or `SE` after a sample.
    return bool(kind) and (
        len(table.rows) <= _MOST_ROWS or (kind != "extreme" and text.lower() != "se")
    )


def _labelled(table: Table, rows: list[Row]) -> dict[int, Row]:
    """Return, by line, what remains of each labelled row once its statistics are blanked."""
    labels = {row.line: at for row in rows if (at := label(row)) is not None}
    if not labels:
        return {}
    marked = [row for row in rows if row.line in labels]
    plain = [row for row in rows if row.line not in labels]
    words = {row.cells[labels[row.line]] for row in marked}
    if not plain and len(words) == 1 and len(rows) > 1:
        return {}  # This is a table of means, or the labels are a column of units or names.
    columns = _Columns(table, rows, plain)
    remainders = {row.line: columns.remainder(row, labels[row.line]) for row in marked}
    return {line: row for line, row in remainders.items() if row}


class _Columns:
    """The columns of a table, against which its labelled rows are checked."""

    def __init__(self, table: Table, rows: list[Row], unlabelled: list[Row]) -> None:
        self.unlabelled = unlabelled
        self.filled = {n for row in rows for n, cell in enumerate(row.cells) if cell}
        self.filled |= {n for n, cell in enumerate(table.header) if cell}
        self.numeric = {n for row in unlabelled for n in row.numeric}
        self.width = len(table.header) or max((len(row.cells) for row in unlabelled), default=0)
        self.values = cache(lambda n: _column(unlabelled, n))

    def remainder(self, row: Row, at: int) -> Row | None:
        """Blank the label in cell `at` and its numbers. Return None if the row is a measurement."""
        cells = _labelled_columns(row, at, self.filled)
        is_beside_the_table = at >= self.width > 0 and any(n > at for n in row.numeric)
        if not cells or is_beside_the_table:
            return None
        # `Max` may be a name and `min` a unit, so the numbers must confirm such a label.
        is_ambiguous = _kind(row.cells[at]) == "extreme" and at not in self.numeric
        if is_ambiguous and self.unlabelled and not self._is_extreme(row, cells):
            return None
        blanked = {at, *cells}
        return replace(row, cells=["" if n in blanked else x for n, x in enumerate(row.cells)])

    def _is_extreme(self, row: Row, cells: list[int]) -> bool:
        pairs = [(self.values(n), _value(row.cells[n])) for n in cells]
        return any(
            all(abs(end(x) - value) <= 2 * rounding for x, (value, rounding) in pairs if len(x))
            for end in (np.min, np.max)
        )


def _labelled_columns(row: Row, at: int, filled: set[int]) -> list[int]:
    """Return the columns whose numbers the label in cell `at` describes. An empty column separates
    tables that stand side by side."""
    start = max((n for n in range(at) if n not in filled), default=-1)
    after = [n for n in row.numeric if n > at]
    reach = after[0] if after and not any(start < n < at for n in row.numeric) else at
    stop = next((n for n in range(reach, len(row.cells)) if n not in filled), len(row.cells))
    return [n for n in row.numeric if start < n < stop]


def _unlabelled(rows: list[Row]) -> int:
    """Return how many rows at the end are statistics of all the rows above them."""
    column = cache(lambda n: np.array([_value(row.cell(n))[0] for row in rows]))
    for count in range(min(_MOST_ROWS, len(rows) - SHORTEST), 0, -1):
        if _ends_in_statistics(rows[:-count], rows[-count:], column):
            return count
    return 0


def _ends_in_statistics(data: list[Row], tail: list[Row], column: Callable[[int], Array]) -> bool:
    """Return whether every row of the tail is a statistic of the data, and at least one of them is
    so beyond chance. `column` gives a column's values in the data and the tail together."""

    @cache
    def summary(n: int) -> _Summary | None:
        x = column(n)[: len(data)]
        x = x[np.isfinite(x)]
        return (x, _statistics(x)) if len(x) >= SHORTEST else None

    is_proven = False
    for row in tail:
        if not (evidence := _evidence(row, data[-1], summary)):
            return False
        is_repeat = any(all(other.cell(n) == row.cells[n] for n in row.numeric) for other in data)
        needed = 1 if len(row.numeric) < len(data[-1].numeric) else 2
        if not is_repeat and any(evidence.get(kind, 0) >= needed for kind in _CONCLUSIVE):
            is_proven = True
    return is_proven


def _evidence(row: Row, above: Row, summary: Callable[[int], _Summary | None]) -> dict[str, int]:
    """Return the statistics that every number of the row equals, each with the number of columns
    in which the match is beyond chance."""
    counts: dict[str, int] | None = None
    for n in row.numeric:
        if (column := summary(n)) is None:
            return {}
        matches = _matching_statistics(row.cells[n], above.cell(n), *column)
        if counts is None:
            counts = dict.fromkeys(matches, 0)
        counts = {kind: counts[kind] + matches[kind] for kind in counts.keys() & matches}
        if not counts:
            return {}
    return counts or {}


def _statistics(x: Array) -> dict[str, float]:
    with np.errstate(all="ignore"):
        s = x.std(ddof=1)
        conclusive = [x.mean(), x.sum(), s, x.std(), s / len(x) ** 0.5, s**2]
        others = {"least": x.min(), "most": x.max(), "median": np.median(x), "count": len(x)}
    return dict(zip(_CONCLUSIVE, conclusive, strict=True)) | others


def _matching_statistics(
    cell: str, above: str, x: Array, statistics: dict[str, float]
) -> dict[str, bool]:
    """Return the statistics of x that the cell equals within its rounding, each with whether the
    match is beyond chance."""
    value, rounding = _value(cell)
    # The statistic may come from numbers with more digits than the table shows.
    tolerance = rounding + (_value(above)[1] if re.search("[.,]", above) else 0) + 1e-7 * abs(value)
    with np.errstate(all="ignore"):
        extent = statistics["most"] - statistics["least"]
        # In a series that doubles, each value is close to the sum of all before it.
        series = abs(value * x[-2] / x[-1] ** 2 - 1) < _SAME_RATIO
        # The fourth term of 0, 1, 2, 3 is such a sum too.
        series |= len(x) == 3 and not x[0] and abs(x[2] - 2 * x[1]) <= tolerance
        differences = {kind: abs(value - exact) for kind, exact in statistics.items()}
    return {
        kind: bool(
            extent > 0
            and (tolerance < _FINE_ROUNDING * extent or difference <= 1e-9 * abs(value))
            and not (kind == "sum" and series)
        )
        for kind, difference in differences.items()
        if difference <= tolerance
    }


def _column(rows: list[Row], column: int) -> Array:
    values = np.array([_value(row.cell(column))[0] for row in rows])
    return values[np.isfinite(values)]


def _value(cell: str) -> tuple[float, float]:
    """Return the number that a cell starts with, or NaN, and half a unit of its last digit."""
    if not (match := PLAIN.match(cell[:_LONGEST])):
        return np.nan, 0.0
    digits, _, power = match[0].lower().replace(",", ".").partition("e")
    last = "5e" + str(int(power or 0) - len(digits.partition(".")[2]) - 1)
    return float(match[0].replace(",", ".")), float(last)
