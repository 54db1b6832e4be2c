"""Make the curves of a record: its response after each change of the drive."""

from dataclasses import dataclass, field, replace

import numpy as np

from rodclimb import commands
from rodclimb.aliases import Array
from rodclimb_lab.instruments import polygons, records
from rodclimb_lab.instruments.curves import CLEAR_OF_NOISE, Curve
from rodclimb_lab.instruments.drives import CREEP, RECOVERY, STARTUP, STARTUP_N1, STRESS, Drive
from rodclimb_lab.instruments.records import Record

FEWEST = 4
_SETTLED = 0.05
"""A signal has reached its final value once it stays within this fraction of it."""
_TURNS = 3
"""A liquid's stress may overshoot and undershoot. One that turns this often is ringing."""
_PROMINENT = 8.0
"""A swing of fewer standard deviations of the noise than this does not count as a turn."""
_RETARDED = 2.0
"""A creep that starts this many times as fast as it ends shows its retardation."""
_LARGEST_ELASTIC_STRAIN = 1.0
"""A larger strain is mostly flow. A creep that starts beyond it has carried its strain over from an
earlier step."""


@dataclass(eq=False)
class Responses:
    curves: list[Curve] = field(default_factory=list)
    steady: list[tuple[float, float]] = field(default_factory=list)
    """The rate and the stress of each start-up that was already steady when its rate was
    reached."""
    notes: list[str] = field(default_factory=list)


def from_record(record: Record) -> Responses:
    responses = Responses()
    for n in range(len(record.legs)):
        commands.check_time()
        drive = record.drive_of(n)
        if drive.values.any() and record.t[record.rows_of(n)][-1] > record.legs[n].start:
            _add_a_leg(responses, record, n, drive)
    return responses


def _add_a_leg(responses: Responses, record: Record, n: int, drive: Drive) -> None:
    rows, quantity = record.rows_of(n), records.quantity_of(drive)
    t, kept = record.t[rows] - record.legs[n].start, record.is_resolved[rows]
    if drive.control == STRESS:
        y, drive = _strain(record, n, t, drive)
    else:
        assert record.signals.stress is not None
        y = record.signals.stress[rows]
    # The liquid behaves alike in both directions, so the last applied drive is made positive.
    pushes = drive.values[drive.values != 0]
    sign = np.sign(drive.integral if drive.is_held_still else pushes[-1]) or 1.0
    drive, y = drive.scaled(sign), sign * y * (-1 if quantity == RECOVERY else 1)
    valid = (t > 0) & np.isfinite(y) & (np.abs(y) < 1e15)
    t, y, kept = t[valid], y[valid], kept[valid]
    if kept.sum() < FEWEST or not _is_a_signal(y):
        return
    kept = _without_artefacts(t, y, kept, drive, responses.notes)
    if kept.sum() < FEWEST:
        return
    if quantity in (STARTUP, CREEP) and (flow := _steady_flow(t[kept], y[kept], drive)):
        responses.steady.append(flow)
        responses.notes.append(
            "its flow is steady once its drive is reached, so it gives a viscosity"
        )
        return
    responses.curves.append(Curve(quantity, t, y, kept, drive=drive))
    if (
        drive.control != STRESS
        and (normal := _normal_stress(record, n, responses.notes)) is not None
    ):
        curve = Curve(STARTUP_N1, t, normal[valid], kept, drive=drive)
        responses.curves.append(curve.at(np.isfinite(curve.y)))


def _without_artefacts(t: Array, y: Array, kept: Array, drive: Drive, notes: list[str]) -> Array:
    """Return the mask `kept` without the points that the instrument's own response has spoilt."""
    if (unresolved := len(kept) - int(kept.sum())) > 1:
        notes.append(f"{unresolved} points are left out, as the strain turns too fast there")
    if (reached := _reached(t, drive)) > 1:
        kept = kept & (t >= t[reached])
        notes.append(
            f"{reached} points are left out, as its drive was not yet reached and the torque also "
            "accelerated the rotor"
        )
    if ringing := _rings_until(t, y, drive):
        kept = kept & (t > ringing)
        notes.append(f"its signal rings for {ringing:.2g} s, and those points are left out")
    return kept


def _is_a_signal(y: Array) -> bool:
    """Return whether several successive points stand clear of the noise."""
    from scipy.ndimage import median_filter

    return bool(
        np.abs(median_filter(y, 3, mode="reflect")).max()
        > _PROMINENT / 2 * np.median(polygons.noise(y))
    )


def _strain(record: Record, n: int, t: Array, drive: Drive) -> tuple[Array, Drive]:
    """Return the strain since the drive's time `zero`, and the drive with the standard error of
    that origin."""
    assert record.signals.strain is not None
    whole, rows = record.signals.strain, record.rows_of(n)
    strain = whole[rows]
    if n:
        earlier = whole[: rows.start]
        return strain - earlier[np.isfinite(earlier)][-1], drive
    first = float(np.nanmedian(strain[:3])) if t[0] else float(strain[0])
    if not t[0]:
        return strain - first, drive
    if record.before and (previous := record.before.signals.strain) is not None:
        # The strain may continue from the previous step or restart. A recovery has either sign.
        zero = min(0.0, previous[np.isfinite(previous)][-1], key=lambda level: abs(first - level))
        pushed = drive.values[np.flatnonzero(drive.values)[-1]]
        is_reversed = not drive.level and (np.nanmedian(strain[-3:]) - first) * pushed > 0
        return (zero - strain if is_reversed else strain - zero), drive
    if record.signals.counts_from_its_start:
        return strain, drive
    known = np.isfinite(strain)
    sign = np.sign(drive.values[-1])
    reached, error = _strain_at_the_first_sample(t[known], sign * strain[known])
    return strain - strain[known][0] + sign * reached, replace(drive, zero_error=error)


