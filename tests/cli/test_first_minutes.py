"""What a newcomer reads: help, questions, notes and tables."""

import json
import re
from pathlib import Path

import click
import pytest
from support import (
    COMMANDS,
    PAPERS_FLAGS,
    SMALL_FLAGS,
    python,
    small,
)

import rodclimb
from rodclimb.cli.options import CaseCommand
from rodclimb.pictures.labels import heading, number, with_error
from rodclimb_lab.inference.forward.coefficients import PSI1, PSI2, RATIO, WORDS, changes

RAW = re.compile(r"[a-z0-9]_[a-zA-Z0-9]|\d{8}|\de[-+]0\d|\de\+")
"""A key, a number with too many digits, or a padded exponent."""


def sections(text):
    parts = re.split(r"^(\w.*):\n", text, flags=re.MULTILINE)[1:]
    found = (re.findall(r"^  ([\w-]+)", body, re.MULTILINE) for body in parts[1::2])
    return dict(zip(parts[::2], found, strict=True))


def assert_plain(text):
    assert RAW.findall(re.sub(r"oldroyd_b\w*|giesekus_\w+", "", text)) == [], text


@pytest.mark.needs_plugins
def test_help_has_the_commands_by_job_and_imports_none(cli, tmp_path):
    out = cli("--help")[1]
    experiment, *others = sections(out).values()
    assert experiment == ["characterise", "plan", "measure", "compare", "fit", "report"]
    assert set(COMMANDS) <= {*experiment, *(name for job in others for name in job)}
    assert len(out.splitlines()) <= 40 and "the options are those of `run`" in out
    imported = python("-X", "importtime", "-m", "rodclimb", "--help", cwd=tmp_path).stderr
    assert "numpy" not in imported


@pytest.mark.needs_plugins
def test_options_are_grouped_by_subject(cli):
    found = sections(cli("fit --model giesekus --help")[1])
    assert found["The liquid"][:2] == ["--model", "--alpha"]
    assert found["Options"] == ["--case", "--free"]
    assert "--rod-radius" in found["The rig"] and "--refine" in found["Numerics"]
    assert "--heights" in found["The measurements"] and "--out" in found["Output"]
    assert sections(cli("run --help")[1])["Options"] == ["--case"]


def test_a_new_command_gets_its_groups_by_its_class():
    @click.command(cls=CaseCommand)
    @click.option("--resolution")
    def new(options, resolution):
        raise rodclimb.InputError("No.")

    assert sections(new.get_help(click.Context(new)))["Options"] == ["--case", "--resolution"]


@pytest.mark.needs_plugins
@pytest.mark.parametrize(
    ("line", "likely"),
    [
        ("--model oldroyd_b --rod-radius 5 --container-radius 50mm", "5mm"),
        ("--case lab.toml", "10mm"),
        ("sweep --model oldroyd_b --container-radius 5cm --vary rod-radius=3,5", "3mm"),
        ("plan --model oldroyd_b --choose rod-radius=3,5", "3mm"),
        ("measure missing --rod-radius 5", "5mm"),
        ("measure missing --scale 0.034", "0.034mm/px"),
        ("plan --model oldroyd_b --resolution 20", "20um"),
        ("onset --model oldroyd_b --up-to 300", "300rpm"),
        ("compare --model oldroyd_b --defaults paper --profile h.csv 156", "156rpm"),
    ],
)
def test_an_error_names_the_likely_unit(cli, line, likely):
    Path("lab.toml").write_text('model = "oldroyd_b"\ngap = 10\n')
    Path("h.csv").write_text("r/R,h/R\n1,0.2\n2,0\n")
    status, _, err = cli(line)
    assert (status, err.splitlines()[-1].count(f"Did you mean {likely}?")) == (2, 1)


