"""The steps that one table holds: side by side, or told apart by a column, by empty cells or by
their data."""

import itertools
import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array, Indices
from rodclimb.lab.headings import Heading
from rodclimb.lab.instruments import agreement, curves
from rodclimb.lab.instruments import quantities as name
from rodclimb.lab.instruments.layout import WithUnit
from rodclimb.lab.instruments.steps import SAME_TEMPERATURE, Step
from rodclimb.lab.tables import Table
from rodclimb.parsing.numbers import number
from rodclimb.parsing.rows import Row

_ACROSS = (name.ANGULAR, name.FREQUENCY, name.RATE)
_RESULTS = (
    *(name.STORAGE, name.LOSS, name.COMPLEX_MODULUS, name.COMPLEX_VISCOSITY),
    *(name.VISCOSITY, name.STRESS, name.N1, name.PSI1),
)
_HALVES = {name.STORAGE: [name.LOSS], name.LOSS: [name.STORAGE]}
_HALVES |= {normal: [name.VISCOSITY, name.STRESS] for normal in (name.N1, name.PSI1)}
"""Each quantity, and those of which it is the other half."""
_LABELS = (name.RATE, name.STRESS, name.STRAIN, name.TEMPERATURE)
"""What a label over a set of columns may give."""
_SHORTEST_RUN = 4
_MOMENT = 0.05
_STAGGERED = 1.2
"""The least factor between the ranges of a master curve's pieces."""
_MOST_LABELS = 8
"""Columns of unknown text that are tried as names."""


def side_by_side(table: Table) -> list[Table]:
    """Sets of columns that each have their own frequency or rate, or that share one."""
    if labelled := _by_labels(table):
        return labelled
    columns = range(len(table.headings))
    starts = _starts(table)
    if len(starts) > 1:
        groups = [list(range(a, b)) for a, b in itertools.pairwise([*starts, len(columns)])]
        found = (_of_columns(table, group + _common(table, group), group) for group in groups)
        return [part for part in found if part.rows]
    ranks, seen = [], dict[str | None, int]()
    for meaning in table.headings:
        ranks.append(seen.get(meaning.quantity, 0))
        seen[meaning.quantity] = ranks[-1] + 1
    count = seen.get(name.VISCOSITY, 0)
    if name.STORAGE in seen:
        count = min(seen[name.STORAGE], seen.get(name.LOSS, 0))
    if count < 2:
        return [table]
    shared = [
        n for n in columns if table.headings[n].quantity and seen[table.headings[n].quantity] == 1
    ]
    own = [
        [n for n in columns if ranks[n] == k and seen[table.headings[n].quantity] == count]
        for k in range(count)
    ]
    return [part for group in own if (part := _of_columns(table, group + shared, group)).rows]


def _by_labels(table: Table) -> list[Table]:
    """Return the sets of columns that a first row labels with their drives, such as `0.5 1/s` under
    a time. Each gains its drive as one more column."""
    cells = table.rows[0].cells[: len(table.headings)] if table.rows[1:] else []
    labels = {n: cell for n, cell in enumerate(cells) if isinstance(cell, WithUnit)}
    quantities = [heading.quantity for heading in table.headings]
    measured = {n: str(quantities[n]) for n in labels if quantities[n] in name.MEASURED}
    if all(name.fits(quantity, labels[n].unit) for n, quantity in measured.items()):
        return []
    starts = [n for n, quantity in enumerate(quantities) if quantity == quantities[0]]
    found, below = [], replace(table, rows=table.rows[1:])
    for first, end in itertools.pairwise([*starts, len(quantities)]):
        part = _of_columns(below, list(range(first, end)))
        for label in [labels[n] for n in range(first, end) if n in labels][:1]:
            fitting = (q for q in _LABELS if name.fits(q, label.unit) and part.column(q) is None)
            for quantity in itertools.islice(fitting, 1):
                part = replace(
                    part,
                    header=[*part.header, quantity],
                    headings=[*part.headings, Heading(quantity, label.unit)],
                    rows=[replace(row, cells=[*row.cells, str(label)]) for row in part.rows],
                )
        found += [part] if part.rows else []
    return found


