"""--time-limit. The clock is made to run out at a chosen line of progress, so nothing is timed."""

import json
import shlex
import shutil
from contextlib import contextmanager
from pathlib import Path

import h5py
import pytest
from support import (
    PAPERS,
    PAPERS_FLAGS,
    ROOT,
    SMALL,
    SMALL_FLAGS,
    case,
    rewrite,
    small,
)

import rodclimb
from rodclimb import commands, deadline
from rodclimb.cases import quantities
from rodclimb.cli import display

TANK = "--model oldroyd_b --container-radius 4R --fill-height 4R"


@pytest.fixture
def runs_out(monkeypatch):
    def at(words):
        lines = []

        @contextmanager
        def progress():
            yield lines.append

        for module in (display, commands):
            monkeypatch.setattr(module, "progress", progress)
        monkeypatch.setattr(deadline, "passed", lambda: any(words in line for line in lines))
        return lines

    return at


def test_a_branch_is_kept_as_far_as_it_came_and_can_be_resumed(cli, runs_out):
    lines = runs_out("Continuation")
    status, out, err = cli(
        f"{TANK} --relaxation-time 0.1 --speed 1.6 --refine 0 --time-limit 2min --out a --json"
    )
    found = json.loads(out)
    assert (status, found["height"], found["reached"]["cause"]) == (3, None, "time")
    assert "rev/s, H/R =" in lines[-1]
    kept = rodclimb.load("a/highest-speed")
    assert 0 < kept.case.speed == found["reached"]["speed"] < 1.6
    assert kept.error_estimate >= kept.height > 0
    assert "no answer" in kept.warnings[0]
    assert (kept.converged, kept.summary["error_kind"]) == (False, "none")
    assert json.loads(Path("a/highest-speed/summary.json").read_text())["converged"] is False
    assert "rodclimb resume a/highest-speed --speed 1.6" in err
    assert not Path("a/state.h5").exists()


def printed_command(err):
    return shlex.split(err.partition("Go on with: rodclimb")[2])


def test_the_printed_command_asks_for_the_whole_case_in_its_folder(cli, runs_out, monkeypatch):
    asked = []

    def execute(case, folder, *_):
        asked.append((case, folder.path))
        return small()

    runs_out("Continuation")
    small().save("-a b")
    line = f"{TANK} --relaxation-time 0.1 --speed 97+-2rpm --refine 0 --stability --azimuthal 1:2"
    err = cli(f"{line} --time-limit 1h --force --out", "-a b")[2]
    monkeypatch.setattr("rodclimb.runs.resume.execute", execute)
    assert cli("", *printed_command(err))[0] == 0
    whole = case(**SMALL, relaxation_time=0.1, speed="97+-2rpm", stability=True, azimuthal=(1, 2))
    assert [(one.options(), path) for one, path in asked] == [(whole.options(), Path("-a b"))]
    assert quantities.stated(asked[0][0]) == {"speed": pytest.approx(2 / 60)}


def test_the_printed_command_finds_the_plugin(cli, runs_out, own_registry):
    runs_out("Pilot")
    shutil.copy(ROOT / "docs/examples/ptt/rodclimb_ptt.py", "my law.py")
    line = f"--model oldroyd_b {SMALL_FLAGS} --transient --time-limit 1h --out a --plugin"
    words = printed_command(cli(line, "my law.py")[2])
    assert words == ["resume", "a", "--plugin", str(Path("my law.py").resolve())]


@pytest.mark.needs_plugins
def test_the_finest_mesh_so_far_is_kept_with_its_estimate(cli, runs_out):
    runs_out("Estimated error")
    assert cli(f"{TANK} --tolerance 1e-6 --time-limit 1h --out a")[0] == 3
    kept = rodclimb.load("a/finest-mesh")
    assert kept.height == pytest.approx(small().height, abs=small().error_estimate)
    assert 0 < kept.error_estimate < 0.01
    assert (kept.converged, kept.summary["error_kind"]) == (False, "bound")
    assert "kept on the way" in kept._repr_html_()
    assert "kept on the way" in rodclimb.report("a/finest-mesh").read_text()
    with h5py.File("a/finest-mesh/state.h5", "a") as file:  # As an earlier release wrote it.
        summary = kept.summary | {"converged": True}
        del summary["error_kind"]
        rewrite(file["summary"], lambda text: json.dumps(summary))
    Path("a/finest-mesh/summary.json").write_text(json.dumps(summary))
    for ledger in list(Path("a").rglob(".rodclimb")):
        shutil.rmtree(ledger)
    assert not rodclimb.load("a/finest-mesh").converged
    assert cli("resume a/finest-mesh --time-limit 1h")[0] == 3


