"""The unknowns of a fit to climbs: a liquid that a rheometer measured, and named quantities."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from rodclimb import Case, InputError, labels, quantities
from rodclimb.aliases import Array
from rodclimb.commands import flag, suggestion
from rodclimb.liquids import Liquids, liquid_of, parameters_of
from rodclimb.quantities import DEFAULTS, ONE_MODE, OPTIONS
from rodclimb.units import Origin, error_of, origin_of
from rodclimb_lab.inference.forward.coefficients import RATIO, derived
from rodclimb_lab.inference.model import axes
from rodclimb_lab.inference.model.axes import Axis
from rodclimb_lab.inference.model.liquid import UnknownLiquid
from rodclimb_lab.inference.model.priors import Priors

PROPERTIES = (*ONE_MODE, "density", "surface_tension", "contact_angle")
HYSTERESIS = ("receding_angle", "advancing_angle")
RIG = ("rod_slip", *HYSTERESIS)
LEVEL = "level"
"""The name of the data's level at rest, which can be fitted but is not part of a case."""
_SOLVENT = ("solvent_fraction", "solvent_viscosity")
_DIFFERENCE = 2e-5
_ANGLES = (10.0, 170.0)
"""The range in which an unmeasured contact angle is sought.

Beyond it the liquid would meet the rod in a wedge too thin to mesh.
"""


def normalised(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(name.removeprefix("--").replace("-", "_") for name in names))


def of_the_fluid(case: Case) -> list[str]:
    """Return the names of the quantities that set the linear moduli under any model."""
    names = [*quantities.of_modes(case), "solvent_viscosity"] if case.modes else ONE_MODE
    left_out = (*case.parameters, *quantities.implied_options(case.model_class))
    return [name for name in names if name not in left_out]


def of_the_flow_curve(case: Case) -> list[str]:
    """Return the parameters with a unit, and the exponents in those units."""
    units = {n: x.unit for n, x in parameters_of(case.model_class).items() if x.unit}
    exponents = {unit.rpartition("^")[2] for unit in units.values()}
    return [name for name in case.parameters if name in units or name in exponents]


def of_psi2(case: Case) -> list[str]:
    """Return the names of the model's parameters that change Ψ2/Ψ1."""

    def moves(name: str) -> bool:
        below, above, step = quantities.side(case, name, 1e-2)
        change = derived(above)[RATIO] - derived(below)[RATIO]
        return abs(change) / step * max(abs(case.parameters[name]), 1) > 1e-3

    return list(filter(moves, case.parameters))


def fitted_value(case: Case, name: str) -> Any:
    return 0.0 if name == LEVEL and name not in case.parameters else quantities.value(case, name)


def check(case: Case, names: Sequence[str]) -> None:
    """Raise InputError for any name that cannot be fitted."""
    known = [*case.parameters, *of_the_fluid(case), *PROPERTIES[len(ONE_MODE) :], *RIG, LEVEL]
    if "viscosity" in quantities.implied_options(case.model_class) and case.solvent_viscosity:
        known.append("solvent_viscosity")
    for name in names:
        if name not in known:
            choice = ", ".join(flag(key)[2:] for key in dict.fromkeys(known))
            raise InputError(
                f"--free needs one of {choice}, not {name!r}.{suggestion(name, known)}"
            )
        needs_a_guess = name not in (*case.parameters, *_SOLVENT, LEVEL)
        if needs_a_guess and fitted_value(case, name) in (0, None, "free"):
            raise InputError(
                f"--free {flag(name)[2:]} needs a first guess above 0: give {flag(name)}."
            )
        if case.modes and all(name in mode.parameters for mode in case.modes):
            raise InputError(f"--free {name} would change nothing: every mode has its own.")


