"""From a rheometer's export to a liquid that can be solved for."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rodclimb import parallel
from rodclimb.aliases import PathLike
from rodclimb.cases import casefile, modefile, modes
from rodclimb.cases.case import ONE_MODE, Case, as_case
from rodclimb.cases.scaling import liquid_of
from rodclimb.errors import InputError, flag
from rodclimb.inference import adequacy, data, nonlinear_parameters, plateau, relaxation_spectrum
from rodclimb.inference.forward import shear
from rodclimb.inference.forward.coefficients import WORDS, coefficient_rows, derived
from rodclimb.lab.instruments.quantities import LOSS, STORAGE, VISCOSITY
from rodclimb.lab.instruments.sample import Choice, Sample
from rodclimb.pictures import notebook
from rodclimb.pictures.labels import fluid_label
from rodclimb.plugin import Model
from rodclimb.runs.compute import vet
from rodclimb.solution.record import mode_rows
from rodclimb.storage import folders

_FEWEST = 4
_LIQUID = (*ONE_MODE, "modes", "solvent_viscosity")
_ELASTIC = tuple(name for name in WORDS if name != "zero_shear_viscosity_Pa_s")


@dataclass(frozen=True, eq=False, kw_only=True)
class Characterisation:
    """What `characterise` returns. `case` is the fitted liquid."""

    case: Case
    standard_errors: dict[str, float | None]
    warnings: tuple[str, ...]
    _sample: Sample = field(repr=False)
    _unknown: tuple[str, ...] = field(default=(), repr=False)
    """The coefficients of which the data say nothing."""
    _mode_errors: list[dict[str, float | None]] = field(default_factory=list, repr=False)
    _given: tuple[str, ...] = field(default=(), repr=False)
    """The options that the user set."""

    @property
    def summary(self) -> dict[str, Any]:
        case = self.case
        found = shear.residuals(self._sample, liquid_of(case)) if case.modes else {}
        return {
            "model": case.model_name,
            "parameters": dict(case.parameters),
            "modes": mode_rows(case),
            "solvent_viscosity_Pa_s": case.solvent_fraction * case.viscosity,
            **derived(case),
            **dict.fromkeys(self._unknown),
            "standard_errors": self.standard_errors | dict.fromkeys(self._unknown),
            "mode_standard_errors": self._mode_errors,
            "rms": {kind: float(np.sqrt(np.mean(gaps**2))) for kind, gaps in found.items()},
            "steps": list(self._sample.steps),
            "notes": list(self._sample.notes),
            "warnings": list(self.warnings),
        }

    def save(self, folder: PathLike, *, force: bool = False) -> Path:
        """Write case.toml, the modes in RepTate's format, the picture and the summary."""
        with folders.claim(Path(folder), force) as path:
            write(self, path)
        return path

    def _repr_html_(self) -> str:
        rows = [("modes", str(len(self.case.modes or ()))), *coefficient_rows(self.summary)]
        return notebook.card(rows, [_picture(self)], self.warnings)


def failed_summary(attempt: Characterisation, message: str) -> dict[str, Any]:
    """It has the keys of a result, and no value of the liquid."""
    summary = attempt.summary
    shown = {key: summary[key] for key in ("model", "rms", "steps", "notes", "warnings")}
    return dict.fromkeys(summary) | {"converged": False, "message": message} | shown


def write_failure(attempt: Characterisation, folder: Path, message: str) -> None:
    """Into a claimed folder, which is left without a liquid."""
    from rodclimb.storage import files

    parallel.on_root(lambda: folders.replace_files(folder, {}, remove=["case.toml", "modes.txt"]))
    picture = _picture(attempt, "NO RESULT: ")
    files.write_study(folder, {"rheometer.png": picture}, failed_summary(attempt, message))


def write(result: Characterisation, folder: Path) -> None:
    """Into a claimed folder."""
    from rodclimb.storage import files

    case = result.case
    unset = [name for name in ("density", "surface_tension") if name not in result._given]
    remarks = [*result.warnings, *(f"Add the liquid's {flag(name)[2:]}." for name in unset)]
    text = "".join(f"# {remark}\n" for remark in remarks)
    contents = {
        "case.toml": (text + casefile.dumps(case, (*_LIQUID, *result._given))).encode(),
        "rheometer.png": _picture(result),
    }
    materials = liquid_of(case).modes if case.modes else ()
    maxwell = [pair for material in materials for pair in material.response.maxwell()]
    solvent = f"solvent viscosity: {case.solvent_fraction * case.viscosity:.6g} Pa s"
    contents["modes.txt"] = modefile.reptate(maxwell, [solvent]).encode()
    files.write_study(folder, contents, result.summary)


