"""Reports of new result folders, of those of earlier releases, and of damaged ones."""

import csv
import hashlib
import io
import json
import re
import shutil
import subprocess
from html import unescape
from pathlib import Path

import made_up
import numpy as np
import pytest
from PIL import Image
from support import ROOT, SMALL, python, small

import rodclimb
from rodclimb.pictures import figures, labels
from rodclimb_report import latex, redraw, words
from rodclimb_report.folder import Stored

RELEASES = ROOT / "tests/release"
OLD = sorted(
    path
    for path in RELEASES.glob("*/*")
    if path.is_dir()
    and "__" not in str(path.relative_to(RELEASES))
    and path.parent.name != "fourth"  # Its folders have their provenance.
)
NAMES = ["<script>", "=1+1", "50%_a&b"]


def text_of(page):
    return unescape(re.sub(r"<[^>]*>", "", Path(page).read_text().partition("<body>")[2]))


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def contents(folder):
    return {
        path: path.is_file() and hashlib.sha256(path.read_bytes()).digest()
        for path in folder.rglob("*")
    }


def is_vector_graphics(path):
    """Return whether a PDF has TrueType fonts and no image."""
    pdf = Path(path).read_bytes()
    return b"/FontFile2" in pdf and b"/Subtype /Image" not in pdf


def assert_drawn_again(folder, name):
    """Check that the figure which is drawn from a folder's data has the pixels of its PNG."""
    again = figures.png(redraw.figure(Stored.open(folder), name))
    assert Image.open(io.BytesIO(again)).tobytes() == Image.open(folder / f"{name}.png").tobytes()


@pytest.fixture(scope="module")
def liquid(tmp_path_factory):
    """The report of a liquid whose exports have awkward names."""
    home = tmp_path_factory.mktemp("liquid")
    files = [made_up.export(home / name, 0.005, seed) for seed, name in enumerate(NAMES)]
    found = rodclimb.characterise(["giesekus", "oldroyd_b"], files, priors={"phase_offset": 0.005})
    return found.summary, rodclimb.report(found.save(home / "liquid"), out=home / "paper").parent


def test_a_runs_report_has_its_numbers_its_rig_and_only_its_own_sources(cli):
    result = small(rod_slip=0)
    before = contents(result.save("run"))
    status, out, err = cli("report run --json")
    assert status == 0, err
    assert contents(Path("run")) == before
    assert json.loads(out)["report"] == "run_report/report.html"
    height = rows_of("run_report/table-result.csv")[0]
    assert (float(height["value"]), height["unit"]) == (pytest.approx(1e3 * result.height_m), "mm")
    text = text_of("run_report/report.html")
    assert all(x in text for x in (*result.warnings, "did not slip on the rod", "on mesh level 0"))
    assert "θ-scheme" not in text and not re.search(
        r"_m\b|_Pa|\d\.\d{9}", text.partition("References")[0]
    )
    keys = re.findall(r"^@\w+\{(\w+)", Path("run_report/references.bib").read_text(), re.M)
    assert keys == [
        "oldroyd1950",
        "cach2026",
        "scott1985",
        "ham2023",
        "schoberl1997",
        "amestoy2001",
        "rodclimb",
    ]
    assert is_vector_graphics("run_report/figure-profile.pdf")


def test_a_liquids_report_has_its_interval_budget_models_and_changed_priors(liquid):
    summary, paper = liquid
    psi2 = rows_of(paper / "table-result.csv")[0]
    assert [float(psi2[f"95 % {end}"]) for end in ("from", "to")] == summary["intervals"][
        "psi2_Pa_s2"
    ]
    shares = [
        float(x["share of the variance (%)"]) for x in rows_of(paper / "table-budget-psi2.csv")
    ]
    assert sum(shares) == pytest.approx(100)
    text = text_of(paper / "report.html")
    assert (
        "except for phase offset (size 0.005" in text
        and "giesekus and oldroyd_b were tried" in text
    )
    assert "Firedrake" not in text
    points = rows_of(paper / "table-rheometer-residuals.csv")
    assert f"60 of {len(points)} rows are shown" in text
    assert np.std([float(x["residual (%)"]) for x in points]) == pytest.approx(0.5, rel=0.3)


def test_a_name_stays_text_in_every_file(liquid):
    _, paper = liquid
    page = (paper / "report.html").read_text()
    assert "<script" not in page and all(name in text_of(paper / "report.html") for name in NAMES)
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert str(paper.parent) not in page
    assert {x["file"] for x in rows_of(paper / "table-steps.csv")} == {
        "<script>",
        "'=1+1",
        "50%_a&b",
    }
    table = (paper / "table-steps.tex").read_text()
    assert r"50\%\_a\&b" in table and r"\ensuremath{<}script\ensuremath{>}" in table