@dataclass(frozen=True, eq=False)
class Free:
    """The free quantities of a fit.

    The liquid's unknowns come first, if any, and then the axes'.
    """

    case: Case
    axes: list[Axis]
    liquid: UnknownLiquid | None = None
    unasked: tuple[str, ...] = ()
    """The names of the axes that are free only because they were not measured."""

    @classmethod
    def of(
        cls, case: Case, names: Sequence[str], priors: Priors, liquid: UnknownLiquid | None = None
    ) -> "Free":
        taken = [*liquid.names, *of_the_fluid(case)] if liquid else []
        return cls(case, [_axis(case, n, names, priors) for n in names if n not in taken], liquid)

    @classmethod
    def of_a_fit(
        cls, case: Case, names: Sequence[str], priors: Priors, liquid: UnknownLiquid | None = None
    ) -> "Free":
        """Free the named quantities, and also the contact angle if it was not measured.

        Such an angle may be too far from its prior's centre to be treated as a small error.
        """
        is_unknown = (
            origin_of(case.contact_angle) is Origin.UNMEASURED and "contact_angle" not in names
        )
        unasked = ("contact_angle",) if is_unknown else ()
        return replace(cls.of(case, [*names, *unasked], priors, liquid), unasked=unasked)

    @property
    def asked(self) -> dict[int, Axis]:
        """The `parameters` that the user asked to fit."""
        return {n: axis for n, axis in self.parameters.items() if axis.name not in self.unasked}

    @property
    def first(self) -> int:
        """The index of the first axis among the unknowns."""
        return self.liquid.size if self.liquid else 0

    @cached_property
    def names(self) -> list[str]:
        return [*(self.liquid.names if self.liquid else ()), *(axis.name for axis in self.axes)]

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        low, high = axes.limits(self.axes, self.first)
        if self.liquid:
            low[: self.first], high[: self.first] = self.liquid.low, self.liquid.high
        return low, high

    @property
    def parameters(self) -> dict[int, Axis]:
        """The axes of the model's parameters and of the named quantities, by their indices."""
        own = self.liquid.axes if self.liquid else []
        return dict(enumerate([*own, *self.axes], self.first - len(own)))

    @property
    def level(self) -> int | None:
        """The index of the level's unknown, which is in rod radii, or None if the level is not
        free."""
        is_free = LEVEL in self.names and LEVEL not in self.case.parameters
        return self.names.index(LEVEL) if is_free else None

    def start(self, liquid: Array) -> Array:
        """Return the first guess: the liquid's unknowns as given, and the case's values for the
        axes."""
        return np.append(liquid, [a.unknown(fitted_value(self.case, a.name)) for a in self.axes])

    def at(self, z: Array) -> Case:
        """Return the case at the unknowns z, with the angle at rest inside the hysteresis range."""
        case = self.liquid.at(z) if self.liquid else self.case
        pairs = enumerate(self.axes, self.first)
        values = {axis.name: float(axis.value(z[n])) for n, axis in pairs if n != self.level}
        resting = values.get("contact_angle", case.contact_angle)
        for name, nearer in zip(HYSTERESIS, (min, max), strict=True):
            if name in values and name not in case.parameters:
                values[name] = nearer(values[name], resting)
        return quantities.with_values(case, values) if values else case

    def liquids(self, rows: Array) -> Liquids:
        cases = [self.at(z) for z in rows]
        shifts = [partial(c.shift.factors, base=c.temperature) for c in cases if c.shift]
        return replace(Liquids.of([liquid_of(case) for case in cases]), shifts=shifts)

    def sides(self, z: Array) -> list[quantities.Side]:
        """Return the two cases and the step of a finite difference in each unknown."""
        steps, case = np.where(z + _DIFFERENCE > self.limits[1], -1, 1) * _DIFFERENCE, self.at(z)
        return [(case, self.at(z + step), float(step.sum())) for step in np.diag(steps)]

    def values(self, z: Array) -> dict[str, float]:
        """Return the parameters' values as a summary reports them, with the level in metres."""
        return {
            axis.name: float(axis.value(z[n])) * (self.case.rod_radius if n == self.level else 1)
            for n, axis in self.parameters.items()
        }

    def words(self, z: Array) -> str:
        named = [
            f"{labels.words(a.name)} = {labels.amount(a.name, float(a.value(z[n])), self.case, 6)}"
            for n, a in self.parameters.items()
        ]
        return ", ".join(named) or "these modes"


def _axis(case: Case, name: str, free: Sequence[str], priors: Priors) -> Axis:
    """Return the axis of a free quantity.

    The prior does not depend on the first guess. A value with a stated error is not a guess, and is
    used as the prior.
    """
    value, vague = fitted_value(case, name), priors["property"].size
    if name in case.parameters:
        time, viscosity = DEFAULTS["relaxation_time"], DEFAULTS["viscosity"]
        axis = axes.of_a_parameter(case, name, priors, time, viscosity)
        return replace(axis, prior_sd=vague) if axis.unit is None else axis
    if name == LEVEL:
        return Axis(name, 0.0, vague, -np.inf, np.inf, case.rod_radius)
    low, high = _limits(case, name, free)
    if error := error_of(value):
        if origin_of(value) is Origin.UNMEASURED:
            low, high = max(low, _ANGLES[0]), min(high, _ANGLES[1])
        return Axis(name, value, 1.0, low, high, error, source=name)
    if np.isfinite(high):
        inside = 1e-6 * (high - low)
        prior_sd = priors["bounded_parameter"].size
        return Axis(name, (low + high) / 2, prior_sd, low + inside, high - inside, high - low)
    usual = {"rod_slip": 0.1 * case.rod_radius, "solvent_viscosity": DEFAULTS["viscosity"] / 10}
    return Axis(name, usual.get(name) or DEFAULTS[name.rstrip("_0123456789")], vague)


def _limits(case: Case, name: str, free: Sequence[str]) -> tuple[float, float]:
    """Return an option's range. A contact angle is also bounded by the angles that are not free."""
    if name not in OPTIONS:
        return 0, np.inf
    low, high = OPTIONS[name].low, OPTIONS[name].high
    order = [HYSTERESIS[0], "contact_angle", HYSTERESIS[1]]
    if name not in order:
        return low, high
    fixed = [None if other in free else getattr(case, other) for other in order]
    at = order.index(name)
    return max([low, *filter(None, fixed[:at])]), min([high, *filter(None, fixed[at + 1 :])])
