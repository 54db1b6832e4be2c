"""Parse the text round a table for its step's name, sample, geometry and temperature."""

import re

from rodclimb.tables import Row, number
from rodclimb.units import ZERO_CELSIUS, temperature_scale

_KEYS = {
    "sample": r"sample( name| description| id)?|probe(n(name|bezeichnung))?|[ée]chantillon"
    r"|substan[cz]e?",
    "test": r"test|name|nom|messreihe",
    "name": r"step name|result|ergebnis|r[ée]sultat",
    "interval": r"interval|abschnitt",
    "geometry": r"geometry( name| type)?|(upper |measuring )geometry|measuring system|mess(system"
    r"|geometrie)"
    r"|sensor|g[ée]om[ée]trie",
    "diameter": r"((cone|plate|geometry) )?diameter|durchmesser|diam[èe]tre",
    "cone angle": r"(cone )?angle|kegelwinkel",
    "gap": r"gap|(mess)?spalt|entrefer",
    "inertia": r".*(normal|n1|fluid|liquid|sample).*inertia.*|.*inertia.*(normal|n1).*",
    "correction": r".*(rabinowitsch|(stress|viscosity|plate) correction).*",
    "temperature": r"(test |set |sample )?temp(eratur|erature|érature|\.)?",
}
LABEL = re.compile(
    r"(?<![a-z\d])(?-i:T|[Tt]emp(?:erature)?)(?:[ _=]+|(?=-?\d\d))"
    r"(?P<value>-?\d{1,3}(?:[.,p]\d{1,2})?)(?![a-z\d°]|[.,]\d| ?(?:°|deg|[ck]\b))",
    re.IGNORECASE,
)
"""A temperature without its unit, as in T_15. T1 is more likely a test's number."""
_DEGREES = re.compile(
    r"(?P<minus>(?:(?<![a-z\d])|(?<=(?<![a-z])t))-|(?<![a-z])(?:minus|neg|m(?=\d))[ _]?)?"
    r"(?<![\d.,])(?P<value>\d{1,3}(?:[.,p]\d{1,2})?)[ _]?(?P<sign>°|deg(?:rees?)?)?[ _]?(?P<c>c)"
    r"(?![a-z\d])",
    re.IGNORECASE,
)
_KELVIN = re.compile(r"(?:\bT ?= ?|(?<![\w.,])(?=[\d.,]+ K))(\d{3}(?:[.,]\d+)?) ?K\b")
_REPEAT = re.compile(r"[\W_]*(rep(eat|licate)?|run|trial|loading|no)?[\W_]*\d{1,2}\W*$")


def facts(titles: list[Row]) -> dict[str, str]:
    """Return what the text states for the keys of _KEYS. A line that mentions a temperature is
    also kept under `other temperature`, for a note."""
    stated: dict[str, str] = {}
    for row in titles:
        if (parameters := _reptate_facts(row)) is not None:
            stated |= parameters
            continue
        key, value = _key_and_value(row)
        if "temp" in key and mentions_a_temperature(value):
            stated["other temperature"] = f"{row.cells[0].partition(':')[0]}: {value}"
        if value and len(key) < 40:
            _add_fact(stated, key, value)
    return stated


def _reptate_facts(row: Row) -> dict[str, str] | None:
    """Return the temperature and the sample if the row is a line of RepTate's parameters."""
    line = ";".join(row.cells)[:1000]
    if not (pairs := dict(re.findall(r"\b(t|chem|mw)=([^;\s]+)", line, re.IGNORECASE))):
        return None
    pairs = {key.lower(): value.rstrip(",") for key, value in pairs.items()}
    sample = " ".join(pairs[key].lower() for key in ("chem", "mw") if key in pairs)
    return {k: v for k, v in [("temperature", pairs.get("t")), ("sample", sample)] if v}


def _key_and_value(row: Row) -> tuple[str, str]:
    """Split a row such as `Gap (mm): 1`. A unit in the key moves to the value."""
    key, *values = row.cells[0].split(":", 1) + row.cells[1:]
    key, value = key.strip().lower(), " ".join(filter(None, map(str.strip, values)))[:200]
    if unit := re.fullmatch(r"(.{3,30}?) ?[(\[](°c|°f|k|mm|°)[)\]]", key):
        return unit[1], value and f"{value} {unit[2]}"
    return key, value


def _add_fact(stated: dict[str, str], key: str, value: str) -> None:
    for fact, pattern in _KEYS.items():
        if not re.fullmatch(pattern, key):
            continue
        if fact == "geometry" and fact in stated:  # TRIOS gives both its name and its type.
            stated[fact] += f"; {value}"
        else:
            stated[fact] = value


def title(titles: list[Row]) -> str:
    """Return the line just above a table if it is only a name, and otherwise an empty string."""
    words = [cell for row in titles[-1:] for cell in row.cells if cell]
    # RheoPlus ends its text with the settings, in a column further right.
    lone = (len(words) == 1 and (titles[-1].cells[0] or "=" not in words[0])) or (
        words and titles[-1].comment
    )
    name = " ".join(words)[:200] if lone and not facts(titles[-1:]) else ""
    return "" if re.fullmatch(r"\[.*\]|Data Series Information", name) else name


def temperature_in(name: str, strict: bool = False) -> float | None:
    """Return the temperature in a name, in °C.

    A hyphen after a letter only joins words: `oil-10C` is at +10 °C, and `oil_-10C` at −10 °C. If
    `strict` is set, a bare lower-case c is not a unit, as in `batch 2c`.
    """
    for match in _DEGREES.finditer(name[:300]):
        if not strict or match["sign"] or match["c"] == "C":
            value = float(re.sub("[,pP]", ".", match["value"]))
            return -value if match["minus"] else value
    kelvin = _KELVIN.search(name[:300])
    return float(kelvin[1].replace(",", ".")) - ZERO_CELSIUS if kelvin else None


def mentions_a_temperature(words: str) -> bool:
    return bool(re.search(r"\d ?(°|o|deg(rees?)? ?)[CF]\b|\d{3}([.,]\d+)? ?K\b", words))


def _celsius(value: float | None, unit: str) -> float | None:
    factor, offset = temperature_scale(unit) or (None, 0)
    return None if value is None or factor is None else factor * value + (offset - ZERO_CELSIUS)


def labelled(name: str, unit: str | None = "°C") -> float | None:
    """Return the temperature of a label such as T_15, in °C. The label's number is in `unit`."""
    match = LABEL.search(name[:300])
    return _celsius(number(match["value"].replace("p", ".")), unit) if match and unit else None


def stated_temperature(words: str, unit: str | None = None) -> float | None:
    """Return a stated temperature in °C. A bare number is in `unit`, or by default in °C."""
    match = re.fullmatch(r"([-+]?[\d.,]+) ?(.*)", words)
    own = match and _celsius(number(match[1]), re.sub("^o", "°", match[2]) or unit or "°C")
    return own if own is not None else temperature_in(f"T={words}")


def stem(sample: str, celsius: float | None = None) -> str:
    """Return a sample's name without its temperature and without the number of a repeat. The
    temperature may be the bare number `celsius`, as in oil_20_full."""
    sample = sample if celsius is None else LABEL.sub("", sample)
    name = _DEGREES.sub("", _KELVIN.sub("", sample).lower())
    if celsius is not None:
        name = re.sub(rf"_-?{abs(round(celsius))}(?=_)", "", name)
    return re.sub(r"[\W_]+", "", _REPEAT.sub("", name.strip(" _-()")))
