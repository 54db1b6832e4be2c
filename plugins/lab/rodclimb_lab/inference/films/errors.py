"""The sources of misfit between a film and a run in time. Each is linear in one unknown.

docs/statistics.md gives the reasons.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from rodclimb import Case, Preview, quantities
from rodclimb.aliases import Array
from rodclimb.quantities import LIQUID, MODEL_CHOICE, ROD_HEATING, TEMPERATURE
from rodclimb_lab.inference.films.signals import Signals
from rodclimb_lab.inference.forward.coefficients import PSI1, PSI2, VISCOSITY_0, derived
from rodclimb_lab.inference.model.priors import Priors

DISCREPANCY, THINNING = "discrepancy", "thinning"
INSTRUMENT, CAMERA = "calibration", "camera"
_TORQUE_SHARE = 1 / 3
"""The discrepancy of the torque over that of the climb. A missing mode adds more to Ψ1 than to
η₀."""
_MODE_SPACING = 3.0
"""The ratio between the times of neighbouring modes that the model may lack."""
_THINNING_WEIGHTS = (1.0, 1.0, 1 / 3)
"""The thinning of ever slower modes. The slowest has thinned at all of a film's speeds, so it
stands for the uncertainty of extrapolating to zero shear rate."""


@dataclass(frozen=True, eq=False)
class Effect:
    """What one standard deviation of an unknown does to the data, and to the true coefficients."""

    source: str
    data: Array
    coefficients: dict[str, float] = field(default_factory=dict)
    """The changes of the liquid's η₀, Ψ1 and Ψ2."""
    values: dict[str, float] = field(default_factory=dict)
    """The changes of the case's quantities."""


@dataclass(frozen=True, eq=False)
class Inputs:
    """The case's uncertain quantities that are not fitted, as independent changes."""

    names: list[str]
    sides: list[tuple[Case, float]]
    """For each, the case in which it is a little larger or smaller, and that step."""
    factors: list[tuple[str, Array]]
    """Each change by its source, with one standard deviation of it in all the quantities."""

    @classmethod
    def of(cls, case: Case, duration: float, without: Collection[str] = ()) -> "Inputs":
        names, parts = quantities.sources(case)
        preview = Preview(case)
        if preview.counts_heating and (kelvins := preview.heating_error_within(duration)):
            names = list(dict.fromkeys([*names, TEMPERATURE]))
            parts = {source: np.pad(x, (0, len(names) - len(x))) for source, x in parts.items()}
            parts[ROD_HEATING] = np.diag([kelvins**2 * (name == TEMPERATURE) for name in names])
        kept = [n for n, name in enumerate(names) if name not in without]
        factors = []
        for source, part in parts.items():
            factors += [(source, x) for x in _independent(part[np.ix_(kept, kept)])]
        names, sides = [names[n] for n in kept], []
        for n, name in enumerate(names):
            error = float(np.sqrt(sum(factor[n] ** 2 for _, factor in factors)))
            here, ends = quantities.value(case, name), quantities.side(case, name, error)[:2]
            steps = [float(quantities.value(end, name) - here) for end in ends]
            sides.append(max(zip(ends, steps, strict=True), key=lambda side: abs(side[1])))
        return cls(names, sides, factors)

    def effects(self, case: Case, slopes: Sequence[Array]) -> list[Effect]:
        """Return their effects, given the derivative of the data by each quantity."""
        here = derived(case)
        rates = np.array(
            [np.subtract([*derived(x).values()], [*here.values()]) / step for x, step in self.sides]
        )
        return [
            Effect(
                source,
                factor @ np.array(slopes),
                dict(zip(here, factor @ rates, strict=True)) if source == LIQUID else {},
                dict(zip(self.names, factor, strict=True)),
            )
            for source, factor in self.factors
        ]


def _independent(covariance: Array) -> list[Array]:
    """Return vectors whose outer products add up to a covariance."""
    deviations = np.sqrt(np.diag(covariance).clip(0))
    units = np.where(deviations, deviations, 1)
    variances, vectors = np.linalg.eigh(covariance / np.outer(units, units))
    return [
        units * vector * np.sqrt(variance)
        for variance, vector in zip(variances, vectors.T, strict=True)
        if variance > 1e-10
    ]


