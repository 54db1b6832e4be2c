"""A number that is given with an error carries it into a run and a fit."""

import pickle

import numpy as np
import pytest
from support import case, small

import rodclimb
from rodclimb.cases import casefile, quantities

RIG = {"container_radius": "20mm", "fill_height": "20mm", "gap": "5mm", "rod_radius": "5mm"}
RIG |= {"refine": 0, "speed": 1, "contact_angle": 70}
WLF = {"law": "wlf", "c1": 6, "c2": 140}


@pytest.mark.parametrize(
    ("options", "errors"),
    [
        ({"surface_tension": "30 ± 1.5 mN/m"}, {"surface_tension": 0.0015}),
        ({"surface_tension": "30+-1.5mN/m"}, {"surface_tension": 0.0015}),
        ({"surface_tension": "30 mN/m ± 5%"}, {"surface_tension": 0.0015}),
        ({"surface_tension": "(30 +/- 1.5) mN/m"}, {"surface_tension": 0.0015}),
        ({"density": "920+-10"}, {"density": 10}),
        ({"rod_radius": "5 mm ± 20 um", "gap": "2 ± 0.1 R"}, {"rod_radius": 2e-5, "gap": 5e-4}),
        ({"solvent_fraction": "10% ± 1%"}, {"solvent_fraction": 0.01}),
        ({"model": "jsg_model1", "a": "-0.5+-0.1"}, {"a": 0.1}),
        ({"modes": [("1 ± 0.1 s", "3 ± 10%")]}, {"relaxation_time_1": 0.1, "viscosity_1": 0.3}),
        (
            {"temperature": "25 ± 0.3 degC", "shift": WLF | {"c2": "140 ± 5 K"}},
            {"temperature": 0.3, "shift_c2": 5},
        ),
    ],
)
def test_an_error_is_read_kept_and_written(options, errors):
    given = rodclimb.Case.from_options({"model": "oldroyd_b"} | options)
    written = rodclimb.Case.from_options(casefile.loads(casefile.dumps(given), ""))
    for each in (given, given.replace(speed=2), written, pickle.loads(pickle.dumps(given))):
        assert quantities.stated(each) == pytest.approx(errors)
    assert written == given


def test_a_new_value_drops_the_old_error():
    assert quantities.stated(case(density="920+-10").replace(density=920)) == {}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"density": "920 ± -3"}, "at least 0"),
        ({"density": "920 ± 3 mm"}, "cannot be given in 'mm'"),
        ({"density": "920 ± 3 ± 4"}, "one error"),
        ({"density": "920 ±"}, "needs a number"),
        ({"tolerance": "1e-3 ± 1e-4"}, "takes no error"),
        ({"temperature": "25 degC ± 1%"}, "Use K"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(rodclimb.InputError, match=words):
        case(**options)


@pytest.mark.validation
def test_a_runs_budget_is_what_each_error_does_to_the_height(tmp_path):
    plain = case(**RIG)
    shares = {"density": 0.02, "viscosity": 0.03, "contact_angle": 0.01, "speed": 0.01}
    shares |= {"rod_radius": 0.03, "container_radius": 0.04}
    errors = {name: share * getattr(plain, name) for name, share in shares.items()}
    run = rodclimb.solve(
        plain.replace(**{n: f"{getattr(plain, n)} ± {x}" for n, x in errors.items()})
    )
    for name, error in errors.items():
        low, high = (
            rodclimb.solve(plain.replace(**{name: getattr(plain, name) + x})).height
            for x in (-error, error)
        )
        assert run.budget[name] == pytest.approx(abs(high - low) / 2, rel=0.03), name
    summary = rodclimb.load(run.save(tmp_path / "run")).summary
    assert summary["standard_error"] == pytest.approx(np.linalg.norm([*run.budget.values()]))
    assert summary["peak_standard_error"] is None
    assert summary["climb_m"] == pytest.approx(0.005 * (run.height - run.height_at_rest))


@pytest.mark.parametrize(
    "stated", [{"density": "890 ± 5%"}, {"temperature": "25 ± 0.5 degC", "shift": WLF}]
)
def test_an_error_that_a_fit_took_in_does_not_count_again_in_a_run(tmp_path, stated):
    """The fitted liquid gives the measured climb, whatever the input truly was."""
    truth = small(speed=1)
    (path := tmp_path / "h.csv").write_text(f"speed (rev/s),h/R,sigma/R\n1,{truth.height},1e-4\n")
    found = rodclimb.fit(
        truth.case.replace(**stated, defaults="paper"), "relaxation_time", heights=path
    )
    name, budget = next(iter(stated)), found.summary["budget"]["climbing_constant_Pa_s2"]
    assert budget[name] > 0.025 * found.summary["climbing_constant_Pa_s2"]
    run = rodclimb.solve(rodclimb.load_case(found.save(tmp_path / "out") / "case.toml"))
    assert run.budget[name] < 0.005 * run.height
