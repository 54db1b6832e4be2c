"""The first stage: the continuous spectrum and the instrument, under no particular law.

It alone sets η₀, Ψ1 and the shift law, so that no nonlinear law can bend them.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.shift import ARRHENIUS, GAS_CONSTANT, Shift
from rodclimb.inference.estimate import intervals
from rodclimb.inference.estimate.optimum import at, descend, optimum
from rodclimb.inference.estimate.posterior import Posterior
from rodclimb.inference.estimate.problem import Problem, Term
from rodclimb.inference.forward import in_time, lines
from rodclimb.inference.model import axes
from rodclimb.inference.model.axes import Axis
from rodclimb.inference.model.priors import Priors
from rodclimb.inference.model.rheometer import NORMAL, Readings, test_of
from rodclimb.inference.model.spectrum import STEP, Spectrum, law_axes
from rodclimb.inference.model.transients import NOISE, SMALL_STRAIN, Transients
from rodclimb.lab.instruments import curves as of_curves
from rodclimb.lab.instruments.curves import FLOW, SWEEP, Curve
from rodclimb.lab.instruments.drives import RELAXATION, STARTUP_N1, TESTS
from rodclimb.lab.instruments.geometry import PLATES
from rodclimb.lab.instruments.quantities import LOSS, N1, STORAGE, VISCOSITY
from rodclimb.lab.instruments.sample import Sample

_MOST_POINTS = 400
"""Of all sweeps and flow curves. The cost goes with its cube, so more are binned."""
_MOST_IN_TIME, _PER_CURVE = 150, 30
"""The same of each test in time, and of one of its curves."""
_THINNED = 0.9
"""A flow curve shows the spectrum from where it has fallen to this share of its plateau."""
_FIRST_NOISE = dict.fromkeys(["modulus_noise", "viscosity_noise", "n1_noise", NOISE], 0.1)
"""To start with, while the spectrum is still far off."""
_FIRST_APART = {"calibration_excess": 0.3}
"""To start with, when the other tests join the first."""
_STARTS = np.array([-0.5, 1.0, 2.5])
"""The longest time is sought from these, in ln τ above the mean time."""
_FASTER = 1.5
"""In ln τ. Lines that are faster than all data by more than this pass for solvent."""
_UNSEEN_SOLVENT = 3.0
"""In the logarithm: how far below its usual first guess such a solvent lies."""
_FEWEST = 3
_UNSEEN = (0.2, 0.5)
"""The shares of η₀ and of Ψ1 that may be extrapolated."""
_SPAN = 3.0
"""The least ratio of the data's rates that can show the terminal regime."""
_TRANSIENT = 0.03
"""A stress that departs by this share from its steady value, beyond the noise, has a transient."""
_SIMPLER = 3.0
"""The prior odds for the simpler of two shift laws."""


