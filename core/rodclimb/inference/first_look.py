"""Whether a sample is elastic, and the modes to start a fit from."""

from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.modes import MAX_MODES
from rodclimb.inference import relaxation_spectrum
from rodclimb.inference.relaxation_spectrum import Maxwell
from rodclimb.lab.instruments.quantities import LOSS, N1, STORAGE, VISCOSITY
from rodclimb.lab.instruments.sample import Sample

NOISY = 0.25
"""A small G′ that no spectrum explains better than this is noise."""
TERMINAL_SLOPE = 1.5
_FEWEST = 4


def first_look(sample: Sample, most: int = MAX_MODES) -> tuple[Sample, Maxwell | None, Array]:
    """The sample without a G′ that is noise; the modes, if it is elastic; and their leeway."""
    storage, loss = sample.points(STORAGE), sample.points(LOSS)
    if len(storage[0]) >= _FEWEST:
        found = relaxation_spectrum.fewest(storage, loss, most)
        if not _is_noise(found, sample):
            short = _is_short(found, sample)
            return (
                sample,
                found,
                np.full(2, np.inf) if short else relaxation_spectrum.leeway(storage, loss, found),
            )
    curves = [replace(c, kept=c.kept & (c.quantity != STORAGE)) for c in sample.curves]
    sample, normal = replace(sample, curves=tuple(curves)), sample.points(N1)
    elastic = len(normal[0]) > 0
    guess = (
        relaxation_spectrum.from_a_flow_curve(sample.points(VISCOSITY), normal, most)
        if elastic
        else None
    )
    return sample, guess, np.full(2, np.inf)


def _is_noise(found: Maxwell, sample: Sample) -> bool:
    omega, storage = sample.points(STORAGE)
    modulus = found.modulus(omega)
    small = np.median(storage / modulus.imag) < 0.1
    return bool(small and np.sqrt(np.mean(np.log(storage / modulus.real) ** 2)) > NOISY)


def _is_short(found: Maxwell, sample: Sample) -> bool:
    """Whether the sweep ends before the terminal regime."""
    slowest = sample.points(LOSS)[0][0]
    return bool(found.terminal_slope(slowest) < TERMINAL_SLOPE or found.times[0] * slowest > 1)
