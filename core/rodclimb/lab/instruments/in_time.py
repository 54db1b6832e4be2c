"""Which steps are tests in time, and their curves.

A step's name says which test it is. Where it does not, the signal that stays constant does.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.errors import InputError
from rodclimb.lab.instruments import curves, geometry, layout, signals
from rodclimb.lab.instruments import quantities as name
from rodclimb.lab.instruments.curves import Curve
from rodclimb.lab.instruments.drives import (
    CREEP,
    EXTENSION,
    OSCILLATION,
    RECOVERY,
    RELAXATION,
    STARTUP,
    STARTUP_N1,
    Drive,
)
from rodclimb.lab.instruments.signals import Signals
from rodclimb.lab.instruments.steps import Step

_NAMES = {
    RECOVERY: r"recover|erholung|recouvrance",
    CREEP: r"creep|kriech|fluage",
    RELAXATION: r"relax|step.?strain|cessation",
    STARTUP: r"growth|start.?up|step.?rate|transient|anlauf",
    OSCILLATION: r"laos|large (amplitude )?oscillation",
}
_SETTLED = 0.05
"""A drive has reached its value once it stays this near."""
_FEWEST = 4
_LONG = 10.0
"""A creep whose duration is not known is taken as this many times as long as its recovery."""


@dataclass(eq=False)
class Test:
    kind: str
    """One of the quantities of `drives`, or else why the step cannot be used."""
    curves: list[Curve] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    meant: bool = True
    """Whether its name or its headings call it this test. A rate may be held for other reasons."""
    end: float = 0.0
    """On the file's clock."""
    strain: float = 0.0
    """At its end, as the file counts it."""
    steady: bool = False
    """Of a start-up: whether it was over by the time that its rate was reached."""


class _Unusable(Exception):
    """The message says why."""


def read(steps: Sequence[Step]) -> dict[Step, Test]:
    """Those that are tests in time, whether or not they can be used."""
    found: dict[Step, Test] = {}
    # A recovery may come in a file of its own, before that of its creep.
    for n in sorted(range(len(steps)), key=lambda n: _named(steps[n]) == RECOVERY):
        step = steps[n]
        before = found.get(steps[n - 1]) if n and steps[n - 1].source is step.source else None
        try:
            if test := _test(step, [s for s in steps if s.source is step.source], before, found):
                found[step] = test
        except (_Unusable, InputError) as error:
            if _named(step) or (isinstance(error, signals.BareStrain) and not step.has(name.RATE)):
                found[step] = Test(str(error).rpartition(f"{step.source.name}: ")[2].rstrip("."))
    return found


def _named(step: Step) -> str | None:
    columns = {
        name.RECOVERABLE_COMPLIANCE: RECOVERY,
        name.COMPLIANCE: CREEP,
        name.RELAXATION_MODULUS: RELAXATION,
    }
    if any(map(step.has, name.OF_AN_EXTENSION)):
        return EXTENSION
    words = step.facts.get("name") or step.name
    found = [kind for kind, pattern in _NAMES.items() if re.search(pattern, words, re.IGNORECASE)]
    found += [kind for column, kind in columns.items() if step.has(column)]
    return CREEP if found[:2] == [RECOVERY, CREEP] else next(iter(found), None)


