"""Predictions for tests in time, such as creep, relaxation and start-up.

The response to each recorded drive is computed either for small strains, from Maxwell modes, or
from a constitutive model's own equations.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.liquids import Liquid, Liquids, Phase, Schedule, TransientFlow, step_times
from rodclimb_lab.inference.forward import small_strains
from rodclimb_lab.inference.forward.maxwell import Points
from rodclimb_lab.inference.forward.small_strains import Modes
from rodclimb_lab.instruments import drives
from rodclimb_lab.instruments.curves import Curve
from rodclimb_lab.instruments.drives import EXTENSION_RATE, STRESS, Drive
from rodclimb_lab.instruments.quantities import VISCOSITY

SHEAR_STRESS, NORMAL_STRESS, STRAIN = range(3)
"""The indices of the signals that `TransientFlow` returns."""
_CLEAR = 30
"""A value of this many times its scatter is safely positive, whatever the transducer's offset."""
_OVERSHOOT = 15.0
"""Up to this strain the stress may overshoot, so each time step adds only a small strain."""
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
    """Return the Maxwell modes with the solvent appended as a mode of negligible time."""
    return Modes(np.append(times, 1e-12 * curve.x[0]), np.append(viscosities, solvent))


def _sense(curve: Curve) -> int:
    """Return the sign of a curve's values. Recovered strain is counted against the creep."""
    return -1 if curve.quantity == drives.RECOVERY else 1


def response(
    points: Points, times: Array, viscosities: Array, solvent: float, factors: Array
) -> tuple[Array, Callable[[], Array]]:
    """Return the small-strain response, with the arguments and derivatives of `maxwell.response`.

    N1 is of second order in the strain and has no linear response, so its measured values are
    returned.
    """
    blocks = []
    for curve, curve_factors in zip(points.curves, points.split(factors), strict=True):
        a, b = curve_factors[0]
        modes = modes_of(curve, a * times, a * b * viscosities, a * b * solvent)
        if curve.quantity == drives.STARTUP_N1:
            blocks.append(np.pad(curve.y[:, None], [(0, 0), (0, 2 * len(modes.times))]))
        else:
            blocks.append(_sense(curve) * small_strains.response(drive_of(curve), curve.x, modes))
    rows = np.vstack(blocks)
    by_times, by_viscosities = np.hsplit(rows[:, 1:], 2)
    by_times, by_modulus = by_times[:, :-1], by_viscosities.sum(axis=1)
    columns = [by_times, by_viscosities, by_modulus + by_times.sum(axis=1), by_modulus]
    return rows[:, 0], lambda: np.column_stack(columns)


def rates(curve: Curve) -> Array:
    """Return for each point the frequency at which a sweep would probe equally slow modes."""
    drive = drive_of(curve)
    return drive.frequency + 0 * curve.x if drive.frequency else 1 / curve.x


