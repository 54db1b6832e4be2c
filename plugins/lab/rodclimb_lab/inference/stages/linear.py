"""The first stage: the continuous spectrum and the instrument's errors.

It uses no constitutive model. It alone sets η₀, Ψ1 and the shift law, so that a wrong nonlinear
model cannot bias them.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np

from rodclimb.aliases import Array
from rodclimb.liquids import ARRHENIUS, GAS_CONSTANT, Shift
from rodclimb_lab.inference.estimate import intervals
from rodclimb_lab.inference.estimate.optimum import at, descend, optimum
from rodclimb_lab.inference.estimate.posterior import Posterior
from rodclimb_lab.inference.estimate.problem import Problem, Term
from rodclimb_lab.inference.forward import in_time, maxwell
from rodclimb_lab.inference.model import axes
from rodclimb_lab.inference.model.axes import Axis
from rodclimb_lab.inference.model.priors import Priors
from rodclimb_lab.inference.model.rheometer import NORMAL, Readings, test_of
from rodclimb_lab.inference.model.spectrum import STEP, Spectrum, axes_of_a_shift_law
from rodclimb_lab.inference.model.transients import NOISE, SMALL_STRAIN, Transients
from rodclimb_lab.instruments import curves as of_curves
from rodclimb_lab.instruments.curves import FLOW, SWEEP, Curve
from rodclimb_lab.instruments.drives import RELAXATION, STARTUP_N1, TESTS
from rodclimb_lab.instruments.geometry import PLATES
from rodclimb_lab.instruments.quantities import LOSS, N1, STORAGE, VISCOSITY
from rodclimb_lab.instruments.sample import Sample

_MOST_POINTS = 400
"""The most points of all sweeps and flow curves. The cost is cubic in it, so more are binned."""
_MOST_IN_TIME, _PER_CURVE = 150, 30
"""The most points of each kind of test in time, and of one of its curves."""
_THINNED = 0.9
"""A flow curve shows the spectrum from where it has fallen to this share of its plateau."""
_INITIAL_NOISE = dict.fromkeys(["modulus_noise", "viscosity_noise", "n1_noise", NOISE], 0.1)
"""The initial scales of the noise, which are large while the spectrum is far from the data."""
_INITIAL_CALIBRATION = {"calibration_excess": 0.3}
"""The initial scale of the calibration error when the other tests join the first."""
_STARTS = np.array([-0.5, 1.0, 2.5])
"""The first guesses of the longest time, as ln τ above the mean relaxation time."""
_FASTER = 1.5
"""Modes that are faster than all data by more than this, in ln τ, cannot be told from solvent."""
_UNSEEN_SOLVENT = 3.0
"""If no curve shows the solvent, the logarithm of its first guess is lowered by this."""
_FEWEST = 3
"""A sweep needs more values of G′ than this to show elasticity."""
_UNSEEN = (0.2, 0.5)
"""The fractions of η₀ and of Ψ1 that may come from modes which the data do not reach."""
_SPAN = 3.0
"""The least ratio of the data's rates that can show the terminal regime."""
_TRANSIENT = 0.03
"""A stress that departs by this share from its steady value, beyond the noise, has a transient."""
_SIMPLER = 3.0
"""The prior odds for the simpler of two shift laws."""


