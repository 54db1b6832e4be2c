"""Check the columns that follow from each other. If they disagree, a number or a unit was
misread."""

from collections.abc import Iterator

import numpy as np

from rodclimb.aliases import Array
from rodclimb_lab.instruments import quantities
from rodclimb_lab.instruments.steps import Step

_FACTOR = 1.5
"""Columns agree if they are within this factor. Rounding stays below it, and so does the correction
of a viscosity between plates."""
_MOST_INCONSISTENT = 0.25
"""Up to this fraction of the points may disagree. They are left out."""


def _pairs(step: Step) -> Iterator[tuple[str, Array, Array]]:
    """Yield the pairs of values that should be equal, each with a template for a message."""
    known, value = step.knows, step.values
    if not step.frequency:
        if known(quantities.RATE, quantities.STRESS, quantities.VISCOSITY):
            product = value(quantities.RATE) * value(quantities.VISCOSITY)
            yield (
                "shear stress is {} times its shear rate times its viscosity",
                value(quantities.STRESS),
                product,
            )
        return
    if known(quantities.ANGULAR, quantities.FREQUENCY):
        yield (
            "angular frequency is {} times its frequency's",
            value(quantities.ANGULAR),
            value(quantities.FREQUENCY),
        )
    if not known(quantities.STORAGE, quantities.LOSS):
        return
    magnitude = np.hypot(value(quantities.STORAGE), value(quantities.LOSS))
    if known(quantities.COMPLEX_VISCOSITY, step.frequency):
        stated = value(quantities.COMPLEX_VISCOSITY) * value(step.frequency)
        yield "|η*| is {} times what G′, G″ and the frequency give", stated, magnitude
    if known(quantities.COMPLEX_MODULUS):
        yield "|G*| is {} times what G′ and G″ give", value(quantities.COMPLEX_MODULUS), magnitude
    if known(quantities.LOSS_FACTOR):
        # Instruments cap or round it far from 1.
        stated = np.where(
            np.abs(np.log(value(quantities.LOSS_FACTOR))) < 3, value(quantities.LOSS_FACTOR), np.nan
        )
        yield "tan δ is {} times G″/G′", stated, value(quantities.LOSS) / value(quantities.STORAGE)


def _ratios(step: Step) -> list[tuple[str, Array, Array]]:
    """Return for each pair its message, its ratio in each row, and whether that ratio is too far
    from 1."""
    ratios = []
    with np.errstate(all="ignore"):
        for words, one, other in _pairs(step):
            ratio = np.where((one > 0) & (other > 0), one / other, np.nan)
            ratios.append((words, ratio, np.abs(np.log(ratio)) > np.log(_FACTOR)))
    return ratios


def has_checks(step: Step) -> bool:
    return any(np.isfinite(ratio).any() for _, ratio, _ in _ratios(step))


def problem(step: Step) -> str | None:
    """Return why the step's numbers cannot be trusted, or None if they can."""
    for words, ratio, off in _ratios(step):
        if off.sum() > _MOST_INCONSISTENT * np.isfinite(ratio).sum():
            return (
                f"in {off.sum()} of the {len(off)} rows of {step.name}, its "
                f"{words.format(f'{np.median(ratio[off]):.3g}')}. Look at their units, and for "
                "thousands separators"
            )
    return None


def inconsistent_rows(step: Step) -> Array:
    return np.any([np.zeros(len(step), dtype=bool), *(off for _, _, off in _ratios(step))], axis=0)
