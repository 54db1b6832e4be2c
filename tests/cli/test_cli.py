"""The command line as users meet it."""

import csv
import json
import os
from pathlib import Path

import h5py
import matplotlib.image
import pytest
from support import SMALL_FLAGS, command, python, small

import rodclimb

RUN = f"--model oldroyd_b {SMALL_FLAGS}"
FILES = {"summary.json", "case.toml", "profile.csv", "profile.png", "state.h5", ".rodclimb"}

BAD_INPUT = [
    ("--speed 1", "--model is required"),
    ("--model oldroyd", "Did you mean oldroyd_b?"),
    ("--model oldroyd_b --sped 1", "--speed"),
    ("modles", "Did you mean models?"),
    ("--model jsg_model1 --a 1.5", "--a must be at least -1 and at most 1"),
    ("--model giesekus --a 0.5", "--a is a parameter of carreau_yasuda, jsg_model1 and jsg_model2"),
    ("--model oldroyd_b --speed 3mm", "--speed cannot be given in 'mm'"),
    ("--model oldroyd_b --speed 1,5", "decimal point"),
    ("--model oldroyd_b --viscosity nan", "--viscosity needs a finite number"),
    ("--model oldroyd_b --density 1e999", "--density needs a finite number"),
    ("--model oldroyd_b --rod-radius 2R", "--rod-radius"),
    ("--model oldroyd_b --rod-radius 2cm --container-radius 1cm", "--container-radius"),
    ("--model oldroyd_b --gap 13R", "--gap"),
    ("--model oldroyd_b --container-radius 1.00001R", "--container-radius"),
    ("--model oldroyd_b --contact-angle 180", "--contact-angle"),
    ("--model oldroyd_b --contact-angle 60 --surface-tension 0", "--surface-tension"),
    ("--model oldroyd_b --degree 1", "--degree"),
    ("--model oldroyd_b --refine 1.5", "--refine needs a whole number"),
    ("--model oldroyd_b --refine 12", "1,000,000 unknowns"),
    ("--model oldroyd_b --refine 1e300", "1,000,000 unknowns"),
    ("--model oldroyd_b --refine 1 --tolerance 1e-3", "only one"),
    ("--model oldroyd_b --out /dev/null/run", "--out"),
    ("--model oldroyd_b --dt 0.01", "--dt needs --transient"),
    ("--model oldroyd_b --transient --end-time 0", "--end-time"),
    ("--model oldroyd_b --transient --dt 1e-9", "steps"),
    ("--model oldroyd_b --rod-slip none", "--rod-slip needs free or a length"),
    ("--model oldroyd_b --rod-slip -1mm", "--rod-slip must be at least 0"),
    ("--model oldroyd_b --rod-slip 0 --transient", "--rod-slip 0.01R"),
    ("--model oldroyd_b --bottom 0", "--bottom needs no-slip or slip"),
    ("--model oldroyd_b --gap -1R", "--gap must be at least 0"),
    ("--model oldroyd_b --pinned --advancing-angle 100", "never moves"),
    ("--model oldroyd_b --advancing-angle 80", "must lie between"),
    ("--model oldroyd_b --receding-angle 100 --advancing-angle 120", "must lie between"),
    ("--model oldroyd_b --pinned --surface-tension 0", "--pinned needs more --surface-tension"),
    ("--case missing.toml", "--case"),
]


@pytest.mark.parametrize(("line", "words"), BAD_INPUT)
def test_bad_input_is_named_and_leaves_nothing_behind(cli, line, words):
    status, out, err = cli(line)
    assert (status, out, os.listdir()) == (2, "", [])
    assert words in err
    assert len(err.splitlines()) == 1


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('model = "oldroyd_b"\nviscocity = 3', "Did you mean --viscosity?"),
        ('model = "oldroyd_b"\nspeed = 120rpm\n', "speed = 120rpm"),
        ('model = "oldroyd_b"\nspeed = true', "--speed needs a number"),
        ('model = "oldroyd_b"\nrod-radius = 1\nrod_radius = 2', "twice"),
        ("model = 3", "model needs a name"),
        ("[fluid]\nspeed = 3", "[fluid]"),
    ],
)
def test_a_bad_case_file_is_explained(cli, content, words):
    Path("fluid.toml").write_text(content)
    status, _, err = cli("--case fluid.toml")
    assert status == 2
    assert words in err


def test_help_models_and_input_errors_do_not_load_firedrake(tmp_path):
    lines = ["--help", "--model giesekus --help", "models", *(line for line, _ in BAD_INPUT)]
    script = f"""
import contextlib, sys
from rodclimb.cli.main import main
for line in {lines}:
    with contextlib.suppress(SystemExit):
        main(line.split())
print(sorted({{"firedrake", "petsc4py", "matplotlib", "mpi4py", "h5py"}} & sys.modules.keys()))
"""
    assert python("-c", script, cwd=tmp_path).stdout.splitlines()[-1] == "[]"


