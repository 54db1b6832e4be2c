"""A step's moduli, viscosities and normal stresses, less the points that it shows to be bad."""

import re
from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array
from rodclimb.lab.instruments import quantities as name
from rodclimb.lab.instruments.steps import SAME_TEMPERATURE, Step

SWEEP, FLOW, RAMP = "frequency sweep", "flow curve", "flow ramp"
RAW_PHASE_LIMIT = 170.0
"""In degrees. Above it the torque goes into the instrument's own inertia."""
PHASE_RESOLUTION = 0.005
"""In radians. A G′ below this share of G″ is noise."""
_SPAN, _FEWEST = 3.0, 3
# Anton Paar's marks for a torque or a speed out of range, and TRIOS's and people's words.
_FLAGGED = re.compile(
    r"\b(ME?|n)[-+](?!\w)|invalid|error|over ?(load|speed)|\bbad\b", re.IGNORECASE
)
_IN_TIME = re.compile(
    r"growth|creep|relaxation|start.?up|hold|time sweep|pre.?shear", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Curve:
    """One of STORAGE and LOSS against ω, or VISCOSITY and N1 against the shear rate. In SI."""

    quantity: str
    x: Array
    y: Array
    kept: Array
    """Whether each point is good."""


def kind(step: Step) -> str:
    """SWEEP, FLOW or RAMP, or else why the step is none of them."""
    temperatures = step.values(name.TEMPERATURE) if step.has(name.TEMPERATURE) else [0]
    if np.ptp(np.nanpercentile(temperatures, [5, 95])) > 2 * SAME_TEMPERATURE:
        return "the temperature changes"
    if frequency := _frequency(step):
        if not _spans(step.numbers(frequency)):
            return "the frequency does not vary"
        return SWEEP if _has_moduli(step) else "it has no moduli"
    if _IN_TIME.search(step.facts.get("name", "")) or not step.has(name.RATE):
        return "it is no sweep of the frequency or of the shear rate"
    if not _spans(step.numbers(name.RATE)):
        return "the shear rate does not vary"
    if not (step.has(name.VISCOSITY) or step.has(name.STRESS)):
        return "it has no viscosity"
    return RAMP if "ramp" in step.facts.get("name", "").lower() else FLOW


def of(step: Step) -> list[Curve]:
    """It adds a note to the step's source for all that is left out."""
    return _oscillation(step) if kind(step) == SWEEP else _flow(step)


def _frequency(step: Step) -> str | None:
    return next(filter(step.has, (name.ANGULAR, name.FREQUENCY)), None)


def _spans(x: Array) -> bool:
    x = np.unique(x[x > 0])
    return len(x) >= _FEWEST and x[-1] >= _SPAN * x[0]


def _has_moduli(step: Step) -> bool:
    polar = [(name.COMPLEX_MODULUS, name.COMPLEX_VISCOSITY), (name.PHASE, name.LOSS_FACTOR)]
    both = step.has(name.STORAGE) and step.has(name.LOSS)
    return both or all(any(map(step.has, either)) for either in polar)


def _moduli(step: Step, omega: Array) -> tuple[Array, Array]:
    if step.has(name.STORAGE) and step.has(name.LOSS):
        return step.values(name.STORAGE), step.values(name.LOSS)
    size = (
        step.values(name.COMPLEX_MODULUS)
        if step.has(name.COMPLEX_MODULUS)
        else omega * step.values(name.COMPLEX_VISCOSITY)
    )
    phase = (
        step.values(name.PHASE)
        if step.has(name.PHASE)
        else np.arctan(step.values(name.LOSS_FACTOR))
    )
    return size * np.cos(phase), size * np.sin(phase)


def _sift(step: Step, kept: Array, bad: Array, why: str, what: str = "points") -> Array:
    if count := int((kept & bad).sum()):
        step.source.note(f"{step.name}: {count} of {len(kept)} {what} are left out: {why}.")
    return kept & ~bad


def _unflagged(step: Step) -> Array:
    flagged = np.array([bool(_FLAGGED.search(word)) for word in _statuses(step)])
    return _sift(step, np.ones_like(flagged), flagged, "the instrument has flagged them")


def _statuses(step: Step) -> list[str]:
    """In a last column, commas between the marks may have been taken for separators."""
    n = step.table.column(name.STATUS)
    if n != len(step.table.header) - 1 or n is None:
        return step.words(name.STATUS)
    return [",".join(row.cells[n:]) for row in step.table.rows]


def _oscillation(step: Step) -> list[Curve]:
    omega = step.values(_frequency(step) or "")
    storage, loss = _moduli(step, omega)
    kept = _sift(step, _unflagged(step), ~(omega > 0) | ~(loss > 0), "they are not positive")
    if step.has(name.RAW_PHASE):
        inertial = np.abs(step.values(name.RAW_PHASE)) > RAW_PHASE_LIMIT
        why = (
            f"their raw phase is above {RAW_PHASE_LIMIT:g}°, so the instrument's inertia dominates"
        )
        kept = _sift(step, kept, inertial, why)
    elastic = _sift(step, kept, ~(storage > 0), "they are not positive", "values of G′")
    # Next to a negative G′, one of the same size is noise too.
    floor = max(
        PHASE_RESOLUTION,
        3
        * np.max(
            -storage[kept] / loss[kept],
            initial=0,
            where=~elastic[kept] & np.isfinite(storage[kept]),
        ),
    )
    lost = (storage < min(floor, 0.1) * loss) | ["tad" in word.lower() for word in _statuses(step)]
    elastic = _sift(step, elastic, lost, "the phase is too close to 90° to tell", "values of G′")
    return [Curve(name.STORAGE, omega, storage, elastic), Curve(name.LOSS, omega, loss, kept)]


def _flow(step: Step) -> list[Curve]:
    rate = step.values(name.RATE)
    with np.errstate(all="ignore"):
        known = step.has(name.STRESS) and not step.has(name.VISCOSITY)
        viscosity = step.values(name.STRESS) / rate if known else step.values(name.VISCOSITY)
    kept = _sift(step, _unflagged(step), ~(rate > 0) | ~(viscosity > 0), "they are not positive")
    stress = viscosity * rate
    noise = np.max(-stress, initial=0, where=(rate > 0) & (stress < 0))
    if noise < 0.01 * np.max(stress[kept], initial=0):
        kept = _sift(
            step, kept, stress < 10 * noise, "their stress is near that of the negative ones"
        )
    return [Curve(name.VISCOSITY, rate, viscosity, kept), *_normal(step, rate, kept)]


def _normal(step: Step, rate: Array, kept: Array) -> list[Curve]:
    column = next(filter(step.has, (name.N1, name.PSI1, name.NORMAL_STRESS)), None)
    if not column or kept.sum() < _FEWEST:
        return []
    first = step.values(column) * (rate**2 if column == name.PSI1 else 1)
    order = np.flatnonzero(kept & np.isfinite(first))
    order = order[np.argsort(rate[order])]
    # N1 grows about as the rate squared. Until it does, the values are the transducer's offset.
    start = first[order[:4]]
    grows = (start > 0).all() and (
        np.diff(np.log(np.abs(start) + 1e-300)) > 0.5 * np.diff(np.log(rate[order[:4]]))
    ).all()
    offset = max(0 if grows else np.abs(start).max(), np.max(-first[order], initial=0))
    good = kept & (first > 10 * offset)
    geometry = step.facts.get("geometry", "").lower()
    other = re.search(r"concentric|cylinder|couette|vane|double|parallel|\b(pp|cc|dg)\d", geometry)
    if good.sum() < _FEWEST or (other and column == name.NORMAL_STRESS):
        why = "it is an offset or noise" if good.sum() < _FEWEST else "only a cone measures N1"
        step.source.note(f"{step.name}: the {column} is left out: {why}.")
        return []
    good = _sift(step, kept, ~good, "they are near the transducer's offset", "values of N1")
    return [Curve(name.N1, rate, first, good)]
