"""Expand a list of values as users type it: `1,1.5,2` or `START:STOP:COUNT`."""

from collections.abc import Callable

import numpy as np

from rodclimb.errors import InputError
from rodclimb.parsing import units

MAX_VALUES = 100_000


def expand(text: str, option: str, spacing: Callable[..., np.ndarray] = np.linspace) -> list[str]:
    """Return each value with its unit. A unit on the last value alone applies to all of them."""
    words, count = _split(text, option)
    numbers, given = zip(*(units.split(word, option) for word in words), strict=True)
    if not any(given[:-1]):
        given = (given[-1],) * len(given)
    if ":" not in text:
        return [f"{number!r}{unit}" for number, unit in zip(numbers, given, strict=True)]
    if given[0] != given[1]:
        raise InputError(f"{option}: give START and STOP in the same unit, not {text!r}.")
    start, stop = numbers
    if (count == 1) != (start == stop) or (spacing is np.geomspace and min(start, stop) <= 0):
        raise InputError(f"{option}: {count} values cannot span {text!r}.")
    values = spacing(start, stop, count)
    if spacing is np.linspace:  # A range that passes through 0 should hold exactly 0.
        values[np.abs(values) < 1e-14 * max(abs(start), abs(stop))] = 0.0
    return [f"{value:.13g}{given[0]}" for value in values]


def _split(text: str, option: str) -> tuple[list[str], int]:
    """Return the listed values, or a range's START and STOP, and the number of values."""
    is_range = ":" in text
    words = [word.strip() for word in text.split(":" if is_range else ",")]
    if not all(words) or (is_range and (len(words) != 3 or not words[2].isdecimal())):
        raise InputError(f"{option} needs values like 1,1.5,2 or START:STOP:COUNT, not {text!r}.")
    count = int(words.pop()) if is_range else len(words)
    if not 1 <= count <= MAX_VALUES:
        raise InputError(f"{option} can have from 1 to {MAX_VALUES:,} values, not {count:,}.")
    return words, count
