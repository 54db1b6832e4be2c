"""Runs of a gel and of a liquid without memory, against circular Couette flow."""

import couette_gel
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from support import SMALL

import rodclimb

ANNULUS = SMALL | {"rod_radius": "5mm", "gap": 0, "bottom": "slip", "wall": "sliding"}
FLAT = ANNULUS | {"density": 1000, "gravity": 1e7, "surface_tension": 0}
"""The surface follows the stress at once, and the gel's elasticity does not resist it."""


def test_a_gel_yields_near_the_rod_as_in_couette_flow(tmp_path):
    gel = rodclimb.Case("saramito", **FLAT, solvent_viscosity=1, speed="1rad/s", end_time=0.6)
    run = rodclimb.solve(gel.replace(dt=0.05, refine=1), out=tmp_path)
    (head,), (torque,) = couette_gel.solve(lambda t: t, [0.6])
    assert abs(run.height - head / 5e7) <= run.error_estimate <= 0.02 * run.height
    assert abs(run.torque_N_m - torque) <= run.torque_error_N_m + 1e-4 * torque
    summary = rodclimb.load(tmp_path).summary
    assert summary["yielded_radius"] == pytest.approx((torque / np.pi / 68.66e-6) ** 0.5, rel=0.02)
    assert summary["groups"]["We"] is summary["zero_shear_viscosity_Pa_s"] is None
    assert "depends_on_history" in summary["warning_codes"]


def test_a_carreau_liquid_has_the_torque_of_couette_flow_and_no_conformation(tmp_path):
    def rate(stress):
        return brentq(lambda x: 20 * x / (1 + x**2 / 4) ** 0.25 - stress, 0, 1e6)

    def spin(stress):
        return quad(lambda r: rate(stress / r**2) / r, 1, 4)[0]

    thinning = rodclimb.Case("carreau_yasuda", **ANNULUS, viscosity=20, speed="5rad/s")
    run = rodclimb.solve(thinning, out=tmp_path)
    stress = brentq(lambda x: spin(x) - 5, 1, 1e3)
    assert run.torque_N_m == pytest.approx(2 * np.pi * 25e-6 * 0.02 * stress, rel=3e-3)
    at = rodclimb.load(tmp_path).sample(r=0.0075, z=-0.01)
    assert -float(at.stress[0, 1]) == pytest.approx(stress / 1.5**2, rel=0.01)
    assert "conformation" not in at
    assert run.summary["groups"]["We"] is run.summary["yielded_radius"] is None
