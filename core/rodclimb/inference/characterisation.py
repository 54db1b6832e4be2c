"""The result of `characterise`, and the files in which it is saved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from rodclimb.aliases import PathLike
from rodclimb.cases import casefile, modefile, quantities
from rodclimb.cases.case import Case
from rodclimb.cases.options import ONE_MODE
from rodclimb.cases.scaling import liquid_of
from rodclimb.cases.shift import SUMMARY_KEYS
from rodclimb.errors import flag
from rodclimb.inference.forward import shear
from rodclimb.inference.forward.coefficients import coefficient_rows, derived
from rodclimb.lab.instruments.drives import STRAINS
from rodclimb.lab.instruments.quantities import LOSS, STORAGE, VISCOSITY
from rodclimb.lab.instruments.sample import Sample
from rodclimb.pictures import notebook
from rodclimb.pictures.labels import fluid_label
from rodclimb.provenance import Traced
from rodclimb.solution.record import mode_rows
from rodclimb.storage import folders
from rodclimb.storage.folders import OutputFolder, Outputs

LIQUID = (*ONE_MODE, "modes", "solvent_viscosity")
RESIDUALS = "rheometer-residuals.csv"
OUTPUTS = Outputs(
    "characterise",
    (
        *("case.toml", "modes.txt", RESIDUALS, "summary.json"),
        *("rheometer.png", "models.png", "shift.png"),
    ),
)
_UNRANKED: dict[str, Any] = {"candidates": []}


@dataclass(frozen=True, eq=False, kw_only=True)
class Characterisation(Traced):
    """The result of `characterise`. `case` is the fitted liquid."""

    case: Case
    standard_errors: dict[str, float | None]
    warnings: tuple[str, ...]
    _sample: Sample = field(repr=False)
    _unknown: tuple[str, ...] = field(default=(), repr=False)
    """The coefficients about which the data say nothing."""
    _mode_errors: list[dict[str, float | None]] = field(default_factory=list, repr=False)
    _given: tuple[str, ...] = field(default=(), repr=False)
    """The options that the user set."""
    _statistics: dict[str, Any] | None = field(default=None, repr=False)
    """The summary's entries for the average over the models and for the instrument."""
    _factors: Sequence[dict[str, float]] = field(default=(), repr=False)
    """The measured shift factors at each temperature."""

    @cached_property
    def _rms(self) -> dict[str, float]:
        return shear.rms(self._sample, liquid_of(self.case)) if self.case.modes else {}

    @property
    def summary(self) -> dict[str, Any]:
        case = self.case
        return {
            "model": case.model_name,
            "parameters": dict(case.parameters),
            "modes": mode_rows(case),
            "solvent_viscosity_Pa_s": case.solvent_fraction * case.viscosity,
            **derived(case),
            **dict.fromkeys(self._unknown),
            "standard_errors": self.standard_errors | dict.fromkeys(self._unknown),
            "mode_standard_errors": self._mode_errors,
            "temperature_K": case.temperature and float(case.temperature),
            "shift": case.shift
            and case.shift.summary()
            | {"standard_errors": _shift_law_errors(case), "factors": list(self._factors)},
            "rms": dict(self._rms),
            **_UNRANKED | (self._statistics or {}),
            "steps": list(self._sample.steps),
            "notes": list(self._sample.notes),
            "warnings": list(self.warnings),
            "provenance": self.provenance and self.provenance | {"case": _liquid_text(self)},
        }

    def save(self, folder: PathLike, *, force: bool = False) -> Path:
        """Write case.toml, the modes in RepTate's format, the picture and the summary."""
        with folders.claim(folder, OUTPUTS, force, origin=self.provenance) as claimed:
            write(self, claimed)
        return claimed.path

    def _repr_html_(self) -> str:
        rows = [("modes", str(len(self.case.modes or ())))]
        rows += coefficient_rows(self.summary, self.case)
        return notebook.card(rows, _pictures(self).values(), self.warnings)