@dataclass(frozen=True, eq=False)
class Linear:
    """The result of the first stage."""

    spectrum: Spectrum
    best: Posterior
    """The posterior. Its first terms are those of the readings."""
    readings: list[Readings]
    priors: Priors
    elastic_sweep: bool
    """Whether a sweep has a G′ that exceeds the instrument's errors."""
    apparent: Posterior | None = None
    """Without a sweep, the fit that treated all tests in time as linear.

    It is only a first guess.
    """

    @property
    def shift(self) -> Shift | None:
        return self.spectrum.shift_at(self.best.z)

    def has(self, quantity: str) -> bool:
        return any(quantity in series.quantity for series in self.readings)

    def readings_of(self, test: str) -> Readings | None:
        return next((series for series in self.readings if series.test == test), None)

    @property
    def shows_the_modes(self) -> bool:
        """Whether any data show the Maxwell modes themselves. A flow curve does not."""
        timed = any(series.test in TESTS for series in self.readings)
        return self.elastic_sweep or (timed and self.spectrum.count > 0)

    @property
    def elastic(self) -> bool:
        return self.shows_the_modes or self.has(N1)

    @cached_property
    def ends(self) -> Array:
        """The ends of the interval of ln η₀ in a row, and of ln Ψ1 in another if the liquid is
        elastic."""

        def feature(n: int, z: Array) -> tuple[float, Array]:
            values, rows = self.spectrum.features(z)
            return values[n], rows[n]

        features = [partial(feature, n) for n in range(2 if self.elastic else 1)]
        return np.array(
            [[intervals.profile(self.best, f, side) for side in (-1, 1)] for f in features]
        )

    @cached_property
    def unbounded(self) -> list[bool]:
        """For η₀ and for Ψ1, whether the linear data set no upper limit."""
        rates = np.concatenate(list(map(self.rates, self.readings)))
        is_linear = np.concatenate([series.is_linear for series in self.readings])
        return self.unseen(self.spectrum.modes(self.best.z), np.where(is_linear, rates, np.inf))

    def unseen(self, modes: tuple[Array, Array, float], rates: Array) -> list[bool]:
        """Return for η₀ and for Ψ1 whether too much of it lies in modes that the data do not reach.

        The points are at these `rates`. At a rate ω, a mode shows the fraction 1/(1 + ω²τ²) of its
        contribution.
        """
        times, viscosities, solvent = modes
        usable = np.concatenate([self.best.outliers(n)[0] < 0.5 for n in range(len(self.readings))])
        usable &= np.isfinite(rates)
        if not usable.any():
            return [True, True]
        if not self.spectrum.count and self._may_have_thinned():
            return [True, True]
        # One frequency or one rate is fitted exactly, whatever slower modes the liquid has.
        is_steady = all(series.test == FLOW for series in self.readings)
        if (self.elastic or is_steady) and rates[usable].max() < _SPAN * rates[usable].min():
            return [True, True]
        # How a viscosity thins is no measure of Ψ1.
        elastic = np.concatenate([series.quantity != VISCOSITY for series in self.readings])
        lowest = [
            rates[rows].min(initial=rates[usable].max()) for rows in (usable, usable & elastic)
        ]
        unseen = 1 - 1 / (1 + np.outer(lowest, times) ** 2)
        parts = [unseen[0] @ viscosities, unseen[1] * times @ viscosities]
        wholes = [viscosities.sum() + solvent, times @ viscosities]
        return np.logical_or.accumulate(parts > np.multiply(_UNSEEN, wholes)).tolist()

    def _may_have_thinned(self) -> bool:
        """Return whether a liquid that seems Newtonian may in fact have thinned.

        That is so if it was sheared at only one rate, and still had a transient at a finite strain.
        The transient may be the instrument's, or the end of the liquid's.
        """
        timed = [series for series in self.readings if isinstance(series, Transients)]
        if len(timed) < len(self.readings):
            return False
        flows = np.concatenate([series.flow_rates(self.spectrum, self.best.z) for series in timed])
        residuals = np.concatenate(self.best.residuals[: len(timed)])
        is_late = flows * np.concatenate([series.x for series in timed]) > SMALL_STRAIN
        if is_late.sum() < 2 or flows[is_late].max() > _SPAN * flows[is_late].min():
            return False
        residuals = residuals[is_late] - np.median(residuals[is_late])
        return bool(
            np.abs(residuals).max() > _TRANSIENT + 4 * np.median(np.abs(np.diff(residuals)))
        )

    @cached_property
    def needs_a_model(self) -> list[bool]:
        """For η₀ and for Ψ1, whether it can only be had from tests at large strains, through a
        model."""
        has_large_strains = any(
            isinstance(x, Transients) and x.strains.max() > SMALL_STRAIN for x in self.readings
        )
        return [
            bool(is_unbounded and has_large_strains and self.apparent)
            for is_unbounded in self.unbounded
        ]

    @property
    def sees_the_solvent(self) -> bool:
        return _see_the_solvent([curve for series in self.readings for curve in series.curves])

    def rates(self, readings: Readings) -> Array:
        return readings.rates(self.spectrum, self.best.z)


