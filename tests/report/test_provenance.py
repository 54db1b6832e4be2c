"""Every summary records the command and the files that produced it."""

import hashlib
import json
import pickle
from datetime import UTC, datetime
from pathlib import Path

import made_up
from support import ROOT, SMALL_FLAGS

import rodclimb
from rodclimb.fluids import definition
from rodclimb.plugin import Model, Parameter


def entry(path):
    return {"name": str(path), "sha256": hashlib.sha256(Path(path).read_bytes()).hexdigest()}


def test_a_command_records_its_files_and_no_folder_of_the_user(cli, tmp_path, own_registry):
    Path("a.toml").write_text('model = "ptt"\n')
    Path("mine.py").write_text((ROOT / "docs/examples/ptt/rodclimb_ptt.py").read_text())
    status, out, err = cli(f"rheometry --case={tmp_path}/a.toml --plugin mine.py --rates 1 --json")
    assert status == 0, err
    found = json.loads(out)["provenance"]
    assert found == json.loads(Path("ptt_rheometry/summary.json").read_text())["provenance"]
    assert found["command"] == "rodclimb rheometry --case=a.toml --plugin mine.py --rates 1 --json"
    assert found["inputs"] == [entry("a.toml"), entry("mine.py")]
    assert found["version"] == rodclimb.__version__
    assert (datetime.now(UTC) - datetime.fromisoformat(found["date"])).total_seconds() < 600


def test_a_call_records_its_own_files_and_no_earlier_calls(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    liquid = rodclimb.characterise(
        "oldroyd_b", made_up.export(tmp_path / "a.txt", 0.005, flow=False)
    )
    assert liquid.provenance["command"] == "rodclimb.characterise('oldroyd_b', 'a.txt')"
    assert liquid.summary["provenance"]["inputs"] == [entry("a.txt")]
    assert pickle.loads(pickle.dumps(liquid)).provenance == liquid.provenance
    case = rodclimb.load_case(liquid.save("liquid") / "case.toml")
    assert rodclimb.rheometry(case, rates=[1]).provenance["inputs"] == [entry("liquid/case.toml")]
    assert rodclimb.rheometry("oldroyd_b", rates=[1]).provenance["inputs"] == []


def test_a_case_remembers_its_files_when_it_is_changed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("modes.csv").write_text("relaxation time (s),viscosity (Pa s)\n0.1,2\n")
    case = rodclimb.Case("oldroyd_b", modes="modes.csv").replace(speed=1)
    assert rodclimb.rheometry(case, rates=[1]).provenance["inputs"] == [entry("modes.csv")]


def test_a_loaded_result_keeps_its_own_and_a_resumed_one_names_it(cli):
    assert cli(f"--model oldroyd_b {SMALL_FLAGS} --out one")[0] == 0
    first = json.loads(Path("one/summary.json").read_text())["provenance"]
    assert rodclimb.load("one").provenance == first
    second = rodclimb.resume("one", speed=1).provenance
    assert (second["inputs"], second["earlier"]) == ([entry("one/state.h5")], [first])


def test_a_result_of_an_earlier_release_is_given_none():
    assert rodclimb.load(ROOT / "tests/release/first/steady").summary["provenance"] is None


def test_each_shipped_model_has_a_source_and_a_parameter_may_be_called_references():
    assert all(map(definition.references, rodclimb.models().values()))

    class Mine(Model):
        references = Parameter(1)

    assert definition.references(Mine) == []
