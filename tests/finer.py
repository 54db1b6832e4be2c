"""The true error of a result, from a much finer run."""

from rodclimb.cases.couette import meshed_tank
from rodclimb.cases.scaling import Scaling
from rodclimb.geometry.grading import Grading, Level
from rodclimb.solution import transfer
from rodclimb.solver import backend


def _finer(case, guess, bulk, workspace):
    from rodclimb.solver.steady.refinement import Refinement

    refinement = Refinement(case, workspace, lambda message: None)
    start = refinement.near(Level(1, 1), guess) or refinement.near(Level(bulk - 2, 1), guess)
    # The edge is refined as far as Newton's method bears it.
    for edge in range(2, 10) if start else ():
        beyond = start.fields.mesh.edge_size < 0.5 * guess.mesh.edge_size
        if edge > (3 if refinement.scheme.stabilised else 4) and (beyond or not case.gap):
            break
        closer = refinement.near(Level(start.level.bulk, edge), start.fields)
        if not closer:
            break
        start = closer
    for edge in range(start.level.edge, 0, -1) if start else ():
        # A leap of two levels is too much for Newton's method where the stress has thin layers.
        between = refinement.scheme.stabilised and refinement.near(
            Level(bulk - 1, edge), start.fields
        )
        if found := refinement.near(Level(bulk, edge), (between or start).fields):
            return found
    return None


def _from_rest(case, bulk, workspace):
    from rodclimb.solver.steady import continuation
    from rodclimb.solver.steady.solution import Solution

    scaling, level = Scaling(case), Level(bulk, 1)
    problem = workspace.problem(Grading.of(meshed_tank(case), level), scaling.scheme, None)
    problem.configure(scaling.numbers)
    found = continuation.follow(problem, scaling.numbers, lambda fraction: None, None, 0.5)
    assert found.fraction == 1, f"no finer solution: {found.obstacle}"
    return Solution(level, problem.fields(found.x), problem.torque(found.x), problem.dofs)


def error_over_estimate(result, name, least=4):
    from rodclimb.solver.algebra.workspace import shared_mesh

    case, bulk = result.case.replace(degree=4), max(least, result.level + 2)
    with backend.workspace() as workspace:
        guess = result.fields.scaled(Scaling(result.case))
        finer = _finer(case, guess, bulk, workspace)
        if not finer:  # Small cells under a steep surface need a mesh that is fitted to it.
            grading = Grading.of(meshed_tank(case), Level(1, 1))
            mesh = shared_mesh(grading, 4, workspace.comm, guess.surface)
            finer = _finer(case, transfer.carried(guess, mesh, 4), bulk, workspace)
        finer = finer or _from_rest(case, bulk, workspace)
    ratio = result.fields.distance(finer.fields) / result.error_estimate
    print(f"\nerror/estimate {name}: {ratio:.2f} ({result.dofs} and {finer.dofs} unknowns)")
    return ratio
