"""The mark on a value that nobody gave.

It is the value's type, so it survives `Case.replace` and pickling, and any new value drops it. In a
case file it is the last word of the line's comment, which earlier releases pass over.
"""

import re
from collections.abc import Mapping
from typing import Any

from rodclimb.parsing.units import RodRadii

_MARKED_LINE = re.compile(r"^[ \t]*([\w-]+)[ \t]*=[^#\n]*#[^#\n]*\bdefault[ \t\r]*$", re.MULTILINE)


class Default:
    """Mixed into the type of such a value."""


class _Number(Default, float): ...


class _Radii(Default, RodRadii): ...


class _Word(Default, str): ...


def default(value: float | str) -> Any:
    """The same value, marked."""
    if isinstance(value, RodRadii):
        marked = _Radii(value)
        marked.multiple = value.multiple
        return marked
    return _Word(value) if isinstance(value, str) else _Number(value)


def is_still(value: object, usual: object) -> bool:
    """Whether it is marked, and is the `usual` value of the option that has it now."""
    return isinstance(value, Default) and _equal(value, usual)


def _equal(value: object, usual: object) -> bool:
    return (f"{value.multiple:g}R" if isinstance(value, RodRadii) else value) == usual


def remark(line: str, value: object) -> str:
    """The line of a case file that sets this value, with its mark."""
    if not isinstance(value, Default):
        return line
    return line + (", default" if "#" in line else "  # default")


def marked_in(
    document: str, options: Mapping[str, Any], usual: Mapping[str, Any]
) -> dict[str, Any]:
    """Those of a case file's options that have the mark, unless their values were edited."""
    names = (key.replace("-", "_") for key in _MARKED_LINE.findall(document))
    return {
        name: usual[name]
        for name in names
        if isinstance(usual.get(name), Default) and _equal(options.get(name), usual[name])
    }
