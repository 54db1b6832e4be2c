"""Every prior of the statistical model. docs/statistics.md gives the reasons."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from rodclimb import InputError
from rodclimb.commands import suggestion
from rodclimb.units import Option


class Prior(NamedTuple):
    """The prior of one standard deviation, in the words of the option `--prior NAME=SIZE,SPREAD`.

    `size` is the standard deviation. If `spread` is not 0, the standard deviation is inferred: its
    logarithm has a normal prior with the mean ln(`size`) and the standard deviation `spread`.
    """

    size: float
    spread: float = 0.0


PRIORS = {
    # The spectrum: second differences of ln η over steps of 0.5 in ln τ.
    "spectrum_roughness": Prior(2.0, 0.3),
    "spectrum_fall": Prior(0.3),
    "spectrum_reach": Prior(2.0),
    # The rheometer: relative errors, unless a unit is given.
    "calibration": Prior(0.02),
    "calibration_excess": Prior(0.002, 2.0),
    "normal_excess": Prior(0.02, 1.5),
    "thermometer": Prior(0.1, 0.7),  # K
    "magnitude_noise": Prior(0.003, 1.5),
    "phase_noise": Prior(0.001, 1.5),  # rad
    "modulus_noise": Prior(0.003, 1.5),
    "modulus_drift": Prior(0.002),
    "modulus_floor": Prior(1e-4, 2.5),  # Pa
    "phase_offset": Prior(0.002, 1.0),  # rad
    "storage_offset": Prior(1e-3, 2.0),  # Pa
    "viscosity_noise": Prior(0.005, 1.5),
    "viscosity_drift": Prior(0.003, 1.0),
    "stress_floor": Prior(1e-4, 2.5),  # Pa
    "stress_offset": Prior(1e-3, 2.0),  # Pa
    "stress_ripple": Prior(1e-4, 2.5),  # Pa
    "n1_noise": Prior(0.02, 1.0),
    "n1_floor": Prior(0.3, 2.0),  # Pa
    "n1_geometry": Prior(0.35),
    "transient_noise": Prior(0.005, 1.5),
    "transient_floor": Prior(0.001, 2.5),
    "transducer_drift": Prior(0.001, 2.0),
    "residual_torque": Prior(0.001, 1.0),
    "step_time": Prior(0.01, 2.0),  # s
    "settling": Prior(1e-4, 3.0),  # s²
    "normal_lag": Prior(1.0, 0.5),
    "wild_chance": Prior(0.05),
    "wild_size": Prior(0.5),
    "reduction": Prior(0.005, 1.5),
    # Model discrepancy.
    "rule_discrepancy": Prior(0.3, 0.5),
    "rule_shift": Prior(1.5),
    "finite_strain": Prior(0.5),
    "extrapolation_to_rest": Prior(0.2),
    "flow_discrepancy": Prior(0.03, 1.5),
    "laun_rule": Prior(0.1),
    "psi2_departure": Prior(0.1),
    "departure_share": Prior(2.0, 0.7),
    "departure_kept": Prior(0.2),
    "thinning_discrepancy": Prior(6.0, 1.3),
    "thinning_kept": Prior(0.04),
    "speed_discrepancy": Prior(0.01, 1.5),
    "profile_discrepancy": Prior(0.01, 1.5),
    "film_discrepancy": Prior(0.03, 1.0),
    "film_thinning": Prior(0.15),
    # The climbs' scatter.
    "climb_noise": Prior(0.01, 1.2),
    "climb_floor": Prior(0.003, 1.2),
    "understated_noise": Prior(0.1, 2.0),
    # The unknowns: a fraction of a bounded range, or the standard deviation of a logarithm.
    "bounded_parameter": Prior(0.4),
    "positive_parameter": Prior(2.0),
    "property": Prior(5.0),
}
_UNITS = {"thermometer": "K", "step_time": "s", "settling": "s^2"}
_UNITS |= dict.fromkeys(["phase_noise", "phase_offset"], "rad")
_UNITS |= dict.fromkeys(["modulus_floor", "storage_offset", "n1_floor"], "Pa")
_UNITS |= dict.fromkeys(["stress_floor", "stress_offset", "stress_ripple"], "Pa")
"""The units of the priors that are not relative."""
Priors = Mapping[str, Prior]
Changes = Mapping[str, Any] | Iterable[str] | None
"""A mapping from a name to a size, or to a size and a spread; or texts like
phase_offset=0.005,0.5."""
_MAY_VANISH = (
    *("offset", "floor", "drift", "ripple", "calibration", "excess", "thermometer"),
    *("discrepancy", "departure", "fall", "understated_noise", "kept"),
    *("geometry", "residual_torque", "step_time", "settling", "lag", "to_rest", "finite_strain"),
)


def table(changes: Changes = None, systematic_error: float | str | None = None) -> dict[str, Prior]:
    """Return the priors with the user's changes. A size alone keeps the default spread."""
    priors = dict(PRIORS)
    if systematic_error is not None:
        share = Option("", examples="%", low=0, high=0.5).read("systematic_error", systematic_error)
        priors["calibration"] = Prior(share)
    if not isinstance(changes, Mapping):
        texts = [changes] if isinstance(changes, str) else changes or ()
        changes = {text.partition("=")[0].strip(): text.partition("=")[2] for text in texts}
    for key, given in changes.items():
        if (name := key.replace("-", "_")) not in PRIORS:
            raise InputError(f"--prior: there is no prior {key!r}.{suggestion(name, PRIORS)}")
        priors[name] = _read(name, given)
    return priors


def _read(name: str, given: Any) -> Prior:
    if isinstance(given, Mapping):
        given = [given.get("size"), given.get("spread")]
    parts = given.split(",") if isinstance(given, str) else given
    parts = list(parts) if isinstance(parts, Iterable) else [parts]
    if len(parts) not in (1, 2):
        raise InputError(f"--prior {name} needs SIZE or SIZE,SPREAD, not {given!r}.")
    may_vanish = name.endswith(_MAY_VANISH)
    high = {"wild_chance": 0.5, "spectrum_reach": 5}.get(name, math.inf)
    unit = _UNITS.get(name, "")
    size = Option("", unit, unit or "%", low=0, high=high, strict=not may_vanish)
    spread = Option("", low=0, high=4 if PRIORS[name].spread else 0)
    prior = Prior(size.read(f"prior {name}", parts[0]), PRIORS[name].spread)
    if len(parts) == 2:
        prior = prior._replace(spread=spread.read(f"prior {name}: the spread", parts[1]))
    return prior if prior.size else Prior(0.0)


def summary(priors: Priors) -> dict[str, dict[str, float]]:
    """Return the priors in a form that JSON can hold and `table` can read."""
    return {name: prior._asdict() for name, prior in priors.items()}
