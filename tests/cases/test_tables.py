"""The tables of a case file: whatever is malformed is refused with its cause."""

import copy
import datetime
import math
import random
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomlkit
from support import ROOT, case

import rodclimb
from rodclimb.cases import casefile, quantities, tables
from rodclimb.cases.case import DEFAULTS
from rodclimb.cases.temperature import shifted

HEAD = 'model = "giesekus"\ntemperature = "20 degC"\n'
MODE = "[[mode]]\nrelaxation-time = 0.1\nmodulus = 20\n"
SHIFT = '[shift]\nlaw = "wlf"\nreference = "25 degC"\nc1 = 6\nc2 = "140 K"\n'
FITTED = """[uncertainty]
model = "giesekus"
names = ["viscosity_1", "relaxation_time_1"]
values = [2.0, 0.1]
covariance = [[1, 0], [0, 1e-6]]
"""


def covariance(rows):
    return FITTED.replace("[[1, 0], [0, 1e-6]]", rows)


def loaded(text):
    return rodclimb.Case.from_options(casefile.loads(text, "case.toml"))


@pytest.mark.parametrize("table", [MODE, SHIFT, FITTED])
def test_options_added_at_the_end_of_a_file_are_sent_to_its_top(cli, table):
    Path("case.toml").write_text(f'{HEAD}{table}\nrod-radius = "5 mm"\nspeed = "15 rpm"\n')
    status, _, err = cli("--case case.toml")
    assert status == 2
    assert "rod-radius, speed are options" in err
    assert "above its first table" in " ".join(err.split())


def test_every_option_is_known_to_belong_at_the_top():
    assert {*tables.CASE_KEYS, "shift", "uncertainty"} == {*DEFAULTS, "model"}


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (covariance("[[1, -0.005], [-0.005, 1e-6]]"), "a correlation of -5"),
        (covariance("[[1, 0.0009], [0, 1e-6]]"), "not symmetric"),
        (covariance("[[0, 1e9], [1e9, 0]]"), "a correlation of inf"),
        (covariance("[[1, 0], [0, -1e-6]]"), "relaxation_time_1 a negative variance"),
        (covariance("[[1, 0], [0, nan]]"), "finite number"),
        (covariance("[[1, 0], [0, true]]"), "finite number"),
        (covariance("[[1, 0, 0, 1e-6]]"), "as many rows as there are names: 2, not 1"),
        (covariance("[[1, 0], [1e-6]]"), "as many numbers"),
        (FITTED.replace("2.0", "inf"), "values has inf"),
        (FITTED.replace("viscosity_1", "relaxation_time_1"), "twice"),
        (FITTED.replace("viscosity_1", "viscocity"), "Did you mean viscosity?"),
        (FITTED.replace("values", "#"), "values is missing"),
        (FITTED + 'inputs = ["density"]', "not among the names"),
        (FITTED + 'warnings = ["ab"]', "must be a pair"),
        (FITTED + "lwa = 0.1", "Did you mean law?"),
        (FITTED + "alpha = 0.3", "alpha is an option"),
        (FITTED + "[uncertainty.more]", "no key 'more'"),
        (FITTED.replace("[uncertainty]", "[[uncertainty]]"), "Write [uncertainty]"),
        (SHIFT + "C1 = 7", "c1 is given twice"),
        (SHIFT + "activation-energy = 4e4", "no key 'activation-energy'"),
        (SHIFT + "vertical = -1000", "changes the moduli by more than 12 decades"),
        (SHIFT.replace("shift", "Shift"), "Write [shift]"),
        (MODE + "relaxation_time = 0.2", "relaxation-time is given twice"),
        (MODE.replace("[[mode]]", "[mode]"), "Write [[mode]]"),
        ("[[mode]]\nrelaxation-time = 1e-200\nmodulus = 1e-200", "finite and above 0"),
        ("[[rig]]\nspeed = 1", "unknown table [[rig]]"),
        pytest.param("speed = " + "1" * 5000, "Invalid number", id="digits"),
        pytest.param("speed = " + "[" * 5000, " deep", id="brackets"),
    ],
)
def test_a_malformed_table_is_refused_with_its_cause(table, words):
    with pytest.raises(rodclimb.InputError) as refusal:
        loaded(HEAD + table)
    assert words in str(refusal.value)


