"""Find temperatures in the text round a table: its title, a block's name or the sheet's name."""

import re
from dataclasses import dataclass

from rodclimb import units
from rodclimb.tables import Row
from rodclimb.units import DEGREE_PATTERN, SCALE_PATTERN

WORD = r"temp[eé]ratuu?r\w*|(?<![a-z])temp(?![a-z])|температура|温度"
PLACE = r"bath|bad|bain|sample|probe|liquid|liq|fluid|oil"
"""Words for the places at which the liquid's own temperature is measured."""
_LONGEST = 300
_NUMBER = r"\d{1,3}(?:[.,]\d+)?"
_UNIT = rf"(?:(?:{DEGREE_PATTERN})[ _]?)?(?:{SCALE_PATTERN})(?![a-z\d])"
_KEY = rf"(?:{WORD}|(?<![^\W_])(?-i:T|θ|ϑ)(?:[ _]?(?:{PLACE}))?(?![a-z]))\.?"
_VALUE = rf"(?P<value>(?:(?<![^\W_])[-+]|(?<=T)-)?(?<![\d.]){_NUMBER})"
_ERROR = rf"(?: ?(?:±|\+/?-) ?{_NUMBER})?\)?"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"(?P<key>{_KEY}) ?(?:in |[(\[/_] ?)?(?P<unit>{_UNIT})[)\] :=]*{_VALUE}(?!\d)",
        rf"(?P<key>{_KEY}[ :=(]*)?{_VALUE}{_ERROR}[ _]?[(\[]?(?P<unit>{_UNIT})",
        rf"(?P<key>{_KEY})[ :=]+{_VALUE}(?P<unit>)(?![\d.,]| ?(?:m?s|min|h)\b)",
    )
]
_OF_SOMETHING_ELSE = re.compile(
    r"room|raum|ambi|umgebung|\b(air|lab|ref|tg|max|min)\b|referen|stor(ed|age)|lager|densit|dichte"
    r"|vis[ck]o|tension|modul|relax|[ck]alib|dried|anneal|prepar|mixed|stirr|dissol|cured|aged|melt"
    r"|glass|flash|boil|\bpa\b|[ηρλτδ]|\d ?(°c )?(-|–|to|bis|\.\.+) ?\d+([.,]\d+)? ?(°|deg)",
    re.IGNORECASE,
)
"""A text that matches gives the temperature of a property or a treatment, or a range."""
_PLAUSIBLE = (200, 600)
"""The range of plausible temperatures in kelvin. Outside it, a word such as `500K` names a
polymer."""


@dataclass(frozen=True)
class Statement:
    """A piece of text that seems to mention a temperature."""

    words: str
    kelvin: float | None
    """The temperature, or None unless the text clearly gives a single one for the liquid."""
    keyed: bool = False
    """Whether the text calls the value a temperature, as `T =` does."""


def in_text(text: str) -> Statement | None:
    text = text[:_LONGEST].strip()
    by_form = (list(filter(_is_a_temperature, form.finditer(text))) for form in _FORMS)
    matches = next(filter(None, by_form), None)
    if not matches:
        return Statement(text, None) if re.search(rf"(?i)({WORD}).*\d", text) else None
    match = matches[0]
    # Without a degree sign, `2C` may be the name of a sample.
    sure = match["key"] or len(match["unit"]) > 1 or match[0] == text
    several = len({_kelvin(m) for m in matches}) > 1
    clear = sure and not several and not _OF_SOMETHING_ELSE.search(text)
    return Statement(text, _kelvin(match) if clear else None, bool(match["key"]))


def in_row(row: Row) -> Statement | None:
    text = " ".join(filter(None, row.cells))[:_LONGEST]
    commas = ",".join(row.cells)[:_LONGEST]
    cut = row.width and re.search(rf"(?i)(?<![\d.])\d+,\d+{_ERROR} ?{_UNIT}", commas)
    if not cut:
        return in_text(text)
    # The comma of `T = 20,5 °C` is a decimal mark, but that of `run 3,20 °C` may part two cells.
    statement = in_text(commas[: cut.start()].replace(",", " ") + commas[cut.start() :])
    return statement and (statement if statement.keyed else Statement(commas, None))


def _kelvin(match: re.Match[str]) -> float | None:
    scale = units.temperature_scale(match["unit"])
    return scale and float(match["value"].replace(",", ".")) * scale[0] + scale[1]


def _is_a_temperature(match: re.Match[str]) -> bool:
    if match["key"] or len(match["unit"]) > 1:
        return True
    return match["unit"] in "CK" and _PLAUSIBLE[0] < (_kelvin(match) or 0) < _PLAUSIBLE[1]