def _common(table: Table, group: list[int]) -> list[int]:
    """The only columns of temperatures and names, if this set is half a test and lacks them."""
    meanings = [h.quantity for h in table.headings]
    own = {meanings[n] for n in group} & {*_RESULTS}
    if not (len(own) == 1 and own <= _HALVES.keys()):
        return []
    common = (q for q in (name.TEMPERATURE, name.SAMPLE, name.STEP) if meanings.count(q) == 1)
    return [n for n in map(meanings.index, common) if n not in group]


def _has_its_own_grid(table: Table, start: int, n: int) -> bool | None:
    """If a frequency or rate stands before the other half of the set from `start`: whether it
    differs from that set's."""
    meanings = [h.quantity for h in table.headings]
    held, following = meanings[start:n], next((q for q in meanings[n:] if q in _RESULTS), None)
    first = next((k for k in range(start, n) if meanings[k] in _ACROSS), None)
    if first is None or meanings[n] not in _ACROSS or following in held:
        return None
    if not set(held) & {*_HALVES.get(following or "", ())}:
        return None
    one, other = (np.array([number(w) for w in table.words(k)], dtype=float) for k in (first, n))
    alike = (meanings[first], table.unit(first)) == (meanings[n], table.unit(n))
    factors = [1] if alike else [1, 2 * np.pi, 0.5 / np.pi]
    return not any(np.allclose(k * one, other, 5e-3, 0, equal_nan=True) for k in factors)


def _starts(table: Table) -> list[int]:
    """A set ends at an empty heading, or where one of its headings comes again."""
    starts, held = [0], set[str | None]()
    meanings = [h.quantity for h in table.headings]
    last_across = max((n for n, q in enumerate(meanings) if q in _ACROSS), default=-1)
    last_result = max((n for n, q in enumerate(meanings) if q in _RESULTS), default=-1)
    for n, (word, quantity) in enumerate(zip(table.header, meanings, strict=False)):
        whole = held & {*_ACROSS} and held & {*_RESULTS} and n <= min(last_across, last_result)
        again = (quantity in _ACROSS and quantity in held) or word == table.header[starts[-1]]
        own = _has_its_own_grid(table, starts[-1], n) if whole and quantity in _ACROSS else None
        if whole and word and (again or not table.header[n - 1] if own is None else own):
            starts.append(n)
            held = set()
        held.add(quantity)
    return starts


def _of_columns(table: Table, group: list[int], named: list[int] | None = None) -> Table:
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
    """`labels` has, for each row, the last line of text above it inside the table."""
    steps = _unless_shattered(
        whole, _by(whole, labels, lambda word: {"name": word} if word else {})
    )
    for split in (_by_names, _by_temperature, _by_time, _by_kind, _by_runs, _by_data):
        steps = [part for step in steps for part in split(step)]
    return steps


def _groups(keys: Sequence[Hashable]) -> dict[Hashable, Indices]:
    groups: dict[Hashable, list[int]] = {}
    for n, key in enumerate(keys):
        groups.setdefault(key, []).append(n)
    return {key: np.array(rows) for key, rows in groups.items()}


def _by(step: Step, keys: Sequence[Hashable], facts: Callable[[str], dict[str, str]]) -> list[Step]:
    """Keys that are nearly all different name points, and not steps."""
    groups = _groups(keys)
    if len(groups) * 3 > max(len(keys), 3):
        return [step]
    return [step.part(rows, **facts(str(key))) for key, rows in groups.items()]


def _unless_shattered(whole: Step, found: list[Step]) -> list[Step]:
    """A flow curve may be a segment for each rate, or have a remark between its points."""
    lost = sum(len(step) for step in found if curves.kind(step) not in curves.USABLE)
    if len(found) > 1 and lost and curves.kind(whole) in curves.USABLE:
        short = sum(len(step) for step in found if len(step) < _SHORTEST_RUN)
        if lost == len(whole) or (short >= lost and len(_runs(whole)) == 1):
            return [whole]
    return found


def _filled(words: list[str]) -> list[str]:
    """A name may stand only in the first of its rows."""
    above = ""
    return [above := word or above for word in words]


