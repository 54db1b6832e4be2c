"""The free surface of a viscoelastic liquid around a spinning rod.

The names in `__init__.pyi`, those that plugins add, and the modules that docs/extending.md lists
are the public interface. Every other module is internal.
"""

from importlib import metadata as _metadata
from importlib.util import find_spec as _find_spec
from typing import Any as _Any

import lazy_loader as _lazy_loader

from rodclimb import runtime as _runtime

# Before anything loads NumPy, and BLAS with it.
_runtime.limit_threads()

__version__ = _metadata.version("rodclimb")
# Each name is loaded on first use, so a plugin's `import rodclimb.plugin` pulls in none of them.
_own_name, _, _OWN = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> _Any:
    """Return a public name of the core, or a function or a type that a plugin has added."""
    if name == "__all__":
        return __dir__()
    # Python asks here for a submodule too, before it imports one.
    if (
        name in _OWN
        or not name.isidentifier()
        or name[0] == "_"
        or _find_spec(f"{__name__}.{name}")
    ):
        return _own_name(name)
    from rodclimb import hooks

    if place := hooks.python_names().get(name):
        return hooks.resolve(place)
    raise AttributeError(f"rodclimb has no attribute {name!r}.{hooks.installed().absent()}")


def __dir__() -> list[str]:
    from rodclimb import hooks

    return sorted({*_OWN, *hooks.python_names()})
