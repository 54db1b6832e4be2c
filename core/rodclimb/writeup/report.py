"""From a result folder to its report."""

from pathlib import Path

from rodclimb.aliases import PathLike


def report(folder: PathLike, *, out: PathLike | None = None, force: bool = False) -> Path:
    raise NotImplementedError
