"""A model's parameter hides the option of the same name, whichever option that is."""

import pytest
from support import case

import rodclimb
from rodclimb.cases import casefile, defaults
from rodclimb.plugin import Parameter

SETTINGS = {"speed": 3, "gap": "1R", "refine": 0, "temperature": "20degC", "wall": "sliding"}


def model_with(name):
    members = {"name": "hiding", name: Parameter(default=1)}
    return type("Hiding", (rodclimb.models()["oldroyd_b"],), members)


@pytest.mark.parametrize("name", SETTINGS)
def test_the_name_means_the_parameter_and_the_option_keeps_its_default(name):
    given = rodclimb.Case(model_with(name)).replace(**{name: 7})
    assert (given.parameters, getattr(given, name)) == ({name: 7}, getattr(case(), name))
    options = casefile.loads(casefile.dumps(given), "")
    assert rodclimb.Case.from_options(options | {"model": given.model}) == given


@pytest.mark.parametrize(("name", "value"), SETTINGS.items())
def test_the_option_cannot_be_set_and_never_becomes_the_parameters_value(name, value):
    model = model_with(name)
    assert case().replace(model=model).parameters == {name: 1}
    with pytest.raises(rodclimb.InputError, match="Rename the parameter"):
        rodclimb.Case(model, **{name: value})
    with pytest.raises(rodclimb.InputError, match="Rename the parameter"):
        case(**{name: value}).replace(model=model)


def test_the_note_says_that_a_hidden_option_stays_at_its_default():
    note = defaults.note(rodclimb.Case(model_with("viscosity"), {"viscosity": 3}))
    assert "stays at its default, 14.6Pa.s" in note and "--viscosity 14.6" not in note


@pytest.mark.needs_plugins
@pytest.mark.parametrize(
    ("name", "study"),
    [
        ("speed", lambda given: rodclimb.onset(given, 1)),
        ("degree", rodclimb.convergence),
        ("speed", lambda given: rodclimb.plan(given)),
    ],
)
def test_a_study_refuses_a_model_that_hides_an_option_which_it_must_change(name, study):
    with pytest.raises(rodclimb.InputError, match=f"--{name} is a parameter of hiding"):
        study(rodclimb.Case(model_with(name), defaults="paper"))
