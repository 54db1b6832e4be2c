"""What a kind of result needs to describe itself in a report.

This module is public. docs/extending.md describes each name.
"""

from rodclimb_report.document import Cell, Document, Sentence, Table
from rodclimb_report.folder import Stored
from rodclimb_report.numerics import flow as flow_methods
from rodclimb_report.numerics import from_case as numerical_methods
from rodclimb_report.setting import Setting
from rodclimb_report.sources import PAPER, article

__all__ = [
    "PAPER",
    "Cell",
    "Document",
    "Sentence",
    "Setting",
    "Stored",
    "Table",
    "article",
    "flow_methods",
    "numerical_methods",
]
