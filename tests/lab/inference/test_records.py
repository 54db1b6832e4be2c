"""Records as instruments write them give the liquid that made them, or no answer.

The liquid is Giesekus's with two modes. Its records come from an adaptive solver, and share no code
with the fit.
"""

from dataclasses import replace

import made_up_records as records
import made_up_spectra as spectra
import numpy as np
import openpyxl
import pytest
from made_up_transients import step
from scipy.integrate import solve_ivp

import rodclimb
from rodclimb import deadline
from rodclimb.errors import TimeIsUp
from rodclimb_lab.inference.forward.coefficients import PSI1, VISCOSITY_0
from rodclimb_lab.inference.model import priors
from rodclimb_lab.instruments import sample
from rodclimb_lab.instruments.exports import Description

ALPHA, LIQUID = 0.25, spectra.Liquid(np.array([1.5, 0.12]), np.array([14.0, 5.0]), 1.0)
TRUTH = dict(zip((VISCOSITY_0, PSI1), LIQUID.truth, strict=True))
CONE = "Geometry name\t40mm 2° cone\n"
LOGARITHMIC = np.geomspace(0.01, 25, 70)
OMEGA = np.geomspace(0.02, 200, 21)


def sheared(t, rate):
    """Return the shear stress from rest. `rate` is a function of time, or a number."""
    rate_at = rate if callable(rate) else lambda _: rate
    stress = LIQUID.solvent * np.array([rate_at(x) for x in t])
    for tau, eta in zip(LIQUID.times, LIQUID.viscosities, strict=True):

        def slope(now, flat, tau=tau):
            S, L = flat.reshape(2, 2), np.array([[0, rate_at(now)], [0, 0]])
            return (L @ S + S @ L.T + L + L.T - (S + ALPHA * S @ S) / tau).ravel()

        path = solve_ivp(slope, (0, t[-1]), np.zeros(4), "LSODA", t, rtol=1e-7, atol=1e-11)
        stress = stress + eta / tau * path.y[1]
    return stress


def modulus(t):
    return np.exp(-np.outer(t, 1 / LIQUID.times)) @ (LIQUID.viscosities / LIQUID.times)


def noisy(values, share=0.003):
    return values * np.random.default_rng(4).normal(1, share, len(values))


def sweep():
    G = LIQUID.modulus(OMEGA)
    return {"Angular frequency,rad/s": OMEGA, "G',Pa": noisy(G.real), "G'',Pa": noisy(G.imag)}


def table(columns):
    rows = np.transpose(np.broadcast_arrays(*columns.values()))
    return "\n".join([",".join(columns), *(",".join(f"{x:.10g}" for x in row) for row in rows), ""])


