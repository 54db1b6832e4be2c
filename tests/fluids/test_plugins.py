"""Other people's models: installed with pip, loaded from a file, or broken."""

import inspect
import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import theory
from support import ROOT, SMALL, SMALL_FLAGS, case, install, mpi, python, small, solved

import rodclimb

EXAMPLES = ROOT / "docs" / "examples"
TAU = 0.018225


@pytest.fixture(scope="module")
def examples_site(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    install(site, *(path.parent for path in EXAMPLES.glob("*/pyproject.toml")))
    return site


@pytest.fixture
def examples(examples_site, add_site):
    add_site(examples_site)


@pytest.mark.parametrize("name", ["ptt", "fene_p", "white_metzner"])
def test_an_example_is_short_and_passes_the_checks(examples, name):
    assert len(inspect.getsourcelines(rodclimb.models()[name])[0]) <= 25
    assert rodclimb.check(name)


def test_ptt_has_the_independent_height_and_oldroyd_b_as_its_limit(examples):
    assert solved("ptt", epsilon=0.25).height == pytest.approx(0.39981, rel=1e-3)
    assert small("ptt", epsilon=0).height == pytest.approx(small().height, rel=1e-7)


@pytest.mark.validation
def test_fene_p_has_the_independent_height_and_oldroyd_b_as_its_limit(examples):
    # The reference has f = (L² − 3)/(L² − tr B) with L² = 10. Here that is L² = 7 and 10τ/7.
    viscosity = 1.46 + 13.14 * 10 / 7
    fluid = {
        "viscosity": viscosity,
        "solvent_fraction": 1.46 / viscosity,
        "relaxation_time": TAU * 10 / 7,
    }
    result = solved("fene_p", max_extension=7, **fluid)
    assert result.height == pytest.approx(0.4089, rel=1e-3)
    assert result.summary["zero_shear_viscosity_Pa_s"] == pytest.approx(14.6)
    assert small("fene_p", max_extension=1e6).height == pytest.approx(small().height, rel=1e-4)


@pytest.mark.parametrize(
    "name", ["ptt", pytest.param("fene_p", marks=pytest.mark.validation), "white_metzner"]
)
def test_the_climbing_constant_predicts_a_slow_climb(examples, name):
    result = solved(name, container_radius="5R", fill_height="20R", speed=0.01)
    beta = rodclimb.rheometry(name, rates=[1]).climbing_constant_Pa_s2
    assert result.height == pytest.approx(theory.slow_rotation(result.case, beta)(1.0), rel=1e-3)


def test_a_parameter_with_a_unit_reaches_the_solver_in_its_system(examples):
    thinning = {"thinning_time": "100ms", "n": 0.5}
    rate = 7.0
    viscosity = rodclimb.rheometry("white_metzner", rates=[rate], **thinning).steady_shear[
        "viscosity_Pa_s"
    ]
    assert viscosity == pytest.approx(1.46 + 13.14 * (1 + (0.1 * rate) ** 2) ** -0.25)
    # In a narrow gap the torque per depth is that of simple shear.
    speed = rate * 0.1 / 1.05 / (2 * np.pi)
    short, long = (
        solved(
            "white_metzner",
            **thinning,
            speed=speed,
            container_radius="1.1R",
            gap="0.2R",
            fill_height=fill,
            refine=0,
        )
        for fill in ("1R", "1.5R")
    )
    R = short.case.rod_radius
    newtonian = 4 * np.pi * 2 * np.pi * speed * R**2 * 1.21 / 0.21
    assert (long.torque_N_m - short.torque_N_m) / (R / 2) == pytest.approx(
        newtonian * viscosity[0], rel=5e-3
    )
    with pytest.raises(rodclimb.InputError, match="--thinning-time"):
        case("white_metzner", thinning_time="3Pa")


@pytest.mark.validation
def test_a_model_from_a_file_runs_in_time_on_two_ranks_and_resumes(add_site, cli, tmp_path):
    source = EXAMPLES / "ptt" / "rodclimb_ptt.py"
    line = f"--model ptt --epsilon 0 {SMALL_FLAGS} --transient --ramp 0.2 --dt 0.05"
    line += " --end-time 0.1 --out run"
    done = mpi("-m", "rodclimb", "--plugin", source, *line.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    # The checkpoint names the model, and does not load it. The shipped one would stand in.
    assert "--plugin" in rodclimb.load("run").warnings[-1]
    assert cli("resume run --end-time 0.4 --plugin", source)[0] == 0
    expected = small(transient=True, ramp=0.2, end_time=0.4, dt=0.05)
    assert rodclimb.load("run").height == pytest.approx(expected.height, rel=1e-7)


def test_a_new_model_installs_passes_its_test_and_solves(add_site, cli, tmp_path):
    status, out, _ = cli("new-model my-fluid")
    assert (status, f"{sys.executable} -m pip install" in out) == (0, True)
    assert (
        cli("new-model my-fluid")[0] == cli("new-model giesekus")[0] == cli("new-model a/b")[0] == 2
    )
    install(tmp_path / "site", tmp_path / "my-fluid")
    add_site(tmp_path / "site")
    assert "2 passed" in python("-m", "pytest", "-q", "my-fluid").stdout
    model = rodclimb.models()["my-fluid"]
    result = rodclimb.solve(case(model, **SMALL), out="run")
    assert 0.9 * small().height < result.height < small().height
    assert rodclimb.load("run", model=model).case == result.case


GOOD = (EXAMPLES / "ptt" / "rodclimb_ptt.py").read_text()
BROKEN = {
    "No module named 'absent'": "import absent",
    "SystemExit": "print('noise'); raise SystemExit(1)",
    "SyntaxError": "def (",
    "no rodclimb_models()": "",
    "needs plugin API 99": GOOD.replace('"ptt"', '"future"; api_version = 99'),
    "'giesekus' is taken": GOOD.replace('"ptt"', '"giesekus"'),
    "collides with the core's --model": GOOD.replace("epsilon", "model"),
    "needs an SI unit": GOOD.replace('help="', 'unit="ms", help="'),
}


def test_broken_plugins_are_named_and_harm_no_other(add_site, cli, tmp_path):
    for index, source in enumerate(BROKEN.values()):
        info = tmp_path / f"broken{index}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: broken{index}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[rodclimb]\nbroken{index} = broken{index}\n")
        (tmp_path / f"broken{index}.py").write_text(source)
    add_site(tmp_path)
    status, out, _ = cli("models --json")
    reasons = {failure["package"]: failure["reason"] for failure in json.loads(out)["failed"]}
    assert status == 0
    for index, words in enumerate(BROKEN):
        assert words in reasons[f"broken{index}"]
    assert "absent" in cli("--model broken0")[2]
    assert cli("check --model giesekus --alpha 0.2")[0] == 0


def test_an_exception_in_a_method_is_reported_with_its_line(add_site, cli):
    source = GOOD.replace("s.G * (s.B", "s.modulus * (s.B").replace(
        "@hookimpl\ndef rodclimb_models", "def unused"
    )
    Path("mine.py").write_text(source)
    line = 1 + source[: source.index("s.modulus")].count("\n")
    status, _, err = cli("--plugin mine.py --model ptt")
    assert (status, len(err.splitlines())) == (2, 1)
    assert "Model ptt, stress: AttributeError" in err
    assert f"mine.py, line {line}" in err


def test_a_users_plugin_wins_over_a_shipped_model_of_the_same_name(examples, cli):
    listed = {model["name"]: model for model in json.loads(cli("models --json")[1])["models"]}
    assert (listed["ptt"]["package"], listed["ptt"]["replaces"]) == ("rodclimb-ptt", "rodclimb")
    assert (listed["ptt_exp"]["package"], listed["ptt_exp"]["replaces"]) == ("rodclimb", None)
    assert "replaces the fene_p that ships" in cli("models")[1]
    assert cli("new-model xpp")[0] == 0


def test_a_result_of_a_users_model_does_not_pass_for_one_of_its_shipped_namesake(add_site, cli):
    for name, words in [
        ("ptt", "computed with a plugin's ptt"),
        ("bmp", "another model called bmp"),
    ]:
        model = type("Mine", (rodclimb.models()["oldroyd_b"],), {"name": name})
        replace(small(), case=case(model, **SMALL)).save(name)
        assert rodclimb.load(name, model=model).warnings == small().warnings
        try:
            said = rodclimb.load(name).warnings[-1]
        except rodclimb.InputError as error:
            said = str(error)
        assert words in said


@pytest.mark.parametrize("name", ["larson", "ageing"])
def test_the_tutorial_shows_models_that_do_not_ship_and_pass(name, own_registry, cli):
    source = EXAMPLES / f"{name}.py"
    assert source.read_text() in (ROOT / "docs" / "tutorial.md").read_text()
    assert name not in rodclimb.models()
    assert cli(f"check --model {name} --plugin", source)[0] == 0


def test_an_incomplete_class_in_a_file_blocks_only_itself(cli, own_registry):
    source = (ROOT / "docs/examples/larson.py").read_text().partition("@hookimpl")[0]
    Path("mine.py").write_text(f'{source}\n\nclass Draft(Model):\n    name = "draft"\n')
    assert cli("check --plugin mine.py --model larson")[0] == 0
    status, _, err = cli("check --plugin mine.py --model draft")
    assert status == 2 and "stress" in err
    Path("named.py").write_text(source.replace("larson", "other") + 'class P(Model): name = "ptt"')
    assert cli("check --plugin named.py --model ptt")[0] == 2  # The shipped one must not answer.
