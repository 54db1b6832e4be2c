"""The rheometer's faults are found, named, and kept out of the liquid."""

import json

import made_up
import numpy as np
import pytest
from made_up import PSI1

import rodclimb

OMEGA, RATES = np.geomspace(0.1, 600, 26), np.geomspace(0.01, 300, 22)


def export(path, phase=0.0, storage=0.0, stress=0.0, top=1.0, flow=1.0):
    random = np.random.default_rng(3)
    modulus = np.dot([1, 1j], made_up.moduli(OMEGA)) * np.exp(1j * np.radians(phase)) + storage
    moduli = np.array([modulus.real, modulus.imag]) * random.normal(1, 0.005, (2, len(OMEGA)))
    moduli[:, -2:] *= [[top, top**2], [1 / top, top]]
    viscosity = flow * made_up.shear(RATES)[0] * random.normal(1, 0.005, len(RATES))
    with path.open("w") as file:
        np.savetxt(file, np.c_[OMEGA, moduli.T], delimiter=",", header="w (rad/s),G' (Pa),G'' (Pa)")
        header = "shear rate (1/s),viscosity (Pa s)"
        np.savetxt(file, np.c_[RATES, viscosity + stress / RATES], delimiter=",", header=header)
    return path


def characterised(path, **faults):
    found = rodclimb.characterise("giesekus", export(path / "a.csv", **faults)).summary
    low, high = found["intervals"]["psi1_Pa_s2"]
    assert low < PSI1 < high < 1.4 * low
    assert found["parameters"]["alpha"] == pytest.approx(0.2, abs=0.015)
    return found


@pytest.mark.parametrize(
    ("fault", "size", "step", "key", "words"),
    [
        ("phase", -0.3, 0, "phase_offset_deg", "phase angle has an offset"),
        ("storage", 0.01, 0, "storage_offset_Pa", "G′ has an offset"),
        ("stress", 0.01, 1, "stress_offset_Pa", "stress has an offset"),
    ],
)
def test_an_offset_is_measured(tmp_path, fault, size, step, key, words):
    found = characterised(tmp_path, **{fault: size})
    assert found["instrument"]["steps"][step][key]["value"] == pytest.approx(size, rel=0.3)
    assert [words in note for note in found["notes"] if "offset" in note] == [True]


def test_outliers_are_named_and_a_clean_export_has_none(tmp_path):
    found = characterised(tmp_path, top=1.5)
    assert found["instrument"]["steps"][0]["wild_points"] == pytest.approx(OMEGA[-2:])
    assert any("2 points are outliers" in note for note in found["notes"])
    assert not [x for x in characterised(tmp_path)["notes"] if "outlier" in x or "offset" in x]


def test_a_miscalibrated_flow_curve_is_not_blamed_on_the_model(tmp_path):
    found = characterised(tmp_path, flow=1.12)
    assert "1.12 times" in found["warnings"][0]
    assert not any("misses" in text for text in found["warnings"])


def test_priors_are_saved_can_be_changed_and_repeat_the_result(cli, tmp_path):
    line = f"characterise --model giesekus {export(tmp_path / 'a.csv')} --json"
    usual, loose = (json.loads(cli(line + x)[1]) for x in ("", " --prior calibration=10%"))
    assert loose["priors"] == usual["priors"] | {"calibration": {"size": 0.1, "spread": 0}}
    for found, share in [(usual, 0.02), (loose, 0.1)]:  # Two steps.
        budget = found["budget"]["zero_shear_viscosity_Pa_s"]
        assert budget["calibration"] == pytest.approx(10 * share / 2**0.5, rel=0.1)
        error = found["standard_errors"]["zero_shear_viscosity_Pa_s"]
        assert np.linalg.norm([*budget.values()]) == pytest.approx(error)
    again = rodclimb.characterise("giesekus", tmp_path / "a.csv", priors=loose["priors"]).summary
    assert again | {"provenance": None} == loose | {"provenance": None}
    for wrong, words in [("phase_ofset=1", "phase_offset"), ("climb_noise=-1", "above 0")]:
        status, _, err = cli(f"{line} --prior {wrong}")
        assert (status, words in err) == (2, True)


def test_the_time_limit_ends_a_characterisation(cli, tmp_path):
    status, _, err = cli(f"characterise --model all {export(tmp_path / 'a.csv')} --time-limit 10ms")
    assert (status, "--time-limit" in err) == (3, True)
