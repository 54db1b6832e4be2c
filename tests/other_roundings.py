"""Other ways past a crease, to hold rodclimb's own against. Each is a term on the surface."""

from unittest import mock

import ufl

from rodclimb.cases.scaling import Scaling
from rodclimb.solver import backend


def leak(frame, nu, angle, psi, tip):
    """v·n = −ν κ. It cuts the crease off where it is about 3δ wide, and makes liquid there. The
    constraint on the volume takes that out again, far away."""
    r_s, z_s = frame.tangent
    cos, sin = ufl.cos(angle), ufl.sin(angle)
    turned = ufl.atan2(z_s * cos - r_s * sin, r_s * cos + z_s * sin)
    return turned * frame.d_s(nu * frame.r * psi)


def band(frame, nu, angle, psi, tip):
    """No liquid crosses the surface. More surface tension in the window holds the tip open, and
    it stays a stagnation point. The band's forces have no sum."""
    from rodclimb.equations import rounding, terms

    test = ufl.algorithms.extract_arguments(psi)[0]
    window = rounding.window(frame.X, tip[0], tip[1], tip[2])
    return tip[3] * window * terms.surface_tension(frame, [test[n] for n in range(3)])


def with_another(result, term, tension=0.0):
    """The surface on a mesh of the result's level, once the film has given way to this term."""
    with backend.workspace() as workspace:
        import firedrake

        from rodclimb.equations import rounding
        from rodclimb.solver.failure import Failure
        from rodclimb.solver.steady import meshes
        from rodclimb.solver.steady.discretisation import Discretisation

        values, film = firedrake.Constant([0.0] * 5), rounding.film

        def blend(*arguments):
            return (1 - values[4]) * film(*arguments) + values[4] * term(*arguments, values)

        fields, share, step = result.fields.scaled(Scaling(result.case)), 0.0, 0.25
        mesh = Discretisation.of(result.case, fields)
        with mock.patch.object(rounding, "film", blend):
            while share < 1:
                assert step > 0.01, f"the film cannot be taken out beyond {share:.0%}"
                problem = meshes.Meshes(result.case, workspace).problem(mesh, fields)
                tip, goal = problem.system.triangulation.crease, min(share + step, 1)
                values.assign([tip.r, tip.z, tip.radius, tension, goal])
                x = meshes.carry_over(problem, fields, 1e-6)
                if isinstance(x, Failure):
                    step /= 2
                else:
                    fields, share = problem.fields(x), goal
                    print(f"{share:.0%} of the other term: H/R = {fields.height:.4f}")
    return fields
