"""Split a table into the steps that it holds.

Steps may stand side by side, or be told apart by a column, by empty cells or by their data.
"""

import itertools
import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array, Indices
from rodclimb.tables import Row, number
from rodclimb_lab.instruments import agreement, curves, quantities
from rodclimb_lab.instruments.layout import WithUnit
from rodclimb_lab.instruments.steps import SAME_TEMPERATURE, Step
from rodclimb_lab.sheets.headings import Heading
from rodclimb_lab.sheets.tables import Table

_ABSCISSAE = (quantities.ANGULAR, quantities.FREQUENCY, quantities.RATE)
_RESULTS = (
    *(
        quantities.STORAGE,
        quantities.LOSS,
        quantities.COMPLEX_MODULUS,
        quantities.COMPLEX_VISCOSITY,
    ),
    *(quantities.VISCOSITY, quantities.STRESS, quantities.N1, quantities.PSI1),
)
_PARTNERS = {quantities.STORAGE: [quantities.LOSS], quantities.LOSS: [quantities.STORAGE]}
"""For each quantity that is half a test, the quantities that complete it."""
_PARTNERS |= {
    normal: [quantities.VISCOSITY, quantities.STRESS] for normal in (quantities.N1, quantities.PSI1)
}
"""Each quantity, and those of which it is the other half."""
_LABELLED_QUANTITIES = (
    quantities.RATE,
    quantities.STRESS,
    quantities.STRAIN,
    quantities.TEMPERATURE,
)
"""A label above a set of columns may give one of these quantities."""
_SHORTEST_RUN = 4
_BRIEF = 0.05
"""A stretch that lasts less than this fraction of its step is the motor's rise."""
_STAGGERED = 1.2
"""The ranges of successive pieces of a master curve differ by at least this factor."""
_MOST_LABELS = 8
"""At most this many columns of unknown text are tried as the names of curves."""


def side_by_side(table: Table) -> list[Table]:
    """Split a table into sets of columns, which have their own frequency or rate, or share one."""
    if labelled := _by_labels(table):
        return labelled
    starts = _set_starts(table)
    if len(starts) == 1:
        return _by_repeated_headings(table)
    groups = [list(range(a, b)) for a, b in itertools.pairwise([*starts, len(table.headings)])]
    sets = (_with_columns(table, group + _shared_columns(table, group), group) for group in groups)
    return [part for part in sets if part.rows]


def _by_repeated_headings(table: Table) -> list[Table]:
    """Split a table in which several pairs of moduli, or several viscosities, share an abscissa."""
    columns: dict[str | None, list[int]] = {}
    for n, heading in enumerate(table.headings):
        columns.setdefault(heading.quantity, []).append(n)
    count = len(columns.get(quantities.VISCOSITY, []))
    if quantities.STORAGE in columns:
        count = min(len(columns[quantities.STORAGE]), len(columns.get(quantities.LOSS, [])))
    if count < 2:
        return [table]
    shared = [places[0] for quantity, places in columns.items() if quantity and len(places) == 1]
    repeated = [places for places in columns.values() if len(places) == count]
    groups = map(sorted, zip(*repeated, strict=True))
    return [part for group in groups if (part := _with_columns(table, group + shared, group)).rows]


def _by_labels(table: Table) -> list[Table]:
    """Return the sets of columns that a first row labels with their drives, such as `0.5 1/s` under
    a time. Each set gains its drive as one more column."""
    if not (labels := _drive_labels(table)):
        return []
    meanings = [heading.quantity for heading in table.headings]
    starts = [n for n, quantity in enumerate(meanings) if quantity == meanings[0]]
    sets, below = [], replace(table, rows=table.rows[1:])
    for first, end in itertools.pairwise([*starts, len(meanings)]):
        part = _with_columns(below, list(range(first, end)))
        if label := next((labels[n] for n in range(first, end) if n in labels), None):
            part = _with_label_column(part, label)
        if part.rows:
            sets.append(part)
    return sets


