"""Decide what each column of a table of modes holds.

A heading such as `n`, `lambda` or `G` has a usual meaning, and may also name a parameter of the
model. The rest of the table then decides, or else the table is refused.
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
"""A cell is cut to this many characters before it is matched with a pattern."""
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
        """The quantity that this heading usually stands for, whatever the model."""
        matches = (
            name for name, words in _MEANINGS.items() if re.fullmatch(words, self.stem, re.I)
        )
        return next(matches, None)

    def parameter(self, declared: Mapping[str, Parameter]) -> str | None:
        """Return the parameter of the model that this heading could name, if there is one."""
        for word in (self.word, self.stem):
            for name in (word, *declared):
                if name in declared and name.lower() == word.lower():
                    return name
        return None


def names(
    headings: Sequence[Heading], columns: Sequence[Sequence[str]], declared: Mapping[str, Parameter]
) -> list[str]:
    """Return the quantity or parameter in each column, or "" for remarks and the modes' numbers.

    Raise ValueError if the table is ambiguous.
    """
    unambiguous = {other.meaning for other in headings if not other.parameter(declared)}
    column_of: dict[str, int] = {}
    for index, (heading, cells) in enumerate(zip(headings, columns, strict=True)):
        if heading.meaning in QUANTITIES:
            name = _quantity_or_parameter(heading, unambiguous, declared)
        elif not any(re.match(r"[-+.,]*\d", cell) for cell in cells):
            continue  # It holds remarks. A misspelt parameter has numbers, and is refused later.
        elif heading.meaning == NUMBER:
            name = _numbering_or_parameter(
                heading, cells, index == 0, NUMBER in unambiguous, declared
            )
        else:
            name = heading.parameter(declared) or heading.stem
        first = column_of.setdefault(name, index)
        if name and (headings[first].unit, columns[first]) != (heading.unit, cells):
            raise _duplicate_column(headings[first], heading, name, declared)
    by_column = {index: name for name, index in column_of.items()}
    return [by_column.get(index, "") for index in range(len(headings))]


def _quantity_or_parameter(
    heading: Heading, unambiguous: set[str | None], declared: Mapping[str, Parameter]
) -> str:
    """Return the name of what a column such as `G` holds: its usual quantity, or a parameter.

    `unambiguous` has the meanings of the headings that cannot name a parameter.
    """
    quantity, parameter = str(heading.meaning), heading.parameter(declared)
    if parameter and (quantity in unambiguous or parameter == quantity):
        return parameter
    words = _words(quantity)
    if quantity in declared:
        raise ValueError(
            f"the model has a parameter {quantity}, which the column {heading.word} would set. "
            "Give the modes by their viscosity"
        )
    if parameter and quantity != TIME and unambiguous & {VISCOSITY, MODULUS}:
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
    """Return "" if a column such as `n` numbers the modes, and else the parameter that it holds.

    `leading` says that it is the first column. `numbered` says that another column, whose heading
    is no parameter's name, numbers the modes already.
    """
    values = [value for cell in cells if (value := number(cell)) is not None]
    whole = all(value.is_integer() for value in values)
    if not (parameter := heading.parameter(declared)):
        return "" if whole or heading.stem.lower() in ("mode", "index") else heading.stem
    if numbered or not whole or len(set(values)) < len(cells):
        return parameter
    consecutive = sorted(values) in ([*range(len(values))], [*range(1, len(values) + 1)])
    if not consecutive and not leading:
        return parameter
    if consecutive and _is_surely_an_index(values, leading, declared[parameter]):
        return ""
    raise _ambiguous_numbering(heading, parameter, declared)


def _is_surely_an_index(values: Sequence[float], leading: bool, parameter: Parameter) -> bool:
    """Consecutive integers are an index if they lead several rows, or break the bounds."""
    low, high = definition.bounds(parameter)
    return (leading and len(values) > 1) or not low <= min(values) <= max(values) <= high


def _ambiguous_numbering(
    heading: Heading, parameter: str, declared: Mapping[str, Parameter]
) -> ValueError:
    unused = next((word for word in _NUMBERING if word not in declared), "mode")
    return ValueError(
        f"the column {heading.word} may number the modes or be the model's parameter {parameter}. "
        f"Head it {unused}, or else add a column {unused} with the modes' numbers"
    )


def _duplicate_column(
    one: Heading, other: Heading, name: str, declared: Mapping[str, Parameter]
) -> ValueError:
    own = f", or head a parameter by its name: {', '.join(declared)}" if declared else ""
    return ValueError(
        f"the columns {one.word} and {other.word} both stand for the {_words(name)}. Keep one{own}"
    )


def _words(name: str) -> str:
    return name.replace("_", " ")
