"""A first guess for a sweep's next case, from the cases before it on the same mesh."""

import math
from collections.abc import Sequence
from typing import Any

from rodclimb.aliases import Array

_MOST_GAIN = 8.0
"""Of the errors in the solutions. Equal steps give 7."""


def extrapolated(recent: Sequence[tuple[dict[str, Any], Array]], options: dict[str, Any]) -> Array:
    """The polynomial through the latest cases that differ from this one in the same one number.

    `recent` has the options of each, and its solution.
    """
    latest = recent[-1][1]
    changes = [[key for key in options if old.get(key) != options[key]] for old, _ in recent]
    if len(changes[-1]) != 1 or not isinstance(options[name := changes[-1][0]], float):
        return latest
    line = {
        old[name]: x
        for (old, x), changed in zip(recent, changes, strict=True)
        if changed == [name] and name in old
    }
    weights = {a: math.prod((options[name] - b) / (a - b) for b in line if b != a) for a in line}
    if not line or sum(map(abs, weights.values())) > _MOST_GAIN:
        return latest
    return latest + sum(weights[a] * (x - latest) for a, x in line.items())
