"""Errors that allow for the instrument and the model, and their way into a climb."""

import json
from pathlib import Path

import made_up_lab as lab
import numpy as np
import pytest
from support import ANNULUS

import rodclimb
from rodclimb.cases import quantities
from rodclimb_lab.inference.forward.coefficients import CLIMBING, PSI1, PSI2, VISCOSITY_0, derived

RIG = ANNULUS | {"container_radius": "3R", "fill_height": "2R", "rod_slip": 0, "refine": 0}
TRUTH = lab.THREE_MODES.replace(modes=[(1.0, 4.0), (0.1, 5.0)], **RIG)
OTHER = TRUTH.replace(model="ptt_exp", epsilon=0.8)


def export(folder, liquid=TRUTH, **how):
    return lab.export(folder / "export.txt", liquid, np.random.default_rng(1), 0.005, **how)


def holds(summary, name, liquid=TRUTH):
    errors = summary.get("derived_standard_errors") or summary["standard_errors"]
    return abs(summary[name] - derived(liquid)[name]) < 2 * errors[name]


@pytest.fixture(scope="module")
def climbs(tmp_path_factory):
    path = tmp_path_factory.mktemp("climbs") / "h.csv"
    return lab.climbs(path, TRUTH, [0.08, 0.15, 0.25, 0.35], np.random.default_rng(1), 0.003)


@pytest.fixture(scope="module")
def liquid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("liquid")
    rig = {
        name: getattr(TRUTH, name) for name in (*RIG, "rod_radius", "density", "surface_tension")
    }
    rodclimb.characterise("giesekus", export(folder), **rig).save(folder / "out")
    return rodclimb.load_case(folder / "out/case.toml")


@pytest.mark.parametrize("normal", [False, True])
def test_parallel_plates_are_modelled(tmp_path, normal):
    path = export(tmp_path, plates=True, normal=normal)
    found = rodclimb.characterise(
        "giesekus", path, reference_radius=1, priors={"flow_discrepancy": 0}
    )
    assert abs(found.case.parameters["alpha"] - 0.2) < 2 * found.standard_errors["alpha"] < 0.015
    assert max(found.summary["rms"].values()) < 0.008
    if not normal:
        assert (
            rodclimb.characterise("giesekus", path, geometry="cone").case.parameters["alpha"] < 0.16
        )


def test_a_flow_curve_with_n1_is_an_elastic_liquid(tmp_path):
    found = rodclimb.characterise("giesekus", export(tmp_path, sweep=False, normal=True)).summary
    assert found["rms"]["N1"] < 0.01
    assert all(holds(found, name) for name in (VISCOSITY_0, PSI1))
    assert "no frequency sweep" in found["warnings"][0]


def test_the_systematic_error_is_the_floor_of_an_error_bar(tmp_path):
    path = export(tmp_path)
    for given, low, high in [(0, 0, 0.004), ("5%", 0.034, 0.037)]:  # Two steps: 5 %/√2.
        found = rodclimb.characterise("giesekus", path, systematic_error=given).summary
        assert low < found["standard_errors"][VISCOSITY_0] / found[VISCOSITY_0] < high


def test_a_parameter_on_its_bound_has_a_limit_and_no_error(tmp_path):
    found = rodclimb.characterise(
        "ptt", export(tmp_path, OTHER.replace(epsilon=1)), priors={"flow_discrepancy": (0.03, 0)}
    ).summary
    assert found["standard_errors"]["epsilon"] is None
    assert 0 < found["limits"]["epsilon"][0] < found["limits"]["epsilon"][1] == 1
    assert any("misses the viscosity" in warning for warning in found["warnings"])


def test_a_short_chain_is_fitted_although_its_rest_lies_beyond_the_defaults_pole(tmp_path):
    path = export(tmp_path, TRUTH.replace(model="fene_p", max_extension=2))
    found = rodclimb.characterise("fene_p", path)
    assert found.case.parameters["max_extension"] == pytest.approx(2, rel=0.15)


def test_a_normal_force_that_is_off_does_not_move_the_viscosity(tmp_path):
    rates = np.geomspace(0.01, 30, 18)
    viscosity, first = lab.in_shear(TRUTH, rates, False)
    header = "shear rate (1/s),viscosity (Pa s),N1 (Pa)"
    np.savetxt(
        tmp_path / "a.csv", np.c_[rates, viscosity, 0.7 * first], delimiter=",", header=header
    )
    found = rodclimb.characterise("giesekus", [tmp_path / "a.csv"]).summary
    assert found[VISCOSITY_0] == pytest.approx(derived(TRUTH)[VISCOSITY_0], rel=0.01)


def test_a_liquid_that_hardly_thins_has_the_psi1_of_its_n1(tmp_path):
    boger = TRUTH.replace(model="fene_p", max_extension=300)
    found = rodclimb.characterise("giesekus", export(tmp_path, boger, sweep=False, normal=True))
    assert found.summary[PSI1] == pytest.approx(derived(boger)[PSI1], rel=0.03)


def test_a_prior_without_a_spread_keeps_its_size(tmp_path):
    errors = [
        rodclimb.characterise(
            "giesekus", export(tmp_path), priors={"modulus_noise": (size, 0)}
        ).summary["budget"][PSI1]["rheometer_noise"]
        for size in (0.005, 0.05)
    ]
    assert errors[1] > 2 * errors[0]


