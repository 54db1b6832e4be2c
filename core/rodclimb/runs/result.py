"""The public result: a record that can save itself."""

from dataclasses import dataclass
from pathlib import Path

from rodclimb import parallel
from rodclimb.aliases import PathLike
from rodclimb.pictures import notebook
from rodclimb.pictures.labels import default_rows
from rodclimb.pictures.summary_table import summary_rows
from rodclimb.plugin import Model
from rodclimb.solution.record import Record
from rodclimb.storage import results
from rodclimb.storage.folders import OutputFolder


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Record):
    """A surface from `rodclimb.solve`, or from `rodclimb.load`, which also reads kept states."""

    def save(self, folder: PathLike, *, force: bool = False) -> Path:
        """Write the result folder. An earlier result there is replaced only with `force`."""
        with results.claim(folder, force, origin=self.provenance) as claimed:
            write(self, claimed)
        return claimed.path

    def _repr_html_(self) -> str:
        rows = [*summary_rows(self.summary, self.case), *default_rows(self.case)]
        return notebook.card(rows, _pictures(self).values(), self.warnings)


def published(record: Record) -> Result:
    return Result(**vars(record))


def load(path: PathLike, *, model: type[Model] | None = None) -> Result:
    """Read a result from its folder or its state.h5. This does not need Firedrake.

    A result of a model class that is not installed needs that class as `model`.
    """
    from rodclimb.storage import state

    return published(state.read(path, model))


def write(record: Record, folder: OutputFolder) -> None:
    """Write the data and the pictures."""
    parallel.on_root(lambda: results.write_all(record, folder, _pictures(record)))
    results.discard_kept_states(folder)


def _pictures(record: Record) -> dict[str, bytes]:
    from rodclimb.pictures import disturbance_plot, history_plot, profile_plot

    pictures = {"profile.png": profile_plot.png(record)}
    if record.history:
        pictures["history.png"] = history_plot.png(record, record.history)
    if record.disturbance:
        pictures["mode.png"] = disturbance_plot.png(record.case, record.disturbance)
    return pictures