def _by_names(step: Step) -> list[Step]:
    def named(word: str) -> dict[str, str]:
        return {"part": f"segment {word}"} if re.fullmatch(r"[\d.]+", word) else {"name": word}

    steps = _by(
        step, _filled(step.words(name.SAMPLE)), lambda word: {"sample": word} if word else {}
    )
    for n, meaning in enumerate(step.table.headings):
        if meaning.quantity == name.STEP:
            # RheoWin writes the segment and the point as 2|14.
            steps = [
                part
                for s in steps
                for keys in [[word.partition("|")[0] for word in _filled(s.table.words(n))]]
                for part in (_unless_shattered(s, _by(s, keys, named)) if any(keys) else [s])
            ]
    return steps


def _by_temperature(step: Step) -> list[Step]:
    if not step.has(name.TEMPERATURE):
        return [step]
    values = step.values(name.TEMPERATURE)
    known = np.isfinite(values)
    levels = np.sort(values[known])
    values = values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]
    bands = np.searchsorted(levels[:-1][np.diff(levels) > SAME_TEMPERATURE], values)
    return _by(step, bands.tolist(), lambda _: {})


def _by_time(step: Step) -> list[Step]:
    """Tests in time, where the clock starts anew."""
    clock = next(filter(step.has, (name.STEP_TIME, name.TIME)), None)
    if not clock or step.frequency:
        return [step]
    cuts = np.diff(step.columns[clock]) < 0
    groups = np.split(np.arange(len(step)), np.flatnonzero(cuts) + 1)
    found = _numbered(step, groups) if min(map(len, groups)) > _SHORTEST_RUN else []
    swept = (
        part.has(name.RATE) and len(_runs(part)) == 1 and np.ptp(_across(part)) for part in found
    )
    return found if len(found) > 1 and not any(swept) else [step]


def _by_kind(step: Step) -> list[Step]:
    """Oscillation and steady shear, each in the rows where its own columns are filled."""
    if not (step.frequency and step.has(name.RATE)):
        return [step]

    def filled(*quantities: str) -> Array:
        found = [step.columns[q] for q in quantities if q in step.columns]
        return np.any(
            [np.nan_to_num(values) != 0 for values in found] or [np.zeros(len(step))], axis=0
        )

    swept = filled(step.frequency) & filled(name.LOSS, name.COMPLEX_MODULUS, name.COMPLEX_VISCOSITY)
    sheared = filled(name.RATE) & filled(name.VISCOSITY, name.STRESS)
    if not _stands_apart(step):
        sheared &= ~swept
    if not sheared.any():
        return [step]
    flow = step.part(np.flatnonzero(sheared)).without(name.OF_A_SWEEP)
    if not swept.any():
        return [flow]
    found = [step.part(np.flatnonzero(swept)).without(name.OF_A_FLOW), flow]
    return found if swept.argmax() <= sheared.argmax() else found[::-1]


def _stands_apart(step: Step) -> bool:
    """Whether rates and viscosities beside moduli are a flow curve, and not those of the
    oscillation."""
    places = [
        [n for n, h in enumerate(step.table.headings) if h.quantity in kind]
        for kind in (name.OF_A_SWEEP, (name.RATE, name.STRESS, name.VISCOSITY))
    ]
    first, second = sorted(places)
    if max(first) > min(second):
        return False
    omega, rate = step.columns[step.frequency or ""], step.columns[name.RATE]
    if (np.isfinite(omega) != np.isfinite(rate)).any():
        return True
    with np.errstate(all="ignore"):
        strain = rate / omega
        # At one amplitude, the rate of an oscillation is in proportion to its frequency.
        amplitude = np.nanmax(strain) < 1.3 * np.nanmin(strain) and not (rate == omega).all()
    strained = step.table.column("strain") is not None
    return step.has(name.VISCOSITY) and not (amplitude or strained)


def _across(step: Step) -> Array:
    """The frequency or the rate. Without either it is constant."""
    quantity = step.frequency or (name.RATE if step.has(name.RATE) else None)
    return step.columns[quantity] if quantity else np.zeros(len(step))