def test_models_are_ranked(cli):
    path = export(Path(), OTHER)
    status, out, err = cli(
        f"characterise --model giesekus --model ptt_exp --model oldroyd_b {path} --out out --json"
    )
    found = json.loads(out)
    assert (status, rodclimb.load_case("out/case.toml").model_name) == (0, "ptt_exp"), err
    rows = found["candidates"]
    assert [row["model"] for row in rows] == ["ptt_exp", "giesekus", "oldroyd_b"]
    assert rows[0]["probability"] > 0.99 and not rows[2]["plausible"]
    assert sum(row["probability"] for row in rows) == pytest.approx(1)
    assert [row[PSI1] for row in rows] == pytest.approx([found[PSI1]] * 3, rel=1e-3)
    low, high = found["intervals"]["climbing_constant_Pa_s2"]
    assert low < derived(OTHER)[CLIMBING] < high and [low, high] == found["intervals"][CLIMBING]
    assert Path("out/models.png").exists()


def test_the_case_carries_the_average_of_the_models_into_a_slow_climb(tmp_path):
    """A flow curve that hardly thins cannot tell these models apart."""
    path = lab.export(tmp_path / "a.txt", TRUTH.replace(alpha=0.05), np.random.default_rng(1), 0.03)
    found = rodclimb.characterise(
        ["giesekus", "ptt", "fene_p"], path, priors={"psi2_departure": 0.02}
    )
    summary, rows = found.summary, found.summary["candidates"]
    assert rows[1]["probability"] > 0.02
    assert summary[PSI2] == pytest.approx(sum(row["probability"] * row[PSI2] for row in rows))
    liquid = rodclimb.load_case(
        found.save(tmp_path / "out") / "case.toml", speed=0.01, defaults="paper", **RIG
    )
    run = rodclimb.solve(liquid)
    offset = summary[CLIMBING] - derived(liquid)[CLIMBING]
    error = np.hypot(found.standard_errors[CLIMBING], offset) / derived(liquid)[CLIMBING]
    assert run.standard_error / run.height == pytest.approx(error, rel=0.15)
    assert run.budget["liquid"] == pytest.approx(run.peak_standard_error)


@pytest.mark.validation
def test_a_run_carries_the_covariance(liquid, tmp_path):
    result = rodclimb.solve(liquid.replace(speed=0.25))
    names, covariance = quantities.uncertain(liquid)
    values, vectors = np.linalg.eigh(covariance)
    centre, changes = np.array([quantities.value(liquid, name) for name in names]), []
    for step in 0.2 * (vectors * np.sqrt(values.clip(0))).T:
        moved = quantities.with_values(
            result.case, dict(zip(names, (centre + step).tolist(), strict=True))
        )
        changes.append(
            (rodclimb.solve(moved.replace(uncertainty=None)).height - result.height) / 0.2
        )
    assert result.peak_standard_error == pytest.approx(np.linalg.norm(changes), rel=0.02)
    assert any("model's assumption" in warning for warning in result.warnings)
    loaded = rodclimb.load(result.save(tmp_path / "run"))
    assert loaded.summary["peak_standard_error"] == result.peak_standard_error
    grid = rodclimb.sweep(liquid, {"speed": [0.25]})
    assert grid.rows[0]["peak_standard_error"] == pytest.approx(
        result.peak_standard_error, rel=1e-3
    )


def test_an_overridden_value_drops_out_with_its_warning(liquid):
    assert "alpha" in quantities.uncertain(liquid)[0]
    fixed = liquid.replace(alpha=0.3)
    assert quantities.uncertain(fixed)[0] == quantities.uncertain(liquid)[0][:-1]
    assert quantities.warnings(fixed) == []
    assert rodclimb.solve(TRUTH.replace(speed=0.25)).summary["peak_standard_error"] is None


@pytest.mark.validation
def test_climbs_alone_inherit_the_errors_of_the_modes(liquid, climbs):
    carried, exact = (
        rodclimb.fit(c, "alpha", heights=climbs).summary
        for c in (liquid, liquid.replace(uncertainty=None))
    )
    assert holds(carried, PSI2)
    assert carried["derived_standard_errors"][PSI2] > 3 * exact["derived_standard_errors"][PSI2]


@pytest.mark.validation
def test_a_conflict_is_reported_with_what_each_side_says(tmp_path, climbs):
    found = rodclimb.fit(TRUTH, "alpha", heights=climbs, rheometer=export(tmp_path, OTHER)).summary
    assert "conflict" in found["warnings"][0]
    said = {
        side: each[PSI2]["value"] / derived(TRUTH)[PSI2] for side, each in found["conflict"].items()
    }
    assert said["rheometer"] > 1.7
    assert said["climbs"] == pytest.approx(1, abs=0.1)
    assert holds(found, PSI2)


@pytest.mark.validation
def test_the_climb_narrows_the_range_of_the_models(tmp_path, climbs):
    path, models = export(tmp_path, plates=True), ["ptt_exp", "giesekus"]
    before = rodclimb.characterise(models, path).summary["intervals"][PSI2]
    found = rodclimb.fit(
        TRUTH, heights=climbs, rheometer=path, models=models, reference_radius=1
    ).summary
    assert (found["model"], found["conflict"]) == ("giesekus", None)
    assert holds(found, PSI2)
    assert np.ptp(found["intervals"][PSI2]) < 0.6 * np.ptp(before)
    assert found["warnings"] == []
