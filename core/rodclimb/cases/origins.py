"""The marks on values that nobody gave.

A mark is the value's type, so it survives `Case.replace` and pickling, and any new value drops it.
In a case file it ends the line's comment, which earlier releases pass over.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from rodclimb.parsing.units import RodRadii, Stated, error_of

_MARKED_LINE = r"(?m)^[ \t]*([\w-]+)[ \t]*=[^#\n]*#[^#\n]*\b{}[ \t\r]*$"
_DEFAULT, _UNMEASURED = "default", "not measured"


class Default:
    """Mixed into the type of such a value."""


class _Number(Default, float): ...


class _Radii(Default, RodRadii): ...


class _Word(Default, str): ...


class Unmeasured(Stated):
    """A quantity that nobody measured. Its value and its error are those of a prior."""

    @classmethod
    def of(cls, value: float, error: float) -> "Unmeasured":
        found = cls(value)
        found.error = error
        return found


class Stored(str):
    """Text that rodclimb wrote into a case file, and no user typed."""


def carried_over(given: object, value: Any) -> Any:
    """Return the `value` that was read from `given`, with any mark but a default's."""
    if isinstance(given, Unmeasured):
        return Unmeasured.of(value, error_of(value))
    return Stored(value) if isinstance(given, Stored) and isinstance(value, str) else value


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
    if not isinstance(value, Default | Unmeasured):
        return line
    mark = _DEFAULT if isinstance(value, Default) else _UNMEASURED
    return f"{line}, {mark}" if "#" in line else f"{line}  # {mark}"


def _names_marked(document: str, mark: str) -> list[str]:
    return [key.replace("-", "_") for key in re.findall(_MARKED_LINE.format(mark), document)]


def unmeasured_in(
    document: str, options: Mapping[str, Any], priors: Iterable[Unmeasured]
) -> dict[str, Unmeasured]:
    """Return the options that a case file marks as not measured, if they still have a prior."""
    texts = {f"{float(prior)} ± {prior.error}": prior for prior in priors}
    names = _names_marked(document, _UNMEASURED)
    return {name: texts[text] for name in names if (text := str(options.get(name))) in texts}


def marked_in(
    document: str, options: Mapping[str, Any], usual: Mapping[str, Any]
) -> dict[str, Any]:
    """Those of a case file's options that have the mark, unless their values were edited."""
    names = _names_marked(document, _DEFAULT)
    return {
        name: usual[name]
        for name in names
        if isinstance(usual.get(name), Default) and _equal(options.get(name), usual[name])
    }
