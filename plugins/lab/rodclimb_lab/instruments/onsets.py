"""Estimate when the drive changed, which was some time before the first sample that shows it.

A clock may count from any origin, but an instrument spaces its samples from the start of an
interval, so their spacing shows when that was.
"""

from typing import NamedTuple

import numpy as np

from rodclimb.aliases import Array

_SAMPLES = 8
"""Up to twice this many intervals are tested for geometric spacing."""
_FEW = 3.0
"""A clock is trusted if its zero lies within this many intervals before the first sample."""
_MANY = 20.0
"""A clock whose zero lies within this many intervals may be right, if the first samples were not
logged."""


class Onset(NamedTuple):
    lead: float
    """The time from the change to the first sample."""
    earlier: float = 0.0
    later: float = 0.0
    """By how much the change may have come earlier or later than that."""


def _geometric_lead(t: Array) -> float | None:
    """Return the time from the change to the first sample, if the samples are evenly spaced in the
    logarithm of the time since that change."""
    k = min((len(t) - 1) // 2, _SAMPLES)
    if k < 2 or (ratio := (t[2 * k] - t[k]) / (t[k] - t[0])) < 1.1:
        return None
    lead = (t[k] - t[0]) / (ratio - 1)
    expected = t[0] + lead * (ratio ** (np.arange(2 * k + 1) / k) - 1)
    is_geometric = np.all(np.abs(t[: 2 * k + 1] - expected) < np.gradient(expected) / 2)
    return float(lead) if is_geometric else None


def after(t: Array, gap: float) -> Onset:
    """Return the onset of a change that came within the `gap` before the samples at `t`."""
    geometric = _geometric_lead(t)
    if geometric and geometric < 1.05 * gap:
        return Onset(min(geometric, gap))
    lead = min(t[1] - t[0], gap) if len(t) > 1 else gap
    return Onset(lead, gap - lead, lead)


def of_a_record(t: Array, has_step_clock: bool) -> Onset:
    """Return the onset of a drive that is already on at the first sample.

    The clock's zero is used if the spacing of the samples confirms it. If the file calls the clock
    the step's own, its zero is used unless the spacing contradicts it.
    """
    interval, geometric = float(t[1] - t[0]), _geometric_lead(t)
    if geometric:
        # Some instruments lengthen the intervals geometrically, from one that starts at 0.
        agrees = min(abs(t[0] / x - 1) for x in (geometric, interval)) < 0.5
        if agrees or (has_step_clock and 0 < t[0] < geometric):
            return Onset(float(t[0]))
        return Onset(geometric, later=max(geometric - interval, 0))
    if 0 <= t[0] <= (np.ptp(t) if has_step_clock else _FEW * interval):
        return Onset(float(t[0]))
    by_the_clock = t[0] - interval if 0 < t[0] < _MANY * interval else 0.0
    return Onset(interval, max(interval, float(by_the_clock)), interval)
