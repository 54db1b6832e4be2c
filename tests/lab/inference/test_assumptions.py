"""Nothing is assumed about a user's experiment, and what was not measured is uncertain."""

import json
import math
from pathlib import Path

import made_up_lab as lab
import numpy as np
import pytest
from support import SMALL, SMALL_FLAGS, case, small

import rodclimb
from rodclimb.cases import casefile, experiment, quantities
from rodclimb.cases.uncertainty import Uncertainty
from rodclimb.parsing.quantity import Origin, origin_of
from rodclimb.solution import heating
from rodclimb_lab.climbs import measured
from rodclimb_lab.inference.forward.coefficients import PSI1, PSI2, derived

RIG = SMALL | {"rod_radius": "5mm", "gap": "2R", "density": 950, "surface_tension": "30mN/m"}
LIQUID = {"alpha": 0.2, "viscosity": 10, "solvent_fraction": 0.05, "relaxation_time": 0.1}
UNSTATED = case("giesekus", **RIG, **LIQUID)
KNOWN = Uncertainty("giesekus", ("relaxation_time",), (0.1,), ((1e-8,),))
ASKED = ("rod-radius", "container-radius", "fill-height", "gap", "density", "surface-tension")
SPEEDS = (0.3, 0.5, 0.8)
TRUE_ANGLE = 35


@pytest.fixture(scope="module")
def climbs():
    truth = UNSTATED.replace(rod_slip=0, contact_angle=TRUE_ANGLE)
    return [row["climb_m"] for row in rodclimb.sweep(truth, {"speed": SPEEDS}).rows]


@pytest.mark.parametrize(
    "command",
    [
        *("compare --heights h.csv", "fit --heights h.csv --free alpha", "plan", "run"),
        *("sweep --vary speed=1,2", "onset --up-to 1", "convergence", "compare --history h.csv"),
    ],
)
def test_one_message_asks_for_the_whole_rig_of_a_characterised_liquid(cli, command):
    liquid = case("giesekus", **LIQUID, uncertainty=KNOWN)
    Path("liquid.toml").write_text(casefile.dumps(liquid, only=[*LIQUID]))
    status, _, err = cli(f"{command} --case liquid.toml")
    assert status == 2 and all(f"--{name}" in err for name in (*ASKED, "defaults paper"))
    assert ("--rod-slip" in err) == ("--history" in command)
    assert [path.name for path in Path().iterdir()] == ["liquid.toml"]


def test_a_plain_runs_case_file_does_not_pass_for_the_users_rig():
    stored = rodclimb.Case.from_options(casefile.loads(casefile.dumps(case()), ""))
    with pytest.raises(rodclimb.InputError, match=r"--rod-radius.*--viscosity"):
        experiment.of_a_study(stored, "fit")


def test_the_rod_does_not_slip_unless_that_is_asked_for():
    def slip(**options):
        given = UNSTATED.replace(uncertainty=KNOWN, **options).replace(speed=1)
        text = casefile.dumps(experiment.of_a_run(given))
        return experiment.of_a_run(rodclimb.Case.from_options(casefile.loads(text, ""))).rod_slip

    assert (slip(), slip(rod_slip="free"), slip(defaults="paper")) == (0, "free", "free")


def test_an_angle_that_nobody_measured_stays_so_in_a_case_file_until_it_is_edited():
    text = casefile.dumps(experiment.of_a_study(UNSTATED, "plan"))
    for each, is_unmeasured in [(text, True), (text.replace("90.0 ± 39.0", "50 ± 3"), False)]:
        angle = rodclimb.Case.from_options(casefile.loads(each, "")).contact_angle
        assert (origin_of(angle) is Origin.UNMEASURED) == is_unmeasured


@pytest.mark.validation
def test_a_fit_covers_the_truth_without_the_angle_and_is_narrow_with_that_of_measure(
    tmp_path, climbs
):
    def fitted(angle):
        shared = measured.Shared(0, 0, 0.005, True, 1e-5, angle)
        (path := tmp_path / "h.csv").write_bytes(
            measured.heights(SPEEDS, climbs, [1e-6] * 3, shared)
        )
        found = rodclimb.fit(UNSTATED.replace(alpha=0.1), "alpha", heights=path)
        error = found.summary["derived_standard_errors"][PSI2]
        assert abs(found.summary[PSI2] - derived(UNSTATED)[PSI2]) < 2 * error
        return found, error

    (_, wide), (found, narrow) = fitted(None), fitted((TRUE_ANGLE, 1))
    assert narrow < wide / 3
    assert quantities.stated(found.case) == {"contact_angle": 1, "rod_radius": 1e-5}


