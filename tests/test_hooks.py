"""Strangers' plugins: those of the manual, installed with pip, and broken ones."""

import json
import os
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ANNULUS, ROOT, SMALL, SMALL_FLAGS, case, install, python, small

import rodclimb
from rodclimb import hooks
from rodclimb.solution import observables

EXAMPLES = ROOT / "docs/examples/extending"
SHIPPED = "lab,camera,report,paper"
HEAD = "import click\nfrom rodclimb.plugin import *\n"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    install(folder, *(path.parent for path in EXAMPLES.glob("*/pyproject.toml")))
    return folder


@pytest.fixture
def examples(site, add_site):
    add_site(site)


def installed(folder, add_site, **sources):
    for name, source in sources.items():
        (info := folder / f"{name}-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[rodclimb]\n{name} = {name}\n")
        (folder / f"{name}.py").write_text(HEAD + source)
    add_site(folder)


def test_the_manual_shows_each_example_as_it_is():
    manual = "".join((ROOT / f"docs/{name}.md").read_text() for name in ("extending", "drives"))
    sources = list(EXAMPLES.rglob("*.py"))
    assert len(sources) == 6
    assert [path.name for path in sources if path.read_text() not in manual] == []


def test_a_strangers_command_finds_a_speed_and_its_result_loads(examples, cli):
    wanted = small(speed=1.2).climb_m
    line = f"speed-for --model oldroyd_b {SMALL_FLAGS} --climb {wanted}m --out found --json"
    status, out, err = cli(line)
    assert status == 0, err
    assert json.loads(out)["speed_rps"] == pytest.approx(1.2, rel=1e-5)
    loaded = rodclimb.load("found")
    assert (type(loaded), loaded.kind, loaded.version) == (rodclimb.SpeedFor, "speed-for", 1)
    assert loaded.case.speed == json.loads(out)["speed_rps"]
    assert rodclimb.speed_for.__module__ == "rodclimb_speed_search"
    assert "speed-for" in cli("--help")[1]
    if not os.environ.get(hooks.DISABLE):
        assert "1.2" in rodclimb.report("found").read_text()


def test_a_strangers_observable_has_its_exact_value_and_appears_everywhere(examples, cli):
    slow = case(**SMALL | ANNULUS, speed=0.01, rod_slip=0).replace(refine=2)
    result = rodclimb.solve(slow)
    R, omega, a = slow.rod_radius, 2 * np.pi * slow.speed, 4
    # Couette's swirl is ΩR (a²/x − x)/(a² − 1) at x = r/R.
    squares = (a**4 * np.log(a) - a**2 * (a**2 - 1) + (a**4 - 1) / 4) / (a**2 - 1) ** 2
    energy = np.pi * slow.density * omega**2 * R**4 * slow.fill_height * squares
    assert result.summary["kinetic_energy_J"] == pytest.approx(energy, rel=1e-4)
    swirl = omega * R * (a**2 / 2.5 - 2.5) / (a**2 - 1)
    assert result.observables["swirl_m_per_s"] == pytest.approx(swirl, rel=1e-3)
    by_speed = result.sensitivities("speed")["speed"]["kinetic_energy_J"]
    assert by_speed == pytest.approx(2 * energy / slow.speed, rel=1e-3)
    energies = rodclimb.sweep(slow, {"speed": [0.01, 0.02]}).to_xarray()["kinetic_energy_J"]
    assert energies.sel(speed=0.02) == pytest.approx(4 * energy, rel=1e-3)
    assert energies.attrs["units"] == "J"
    status, out, _ = cli(
        f"--model oldroyd_b {SMALL_FLAGS} --transient --end-time 0.2 --dt 0.1 --out run"
    )
    assert (status, "Kinetic energy" in out) == (0, True)
    column = np.genfromtxt("run/history.csv", delimiter=",", names=True)["kinetic_energy_J"]
    assert column[0] == 0 < column[1] < column[2]
    assert rodclimb.load("run").history.kinetic_energy_J == pytest.approx(column)


def test_a_run_goes_on_with_an_observable_that_it_did_not_have(site, add_site, tmp_path):
    moving = case(**SMALL, transient=True, end_time=0.2, dt=0.1)
    rodclimb.solve(moving, out=tmp_path / "run")
    add_site(site)
    history = rodclimb.resume(tmp_path / "run", end_time=0.4).history
    assert np.isnan(history.kinetic_energy_J).tolist() == [True] * 3 + [False] * 2
    assert np.isfinite(history.torque_N_m).all()
    done = python(
        "-m",
        "rodclimb",
        "resume",
        "run",
        "--end-time",
        "0.6",
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": ""},
    )
    assert "no values of kinetic_energy_J, swirl_m_per_s in the later steps" in done.stderr


@pytest.mark.needs_plugins
def test_a_strangers_reader_gives_the_liquid_of_a_made_up_instrument(examples, tmp_path):
    hertz = np.geomspace(0.01, 30, 25)
    x = 2 * np.pi * hertz * 0.2
    points = np.transpose([hertz, 0.05 * x**2 / (1 + x**2), 0.05 * x / (1 + x**2)]).tolist()
    content = {
        "instrument": "acme-3000",
        "tests": [{"label": "a", "celsius": 30, "points": points}],
    }
    (path := tmp_path / "oil.json").write_text(json.dumps(content))
    summary = rodclimb.characterise("oldroyd_b", path).summary
    assert summary["zero_shear_viscosity_Pa_s"] == pytest.approx(10, rel=0.01)
    assert summary["temperature_K"] == pytest.approx(303.15)
    inputs = [entry["name"] for entry in summary["provenance"]["inputs"]]
    assert inputs == ["oil.json", "rodclimb_energy.py"]
    path.write_text(json.dumps({"instrument": "acme-3000"}))
    with pytest.raises(
        rodclimb.InputError, match=r"the reader Acme has failed on it: KeyError.*acme.py, line"
    ):
        rodclimb.characterise("oldroyd_b", path)


