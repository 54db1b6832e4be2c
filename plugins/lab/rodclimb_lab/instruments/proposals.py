"""Propose a value for --columns, where a table's headings or numbers show what it holds."""

import itertools
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rodclimb import tables
from rodclimb.aliases import Array
from rodclimb_lab.instruments import given_columns, quantities
from rodclimb_lab.instruments.quantities import (
    ANGULAR,
    FREQUENCY,
    LOSS,
    RATE,
    STORAGE,
    STRESS,
    VISCOSITY,
)
from rodclimb_lab.sheets.tables import Table

Roles = dict[int, str]
"""The quantity of each column."""

_MOST_ROWS, _MOST_COLUMNS, _FEWEST = 60, 8, 5
_PHASE = 0.25
"""A quick test for moduli: their phase is within this many radians of π/2 times the logarithmic
slope of |G*|."""
_MISFIT = 0.05
"""Moduli must be within this fraction of those of some relaxation spectrum."""
_ROUNDING = 0.02
_OTHER_DATA = re.compile(
    r"(?<![a-z])(t|time|zeit|temps|tid|s|sec|min|eps|ε|q|mw)(?![a-z=/^-])|eta.?(e(?![a-z])|plus|\+)"
    r"|η ?[e+]|exten|elong|tensile|hencky|trouton|dehn|caber|creep|relax|start.?up|growth"
    r"|transient|complian|strain(?!.?rate)|amplitude|temp|conc"
)
"""In an unknown heading or a table's name, these words suggest data other than a sweep or a flow
curve."""
_WITH_A_USUAL_UNIT = (*quantities.OF_A_SWEEP, RATE, STRESS, VISCOSITY, quantities.N1)
_NAMED = (*quantities.MEASURED, quantities.STATUS, quantities.SAMPLE, quantities.STEP)
_ANGULAR = re.compile(r"omega|ω|w(?![a-z])", re.IGNORECASE)


def advice(table: Table, option: str) -> str:
    """Return advice on how to name a table's columns."""
    lists = {unit: f'{option} "{words}"' for unit, words in proposals(table).items()}
    if not lists:
        return (
            f"Its numbers do not show what they are. Name its columns with {option}, each with its "
            "unit, and with - for one to skip"
        )
    if len(lists) == 1:
        return (
            f"Name its columns, with - for one to skip: {lists.popitem()[1]}, if that is what they "
            "hold, and in these units"
        )
    return (
        "Name its columns, with - for one to skip. Nothing shows the unit of its frequency: "
        f"{lists['rad/s']} if that is rad/s, or {lists['Hz']} if it is Hz"
    )


@np.errstate(all="ignore")
def proposals(table: Table) -> dict[str, str]:
    """Return the proposed headings, keyed by the unit of the frequency, or by "" if there is no
    frequency. The result is empty if the table may hold other data."""
    stated = {n: h.quantity for n, h in enumerate(table.headings) if h.quantity}
    if set(stated.values()) & {*quantities.OF_AN_EXTENSION, *quantities.TENSILE_MODULI}:
        return {}
    roles = {n: quantity for n, quantity in stated.items() if quantity in _NAMED}
    columns = _columns(table)
    if not _suffices(set(roles.values())):
        free = {n: x for n, x in columns.items() if n not in stated and _varies(x)}
        if not (guessed := _guessed(table, roles, free, columns)):
            return {}
        roles |= guessed
    frequency_column = next((n for n, q in roles.items() if q in (ANGULAR, FREQUENCY)), None)
    units = (
        [""]
        if frequency_column is None
        else _frequency_units(table, frequency_column, roles, columns)
    )
    with suppress(ValueError):
        return {unit: _listed(table, roles, frequency_column, unit) for unit in units}
    return {}


def _suffices(stated: set[str]) -> bool:
    """Return whether these quantities make a sweep or a flow curve."""
    polar = {quantities.COMPLEX_MODULUS, quantities.COMPLEX_VISCOSITY}
    phase = {quantities.PHASE, quantities.LOSS_FACTOR}
    if stated & {ANGULAR, FREQUENCY}:
        return {STORAGE, LOSS} <= stated or bool(stated & polar and stated & phase)
    return RATE in stated and bool(stated & {VISCOSITY, STRESS})


