"""Coarse solves from slow flow up to a rig's limit, and the climbs' derivatives between them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rodclimb import Case, ConvergenceError, Forward, Preview, SteadyState, quantities
from rodclimb.aliases import Array, Report
from rodclimb_lab.climbs.measurements import Measurement, Run
from rodclimb_lab.inference.data import Data
from rodclimb_lab.inference.forward import surface
from rodclimb_lab.inference.forward.climb import Climbs, NoSteadyState
from rodclimb_lab.inference.forward.coefficients import PSI1, VISCOSITY_0, derived
from rodclimb_lab.inference.model import free as unknowns
from rodclimb_lab.inference.model.climbs import Heights
from rodclimb_lab.inference.model.free import Free
from rodclimb_lab.inference.model.priors import Priors
from rodclimb_lab.inference.planning.limits import DRIVE, UNSTEADY, Limits
from rodclimb_lab.inference.stages.nonlinear import DEPARTURE
from rodclimb_lab.inference.stages.tangent import Experiment, Tangent, tangent_at

_ROUND = (1, 1.25, 1.6, 2, 2.5, 3.2, 4, 5, 6.3, 8)
"""The planned speeds are these times a power of ten, in rpm. A rung is an index in that series."""
_STRIDE, _BELOW = 3, 3
"""The rungs between two solves, and the rungs by which slow flow is extrapolated below the
first."""
_FASTEST, _LOWEST = 43, -80
_SLOW_WEISSENBERG, _SLOW_CLIMB = 0.15, 0.03
"""Below both of these, a climb grows as the square of the speed."""


def speed_of(rung: int) -> float:
    """Return the speed of a rung in rev/s."""
    return float(f"{_ROUND[rung % 10]}e{rung // 10}") / 60


def _is_slow(case: Case) -> bool:
    omega, values = 2 * math.pi * case.speed, derived(case)
    climb = Preview(case).by_psi2(0.0, 1.0) / 4
    inertia = omega**2 * case.rod_radius / max(case.gravity, 1)
    # Beside a cup that turns, the climb of a rod this slow has all but stopped changing.
    beside_the_cup = case.speed < abs(case.cup_speed) / 10 or not case.cup_speed
    return beside_the_cup and (
        omega * values[PSI1] / values[VISCOSITY_0] < _SLOW_WEISSENBERG
        and max(climb, inertia) < _SLOW_CLIMB
    )


@dataclass(frozen=True, eq=False)
class Survey:
    """The climbs of one rig over its whole range of speeds."""

    case: Case
    solved: Tangent
    """The linearised climbs at the speeds that were solved for."""
    torques: Array
    """The torques at those speeds in N m, or NaN if the torque diverges."""
    limit: str
    """The limit that ends the range of speeds."""

    @cached_property
    def speeds(self) -> Array:
        """All round speeds below the fastest that was solved for, and that one."""
        solved = self.solved.experiment.heights.speed
        every = np.array([speed_of(n) for n in range(_LOWEST, _FASTEST + 1)])
        return np.append(every[every < 0.93 * solved[-1]], solved[-1])

    def offered(self, least: int) -> Array:
        """Return the speeds from which a design may choose. There are at least `least` of them."""
        slower = self.speeds < self.solved.experiment.heights.speed[0]
        return self.speeds[-max(int((~slower).sum()) + _BELOW, least) :]

    def torque(self, speeds: Array) -> Array:
        solved = self.solved.experiment.heights.speed
        shearing = np.abs(solved - self.case.cup_speed)
        solved, ratios = solved[shearing > 0], self.torques[shearing > 0] / shearing[shearing > 0]
        per_speed = np.exp(np.interp(np.log(speeds), np.log(solved), np.log(ratios)))
        return np.abs(speeds - self.case.cup_speed) * per_speed

    def climbs(self, speeds: Array) -> Array:
        """Return the climbs at these speeds in metres."""
        return self.at(speeds, 1.0).experiment.heights.h * self.case.rod_radius

    def at(self, speeds: Array, resolution: float) -> Tangent:
        """Interpolate the tangent to these speeds, for climbs that are measured just as
        predicted."""
        from scipy.interpolate import PchipInterpolator

        solved, heights = self.solved, self.solved.experiment.heights
        per_kelvin = 0 * heights.h if solved.per_kelvin is None else solved.per_kelvin
        rows = np.column_stack([heights.h, solved.by_psi2, per_kelvin, solved.slopes])
        cup = self.case.cup_speed
        rows /= heights.speed[:, None] ** 2 + cup**2
        if len(rows) > 1:
            places = np.log(np.clip(speeds, *heights.speed[[0, -1]]))
            rows = PchipInterpolator(np.log(heights.speed), rows)(places)
        rows = rows * (speeds[:, None] ** 2 + cup**2)
        data = _data(speeds, rows[:, 0], resolution / self.case.rod_radius)
        return replace(
            solved,
            experiment=replace(solved.experiment, heights=Heights(data)),
            residuals=0 * speeds,
            slopes=rows[:, 3:],
            per_kelvin=None if solved.per_kelvin is None else rows[:, 2],
            by_psi2=rows[:, 1],
            weissenberg=solved.weissenberg[0] * np.abs((speeds - cup) / (heights.speed[0] - cup)),
        )


def _data(speeds: Array, climbs: Array, error: float) -> Data:
    ones = np.ones(len(speeds))
    return Data(
        [Measurement("plan", speeds, ones, climbs, error * ones, (), False, from_meniscus=True)]
    )


def _ascent(
    case: Case, limits: Limits, forward: Forward, report: Report
) -> tuple[dict[Run, SteadyState], list[float], str]:
    """Solve at rising speeds, and return the surfaces, the torques and the limit that ended it.

    The speed rises by several rungs at a time. After a limit is passed, the skipped rungs are tried
    from the highest down.
    """
    surfaces, torques = dict[Run, SteadyState](), list[float]()

    def limit_at(rung: int) -> str | None:
        """Solve at this rung and keep the result, or else return the limit that it exceeds."""
        turning = case.replace(speed=min(speed_of(rung), limits.speed))
        if turning.speed in surfaces:
            return DRIVE
        if exceeded := limits.beforehand(turning):
            return exceeded
        report(f"Surveying {60 * turning.speed:.3g} rpm")
        try:
            state = forward.solve(turning, next(reversed(surfaces.values()), None), rough=True)
        except ConvergenceError:
            return UNSTEADY
        if not (exceeded := limits.afterwards(state)):
            surfaces[turning.speed] = state
            torques.append(abs(state.flow.torque() or math.nan))
        return exceeded

    rung = _fastest_slow_rung(case, limits)
    lowest = rung - 6 * _STRIDE
    while limit := limit_at(rung):
        if (rung := rung - 2 * _STRIDE) < lowest:
            raise ConvergenceError(f"No speed can be planned: even the slowest pass {limit}.")
    while not (limit := limit_at(rung + _STRIDE) if rung < _FASTEST else DRIVE):
        rung += _STRIDE
    for higher in range(rung + _STRIDE - 1, rung, -1) if limit != DRIVE else ():
        if not (exceeded := limit_at(higher)):
            break
        limit = exceeded
    return surfaces, torques, limit


def _fastest_slow_rung(case: Case, limits: Limits) -> int:
    """Return the highest rung at which the flow is slow and the drive below half of its limit."""
    for rung in range(_FASTEST, _LOWEST, -1):
        if speed_of(rung) < limits.speed / 2 and _is_slow(case.replace(speed=speed_of(rung))):
            return rung
    return _LOWEST


def survey_rig(
    case: Case, limits: Limits, priors: Priors, forward: Forward, report: Report
) -> Survey:
    """Survey a rig, with the unknowns that `fit` frees by default.

    This may raise ConvergenceError.
    """
    surfaces, torques, limit = _ascent(case, limits, forward, report)
    speeds, free = np.array([*surfaces]), Free.of(case, unknowns.of_psi2(case), priors)
    climbs = -surface.residuals(_data(speeds, 0 * speeds, 1).climbs[0], case, surfaces, set())
    data, z = _data(speeds, climbs, 1), np.clip(free.start(np.zeros(0)), *free.limits)
    ratio_sd = max(quantities.psi2_discrepancy(case), priors[DEPARTURE].size)
    experiment = Experiment(Heights(data), free, priors, ratio_sd=ratio_sd)
    report("Finding what the climbs depend on")
    try:
        solved = tangent_at(experiment, Climbs(data.climbs, forward, surfaces), z)
    except NoSteadyState as error:
        raise ConvergenceError(f"There is {error}.") from None
    return Survey(case, solved, np.array(torques), limit)
