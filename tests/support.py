"""Helpers that several test files use."""

import fcntl
import hashlib
import json
import os
import pickle
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from hypothesis import strategies
from lab_cases import ANNULUS as ANNULUS
from lab_cases import ROOT as ROOT

import rodclimb
from rodclimb import hooks, parallel
from rodclimb.storage import migrations

COMMANDS = tuple(hooks.offered(hooks.COMMANDS))
SOLVES = "RODCLIMB_TEST_SOLVES"
SAME = 1e-6
"""Newton's method stops at this distance on another machine."""
SMALL = {"container_radius": "4R", "fill_height": "4R", "refine": 0}
"""A tank and a mesh that solve in a second."""
SMALL_FLAGS = "--container-radius 4R --fill-height 4R --refine 0"
PAPERS = SMALL | {"defaults": "paper"}
"""The same for `compare`, `fit` and `plan`, which otherwise ask for the rest of the rig."""
PAPERS_FLAGS = f"{SMALL_FLAGS} --defaults paper"

# (options, H/R) from an independent solver of the same equations, good to about 1e-4.
HEIGHTS = [
    ({"model": "oldroyd_b", "speed": 0.5}, 0.037637),
    ({"model": "oldroyd_b", "speed": 1.0}, 0.148359),
    ({"model": "oldroyd_b", "speed": 1.5}, 0.326907),
    ({"model": "oldroyd_b"}, 0.415267),
    ({"model": "oldroyd_b", "speed": 2.6}, 0.882969),
    ({"model": "oldroyd_b", "speed": 2.9}, 1.043803),
    ({"model": "oldroyd_b", "speed": 0, "contact_angle": 60}, 0.134435),
    ({"model": "oldroyd_b", "speed": 1.0, "contact_angle": 60}, 0.285771),
    ({"model": "giesekus", "alpha": 0.1}, 0.343550),
    ({"model": "jsg_model1", "a": 0.7}, 0.071269),
    ({"model": "jsg_model1", "a": 0.83}, 0.192112),
    ({"model": "jsg_model1", "a": 0.805, "speed": 2.9}, 0.504417),
    ({"model": "jsg_model1", "a": 0, "speed": 1.0}, -0.007257),
    ({"model": "jsg_model2", "a": 0.716}, 0.201796),
    ({"model": "jsg_model2", "a": 0.4, "speed": 1.0}, -0.048156),
]


# The same for other rigs, good to 1e-3.
RIG_HEIGHTS = [
    (rig | {"speed": speed}, height)
    for rig, heights in [
        ({"rod_slip": "0.1R"}, (0.03764, 0.40649, 0.9857)),
        ({"rod_slip": 0}, (0.03757, 0.3979, 0.9516)),
        ({"rod_slip": 0, **ANNULUS}, (0.03716, 0.3938, 0.9430)),
    ]
    for speed, height in zip((0.5, 1.7, 2.9), heights, strict=True)
]


def floats(low, high):
    """Loading a compiled kernel switches subnormal numbers off, which Hypothesis would notice."""
    return strategies.integers(0, 10**12).map(lambda n: low + (high - low) * n / 10**12)


def assert_holds(new, old, where=""):
    """A later summary may have more keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds(new[key], value, f"{where}/{key}")
    elif isinstance(old, list):
        for one, other in zip(new, old, strict=True):
            assert_holds(one, other, where)
    else:
        assert new == (
            pytest.approx(old, rel=SAME, abs=1e-14) if isinstance(old, float) else old
        ), where


def assert_loads_whole(result, path):
    """Its summary has all of the stored one, under today's keys."""
    assert_holds(result.summary, migrations.summary(json.loads(Path(path).read_text())))


def label(options):
    return ",".join(map(str, options.values())) if isinstance(options, dict) else None


def case(model="oldroyd_b", **options):
    return rodclimb.Case(model).replace(**options)


@cache
def _solve(case):
    """pytest's workers share their results through a folder. One solves and the others wait."""
    name = hashlib.sha256(repr(case).encode()).hexdigest()
    with (Path(os.environ[SOLVES]) / name).open("a+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        if not file.seek(0, os.SEEK_END):
            pickle.dump(rodclimb.solve(case), file)
        file.seek(0)
        return pickle.load(file)


def solved(model="oldroyd_b", **options):
    """A result, computed once for the whole suite."""
    return _solve(case(model, **options))


def small(model="oldroyd_b", **options):
    return solved(model, **SMALL | options)


def run_upgraded(script, *steps):
    """Run a release's script with the changelog's upgrade steps, each a text and its successor."""
    text = script.read_text()
    for before, after in zip(steps[::2], steps[1::2], strict=True):
        assert before in text
        text = text.replace(before, after)
    exec(compile(text, script, "exec"), {"__file__": str(script)})


def files_in(folder):
    """The contents of all files that a user sees there, by their relative paths."""
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    found = {path.relative_to(folder).as_posix(): path for path in paths}
    return {name: path.read_bytes() for name, path in found.items() if ".rodclimb" not in name}


def rewrite(text, change):
    """Change a text of state.h5, and drop its checksum as an earlier release had none."""
    text[()] = change(text.asstr()[()])
    del text.attrs["sha256"]


def reference(name):
    """A file of the published reference data, which is not part of this repository."""
    folder = os.environ.get("RODCLIMB_REFERENCE")
    if not folder:
        pytest.skip("RODCLIMB_REFERENCE does not name the reference data")
    return Path(folder).resolve() / name


MEASURED = {1.7: "debbaut-hocq-1992", **dict.fromkeys((2.1, 2.6, 2.9), "beavers-joseph-1975")}


def measured(*speeds):
    return [(reference(f"measured/{MEASURED[speed]}_{speed}rps.csv"), speed) for speed in speeds]


def python(*arguments, timeout=300, **keywords):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=timeout,
        **keywords,
    )


def mpi(*arguments, timeout=240, **keywords):
    """Runs Python on two ranks."""
    allow = ["ALLOW_RUN_AS_ROOT", "ALLOW_RUN_AS_ROOT_CONFIRM", "MCA_rmaps_base_oversubscribe"]
    return subprocess.run(
        [parallel.launcher(), "-n", "2", sys.executable, *map(str, arguments)],
        env=os.environ
        | {f"OMPI_{name}": "1" for name in allow}
        | {"PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout,
        **keywords,
    )


def command(line, **keywords):
    """Runs the command line in a process of its own."""
    return python("-m", "rodclimb", *line.split(), **keywords)


def install(site, *packages):
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--target", site]
    done = python("-m", "pip", "install", *options, *packages)
    assert done.returncode == 0, done.stderr
