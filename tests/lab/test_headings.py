"""Headings, labels and grids as labs write them, and the advice where they are not enough."""

import re

import made_up
import numpy as np
import pytest
from layouts import FLOW, OMEGA, RATES, SWEEP, assert_known, flow, in_hertz, sweep, text

from rodclimb import InputError
from rodclimb_lab.instruments import sample
from rodclimb_lab.instruments.description import Description
from rodclimb_lab.instruments.quantities import LOSS, N1, STORAGE, VISCOSITY

MODULI = (STORAGE, LOSS)
TIMES = np.geomspace(0.01, 3, 25)


@pytest.fixture
def read(tmp_path):
    def read(*tables, names=("export.csv",), **said):
        for name, rows in zip(names, tables, strict=True):
            (tmp_path / name).write_text(text(rows))
        return sample.read([tmp_path / name for name in names], "FILE", (), Description(**said))

    return read


def proposed(read, rows):
    with pytest.raises(InputError, match="--columns") as refusal:
        read(rows)
    return re.findall('--columns "(.*?)"', str(refusal.value))


@pytest.mark.parametrize(
    "header",
    [
        "angular_frequency_rad_s,storage_modulus_Pa,loss_modulus_Pa",
        "omega_rad_s_1,G_prime_pa,G_double_prime_pa",
        "AngularFrequency (rad/s),StorageModulus (Pa),LossModulus (Pa)",
        "shear_rate_1_s,viscosity_Pa_s",
        "shear_rate_s_1,viscosity_pa_s",
        "shear_rate_1_per_s,shear_viscosity_Pas",
        "SHEAR_RATE_INV_S,VISCOSITY_PA_S",
        "strain_rate_per_s,apparent_viscosity_Pa_s",
        "Strain rate (1/s),Viscosity (Pa s)",
    ],
)
def test_headings_as_scripts_write_them(read, header):
    swept = header.count(",") == 2
    found = read([header.split(","), *(sweep() if swept else flow())])
    assert_known(found, MODULI if swept else [VISCOSITY])


def test_the_strain_rate_of_an_extension_is_no_shear_rate(read):
    with pytest.raises(InputError, match="of an extension"):
        read([["strain rate (1/s)", FLOW[1]], *flow()], names=["uniaxial.csv"])
    with pytest.raises(InputError, match="of an extension"):
        read([["strain_rate_1_s", "extensional_viscosity_Pa_s"], *flow()])


@pytest.mark.parametrize(
    "moduli",
    [["E' (MPa)", "E'' (MPa)"], ["E_prime_Pa", "E_double_prime_Pa"], ["Storage modulus E′", "E″"]],
)
def test_tensile_moduli_are_named(read, moduli):
    with pytest.raises(InputError, match="E′ and E″, which are tensile moduli") as refusal:
        read([["f (Hz)", *moduli], *sweep()])
    assert "--columns" not in str(refusal.value)


def test_moduli_on_two_grids_in_one_table_or_in_two_files(read):
    storage, loss = [row[:2] for row in sweep()], [row[::2] for row in sweep(omega=0.76 * OMEGA)]
    for second, rows in [(SWEEP[0], loss), ("f (Hz)", in_hertz(loss))]:
        header = [*SWEEP[:2], second, SWEEP[2], "T (°C)"]
        found = read([header, *([*a, *b, 25] for a, b in zip(storage, rows, strict=True))])
        assert_known(found, MODULI)
        assert {(curve.step, curve.temperature) for curve in found.curves} == {(1, 298.15)}
    both = [SWEEP[::2], *loss[1:]], [SWEEP[:2], *storage]
    assert_known(read(*both, names=["b.csv", "a.csv"]), MODULI)
    with pytest.raises(InputError, match="no G″ belongs to it"):
        read(*both, names=["loss_20C.csv", "storage_30C.csv"])


def test_n1_with_rates_of_its_own(read):
    first = np.transpose([0.7 * RATES, made_up.shear(0.7 * RATES)[1]])
    found = read([[*FLOW, FLOW[0], "N1 (Pa)"], *np.hstack([flow(), first]).tolist()])
    np.testing.assert_allclose(found.points(N1), first.T, 1e-5)


def test_the_pieces_of_a_master_curve_may_differ_more_than_repeats(read):
    def pieces(*levels):
        return [row for n, x in enumerate(levels) for row in sweep(x, OMEGA / 3**n)]

    assert len(read([SWEEP, *pieces(1.04, 1, 0.96)]).steps) == 1
    assert len(read([["T=25;"], *pieces(1.04, 0.96)], names=["a.tts"]).steps) == 1
    with pytest.raises(InputError, match="several liquids"):
        read([SWEEP, *pieces(1.15, 1, 0.9)])


def at_two(label):
    return [[label.format(T), *row] for T, x in [(15, 2), (25, 1)] for row in sweep(x)]


