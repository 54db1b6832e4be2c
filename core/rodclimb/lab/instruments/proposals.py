"""A list for --columns, where a table's headings or its numbers show what it holds."""

import itertools
import re
from contextlib import suppress

import numpy as np

from rodclimb.aliases import Array
from rodclimb.lab.instruments import given_columns, quantities
from rodclimb.lab.instruments.quantities import (
    ANGULAR,
    FREQUENCY,
    LOSS,
    RATE,
    STORAGE,
    STRESS,
    VISCOSITY,
)
from rodclimb.lab.tables import Table
from rodclimb.parsing import numbers

Roles = dict[int, str]
"""The quantity of each column."""

_MOST_ROWS, _MOST_COLUMNS, _FEWEST = 60, 8, 5
_PHASE = 0.25
"""In radians: how far the phase may be from π/2 times the slope of |G*|, before a closer look."""
_MISFIT = 0.05
"""Moduli must be this near to those of some relaxation spectrum."""
_ROUNDING = 0.02
_OTHER_DATA = re.compile(
    r"(?<![a-z])(t|time|zeit|temps|tid|s|sec|min|eps|ε|q|mw)(?![a-z=/^-])|eta.?(e(?![a-z])|plus|\+)"
    r"|η ?[e+]|exten|elong|tensile|hencky|trouton|dehn|caber|creep|relax|start.?up|growth"
    r"|transient|complian|strain(?!.?rate)|amplitude|temp|conc"
)
"""In a heading that is not known, or in the name of its table."""
_WITH_A_USUAL_UNIT = (*quantities.OF_A_SWEEP, RATE, STRESS, VISCOSITY, quantities.N1)
_NAMED = (*quantities.MEASURED, quantities.STATUS, quantities.SAMPLE, quantities.STEP)
_ANGULAR = re.compile(r"omega|ω|w(?![a-z])", re.IGNORECASE)


def advice(table: Table, option: str) -> str:
    """How to name a table's columns."""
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
    """By the unit of the frequency, if there is one. Nothing if the table may be something else."""
    said = {n: h.quantity for n, h in enumerate(table.headings) if h.quantity}
    if set(said.values()) & {*quantities.OF_AN_EXTENSION, *quantities.TENSILE_MODULI}:
        return {}
    roles = {n: quantity for n, quantity in said.items() if quantity in _NAMED}
    columns = _columns(table)
    if not _suffices(set(roles.values())):
        free = {n: x for n, x in columns.items() if n not in said and _varies(x)}
        if not (guessed := _guessed(table, roles, free, columns)):
            return {}
        roles |= guessed
    across = next((n for n, q in roles.items() if q in (ANGULAR, FREQUENCY)), None)
    units = [""] if across is None else _frequency_units(table, across, roles, columns)
    with suppress(ValueError):
        return {unit: _listed(table, roles, across, unit) for unit in units}
    return {}


def _suffices(said: set[str]) -> bool:
    polar = {quantities.COMPLEX_MODULUS, quantities.COMPLEX_VISCOSITY}
    phase = {quantities.PHASE, quantities.LOSS_FACTOR}
    if said & {ANGULAR, FREQUENCY}:
        return {STORAGE, LOSS} <= said or bool(said & polar and said & phase)
    return RATE in said and bool(said & {VISCOSITY, STRESS})