@dataclass(frozen=True, eq=False)
class Linear:
    spectrum: Spectrum
    best: Posterior
    """Its first terms are those of the readings."""
    readings: list[Readings]
    priors: Priors
    elastic_sweep: bool
    """Whether there is a G′ that is more than the instrument's errors."""
    apparent: Posterior | None = None
    """Without a sweep: the fit that took all tests in time for linear. It is only a first guess."""

    @property
    def shift(self) -> Shift | None:
        return self.spectrum.shift_at(self.best.z)

    def has(self, quantity: str) -> bool:
        return any(quantity in each.quantity for each in self.readings)

    def of(self, test: str) -> Readings | None:
        return next((each for each in self.readings if each.test == test), None)

    @property
    def shown(self) -> bool:
        """Whether any data show the lines themselves, as a flow curve does not."""
        timed = any(each.test in TESTS for each in self.readings)
        return self.elastic_sweep or (timed and self.spectrum.count > 0)

    @property
    def elastic(self) -> bool:
        return self.shown or self.has(N1)

    @cached_property
    def ends(self) -> Array:
        """Of the intervals of ln η₀ and, if the liquid is elastic, of ln Ψ1, in rows."""

        def feature(n: int, z: Array) -> tuple[float, Array]:
            values, rows = self.spectrum.features(z)
            return values[n], rows[n]

        each = [partial(feature, n) for n in range(1 + self.elastic)]
        return np.array([[intervals.profile(self.best, f, side) for side in (-1, 1)] for f in each])

    @cached_property
    def open(self) -> list[bool]:
        """Of η₀ and Ψ1, whether the linear data set no upper end."""
        rates = np.concatenate(list(map(self.rates, self.readings)))
        is_linear = np.concatenate([each.is_linear for each in self.readings])
        return self.unseen(self.spectrum.lines(self.best.z), np.where(is_linear, rates, np.inf))

    def unseen(self, lines: tuple[Array, Array, float], rates: Array) -> list[bool]:
        """Of these lines' η₀ and Ψ1, whether too much is slower than the points at these `rates`
        can show. A line shows at a rate ω by the share 1/(1 + ω²τ²) of what it has."""
        times, viscosities, solvent = lines
        tame = np.concatenate([self.best.wild(n)[0] < 0.5 for n in range(len(self.readings))])
        tame &= np.isfinite(rates)
        if not tame.any():
            return [True, True]
        if not self.spectrum.count and self._may_have_thinned():
            return [True, True]
        # One frequency or one rate is fitted exactly, whatever slower modes the liquid has.
        is_steady = all(each.test == FLOW for each in self.readings)
        if (self.elastic or is_steady) and rates[tame].max() < _SPAN * rates[tame].min():
            return [True, True]
        # How a viscosity thins is no measure of Ψ1.
        elastic = np.concatenate([each.quantity != VISCOSITY for each in self.readings])
        lowest = [rates[rows].min(initial=rates[tame].max()) for rows in (tame, tame & elastic)]
        unseen = 1 - 1 / (1 + np.outer(lowest, times) ** 2)
        parts = [unseen[0] @ viscosities, unseen[1] * times @ viscosities]
        wholes = [viscosities.sum() + solvent, times @ viscosities]
        return np.logical_or.accumulate(parts > np.multiply(_UNSEEN, wholes)).tolist()

    def _may_have_thinned(self) -> bool:
        """Whether a liquid that is taken as Newtonian was sheared at one rate only, and still had a
        transient at a finite strain. That may be the instrument's, or the end of the liquid's."""
        timed = [each for each in self.readings if isinstance(each, Transients)]
        if len(timed) < len(self.readings):
            return False
        flows = np.concatenate([each.flow_rates(self.spectrum, self.best.z) for each in timed])
        misses = np.concatenate(self.best.residuals[: len(timed)])
        is_late = flows * np.concatenate([each.x for each in timed]) > SMALL_STRAIN
        if is_late.sum() < 2 or flows[is_late].max() > _SPAN * flows[is_late].min():
            return False
        misses = misses[is_late] - np.median(misses[is_late])
        return bool(np.abs(misses).max() > _TRANSIENT + 4 * np.median(np.abs(np.diff(misses))))

    @cached_property
    def needs_a_model(self) -> list[bool]:
        """Of η₀ and Ψ1, whether only tests at large strains can give it, through a model."""
        has_some = any(
            isinstance(x, Transients) and x.strains.max() > SMALL_STRAIN for x in self.readings
        )
        return [bool(is_open and has_some and self.apparent) for is_open in self.open]

    @property
    def sees_the_solvent(self) -> bool:
        return _see_the_solvent([curve for each in self.readings for curve in each.curves])

    def rates(self, readings: Readings) -> Array:
        return readings.rates(self.spectrum, self.best.z)


@dataclass(frozen=True, eq=False)
class _Model:
    spectrum: Spectrum
    centre: Array
    """Of its vague priors."""
    priors: Priors

    def fitted(self, readings: list[Readings], z: Array, sizes: dict[str, float]) -> Posterior:
        """The errors of the readings are those that suit the liquid z."""
        terms = [_term(each, self.spectrum, z, self.priors) for each in readings]
        return optimum(self.problem(terms).sized(sizes), z)

    def problem(self, terms: list[Term]) -> Problem:
        """With the priors."""
        spectrum, count = self.spectrum, self.spectrum.size + 1
        pace = Axis("pace", 1.0, self.priors["rule_shift"].size)
        terms = [*terms, *spectrum.prior(self.centre, self.priors, count)]
        low, high = axes.limits([*spectrum.law, pace], spectrum.first_constant)
        if spectrum.shortest is not None:
            low[0] = spectrum.shortest + 1
        return Problem([*terms, axes.prior([pace], spectrum.size, count)], low, high)

    def _bare(self, z: Array) -> "_Model":
        """A viscosity alone, about that of the spectrum z."""
        z = np.append(self.spectrum.features(z)[0][0], z[self.spectrum.first_constant :])
        return _Model(replace(self.spectrum, count=0, shortest=None), z, self.priors)

    def newtonian(self, parts: list[Readings], z: Array) -> tuple["_Model", Posterior]:
        bare = self._bare(z)
        rough = bare.fitted(parts, bare.centre, _FIRST_NOISE)
        return bare, bare.fitted(parts, rough.z, rough.problem.sizes)

    def lags(self, parts: list[Readings], best: Posterior) -> bool:
        """Whether tests in time need more than a viscosity. That has the errors of the `best`
        spectrum, or it would pass any transient off as the instrument's."""
        bare = self._bare(best.z)
        terms = [
            replace(term, evaluate=each.residuals(bare.spectrum.forward(each)))
            for term, each in zip(best.problem.terms, parts, strict=False)
        ]
        problem = replace(bare.problem(terms), medians=best.problem.medians)
        return best.log_evidence > descend(at(problem, bare.centre)).log_evidence


