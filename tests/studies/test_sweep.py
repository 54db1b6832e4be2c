"""Sweeps, the convergence study and the paper's studies."""

import csv
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, SAME, SMALL, SMALL_FLAGS, case, mpi, small, solved

import rodclimb
from rodclimb.studies.sweep import Grid

SWEEP = f"sweep --model oldroyd_b {SMALL_FLAGS}"


def rows(folder):
    with (Path(folder) / "sweep.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("speed=", "needs values"),
        ("speed", "NAME=VALUES"),
        ("speed=1,,2", "needs values"),
        ("speed=1:2", "needs values"),
        ("speed=1:2:0", "from 1 to"),
        ("speed=1:2:2.5", "needs values"),
        ("speed=1:2:1", "cannot span"),
        ("speed=1,nan", "finite"),
        ("speed=1,60rpm,1Hz", "twice"),
        ("sped=1,2", "--speed"),
        ("gap=1R,9R", "--fill-height"),
        ("speed=1:2:200 --vary density=1:2:200", "10,000 cases"),
        ("speed=1,2 --vary speed=3,4", "twice"),
    ],
)
def test_a_bad_range_is_refused_before_any_solve(cli, vary, words):
    status, _, err = cli(f"{SWEEP} --vary {vary}")
    assert (status, list(Path().iterdir())) == (2, [])
    assert words in err


def test_a_grid_equals_separate_runs_in_any_order():
    tank = {"container_radius": "4R", "fill_height": "6R"}
    forth = rodclimb.sweep(
        case(**tank), {"relaxation_time": ["18.225ms", 0.01], "speed": "30:60rpm:3"}
    )
    back = rodclimb.sweep(
        case(**tank), {"speed": [1, 0.75, 0.5], "relaxation_time": [0.01, 0.018225]}
    )
    assert forth.axes["speed"] == [0.5, 0.75, 1]
    np.testing.assert_allclose(forth.heights, back.heights[::-1, ::-1].T, rtol=1e-3)
    assert forth.heights[0, 2] == pytest.approx(solved(**tank, speed=1).height, rel=1e-3)


@pytest.mark.validation
def test_a_failed_case_is_a_marked_row_and_the_fold_is_located(cli):
    line = f"sweep --model jsg_model2 {SMALL_FLAGS} --a -0.8 --vary speed=0.6,2,0.3 --out s --json"
    status, out, err = cli(line)
    summary, table = json.loads(out), rows("s")
    assert (status, summary["failed"], "1 case has" in err) == (0, 1, True)
    assert [row["converged"] for row in table] == ["true", "false", "true"]
    assert (table[1]["height"], "fold" in table[1]["message"]) == ("", True)
    surface = np.loadtxt(Path("s") / table[2]["surface"], delimiter=",", skiprows=1)
    assert surface[0, 1] == float(table[2]["height"])

    (end,), reached = summary["ends"], json.loads(Path("s/cases/00001.json").read_text())["reached"]
    assert end["cause"] == reached["cause"] == "fold"
    assert end["value"] == pytest.approx(reached["speed"], rel=0.01)
    assert end["movement"] < 0.01
    speeds, heights = np.transpose(end["branch"])
    assert speeds[-1] < speeds.max() <= end["value"]
    assert heights[-1] < end["end_height"] < 0
    assert json.loads(cli(line)[1])["ends"] == [end]

    status, _, err = cli(f"{SWEEP} --vary speed=1,2 --out s")
    assert (status, "--force" in err) == (2, True)


@pytest.mark.validation
def test_a_killed_sweep_computes_only_what_is_missing(cli, tmp_path):
    line = f"{SWEEP} --vary speed=0.5:1.7:60 --json"
    process = subprocess.Popen([sys.executable, "-m", "rodclimb", *line.split(), "--jobs", "2"])
    while len(list(tmp_path.glob("*/cases/*.json"))) < 4 and process.poll() is None:
        time.sleep(0.01)
    process.kill()
    process.wait()
    time.sleep(0.5)
    done = len(list(tmp_path.glob("*/cases/*.json")))
    summary = json.loads(cli(line)[1])
    assert 0 < summary["computed"] == 60 - done < 60
    heights = [row["height"] for row in summary["rows"]]
    assert (np.diff(heights) > 0).all()
    assert heights[-1] == pytest.approx(small().height, rel=1e-5)


