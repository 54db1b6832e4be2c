"""A file that the user named, with what was assumed in reading it."""

from dataclasses import dataclass, field
from pathlib import Path

from rodclimb.errors import InputError, legible
from rodclimb.parsing import rows
from rodclimb.parsing.rows import Sheet

UNCOMPUTED = "Open the workbook in a spreadsheet and save it, which stores the values"


@dataclass(eq=False)
class Source:
    path: Path
    option: str
    notes: dict[str, None] = field(default_factory=dict)
    """In their order, and each once."""

    @property
    def name(self) -> str:
        return legible(self.path)

    @property
    def file_name(self) -> str:
        return legible(self.path.name)

    def sheets(self, name: str | None = None) -> list[Sheet]:
        """That which is named or numbered, or else all that are not hidden."""
        found = rows.read(self.path, self.option)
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

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.option} {self.name}: {cause}.")