def fitted(sample: Sample, shift: Shift | None, refit: bool, priors: Priors) -> Linear:
    """`shift` is the law to use or, if it is to be `refit`, to start from."""
    sweeps, timed, flows = _binned(sample.reduced(lambda kelvin: (1.0, 1.0)).good())
    model, starts = _continuous([*sweeps, *chain(*timed), *flows], shift, refit, priors)
    swept, transients = [Readings(sweeps)] if sweeps else [], [*map(Transients, timed)]
    first = swept or [*transients] or [Readings(flows)]
    rough = {n: x for each in transients for n, x in each.first_sizes(priors).items()}
    tried = [model.fitted(first, z, _FIRST_NOISE | rough) for z in starts]
    best = max(tried, key=lambda each: each.log_evidence)
    apparent = best if timed and not sweeps else None
    elastic = sum(len(c.x) for c in sweeps if c.quantity == STORAGE) > _FEWEST
    elastic = elastic and best.log_evidence > model.newtonian(swept, best.z)[1].log_evidence
    if elastic:
        flows = [_with_its_convention(curve, model.spectrum, best.z) for curve in flows]
    flowing = [Readings(flows)] if flows else []
    several = len([*swept, *timed, *flowing]) > 1
    # Which points are linear, and what the rules miss, depends on the spectrum that is found.
    sizes = _FIRST_NOISE if apparent else best.problem.sizes  # Those absorbed the large strains.
    for apart in [_FIRST_APART if several else {}] * bool(flows or timed) + [{}]:
        strained = [each.strained(model.spectrum, best.z) for each in transients]
        parts = [*swept, *strained, *flowing]
        best = model.fitted(parts, best.z, rough | sizes | apart)
        sizes = best.problem.sizes
    normal = any(curve.quantity in NORMAL for each in parts for curve in each.curves)
    is_strained = not all(each.is_linear.all() for each in strained)
    if not (elastic or normal or is_strained or (timed and model.lags(parts, best))):
        both = [(model, best), model.newtonian(parts, best.z)]
        model, best = max(both, key=lambda pair: pair[1].log_evidence)
    if refit:
        simplest = _simplest(model.spectrum, best)
        model = replace(model, spectrum=replace(model.spectrum, shift=simplest))
        constants = _constants(model.spectrum, simplest)
        z = np.r_[best.z[: model.spectrum.first_constant], constants, best.z[-1]]
        best = model.fitted(parts, z, best.problem.sizes)
    return Linear(model.spectrum, best, parts, priors, elastic, None if refit else apparent)


def _continuous(
    curves: list[Curve], shift: Shift | None, refit: bool, priors: Priors
) -> tuple[_Model, list[Array]]:
    """The model, and first guesses that differ in their longest time. Lines and a solvent that no
    curve can show are kept small, and not invented."""
    faster, unseen = (_FASTER, 0.0) if _see_the_solvent(curves) else (STEP, _UNSEEN_SOLVENT)
    curves = [
        c.reduced(shift.factors(c.temperature)) if shift and c.temperature else c for c in curves
    ]
    curves = [
        in_time.as_a_flow_curve(curve) if curve.drive else curve
        for curve in curves
        if curve.quantity != STARTUP_N1
    ]
    shortest, longest = _range(curves)
    shortest, longest = shortest - faster, max(longest, shortest + 1)
    spectrum = Spectrum(round((longest - shortest) / STEP) + 1, shortest, shift, refit, None)

    def guess(end: float) -> Array:
        grid = np.exp(np.linspace(shortest, end, spectrum.count))
        *lines, solvent = _first_guess(curves, grid)
        return np.r_[end, lines, solvent - unseen, _constants(spectrum, shift), 0]

    mean = np.diff(spectrum.features(guess(longest))[0][:2])[0] - np.log(2)
    ends = np.unique(np.maximum(mean + _STARTS, shortest + 1))
    return _Model(spectrum, guess(longest), priors), list(map(guess, ends))


def _see_the_solvent(curves: list[Curve]) -> bool:
    return any(curve.quantity not in (RELAXATION, STARTUP_N1) for curve in curves)