def assembled(
    sample: Sample,
    unknown: tuple[str, ...],
    statistics: dict[str, Any],
    factors: Sequence[dict[str, float]],
    mode_errors: Sequence[dict[str, float | None]],
    given: tuple[str, ...],
    **public: Any,
) -> Characterisation:
    return Characterisation(
        _sample=sample,
        _unknown=unknown,
        _statistics=statistics,
        _factors=factors,
        _mode_errors=list(mode_errors),
        _given=given,
        **public,
    )


def _liquid_text(result: Characterisation) -> str:
    """Return the case file of the liquid alone, with the options that the user gave."""
    return casefile.dumps(result.case, (*LIQUID, "temperature", "shift", *result._given))


def _shift_law_errors(case: Case) -> dict[str, float]:
    names, matrix = quantities.uncertain(case)
    errors = dict(zip(names, (matrix.diagonal() ** 0.5).tolist(), strict=True))
    return {
        key: errors[f"shift_{name}"]
        for name, key in SUMMARY_KEYS.items()
        if f"shift_{name}" in errors
    }


def failed_summary(attempt: Characterisation, message: str) -> dict[str, Any]:
    """Return the summary of a failed fit. It has a result's keys, but no value of the liquid."""
    summary = attempt.summary
    shown = {key: summary[key] for key in ("model", "rms", "steps", "notes", "warnings")}
    outcome = {"converged": False, "message": message, "provenance": attempt.provenance}
    return dict.fromkeys(summary) | outcome | shown


def residual_table(sample: Sample, case: Case) -> dict[str, bytes]:
    """Return the file that lists the rheometer's good points beside the liquid's values."""
    from rodclimb.storage import files

    curves, rows = sample.good(), []
    for curve, predicted in zip(curves, shear.computed(liquid_of(case), curves), strict=True):
        x_unit = "s" if curve.drive else "rad/s" if curve.quantity in (STORAGE, LOSS) else "1/s"
        unit = "" if curve.quantity in STRAINS else "Pa s" if curve.quantity == VISCOSITY else "Pa"
        rows += [
            [
                curve.step,
                curve.quantity,
                x,
                x_unit,
                y,
                computed if math.isfinite(computed) else "",
                unit,
            ]
            for x, y, computed in zip(
                curve.x.tolist(), curve.y.tolist(), predicted.tolist(), strict=True
            )
        ]
    header = ["step", "quantity", "x", "x_unit", "measured", "computed", "unit"]
    return {RESIDUALS: files.table(header, rows)}


def write_failure(attempt: Characterisation, folder: OutputFolder, message: str) -> None:
    """Write the picture and the message, and no liquid."""
    from rodclimb.storage import files

    files.write_study(folder, _pictures(attempt, "NO RESULT: "), failed_summary(attempt, message))


def write(result: Characterisation, folder: OutputFolder) -> None:
    from rodclimb.storage import files

    case = result.case
    unset = [name for name in ("density", "surface_tension") if name not in result._given]
    remarks = [
        *(f"Warning: {warning}" for warning in result.warnings),
        *(f"Add the liquid's {flag(name)[2:]}." for name in unset),
    ]
    text = "".join(f"# {remark}\n" for remark in remarks)
    contents = {
        "case.toml": (text + _liquid_text(result)).encode(),
        **_pictures(result),
        **residual_table(result._sample, case),
    }
    materials = liquid_of(case).modes if case.modes else ()
    maxwell = [pair for material in materials for pair in material.response.maxwell()]
    solvent = f"solvent viscosity: {case.solvent_fraction * case.viscosity:.6g} Pa s"
    contents["modes.txt"] = modefile.reptate(maxwell, [solvent]).encode()
    files.write_study(folder, contents, result.summary)


def _pictures(result: Characterisation, prefix: str = "") -> dict[str, bytes]:
    from rodclimb.pictures import candidates_plot, sample_plot, shift_plot

    case, summary = result.case, result.summary
    title = fluid_label(case) if case.modes else f"Newtonian, {case.viscosity:.4g} Pa s"
    model = partial(shear.computed, liquid_of(case))
    pictures = {"rheometer.png": sample_plot.png(prefix + title, result._sample, model)}
    if len(summary["candidates"]) > 1 and not prefix:
        pictures["models.png"] = candidates_plot.png(summary)
    if case.shift and result._factors:
        pictures["shift.png"] = shift_plot.png(case.shift, result._factors)
    return pictures
