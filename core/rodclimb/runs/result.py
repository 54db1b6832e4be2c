"""The public result: a record that can save itself."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from rodclimb import builtin, parallel
from rodclimb.aliases import PathLike
from rodclimb.cases.drives import driving
from rodclimb.errors import InputError
from rodclimb.pictures import notebook
from rodclimb.pictures.labels import default_rows
from rodclimb.pictures.summary_table import summary_rows
from rodclimb.plugin import Model
from rodclimb.runs import forward
from rodclimb.solution.record import Record
from rodclimb.solver import backend
from rodclimb.storage import results
from rodclimb.storage.folders import OutputFolder
from rodclimb.storage.saved import Saved
from rodclimb.storage.stored import ResultFolder

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Record, Saved):
    """A surface from `rodclimb.solve`, or from `rodclimb.load`, which also reads kept states."""

    format = builtin.RUN

    def sample(self, r: ArrayLike, z: ArrayLike) -> "xarray.Dataset":
        """Return the flow at these places, in metres, as `Flow.sample` does."""
        return self.flow.sample(r, z)

    def functions(self) -> dict[str, Any]:
        """Return the fields as Firedrake's functions, on the deformed mesh and in SI."""
        backend.start_firedrake()
        from rodclimb.equations.functions import functions

        return functions(self.case, self.fields)

    def sensitivities(self, names: Iterable[str] | str) -> dict[str, dict[str, float | None]]:
        """Return the derivatives of `height`, `climb_m` and each observable by these quantities.

        They are per unit of a bare number, and take one factorisation and no new solve.
        """
        names = [names] if isinstance(names, str) else list(names)
        if self.motion:
            raise InputError(
                "Sensitivities are those of a steady state, and this is a run in time."
            )
        driving.require_speed(self.case, "A sensitivity")
        sides = [forward.side_of(self.case, name) for name in names]
        with forward.Forward() as model:
            derivatives = model.derivatives(forward.state_of(self), sides)
        return {name: x.values for name, x in zip(names, derivatives, strict=True)}

    def cutaway(self) -> bytes:
        """Return a PNG picture of the tank cut open, as `export` writes it."""
        from rodclimb.pictures import cutaway

        return cutaway.png(self)

    def save(self, folder: PathLike, *, force: bool = False) -> Path:
        """Write the result folder. An earlier result there is replaced only with `force`."""
        with results.claim(folder, force, origin=self.provenance) as claimed:
            self.write(claimed)
        return claimed.path

    def write(self, folder: OutputFolder) -> None:
        write(self, folder)

    @classmethod
    def figure(cls, folder: ResultFolder, name: str) -> "Figure | None":
        from rodclimb.pictures import disturbance_plot, history_plot, profile_plot
        from rodclimb.storage import state

        if not folder.is_intact("state.h5"):
            return None
        path = folder.path / "state.h5"
        record = state.read(path, folder.model(state.model_fields(path)))
        if name == "history" and record.history:
            return history_plot.draw(record, record.history)
        if name == "mode" and record.disturbance:
            return disturbance_plot.draw(record.case, record.disturbance)
        return profile_plot.draw(record) if name == "profile" else None

    def _repr_html_(self) -> str:
        rows = [*summary_rows(self.summary, self.case), *default_rows(self.case)]
        return notebook.card(rows, _pictures(self).values(), self.warnings)


def published(record: Record) -> Result:
    return Result(**{item.name: getattr(record, item.name) for item in fields(Record)})


def load_state(path: PathLike, *, model: type[Model] | None = None) -> Result:
    """Read a run from its folder or its state.h5. This does not need Firedrake.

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
