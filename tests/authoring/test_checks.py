"""`check` passes what is right, and points at what is wrong."""

import json
import math

import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from support import floats

import rodclimb
from rodclimb.plugin import Model, Parameter


def fluid(residual=None, stress=None, energy=None, **parameters):
    """Oldroyd-B, with some part replaced."""
    members = {
        "name": "trial",
        "stress": stress or (lambda self, s: s.G * (s.B - s.I)),
        "conformation_residual": residual or (lambda self, s: convected(s) + relaxation(s)),
        "free_energy": energy or Model.free_energy,
    }
    return type("Trial", (Model,), members | {"k": Parameter(default=0, min=0, max=1)} | parameters)


def convected(s):
    return s.B_dot - s.L * s.B - s.B * s.L.T


def relaxation(s):
    return (s.B - s.I) / s.tau


def compares(self, s):
    if self.k > 0.5:
        return 2 * s.G * (s.B - s.I)
    return s.G * (s.B - s.I)


def factor(k):
    return 2 if k == 0 else 1


MISTAKES = {
    "convected terms are missing": fluid(lambda self, s: s.B_dot + relaxation(s)),
    "One convected term is missing": fluid(lambda self, s: s.B_dot - s.L * s.B + relaxation(s)),
    "-1 L*B -1 B*L: is L swapped": fluid(
        lambda self, s: s.B_dot - s.L * s.B - s.B * s.L + relaxation(s)
    ),
    "-1 L.T*B -1 B*L: is L swapped": fluid(
        lambda self, s: s.B_dot - s.L.T * s.B - s.B * s.L + relaxation(s)
    ),
    "wrong sign": fluid(lambda self, s: convected(s) - relaxation(s)),
    "1/tau missing": fluid(lambda self, s: convected(s) + s.B - s.I),
    "is a factor 1/tau": fluid(
        lambda self, s: convected(s) + relaxation(s) + self.k * (s.B - s.I) * s.B
    ),
    "stress is not symmetric": fluid(stress=lambda self, s: s.G * s.tau * s.L * s.B),
    "factor G missing": fluid(stress=lambda self, s: s.B - s.I),
    "has a Python `if`": fluid(stress=compares),
    "another path": fluid(stress=lambda self, s: factor(self.k) * s.G * (s.B - s.I)),
    "not affine": fluid(lambda self, s: convected(s) + s.tau * s.B_dot * s.B_dot + relaxation(s)),
    "does not determine B_dot": fluid(lambda self, s: relaxation(s) - 2 * s.D),
    "3 × 3 tensor": fluid(stress=lambda self, s: ufl.tr(s.B)),
    "axes turn": fluid(stress=lambda self, s: s.G * s.B[0, 0] * (s.B - s.I)),
    "test_checks.py, line": fluid(stress=lambda self, s: math.exp(self.k) * s.B),
    "breaks the second law": fluid(
        energy=lambda self, s: s.G * (ufl.tr(s.B) - ufl.ln(ufl.det(s.B)))
    ),
}


@pytest.mark.parametrize("words", MISTAKES)
def test_a_planted_mistake_is_pointed_at(words):
    report = rodclimb.check(MISTAKES[words])
    assert not report
    assert any(words in f.message for f in report.findings if f.status == "failed"), str(report)


@pytest.mark.parametrize(
    "words", ["stress is not symmetric", "another path", "One convected term is missing"]
)
def test_the_solver_refuses_what_it_would_misread(words):
    with pytest.raises(rodclimb.PluginError, match=words):
        rodclimb.solve(rodclimb.Case(MISTAKES[words]))


def test_other_ways_to_write_a_sound_model_pass():
    assert rodclimb.check(fluid(lambda self, s: -(s.tau * convected(s) + s.B - s.I)))
    yielding = fluid(
        lambda self, s: convected(s) + (1 + s.G * ufl.tr(s.B) / self.limit) * relaxation(s),
        limit=Parameter(default=500, min=1, unit="Pa"),
    )
    assert rodclimb.check(yielding)


@pytest.mark.parametrize("model", ["oldroyd_b", "giesekus"])
def test_the_classical_models_pass(model):
    assert {finding.status for finding in rodclimb.check(model).findings} == {"passed"}


@settings(max_examples=12)
@given(a=floats(-1, 1), alpha=floats(0, 1))
def test_model_one_obeys_the_second_law(a, alpha):
    assert {f.status for f in rodclimb.check("jsg_model1", a=a, alpha=alpha).findings} == {"passed"}


@pytest.mark.parametrize("alpha", [0, 0.5])
@pytest.mark.parametrize("a", [-1, 0, 0.7, 0.99, 1])
def test_model_two_breaks_the_second_law_unless_a_is_one(a, alpha):
    failed = [
        f.name
        for f in rodclimb.check("jsg_model2", a=a, alpha=alpha).findings
        if f.status == "failed"
    ]
    assert failed == ([] if a == 1 else ["second law"])


def test_the_state_shown_has_negative_dissipation_by_the_papers_formula(cli):

    status, out, _ = cli("check --model jsg_model2 --a 0.7 --json")
    state = json.loads(out)["findings"][-1]["state"]
    B, D = np.array(state["B"]), np.array(state["D"])
    inverse, I = np.linalg.inv(B), np.eye(3)
    assert status == 1
    assert np.sum(2 / 9 * D * D + (I - inverse) * (B - I) / 2 + 0.3 * (B + inverse) * D) < 0
    assert cli("check --model jsg_model1")[0] == 0


def test_a_negative_loss_modulus_fails():
    """η* = 1.5/(1 + iω) − 0.5, in units of Gτ, has the right η₀ and a negative real part above."""
    active = fluid(stress=lambda self, s: 1.5 * s.G * (s.B - s.I) - s.G * s.tau * s.D)
    failed = [x.name for x in rodclimb.check(active).findings if x.status == "failed"]
    assert failed == ["loss modulus"]
