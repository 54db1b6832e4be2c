"""The rows and the numbers of a user's text file or workbook, however it was saved.

This module is public. docs/extending.md describes each name.
"""

from rodclimb.parsing.numbers import PLAIN, Ambiguous, Exact, decimal_marks, number, ungrouped
from rodclimb.parsing.rows import LENGTH_UNITS, SPEED_UNITS, Row, Sheet, amount, is_error, plain
from rodclimb.parsing.rows import read as read_sheets
from rodclimb.parsing.text import decode, read_bytes
from rodclimb.parsing.text import read as read_text
from rodclimb.parsing.workbooks import NO_VALUE

__all__ = [
    "LENGTH_UNITS",
    "NO_VALUE",
    "PLAIN",
    "SPEED_UNITS",
    "Ambiguous",
    "Exact",
    "Row",
    "Sheet",
    "amount",
    "decimal_marks",
    "decode",
    "is_error",
    "number",
    "plain",
    "read_bytes",
    "read_sheets",
    "read_text",
    "ungrouped",
]
