"""The package that `rodclimb new-model` writes."""

import re
from pathlib import Path

from rodclimb.aliases import PathLike
from rodclimb.errors import InputError
from rodclimb.fluids import registry
from rodclimb.storage import folders
from rodclimb.storage.folders import Outputs

_PROJECT = """\
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"

# Install this into an environment that has rodclimb.
[project]
name = "rodclimb-{package}"
version = "0.1.0"
description = "The {name} fluid for rodclimb"

[project.entry-points.rodclimb]
{name} = "{module}"

[tool.hatch.build.targets.wheel]
include = ["{module}.py"]
"""

_SOURCE = '''\
from ufl import tr

from rodclimb.plugin import Model, Parameter, State, hookimpl


class {title}(Model):
    """The {name} fluid. This line is what `rodclimb models` shows."""

    name = "{name}"
    epsilon = Parameter(default=0.1, min=0, max=1, help="how relaxation speeds up with stretch")

    # s has the 3 x 3 tensors B, B_dot, L, D, W and I, and the scalars G and tau.
    # * is the matrix product. Take functions (tr, det, exp, conditional, ...) from ufl.

    def stress(self, s: State):
        """The polymer's part of the Cauchy stress."""
        return s.G * (s.B - s.I)

    def conformation_residual(self, s: State):
        """Zero on a solution."""
        rate = (1 + self.epsilon * tr(s.B - s.I)) / s.tau
        return s.B_dot - s.L * s.B - s.B * s.L.T + rate * (s.B - s.I)


@hookimpl
def rodclimb_models():
    return [{title}]
'''

_TEST = """\
import pytest
from {module} import {title}

import rodclimb


def test_the_equations_pass_the_checks():
    report = rodclimb.check({title})
    assert report.passed, str(report)


def test_the_zero_shear_viscosity_is_the_nominal_one():
    result = rodclimb.rheometry({title}, viscosity=10, rates=[1])
    assert result.zero_shear_viscosity_Pa_s == pytest.approx(10)
"""


def new_model(name: str, folder: PathLike | None = None) -> Path:
    """Write a plugin package into a new or empty folder. Returns the file with the equations."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([_-][A-Za-z0-9]+)*", name):
        raise InputError(f"NAME needs letters, digits, _ and -, with a letter first, not {name!r}.")
    if (entry := registry.installed().entries.get(name)) and not entry.gives_way:
        raise InputError(f"A model called {name} is installed already. Choose another NAME.")
    words = re.split("[_-]", name.lower())
    module = "_".join(["rodclimb", *words])
    names = {"name": name, "module": module, "package": "-".join(words)}
    names["title"] = "".join(map(str.capitalize, words)) + "Fluid"
    templates = {"pyproject.toml": _PROJECT, f"{module}.py": _SOURCE, f"test_{module}.py": _TEST}
    path = Path(name if folder is None else folder)
    if path.is_dir() and any(path.iterdir()):
        raise InputError(f"{path} is not empty. Choose another NAME, or another folder with --out.")
    with folders.claim(path, Outputs("new-model", tuple(templates))) as claimed:
        claimed.replace({file: text.format(**names).encode() for file, text in templates.items()})
    return path / f"{module}.py"
