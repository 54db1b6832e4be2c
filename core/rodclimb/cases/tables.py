"""Check the keys of a table in a case file: each must be known, and be given once."""

from collections.abc import Collection, Mapping
from typing import Any

from rodclimb.cases.options import OPTIONS
from rodclimb.errors import InputError, suggestion
from rodclimb.fluids import definition, registry

CASE_KEYS = (*OPTIONS, "model", "modes", "pinned", "stability", "azimuthal", "transient", "drive")
"""The keys that belong at the top level of a case file, besides the model's parameters."""


def by_name(
    given: Mapping[Any, Any], known: Collection[str], aliases: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """Return the table with its keys spelt as in `known`. They may come with capitals and
    hyphens."""
    spellings = {name.lower(): name for name in known} | dict(aliases or {})
    table: dict[str, Any] = {}
    for key, value in given.items():
        word = str(key).replace("-", "_")
        name = word if word in known else spellings.get(word.lower(), word)
        if name in table:
            raise InputError(f"{_written(name)} is given twice. Keep one.")
        table[name] = value
    return table


def refuse_misplaced(names: Collection[str], parameters: bool = True) -> None:
    """Refuse keys that belong at the top level: options, and with `parameters` any model's too."""
    models = registry.models().values() if parameters and names else ()
    top_level = {*CASE_KEYS, *(name for model in models for name in definition.parameters(model))}
    if misplaced := [_written(name) for name in names if name in top_level]:
        what = "is an option" if len(misplaced) == 1 else "are options"
        raise InputError(
            f"{', '.join(misplaced)} {what} of the case. Options belong at the top of a case file, "
            "above its first table: TOML puts every line after a table's heading into that table."
        )


def refuse_stray(table: Mapping[str, Any], known: Collection[str]) -> None:
    """Refuse any key that is not `known`."""
    stray = [name for name in table if name not in known]
    refuse_misplaced(stray)
    keys = [_written(name) for name in known]
    for name in map(_written, stray):
        raise InputError(
            f"it has no key {name!r}.{suggestion(name, keys)} Its keys are {', '.join(keys)}."
        )


def _written(name: str) -> str:
    return name.replace("_", "-")
