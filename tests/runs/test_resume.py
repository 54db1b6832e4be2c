"""Checkpoints, signals, kills and MPI."""

import errno
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time

import h5py
import numpy as np
import pytest
from support import (
    ROOT,
    SMALL_FLAGS,
    files_in,
    mpi,
    rewrite,
    small,
)

import rodclimb
from rodclimb.storage import results

TIMES = {"transient": True, "ramp": 0.2, "end_time": 0.4, "dt": 0.025}
RUN = f"--model oldroyd_b {SMALL_FLAGS} --transient --ramp 0.2 --dt 0.025"


def assert_uninterrupted(folder):
    rows = np.loadtxt(folder / "history.csv", delimiter=",", skiprows=1)
    expected = small(**TIMES)
    assert rows[:, 0].tolist() == expected.history.time_s.tolist()
    np.testing.assert_allclose(
        rows[:, 1], expected.history.height, rtol=0, atol=1e-8 * expected.height
    )
    np.testing.assert_allclose(rows[:, 2], expected.history.torque_N_m, rtol=1e-7)
    assert json.loads((folder / "summary.json").read_text())["height"] == rows[-1, 1]


def launch(folder, *more):
    arguments = [*RUN.split(), "--end-time", "0.4", "--out", folder, *more]
    return subprocess.Popen(
        [sys.executable, "-m", "rodclimb", *arguments], stderr=subprocess.PIPE, text=True
    )


def wait_for(process, condition):
    while not condition() and process.poll() is None:
        time.sleep(2e-4)


@pytest.fixture
def stopped(tmp_path):
    """A run that stands inside the ramp, after an odd number of steps."""
    return small(**TIMES | {"end_time": 0.075}).save(tmp_path / "run")


def test_a_run_stopped_inside_the_ramp_goes_on_as_if_it_was_not(stopped, cli):
    assert cli("resume run --end-time 0.4")[0] == 0
    assert_uninterrupted(stopped)
    assert (stopped / "history.png").exists()
    assert cli("resume run/state.h5")[0] == 0
    assert_uninterrupted(stopped)
    status, _, err = cli("resume run --end-time 0.1")
    assert (status, "is past" in err) == (2, True)


def test_sigterm_writes_a_checkpoint_and_the_folder_is_guarded_meanwhile(tmp_path, cli):
    process = launch(tmp_path / "run")
    wait_for(process, (tmp_path / "run/case.toml").exists)
    status, _, err = cli(f"{RUN} --out run --force")
    assert (status, "in use" in err) == (2, True)
    wait_for(process, (tmp_path / "run/state.h5").exists)
    time.sleep(0.4)
    process.send_signal(signal.SIGTERM)
    assert "rodclimb resume" in process.communicate()[1]
    assert process.returncode == 128 + signal.SIGTERM
    assert rodclimb.load(tmp_path / "run").time_s < 0.4
    rodclimb.resume(tmp_path / "run")
    assert_uninterrupted(tmp_path / "run")


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(n, marks=pytest.mark.validation) for n in (0, *range(2, 20)))]
)
def test_sigkill_loses_nothing(tmp_path, seed):
    folder = tmp_path / "run"
    process = launch(folder, "--checkpoint-every", "0.025")
    wait_for(process, (folder / ("case.toml" if seed % 5 == 0 else "state.h5")).exists)
    time.sleep(random.Random(seed).uniform(0, 1.5))
    if seed % 2:
        wait_for(process, (folder / ".rodclimb/run.staged").exists)
    process.kill()
    process.communicate()
    rodclimb.resume(folder)
    assert_uninterrupted(folder)
    written = {name for name in results.OUTPUTS.patterns if "/" not in name} - {"mode.png"}
    assert set(os.listdir(folder)) == {".rodclimb", *written}


def test_a_full_disk_leaves_the_last_checkpoint(stopped, monkeypatch):
    before = files_in(stopped)

    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(rodclimb.ResourceError, match="No space left"):
        rodclimb.resume(stopped, end_time=0.2, checkpoint_every=0.05)
    assert files_in(stopped) == before


