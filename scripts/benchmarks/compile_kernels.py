"""Run the benchmark's models on both kinds of mesh, plain and stabilised, to cache its kernels."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from tempfile import TemporaryDirectory

import rodclimb
from rodclimb.cases.case import tank_of
from rodclimb.cases.scaling import Scaling
from rodclimb.geometry.grading import Grading, Level

RUNS = [*product(("oldroyd_b", "giesekus", "jsg_model1"), ("0.5", "0")), ("bmp", "0.5")]


def compile_model(model: str, solvent_fraction: str) -> None:
    case = rodclimb.Case(model, speed=0.5, refine=0, solvent_fraction=solvent_fraction)
    with TemporaryDirectory() as folder:
        fields = rodclimb.solve(case, out=folder).fields.scaled(Scaling(case))
    from mpi4py import MPI

    from rodclimb.solver.algebra.workspace import Workspace
    from rodclimb.solver.steady import path

    grading = Grading.of(tank_of(case), Level(0, 0))
    problem = Workspace(MPI.COMM_WORLD).problem(grading, Scaling(case).scheme, fields.surface)
    problem.configure(Scaling(case).numbers)
    path.attempt(problem, problem.unknowns.from_fields(fields))


def run(arguments: tuple[str, str]) -> int:
    return subprocess.run([sys.executable, __file__, *arguments]).returncode


if __name__ == "__main__":
    if sys.argv[1:]:
        compile_model(*sys.argv[1:])
    else:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            statuses = list(pool.map(run, RUNS))
        sys.exit(max(statuses))
