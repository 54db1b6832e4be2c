"""A liquid at another temperature than the rheometer's."""

import json
from pathlib import Path

import made_up_lab as lab
import numpy as np
import pytest
from support import ANNULUS

import rodclimb
from rodclimb import InputError
from rodclimb.cases import casefile
from rodclimb.cases.scaling import liquid_of
from rodclimb.solution import heating
from rodclimb_lab.climbs.measurements import Reading, read_heights
from rodclimb_lab.inference.forward.coefficients import PSI1, PSI2, VISCOSITY_0, derived

RIG = ANNULUS | {"container_radius": "3R", "fill_height": "2R", "rod_slip": 0, "refine": 0}
RIG |= {"rod_radius": "5mm", "density": 950, "surface_tension": "30mN/m", "contact_angle": 90}
PLAIN = lab.THREE_MODES.replace(modes=[(1.0, 4.0), (0.1, 5.0)], speed=0.25, **RIG)
WLF = {"law": "wlf", "c1": 6, "c2": "140 K"}
TRUTH = PLAIN.replace(temperature="25degC", shift=WLF)


def wlf(celsius):
    return 10 ** (-6 * (celsius - 25) / (140 + celsius - 25))


def by_hand(a, b=1.0, liquid=PLAIN):
    modes = [(a * mode.relaxation_time, a * b * mode.viscosity) for mode in liquid.modes]
    return liquid.replace(modes=modes, solvent_viscosity=a * b * liquid.solvent_viscosity)


def exports(folder, liquids, name="oil", **how):
    rng = np.random.default_rng(0)
    return [
        lab.export(folder / f"{name}_{T}C.txt", liquid, rng, 0.005, **how)
        for T, liquid in liquids.items()
    ]


@pytest.mark.validation
def test_another_temperature_is_the_modes_shifted_by_hand(tmp_path):
    cold, plain = (
        rodclimb.solve(TRUTH.replace(temperature="295.15K")),
        rodclimb.solve(by_hand(wlf(22))),
    )
    assert [cold.height, cold.torque_N_m] == pytest.approx(
        [plain.height, plain.torque_N_m], rel=1e-9
    )
    assert cold.summary["modes"][0]["relaxation_time_s"] == pytest.approx(wlf(22))
    assert rodclimb.load(cold.save(tmp_path / "run")).case == cold.case
    grid = rodclimb.sweep(TRUTH, {"temperature": "22,25degC"}, out=tmp_path / "sweep")
    assert grid.heights[0] == pytest.approx(cold.height, rel=1e-5)


