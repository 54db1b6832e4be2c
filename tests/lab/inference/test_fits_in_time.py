"""A liquid from its tests in time."""

import json
import os
from pathlib import Path

import made_up_spectra as spectra
import made_up_transients as transients
import numpy as np
import pytest
from made_up_transients import step

import rodclimb
from rodclimb_lab.inference.forward.coefficients import PSI1, VISCOSITY_0


def export(path, kind, *tests):
    rng = np.random.default_rng(1)
    liquid = spectra.drawn(rng, kind)
    return transients.export(path / "a.txt", liquid, rng, *tests), liquid


def width(found, name, truth):
    low, high = found["intervals"][name]
    assert low < truth < high
    return np.log(high / low)


def real(pattern):
    if not (folder := os.environ.get("RODCLIMB_INSTRUMENTS")):
        pytest.skip("RODCLIMB_INSTRUMENTS does not name the real exports")
    return sorted(Path(folder, "reptate").glob(pattern))


def relaxed(folder, strain):
    t, path = np.geomspace(1e-3, 300, 110), folder / "a.gt"
    np.savetxt(path, np.c_[t, 40 * strain * np.exp(-t / 3)], header=f"gamma={strain};", comments="")
    return rodclimb.characterise("oldroyd_b", path).summary


def test_one_mode_is_found_from_its_relaxation(tmp_path):
    found = relaxed(tmp_path, 0.01)
    (mode,) = found["modes"]
    assert (mode["relaxation_time_s"], mode["modulus_Pa"]) == pytest.approx((3, 40), rel=1e-3)
    assert found["intervals"][VISCOSITY_0][1] is None and "solvent" in found["warnings"][0]


def test_a_large_step_gives_the_same_mode_less_surely(tmp_path):
    """The extrapolation to small strains rests on the model, which may be wrong."""
    small, large = (relaxed(tmp_path, strain) for strain in (0.01, 0.5))
    assert len(large["modes"]) == 1 and width(large, PSI1, 720) > 2 * width(small, PSI1, 720)


def test_creep_and_recovery_reach_the_modes_that_a_sweep_does_not(tmp_path):
    widths = []
    for tests in (["sweep"], ["sweep", "creep"]):
        path, liquid = export(tmp_path, "stretched", *tests)
        found = rodclimb.characterise("giesekus", path, alpha=0.2).summary
        low, high = found["intervals"][PSI1]
        assert low < liquid.truth[1] < (high or np.inf)
        widths.append(np.log((high or np.inf) / low))
    assert widths[0] == np.inf and widths[1] < np.log(2)


def test_the_ranking_names_the_test_that_rules_a_model_out(cli, tmp_path):
    path, liquid = export(tmp_path, "power", "sweep", "startup")
    line = f"characterise --model oldroyd_b --model giesekus {path} --out out"
    status, out, err = cli(line)
    assert status == 0 and "ruled out by the start-up" in out, err
    found = json.loads(Path("out/summary.json").read_text())
    assert [row["ruled_out_by"] for row in found["candidates"]] == [None, "start-up"]
    assert width(found, VISCOSITY_0, liquid.truth[0]) < 0.12
    assert set(found["rms"]) == {"moduli", "start-up", "N1 in start-up"}


def test_a_late_step_is_blamed_on_neither_the_model_nor_the_spectrum(tmp_path):
    """The stress is Oldroyd-B's, 20 ms late."""
    t, rng = np.geomspace(0.1, 20, 40), np.random.default_rng(0)
    text = ""
    for rate in (0.05, 3):
        stress = rate * (0.5 + 6 * (1 - np.exp(-(t - 0.02) / 2))) * rng.normal(1, 0.002, len(t))
        text += step("Start-up", {"Step time,s": t, "Shear rate,1/s": rate, "Stress,Pa": stress})
    omega = np.geomspace(0.1, 100, 16)
    G = 1j * omega * (0.5 + 6 / (1 + 2j * omega))
    text += step("Sweep", {"omega,rad/s": omega, "G',Pa": G.real, "G'',Pa": G.imag})
    (tmp_path / "a.txt").write_text(text)
    found = rodclimb.characterise("giesekus", tmp_path / "a.txt").summary
    assert found["parameters"]["alpha"] < 0.002
    assert found[PSI1] == pytest.approx(24, rel=0.02)


