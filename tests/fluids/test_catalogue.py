"""The shipped models and user-defined fields, against closed forms and against each other."""

import inspect
import json
import signal
import subprocess
import sys

import h5py
import layouts
import meshio
import numpy as np
import pytest
import theory
import ufl
from other_models import Ageing, Burgers, NeutralLeonov, SinglePomPom, ThroughTheRate
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import ANNULUS, SMALL, case, mpi, small, solved

import rodclimb
from rodclimb.cases.scaling import liquid_of
from rodclimb.fluids.components import pack
from rodclimb.plugin import Field

NEW = ["ptt", "ptt_exp", "fene_p", "fene_cr", "white_metzner", "rolie_poly", "xpp", "bmp"]
UNIT = {"viscosity": 1, "solvent_fraction": 0, "relaxation_time": 1}
long = pytest.mark.validation
I, SHEAR = np.eye(3), np.outer([1, 0, 0], [0, 1, 0])


def maxwell_like(rate, f, stiffness=lambda f: 1):
    """Return η and Ψ1 if B relaxes at the rate f and the stress is stiffness × (B − I)."""
    return stiffness(f) / f, 2 * stiffness(f) / f**2


def root(equation):
    return brentq(equation, 1, 500)


def integrated(relaxation, rate):
    def change(_, B):
        B = B.reshape(3, 3)
        return (rate * (SHEAR @ B + B @ SHEAR.T) - relaxation(B)).ravel()

    B = (
        solve_ivp(change, (0, 60), I.ravel(), "LSODA", rtol=1e-10, atol=1e-12)
        .y[:, -1]
        .reshape(3, 3)
    )
    return B[0, 1] / rate, (B[0, 0] - B[1, 1]) / rate**2


def rolie_poly(B):
    size = np.trace(B) / 3
    return B - I + 20 * (1 - size**-0.5) * (B + size**-0.5 * (B - I))


def pom_pom(B):
    extra, stretch = B - I, np.sqrt(np.trace(B) / 3)
    f = 6 * np.exp((stretch - 1) / 2) * (1 - 1 / stretch)
    f += (1 - 0.1 * np.sum(extra**2) / 3) / stretch**2
    return 0.1 * extra @ extra + f * extra + (f - 1) * I


# These hold for the default parameters, with G = τ = 1.
STEADY_SHEAR = {
    "ptt": lambda g: maxwell_like(g, root(lambda f: f - 1 - 0.2 * g**2 / f**2)),
    "ptt_exp": lambda g: maxwell_like(g, root(lambda f: np.log(f) - 0.2 * g**2 / f**2)),
    "fene_p": lambda g: maxwell_like(g, root(lambda f: 100 * (f - 1) - 3 - 2 * g**2 / f**2)),
    "fene_cr": lambda g: maxwell_like(
        g, root(lambda f: 100 * (1 - 1 / f) - 3 - 2 * g**2 / f**2), lambda f: f
    ),
    "white_metzner": lambda g: maxwell_like(g, (1 + (0.02 * g) ** 2) ** 0.2),
    "bmp": lambda g: maxwell_like(g, root(lambda x: x - 1 - 2e-5 * (5 - x) * g**2 / x)),
    "rolie_poly": lambda g: integrated(rolie_poly, g),
    "xpp": lambda g: integrated(pom_pom, g),
}
LIMITS = {
    "ptt": {"epsilon": 0},
    "ptt_exp": {"epsilon": 0},
    "fene_p": {"max_extension": 1e9},
    "fene_cr": {"max_extension": 1e9},
    "white_metzner": {"n": 1},
    "rolie_poly": {"time_ratio": 0},
    "bmp": {"breakdown": 0},
}
TWO_MODES = {"modes": [(0.018225, 13.14), (0.018225 / 4, 13.14 / 2)], "solvent_viscosity": 1.46}
IDENTITIES = {
    **{name: ({"model": name} | limit, {}) for name, limit in LIMITS.items()},
    "burgers": ({"model": Burgers}, TWO_MODES),
    "xpp": ({"model": "xpp"}, {"model": SinglePomPom}),
    "rate": ({"model": ThroughTheRate}, {}),
    "leonov": ({"model": NeutralLeonov}, {"model": NeutralLeonov, "pull": 1}),
}


@pytest.mark.parametrize("name", NEW)
def test_a_shipped_model_is_short_passes_and_has_its_steady_shear(name):
    assert len(inspect.getsourcelines(rodclimb.models()[name])[0]) <= 25
    assert (report := rodclimb.check(name)), str(report)
    rates = np.array([0.3, 3, 100])
    stress = liquid_of(case(name, **UNIT)).shear_stress(rates)
    found = np.transpose([stress[:, 0, 1] / rates, (stress[:, 0, 0] - stress[:, 1, 1]) / rates**2])
    np.testing.assert_allclose(found, list(map(STEADY_SHEAR[name], rates)), rtol=1e-6)


