"""Each test in time against an exact solution, and every model against an adaptive solver."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import case

from rodclimb import deadline
from rodclimb.cases.scaling import liquid_of
from rodclimb.errors import TimeIsUp
from rodclimb.fluids.material import EXTENSION, SHEAR
from rodclimb_lab.inference import data
from rodclimb_lab.inference.forward import in_time, shear
from rodclimb_lab.inference.forward.maxwell import Points
from rodclimb_lab.instruments import cycles, drives
from rodclimb_lab.instruments.curves import Curve
from rodclimb_lab.instruments.drives import EXTENSION_RATE, SHEAR_RATE, STRESS, Drive

TAU, ETA, SOLVENT = 2.0, 6.0, 0.5
G, WHOLE = ETA / TAU, ETA + SOLVENT
RETARDATION, RECOVERABLE = TAU * SOLVENT / WHOLE, (ETA / WHOLE) ** 2 / G
T = np.geomspace(0.02, 8, 15)
CYCLE = np.linspace(0.05, 1, 12) * np.pi / 0.7


def curve(quantity, drive, t=T):
    return Curve(quantity, t, 1 + 0 * t, t > 0, drive=drive)


def held(value, before=0.0, lasted=0.0, control=SHEAR_RATE):
    """Return a drive that holds a value from t = 0, after another value has lasted for a time."""
    return Drive(control, np.array([-lasted, 0, 0, 10]), np.array([before, before, value, value]))


def stepped(strain):
    return held(0.0, strain / 1e-7, 1e-7)


def swinging(strain, omega):
    return cycles.drive(omega, np.array([strain + 0j]))


def rising(t):
    return 1 - np.exp(-t / TAU)


def normal(t):
    return 2 * ETA * TAU * (1 - np.exp(-t / TAU) * (1 + t / TAU))


def delayed(t):
    return RECOVERABLE * (1 - np.exp(-t / RETARDATION))


# Oldroyd-B is linear in shear, at any strain.
EXACT = {
    "relaxation": (curve(drives.RELAXATION, stepped(3)), 3 * G * np.exp(-T / TAU)),
    "creep": (curve(drives.CREEP, held(5, control=STRESS)), 5 * (T / WHOLE + delayed(T))),
    "recovery": (
        curve(drives.RECOVERY, held(0, 5, 0.3, STRESS)),
        5 * delayed(0.3) * delayed(T) / RECOVERABLE,
    ),
    "start-up": (curve(drives.STARTUP, held(4)), 4 * (SOLVENT + ETA * rising(T))),
    "two rates": (
        curve(drives.STARTUP, held(1, 4, 3)),
        SOLVENT + ETA * (4 * rising(3 + T) - 3 * rising(T)),
    ),
    "ramp": (
        curve(drives.STARTUP, Drive(SHEAR_RATE, np.array([0, 10]), np.array([0, 5]))),
        0.5 * (WHOLE * T - ETA * TAU * rising(T)),
    ),
    "ramp of stress": (
        curve(drives.CREEP, Drive(STRESS, np.array([0, 10]), np.array([0, 5]))),
        0.5 * (T**2 / 2 / WHOLE + RECOVERABLE * T - RETARDATION * delayed(T)),
    ),
    "N1": (curve(drives.STARTUP_N1, held(4)), 16 * normal(T)),
    "stop": (curve(drives.RELAXATION, held(0, 4, 3)), 4 * ETA * rising(3) * np.exp(-T / TAU)),
    "N1 after a stop": (curve(drives.STARTUP_N1, held(0, 4, 3)), 16 * normal(3) * np.exp(-T / TAU)),
    "N1 going on": (curve(drives.STARTUP_N1, held(4, 4, 3)), 16 * normal(3 + T)),
    "oscillation": (
        curve(drives.OSCILLATION, swinging(3, 0.7), CYCLE),
        (3 * 0.7 * (SOLVENT + ETA / (1 + 0.7j * TAU)) * np.exp(0.7j * CYCLE)).real,
    ),
}


def oldroyd(curves):
    liquid = liquid_of(case(modes=[(TAU, ETA)], solvent_viscosity=SOLVENT))
    return shear.computed(liquid, curves)


def linear(one, logs=0.0):
    tau, eta, solvent, a, b = np.array([TAU, ETA, SOLVENT, 1, 1]) * np.exp(logs)
    factors = np.tile([a, b], (len(one.x), 1))
    found = in_time.response(Points([one]), np.array([tau]), np.array([eta]), solvent, factors)
    return found[0], found[1]()


@pytest.mark.parametrize("name", EXACT)
def test_a_jeffreys_liquid_is_exact_in_shear(name):
    one, exact = EXACT[name]
    assert oldroyd([one])[0] == pytest.approx(exact, rel=3e-3, abs=1e-3 * exact.max())


@pytest.mark.parametrize("name", [name for name in EXACT if "N1" not in name])
def test_superposition_gives_the_exact_response_and_its_derivatives(name):
    """An oscillation is reached from rest, along a polygon, so it alone is not exact."""
    one, exact = EXACT[name]
    values, slopes = linear(one)
    left = 1e-3 * exact.max() if name == "oscillation" else 0
    assert values == pytest.approx(exact, rel=1e-7, abs=left)
    for column, step in zip(slopes.T, 1e-4 * np.eye(5), strict=True):
        difference = (linear(one, step)[0] - linear(one, -step)[0]) / 2e-4
        assert column == pytest.approx(difference, abs=1e-4 * exact.max())


def test_tests_do_not_disturb_each_other():
    curves = [one for one, _ in EXACT.values()]
    for together, one in zip(oldroyd(curves), curves, strict=True):
        assert together == pytest.approx(oldroyd([one])[0], rel=1e-5)


@pytest.mark.parametrize("rate", [0.001, 0.2, 0.6])
def test_oldroyd_b_hardens_in_extension(rate):
    along, across = (1 / TAU + x * rate for x in (-2, 1))
    exact = G * (2 * -np.expm1(-along * T) / along - np.expm1(-across * T) / across) + 3 * SOLVENT
    one = curve(drives.EXTENSION, held(rate, control=EXTENSION_RATE))
    assert oldroyd([one])[0] == pytest.approx(rate * exact, rel=5e-3)
    assert np.allclose(linear(one)[0], rate * exact, 3e-3) == (rate < 0.01)


def test_giesekus_damps_a_step_strain():
    """Holz, Fischer and Rehage's (1999) solution."""
    alpha, strain, x = 0.3, 3.0, np.exp(T / TAU)
    exact = G * strain / (x + alpha * strain**2 * (x - 1) * (1 - alpha * (1 - 1 / x)))
    liquid = liquid_of(case("giesekus", alpha=alpha, modes=[(TAU, ETA)]))
    found = shear.computed(liquid, [curve(drives.RELAXATION, stepped(strain))])[0]
    assert found == pytest.approx(exact, rel=5e-3)


