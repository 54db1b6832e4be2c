"""A bulge with a crease at its foot, and the contact line at the wall."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import ANNULUS, case, small, solved

import rodclimb
from rodclimb.cases.scaling import Scaling
from rodclimb.solver import backend

CREASED = ANNULUS | {"speed": 7.5, "container_radius": "8R", "fill_height": "4R", "wall": "sliding"}


def test_a_bulge_climbs_on_past_its_crease_and_keeps_its_volume():
    result = solved(**CREASED)
    assert result.height > solved(**CREASED | {"speed": 3}).height + 1
    assert result.error_estimate < 0.02 * result.height
    assert result.volume_error < 1e-9
    r, h = result.profile
    foot = result.crease["r_over_R"], result.crease["h_over_R"]
    assert np.hypot(r - foot[0], h - foot[1]).min() < 0.01
    assert r[h > foot[1]].max() > foot[0] + 0.05, "the bulge overhangs its crease"
    assert h[-1] < -0.05, "the level has sunk at the wall"


def test_a_crease_is_reported_stored_and_solved_again_from_the_store(cli):
    result = solved(**CREASED)
    assert any("default tolerance" in text for text in result.warnings)
    assert any("may be unstable" in text for text in result.warnings)
    assert "rounded" in result._repr_html_()
    stored = rodclimb.load(result.save("run"))
    assert stored.summary["crease"] == result.summary["crease"] is not None
    assert small().summary["crease"] is None

    status, out, _ = cli("resume run --speed 7.8 --out on --json --refine 0")
    found = json.loads(out)
    assert (status, found["crease"] is not None) == (0, True)
    assert 0 < found["height"] / result.height - 1 < 0.1


def test_the_film_at_a_crease_moves_liquid_and_makes_none():
    """A run in time has no constraint on its volume to make up for a leak."""
    result = solved(**CREASED)
    scaling = Scaling(result.case)
    fields = result.fields.scaled(scaling)
    with backend.workspace() as workspace:
        problem = workspace.problem_of(fields, scaling.scheme)
        x, rows = problem.unknowns.from_fields(fields), problem.unknowns.surface[:, -1]
        fluxes = []
        for rounding in (1.0, 2.0):
            problem.configure(replace(scaling.numbers, rounding=rounding))
            fluxes.append(problem.forces(x)[rows])
    film = fluxes[1] - fluxes[0]
    assert np.abs(film).sum() > 1e-4
    assert abs(film.sum()) < 1e-10 * np.abs(film).sum()


def test_the_mass_matrix_of_a_crease_is_linear():
    """The rounding makes the residual nonlinear in the rates, although this liquid is not strongly
    elastic. Large rates gave a growth of 3.5/s, which no run in time has."""
    result = solved(**CREASED)
    scaling = Scaling(result.case)
    fields = result.fields.scaled(scaling)
    with backend.workspace() as workspace:
        problem = workspace.problem_of(fields, scaling.scheme)
        problem.configure(scaling.numbers)
        x = problem.unknowns.from_fields(fields)
        mass, (a, b) = problem.inertia(x), np.random.default_rng(0).standard_normal((2, len(x)))
        assert np.abs(mass(a + b) - mass(a) - mass(b)).max() < 1e-3 * np.abs(mass(a)).max()


def test_a_sliding_wall_is_met_at_a_right_angle_and_its_level_is_that_of_the_balance_of_forces():
    """The rod's meniscus carries the liquid that stands above the level where the pressure is the
    air's. In a wide tank that is the level at the wall."""
    result = solved(
        speed=0, contact_angle=40, container_radius="6R", fill_height="4R", wall="sliding"
    )
    bond = result.summary["groups"]["Bond"]
    lifted = 2 * np.cos(np.radians(40)) / bond / (6**2 - 1)
    assert result.profile.h_over_R[-1] == pytest.approx(-lifted, rel=2e-3)
    assert abs(result.fields.surface.angles[-1]) < 1e-3
    assert result.height == pytest.approx(result.height_at_rest, rel=1e-3)


@pytest.mark.validation
def test_a_pinned_wall_that_ends_a_branch_is_named():
    with pytest.raises(rodclimb.ConvergenceError, match="--wall sliding"):
        rodclimb.solve(case(**ANNULUS, container_radius="2R", fill_height="4R", speed=4))


@pytest.mark.needs_plugins
@pytest.mark.validation
def test_a_fit_to_tall_climbs_allows_for_their_estimate(tmp_path):
    found = rodclimb.sweep(case(**CREASED), {"speed": [7, 7.7, 8.5]})
    rows = [f"{row['speed']},{row['height']}" for row in found.rows]
    (tmp_path / "h.csv").write_text("\n".join(["speed (rev/s),height (R)", *rows]))
    start = case(**CREASED, relaxation_time=0.0175)
    fit = rodclimb.fit(start, ["relaxation_time"], heights=[tmp_path / "h.csv"])
    error = fit.standard_errors["relaxation_time"]
    assert abs(fit.case.relaxation_time - 0.018225) < 2 * error
    # H grows no faster than τ², so that is the least that its error can do to τ.
    assert error / 0.018225 > fit.error_estimate / 2 / found.heights.max() / 2