@pytest.mark.parametrize(
    ("text", "escaped"),
    [
        (r"\input{x}", r"{\textbackslash}input\textbraceleft{}x\textbraceright{}"),
        ("Tůma 水 ж", r"T\r{u}ma (U+6C34) (U+0436)"),
        ("Ψ2 --out 10⁻²³", r"\ensuremath{\Psi_2} -{}-out 10\ensuremath{^{-23}}"),
    ],
)
def test_text_becomes_latex(text, escaped):
    assert latex.escaped(text) == escaped


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_and_bibtex_accept_the_files(liquid):
    compile = "pdflatex -interaction=nonstopmode -halt-on-error report"
    for line in [compile, "bibtex report", compile, compile]:
        done = subprocess.run(line.split(), cwd=liquid[1], capture_output=True, errors="replace")
        assert done.returncode == 0, done.stdout
    assert "undefined" not in done.stdout


@pytest.mark.parametrize("folder", OLD, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_folder_of_an_earlier_release_gets_a_report_that_says_what_it_lacks(folder, tmp_path):
    text = text_of(rodclimb.report(folder, out=tmp_path))
    assert "has no provenance" in text and (tmp_path / "table-result.csv").exists()
    assert ("did not finish" in text) == (folder.name == "unfinished")
    assert "Bayesian" not in text and str(ROOT) not in text


def test_a_report_needs_neither_firedrake_nor_the_plugin(cli, own_registry):
    source = (ROOT / "docs/examples/ptt/rodclimb_ptt.py").read_text().replace('"ptt"', '"mine"')
    cited = '    references = ({"author": "A & B", "title": "50%_a{b", "year": 2001},)\n'
    Path("mine.py").write_text(source.replace("    epsilon =", f"{cited}    epsilon ="))
    assert cli("rheometry --plugin mine.py --model mine --rates 1,10 --out flows")[0] == 0
    Path("mine.py").unlink()
    done = python(
        "-c", "import rodclimb, sys; rodclimb.report('flows'); print('firedrake' in sys.modules)"
    )
    assert done.stdout == "False\n", done.stderr
    assert is_vector_graphics("flows_report/figure-rheometry.pdf")
    assert (
        r"title = {{50{\%}{\_}a{\textbraceleft{}}b}}"
        in Path("flows_report/references.bib").read_text()
    )


def test_a_run_that_stopped_is_not_passed_off_as_the_result(tmp_path):
    small().save(tmp_path / "run/highest-speed")
    text = text_of(rodclimb.report(tmp_path / "run", out=tmp_path / "paper"))
    assert text.index("stopped before it reached") < text.index("contact line is")


def test_a_sweep_that_was_killed_has_the_cases_so_far(tmp_path):
    sweep = shutil.copytree(next(RELEASES.glob("first/*_sweep_*")), tmp_path / "sweep")
    for name in ("summary.json", "cases/00001.json"):
        (sweep / name).unlink()
    text = text_of(rodclimb.report(sweep, out=tmp_path / "paper"))
    assert all(x in text for x in ("did not finish", "1 of 3 cases", "Case 2: Not yet solved"))


@pytest.mark.parametrize("speeds", [[0.5, 1.0], []])
def test_a_plan_has_its_verdict_and_its_speeds(tmp_path, speeds):
    (folder := tmp_path / "plan").mkdir()
    shutil.copy(small().save(tmp_path / "run") / "case.toml", folder)
    errors = {"psi2_Pa_s2": 0.05 if speeds else None}
    summary = dict.fromkeys(("speeds_rps", "climbs_m", "settling_s", "torques_N_m"), speeds)
    summary |= {
        "measurable": bool(speeds),
        "verdict": "So it is.",
        "limit": "The camera limits it.",
    }
    summary |= {"volume_m3": 2e-4, "resolution_m": 2e-5, "expected_standard_errors": errors}
    summary |= {"budget": {"psi2_Pa_s2": speeds and {"climbs": 0.03, "law": 0.04}}, "rigs": []}
    (folder / "summary.json").write_text(json.dumps(summary | {"model": "oldroyd_b"}))
    text = text_of(rodclimb.report(folder, out=tmp_path / "paper"))
    assert "So it is." in text and ("2 speeds were chosen" in text) == bool(speeds)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("summary.json", "{", "summary.json is damaged"),
        ("summary.json", "[]", "not a summary"),
        ("summary.json", '{"name": 1}', "not a summary"),
        ("summary.json", '{"groups": {}, "height": 1}', "lack the entry"),
        ("state.h5", "x", "state.h5 is damaged"),
        ("profile.csv", "r_m,h_m\n1,2\n3", "profile.csv is damaged"),
        ("profile.png", "x", "profile.png is damaged"),
    ],
)
def test_a_damaged_folder_is_refused_with_the_cause(cli, name, content, cause):
    Path(shutil.copytree(RELEASES / "first/steady", "run"), name).write_text(content)
    status, _, err = cli("report run")
    assert (status, cause in err, Path("run_report").exists()) == (2, True, False), err


