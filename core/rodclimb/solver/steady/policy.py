"""The rules that choose the next discretisation from the diagnosis of the last solve.

The table in docs/method.md states the same rules. This module does not import Firedrake. A fraction
is the continuation parameter, which is 1 at the requested case.
"""

import math
from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

from rodclimb.cases.case import Case, fixed_level, tolerance_of
from rodclimb.cases.couette import banding_fraction, meshed_tank
from rodclimb.cases.scaling import Scaling
from rodclimb.geometry.crease import BLUNT, SHARP
from rodclimb.solution.distortion import STEEP, SUSPECT_SLOPE
from rodclimb.solver.admissible import AT_THE_RIM
from rodclimb.solver.failure import Cause
from rodclimb.solver.steady.diagnosis import Diagnosis, End, Flaw, Lost, Place, Solved, Unsuited
from rodclimb.solver.steady.discretisation import (
    RESOLVING_RINGS,
    SHEET_RINGS,
    USUAL_RINGS,
    Discretisation,
    Kind,
)

SETTLED = 0.01
"""The end of a branch is confirmed if a finer mesh moves it by less than this relative amount."""
FINEST_LEVEL = {Kind.VERTICAL: 2, Kind.FITTED: 3, Kind.ROUNDED: 1}
"""The finest level on which a branch is followed. On a rounded mesh, a fold or a contact gets one
level more."""
SHARP_FOOT_FRACTION = 0.85
"""If a branch with a sharp foot fails below this fraction, no finer mesh will reach the case."""
BLUNT_FOOT_FRACTION = 0.7
"""The same limit for a branch with a blunt foot, and for one that fails on a rounded mesh."""
SINGULAR_MAX_ERROR = 0.05
"""The largest relative error that a flow with a crease or a sheet of stress may have by default."""
SHEET_AIM, TALL_SHEET_AIM = 0.003, 0.015
"""By default a sheet may cause these relative errors, without a crease and with one. Each further
ring would about double the time."""
LARGEST_USABLE_ERROR = 0.1
"""A solution with a larger relative error is no answer, even on a level that the user fixed."""
_WORTHWHILE = ((0.0, 25_000), (0.02, 45_000), (SINGULAR_MAX_ERROR, 70_000))
"""Pairs of an error and a number of unknowns. A tall climb goes up a level if, for any pair, it
has a larger error and fewer unknowns."""
_SHEARED_ERROR = 0.005
"""If a steep surface has a larger error, a fitted mesh is quicker than a finer vertical one."""
_SUPPRESSED_SHEET = 0.02
"""A larger error from below the rod, on a mesh with few rings, is that of a missing sheet."""
_MAX_MOVES_TO_CASE = 3.0
"""An end that moves with each refinement is pursued while this many such moves would reach the
case."""
_MIN_GAIN = 1.05
"""If a vertical mesh gets further than a coarser one by this factor, the cell size was the
limit."""
_RING_DELAY = 1.15
"""After a ring has failed, none is added until the fraction has grown by this factor."""
_MAX_RINGS, _MAX_TALL_TRIES = 7, 4


class Start(Enum):
    """The state that is carried to the next mesh."""

    LAST = "the last state that was found"
    PREVIOUS = "the state before the last"
    EARLIER = "a state that lies safely before the last"
    BLUNT = "the last state whose foot is not yet sharp, so that the rounding changes little"
    REST = "the liquid at rest, ignoring any guess"


class Goal(Enum):
    """What the caller needs from the search."""

    ANSWER = "a solution with its error estimate"
    ROUGH = "any solution of the case"
    REFINABLE = "any solution, on a kind of mesh whose finer levels will not lose it"


class Move(NamedTuple):
    """The discretisation to try next, and the state to start from."""

    to: Discretisation
    start: Start = Start.LAST


FROM_REST = Move(Discretisation(), Start.REST)