def test_rolie_poly_matches_its_equation_for_a_definite_state_and_is_finite_for_the_others():
    (material,) = liquid_of(case("rolie_poly", **UNIT)).modes
    random = np.random.default_rng(0)
    roots = random.normal(size=(50, 3, 3)) * np.geomspace(0.03, 30, 50)[:, None, None]
    definite = roots @ roots.mT
    expected = pack(np.array([rolie_poly(B) for B in definite]))
    np.testing.assert_allclose(material.residual(pack(definite)), expected, rtol=1e-9)
    assert np.isfinite(material.residual(pack(I - definite))).all()


@pytest.mark.parametrize(
    "name",
    [
        n if n in ("burgers", "xpp", "rate", "leonov", "bmp") else pytest.param(n, marks=long)
        for n in IDENTITIES
    ],
)
def test_equal_models_have_the_same_rheometry(name):
    one, other = (rodclimb.rheometry(case(**options), rates=[20]) for options in IDENTITIES[name])
    assert rodclimb.check(one.case)
    assert one.climbing_constant_Pa_s2 == pytest.approx(
        other.climbing_constant_Pa_s2, rel=1e-5, abs=1e-7
    )
    for table in ("steady_shear", "startup_shear", "extension", "oscillation"):
        for key, values in getattr(one, table).items():
            np.testing.assert_allclose(values, getattr(other, table)[key], rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(
    "name", [n if n in ("burgers", "bmp") else pytest.param(n, marks=long) for n in IDENTITIES]
)
def test_equal_models_have_the_same_climb(name):
    one, other = (rodclimb.solve(case(**SMALL | options)) for options in IDENTITIES[name])
    print(f"\n{name}: {one.height:.6f} and {other.height:.6f} ± {one.error_estimate:.1e}")
    assert one.fields.distance(other.fields) < one.error_estimate


@long
@pytest.mark.parametrize("name", ["burgers", "xpp", "leonov"])
def test_equal_models_have_the_same_climb_when_stabilised(name):
    strong = {
        "container_radius": "4R",
        "fill_height": "4R",
        "rod_slip": 0,
        "speed": 0.3,
        "tolerance": 0.01,
    }
    liquid = {"relaxation_time": 0.8, "viscosity": 14, "solvent_fraction": 0.5}
    one, other = (
        {"modes": [(0.8, 7), (0.2, 3.5)], "solvent_viscosity": 7} if "modes" in x else x | liquid
        for x in IDENTITIES[name]
    )
    one, other = (rodclimb.solve(case(**strong | options)) for options in (one, other))
    print(f"\n{name}: {one.height:.6f} and {other.height:.6f} ± {one.error_estimate:.1e}")
    assert one.stabilised and one.fields.distance(other.fields) < one.error_estimate


@long
@pytest.mark.parametrize("name", NEW)
def test_a_slow_climb_is_that_of_the_second_order_theory(name):
    result = solved(name, container_radius="5R", fill_height="20R", speed=0.01)
    beta = liquid_of(result.case).climbing_constant
    ratio = result.height / theory.slow_rotation(result.case, beta)(1.0)
    print(f"\n{name}: height over the theory's {ratio:.5f}")
    assert ratio == pytest.approx(1, rel=1e-3)


@pytest.mark.needs_plugins
@pytest.mark.parametrize("model", [ThroughTheRate, NeutralLeonov, Burgers, Ageing])
def test_a_strangers_model_is_characterised(tmp_path, model):
    truth = case(model, viscosity=10, relaxation_time=0.1)
    known = rodclimb.rheometry(truth, rates=np.geomspace(0.3, 100, 12))
    sweep, flow = np.transpose([*known.oscillation.values()]), known.steady_shear
    rows = [layouts.SWEEP, *sweep.tolist(), layouts.FLOW]
    rows += np.transpose([flow["rate_per_s"], flow["viscosity_Pa_s"]]).tolist()
    (tmp_path / "a.csv").write_text(layouts.text(rows))
    fixed = {"pull": 0} if model is NeutralLeonov else {}
    found = rodclimb.characterise(model, tmp_path / "a.csv", **fixed).summary
    assert found["zero_shear_viscosity_Pa_s"] == pytest.approx(
        known.zero_shear_viscosity_Pa_s, rel=0.01
    )
    assert found["psi1_Pa_s2"] == pytest.approx(
        liquid_of(truth).normal_stress_coefficients[0], rel=0.02
    )


def mistaken(base, **residuals):
    members = {"field_residuals": lambda self, s: {n: f(s) for n, f in residuals.items()}}
    return type("Mistaken", (base,), members)


def healing(s):
    return s.rates["structure"] + (s.fields["structure"] - 1) / s.tau


MISTAKES = {
    "second changes for a spinning observer. The convected terms are missing": mistaken(
        Burgers, second=lambda s: s.rates["second"] + (s.fields["second"] - s.I) / s.tau
    ),
    "structure changes for a spinning observer": mistaken(
        Ageing, structure=lambda s: healing(s) + s.tau * ufl.inner(s.L, s.L)
    ),
    "structure: The relaxation term is not a rate": mistaken(
        Ageing, structure=lambda s: s.rates["structure"] + s.fields["structure"] - 1
    ),
    "not affine in the rates": mistaken(
        Ageing, structure=lambda s: healing(s) + s.tau * s.rates["structure"] ** 2
    ),
    "does not stay at rest=0.5": type("Mistaken", (Ageing,), {"structure": Field(rest=0.5)}),
    "wrong sign": mistaken(Ageing, structure=lambda s: 2 * s.rates["structure"] - healing(s)),
    "is no field": mistaken(Ageing, structure=lambda s: s.fields["structure"] - 1),
    "with the keys structure": mistaken(Ageing, other=healing),
    "second must be a 3 × 3 tensor": mistaken(Burgers, second=lambda s: s.tau),
    "neutral: nothing pulls some change of structure back": mistaken(
        Ageing, structure=lambda s: s.rates["structure"]
    ),
}


@pytest.mark.parametrize("words", MISTAKES)
def test_a_mistake_in_a_fields_equation_is_named_in_the_message(words):
    report = rodclimb.check(MISTAKES[words])
    assert any(words in f.message for f in report.findings if f.status == "failed"), str(report)
    if words.startswith(("neutral", "does not stay", "is no field")):
        with pytest.raises(rodclimb.PluginError, match=words):
            rodclimb.solve(case(MISTAKES[words]))


def test_a_field_is_stored_and_exported_for_each_mode_and_is_that_of_couette_flow(cli):
    halves = {"modes": [(0.02, 6), (0.02, 7)], "solvent_viscosity": 1, "breakdown": 0.01}
    narrow = {"container_radius": "1.5R", "fill_height": "2R", "refine": 1}
    result = small("bmp", **halves, **ANNULUS, rod_slip=0, speed=0.5, **narrow)
    with h5py.File(result.save("run") / "state.h5") as file:
        assert (file.attrs["format_version"], file["model_fields/fluidity"].shape[-1]) == (5, 2)
    np.testing.assert_array_equal(
        rodclimb.load("run").fields.conformation, result.fields.conformation
    )
    plane = meshio.read(next(p for p in rodclimb.export("run") if p.name == "half_plane.vtu"))
    deep = plane.points[:, 2] < -1.5 * result.case.rod_radius
    for n, modulus in [(1, 300), (2, 350)]:
        x = plane.point_data[f"fluidity_{n}"][deep]
        shear = plane.point_data[f"conformation_{n}"][deep, 1]
        # In steady shear the rate is x B_rφ/τ.
        np.testing.assert_allclose(
            (x - 1) / 0.02, 0.01 * (5 - x) * modulus * x * shear**2 / 0.02, rtol=0.03
        )
        assert x.max() > 1.1
    with h5py.File(small().save("plain") / "state.h5") as file:
        assert "model_fields" not in file


@pytest.mark.validation
def test_a_run_with_a_field_is_killed_and_resumes_on_two_ranks_to_the_same_height(tmp_path):
    options = SMALL | ANNULUS | {"container_radius": "2R", "fill_height": "1R", "breakdown": 0.01}
    options |= {
        "transient": True,
        "ramp": 0.1,
        "dt": 0.025,
        "end_time": 0.3,
        "checkpoint_every": 0.05,
    }
    script = f"""
import os, rodclimb
from rodclimb.solver import backend
backend.start_firedrake()
from rodclimb.solver.time.step_control import Run
advance = Run.advance
Run.advance = lambda run: advance(run) if run.time < 0.14 else os.kill(os.getpid(), 9)
rodclimb.solve(rodclimb.Case("bmp").replace(**{options}), out="run")
"""
    whole = solved("bmp", **options)
    assert (
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -signal.SIGKILL
    )
    assert 0 < rodclimb.load(tmp_path / "run").time_s < 0.2
    done = mpi("-m", "rodclimb", "resume", "run", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["height"] == pytest.approx(whole.height, rel=1e-7), done.stderr


@long
def test_a_field_goes_through_fitted_meshes_stability_and_waves():
    tank = ANNULUS | {"container_radius": "2R", "fill_height": "1R", "rod_slip": 0, "pinned": True}
    waves = {"speed": 0.5, "stability": True, "azimuthal": 1}
    one, other = (
        rodclimb.solve(case(**SMALL | tank | waves | options)).stability
        for options in IDENTITIES["burgers"]
    )
    for a, b in [(one, other), (one["modes"][0], other["modes"][0])]:
        assert a["growth_rate_per_s"] == pytest.approx(b["growth_rate_per_s"], rel=1e-3)
    one, other = (
        rodclimb.solve(case(**SMALL | x, contact_angle=5, speed=0.3).replace(refine=None))
        for x in IDENTITIES["burgers"]
    )
    assert not one.fields.mesh.flat and abs(one.height - other.height) < one.error_estimate