def test_a_run_in_time_keeps_a_checkpoint(cli, runs_out):
    runs_out("Stepping")
    line = f"--model oldroyd_b {SMALL_FLAGS} --transient --dt 0.1 --end-time 0.2"
    status, _, err = cli(f"{line} --time-limit 90s --out", "a b")
    assert (status, rodclimb.load("a b").converged) == (3, False)
    assert cli("", *printed_command(err))[0] == 0
    assert (rodclimb.load("a b").time_s, rodclimb.load("a b").converged) == (0.2, True)


def test_a_sweep_keeps_its_solved_cases_and_does_the_rest_when_repeated(cli, runs_out):
    lines = runs_out("1 of 3 cases")
    line = f"sweep --model oldroyd_b {SMALL_FLAGS} --vary speed=0.5,1,1.5 --out a --json"
    status, out, err = cli(f"{line} --time-limit 1h")
    assert (status, json.loads(out)["failed"], "--time-limit" in err) == (3, 2, True)
    assert [json.loads(out)[key] for key in ("converged", "computed", "unfinished")] == [
        False,
        1,
        2,
    ]
    assert lines[-1] == "1 of 3 cases"
    runs_out("2 of 3 cases to solve")
    out = cli(f"{line.removesuffix('--json')} --time-limit 1h")[1]
    assert "3 cases: 1 solved, 2 unfinished; 0 of them new" in out
    assert "no solution" not in out
    runs_out("never")
    assert json.loads(cli(line)[1])["computed"] == 2


def stopped(cli, line):
    """What a command has to show when its time is up."""
    status, out, err = cli(f"{line} --time-limit 1h --json")
    found = json.loads(out)
    assert (status, found["converged"], found["reached"]["cause"]) == (3, False, "time")
    assert found["message"] in err
    return found["partial"]


@pytest.mark.needs_plugins
def test_compare_and_fit_print_what_they_have(cli, runs_out):
    Path("h.csv").write_text(f"speed (rev/s),h/R\n1.7,{small().height}\n2.6,0.85\n")
    line = f"--model oldroyd_b {PAPERS_FLAGS} --heights h.csv"
    runs_out("Solving at 2.6")
    (row,) = stopped(cli, f"compare {line}")["rows"]
    assert (row["speed_rps"], row["height"]) == (1.7, pytest.approx(small().height))
    lines = runs_out("Trial")
    best = stopped(cli, f"fit {line} --free relaxation-time --relaxation-time 12ms")["best"]
    assert f"{best['parameters']['relaxation_time']:.6g} s: RMS {best['rms']:.4g}" in lines[-1]


@pytest.mark.needs_plugins
def test_a_history_that_is_stopped_has_no_rows(cli, runs_out):
    Path("h.csv").write_text("t (s),rpm,h (mm)\n0,6,0\n0.01,12,0\n0.02,12,0\n")
    runs_out("Pilot run")
    assert stopped(cli, f"compare --model oldroyd_b {PAPERS_FLAGS} --history h.csv") == {"rows": []}


def test_onset_has_the_rates_so_far(cli, runs_out):
    runs_out("Waves at 0.4")
    rows = stopped(cli, f"onset --model oldroyd_b {SMALL_FLAGS} --up-to 1 --azimuthal 0")["rows"]
    assert [(row["speed_rps"], row["growth_rate_per_s"] < 0) for row in rows] == [(0.2, True)]


@pytest.mark.needs_plugins
@pytest.mark.parametrize(
    ("line", "partial"),
    [
        (f"convergence {TANK}", {"reference": None, "rows": []}),
        (f"plan {TANK} --defaults paper", {"rigs": []}),
        ("reproduce giesekus-offset", {"studies": {}}),
    ],
)
def test_a_command_that_has_nothing_yet_says_so(cli, monkeypatch, line, partial):
    monkeypatch.setattr(deadline, "passed", lambda: True)
    assert stopped(cli, line) == partial


@pytest.mark.needs_plugins
def test_a_comparison_without_a_steady_state_has_the_speeds_before_it(cli, monkeypatch):
    from rodclimb.solver.steady import search

    def solve(case, *rest, original=search.solve):
        if case.speed > 2:
            raise rodclimb.ConvergenceError("It folds.")
        return original(case, *rest)

    monkeypatch.setattr(search, "solve", solve)
    Path("h.csv").write_text("speed (rev/s),h/R\n0.1,0\n2.6,0.85\n")
    with pytest.raises(rodclimb.ConvergenceError) as error:
        rodclimb.compare(case(**PAPERS), heights="h.csv")
    assert [row["speed_rps"] for row in error.value.partial["rows"]] == [0.1]


def test_the_real_clock_ends_a_run_and_the_limit_ends_with_its_command(cli):
    assert cli(f"--model oldroyd_b {SMALL_FLAGS} --time-limit 1e-6 --out a")[0] == 3
    assert not deadline.passed()


@pytest.mark.parametrize("limit", ["0", "-1min", "2kg", "soon"])
def test_a_limit_that_is_no_time_is_refused(cli, limit):
    status, _, err = cli(f"--model oldroyd_b --time-limit {limit}")
    assert (status, "--time-limit" in err) == (2, True)