def test_nothing_is_overwritten_unasked(cli):
    shutil.copytree(RELEASES / "second/characterised", "liquid")
    Path("paper").mkdir()
    Path("paper/references.bib").write_text("mine")
    Path("paper/table-mine.csv").write_text("mine")
    for line in ["liquid --out paper --force", "liquid --out liquid/x --force", "paper", "nowhere"]:
        assert cli(f"report {line}")[0] == 2
    assert Path("paper/references.bib").read_text() == "mine"
    Path("paper/references.bib").unlink()
    assert [cli("report liquid --out paper")[0] for _ in range(2)] == [0, 2]
    assert cli("report --out paper --force", RELEASES / "third/fitted")[0] == 0
    assert Path("paper/table-mine.csv").exists() and not Path("paper/table-steps.csv").exists()


@pytest.mark.parametrize(
    ("state", "names"),
    [("fourth/startup", ["profile", "history"]), ("third/carried", ["profile"])],
)
def test_a_runs_figures_are_drawn_again_from_its_state(tmp_path, state, names):
    folder = rodclimb.load(RELEASES / state).save(tmp_path / "run")
    for name in names:
        assert_drawn_again(folder, name)


def test_a_run_with_a_plugins_own_fields_is_drawn_without_the_plugin(tmp_path):
    folder = shutil.copytree(RELEASES / "third/fields", tmp_path / "run")
    Image.new("RGB", (4, 4)).save(folder / "profile.png")
    paper = rodclimb.report(folder, out=tmp_path / "paper").parent
    assert is_vector_graphics(paper / "figure-profile.pdf")


def test_a_liquids_models_and_shift_law_are_drawn_again(tmp_path):
    exports = sorted(RELEASES.glob("third/oil_*.txt"))
    folder = rodclimb.characterise(["giesekus", "oldroyd_b"], exports).save(tmp_path / "oil")
    assert_drawn_again(folder, "models")
    assert_drawn_again(folder, "shift")


def test_a_sweep_is_drawn_again_unless_a_table_is_missing(tmp_path):
    folder = tmp_path / "sweep"
    rodclimb.sweep(rodclimb.Case("oldroyd_b", **SMALL), {"speed": [0.5, 1]}, out=folder)
    assert_drawn_again(folder, "sweep")
    (folder / "cases/00001.csv").unlink()
    paper = rodclimb.report(folder, out=tmp_path / "paper").parent
    assert b"/Subtype /Image" in (paper / "figure-sweep.pdf").read_bytes()


def test_photographs_stay_pixels_and_the_measured_climbs_are_vector_graphics(tmp_path):
    folder = rodclimb.measure(RELEASES / "fourth/photos", rod_radius="2mm").save(tmp_path / "climb")
    paper = rodclimb.report(folder, out=tmp_path / "paper").parent
    assert is_vector_graphics(paper / "figure-climb.pdf")
    assert b"/Subtype /Image" in (paper / "figure-contact-sheet.pdf").read_bytes()


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.0999999978, None, "0.1"),
        (100.0, None, "100"),
        (-0.89973, 0.0215, "−0.900 ± 0.021"),
        (12345.6, 234.0, "12350 ± 230"),
        (1.23456e-7, 2.3e-9, "(1.235 ± 0.023)×10⁻⁷"),
        (0.0, 0.0996, "0.00 ± 0.10"),
    ],
)
def test_a_number_is_rounded_to_its_error(value, error, text):
    assert words.with_error(value, error) == text


def test_the_terminal_and_a_reports_tables_round_alike():
    assert labels.with_error(-1.23456e-7, 2.3e-9) == "(-1.235 ± 0.023)e-7"
    assert words.rounded(-1.23456e-7, 2.3e-9).text == "−1.235×10⁻⁷"
    assert words.rounded_error(2.34e-9).text == "2.3×10⁻⁹"


def test_the_citation_has_the_packages_version():
    assert f"\nversion: {rodclimb.__version__}\n" in (ROOT / "CITATION.cff").read_text()