def _level(values: Array | None) -> float | None:
    """The value at which a signal stays for the second half of its points, if it does."""
    if values is None or not (late := values[len(values) // 2 :])[np.isfinite(late)].size:
        return None
    low, middle, high = np.nanpercentile(late, [15, 50, 85])
    return float(middle) if middle and high - low < _SETTLED * abs(middle) else None


def _spread(values: Array | None) -> float:
    """How far a signal is from constant over all its points, as a share."""
    level = _level(values)
    if values is None or not level:
        return np.inf
    return float(np.nanpercentile(np.abs(values / level - 1), 70))


def _rate(x: Signals) -> Array | None:
    if x.rate is not None or x.strain is None:
        return x.rate
    with np.errstate(all="ignore"):  # Over a few points, or an encoder's steps would show.
        behind = np.maximum(np.arange(len(x.t)) - max(len(x.t) // 30, 1), 0)
        return (x.strain - x.strain[behind]) / (x.t - x.t[behind])


def _kind(step: Step, x: Signals, before: Test | None) -> str | None:
    named, last = _named(step), before.curves[0] if before and before.curves else None
    if x.stretched:
        return EXTENSION
    if last and last.drive and last.quantity == CREEP and x.strain is not None:
        stress = np.inf if x.stress is None else abs(np.nanmedian(x.stress))
        if stress < _SETTLED * last.drive.size:
            return RECOVERY
    if last and last.drive and last.quantity == STARTUP and named in (None, RELAXATION):
        rate = _rate(x)
        if rate is not None and abs(np.nanmedian(rate)) < 1e-3 * last.drive.size:
            return STARTUP
    if named and named != STARTUP:
        return named
    if x.strain is not None and x.stress is not None and _sinusoid(x.t, x.strain):
        return OSCILLATION
    spreads = {STARTUP: _spread(_rate(x)), RELAXATION: _spread(x.strain), CREEP: _spread(x.stress)}
    steadiest = min(spreads, key=spreads.__getitem__)
    return named or (steadiest if spreads[steadiest] < _SETTLED else None)


def _test(
    step: Step, others: list[Step], before: Test | None, earlier: dict[Step, Test]
) -> Test | None:
    if not layout.is_known(step.table) or curves.warms(step):
        return None
    if (x := signals.of(step, others)) is None or (kind := _kind(step, x, before)) is None:
        return None
    test = Test(kind, meant=kind != STARTUP or bool(_named(step)), end=float(x.t[-1]))
    goes_on = bool(before and not x.own_clock and x.t[0] >= before.end > 0)
    if kind != OSCILLATION and not goes_on and x.t[0] > np.ptp(x.t):
        raise _Unusable("its times do not say when it began. Add a column `step time`")
    x = replace(x, t=x.t - before.end) if before and goes_on else x
    if kind == OSCILLATION:
        _oscillation(test, x)
    elif kind == RELAXATION:
        _relaxation(test, x)
    elif kind == CREEP:
        _creep(test, x)
    elif kind == RECOVERY:
        _recovery(test, x, before, list(earlier.values()))
    else:
        _constant_rate(test, x, before, goes_on)
    if test.curves[0].kept.sum() < _FEWEST or not test.curves[0].y[test.curves[0].kept].any():
        raise _Unusable(f"it has fewer than {_FEWEST} good points")
    if (
        lost := len(step) - len(test.curves[0].x) - int(np.sum(x.t <= 0))
        if kind != OSCILLATION
        else 0
    ):
        test.notes.append(
            f"{lost} of {len(step)} points are left out: flagged, or without a number"
        )
    if x.nominal:
        test.notes.append("its file does not say how large the step was, so it is taken as small")
    if geometry.of(step) == geometry.PLATES and kind != EXTENSION and not test.steady:
        test.notes.append("it is from plates, and is taken as the flow at their mean radius")
    return test


def _needed(signal: Array | None, what: str) -> Array:
    if signal is None:
        raise _Unusable(f"it has no {what}")
    return signal


def _held(test: Test, signal: Array, what: str) -> tuple[float, Array]:
    """The value at which the drive is held, and whether it had been reached at each point."""
    from scipy.ndimage import median_filter

    if not (level := _level(signal)):
        raise _Unusable(f"its {what} is not constant")
    off = median_filter(np.abs(np.nan_to_num(signal / level) - 1), 5, mode="nearest") > _SETTLED
    first = np.flatnonzero(off[: len(off) * 3 // 4]).max(initial=-1) + 1
    if first > 1:
        test.notes.append(f"its first {first} points are left out: the {what} was not yet reached")
    return level, np.arange(len(off)) >= first


def _add(test: Test, quantity: str, t: Array, y: Array, kept: Array, drive: Drive) -> None:
    rows = (t > 0) & np.isfinite(y) & (np.abs(y) < 1e15)
    test.curves.append(Curve(quantity, t[rows], y[rows], kept[rows], drive=drive))


def _relaxation(test: Test, x: Signals) -> None:
    size, kept = _held(test, _needed(x.strain, "strain"), "strain")
    _add(test, RELAXATION, x.t, np.sign(size) * _needed(x.stress, "stress"), kept, Drive(abs(size)))


def _creep(test: Test, x: Signals) -> None:
    size, kept = _held(test, _needed(x.stress, "stress"), "stress")
    strain = _needed(x.strain, "strain")
    test.strain = float(strain[np.isfinite(strain)][-1])
    start = strain[0] if x.t[0] == 0 else 0
    _add(test, CREEP, x.t, np.sign(size) * (strain - start), kept, Drive(abs(size)))


def _recovery(test: Test, x: Signals, before: Test | None, earlier: list[Test]) -> None:
    """Its strain may go on from the creep's or start anew, and count forwards or backwards."""
    strain, stress = _needed(x.strain, "strain"), abs(_level(x.stress) or 0)
    creeps = [
        each
        for each in ([before] if before else earlier)
        if each.kind == CREEP
        and (drive := each.curves[0].drive)
        and (before or np.isclose(drive.size, stress, _SETTLED, 0))
    ]
    first, last = (float(np.nanmedian(each)) for each in (strain[:3], strain[-3:]))
    if creeps and (drive := creeps[-1].curves[0].drive):
        held = Drive(0, drive.size, float(creeps[-1].curves[0].x[-1]))
        start = min(0, creeps[-1].strain, key=lambda level: abs(first - level))
        strain = strain * (drive.size / stress if x.nominal else 1)
    elif stress and abs(first) < abs(last):
        held, start = Drive(0, stress, _LONG * float(x.t[-1])), 0
        test.notes.append("its creep is not among the files, and is taken to have been steady")
    else:
        raise _Unusable("the creep before it is not known")
    _add(test, RECOVERY, x.t, np.sign(last - first) * (strain - start), x.t > 0, held)


def _constant_rate(test: Test, x: Signals, before: Test | None, goes_on: bool) -> None:
    stress, rate = _needed(x.stress, "stress"), _needed(_rate(x), "rate")
    last = before.curves[0] if before and before.kind == STARTUP else None
    stopped = bool(last and last.drive and abs(np.nanmedian(rate)) < 1e-3 * last.drive.size)
    size, kept = (0.0, x.t > 0) if stopped else _held(test, rate, "rate")
    sign, drive = np.sign(size or np.nansum(stress)), Drive(abs(size))
    if last and last.drive:
        same_stress = x.t[0] == 0 and abs(sign * stress[0] / last.y[-1] - 1) < 4 * _SETTLED
        if stopped or goes_on or same_stress:
            drive = Drive(abs(size), last.drive.size, float(last.x[-1]))
    _add(test, test.kind, x.t, sign * stress, kept, drive)
    if test.kind == STARTUP and size and (level := _level(stress[kept])):
        test.steady = bool(np.nanpercentile(np.abs(stress[kept] / level - 1), 97) < _SETTLED)
    if test.steady:
        test.notes.append("its stress is steady from the first good point, so it gives a viscosity")
    if x.normal is None or test.steady or not np.nan_to_num(x.normal).any():
        return
    normal = x.normal - (x.normal[0] if x.t[0] == 0 and not drive.before else 0)
    low, high = np.nanpercentile(normal, [10, 90])
    if high - low > curves.CLEAR_OF_NOISE * np.nanmedian(np.abs(np.diff(normal))) and high > -low:
        _add(test, STARTUP_N1, x.t, normal, kept, drive)
    else:
        test.notes.append("its normal stress is left out: it is an offset or noise")


def _sinusoid(t: Array, strain: Array) -> tuple[float, float, float] | None:
    """The amplitude, the angular frequency and the phase, if the strain is one."""
    from scipy.optimize import minimize_scalar

    t, strain = t[np.isfinite(strain)], strain[np.isfinite(strain)]
    swing = strain - (strain.max() + strain.min()) / 2
    sides = np.sign(swing[np.abs(swing) > np.ptp(strain) / 4])
    if not (turns := int(np.count_nonzero(np.diff(sides)))):
        return None

    def fitted(omega: float) -> tuple[float, Array]:
        basis = np.column_stack([np.sin(omega * t), np.cos(omega * t), 1 + 0 * t])
        found = np.linalg.lstsq(basis, strain)[0]
        return float(np.std(strain - basis @ found)), found

    grid = np.pi / np.ptp(t) * np.linspace(max(turns - 1, 1.5), turns + 2, 13)
    n = int(np.argmin([fitted(omega)[0] for omega in grid]))
    bounds = grid[max(n - 1, 0)], grid[min(n + 1, len(grid) - 1)]
    close = {"xatol": 1e-9 * grid[0]}
    omega = minimize_scalar(lambda x: fitted(x)[0], bounds=bounds, options=close).x
    miss, (a, b, _) = fitted(omega)
    whole = omega * np.ptp(t) > 1.8 * np.pi and miss < _SETTLED * np.hypot(a, b)
    return (float(np.hypot(a, b)), float(omega), float(np.arctan2(b, a))) if whole else None


def _oscillation(test: Test, x: Signals) -> None:
    """The later half of its cycles, folded onto the half cycle in which the strain is positive."""
    if not (found := _sinusoid(x.t, _needed(x.strain, "strain"))):
        raise _Unusable("its strain is not a whole cycle of a sine")
    size, omega, phase = found
    cycles = max(int(omega * np.ptp(x.t) / (4 * np.pi)), 1)
    late = x.t >= x.t[-1] - cycles * 2 * np.pi / omega
    halves, angle = np.divmod(omega * x.t[late] + phase, np.pi)
    stress = _needed(x.stress, "stress")[late]
    stress = (stress - (np.nanmax(stress) + np.nanmin(stress)) / 2) * (-1) ** halves
    order = np.argsort(angle)
    drive = Drive(size, frequency=omega)
    _add(test, OSCILLATION, angle[order] / omega, stress[order], angle[order] > 0, drive)


def curves_of(tests: dict[Step, Test], numbers: dict[Step, int]) -> list[Curve]:
    """Their notes go to the steps' sources. A file's steady start-ups are one flow curve."""
    found, flows = [], dict[object, list[Step]]()
    for step, test in tests.items():
        for note in test.notes:
            step.source.note(f"{step.name}: {note}.")
        if test.steady:
            alike = step.source, geometry.of(step), round(step.temperature or 0)
            flows.setdefault(alike, []).append(step)
            continue
        share = geometry.MEAN_RADIUS if geometry.of(step) == geometry.PLATES else 1
        found += [curves.placed(_within(c, share), step, numbers[step]) for c in test.curves]
    for steps in flows.values():
        ours = [tests[step].curves[0] for step in steps]
        rate, stress = np.transpose([(c.drive.size, _level(c.y[c.kept])) for c in ours if c.drive])
        flow = Curve(name.VISCOSITY, rate, stress / rate, stress > 0)
        found.append(curves.placed(flow, steps[0], numbers[steps[0]]))
    return found


def _within(curve: Curve, share: float) -> Curve:
    """At this share of the radius. Strains, rates and stresses all fall towards the axis."""
    if not curve.drive or curve.quantity == EXTENSION:
        return curve
    drive = replace(curve.drive, size=share * curve.drive.size, before=share * curve.drive.before)
    return replace(curve, y=share * curve.y, drive=drive)
