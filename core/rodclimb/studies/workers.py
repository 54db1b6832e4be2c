"""Solve many cases on several processes. Each worker writes its own results as it gets them."""

import json
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, wait
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle

from rodclimb import deadline, parallel, provenance
from rodclimb.aliases import Report
from rodclimb.cases.case import Case, tank_of
from rodclimb.errors import ConvergenceError, InputError, ResourceError, TimeIsUp
from rodclimb.fluids import registry
from rodclimb.ledger import Ledger
from rodclimb.runs.compute import compute
from rodclimb.solution.record import Record, unsolved_summary
from rodclimb.solver import backend
from rodclimb.storage import results
from rodclimb.storage.folders import OutputFolder

Task = tuple[int, Case]

_KEPT_MESHES = 6
_STOP = "stop"
_PROGRESS = "news"
"""The name of the file that holds a worker's progress message until the parent has shown it."""


def record_path(folder: OutputFolder, index: int) -> Path:
    return folder.path / "cases" / f"{index:05}.json"


def put_case(folder: OutputFolder, index: int, contents: dict[str, bytes]) -> None:
    """Store the files of one case, by their suffixes. Empty contents remove the case."""
    named = {f"cases/{index:05}{suffix}": data for suffix, data in contents.items()}
    folder.put(f"case-{index:05}", named)


def _signal(folder: OutputFolder, name: str) -> Path:
    """Return the path of a file beside the ledger, by which workers and their parent signal."""
    return Ledger(folder.path).home / name


def is_done(folder: OutputFolder, index: int) -> bool:
    """Return whether a case is finished. One that ran out of memory or time is not."""
    path = record_path(folder, index)
    return path.exists() and not json.loads(path.read_text()).get("retry")


def surface_path(folder: OutputFolder, index: int) -> Path:
    return record_path(folder, index).with_suffix(".csv")


class Worker:
    """Solves cases in turn, and keeps its meshes, factorisations and last solution between them."""

    def __init__(self) -> None:
        backend.start_firedrake()
        from mpi4py import MPI

        from rodclimb.solver.algebra.workspace import Workspace

        self.workspace: Workspace = Workspace(MPI.COMM_SELF, _KEPT_MESHES, warm=True)
        self.last: Record | None = None

    def solve(self, folder: OutputFolder, index: int, case: Case) -> None:
        contents = {}
        try:
            result = compute(case, self.workspace, lambda message: None, self._neighbour(case))
            record = result.summary
            contents[".csv"] = results.profile_table(result)
            self.last = result
        except (ResourceError, TimeIsUp) as error:
            record = {
                "converged": False,
                "message": provenance.without_folders(str(error)),
                "reached": error.reached,
                "retry": True,
            }
        except (ConvergenceError, InputError) as error:
            reached = error.reached if isinstance(error, ConvergenceError) else None
            record = {
                "converged": False,
                "height": None,
                "message": provenance.without_folders(str(error)),
                "reached": reached,
            }
            if isinstance(error, ConvergenceError):
                record = unsolved_summary(case) | record
        put_case(folder, index, contents | {".json": json.dumps(record).encode()})

    def _neighbour(self, case: Case) -> Record | None:
        same_tank = (
            self.last is not None and tank_of(self.last.case).outline == tank_of(case).outline
        )
        return self.last if same_tank and not case.transient else None

    def close(self) -> None:
        self.workspace.close()


def solve_all(
    tasks: Sequence[Task], folder: OutputFolder, jobs: int, tick: Callable[[], None], report: Report
) -> None:
    """Solve the tasks, which come with neighbours next to each other. `tick` is called often."""
    world = parallel.world()
    if not tasks:
        return
    if world is None and min(jobs, len(tasks)) == 1:
        with backend.compiling_reported(report), closing(Worker()) as worker:
            for index, case in tasks:
                worker.solve(folder, index, case)
                tick()
        return
    count = world.size - 1 if world else min(jobs, len(tasks))
    with _pool(world, count) as pool:
        if pool is None:
            return
        _signal(folder, _STOP).unlink(missing_ok=True)
        # Unlike pickle, this takes along a model class that only a notebook or a function has.
        batches = map(cloudpickle.dumps, _batches(tasks, count))
        pending = {
            pool.submit(_solve_batch, folder, batch, provenance.current()) for batch in batches
        }
        try:
            while pending:
                done, pending = wait(pending, timeout=0.5)
                for future in done:
                    future.result()
                _relay_progress(_signal(folder, _PROGRESS), report)
                tick()
        except BrokenExecutor:
            raise ResourceError(
                "A worker process died: for lack of memory, or because a script lacks "
                '`if __name__ == "__main__":`. Run the same command again with fewer --jobs: the '
                "solved cases are kept."
            ) from None
        except Exception:
            if world:  # Ranks cannot be killed, so they are asked to leave their other cases.
                _signal(folder, _STOP).touch()
                wait(pending)
                _signal(folder, _STOP).unlink()
            raise


def _relay_progress(path: Path, report: Report) -> None:
    if path.exists() and (line := path.read_text()):
        path.unlink()
        report(line)


def _batches(tasks: Sequence[Task], workers: int) -> Iterator[Sequence[Task]]:
    """Split the tasks into batches: long ones first for warm starts, short ones last to end
    together."""
    start = 0
    while start < len(tasks):
        length = max((len(tasks) - start) // (2 * workers), 1)
        yield tasks[start : start + length]
        start += length


@contextmanager
def _pool(world: Any, count: int) -> Iterator[Any]:
    if world:
        from mpi4py.futures import MPICommExecutor

        backend.start_firedrake()  # The import is collective, so the first rank must join in.
        with MPICommExecutor(world) as pool:
            yield pool
        return
    context = multiprocessing.get_context("spawn")
    child_end, parent_end = context.Pipe(duplex=False)
    files = registry.installed().files
    with ProcessPoolExecutor(
        count, context, _start_process, (files, child_end, deadline.end())
    ) as pool:
        try:
            yield pool
        except BaseException:
            parent_end.close()
            raise


def _start_process(plugin_files: list[Path], parent: Any, end: float) -> None:
    def follow_parent() -> None:
        parent.poll(None)  # Returns when the other end closes, even by SIGKILL.
        os._exit(1)

    deadline.inherit(end)
    threading.Thread(target=follow_parent, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for name in parallel.inherited():
        del os.environ[name]
    for path in plugin_files:
        registry.installed().add_file(path)


@cache
def _process_worker() -> Worker:
    return Worker()


def _solve_batch(folder: OutputFolder, tasks: bytes, log: provenance.Provenance) -> None:
    def tell(line: str) -> None:
        _signal(folder, _PROGRESS).write_text(line)

    with backend.compiling_reported(tell), provenance.continued(log):
        for index, case in cloudpickle.loads(tasks):
            if _signal(folder, _STOP).exists():
                return
            _process_worker().solve(folder, index, case)