def _columns(table: Table) -> dict[int, Array]:
    """Return the numeric columns in a sample of the rows, except those that only count the
    points."""
    rows = table.rows[:: len(table.rows) // _MOST_ROWS + 1]
    counts = [n for n in rows[0].numeric if [r.cell(n) for r in table.rows[:3]] == ["1", "2", "3"]]
    return {
        n: np.array([tables.number(row.cell(n)) for row in rows], dtype=float)
        for n in rows[0].numeric
        if n not in counts
    }


def _varies(x: Array) -> bool:
    return (x > 0).sum() >= _FEWEST and bool(np.nanmax(x) > 1.1 * x[x > 0].min())


def _unit(table: Table, n: int) -> str | None:
    """Return a column's unit, even if its heading is not known."""
    bracket = re.search(r"[(\[]([^(\[]*)[)\]]$", "".join(table.header[n : n + 1]))
    return table.unit(n) or (bracket[1].strip() if bracket else None)


def _may_be(table: Table, n: int, quantity: str) -> bool:
    unit = _unit(table, n)
    return not unit or quantities.fits(ANGULAR if quantity == FREQUENCY else quantity, unit)


def _guessed(table: Table, stated: Roles, free: dict[int, Array], every: dict[int, Array]) -> Roles:
    """Return the roles of the unnamed columns `free`, if the numbers and the known headings allow
    exactly one sweep or flow curve. `every` has all numeric columns."""
    if len(free) > _MOST_COLUMNS or _suggests_other_data(table, free):
        return {}
    known = {FREQUENCY if q == ANGULAR else q: n for n, q in reversed(stated.items()) if n in every}
    if not known.keys() & {FREQUENCY, RATE} and set(stated.values()) & {*quantities.IN_TIME}:
        return {}
    search = _Search(table, known, free, every)
    candidates = search.sweeps() or search.flow_curves()
    if len(candidates) != 1:
        return {}
    return {n: q for n, q in candidates[0].items() if n not in stated}


def _suggests_other_data(table: Table, free: dict[int, Array]) -> bool:
    words = [re.sub(r"[(\[/].*", "", word) for n, word in enumerate(table.header) if n in free]
    words += re.findall(r"[a-z]{4,}", " ".join([table.sheet, *_last_title(table)]).lower())
    return any(_OTHER_DATA.search(word.lower()) for word in words)


@dataclass(frozen=True)
class _Search:
    """A search for the assignments of quantities to columns that the numbers support."""

    table: Table
    known: dict[str, int]
    """The column of each quantity that a heading names."""
    free: dict[int, Array]
    every: dict[int, Array]

    def sweeps(self) -> list[Roles]:
        if RATE in self.known:
            return []
        assignments = self._assignments(FREQUENCY, STORAGE, LOSS)
        return [roles for roles, values in assignments if _is_a_sweep(*values)]

    def flow_curves(self) -> list[Roles]:
        if self.known.keys() & {*quantities.OF_A_SWEEP}:
            return []
        with_a_stress = [
            roles
            for roles, (rate, viscosity, stress) in self._assignments(RATE, VISCOSITY, STRESS)
            if _thins(rate, viscosity) and np.allclose(rate * viscosity, stress, _ROUNDING, 0)
        ]
        if with_a_stress or len(self.free) + len(self.known.keys() & {RATE, VISCOSITY}) != 2:
            return with_a_stress
        return [
            roles
            for roles, (rate, viscosity) in self._assignments(RATE, VISCOSITY)
            if _thins(rate, viscosity, plateau=True)
        ]

    def _assignments(self, *wanted: str) -> Iterator[tuple[Roles, Array]]:
        """Yield each way to give these quantities distinct columns, with the columns' values in
        the rows where all are positive, sorted by the first quantity."""
        for columns in itertools.product(*map(self._possible_columns, wanted)):
            if len(set(columns)) == len(wanted):
                values = np.array([self.every[n] for n in columns])
                values = values[:, (values > 0).all(axis=0)]
                yield dict(zip(columns, wanted, strict=True)), values[:, np.argsort(values[0])]

    def _possible_columns(self, quantity: str) -> list[int]:
        if quantity in self.known:
            return [self.known[quantity]]
        return [n for n in self.free if _may_be(self.table, n, quantity)]


def _last_title(table: Table) -> list[str]:
    return [cell[:200] for row in table.titles[-1:] for cell in row.cells]


def _is_log_spaced(x: Array) -> bool:
    """Return whether rising values are evenly spaced in their logarithm, as an instrument sets
    them. A series such as 1, 2, 5, 10 counts."""
    steps = np.diff(np.log(x))
    return len(x) >= _FEWEST and x[-1] > 3 * x[0] and bool(steps.max() < 1.8 * steps.min())


def _is_a_sweep(omega: Array, storage: Array, loss: Array) -> bool:
    """Return whether G′ and G″ belong to one relaxation spectrum, as the Kramers–Kronig relations
    require."""
    from scipy.optimize import nnls

    if not _is_log_spaced(omega) or np.ptp(np.log10([omega, storage, loss])) > 30:
        return False
    slope = np.gradient(np.log(np.hypot(storage, loss)), np.log(omega))
    if np.median(np.abs(np.arctan2(loss, storage) - np.pi / 2 * slope)) > _PHASE:
        return False
    count = int(4 * np.log10(omega[-1] / omega[0])) + 16
    s = 1j * np.outer(omega, np.geomspace(0.01 / omega[-1], 100 / omega[0], count))
    modes = np.vstack([(s / (1 + s)).real / storage[:, None], (s / (1 + s)).imag / loss[:, None]])
    modes /= modes.max(axis=0)
    with suppress(RuntimeError):
        weights = nnls(modes, np.ones(len(modes)))[0]
        return bool(np.percentile(np.abs(modes @ weights - 1), 85) < _MISFIT)
    return False


def _thins(rate: Array, viscosity: Array, plateau: bool = False) -> bool:
    """Return whether a viscosity falls while its stress rises, starting from a `plateau` if one is
    required. This rules out a stress growth, which does not fall, and a relaxation, which falls
    ever faster."""
    if not _is_log_spaced(rate):
        return False
    apart = max(len(rate) // 8, 1)
    x, y = np.log([rate, viscosity])
    slopes = (y[apart:] - y[:-apart]) / (x[apart:] - x[:-apart])
    falls = y[0] - y[-1] > 0.1 and slopes.min() > -0.95 and slopes.max() < 0.05
    return bool(falls and (slopes[0] > -0.1 or not plateau))


def _frequency_units(table: Table, n: int, roles: Roles, columns: dict[int, Array]) -> list[str]:
    """Return the frequency's unit as the file states it, as a column of |η*| shows it, or as its
    symbol implies. If nothing decides, return both rad/s and Hz."""
    unit, word = _unit(table, n), "".join(table.header[n : n + 1])
    if unit and quantities.fits(roles[n], unit):
        return [unit]
    moduli = [columns[k] for k, q in roles.items() if q in (STORAGE, LOSS) and k in columns]
    if len(moduli) == 2 and n in columns:
        complex_viscosity = np.hypot(*moduli) / columns[n]
        for unit, turn in [("rad/s", 1), ("Hz", 2 * np.pi)]:
            if any(
                np.allclose(turn * x, complex_viscosity, _ROUNDING, 0) for x in columns.values()
            ):
                return [unit]
    if roles[n] == ANGULAR or _ANGULAR.match(word):
        return ["rad/s"]
    return ["Hz"] if re.match(r"f(?![a-z])", word, re.IGNORECASE) else ["rad/s", "Hz"]


def _listed(table: Table, roles: Roles, frequency_column: int | None, frequency_unit: str) -> str:
    """Return the value for --columns. Raises ValueError if a needed column has an invalid unit."""
    words = []
    for n in range(given_columns.first_column(table), max(roles) + 1):
        if n == frequency_column:
            words.append(f"{'f' if 'hz' in frequency_unit.lower() else 'omega'} {frequency_unit}")
        else:
            words.append(_proposed_heading(table, n, roles[n]) if n in roles else "-")
    return re.sub(r"(, -)+$", "", ", ".join(words))


def _proposed_heading(table: Table, n: int, quantity: str) -> str:
    if quantity not in quantities.MEASURED:
        return quantity
    symbol, unit = {STORAGE: "G'", LOSS: "G''"}.get(quantity, quantity), _unit(table, n)
    if unit and quantities.fits(quantity, unit):
        return f"{symbol} {unit}" if quantities.unit_of(quantity) else symbol
    if quantity not in _WITH_A_USUAL_UNIT or quantity in (ANGULAR, FREQUENCY):
        return "-"
    if unit:
        raise ValueError(unit)
    if quantity == quantities.PHASE:
        degrees = any((tables.number(word) or 0) > np.pi / 2 for word in table.words(n))
        return f"{symbol} {'deg' if degrees else 'rad'}"
    return f"{symbol} {quantities.unit_of(quantity)}".strip()
