"""Read and write case files, which are TOML with the options' names as keys.

The comment after a value gives its unit. It may end in a mark, "default" or "not measured", which
says that the user did not give the value.
"""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import ParseError, TOMLKitError
from tomlkit.items import Float, Integer, Item, String

from rodclimb import provenance
from rodclimb.aliases import PathLike
from rodclimb.cases import bare, experiment, origins
from rodclimb.cases.case import DEFAULTS, Case, merge
from rodclimb.cases.drives import definition as drives
from rodclimb.cases.options import FREE, OPTIONS, OUTLINES, PAPER
from rodclimb.errors import InputError
from rodclimb.parsing import temperatures, text
from rodclimb.parsing.quantity import (
    Origin,
    error_of,
    is_kelvin,
    marked,
    origin_of,
    rod_radii_of,
)
from rodclimb.plugin import Table

MAX_BYTES = 1_000_000
_RADII_WITH_AN_ERROR = r"[\d.e+-]+R ± [\d.e+-]+ m"
_TABLES = ("[parameters]", "[[mode]]", "[shift]", "[uncertainty]")


@provenance.carried
def load_case(path: PathLike, **changes: Any) -> Case:
    """Return the case in a file. `changes` override its options, as flags do."""
    return Case.from_options(merge(read(Path(path)), changes))


def read(path: Path) -> dict[str, Any]:
    """Return a case file's options, not yet validated. Files that it names are sought beside it."""
    options = loads(text.read(path, "--case", MAX_BYTES), f"--case {path}")
    if isinstance(name := options.get("modes"), str):
        if not name.strip() or "\0" in name:
            raise InputError(f"--case {path}: modes needs the name of a file, not {name!r}.")
        with suppress(OSError):  # The error is reported when the modes are read.
            if (path.parent / name).is_file():
                options["modes"] = path.parent / name
    for key in (*OUTLINES, *drives.parameter_names(options.get("drive"))):
        with suppress(OSError):  # A list of points may be too long to be tried as a file name.
            if isinstance(name := options.get(key), str) and (path.parent / name).is_file():
                options[key] = path.parent / name
    return options


def loads(document: str, source: str) -> dict[str, Any]:
    """Return the options in the text of a case file. Error messages call the text `source`."""
    parsed = _parse(document, source)
    entries = list(parsed.items())
    if isinstance(parameters := parsed.get("parameters"), dict):
        entries = [entry for entry in entries if entry[0] != "parameters"]
        entries += parameters.items()
    options = {}
    for key, item in entries:
        value = item if isinstance(item, bool) else item.unwrap()
        name = "modes" if key == "mode" and isinstance(value, list) else key.replace("-", "_")
        if name in options:
            raise InputError(f"{source} sets {key} twice.")
        _check_table(source, key, value)
        options[name] = value
    if not isinstance(options.get("model", ""), str):
        raise InputError(f"{source}: model needs a name in quotes.")
    return options | _values_with_origins(dict(entries), options)


def _parse(document: str, source: str) -> tomlkit.TOMLDocument:
    try:
        return tomlkit.parse(document)
    except TOMLKitError as error:
        cause = str(error).rstrip(".")
        raise InputError(f"{source} is not valid TOML: {cause}.{_hint(document, error)}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{source} has a number too long, or lists too deep, to read.") from None


def _hint(document: str, error: TOMLKitError) -> str:
    """Return advice that quotes the line with a syntax error."""
    # A repeated key arrives as the cause of a ParseError, whose position is past the faulty line.
    if not isinstance(error, ParseError) or isinstance(error.__cause__, TOMLKitError):
        return ""
    line = dict(enumerate(document.splitlines(), 1)).get(error.line, "").strip()[:60]
    return f' That line is `{line}`. Numbers take a decimal point, and text takes quotes: "5 mm".'


def _check_table(source: str, key: str, value: object) -> None:
    """Refuse a table under an unknown heading, or in the wrong number of brackets."""
    repeated = isinstance(value, list) and any(isinstance(item, dict) for item in value)
    if not (repeated or isinstance(value, dict)):
        return
    heading = f"[[{key}]]" if repeated else f"[{key}]"
    if heading in (*_TABLES, "[[modes]]"):
        return
    nearest = get_close_matches(key.lower(), [table.strip("[]") for table in _TABLES], n=1)
    fix = "".join(f" Write {table}." for table in _TABLES if table.strip("[]") in nearest)
    raise InputError(
        f"{source}: unknown table {heading}.{fix} Options stand at the top level, and the tables "
        f"are {', '.join(_TABLES)}."
    )


