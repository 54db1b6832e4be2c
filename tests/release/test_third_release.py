"""What users stored or wrote with the third release still loads, resumes and runs."""

import json
import runpy
import shutil
from pathlib import Path

import h5py
import pytest
from support import SAME, assert_loads_whole, run_upgraded

import rodclimb
from rodclimb.storage import migrations

KEPT = Path(__file__).parent / "third"
NUMBERS = json.loads((KEPT / "numbers.json").read_text())
NEAR_THE_TRUTH = {
    "zero_shear_viscosity_Pa_s": 0.01,
    "psi1_Pa_s2": 0.02,
    "psi2_Pa_s2": 0.04,
    "alpha": 0.04,
    "c1": 0.05,
    "c2_K": 0.05,
}
"""Relative. An estimate may move from one release to the next, but not away from the truth."""


@pytest.fixture
def kept(tmp_path):
    return shutil.copytree(KEPT, tmp_path, dirs_exist_ok=True)


def stored(path):
    return json.loads((KEPT / path).read_text())


def assert_has_keys(new, old, where=""):
    """Tables that have an entry for each mode are as long as the fit makes them."""
    if isinstance(old, dict):
        for key, value in old.items():
            if not key[-1].isdigit() or key[-2] != "_":
                assert key in new, f"{where}/{key}"
                assert_has_keys(new[key], value, f"{where}/{key}")
    elif isinstance(old, list) and old:
        assert isinstance(new, list), where
        for one in new[:1]:
            assert_has_keys(one, old[0], where)
    elif isinstance(old, float):
        assert isinstance(new, float | int), where


def test_a_result_with_a_plugins_fields_loads_whole(kept):
    with h5py.File(kept / "fields/state.h5") as file:
        assert (file.attrs["format_version"], set(file["model_fields"])) == (3, {"links", "fast"})
    model = runpy.run_path(str(kept / "plugin.py"))["Healing"]
    assert_loads_whole(rodclimb.load(kept / "fields", model=model), KEPT / "fields/summary.json")
    assert all(path.stat().st_size for path in rodclimb.export(kept / "fields", model=model))


def test_a_result_with_a_covariance_and_a_shift_loads_whole(kept):
    result, case = rodclimb.load(kept / "carried"), rodclimb.load_case(kept / "carried/case.toml")
    assert_loads_whole(result, KEPT / "carried/summary.json")
    assert result.standard_error == stored("carried/summary.json")["material_uncertainty"]
    assert (result.case, result.case.uncertainty) == (case, case.uncertainty)
    assert case.shift.law == "wlf" and "alpha" in case.uncertainty.names


@pytest.mark.parametrize("line", NUMBERS["commands"])
def test_a_command_gives_the_same_height_and_uncertainty(kept, cli, own_registry, line):
    upgrade = "--defaults paper" if line.startswith("--case liquid") else ""
    status, out, err = cli(f"{line} {upgrade} --json")
    assert status == 0, err
    found, then = json.loads(out), NUMBERS["commands"][line]
    assert found["height"] == pytest.approx(then["height"], rel=SAME)
    # It is a difference quotient of iterative solves.
    error = then["material_uncertainty"]
    assert found["peak_standard_error"] == (error and pytest.approx(error, rel=1e-3))


@pytest.mark.needs_plugins
def test_a_script_that_calls_every_new_name_finds_the_truth(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    run_upgraded(
        KEPT / "script.py",
        *("liquid.case.replace(", 'liquid.case.replace(defaults="paper", '),
        *("peak_material_uncertainty", "peak_standard_error"),
        *("result.material_uncertainty", "result.peak_standard_error"),
        *('said["systematic_error"]', 'said["priors"]["calibration"]["size"]'),
    )
    found, then = json.loads(capfd.readouterr().out), stored("script.json")
    assert found["case"] == pytest.approx(then["case"], rel=1e-12)
    assert found["solve"] == pytest.approx(then["solve"], rel=1e-4)
    for command in ("characterise", "fit"):
        for name in then[command]:
            truth = pytest.approx(NUMBERS["truth"][name], rel=NEAR_THE_TRUTH[name])
            assert (found[command][name], then[command][name]) == (truth, truth), name
    for folder in ("liquid", "fitted"):
        summary = json.loads(Path(folder, "summary.json").read_text())
        then = migrations.summary(stored(f"{folder}/summary.json"))
        for each in (then, *then["candidates"]):  # These stand for today's intervals and priors.
            each.pop("ranges", None), each.pop("systematic_error", None)
        assert_has_keys(summary, then)
        assert {path.name for path in (KEPT / folder).iterdir()} <= {
            path.name for path in Path(folder).iterdir()
        }
