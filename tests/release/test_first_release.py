"""What users stored or wrote with the first release still loads, resumes and runs."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import SAME, run_upgraded

import rodclimb

KEPT = Path(__file__).parent / "first"
NUMBERS = json.loads((KEPT / "numbers.json").read_text())


@pytest.fixture
def kept(tmp_path):
    return shutil.copytree(KEPT, tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize("release", ["first", "second", "third", "fourth"])
def test_the_fixtures_are_small(release):
    files = [path for path in KEPT.with_name(release).rglob("*") if path.suffix != ".pyc"]
    assert 0 < sum(path.stat().st_size for path in files if path.is_file()) < 3e6


@pytest.mark.parametrize("name", ["steady", "steep"])
def test_a_result_loads_whole(name):
    result, stored = (
        rodclimb.load(KEPT / name),
        json.loads((KEPT / name / "summary.json").read_text()),
    )
    assert result.volume_error == pytest.approx(stored.pop("volume_error"), abs=1e-14)
    for key, value in stored.items():
        exact = not isinstance(value, float) and key != "groups"
        assert result.summary[key] == (value if exact else pytest.approx(value, rel=1e-12)), key
    assert result.case == rodclimb.load_case(KEPT / name / "case.toml")
    rows = np.loadtxt(KEPT / name / "profile.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(result.profile, rows.T[:2], atol=1e-12)


def test_a_steady_result_resumes_and_exports(kept):
    result = rodclimb.resume(kept / "steady", speed=2, stability=False)
    assert result.height == pytest.approx(NUMBERS["steady"], rel=SAME)
    assert all(path.stat().st_size for path in rodclimb.export(kept / "steady"))


def test_a_steep_result_resumes(kept):
    result = rodclimb.resume(kept / "steep", contact_angle=6)
    assert result.height == pytest.approx(NUMBERS["steep"], abs=result.error_estimate)


def test_an_unfinished_run_goes_on_to_its_end(kept, cli):
    before = rodclimb.load("unfinished")
    assert 0 < before.time_s < before.case.end_time
    assert cli("resume unfinished")[0] == 0
    heights = rodclimb.load("unfinished").history.height
    assert heights.tolist() == pytest.approx(NUMBERS["unfinished"], rel=SAME)


def test_repeating_a_sweep_in_its_folder_computes_only_what_is_missing(kept, cli):
    (folder,) = kept.glob("*_sweep_*")
    stored = json.loads((folder / "summary.json").read_text())
    found = json.loads(cli(NUMBERS["sweep_command"], "--out", folder)[1])
    assert (found["computed"], found["ends"]) == (0, stored["ends"])
    for new, old in zip(found["rows"], stored["rows"], strict=True):
        assert {key: new[key] for key in old} == old
    (folder / "cases/00000.json").unlink()
    found = json.loads(cli(NUMBERS["sweep_command"], "--out", folder)[1])
    assert found["computed"] == 1
    assert found["rows"][0]["height"] == pytest.approx(stored["rows"][0]["height"], rel=SAME)


@pytest.mark.parametrize("line", NUMBERS["commands"])
def test_a_case_file_and_a_plugin_give_the_same_height(kept, cli, own_registry, line):
    status, out, err = cli(line)
    assert status == 0, err
    assert json.loads(out)["height"] == pytest.approx(NUMBERS["commands"][line], rel=SAME)


@pytest.mark.needs_plugins
@pytest.mark.parametrize("long", [False, pytest.param(True, marks=pytest.mark.validation)])
def test_a_script_that_calls_every_public_name_prints_the_same(tmp_path, monkeypatch, capfd, long):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(KEPT)
    monkeypatch.setattr("sys.argv", ["script.py", *["--long"] * long])
    run_upgraded(KEPT / "script.py", 'gap="2R",', 'gap="2R", defaults="paper",')
    found, stored = (
        json.loads(capfd.readouterr().out),
        json.loads((KEPT / "script.json").read_text()),
    )
    assert stored.keys() - found.keys() == (set() if long else {"convergence", "reproduce"})
    for key, value in found.items():
        # The optimiser stops at 1e-5, and an estimate is a small difference.
        if key == "fit":  # The data are not the model's, which the released error left out.
            assert value[0] == pytest.approx(stored[key][0], rel=0.02)
            assert stored[key][1] < value[1] < 0.02
            continue
        assert value == pytest.approx(stored[key], rel=1e-4 if key == "estimate" else SAME)