def of_the_instruments(signals: Signals, computed: Array, priors: Priors) -> list[Effect]:
    """Return the errors that all frames share, and those that all torques share."""
    heights, *torques = signals.split(computed)
    effects = []
    if shared := signals.film.heights.shared:
        of_the_scale, of_the_rest = shared.sizes.T
        effects += [
            Effect(CAMERA, signals.joined(x)) for x in (of_the_scale * heights, of_the_rest)
        ]
    if signals.torques:
        calibration = priors["calibration"].size * torques[0]
        offset = priors["residual_torque"].size * signals.torques.scale
        effects += [Effect(INSTRUMENT, signals.joined(torques=x)) for x in (calibration, offset)]
    return effects


def of_psi2(signals: Signals, case: Case, elastic: Array, deviation: float) -> Effect:
    """Return the effect of a Ψ2/Ψ1 that departs from the model's. `elastic` is that part of H."""
    change = deviation * Preview(case).by_psi2(elastic, 1.0)
    return Effect(MODEL_CHOICE, signals.joined(change), {PSI2: deviation * derived(case)[PSI1]})


def of_missing_modes(signals: Signals, case: Case, computed: Array, elastic: Array) -> list[Effect]:
    """Return the effects of stress that the model lacks, for a discrepancy of 100 %.

    It follows the computed stress with a lag, and adds to the coefficients at zero shear in full.
    """
    here = derived(case)
    torques = signals.split(computed)[1] if signals.torques else None
    of_the_climb = {PSI1: here[PSI1], PSI2: here[PSI2]}
    effects = []
    for lag in _lags(signals):
        lagged = _lagged(signals.heights.times, elastic, lag)
        effects.append(Effect(DISCREPANCY, signals.joined(lagged), of_the_climb))
        if signals.torques and torques is not None:
            lagged = _lagged(signals.torques.times, torques, lag)
            slow = {VISCOSITY_0: _TORQUE_SHARE * here[VISCOSITY_0]}
            effects.append(
                Effect(DISCREPANCY, signals.joined(torques=_TORQUE_SHARE * lagged), slow)
            )
    return effects


def of_thinning(
    signals: Signals, case: Case, computed: Array, elastic: Array, deviation: float
) -> list[Effect]:
    """Return the effects of thinning that the model lacks or overstates.

    It grows with the speed, and leaves the coefficients at zero shear alone. At one speed it causes
    no misfit, so its size is not inferred from one.
    """
    drive, effects = signals.film.drive, []
    torques = signals.split(computed)[1] if signals.torques else None
    # Slower modes thin sooner, so thinning sets in anywhere from the model's own time upwards.
    for n, weight in enumerate(_THINNING_WEIGHTS):
        time, shares = case.relaxation_time * _MODE_SPACING**n, []
        for channel in signals.channels:
            rates = 4 * np.pi * np.abs(drive.at(channel.times + drive.start))
            weissenberg = time * _lagged(channel.times, rates, time)
            shares.append(weight * weissenberg**2 / (1 + weissenberg**2))
        effects.append(Effect(THINNING, signals.joined(deviation * shares[0] * elastic)))
        if torques is not None:
            thinned = deviation * _TORQUE_SHARE * shares[1] * torques
            effects.append(Effect(THINNING, signals.joined(torques=thinned)))
    return effects


def _lags(signals: Signals) -> list[float]:
    """Return 0, and times from the length of the film down to a hundredth of it."""
    return [0.0, *(signals.duration / _MODE_SPACING ** np.arange(5)).tolist()]


def _lagged(times: Array, values: Array, lag: float) -> Array:
    """Return a signal that follows these values with an exponential lag, from 0 at t = 0."""
    if not lag:
        return values
    followed, latest, before = np.empty_like(values), 0.0, 0.0
    for n, steps in enumerate(np.diff(times, prepend=0) / lag):
        kept = np.exp(-steps)
        mean = -np.expm1(-steps) / steps if steps else 1.0
        followed[n] = latest = kept * latest + (1 - mean) * values[n] + (mean - kept) * before
        before = values[n]
    return followed
