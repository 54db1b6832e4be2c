"""The free surface of a viscoelastic liquid around a spinning rod.

The names in `__init__.pyi`, `rodclimb.plugin` and `rodclimb.constitutive` are the public interface.
Every other module is internal.
"""

from importlib import metadata as _metadata

import lazy_loader as _lazy_loader

from rodclimb import runtime as _runtime

# Before anything loads NumPy, and BLAS with it.
_runtime.limit_threads()

__version__ = _metadata.version("rodclimb")
# Each name is loaded on first use, so a plugin's `import rodclimb.plugin` pulls in none of them.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