def _runs(step: Step) -> list[Indices]:
    """The stretches in which the frequency or rate rises, falls or stays."""
    x, rows = _across(step), np.arange(len(step))
    signs = np.where(np.isclose(x[1:], x[:-1], rtol=1e-4, atol=0), 0, np.sign(np.diff(x))).tolist()
    cuts, start = [], 0
    for n, sign in enumerate(signs):
        if n > start and sign != signs[start]:
            cuts.append(start := n + 1)
    return np.split(rows, cuts)


def _numbered(step: Step, groups: Sequence[Indices]) -> list[Step]:
    def facts(rows: Indices) -> dict[str, str]:
        where = f"from line {step.table.rows[rows[0]].line}"
        return {"part": ", ".join(filter(None, [step.facts.get("part"), where]))}

    return [step.part(rows, **facts(rows)) for rows in groups]


def _by_runs(step: Step) -> list[Step]:
    """A sweep beside a stretch at one frequency, such as an amplitude sweep, with nothing to name
    them."""
    runs, x = _runs(step), _across(step)
    if len(runs) == 1 or min(map(len, runs)) < _SHORTEST_RUN:
        return [step]
    found = _numbered(step, runs)
    usable = [curves.kind(x) in curves.USABLE and not _is_a_moment(x, step) for x in found]
    # A stretch at rest is the baseline of what follows.
    is_held = any(np.ptp(x[rows]) < 1e-3 * abs(x[rows[0]]) for rows in runs)
    return found if any(usable) and is_held else [step]


def _is_a_moment(part: Step, whole: Step) -> bool:
    """Whether it is over so soon that it is a motor's rise, and no sweep of the rate."""
    clock = next(filter(whole.has, (name.STEP_TIME, name.TIME)), None)
    if not clock or whole.frequency:
        return False
    own, every = (np.nanmax(x) - np.nanmin(x) for x in (part.columns[clock], whole.columns[clock]))
    return bool(own < _MOMENT * every)


def _by_data(step: Step) -> list[Step]:
    """Curves that nothing names. They are parted only if they disagree."""
    if curves.kind(step) not in (curves.SWEEP, curves.FLOW) or curves.unit_fault(step):
        return [step]
    for found in _candidates(step):
        if not all(curves.kind(part) in curves.USABLE for part in found):
            continue
        data = [curves.of(part, silent=True) for part in found]
        if not agreement.conflict(data):
            continue
        if not _is_a_master_curve(step, found) or agreement.conflict(data, agreement.SHIFTED):
            return found
        step.source.note(
            f"{step.name}: its {len(found)} pieces differ by less than {agreement.SHIFTED:.0%}, "
            "and are taken as those of one master curve."
        )
    return [step]


def _is_a_master_curve(whole: Step, pieces: list[Step]) -> bool:
    """Whether it is RepTate's, or its pieces are like windows that have each been shifted by their
    own factor. Repeats, and other liquids, are measured over one range."""
    if whole.source.path.suffix.lower() == ".tts":
        return True
    ends = np.array(sorted((np.nanmin(x), np.nanmax(x)) for x in map(_across, pieces)))
    return len(pieces) > 2 and bool((ends[1:] > _STAGGERED * ends[:-1]).all())


def _candidates(step: Step) -> Iterator[list[Step]]:
    unknown = [n for n, h in enumerate(step.table.headings) if not h.quantity]
    columns = ((n, _filled(step.table.words(n))) for n in unknown if step.table.rows[0].cell(n))
    few = ((n, words) for n, words in columns if 1 < len(set(words)) <= len(words) / 3)
    for n, words in itertools.islice(few, _MOST_LABELS):
        heading = step.table.header[n] if n < len(step.table.header) else ""
        yield _by(
            step, [f"{heading} {word}".strip() for word in words], lambda word: {"part": word}
        )
    runs = _runs(step)
    long = [rows for rows in runs if len(rows) >= 3]
    if len(long) > 1 and sum(map(len, long)) > 0.9 * len(step):
        cuts = [rows[0] for rows in long[1:]]
        yield _numbered(step, np.split(np.arange(len(step)), cuts))
    # Sorted by frequency or rate, so that each value comes once for each curve.
    groups = _groups(np.nan_to_num(_across(step)).tolist()).values()
    if len(sizes := set(map(len, groups))) == 1 and 1 < sizes.pop() <= _MOST_LABELS:
        yield _numbered(step, list(np.transpose(list(groups))))
