"""From an export to a liquid, and on to Ψ2."""

import json
import os
import sys
from pathlib import Path

import made_up
import nbformat
import numpy as np
import pytest
from made_up import PSI1, PSI2
from nbclient import NotebookClient
from support import ROOT, case, python

import rodclimb


def test_exact_data_give_back_the_liquid_without_firedrake(tmp_path):
    line = [
        "characterise",
        "--model",
        "giesekus",
        made_up.export(tmp_path / "a.txt"),
        "--out",
        tmp_path,
    ]
    done = python("-X", "importtime", "-m", "rodclimb", *line, "--json", "--density", 950)
    summary = json.loads(done.stdout)
    assert "firedrake" not in done.stderr.replace("rodclimb/firedrake", "")
    assert [summary["psi1_Pa_s2"], summary["psi2_Pa_s2"]] == pytest.approx([PSI1, PSI2], rel=1e-3)
    assert ["model's assumption" in warning for warning in summary["warnings"]] == [True]
    liquid = rodclimb.load_case(tmp_path / "case.toml")
    assert liquid.density == 950
    for modes in (liquid.modes, case(modes=tmp_path / "modes.txt").modes):
        found = [(mode.relaxation_time, mode.viscosity) for mode in modes]
        np.testing.assert_allclose(found, made_up.LIQUID["modes"], rtol=1e-3)


def test_model_one_gets_the_true_viscosity(tmp_path):
    found = rodclimb.characterise("jsg_model1", made_up.export(tmp_path / "a.txt"), a=0.9)
    assert found.summary["zero_shear_viscosity_Pa_s"] == pytest.approx(10, rel=1e-3)
    assert found.case.viscosity == pytest.approx(1 + 9 / 0.9**2, rel=1e-3)
    assert found.case.parameters["a"] == 0.9


def test_what_the_data_leave_open_is_named(tmp_path):
    alone = rodclimb.characterise("giesekus", made_up.export(tmp_path / "a.txt", 0.02, flow=False))
    errors = alone.standard_errors
    assert (errors["alpha"], errors["climbing_constant_Pa_s2"]) == (None, None)
    assert abs(alone.summary["psi1_Pa_s2"] - PSI1) < 2 * errors["psi1_Pa_s2"] < 0.15 * PSI1
    assert "do not determine alpha" in alone.warnings[0]
    short = made_up.export(tmp_path / "b.txt", 0.02, omega=np.geomspace(40, 600, 12))
    found = rodclimb.characterise("giesekus", short)
    assert "terminal" in found.warnings[0]
    assert found.summary["climbing_constant_Pa_s2"] is None
    low, high = found.summary["intervals"]["psi1_Pa_s2"]
    assert (0.1 * PSI1 < low < PSI1, high) == (True, None)


@pytest.mark.parametrize("seed", range(3))
def test_noise_is_not_elasticity(tmp_path, seed):
    omega, random = made_up.OMEGA, np.random.default_rng(seed)
    phase = np.abs(random.normal(0, 0.02, len(omega)))
    columns = np.transpose([omega, 0.05 * omega * phase, 0.05 * omega])
    np.savetxt(tmp_path / "thin.csv", columns, delimiter=",", header="w (rad/s),G' (Pa),G'' (Pa)")
    summary = rodclimb.characterise("giesekus", tmp_path / "thin.csv").summary
    assert (summary["modes"], summary["psi1_Pa_s2"]) == ([], 0)
    assert summary["zero_shear_viscosity_Pa_s"] == pytest.approx(0.05, rel=3e-3)


def test_a_long_spectrum_is_shortened(tmp_path):
    times = 1 / np.arange(1, 31) ** 2
    np.savetxt(tmp_path / "rouse.txt", np.transpose([times, times]), header="tau eta")
    summary = rodclimb.characterise("oldroyd_b", tmp_path / "rouse.txt", max_modes=4).summary
    assert len(summary["modes"]) == 4
    assert summary["psi1_Pa_s2"] == pytest.approx(2 * times @ times, rel=0.02)


@pytest.mark.validation
def test_the_notebook_goes_from_an_export_to_the_second_normal_stress(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    book = nbformat.read(ROOT / "docs/examples/second_normal_stress.ipynb", 4)
    book.cells.append(nbformat.v4.new_code_cell("import json; print(json.dumps(fitted.summary))"))
    NotebookClient(book, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in book.cells for output in cell.get("outputs", ())]
    assert sum("<img" in output.get("data", {}).get("text/html", "") for output in outputs) == 3
    summary = json.loads(outputs[-1]["text"])
    error = summary["derived_standard_errors"]["minus_psi2_over_psi1"]
    assert abs(summary["minus_psi2_over_psi1"] - 0.1) < 2 * error < 0.03
    assert [row["model"] for row in summary["candidates"]] == ["giesekus", "ptt_exp"]


def test_a_parameter_that_only_a_solid_refuses_leaves_all_other_models_in(tmp_path):
    from rodclimb_lab.inference.characterise import _candidates

    assert "saramito" in _candidates("all", {"alpha": 0.4})
    assert {"giesekus", "saramito"} & set(_candidates("all", {"alpha": 0.6})) == {"giesekus"}
    with pytest.raises(rodclimb.InputError, match="alpha"):
        rodclimb.characterise("saramito", made_up.export(tmp_path / "a.txt"), alpha=0.6)
