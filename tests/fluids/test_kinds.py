"""Models that are solid at rest, that have their own scales, or that have no memory."""

import runpy

import numpy as np
import pytest
import ufl
from support import ROOT

import rodclimb
from rodclimb import Case, InputError, PluginError
from rodclimb.constitutive import upper_convected
from rodclimb.liquids import Shift, liquid_of
from rodclimb.plugin import Model, Parameter

RATES = np.array([1.0, 10, 100])


class Bingham(Model):
    """Saramito's first model, written with a viscosity and a relaxation time."""

    name = "bingham"
    limit = Parameter(default=50, min=0, unit="Pa")
    sign = 1

    def stress(self, s):
        return s.G * (s.B - s.I)

    def conformation_residual(self, s):
        deviator = ufl.dev(self.stress(s))
        share = ufl.max_value(0, 1 - self.limit / ufl.sqrt(ufl.inner(deviator, deviator) / 2))
        return upper_convected(s) + self.sign * share * (s.B - s.I) / s.tau


class ThinningSolvent(rodclimb.models()["oldroyd_b"]):
    name = "thinning_solvent"
    solvent_time = Parameter(default=1, min=0, unit="s")

    def instantaneous_stress(self, s):
        return 2 * s.viscosity * s.D / (1 + 2 * self.solvent_time**2 * ufl.inner(s.D, s.D)) ** 0.25


def test_saramitos_flow_curve_has_the_reference_values():
    stress = liquid_of(Case("saramito")).shear_stress(np.append(1e-9, RATES))
    assert stress[:, 0, 1] == pytest.approx([68.66, 87.50, 115.11, 179.63], abs=0.011)
    assert stress[:, 0, 0] == pytest.approx(2 * stress[:, 0, 1] ** 2 / 400)


def test_the_consistency_is_scaled_by_its_own_exponent():
    gel = Case("saramito", {"consistency": "20000 mPa.s^n"})
    scaled = liquid_of(gel, rate=7.0, stress=300.0).shear_stress(RATES / 7)
    assert 300 * scaled == pytest.approx(liquid_of(gel).shear_stress(RATES), abs=1e-6)


def test_a_warmer_gel_has_the_shifted_flow_curve():
    cold = Case("saramito", solvent_viscosity=1, temperature="20degC", shift=Shift.typical(293.15))
    warm = cold.replace(temperature="30degC")
    times, moduli = warm.shift.factors(warm.temperature)
    expected = moduli * liquid_of(cold).shear_stress(RATES * times)
    assert liquid_of(warm).shear_stress(RATES) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("model", ["saramito", "carreau_yasuda", Bingham, ThinningSolvent])
def test_check_passes_every_kind(model):
    assert rodclimb.check(model)


def test_check_finds_the_wrong_sign_above_a_yield_stress():
    report = rodclimb.check(type("Wrong", (Bingham,), {"sign": -1}), limit=5)
    assert "Above its yield stress" in str(report)


def test_check_finds_a_yield_stress_without_its_unit():
    report = rodclimb.check(type("Bare", (Bingham,), {"limit": Parameter(50)}))
    assert [x.name for x in report.findings if x.status == "failed"] == ["units"]


@pytest.mark.parametrize("yield_stress", [70, 0])
def test_the_manuals_gel_without_its_further_term_is_saramitos(yield_stress):
    model = runpy.run_path(ROOT / "docs/examples/saramito_ptt.py")["SaramitoPTT"]
    ours, shipped = (Case(x, {"yield_stress": yield_stress}) for x in (model, "saramito"))
    assert rodclimb.check(ours) and ours.transient
    expected = liquid_of(shipped).shear_stress(RATES)
    assert liquid_of(ours.replace(epsilon=0)).shear_stress(RATES) == pytest.approx(expected)


def test_only_a_solid_at_rest_is_run_in_time_by_itself():
    assert [name for name in rodclimb.models() if Case(name).transient] == ["saramito"]
    assert Case(Bingham, end_time=2).transient
    assert Case("saramito", drive="oscillation", amplitude=1, frequency=1).transient
    assert not Case("saramito", speed=0).transient


def test_a_viscosity_that_depends_on_the_rate_counts_once():
    liquid = liquid_of(Case(ThinningSolvent, modes=[(0.1, 2), (0.01, 3)], solvent_viscosity=4))
    viscosity = liquid.shear_stress(RATES)[:, 0, 1] / RATES
    assert viscosity == pytest.approx(5 + 4 / (1 + RATES**2) ** 0.25)


def test_rheometry_of_a_gel_and_of_a_liquid_without_memory(tmp_path):
    gel = rodclimb.rheometry("saramito", rates=RATES, solvent_viscosity=1)
    assert gel.summary["zero_shear_viscosity_Pa_s"] is gel.climbing_constant_Pa_s2 is None
    assert gel.oscillation["storage_modulus_Pa"] == pytest.approx(400)
    assert gel.oscillation["loss_modulus_Pa"] == pytest.approx(RATES)
    thinning = rodclimb.rheometry("carreau_yasuda", rates=RATES, viscosity=20, a=1, n=0.4)
    assert thinning.steady_shear["viscosity_Pa_s"] == pytest.approx(20 * (1 + RATES / 2) ** -0.6)
    assert not thinning.steady_shear["psi1_Pa_s2"].any()
    assert thinning.zero_shear_viscosity_Pa_s == pytest.approx(20)
    gel.save(tmp_path)
    assert rodclimb.load(tmp_path).summary == gel.summary


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("saramito", {"viscosity": 3}, "takes no --viscosity"),
        ("saramito", {"modes": [(1, 1)]}, "takes no --modes"),
        ("saramito", {"stability": True}, "solid at rest"),
        ("carreau_yasuda", {"relaxation_time": 1}, "no memory"),
        ("carreau_yasuda", {"solvent_viscosity": 1}, "no memory"),
    ],
)
def test_an_option_that_a_kind_has_no_use_for_is_refused(model, options, words):
    with pytest.raises(InputError, match=words):
        Case(model, **options)


@pytest.mark.parametrize("command", ["onset --up-to 2", "convergence", "--steady"])
def test_a_study_of_steady_states_refuses_a_gel(cli, command):
    status, _, err = cli(f"{command} --model saramito")
    assert (status, "solid at rest" in err) == (2, True)


def test_a_case_can_change_between_the_kinds():
    gel = Case("oldroyd_b", viscosity=3).replace(model="saramito", solvent_viscosity=1)
    assert (gel.viscosity, gel.relaxation_time) == (91, 90 / 400)
    assert gel.replace(model="carreau_yasuda", viscosity=2).solvent_viscosity is None


def test_a_model_with_half_of_its_memory_is_refused():
    half = type("Half", (Model,), {"name": "half", "stress": Bingham.stress})
    with pytest.raises(PluginError, match="only instantaneous_stress"):
        Case(half)
