"""Models' names as papers write them."""

import h5py
import pytest
from support import SMALL, case, rewrite, solved

import rodclimb
from rodclimb.fluids import registry
from rodclimb_lab.inference import data

PLUGIN = """
import rodclimb_oldroyd_b
from rodclimb.plugin import hookimpl

@hookimpl
def rodclimb_models():
    return [type("Own", tuple(rodclimb_oldroyd_b.rodclimb_models()), {"name": "PTT"})]
"""


@pytest.mark.parametrize(
    ("written", "name"),
    [("Giesekus", "giesekus"), ("FENE-P", "fene_p"), ("Oldroyd B", "oldroyd_b"), ("PTT", "ptt")],
)
def test_capitals_and_hyphens_name_the_same_model(tmp_path, written, name):
    (tmp_path / "case.toml").write_text(f'model = "{written}"')
    assert rodclimb.load_case(tmp_path / "case.toml") == rodclimb.Case(written) == case(name)
    assert registry.spelt(written) == name


def test_another_model_drops_the_parameters_of_one_in_capitals(tmp_path):
    (tmp_path / "case.toml").write_text('model = "Giesekus"\nalpha = 0.3')
    assert rodclimb.load_case(tmp_path / "case.toml", model="Oldroyd-B") == case("oldroyd_b")


def test_a_flag_takes_a_name_in_capitals(cli):
    status, _, err = cli("--model FENE-P --max-extension 0")
    assert (status, "--max-extension must be at least 1" in err) == (2, True)


def test_an_exact_name_wins_and_one_that_fits_two_models_is_refused(tmp_path, own_registry):
    (tmp_path / "own.py").write_text(PLUGIN)
    registry.installed().add_file(tmp_path / "own.py")
    assert [case(name).model_name for name in ("PTT", "ptt")] == ["PTT", "ptt"]
    with pytest.raises(rodclimb.InputError, match="may be ptt or PTT"):
        case("Ptt")
    assert [registry.spelt(name) for name in ("ALL", "Ptt")] == ["all", "Ptt"]


def test_no_other_model_stands_in_for_one_that_failed_to_load(own_registry):
    registry.installed().failures.append(registry.Failure("PTT", "own", "it is broken"))
    with pytest.raises(rodclimb.InputError, match="it is broken"):
        case("PTT")


def test_help_and_rankings_take_names_in_capitals(cli):
    assert "--alpha" in cli("--model Giesekus --help")[1]
    of_modes = [name for name in registry.models() if name not in ("carreau_yasuda", "saramito")]
    assert data.named(["ALL", "Giesekus"]) == of_modes
    assert data.named(["PTT", "ptt"]) == ["ptt"]


def test_a_stored_result_of_a_users_model_does_not_open_as_ours(tmp_path):
    state = solved("ptt", **SMALL).save(tmp_path / "run") / "state.h5"
    with h5py.File(state, "r+") as file:
        rewrite(file["case"], lambda text: text.replace('"ptt"', '"PTT"'))
    with pytest.raises(rodclimb.InputError, match="PTT, which is not installed"):
        rodclimb.load(state)