def test_help_lists_the_chosen_models_parameters(cli):
    _, out, _ = cli("--model giesekus --help")
    assert "--alpha" in out
    assert "--a " not in out


def test_models_lists_the_four_fluids(cli):
    listed = {model["name"]: model for model in json.loads(cli("models --json")[1])["models"]}
    assert listed.keys() >= {"oldroyd_b", "giesekus", "jsg_model1", "jsg_model2"}
    assert listed["jsg_model1"]["parameters"]["a"]["default"] == 0.8
    assert "--alpha" in cli("models")[1]


def test_without_firedrake_the_command_says_how_to_get_it(tmp_path):
    (tmp_path / "firedrake.py").write_text("raise ModuleNotFoundError('No module named firedrake')")
    done = command(RUN, cwd=tmp_path)
    assert done.returncode == 2
    assert "scripts/setup" in done.stderr
    assert "Traceback" not in done.stderr


def assert_files_agree_with_summary(folder, summary):
    with (folder / "profile.csv").open() as file:
        rows = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]
    assert list(rows[0].values()) == [1, summary["height"], 0.00635, summary["height_m"]]
    assert rows[-1]["r_over_R"] == 4
    assert matplotlib.image.imread(folder / "profile.png").std() > 0.05
    with h5py.File(folder / "state.h5") as file:
        assert file.attrs["format_version"] == 5
        rod_speed = file["fields/velocity"][..., 1].max()
    assert rod_speed == pytest.approx(0.00635 * 1.7 * 6.283185307)


def test_a_run_writes_a_whole_folder_that_repeats_it(tmp_path, cli):
    done = command(f"{RUN} --json --out first", cwd=tmp_path)
    summary, folder = json.loads(done.stdout), tmp_path / "first"
    assert set(os.listdir(folder)) == FILES
    assert summary == json.loads((folder / "summary.json").read_text())
    assert summary == rodclimb.load(folder).summary
    assert summary["height"] == pytest.approx(small().height, rel=1e-8)
    assert summary["height_m"] == pytest.approx(summary["height"] * 0.00635)
    assert summary["groups"] == pytest.approx(
        {"We": 0.195, "Re": 0.0263, "St": 2.813, "Ca": 32.15, "Bond": 11.43}, rel=3e-3
    )
    assert_files_agree_with_summary(folder, summary)

    status, out, _ = cli("--case first/case.toml")
    assert status == 0
    assert "±" in out
    assert rodclimb.load("oldroyd_b_1.7rps").height == pytest.approx(summary["height"], rel=1e-8)


def test_an_earlier_result_is_replaced_only_by_force(cli):
    small().save("oldroyd_b_0rps")
    status, _, err = cli(f"{RUN} --speed 0 --out oldroyd_b_0rps")
    assert (status, "--force" in err) == (2, True)
    assert cli(f"{RUN} --speed 0")[0] == 0
    assert rodclimb.load("oldroyd_b_0rps").height == small().height
    assert rodclimb.load("oldroyd_b_0rps-2").height == 0
    assert cli(f"{RUN} --speed 0 --out oldroyd_b_0rps --force")[0] == 0
    assert rodclimb.load("oldroyd_b_0rps").height == 0


@pytest.mark.validation
def test_a_case_without_a_steady_state_reports_how_far_it_came_and_no_height(cli):
    status, out, err = cli(f"--model jsg_model2 --a -0.8 --speed 2 {SMALL_FLAGS} --json")
    summary = json.loads(out)
    assert (status, summary["converged"], summary["height"]) == (3, False, None)
    (kept,) = Path().glob("*/*")
    assert summary["reached"]["end_height"] < rodclimb.load(kept).height < 0
    assert 0.3 < summary["reached"]["speed"] < 1.5
    assert summary["reached"]["cause"] == "fold"
    assert f"reached {summary['reached']['speed']:.3g} of 2 rev/s" in err


def test_changing_numbers_compiles_nothing(tmp_path):
    small("jsg_model1", a=1)
    changed = (
        "--model jsg_model1 --a 0.61 --alpha 0.07 --speed 0.83 --rod-radius 4mm --gap 1.3R "
        "--fill-height 3R --container-radius 5R --contact-angle 70 --density 1010 --refine 0"
    )
    script = f"""
from rodclimb.solver.backend import start_firedrake
start_firedrake()
import firedrake.tsfc_interface, pyop2.compilation
def refuse(*arguments, **keywords):
    raise SystemExit("compiled")
firedrake.tsfc_interface.TSFCKernel = pyop2.compilation._run = refuse
from rodclimb.cli.main import main
main({changed.split()})
"""
    done = python("-c", script, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
