"""rodclimb uses Firedrake as it is offered, and leaves the user's process as it was."""

from support import SMALL, python

SCRIPT = f"""
import gc, logging, sys
import rodclimb
from rodclimb.solver import backend

LIBRARIES = ("firedrake", "pyop2", "tsfc", "finat", "gem", "loopy", "ufl", "ngsPETSc", "petsctools")


def functions():
    found = {{}}
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in LIBRARIES:
            owners = [module, *(x for x in vars(module).values() if isinstance(x, type))]
            for owner in owners:
                for key, value in vars(owner).items():
                    if type(value) is type(sys) or callable(value):
                        found[name, getattr(owner, "__name__", ""), key] = value
    return found


def settings():
    logger = logging.getLogger("pyop2")
    return gc.get_threshold(), gc.get_freeze_count(), logger.level, list(logger.filters)


collector = gc.get_threshold()
backend.import_firedrake()
before, state = functions(), settings()
rodclimb.solve(rodclimb.Case("oldroyd_b").replace(**{SMALL!r}))
after = functions()
assert len(before) > 10_000
assert settings() == state and state[:2] == (collector, 0)
# PyOP2's own function for choosing a compiler keeps the choice in this variable.
chosen = ("pyop2.compilation", "pyop2.compilation", "_compiler")
ours = [key for key, x in after.items() if "rodclimb" in str(getattr(x, "__module__", ""))]
print([key for key, x in before.items() if after.get(key) is not x and key != chosen] + ours)
"""


def test_a_solve_replaces_no_function_of_another_library():
    done = python("-c", SCRIPT)
    assert done.stdout == "[]\n", done.stderr