@pytest.mark.validation
def test_the_climb_collapses_when_the_rod_stops_and_the_first_result_stays(cli):
    steady = small().save("steady1")
    before = (steady / "state.h5").read_bytes()
    assert (
        cli("resume steady1 --transient --speed 0 --ramp 0.1 --end-time 2 --dt 0.1 --out stop")[0]
        == 0
    )
    heights = rodclimb.load("stop").history.height
    assert heights[0] == pytest.approx(small().height, rel=1e-9)
    assert (np.diff(heights) < 0).all()
    assert 0 < heights[-1] < 0.1 * heights[0]
    assert cli("resume steady1 --speed 1 --out steady1 --force")[0] == 2
    assert cli("resume steady1 --gap 1R")[0] == 2
    assert (steady / "state.h5").read_bytes() == before


def test_a_steady_result_is_a_first_guess_for_another(tmp_path):
    result = rodclimb.resume(small().save(tmp_path / "run"), speed=2.6)
    assert result.height == pytest.approx(small(speed=2.6).height, rel=1e-7)


def truncate(path):
    path.write_bytes(path.read_bytes()[:50_000])


def scribble(path):
    with h5py.File(path) as file:
        offset = file["fields/velocity"].id.get_chunk_info(0).byte_offset
    with path.open("r+b") as file:
        file.seek(offset + 100)
        file.write(b"scribble")


def foreign(path):
    with h5py.File(path, "w") as file:
        file["data"] = [1, 2]


def newer(path):
    with h5py.File(path, "a") as file:
        file.attrs["format_version"] = 99


def other_model(path):
    with h5py.File(path, "a") as file:
        rewrite(file["case"], lambda text: text.replace("oldroyd_b", "someone_elses"))


def other_case(path):
    with h5py.File(path, "a") as file:
        file["case"][()] = file["case"].asstr()[()].replace("14.6", "15.6")


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (truncate, "truncated"),
        (scribble, "damaged"),
        (foreign, "not a rodclimb state"),
        (other_case, "its case does not match its checksum"),
        (newer, "format version 99"),
        (other_model, "'someone_elses' is not installed"),
        (lambda path: path.write_text("text"), "not an HDF5 file"),
    ],
)
def test_an_unusable_state_is_refused_with_the_cause(stopped, cli, damage, words):
    damage(stopped / "state.h5")
    status, _, err = cli("resume run")
    assert (status, len(err.splitlines())) == (2, 1)
    assert words in err


def test_a_state_of_format_version_one_still_resumes(tmp_path):
    shutil.copy(ROOT / "tests/data/state-v1.h5", tmp_path / "state.h5")
    assert rodclimb.load(tmp_path).time_s == 0.075
    result = rodclimb.resume(tmp_path, end_time=0.4)
    assert len(result.history.time_s) == 17
    assert result.height == pytest.approx(small(**TIMES).height, rel=1e-3)


def test_one_rank_and_two_agree_and_read_each_others_checkpoints(stopped, tmp_path):
    script = f"""
import contextlib
from rodclimb.cli.main import main
for line in [
    "--model oldroyd_b {SMALL_FLAGS} --json --out steady",
    "resume run --end-time 0.2 --json",
    "--model oldroyd_b {SMALL_FLAGS} --speed 1 --rod-slip 0 --pinned --json --out pinned",
]:
    with contextlib.suppress(SystemExit):
        main(line.split())
"""
    done = mpi("-c", script, cwd=tmp_path)
    assert done.stdout.count('"converged": true') == 3, done.stderr
    assert done.stderr.count("Loading Firedrake") == 3
    peak = small(speed=1, rod_slip=0, pinned=True).peak_height
    assert rodclimb.load(tmp_path / "pinned").peak_height == pytest.approx(peak, rel=1e-7)
    assert rodclimb.load(tmp_path / "steady").height == pytest.approx(small().height, rel=1e-8)
    assert rodclimb.load(stopped).time_s == 0.2
    rodclimb.resume(stopped, end_time=0.4)
    assert_uninterrupted(stopped)


def test_an_error_on_all_ranks_is_printed_once(tmp_path):
    done = mpi("-m", "rodclimb", "--model", "oldroyd_b", "--out", "/dev/null/x", cwd=tmp_path)
    assert (done.returncode, done.stderr.count("Error: --out")) == (2, 1)


def test_an_error_on_one_rank_ends_all(tmp_path):
    script = f"""
from mpi4py import MPI
from rodclimb.cli.main import main
from rodclimb.solver import admissible
if MPI.COMM_WORLD.rank:
    admissible.inverted = lambda fields: 1 / 0
main("--model oldroyd_b {SMALL_FLAGS}".split())
"""
    done = mpi("-c", script, cwd=tmp_path)
    assert done.returncode == 70
    assert "ZeroDivisionError" in done.stderr
