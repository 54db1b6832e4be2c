"""A first guess for a sweep's next case, from the cases before it on the same mesh."""

import math
from collections.abc import Sequence
from typing import Any

from rodclimb.aliases import Array

_MAX_AMPLIFICATION = 8.0
"""The largest factor by which extrapolation may amplify the errors of the earlier solutions.
Equally spaced cases give 7."""


def extrapolated(recent: Sequence[tuple[dict[str, Any], Array]], options: dict[str, Any]) -> Array:
    """Return a first guess for the case with these `options`.

    `recent` has the options and the solution of each earlier case. The guess is Lagrange's
    polynomial through those cases that differ from this one in the same single number. Failing
    that, it is the latest solution.
    """
    latest = recent[-1][1]
    changes = [[key for key in options if old.get(key) != options[key]] for old, _ in recent]
    if len(changes[-1]) != 1 or not isinstance(options[name := changes[-1][0]], float):
        return latest
    by_value = {
        old[name]: x
        for (old, x), changed in zip(recent, changes, strict=True)
        if changed == [name] and name in old
    }
    weights = {
        a: math.prod((options[name] - b) / (a - b) for b in by_value if b != a) for a in by_value
    }
    if not by_value or sum(map(abs, weights.values())) > _MAX_AMPLIFICATION:
        return latest
    return latest + sum(weights[a] * (x - latest) for a, x in by_value.items())