def _drive_labels(table: Table) -> dict[int, WithUnit]:
    """Return the first row's cells that have a unit, by column. They are labels only if some unit
    does not fit its column's quantity."""
    cells = table.rows[0].cells[: len(table.headings)] if table.rows[1:] else []
    labels = {n: cell for n, cell in enumerate(cells) if isinstance(cell, WithUnit)}
    for n, label in labels.items():
        quantity = table.headings[n].quantity or ""
        if quantity in quantities.MEASURED and not quantities.fits(quantity, label.unit):
            return labels
    return {}


def _with_label_column(table: Table, label: WithUnit) -> Table:
    for quantity in _LABELLED_QUANTITIES:
        if quantities.fits(quantity, label.unit) and table.column(quantity) is None:
            return replace(
                table,
                header=[*table.header, quantity],
                headings=[*table.headings, Heading(quantity, label.unit)],
                rows=[replace(row, cells=[*row.cells, str(label)]) for row in table.rows],
            )
    return table


def _shared_columns(table: Table, group: list[int]) -> list[int]:
    """Return the table's single columns of temperatures and names, if this set of columns is half a
    test and lacks them."""
    meanings = [h.quantity for h in table.headings]
    own = {meanings[n] for n in group} & {*_RESULTS}
    if not (len(own) == 1 and own <= _PARTNERS.keys()):
        return []
    common = (
        q
        for q in (quantities.TEMPERATURE, quantities.SAMPLE, quantities.STEP)
        if meanings.count(q) == 1
    )
    return [n for n in map(meanings.index, common) if n not in group]


def _has_its_own_grid(table: Table, start: int, n: int) -> bool | None:
    """Return whether the frequency or rate in column n differs from that of the set from `start`.

    Return None unless column n stands before the quantity that completes that set, as a second
    frequency does between G′ and G″.
    """
    meanings = [h.quantity for h in table.headings]
    held, following = meanings[start:n], next((q for q in meanings[n:] if q in _RESULTS), None)
    first = next((k for k in range(start, n) if meanings[k] in _ABSCISSAE), None)
    if first is None or meanings[n] not in _ABSCISSAE or following in held:
        return None
    if not set(held) & {*_PARTNERS.get(following or "", ())}:
        return None
    one, other = (np.array([number(w) for w in table.words(k)], dtype=float) for k in (first, n))
    alike = (meanings[first], table.unit(first)) == (meanings[n], table.unit(n))
    factors = [1] if alike else [1, 2 * np.pi, 0.5 / np.pi]
    return not any(np.allclose(k * one, other, 5e-3, 0, equal_nan=True) for k in factors)


def _set_starts(table: Table) -> list[int]:
    """Return the first column of each set. A set needs an abscissa and a result."""
    starts, held = [0], set[str | None]()
    meanings = [h.quantity for h in table.headings]
    last_abscissa = max((n for n, q in enumerate(meanings) if q in _ABSCISSAE), default=-1)
    last_result = max((n for n, q in enumerate(meanings) if q in _RESULTS), default=-1)
    for n in range(min(len(table.header), last_abscissa + 1, last_result + 1)):
        is_complete = held & {*_ABSCISSAE} and held & {*_RESULTS}
        if is_complete and _starts_a_set(table, starts[-1], n, held):
            starts.append(n)
            held = set()
        held.add(meanings[n])
    return starts


def _starts_a_set(table: Table, start: int, n: int, held: set[str | None]) -> bool:
    """Return whether column n ends the set from `start`, which has the quantities `held`. A set
    ends after an empty heading, or where its abscissa or its first heading comes again."""
    word, quantity = table.header[n], table.headings[n].quantity
    if not word:
        return False
    if quantity in _ABSCISSAE:
        if (has_its_own := _has_its_own_grid(table, start, n)) is not None:
            return has_its_own
        if quantity in held:
            return True
    return word == table.header[start] or not table.header[n - 1]


