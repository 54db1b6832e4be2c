"""Going on from a stored result or a checkpoint."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from rodclimb import provenance
from rodclimb.aliases import PathLike, Report
from rodclimb.cases import casefile, quantities
from rodclimb.cases.case import end_time_of, require_a_liquid
from rodclimb.errors import InputError
from rodclimb.ledger import Ledger
from rodclimb.plugin import Model
from rodclimb.runs.result import Result, load_state, write
from rodclimb.runs.run import execute, refuse_other_unknowns
from rodclimb.storage import results
from rodclimb.storage.folders import OutputFolder

_CLOCK = {"end_time", "dt", "checkpoint_every", "snapshot_every", "tolerance"}
"""A run in time goes on as the same run when only these change."""


@provenance.recorded
def resume(
    path: PathLike,
    *,
    progress: Report | None = None,
    out: PathLike | None = None,
    force: bool = False,
    model: type[Model] | None = None,
    **changes: Any,
) -> Result:
    """Go on from a stored result or checkpoint, with some options changed.

    If only the end time, the step or the tolerance changes, a run in time goes on in its own
    folder. Any other change starts a new run from that state, which is stored only in `out`.
    """
    plan = Resumption(Path(path), changes, model)
    with plan.claim(None if out is None else Path(out), force) or nullcontext() as folder:
        return plan.execute(folder, progress)


class Resumption:
    """The plan of a `resume`: the stored state, the new case, and whether it is the same run."""

    def __init__(
        self, path: Path, changes: dict[str, Any], model: type[Model] | None = None
    ) -> None:
        self.home = path if path.is_dir() else path.parent
        self.origin: Result | None = None
        Ledger(self.home).recover()
        if (path / "case.toml").is_file() and not (path / "state.h5").exists():
            # The run was killed before its first checkpoint.
            before = casefile.load_case(path / "case.toml", **({"model": model} if model else {}))
        else:
            self.origin = load_state(path, model=model)
            before = self.origin.case
            provenance.follows(self.origin.provenance)
        self.case = before.replace(**changes)
        if self.case.transient and changes.get("transient") is False:
            require_a_liquid(self.case, "--steady")
        old, new = before.options(), self.case.options()
        changed = {name for name in old | new if old.get(name) != new.get(name)}
        errors = quantities.stated(before), quantities.stated(self.case)
        changed |= {
            name for name in errors[0] | errors[1] if errors[0].get(name) != errors[1].get(name)
        }
        refuse_other_unknowns(before, self.case)
        self.goes_on = changed <= _CLOCK if before.transient else not changed
        self.in_place = self.goes_on and (path.is_dir() or path.name == "state.h5")
        reached = self.origin and self.origin.time_s
        if self.goes_on and reached and end_time_of(self.case) < reached:
            raise InputError(
                f"--end-time {self.case.end_time:g} s is past: the run is at {reached:g} s."
            )

    def claim(self, out: Path | None, force: bool) -> AbstractContextManager[OutputFolder] | None:
        """Claim the folder to write, if `out` names one or the run goes on in its own."""
        if out is None:
            return results.claim(self.home, force, continues=True) if self.in_place else None
        if out.resolve() == self.home.resolve():
            if not self.goes_on:
                raise InputError(
                    f"--out {out} is the result that this run starts from. Choose another."
                )
            return results.claim(out, force, continues=self.in_place or force)
        return results.claim(out, force)

    def execute(self, folder: OutputFolder | None, progress: Report | None) -> Result:
        origin = self.origin
        if origin and origin.converged and self.goes_on and origin.time_s == self.case.end_time:
            if folder:
                write(origin, folder)
            return origin
        if origin and progress:
            for warning in origin.warnings:
                if warning.code == "model_replaced":
                    progress(warning)
        return execute(self.case, folder, progress, origin, self.goes_on and origin is not None)
