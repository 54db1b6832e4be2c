"""The estimate from a fit to climbs under one model, with its warnings and its misfit."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rodclimb import ResultWarning, quantities
from rodclimb.aliases import Array
from rodclimb.labels import in_mm, number, with_error, words
from rodclimb_lab.inference.forward.coefficients import PSI2, derived
from rodclimb_lab.inference.model.climbs import SCATTER, THINNING_DISCREPANCY
from rodclimb_lab.inference.results import adequacy, liquid_estimate
from rodclimb_lab.inference.results.estimate import UNDETERMINED, Estimate, on_its_bound, one_sided
from rodclimb_lab.inference.results.marginals import OF_PSI2, Marginals
from rodclimb_lab.inference.stages.climbs import ClimbFit
from rodclimb_lab.inference.stages.tangent import SHARE

ENTANGLED = 0.99
"""A correlation above this gets a warning."""
MISFIT = {True: 3.0, False: 10.0}
"""A reduced χ² above this gets a warning.

The key says whether the files give uncertainties. If they do not, the scatter is inferred, which a
few climbs allow only roughly.
"""


@dataclass(frozen=True, eq=False)
class Findings(Marginals):
    """The marginal posteriors of a fit to climbs, and the conclusions that follow from them."""

    @cached_property
    def conflict(self) -> dict[str, Any] | None:
        """Ψ2 and the climbing constant from the rheometer and from the climbs, if the two conflict.

        This is a test of the model, so the model's thinning is taken as right.
        """
        model_fit, best = self.fit.tangent.experiment.model_fit, self.fit.best
        if not model_fit or not self.coefficients[PSI2].known:
            return None
        alone = replace(
            best, problem=best.problem.with_scales({SHARE: 3.0, THINNING_DISCREPANCY: 1e-3})
        )
        step, beyond, covariance = self.moments(alone)
        from_climbs, from_rheometer = derived(self.fit.case), derived(model_fit.case)
        sides: dict[str, Any] = {"rheometer": {}, "climbs": {}}
        for name in OF_PSI2:
            slopes, by_liquid = self.slopes[name], self.slopes[name][: model_fit.liquid.size]
            for side, value, variance in [
                ("rheometer", from_rheometer[name], by_liquid @ model_fit.covariance @ by_liquid),
                (
                    "climbs",
                    from_climbs[name] + slopes @ (step + beyond),
                    slopes @ covariance @ slopes,
                ),
            ]:
                sides[side][name] = {"value": float(value), "standard_error": float(variance**0.5)}
        return sides if _errors_apart(sides) > adequacy.CONFLICT else None

    def _warnings(self, limits: dict[str, list[float]]) -> list[tuple[str, ResultWarning]]:
        case, model_fit = self.fit.case, self.fit.tangent.experiment.model_fit
        texts = self._conflict_warnings() + self._identifiability_warnings()
        texts += self._misfit_warnings()
        if model_fit:
            texts += liquid_estimate.slow_mode_warnings(model_fit)
            texts += adequacy.misfit_warnings(model_fit, case)
        warnings = [("", text) for text in texts]
        warnings += [(name, on_its_bound(case, name, limit)) for name, limit in limits.items()]
        # An earlier fit's warnings still apply to the quantities that are kept from it.
        earlier, held = self.free.case.uncertainty, quantities.fitted(case)
        if earlier and held and not model_fit:
            warnings += [warning for warning in earlier.warnings if warning[0] in ("", *held)]
        return warnings

    def _conflict_warnings(self) -> list[ResultWarning]:
        if not (sides := self.conflict):
            return []
        rheometer, climbs = (with_error(*side[PSI2].values()) for side in sides.values())
        return [
            ResultWarning(
                "conflict",
                f"The climbs and the rheometer conflict under {self.fit.case.model_name}, by "
                f"{_errors_apart(sides):.0f} of their errors. Ψ2 is {rheometer} Pa s² by the flow "
                f"curve, and {climbs} Pa s² by the climbs. A climb measures it and a flow curve "
                "only implies it, so the result follows the climbs. Check the model and the rig.",
            )
        ]

    def _identifiability_warnings(self) -> list[ResultWarning]:
        case, texts = self.fit.case, []
        undetermined = [words(name, case) for name in self.undetermined]
        if len(undetermined) > 1:
            texts.append(
                ResultWarning(
                    "undetermined",
                    f"The data cannot tell {' and '.join(undetermined)} apart. Fix one of them.",
                )
            )
        elif undetermined:
            texts.append(
                ResultWarning("undetermined", f"The data do not determine {undetermined[0]}.")
            )
        named = [axis.name for axis in self.free.asked.values()]
        for one, other in itertools.combinations(named, 2):
            correlation = self.correlations[one][other] or 0
            if abs(correlation) > ENTANGLED:
                texts.append(
                    ResultWarning(
                        "correlated",
                        f"The data can hardly tell {words(one, case)} and {words(other, case)} "
                        f"apart: their correlation is {correlation:.4f}.",
                    )
                )
        return texts

    def _misfit_warnings(self) -> list[ResultWarning]:
        heights, priors = self.fit.tangent.experiment.heights, self.fit.tangent.experiment.priors
        given = heights.data.uncertainties is not None
        # A few climbs may show far less scatter than they have.
        usual = 0.0 if given else priors["climb_noise"].size * heights.largest
        chi_squared = agreement(self.fit)["reduced_chi_squared"] or 0
        largest = np.abs(_residuals_of_the_case(self.fit)).max()
        if not (chi_squared > MISFIT[given] and largest > usual):
            return []
        return [
            ResultWarning(
                "misfit",
                f"The misfit exceeds the {'given uncertainties' if given else 'scatter'} (reduced "
                f"χ² = {number(chi_squared, 3)}), and the fitted liquid misses the climbs by up to "
                f"{number(in_mm(largest, self.fit.case), 2)} mm. The errors are widened for that.",
            )
        ]

    def estimate(self) -> Estimate:
        fit, free, model_fit = self.fit, self.free, self.fit.tangent.experiment.model_fit
        errors: dict[str, float | None] = {n: self.error(n) for n in [*free.names, *self.also]}
        limits = {
            axis.name: limit
            for n, axis in free.asked.items()
            if n != free.level
            and axis.name not in self.undetermined
            and (limit := one_sided(fit.case, axis.name, errors[axis.name] or 0))
        }
        names = [n for n in self.named if n not in self.also]
        rows = np.array([self.named[name] for name in names])
        return Estimate(
            fit.case,
            names,
            rows @ self.covariance @ rows.T,
            self.coefficients,
            errors | dict.fromkeys([*self.undetermined, *limits]),
            limits,
            self.draws[2] + (model_fit.log_evidence if model_fit else 0),
            float(np.sqrt(np.mean(_residuals_of_the_case(fit) ** 2))),
            self._warnings(limits),
            message=(model_fit and adequacy.rejection(model_fit, fit.case))
            or adequacy.climb_rejection(fit, self._blind()),
            ratio_sd=fit.tangent.departure * float(np.sqrt(self.covariance[-1, -1])),
            deviances=(model_fit.deviances if model_fit else {}) | {"climbs": fit.best.deviance(0)},
        )

    @property
    def basis(self) -> str:
        """The note that says on which assumptions the errors rest."""
        tangent, case = self.fit.tangent, self.fit.case
        rig = ("rod_radius", "density", "surface_tension", "contact_angle")
        exact = [words(n) for n in rig if n not in (*tangent.inputs, *self.free.names)]
        slowest = min(tangent.weissenberg[tangent.weissenberg > 0], default=0)
        text = (
            "The errors of Ψ2 and the climbing constant allow for another model, and slower climbs "
            f"narrow them: the slowest has ΩΨ1/η₀ = {slowest:.2g}, and 0.3 is good."
            if tangent.ratio_sd
            else f"The errors hold if {case.model_name} describes this liquid in slow flow, and Ψ2 "
            "rests on the Ψ1 that follows from the case."
        )
        advice = f' These are taken as given: {", ".join(exact)}. State an error as in "920 ± 10".'
        return text + advice if exact else text

    def _blind(self) -> list[str]:
        """Return the free quantities' names if the data determine no combination of them."""
        named = {n: a for n, a in self.free.asked.items() if n != self.free.level}
        if (
            self.free.liquid
            or {axis.name for axis in named.values()} != set(self.undetermined)
            or not named
        ):
            return []
        prior_sds = np.array([axis.prior_sd for axis in named.values()])
        remaining = self.covariance[np.ix_([*named], [*named])] / np.outer(prior_sds, prior_sds)
        return self.undetermined if np.linalg.eigvalsh(remaining)[0] > UNDETERMINED**2 else []