def log_threshold(curve: Curve, share: float) -> float:
    """Return the value below which a curve is compared linearly instead of by its logarithm.

    The threshold is a `share` of the largest value, and well above the scatter of the smallest
    values. A curve that passes through 0 is compared linearly throughout.
    """
    magnitudes = np.abs(curve.y)
    rough = np.abs(np.diff(curve.y, 3)) / 3  # Its median is about one point's scatter.
    small = rough[np.argsort(magnitudes[1:-2])[: len(rough) // 3 + 1]]
    drive = drive_of(curve)
    if drive.frequency or (drive.values.min() < 0 and curve.y.min() < -0.1 * magnitudes.max()):
        share = 1
    scatter = _CLEAR * np.median(small) if len(small) else 0
    return float(np.linalg.norm([share * magnitudes.max(), scatter, 3 * drive.zero_error]))


def as_a_flow_curve(curve: Curve) -> Curve:
    """Convert a test in time to a rough flow curve, with 1/t as the rate, for a first guess."""
    drive, y, x = drive_of(curve), np.abs(curve.y), 1 / curve.x[::-1]
    if drive.frequency:
        x = drive.frequency * np.geomspace(1 / np.pi, _HARMONIC, len(y))
        viscosity = y.max() / drive.level + 0 * y
    elif drive.control == STRESS:
        viscosity = drive.size * curve.x / (np.maximum.accumulate(y) + 1e-9 * y.max())
    elif drive.is_held_still and drive.times[0] > -curve.x[-1] / 10:
        viscosity = np.cumsum(curve.y * np.diff(curve.x, prepend=0)) / drive.size
    elif drive.is_held_still:
        viscosity = (1.1 * y[0] - y) / np.abs(drive.values).max()
    else:
        viscosity = y / drive.level / (3 if drive.control == EXTENSION_RATE else 1)
    viscosity = np.maximum.accumulate(np.maximum(viscosity, 1e-6 * np.abs(viscosity).max() + 1e-30))
    return replace(curve, quantity=VISCOSITY, x=x, y=viscosity[::-1], drive=None)


def factors_of(curve: Curve, liquids: Liquids) -> Array:
    """Return the shift factors of the times (row 0) and the moduli (row 1) of each liquid.

    Any factors by which the curve has already been reduced are divided out.
    """
    if not (curve.temperature and liquids.shifts):
        return np.ones((2, len(liquids.solvent)))
    return np.divide([shift(curve.temperature) for shift in liquids.shifts], curve.factors).T


def _phases(drive: Drive, first: float, last: float) -> list[tuple[float, Phase]]:
    """Return the time steps from rest to the time `last`, as phases with their start times.

    A new phase begins where the drive jumps, and at t = 0. The curve's first point is at `first`.
    """
    start, _, after, before = drive.segments
    jumps = np.abs(after[1:] - before[:-1]) > _JUMP * np.abs([after[1:], before[:-1]]).max(axis=0)
    origin = [0.0] if start[0] < 0 and not drive.frequency else []
    starts = np.union1d([start[0], *origin], start[1:][jumps & (start[1:] < last)])
    phases = []
    for begin, end in zip(starts, [*starts[1:], last], strict=True):
        has_points = end > first
        ends = _steps(drive, begin, end, max(first - begin, 1e-3 * first) if has_points else None)
        values, control = drive.at(begin + ends * (1 - 1e-12)), drive.control
        phase = Phase(
            ends,
            shear=values if control == drives.SHEAR_RATE else 0.0,
            extension=values if control == EXTENSION_RATE else 0.0,
            stress=values if control == STRESS else np.nan,
        )
        phases.append((float(begin), phase))
    return phases


def _steps(drive: Drive, begin: float, end: float, first: float | None) -> Array:
    """Return the end of each time step in one phase, measured from the phase's start.

    If the phase has measured points, the steps resolve the response from the time `first` on.
    Otherwise `first` is None, and only the final state matters.
    """
    duration = end - begin
    inside = drive.times[(drive.times > begin) & (drive.times < end)] - begin
    rate = float(
        np.abs(drive.at(begin + np.append(inside, duration * np.array([1e-9, 1 - 1e-9])))).max()
    )
    if drive.frequency:  # After each reversal the stress turns within a few units of strain.
        pace = drive.frequency * np.clip(np.sqrt(drive.size), 1, 4)
        return step_times(1 / pace, duration, pace, growth=0.25)
    first = min(first or duration, *inside[:1], duration)
    if drive.control == STRESS:  # The strain is an integral, so longer steps will do.
        return step_times(min(first, duration / 300), duration, growth=0.2)
    if drive.control == EXTENSION_RATE and rate:
        return step_times(first, duration, 1.5 * rate, _LONGEST_STRETCH / rate)
    if rate * duration < 1e-2 * abs(drive.integral):  # A decay needs shorter steps than a growth.
        return step_times(first, duration, growth=0.08 if end > 0 else 0.14)
    pace = rate if duration * rate < _OVERSHOOT and end <= 0 else rate / 6
    return step_times(min(first, 1 / rate), duration, pace, _OVERSHOOT / rate)


class Tests:
    """Tests in time, predicted by a model's equations for many liquids at once.

    Curves with the same drive share one simulated flow, which is called a lane.
    """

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
        """Return all points with a row for each liquid, as `Rheometer.predict` does."""
        factors = np.stack([factors_of(curve, liquids) for curve in self._first], axis=-1)
        signals, values = self._flow.run(liquids, self._schedule, factors, nearby), []
        for curve in self.curves:
            weights, control = self._weights[curve], drive_of(curve).control
            is_normal = curve.quantity == drives.STARTUP_N1 or control == EXTENSION_RATE
            stress = NORMAL_STRESS if is_normal else SHEAR_STRESS
            signal = STRAIN if control == STRESS else stress
            values.append(signals[signal, :, self._lane[curve], : weights.shape[1]] @ weights.T)
        return np.nan_to_num(np.hstack(values), posinf=0, neginf=0)


def _weights(curve: Curve, phases: list[tuple[float, Phase]]) -> Array:
    """Return the matrix that interpolates a curve's points from the values after each time step."""
    from scipy.interpolate import CubicSpline

    drive, blocks = drive_of(curve), []
    t = np.append(drive.zero, curve.x)
    owners = np.searchsorted([start for start, _ in phases], t) - 1
    for n, (start, phase) in enumerate(phases):
        blocks.append(np.zeros((len(t), len(phase.times))))
        if (rows := owners == n).any():
            blocks[-1][rows] = CubicSpline(phase.times, np.eye(len(phase.times)))(t[rows] - start)
    matrix = np.hstack(blocks)
    return _sense(curve) * (matrix[1:] - matrix[0] if drive.control == STRESS else matrix[1:])
