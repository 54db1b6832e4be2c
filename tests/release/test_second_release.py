"""What users stored or wrote with the second release still loads, resumes and runs."""

import json
import shutil
from pathlib import Path

import h5py
import made_up
import numpy as np
import pytest
from support import SAME, assert_holds, run_upgraded

import rodclimb

KEPT = Path(__file__).parent / "second"
NUMBERS = json.loads((KEPT / "numbers.json").read_text())


@pytest.fixture
def kept(tmp_path):
    return shutil.copytree(KEPT, tmp_path, dirs_exist_ok=True)


def test_a_result_with_several_modes_loads_whole_resumes_and_exports(kept):
    with h5py.File(kept / "modes/state.h5") as file:
        assert file.attrs["format_version"] == 2
    result = rodclimb.load(kept / "modes")
    assert_holds(result.summary, json.loads((kept / "modes/summary.json").read_text()))
    assert result.case == rodclimb.load_case(kept / "modes/case.toml")
    assert len(result.case.modes) == 3
    rows = np.loadtxt(kept / "modes/profile.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(result.profile, rows.T[:2], atol=1e-12)
    assert rodclimb.resume(kept / "modes", speed=0.7).height == pytest.approx(
        NUMBERS["modes"], rel=SAME
    )
    assert all(path.stat().st_size for path in rodclimb.export(kept / "modes"))


def test_an_unfinished_run_with_several_modes_goes_on_to_its_end(kept, cli):
    before = rodclimb.load("unfinished")
    assert 0 < before.time_s < before.case.end_time
    assert cli("resume unfinished")[0] == 0
    heights = rodclimb.load("unfinished").history.height
    assert heights.tolist() == pytest.approx(NUMBERS["unfinished"], rel=SAME)


@pytest.mark.parametrize("line", NUMBERS["commands"])
def test_a_characterised_liquid_gives_the_same_height(kept, cli, line):
    status, out, err = cli(f"{line} --json")
    assert status == 0, err
    assert json.loads(out)["height"] == pytest.approx(NUMBERS["commands"][line], rel=SAME)


@pytest.mark.needs_plugins
@pytest.mark.parametrize("long", [False, pytest.param(True, marks=pytest.mark.validation)])
def test_a_script_that_calls_every_new_name_prints_the_same(tmp_path, monkeypatch, capfd, long):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["script.py", *["--long"] * long])
    run_upgraded(
        KEPT / "script.py", "liquid.case.replace(", 'liquid.case.replace(defaults="paper", '
    )
    found = json.loads(capfd.readouterr().out)
    stored = json.loads((KEPT / "script.json").read_text())
    assert stored.keys() - found.keys() == (set() if long else {"waves", "onset"})
    # An estimate may move from one release to the next, but it stays as near the truth.
    truth = [made_up.ALPHA, 10, made_up.PSI1, made_up.PSI2]
    for values in (stored, found):
        assert values["characterise"][1:3] == pytest.approx(truth[1:3], rel=0.04)
        assert values.pop("characterise") == pytest.approx(truth, rel=0.12)  # Two modes for three.
        assert values.pop("fit") == pytest.approx([made_up.ALPHA, made_up.TIMES[0]], rel=0.1)
    for key, value in found.items():
        rough = key in ("waves", "onset")  # ARPACK stops at 1e-4.
        assert value == pytest.approx(stored[key], rel=1e-4 if rough else SAME), key