def _with_columns(table: Table, group: list[int], named: list[int] | None = None) -> Table:
    """Return the table with only the columns of `group`. Its name stands above the columns `named`,
    or by default above the group."""

    def cut(rows: list[Row], columns: list[int]) -> list[Row]:
        parts = (replace(row, cells=[row.cell(n) for n in columns]) for row in rows)
        return [row for row in parts if any(row.cells)]

    # A row with a name over each set is the last of the titles.
    over = table.titles[-1:] if table.titles and sum(map(bool, table.titles[-1].cells)) > 1 else []
    own = [replace(row, cells=list(filter(None, row.cells))) for row in cut(over, named or group)]
    return replace(
        table,
        header=[table.header[n] for n in group],
        headings=[table.headings[n] for n in group],
        rows=[row for row in cut(table.rows, group) if row.numeric],
        titles=[*table.titles, *own],
        place=f"from column {group[0] + 1}",
        whole=table.whole or table,
    )


def parts(whole: Step, labels: Sequence[str]) -> list[Step]:
    """Split a step's rows into the steps that they hold. For each row, `labels` has the last line
    of text above it inside the table."""
    steps = _unless_fragmented(
        whole, _by_keys(whole, labels, lambda word: {"name": word} if word else {})
    )
    for split in (_by_names, _by_temperature, _by_time, _by_kind, _by_runs, _by_data):
        steps = [part for step in steps for part in split(step)]
    return steps


def _groups(keys: Sequence[Hashable]) -> dict[Hashable, Indices]:
    groups: dict[Hashable, list[int]] = {}
    for n, key in enumerate(keys):
        groups.setdefault(key, []).append(n)
    return {key: np.array(rows) for key, rows in groups.items()}


def _by_keys(
    step: Step, keys: Sequence[Hashable], facts: Callable[[str], dict[str, str]]
) -> list[Step]:
    """Split the rows by their keys. Keys that are nearly all different name points and not steps,
    so they split nothing."""
    groups = _groups(keys)
    if len(groups) * 3 > max(len(keys), 3):
        return [step]
    return [step.part(rows, **facts(str(key))) for key, rows in groups.items()]


def _unless_fragmented(whole: Step, pieces: list[Step]) -> list[Step]:
    """Return the pieces, unless they are only fragments of one usable curve. A flow curve may have
    a segment for each rate, or a remark between its points."""
    unusable = sum(len(step) for step in pieces if curves.kind(step) not in curves.USABLE)
    if len(pieces) > 1 and unusable and curves.kind(whole) in curves.USABLE:
        short = sum(len(step) for step in pieces if len(step) < _SHORTEST_RUN)
        if unusable == len(whole) or (short >= unusable and len(_runs(whole)) == 1):
            return [whole]
    return pieces


def _filled_down(words: list[str]) -> list[str]:
    """Copy each word into the empty cells below it, as a name may stand only in its first row."""
    above = ""
    return [above := word or above for word in words]


def _by_names(step: Step) -> list[Step]:
    def named(word: str) -> dict[str, str]:
        return {"part": f"segment {word}"} if re.fullmatch(r"[\d.]+", word) else {"name": word}

    def by_column(whole: Step, n: int) -> list[Step]:
        # RheoWin writes the segment and the point as 2|14.
        keys = [word.partition("|")[0] for word in _filled_down(whole.table.words(n))]
        return _unless_fragmented(whole, _by_keys(whole, keys, named)) if any(keys) else [whole]

    steps = _by_keys(
        step,
        _filled_down(step.words(quantities.SAMPLE)),
        lambda word: {"sample": word} if word else {},
    )
    for n, meaning in enumerate(step.table.headings):
        if meaning.quantity == quantities.STEP:
            steps = [part for whole in steps for part in by_column(whole, n)]
    return steps


def _by_temperature(step: Step) -> list[Step]:
    if not step.has(quantities.TEMPERATURE):
        return [step]
    values = step.values(quantities.TEMPERATURE)
    known = np.isfinite(values)
    levels = np.sort(values[known])
    # A row without a temperature takes that of the row above, or else the first one.
    values = values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]
    bands = np.searchsorted(levels[:-1][np.diff(levels) > SAME_TEMPERATURE], values)
    return _by_keys(step, bands.tolist(), lambda _: {})


