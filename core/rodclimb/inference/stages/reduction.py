"""The few lines that stand for the continuous spectrum in a solve."""

from dataclasses import dataclass, replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.inference.estimate import optimum
from rodclimb.inference.estimate.intervals import Z95
from rodclimb.inference.estimate.posterior import Posterior
from rodclimb.inference.estimate.problem import Problem, Source, Term, independent
from rodclimb.inference.model import axes
from rodclimb.inference.model.rheometer import NORMAL, Readings
from rodclimb.inference.model.spectrum import SPECTRUM, Spectrum
from rodclimb.inference.model.transients import Transients
from rodclimb.inference.stages.linear import Linear
from rodclimb.lab.instruments.curves import FLOW

REDUCTION = "reduction"
_PER_LINE = 1.7
"""In ln τ. Without a sweep nothing but the law shows the lines, and they are spaced by this."""


@dataclass(frozen=True, eq=False)
class Reduction:
    linear: Linear
    spectrum: Spectrum
    z: Array
    terms: list[Term]
    """Of the readings, with the errors that the first stage found."""
    most: int
    """The number of lines that it may have."""

    @property
    def features(self) -> Array:
        return self.spectrum.features(self.z)[0]

    @property
    def held(self) -> Array:
        """The features that a model is to keep. Lines that are only a first guess have others."""
        linear = self.linear
        return (
            linear.spectrum.features(linear.best.z)[0]
            if any(linear.needs_a_model)
            else self.features
        )

    def slower(self) -> "Reduction":
        """Return another first guess, as a strong flow makes a slow line seem faster."""
        z = self.z.copy()
        z[[0, self.spectrum.count]] += _PER_LINE * 1.5
        return replace(self, z=z)

    def with_one_more(self, z: Array) -> list["Reduction"]:
        """Return first guesses that add a slower or a faster line to the lines z."""
        count = self.spectrum.count
        if count >= self.most:
            return []
        times, viscosities, rest = (
            z[:count],
            z[count : 2 * count],
            z[2 * count : self.spectrum.size],
        )
        spectrum, found = replace(self.spectrum, count=count + 1), []
        for n, sign in [(times.argmax(), 1), (times.argmin(), -1)]:
            more = (
                np.append(times, times[n] + sign * _PER_LINE),
                np.append(viscosities, viscosities[n] - 1.5),
            )
            order = np.argsort(-more[0])
            found.append(
                replace(self, spectrum=spectrum, z=np.r_[more[0][order], more[1][order], rest])
            )
        return found

    def distances(self, z: Array) -> Array:
        """From these lines' ln η₀ and ln Ψ1 to the ends of their intervals, in rows. Where the
        lines differ from the continuous spectrum, that side widens by as much."""
        centre = self.linear.spectrum.features(self.linear.best.z)[0][:2, None]
        ends = self.linear.ends - centre
        moved = centre - self.spectrum.features(z)[0][:2, None]
        return ends + np.hstack([np.minimum(moved, 0), np.maximum(moved, 0)])

    def parts(self) -> dict[str, Array]:
        """Of the features' covariance. What the intervals have beyond the linearised posterior is
        the spectrum's."""
        best = self.linear.best
        rows = self.linear.spectrum.features(best.z)[1]
        parts = {name: rows @ matrix @ rows.T for name, matrix in best.parts().items()}
        own = np.diag(sum(parts.values()))[:2]
        wanted = np.minimum(np.mean(self.distances(self.z) ** 2, axis=1) / Z95**2, 1)
        more, less = np.zeros(len(rows)), np.ones(len(rows))
        more[:2], less[:2] = np.maximum(wanted - own, 0), np.sqrt(np.minimum(wanted / own, 1))
        parts = {name: matrix * np.outer(less, less) for name, matrix in parts.items()}
        return parts | {SPECTRUM: parts[SPECTRUM] + np.diag(more)}


