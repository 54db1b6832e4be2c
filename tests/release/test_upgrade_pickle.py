"""The pickles of the first four releases become files that today's release opens."""

import json
import pickle
import subprocess
from pathlib import Path

import pytest
from support import ROOT, assert_holds

import rodclimb

KEPT = Path(__file__).parent
SAME_RESULT = {"first": "unfinished", "second": "modes", "third": "carried", "fourth": None}


def upgraded(*arguments):
    return subprocess.run(
        [ROOT / "scripts/upgrade-pickle", *arguments], capture_output=True, text=True
    )


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """One pickle holds all four, so the old release is installed once."""
    if subprocess.run(
        ["git", "-C", ROOT, "cat-file", "-e", "4f39286"], capture_output=True
    ).returncode:
        pytest.skip("this copy of the repository has no history")

    class Nested:
        def __init__(self, release):
            self.data = (KEPT / release / "objects.pickle").read_bytes()

        def __reduce__(self):
            return pickle.loads, (self.data,)

    folder = tmp_path_factory.mktemp("pickles")
    (folder / "all").write_bytes(pickle.dumps({name: Nested(name) for name in SAME_RESULT}))
    done = upgraded(folder / "all", "--out", folder / "out")
    assert done.returncode == 0, done.stderr
    return folder / "out"


@pytest.mark.needs_plugins
def test_every_release_keeps_its_results_cases_and_numbers(saved):
    for release, folder in SAME_RESULT.items():
        if folder:
            result = rodclimb.load(saved / f"{release}-Result")
            assert result.height == rodclimb.load(KEPT / release / folder).height
        summaries = json.loads((KEPT / release / "numbers.json").read_text()).get("summaries", {})
        for name, summary in summaries.items():
            paths = saved / f"{release}-{name}/summary.json", saved / f"{release}-{name}.json"
            found = json.loads(next(filter(Path.exists, paths)).read_text())
            assert_holds(found, summary, f"{release}/{name}")
    for release, file in {"first": "fluid.toml", "third": "carried/case.toml"}.items():
        case = rodclimb.load_case(saved / f"{release}-Case.toml")
        assert case == rodclimb.load_case(KEPT / release / file)
    assert rodclimb.report(saved / "fourth-Characterisation", out=saved / "report").is_file()


def test_a_folder_that_exists_is_refused(tmp_path):
    done = upgraded(KEPT / "first/objects.pickle", "--out", tmp_path)
    assert done.returncode and "exists already" in done.stderr