def test_a_typed_law_shifts_one_mode_and_parameters_with_units(cli):
    Path("a.toml").write_text(
        'model = "bmp"\ntemperature = "20 °C"\n[shift]\nlaw = "arrhenius"\nactivation-energy = "40 '
        'kJ/mol"\nvertical = 0.003'
    )
    a, b = np.exp(40e3 / 8.314462618 * (1 / 303.15 - 1 / 293.15)), np.exp(0.03)
    base, warm = (rodclimb.load_case("a.toml", temperature=T) for T in ("20degC", "30degC"))
    rates = np.array([3.0, 300.0])
    np.testing.assert_allclose(
        liquid_of(warm).shear_stress(rates),
        b * liquid_of(base).shear_stress(a * rates),
        rtol=1e-6,
        atol=1e-9,
    )
    assert rodclimb.Case.from_options(casefile.loads(casefile.dumps(warm), "")) == warm
    status, out, err = cli("rheometry --case a.toml --temperature 30degC --json")
    assert json.loads(out)[VISCOSITY_0] == pytest.approx(a * b * 14.6), (status, err)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"temperature": 23}, "with its unit"),
        ({"temperature": "22degC"}, "known only at 25 °C"),
        ({"shift": {"law": "wlf", "c1": 6}}, "needs c2"),
        ({"shift": WLF, "temperature": "-130degC"}, "pole"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(InputError, match=words):
        PLAIN.replace(temperature="25degC").replace(**changes)


def test_a_sweep_of_the_temperature_needs_a_law():
    with pytest.raises(InputError, match="no shift law"):
        rodclimb.sweep(PLAIN, {"temperature": "20,30degC"})


def test_wlf_is_found_with_its_errors(tmp_path):
    files = exports(tmp_path, {T: by_hand(wlf(T)) for T in (5, 20, 35, 50)}, calibration=0.01)
    found = rodclimb.characterise("giesekus", files, temperature="25degC")
    shift = found.summary["shift"]
    assert (shift["law"], "vertical_per_K" in shift, found.summary["temperature_K"]) == (
        "wlf",
        False,
        298.15,
    )
    for key, value in [("c1", 6), ("c2_K", 140)]:
        assert abs(shift[key] - value) < 2.5 * shift["standard_errors"][key] < 0.05 * value
    assert [row["a_T"] for row in shift["factors"]] == pytest.approx(
        wlf(np.array([5, 20, 35, 50])), rel=0.04
    )
    assert found.summary[PSI2] == pytest.approx(derived(PLAIN)[PSI2], rel=0.03)
    kept = rodclimb.load_case(found.save(tmp_path / "out") / "case.toml", temperature="60degC")
    assert (tmp_path / "out/shift.png").exists()
    assert any(
        "outside the measured range" in x
        for x in rodclimb.solve(kept.replace(**RIG, speed=0.25)).warnings
    )


def test_arrhenius_and_a_vertical_shift_are_chosen_when_the_data_ask(tmp_path):
    liquids = {
        T: by_hand(np.exp(5000 / (273.15 + T) - 5000 / 298.15), np.exp(0.004 * (T - 25)))
        for T in (0, 25, 50)
    }
    shift = rodclimb.characterise("giesekus", exports(tmp_path, liquids)).summary["shift"]
    assert shift["activation_energy_J_mol"] == pytest.approx(5000 * 8.3145, rel=0.01)
    assert shift["vertical_per_K"] == pytest.approx(0.004, rel=0.1)


def test_two_temperatures_leave_the_curvature_open(tmp_path):
    files = exports(tmp_path, {T: by_hand(wlf(T)) for T in (10, 40)})
    found = rodclimb.characterise("giesekus", files, temperature="25degC").summary
    assert (
        0.1 * found[PSI1]
        < abs(found[PSI1] - derived(PLAIN)[PSI1])
        < 2 * found["standard_errors"][PSI1]
    )


def test_a_flow_curve_needs_no_sweep_at_its_own_temperature(tmp_path):
    files = exports(tmp_path, {T: by_hand(wlf(T)) for T in (10, 20, 40)})
    files += exports(tmp_path, {25: PLAIN}, sweep=False)
    found = rodclimb.characterise("giesekus", files, temperature="25degC").summary
    assert found[PSI1] == pytest.approx(derived(PLAIN)[PSI1], rel=0.03)


def test_what_is_not_one_liquid_is_not_superposed(tmp_path):
    other = PLAIN.replace(modes=[(0.5, 0.2), (0.02, 4.0)])
    for liquids, words in [
        ({20: PLAIN, 30: other}, "differ in shape"),
        ({20: PLAIN, 30: by_hand(2)}, "warmer is the slower"),
    ]:
        with pytest.raises(InputError, match=words):
            rodclimb.characterise("giesekus", exports(tmp_path, liquids))
    files = exports(tmp_path, {20: PLAIN}, "xanthan") + exports(
        tmp_path, {30: by_hand(0.5)}, "gellan"
    )
    with pytest.raises(InputError, match="several samples"):
        rodclimb.characterise("giesekus", files)
    assert rodclimb.characterise("giesekus", files, step="30").summary["temperature_K"] == 303.15


@pytest.mark.validation
def test_climbs_at_their_own_temperatures_give_the_true_psi2(tmp_path):
    runs = [(0.08, 22), (0.15, 22), (0.15, 25), (0.3, 22)]
    rows = [(v, rodclimb.solve(by_hand(wlf(T)).replace(speed=v)).height, T) for v, T in runs]
    np.savetxt(path := tmp_path / "h.csv", rows, delimiter=",", header="speed (rev/s),h/R,T (°C)")
    assert rodclimb.compare(TRUTH, heights=path).rms < 1e-6
    with pytest.raises(InputError, match="no shift law"):
        rodclimb.compare(PLAIN.replace(temperature="25degC"), heights=path)
    guess, files = (
        TRUTH.replace(alpha=0.1, temperature_uncertainty="0.5K"),
        exports(tmp_path, {25: PLAIN}),
    )
    found = rodclimb.fit(guess, "alpha", heights=path, rheometer=files).summary
    low, high = found["intervals"][PSI2]
    assert (low < derived(PLAIN)[PSI2] < high, found["conflict"]) == (True, None)
    assert found[PSI2] == pytest.approx(derived(PLAIN)[PSI2], rel=0.05)
    assert max(found["budget"][PSI2], key=found["budget"][PSI2].get) == "temperature"
    # Exact heights would show the temperature by their curvature, so they get a lab's scatter.
    alone = rodclimb.fit(guess, "alpha", heights=path, priors={"climb_noise": (0.02, 0)}).summary
    # In slow flow half a kelvin moves Ψ2 by half of what it does to the climbing constant.
    slow = 0.5 * TRUTH.shift.per_kelvin(295.15) * alone["climbing_constant_Pa_s2"] / 2
    assert alone["derived_standard_errors"][PSI2] == pytest.approx(slow, rel=0.5)
    assert found["derived_standard_errors"][PSI2] > 0.5 * slow


@pytest.mark.parametrize(
    ("heading", "cell", "warmer"),
    [
        ("Temperatur in °C", "22", -3),
        ("T_K", "295.15", -3),
        ("room T (°C),liquid temperature [degC]", "19,22", -3),
        ("T", "22 °C", -3),
        ("t (s)", "22", None),
    ],
)
def test_the_column_of_temperatures(tmp_path, heading, cell, warmer):
    (tmp_path / "h.csv").write_text(f"speed (rpm),h (mm),{heading}\n8,0.1,{cell}\n")
    found = read_heights(tmp_path / "h.csv", TRUTH, Reading()).warmer
    assert (found if found is None else found[0]) == warmer
    assert read_heights(tmp_path / "h.csv", PLAIN, Reading()).warmer is None


def test_a_climb_without_a_temperature_is_at_the_rheometers_within_half_a_kelvin(tmp_path):
    (path := tmp_path / "h.csv").write_text("speed (rev/s),h/R\n0.1,0.02\n")
    files = exports(tmp_path, {25: PLAIN})
    found = rodclimb.compare(TRUTH, heights=path, rheometer=files)
    assert found.case.temperature_uncertainty == 0.5
    assert "Each kelvin changes Ψ1 by 19.7%" in found.summary["notes"][-1]  # 2 ln 10 c1/c2
    stated = TRUTH.replace(temperature_uncertainty=0)
    assert rodclimb.compare(stated, heights=path, rheometer=files).case == stated


def test_the_rods_heat():
    """A Newtonian liquid in a wide tank: ηΩ²R²/k (2 ln(Ro/R) − 1)."""
    wide = TRUTH.replace(model="oldroyd_b", container_radius="100R", speed=2)
    exact = 9.5 * (4 * np.pi * 0.005) ** 2 / 0.15 * (2 * np.log(100) - 1)
    assert heating.rise(wide) == pytest.approx(exact, rel=1e-3)
    assert f"by {exact:.2g} K" in heating.warnings(wide, 0.01)[0]
    assert heating.warnings(wide.replace(speed=0.05), 0.01) == []
