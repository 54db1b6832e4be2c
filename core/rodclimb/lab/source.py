"""A file that the user named, with what was assumed in reading it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from rodclimb import provenance
from rodclimb.errors import InputError, legible
from rodclimb.parsing import rows
from rodclimb.parsing.rows import Sheet

UNCOMPUTED = (
    "Open the workbook in a spreadsheet, recalculate it (Ctrl+Shift+F9 in LibreOffice) and save "
    "it, which stores the values. Or type the numbers in"
)
_LISTED = 5


@dataclass(eq=False)
class Source:
    path: Path
    option: str
    notes: dict[str, None] = field(default_factory=dict)
    """In their order, and each once."""

    @property
    def name(self) -> str:
        """Return the name for messages and notes. It shows no folder that may name the user."""
        return provenance.short(self.path)

    @property
    def file_name(self) -> str:
        return legible(self.path.name)

    def sheets(
        self, name: str | None = None, is_value: Callable[[str], bool] | None = None
    ) -> list[Sheet]:
        """That which is named or numbered, or else all that are not hidden."""
        found = rows.read(self.path, self.option, is_value)
        if name is not None and any(sheet.name for sheet in found):
            word = name.strip().lower()
            same = [sheet for sheet in found if sheet.name.strip().lower() == word]
            if chosen := same or [sheet for n, sheet in enumerate(found, 1) if str(n) == word]:
                return chosen
            raise self.error(f"--sheet {name} is none of {', '.join(s.name for s in found)}")
        if hidden := [sheet.name for sheet in found if sheet.hidden]:
            self.note(f"Hidden sheets are left out: {', '.join(hidden)}.")
        return [sheet for sheet in found if not sheet.hidden]

    def note(self, assumption: str) -> None:
        self.notes[assumption] = None

    def left_out(self, sheet: str, lines: list[int], what: str) -> None:
        """Note that these lines of a sheet hold `what`, and are not used."""
        if not lines:
            return
        listed = ", ".join(map(str, lines[:_LISTED]))
        listed += f" and {len(lines) - _LISTED} more" * (len(lines) > _LISTED)
        where = f"line{'s' * (len(lines) > 1)} {listed}" + f" of the sheet {sheet}" * bool(sheet)
        self.note(f"Left out, as {what}: {where}.")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.option} {self.name}: {cause}.")