@dataclass(frozen=True)
class Policy:
    """The rules, together with the properties of a case that they depend on."""

    goal: Goal = Goal.ANSWER
    tolerance: float = 1e-3
    insists: bool = False
    """Whether the user gave the tolerance explicitly, so that a singular flow must meet it too."""
    fixed_level: int | None = None
    smooth: bool = True
    """Whether surface tension damps ripples. If not, a fitted mesh keeps refining to follow
    them."""
    elastic: bool = True
    stabilised: bool = False
    may_form_a_sheet: bool = False
    banding: float = math.inf
    """The fraction beyond which the liquid forms shear bands."""

    @classmethod
    def of(cls, case: Case, goal: Goal) -> "Policy":
        scaling, tank = Scaling(case), meshed_tank(case)
        return cls(
            goal,
            tolerance_of(case),
            case.tolerance is not None,
            fixed_level(case),
            tank.smooth,
            scaling.numbers.elastic,
            scaling.scheme.stabilised,
            tank.may_form_a_sheet,
            banding_fraction(case),
        )

    def allows(self, mesh: Discretisation) -> float:
        """Return the largest relative error that an answer on this mesh may have."""
        if self.fixed_level is not None:
            return LARGEST_USABLE_ERROR
        return SINGULAR_MAX_ERROR if self._is_relaxed(mesh) else self.tolerance

    def _is_relaxed(self, mesh: Discretisation) -> bool:
        """Return whether the flow need not meet the default tolerance.

        That is so if it has a crease, or a layer of stress at the rod's edge that has taken more
        than the usual rings.
        """
        has_a_layer = self.stabilised and mesh.rings > USUAL_RINGS
        return (mesh.kind is Kind.ROUNDED or has_a_layer) and not self.insists

    def has_a_sheet(self, mesh: Discretisation) -> bool:
        """Return whether this mesh follows a sheet of stress below the rod."""
        return self.may_form_a_sheet and mesh.rings >= SHEET_RINGS

    def after(self, mesh: Discretisation, diagnosis: Diagnosis) -> Move | None:
        """Return the next move, or None if the diagnosis is final."""
        if isinstance(diagnosis, Unsuited):
            return {
                Flaw.STEEP: Move(replace(mesh, kind=Kind.FITTED)),
                Flaw.WORN: Move(mesh),
                Flaw.CREASING: self._to_rounded_mesh(mesh),
                Flaw.SHEET: _to_a_sheet(mesh, diagnosis.at),
                Flaw.IDLE: FROM_REST,
            }[diagnosis.flaw]
        if isinstance(diagnosis, Lost):
            return self._after_lost(mesh, diagnosis)
        if isinstance(diagnosis, End):
            return self._after_end(mesh, diagnosis)
        return self._after_solved(mesh, diagnosis)

    def _after_lost(self, mesh: Discretisation, lost: Lost) -> Move | None:
        """Choose a move after a new mesh has lost the state. First take back added rings."""
        wait = min(_RING_DELAY * lost.at.fraction, 1) if lost.at.fraction < 1 else math.inf
        if mesh.rings > lost.origin.rings and mesh.kind is lost.origin.kind:
            return Move(replace(mesh, rings=lost.origin.rings, no_ring_before=wait))
        is_a_level_up = mesh.kind is lost.origin.kind and mesh.level > lost.origin.level
        if is_a_level_up and lost.at.fraction == 1 and mesh.rings > SHEET_RINGS + 1:
            # A wider sheet is less delicate, and far cheaper than the whole path on this mesh.
            return Move(replace(mesh, rings=mesh.rings - 1, no_ring_before=wait))
        if mesh.kind is Kind.ROUNDED and mesh.level and lost.retreats and not lost.at.guessed:
            return None  # Each attempt on such a mesh costs as much as the whole path to it.
        return self._retreat(mesh, lost)

    def _retreat(self, mesh: Discretisation, lost: Lost) -> Move | None:
        """Go back to an earlier state, unless rest or another kind of mesh is more promising."""
        if lost.at.guessed and (lost.first or lost.retreats):
            return FROM_REST
        another_kind = self._another_kind(mesh, lost.at)
        sheared = mesh.kind is Kind.VERTICAL and another_kind
        if lost.first or mesh.level > FINEST_LEVEL[mesh.kind] or sheared:
            return another_kind
        if mesh.kind is Kind.ROUNDED and mesh.level > lost.origin.level:
            mesh = replace(mesh, rings=lost.origin.rings)
        return Move(mesh, Start.EARLIER)

    def _after_end(self, mesh: Discretisation, end: End) -> Move | None:
        """Choose a move after the branch has ended before the case."""
        if end.at.guessed:
            return FROM_REST
        if mesh.kind is Kind.VERTICAL:
            return self._after_vertical_end(mesh, end)
        if end.at.fraction > self.banding or end.failure is AT_THE_RIM:
            return None
        if is_settled(end) and not end.failure.cause.is_numerical:
            return None
        if is_settled(end) or _is_refinement_futile(mesh, end):
            return self._another_kind(mesh, end.at)
        # The rod's edge is refined too, so that a fold that the edge causes will move.
        rings = mesh.rings + 1 if mesh.rings < USUAL_RINGS else mesh.rings
        return Move(replace(mesh, level=mesh.level + 1, rings=rings), Start.EARLIER)

    def _after_vertical_end(self, mesh: Discretisation, end: End) -> Move | None:
        """Choose a move after the branch has ended on a mesh that moves only vertically.

        Such an end may be the mesh's fault, so the cell size and the rod's edge are ruled out
        first.
        """
        gained = not end.earlier or end.at.fraction > _MIN_GAIN * end.earlier[-1].at.fraction
        finest = FINEST_LEVEL[mesh.kind] if self.fixed_level is None else self.fixed_level
        if (
            gained
            and end.at.slope < SUSPECT_SLOPE
            and mesh.level < min(finest, FINEST_LEVEL[mesh.kind])
        ):
            rings = mesh.rings if self.has_a_sheet(mesh) else -1
            return Move(Discretisation(level=mesh.level + 1, rings=rings), Start.EARLIER)
        if not self.smooth or end.at.fraction > self.banding:
            return None
        fitted = replace(mesh, kind=Kind.FITTED) if gained else self._anew(mesh, Kind.FITTED)
        return Move(fitted, Start.EARLIER)

    def _after_solved(self, mesh: Discretisation, solved: Solved) -> Move | None:
        """Accept the solution, refine the mesh, or change to another kind of mesh."""
        sheared = self._is_sheared(mesh, solved)
        another_kind = self._another_kind(mesh, solved.at)
        if self.goal is not Goal.ANSWER:
            return another_kind if sheared and self.goal is Goal.REFINABLE else None
        if solved.error is None:
            # A sheet takes many steps to follow, and those cost least on the coarsest level.
            thinner = self._thinner_sheet(mesh, solved) if self.fixed_level is None else None
            return thinner or self._finer(mesh)
        goal = self.tolerance if self.fixed_level is None else LARGEST_USABLE_ERROR
        if not solved.defect and solved.error <= goal:
            return None
        if self._has_missed_a_sheet(mesh, solved):
            return _to_a_sheet(mesh, solved.at)
        if self.fixed_level is not None or (sheared and self.smooth):
            return another_kind
        relaxed = self._is_relaxed(mesh)
        if relaxed and not solved.defect and solved.from_edge > solved.from_bulk:
            return self._thinner_sheet(mesh, solved)
        tall = relaxed and mesh.kind is Kind.ROUNDED
        if not (_is_worth_refining(solved) if tall else _is_converging(mesh, solved)):
            return another_kind
        return self._refinement(mesh, solved) or another_kind

    def _has_missed_a_sheet(self, mesh: Discretisation, solved: Solved) -> bool:
        """Return whether a leap from a guess has passed the speed at which a sheet forms."""
        is_damped = self.may_form_a_sheet and mesh.rings < SHEET_RINGS
        return is_damped and solved.at.guessed and solved.from_edge > _SUPPRESSED_SHEET

    def _is_sheared(self, mesh: Discretisation, solved: Solved) -> bool:
        """Return whether a steep surface shears a vertical mesh enough to spoil its accuracy."""
        error = math.inf if solved.error is None else solved.error
        if self.stabilised:
            max_slope, max_error = 0.8 * STEEP, 0.4 * _SHEARED_ERROR
        else:
            max_slope, max_error = STEEP, _SHEARED_ERROR
        return mesh.kind is Kind.VERTICAL and solved.at.slope > max_slope and error > max_error

    def _refinement(self, mesh: Discretisation, solved: Solved) -> Move | None:
        """Add a ring or a level, or return None if neither can help.

        If no ring may be added, a level helps only while the edge's error is within the tolerance.
        """
        if solved.from_edge > solved.from_bulk:
            if mesh.no_ring_before <= 1:  # A ring costs far less than a level.
                return Move(replace(mesh, rings=mesh.rings + 1))
            if solved.from_edge > self.tolerance:
                return None
        return self._finer(mesh) if solved.room else None

    def _anew(self, mesh: Discretisation, kind: Kind) -> Discretisation:
        """Return the coarsest mesh of another kind that still follows a sheet, if there is one."""
        return Discretisation(kind, 0, SHEET_RINGS if self.has_a_sheet(mesh) else 0)

    def _to_rounded_mesh(self, mesh: Discretisation) -> Move:
        return Move(self._anew(mesh, Kind.ROUNDED), Start.BLUNT)

    def _thinner_sheet(self, mesh: Discretisation, solved: Solved) -> Move | None:
        """Return the move to one ring more, if the error from below the rod justifies its cost."""
        error = solved.error or solved.from_edge
        if self.insists:
            aim = self.tolerance
        elif mesh.kind is Kind.ROUNDED:
            aim = TALL_SHEET_AIM
        else:
            # A ring about halves the error.
            may_meet_it = mesh.rings < RESOLVING_RINGS or error < 2 * self.tolerance
            aim = self.tolerance if may_meet_it else SHEET_AIM
        has_room = mesh.rings <= RESOLVING_RINGS and mesh.no_ring_before <= 1
        if has_room and error > aim:
            return Move(replace(mesh, rings=mesh.rings + 1))
        return None

    def _finer(self, mesh: Discretisation) -> Move:
        """Go up one level, and add a ring if one is allowed."""
        is_fixed_sheet = self.has_a_sheet(mesh) and self.fixed_level is not None
        adds_a_ring = mesh.rings < USUAL_RINGS or not self.elastic or is_fixed_sheet
        rings = mesh.rings + 1 if adds_a_ring else mesh.rings
        rings = rings if mesh.no_ring_before <= 1 else mesh.rings
        return Move(replace(mesh, level=mesh.level + 1, rings=rings))

    def _another_kind(self, mesh: Discretisation, at: Place) -> Move | None:
        """Return the move to the next kind of mesh, if the surface's shape may be the obstacle."""
        if mesh.kind is Kind.VERTICAL and self.smooth and at.slope > SUSPECT_SLOPE:
            return Move(self._anew(mesh, Kind.FITTED))
        if mesh.kind is Kind.FITTED and at.foot < BLUNT:
            return self._to_rounded_mesh(mesh)
        return None


