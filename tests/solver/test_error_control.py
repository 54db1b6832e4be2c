from dataclasses import replace

import numpy as np
import pytest
from support import case, small, solved

import rodclimb
from rodclimb.cases.scaling import Scaling
from rodclimb.solver import admissible

TANK = {"container_radius": "4R", "fill_height": "6R", "speed": 1}


def test_a_tighter_tolerance_refines_and_confirms_the_estimate():
    loose, tight = solved(**TANK), solved(**TANK, tolerance=5e-5)
    assert tight.dofs > loose.dofs
    assert tight.error_estimate <= 5e-5 * tight.height
    assert abs(loose.height - tight.height) < loose.error_estimate


@pytest.mark.validation
def test_the_lowest_degree_agrees_within_its_estimate():
    low = solved(**TANK, degree=2)
    assert low.summary["degree"] == 2
    assert abs(low.height - solved(**TANK).height) < low.error_estimate < 0.03 * low.height


def test_a_coarse_fixed_mesh_comes_with_a_warning():
    assert "--refine" in small(speed=2.6).warnings[0]
    assert not solved(**TANK).warnings


def test_an_unreachable_tolerance_gives_no_answer():
    with pytest.raises(rodclimb.ConvergenceError, match="tolerance is 1e-07"):
        rodclimb.solve(case(**TANK, tolerance=1e-7, max_unknowns=10_000))


def test_continuation_finds_what_newton_alone_cannot():
    messages = []
    result = rodclimb.solve(case(speed=3.5, refine=1), progress=messages.append)
    assert any("Continuation" in message for message in messages)
    assert result.height == pytest.approx(1.353, rel=2e-3)


def test_inverted_cells_and_an_indefinite_conformation_are_noticed():
    scaling = Scaling(small().case)
    fields = small().fields.scaled(scaling)
    assert admissible.inverted(fields) is None
    assert admissible.indefinite(fields, scaling.numbers) is None
    assert "inverted" in admissible.inverted(
        replace(fields, displacement=-30 * fields.displacement)
    )
    from_edge = np.linalg.norm(fields.mesh.corners - fields.mesh.rod_edge, axis=-1).max(axis=1)
    for cell, noticed in [(from_edge.argmin(), False), (from_edge.argmax(), True)]:
        S = fields.conformation.copy()
        S[cell, :, 0] = -2 / scaling.numbers.tau
        assert (
            bool(admissible.indefinite(replace(fields, conformation=S), scaling.numbers)) == noticed
        )


def test_a_stabilised_liquid_at_rest_is_flat_on_the_coarsest_mesh():
    """The damping's effect was rounding error, which is large beside no deflection at all."""
    result = small(speed=0, solvent_fraction=0.01)
    assert result.stabilised
    assert (result.height, result.error_estimate) == (0, 0)
