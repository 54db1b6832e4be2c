"""The experiment on one rig: its speeds, the error of Ψ2 that they will give, and advice."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rodclimb import Case, Preview, quantities
from rodclimb.aliases import Array
from rodclimb_lab.inference.forward.coefficients import PSI1, derived
from rodclimb_lab.inference.planning import choice, limits, simulation
from rodclimb_lab.inference.planning.survey import Survey
from rodclimb_lab.inference.stages.tangent import Tangent

CANNOT = "Ψ2 cannot be measured with this rig"
_WORTH_IT = 0.5
"""Ψ2 counts as measurable if the climbs leave at most this fraction of its prior error."""
_FINER = (2, 5, 10, 20, 50, 100)
"""The factors by which a finer resolution is tried, if Ψ2 cannot be measured."""
_REMEDIES = {
    limits.DRIVE: "a faster drive",
    limits.TORQUE: "a stronger drive, or a thinner rod",
    limits.RIM: "a higher rim",
    limits.HEAT: "a thinner rod, which warms the liquid less",
    limits.VORTICES: "a thinner rod, which has less inertia",
}
_ADVICE = {
    "climbs": "The camera limits the result: a finer resolution or more points would improve it.",
    quantities.LIQUID: "The rheometer limits the result, through Ψ1: a better calibration or a "
    "sweep to lower frequencies would improve it, and better photographs would not.",
    "temperature": "The thermometer limits the result: the liquid's temperature must be known "
    "better.",
    "contact_angle": "The contact angle limits the result. Give --contact-angle with its error, or "
    "light the pictures from behind, so that `measure` finds it.",
    quantities.ROD_HEATING: "The rod's heat limits the result: a thinner rod would improve it.",
    quantities.MODEL_CHOICE: "Model discrepancy dominates the uncertainty of Ψ2. A finer "
    "resolution would allow slower climbs, where it is smaller.",
}


@dataclass(frozen=True, eq=False)
class Design:
    """The best `points` speeds on a surveyed rig, for heights measured to this `resolution`."""

    survey: Survey
    resolution: float
    points: int

    @cached_property
    def speeds(self) -> Array:
        offered = self.survey.offered(self.points + 2)
        return offered[choice.best(self.survey.at(offered, self.resolution), self.points)]

    @cached_property
    def _tangent(self) -> Tangent:
        return self.survey.at(self.speeds, self.resolution)

    @cached_property
    def _outcome(self) -> simulation.Outcome:
        return simulation.typical(self._tangent, holds=True)

    @cached_property
    def budget(self) -> dict[str, float]:
        """The standard errors that add up in quadrature to `error`, from the largest."""
        parts = sorted(self._outcome.variances.items(), key=lambda part: -part[1])
        return {name: math.sqrt(x) for name, x in parts if x > 1e-4 * parts[0][1]}

    @property
    def error(self) -> float:
        """The standard error of Ψ2 that `fit` will print, if the model describes the liquid."""
        return self._outcome.error

    @cached_property
    def error_otherwise(self) -> float:
        """The standard error of Ψ2 to expect if the climbs contradict the model."""
        return max(simulation.typical(self._tangent, holds=False).error, self.error)

    @property
    def psi1(self) -> float:
        return derived(self.survey.case)[PSI1]

    @property
    def measurable(self) -> bool:
        return self.error < _WORTH_IT * self._tangent.ratio_sd * self.psi1

    @property
    def merit(self) -> float:
        """The product of the two errors, by which rigs are ranked. The smallest is best."""
        return self.error * self.error_otherwise

    def verdict(self) -> str:
        case, largest = self.survey.case, next(x for x in [*self.budget, ""] if x != "prior")
        if not self.measurable:
            tallest = np.abs(self.survey.solved.experiment.heights.h).max() * case.rod_radius
            return (
                f"{CANNOT}. The surface moves by at most {1e3 * tallest:.2g} mm, and the climbs "
                f"would say little that is not known already. {self._help(largest)}"
            )
        if largest in _ADVICE:
            limiting = _ADVICE[largest]
        elif largest:
            limiting = f"The stated error of the {largest.replace('_', ' ')} limits the result."
        else:
            limiting = ""
        return (
            f"Ψ2 should come out to ± {self.error:.2g} Pa s², which is "
            f"{self.error / self.psi1:.1%} of Ψ1, if {case.model_name} holds at these speeds. If "
            f"the climbs contradict it, expect ± {self.error_otherwise:.2g} Pa s². {limiting}"
        )

    def _help(self, largest: str) -> str:
        finer = (replace(self, resolution=self.resolution / x) for x in _FINER)
        enough = next((design for design in finer if design.measurable), None)
        ways = [f"a resolution of {1e6 * enough.resolution:.2g} µm"] if enough else []
        ways += [_REMEDIES[self.survey.limit]] if self.survey.limit in _REMEDIES else []
        ways.append("a colder or more concentrated liquid, which is more elastic")
        advice = _ADVICE[largest] if largest in (quantities.LIQUID, "temperature") else ""
        return f"What would help: {'; '.join(ways)}. {advice}".strip()

    def notes(self) -> list[str]:
        case, top = self.survey.case, 60 * self.survey.speeds[-1]
        notes = [f"The speeds were chosen up to {top:.3g} rpm. The limit is {self.survey.limit}."]
        if not quantities.fitted(case):
            notes.append(
                "This liquid carries no errors from a rheometer, so the plan takes its Ψ1 as exact."
            )
        return notes


def settling(case: Case, climb: float, resolution: float) -> float:
    """Return the time until a climb is within a tenth of the resolution."""
    return Preview(case).settling_time_s * max(math.log1p(10 * abs(climb) / resolution), 3)


def volume(case: Case) -> float:
    return Preview(case).volume_m3