@pytest.mark.parametrize(
    ("heading", "label"), [("run", "T_{}"), ("state", "T{}"), ("sample", "oil_T{}"), ("T", "{}")]
)
def test_temperatures_without_a_unit_need_the_option(read, heading, label):
    rows = [[heading, *SWEEP], *at_two(label)]
    with pytest.raises(InputError, match="--temperature-unit degC"):
        read(rows)
    assert list(read(rows, temperature_unit="degC").by_temperature()) == [288.15, 298.15]


@pytest.mark.parametrize(
    "heading", ["T (oC)", "T (ºC)", "θ (°C)", "temp_deg_C", "Sample temperature (Celsius)"]
)
def test_other_headings_of_the_temperature(read, heading):
    assert list(read([[heading, *SWEEP], *at_two("{}")]).by_temperature()) == [288.15, 298.15]


def test_a_column_of_temperatures_without_a_unit_is_in_celsius_unless_one_is_given(read):
    rows = [["Temperature", *SWEEP], *([300, *row] for row in sweep())]
    assert "taken as in °C" in read(rows).notes[-1]
    assert list(read(rows, temperature_unit="K").by_temperature()) == [300]


@pytest.mark.parametrize(
    ("above", "heading", "cell", "words"),
    [
        ([], "Bath (°C)", 25, "`Bath (°C)` is not used"),
        ([], "Oven temp", 25, "`Oven temp` is not used"),
        ([], "Bath", "25 °C", "`Bath` is not used"),
        ([], "run", "T_25", "T_25 is not used"),
        ([["Peltier set to 25 °C"], ["Monday"]], "", "", "`Peltier set to 25 °C` is not used"),
        ([["Temperature: 30.000 °C"]], "T (°C)", 25, "The 30 °C"),
    ],
)
def test_a_temperature_that_is_not_used_gets_a_note(read, above, heading, cell, words):
    found = read([*above, [*SWEEP, heading], *([*row, cell] for row in sweep())])
    assert words in found.notes[-1]


def test_a_temperature_that_columns_skips_gets_a_note(read):
    rows = [["a", "b", "T (°C)"], *([*row, 25] for row in flow())]
    found = read(rows, headings="shear rate 1/s, viscosity Pa s")
    assert "`T (°C)` is not used" in found.notes[-1]


def test_a_frequency_without_a_unit_is_never_guessed_to_be_angular(read):
    rows = in_hertz(sweep())
    (columns,) = proposed(read, [["f", "G'", "G''"], *rows])
    assert_known(read([["f", "G'", "G''"], *rows], headings=columns), MODULI)
    both = ["omega rad/s, G' Pa, G'' Pa", "f Hz, G' Pa, G'' Pa"]
    assert proposed(read, [["frequency", "G'", "G''"], *rows]) == proposed(read, rows) == both
    shown = [[f, a, b, np.hypot(a, b) / (2 * np.pi * f)] for f, a, b in rows]
    assert proposed(read, shown) == both[1:]


def test_a_proposal_has_the_order_that_the_numbers_show(read):
    rows = [[b, a, b / a, w, 25] for w, a, b in sweep()[::-1]]
    assert proposed(read, rows)[0] == "G'' Pa, G' Pa, -, omega rad/s"
    rows = [[x * y, y, x] for x, y in flow()]
    assert proposed(read, rows) == ["shear stress Pa, viscosity Pa s, shear rate 1/s"]


def other_data():
    decay = np.exp(-TIMES[:, None] / made_up.TIMES / 5)
    growth = (1 - decay) @ made_up.VISCOSITIES
    first = (1 - decay * (1 + TIMES[:, None] / made_up.TIMES / 5)) @ made_up.VISCOSITIES
    viscosity, normal = made_up.shear(RATES)
    return {
        "extension": ([], [TIMES, 3 * growth * np.exp(TIMES)]),
        "start-up": ([], [TIMES, growth, 4 * first]),
        "relaxation": ([], [TIMES, decay @ made_up.VISCOSITIES]),
        "creep": ([], [TIMES, 0.1 + TIMES]),
        "stress and N1": ([], [RATES, normal, viscosity * RATES]),
        "climbs": ([], [[1.0, 2, 3, 4, 5, 6], [0.1, 0.4, 0.9, 1.5, 2.2, 3]]),
        "a time": (["t", "y"], [RATES, viscosity]),
        "a unit": (["x (s)", "y (Pa)"], [RATES, viscosity]),
        "steady extension": (["rate (1/s)", "eta_E_steady"], [RATES, 3 * viscosity]),
    }


@pytest.mark.parametrize("name", other_data())
def test_other_data_get_no_proposal(read, name):
    header, columns = other_data()[name]
    assert proposed(read, [header, *np.transpose(columns).tolist()]) == []