def with_covariance(matrix):
    names = [f"viscosity_{n + 1}" for n in range(len(matrix))]
    table = {"model": "oldroyd_b", "names": names, "values": [1] * len(names), "covariance": matrix}
    return case(uncertainty=table)


def test_correlations_that_are_possible_only_in_pairs_are_refused():
    with pytest.raises(rodclimb.InputError, match="not positive semi-definite"):
        with_covariance(1.6 * np.eye(3) - 0.6)


@pytest.mark.parametrize("size", [0, 1, 2, 5, 30])
def test_a_singular_covariance_over_many_decades_may_be_rounded_to_six_digits(size):
    draw = np.random.default_rng(size)
    for rank in [0, 1, 2, 3] * 5:
        root = draw.normal(size=(size, rank)) * 10 ** draw.uniform(-9, 9, (size, 1))
        assert with_covariance([[float(f"{x:.6g}") for x in row] for row in root @ root.T])


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tests/release/*/*/case.toml")), ids=lambda path: path.parent.name
)
def test_the_tables_that_releases_wrote_are_read_unchanged(path):
    table = tomllib.loads(path.read_text()).get("uncertainty")
    if table:
        known = rodclimb.load_case(path).uncertainty
        assert list(map(list, known.covariance)) == table["covariance"]


ODD_VALUES = [
    *(0, -1, 2.5, 1e308, -1e308, 1e-300, 10**400, math.nan, math.inf, True),
    *("", "x", "\0", "x" * 300, "1e308 kPa", "1e308 kJ/mol", "1 ± 1e308%", "1e-3 K", "arrhenius"),
    *([], [1], ["a", "b"], [[]], [[1, 2], [3]], [{}], [{"a": 1}], {}, {"a": {"b": 1}}),
    datetime.date(2020, 1, 1),
]
KEYS = ["x", "mode", "modes", "shift", "parameters", "uncertainty", "vertical", "viscosity", "law"]


def places(node):
    """Yield each container in a nested document, with each of its keys."""
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def corrupted(whole, draw):
    """Return the text of a case file with one or two random entries deleted or replaced."""
    whole = copy.deepcopy(whole)
    for _ in range(draw.choice([1, 1, 2])):
        (node, key), value = (
            draw.choice(list(places(whole))),
            copy.deepcopy(draw.choice(ODD_VALUES)),
        )
        match draw.randrange(6):
            case 0:
                del node[key]
            case 1:
                node[key] = draw.choice([[node[key]], {"a": node[key]}])
            case 2 if isinstance(node, dict):
                node[draw.choice(KEYS)] = value
            case _:
                node[key] = value
    return tomlkit.dumps(whole)


@pytest.mark.filterwarnings("error")
def test_any_corrupted_case_file_is_refused_or_gives_a_case_that_can_be_used(tmp_path):
    whole = tomllib.loads(
        f"{HEAD}[parameters]\nalpha = 0.2\n{MODE}{MODE}alpha = 0.3\n{SHIFT}vertical = 0.003\n"
        f'measured = ["5 degC", "55 degC"]\n{FITTED}inputs = []\nlaw = 0.1\nwarnings = [["", "a"]]'
    )
    draw, path, read = random.Random(0), tmp_path / "case.toml", 0
    for _ in range(1500):
        path.write_text(corrupted(whole, draw))
        try:
            found = rodclimb.load_case(path, **draw.choice([{}, {"temperature": "22degC"}]))
            shifted(found)
        except rodclimb.InputError:
            continue
        read += 1
        assert loaded(casefile.dumps(found)) == found
        assert np.isfinite(quantities.uncertain(found)[1]).all()
        quantities.warnings(found)
    assert 50 < read < 750
