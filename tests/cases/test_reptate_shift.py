"""RepTate's shift constants, against its own formulas. Temperatures are in °C, as it has them."""

import numpy as np
import pytest

import rodclimb
from rodclimb_lab.instruments.formats import reptate_shift

ZERO = 273.15
OLDER = "C1=8.7721;C2=114.03;Rho0=0.928;C3=0.61;T=-35;CTg=14.65;dx12=0;isof=true;Mw=94.9;chem=PI"
NEWER = "Mw=5;T=25.0;B1=600;B2=140;CTg=12;Tr=25;dx12=0.1;iso=True;logalpha=-3.2;vert=True"


def read(line):
    return reptate_shift.read(dict(pair.split("=") for pair in line.split(";")))


def test_polyisoprenes_rate_at_minus_ten_degrees_becomes_that_of_its_shifted_start_up():
    shift, note = read(OLDER)
    assert 0.03 * shift.factors(ZERO - 10)[0] == pytest.approx(0.0002286, rel=3e-4)
    assert "c1 = 8.772 and c2 = 79.03 K at -35.15 °C" in note
    assert "labelled -35 °C" in note


@pytest.mark.parametrize(("T", "curvature"), [(-40, 5e-4), (-10, 0.006), (25, 0.03)])
@pytest.mark.parametrize(("flag", "d"), [("true", 14.65 / 94.9), ("false", 0)])
def test_the_older_constants_give_reptates_factors(T, curvature, flag, d):
    shift, _ = read(OLDER.replace("true", flag))
    times, moduli = shift.factors(ZERO + T)[0], shift.factors(ZERO + T, ZERO - 35)[1]
    assert times == pytest.approx(10 ** (-8.7721 * (T + 35 + d) / (T + 114.03 + d)), rel=1e-8)
    density = (928 - 0.61 * T) / (928 + 0.61 * 35)
    assert moduli == pytest.approx(density * (ZERO + T) / (ZERO - 35), rel=curvature)


@pytest.mark.parametrize("T", [0, 25, 50])
@pytest.mark.parametrize(("flag", "d"), [("True", 12 / 5 - 6.87), ("False", 0)])
def test_the_newer_constants_give_reptates_factors(T, flag, d):
    shift, _ = read(NEWER.replace("iso=True", f"iso={flag}"))
    times, moduli = shift.factors(ZERO + T)[0], shift.factors(ZERO + T, ZERO + 25)[1]
    assert times == pytest.approx(10 ** (-600 * (T - 25 + d) / 165 / (140 + d + T)), rel=1e-8)
    density = (1 + 10**-3.2 * 25) / (1 + 10**-3.2 * T)
    assert moduli == pytest.approx(density * (ZERO + T) / (ZERO + 25), rel=0.004)


def test_a_curve_without_a_vertical_shift_gives_none_and_one_without_constants_no_note():
    assert read(NEWER.replace("vert=True", "vert=False"))[0].vertical is None
    assert read("T=160;chem=PE;Mw=300;CTg=14.65;isof=true") == (None, "")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("C1=8.86;C2=101.6;T=160", "may count from 0 °C"),
        ("B1=600;T=25", "B2 is missing"),
        ("B1=600;B2=140", "T is missing"),
        ("B1=600;B2=-25;T=25", "no WLF law"),
        (OLDER.replace("Mw=94.9", "Mw=0"), "Mw above 0"),
        (OLDER.replace("8.7721", "nan"), "C1 needs a finite number"),
        (NEWER.replace("-3.2", "400"), "logalpha"),
    ],
)
def test_constants_that_define_no_shift_law_are_left_out_with_the_cause(line, words):
    shift, note = read(line)
    assert shift is None
    assert words in note


@pytest.mark.needs_plugins
def test_a_master_curve_brings_its_shift_law_to_the_liquid(tmp_path):
    omega = np.geomspace(0.01, 100, 25)
    modulus = 1000j * omega / (1 + 1j * omega) + 10j * omega
    rows = np.transpose([omega, modulus.real, modulus.imag])
    np.savetxt(path := tmp_path / "a.tts", rows, header=OLDER, comments="")
    own, warm = (
        rodclimb.characterise("oldroyd_b", path, **x).summary
        for x in ({}, {"temperature": "-10degC"})
    )
    assert own["temperature_K"] == pytest.approx(ZERO - 35.154, abs=1e-3)
    assert own["zero_shear_viscosity_Pa_s"] == pytest.approx(1010, rel=0.01)
    assert warm["modes"][0]["relaxation_time_s"] == pytest.approx(0.0002286 / 0.03, rel=0.01)
    assert any("c2 = 79.03 K" in note for note in own["notes"])
