"""Results and their folders: writing them safely, reading them back, and their provenance.

This module is public. docs/extending.md describes each name.
"""

from rodclimb.cases.casefile import dumps as case_text
from rodclimb.ledger import unchanged_outputs
from rodclimb.provenance import current as current_provenance
from rodclimb.provenance import follows, recorded, without_folders
from rodclimb.provenance import note as note_input
from rodclimb.provenance import short as short_name
from rodclimb.storage.files import columns as csv_of_columns
from rodclimb.storage.files import records as csv_of_records
from rodclimb.storage.files import table as csv_of_rows
from rodclimb.storage.folders import OutputFolder, Outputs, claim, claim_or_create
from rodclimb.storage.saved import Saved, write_result
from rodclimb.storage.stored import ResultFolder, damaged, reading

__all__ = [
    "OutputFolder",
    "Outputs",
    "ResultFolder",
    "Saved",
    "case_text",
    "claim",
    "claim_or_create",
    "csv_of_columns",
    "csv_of_records",
    "csv_of_rows",
    "current_provenance",
    "damaged",
    "follows",
    "note_input",
    "reading",
    "recorded",
    "short_name",
    "unchanged_outputs",
    "without_folders",
    "write_result",
]
