"""Set a film beside a run in time, and judge the misfit by all the errors of both."""

import numpy as np

from rodclimb import ResultWarning, quantities
from rodclimb.aliases import Array
from rodclimb_lab.inference.films import errors, posterior
from rodclimb_lab.inference.films.errors import Effect, Inputs
from rodclimb_lab.inference.films.result import HistoryComparison, Overlay
from rodclimb_lab.inference.films.signals import Signals
from rodclimb_lab.inference.films.study import Study
from rodclimb_lab.inference.forward import surface
from rodclimb_lab.inference.model.priors import Prior, Priors
from rodclimb_lab.inference.results.adequacy import NoResult

LARGEST_MISFIT = 0.5
"""A run that differs from a film by more than this share of it, beyond their errors, is no
description."""
_CHANCE = 1e-3


def compare(study: Study, priors: Priors) -> HistoryComparison:
    """Raises NoResult if the run has little to do with the film."""
    from scipy.stats import chi2

    case, signals = study.case, study.signals
    run, departure = study.run(case), quantities.psi2_discrepancy(case)
    assert run.history
    found = study.linearised(run, case, Inputs.of(run.case, signals.duration), (), bool(departure))
    effects = found.effects + errors.of_the_instruments(signals, found.computed, priors)
    if departure:
        effects.append(errors.of_psi2(signals, run.case, found.elastic, departure))
    residuals, centres = signals.measured - found.computed, np.zeros(len(effects))
    judged = posterior.solve(
        signals, residuals, found.numerical, effects, centres, Prior(0), priors
    )
    count = len(signals.binned(residuals))
    agrees = bool(chi2.sf(judged.misfit * count, count) > _CHANCE)
    worst, share = largest_misfit(signals, residuals)
    words = f"The run differs from the {worst} by {share:.1%} of their RMS, beyond the errors."
    curve = (
        run.history.time_s + signals.film.drive.start,
        run.history.height - surface.datum(signals.film.heights, case),
    )
    result = HistoryComparison.of(
        case,
        Overlay(signals, found.computed, band(signals, effects), curve),
        {"reduced_chi_squared": judged.misfit, "agrees": agrees},
        error_estimate=run.error_estimate,
        parameters=dict(case.parameters),
        warnings=(*run.warnings, *([] if agrees else [ResultWarning("misfit", words)])),
    )
    if not agrees and share > LARGEST_MISFIT:
        raise NoResult(f"{words} Look at the units, the rig and the liquid, or try `fit`.", result)
    return result


def largest_misfit(signals: Signals, residuals: Array) -> tuple[str, float]:
    """Return whether the heights or the torques have the larger relative misfit, and that misfit.

    The heights count from their first value, as a meniscus is no part of the climb.
    """
    shares = {}
    for name, channel, part in zip(
        ("heights", "torques"), signals.channels, signals.split(residuals), strict=False
    ):
        zero = channel.values[0] if name == "heights" and not channel.times[0] else 0.0
        shares[name] = float(
            np.linalg.norm(part) / (np.linalg.norm(channel.values - zero) or 1e-300)
        )
    return max(shares.items(), key=lambda item: item[1])


def band(signals: Signals, effects: list[Effect]) -> Array:
    """Return one standard error of each computed value, from these effects."""
    return np.sqrt(sum((effect.data**2 for effect in effects), signals.joined()))
