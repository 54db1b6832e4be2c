"""The curves of tests in time: the response to each recorded drive, for small strains and by a
model's own equations."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.fluids.liquid import Liquid
from rodclimb.fluids.shear_flow import Liquids
from rodclimb.fluids.transient_flow import Phase, Schedule, TransientFlow, times
from rodclimb.inference.forward import small_strains
from rodclimb.inference.forward.lines import Points
from rodclimb.inference.forward.small_strains import Modes
from rodclimb.lab.instruments import drives
from rodclimb.lab.instruments.curves import Curve
from rodclimb.lab.instruments.drives import EXTENSION_RATE, STRESS, Drive
from rodclimb.lab.instruments.quantities import VISCOSITY

SHEAR_STRESS, NORMAL_STRESS, STRAIN = range(3)
"""What `TransientFlow` gives."""
_CLEAR = 30
"""A value this many times its scatter is safely positive, whatever the transducer's offset."""
_OVERSHOOT = 15.0
"""Up to this strain the stress may swing, and the steps are kept short in the strain too."""
_LONGEST_STRETCH = 10.0
"""The Hencky strain up to which the steps resolve an exponential growth. No sample lasts longer."""
_HARMONIC = 5.0
"""An oscillation shows modes up to about this many times as fast as its own frequency."""
_JUMP = 0.02
"""A smaller jump of the drive, as a share of it, does not start the time steps anew."""


def drive_of(curve: Curve) -> Drive:
    assert curve.drive
    return curve.drive


def modes_of(curve: Curve, times: Array, viscosities: Array, solvent: float) -> Modes:
    return Modes(np.append(times, 1e-12 * curve.x[0]), np.append(viscosities, solvent))


def _sense(curve: Curve) -> int:
    """A recovery is counted backwards."""
    return -1 if curve.quantity == drives.RECOVERY else 1


def response(
    points: Points, times: Array, viscosities: Array, solvent: float, factors: Array
) -> tuple[Array, Callable[[], Array]]:
    """For small strains, with the arguments and the derivatives of `lines.response`. N1 is of
    second order in the strain, so it has no such response and stands as it was measured."""
    found = []
    for curve, each in zip(points.curves, points.split(factors), strict=True):
        a, b = each[0]
        modes = modes_of(curve, a * times, a * b * viscosities, a * b * solvent)
        if curve.quantity == drives.STARTUP_N1:
            found.append(np.pad(curve.y[:, None], [(0, 0), (0, 2 * len(modes.times))]))
        else:
            found.append(_sense(curve) * small_strains.response(drive_of(curve), curve.x, modes))
    rows = np.vstack(found)
    by_times, by_viscosities = np.hsplit(rows[:, 1:], 2)
    by_times, stiffer = by_times[:, :-1], by_viscosities.sum(axis=1)
    columns = [by_times, by_viscosities, stiffer + by_times.sum(axis=1), stiffer]
    return rows[:, 0], lambda: np.column_stack(columns)


def rates(curve: Curve) -> Array:
    """Return for each point the frequency of a sweep that would show modes as slow."""
    drive = drive_of(curve)
    return drive.frequency + 0 * curve.x if drive.frequency else 1 / curve.x


