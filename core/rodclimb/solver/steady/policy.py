"""What to try next. The table in docs/method.md states the same rules. It needs no Firedrake."""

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
from rodclimb.solver.steady.discretisation import TALL_RINGS, USUAL_RINGS, Discretisation, Kind

SETTLED = 0.01
"""An end counts if it moves less on a finer mesh."""
FINEST = {Kind.VERTICAL: 2, Kind.FITTED: 3, Kind.ROUNDED: 1}
"""The levels up to which a branch is followed. A rounded one's fold or contact gets one more."""
FAR = 0.85
"""Short of this fraction of the way, no finer mesh gets a sharp foot to the case."""
HOPEFUL = 0.7
"""Short of this one, none gets a blunt foot there, or a rounded branch that has failed."""
GOOD, USABLE, USELESS = 0.02, 0.05, 0.1
"""Errors: that for which a tall climb aims, and the most for it and for a fixed level."""
_WORTHWHILE = ((0.0, 25_000), (GOOD, 45_000), (USABLE, 70_000))
"""Above each error, a tall climb with fewer unknowns than this is refined."""
_SHEARED = 0.005
"""With a larger error on a steep surface, fitted meshes are quicker than finer ones."""
_PROMISING = 3.0
"""An end that keeps moving is pursued while it is within this many of its moves from the case."""
_GAIN = 1.05
"""A vertical mesh that gets this much further than a coarser one was held back by its cells."""
_RESPITE = 1.15
"""After a ring has failed, none is tried until the fraction has grown by this factor."""
_MOST_RINGS, _MOST_TALL_TRIES = 7, 4


class Start(Enum):
    """The state that is carried to the next mesh."""

    LAST = "the last that was found"
    EARLIER = "one that lies safely before it"
    BLUNT = "the last whose foot is not yet sharp, so that the rounding changes little"
    REST = "the liquid at rest, with no more regard to a guess"


class Goal(Enum):
    ANSWER = "a solution with its error estimate"
    ROUGH = "any solution of the case"
    REFINABLE = "any, on a kind of mesh whose finer levels will not lose it"


class Move(NamedTuple):
    to: Discretisation
    start: Start = Start.LAST


FROM_REST = Move(Discretisation(), Start.REST)


