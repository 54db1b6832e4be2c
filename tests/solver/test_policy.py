"""What is tried after what. No test here solves anything."""

import math
import random
import subprocess
import sys
from dataclasses import replace

import pytest

from rodclimb.solver.admissible import AT_THE_RIM
from rodclimb.solver.failure import Cause, Failure
from rodclimb.solver.steady.diagnosis import End, Flaw, Lost, Place, Solved, Unsuited
from rodclimb.solver.steady.discretisation import Discretisation, Kind
from rodclimb.solver.steady.policy import FROM_REST, Goal, Move, Policy, Start

ASTRAY, FOLD = Failure("astray"), Failure("a fold", Cause.FOLD)
GENTLE, STEEP, SHARP = Place(slope=20), Place(slope=75), Place(slope=100, foot=0.05)
PLAIN, BOGER = Policy(), Policy(stabilised=True, may_form_a_sheet=True)


def vertical(level=0, rings=0, **more):
    return Discretisation(Kind.VERTICAL, level, rings, **more)


def fitted(level=0, rings=0):
    return Discretisation(Kind.FITTED, level, rings)


def rounded(level=0, rings=0):
    return Discretisation(Kind.ROUNDED, level, rings)


def ends(failure, *fractions, at=STEEP):
    found = ()
    for fraction in fractions:
        moved = abs(found[-1].at.fraction / fraction - 1) if found else None
        found += (End(at._replace(fraction=fraction), failure, None, found, moved),)
    return found[-1]


def test_the_policy_is_loaded_without_firedrake():
    code = "import sys, rodclimb.solver.steady.policy; sys.exit('firedrake' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_mesh_that_the_surface_has_outgrown_gives_way_to_the_next_kind():
    assert PLAIN.after(vertical(), Unsuited(STEEP, Flaw.STEEP)) == Move(fitted())
    assert PLAIN.after(fitted(1, 1), Unsuited(STEEP, Flaw.WORN)) == Move(fitted(1, 1))
    creasing = Unsuited(SHARP, Flaw.CREASING)
    assert PLAIN.after(fitted(1, 1), creasing) == Move(rounded(), Start.BLUNT)
    assert BOGER.after(fitted(0, 3), creasing) == Move(rounded(0, 3), Start.BLUNT)
    assert PLAIN.after(rounded(), Unsuited(GENTLE, Flaw.IDLE)) == FROM_REST


def test_a_solution_is_refined_until_it_meets_the_tolerance():
    assert PLAIN.after(vertical(), Solved(GENTLE)) == Move(vertical(1, 1))
    assert PLAIN.after(vertical(1, 1), Solved(GENTLE, error=9e-4)) is None
    assert PLAIN.after(vertical(2, 2), Solved(GENTLE, error=2e-3)) == Move(vertical(3, 2))
    assert PLAIN.after(vertical(1, 1), Solved(GENTLE, error=1e-4, defect="B")) is not None
    assert Policy(Goal.ROUGH).after(vertical(), Solved(STEEP)) is None
    assert Policy(Goal.REFINABLE).after(vertical(), Solved(STEEP)) == Move(fitted())


def test_an_error_from_the_rods_edge_gets_a_ring_and_no_level():
    solved = Solved(GENTLE, error=3e-3, from_edge=2e-3, from_bulk=1e-3)
    assert PLAIN.after(vertical(1, 1), solved) == Move(vertical(1, 2))
    back = PLAIN.after(vertical(1, 2), Lost(GENTLE, vertical(1, 1), ASTRAY))
    assert back == Move(vertical(1, 1))
    assert PLAIN.after(back.to, solved) is None, "no level would help"


def test_refinement_stops_where_it_gains_nothing_or_has_no_room():
    stalled = Solved(GENTLE, error=4e-3, earlier=(5e-3, 5e-3, 4e-3))
    assert PLAIN.after(vertical(4, 2), stalled) is None
    assert PLAIN.after(vertical(4, 2), stalled._replace(earlier=(1e-2, 8e-3, 5e-3)))
    assert PLAIN.after(vertical(2, 2), Solved(GENTLE, error=4e-3, room=False)) is None


def test_a_tall_climb_is_refined_while_that_pays_unless_a_tolerance_was_asked_for():
    solved = Solved(SHARP, unknowns=40_000, error=0.015)
    assert PLAIN.after(rounded(1, 1), solved) is None
    assert PLAIN.after(rounded(1, 1), solved._replace(error=0.03)) == Move(rounded(2, 2))
    assert Policy(tolerance=0.01, insists=True).after(rounded(1, 1), solved) == Move(rounded(2, 2))


def test_an_end_on_a_vertical_mesh_is_never_the_verdict():
    finer = Move(vertical(1, -1), Start.EARLIER)
    assert PLAIN.after(vertical(), ends(FOLD, 0.5, at=GENTLE)) == finer
    assert PLAIN.after(vertical(), ends(FOLD, 0.5)) == Move(fitted(), Start.EARLIER)
    again = ends(FOLD, 0.5, 0.5, at=GENTLE)
    assert PLAIN.after(vertical(1, -1), again) == Move(fitted(), Start.EARLIER)


