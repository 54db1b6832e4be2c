"""`characterise` for a yield stress, and for a liquid without memory."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import rodclimb
from rodclimb.liquids import liquid_of

RATES = np.geomspace(1e-3, 300, 45)
GEL = rodclimb.Case("saramito", solvent_viscosity=0.2)


def export(path, stresses, rates=RATES, seed=0):
    noisy = stresses * np.exp(0.005 * np.random.default_rng(seed).normal(size=len(rates)))
    header = "shear rate (1/s),shear stress (Pa)"
    np.savetxt(path, np.transpose([rates, noisy]), "%.6g", ",", header=header, comments="")
    return path


def flow_curve(case=GEL):
    return liquid_of(case).shear_stress(RATES)[:, 0, 1]


def sweep(path, across, x, storage):
    header = f"{across},storage modulus (Pa),loss modulus (Pa)"
    columns = np.transpose([x, storage, 0.05 * storage])
    np.savetxt(path, columns, "%.6g", ",", header=header, comments="")
    return path


def assert_holds(summary, case, names):
    for name in names:
        low, high = summary["intervals"][name]
        assert low < case.parameters[name] < high < 1.6 * low, name


@pytest.mark.parametrize("kind", ["amplitude", "frequency"])
def test_a_flow_curve_and_a_sweep_give_the_gel(tmp_path, kind):
    x = np.geomspace(0.01, 100, 21)
    columns = {
        "amplitude": ("strain (%)", x, 400 / (1 + (x / 20) ** 2)),
        "frequency": ("angular frequency (rad/s)", x, 400 * x**0.02),
    }
    files = export(tmp_path / "flow.csv", flow_curve()), sweep(tmp_path / "g.csv", *columns[kind])
    result = rodclimb.characterise("saramito", files, step=[1, 2])
    assert_holds(result.summary, GEL, ["yield_stress", "consistency", "n", "modulus"])
    assert result.summary["rms"]["viscosity"] < 0.007
    result.save(tmp_path / "gel")
    assert rodclimb.load(tmp_path / "gel").case.parameters == result.case.parameters


def test_without_a_modulus_the_missing_test_is_named_and_no_run_rests_on_a_guess(cli):
    export("flow.csv", 30 + 8 * RATES**0.5)
    status, out, err = cli("characterise --model saramito flow.csv --out gel --json")
    summary = json.loads(out)
    assert (status, summary["parameters"]["modulus"]) == (0, None)
    assert summary["parameters"]["yield_stress"] == pytest.approx(30, rel=0.02)
    assert "amplitude sweep" in err
    status, _, err = cli("--case gel/case.toml --defaults paper")
    assert (status, "modulus was not measured" in err) == (2, True)
    assert cli("report gel")[0] == 0


def test_wall_slip_is_not_taken_for_the_gel(tmp_path):
    slipping = np.minimum(flow_curve(), 10 + 500 * RATES**0.7)
    result = rodclimb.characterise("saramito", export(tmp_path / "x.csv", slipping), modulus=400)
    assert_holds(result.summary, GEL, ["yield_stress"])
    assert "wall slip" in result.summary["notes"][-1]


def test_several_models_try_a_yield_stress_only_if_the_stress_levels_off(tmp_path):
    models = ["giesekus", "saramito"]
    gel = rodclimb.characterise(models, export(tmp_path / "gel.csv", flow_curve()))
    assert gel.case.model_name == "saramito"
    with pytest.raises(rodclimb.ConvergenceError, match="no plateau"):
        rodclimb.characterise(models, export(tmp_path / "power.csv", 20 * RATES**0.5))


def test_a_carreau_liquid_is_found_in_its_flow_curve(tmp_path):
    liquid = rodclimb.Case("carreau_yasuda", viscosity=20)
    result = rodclimb.characterise("carreau_yasuda", export(tmp_path / "x.csv", flow_curve(liquid)))
    assert_holds(result.summary, liquid, ["thinning_time", "n"])
    assert result.summary["zero_shear_viscosity_Pa_s"] == pytest.approx(20, rel=0.01)


@pytest.mark.parametrize(
    "command", ["plan", "fit --free n --heights x.csv", "compare --heights x.csv"]
)
def test_a_study_of_steady_climbs_refuses_a_gel(cli, command):
    status, _, err = cli(f"{command} --model saramito --defaults paper")
    assert (status, "solid at rest" in err) == (2, True), err


@pytest.mark.parametrize(
    ("name", "step", "herschel_bulkley", "its_misfit"),
    [
        ("carbopol-glycol.csv", (), 22.1, 0.061),
        ("carbopol-glycerin.csv", "T_20", 8.09, 0.024),
        ("castor-oil-emulsion.txt", (), 13.4, 0.027),
    ],
)
def test_real_gels_and_an_emulsion(name, step, herschel_bulkley, its_misfit):
    """The references are plain Herschel–Bulkley fits to data of the rheopy project."""
    if not (folder := os.environ.get("RODCLIMB_INSTRUMENTS")):
        pytest.skip("RODCLIMB_INSTRUMENTS does not name the real exports")
    path = Path(folder).with_name("yield-stress") / name
    summary = rodclimb.characterise("saramito", path, step=step).summary
    low, high = summary["intervals"]["yield_stress"]
    assert low < herschel_bulkley < high
    assert summary["rms"]["viscosity"] < its_misfit
