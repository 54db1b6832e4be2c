"""A file that the user named, and notes on what was assumed in reading it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from rodclimb import InputError, results, tables
from rodclimb.commands import legible
from rodclimb.tables import Sheet

UNCOMPUTED = (
    "Open the workbook in a spreadsheet, recalculate it (Ctrl+Shift+F9 in LibreOffice) and save "
    "it, which stores the values. Or type the numbers in"
)
_TRUSTED_ZEROS = (
    "A formula that stores 0 is taken as computed, because other formulas have values. If a script "
    "has added formulas, recalculate the workbook in a spreadsheet and save it."
)
_LISTED = 5


@dataclass(eq=False)
class Source:
    path: Path
    option: str
    notes: dict[str, None] = field(default_factory=dict)
    """The keys are the notes. A dict keeps them in order and drops repeats."""

    @property
    def name(self) -> str:
        """Return the name for messages and notes. It shows no folder that may name the user."""
        return results.short_name(self.path)

    @property
    def file_name(self) -> str:
        return legible(self.path.name)

    def sheets(
        self, name: str | None = None, is_value: Callable[[str], bool] | None = None
    ) -> list[Sheet]:
        """Return the sheet with this name or number, or by default all that are not hidden."""
        sheets = tables.read_sheets(self.path, self.option, is_value)
        if sheets and sheets[0].trusts_zeros:
            self.note(_TRUSTED_ZEROS)
        if name is not None and any(sheet.name for sheet in sheets):
            return self._chosen(sheets, name)
        if hidden := [sheet.name for sheet in sheets if sheet.hidden]:
            self.note(f"Hidden sheets are left out: {', '.join(hidden)}.")
        return [sheet for sheet in sheets if not sheet.hidden]

    def _chosen(self, sheets: list[Sheet], name: str) -> list[Sheet]:
        word = name.strip().lower()
        named = [sheet for sheet in sheets if sheet.name.strip().lower() == word]
        if chosen := named or [sheet for n, sheet in enumerate(sheets, 1) if str(n) == word]:
            return chosen
        raise self.error(f"--sheet {name} is none of {', '.join(s.name for s in sheets)}")

    def note(self, assumption: str) -> None:
        self.notes[assumption] = None

    def left_out(self, sheet: str, lines: list[int], what: str) -> None:
        """Note that these lines of a sheet hold `what`, and are not used."""
        if not lines:
            return
        where = "lines " if len(lines) > 1 else "line "
        where += ", ".join(map(str, lines[:_LISTED]))
        if len(lines) > _LISTED:
            where += f" and {len(lines) - _LISTED} more"
        if sheet:
            where += f" of the sheet {sheet}"
        self.note(f"Left out, as {what}: {where}.")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.option} {self.name}: {cause}.")
