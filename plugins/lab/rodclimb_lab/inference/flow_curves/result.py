"""`characterise` for a model without modes, and its result."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from rodclimb import Case, InputError, ResultWarning, quantities
from rodclimb.commands import flag
from rodclimb.labels import fluid_label
from rodclimb.liquids import liquid_of
from rodclimb.units import temperature_words
from rodclimb_lab.inference import setting
from rodclimb_lab.inference.characterisation import Characterisation, residual_table
from rodclimb_lab.inference.flow_curves import evidence
from rodclimb_lab.inference.flow_curves.fit import Fit, fitted
from rodclimb_lab.inference.forward import coefficients, shear
from rodclimb_lab.inference.model import priors as prior_table
from rodclimb_lab.inference.model.priors import Priors
from rodclimb_lab.inference.results.adequacy import NoResult
from rodclimb_lab.instruments.quantities import VISCOSITY
from rodclimb_lab.instruments.sample import Sample

_LARGEST_MISFIT = 0.15
_UNMEASURED_PSI2 = 0.1
"""The standard error of −N2/N1, of which a flow curve says nothing. Emulsions have up to 0.2 or
more, and the models 0 by default."""
_AT_REST = 0.1
"""The data show a yield stress if the fitted curve keeps this share of their lowest stress, at a
rate that is `_SLOWER` times lower than any of theirs."""
_SLOWER = 1e4


@dataclass(frozen=True, eq=False, kw_only=True)
class FlowCurveFit(Characterisation):
    """The result of `characterise` for a model that is not made of modes."""

    _fit: Fit = field(repr=False)
    _data: Sample = field(repr=False)
    _priors: Priors = field(repr=False)

    def entries(self) -> dict[str, Any]:
        case, fit = self.case, self._fit
        is_solid, unknown = quantities.has_a_yield_stress(case), dict.fromkeys(fit.unmeasured)
        intervals = {_key(axis.name): fit.interval(n) for n, axis in enumerate(fit.axes)}
        return {
            "model": case.model_name,
            "parameters": {n: None if n in unknown else x for n, x in case.parameters.items()},
            "modes": None,
            "solid_at_rest": is_solid,
            "solvent_viscosity_Pa_s": case.solvent_viscosity,
            **coefficients.entries(case),
            "standard_errors": self.standard_errors,
            "intervals": {name: x for name, x in intervals.items() if name not in unknown},
            "mode_standard_errors": [],
            "temperature_K": case.temperature and float(case.temperature),
            "shift": None,
            "rms": {"viscosity": fit.rms},
            "candidates": [],
            "priors": prior_table.summary(self._priors),
            "steps": list(self._data.steps),
            "notes": list(self._data.notes),
        }

    def pictures(self, prefix: str = "") -> dict[str, bytes]:
        from rodclimb_lab.pictures import flow_curve_plot

        title = self.case.model_name if self._fit.unmeasured else fluid_label(self.case)
        model = partial(shear.computed, liquid_of(self.case))
        modulus = evidence.modulus(self._data) if self.summary["solid_at_rest"] else None
        return {"rheometer.png": flow_curve_plot.png(prefix + title, self._data, model, modulus)}

    def files(self) -> dict[str, bytes]:
        flows = tuple(curve for curve in self._data.curves if curve.quantity == VISCOSITY)
        table = residual_table(replace(self._data, curves=flows), self.case)
        return {"case.toml": self.case_file(), **self.pictures(), **table}


def _key(name: str) -> str:
    """Return the key of a fitted quantity in a summary."""
    keys = {"solvent_viscosity": "solvent_viscosity_Pa_s", "viscosity": coefficients.VISCOSITY_0}
    return keys.get(name, name)


def characterised(
    cases: Sequence[Case], sample: Sample, given: Collection[str], priors: Priors
) -> FlowCurveFit:
    """Return the fit of the best of these models. Raises NoResult if it describes no data."""
    temperatures = list(sample.by_temperature())
    if len(temperatures) > 1:
        raise InputError(
            f"{cases[0].model_name} is fitted at one temperature, and the steps are at "
            f"{', '.join(map(temperature_words, temperatures))}. Pick one with --step."
        )
    if quantities.has_a_yield_stress(cases[0]):
        sample = evidence.without_wall_slip(sample)
    at_its_temperature = (setting.at_one_temperature(case, sample)[0] for case in cases)
    fit = min((fitted(x, sample, given, priors) for x in at_its_temperature), key=lambda x: x.rms)
    names, covariance = [axis.name for axis in fit.axes], fit.covariance_of_values
    warnings = [(name, _no_modulus(name)) for name in fit.unmeasured]
    uncertainty = {
        "model": fit.case.model_name,
        "names": names,
        "values": [float(quantities.value(fit.case, name)) for name in names],
        "covariance": ((covariance + covariance.T) / 2).tolist(),
        "warnings": warnings,
        "law": _UNMEASURED_PSI2 if fit.case.relaxation_time else 0.0,
    }
    errors = dict(zip(map(_key, names), np.sqrt(np.diag(covariance)).tolist(), strict=True))
    result = FlowCurveFit(
        case=fit.case.replace(uncertainty=uncertainty),
        standard_errors=dict.fromkeys(fit.case.parameters, 0.0)
        | errors
        | dict.fromkeys(fit.unmeasured),
        warnings=tuple(text for _, text in warnings[:1]),
        _data=sample,
        given=tuple(given),
        _fit=fit,
        _priors=priors,
    )
    if why := _rejection(fit, sample):
        raise NoResult(f"There is no result: {why}", result)
    return result


def _no_modulus(name: str) -> ResultWarning:
    return ResultWarning(
        quantities.NOT_MEASURED,
        "The elastic modulus was not measured, and there is no climb without it. Run "
        "`characterise` again with an amplitude sweep or a frequency sweep of the same sample, or "
        f"with {flag(name)}.",
    )


def _rejection(fit: Fit, sample: Sample) -> str | None:
    name = fit.case.model_name
    if fit.rms > _LARGEST_MISFIT:
        return f"{name} differs from the flow curve by {fit.rms:.0%}. Try another model."
    if not quantities.has_a_yield_stress(fit.case):
        return None
    rates, viscosities = sample.points(VISCOSITY)
    at_rest = liquid_of(fit.case).shear_stress(rates[:1] / _SLOWER)[0, 0, 1]
    if at_rest < _AT_REST * (rates * viscosities).min():
        return "the stress does not level off at low rates, so the data show no yield stress."
    return None
