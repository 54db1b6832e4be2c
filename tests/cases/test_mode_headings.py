"""Headings in a table of modes that could also name a parameter of the model."""

import pytest
from support import case

import rodclimb
from rodclimb.plugin import Parameter


class Clashing(rodclimb.models()["oldroyd_b"]):
    name = "clashing"
    N = Parameter(default=5, min=1)
    tau = Parameter(default=1, unit="s")
    tau_k = Parameter(default=1, unit="s")
    G = Parameter(default=1, unit="Pa")


def modes(tmp_path, model, content):
    (tmp_path / "modes.csv").write_text(content.replace(" | ", "\n") + "\n")
    return case(model, modes=tmp_path / "modes.csv").modes


@pytest.mark.parametrize(
    ("model", "content", "own"),
    [
        ("white_metzner", "n,lambda,eta | 1,0.1,2 | 2,0.01,4", [{}, {}]),
        ("white_metzner", "n,λ_i,G_i | 0,0.1,20 | 1,0.01,400", [{}, {}]),
        ("white_metzner", "lambda,eta,n | 0.1,2,0.5 | 0.01,4,1", [{"n": 0.5}, {"n": 1}]),
        ("white_metzner", "lambda,eta,n | 0.1,2,1 | 0.01,4,1", [{"n": 1}, {"n": 1}]),
        ("white_metzner", "mode,tau,eta,n | 1,0.1,2,1 | 2,0.01,4,", [{"n": 1}, {}]),
        ("white_metzner", "tau,eta,thinning time | 0.1,2,3 | 0.01,4,", [{"thinning_time": 3}, {}]),
        ("giesekus", "tau,lambda,eta,n | 0.1,0.1,2,3 | 0.01,0.01,4,7", [{}, {}]),
        (Clashing, "N,tau,G | 1,0.1,20 | 2,0.01,400", [{}, {}]),
        (Clashing, "tau,eta,N | 0.1,2,50 | 0.01,4,20", [{"N": 50}, {"N": 20}]),
        (Clashing, "tau,lambda,eta | 3,0.1,2 | 5,0.01,4", [{"tau": 3}, {"tau": 5}]),
        (Clashing, "lambda,eta,tau_k | 0.1,2,3 | 0.01,4,5", [{"tau_k": 3}, {"tau_k": 5}]),
        (Clashing, "lambda,modulus,G | 0.1,20,3 | 0.01,400,5", [{"G": 3}, {"G": 5}]),
    ],
)
def test_the_rest_of_the_table_says_what_a_heading_means(tmp_path, model, content, own):
    found = modes(tmp_path, model, content)
    assert [(mode.relaxation_time, mode.viscosity) for mode in found] == [(0.1, 2), (0.01, 4)]
    assert [mode.parameters for mode in found] == own


@pytest.mark.parametrize(
    ("model", "content", "words"),
    [
        ("white_metzner", "tau,eta,lambda,n | 0.1,2,3,0.5", "by its name: thinning_time, n"),
        ("white_metzner", "n,lambda,eta | 1,0.1,2", "may number the modes"),
        ("giesekus", "lambda,eta,n | 0.1,2,0.5", "n is no parameter of giesekus"),
        ("giesekus", "tau,G,tau,G | 0.1,20,0.01,400", "both stand for the relaxation time"),
        ("giesekus", "tau,G,α,Alpha | 0.1,20,0.1,0.2", "both stand for the alpha"),
        ("giesekus", "tau_i [s],g_i [-] | 0.1,0.4 | 0.01,0.6", "pure number"),
        ("giesekus", "2 | # i tau eta | 0.1 2 | 0.01 4", "one cell for each heading"),
        (Clashing, "lambda,eta,N | 0.1,2,1 | 0.01,4,2", "may number the modes"),
        (Clashing, "lambda,eta,G | 0.1,2,20", "may be the modulus or"),
    ],
)
def test_a_heading_that_the_table_leaves_open_is_refused(tmp_path, model, content, words):
    with pytest.raises(rodclimb.InputError, match=words):
        modes(tmp_path, model, content)
