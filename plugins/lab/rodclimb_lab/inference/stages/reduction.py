"""The reduction of the continuous spectrum to the few Maxwell modes that a solve can afford."""

from dataclasses import dataclass, replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb_lab.inference.estimate import optimum
from rodclimb_lab.inference.estimate.intervals import Z95
from rodclimb_lab.inference.estimate.posterior import Posterior
from rodclimb_lab.inference.estimate.problem import Problem, Source, Term, independent
from rodclimb_lab.inference.model import axes
from rodclimb_lab.inference.model.rheometer import NORMAL, Readings
from rodclimb_lab.inference.model.spectrum import SPECTRUM, Spectrum
from rodclimb_lab.inference.model.transients import Transients
from rodclimb_lab.inference.stages.linear import Linear
from rodclimb_lab.instruments.curves import FLOW

REDUCTION = "reduction"
_MODE_SPACING = 1.7
"""The spacing of the modes in ln τ where no sweep shows them and they rest on the model."""


@dataclass(frozen=True, eq=False)
class Reduction:
    """A few Maxwell modes, with the unknowns z, that stand for the first stage's spectrum."""

    linear: Linear
    spectrum: Spectrum
    z: Array
    terms: list[Term]
    """The terms of the readings, with the errors that the first stage inferred."""
    most: int
    """The largest number of modes allowed."""

    @property
    def features(self) -> Array:
        return self.spectrum.features(self.z)[0]

    @property
    def held(self) -> Array:
        """The features that a model must keep.

        If these modes are only a first guess, the features are those of the continuous spectrum.
        """
        linear = self.linear
        return (
            linear.spectrum.features(linear.best.z)[0]
            if any(linear.needs_a_model)
            else self.features
        )

    def slower(self) -> "Reduction":
        """Return a first guess whose slowest mode is slower, as a strong flow makes it seem
        faster."""
        z = self.z.copy()
        z[[0, self.spectrum.count]] += _MODE_SPACING * 1.5
        return replace(self, z=z)

    def with_one_more(self, z: Array) -> list["Reduction"]:
        """Return two first guesses, which add a slower and a faster mode to the modes z."""
        count = self.spectrum.count
        if count >= self.most:
            return []
        times, viscosities, rest = (
            z[:count],
            z[count : 2 * count],
            z[2 * count : self.spectrum.size],
        )
        spectrum, guesses = replace(self.spectrum, count=count + 1), []
        for n, sign in [(times.argmax(), 1), (times.argmin(), -1)]:
            more = (
                np.append(times, times[n] + sign * _MODE_SPACING),
                np.append(viscosities, viscosities[n] - 1.5),
            )
            order = np.argsort(-more[0])
            guesses.append(
                replace(self, spectrum=spectrum, z=np.r_[more[0][order], more[1][order], rest])
            )
        return guesses

    def distances(self, z: Array) -> Array:
        """Return the distances from ln η₀ and ln Ψ1 of the modes z to their intervals' ends, in
        rows.

        Where the modes differ from the continuous spectrum, that side widens by the difference.
        """
        centre = self.linear.spectrum.features(self.linear.best.z)[0][:2, None]
        ends = self.linear.ends - centre
        moved = centre - self.spectrum.features(z)[0][:2, None]
        return ends + np.hstack([np.minimum(moved, 0), np.maximum(moved, 0)])

    def parts(self) -> dict[str, Array]:
        """Return each source's contribution to the features' covariance.

        Any width that the profile intervals have beyond the linearised posterior is attributed to
        the spectrum.
        """
        best = self.linear.best
        rows = self.linear.spectrum.features(best.z)[1]
        parts = {name: rows @ matrix @ rows.T for name, matrix in best.covariance_parts().items()}
        linearised = np.diag(sum(parts.values()))[:2]
        wanted = np.minimum(np.mean(self.distances(self.z) ** 2, axis=1) / Z95**2, 1)
        excess, shrinkage = np.zeros(len(rows)), np.ones(len(rows))
        excess[:2], shrinkage[:2] = (
            np.maximum(wanted - linearised, 0),
            np.sqrt(np.minimum(wanted / linearised, 1)),
        )
        parts = {name: matrix * np.outer(shrinkage, shrinkage) for name, matrix in parts.items()}
        return parts | {SPECTRUM: parts[SPECTRUM] + np.diag(excess)}


