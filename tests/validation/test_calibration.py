"""How often the intervals hold the truth. docs/validation.md has the figures.

The priors were settled on other seeds than these, and without the kinds in HELD_OUT and OTHER_LAWS.
"""

import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import made_up_lab as lab
import made_up_records as records
import made_up_spectra as spectra
import made_up_transients as transients
import numpy as np
import pytest
from scipy.special import ndtr
from support import ANNULUS, case, solved

import rodclimb
from rodclimb_lab.inference.forward.coefficients import CLIMBING, PSI1, PSI2, VISCOSITY_0, derived

pytestmark = pytest.mark.validation

FIRST_SEED = int(os.environ.get("RODCLIMB_FIRST_SEED", 90_000))
RIG = ANNULUS | {"container_radius": "3R", "fill_height": "2R", "rod_slip": 0, "refine": 0}
RIG |= {"defaults": "paper"}
STATED = {
    "rod_radius": (0.005, 1e-4),
    "density": (950, 19),
    "surface_tension": (0.03, 0.0015),
    "contact_angle": (80, 5),
}
KINDS = (*spectra.TUNED, *spectra.HELD_OUT)
LAWS = list(lab.LAWS)


def trials(function, count, first=FIRST_SEED):
    with ProcessPoolExecutor(min(os.cpu_count(), 4), get_context("spawn")) as pool:
        return list(pool.map(function, range(first, first + count)))


def holds(interval, truth):
    low, high = interval
    return (low is None or low <= truth) and (high is None or truth <= high)


def liquid(seed):
    """Return the truth, the value and the interval of η₀ and Ψ1.

    A refusal counts as not covered.
    """
    rng = np.random.default_rng(seed)
    truth = spectra.drawn(rng, KINDS[seed % len(KINDS)])
    with TemporaryDirectory() as folder:
        try:
            path = spectra.export(Path(folder, "a.txt"), truth, rng)
            found = rodclimb.characterise("giesekus", path).summary
        except rodclimb.ConvergenceError:
            return [(x, None, (0, 0)) for x in truth.truth]
    names = zip((VISCOSITY_0, PSI1), truth.truth, strict=True)
    return [(x, found[name], found["intervals"][name]) for name, x in names]


