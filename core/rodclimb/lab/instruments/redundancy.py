"""Columns that follow from each other must agree. If they do not, a number or a unit was
misread."""

from collections.abc import Iterator

import numpy as np

from rodclimb.aliases import Array
from rodclimb.lab.instruments import quantities as name
from rodclimb.lab.instruments.steps import Step

_FACTOR = 1.5
"""Rounding stays below this, and so does a correction of the viscosity between plates."""
_MOST = 0.25
"""The share of the points that may disagree. They are left out."""


def _pairs(step: Step) -> Iterator[tuple[str, Array, Array]]:
    known, value = step.knows, step.values
    if not step.frequency:
        if known(name.RATE, name.STRESS, name.VISCOSITY):
            product = value(name.RATE) * value(name.VISCOSITY)
            yield (
                "shear stress is {} times its shear rate times its viscosity",
                value(name.STRESS),
                product,
            )
        return
    if known(name.ANGULAR, name.FREQUENCY):
        yield (
            "angular frequency is {} times its frequency's",
            value(name.ANGULAR),
            value(name.FREQUENCY),
        )
    if not known(name.STORAGE, name.LOSS):
        return
    size = np.hypot(value(name.STORAGE), value(name.LOSS))
    if known(name.COMPLEX_VISCOSITY, step.frequency):
        found = value(name.COMPLEX_VISCOSITY) * value(step.frequency)
        yield "|η*| is {} times what G′, G″ and the frequency give", found, size
    if known(name.COMPLEX_MODULUS):
        yield "|G*| is {} times what G′ and G″ give", value(name.COMPLEX_MODULUS), size
    if known(name.LOSS_FACTOR):
        # Instruments cap or round it far from 1.
        found = np.where(
            np.abs(np.log(value(name.LOSS_FACTOR))) < 3, value(name.LOSS_FACTOR), np.nan
        )
        yield "tan δ is {} times G″/G′", found, value(name.LOSS) / value(name.STORAGE)


def _misfits(step: Step) -> list[tuple[str, Array, Array]]:
    """For each pair: its words, the ratio in each row, and whether that is off."""
    found = []
    with np.errstate(all="ignore"):
        for words, one, other in _pairs(step):
            ratio = np.where((one > 0) & (other > 0), one / other, np.nan)
            found.append((words, ratio, np.abs(np.log(ratio)) > np.log(_FACTOR)))
    return found


def has_checks(step: Step) -> bool:
    return any(np.isfinite(ratio).any() for _, ratio, _ in _misfits(step))


def fault(step: Step) -> str | None:
    """Why the step's numbers cannot be trusted, if so."""
    for words, ratio, off in _misfits(step):
        if off.sum() > _MOST * np.isfinite(ratio).sum():
            return (
                f"in {off.sum()} of the {len(off)} rows of {step.name}, its "
                f"{words.format(f'{np.median(ratio[off]):.3g}')}. Look at their units, and for "
                "thousands separators"
            )
    return None


def odd_rows(step: Step) -> Array:
    return np.any([np.zeros(len(step), dtype=bool), *(off for _, _, off in _misfits(step))], axis=0)