def fewest(linear: Linear, least: int, most: int) -> Reduction:
    """Return between `least` and `most` modes, as many as Schwarz's criterion asks for.

    The modes are fitted to the same data as the continuous spectrum, and are constrained to its η₀
    and Ψ1 within their errors.
    """
    if any(linear.needs_a_model):
        return _from_large_strains(linear, least, most)
    best, priors = linear.best, linear.priors
    centre, rows = linear.spectrum.features(best.z)
    feature_errors = Source("features", rows @ best.covariance @ rows.T)
    terms = [term.frozen() for term in best.problem.terms[: len(linear.readings)]]
    for n, readings in enumerate(linear.readings):
        if readings.test != FLOW:
            relative_gain = readings.y / np.hypot(readings.y, readings.log_threshold)
            # The modes should follow the moduli as they were measured, including any drift.
            sources = [source for source in terms[n].sources if source.name != "modulus_drift"]
            sources.append(independent(REDUCTION, relative_gain, *priors[REDUCTION]))
            terms[n] = replace(terms[n], sources=sources)
    if not linear.shows_the_modes:
        rates = np.concatenate([series.x for series in linear.readings])
        span = np.log(linear.spectrum.modes(best.z)[0].max() * rates.max())
        least = most = int(np.clip(np.ceil(span / _MODE_SPACING), least, most))

    def start(z: Array) -> tuple[Spectrum, Posterior]:
        count = (len(z) - len(linear.spectrum.shift_axes) - 1) // 2
        spectrum = replace(linear.spectrum, count=count, shortest=None, rule_shift=best.z[-1])
        mode_terms = [
            replace(term, evaluate=readings.residuals(spectrum.forward(readings)))
            for term, readings in zip(terms, linear.readings, strict=True)
        ]
        mode_terms += [
            Term(spectrum.feature_residuals(centre), [feature_errors]),
            *spectrum.prior(z, priors),
        ]
        return spectrum, optimum.at(
            Problem(mode_terms, *axes.limits(spectrum.shift_axes, 2 * count + 1)), z
        )

    cost, tried = 2 * np.log(sum(len(series.x) for series in linear.readings)), []
    for z in _merged(linear, most)[least - 1 :]:
        spectrum, fit = start(z)
        fit = optimum.descend(fit, settled=0.1)
        tried.append((fit.chi_squared + cost * spectrum.count, spectrum, fit))
        if len(tried) - np.argmin([attempt[0] for attempt in tried]) > 2:
            break
    _, spectrum, fit = min(tried, key=lambda attempt: attempt[0])
    fit = optimum.optimum(fit.problem, fit.z)
    order, z = np.argsort(-fit.z[: spectrum.count]), fit.z.copy()
    z[: 2 * spectrum.count] = z[np.append(order, spectrum.count + order)]
    terms = [term.frozen() for term in fit.problem.terms[: len(terms)]]
    return Reduction(linear, spectrum, z, terms, most)


def _from_large_strains(linear: Linear, least: int, most: int) -> Reduction:
    """Return modes for a model to start from, where the linear data end too early.

    They come from the apparent spectrum, which treats all tests in time as linear.
    """
    assert linear.apparent
    readings: list[Readings] = [Transients(x.curves) for x in linear.readings if x.test != FLOW]
    apparent_fit = replace(linear, best=linear.apparent, readings=readings, apparent=None)
    reduction = fewest(apparent_fit, least, most)
    terms = [term.frozen() for term in linear.best.problem.terms[: len(linear.readings)]]
    return replace(reduction, linear=linear, terms=terms)


def _merged(linear: Linear, most: int) -> list[Array]:
    """Return first guesses for 1 to `most` modes, by merging the continuous spectrum's modes.

    The neighbours that matter least are merged first (Ward's method), in a way that keeps η₀ and
    Ψ1.
    """
    spectrum, z = linear.spectrum, linear.best.z
    times, viscosities, solvent = spectrum.modes(z)
    weights = times * viscosities / (times @ viscosities)
    for readings, slopes in zip(linear.readings, linear.best.slopes, strict=False):
        by_viscosities = slopes[~np.isin(readings.quantity, NORMAL), 1 : spectrum.count + 1]
        weights = np.maximum(weights, np.abs(by_viscosities).max(axis=0))
    # Modes that are faster than all data count as solvent, if a test can show a solvent.
    fast = (np.log(times) < (spectrum.shortest or 0) + 0.6) & (times < times[-2])
    fast &= linear.sees_the_solvent
    solvent, table = solvent + viscosities[fast].sum(), np.array([times, viscosities, weights]).T
    rows, guesses = list(table[~fast]), []
    while len(rows) < most:  # The slowest is split.
        half = rows.pop() * [1, 0.5, 0.5]
        rows += [half * [0.9, 1, 1], half * [1.1, 1, 1]]
    while rows:
        times, viscosities, weights = np.transpose(rows)
        guesses.append(
            np.r_[np.log(np.r_[times, viscosities, solvent]), z[spectrum.first_constant : -1]]
        )
        if len(rows) == 1:
            break
        costs = np.diff(np.log(times)) ** 2 / (1 / weights[1:] + 1 / weights[:-1])
        pair = slice(n := int(costs.argmin()), n + 2)
        time = np.average(times[pair], weights=viscosities[pair])
        rows[pair] = [np.array([time, viscosities[pair].sum(), weights[pair].sum()])]
    return guesses[::-1][:most]
