"""What all results share: a kind and a version, warnings, a summary, and a folder of files."""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from rodclimb import notices, parallel
from rodclimb.aliases import PathLike
from rodclimb.cases import casefile
from rodclimb.cases.case import Case
from rodclimb.notices import ResultWarning
from rodclimb.pictures import notebook
from rodclimb.plugin import ResultKind
from rodclimb.provenance import Traced
from rodclimb.storage import folders
from rodclimb.storage.files import document
from rodclimb.storage.folders import OutputFolder, Outputs
from rodclimb.storage.stored import ResultFolder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUMMARY = "summary.json"


@dataclass(frozen=True, eq=False, kw_only=True)
class Saved(Traced):
    """A result that can be written to a folder and loaded from it.

    A subclass is a frozen dataclass. It names its `format`, and overrides `entries` and
    `attributes`, and perhaps `files`, `table` and `figure`.
    """

    format: ClassVar[ResultKind]
    warnings: tuple[ResultWarning, ...] = ()
    _loaded: tuple[dict[str, Any], dict[str, bytes]] | None = field(default=None, repr=False)
    """The summary and the files of a result that was read from a folder."""

    # These two are not plain properties, so that a subclass can have a field of the same name.
    @cached_property
    def kind(self) -> str:
        return self.format.name

    @cached_property
    def version(self) -> int:
        return self.format.version

    def entries(self) -> dict[str, Any]:
        """Return the summary's own entries, as plain values for JSON."""
        return {}

    def files(self) -> dict[str, bytes]:
        """Return the contents of the folder's other files, by name."""
        return {}

    def table(self) -> Iterable[tuple[str, str]]:
        """Return the rows that a notebook shows above the pictures."""
        return ()

    @classmethod
    def attributes(cls, folder: ResultFolder) -> dict[str, Any]:
        """Return the values of the subclass's own fields, from a stored folder."""
        return {}

    @classmethod
    def figure(cls, folder: ResultFolder, name: str) -> "Figure | None":
        """Draw the picture `name`.png again, or return None if the folder stores too little."""
        return None

    def case_text(self) -> str | None:
        """Return the case for the provenance, where no user edits it."""
        case = getattr(self, "case", None)
        return casefile.dumps(case, uncertainty=False) if isinstance(case, Case) else None

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        if self._loaded:
            return deepcopy(self._loaded[0])
        origin = self.provenance
        if origin and (text := self.case_text()):
            origin = origin | {"case": text}
        last = notices.entries(self.warnings) | {"provenance": origin}
        return {"format": self.format.entry, **self.entries(), **last}

    def _contents(self) -> dict[str, bytes]:
        return self._loaded[1] if self._loaded else self.files()

    @classmethod
    def claim(
        cls, out: PathLike | None, force: bool, default_name: str
    ) -> AbstractContextManager[OutputFolder]:
        """Hold the folder `out` for a result of this kind, or else a new one with the default
        name."""
        return folders.claim_or_create(out, Outputs.of(cls.format), force, default_name)

    def write(self, folder: OutputFolder) -> None:
        """Write the result into a folder that has been claimed."""
        write_result(folder, self._contents(), self.summary)

    def save(self, folder: PathLike, *, force: bool = False) -> Path:
        """Write the result folder. An earlier result there is replaced only with `force`."""
        outputs = Outputs.of(self.format)
        with folders.claim(folder, outputs, force, origin=self.provenance) as claimed:
            self.write(claimed)
        return claimed.path

    @classmethod
    def read(cls, folder: ResultFolder) -> Self:
        """Return the result that a folder of this kind holds."""
        names = [x for x in Outputs.of(folder.format).found_in(folder.path) if x != SUMMARY]
        contents = {name: data for name in names if (data := folder.read_bytes(name)) is not None}
        result = cls(
            warnings=notices.of_a_summary(folder.summary),
            provenance=folder.summary.get("provenance"),
            _loaded=(folder.summary, contents),
            **cls.attributes(folder),
        )
        vars(result)["format"] = folder.format  # One class may serve several kinds.
        return result

    def _repr_html_(self) -> str:
        pictures = [
            x for name, x in self._contents().items() if name.endswith(".png") and "/" not in name
        ]
        return notebook.card(self.table(), pictures, self.warnings)


def write_result(folder: OutputFolder, contents: Mapping[str, bytes], summary: object) -> None:
    """Write some files and their summary, in place of the folder's earlier result."""
    contents = {**contents, SUMMARY: document(summary).encode()}
    parallel.on_root(lambda: folder.replace(contents))
