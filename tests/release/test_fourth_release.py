"""What users stored or wrote with the fourth release still loads, resumes and runs."""

import json
import runpy
import shutil
from pathlib import Path

import pytest
from support import SAME, SMALL_FLAGS, assert_holds, assert_loads_whole

import rodclimb
from rodclimb.storage import migrations

KEPT = Path(__file__).parent / "fourth"
NUMBERS = json.loads((KEPT / "numbers.json").read_text())
FASTER_FLASK = 0.3220485961112031
"""The height that the release gave for the flask at 1.2 rev/s."""
TRUE_PSI2 = -0.3 * 0.0079 * 1.39
RUNS = ["flask", "startup", "assumed", "unitless"]


@pytest.fixture
def kept(tmp_path):
    return shutil.copytree(KEPT, tmp_path, dirs_exist_ok=True)


def stored(path):
    return json.loads((KEPT / path).read_text())


@pytest.mark.parametrize("name", RUNS)
def test_a_run_loads_whole(name):
    result = rodclimb.load(KEPT / name)
    assert_loads_whole(result, KEPT / name / "summary.json")
    assert result.case == rodclimb.load_case(KEPT / name / "case.toml")


@pytest.mark.parametrize("name", RUNS[1:])
def test_a_stored_case_repeats_its_run(kept, cli, name):
    status, out, err = cli(f"--case {name}/case.toml --json")
    assert status == 0, err
    found, then = json.loads(out), stored(f"{name}/summary.json")
    assert found["height"] == pytest.approx(then["height"], abs=then["error_estimate"])
    assert found["defaults"] == then["defaults"]


def test_a_flask_resumes():
    flask = rodclimb.load(KEPT / "flask")
    assert len(flask.fields.mesh.singular) == 2 and flask.fields.mesh.turns.any()
    result = rodclimb.resume(KEPT / "flask", speed=1.2)
    assert result.height == pytest.approx(FASTER_FLASK, abs=result.error_estimate)


def test_a_run_in_time_goes_on_in_its_own_folder_and_keeps_its_snapshots(kept):
    result = rodclimb.resume(kept / "startup", end_time=0.2)
    assert result.height == pytest.approx(NUMBERS["resumed_to_0.2_s"], abs=result.error_estimate)
    assert rodclimb.load(kept / "startup").time_s == 0.2
    assert sum(path.suffix == ".vtu" for path in rodclimb.export(kept / "startup")) == 2 + 3


def test_repeating_a_sweep_computes_nothing(kept, cli):
    line = f"sweep --model giesekus --alpha 0.2 {SMALL_FLAGS} --vary speed=0.5,1 --out swept --json"
    found, then = json.loads(cli(line)[1]), stored("swept/summary.json")
    assert found["computed"] == 0
    assert_holds(found["rows"], migrations.summary(then)["rows"])


@pytest.mark.needs_plugins
@pytest.mark.parametrize("name", ["fluid", "plan", "climb", "fitted", "swept", "startup"])
def test_a_folder_is_reported(kept, cli, name):
    status, out, err = cli(f"report {name} --json")
    assert status == 0, err
    assert stored(f"{name}/summary.json")["provenance"]["date"][:10] in Path(
        json.loads(out)["report"]
    ).read_text("utf-8")


@pytest.mark.needs_plugins
def test_a_stored_plan_and_measurement_give_the_liquids_psi2(kept, cli):
    status, out, err = cli("fit --case plan/case.toml --heights climb/heights.csv --json")
    assert status == 0, err
    found, then = json.loads(out), stored("fitted/summary.json")
    error = then["derived_standard_errors"]["psi2_Pa_s2"]
    assert found["psi2_Pa_s2"] == pytest.approx(then["psi2_Pa_s2"], abs=error / 2)


@pytest.mark.needs_plugins
def test_a_script_that_follows_the_manual_finds_the_same(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(KEPT / "script.py"))
    found, then = json.loads(capfd.readouterr().out), stored("script.json")
    assert found["characterise"] == pytest.approx(then["characterise"], rel=0.005)
    assert found["measure"] == pytest.approx(then["measure"], abs=1e-6)
    assert found["solve"] == pytest.approx(then["solve"], rel=100 * SAME)
    low, high = found["fit"]
    assert 1.25 * TRUE_PSI2 < low < TRUE_PSI2 < high < 0.75 * TRUE_PSI2
