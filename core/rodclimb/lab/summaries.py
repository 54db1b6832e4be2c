"""Rows of totals, means, deviations and extremes, which people add to a table of measurements.

Such a row is known by its label. Without one it is known by its numbers, at the end of a table.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from rodclimb.aliases import Array
from rodclimb.lab.tables import SHORTEST, Table
from rodclimb.parsing.numbers import PLAIN
from rodclimb.parsing.rows import Row

# In small letters, without accents, and with a space for any punctuation.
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
_MOST = 8
"""Rows of statistics under one table."""
_SHARP = 0.05
"""Of a column's range. A number that is rounded more coarsely may meet a statistic by chance."""
_SAME_RATIO = 0.03
"""By how much the steps of a geometric series may differ."""
_TELLING = ("mean", "sum", "deviation", "population's deviation", "standard error", "variance")
"""The other statistics are numbers of the table itself, as those of a repeated point are."""


def label(row: Row) -> int | None:
    """The cell that calls the row a statistic."""
    if len(row.numeric) == len(row.cells):
        return None
    numeric = set(row.numeric)
    return next((n for n, cell in enumerate(row.cells) if n not in numeric and _kind(cell)), None)


@lru_cache(maxsize=4096)
def _kind(cell: str) -> str | None:
    """`mean`, `extreme` or `other`, if the cell names a statistic."""
    if not 0 < len(cell) <= _LONGEST:
        return None
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=.)[(\[].*[)\]]", "", cell.lower()))
    bare = unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))
    found = _LABEL.fullmatch(re.sub(r"[^\w±∑⌀]+|_", " ", bare).strip())
    # With a number, a short word is more likely a sample's name, as in `SD 2`.
    if not found or re.fullmatch(r"\w{1,3}\W+\d+", bare):
        return None
    return "mean" if found["mean"] else "extreme" if found["extreme"] else "other"


def without(tables: list[Table]) -> tuple[list[Table], list[int]]:
    """The tables with only their measurements, and the lines that held statistics."""
    found: list[Table] = []
    lines: list[int] = []
    for run in _runs(tables):
        rest = _labelled(run[0], [row for table in run for row in table.rows])
        above: list[Row] = []
        titles: list[Row] = []
        for table in run:
            rows = [rest.get(row.line, row) for row in table.rows]
            rows = [row for row in rows if row.numeric or row.line not in rest]
            if found and found[-1].header == table.header and _has_a_statistics_title(table):
                rows = []
            count = _unlabelled(rows)
            if table is run[-1] and above and len(rows) <= _MOST:
                count = count or min(len(rows), _unlabelled([*above, *rows]))
            rows = rows[: len(rows) - count]
            whole = {row.line for row in rows} - rest.keys()
            lines += [row.line for row in table.rows if row.line not in whole]
            # The text above a block that has gone may also speak of the next.
            titles = [*titles, *table.titles]
            if rows:
                found.append(replace(table, rows=rows, titles=titles, continues=bool(above)))
                titles = []
            above += rows
    return found, lines


def _runs(tables: list[Table]) -> Iterator[list[Table]]:
    """Each table with those that go on under its headings."""
    starts = [n for n, table in enumerate(tables) if not table.continues]
    for start, stop in zip(starts, [*starts[1:], len(tables)], strict=False):
        yield tables[start:stop]


def _has_a_statistics_title(table: Table) -> bool:
    text = " ".join(cell for row in table.titles[-1:] for cell in row.cells).strip()
    kind = _kind(text)
    # A long block may be called `Max` after a person, or `SE` after a sample.
    return bool(kind) and (len(table.rows) <= _MOST or (kind != "extreme" and text.lower() != "se"))


def _labelled(table: Table, rows: list[Row]) -> dict[int, Row]:
    """By their lines, the rows that a label calls statistics, each with what is left of it."""
    labels = {row.line: at for row in rows if (at := label(row)) is not None}
    if not labels:
        return {}
    marked = [row for row in rows if row.line in labels]
    plain = [row for row in rows if row.line not in labels]
    words = {row.cells[labels[row.line]] for row in marked}
    if not plain and len(words) == 1 and len(rows) > 1:
        return {}  # A table of means, or a column of units or of names.
    filled = {n for row in rows for n, cell in enumerate(row.cells) if cell}
    filled |= {n for n, cell in enumerate(table.header) if cell}
    numeric = {n for row in plain for n in row.numeric}
    width = len(table.header) or max((len(row.cells) for row in plain), default=0)
    column = cache(lambda n: _column(plain, n))

    def is_extreme(row: Row, cells: list[int]) -> bool:
        pairs = [(column(n), _value(row.cells[n])) for n in cells]
        return any(
            all(abs(end(x) - value) <= 2 * rounding for x, (value, rounding) in pairs if len(x))
            for end in (np.min, np.max)
        )

    found = {}
    for row in marked:
        at = labels[row.line]
        cells = _described(row, at, filled)
        beside = at >= width > 0 and any(n > at for n in row.numeric)
        # `Max` may be a name and `min` a unit, unless the numbers bear it out.
        doubtful = _kind(row.cells[at]) == "extreme" and at not in numeric and plain
        if cells and not beside and (not doubtful or is_extreme(row, cells)):
            left = ["" if n in cells or n == at else cell for n, cell in enumerate(row.cells)]
            found[row.line] = replace(row, cells=left)
    return found