def _columns(table: Table) -> dict[int, Array]:
    """The numbers of some rows, spread over the table."""
    rows = table.rows[:: len(table.rows) // _MOST_ROWS + 1]
    counts = [n for n in rows[0].numeric if [r.cell(n) for r in table.rows[:3]] == ["1", "2", "3"]]
    return {
        n: np.array([numbers.number(row.cell(n)) for row in rows], dtype=float)
        for n in rows[0].numeric
        if n not in counts
    }


def _varies(x: Array) -> bool:
    return (x > 0).sum() >= _FEWEST and bool(np.nanmax(x) > 1.1 * x[x > 0].min())


def _unit(table: Table, n: int) -> str | None:
    """Also of a column whose heading is not known."""
    bracket = re.search(r"[(\[]([^(\[]*)[)\]]$", "".join(table.header[n : n + 1]))
    return table.unit(n) or (bracket[1].strip() if bracket else None)


def _may_be(table: Table, n: int, quantity: str) -> bool:
    unit = _unit(table, n)
    return not unit or quantities.fits(ANGULAR if quantity == FREQUENCY else quantity, unit)


def _guessed(table: Table, said: Roles, free: dict[int, Array], every: dict[int, Array]) -> Roles:
    """The one sweep or flow curve that the numbers can be, with the headings that are known."""
    words = [
        re.sub(r"[(\[/].*", "", word) for n, word in enumerate(table.header) if n in free
    ] + re.findall(r"[a-z]{4,}", " ".join([table.sheet, *_last_title(table)]).lower())
    if len(free) > _MOST_COLUMNS or any(_OTHER_DATA.search(word.lower()) for word in words):
        return {}
    known = {FREQUENCY if q == ANGULAR else q: n for n, q in reversed(said.items()) if n in every}
    if not known.keys() & {FREQUENCY, RATE} and set(said.values()) & {*quantities.IN_TIME}:
        return {}

    def ways(*wanted: str) -> list[Roles]:
        each = [
            [known[q]] if q in known else [n for n in free if _may_be(table, n, q)] for q in wanted
        ]
        found = (dict(zip(way, wanted, strict=True)) for way in itertools.product(*each))
        return [way for way in found if len(way) == len(wanted)]

    def of(way: Roles) -> Array:
        values = np.array([every[n] for n in way])
        values = values[:, (values > 0).all(axis=0)]
        return values[:, np.argsort(values[0])]

    found = []
    if RATE not in known:
        found = [way for way in ways(FREQUENCY, STORAGE, LOSS) if _is_a_sweep(*of(way))]
    if not (found or known.keys() & {*quantities.OF_A_SWEEP}):
        found = [
            way
            for way in ways(RATE, VISCOSITY, STRESS)
            for rate, viscosity, stress in [of(way)]
            if _thins(rate, viscosity) and np.allclose(rate * viscosity, stress, _ROUNDING, 0)
        ]
        if not found and len(free) + len(known.keys() & {RATE, VISCOSITY}) == 2:
            found = [way for way in ways(RATE, VISCOSITY) if _thins(of(way)[0], of(way)[1], True)]
    return {n: q for n, q in found[0].items() if n not in said} if len(found) == 1 else {}


def _last_title(table: Table) -> list[str]:
    return [cell[:200] for row in table.titles[-1:] for cell in row.cells]


def _is_set(x: Array) -> bool:
    """Whether rising values are spaced evenly in their logarithm, as an instrument sets them. A
    series such as 1, 2, 5, 10 counts."""
    steps = np.diff(np.log(x))
    return len(x) >= _FEWEST and x[-1] > 3 * x[0] and bool(steps.max() < 1.8 * steps.min())


def _is_a_sweep(omega: Array, storage: Array, loss: Array) -> bool:
    """Whether G′ and G″ are of one relaxation spectrum, as Kramers and Kronig's relation asks."""
    from scipy.optimize import nnls

    if not _is_set(omega) or np.ptp(np.log10([omega, storage, loss])) > 30:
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
    """Whether a viscosity falls while its stress rises. A growing stress does not fall, and a
    relaxing one falls ever faster."""
    if not _is_set(rate):
        return False
    apart = max(len(rate) // 8, 1)
    x, y = np.log([rate, viscosity])
    slopes = (y[apart:] - y[:-apart]) / (x[apart:] - x[:-apart])
    falls = y[0] - y[-1] > 0.1 and slopes.min() > -0.95 and slopes.max() < 0.05
    return bool(falls and (slopes[0] > -0.1 or not plateau))


def _frequency_units(table: Table, n: int, roles: Roles, columns: dict[int, Array]) -> list[str]:
    """That which the file gives, or a column of |η*| shows, or the symbol means; or else both."""
    unit, word = _unit(table, n), "".join(table.header[n : n + 1])
    if unit and quantities.fits(roles[n], unit):
        return [unit]
    moduli = [columns[k] for k, q in roles.items() if q in (STORAGE, LOSS) and k in columns]
    if len(moduli) == 2 and n in columns:
        size = np.hypot(*moduli) / columns[n]
        for unit, turn in [("rad/s", 1), ("Hz", 2 * np.pi)]:
            if any(np.allclose(turn * x, size, _ROUNDING, 0) for x in columns.values()):
                return [unit]
    if roles[n] == ANGULAR or _ANGULAR.match(word):
        return ["rad/s"]
    return ["Hz"] if re.match(r"f(?![a-z])", word, re.IGNORECASE) else ["rad/s", "Hz"]


def _listed(table: Table, roles: Roles, across: int | None, frequency_unit: str) -> str:
    """Raises ValueError if a column that is needed has a unit that it cannot have."""
    words = []
    for n in range(given_columns.first_column(table), max(roles) + 1):
        quantity, unit = roles.get(n, ""), _unit(table, n) if n in roles else None
        symbol = {STORAGE: "G'", LOSS: "G''"}.get(quantity, quantity)
        if n == across:
            words.append(f"{'f' if 'hz' in frequency_unit.lower() else 'omega'} {frequency_unit}")
        elif quantity and quantity not in quantities.MEASURED:
            words.append(quantity)
        elif unit and quantities.fits(quantity, unit):
            words.append(f"{symbol} {unit}" if quantities.unit_of(quantity) else symbol)
        elif quantity not in _WITH_A_USUAL_UNIT or quantity in (ANGULAR, FREQUENCY):
            words.append("-")
        elif unit:
            raise ValueError(unit)
        elif quantity == quantities.PHASE:
            degrees = any((numbers.number(word) or 0) > np.pi / 2 for word in table.words(n))
            words.append(f"{symbol} {'deg' if degrees else 'rad'}")
        else:
            words.append(f"{symbol} {quantities.unit_of(quantity)}".strip())
    return re.sub(r"(, -)+$", "", ", ".join(words))
