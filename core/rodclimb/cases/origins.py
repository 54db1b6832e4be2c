"""The marks that say where an option's value came from, as they stand in a case file.

A mark ends the comment after the value.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from rodclimb.parsing.quantity import Origin, Quantity, marked, origin_of, rod_radii_of


def is_default(value: object) -> bool:
    return origin_of(value) is Origin.DEFAULT


def carried_over(given: object, value: float | str, default: object) -> Any:
    """Return `value`, which was read from `given`, with the mark of `given` if that still applies.

    A default that was taken from another option is no default of this one.
    """
    origin = origin_of(given)
    applies = {
        Origin.DEFAULT: origin is Origin.DEFAULT and _equal(given, default),
        Origin.UNMEASURED: True,
        Origin.STORED: isinstance(value, str),
    }
    if applies.get(origin):
        return marked(value, origin=origin)
    return value if origin_of(value) is Origin.GIVEN else marked(value, origin=Origin.GIVEN)


def _equal(value: object, default: object) -> bool:
    radii = rod_radii_of(value)
    return (value if radii is None else f"{radii:g}R") == default


def mark_of(value: object) -> str:
    """Return the words that end this value's comment in a case file, or "" if the user gave it."""
    origin = origin_of(value)
    return origin.value if origin in (Origin.DEFAULT, Origin.UNMEASURED) else ""


def _names_marked(comments: Mapping[str, str], mark: Origin) -> list[str]:
    return [name for name, text in comments.items() if re.fullmatch(rf"#[^#]*\b{mark}\s*", text)]


def marked_as_unmeasured(
    comments: Mapping[str, str], options: Mapping[str, Any], priors: Iterable[Quantity]
) -> dict[str, Quantity]:
    """Return the options whose comment says "not measured" and whose value is still a prior's."""
    texts = {f"{float(prior)} ± {prior.error}": prior for prior in priors}
    names = _names_marked(comments, Origin.UNMEASURED)
    return {name: texts[text] for name in names if (text := str(options.get(name))) in texts}


def marked_as_default(
    comments: Mapping[str, str], options: Mapping[str, Any], defaults: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the options whose comment says "default" and whose value has not been edited."""
    return {
        name: defaults[name]
        for name in _names_marked(comments, Origin.DEFAULT)
        if is_default(defaults.get(name)) and _equal(options.get(name), defaults[name])
    }