def _constants(spectrum: Spectrum, shift: Shift | None) -> list[float]:
    return [axis.unknown(getattr(shift, axis.name[len("shift_") :])) for axis in spectrum.law]


def _binned(curves: list[Curve]) -> tuple[list[Curve], list[list[Curve]], list[Curve]]:
    """The sweeps, the curves of each test in time, and the flow curves."""

    def within(ours: list[Curve], total: int, each: int) -> list[Curve]:
        lengths = np.array([len(curve.x) for curve in ours])
        most = next((n for n in range(each, 4, -1) if np.minimum(lengths, n).sum() <= total), 5)
        return [of_curves.thinned(curve, most) for curve in ours]

    steady = within([curve for curve in curves if not curve.drive], _MOST_POINTS, _MOST_POINTS)
    tests = dict.fromkeys(test_of(curve) for curve in curves if curve.drive)
    timed = [[curve for curve in curves if test_of(curve) == test] for test in tests]
    sweeps, flows = ([c for c in steady if test_of(c) == test] for test in (SWEEP, FLOW))
    return sweeps, [within(ours, _MOST_IN_TIME, _PER_CURVE) for ours in timed], flows


def _term(readings: Readings, spectrum: Spectrum, z: Array, priors: Priors) -> Term:
    sources = readings.instrument(spectrum, z, priors)
    sources += readings.discrepancy(False, spectrum, z, priors)
    return readings.term(spectrum.forward(readings), sources, priors)


def _range(curves: list[Curve]) -> tuple[float, float]:
    """The logarithms of the shortest and the longest time that the data show."""
    lowest = []
    for curve in curves:
        x = curve.x[0]
        if curve.quantity == VISCOSITY:
            falling = np.maximum.accumulate(curve.y[::-1])[::-1] / np.median(curve.y[:3])
            x = np.exp(np.interp(-_THINNED, -falling, np.log(curve.x)))
        lowest.append(x)
    return -float(np.log(max(curve.x[-1] for curve in curves))), -float(np.log(min(lowest)))


def _first_guess(curves: list[Curve], grid: Array) -> Array:
    """A time τ has about the viscosity that the curves show at the rate 1/τ."""

    def shown(quantity: str, power: float) -> Array:
        ours = [curve for curve in curves if curve.quantity == quantity]
        x, y = np.log(np.hstack([np.ones((2, 0)), *([c.x, c.y] for c in ours)]))
        if not len(x):
            return np.full(len(grid), np.inf)
        order, at = np.argsort(x), -np.log(grid)
        return np.interp(at, x[order], (y - power * x)[order]) - 2 * np.maximum(x.min() - at, 0)

    viscous = np.minimum(shown(LOSS, 1), shown(VISCOSITY, 0))
    logs = np.minimum(viscous - 1, np.minimum(shown(STORAGE, 1), shown(N1, 1))) + np.log(STEP / 2)
    return np.append(logs, viscous[0] - 2)


def _with_its_convention(curve: Curve, spectrum: Spectrum, z: Array) -> Curve:
    """Between plates, a corrected normal stress is twice the other in slow shear. So if the file
    does not say which it has, the sweep's Ψ1 does."""
    if (curve.quantity, curve.geometry, curve.corrected) != (N1, PLATES, None):
        return curve
    ratios = curve.y / spectrum.forward(lines.Points([curve]))(z)[0]
    return replace(curve, corrected=bool(np.median(ratios[:3]) > np.sqrt(2)))


def _simplest(spectrum: Spectrum, best: Posterior) -> Shift | None:
    """The most probable shift law, by Savage and Dickey's ratio. Arrhenius's is WLF's with
    c2 = T₀."""
    shift = spectrum.shift_at(best.z)
    assert shift and shift.c1 and shift.c2

    def favoured(name: str, value: float) -> bool:
        n, axis = next((n, a) for n, a in enumerate(law_axes(shift)) if a.name == name)
        n, z = n + spectrum.first_constant, axis.unknown(value)
        error = np.sqrt(best.covariance[n, n])
        ratio = np.log(axis.spread / error) + (z / axis.spread) ** 2 / 2
        return bool(ratio - ((z - best.z[n]) / error) ** 2 / 2 > -np.log(_SIMPLER))

    found = replace(shift, vertical=None) if favoured("shift_vertical", 0.0) else shift
    if favoured("shift_c2", shift.reference):
        energy = np.log(10) * shift.c1 / shift.c2 * GAS_CONSTANT * shift.reference**2
        found = replace(found, law=ARRHENIUS, c1=None, c2=None, activation_energy=float(energy))
    return found