def _strain_at_the_first_sample(t: Array, strain: Array) -> tuple[float, float]:
    """Return the creep strain at the first sample, and its standard error.

    The first samples are extrapolated back to t = 0 as a power law. The recorded strain is kept if
    it agrees with that, or if the samples show no retardation, since it may then be an elastic
    jump.
    """
    early = slice(0, max(int(np.searchsorted(t, 3 * t[0])), 5))
    bend, slope, _ = np.polyfit(t[early] / t[0] - 1, strain[early], 2)
    power = np.clip(1 + 2 * bend / slope, 0.15, 1) if slope > 0 else 1
    expected = max(float(slope / power), float(polygons.noise(strain)[0]), 1e-300)
    late = (strain[-1] - strain[len(t) // 2]) / (t[-1] - t[len(t) // 2])
    if abs(np.log(max(strain[0], 1e-300) / expected)) < 1:
        return float(strain[0]), abs(strain[0] - expected) / 2
    if slope / t[0] > _RETARDED * late:
        return expected, 1.5 * expected
    if expected < strain[0] < _LARGEST_ELASTIC_STRAIN:
        return float(strain[0]), float(strain[0])
    return expected, min(float(np.ptp(strain)), _LARGEST_ELASTIC_STRAIN) / 2


def _rings_until(t: Array, y: Array, drive: Drive) -> float:
    """Return the time by which a signal has stopped swinging under a steady drive, or else 0. Such
    swings are those of the instrument's inertia or of its control loop."""
    from scipy.signal import find_peaks

    scatter = polygons.noise(y)
    relative_noise = np.median(scatter / np.maximum(np.abs(y), 1e-300))
    quiet = np.median(scatter[len(y) // 2 :])
    prominence = np.maximum(
        _PROMINENT * quiet, max(_PROMINENT * min(relative_noise, 0.03), 0.02) * np.abs(y)
    )
    turns = np.sort(np.concatenate([find_peaks(x, prominence=prominence)[0] for x in (y, -y)]))
    # Turns that come much later than those before them are noise or outliers.
    spans = np.diff(t[turns], prepend=0)
    is_late = spans[1:] > 5 * np.maximum.accumulate(spans)[:-1]
    turns = turns[: 1 + int(np.argmax(np.append(is_late, True)))]
    if len(turns) < _TURNS or t[turns[0]] > t[-1] / 4:
        return 0.0
    return float(1.5 * t[turns[-1]])


def _reached(t: Array, drive: Drive) -> int:
    """Return the first sample from which a drive stays near the value that it ends up holding."""
    values = drive.at(t)
    is_off = np.abs(values - values[-1]) > _SETTLED * abs(values[-1])
    first = int(np.flatnonzero(is_off).max(initial=-1)) + 1
    is_held = values[-1] and not drive.is_held_still and t[first] < t[-1] / 2
    return first if is_held else 0


def _steady_flow(t: Array, y: Array, drive: Drive) -> tuple[float, float] | None:
    """Return the rate and the stress of a flow that is steady from the first of these samples. If
    the strain is large by then, the record is one point of a flow curve."""
    if drive.control == STRESS:
        apart = max(len(t) // 10, 1)
        y = (y[apart:] - y[:-apart]) / (t[apart:] - t[:-apart])
    if not (level := float(np.median(y[len(y) // 2 :]))) > 0:
        return None
    rate, stress = (level, drive.size) if drive.control == STRESS else (drive.size, level)
    is_steady = np.percentile(np.abs(y / level - 1), 97) < _SETTLED
    return (rate, stress) if is_steady and rate * t[0] >= _LARGEST_ELASTIC_STRAIN else None


def _normal_stress(record: Record, n: int, notes: list[str]) -> Array | None:
    """Return N1 in leg n, less its offset at rest. Return None if it is only an offset or noise."""
    whole, rows = record.signals.normal, record.rows_of(n)
    if whole is None or not np.nan_to_num(whole).any():
        return None
    at_rest = np.flatnonzero(~np.logical_or.accumulate(record.t > _first_push(record)))
    normal = whole[rows] - (np.nanmedian(whole[at_rest]) if at_rest.size else 0)
    low, high = np.nanpercentile(normal, [10, 90])
    if high - low > CLEAR_OF_NOISE * np.nanmedian(np.abs(np.diff(normal))) and high > -low:
        return normal
    notes.append("its normal stress is left out: it is an offset or noise")
    return None


def _first_push(record: Record) -> float:
    """Return the time until which the liquid is at rest."""
    times, values = record.history(record.control)
    return float(times[max(int(np.argmax(values != 0)) - 1, 0)])
