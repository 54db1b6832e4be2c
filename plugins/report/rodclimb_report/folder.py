"""A result folder as a report reads it: without the model's plugin, and without changing it."""

from dataclasses import dataclass
from functools import cached_property

from rodclimb import results
from rodclimb.results import ResultFolder
from rodclimb_report.document import Picture


@dataclass(eq=False)
class Stored(ResultFolder):
    """A result folder with its pictures."""

    def pictures(self, captions: dict[str, str]) -> list[Picture]:
        """Return the PNG files that the folder has, of those that `captions` names."""
        found = {name: self.read_bytes(f"{name}.png") for name in captions}
        return [
            Picture(name, captions[name], png) for name, png in found.items() if png is not None
        ]

    def shorten_paths(self, words: str) -> str:
        """Replace the paths of measured files in a text by their names in the provenance."""
        for name in self._files:
            words = words.replace(name, results.short_name(name))
        return words

    @cached_property
    def _files(self) -> list[str]:
        """The paths of the measured files, longest first, since one may contain another."""
        lists = [rows for rows in self.summary.values() if isinstance(rows, list)]
        names = {row.get("file") for rows in lists for row in rows if isinstance(row, dict)}
        return sorted(
            (name for name in names if isinstance(name, str) and name), key=len, reverse=True
        )