@pytest.fixture
def characterised(tmp_path):
    def run(*texts, name="{}.txt", **options):
        paths = [tmp_path / name.format(n) for n in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return rodclimb.characterise("giesekus", paths, **options).summary

    return run


def assert_holds(found, **factors):
    """Assert that both intervals hold the truth, and the named ones within the given factor."""
    for name, short in [(VISCOSITY_0, "viscosity"), (PSI1, "psi1")]:
        low, high = found["intervals"][name]
        assert (low or 0) < TRUTH[name] < (high or np.inf), (name, low, high)
        if short in factors:
            assert high / low < factors[short], (name, low, high)


def assert_covers_alpha(found, largest_error):
    error = found["standard_errors"]["alpha"]
    assert abs(found["parameters"]["alpha"] - ALPHA) < 2 * error < 2 * largest_error


def test_a_baseline_before_a_step_of_strain_is_no_part_of_the_relaxation(characterised):
    t = np.arange(700) * 0.02
    held = t > 1.51
    stress = noisy(0.04 * modulus(np.maximum(t - 1.5, 0))) * held
    stress += np.random.default_rng(0).normal(0, 1e-5, len(t))
    columns = {"Time (s)": t, "Strain (%)": 4 * held, "Stress (Pa)": stress}
    assert_holds(characterised(table(columns)), psi1=1.6)


def test_two_rates_in_one_table_are_one_history(characterised):
    t = np.arange(1, 601) * 0.05
    rates = np.where(t > 15.01, 0.05, 0.02)
    stress = noisy(sheared(t, lambda x: 0.05 if x > 15 else 0.02))
    stress[299] = stress[298]
    columns = {"Time (s)": t, "Shear rate (1/s)": rates, "Stress (Pa)": stress}
    assert_holds(characterised(table(columns)), viscosity=1.15, psi1=1.6)


def test_a_creep_counts_its_strain_from_its_start(characterised):
    strain = 0.2 * records.compliance(LIQUID, LOGARITHMIC)
    columns = {"Time (s)": LOGARITHMIC, "Stress (Pa)": 0.2, "Strain (%)": 7 + 100 * strain}
    assert_holds(characterised(table(columns)), viscosity=1.15, psi1=2.5)


def cycles(count, omega=0.8):
    t = np.arange(1, 40 * count + 1) * 2 * np.pi / omega / 40
    wave = 0.05 * np.exp(1j * omega * t)
    stress = (wave * LIQUID.modulus(np.array([omega]))).imag
    stress += np.random.default_rng(1).normal(0, 0.003 * stress.max(), len(t))
    return {"Time,s": t, "Strain,%": 100 * wave.imag, "Stress,Pa": stress}


def test_one_frequency_gives_no_upper_end(characterised):
    found = characterised(step("Oscillation", cycles(4)))
    assert_holds(found)
    assert found["intervals"][PSI1][1] is None


def test_more_cycles_do_not_widen_an_interval(characterised):
    few, many = (
        characterised(step("Sweep", sweep()) + step("Oscillation", cycles(n))) for n in (4, 100)
    )
    assert_holds(many, psi1=1.3)
    assert np.ptp(many["intervals"][PSI1]) < 1.02 * np.ptp(few["intervals"][PSI1])


@pytest.mark.parametrize("radius", [1, 0.75])
def test_start_ups_between_plates_follow_the_convention_of_their_radius(characterised, radius):
    """The torque is the integral of the stress over the plate, and is reported as a Newtonian
    liquid's stress at that share of the radius."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    r, text = (nodes + 1) / 2, "Geometry name\t40mm parallel plate\n" + step("Sweep", sweep())
    for rim in (0.5, 2, 6):
        stress = radius * 2 * (weights * r**2) @ [sheared(LOGARITHMIC, rim * x) for x in r]
        columns = {"Step time,s": LOGARITHMIC, "Shear rate,1/s": radius * rim}
        text += step("Stress growth", columns | {"Stress,Pa": noisy(stress)})
    found = characterised(text, reference_radius=radius)
    assert found["parameters"]["alpha"] == pytest.approx(ALPHA, rel=0.05)
    assert_holds(found, viscosity=1.1, psi1=1.3)


def test_ringing_is_left_out_by_name(characterised):
    t = np.geomspace(0.01, 12, 250)
    rings = 60 * np.exp(-t / 0.12) * np.cos(45 * t)
    columns = {"Time (s)": t, "Strain (%)": 1, "Stress (Pa)": noisy(0.01 * (modulus(t) + rings))}
    found = characterised(table(columns))
    assert any("rings" in note for note in found["notes"])
    assert_holds(found, psi1=2)


def test_a_strain_that_is_carried_over_changes_nothing(characterised):
    columns = {"Time (s)": LOGARITHMIC, "Stress (Pa)": noisy(sheared(LOGARITHMIC, 0.1))}
    anew, carried = (
        characterised(table(columns | {"Strain (%)": offset + 10 * LOGARITHMIC}))
        for offset in (0, 3e5)
    )
    assert_holds(carried, viscosity=1.3, psi1=2)
    assert carried["intervals"][PSI1] == pytest.approx(anew["intervals"][PSI1], rel=0.02)


def test_one_strong_start_up_does_not_blame_the_model(characterised):
    stress = noisy(sheared(LOGARITHMIC, 12))
    columns = {"time (s)": LOGARITHMIC, "shear rate (1/s)": 12, "stress (Pa)": stress}
    found = characterised(CONE + table(columns))
    assert_covers_alpha(found, 0.2)
    assert_holds(found)
    assert not any("misses" in warning for warning in found["warnings"])


def test_a_ramp_of_stress_with_a_compliance_is_a_flow_curve(characterised):
    rates = np.geomspace(0.005, 20, 25)
    stress = np.array([sheared(np.array([40.0]), rate)[0] for rate in rates])
    strain = 60 * np.cumsum(rates)
    columns = {"Step time,s": 60 * np.arange(1, 26), "Stress,Pa": stress, "Shear rate,1/s": rates}
    columns |= {"Viscosity,Pa.s": stress / rates, "Strain,%": 100 * strain}
    found = characterised(CONE + step("Flow ramp", columns | {"Compliance,1/Pa": strain / stress}))
    assert_holds(found, viscosity=1.15)


def test_labels_under_the_units_give_each_pair_of_columns_its_rate(tmp_path):
    book = openpyxl.Workbook()
    for row in [*np.transpose([x.split(",") for x in sweep()]), *np.transpose([*sweep().values()])]:
        book.active.append(row.tolist())
    sheet = book.create_sheet("start-up")
    for row in (["Time", "Stress"] * 2, ["s", "Pa"] * 2, ["1.0 1/s", None, "4.0 1/s", None]):
        sheet.append(row)
    columns = [x for rate in (1, 4) for x in (LOGARITHMIC, noisy(sheared(LOGARITHMIC, rate)))]
    for row in np.transpose(columns):
        sheet.append(row.tolist())
    book.save(path := tmp_path / "a.xlsx")
    found = rodclimb.characterise("giesekus", path, geometry="cone").summary
    assert_covers_alpha(found, 0.03)
    assert_holds(found, viscosity=1.1, psi1=1.3)


def test_a_gel_that_yields_is_refused_for_its_yield_stress(characterised):
    """A spring of 80 Pa in series with a slider of 15 Pa, beside a dashpot."""
    t = np.arange(600) * 2 * np.pi / 200
    strain, held = 2 * np.sin(t), [0.0]
    for change in np.diff(strain):
        held.append(np.clip(held[-1] + 80 * change, -15, 15))
    stress = noisy(np.array(held) + 0.4 * np.cos(t))
    columns = {"time (s)": t, "strain (%)": 100 * strain, "stress (Pa)": stress}
    with pytest.raises(rodclimb.ConvergenceError, match="yield stress"):
        characterised(table({name: x[399:] for name, x in columns.items()}))


def test_a_step_in_a_misread_unit_invents_no_mode(characterised):
    """Its stress is in mPa and is headed Pa."""
    columns = {"Step time,s": LOGARITHMIC, "Shear rate,1/s": 0.05}
    wrong = step("Start-up", columns | {"Stress,Pa": 1e3 * sheared(LOGARITHMIC, 0.05)})
    with pytest.raises(rodclimb.RodclimbError, match="wrong unit"):
        characterised(step("Sweep", sweep()) + wrong)


def drawn(seed):
    rng = np.random.default_rng(seed)
    liquid = spectra.drawn(rng, ("zimm", "power", "blend")[seed % 3])
    return records.drawn(liquid, rng, records.KINDS[seed % 7]), rng


def assert_alike(one, other, share):
    """Assert that the ends of the intervals agree within a fraction of their logarithmic width."""
    for name in TRUTH:
        ends, others = (np.array(x["intervals"][name], float) for x in (one, other))
        assert (np.isnan(ends) == np.isnan(others)).all()
        width = np.nan_to_num(np.log(ends[1] / ends[0]), nan=1)
        assert np.nan_to_num(np.abs(np.log(others / ends))).max() <= share * width, name


def seeds(first):
    """Seven seeds, one for each kind of record. All but three belong to the validation."""
    long = pytest.mark.validation
    return [first + n if n in (1, 2, 5) else pytest.param(first + n, marks=long) for n in range(7)]


@pytest.mark.parametrize("seed", seeds(0))
def test_units_offsets_and_the_sense_of_rotation_change_nothing(characterised, seed):
    record, rng = drawn(seed)
    plain = records.Artefacts(baseline=1.0)
    clock, strain = 10 ** rng.uniform(1, 3), 10 ** rng.uniform(-2, 1)
    other = replace(plain, clock=clock, strain=strain, minutes=True, per_cent=False, backwards=True)
    assert_alike(characterised(record.text(plain)), characterised(record.text(other)), 0.05)


@pytest.mark.parametrize("seed", seeds(7))
def test_the_length_of_a_baseline_changes_nothing(characterised, seed):
    record, rng = drawn(seed)
    short, long = (records.Artefacts(baseline=x) for x in (0.53, rng.integers(1, 6) + 0.03))
    assert_alike(characterised(record.text(short)), characterised(record.text(long)), 0.05)


@pytest.mark.parametrize("seed", seeds(14))
def test_a_baseline_or_a_late_clock_moves_no_value_by_much_of_its_interval(characterised, seed):
    """They change what is known of the moment of the start, and so the interval a little."""
    record, rng = drawn(seed)
    plain = characterised(record.text(records.Artefacts()))
    for flaws in (records.Artefacts(baseline=1.0), records.Artefacts(clock=rng.uniform(50, 900))):
        other = characterised(record.text(flaws))
        for name in (name for name in TRUTH if None not in plain["intervals"][name]):
            low, high = plain["intervals"][name]
            assert abs(np.log(other[name] / plain[name])) < 0.25 * np.log(high / low), name


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_the_files_changes_nothing(characterised, seed):
    rng = np.random.default_rng(seed)
    kinds = rng.choice(["step", "start-up", "creep", "stop"], 2, replace=False)
    liquid = replace(LIQUID, damping=lambda strain: 1 / (1 + 0.1 * strain**2))
    texts = [records.drawn(liquid, rng, kind).text(records.Artefacts.drawn(rng)) for kind in kinds]
    texts.append(step("Sweep", sweep()))
    assert_alike(characterised(*texts), characterised(*reversed(texts)), 0.05)


@pytest.mark.parametrize("seed", range(2))
def test_the_temperature_of_the_report_changes_no_inference(characterised, seed):
    rng, text = np.random.default_rng(seed), CONE
    rates = np.geomspace(0.05, 10, 10)
    stress = np.array([sheared(np.array([40.0]), rate)[0] for rate in rates])
    for celsius in (10, 25, 40):
        slower = np.exp(5000 * (1 / (273.15 + celsius) - 1 / 298.15))
        G = LIQUID.modulus(slower * OMEGA) * rng.normal(1, 0.005, len(OMEGA))
        columns = {"Angular frequency,rad/s": OMEGA, "G',Pa": G.real, "G'',Pa": G.imag}
        text += step("Sweep", columns | {"Temperature,°C": celsius})
    flow = {"Shear rate,1/s": rates, "Stress,Pa": noisy(stress), "Temperature,°C": 25}
    text += step("Flow sweep", flow)
    one, other = (characterised(text, temperature=f"{x}degC") for x in (25, rng.uniform(10, 40)))
    assert_covers_alpha(one, 0.05)
    assert other["parameters"] == pytest.approx(one["parameters"], rel=1e-3)
    errors = [x["standard_errors"]["alpha"] for x in (one, other)]
    assert errors[0] == pytest.approx(errors[1], rel=0.1)


def test_the_time_limit_ends_the_reading_of_a_file_too(tmp_path):
    (path := tmp_path / "a.txt").write_text(step("Sweep", sweep()))
    with deadline.limited(-1), pytest.raises(TimeIsUp):
        sample.read([path], "FILE", (), Description())


def test_a_prior_of_a_time_may_have_its_unit():
    assert priors.table(["step_time=20ms"])["step_time"].size == pytest.approx(0.02)
