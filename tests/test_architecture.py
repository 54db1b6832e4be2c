"""The rules of docs/internals.md, and that the docs cover the command line."""

import ast
import importlib
import json
import re
import runpy
from graphlib import TopologicalSorter
from pathlib import Path

import click
import pytest
from support import COMMANDS, ROOT, SMALL_FLAGS, python

import rodclimb
from rodclimb.cases import experiment
from rodclimb.cli.main import cli as group
from rodclimb.errors import flag
from rodclimb.fluids import definition
from rodclimb_lab.inference.model.priors import PRIORS

CORE = ROOT / "core" / "rodclimb"
MODULES = {
    ".".join(path.relative_to(CORE.parent).with_suffix("").parts): path
    for path in CORE.rglob("*.py")
    if not path.stem.startswith("__")
}
LAB = ROOT / "plugins/lab/rodclimb_lab"
MANUAL = (ROOT / "docs/internals.md").read_text()
REFERENCE = (ROOT / "docs/extending.md").read_text()
PUBLIC = re.findall(r"^### `(rodclimb[\w.]+)`$", REFERENCE, re.MULTILINE)
"""The modules that a plugin may import."""
ROWS = [
    re.findall(r"`([\w/]+)`", row.split("|")[1])
    for row in MANUAL.partition("## Layers")[2].partition("\n## ")[0].splitlines()
    if row.startswith("| `")
][::-1]
"""The manual's rows of folders, from the bottom up. Folders in one row do not import each other."""
LAYERS = [row for row in ROWS if "/" not in row[0]]
INNER = {name: n for n, row in enumerate(ROWS) for name in row if "/" in name}
APPLICATIONS = [ROOT / f"plugins/{x}/rodclimb_{x}" for x in ("lab", "camera", "report", "paper")]
SOURCES = [*MODULES.values(), *(path for folder in APPLICATIONS for path in folder.rglob("*.py"))]


def nodes(path, *kinds):
    return [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, kinds)]


def imports(path):
    """Yield all of a file's imports, including those in functions and those for type checkers."""
    for node in nodes(path, ast.Import, ast.ImportFrom):
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        yield from (prefix + alias.name for alias in node.names)


def own_imports(path):
    names = [name for name in imports(path) if name.startswith("rodclimb.")]
    return {name if name in MODULES else name.rpartition(".")[0] for name in names}


def folder(module):
    return module.split(".")[1] if module.count(".") > 1 else ""


def layer(name):
    return next(n for n, row in enumerate([[""], *LAYERS]) if name in row)


def core_options():
    commands = [group.get_command(click.Context(group), name) for name in COMMANDS]
    options = [p for command in commands for p in command.params if isinstance(p, click.Option)]
    return {option.opts[0] for option in options if not option.name.startswith("parameter_")}


def test_imports_point_downwards():
    for module, path in MODULES.items():
        if module in PUBLIC and module not in ("rodclimb.plugin", "rodclimb.aliases"):
            continue  # It only passes names on.
        own = folder(module)
        for other in set(map(folder, own_imports(path))) - {own}:
            assert layer(other) < layer(own), f"{module} imports from {other}"


def test_imports_point_downwards_inside_a_layer_too():
    def inner(module):
        return "/".join(module.split(".")[1:3]) if module.count(".") > 2 else ""

    seen = set()
    for package in (CORE, LAB):
        for path in package.rglob("*.py"):
            own = "/".join(path.relative_to(package).parent.parts)
            if own not in INNER:
                continue
            seen.add(own)
            for other in {inner(name) for name in imports(path)} & INNER.keys() - {own}:
                if other.partition("/")[0] == own.partition("/")[0]:
                    assert INNER[other] < INNER[own], f"{path} imports from {other}"
    assert seen == set(INNER)


def test_the_manual_names_one_folder_for_each_kind_of_change():
    table = MANUAL.partition("## Where a change goes")[2].partition("\n## ")[0]
    rows = [row.split("|")[2:4] for row in table.splitlines() if "`" in row]
    assert len(rows) >= 5
    for place, start in rows:
        (name,) = re.findall("`(.*?)`", place)
        home = next(base / name for base in (ROOT, CORE, LAB) if (base / name).is_dir())
        found = {path.stem for path in home.iterdir()}
        assert set(re.findall("`([a-z_]+)`", start)) <= found


def test_there_is_no_import_circle():
    graph = {module: own_imports(path) for module, path in MODULES.items()}
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)


def test_only_the_solver_and_the_equations_import_firedrake():
    for module, path in MODULES.items():
        if any(name.startswith(("firedrake", "petsc4py", "netgen")) for name in imports(path)):
            assert folder(module) in ("solver", "equations"), module


