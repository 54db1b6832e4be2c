"""Open a result folder of any kind and of any release."""

from pathlib import Path
from typing import Any

from rodclimb import hooks
from rodclimb.aliases import PathLike
from rodclimb.errors import InputError
from rodclimb.ledger import Ledger
from rodclimb.plugin import Model
from rodclimb.runs.result import load_state
from rodclimb.storage import stored
from rodclimb.storage.stored import ResultFolder


def load(path: PathLike, *, model: type[Model] | None = None) -> Any:
    """Read a result folder, or a run's state.h5. This does not need Firedrake.

    The value has the type that the folder's command returns in Python. A result of a model class
    that is not installed needs that class as `model`.
    """
    path = Path(path)
    if path.is_dir():
        Ledger(path).recover()
    if not path.is_dir() or (path / "state.h5").exists():
        return load_state(path, model=model)
    with stored.reading(path):
        folder = ResultFolder.open(path)
        if folder.kind == "run":
            advice = f" Give {folder.path} to load that." if folder.path != path else ""
            raise InputError(
                f"{path / 'state.h5'} does not exist. {folder.stopped}{advice}".strip()
            )
        folder.model = lambda _: model
        return hooks.resolve(folder.format.type).read(folder)
