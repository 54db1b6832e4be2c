"""Which steps are tests in time, how they follow each other, and their curves."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rodclimb.errors import InputError
from rodclimb.lab.instruments import (
    curves,
    cycles,
    geometry,
    layout,
    onsets,
    records,
    responses,
    signals,
)
from rodclimb.lab.instruments import quantities as name
from rodclimb.lab.instruments.curves import Curve
from rodclimb.lab.instruments.drives import CREEP, EXTENSION, OSCILLATION, STARTUP, STRESS, TESTS
from rodclimb.lab.instruments.onsets import Onset
from rodclimb.lab.instruments.records import Record
from rodclimb.lab.instruments.responses import Responses
from rodclimb.lab.instruments.signals import Signals
from rodclimb.lab.instruments.steps import Step

_RECOVERY = r"recover|erholung|recouvrance"
_CREEP = r"creep|kriech|fluage"
_IN_TIME = (
    rf"{_RECOVERY}|{_CREEP}|relax|step.?(strain|rate)|cessation|growth|start.?up|transient|anlauf"
    r"|laos|large (amplitude )?oscillation"
)
_FUNCTIONS = (name.RECOVERABLE_COMPLIANCE, name.COMPLIANCE, name.RELAXATION_MODULUS)
_SAME = 0.2
"""A stress that starts within this share of the last step's goes on from it."""
_LONG = 10.0
"""A creep whose duration is not known is taken as this many times as long as its recovery."""


@dataclass(eq=False)
class Test:
    kind: str
    """The name of its first curve, or else why the step cannot be used."""
    found: Responses = field(default_factory=Responses)
    meant: bool = True
    """Whether its name or its headings call it a test. A rate may be held for other reasons."""
    record: Record | None = None


class _Unusable(Exception):
    """The message says why."""


def read(steps: Sequence[Step]) -> dict[Step, Test]:
    """Those that are tests in time, whether or not they can be used."""
    found: dict[Step, Test] = {}
    # A recovery may come in a file of its own, before that of its creep.
    for n in sorted(range(len(steps)), key=lambda n: _is_a_recovery(steps[n])):
        step, alike = steps[n], [other for other in steps if other.source is steps[n].source]
        before = found.get(steps[n - 1]) if n and steps[n - 1].source is step.source else None
        try:
            if test := _test(step, alike, before.record if before else None, list(found.values())):
                found[step] = test
        except (_Unusable, InputError) as error:
            is_meant = _is_named(step) or isinstance(error, signals.BareStrain)
            if is_meant and curves.kind(step) not in curves.USABLE:
                found[step] = Test(str(error).rpartition(f"{step.source.name}: ")[2].rstrip("."))
    return found


def _is_called(step: Step, pattern: str) -> bool:
    return bool(re.search(pattern, step.facts.get("name") or step.name, re.IGNORECASE))


def _is_named(step: Step) -> bool:
    return _is_called(step, _IN_TIME) or any(map(step.has, (*_FUNCTIONS, *name.OF_AN_EXTENSION)))


def _is_a_recovery(step: Step) -> bool:
    is_called = _is_called(step, _RECOVERY) and not _is_called(step, _CREEP)
    return is_called or (step.has(name.RECOVERABLE_COMPLIANCE) and not step.has(name.COMPLIANCE))


def _test(step: Step, others: list[Step], last: Record | None, earlier: list[Test]) -> Test | None:
    if not layout.is_known(step.table) or curves.warms(step):
        return None
    if (x := signals.of(step, others)) is None:
        return None
    if x.stress is None or (x.strain is None and x.rate is None):
        raise _Unusable(f"it has no {'stress' if x.stress is None else 'strain and no rate'}")
    if x.strain is not None and not x.stretched and (sine := cycles.sine(x.t, x.strain)):
        test = Test(OSCILLATION, Responses([cycles.folded(x.t, x.strain, x.stress, *sine)]))
    else:
        record = _record(step, x, last, earlier)
        if _is_a_flow_curve(step, record):
            return None
        found = responses.of(record)
        if not (found.curves or found.steady):
            raise _Unusable("; ".join(found.notes) or "it has no response to a drive in 4 points")
        kind = found.curves[0].quantity if found.curves else STARTUP
        test = Test(kind, found, kind != STARTUP or _is_named(step), record)
        if record.before and record.before not in (each.record for each in earlier):
            found.notes.append("its creep is not among the files, and is taken to have been steady")
    if lost := x.left_out:
        test.found.notes.append(
            f"{lost} of {len(step)} points are left out: flagged, or without a number"
        )
    if x.nominal:
        test.found.notes.append(
            "its file does not say how large the step was, so it is taken as small"
        )
    if geometry.of(step) == geometry.PLATES and test.kind != EXTENSION and test.found.curves:
        test.found.notes.append("it is from plates, and is taken as the flow at their mean radius")
    return test


