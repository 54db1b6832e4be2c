"""scripts/setup, with stand-ins for the package managers and for the stack's Python."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from support import ROOT

TOOLS = "bash sh env cat cksum dirname sed uname mkdir flock readlink df awk rm touch ln chmod tail"
TOOLS += " grep nproc id cp sleep"
# It logs each call, and fails the first that has the words in $BREAK.
PYTHON = """#!/bin/sh
echo "python $*" >>"$LOG"
[ -n "$BREAK" ] && case "$*" in *"$BREAK"*) exit 1 ;; esac
case "$*" in
"-m venv "*) mkdir -p "$3/bin" && cp "$0" "$3/bin/python" ;;
*purelib*) dirname "$0" ;;
esac
exit 0
"""
MANAGER = """#!/bin/sh
echo "${0##*/} $*" >>"$LOG"
sleep "${PAUSE:-0}"
mkdir -p "$4/bin" "$4/conda-meta" && cp "$STAND_IN" "$4/bin/python"
"""


class Machine:
    """A clone, an empty cache, and a PATH without apt, compilers or package managers."""

    def __init__(self, folder):
        self.folder, self.bin, self.log = folder, folder / "bin", folder / "log"
        self.cache = folder / "cache/rodclimb"
        self.bin.mkdir()
        self.log.touch()
        for tool in TOOLS.split():
            (self.bin / tool).symlink_to(shutil.which(tool))
        shutil.copytree(ROOT / "scripts", folder / "clone/scripts")
        for name in ("pyproject.toml", "environment.yml"):
            shutil.copy(ROOT / name, folder / "clone")
        self.install(folder / "stand-in", PYTHON)

    def install(self, path, script):
        path = self.bin / path
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        path.write_text(script)
        path.chmod(0o755)

    def start(self, *options, **variables):
        environment = {
            "PATH": self.bin,
            "HOME": self.folder,
            "XDG_CACHE_HOME": self.cache.parent,
            "LOG": self.log,
            "STAND_IN": self.folder / "stand-in",
            "PYTHON": sys.executable,
        }
        setup = self.folder / "clone/scripts/setup"
        return subprocess.Popen(
            [setup, *options], env=environment | variables, stderr=subprocess.PIPE, text=True
        )

    def set_up(self, *options, **variables):
        with self.start(*options, **variables) as process:
            said = process.stderr.read()
        return process.returncode, said

    def calls(self, words):
        return self.log.read_text().count(words)

    @property
    def stack(self):
        return (self.folder / "clone/.venv/stack").resolve().name


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@pytest.mark.parametrize("manager", ["micromamba", "mamba", "conda"])
def test_any_conda_manager_gives_the_quick_route(machine, manager):
    machine.install(manager, MANAGER)
    status, said = machine.set_up()
    assert (status, machine.stack.endswith("-conda")) == (0, True), said
    assert re.search(f"{manager} env create --prefix .*environment.yml", machine.log.read_text())
    assert machine.set_up() == (0, "")


def test_an_interrupted_set_up_goes_on_where_it_was(machine):
    machine.install("conda", MANAGER)
    assert machine.set_up(BREAK="ngsPETSc")[0] == 1
    half = next(machine.cache.glob("*-conda")) / "lib/python3.11/site-packages/half-1.dist-info"
    half.mkdir(parents=True)
    assert machine.set_up()[0] == 0
    assert [machine.calls(x) for x in ("env create", "--no-deps firedrake", "ngsPETSc")] == [
        1,
        1,
        2,
    ]
    assert not half.exists()


def test_a_run_gets_no_test_tools_until_the_tests_ask_for_them(machine):
    machine.install("conda", MANAGER)
    assert machine.set_up("--run-only")[0] == 0
    assert (machine.calls("[photographs]"), machine.calls("[dev,")) == (1, 0)
    assert machine.set_up()[0] == 0
    assert machine.set_up("--run-only") == machine.set_up() == (0, "")
    assert (machine.calls("[photographs]"), machine.calls("[dev,")) == (1, 1)


def test_two_set_ups_at_once_build_once(machine):
    machine.install("conda", MANAGER)
    both = [machine.start(PAUSE="0.5") for _ in range(2)]
    assert sum("Waiting" in process.communicate()[1] for process in both) == 1
    assert [process.returncode for process in both] == [0, 0]
    assert (machine.calls("env create"), machine.calls("--editable")) == (1, 1)


def test_an_earlier_releases_stack_stays_until_another_route_is_asked_for(machine):
    old = machine.cache / "firedrake-2026.10.0-py3.11"
    machine.install(old / "bin/python", PYTHON)
    machine.install(old / "steps/netgen.done", "")
    machine.install("micromamba", MANAGER)
    assert (machine.set_up()[0], machine.stack, machine.calls("env create")) == (0, old.name, 0)
    assert machine.set_up(RODCLIMB_ROUTE="conda")[0] == 0
    assert (machine.set_up(), machine.stack.endswith("-conda")) == ((0, ""), True)


def test_without_a_manager_the_quick_route_is_named_first_and_then_what_to_install(machine):
    status, said = machine.set_up()
    assert (status, "micromamba" in said.splitlines()[0]) == (1, True)
    assert re.search("no apt, and lacks mpicc.*install C, C\\+\\+ and Fortran", said)


@pytest.mark.parametrize(
    ("route", "words"), [("conda", "no manager"), ("debian", "no apt"), ("pip", "conda or debian")]
)
def test_a_route_that_was_chosen_is_not_swapped_for_another(machine, route, words):
    if route != "conda":
        machine.install("conda", MANAGER)
    status, said = machine.set_up(RODCLIMB_ROUTE=route)
    assert (status, words in said, machine.calls("env create")) == (1, True, 0)


def test_set_up_refuses_another_processor_at_once(machine):
    machine.install("uname", '#!/bin/sh\n[ "$1" = -m ] && echo aarch64 || echo Linux\n')
    status, said = machine.set_up()
    assert (status, machine.cache.parent.exists()) == (1, False)
    assert re.search("aarch64.*Netgen", said)


def test_the_environment_file_and_the_pins_agree():
    pins = dict(re.findall(r"(\S+)==(\S+)", (ROOT / "scripts/pins.txt").read_text()))
    named = re.findall(r"- ([\w-]+)==?([\d.]+)", (ROOT / "environment.yml").read_text())
    shared = {name: version for name, version in named if name in pins}
    assert {"petsc", "petsc4py", "libsupermesh"} <= shared.keys()
    assert [n for n, v in shared.items() if not f"{pins[n]}.".startswith(f"{v}.")] == []


def shell(script, **variables):
    return subprocess.run(
        ["bash", "-c", script], env=os.environ | variables, capture_output=True, text=True
    )


def test_set_up_builds_with_the_python_that_it_has_checked(tmp_path):
    (tmp_path / "python3").symlink_to(sys.executable)
    common = f"source {ROOT}/scripts/common.sh"
    done = shell(
        f"{common}; PATH=/usr/bin:$PATH; {common}; echo $python",
        PYTHON="python3",
        PATH=f"{tmp_path}:{os.environ['PATH']}",
    )
    assert done.stdout.strip() == str(tmp_path / "python3")
