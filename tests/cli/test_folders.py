"""No command harms a file that it did not write, or writes a path that may name the user."""

import itertools
import json
import os
import random
import shutil
from pathlib import Path

import made_up
import pytest
from support import COMMANDS, PAPERS_FLAGS, ROOT, SMALL_FLAGS, files_in, small

from rodclimb import ledger
from rodclimb.storage import folders

USER = "alice smith"
PHOTOS = ROOT / "tests/release/fourth/photos"
LAB = f"--model giesekus {PAPERS_FLAGS}"
TINY = "--model oldroyd_b --container-radius 3R --fill-height 5R --speed 1"
LINES = {
    "run": f"--case @lab.toml {SMALL_FLAGS}",
    "resume": "@solved --speed 1",
    "sweep": f"--model oldroyd_b {SMALL_FLAGS} --speed 0.2 --vary rod-outline=@end.csv",
    "onset": f"--case @lab.toml {SMALL_FLAGS} --up-to 0.3 --azimuthal 0",
    "convergence": f"{TINY} --refine 1",
    "export": "@solved",
    "reproduce": "flow-picture",
    "characterise": "--model oldroyd_b @modes.csv --max-modes 1",
    "compare": f"{LAB} --heights @heights.csv --rheometer @sample.txt",
    "fit": f"{LAB} --heights @heights.csv --free alpha",
    "plan": f"--case @lab.toml {PAPERS_FLAGS} --up-to 30rpm --points 2",
    "measure": "@photos --rod-radius 2mm",
    "rheometry": "--case @lab.toml --rates 1",
    "report": "@solved",
    "new-model": "mine",
}
"""An @ stands for the user's folder."""


def test_every_command_that_writes_is_tried():
    assert set(COMMANDS) - LINES.keys() == {"models", "plugins", "check", "doctor"}


@pytest.fixture
def home(tmp_path_factory):
    """Return a user's folder of inputs, which lies outside the working folder."""
    (folder := tmp_path_factory.mktemp("home") / USER).mkdir()
    (folder / "lab.toml").write_text('model = "oldroyd_b"\n')
    (folder / "end.csv").write_text("r (R),z (R)\n0,0\n1,0.5\n")
    (folder / "modes.csv").write_text("tau (s),eta (Pa s)\n0.1,2\n0.09,3\n")
    rows = "".join(f"{x},{small('giesekus', speed=x).height},{x / 300}\n" for x in (0.5, 1))
    (folder / "heights.csv").write_text(f"speed (rev/s),h/R,torque (N m)\n{rows}mean,0,0\n")
    made_up.export(folder / "sample.txt", 0.005)
    shutil.copytree(PHOTOS, folder / "photos", ignore=shutil.ignore_patterns("[12]*"))
    (folder / "photos/film.mp4").write_bytes(b"")
    small().save(folder / "solved")
    return folder


