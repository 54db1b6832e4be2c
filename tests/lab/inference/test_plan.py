"""Plans for one-mode liquids in a coarse rig."""

import csv
import json

import made_up_lab as lab
import numpy as np
import pytest
from support import ANNULUS, case

import rodclimb
from rodclimb_lab.inference.forward.coefficients import PSI2, derived
from rodclimb_lab.inference.planning import design, limits

RIG = ANNULUS | {"container_radius": "3R", "fill_height": "2R", "rod_slip": 0, "refine": 0}
RIG |= {"rod_radius": 0.005, "density": 950, "surface_tension": 0.03, "contact_angle": 90}
TRUTH = case("giesekus", alpha=0.2, modes=[(0.3, 10)], solvent_viscosity=1, **RIG)


@pytest.fixture(scope="module")
def liquid(tmp_path_factory):
    path = tmp_path_factory.mktemp("liquid") / "a.txt"
    lab.export(path, TRUTH, np.random.default_rng(0), 0.005)
    return rodclimb.characterise("giesekus", path).case.replace(**RIG, temperature_uncertainty=0)


def test_a_plan_is_filled_in_and_fitted_as_it_promised(cli, liquid):
    plan = rodclimb.plan(liquid, resolution="10um", points=4, up_to="33rpm")
    folder, speeds = plan.save("plan"), plan.speeds_rps
    assert len(set(speeds)) == 4 and max(speeds) <= 0.55 and plan.measurable
    assert plan.summary["volume_m3"] == pytest.approx(np.pi * (15**2 - 5**2) * 10e-9)
    assert np.linalg.norm([*plan.summary["budget"][PSI2].values()]) == pytest.approx(
        plan.standard_error, rel=1e-3
    )
    runs = rodclimb.sweep(TRUTH, {"speed": speeds}).rows
    assert plan.climbs_m == pytest.approx([row["climb_m"] for row in runs], rel=0.05)
    assert plan.summary["torques_N_m"] == pytest.approx(
        [row["torque_N_m"] for row in runs], rel=0.02
    )
    header, *rows = csv.reader((folder / "heights.csv").read_text().splitlines())
    filled = [
        (speed, 1e3 * run["climb_m"], error)
        for (speed, _, error), run in zip(rows, runs, strict=True)
    ]
    with (folder / "heights.csv").open("w") as file:
        csv.writer(file).writerows([header, *filled])
    status, out, err = cli("fit --case plan/case.toml --heights plan/heights.csv --json")
    assert status == 0, err
    assert json.loads(out)[PSI2] == pytest.approx(derived(TRUTH)[PSI2], rel=0.05)
    worst = plan.summary["standard_errors_if_the_law_misses"][PSI2]
    # The promise is a median, and climbs without noise are at the good end of what can happen.
    printed = json.loads(out)["derived_standard_errors"][PSI2]
    assert plan.standard_error / 2 < printed < plan.standard_error < worst
    with pytest.raises(rodclimb.InputError, match=r"heights\.csv is in the way"):
        plan.save("plan", force=True)


@pytest.mark.validation
def test_the_torque_bounds_the_speed_of_each_rod_and_the_thermometer_is_named(cli, liquid):
    shift = {"law": "arrhenius", "activation_energy": "60 kJ/mol", "reference": "25 degC"}
    warm = liquid.replace(temperature="25 ± 1 degC", shift=shift, rod_radius="5 ± 0.01 mm")
    plan = rodclimb.plan(warm, resolution="2um", choose="rod-radius=4mm,8mm", max_torque="30uN.m")
    rigs = plan.summary["rigs"]
    assert {rig["limit"] for rig in rigs} == {limits.TORQUE} and max(
        plan.summary["torques_N_m"]
    ) < 30e-6
    assert [rig["rod_radius_m"] for rig in rigs] == [
        0.004,
        0.008,
    ] and plan.case.rod_radius.error == pytest.approx(1e-5)
    assert "The thermometer limits" in plan.verdict


def test_a_liquid_that_hardly_climbs_cannot_be_measured(cli):
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in RIG.items())
    line = f"plan --model giesekus --alpha 0.2 --viscosity 2 --defaults paper {flags} --up-to 60rpm"
    status, out, _ = cli(f"{line} --relaxation-time 2ms")
    assert status == 0 and out.startswith("Ψ2 cannot be measured with this rig.")
    assert "a faster drive" in out and "a resolution of" in out
    assert "no normal stresses" in cli(f"{line} --relaxation-time 0")[1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--resolution 20", "20um"),
        ("--points 0", "--points must be at least 1"),
        ("--choose viscosity=1,2", "--choose needs one of rod-radius"),
        ("--choose rod-radius=1:9:20", "from 1 to 12"),
        ("--max-torque 3mm", "--max-torque cannot be given in"),
        ("--pinned", "does not climb"),
    ],
)
def test_bad_input_is_named(cli, flags, cause):
    status, _, err = cli(f"plan --model oldroyd_b --defaults paper {flags}")
    assert (status, cause in err) == (2, True), err


def test_the_wait_outlasts_the_known_decay_of_the_papers_fluid():
    # Its slowest disturbance decays at 1.065 /s.
    wait = design.settling(case(), 2.6e-3, 20e-6)
    assert 1 < wait * 1.065 / np.log(1300) < 3


@pytest.mark.parametrize(
    ("changes", "limit"),
    [
        ({"speed": 0.3}, None),
        ({"speed": 3}, limits.ELASTIC),
        ({"speed": 2, "modes": [(0.01, 0.005)], "solvent_viscosity": 0.001}, limits.VORTICES),
        ({"speed": 1, "modes": [(0.01, 500)]}, limits.HEAT),
    ],
)
def test_limits_that_need_no_solve(changes, limit):
    assert limits.Limits().beforehand(TRUTH.replace(**changes)) == limit