def _errors_apart(sides: dict[str, Any]) -> float:
    """Return the difference of Ψ2 between the rheometer and the climbs, in standard errors."""
    one, other = (side[PSI2] for side in sides.values())
    error = np.hypot(one["standard_error"], other["standard_error"])
    return float(abs(one["value"] - other["value"]) / (error or np.inf))


def _residuals_of_the_case(fit: ClimbFit) -> Array:
    """Return the binned residuals of the fitted case alone, without the inputs or the departure."""
    tangent = fit.tangent
    return tangent.residuals + tangent.slopes[:, : len(fit.z)] @ (fit.z - tangent.z)


def agreement(fit: ClimbFit) -> dict[str, Any]:
    """Return the summary's entries for the misfit, the scatter and the inferred error scales.

    χ² counts both the independent and the shared errors of the data. If the files give no errors,
    it uses the inferred scatter, which is a test of the fit only if there are rheometer data too.
    """
    experiment, sources = fit.tangent.experiment, fit.best.problem.terms[0].sources
    heights, scales = experiment.heights, fit.best.problem.scales
    noise = {s.name: s.scale**2 * np.diag(s.matrix) for s in sources if s.name in SCATTER}
    stated, total = noise.get(SCATTER[0]), np.sum([*noise.values()], axis=0)
    degrees_of_freedom, chi_squared = len(total) - len(experiment.free.asked), None
    if (stated is not None and degrees_of_freedom > 0) or experiment.model_fit:
        covariance = np.diag(total if stated is None else stated)
        covariance = covariance + sum(source.matrix for source in fit.tangent.shared_sources)
        chi_squared = float(
            _residuals_of_the_case(fit)
            @ np.linalg.solve(covariance, _residuals_of_the_case(fit))
            / max(degrees_of_freedom, 1)
        )
    in_proportion = noise.get("climb_noise", 0 * total).sum() > total.sum() / 2
    scatter = (
        scales["climb_noise"]
        if in_proportion and "climb_noise" in scales
        else np.sqrt(heights.at_each_point(total * heights.counts).mean())
    )
    return {
        "reduced_chi_squared": chi_squared,
        "scatter": {"climb": float(scatter), "climb_proportional": bool(in_proportion)},
        "discrepancy": adequacy.discrepancy(fit),
        "error_sizes": scales,
    }
