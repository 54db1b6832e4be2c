"""Find the steps that are tests in time, link those that follow each other, and make curves."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rodclimb import InputError
from rodclimb_lab.instruments import (
    curves,
    cycles,
    geometry,
    layout,
    onsets,
    quantities,
    records,
    responses,
    signals,
)
from rodclimb_lab.instruments.curves import Curve
from rodclimb_lab.instruments.drives import CREEP, EXTENSION, OSCILLATION, STARTUP, STRESS, TESTS
from rodclimb_lab.instruments.onsets import Onset
from rodclimb_lab.instruments.records import Record
from rodclimb_lab.instruments.responses import Responses
from rodclimb_lab.instruments.signals import Signals
from rodclimb_lab.instruments.steps import Step

_RECOVERY = r"recover|erholung|recouvrance"
_CREEP = r"creep|kriech|fluage"
_IN_TIME = (
    rf"{_RECOVERY}|{_CREEP}|relax|step.?(strain|rate)|cessation|growth|start.?up|transient|anlauf"
    r"|laos|large (amplitude )?oscillation"
)
_FUNCTIONS = (
    quantities.RECOVERABLE_COMPLIANCE,
    quantities.COMPLIANCE,
    quantities.RELAXATION_MODULUS,
)
_SAME_STRESS = 0.2
"""A step whose stress starts within this fraction of the previous step's continues that step."""
_ASSUMED_CREEP = 10.0
"""A creep of unknown duration is assumed to have lasted this many times as long as its recovery."""


@dataclass(eq=False)
class Test:
    kind: str
    """The quantity of its first curve, or else the reason why the step cannot be used."""
    responses: Responses = field(default_factory=Responses)
    is_named: bool = True
    """Whether its name or its headings call it a test. A rate may be held for other reasons."""
    record: Record | None = None


class _Unusable(Exception):
    """A step cannot be used as a test in time. The message gives the reason."""


def read(steps: Sequence[Step]) -> dict[Step, Test]:
    """Return the steps that are tests in time, whether or not they can be used."""
    tests: dict[Step, Test] = {}
    # A recovery may come in a file of its own, before that of its creep.
    for n in sorted(range(len(steps)), key=lambda n: _is_a_recovery(steps[n])):
        step, same_file = steps[n], [other for other in steps if other.source is steps[n].source]
        before = tests.get(steps[n - 1]) if n and steps[n - 1].source is step.source else None
        try:
            if test := _test(
                step, same_file, before.record if before else None, list(tests.values())
            ):
                tests[step] = test
        except (_Unusable, InputError) as error:
            is_intended = _is_named(step) or isinstance(error, signals.BareStrain)
            if is_intended and curves.kind(step) not in curves.USABLE:
                tests[step] = Test(str(error).rpartition(f"{step.source.name}: ")[2].rstrip("."))
    return tests


def _is_called(step: Step, pattern: str) -> bool:
    return bool(re.search(pattern, step.facts.get("name") or step.name, re.IGNORECASE))


def _is_named(step: Step) -> bool:
    return _is_called(step, _IN_TIME) or any(
        map(step.has, (*_FUNCTIONS, *quantities.OF_AN_EXTENSION))
    )


def _is_a_recovery(step: Step) -> bool:
    is_called = _is_called(step, _RECOVERY) and not _is_called(step, _CREEP)
    return is_called or (
        step.has(quantities.RECOVERABLE_COMPLIANCE) and not step.has(quantities.COMPLIANCE)
    )


def _test(step: Step, others: list[Step], last: Record | None, earlier: list[Test]) -> Test | None:
    """Return the step as a test in time, or None if it is not one. `others` are the steps of its
    file, and `last` is the record of the step just before it."""
    if not layout.is_known(step.table) or curves.temperature_changes(step):
        return None
    if (x := signals.from_step(step, others)) is None:
        return None
    if x.stress is None or (x.strain is None and x.rate is None):
        raise _Unusable(f"it has no {'stress' if x.stress is None else 'strain and no rate'}")
    if x.strain is not None and not x.is_extension and (sine := cycles.sine(x.t, x.strain)):
        test = Test(OSCILLATION, Responses([cycles.folded(x.t, x.strain, x.stress, *sine)]))
    else:
        record = _record(step, x, last, earlier)
        if _is_a_flow_curve(step, record):
            return None
        test = _transient_test(step, record, earlier)
    test.responses.notes += _notes(step, x, test)
    return test


def _transient_test(step: Step, record: Record, earlier: list[Test]) -> Test:
    result = responses.from_record(record)
    if not (result.curves or result.steady):
        raise _Unusable("; ".join(result.notes) or "its response has fewer than 4 usable points")
    if record.before and record.before not in (test.record for test in earlier):
        result.notes.append("its creep is not among the files, and is taken to have been steady")
    kind = result.curves[0].quantity if result.curves else STARTUP
    return Test(kind, result, kind != STARTUP or _is_named(step), record)


def _notes(step: Step, x: Signals, test: Test) -> list[str]:
    notes = []
    if x.left_out:
        notes.append(
            f"{x.left_out} of {len(step)} points are left out: flagged, or without a number"
        )
    if x.nominal:
        notes.append("its file does not say how large the step was, so it is taken as small")
    if (
        geometry.kind_of(step) == geometry.PLATES
        and test.kind != EXTENSION
        and test.responses.curves
    ):
        notes.append("it is from plates, and is taken as the flow at their mean radius")
    return notes