def _record(step: Step, x: Signals, last: Record | None, earlier: list[Test]) -> Record:
    if _is_a_recovery(step) and x.strain is not None:
        return _recovery(x, last, earlier)
    if not (driven := records.driven(x)):
        raise _Unusable("none of its strain, rate and stress is held or ramped over several points")
    alone = Record(x, driven, onsets.of_a_record(x.t, x.own_clock))
    if last is None or last.signals.stretched != x.stretched:
        return alone
    gap = float(x.t[0] - last.signals.t[-1])
    if not x.own_clock and 0 <= gap <= 2 * np.diff(last.signals.t).max() + alone.onset.lead:
        return Record(x, driven, onsets.after(x.t, gap) if gap else Onset(0.0), last)
    assert x.stress is not None and last.signals.stress is not None
    then = np.nanmedian(last.signals.stress[-3:])
    same_stress = driven != STRESS and x.t[0] == 0 and abs(x.stress[0] - then) < _SAME * abs(then)
    is_idle = not alone.own_drive[1].any() or _keeps_its_strain(alone, last)
    return replace(alone, before=last) if is_idle or same_stress else alone


def _keeps_its_strain(record: Record, last: Record) -> bool:
    """Whether it holds the strain at which a flow before it has stopped."""
    now, then = record.signals.strain, last.signals.strain
    if record.driven != records.STRAIN or now is None or then is None:
        return False
    return bool(abs(now[-1] - then[-1]) < 0.05 * np.ptp(then[np.isfinite(then)][len(then) // 2 :]))


def _recovery(x: Signals, last: Record | None, earlier: list[Test]) -> Record:
    """Return the record of a step that is called a recovery. Any stress that it lists is that of
    its creep, which may be in another file, or in none."""
    assert x.stress is not None and x.strain is not None
    listed, free = abs(float(np.nanmedian(x.stress))), replace(x, stress=0 * x.t)
    alike = [
        each.record
        for each in earlier
        if each.kind == CREEP
        and each.record
        and (x.nominal or np.isclose(abs(each.record.own_drive[1][-1]), listed, 0.05, 0))
    ]
    onset = onsets.of_a_record(x.t, x.own_clock)
    if last and not x.own_clock and x.t[0] > last.signals.t[-1]:
        onset = onsets.after(x.t, float(x.t[0] - last.signals.t[-1]))
    if creep := last or next(reversed(alike), None):
        stress = abs(creep.history(STRESS)[1][-1])
        free = replace(free, strain=x.strain * stress / listed) if x.nominal else free
        return Record(free, STRESS, onset, creep)
    if not listed or abs(np.nanmedian(x.strain[:3])) > abs(np.nanmedian(x.strain[-3:])):
        raise _Unusable("the creep before it is not known")
    t = np.linspace(0, _LONG * np.ptp(x.t), 10)
    assumed = replace(x, t=t, strain=0 * t, rate=None, stress=listed + 0 * t, normal=None)
    return Record(free, STRESS, onset, Record(assumed, STRESS, Onset(0.0)))


def _is_a_flow_curve(step: Step, record: Record) -> bool:
    """Whether its rows are steady states, which lie on a straight line in time only by chance."""
    if curves.kind(step) not in curves.USABLE:
        return False
    polygon = record.polygon
    is_held = np.diff(polygon.values) == 0
    share = np.diff(polygon.corners)[is_held & polygon.is_long].sum() / polygon.corners[-1]
    says_so = step.has(name.VISCOSITY) or _is_called(step, "flow|flie|sweep|curve")
    return bool(share < 0.5 and says_so and not _is_called(step, _IN_TIME))


def curves_of(tests: dict[Step, Test], numbers: dict[Step, int]) -> list[Curve]:
    """Their notes go to the steps' sources. A file's steady start-ups are one flow curve."""
    found, flows = [], dict[object, list[Step]]()
    for step, test in tests.items():
        for note in test.found.notes:
            step.source.note(f"{step.name}: {note}.")
        if test.found.steady:
            alike = step.source, geometry.of(step), round(step.temperature or 0)
            flows.setdefault(alike, []).append(step)
        share = geometry.MEAN_RADIUS if geometry.of(step) == geometry.PLATES else 1
        share /= geometry.reported_at(step)
        found += [curves.placed(scaled(c, share), step, numbers[step]) for c in test.found.curves]
    for steps in flows.values():
        rate, stress = np.transpose([x for step in steps for x in tests[step].found.steady])
        flow = Curve(
            name.VISCOSITY, rate / geometry.reported_at(steps[0]), stress / rate, stress > 0
        )
        found.append(curves.placed(flow, steps[0], numbers[steps[0]]))
    return found


def scaled(curve: Curve, share: float) -> Curve:
    """Return a curve in time at another radius between plates. Strains, rates and stresses all
    fall in proportion towards the axis."""
    if not curve.drive or TESTS[curve.quantity] == EXTENSION or share == 1:
        return curve
    return replace(curve, y=share * curve.y, drive=curve.drive.scaled(share))
