"""A spectrum reads the same from Python values, a table and a case file."""

import pickle
from pathlib import Path

import made_up
import numpy as np
import pytest
from support import case

import rodclimb
from rodclimb.cases import casefile

TWO = [{"relaxation-time": "100 ms", "modulus": "20 Pa", "alpha": 0.3}, (0.01, "4000 mPa s")]


def test_a_case_holds_the_totals_and_survives_its_file(tmp_path):
    liquid = case("giesekus", modes=TWO, solvent_viscosity="2 Pa s")
    assert (liquid.viscosity, liquid.solvent_fraction, liquid.relaxation_time) == (8, 0.25, 0.1)
    (tmp_path / "case.toml").write_text(casefile.dumps(liquid))
    assert (
        rodclimb.load_case(tmp_path / "case.toml") == liquid == pickle.loads(pickle.dumps(liquid))
    )
    assert len({liquid, liquid.replace(speed=1.7)}) == 1
    assert liquid.replace(modes=None, viscosity=3) == case("giesekus", viscosity=3)


@pytest.mark.parametrize(
    "content",
    [
        "relaxation-time,viscosity\n0.1,2\n0.01,4\n",
        "Sample 3\n\nMode;Tau (ms);G [kPa]\n1;100;0,02\n2;10;0,4\n",
        "λ\tη\ns\tmPa.s\n0.1\t2000\n0.01\t4000\n",
        "TAU (S),G (PA),Remarks\n0.1,20,slow\n0.01,400,\n",
        "relaxation time,modulus\n100 ms,20 Pa\n0.01 s,400 Pa\n",
        "# Maxwell modes\n2\n#   i\ttau_i\tG_i\n   1\t1e-01\t2e+01\n   2\t0.01\t400\n",
    ],
)
def test_a_file_of_modes_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "spectrum.txt").write_text(content, "utf-16")
    (tmp_path / "case.toml").write_text('model = "oldroyd_b"\nmodes = "spectrum.txt"')
    modes = rodclimb.load_case(tmp_path / "case.toml").modes
    np.testing.assert_allclose(
        [(m.relaxation_time, m.viscosity) for m in modes], [(0.1, 2), (0.01, 4)]
    )


@pytest.mark.parametrize(
    ("content", "more", "words"),
    [
        ("tau,eta\n1,1\n", "--viscosity 14.6", "--viscosity cannot be given beside modes"),
        ("tau,eta\n" + "1,1\n" * 13, "", "Fit fewer modes"),
        ("tau,eta\n1,1\n0,1\n", "", "mode 2: relaxation-time must be above 0"),
        ("tau,eta,alfa\n1,1,0.2\n", "", "Did you mean alpha?"),
        ("tau,eta,alpha\n1,1,2\n", "", "alpha must be at least 0 and at most 1"),
        ("tau,eta,G\n1,1,2\n", "", "not its modulus times"),
        ("3\n1 0.1 20\n2 0.01 400\n", "", "announces 3 modes and has 2"),
        ("0.1 20\n0.01 400\n", "", "neither the headings"),
    ],
)
def test_bad_modes_are_refused_with_the_cause(cli, content, more, words):
    Path("modes.csv").write_text(content)
    status, _, err = cli(f"--model giesekus --modes modes.csv {more}")
    assert status == 2
    assert words in err


def test_the_rheometry_of_several_modes_is_the_sum_of_their_formulas():
    found = rodclimb.rheometry(case(**made_up.LIQUID), rates=made_up.RATES[::5])
    rates, shear = made_up.RATES[::5], found.steady_shear
    ours = [shear["viscosity_Pa_s"], shear["psi1_Pa_s2"] * rates**2]
    np.testing.assert_allclose(ours, made_up.shear(rates), rtol=1e-7)
    np.testing.assert_allclose(found.oscillation["storage_modulus_Pa"], made_up.moduli(rates)[0])
    assert found.startup_shear["viscosity_Pa_s"][200] == pytest.approx(ours[0][0], rel=1e-3)
    assert found.climbing_constant_Pa_s2 == pytest.approx(made_up.PSI1 / 2 + 2 * made_up.PSI2)