@pytest.mark.parametrize(
    ("kind", "test", "seed"), [("lognormal", "creep", 91029), ("blend", "extension", 93026)]
)
def test_a_slow_motor_or_a_heavy_rotor_does_not_pass_for_a_calibration(tmp_path, kind, test, seed):
    liquid = spectra.drawn(rng := np.random.default_rng(seed), kind)
    path = transients.export(tmp_path / "a.txt", liquid, rng, "sweep", test)
    found = rodclimb.characterise("giesekus", path).summary
    assert (found[VISCOSITY_0], found[PSI1]) == pytest.approx(liquid.truth, rel=0.08)


def test_an_oil_in_creep_shows_no_elasticity(tmp_path):
    t, rng = np.geomspace(0.1, 100, 40), np.random.default_rng(0)
    strain = 2 * t / 0.7 * rng.normal(1, 0.002, len(t))
    (path := tmp_path / "a.txt").write_text(
        step("Creep", {"Step time,s": t, "Stress,Pa": 2, "Strain,-": strain})
    )
    found = rodclimb.characterise("giesekus", path).summary
    assert (found["modes"], found[VISCOSITY_0]) == ([], pytest.approx(0.7, rel=2e-3))


def test_a_test_at_another_temperature_must_lie_on_the_others(tmp_path):
    t, omega = np.geomspace(0.05, 30, 30), np.geomspace(0.03, 100, 16)
    G = 1j * omega * (0.5 + 6 / (1 + 2j * omega))
    sweep = step("Sweep at 20 °C", {"omega,rad/s": omega, "G',Pa": G.real, "G'',Pa": G.imag})

    def characterised(level):
        stress = level * 0.01 * (0.5 + 6 * (1 - np.exp(-t / 2)))
        columns = {"Step time,s": t, "Shear rate,1/s": 0.01, "Stress,Pa": stress}
        (tmp_path / "a.txt").write_text(sweep + step("Start-up at 60 °C", columns))
        return rodclimb.characterise("oldroyd_b", tmp_path / "a.txt")

    assert "taken as shifted already" in characterised(1).warnings[-1]
    with pytest.raises(rodclimb.InputError, match="no shift law"):
        characterised(0.7)


def test_reptates_maxwell_mode():
    """Its strain is 1, so the time is found together with α, and is less sure than the modulus."""
    found = rodclimb.characterise("giesekus", real("maxwell.gt")).summary
    (mode,) = found["modes"]
    assert mode["modulus_Pa"] == pytest.approx(1, rel=1e-3)
    assert abs(np.log(found[PSI1] / 2)) < width(found, PSI1, 2) / 20


@pytest.mark.validation
def test_polyisoprenes_start_ups_rule_out_oldroyd_b():
    found = rodclimb.characterise(["oldroyd_b", "giesekus"], real("polyisoprene*")).summary
    print(f"\nη₀ = {found[VISCOSITY_0]:.4g}, Ψ1 = {found[PSI1]:.3g}")
    assert found[VISCOSITY_0] == pytest.approx(1.09e8, rel=0.03)
    assert found["candidates"][1]["model"] == "oldroyd_b"
    assert found["candidates"][1]["ruled_out_by"] == "start-up"


@pytest.mark.validation
@pytest.mark.parametrize("suffixes", [(".tts", ".shear"), (".tts", ".shear", ".uext")])
def test_a_branched_melt_is_a_pom_pom(suffixes):
    files = [path for path in real("ldpe*") if path.suffix in suffixes]
    rows = rodclimb.characterise("all", files).summary["candidates"]
    print(f"\n{suffixes}:", *((x["model"], x["probability"], x["ruled_out_by"]) for x in rows))
    plausible = [row["model"] for row in rows if row["plausible"]]
    assert "oldroyd_b" not in plausible and (".uext" not in suffixes or plausible == ["xpp"])