@dataclass(frozen=True)
class Policy:
    """What the rules must know of a case."""

    goal: Goal = Goal.ANSWER
    tolerance: float = 1e-3
    insists: bool = False
    """Whether the user gave that tolerance, so that a tall climb must meet it too."""
    fixed_level: int | None = None
    smooth: bool = True
    """Whether surface tension damps ripples. A fitted mesh would chase them otherwise."""
    elastic: bool = True
    stabilised: bool = False
    hardly_thins: bool = False
    banding: float = math.inf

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
            tank.hardly_thins,
            banding_fraction(case),
        )

    def allows(self, mesh: Discretisation) -> float:
        """The largest error of an answer."""
        if self.fixed_level is not None:
            return USELESS
        return USABLE if mesh.kind is Kind.ROUNDED and not self.insists else self.tolerance

    def after(self, mesh: Discretisation, found: Diagnosis) -> Move | None:
        """The next try, or None if what has been found is final."""
        if isinstance(found, Unsuited):
            return {
                Flaw.STEEP: Move(replace(mesh, kind=Kind.FITTED)),
                Flaw.WORN: Move(mesh),
                Flaw.CREASING: self._rounding,
                Flaw.OVERDAMPED: Move(replace(mesh, rings=min(mesh.rings + 1, TALL_RINGS))),
                Flaw.IDLE: FROM_REST,
            }[found.flaw]
        if isinstance(found, Lost):
            return self._lost(mesh, found)
        if isinstance(found, End):
            return self._ended(mesh, found)
        return self._solved(mesh, found)

    def _lost(self, mesh: Discretisation, lost: Lost) -> Move | None:
        wait = min(_RESPITE * lost.at.fraction, 1) if lost.at.fraction < 1 else math.inf
        if mesh.rings > lost.origin.rings and mesh.kind is lost.origin.kind:
            return Move(replace(mesh, rings=lost.origin.rings, no_ring_before=wait))
        if mesh.kind is Kind.ROUNDED and mesh.level and lost.retreats and not lost.at.guessed:
            return None  # Each try on such a mesh costs as much as the whole way to it.
        if mesh.kind is Kind.ROUNDED and mesh.rings > USUAL_RINGS:
            # With little damping the flow under the rod has several states, and one may have ended.
            return Move(replace(mesh, rings=mesh.rings - 0.5, no_ring_before=wait))
        if lost.at.guessed and (lost.first or lost.retreats):
            return FROM_REST
        otherwise = self._another_kind(mesh, lost.at)
        sheared = mesh.kind is Kind.VERTICAL and otherwise
        if lost.first or mesh.level > FINEST[mesh.kind] or sheared:
            return otherwise
        if mesh.kind is Kind.ROUNDED and mesh.level > lost.origin.level:
            mesh = replace(mesh, rings=lost.origin.rings)
        return Move(mesh, Start.EARLIER)

    def _ended(self, mesh: Discretisation, end: End) -> Move | None:
        if end.at.guessed:
            return FROM_REST
        if mesh.kind is Kind.VERTICAL:
            return self._stalled(mesh, end)
        if end.at.fraction > self.banding or end.failure is AT_THE_RIM:
            return None
        ours, rounded = end.failure.cause.is_ours, mesh.kind is Kind.ROUNDED
        hopeless = mesh.level >= FINEST[mesh.kind] + (rounded and not ours)
        if ours and (rounded or end.at.foot < BLUNT):
            hopeless |= end.at.fraction < (FAR if end.at.foot < SHARP and not rounded else HOPEFUL)
        if end.earlier:
            moved = abs(end.at.fraction - end.earlier[-1].at.fraction)
            far = 1 - end.at.fraction > _PROMISING * moved
            hopeless |= far and (end.failure.cause is Cause.RESOLUTION or len(end.earlier) > 1)
        if is_settled(end) and not ours:
            return None
        if hopeless or is_settled(end):
            return self._another_kind(mesh, end.at)
        # The rod's edge is refined too, because a fold that the edge causes must move.
        rings = mesh.rings + (mesh.rings < USUAL_RINGS)
        return Move(replace(mesh, level=mesh.level + 1, rings=rings), Start.EARLIER)

    def _stalled(self, mesh: Discretisation, end: End) -> Move | None:
        """An end on a vertical mesh is no verdict. First rule out its cells and the rod's edge."""
        gained = not end.earlier or end.at.fraction > _GAIN * end.earlier[-1].at.fraction
        finest = FINEST[mesh.kind] if self.fixed_level is None else self.fixed_level
        if gained and end.at.slope < SUSPECT_SLOPE and mesh.level < min(finest, FINEST[mesh.kind]):
            return Move(Discretisation(level=mesh.level + 1, rings=-1), Start.EARLIER)
        if not self.smooth or end.at.fraction > self.banding:
            return None
        return Move(replace(mesh if gained else Discretisation(), kind=Kind.FITTED), Start.EARLIER)

    def _solved(self, mesh: Discretisation, solved: Solved) -> Move | None:
        error = math.inf if solved.error is None else solved.error
        slope, most = (0.8 * STEEP, 0.4 * _SHEARED) if self.stabilised else (STEEP, _SHEARED)
        sheared = mesh.kind is Kind.VERTICAL and solved.at.slope > slope and error > most
        otherwise = self._another_kind(mesh, solved.at)
        if self.goal is not Goal.ANSWER:
            return otherwise if sheared and self.goal is Goal.REFINABLE else None
        if solved.error is None:
            return self._finer(mesh)
        tall = mesh.kind is Kind.ROUNDED and not self.insists
        if not solved.defect and error <= (self.tolerance if tall else self.allows(mesh)):
            return None
        gains = _pays(solved) if tall else _gains(mesh, solved)
        if self.fixed_level is not None or (sheared and self.smooth) or not gains:
            return otherwise
        if solved.from_edge > solved.from_bulk:
            if mesh.no_ring_before <= 1:  # A ring costs far less than a level.
                return Move(replace(mesh, rings=mesh.rings + 1))
            if solved.from_edge > (error / 2 if tall else self.tolerance):
                return otherwise
        return self._finer(mesh) if solved.room else otherwise

    @property
    def _rounding(self) -> Move:
        """A liquid that hardly thins will need all rings, and takes them well only while slow."""
        rings = TALL_RINGS if self.hardly_thins and self.stabilised else 0
        return Move(Discretisation(Kind.ROUNDED, 0, rings), Start.BLUNT)

    def _finer(self, mesh: Discretisation) -> Move:
        most = TALL_RINGS if mesh.kind is Kind.ROUNDED and self.hardly_thins else USUAL_RINGS
        rings = max(mesh.rings, min(mesh.rings + 1, most if self.elastic else math.inf))
        rings = rings if mesh.no_ring_before <= 1 else mesh.rings
        return Move(replace(mesh, level=mesh.level + 1, rings=rings))

    def _another_kind(self, mesh: Discretisation, at: Place) -> Move | None:
        """This kind of mesh has done what it can. The next may help if the surface is to blame."""
        if mesh.kind is Kind.VERTICAL and self.smooth and at.slope > SUSPECT_SLOPE:
            return Move(Discretisation(Kind.FITTED))
        if mesh.kind is Kind.FITTED and at.foot < BLUNT:
            return self._rounding
        return None


def is_settled(end: End) -> bool:
    stays = end.movement is not None and end.movement < SETTLED
    return stays and end.failure.cause is end.earlier[-1].failure.cause


def _gains(mesh: Discretisation, solved: Solved) -> bool:
    """Whether three steps have halved the error. Rings alone get more steps: they cost little, and
    the error may rise with them before it falls."""
    if len(solved.earlier) < 3:
        return True
    only_rings = mesh.level <= 1 and mesh.rings < _MOST_RINGS
    halved = (solved.error or 0) < solved.earlier[-3] / 2
    return not solved.defect and (halved or only_rings)


def _pays(solved: Solved) -> bool:
    least = min([*solved.earlier, math.inf if solved.defect else solved.error or 0])
    worth = any(least > above and solved.unknowns < fewer for above, fewer in _WORTHWHILE)
    return worth and len(solved.earlier) + 1 < _MOST_TALL_TRIES