def _by_time(step: Step) -> list[Step]:
    """Split tests in time where their clock starts again."""
    clock = next(filter(step.has, (quantities.STEP_TIME, quantities.TIME)), None)
    if not clock or step.frequency:
        return [step]
    cuts = np.diff(step.columns[clock]) < 0
    groups = np.split(np.arange(len(step)), np.flatnonzero(cuts) + 1)
    pieces = _numbered(step, groups) if min(map(len, groups)) > _SHORTEST_RUN else []
    swept = (
        part.has(quantities.RATE) and len(_runs(part)) == 1 and np.ptp(_abscissa(part))
        for part in pieces
    )
    return pieces if len(pieces) > 1 and not any(swept) else [step]


def _by_kind(step: Step) -> list[Step]:
    """Separate oscillation from steady shear, each in the rows where its own columns are filled."""
    if not (step.frequency and step.has(quantities.RATE)):
        return [step]

    def filled(*wanted: str) -> Array:
        rows = np.zeros(len(step), bool)
        for quantity in step.columns.keys() & wanted:
            rows |= np.nan_to_num(step.columns[quantity]) != 0
        return rows

    swept = filled(step.frequency) & filled(
        quantities.LOSS, quantities.COMPLEX_MODULUS, quantities.COMPLEX_VISCOSITY
    )
    sheared = filled(quantities.RATE) & filled(quantities.VISCOSITY, quantities.STRESS)
    if not _is_a_separate_flow_curve(step):
        sheared &= ~swept
    if not sheared.any():
        return [step]
    flow = step.part(np.flatnonzero(sheared)).without(quantities.OF_A_SWEEP)
    if not swept.any():
        return [flow]
    both = [step.part(np.flatnonzero(swept)).without(quantities.OF_A_FLOW), flow]
    return both if swept.argmax() <= sheared.argmax() else both[::-1]


def _is_a_separate_flow_curve(step: Step) -> bool:
    """Return whether the rates and viscosities beside moduli are a flow curve, rather than those of
    the oscillation."""
    places = [
        [n for n, h in enumerate(step.table.headings) if h.quantity in kind]
        for kind in (
            quantities.OF_A_SWEEP,
            (quantities.RATE, quantities.STRESS, quantities.VISCOSITY),
        )
    ]
    first, second = sorted(places)
    if max(first) > min(second):
        return False
    omega, rate = step.columns[step.frequency or ""], step.columns[quantities.RATE]
    if (np.isfinite(omega) != np.isfinite(rate)).any():
        return True
    with np.errstate(all="ignore"):
        strain = rate / omega
        # At one amplitude, the rate of an oscillation is in proportion to its frequency.
        has_one_amplitude = (
            np.nanmax(strain) < 1.3 * np.nanmin(strain) and not (rate == omega).all()
        )
    has_a_strain = step.table.column("strain") is not None
    return step.has(quantities.VISCOSITY) and not (has_one_amplitude or has_a_strain)


def _abscissa(step: Step) -> Array:
    """Return the frequency or the shear rate, or zeros if the step has neither."""
    quantity = step.frequency or (quantities.RATE if step.has(quantities.RATE) else None)
    return step.columns[quantity] if quantity else np.zeros(len(step))


def _runs(step: Step) -> list[Indices]:
    """Return the stretches of rows in which the frequency or rate rises, falls or is constant."""
    x, rows = _abscissa(step), np.arange(len(step))
    signs = np.where(np.isclose(x[1:], x[:-1], rtol=1e-4, atol=0), 0, np.sign(np.diff(x))).tolist()
    cuts, start = [], 0
    for n, sign in enumerate(signs):
        if n > start and sign != signs[start]:
            cuts.append(start := n + 1)
    return np.split(rows, cuts)


def _numbered(step: Step, groups: Sequence[Indices]) -> list[Step]:
    """Return each group of rows as a step that is named by its first line."""

    def facts(rows: Indices) -> dict[str, str]:
        where = f"from line {step.table.rows[rows[0]].line}"
        return {"part": ", ".join(filter(None, [step.facts.get("part"), where]))}

    return [step.part(rows, **facts(rows)) for rows in groups]