def pp_plot(rows, path):
    """Plot the truths' quantiles in distributions that are log-normal on each side of the value."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.8, 4.6), layout="constrained")
    axes, p = figure.add_subplot(aspect=1, xlim=(0, 1), ylim=(0, 1)), np.linspace(0, 1, 200)
    band = 2 * np.sqrt(p * (1 - p) / len(rows))
    axes.fill_between(p, p - band, p + band, color="0.88", label="chance, 95 %")
    for n, name in enumerate(["η₀", "Ψ1"]):
        known = [(x, value, *ends) for x, value, ends in (row[n] for row in rows) if value]
        truth, value, low, high = np.log(known).T
        places = ndtr(1.96 * (truth - value) / np.where(truth < value, value - low, high - value))
        axes.plot(np.sort(places), np.linspace(0, 1, len(places)), label=name)
    axes.set(xlabel="stated probability", ylabel="share of truths below it")
    axes.set_title(f"{len(rows)} liquids that were not tuned on", fontsize=10)
    axes.legend()
    figure.savefig(path, dpi=110)


def test_the_intervals_of_a_liquid_hold_the_truth(tmp_path):
    rows = trials(liquid, 360)
    kinds = np.array(KINDS)[np.arange(FIRST_SEED, FIRST_SEED + len(rows)) % len(KINDS)]
    pp_plot(rows, picture := tmp_path / "calibration.png")
    print(f"\nP–P plot: {picture}")
    totals = []
    for n, (name, widest) in enumerate([(VISCOSITY_0, 0.12), (PSI1, 0.5)]):
        held = np.array([holds(row[n][2], row[n][0]) for row in rows])
        widths = np.array([np.log(r[n][2][1] / r[n][2][0]) if r[n][1] else np.inf for r in rows])
        for kind in (*KINDS, "all"):
            ours = (kinds == kind) | (kind == "all")
            found = held[ours].mean(), np.isfinite(widths[ours]).mean(), np.median(widths[ours])
            print("{}, {}: held {:.1%}, both ends {:.1%}, width {:.3f}".format(name, kind, *found))
        totals.append((*found, widest))
    for covered, closed, width, widest in totals:
        assert 0.9 <= covered <= 0.99 and closed >= 0.8 and width <= widest


def in_time(tests, seed):
    """Return the truth and the interval of η₀ and Ψ1, for a liquid with an integral model."""
    rng, kinds = np.random.default_rng(seed), KINDS[2:]
    truth = spectra.drawn(rng, kinds[seed % len(kinds)])
    with TemporaryDirectory() as folder:
        try:
            path = transients.export(Path(folder, "a.txt"), truth, rng, *tests)
            found = rodclimb.characterise("giesekus", path).summary["intervals"]
        except rodclimb.RodclimbError as error:
            print(f"{tests}, {seed}: {error}", flush=True)
            found = dict.fromkeys((VISCOSITY_0, PSI1), (0, 0))
    return [(found[name], x) for name, x in zip((VISCOSITY_0, PSI1), truth.truth, strict=True)]


def widths_of(rows):
    """Return the width of each interval of η₀ and of Ψ1, in the logarithm."""
    ends = np.array([[interval for interval, _ in row] for row in rows], dtype=float)
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.log(ends[..., 1] / ends[..., 0]), nan=np.inf)


@pytest.mark.parametrize("test", transients.TESTS)
def test_a_test_in_time_holds_the_truth(test):
    """Half of the liquids have a short sweep too."""
    first = FIRST_SEED + 20_000 + 1000 * transients.TESTS.index(test)
    alone = trials(partial(in_time, [test]), 35, first)
    both = trials(partial(in_time, ["sweep", test]), 35, first + 35)
    held = np.mean([[holds(*each) for each in row] for row in alone + both], axis=0)
    medians = [np.median(widths_of(rows), axis=0).round(2) for rows in (alone, both)]
    print(f"\n{test}: η₀ and Ψ1 held {held.round(3)}; widths alone, and with a sweep: {medians}")
    assert held.mean() >= 0.9


def recorded(seed):
    """Return whether the intervals of η₀ and Ψ1 hold and have both ends, or None if refused."""
    rng, kinds = np.random.default_rng(seed), KINDS[2:]
    truth = spectra.drawn(rng, kinds[seed % len(kinds)])
    record = records.drawn(truth, rng, records.KINDS[seed % len(records.KINDS)])
    with TemporaryDirectory() as folder:
        (path := Path(folder, "a.csv")).write_text(record.text(records.Artefacts.drawn(rng)))
        try:
            found = rodclimb.characterise("giesekus", path).summary["intervals"]
        except rodclimb.RodclimbError as error:
            print(f"{record.kind}, {seed}: {error}", flush=True)
            return None
    pairs = zip((VISCOSITY_0, PSI1), truth.truth, strict=True)
    return [(holds(found[name], x), None not in found[name]) for name, x in pairs]


def test_records_with_artefacts_hold_the_truth():
    rows = trials(recorded, 200, first := FIRST_SEED + 40_000)
    kinds = np.array([records.KINDS[(first + n) % len(records.KINDS)] for n in range(len(rows))])
    is_answered = np.array([row is not None for row in rows])
    held, closed = np.transpose([row for row in rows if row], (2, 0, 1))
    print(f"\nanswered {is_answered.mean():.1%}")
    for kind in (*records.KINDS, "all"):
        ours = (kinds[is_answered] == kind) | (kind == "all")
        print(f"{kind}: η₀ and Ψ1 held {held[ours].mean(0)}, both ends {closed[ours].mean(0)}")
    assert is_answered.mean() >= 0.85 and 0.9 <= held.mean() <= 0.99


def test_creep_and_recovery_narrow_psi1_of_a_broad_spectrum():
    """The liquids have log-normal spectra."""
    seeds = [seed for seed in range(FIRST_SEED + 30_000, FIRST_SEED + 30_098) if seed % 7 == 1]
    sweep, both = (
        widths_of([in_time(tests, seed) for seed in seeds])[:, 1]
        for tests in (["sweep"], ["sweep", "creep"])
    )
    print(f"\nΨ1's width from a sweep: {sweep.round(2)}; with creep and recovery: {both.round(2)}")
    assert np.median(both) < np.median(sweep) / 2


def experiment(seed):
    """Return the true Ψ2 and its interval, over Ψ1, from an experiment fitted with a wrong model.

    The experiment is a rheometer's export and five climbs on a rig that is off by its stated
    errors.
    """
    rng = np.random.default_rng(seed)
    truth = lab.drawn(rng, [*LAWS, *lab.OTHER_LAWS][seed % 6], broad=False)
    truth = truth.replace(**RIG, **{name: rng.normal(*each) for name, each in STATED.items()})
    other = "giesekus" if truth.model_name != "giesekus" else LAWS[1 + seed // 6 % 3]
    rig = RIG | {name: f"{value} ± {error}" for name, (value, error) in STATED.items()}
    speeds, noise = np.array([0.03, 0.05, 0.08, 0.13, 0.2]), rng.uniform(0.005, 0.02)
    runs = rodclimb.sweep(truth, {"speed": speeds.tolist()}).rows
    climbs = [1e3 * row["climb_m"] for row in runs] * rng.normal(1, noise, len(speeds))
    with TemporaryDirectory() as folder:
        export, heights = Path(folder, "a.txt"), Path(folder, "h.csv")
        lab.export(export, truth, rng, noise, calibration=0.02, plates=seed // 12 % 2)
        np.savetxt(
            heights, np.transpose([speeds, climbs]), header="speed (rev/s)\th (mm)", delimiter="\t"
        )
        data = {"heights": heights, "heights_from": "meniscus", "rheometer": export}
        try:
            found = rodclimb.fit(case(other, **rig), models=other, **data).summary
        except rodclimb.ConvergenceError as error:
            print(f"{seed}: {error}", flush=True)
            return 0, np.inf, -np.inf
    values = derived(truth)
    row = np.array([values[PSI2], *found["intervals"][PSI2]], dtype=float) / values[PSI1]
    print(f"{seed}: {truth.model_name} as {other}: {row.round(3)}", flush=True)
    return row


@pytest.fixture(scope="module")
def experiments():
    return np.transpose(trials(experiment, 30, FIRST_SEED + 10_000))


def test_a_whole_experiment_under_another_model_holds_psi2(experiments):
    truth, low, high = experiments
    print(f"\nΨ2: held {(held := np.sum((low <= truth) & (truth <= high)))} of 30")
    assert held >= 27


@pytest.mark.xfail(
    reason="The fitted model is not the liquid's, so its discrepancy discounts the fast climbs.",
    raises=AssertionError,
)
def test_a_whole_experiment_gives_psi2_to_a_twentieth_of_psi1(experiments):
    _, low, high = experiments
    print(f"\nΨ2: median width {(width := np.median(np.abs(high - low))):.1%} of Ψ1")
    assert width <= 0.05


def few_climbs(seed):
    """Return whether the intervals from 2, 3 and 5 climbs without stated errors hold the truth.

    The climbs have 0.5 to 5 % of either kind of noise.
    """
    rng, found = np.random.default_rng(seed), []
    for speeds in ([1, 2], [1, 1.5, 2], [0.7, 1, 1.5, 1.7, 2]):
        heights = np.array([solved(**RIG, speed=speed).height for speed in speeds])
        size = heights if rng.random() < 0.5 else heights.mean()
        noisy = heights + size * rng.normal(0, 0.005 * 10 ** rng.random(), len(speeds))
        with TemporaryDirectory() as folder:
            path = Path(folder, "h.csv")
            np.savetxt(
                path, np.transpose([speeds, noisy]), delimiter=",", header="speed (rev/s),h/R"
            )
            fit = rodclimb.fit(case(**RIG), "relaxation_time", heights=path)
        found.append(holds(fit.summary["intervals"][CLIMBING], derived(case())[CLIMBING]))
    return found


def test_a_few_climbs_alone_hold_the_truth():
    shares = np.mean(trials(few_climbs, 120), axis=0)
    print(f"\n2, 3 and 5 climbs: held {shares.round(3)}")
    assert ((shares >= 0.9) & (shares <= 0.99)).all()


@pytest.mark.needs_plugins
def test_the_materials_uncertainty_is_the_scatter_of_repeated_measurements(tmp_path):
    truth, rng, found = lab.THREE_MODES, np.random.default_rng(0), []
    for _ in range(30):
        export = lab.export(tmp_path / "a.txt", truth, rng, 0.015, calibration=0.02)
        liquid = rodclimb.characterise("giesekus", export).case
        result = rodclimb.solve(liquid.replace(**RIG, rod_radius="5mm", speed=0.3))
        found.append((result.height, result.standard_error))
    heights, errors = np.transpose(found)
    ratio = np.median(errors) / np.std(heights, ddof=1)
    print(f"\nstandard_error / scatter: {ratio:.2f}")
    assert 1 / 1.5 < ratio < 1.5