def test_scipys_optimiser_finds_the_mobility_of_an_independent_solvers_climb(capsys):
    script = EXAMPLES / "fit_with_scipy.py"
    assert len(script.read_text().splitlines()) < 20
    runpy.run_path(str(script))
    assert capsys.readouterr().out == "alpha = 0.100\n"


BROKEN = {
    "typo": ("@hookimpl\ndef rodclimb_observable(): return []", "The hooks are rodclimb_commands"),
    "optional": ("@hookimpl(optionalhook=True)\ndef rodclimb_comands(): return []", "is no hook"),
    "unmarked": ("def rodclimb_commands(): return []", "is not marked @hookimpl"),
    "raises": ("@hookimpl\ndef rodclimb_commands(): return 1 / 0", "ZeroDivisionError"),
    "wrong": ("@hookimpl\ndef rodclimb_observables(): return [3]", "which is no Observable"),
    "greedy": (
        "@hookimpl\ndef rodclimb_commands(): return [click.Command('run')]",
        "is taken by core",
    ),
    "reserved": (
        "@hookimpl\ndef rodclimb_observables(): return [Observable('height', len)]",
        "needs a name",
    ),
}


def test_broken_hooks_are_named_and_take_nothing_else_down(add_site, cli, tmp_path):
    failing = (
        "@hookimpl\ndef rodclimb_observables(): return [Observable('bad', lambda flow: 1 / 0)]"
    )
    installed(
        tmp_path, add_site, failing=failing, **{k: source for k, (source, _) in BROKEN.items()}
    )
    listed = {row["name"]: row for row in json.loads(cli("plugins --json")[1])["plugins"]}
    for name, (_, words) in BROKEN.items():
        assert (listed[name]["status"], words in listed[name]["errors"][0]) == ("failed", True)
    assert listed["giesekus"]["adds"] == {"rodclimb_models": ["giesekus"]}
    status, out, err = cli(f"--model oldroyd_b {SMALL_FLAGS} --json")
    summary = json.loads(out)
    assert (status, summary["bad"], summary["warning_codes"][-1]) == (0, None, "observable_failed")
    assert summary["height"] == pytest.approx(small().height)
    assert "typo is left out: rodclimb_observable is no hook" in err


def test_a_file_may_add_a_plain_click_command_and_its_unknown_hook_is_an_error(cli, own_registry):
    hello = "click.command('hello')(lambda: click.echo('hi'))"
    Path("mine.py").write_text(f"{HEAD}@hookimpl\ndef rodclimb_commands(): return [{hello}]")
    assert cli("hello --plugin mine.py")[:2] == (0, "hi\n")
    Path("typo.py").write_text(HEAD + BROKEN["typo"][0])
    status, _, err = cli("models --plugin typo.py")
    assert (status, "Did you mean rodclimb_observables?" in err) == (2, True)


def test_no_observable_can_take_a_key_of_a_summary():
    summary = small().summary
    assert summary.keys() - summary["observables"].keys() <= observables.RESERVED


def test_the_core_works_with_the_shipped_plugins_disabled(cli, own_registry, monkeypatch):
    monkeypatch.setenv(hooks.DISABLE, SHIPPED)
    mine = f"--model oldroyd_b {SMALL_FLAGS}"
    for line in [
        f"{mine} --out run",
        "resume run --speed 1",
        "export run",
        "check --model oldroyd_b",
        f"sweep {mine} --vary speed=1",
    ]:
        assert cli(line)[0] == 0
    status, _, err = cli("fit --help")
    assert (status, "RODCLIMB_DISABLE leaves out" in err) == (2, True)
    assert not hasattr(rodclimb, "fit")
    monkeypatch.setenv(hooks.DISABLE, "lob")
    hooks.installed.cache_clear()
    assert "Did you mean lab?" in cli("plugins")[2]


@pytest.mark.parametrize("line", ["--help", f"--model oldroyd_b {SMALL_FLAGS}"])
def test_the_help_and_a_run_import_only_the_entry_points_of_the_shipped_plugins(line, tmp_path):
    done = python("-X", "importtime", "-m", "rodclimb", *line.split(), cwd=tmp_path)
    imported = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
    assert (done.returncode, "rodclimb.plugin" in imported) == (0, True)
    inner = tuple(f"rodclimb_{name}." for name in SHIPPED.split(","))
    assert [name for name in imported if name.startswith((*inner, "xarray"))] == []
    assert ("numpy" in imported) == (line != "--help")


def test_the_manuals_command_can_be_tried_without_installing_it(cli, own_registry, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for name in ("rodclimb_speed_for", "rodclimb_speed_search"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    status, out, _ = cli(
        "--plugin", EXAMPLES / "speed_for/rodclimb_speed_for.py", "speed-for", "--help"
    )
    assert (status, "--climb" in out) == (0, True)


def test_a_fault_in_a_strangers_command_is_its_plugins(cli, own_registry):
    failing = "click.command('fail')(lambda: 1 / 0)"
    Path("faulty.py").write_text(f"{HEAD}@hookimpl\ndef rodclimb_commands(): return [{failing}]")
    status, _, err = cli("fail --plugin faulty.py")
    assert (status, "ZeroDivisionError" in err, "faulty.py, line 4" in err) == (2, True, True)