def _to_a_sheet(mesh: Discretisation, at: Place) -> Move:
    """Return the move to enough rings for a sheet. It is best formed on the way from rest."""
    if at.guessed:
        return Move(Discretisation(rings=SHEET_RINGS), Start.REST)
    return Move(replace(mesh, rings=SHEET_RINGS), Start.PREVIOUS)


def is_settled(end: End) -> bool:
    """Return whether the last refinement left the end in place, and with the same cause."""
    stays = end.movement is not None and end.movement < SETTLED
    return stays and end.failure.cause is end.earlier[-1].failure.cause


def _is_refinement_futile(mesh: Discretisation, end: End) -> bool:
    """Return whether a finer mesh of this kind would neither pass this end nor confirm it."""
    numerical, rounded = end.failure.cause.is_numerical, mesh.kind is Kind.ROUNDED
    finest = FINEST_LEVEL[mesh.kind]
    if rounded and not numerical:
        finest += 1
    if mesh.level >= finest:
        return True
    if numerical and (rounded or end.at.foot < BLUNT):
        sharp = end.at.foot < SHARP and not rounded
        if end.at.fraction < (SHARP_FOOT_FRACTION if sharp else BLUNT_FOOT_FRACTION):
            return True
    if not end.earlier:
        return False
    moved = abs(end.at.fraction - end.earlier[-1].at.fraction)
    far = 1 - end.at.fraction > _MAX_MOVES_TO_CASE * moved
    return far and (end.failure.cause is Cause.RESOLUTION or len(end.earlier) > 1)


def _is_converging(mesh: Discretisation, solved: Solved) -> bool:
    """Return whether the last three refinements have halved the error.

    Refinements that only add rings get more attempts: they cost little, and the error may rise with
    them before it falls.
    """
    if len(solved.earlier) < 3:
        return True
    only_rings = mesh.level <= 1 and mesh.rings < _MAX_RINGS
    halved = (solved.error or 0) < solved.earlier[-3] / 2
    return not solved.defect and (halved or only_rings)


def _is_worth_refining(solved: Solved) -> bool:
    """Return whether a tall climb's error justifies the cost of its next mesh."""
    least_error = min([*solved.earlier, math.inf if solved.defect else solved.error or 0])
    worth = any(
        least_error > error and solved.unknowns < unknowns for error, unknowns in _WORTHWHILE
    )
    return worth and len(solved.earlier) + 1 < _MAX_TALL_TRIES