def fewest(linear: Linear, least: int, most: int) -> Reduction:
    """Lines are fitted to the same data, and drawn to the continuous spectrum's η₀ and Ψ1 within
    their errors. Their number is chosen by Schwarz's criterion."""
    if any(linear.needs_a_model):
        return _from_large_strains(linear, least, most)
    best, priors = linear.best, linear.priors
    centre, rows = linear.spectrum.features(best.z)
    drawn = Source("features", rows @ best.covariance @ rows.T)
    terms = [term.frozen() for term in best.problem.terms[: len(linear.readings)]]
    for n, readings in enumerate(linear.readings):
        if readings.test != FLOW:
            size = readings.y / np.hypot(readings.y, readings.scale)
            # The lines are to follow the moduli as they were measured, with any drift.
            sources = [source for source in terms[n].sources if source.name != "modulus_drift"]
            sources.append(independent(REDUCTION, size, *priors[REDUCTION]))
            terms[n] = replace(terms[n], sources=sources)
    if not linear.shown:
        rates = np.concatenate([each.x for each in linear.readings])
        span = np.log(linear.spectrum.lines(best.z)[0].max() * rates.max())
        least = most = int(np.clip(np.ceil(span / _PER_LINE), least, most))

    def start(z: Array) -> tuple[Spectrum, Posterior]:
        count = (len(z) - len(linear.spectrum.law) - 1) // 2
        spectrum = replace(linear.spectrum, count=count, shortest=None, pace=best.z[-1])
        ours = [
            replace(term, evaluate=readings.residuals(spectrum.forward(readings)))
            for term, readings in zip(terms, linear.readings, strict=True)
        ]
        ours += [Term(spectrum.drawn_to(centre), [drawn]), *spectrum.prior(z, priors)]
        return spectrum, optimum.at(Problem(ours, *axes.limits(spectrum.law, 2 * count + 1)), z)

    cost, tried = 2 * np.log(sum(len(each.x) for each in linear.readings)), []
    for z in _merged(linear, most)[least - 1 :]:
        spectrum, found = start(z)
        found = optimum.descend(found, settled=0.1)
        tried.append((found.chi_squared + cost * spectrum.count, spectrum, found))
        if len(tried) - np.argmin([each[0] for each in tried]) > 2:
            break
    _, spectrum, found = min(tried, key=lambda each: each[0])
    found = optimum.optimum(found.problem, found.z)
    order, z = np.argsort(-found.z[: spectrum.count]), found.z.copy()
    z[: 2 * spectrum.count] = z[np.append(order, spectrum.count + order)]
    terms = [term.frozen() for term in found.problem.terms[: len(terms)]]
    return Reduction(linear, spectrum, z, terms, most)


def _from_large_strains(linear: Linear, least: int, most: int) -> Reduction:
    """Return lines for a model to start from, where the linear data end too early. They are those
    of the spectrum that the tests seem to show."""
    assert linear.apparent
    readings: list[Readings] = [Transients(x.curves) for x in linear.readings if x.test != FLOW]
    seeming = replace(linear, best=linear.apparent, readings=readings, apparent=None)
    lines = fewest(seeming, least, most)
    terms = [term.frozen() for term in linear.best.problem.terms[: len(linear.readings)]]
    return replace(lines, linear=linear, terms=terms)


def _merged(linear: Linear, most: int) -> list[Array]:
    """First guesses for 1 to `most` lines. Neighbours that matter least are merged first (Ward's
    method), with their η₀ and Ψ1 kept."""
    spectrum, z = linear.spectrum, linear.best.z
    times, viscosities, solvent = spectrum.lines(z)
    weights = times * viscosities / (times @ viscosities)
    for readings, slopes in zip(linear.readings, linear.best.slopes, strict=False):
        by_viscosities = slopes[~np.isin(readings.quantity, NORMAL), 1 : spectrum.count + 1]
        weights = np.maximum(weights, np.abs(by_viscosities).max(axis=0))
    # Lines that are faster than all data are a solvent, in a test that can show one.
    fast = (np.log(times) < (spectrum.shortest or 0) + 0.6) & (times < times[-2])
    fast &= linear.sees_the_solvent
    solvent, table = solvent + viscosities[fast].sum(), np.array([times, viscosities, weights]).T
    rows, found = list(table[~fast]), []
    while len(rows) < most:  # The slowest is split.
        half = rows.pop() * [1, 0.5, 0.5]
        rows += [half * [0.9, 1, 1], half * [1.1, 1, 1]]
    while rows:
        times, viscosities, weights = np.transpose(rows)
        found.append(
            np.r_[np.log(np.r_[times, viscosities, solvent]), z[spectrum.first_constant : -1]]
        )
        if len(rows) == 1:
            break
        costs = np.diff(np.log(times)) ** 2 / (1 / weights[1:] + 1 / weights[:-1])
        pair = slice(n := int(costs.argmin()), n + 2)
        time = np.average(times[pair], weights=viscosities[pair])
        rows[pair] = [np.array([time, viscosities[pair].sum(), weights[pair].sum()])]
    return found[::-1][:most]
