"""`rodclimb.load` opens the folders of all releases, of every kind."""

import json
import pickle
import shutil

import pytest
from support import ROOT, assert_holds, assert_loads_whole, case

import rodclimb

RELEASES = ROOT / "tests/release"
KINDS = {
    "first/jsg_model2_sweep_speed_cd64590b": "Sweep",
    "second/characterised": "Characterisation",
    "third/liquid": "Characterisation",
    "third/fitted": "Fit",
    "fourth/fluid": "Characterisation",
    "fourth/fitted": "Fit",
    "fourth/plan": "Plan",
    "fourth/climb": "MeasuredClimb",
    "fourth/swept": "Sweep",
    "fourth/startup": "Result",
}


@pytest.mark.needs_plugins
@pytest.mark.parametrize("name", KINDS)
def test_a_released_folder_opens_as_its_type_and_can_be_saved_again(name, tmp_path):
    folder = shutil.copytree(RELEASES / name, tmp_path / "old")
    result = rodclimb.load(folder)
    assert type(result) is getattr(rodclimb, KINDS[name])
    assert_loads_whole(result, folder / "summary.json")
    assert result.summary["format"] == {"kind": result.kind, "version": result.version}
    again = rodclimb.load(pickle.loads(pickle.dumps(result)).save(tmp_path / "new"))
    assert_holds(again.summary, result.summary)
    assert getattr(again, "case", None) == getattr(result, "case", None)
    assert "<table" in result._repr_html_()


def test_a_warning_keeps_its_code_and_a_later_format_is_refused(tmp_path):
    made = rodclimb.rheometry(case("jsg_model2", a=0.5, solvent_fraction=0.01))
    loaded = rodclimb.load(made.save(tmp_path / "new"))
    assert [warning.code for warning in loaded.warnings] == ["shear_banding"]
    assert (loaded.warnings, loaded.case) == (made.warnings, made.case)
    (later := tmp_path / "later").mkdir()
    for stated, words in [
        ({"kind": "rheometry", "version": 2}, "Upgrade rodclimb"),
        ({"kind": "other", "version": 1}, "none of the plugins knows"),
    ]:
        (later / "summary.json").write_text(json.dumps(made.summary | {"format": stated}))
        with pytest.raises(rodclimb.InputError, match=words):
            rodclimb.load(later)