def _record(step: Step, x: Signals, last: Record | None, earlier: list[Test]) -> Record:
    """Return the step's record, linked to the `last` one if it continues from it."""
    if _is_a_recovery(step) and x.strain is not None:
        return _recovery(x, last, earlier)
    if not (driven := records.driven(x)):
        raise _Unusable("none of its strain, rate and stress is held or ramped over several points")
    alone = Record(x, driven, onsets.of_a_record(x.t, x.has_step_clock))
    if last is None or last.signals.is_extension != x.is_extension:
        return alone
    gap = float(x.t[0] - last.signals.t[-1])
    if not x.has_step_clock and 0 <= gap <= 2 * np.diff(last.signals.t).max() + alone.onset.lead:
        return Record(x, driven, onsets.after(x.t, gap) if gap else Onset(0.0), last)
    return replace(alone, before=last) if _continues(alone, last) else alone


def _continues(record: Record, last: Record) -> bool:
    """Return whether a record continues the last one although their clocks do not show it: it
    drives nothing, or holds the last strain, or starts at the last stress."""
    x = record.signals
    assert x.stress is not None and last.signals.stress is not None
    if not record.own_drive[1].any() or _keeps_its_strain(record, last):
        return True
    final = np.nanmedian(last.signals.stress[-3:])
    is_close = abs(x.stress[0] - final) < _SAME_STRESS * abs(final)
    return bool(record.driven != STRESS and x.t[0] == 0 and is_close)


def _keeps_its_strain(record: Record, last: Record) -> bool:
    """Return whether the record holds the strain at which the previous flow stopped."""
    strain, previous = record.signals.strain, last.signals.strain
    if record.driven != records.STRAIN or strain is None or previous is None:
        return False
    return bool(
        abs(strain[-1] - previous[-1])
        < 0.05 * np.ptp(previous[np.isfinite(previous)][len(previous) // 2 :])
    )


def _recovery(x: Signals, last: Record | None, earlier: list[Test]) -> Record:
    """Return the record of a step that is called a recovery. Any stress that it lists is that of
    its creep, which may be in another file, or in none."""
    assert x.stress is not None and x.strain is not None
    listed, unloaded = abs(float(np.nanmedian(x.stress))), replace(x, stress=0 * x.t)
    onset = onsets.of_a_record(x.t, x.has_step_clock)
    if last and not x.has_step_clock and x.t[0] > last.signals.t[-1]:
        onset = onsets.after(x.t, float(x.t[0] - last.signals.t[-1]))
    if creep := last or _latest_creep(earlier, None if x.nominal else listed):
        stress = abs(creep.history(STRESS)[1][-1])
        unloaded = replace(unloaded, strain=x.strain * stress / listed) if x.nominal else unloaded
        return Record(unloaded, STRESS, onset, creep)
    if not listed or abs(np.nanmedian(x.strain[:3])) > abs(np.nanmedian(x.strain[-3:])):
        raise _Unusable("the creep before it is not known")
    t = np.linspace(0, _ASSUMED_CREEP * np.ptp(x.t), 10)
    assumed = replace(x, t=t, strain=0 * t, rate=None, stress=listed + 0 * t, normal=None)
    return Record(unloaded, STRESS, onset, Record(assumed, STRESS, Onset(0.0)))


def _latest_creep(tests: list[Test], stress: float | None) -> Record | None:
    """Return the record of the latest creep at this stress, or at any stress if it is None."""
    creeps = (test.record for test in reversed(tests) if test.kind == CREEP and test.record)
    for creep in creeps:
        if stress is None or np.isclose(abs(creep.own_drive[1][-1]), stress, 0.05, 0):
            return creep
    return None


def _is_a_flow_curve(step: Step, record: Record) -> bool:
    """Return whether the rows are steady states, which are linear in time only by chance."""
    if curves.kind(step) not in curves.USABLE:
        return False
    polygon = record.polygon
    is_held = np.diff(polygon.values) == 0
    held_fraction = np.diff(polygon.corners)[is_held & polygon.is_long].sum() / polygon.corners[-1]
    says_so = step.has(quantities.VISCOSITY) or _is_called(step, "flow|flie|sweep|curve")
    return bool(held_fraction < 0.5 and says_so and not _is_called(step, _IN_TIME))


def curves_of(tests: dict[Step, Test], numbers: dict[Step, int]) -> list[Curve]:
    """Return the tests' curves, and pass their notes to the steps' sources. The steady start-ups of
    one file become one flow curve."""
    result, flows = [], dict[object, list[Step]]()
    for step, test in tests.items():
        for note in test.responses.notes:
            step.source.note(f"{step.name}: {note}.")
        if test.responses.steady:
            alike = step.source, geometry.kind_of(step), round(step.temperature or 0)
            flows.setdefault(alike, []).append(step)
        fraction = geometry.MEAN_RADIUS if geometry.kind_of(step) == geometry.PLATES else 1
        fraction /= geometry.reported_at(step)
        result += [
            curves.with_step(scaled(c, fraction), step, numbers[step])
            for c in test.responses.curves
        ]
    for steps in flows.values():
        rate, stress = np.transpose([x for step in steps for x in tests[step].responses.steady])
        flow = Curve(
            quantities.VISCOSITY, rate / geometry.reported_at(steps[0]), stress / rate, stress > 0
        )
        result.append(curves.with_step(flow, steps[0], numbers[steps[0]]))
    return result


def scaled(curve: Curve, share: float) -> Curve:
    """Return a curve in time at this fraction of the radius between plates. Strains, rates and
    stresses are all taken as proportional to the radius."""
    if not curve.drive or TESTS[curve.quantity] == EXTENSION or share == 1:
        return curve
    return replace(curve, y=share * curve.y, drive=curve.drive.scaled(share))
