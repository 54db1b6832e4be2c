"""Tests in time are read as they were meant. The liquid is Jeffreys's."""

import numpy as np
import pytest
from made_up_transients import step

import rodclimb
from rodclimb_lab.instruments import drives, sample
from rodclimb_lab.instruments.exports import Description

T = np.geomspace(0.01, 20, 40)
MODULUS, GROWTH = 3 * np.exp(-T / 2), 0.5 + 6 * (1 - np.exp(-T / 2))
DELAYED = 0.3 * (1 - np.exp(-T / 0.15))
COMPLIANCE = T / 6.5 + DELAYED
OMEGA = np.geomspace(0.1, 100, 10)
SWEEP = step("Frequency sweep", {"omega,rad/s": OMEGA, "G',Pa": OMEGA**0.9, "G'',Pa": 2 * OMEGA})


def read(tmp_path, *texts, suffix=".txt", **said):
    paths = [tmp_path / f"{n}{suffix}" for n in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    return sample.read(paths, "FILE", (), Description(**said))


def rows(*columns, mark="\t"):
    table = np.transpose(np.broadcast_arrays(*columns))
    return "".join(mark.join(f"{x:.8g}" for x in row) + "\n" for row in table)


def assert_is(curve, quantity, y, size, before=0, lasted=0, t=T):
    """The drive has that size in the curve. It had the value `before` for the time `lasted`."""
    drive = curve.drive
    assert curve.quantity == quantity and curve.kept.all()
    if lasted:
        values = drive.at(np.array([t[-1], -0.01, 0.01 - lasted]))
        assert values == pytest.approx([size, before, before], 1e-4)
    else:
        assert drive.size == pytest.approx(size, 1e-4) and drive.times[0] > -t[0]
    assert np.array([curve.x, curve.y]) == pytest.approx(np.array([t, y]), rel=1e-4, abs=1e-5)


@pytest.mark.parametrize(
    ("suffix", "first", "quantity", "y"),
    [
        (".gt", "gamma=0.2;\nt sxy", drives.RELAXATION, 0.2 * MODULUS),
        (".creep", "stress=0.2;T=25;\nt\tstrain\ns\t-", drives.CREEP, 0.2 * COMPLIANCE),
        (".shear", "gdot=0.2;T=25;\ntime\th\ns\tPa-s", drives.STARTUP, 0.2 * GROWTH),
        (".uext", "T=25;gdot=2E-1;", drives.EXTENSION, 0.6 * GROWTH),
    ],
)
def test_reptates_files_hold_what_their_suffix_says(tmp_path, suffix, first, quantity, y):
    found = read(tmp_path, f"{first}\n{rows(T, y, 0, 200, mark=' ')}", suffix=suffix)
    (curve,) = found.curves
    assert_is(curve, quantity, y, 0.2)
    assert curve.temperature == (298.15 if "T=" in first else None)
    assert any("unit of a viscosity" in note for note in found.notes) == ("Pa-s" in first)
    if suffix != ".gt":
        with pytest.raises(rodclimb.InputError, match="how it was driven"):
            read(tmp_path, f"T=25;\n{rows(T, y)}", suffix=suffix)


@pytest.mark.parametrize("first", ["T=25;", "gamma=0;"])
def test_a_relaxation_of_reptate_without_a_strain_holds_the_modulus(tmp_path, first):
    (curve,) = read(tmp_path, f"{first}\n{rows(T, MODULUS)}", suffix=".gt").curves
    assert curve.y / curve.drive.size == pytest.approx(MODULUS, rel=1e-6)


def test_reptates_line_of_names_picks_the_columns(tmp_path):
    text = f"gdot=0.2;\nt N1 sigma_xy\n{rows(T, 7 + 0 * T, 0.2 * GROWTH, mark=' ')}"
    assert_is(read(tmp_path, text, suffix=".shear").curves[0], drives.STARTUP, 0.2 * GROWTH, 0.2)


def test_reptates_rate_of_extension_may_be_called_edot(tmp_path):
    (curve,) = read(tmp_path, f"edot=0.2;\n{rows(T, 0.6 * GROWTH)}", suffix=".uext").curves
    assert_is(curve, drives.EXTENSION, 0.6 * GROWTH, 0.2)


def test_a_recovery_finds_its_creep_in_another_file(tmp_path):
    recovery, creep = f"stress=2;rec=1;\n{rows(T, DELAYED)}", f"stress=2;\n{rows(T, COMPLIANCE)}"
    assert_is(
        read(tmp_path, recovery, creep, suffix=".creep").curves[0], "recovery", DELAYED, 0, 2, 20
    )
    assert "taken to have been steady" in read(tmp_path, recovery, suffix=".creep").notes[-1]


END = 2 * COMPLIANCE[-1]
CREEP = step("Creep", {"Step time,s": T, "Stress,Pa": 2, "Strain,%": 200 * COMPLIANCE})
BOTH = np.r_[T, 20 + T], np.repeat([2, 0], len(T)), np.r_[2 * COMPLIANCE, END - 2 * DELAYED]


@pytest.mark.parametrize(
    "text",
    [
        CREEP + step("Recovery", {"Step time,s": T, "Stress,Pa": 0, "Strain,-": END - 2 * DELAYED}),
        CREEP + step("Creep - 2", {"Step time,s": T, "Stress,Pa": 0, "Strain,%": -200 * DELAYED}),
        CREEP
        + step(
            "Recovery", {"Step time,min": T / 60, "Recoverable compliance,1/kPa": 1e3 * DELAYED}
        ),
        "time (s),shear stress (Pa),strain (-)\n" + rows(*BOTH, mark=","),
        "".join(
            f"Interval:\t{n}\nTime\tShear Stress\tShear Strain\n[s]\t[Pa]\t[1]\n{rows(*part)}"
            for n, part in enumerate(np.split(np.array(BOTH), 2, axis=1), 1)
        ),
    ],
    ids=["going on", "anew", "compliance", "one table", "one clock"],
)
def test_a_recovery_is_the_same_however_it_is_counted(tmp_path, text):
    creep, recovery = read(tmp_path, text).curves
    assert_is(creep, drives.CREEP, 2 * COMPLIANCE, 2)
    assert_is(recovery, drives.RECOVERY, 2 * DELAYED, 0, 2, 20)


@pytest.mark.parametrize(
    ("heading", "quantity", "y"),
    [
        ("relaxation modulus (Pa)", drives.RELAXATION, MODULUS),
        ("J(t) [1/Pa]", drives.CREEP, COMPLIANCE),
    ],
)
def test_a_material_function_alone_is_taken_as_linear(tmp_path, heading, quantity, y):
    found = read(tmp_path, f"t (s)\t{heading}\n{rows(T, y)}")
    (curve,) = found.curves
    assert (curve.quantity, curve.y / curve.drive.size) == (quantity, pytest.approx(y, rel=1e-6))
    assert "taken as small" in found.notes[-1]


@pytest.mark.parametrize(
    "columns",
    [
        {"extension rate (1/s)": 0.2, "extensional viscosity (Pa s)": 3 * GROWTH},
        {"Hencky strain": 0.2 * T, "tensile stress (kPa)": 0.6e-3 * GROWTH},
        {"Hencky strain": 0.2 * T, "elongational viscosity (Pa s)": 3 * GROWTH},
    ],
)
def test_an_extension_is_no_flow_curve(tmp_path, columns):
    text = "\t".join(["time (s)", *columns]) + "\n" + rows(T, *columns.values())
    (curve,) = read(tmp_path, text).curves
    assert_is(
        curve.at(curve.kept), drives.EXTENSION, (0.6 * GROWTH)[curve.kept], 0.2, t=T[curve.kept]
    )
    assert curve.kept[2:].all()


def startup(rate, stress, name="Stress growth", t=T, **more):
    return step(name, {"Step time,s": t, "Shear rate,1/s": rate, "Stress,Pa": stress} | more)


def test_a_flow_that_goes_on_or_stops_remembers_the_rate_before(tmp_path):
    t, last = np.r_[0, T], 2 * GROWTH[-1]
    faster = startup(5, np.r_[last, last + 3 * GROWTH], t=t)
    stopped = startup(0, 10 * MODULUS, "Stress relaxation")
    first, second, third = read(tmp_path, startup(2, 2 * GROWTH) + faster + stopped).curves
    assert_is(first, drives.STARTUP, 2 * GROWTH, 2)
    assert_is(second, drives.STARTUP, last + 3 * GROWTH, 5, 2, 20)
    assert_is(third, drives.RELAXATION, 10 * MODULUS, 0, 5, 20)
    rested = read(tmp_path, startup(2, 2 * GROWTH) + startup(5, 5 * GROWTH)).curves[1]
    assert_is(rested, drives.STARTUP, 5 * GROWTH, 5)


def test_a_normal_stress_counts_if_it_grows(tmp_path):
    first, noise = 4 * GROWTH**2, np.random.default_rng(0).normal(30, 1, len(T))
    assert_is(
        read(tmp_path, startup(2, 2 * GROWTH, **{"N1,Pa": first})).curves[1],
        drives.STARTUP_N1,
        first,
        2,
    )
    found = read(tmp_path, startup(2, 2 * GROWTH, **{"N1,Pa": noise}))
    assert len(found.curves) == 1 and "offset or noise" in found.notes[-1]


def test_a_slow_motor_leaves_only_a_viscosity_of_a_fast_liquid(tmp_path):
    """Its torque and displacement convert as those of the file's flow curve do."""
    rates, t = np.geomspace(0.1, 100, 7), np.geomspace(0.001, 30, 200)
    flow = {"Shear rate,1/s": rates, "Stress,Pa": 2 * rates, "Torque,μN.m": 120 * rates}
    text = step("Flow sweep", flow | {"Velocity,rad/s": rates / 12})
    for rate in (10, 30):
        reached = rate * (1 - np.exp(-t / 0.05))
        raw = {"Torque,μN.m": 126 * reached, "Displacement,rad": (rate * t - 0.05 * reached) / 12}
        text += step("Stress growth", {"Step time,s": t} | raw)
    found = read(tmp_path, text)
    curve = found.curves[1]
    assert np.array([curve.x, curve.y]) == pytest.approx(np.array([[10, 30], [2.1, 2.1]]), rel=1e-3)
    assert curve.quantity == "viscosity" and "not yet reached" in " ".join(found.notes)


def test_a_motors_rise_is_one_drive_whose_first_points_are_left_out(tmp_path):
    t = np.geomspace(0.001, 30, 200)
    rate = 1 - np.exp(-t / 0.05)
    columns = {"Step time,s": t, "Strain,-": t - 0.05 * rate, "Stress,Pa": 2 * rate + (1 - rate)}
    (curve,) = read(tmp_path, step("Stress growth", columns)).curves
    assert curve.drive.at(t[t > 0.01]) == pytest.approx(rate[t > 0.01], abs=0.015)
    assert curve.x[curve.kept][0] == pytest.approx(0.05 * np.log(20), rel=0.1)


def test_a_clock_that_counts_from_elsewhere_is_set_by_the_spacing_of_the_samples(tmp_path):
    columns = {"Time,s": 500 + T, "Shear rate,1/s": 2, "Stress,Pa": 2 * GROWTH}
    (curve,) = read(tmp_path, step("Start-up", columns)).curves
    assert curve.x == pytest.approx(T, rel=0.02)


def test_a_held_rate_is_used_only_if_it_is_called_a_start_up_or_is_alone(tmp_path):
    held = startup(2, 2 * GROWTH, "Conditioning")
    assert [row["used"] for row in read(tmp_path, held + SWEEP).steps] == [False, True]
    assert_is(read(tmp_path, held).curves[0], drives.STARTUP, 2 * GROWTH, 2)


def test_a_row_without_a_number_is_noted(tmp_path):
    found = read(tmp_path, startup(2, np.where(T[7] == T, np.nan, 2 * GROWTH)))
    assert len(found.curves[0].x) == 39 and "1 of 40 points are left out" in found.notes[-1]


def test_plates_are_taken_at_their_mean_radius(tmp_path):
    (curve,) = read(tmp_path, startup(2, 2 * GROWTH, **{"N1,Pa": GROWTH}), geometry="plates").curves
    assert_is(curve, drives.STARTUP, 0.78 * 2 * GROWTH, 0.78 * 2)


def test_cycles_are_folded_onto_one_half_without_the_offset(tmp_path):
    t = np.linspace(50, 90, 211)

    def stress(angle):
        return 4 * np.cos(angle) + np.sin(3 * angle)

    columns = {
        "Time,s": t,
        "Strain,%": 250 * np.sin(0.8 * t + 1),
        "Stress,Pa": 0.7 + stress(0.8 * t + 1),
    }
    (curve,) = read(tmp_path, step("Oscillation", columns)).curves
    assert curve.drive.frequency == pytest.approx(0.8)
    t = np.linspace(0, np.pi / 0.8, 4001)
    assert np.trapezoid(curve.drive.at(t) * np.cos(0.8 * t), t) == pytest.approx(
        2.5 * np.pi / 2, 1e-5
    )
    assert curve.y == pytest.approx(stress(0.8 * curve.x), abs=0.01)
    assert 0 < curve.x.min() < curve.x.max() < np.pi / 0.8


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            step("Recovery", {"Step time,s": T, "Stress,Pa": 0, "Strain,%": 9 - DELAYED}),
            "creep before",
        ),
        (f"time\trelaxation modulus (Pa)\n{rows(T, MODULUS)}", "time has no unit"),
        (f"time (s)\textensional viscosity (Pa s)\n{rows(T, GROWTH)}", "it has no"),
        (f"Sample name\toil\n{CREEP}Sample name\thoney\n{CREEP}", "several samples"),
    ],
    ids=range(4),
)
def test_what_is_unclear_is_refused_with_the_cause(tmp_path, text, words):
    with pytest.raises(rodclimb.InputError, match=words):
        read(tmp_path, text)


@pytest.mark.parametrize("factor", [1, 100])
def test_a_compliance_shows_the_unit_of_a_bare_strain_which_is_refused_alone(tmp_path, factor):
    columns = T, 2, 2 * factor * COMPLIANCE, COMPLIANCE
    header = "time (s)\tstress (Pa)\tstrain"
    text = f"{header}\tcreep compliance (1/Pa)\n{rows(*columns)}"
    assert_is(read(tmp_path, text).curves[0], drives.CREEP, 2 * COMPLIANCE, 2)
    with pytest.raises(rodclimb.InputError, match="its strain has no unit"):
        read(tmp_path, f"{header}\n{rows(*columns[:3])}")
