"""One run, from a case to its result."""

import math
import time
from collections.abc import Callable
from contextlib import closing

from rodclimb import runtime
from rodclimb.case import Case, tolerance_of
from rodclimb.errors import InputError
from rodclimb.output.result import Result
from rodclimb.scaling import Scaling


def solve(case: Case, *, progress: Callable[[str], None] | None = None) -> Result:
    """Solve a case. `progress` is called with a line of text at each stage.

    Raises ConvergenceError rather than return a surface that cannot be trusted.
    """
    if not isinstance(case, Case):
        raise InputError(f"solve needs a rodclimb.Case, not {type(case).__name__}.")
    start = time.perf_counter()
    report = progress or (lambda message: None)
    scaling = Scaling(case)
    scaling.numbers  # noqa: B018  (A faulty model is refused before the slow import.)
    report("Loading Firedrake")
    runtime.start_firedrake()
    from mpi4py import MPI

    from rodclimb.solver import steady
    from rodclimb.solver.workspace import Workspace

    with closing(Workspace(MPI.COMM_WORLD)) as workspace:
        solution, estimate = steady.solve(case, workspace, report)
    return Result(
        case=case,
        error_estimate=estimate,
        torque_N_m=solution.torque * scaling.torque,
        dofs=solution.dofs,
        wall_time_s=time.perf_counter() - start,
        warnings=tuple(_warnings(scaling, estimate, solution.fields.deflection)),
        _level=solution.level.bulk,
        _fields=scaling.to_si(solution.fields),
    )


def _warnings(scaling: Scaling, estimate: float, deflection: float) -> list[str]:
    case, messages = scaling.case, []
    if estimate > tolerance_of(case) * deflection:
        messages.append(
            f"This fixed mesh is coarse: the error may be {estimate / deflection:.1%} of the "
            "largest deflection. Raise --refine, or give --tolerance instead."
        )
    if not math.isclose(scaling.zero_shear_viscosity, case.viscosity, rel_tol=1e-6):
        messages.append(
            f"This fluid's zero-shear viscosity is {scaling.zero_shear_viscosity:.4g} Pa s, not "
            f"the nominal --viscosity of {case.viscosity:g} Pa s."
        )
    return messages
