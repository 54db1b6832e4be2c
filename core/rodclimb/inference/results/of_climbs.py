"""What is said of a fit to climbs under one law."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases import quantities
from rodclimb.inference.forward.coefficients import PSI2, derived
from rodclimb.inference.model.climbs import MISSES, SCATTER
from rodclimb.inference.results import adequacy, of_a_liquid
from rodclimb.inference.results.estimate import OPEN, Estimate, on_its_bound, one_sided
from rodclimb.inference.results.marginals import OF_PSI2, Marginals
from rodclimb.inference.stages.climbs import ClimbFit
from rodclimb.inference.stages.tangent import SHARE
from rodclimb.pictures.labels import in_mm, number, with_error, words

ENTANGLED = 0.99
"""A correlation above this gets a warning."""
MISFIT = {True: 3.0, False: 10.0}
"""So does a reduced χ² above this: in given uncertainties, or in a scatter that a few climbs show
only roughly."""


@dataclass(frozen=True, eq=False)
class Findings(Marginals):
    @cached_property
    def conflict(self) -> dict[str, Any] | None:
        """What the rheometer predicts under the law and what the climbs say by themselves, if that
        is too far apart. It tests the law, so its thinning is taken as right."""
        law, best = self.fit.tangent.experiment.law, self.fit.best
        if not law or not self.coefficients[PSI2].known:
            return None
        alone = replace(best, problem=best.problem.sized({SHARE: 3.0, MISSES[2]: 1e-3}))
        step, beyond, covariance = self.moments(alone)
        ours, theirs = derived(self.fit.case), derived(law.case)
        sides: dict[str, Any] = {"rheometer": {}, "climbs": {}}
        for name in OF_PSI2:
            slopes, own = self.slopes[name], self.slopes[name][: law.liquid.size]
            for side, value, variance in [
                ("rheometer", theirs[name], own @ law.covariance @ own),
                ("climbs", ours[name] + slopes @ (step + beyond), slopes @ covariance @ slopes),
            ]:
                sides[side][name] = {"value": float(value), "standard_error": float(variance**0.5)}
        return sides if _errors_apart(sides) > adequacy.CONFLICT else None

    def _warnings(self, limits: dict[str, list[float]]) -> list[tuple[str, str]]:
        case, law, texts = self.fit.case, self.fit.tangent.experiment.law, []
        if sides := self.conflict:
            rheometer, climbs = (with_error(*side[PSI2].values()) for side in sides.values())
            texts.append(
                f"The climbs and the rheometer conflict under {case.model_name}, by "
                f"{_errors_apart(sides):.0f} of their errors. Ψ2 is {rheometer} Pa s² by the flow "
                f"curve, and {climbs} Pa s² by the climbs. A climb measures it and a flow curve "
                "only implies it, so the result follows the climbs. Check the law, and the rig."
            )
        open_ = [words(name, case) for name in self.undetermined]
        if len(open_) > 1:
            texts.append(f"The data cannot tell {' and '.join(open_)} apart. Fix one of them.")
        elif open_:
            texts.append(f"The data do not determine {open_[0]}.")
        named = [axis.name for axis in self.free.asked.values()]
        texts += [
            f"The data can hardly tell {words(one, case)} and {words(other, case)} apart: their "
            f"correlation is {value:.4f}."
            for one, other in itertools.combinations(named, 2)
            if abs(value := self.correlations[one][other] or 0) > ENTANGLED
        ]
        heights, priors = self.fit.tangent.experiment.heights, self.fit.tangent.experiment.priors
        given = heights.data.uncertainties is not None
        # A few climbs may show far less scatter than they have.
        usual = priors["climb_noise"].size * heights.largest * (not given)
        squares = agreement(self.fit)["reduced_chi_squared"] or 0
        if squares > MISFIT[given] and np.abs(_plain(self.fit)).max() > usual:
            texts.append(
                f"The misfit exceeds the {'given uncertainties' if given else 'scatter'} (reduced "
                f"χ² = {number(squares, 3)}), and the fitted liquid misses the climbs by up to "
                f"{number(in_mm(np.abs(_plain(self.fit)).max(), case), 2)} mm. The errors are "
                "widened for that."
            )
        if law:
            texts += of_a_liquid.slow_end(law) + adequacy.doubts(law, case)
        known, held = self.free.case.uncertainty, quantities.fitted(case)
        earlier = [
            x for x in (known.warnings if known and held and not law else ()) if x[0] in ("", *held)
        ]
        bound = [(name, on_its_bound(case, name, limit)) for name, limit in limits.items()]
        return [*(("", text) for text in texts), *bound, *earlier]

    def estimate(self) -> Estimate:
        fit, free, law = self.fit, self.free, self.fit.tangent.experiment.law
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
            self.draws[2] + (law.log_evidence if law else 0),
            float(np.sqrt(np.mean(_plain(fit) ** 2))),
            self._warnings(limits),
            message=(law and adequacy.missed(law, fit.case))
            or adequacy.objection(fit, self._blind()),
            law=fit.tangent.departure * float(np.sqrt(self.covariance[-1, -1])),
            deviances=(law.deviances if law else {}) | {"climbs": fit.best.deviance(0)},
        )

    @property
    def basis(self) -> str:
        """A note on what the errors rest on."""
        tangent, case = self.fit.tangent, self.fit.case
        rig = ("rod_radius", "density", "surface_tension", "contact_angle")
        exact = [words(n) for n in rig if n not in (*tangent.inputs, *self.free.names)]
        slowest = min(tangent.weissenberg[tangent.weissenberg > 0], default=0)
        text = (
            "The errors of Ψ2 and the climbing constant allow for another law, and slower climbs "
            f"narrow them: the slowest has ΩΨ1/η₀ = {slowest:.2g}, and 0.3 is good."
            if tangent.doubt
            else f"The errors hold if {case.model_name} is this liquid's law in slow flow, and Ψ2 "
            "rests on the Ψ1 that follows from the case."
        )
        advice = f' These are taken as given: {", ".join(exact)}. State an error as in "920 ± 10".'
        return text + advice * bool(exact)

    def _blind(self) -> list[str]:
        """The named quantities, if the data see no combination of them."""
        named = {n: a for n, a in self.free.asked.items() if n != self.free.level}
        if (
            self.free.liquid
            or {axis.name for axis in named.values()} != set(self.undetermined)
            or not named
        ):
            return []
        spreads = np.array([axis.spread for axis in named.values()])
        left = self.covariance[np.ix_([*named], [*named])] / np.outer(spreads, spreads)
        return self.undetermined if np.linalg.eigvalsh(left)[0] > OPEN**2 else []


def _errors_apart(sides: dict[str, Any]) -> float:
    one, other = (side[PSI2] for side in sides.values())
    error = np.hypot(one["standard_error"], other["standard_error"])
    return float(abs(one["value"] - other["value"]) / (error or np.inf))


def _plain(fit: ClimbFit) -> Array:
    """The binned residuals of the case as it is written."""
    tangent = fit.tangent
    return tangent.gaps + tangent.slopes[:, : len(fit.z)] @ (fit.z - tangent.z)


def agreement(fit: ClimbFit) -> dict[str, Any]:
    """The misfit in the data's errors, own and shared, and the sizes that were inferred. Without
    given errors χ² is that of the inferred scatter, and only a rheometer makes that a test."""
    experiment, sources = fit.tangent.experiment, fit.best.problem.terms[0].sources
    heights, sizes = experiment.heights, fit.best.problem.sizes
    noise = {s.name: s.size**2 * np.diag(s.matrix) for s in sources if s.name in SCATTER}
    own, total = noise.get(SCATTER[0]), np.sum([*noise.values()], axis=0)
    spare, squares = len(total) - len(experiment.free.asked), None
    if (own is not None and spare > 0) or experiment.law:
        covariance = np.diag(total if own is None else own)
        covariance = covariance + sum(source.matrix for source in fit.tangent.in_common)
        squares = float(_plain(fit) @ np.linalg.solve(covariance, _plain(fit)) / max(spare, 1))
    in_proportion = noise.get("climb_noise", 0 * total).sum() > total.sum() / 2
    scatter = (
        sizes["climb_noise"]
        if in_proportion and "climb_noise" in sizes
        else np.sqrt(heights.at_each_point(total * heights.counts).mean())
    )
    return {
        "reduced_chi_squared": squares,
        "scatter": {"climb": float(scatter), "climb_proportional": bool(in_proportion)},
        "discrepancy": adequacy.discrepancy(fit),
        "error_sizes": sizes,
    }