def test_no_module_uses_anothers_private_names():
    foreign = {"_asdict", "_replace", "_exit", "_cache"}  # Python's own, and UFL's for its users.
    foreign.add("_loaded")  # A subclass of `Saved` inherits this field.
    for path in [*SOURCES, *ROOT.glob("scripts/**/*.py")]:
        attributes = nodes(path, ast.Attribute)
        own = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        own |= {node.id for node in nodes(path, ast.Name) if isinstance(node.ctx, ast.Store)}
        own |= {node.name for node in nodes(path, ast.FunctionDef)}
        used = {node.attr for node in attributes} | {node.arg for node in nodes(path, ast.keyword)}
        used |= {name.rpartition(".")[2] for name in imports(path)}
        assert {name for name in used - own - foreign if re.match("_[^_]", name or "")} == set(), (
            path
        )


def test_each_folder_says_what_belongs_in_it_and_the_tests_mirror_them():
    folders = {name for row in LAYERS for name in row}
    assert folders == set(map(folder, MODULES)) - {""}
    assert not folders & set(rodclimb.__all__)
    for name in [*folders, *(name for name in INNER if (CORE / name).is_dir())]:
        assert re.fullmatch(r'"""[^\n]+"""\n', (CORE / name / "__init__.py").read_text())
    tested = {path.parent.name for path in ROOT.glob("tests/*/test_*.py")}
    assert tested <= folders | {
        "release",
        "validation",
        *(path.parent.name for path in APPLICATIONS),
    }


@pytest.mark.needs_plugins
def test_a_users_script_has_real_types(tmp_path):
    names = ", ".join(rodclimb.__all__)
    (tmp_path / "user.py").write_text(f"""
from pathlib import Path
from typing import assert_type

import rodclimb
from rodclimb import {names}

case = rodclimb.Case("giesekus", {{"alpha": "20%"}}, speed="120 rpm", gap=0.01, refine=1)
assert_type(case.speed, float)
assert_type(case.refine, int | None)
assert_type(case.replace(speed=2).parameters["alpha"], float)
result = rodclimb.solve(case, progress=print)
assert_type(result.height / result.case.rod_radius, float)
assert_type(result.save("run"), Path)
assert_type(rodclimb.fit(case, "alpha", heights="heights.csv").rms, float)
assert_type(rodclimb.sweep(case, {{"speed": [1, 2]}}).computed, int)
assert_type(rodclimb.__version__, str)
# Under --strict, an ignore that hides no error is one.
rodclimb.Case("giesekus", speed=[1])  # type: ignore[arg-type]
rodclimb.slove(case)  # type: ignore[attr-defined]
""")
    cache = f"--cache-dir={ROOT / '.mypy_cache/user'}"
    done = python("-m", "mypy", "--strict", cache, "user.py", cwd=tmp_path)
    assert done.returncode == 0, done.stdout


def test_the_solver_and_its_forms_name_no_model():
    for path in CORE.rglob("*.py"):
        assert not re.search(
            r"oldroyd_b|jsg_model|rodclimb_giesekus|\"giesekus\"|ptt|fene_|metzner|rolie|xpp|(?<!\"\.)bmp",
            path.read_text(),
        ), path


def test_models_and_drives_use_only_the_plugin_interface():
    paths = [path for path in ROOT.glob("plugins/*/*/*.py") if path.parent not in APPLICATIONS]
    assert len(paths) == 13
    for path in paths:
        for name in imports(path):
            is_public = name.startswith(("rodclimb.plugin.", "rodclimb.constitutive.", "ufl"))
            assert is_public or name in ("math", "bisect")


def test_the_core_names_no_plugin_and_none_of_their_commands_or_options():
    commands = "characterise|compare|fit|plan|measure|report|reproduce"
    options = "heights|profile|rheometer|history|free|prior|resolution|systematic-error|step"
    packages = "rodclimb_(lab|camera|report|paper)"
    named = rf"{packages}|`(rodclimb )?({commands})[` ]|--({options})(?![\w-])"
    found = {
        path.name: re.findall(named, path.read_text())
        for path in CORE.rglob("*.py*")
        if path.suffix != ".pyc"
    }
    assert {name: words for name, words in found.items() if words} == {}


