"""The keys of a table in a case: each is known, and is given once."""

from collections.abc import Collection, Mapping
from typing import Any

from rodclimb.cases.options import OPTIONS
from rodclimb.errors import InputError, suggestion
from rodclimb.fluids import definition, registry

CASE_KEYS = (*OPTIONS, "model", "modes", "pinned", "stability", "azimuthal", "transient")
"""Those that stand at the top level of a case file, besides the model's parameters."""


def by_name(
    given: Mapping[Any, Any], known: Collection[str], aliases: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """The table under the `known` spellings of its keys, which may have capitals and hyphens."""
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
    """Refuse those of a table's stray keys that are options, or any model's `parameters`."""
    models = registry.models().values() if parameters and names else ()
    outer = {*CASE_KEYS, *(name for model in models for name in definition.parameters(model))}
    if found := [_written(name) for name in names if name in outer]:
        what = "is an option" if len(found) == 1 else "are options"
        raise InputError(
            f"{', '.join(found)} {what} of the case. Options belong at the top of a case file, "
            "above its first table: TOML puts every line after a table's heading into that table."
        )


def refuse_stray(table: Mapping[str, Any], known: Collection[str]) -> None:
    stray = [name for name in table if name not in known]
    refuse_misplaced(stray)
    keys = [_written(name) for name in known]
    for name in map(_written, stray):
        raise InputError(
            f"it has no key {name!r}.{suggestion(name, keys)} Its keys are {', '.join(keys)}."
        )


def _written(name: str) -> str:
    return name.replace("_", "-")