@dataclass(frozen=True, eq=False)
class _Model:
    """The statistical model of the first stage, for one form of the spectrum."""

    spectrum: Spectrum
    centre: Array
    """The centre of the vague priors."""
    priors: Priors

    def fitted(self, readings: list[Readings], z: Array, scales: dict[str, float]) -> Posterior:
        """Fit the readings from the first guess z, with their errors evaluated for that liquid."""
        terms = [_term(series, self.spectrum, z, self.priors) for series in readings]
        return optimum(self.problem(terms).with_scales(scales), z)

    def problem(self, terms: list[Term]) -> Problem:
        """Return the problem of these terms with the priors added."""
        spectrum, count = self.spectrum, self.spectrum.size + 1
        rule_shift = Axis("rule_shift", 1.0, self.priors["rule_shift"].size)
        terms = [*terms, *spectrum.prior(self.centre, self.priors, count)]
        low, high = axes.limits([*spectrum.shift_axes, rule_shift], spectrum.first_constant)
        if spectrum.shortest is not None:
            low[0] = spectrum.shortest + 1
        return Problem([*terms, axes.prior([rule_shift], spectrum.size, count)], low, high)

    def _bare(self, z: Array) -> "_Model":
        """Return the model of a Newtonian liquid, centred on the η₀ of the spectrum z."""
        z = np.append(self.spectrum.features(z)[0][0], z[self.spectrum.first_constant :])
        return _Model(replace(self.spectrum, count=0, shortest=None), z, self.priors)

    def newtonian(self, readings: list[Readings], z: Array) -> tuple["_Model", Posterior]:
        bare = self._bare(z)
        rough = bare.fitted(readings, bare.centre, _INITIAL_NOISE)
        return bare, bare.fitted(readings, rough.z, rough.problem.scales)

    def lags(self, readings: list[Readings], best: Posterior) -> bool:
        """Return whether the tests in time show a delay that a viscosity alone cannot explain.

        The Newtonian fit keeps the error scales of the `best` spectrum. Otherwise it would blame
        any transient on the instrument.
        """
        bare = self._bare(best.z)
        terms = [
            replace(term, evaluate=series.residuals(bare.spectrum.forward(series)))
            for term, series in zip(best.problem.terms, readings, strict=False)
        ]
        problem = replace(bare.problem(terms), medians=best.problem.medians)
        return best.log_evidence > descend(at(problem, bare.centre)).log_evidence


def fitted(sample: Sample, shift: Shift | None, refit: bool, priors: Priors) -> Linear:
    """Fit a continuous spectrum to the sample, or a viscosity alone if that is more probable.

    `shift` is the shift law to use or, with `refit`, the one to start from.
    """
    sweeps, timed, flows = _binned(sample.reduced(lambda kelvin: (1.0, 1.0)).good())
    model, starts = _continuous([*sweeps, *chain(*timed), *flows], shift, refit, priors)
    swept = [Readings(sweeps)] if sweeps else []
    transients = [Transients(curves) for curves in timed]
    best = _fit_first_test(model, swept, transients, flows, starts)
    apparent = best if timed and not sweeps else None
    elastic = _is_elastic_sweep(model, swept, best)
    if elastic:
        flows = [_with_its_convention(curve, model.spectrum, best.z) for curve in flows]
    # The scales of the apparent fit have absorbed the large strains, so they start afresh.
    scales = _INITIAL_NOISE if apparent else best.problem.scales
    readings, best = _fit_all_tests(model, swept, transients, flows, best.z, scales)
    if not (elastic or _other_tests_show_elasticity(model, readings, best)):
        both = [(model, best), model.newtonian(readings, best.z)]
        model, best = max(both, key=lambda pair: pair[1].log_evidence)
    if refit:
        model, best = _fit_simplest_shift_law(model, readings, best)
    return Linear(model.spectrum, best, readings, priors, elastic, None if refit else apparent)


def _initial_scales(transients: list[Transients], priors: Priors) -> dict[str, float]:
    return {name: x for series in transients for name, x in series.initial_scales(priors).items()}


def _fit_first_test(
    model: _Model,
    swept: list[Readings],
    transients: list[Transients],
    flows: list[Curve],
    starts: list[Array],
) -> Posterior:
    """Fit the sweeps, or else the tests in time, or else the flow curves, from each start.

    Return the fit with the largest evidence.
    """
    readings = swept or [*transients] or [Readings(flows)]
    scales = _INITIAL_NOISE | _initial_scales(transients, model.priors)
    fits = [model.fitted(readings, z, scales) for z in starts]
    return max(fits, key=lambda fit: fit.log_evidence)


