"""What each column of a table of modes holds.

A heading such as `n`, `lambda` or `G` has a usual meaning, and may also name a parameter of the
model. The rest of the table decides then, or else it is refused.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rodclimb.fluids import definition
from rodclimb.parsing.numbers import number
from rodclimb.plugin import Parameter

TIME, VISCOSITY, MODULUS = QUANTITIES = "relaxation_time", "viscosity", "modulus"
NUMBER = "number"
LONGEST = 80
"""Of a cell that is matched with a pattern."""
_NUMBERING = ("mode", "index", "i", "n", "no", "nr")
_MEANINGS = {
    TIME: r"relaxation_time|relaxationszeit|temps_de_relaxation|tau|lambda",
    VISCOSITY: r"viscosity|viskosität|viscosité|eta",
    MODULUS: r"modulus|module?|g",
    NUMBER: "|".join(_NUMBERING),
}
_SPELLINGS = {"α": "alpha", "ε": "epsilon", "η": "eta", "λ": "lambda", "τ": "tau"}
_HEADING = re.compile(r"(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]]|[,/]\s*(.+))?")


@dataclass(frozen=True)
class Heading:
    word: str
    unit: str

    @classmethod
    def of(cls, cell: str) -> "Heading":
        match = _HEADING.fullmatch(cell[:LONGEST].replace("\n", " "))
        assert match
        return cls(re.sub(r"[\s-]+", "_", match[1]).rstrip("."), match[2] or match[3] or "")

    @property
    def stem(self) -> str:
        """The word without the mode's subscript, and with a Greek letter spelt out."""
        stem = self.word.removesuffix("_i").removesuffix("_k")
        return _SPELLINGS.get(stem.lower(), stem)

    @property
    def meaning(self) -> str | None:
        """The usual one, whatever the model."""
        found = (name for name, words in _MEANINGS.items() if re.fullmatch(words, self.stem, re.I))
        return next(found, None)

    def parameter(self, declared: Mapping[str, Parameter]) -> str | None:
        """The one that it could name."""
        for word in (self.word, self.stem):
            for name in (word, *declared):
                if name in declared and name.lower() == word.lower():
                    return name
        return None


def names(
    headings: Sequence[Heading], columns: Sequence[Sequence[str]], declared: Mapping[str, Parameter]
) -> list[str]:
    """The quantity or the parameter in each column, or "" for remarks and the modes' numbers.
    Raises ValueError where the table leaves that open."""
    plain = {each.meaning for each in headings if not each.parameter(declared)}
    found: dict[str, int] = {}
    for at, (heading, cells) in enumerate(zip(headings, columns, strict=True)):
        if heading.meaning in QUANTITIES:
            name = _quantity_or_parameter(heading, plain, declared)
        elif not any(re.match(r"[-+.,]*\d", cell) for cell in cells):
            continue  # Remarks. A misspelt parameter has numbers, and is refused later.
        elif heading.meaning == NUMBER:
            name = _numbering_or_parameter(heading, cells, at == 0, NUMBER in plain, declared)
        else:
            name = heading.parameter(declared) or heading.stem
        first = found.setdefault(name, at)
        if name and (headings[first].unit, columns[first]) != (heading.unit, cells):
            raise _twice(headings[first], heading, name, declared)
    by_column = {at: name for name, at in found.items()}
    return [by_column.get(at, "") for at in range(len(headings))]


def _quantity_or_parameter(
    heading: Heading, plain: set[str | None], declared: Mapping[str, Parameter]
) -> str:
    """`plain` has what the other columns give under headings that are no parameter's."""
    quantity, parameter = str(heading.meaning), heading.parameter(declared)
    if parameter and (quantity in plain or parameter == quantity):
        return parameter
    words = _words(quantity)
    if quantity in declared:
        raise ValueError(
            f"the model has a parameter {quantity}, which the column {heading.word} would set. "
            "Give the modes by their viscosity"
        )
    if parameter and quantity != TIME and plain & {VISCOSITY, MODULUS}:
        raise ValueError(
            f"the column {heading.word} may be the {words} or the model's parameter {parameter}. "
            f"Head it {words}, or else add a column {words} beside it"
        )
    if heading.unit in ("-", "1"):
        raise ValueError(
            f"the column {heading.word} is marked as a pure number, so it is no {words}. Give "
            "that with its unit"
        )
    return quantity


def _numbering_or_parameter(
    heading: Heading,
    cells: Sequence[str],
    leading: bool,
    numbered: bool,
    declared: Mapping[str, Parameter],
) -> str:
    """`numbered` says that the modes have their numbers under a heading that is no parameter's."""
    values = [value for cell in cells if (value := number(cell)) is not None]
    whole = all(value.is_integer() for value in values)
    if not (parameter := heading.parameter(declared)):
        return "" if whole or heading.stem.lower() in ("mode", "index") else heading.stem
    if numbered or not whole or len(set(values)) < len(cells):
        return parameter
    low, high = definition.bounds(declared[parameter])
    counts = sorted(values) in ([*range(len(values))], [*range(1, len(values) + 1)])
    if counts and ((leading and len(values) > 1) or not low <= min(values) <= max(values) <= high):
        return ""
    if not counts and not leading:
        return parameter
    free = next((word for word in _NUMBERING if word not in declared), "mode")
    raise ValueError(
        f"the column {heading.word} may number the modes or be the model's parameter {parameter}. "
        f"Head it {free}, or else add a column {free} with the modes' numbers"
    )


def _twice(
    one: Heading, other: Heading, name: str, declared: Mapping[str, Parameter]
) -> ValueError:
    own = f", or head a parameter by its name: {', '.join(declared)}" if declared else ""
    return ValueError(
        f"the columns {one.word} and {other.word} both stand for the {_words(name)}. Keep one{own}"
    )


def _words(name: str) -> str:
    return name.replace("_", " ")