def _picture(result: Characterisation, prefix: str = "") -> bytes:
    from rodclimb.pictures import sample_plot

    case = result.case
    title = fluid_label(case) if case.modes else f"Newtonian, {case.viscosity:.4g} Pa s"
    return sample_plot.png(prefix + title, result._sample, partial(shear.computed, liquid_of(case)))


def characterise(
    model: Case | str | type[Model],
    files: Iterable[PathLike] | PathLike,
    *,
    step: Choice = (),
    max_modes: int = modes.MAX_MODES,
    columns: str | None = None,
    **options: Any,
) -> Characterisation:
    """Fit a model to rheometer exports, or a file of modes. A parameter in `options` is fixed."""
    given = options | options.get("parameters", {})
    case = as_case(model, options)
    for name in (given.keys() - case.parameters) & set(_LIQUID):
        raise InputError(f"characterise finds {flag(name)} from the data. Leave it out.")
    if not 1 <= max_modes <= modes.MAX_MODES:
        raise InputError(f"--max-modes must be from 1 to {modes.MAX_MODES}, not {max_modes}.")
    vet(case)
    case = case.replace(**({"modes": None} if case.modes else {}))
    sample = data.exports_or_modes(files, case, step, columns)
    kept = tuple(case.options() if isinstance(model, Case) else given)
    storage, loss = sample.points(STORAGE), sample.points(LOSS)
    found = (
        relaxation_spectrum.fewest(storage, loss, max_modes) if len(storage[0]) >= _FEWEST else None
    )
    if found is None or adequacy.is_noise(found, sample):
        return replace(_newtonian(case, sample), _given=kept)
    fitted = nonlinear_parameters.identify(case, sample, found, given)
    result = Characterisation(
        case=fitted.case,
        standard_errors=fitted.standard_errors,
        warnings=(),
        _sample=sample,
        _mode_errors=fitted.mode_errors,
        _given=kept,
    )
    if message := adequacy.missed(result.case, sample):
        raise adequacy.NoResult(message, result)
    if warning := adequacy.short_sweep(found, sample):
        result = replace(result, warnings=(warning,), _unknown=(*WORDS,))
    doubts = adequacy.doubts(result.case, sample, result.standard_errors)
    return replace(result, warnings=(*result.warnings, *doubts))


def _newtonian(case: Case, sample: Sample) -> Characterisation:
    omega, loss = sample.points(LOSS)
    rates, viscosities = (omega, loss / omega) if len(omega) else sample.points(VISCOSITY)
    flat = plateau.of(rates, viscosities)
    unknown = () if len(omega) else _ELASTIC
    warnings = [
        "These data show no elasticity: G′ is within the noise, or too few of its values are good. "
        "The liquid is taken as Newtonian, and does not climb."
        if len(omega)
        else "There is no frequency sweep, so the elasticity and the climb are unknown. The case "
        "holds only the viscosity."
    ]
    if flat.start > 1:
        warnings.append(
            "The viscosity has no plateau at the lowest rates. The case has that of the longest "
            f"flat stretch, {flat.points} of {len(rates)} points."
        )
    elastic = [replace(c, kept=c.kept & (c.quantity != STORAGE)) for c in sample.curves]
    result = Characterisation(
        case=case.replace(viscosity=flat.viscosity, solvent_fraction=1, relaxation_time=0),
        standard_errors={"zero_shear_viscosity_Pa_s": flat.error},
        warnings=tuple(warnings),
        _sample=replace(sample, curves=tuple(elastic)),
        _unknown=unknown,
    )
    if not flat.holds:
        raise adequacy.NoResult(
            "There is no result: the viscosity has no plateau. It goes from "
            f"{viscosities[0]:.3g} Pa s "
            f"at {rates[0]:.3g} 1/s to {viscosities[-1]:.3g} Pa s at {rates[-1]:.3g} 1/s, so η₀ is "
            "unknown. Likely causes: a gel or a yield stress; rates that are not low enough; a "
            "torque below the instrument's range.",
            replace(result, warnings=()),
        )
    return result