def test_plugins_use_only_names_that_the_manual_describes():
    for module in PUBLIC:
        described = REFERENCE.partition(f"### `{module}`\n")[2].partition("\n#")[0]
        names = importlib.import_module(module).__all__
        assert [name for name in names if not re.search(rf"`{name}\b", described)] == [], module
    for folder in APPLICATIONS:
        for path in folder.rglob("*.py"):
            used = [
                x
                for x in imports(path)
                if x.startswith("rodclimb") and x.partition(".")[0] != folder.name
            ]
            short = {name.rpartition(".")[2]: name for name in used if name in PUBLIC}
            used += [
                f"{short[node.value.id]}.{node.attr}"
                for node in nodes(path, ast.Attribute)
                if isinstance(node.value, ast.Name) and node.value.id in short
            ]
            for name in set(used) - {"rodclimb", *PUBLIC}:
                module, _, attribute = name.rpartition(".")
                assert module in ("rodclimb", *PUBLIC), f"{path}: {name}"
                assert attribute in importlib.import_module(module).__all__, f"{path}: {name}"


@pytest.mark.needs_plugins
def test_the_stubs_for_users_have_the_names_that_the_package_has():
    stubs = ROOT / "plugins/stubs/rodclimb-stubs/__init__.pyi"
    assert sorted(name.rpartition(".")[2] for name in imports(stubs)) == rodclimb.__all__


def test_the_manual_has_each_option_as_it_is_declared():
    script = runpy.run_path(str(ROOT / "scripts/options_table.py"))
    assert script["page"]() == script["PAGE"].read_text(), "Run scripts/options_table.py"


def option_names():
    return {name[2:].replace("-", "_") for name in core_options()} - definition.RESERVED


def write_plugin(parameters):
    """Write mine.py, which is the example's PTT model with these further parameters."""
    lines = "".join(f"    {name} = Parameter(1)\n" for name in parameters)
    source = (ROOT / "docs/examples/ptt/rodclimb_ptt.py").read_text()
    Path("mine.py").write_text(source.replace("    epsilon =", f"{lines}    epsilon ="))


def test_a_models_parameter_hides_any_option_of_its_name(cli, own_registry):
    names = sorted(option_names() | {"steady"})
    write_plugin(names)
    flags = " ".join(f"{flag(name)} 2" for name in names)
    status, _, err = cli(f"rheometry --plugin mine.py --model ptt {flags}")
    assert status == 0, err
    summary = json.loads(Path("ptt_rheometry/summary.json").read_text())
    assert summary["parameters"] == {"epsilon": 0.1} | dict.fromkeys(names, 2)
    assert summary["zero_shear_viscosity_Pa_s"] == pytest.approx(14.6)
    Path("case.toml").write_text(summary["provenance"]["case"])
    stored = rodclimb.load_case("case.toml")
    assert (stored.parameters, stored.speed) == (summary["parameters"], 1.7)


@pytest.mark.needs_plugins
def test_commands_work_with_every_option_hidden_that_they_do_not_need(cli, own_registry):
    needed = {"out", "json", "heights", *experiment.SET_BY_A_STUDY}
    names = sorted(option_names() - needed)
    assert {"temperature", "pinned", "modes", "force"} <= set(names)
    write_plugin(names)
    Path("heights.csv").write_text("speed (rpm),height (mm)\n0,0\n")
    flags = " ".join(f"{flag(name)} 2" for name in names) + f" {SMALL_FLAGS} --json"
    lab = "--rod-radius 5mm --gap 2R --density 950 --surface-tension 0.03 --viscosity 10"
    lab += " --solvent-fraction 0.1 --relaxation-time 0.1 --contact-angle 90"
    for line in ["run --speed 0 --out run", "resume run", f"compare --heights heights.csv {lab}"]:
        chosen = "" if "resume" in line else "--model ptt"
        status, out, err = cli(f"{line} --plugin mine.py {chosen} {flags}")
        assert status == 0, err
        assert json.loads(out)["parameters"] == {"epsilon": 0.1} | dict.fromkeys(names, 2)
    assert cli(f"--model oldroyd_b --pinned --speed 0 {SMALL_FLAGS}")[0] == 0


def test_every_option_command_and_public_name_is_documented():
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    wanted = [*core_options(), *(f"rodclimb {name}" for name in COMMANDS), *rodclimb.__all__]
    assert [word for word in wanted if not re.search(rf"{word}(?![\w-])", manual)] == []


def test_the_manual_has_every_prior_as_the_code_has_it():
    page = (ROOT / "docs/statistics.md").read_text()
    rows = re.findall(r"^\| `(\w+)` \| ([\d.]+)[^|]*\| ([\d.]*) ?\|", page, re.MULTILINE)
    assert {name: (float(size), float(spread or 0)) for name, size, spread in rows} == PRIORS