def _values_with_origins(items: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options whose values need a mark of their origin, with that mark.

    A number that a user typed is checked for a forgotten unit, as on the command line. A number
    that rodclimb stored is accepted as it is, so that a result's case file repeats its run.
    """
    found: dict[str, Any] = {}
    for key, item in items.items():
        name = key.replace("-", "_")
        if name not in OPTIONS or not OPTIONS[name].unit:
            continue
        value = options[name]
        if _was_stored(key, item):
            if isinstance(value, str) and value != FREE:
                found[name] = marked(value, origin=Origin.STORED)
        elif bare.is_absurd(value, OPTIONS[name].plausible):
            found[name] = str(value)  # Only text is checked for a forgotten unit.
    # Only the complete case of a run has a stored gravity. Such a case may rest on the paper's rig.
    is_complete = isinstance(items.get("gravity"), Float) and _was_stored(
        "gravity", items["gravity"]
    )
    if is_complete and isinstance(options.get("uncertainty"), dict) and "defaults" not in options:
        found["defaults"] = marked(PAPER, origin=Origin.STORED)
    comments = {
        key.replace("-", "_"): item.trivia.comment
        for key, item in items.items()
        if isinstance(item, Float | Integer | String)
    }
    return (
        found
        | origins.marked_as_default(comments, options, DEFAULTS)
        | origins.marked_as_unmeasured(comments, options, experiment.ANGLE_PRIORS)
    )


def _was_stored(key: str, item: object) -> bool:
    """Return whether an entry is spelt exactly as `dumps` writes it, with its unit as comment."""
    if not isinstance(item, Float | String):
        return False
    name, value = key.replace("-", "_"), item.unwrap()
    if re.fullmatch(_RADII_WITH_AN_ERROR, str(value)):
        return True
    return key == _key(name) and _spelling(item) == _spelling(_option_item(name, value))


def _spelling(item: Item) -> tuple[str, str, str]:
    return item.as_string(), item.trivia.comment_ws, item.trivia.comment


def dumps(
    case: Case, only: Collection[str] | None = None, uncertainty: bool = True, marks: bool = True
) -> str:
    """Return the text of a case file that reads back to exactly the same numbers.

    `only` limits the options that are written. The model and its parameters always are. With
    `marks`, the file also records which values the user did not give.
    """
    options = {
        name: value
        for name, value in case.options().items()
        if name not in ("model", *case.parameters) and (only is None or name in only)
    }
    if not marks or origin_of(case.defaults) is Origin.STORED:
        options.pop("defaults", None)
    modes, shift = options.pop("modes", None), options.pop("shift", None)
    options.pop("uncertainty", None)

    document = tomlkit.document()
    document["model"] = case.model_name
    for name, value in case.parameters.items():
        document[_key(name)] = _toml_value(value)
    for name, value in options.items():
        mark = origins.mark_of(value) if marks else ""
        is_of_the_drive = name in case.drive_parameters
        document[_key(name)] = (
            _drive_item(case, name) if is_of_the_drive else _option_item(name, value, mark)
        )
    if modes:
        document["mode"] = [_table(mode.options()) for mode in modes]
    if shift:
        document["shift"] = _table(shift.options())
    if case.uncertainty and uncertainty:
        document["uncertainty"] = case.uncertainty.table()
    return tomlkit.dumps(document)


def _drive_item(case: Case, name: str) -> Item:
    """Return a drive's table as lines of text, or its number with the unit as a comment."""
    declared, value = drives.parameters(drives.find(case.drive))[name], case.drive_parameters[name]
    if isinstance(declared, Table):
        return tomlkit.string(str(value), multiline=True)
    item: Item = tomlkit.item(_toml_value(value))
    return item.comment(declared.unit) if declared.unit else item


def _key(name: str) -> str:
    return name.replace("_", "-")


def _table(values: Mapping[str, Any]) -> Item:
    table = tomlkit.table()
    for name, value in values.items():
        table[_key(name)] = _option_item(name, value)
    return table


def _option_item(name: str, value: object, mark: str = "") -> Item:
    """Return a value as a TOML item whose comment has its unit and its `mark`, if it has any."""
    has_own_unit = rod_radii_of(value) is not None or is_kelvin(value)
    is_number = name in OPTIONS and value not in OPTIONS[name].words
    unit = OPTIONS[name].unit if is_number else ""
    item: Item = tomlkit.item(_toml_value(value, unit))
    if comment := ", ".join(filter(None, ["" if has_own_unit else unit, mark])):
        item.comment(comment)
        item.trivia.comment_ws = "  "
    return item


def _toml_value(value: Any, unit: str = "") -> Any:
    """Return a value as a type of TOML's. A value with its own unit or with an error becomes text.

    `unit` is that of the error. It is written only where the value names a unit too.
    """
    if isinstance(value, tuple):
        return [temperatures.text(x) if is_kelvin(x) else x for x in value]
    error = error_of(value)
    if (radii := rod_radii_of(value)) is not None:
        value = f"{radii!r}R".replace(".0R", "R")
    elif is_kelvin(value):
        value = temperatures.text(value)
    if not error:
        return value
    return f"{value} ± {error!r} {unit}" if isinstance(value, str) else f"{value} ± {error!r}"