def test_a_column_headed_climb_counts_from_the_line_at_rest(tmp_path, climbs):
    rig = UNSTATED.replace(contact_angle=TRUE_ANGLE)
    (path := tmp_path / "h.csv").write_text(f"speed (rev/s),climb (m)\n{SPEEDS[0]},{climbs[0]}\n")
    assert rodclimb.compare(rig, heights=path).rms < 1e-3
    assert rodclimb.compare(rig, heights=path, heights_from="level").rms > 0.1


@pytest.mark.validation
def test_a_climbs_error_is_the_change_of_the_climb_and_not_of_the_height():
    run = rodclimb.solve(case(**SMALL, contact_angle="60+-3", rod_radius="6.35+-0.1mm"))
    for name, step, error in [("contact_angle", 1, 3), ("rod_radius", 1e-4, 1e-4)]:
        value = float(getattr(run.case, name))
        below, above = (
            small(**{"contact_angle": 60, name: value + x}).climb_m for x in (-step, step)
        )
        expected = abs(above - below) / (2 * step) * error
        assert run.climb_budget_m[name] == pytest.approx(expected, rel=0.05)
    assert run.climb_budget_m["contact_angle"] < 0.2 * run.budget["contact_angle"] * 0.00635


def test_without_a_shift_law_a_temperatures_error_and_the_rods_heat_still_count():
    """A slow climb is proportional to Ψ1, which a typical shift law lowers by 10 % per kelvin."""
    slow = case(**SMALL, speed=0.2, density="1kg/m^3", gravity="8731m/s^2")
    run = rodclimb.solve(slow.replace(temperature="25+-0.5degC"))
    assert run.budget["temperature"] == pytest.approx(0.05 * run.height, rel=0.02)
    expected = 0.1 * heating.rise(run.case) / 2 * run.height
    assert run.budget["rod_heating"] == pytest.approx(expected, rel=0.02)


def test_an_export_without_a_geometry_has_errors_that_cover_parallel_plates(tmp_path):
    path = lab.export(
        tmp_path / "a.txt", lab.THREE_MODES, np.random.default_rng(2), 0.005, plates=True
    )
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(line for line in lines if "plate" not in line.lower()))
    found = rodclimb.characterise("giesekus", path)
    assert 0.05 < 0.2 - found.case.parameters["alpha"] < 2 * found.standard_errors["alpha"]
    assert found.standard_errors[PSI1] < 0.05 * found.summary[PSI1]


def test_a_torque_that_contradicts_the_viscosity_widens_the_fit(tmp_path):
    def error(factor):
        runs = [small(speed=x) for x in (0.5, 1)]
        rows = "".join(f"{x.speed},{x.height},1e-4,{factor * x.torque_N_m}\n" for x in runs)
        (path := tmp_path / "h.csv").write_text(f"speed (rev/s),h/R,sigma/R,torque (N m)\n{rows}")
        found = rodclimb.fit(case(**SMALL, defaults="paper"), "relaxation_time", heights=path)
        return found.standard_errors["relaxation_time"] / found.case.relaxation_time

    assert error(1) < 0.02 and error(1.3) == pytest.approx(0.3, rel=0.3)


def test_a_sweep_prints_its_cases_warnings_and_its_report_says_what_was_assumed(cli):
    line = f"sweep --model jsg_model1 {SMALL_FLAGS} --vary a=0.7,1 --speed 0.5 --out a --json"
    _, out, err = cli(line)
    assert "Warning: At a = 0.7: This fluid's zero-shear viscosity" in err
    page = rodclimb.report("a").read_text()
    assert "not given, but assumed" in page and page.count("zero-shear viscosity is") == 1
    assert math.isclose(json.loads(out)["defaults"]["density"], 890)