def _by_runs(step: Step) -> list[Step]:
    """Separate a sweep from an unnamed stretch at one frequency, such as an amplitude sweep."""
    runs, x = _runs(step), _abscissa(step)
    if len(runs) == 1 or min(map(len, runs)) < _SHORTEST_RUN:
        return [step]
    pieces = _numbered(step, runs)
    usable = [curves.kind(x) in curves.USABLE and not _is_brief(x, step) for x in pieces]
    # A stretch at rest is the baseline of what follows.
    is_held = any(np.ptp(x[rows]) < 1e-3 * abs(x[rows[0]]) for rows in runs)
    return pieces if any(usable) and is_held else [step]


def _is_brief(part: Step, whole: Step) -> bool:
    """Return whether a part is over so soon that it is the motor's rise, and not a sweep of the
    rate."""
    clock = next(filter(whole.has, (quantities.STEP_TIME, quantities.TIME)), None)
    if not clock or whole.frequency:
        return False
    duration, total = (
        np.nanmax(x) - np.nanmin(x) for x in (part.columns[clock], whole.columns[clock])
    )
    return bool(duration < _BRIEF * total)


def _by_data(step: Step) -> list[Step]:
    """Split curves that nothing names, but only if they disagree."""
    if curves.kind(step) not in (curves.SWEEP, curves.FLOW) or curves.unit_problem(step):
        return [step]
    for pieces in _candidates(step):
        if not all(curves.kind(part) in curves.USABLE for part in pieces):
            continue
        data = [curves.from_step(part, silent=True) for part in pieces]
        if not agreement.conflict(data):
            continue
        if not _is_a_master_curve(step, pieces) or agreement.conflict(data, agreement.SHIFTED):
            return pieces
        step.source.note(
            f"{step.name}: its {len(pieces)} pieces differ by less than {agreement.SHIFTED:.0%}, "
            "and are taken as those of one master curve."
        )
    return [step]


def _is_a_master_curve(whole: Step, pieces: list[Step]) -> bool:
    """Return whether the file is RepTate's master curve, or the pieces' ranges are staggered as if
    each had its own shift factor. Repeats and other liquids are measured over the same range."""
    if whole.source.path.suffix.lower() == ".tts":
        return True
    ends = np.array(sorted((np.nanmin(x), np.nanmax(x)) for x in map(_abscissa, pieces)))
    return len(pieces) > 2 and bool((ends[1:] > _STAGGERED * ends[:-1]).all())


def _candidates(step: Step) -> Iterator[list[Step]]:
    """Yield the ways in which the step's rows might be several curves."""
    yield from _by_unknown_columns(step)
    long = [rows for rows in _runs(step) if len(rows) >= 3]
    if len(long) > 1 and sum(map(len, long)) > 0.9 * len(step):
        cuts = [rows[0] for rows in long[1:]]
        yield _numbered(step, np.split(np.arange(len(step)), cuts))
    # The rows may be sorted by frequency or rate, so that each value comes once for each curve.
    groups = _groups(np.nan_to_num(_abscissa(step)).tolist()).values()
    if len(sizes := set(map(len, groups))) == 1 and 1 < sizes.pop() <= _MOST_LABELS:
        yield _numbered(step, list(np.transpose(list(groups))))


def _by_unknown_columns(step: Step) -> Iterator[list[Step]]:
    """Yield a split for each column that has an unknown heading and few distinct values."""
    unknown = [n for n, h in enumerate(step.table.headings) if not h.quantity]
    columns = (
        (n, _filled_down(step.table.words(n))) for n in unknown if step.table.rows[0].cell(n)
    )
    few = ((n, words) for n, words in columns if 1 < len(set(words)) <= len(words) / 3)
    for n, words in itertools.islice(few, _MOST_LABELS):
        heading = step.table.header[n] if n < len(step.table.header) else ""
        keys = [f"{heading} {word}".strip() for word in words]
        yield _by_keys(step, keys, lambda word: {"part": word})
