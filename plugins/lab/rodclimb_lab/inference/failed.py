"""A fit that has ended and is no result, as its folder keeps it."""

from dataclasses import dataclass
from typing import Any

from rodclimb.results import ResultFolder, Saved

SHOWN_OF_A_FAILURE = (
    "format",
    "model",
    "rms",
    "data_sets",
    "steps",
    "notes",
    "warnings",
    "warning_codes",
)
"""The keys of a summary that keep their values if the fit is no result."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Failed(Saved):
    """It has a `message`, a summary and pictures, but no liquid."""

    message: str
    converged: bool = False

    @classmethod
    def attributes(cls, folder: ResultFolder) -> dict[str, Any]:
        return {"message": folder.summary["message"]}

    def table(self) -> list[tuple[str, str]]:
        return [("No result", self.message)]