def _is_elastic_sweep(model: _Model, swept: list[Readings], best: Posterior) -> bool:
    """Return whether the sweeps make a spectrum more probable than a viscosity alone."""
    if sum(np.count_nonzero(series.quantity == STORAGE) for series in swept) <= _FEWEST:
        return False
    return best.log_evidence > model.newtonian(swept, best.z)[1].log_evidence


def _fit_all_tests(
    model: _Model,
    swept: list[Readings],
    transients: list[Transients],
    flows: list[Curve],
    z: Array,
    scales: dict[str, float],
) -> tuple[list[Readings], Posterior]:
    """Fit all tests together from the first guess z, and return their readings and the fit.

    Which points are linear, and the discrepancy of the empirical rules, depend on the spectrum. So
    with flow curves or tests in time the fit is repeated from its own result.
    """
    flowing = [Readings(flows)] if flows else []
    initial = _initial_scales(transients, model.priors)

    def fit(z: Array, scales: dict[str, float]) -> tuple[list[Readings], Posterior]:
        strained = [series.strained(model.spectrum, z) for series in transients]
        readings = [*swept, *strained, *flowing]
        return readings, model.fitted(readings, z, initial | scales)

    if flows or transients:
        if len([*swept, *transients, *flowing]) > 1:
            scales = scales | _INITIAL_CALIBRATION
        _, first = fit(z, scales)
        z, scales = first.z, first.problem.scales
    return fit(z, scales)


def _other_tests_show_elasticity(model: _Model, readings: list[Readings], best: Posterior) -> bool:
    """Return whether there is a normal stress, a large elastic strain, or a delayed response."""
    if any(curve.quantity in NORMAL for series in readings for curve in series.curves):
        return True
    timed = [series for series in readings if isinstance(series, Transients)]
    if not all(series.is_linear.all() for series in timed):
        return True
    return bool(timed) and model.lags(readings, best)


def _fit_simplest_shift_law(
    model: _Model, readings: list[Readings], best: Posterior
) -> tuple[_Model, Posterior]:
    """Repeat the fit with the most probable form of the shift law."""
    simplest = _simplest(model.spectrum, best)
    model = replace(model, spectrum=replace(model.spectrum, shift=simplest))
    constants = _constants(model.spectrum, simplest)
    z = np.r_[best.z[: model.spectrum.first_constant], constants, best.z[-1]]
    return model, model.fitted(readings, z, best.problem.scales)


def _continuous(
    curves: list[Curve], shift: Shift | None, refit: bool, priors: Priors
) -> tuple[_Model, list[Array]]:
    """Return the model of a continuous spectrum, and first guesses with different longest times.

    Modes and a solvent that no curve can show are kept small, so that the fit does not invent them.
    """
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
        *viscosities, solvent = _first_guess(curves, grid)
        return np.r_[end, viscosities, solvent - unseen, _constants(spectrum, shift), 0]

    mean = np.diff(spectrum.features(guess(longest))[0][:2])[0] - np.log(2)
    ends = np.unique(np.maximum(mean + _STARTS, shortest + 1))
    return _Model(spectrum, guess(longest), priors), list(map(guess, ends))


def _see_the_solvent(curves: list[Curve]) -> bool:
    return any(curve.quantity not in (RELAXATION, STARTUP_N1) for curve in curves)


def _constants(spectrum: Spectrum, shift: Shift | None) -> list[float]:
    return [
        axis.unknown(getattr(shift, axis.name[len("shift_") :])) for axis in spectrum.shift_axes
    ]


def _binned(curves: list[Curve]) -> tuple[list[Curve], list[list[Curve]], list[Curve]]:
    """Return the sweeps, the curves of each kind of test in time, and the flow curves, binned."""
    steady = _thinned([curve for curve in curves if not curve.drive], _MOST_POINTS, _MOST_POINTS)
    tests = dict.fromkeys(test_of(curve) for curve in curves if curve.drive)
    timed = [_thinned(_of_test(curves, test), _MOST_IN_TIME, _PER_CURVE) for test in tests]
    return _of_test(steady, SWEEP), timed, _of_test(steady, FLOW)


