"""The true error of a result, from a much finer run."""

from rodclimb.cases.scaling import Scaling
from rodclimb.solver import backend


def _finer(case, guess, kind, level, workspace):
    from rodclimb.solver.steady.discretisation import Discretisation
    from rodclimb.solver.steady.meshes import Meshes

    meshes = Meshes(case, workspace)

    def near(level, rings, fields):
        return meshes.near(Discretisation(kind, level, rings), fields)

    start = near(1, 1, guess) or near(level - 2, 1, guess)
    # The edge is refined as far as Newton's method bears it.
    for rings in range(2, 10) if start else ():
        beyond = start.fields.mesh.edge_size < 0.5 * guess.mesh.edge_size
        if rings > (3 if meshes.scheme.stabilised else 4) and (beyond or not case.gap):
            break
        closer = near(start.mesh.level, rings, start.fields)
        if not closer:
            break
        start = closer
    for rings in range(start.mesh.rings, 0, -1) if start else ():
        # A leap of two levels is too much for Newton's method where the stress has thin layers.
        between = meshes.scheme.stabilised and near(level - 1, rings, start.fields)
        if found := near(level, rings, (between or start).fields):
            return found
    return None


def _from_rest(case, level, workspace):
    from rodclimb.solver.steady.discretisation import Discretisation
    from rodclimb.solver.steady.policy import Goal, Move, Policy, Start
    from rodclimb.solver.steady.search import Search

    search = Search(case, workspace, print, Policy.of(case, Goal.ROUGH))
    found = search.run(Move(Discretisation(level=level, rings=1), Start.REST))
    assert search.best and search.mesh.level >= level, f"no finer solution: {found}"
    return search.best


def error_over_estimate(result, name, least=4):
    case, level = result.case.replace(degree=4), max(least, result.level + 2)
    with backend.workspace() as workspace:
        from rodclimb.solver.steady.discretisation import Kind

        guess = result.fields.scaled(Scaling(result.case))
        finer = _finer(case, guess, Kind.of(guess), level, workspace)
        if not finer and guess.mesh.flat:  # Small cells under a steep surface may invert.
            finer = _finer(case, guess, Kind.FITTED, level, workspace)
        finer = finer or _from_rest(case, level, workspace)
    ratio = result.fields.distance(finer.fields) / result.error_estimate
    print(f"\nerror/estimate {name}: {ratio:.2f} ({result.dofs} and {finer.dofs} unknowns)")
    return ratio
