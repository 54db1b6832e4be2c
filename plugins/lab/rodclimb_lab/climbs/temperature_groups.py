"""Group the temperatures at which climbs are solved.

A logged temperature differs a little in every row, and each distinct one would cost a solve.
"""

import numpy as np

from rodclimb import Case
from rodclimb.aliases import Array
from rodclimb.liquids import SAME_LIQUID, without_a_shift_law
from rodclimb_lab.sheets.source import Source

_SAME_CLIMB = 0.02
"""Ψ1 changes by at most this share across the temperatures that share a solve. That is less than a
climb's usual error, and about their mean it cancels to first order."""
_WIDEST = 1.0
"""The widest group in kelvin. It applies to a liquid that hardly changes with temperature."""


def warmer(source: Source, case: Case, speeds: Array, kelvins: Array) -> Array:
    """Return how many kelvins above the case's temperature each climb is solved."""
    reference = case.temperature or 0
    if not case.shift:
        if np.abs(offsets := np.round(kelvins - reference, 9)).max() > SAME_LIQUID:
            error = without_a_shift_law(reference, kelvins[np.abs(offsets).argmax()])
            raise source.error(f"its climbs have another temperature. {str(error).rstrip('.')}")
        return np.zeros(len(kelvins))
    # A liquid changes fastest where it is coldest.
    rate = abs(case.shift.per_kelvin(kelvins.min()))
    width = _SAME_CLIMB / max(rate, _SAME_CLIMB / _WIDEST)
    shared = kelvins.copy()
    for speed in np.unique(np.abs(speeds)):
        rows = np.flatnonzero(np.abs(speeds) == speed)
        rows = rows[np.argsort(kelvins[rows])]
        rising, start = kelvins[rows], 0
        while start < len(rows):
            stop = int(np.searchsorted(rising, rising[start] + width, side="right"))
            shared[rows[start:stop]] = rising[start:stop].mean()
            start = stop
    if (moved := np.abs(shared - kelvins).max()) > 1e-9:
        source.note(
            f"Climbs at one speed and within {width:.2g} K of each other are solved at their mean "
            f"temperature. That moves none by more than {moved:.2g} K, or {moved * rate:.1%} of Ψ1."
        )
    return np.round(shared - reference, 9)
