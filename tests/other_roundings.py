"""Other ways past a crease, to hold rodclimb's own against."""

from contextlib import contextmanager
from unittest import mock

import ufl


@contextmanager
def taut_band(tension):
    """No liquid crosses the surface. The tip is held open by this much more surface tension in the
    window, in units of μωR, and stays a stagnation point. The band's forces have no sum."""
    from rodclimb.equations import rounding, terms

    def pull(frame, window, angle, psi):
        test = ufl.algorithms.extract_arguments(psi)[0]
        return tension * window * terms.surface_tension(frame, [test[n] for n in range(3)])

    def diffusivity(window, W, delta, spread, rate):
        return own(0, W, delta, spread, rate)

    own = rounding.diffusivity
    with mock.patch.multiple(
        rounding, film=pull, mobility=lambda v, delta: 1, diffusivity=diffusivity
    ):
        yield