def _described(row: Row, at: int, filled: set[int]) -> list[int]:
    """The numbers that the label speaks of. An empty column parts tables side by side."""
    start = max((n for n in range(at) if n not in filled), default=-1)
    after = [n for n in row.numeric if n > at]
    reach = after[0] if after and not any(start < n < at for n in row.numeric) else at
    stop = next((n for n in range(reach, len(row.cells)) if n not in filled), len(row.cells))
    return [n for n in row.numeric if start < n < stop]


def _unlabelled(rows: list[Row]) -> int:
    """How many rows at the end are statistics of all those above them."""
    column = cache(lambda n: np.array([_value(row.cell(n))[0] for row in rows]))
    for count in range(min(_MOST, len(rows) - SHORTEST), 0, -1):
        first, statistics = len(rows) - count, dict[int, dict[str, float]]()
        kinds = []
        for row in rows[first:]:
            fitting, sharp = None, dict[str, int]()
            for n in row.numeric:
                if not len(x := column(n)[:first][np.isfinite(column(n)[:first])]) >= SHORTEST:
                    fitting = set[str]()
                    break
                if n not in statistics:
                    statistics[n] = _statistics(x)
                met = _met(row.cells[n], rows[first - 1].cell(n), x, statistics[n])
                if not (fitting := met.keys() & (met if fitting is None else fitting)):
                    break
                sharp = {kind: sharp.get(kind, 0) + met[kind] for kind in fitting}
            if not fitting:
                break
            repeat = any(
                all(other.cell(n) == row.cells[n] for n in row.numeric) for other in rows[:first]
            )
            needed = 1 if len(row.numeric) < len(rows[first - 1].numeric) else 2
            kinds.append(not repeat and any(sharp.get(kind, 0) >= needed for kind in _TELLING))
        else:
            if any(kinds):
                return count
    return 0


def _statistics(x: Array) -> dict[str, float]:
    with np.errstate(all="ignore"):
        s = x.std(ddof=1)
        telling = [x.mean(), x.sum(), s, x.std(), s / len(x) ** 0.5, s**2]
        others = {"least": x.min(), "most": x.max(), "median": np.median(x), "count": len(x)}
    return dict(zip(_TELLING, telling, strict=True)) | others


def _met(cell: str, above: str, x: Array, statistics: dict[str, float]) -> dict[str, bool]:
    """The statistics that the cell equals within its rounding, and if that is beyond chance."""
    value, rounding = _value(cell)
    # The statistic may be of numbers with more digits than the table shows.
    slack = rounding + (_value(above)[1] if re.search("[.,]", above) else 0) + 1e-7 * abs(value)
    with np.errstate(all="ignore"):
        spread = statistics["most"] - statistics["least"]
        # Where each value is twice the one before, it is also the sum of all before it.
        series = abs(value * x[-2] / x[-1] ** 2 - 1) < _SAME_RATIO
        # So is the fourth of 0, 1, 2, 3.
        series |= len(x) == 3 and not x[0] and abs(x[2] - 2 * x[1]) <= slack
        misses = {kind: abs(value - exact) for kind, exact in statistics.items()}
    return {
        kind: bool(
            spread > 0
            and (slack < _SHARP * spread or miss <= 1e-9 * abs(value))
            and not (kind == "sum" and series)
        )
        for kind, miss in misses.items()
        if miss <= slack
    }


def _column(rows: list[Row], column: int) -> Array:
    values = np.array([_value(row.cell(column))[0] for row in rows])
    return values[np.isfinite(values)]


def _value(cell: str) -> tuple[float, float]:
    """The number that a cell starts with, and half a unit of its last digit. NaN for none."""
    if not (found := PLAIN.match(cell[:_LONGEST])):
        return np.nan, 0.0
    digits, _, power = found[0].lower().replace(",", ".").partition("e")
    last = "5e" + str(int(power or 0) - len(digits.partition(".")[2]) - 1)
    return float(found[0].replace(",", ".")), float(last)
