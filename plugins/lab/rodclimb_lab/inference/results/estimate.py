"""The estimate of a liquid under one model, in the form that every fit reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from rodclimb import Case, ResultWarning, quantities
from rodclimb.aliases import Array
from rodclimb.labels import amount, words
from rodclimb_lab.inference.estimate.intervals import Z95
from rodclimb_lab.inference.forward.coefficients import RATIO, VISCOSITY_0

Interval = tuple[float | None, float | None]
Budget = dict[str, float]
"""The variance from each source."""
UNDETERMINED = 0.5
"""A quantity is not determined if its error is still this fraction of its prior's."""
_GROUPS = {
    "calibration": ("calibration", "calibration_excess", "normal_excess"),
    "rheometer_noise": (
        *("magnitude_noise", "phase_noise", "modulus_noise", "modulus_floor", "viscosity_noise"),
        *("stress_floor", "stress_ripple", "n1_noise", "n1_floor", "stated_errors", "rounding"),
        *("wild_points", "transient_noise", "transient_floor", "settling"),
    ),
    "rheometer_offsets": (
        *("phase_offset", "storage_offset", "stress_offset", "viscosity_drift", "modulus_drift"),
        *("transducer_drift", "residual_torque", "step_time", "normal_lag"),
        *("onset", "strain_zero"),
    ),
    "spectrum": (
        *("spectrum", "spectrum_roughness", "reduction", "rule_discrepancy"),
        *("not_linear", "finite_strain"),
    ),
    "temperature": ("thermometer",),
    "geometry": ("n1_geometry",),
    quantities.MODEL_CHOICE: (
        *("flow_discrepancy", "psi2_departure", "departure_share", "speed_discrepancy"),
        *("thinning_discrepancy", "extrapolation_to_rest"),
    ),
    "climbs": ("stated_climb_errors", "understated_noise", "climb_noise", "climb_floor"),
    "profile_shape": ("profile_discrepancy",),
}
_GROUP_OF = {name: group for group, names in _GROUPS.items() for name in names}


@dataclass(frozen=True, eq=False)
class Coefficient:
    """A coefficient such as Ψ2, whose posterior is a weighted sum of normal distributions."""

    value: float
    weights: Array
    means: Array
    errors: Array
    budget: Budget
    unbounded: tuple[bool, bool] = (False, False)
    """Whether the data set no lower limit, and whether they set no upper limit."""
    positive: bool = False
    """Whether the coefficient is positive, so that its error is taken in its logarithm."""

    @property
    def known(self) -> bool:
        return not any(self.unbounded)


@dataclass(frozen=True, eq=False)
class Estimate:
    case: Case
    names: list[str]
    covariance: Array
    """The covariance of the quantities in `names`: the fitted ones, then the inputs with errors."""
    coefficients: dict[str, Coefficient]
    errors: dict[str, float | None]
    """The fitted quantities' standard errors. One that is undetermined or on a bound has None."""
    limits: dict[str, list[float]]
    """The range that the data allow for each quantity that is on a bound."""
    log_evidence: float
    rms: float
    warnings: list[tuple[str, ResultWarning]] = field(default_factory=list)
    """Pairs of the quantity that a warning is about, which may be empty, and its text."""
    unknown: tuple[str, ...] = ()
    """The coefficients that have no value."""
    message: str | None = None
    """The reason why the fit is no result, or None if it is one."""
    ratio_sd: float = 0.0
    """The standard error of Ψ2/Ψ1 from model discrepancy, which the covariance does not include."""
    deviances: Mapping[str, float] = field(default_factory=dict)
    """−2 ln of the likelihood of each kind of test."""


def worst_test(deviances: Mapping[str, float], best: Mapping[str, float]) -> str | None:
    """Return the kind of test in which a model falls furthest behind the best model."""
    return max(deviances, key=lambda test: deviances[test] - best[test], default=None)


def log_normal(
    value: float, errors: Array, parts: Budget, unbounded: tuple[bool, bool]
) -> Coefficient:
    """Return a coefficient whose logarithm has one standard error below the value and one above."""
    nodes = np.linspace(-4, 4, 81)
    weights, widths = np.exp(-(nodes**2) / 2), errors[(nodes > 0).astype(int)]
    means = value * np.exp(np.minimum(nodes * widths, 50))
    blur = np.minimum(0.06 * widths, 0.2) * means  # It fills the gaps between the nodes.
    return Coefficient(value, weights / weights.sum(), means, blur, parts, unbounded, True)


def budget(gradient: Array, parts: Mapping[str, Array]) -> Budget:
    """Return a quantity's variance from each group of sources, given its gradient."""
    variances: Budget = {}
    for name, matrix in parts.items():
        group = _GROUP_OF.get(name, name)
        variances[group] = variances.get(group, 0) + max(float(gradient @ matrix @ gradient), 0)
    return variances


def standard_error(value: float, low: float, high: float) -> float:
    """Return the standard error of a normal distribution with an equally wide 95 % interval.

    The two sides of the interval are combined by their RMS.
    """
    return float(np.hypot(value - low, high - value) / np.sqrt(2) / Z95)


def shift_law_error(case: Case, name: str) -> float:
    """Return the relative error of a coefficient from the unknown curvature of the shift law."""
    if not (case.shift and case.temperature):
        return 0.0
    share = case.shift.extrapolation_error(case.temperature) * abs(
        case.shift.per_kelvin(case.temperature)
    )
    return {VISCOSITY_0: 0.5, RATIO: 0}.get(name, 1) * share


def one_sided(case: Case, name: str, error: float) -> list[float] | None:
    """Return the range that the data allow for a quantity on a bound, or None if it is on none."""
    value, (low, high) = quantities.value(case, name), quantities.bounds(case, name)
    if min(value - low, high - value) > 0.05 * error:
        return None
    if value - low < high - value:
        return [low, min(value + Z95 * error, high)]
    return [max(value - Z95 * error, low), high]


def on_its_bound(case: Case, name: str, limit: list[float]) -> ResultWarning:
    """Return the warning about a quantity that sits on a bound."""
    above = abs(limit[0] - (value := quantities.value(case, name))) > abs(limit[1] - value)
    end = amount(name, float(limit[0 if above else 1]), case, 3)
    return ResultWarning(
        "on_a_bound",
        f"{words(name, case)} sits on its bound, so it has no error bar: the data say only that it "
        f"is {'above' if above else 'below'} {end}. They may ask for more than the model has.",
    )