@pytest.mark.parametrize("model", data.named("all"))
def test_every_model_agrees_with_an_adaptive_solver(model):
    liquid = liquid_of(case(model, modes=[(0.05, 3.0), (0.001, 2.0)], solvent_viscosity=0.1))
    t, cycle = np.geomspace(0.002, 0.1, 8), np.linspace(0.1, 1, 6) * np.pi / 30

    def stress(L, times):
        total = liquid.solvent * np.array([L(x) + L(x).T for x in times])
        for mode in liquid.modes:
            path = solve_ivp(
                lambda now, x, mode=mode: mode.rate(x, L(now)),
                *((0, times[-1]), mode.at_rest, "LSODA", times),
                rtol=1e-5,
                atol=1e-8,
            )
            total += mode.stress(path.y.T, np.array([L(x) for x in times]))
        return total

    sheared, stretched = stress(lambda _: 100 * SHEAR, t), stress(lambda _: 50 * EXTENSION, t)
    swung = stress(lambda x: 90 * np.cos(30 * x) * SHEAR, cycle + 4 * np.pi / 30)
    tensile = stretched[:, 0, 0] - stretched[:, 1, 1]
    exact = {
        curve(drives.STARTUP, held(100), t): sheared[:, 0, 1],
        curve(drives.STARTUP_N1, held(100), t): sheared[:, 0, 0] - sheared[:, 1, 1],
        curve(drives.EXTENSION, held(50, control=EXTENSION_RATE), t): tensile,
        curve(drives.OSCILLATION, swinging(3, 30), cycle): swung[:, 0, 1],
    }
    for found, (one, values) in zip(shear.computed(liquid, [*exact]), exact.items(), strict=True):
        floor = 5e-3 * np.abs(values).max() if one.quantity == drives.OSCILLATION else 0
        assert found == pytest.approx(values, rel=0.01, abs=floor), one.quantity
    # Under the stress of a steady flow, creep ends in that flow.
    late, steady = np.array([0.01, 2, 3]), liquid.shear_stress(np.array([15.0]))[0, 0, 1]
    strain = shear.computed(liquid, [curve(drives.CREEP, held(steady, control=STRESS), late)])[0]
    assert strain[2] - strain[1] == pytest.approx(15, rel=1e-3)


def test_a_flow_in_time_ends_at_the_time_limit():
    with deadline.limited(-1), pytest.raises(TimeIsUp):
        oldroyd([EXACT["start-up"][0]])
