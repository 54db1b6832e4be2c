"""The free surface of a viscoelastic liquid around a spinning rod.

The names below, `rodclimb.plugin` and `rodclimb.constitutive` are the public interface. Every
other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rodclimb import runtime as _runtime

# Before anything loads NumPy, and BLAS with it.
_runtime.limit_threads()

__all__ = [
    "Case",
    "Characterisation",
    "CheckReport",
    "Comparison",
    "Convergence",
    "ConvergenceError",
    "InputError",
    "InstallationError",
    "MeasuredClimb",
    "Mode",
    "Onset",
    "Plan",
    "PluginError",
    "ResourceError",
    "Result",
    "Rheometry",
    "RodclimbError",
    "Sweep",
    "characterise",
    "check",
    "compare",
    "convergence",
    "export",
    "fit",
    "load",
    "load_case",
    "measure",
    "models",
    "new_model",
    "onset",
    "plan",
    "report",
    "reproduce",
    "resume",
    "rheometry",
    "solve",
    "sweep",
]

# Loaded on first use, so that a plugin's `import rodclimb.plugin` pulls in none of them.
_HOMES = {
    "authoring.check": ("CheckReport", "check"),
    "authoring.rheometry": ("Rheometry", "rheometry"),
    "authoring.scaffold": ("new_model",),
    "camera.measure": ("measure",),
    "camera.result": ("MeasuredClimb",),
    "cases.case": ("Case",),
    "cases.casefile": ("load_case",),
    "cases.modes": ("Mode",),
    "errors": (
        "ConvergenceError",
        "InputError",
        "InstallationError",
        "PluginError",
        "ResourceError",
        "RodclimbError",
    ),
    "fluids.registry": ("models",),
    "runs.export": ("export",),
    "runs.result": ("Result", "load"),
    "runs.resume": ("resume",),
    "runs.run": ("solve",),
    "inference.characterisation": ("Characterisation",),
    "inference.characterise": ("characterise",),
    "inference.compare": ("compare",),
    "inference.comparison": ("Comparison",),
    "studies.convergence": ("Convergence", "convergence"),
    "inference.fit": ("fit",),
    "inference.plan": ("plan",),
    "inference.planned": ("Plan",),
    "studies.onset": ("Onset", "onset"),
    "studies.paper.reproduce": ("reproduce",),
    "studies.sweep": ("Sweep", "sweep"),
    "writeup.report": ("report",),
}

if TYPE_CHECKING:
    from rodclimb.authoring.check import CheckReport, check
    from rodclimb.authoring.rheometry import Rheometry, rheometry
    from rodclimb.authoring.scaffold import new_model
    from rodclimb.camera.measure import measure
    from rodclimb.camera.result import MeasuredClimb
    from rodclimb.cases.case import Case
    from rodclimb.cases.casefile import load_case
    from rodclimb.cases.modes import Mode
    from rodclimb.errors import (
        ConvergenceError,
        InputError,
        InstallationError,
        PluginError,
        ResourceError,
        RodclimbError,
    )
    from rodclimb.fluids.registry import models
    from rodclimb.inference.characterisation import Characterisation
    from rodclimb.inference.characterise import characterise
    from rodclimb.inference.compare import compare
    from rodclimb.inference.comparison import Comparison
    from rodclimb.inference.fit import fit
    from rodclimb.inference.plan import plan
    from rodclimb.inference.planned import Plan
    from rodclimb.runs.export import export
    from rodclimb.runs.result import Result, load
    from rodclimb.runs.resume import resume
    from rodclimb.runs.run import solve
    from rodclimb.studies.convergence import Convergence, convergence
    from rodclimb.studies.onset import Onset, onset
    from rodclimb.studies.paper.reproduce import reproduce
    from rodclimb.studies.sweep import Sweep, sweep
    from rodclimb.writeup.report import report

    __version__: str
else:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return _runtime.versions()["rodclimb"]
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"rodclimb.{home}"), name)
        raise AttributeError(f"module 'rodclimb' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
