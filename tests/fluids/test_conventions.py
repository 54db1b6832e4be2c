"""The manual's conversions from other programs, against those programs' equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import case

import rodclimb

I, SHEAR = np.eye(3), np.outer([1, 0, 0], [0, 1, 0])
LAMBDA, ETA_P, L2 = 0.5, 2.0, 10.0


def rheotool_fene_p(A):
    return A * L2 / (L2 - np.trace(A)) - I * L2 / (L2 - 3)


def rheotool_fene_cr(A):
    return (A - I) * L2 / (L2 - np.trace(A))


@pytest.mark.parametrize(
    ("model", "spring", "viscosity", "max_extension"),
    [
        ("fene_p", rheotool_fene_p, ETA_P * L2 / (L2 - 3), L2 - 3),
        ("fene_cr", rheotool_fene_cr, ETA_P, L2),
    ],
)
def test_converted_dumbbells_have_rheotools_stresses(model, spring, viscosity, max_extension):
    def change(_, A, rate):
        A = A.reshape(3, 3)
        return (rate * (SHEAR @ A + A @ SHEAR.T) - spring(A) / LAMBDA).ravel()

    rates = [0.1, 2, 40]
    liquid = case(model, modes=[(LAMBDA, viscosity)], max_extension=max_extension)
    ours = rodclimb.rheometry(liquid, rates=rates).steady_shear
    for rate, eta, psi1 in zip(rates, ours["viscosity_Pa_s"], ours["psi1_Pa_s2"], strict=True):
        A = solve_ivp(change, (0, 20), I.ravel(), "LSODA", args=[rate], rtol=1e-11, atol=1e-13).y
        stress = ETA_P / LAMBDA * spring(A[:, -1].reshape(3, 3))
        theirs = stress[0, 1] / rate, (stress[0, 0] - stress[1, 1]) / rate**2
        assert (eta, psi1) == pytest.approx(theirs, rel=1e-6)