def scale(curve: Curve, share: float) -> float:
    """Below this, its values are compared as they are, and not by their logarithms. It is a share
    of the largest, and well above the scatter of the smallest. A curve that passes through 0 has
    no use for logarithms."""
    sizes = np.abs(curve.y)
    rough = np.abs(np.diff(curve.y, 3)) / 3  # Its median is about one point's scatter.
    small = rough[np.argsort(sizes[1:-2])[: len(rough) // 3 + 1]]
    drive = drive_of(curve)
    if drive.frequency or (drive.values.min() < 0 and curve.y.min() < -0.1 * sizes.max()):
        share = 1
    scatter = _CLEAR * np.median(small) if len(small) else 0
    return float(np.linalg.norm([share * sizes.max(), scatter, 3 * drive.zero_error]))


def as_a_flow_curve(curve: Curve) -> Curve:
    """Roughly, with 1/t for the rate. It serves as a first guess."""
    drive, y, x = drive_of(curve), np.abs(curve.y), 1 / curve.x[::-1]
    if drive.frequency:
        x = drive.frequency * np.geomspace(1 / np.pi, _HARMONIC, len(y))
        found = y.max() / drive.level + 0 * y
    elif drive.control == STRESS:
        found = drive.size * curve.x / (np.maximum.accumulate(y) + 1e-9 * y.max())
    elif drive.is_held_still and drive.times[0] > -curve.x[-1] / 10:
        found = np.cumsum(curve.y * np.diff(curve.x, prepend=0)) / drive.size
    elif drive.is_held_still:
        found = (1.1 * y[0] - y) / np.abs(drive.values).max()
    else:
        found = y / drive.level / (3 if drive.control == EXTENSION_RATE else 1)
    found = np.maximum.accumulate(np.maximum(found, 1e-6 * np.abs(found).max() + 1e-30))
    return replace(curve, quantity=VISCOSITY, x=x, y=found[::-1], drive=None)


def factors_of(curve: Curve, liquids: Liquids) -> Array:
    """Of the times and the moduli, beyond those that the curve is reduced by; a row of each."""
    if not (curve.temperature and liquids.shifts):
        return np.ones((2, len(liquids.solvent)))
    return np.divide([shift(curve.temperature) for shift in liquids.shifts], curve.factors).T


def _phases(drive: Drive, first: float, last: float) -> list[tuple[float, Phase]]:
    """Return the time steps from rest to the time `last`, in phases that each have their start. A
    new one begins where the drive jumps, and at t = 0. The curve's points begin at `first`."""
    start, _, after, before = drive.segments
    jumps = np.abs(after[1:] - before[:-1]) > _JUMP * np.abs([after[1:], before[:-1]]).max(axis=0)
    own = [0.0] if start[0] < 0 and not drive.frequency else []
    starts = np.union1d([start[0], *own], start[1:][jumps & (start[1:] < last)])
    found = []
    for begin, end in zip(starts, [*starts[1:], last], strict=True):
        is_seen = end > first
        ends = _steps(drive, begin, end, max(first - begin, 1e-3 * first) if is_seen else None)
        values, control = drive.at(begin + ends * (1 - 1e-12)), drive.control
        phase = Phase(
            ends,
            shear=values if control == drives.SHEAR_RATE else 0.0,
            extension=values if control == EXTENSION_RATE else 0.0,
            stress=values if control == STRESS else np.nan,
        )
        found.append((float(begin), phase))
    return found


def _steps(drive: Drive, begin: float, end: float, first: float | None) -> Array:
    """Return the ends of one phase's steps, from its start. They resolve the response from the
    time `first` on, if the phase has points. Otherwise only its last state matters."""
    duration = end - begin
    inside = drive.times[(drive.times > begin) & (drive.times < end)] - begin
    rate = float(
        np.abs(drive.at(begin + np.append(inside, duration * np.array([1e-9, 1 - 1e-9])))).max()
    )
    if drive.frequency:  # After each reversal the stress turns within a few units of strain.
        pace = drive.frequency * np.clip(np.sqrt(drive.size), 1, 4)
        return times(1 / pace, duration, pace, growth=0.25)
    first = min(first or duration, *inside[:1], duration)
    if drive.control == STRESS:  # The strain is an integral, so longer steps will do.
        return times(min(first, duration / 300), duration, growth=0.2)
    if drive.control == EXTENSION_RATE and rate:
        return times(first, duration, 1.5 * rate, _LONGEST_STRETCH / rate)
    if rate * duration < 1e-2 * abs(drive.integral):  # A decay needs shorter steps than a growth.
        return times(first, duration, growth=0.08 if end > 0 else 0.14)
    pace = rate if duration * rate < _OVERSHOOT and end <= 0 else rate / 6
    return times(min(first, 1 / rate), duration, pace, _OVERSHOOT / rate)


class Tests:
    """Curves under a model, for many liquids. Those with one drive share their flow."""

    def __init__(self, curves: Sequence[Curve], like: Liquid) -> None:
        self.curves, self._flow = curves, TransientFlow(like.modes[0])
        flows: dict[object, list[Curve]] = {}
        for curve in curves:
            drive = drive_of(curve)
            key = curve.step, drive.control, drive.times.tobytes(), drive.values.tobytes()
            flows.setdefault(key, []).append(curve)
        self._first = [same[0] for same in flows.values()]
        self._lane = {curve: n for n, same in enumerate(flows.values()) for curve in same}
        lanes = [
            _phases(drive_of(same[0]), min(c.x.min() for c in same), max(c.x.max() for c in same))
            for same in flows.values()
        ]
        self._schedule = Schedule([[phase for _, phase in lane] for lane in lanes])
        self._weights = {curve: _weights(curve, lanes[self._lane[curve]]) for curve in curves}

    @np.errstate(all="ignore")
    def predict(self, liquids: Liquids, nearby: bool = False) -> Array:
        """As `Rheometer.predict`."""
        factors = np.stack([factors_of(curve, liquids) for curve in self._first], axis=-1)
        found, values = self._flow.run(liquids, self._schedule, factors, nearby), []
        for curve in self.curves:
            weights, control = self._weights[curve], drive_of(curve).control
            is_normal = curve.quantity == drives.STARTUP_N1 or control == EXTENSION_RATE
            signal = STRAIN if control == STRESS else NORMAL_STRESS if is_normal else SHEAR_STRESS
            values.append(found[signal, :, self._lane[curve], : weights.shape[1]] @ weights.T)
        return np.nan_to_num(np.hstack(values), posinf=0, neginf=0)


def _weights(curve: Curve, phases: list[tuple[float, Phase]]) -> Array:
    """Return the matrix that gives a curve's points from the values at the ends of all steps."""
    from scipy.interpolate import CubicSpline

    drive, blocks = drive_of(curve), []
    t = np.append(drive.zero, curve.x)
    owners = np.searchsorted([start for start, _ in phases], t) - 1
    for n, (start, phase) in enumerate(phases):
        blocks.append(np.zeros((len(t), len(phase.times))))
        if (rows := owners == n).any():
            blocks[-1][rows] = CubicSpline(phase.times, np.eye(len(phase.times)))(t[rows] - start)
    found = np.hstack(blocks)
    return _sense(curve) * (found[1:] - found[0] if drive.control == STRESS else found[1:])