def _of_test(curves: list[Curve], test: str) -> list[Curve]:
    return [curve for curve in curves if test_of(curve) == test]


def _thinned(curves: list[Curve], total: int, per_curve: int) -> list[Curve]:
    """Bin the curves to `per_curve` points each and `total` in all, but not below 5 each."""
    lengths = np.array([len(curve.x) for curve in curves])
    most = next((n for n in range(per_curve, 4, -1) if np.minimum(lengths, n).sum() <= total), 5)
    return [of_curves.thinned(curve, most) for curve in curves]


def _term(readings: Readings, spectrum: Spectrum, z: Array, priors: Priors) -> Term:
    sources = readings.instrument(spectrum, z, priors)
    sources += readings.discrepancy(False, spectrum, z, priors)
    return readings.term(spectrum.forward(readings), sources, priors)


def _range(curves: list[Curve]) -> tuple[float, float]:
    """Return the logarithms of the shortest and the longest time that the data show."""
    lowest = []
    for curve in curves:
        x = curve.x[0]
        if curve.quantity == VISCOSITY:
            falling = np.maximum.accumulate(curve.y[::-1])[::-1] / np.median(curve.y[:3])
            x = np.exp(np.interp(-_THINNED, -falling, np.log(curve.x)))
        lowest.append(x)
    return -float(np.log(max(curve.x[-1] for curve in curves))), -float(np.log(min(lowest)))


def _first_guess(curves: list[Curve], grid: Array) -> Array:
    """Guess ln η of each mode on the grid, and of the solvent.

    A mode with the time τ has roughly the viscosity that the curves show at the rate 1/τ.
    """

    def shown(quantity: str, power: float) -> Array:
        selected = [curve for curve in curves if curve.quantity == quantity]
        x, y = np.log(np.hstack([np.ones((2, 0)), *([c.x, c.y] for c in selected)]))
        if not len(x):
            return np.full(len(grid), np.inf)
        order, at = np.argsort(x), -np.log(grid)
        return np.interp(at, x[order], (y - power * x)[order]) - 2 * np.maximum(x.min() - at, 0)

    viscous = np.minimum(shown(LOSS, 1), shown(VISCOSITY, 0))
    logs = np.minimum(viscous - 1, np.minimum(shown(STORAGE, 1), shown(N1, 1))) + np.log(STEP / 2)
    return np.append(logs, viscous[0] - 2)


def _with_its_convention(curve: Curve, spectrum: Spectrum, z: Array) -> Curve:
    """Decide whether an N1 from parallel plates was corrected, if its file does not say.

    In slow shear the corrected value is twice the uncorrected one, so the sweep's Ψ1 tells them
    apart.
    """
    if (curve.quantity, curve.geometry, curve.corrected) != (N1, PLATES, None):
        return curve
    ratios = curve.y / spectrum.forward(maxwell.Points([curve]))(z)[0]
    return replace(curve, corrected=bool(np.median(ratios[:3]) > np.sqrt(2)))


def _simplest(spectrum: Spectrum, best: Posterior) -> Shift | None:
    """Return the most probable form of the shift law, by the Savage–Dickey density ratio.

    The Arrhenius law is the WLF law with c2 = T₀.
    """
    shift = spectrum.shift_at(best.z)
    assert shift and shift.c1 and shift.c2

    def favoured(name: str, value: float) -> bool:
        n, axis = next((n, a) for n, a in enumerate(axes_of_a_shift_law(shift)) if a.name == name)
        n, z = n + spectrum.first_constant, axis.unknown(value)
        error = np.sqrt(best.covariance[n, n])
        ratio = np.log(axis.prior_sd / error) + (z / axis.prior_sd) ** 2 / 2
        return bool(ratio - ((z - best.z[n]) / error) ** 2 / 2 > -np.log(_SIMPLER))

    simplest = replace(shift, vertical=None) if favoured("shift_vertical", 0.0) else shift
    if favoured("shift_c2", shift.reference):
        energy = np.log(10) * shift.c1 / shift.c2 * GAS_CONSTANT * shift.reference**2
        simplest = replace(
            simplest, law=ARRHENIUS, c1=None, c2=None, activation_energy=float(energy)
        )
    return simplest