def test_a_sweep_that_an_earlier_release_stored_computes_only_what_is_missing(cli):
    folder = shutil.copytree(ROOT / "tests/release/fourth/swept", Path("swept"))
    stored = json.loads((folder / "summary.json").read_text())
    (folder / "cases/00000.json").unlink()
    line = f"sweep --model giesekus {SMALL_FLAGS} --vary speed=0.5,1 --out swept --json"
    assert cli(f"{line} --alpha 0.3")[0] == 2
    summary = json.loads(cli(f"{line} --alpha 0.2")[1])
    assert summary["computed"] == 1
    assert summary["rows"][0]["height"] == pytest.approx(stored["rows"][0]["height"], rel=SAME)


def test_the_default_folder_depends_on_the_values_and_not_on_which_were_given():
    def name(**options):
        return Grid(case(**options), {"speed": [1, 2]}).default_name

    assert name() == name(density=890, rod_slip="free", wall="pinned", defaults="paper")
    assert len({name(), name(density=900), name(density="890+-5"), name(wall="sliding")}) == 4


def test_ranks_share_a_sweep(tmp_path):
    done = mpi(
        "-m", "rodclimb", *f"{SWEEP} --vary speed=1.7,-1.7 --out s --json".split(), cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    assert [row["height"] for row in json.loads(done.stdout)["rows"]] == pytest.approx(
        [small().height] * 2, rel=1e-5
    )


def test_runs_in_time_can_be_swept():
    base = case(**SMALL, transient=True, ramp=0.2, dt=0.05)
    result = rodclimb.sweep(base, {"end_time": [0.1, 0.4]})
    assert result.heights[1] == pytest.approx(
        small(transient=True, ramp=0.2, end_time=0.4, dt=0.05).height
    )
    assert 0 < result.heights[0] < result.heights[1]


@pytest.mark.validation
def test_the_surface_converges_with_the_mesh_and_the_degree(cli, monkeypatch):
    from rodclimb.studies import convergence

    monkeypatch.setattr(convergence, "DEGREES", (2, 4))  # Degree 3 takes a minute to compile.
    status, out, _ = cli(
        "convergence --model oldroyd_b --container-radius 3R --fill-height 5R --speed 1 --refine "
        "2 --json"
    )
    first, _, third, low, high = (row["l2_error"] for row in json.loads(out)["rows"])
    assert status == 0
    assert np.log2(first / third) > 1.5  # Two levels halve the cells.
    assert high < low / 5
    assert Path("oldroyd_b_convergence/convergence.png").exists()


def test_the_criterion_has_its_published_values():
    from rodclimb_paper.giesekus import criterion

    assert [criterion(bond) for bond in (0.1, 1, 25)] == pytest.approx(
        [2.541, 1.859, 1.290], abs=6e-4
    )


@pytest.mark.needs_plugins
def test_reproduce_runs_without_data_and_overlays_it_when_given(cli):
    status, out, _ = cli("reproduce speeds --json")
    assert status == 0
    assert all(
        abs(row["difference_percent"]) < 1 for row in json.loads(out)["studies"]["speeds"]["rows"]
    )
    assert "| oldroyd_b | 1 | 2.9 |" in Path("paper/report.md").read_text()
    plain = Path("paper/speeds.png").read_bytes()
    Path("data/paper").mkdir(parents=True)
    assert cli("reproduce speeds --data data")[0] == cli("reproduce sped")[0] == 2
    Path("data/paper/profiles.csv").write_text(
        "model,a,speed_rps,degree,r_over_R,h_over_R\noldroyd_b,1,1.0,4,1,0.2\noldroyd_b,1,1.0,4,3,0\n"
    )
    assert "0 of 8 cases to solve" in cli("reproduce speeds --data data")[2]
    assert Path("paper/speeds.png").read_bytes() != plain
