"""Marks that say where a value came from: a default, a prior, or a file that rodclimb wrote.

A mark is the value's type, so it survives `Case.replace` and pickling, and any new value drops it.
In a case file the mark ends the comment after the value.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from rodclimb.parsing.units import RodRadii, Stated, error_of

_DEFAULT, _UNMEASURED = "default", "not measured"


class Default:
    """Marks a value as the paper's default. It is mixed into the value's type."""


class _Number(Default, float): ...


class _Radii(Default, RodRadii): ...


class _Word(Default, str): ...


class Unmeasured(Stated):
    """A quantity that nobody measured. Its value and its error are those of a prior."""

    @classmethod
    def of(cls, value: float, error: float) -> "Unmeasured":
        prior = cls(value)
        prior.error = error
        return prior


class Stored(str):
    """Text that rodclimb wrote into a case file, and no user typed."""


def carried_over(given: object, value: Any) -> Any:
    """Return `value`, which was read from `given`, with the mark of `given` unless that is
    Default."""
    if isinstance(given, Unmeasured):
        return Unmeasured.of(value, error_of(value))
    return Stored(value) if isinstance(given, Stored) and isinstance(value, str) else value


def default(value: float | str) -> Any:
    """Return the same value, marked as a default."""
    if isinstance(value, RodRadii):
        marked = _Radii(value)
        marked.multiple = value.multiple
        return marked
    return _Word(value) if isinstance(value, str) else _Number(value)


def is_unchanged_default(value: object, default_value: object) -> bool:
    """Return whether a value is marked as a default, and is this option's and not another's."""
    return isinstance(value, Default) and _equal(value, default_value)


def _equal(value: object, default_value: object) -> bool:
    return (f"{value.multiple:g}R" if isinstance(value, RodRadii) else value) == default_value


def mark_of(value: object) -> str:
    """Return the words that end this value's comment in a case file, or "" if the user gave it."""
    if isinstance(value, Default):
        return _DEFAULT
    return _UNMEASURED if isinstance(value, Unmeasured) else ""


def _names_marked(comments: Mapping[str, str], mark: str) -> list[str]:
    return [name for name, text in comments.items() if re.fullmatch(rf"#[^#]*\b{mark}\s*", text)]


def marked_as_unmeasured(
    comments: Mapping[str, str], options: Mapping[str, Any], priors: Iterable[Unmeasured]
) -> dict[str, Unmeasured]:
    """Return the options whose comment says "not measured" and whose value is still a prior's."""
    texts = {f"{float(prior)} ± {prior.error}": prior for prior in priors}
    names = _names_marked(comments, _UNMEASURED)
    return {name: texts[text] for name in names if (text := str(options.get(name))) in texts}


def marked_as_default(
    comments: Mapping[str, str], options: Mapping[str, Any], defaults: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the options whose comment says "default" and whose value has not been edited."""
    return {
        name: defaults[name]
        for name in _names_marked(comments, _DEFAULT)
        if isinstance(defaults.get(name), Default) and _equal(options.get(name), defaults[name])
    }
