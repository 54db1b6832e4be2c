"""A case knows which of its values nobody gave."""

import pickle
import tomllib

from support import ROOT, case

import rodclimb
from rodclimb.cases import casefile, defaults, quantities

RIG = {"rod_radius": "5mm", "container_radius": "50mm", "fill_height": "50mm", "gap": "1cm"}
RIG |= {"rod_slip": 0, "contact_angle": 60}


def read(text):
    return rodclimb.Case.from_options(casefile.loads(text, ""))


def test_a_given_value_is_no_default_even_if_it_equals_one():
    given = case(modes=[(1, 2)], density=890, container_radius="24R", speed=1)
    expected = {"surface_tension": 0.0308, "contact_angle": 90, "rod_radius": 0.00635}
    expected |= {"fill_height": 12 * 0.00635, "gap": 2 * 0.00635, "rod_slip": "free"}
    for each in (given, pickle.loads(pickle.dumps(given)), read(casefile.dumps(given))):
        assert defaults.of(each.replace(refine=0)) == expected


def test_a_fitted_or_borrowed_value_is_no_default():
    usual = case()
    assert "density" not in defaults.of(quantities.with_values(usual, {"density": 890.0}))
    assert "gap" not in defaults.of(usual.replace(gap=usual.rod_radius))


def test_a_case_file_still_has_every_value_and_an_edit_makes_one_the_users():
    text = casefile.dumps(case())
    assert tomllib.loads(text) == tomllib.loads(casefile.dumps(case(), marks=False))
    edited = read(text.replace("890.0", "950.0").replace("N/m, default", "N/m"))
    assert defaults.of(case()).keys() - defaults.of(edited).keys() == {"density", "surface_tension"}
    assert edited.density == 950


def test_the_values_in_a_released_case_file_count_as_given():
    released = rodclimb.load_case(ROOT / "tests/release/third/fitted/case.toml")
    assert defaults.note(released) is None


def test_the_note_has_flags_that_give_the_same_case():
    flags = defaults.note(case()).partition(": ")[2].removesuffix(". Give your own.").split(", ")
    given = case(**{flag.split()[0][2:].replace("-", "_"): flag.split()[1] for flag in flags})
    assert (given, defaults.note(given)) == (case(), None)
    liquid = case(modes=[(1, 2)], density=950, **RIG)
    assert "a default from the paper's experiment: --surface-tension 30.8mN/m." in defaults.note(
        liquid, without=["speed"]
    )
