"""Case files: TOML with the options' names as keys."""

import json
import re
import tomllib
from collections.abc import Collection
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import tomli_w

from rodclimb import provenance
from rodclimb.aliases import PathLike
from rodclimb.cases import bare, experiment, origins
from rodclimb.cases.case import DEFAULTS, Case
from rodclimb.cases.options import FREE, OPTIONS, OUTLINES, PAPER
from rodclimb.cases.overrides import merge
from rodclimb.errors import InputError
from rodclimb.parsing import temperatures, text, units
from rodclimb.provenance import Provenance

MAX_BYTES = 1_000_000
_RADII_WITH_AN_ERROR = r"[\d.e+-]+R ± [\d.e+-]+ m"
_TABLES = ("[parameters]", "[[mode]]", "[shift]", "[uncertainty]")


@provenance.carried
def load_case(path: PathLike, **changes: Any) -> Case:
    """The case in a file. `changes` override it, as flags do."""
    return Case.from_options(merge(read(Path(path)), changes))


def read(path: Path) -> dict[str, Any]:
    """The options in a case file, not yet validated."""
    options = loads(text.read(path, "--case", MAX_BYTES), f"--case {path}")
    if isinstance(name := options.get("modes"), str):
        if not name.strip() or "\0" in name:
            raise InputError(f"--case {path}: modes needs the name of a file, not {name!r}.")
        with suppress(OSError):  # Reading the modes names the fault.
            if (path.parent / name).is_file():
                options["modes"] = path.parent / name
    for key in OUTLINES:
        with suppress(OSError):  # Points may be too long for a file's name.
            if isinstance(name := options.get(key), str) and (path.parent / name).is_file():
                options[key] = path.parent / name
    return options


def loads(document: str, source: str) -> dict[str, Any]:
    try:
        table = tomllib.loads(document)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source} is not valid TOML: {error}.{_hint(document, error)}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{source} has a number too long, or lists too deep, to read.") from None
    nested = table.pop("parameters") if isinstance(table.get("parameters"), dict) else {}
    options = {}
    for key, value in [*table.items(), *nested.items()]:
        name = "modes" if key == "mode" and isinstance(value, list) else key.replace("-", "_")
        if name in options:
            raise InputError(f"{source} sets {key} twice.")
        _check_table(source, key, value)
        options[name] = value
    if not isinstance(options.get("model", ""), str):
        raise InputError(f"{source}: model needs a name in quotes.")
    return _with_origins(document, options)


def _with_origins(document: str, options: dict[str, Any]) -> dict[str, Any]:
    """Tell the values that a user typed from those that rodclimb stored. A typed number is judged
    as on the command line. A stored one stands, so that a result's case repeats its run."""
    lines, found = set(document.splitlines()), dict(options)
    for name in (name for name in options if name in OPTIONS and OPTIONS[name].unit):
        value = options[name]
        is_stored = isinstance(value, float | str) and (
            _line(name, value) in lines or bool(re.fullmatch(_RADII_WITH_AN_ERROR, str(value)))
        )
        if is_stored and isinstance(value, str) and value != FREE:
            found[name] = origins.Stored(value)
        elif not is_stored and bare.is_absurd(name, value):
            found[name] = str(value)
    is_whole = isinstance(options.get("gravity"), float) and (
        _line("gravity", options["gravity"]) in lines
    )
    if is_whole and isinstance(options.get("uncertainty"), dict):
        found.setdefault("defaults", origins.Stored(PAPER))
    return (
        found
        | origins.marked_in(document, options, DEFAULTS)
        | origins.unmeasured_in(document, options, experiment.ANGLE_PRIORS)
    )


def _check_table(source: str, key: str, value: object) -> None:
    """Refuse a table under an unknown heading, or in the wrong number of brackets."""
    repeated = isinstance(value, list) and any(isinstance(item, dict) for item in value)
    if not (repeated or isinstance(value, dict)):
        return
    heading = f"[[{key}]]" if repeated else f"[{key}]"
    if heading in (*_TABLES, "[[modes]]"):
        return
    nearest = get_close_matches(key.lower(), [table.strip("[]") for table in _TABLES], n=1)
    mend = "".join(f" Write {table}." for table in _TABLES if table.strip("[]") in nearest)
    raise InputError(
        f"{source}: unknown table {heading}.{mend} Options stand at the top level, and the tables "
        f"are {', '.join(_TABLES)}."
    )


def _hint(document: str, error: tomllib.TOMLDecodeError) -> str:
    where = re.search(r"at line (\d+)", str(error))
    if not where:
        return ""
    line = document.split("\n")[int(where[1]) - 1].strip()[:60]
    return f' That line is `{line}`. Numbers take a decimal point, and text takes quotes: "5 mm".'


def dumps(
    case: Case, only: Collection[str] | None = None, uncertainty: bool = True, marks: bool = True
) -> str:
    """The whole case or `only` some options, written so that reading gives the same numbers. With
    `marks` it also keeps where the values came from."""
    options = {
        name: value
        for name, value in case.options().items()
        if only is None or name in only or name in ("model", *case.parameters)
    }
    if case.defaults and (not marks or isinstance(case.defaults, origins.Stored)):
        options.pop("defaults", None)
    if not marks and case.rod_slip == FREE and "rod_slip" not in case.parameters:
        options.pop("rod_slip", None)
    modes = options.pop("modes") if case.modes else ()
    if case.uncertainty:
        options.pop("uncertainty", None)
    shift = options.pop("shift", None) if case.shift else None
    lines = [
        origins.remark(_line(name, value), value)
        if marks and name not in case.parameters
        else _line(name, value)
        for name, value in (options | {"model": case.model_name}).items()
    ]
    for mode in modes:
        lines += ["", "[[mode]]", *(_line(name, value) for name, value in mode.options().items())]
    if shift:
        lines += ["", "[shift]", *(_line(name, value) for name, value in shift.options().items())]
    if case.uncertainty and uncertainty:
        lines += ["", case.uncertainty.dumps().rstrip()]
    return "\n".join(lines) + "\n"


def traced(origin: Provenance | None, case: Case) -> Provenance | None:
    """A result's provenance with its case, for a folder whose case.toml is absent or meant to be
    edited."""
    return origin and origin | {"case": dumps(case, uncertainty=False)}


def _line(name: str, value: object) -> str:
    unit = OPTIONS[name].unit if name in OPTIONS and value not in OPTIONS[name].words else ""
    error = units.error_of(value)
    if isinstance(value, units.RodRadii):
        value, unit = f"{value.multiple!r}R".replace(".0R", "R"), ""
    if isinstance(value, temperatures.Kelvin):
        value, unit = temperatures.text(value), ""
    elif name == "measured" and isinstance(value, tuple):
        return f"{name} = {json.dumps(list(map(temperatures.text, value)))}"
    if error:
        own = f" {OPTIONS[name].unit}" if isinstance(value, str) else ""
        value = f"{value} ± {error!r}{own}"
    line = tomli_w.dumps({name.replace("_", "-"): value}).rstrip()
    return f"{line}  # {unit}" if unit else line
