"""A pickle names its classes by their modules. These are the modules of earlier releases."""

import sys
from importlib import import_module
from types import ModuleType

_MOVED = {
    "case": {"Case": "cases.case", "Parameters": "cases.case"},
    "units": {"RodRadii": "parsing.units"},
    "checks": {"CheckReport": "authoring.check", "Finding": "fluids.checks"},
    "fields": {"Fields": "solution.fields"},
    "motion": {"History": "solution.motion", "Motion": "solution.motion"},
    "surface": {"Profile": "geometry.surface", "Surface": "geometry.surface"},
    "triangulation": {"Triangulation": "geometry.triangulation"},
    "measurements": {"Measurement": "lab.climbs.measurements"},
    "output": {},
    "output.result": {"Result": "runs.result"},
    "studies.rheometry": {"Rheometry": "authoring.rheometry"},
    "studies.comparison": {"Comparison": "inference.comparison"},
    "studies.characterisation": {"Characterisation": "inference.characterisation"},
    "lab.measurements": {"Measurement": "lab.climbs.measurements"},
    "lab.rheometer": {"Sample": "lab.instruments.sample"},
    "lab.curves": {"Curve": "lab.instruments.curves"},
    "solver.ladder": {"Lost": "errors:ConvergenceError"},
    "solver.steady.refinement": {"Lost": "errors:ConvergenceError"},
}


class _Signpost(ModuleType):
    def __getattr__(self, name: str) -> type:
        home = _MOVED[self.__name__.removeprefix("rodclimb.")].get(name)
        if home is None:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        module, _, renamed = home.partition(":")
        return getattr(import_module(f"rodclimb.{module}"), renamed or name)


def forward() -> None:
    """Let the old names be imported. Nothing is loaded until a class is asked for."""
    for old in _MOVED:
        sys.modules[f"rodclimb.{old}"] = _Signpost(f"rodclimb.{old}")
