"""Numbers and cases as text, for tables and figures.

This module is public. docs/extending.md describes each name.
"""

from rodclimb.pictures.labels import (
    SEARCHED,
    amount,
    budget_words,
    cell,
    default_rows,
    fluid_label,
    heading,
    in_mm,
    number,
    rounded_to_error,
    searched_words,
    source_words,
    with_error,
    with_rig,
    words,
)
from rodclimb.rig.points import shown as outline_words

__all__ = [
    "SEARCHED",
    "amount",
    "budget_words",
    "cell",
    "default_rows",
    "fluid_label",
    "heading",
    "in_mm",
    "number",
    "outline_words",
    "rounded_to_error",
    "searched_words",
    "source_words",
    "with_error",
    "with_rig",
    "words",
]
