"""A file that the user named, with what was assumed in reading it."""

from dataclasses import dataclass, field
from pathlib import Path

from rodclimb.errors import InputError, legible


@dataclass(eq=False)
class Source:
    path: Path
    option: str
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return legible(self.path)

    @property
    def file_name(self) -> str:
        return legible(self.path.name)

    def note(self, assumption: str) -> None:
        if assumption not in self.notes:
            self.notes.append(assumption)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.option} {self.name}: {cause}.")
