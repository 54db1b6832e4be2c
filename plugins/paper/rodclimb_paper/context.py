"""What every study is given, and what it gives back."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rodclimb import Case, ResourceError, Sweep, TimeIsUp, sweep
from rodclimb.aliases import Report
from rodclimb_paper.published import Data


@dataclass(frozen=True)
class Context:
    folder: Path
    data: Data
    jobs: int
    force: bool
    report: Report

    def sweep(self, name: str, case: Case, **vary: Any) -> Sweep:
        """Run a sweep in a folder of its own, so that a killed study can go on."""
        done = sweep(
            case,
            vary,
            jobs=self.jobs,
            out=self.folder / "runs" / name,
            force=self.force,
            progress=lambda message: self.report(f"{name}: {message}"),
        )
        if isinstance(error := done.failure, ResourceError | TimeIsUp):
            raise error  # An unfinished case must not be reported as having no steady state.
        return done


@dataclass(frozen=True)
class Outcome:
    text: str
    rows: list[dict[str, Any]]
    """The table for the report."""
    picture: bytes
    data: list[dict[str, Any]] = field(default_factory=list)
    """The data in the picture, if the table does not hold them."""
