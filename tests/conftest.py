import gc
import os
import tempfile

import pytest
from hypothesis import settings
from support import ROOT, SOLVES

from rodclimb.__main__ import tune_the_process
from rodclimb.solver import backend

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


QUICK = (
    *("test_architecture.py", "cases", "rig", *ROOT.glob("tests/lab/test_*.py")),
    *("lab/inference/test_estimate.py", "lab/inference/test_forward_in_time.py"),
)
"""The files and folders of the quick tier. The few of their tests that need a solve are skipped."""


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only the tests that need no solve")


def pytest_ignore_collect(collection_path, config):
    if not config.getoption("quick") or collection_path.is_dir():
        return None
    return not any(collection_path.is_relative_to(ROOT / "tests" / part) for part in QUICK) or None


def pytest_collection_modifyitems(items):
    """With RODCLIMB_DISABLE set, only the core's own tests run."""
    if not os.environ.get("RODCLIMB_DISABLE"):
        return
    for item in items:
        folder = item.path.relative_to(ROOT / "tests").parts[0]
        if folder in ("lab", "camera", "report", "paper") or item.get_closest_marker(
            "needs_plugins"
        ):
            item.add_marker(pytest.mark.skip(reason="it needs a plugin that may be disabled"))


def pytest_configure(config):
    tune_the_process()
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory()
        os.environ[SOLVES] = folder.name
        config.add_cleanup(folder.cleanup)


@pytest.fixture(scope="session", autouse=True)
def firedrake(pytestconfig):
    """It must be started before any test imports the solver's modules."""
    if pytestconfig.getoption("quick"):
        backend.start_firedrake = lambda: pytest.skip("it needs a solve")
    else:
        backend.start_firedrake()
    gc.freeze()  # The modules and the collected tests live for good, and need not be scanned.


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder: (status, stdout, stderr)."""
    from rodclimb.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *map(str, more)])
        return stop.value.code or 0, *capfd.readouterr()

    return run


@pytest.fixture
def own_registry():
    """The models that a test adds are forgotten after it."""
    from rodclimb import hooks

    hooks.installed.cache_clear()
    yield
    hooks.installed.cache_clear()


@pytest.fixture
def add_site(monkeypatch):
    """Makes a folder of packages visible, here and in new processes."""
    from rodclimb import hooks

    def add(site):
        monkeypatch.syspath_prepend(site)
        monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
        hooks.installed.cache_clear()

    hooks.installed.cache_clear()
    yield add
    hooks.installed.cache_clear()
