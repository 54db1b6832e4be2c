"""A result's warnings. Each has a code, so that no program has to recognise it by its words."""

from collections.abc import Iterable, Mapping
from typing import Any

UNKNOWN = "unknown"
"""The code of a warning that was stored before warnings had codes."""


class ResultWarning(str):
    """The text of a warning. Its `code` stays the same when its words change."""

    code: str

    def __new__(cls, code: str, text: str) -> "ResultWarning":
        self = super().__new__(cls, text)
        self.code = code
        return self

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)


def entries(warnings: Iterable[ResultWarning]) -> dict[str, list[str]]:
    """Return a summary's entries for these warnings."""
    listed = list(warnings)
    return {"warnings": list(map(str, listed)), "warning_codes": [x.code for x in listed]}


def of_a_summary(summary: Mapping[str, Any]) -> tuple[ResultWarning, ...]:
    """Return the warnings in a summary."""
    pairs = zip(summary.get("warning_codes") or (), summary.get("warnings") or (), strict=True)
    return tuple(ResultWarning(code, text) for code, text in pairs)