def put(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def assert_no_path_is_written(cli, home, command, first):
    """Neither the result in the folder `first` nor its report may name the user's folders."""
    if command not in ("export", "report", "new-model") and "report" in COMMANDS:
        assert cli("report", first, "--out", first.with_name("paper"))[0] == 0
    for path in (path for name in ("first", "paper") for path in first.with_name(name).rglob("*")):
        data = path.read_bytes() if path.is_file() else b""
        assert not any(str(x).encode() in data for x in (home.parent.name, USER, ROOT)), path


def assert_decoys_are_kept(cli, home, line, outputs, forces, draw):
    """A user's file that has the name of an output stops the command, even with --force."""
    command, *words = line
    for n, force in enumerate(forces * 3):
        names = draw.sample(sorted(outputs), draw.randint(1, min(len(outputs), 3)))
        put(out := home.parent / f"decoys-{n}", decoys := {x: draw.randbytes(9) for x in names})
        status, _, err = cli(command, *words, "--out", out, *force)
        assert (status, files_in(out)) == (2, decoys)
        assert "is in the way" in err or command == "new-model"


@pytest.mark.parametrize("command", [name for name in LINES if name in COMMANDS])
def test_a_command_leaves_decoys_and_inputs_alone_and_writes_no_path(
    cli, home, monkeypatch, command
):
    monkeypatch.setattr("rodclimb.studies.convergence.DEGREES", (2, 4))  # 3 is slow to compile.
    monkeypatch.setattr("rodclimb_paper.single.solve", lambda *_, **__: small())
    words = [word.replace("@", f"{home}/") for word in LINES[command].split()]
    inputs, bystanders = files_in(home), {"notes.txt": b"mine", "pictures/a.png": b"mine"}
    if command == "new-model":  # It takes only an empty folder.
        bystanders = {}

    put(first := home.parent / "first", bystanders)
    status, _, err = cli(command, *words, "--out", first)
    assert status == 0, err
    outputs = dict(files_in(first).items() - bystanders.items())
    assert outputs and not outputs.keys() & bystanders.keys()
    assert files_in(first).items() >= bystanders.items()

    assert_no_path_is_written(cli, home, command, first)

    draw = random.Random(command)
    forces = [[]] if command == "new-model" else [[], ["--force"]]
    assert_decoys_are_kept(cli, home, [command, *words], outputs, forces, draw)

    edited = draw.choice(sorted(outputs))
    put(first, {edited: outputs[edited] + b" "})
    before = files_in(first)
    assert cli(command, *words, "--out", first, *forces[-1])[0] == 2
    assert (files_in(first), files_in(home)) == (before, inputs)


@pytest.mark.needs_plugins
def test_an_input_is_never_replaced_even_if_rodclimb_wrote_it(cli, home):
    assert cli("characterise --model oldroyd_b --out b", home / "modes.csv")[0] == 0
    before = files_in("b")
    status, _, err = cli("characterise --model oldroyd_b b/modes.txt --max-modes 1 --out b --force")
    assert (status, "an input of this command" in err, files_in("b")) == (2, True, before)


@pytest.mark.needs_plugins
def test_measure_takes_none_of_its_own_overlays_for_a_photograph(cli, home):
    assert cli("measure --rod-radius 2mm --out e", home / "photos")[0] == 0
    before = files_in("e")
    assert cli("measure e/pictures --rod-radius 2mm --out e --force")[0] == 2
    assert files_in("e") == before


@pytest.fixture
def kills(monkeypatch, tmp_path_factory):
    """Return a function that does some work, and gives a copy of a folder as it stood before each
    change of the disk. Those are the states that a kill can leave."""

    def states(folder, work):
        found, place, counter = [], tmp_path_factory.mktemp("killed"), itertools.count()
        copying = False

        def preceded(operation):
            def call(*args, **kwargs):
                nonlocal copying
                if not copying:
                    copying = True
                    found.append(shutil.copytree(folder, place / str(next(counter))))
                    copying = False
                return operation(*args, **kwargs)

            return call

        with monkeypatch.context() as patch:
            for name in ("replace", "rename", "unlink", "rmdir", "mkdir", "fsync"):
                patch.setattr(os, name, preceded(getattr(os, name)))
            work()
        return found

    return states


def assert_old_or_new(killed, old, new):
    outcomes = []
    for folder in killed:
        seen = files_in(folder).items()
        assert seen <= old.items() or seen <= new.items(), "the two results are mixed"
        ledger.Ledger(folder).recover()
        outcomes.append([old, new].index(files_in(folder)))
    assert outcomes == sorted(outcomes) and {*outcomes} == {0, 1}


@pytest.mark.parametrize("seed", range(5))
def test_a_kill_at_any_write_leaves_the_old_result_or_the_new_one(tmp_path, kills, seed):
    draw, names = random.Random(seed), ("a", "b", "c", "sub/d", "sub/e")
    old, new = ({x: draw.randbytes(9) for x in draw.sample(names, 3)} for _ in range(2))
    put(tmp_path, mine := {"sub/mine": b"mine"})

    def write(contents):
        with folders.claim(tmp_path, folders.Outputs("test", names), force=True) as folder:
            folder.replace(contents)

    write(old)
    killed = kills(tmp_path, lambda: write(new))
    assert_old_or_new(killed, old | mine, new | mine)


@pytest.mark.needs_plugins
@pytest.mark.parametrize(
    ("line", "change"),
    [
        ("characterise --model oldroyd_b modes.csv", "--density 900"),
        (f"--model oldroyd_b {SMALL_FLAGS}", "--speed 1"),
    ],
)
def test_a_killed_command_leaves_one_whole_result(cli, home, kills, line, change):
    shutil.copy(home / "modes.csv", ".")
    assert cli(f"{line} --out a")[0] == 0
    old = files_in("a")
    killed = kills(Path("a"), lambda: cli(f"{line} {change} --out a --force"))
    assert_old_or_new(killed, old, files_in("a"))
    assert change in json.loads(Path("a/summary.json").read_text())["provenance"]["command"]
