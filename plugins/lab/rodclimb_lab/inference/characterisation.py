"""The result of `characterise`, and the files in which it is saved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import rodclimb_lab
from rodclimb import Case, Preview, quantities, results
from rodclimb.commands import flag
from rodclimb.labels import fluid_label
from rodclimb.liquids import SHIFT_KEYS, liquid_of
from rodclimb.quantities import ONE_MODE
from rodclimb.results import OutputFolder, ResultFolder, Saved, write_result
from rodclimb_lab import RESIDUALS
from rodclimb_lab.inference.failed import SHOWN_OF_A_FAILURE, Failed
from rodclimb_lab.inference.forward import shear
from rodclimb_lab.inference.forward.coefficients import coefficient_rows, derived
from rodclimb_lab.instruments.drives import STRAINS
from rodclimb_lab.instruments.formats import reptate
from rodclimb_lab.instruments.quantities import LOSS, STORAGE, VISCOSITY
from rodclimb_lab.instruments.sample import Sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LIQUID = (*ONE_MODE, "modes", "solvent_viscosity")
_UNRANKED: dict[str, Any] = {"candidates": []}


@dataclass(frozen=True, eq=False, kw_only=True)
class Characterisation(Saved):
    """The result of `characterise`. `case` is the fitted liquid."""

    format = rodclimb_lab.CHARACTERISE
    case: Case
    standard_errors: dict[str, float | None]
    _sample: Sample = field(default=Sample(()), repr=False)
    _unknown: tuple[str, ...] = field(default=(), repr=False)
    """The coefficients about which the data say nothing."""
    _mode_errors: list[dict[str, float | None]] = field(default_factory=list, repr=False)
    given: tuple[str, ...] = field(default=(), repr=False)
    """The options that the user set."""
    _statistics: dict[str, Any] | None = field(default=None, repr=False)
    """The summary's entries for the average over the models and for the instrument."""
    _factors: Sequence[dict[str, float]] = field(default=(), repr=False)
    """The measured shift factors at each temperature."""

    @cached_property
    def _rms(self) -> dict[str, float]:
        return shear.rms(self._sample, liquid_of(self.case)) if self.case.modes else {}

    def entries(self) -> dict[str, Any]:
        case = self.case
        return {
            "model": case.model_name,
            "parameters": dict(case.parameters),
            "modes": Preview(case).modes,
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
        }

    def case_text(self) -> str:
        return _liquid_text(self)

    def case_file(self) -> bytes:
        """Return case.toml, with the warnings and with what the user has still to add."""
        unset = [name for name in ("density", "surface_tension") if name not in self.given]
        remarks = [
            *(f"Warning: {warning}" for warning in self.warnings),
            *(f"Add the liquid's {flag(name)[2:]}." for name in unset),
        ]
        return ("".join(f"# {remark}\n" for remark in remarks) + _liquid_text(self)).encode()

    def pictures(self, prefix: str = "") -> dict[str, bytes]:
        return _pictures(self, prefix)

    def files(self) -> dict[str, bytes]:
        return _files(self)

    def table(self) -> list[tuple[str, str]]:
        modes = ("modes", str(len(self.case.modes or ())))
        rows = coefficient_rows(self.summary, self.case)
        return rows if self.summary["modes"] is None else [modes, *rows]

    @classmethod
    def read(cls, folder: ResultFolder) -> Any:
        return (
            Failed.read(folder)
            if folder.summary.get("converged") is False
            else super().read(folder)
        )

    @classmethod
    def attributes(cls, folder: ResultFolder) -> dict[str, Any]:
        return {"case": folder.load_case(), "standard_errors": folder.summary["standard_errors"]}

    @classmethod
    def figure(cls, folder: ResultFolder, name: str) -> "Figure | None":
        from rodclimb_lab.pictures import shift_plot

        if name == "shift" and (shift := folder.load_case().shift):
            return shift_plot.draw(shift, folder.summary["shift"]["factors"])
        return stored_candidates(folder) if name == "models" else None


def stored_candidates(folder: ResultFolder) -> "Figure | None":
    """Draw the ranked models of a stored fit again. Early releases gave them no probabilities."""
    from rodclimb_lab.pictures import candidates_plot

    return candidates_plot.draw(folder.summary) if "intervals" in folder.summary else None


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
        given=given,
        **public,
    )


def _liquid_text(result: Characterisation) -> str:
    """Return the case file of the liquid alone, with the options that the user gave."""
    return results.case_text(result.case, (*LIQUID, "temperature", "shift", *result.given))


def _shift_law_errors(case: Case) -> dict[str, float]:
    names, matrix = quantities.uncertain(case)
    errors = dict(zip(names, (matrix.diagonal() ** 0.5).tolist(), strict=True))
    return {
        key: errors[f"shift_{name}"]
        for name, key in SHIFT_KEYS.items()
        if f"shift_{name}" in errors
    }


def failed_summary(attempt: Characterisation, message: str) -> dict[str, Any]:
    """Return the summary of a failed fit. It has a result's keys, but no value of the liquid."""
    summary = attempt.summary
    shown = {key: summary[key] for key in SHOWN_OF_A_FAILURE if key in summary}
    outcome = {"converged": False, "message": message, "provenance": attempt.provenance}
    return dict.fromkeys(summary) | outcome | shown


def residual_table(sample: Sample, case: Case) -> dict[str, bytes]:
    """Return the file that lists the rheometer's good points beside the liquid's values."""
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
    return {RESIDUALS: results.csv_of_rows(header, rows)}


def write_failure(attempt: Characterisation, folder: OutputFolder, message: str) -> None:
    """Write the picture and the message, and no liquid."""
    write_result(folder, attempt.pictures("NO RESULT: "), failed_summary(attempt, message))


def _files(result: Characterisation) -> dict[str, bytes]:
    case = result.case
    contents = {
        "case.toml": result.case_file(),
        **_pictures(result),
        **residual_table(result._sample, case),
    }
    materials = liquid_of(case).modes if case.modes else ()
    maxwell = [pair for material in materials for pair in material.response.maxwell()]
    solvent = f"solvent viscosity: {case.solvent_fraction * case.viscosity:.6g} Pa s"
    contents["modes.txt"] = reptate.modes_text(maxwell, [solvent]).encode()
    return contents


def _pictures(result: Characterisation, prefix: str = "") -> dict[str, bytes]:
    from rodclimb_lab.pictures import candidates_plot, sample_plot, shift_plot

    case, summary = result.case, result.summary
    title = fluid_label(case) if case.modes else f"Newtonian, {case.viscosity:.4g} Pa s"
    model = partial(shear.computed, liquid_of(case))
    pictures = {"rheometer.png": sample_plot.png(prefix + title, result._sample, model)}
    if len(summary["candidates"]) > 1 and not prefix:
        pictures["models.png"] = candidates_plot.png(summary)
    if case.shift and result._factors:
        pictures["shift.png"] = shift_plot.png(case.shift, result._factors)
    return pictures