def test_a_run_gives_the_climb_first_and_names_its_defaults_again_from_its_case_file(cli):
    flags = f"--model oldroyd_b {SMALL_FLAGS} --contact-angle 70 --density 890+-20"
    _, out, err = cli(f"{flags} --out run")
    result = rodclimb.load("run")
    climb = re.match(r"Climb +(\S+) ± \S+ mm .*above the contact line at rest", out.split("\n")[1])
    assert float(climb[1]) == pytest.approx(1e3 * result.climb_m, abs=0.01)
    assert_plain(out)
    (note,) = re.findall("Note: .*", err)
    assert "--surface-tension 30.8mN/m" in note and "--density" not in note
    assert result.summary["defaults"]["surface_tension"] == 0.0308
    assert note in cli("--case run/case.toml")[2]
    assert "--surface-tension 30.8mN/m" in result._repr_html_()


def test_a_sweep_gives_each_climb_in_millimetres(cli):
    out = cli(f"sweep --model oldroyd_b {SMALL_FLAGS} --vary rod_radius=4,6.35mm --out s")[1]
    climbs = [float(x) for x in re.findall(r"(\S+) ± \S+ mm", out)]
    rows = json.loads(Path("s/summary.json").read_text())["rows"]
    assert climbs == pytest.approx([1e3 * row["climb_m"] for row in rows], abs=0.01)
    assert_plain(out)


@pytest.mark.needs_plugins
def test_a_fit_to_exact_heights_has_no_error_of_rounding(cli):
    """The ratio of the normal stresses does not depend on what is free."""
    rows = "".join(f"{x},{small('giesekus', speed=x).height!r},1e-13\n" for x in (0.5, 1, 1.7))
    Path("h.csv").write_text(f"speed (rev/s),h/R,sigma/R\n{rows}")
    free = "--free relaxation-time --free solvent-fraction"
    status, out, err = cli(f"fit --model giesekus {PAPERS_FLAGS} --heights h.csv {free} --out f")
    summary = json.loads(Path("f/summary.json").read_text())
    assert status == 0, err
    errors = summary["derived_standard_errors"]
    assert errors["minus_psi2_over_psi1"] == errors["zero_shear_viscosity_Pa_s"] == 0
    for name, error in (errors | summary["standard_errors"]).items():
        assert error == 0 or error > 1e-4 * abs((summary | summary["parameters"])[name]), name
    assert re.search(r"−Ψ2/Ψ1 +0\.05 \(not fitted\)", out)
    assert "relaxation time, s" in out and "RMS misfit, mm" in out
    assert_plain(out)
    assert {"speed", "relaxation_time"}.isdisjoint(summary["defaults"])
    assert "density" in summary["defaults"] and "--density 890kg/m^3" in err


@pytest.mark.parametrize("model", ["giesekus", "jsg_model1", "xpp"])
def test_rounding_does_not_pass_for_a_dependence(model):
    for n in range(12):
        one = rodclimb.Case(model, {"alpha": 0.07 * n + 1e-5}, relaxation_time=0.01 * (n + 1))
        slower = one.replace(relaxation_time=one.relaxation_time * (1 + 2e-5))
        mobile = one.replace(alpha=one.parameters["alpha"] + 2e-5)
        by_time, by_alpha = (
            dict(zip(WORDS, changes(one, x), strict=True)) for x in (slower, mobile)
        )
        assert by_time[RATIO] == by_alpha[PSI1] == 0
        assert by_time[PSI1] > 0 > by_alpha[PSI2]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (-69619949593, 31324097785, "(-7.0 ± 3.1)e10"),
        (41234.5, 1567, "41200 ± 1600"),
        (0.0999999978, 0.00996, "0.100 ± 0.010"),
        (-1e-9, 0.02, "0.000 ± 0.020"),
        (2.5e-6, 1.2e-7, "(2.50 ± 0.12)e-6"),
        (0.0, 0.0, "0 ± 0"),
    ],
)
def test_a_value_is_rounded_to_its_error(value, error, text):
    assert with_error(value, error) == text


def test_numbers_and_names_are_plain():
    assert list(map(number, (0.0999999978, 1.09e8, 12640.0, -0.0))) == [
        "0.1",
        "1.09e8",
        "12640",
        "0",
    ]
    assert heading("viscosity_2") == "viscosity of mode 2, Pa s"
    assert heading("thinning_time", rodclimb.Case("white_metzner")) == "thinning time, s"