def test_a_fold_counts_as_soon_as_a_finer_mesh_leaves_it_in_place():
    assert PLAIN.after(fitted(), ends(FOLD, 0.6)) == Move(fitted(1, 1), Start.EARLIER)
    assert PLAIN.after(fitted(1, 1), ends(FOLD, 0.6, 0.602)) is None
    assert PLAIN.after(fitted(1, 1), ends(FOLD, 0.6, 0.65)) == Move(fitted(2, 2), Start.EARLIER)


def test_the_rim_and_a_flow_curve_that_turns_over_need_no_finer_mesh():
    assert PLAIN.after(rounded(), ends(AT_THE_RIM, 0.9)) is None
    assert Policy(banding=0.4).after(fitted(), ends(ASTRAY, 0.9)) is None


def test_our_own_failure_gets_a_finer_mesh_only_near_the_case():
    assert PLAIN.after(fitted(), ends(ASTRAY, 0.5, at=SHARP)) == Move(rounded(), Start.BLUNT)
    assert PLAIN.after(fitted(), ends(ASTRAY, 0.9, at=SHARP)).to == fitted(1, 1)
    assert PLAIN.after(rounded(), ends(ASTRAY, 0.5, at=SHARP)) is None
    assert PLAIN.after(rounded(), ends(ASTRAY, 0.9, at=SHARP)).to == rounded(1, 1)


def test_a_lost_state_takes_back_rings_before_it_retreats():
    lost = Lost(SHARP._replace(fraction=0.5), rounded(), ASTRAY)
    back = BOGER.after(rounded(0, 3), lost)
    assert back == Move(rounded()) and back.to.no_ring_before > 0.5
    assert BOGER.after(back.to, lost).start is Start.EARLIER


def test_a_sheet_of_stress_is_formed_on_a_mesh_with_three_rings():
    forming = Unsuited(GENTLE, Flaw.SHEET)
    assert BOGER.after(fitted(), forming) == Move(fitted(0, 3), Start.PREVIOUS)
    assert BOGER.after(vertical(0, 3), Unsuited(STEEP, Flaw.STEEP)) == Move(fitted(0, 3))
    leapt = Solved(GENTLE._replace(guessed=True), error=0.05, from_edge=0.05)
    assert BOGER.after(vertical(1, 1), leapt) == Move(vertical(0, 3), Start.REST)


def test_a_thin_sheet_that_the_next_level_loses_is_made_wider_again():
    back = BOGER.after(vertical(1, 6), Lost(GENTLE, vertical(0, 6), ASTRAY))
    assert back == Move(vertical(1, 5))
    assert BOGER.after(back.to, Solved(GENTLE, error=0.02, from_edge=0.02)) is None


def test_a_sheet_is_made_thinner_on_the_coarsest_level_while_that_pays():
    def after(rings, error, policy=BOGER):
        return policy.after(vertical(0, rings), Solved(GENTLE, from_edge=error)).to

    assert after(3, 5e-4) == vertical(1, 3)
    assert after(4, 2.5e-3) == vertical(0, 5)
    assert after(5, 2.5e-3) == vertical(1, 5)
    assert after(5, 4e-3) == after(5, 1.5e-3) == vertical(0, 6)
    assert after(6, 4e-3) == vertical(1, 6)
    assert after(3, 0.1, replace(BOGER, fixed_level=2)) == vertical(1, 4)
    insisting = replace(BOGER, insists=True)
    assert after(5, 2.5e-3, insisting) == vertical(0, 6)
    assert insisting.allows(vertical(1, 6)) == 1e-3 < BOGER.allows(vertical(1, 6))


def test_a_failure_on_the_way_from_a_guess_starts_again_from_rest():
    guessed = STEEP._replace(guessed=True)
    assert PLAIN.after(fitted(), ends(FOLD, 0.9, at=guessed)) == FROM_REST
    assert PLAIN.after(vertical(), Lost(guessed, vertical(), ASTRAY, first=True)) == FROM_REST


@pytest.mark.parametrize("seed", range(5))
def test_failures_of_any_kind_come_to_an_end(seed):
    """No run of failures leads the policy in a circle, or back to a simpler kind of mesh."""
    draw, kinds = random.Random(seed), list(Kind)
    for _ in range(200):
        flags = {
            name: draw.random() < 0.5 for name in ("insists", "stabilised", "may_form_a_sheet")
        }
        policy, move = Policy(**flags), FROM_REST
        origin, retreats, fractions, errors = move.to, 0, [], ()
        for _ in range(100):
            mesh = move.to
            retreats += move.start is Start.EARLIER
            at = Place(
                draw.choice([0.5, 0.9, 1]), draw.uniform(0, 90), draw.choice([0.1, math.inf])
            )
            if draw.random() < 0.4:
                found = Lost(at, origin, ASTRAY, retreats, first=retreats > 5)
            elif at.fraction < 1:
                fractions.append(draw.uniform(0.8, 1))
                found, origin, retreats = (
                    ends(draw.choice([ASTRAY, FOLD]), *fractions, at=at),
                    mesh,
                    0,
                )
            else:
                found = Solved(
                    at, 20_000, draw.uniform(0.01, 0.1), None, errors, draw.random(), 0.5
                )
                origin, retreats, errors = mesh, 0, (*errors, found.error)
                found = found._replace(room=mesh.level < 6)
            if not (move := policy.after(mesh, found)):
                break
            assert kinds.index(move.to.kind) >= kinds.index(mesh.kind)
            if move.to.kind is not mesh.kind:
                fractions, errors = [], ()
        else:
            pytest.fail(f"{policy} goes on for ever")
