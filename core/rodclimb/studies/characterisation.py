"""From a rheometer's export to a liquid that can be solved for."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rodclimb.aliases import PathLike
from rodclimb.cases import casefile, modefile, modes
from rodclimb.cases.case import ONE_MODE, Case, as_case
from rodclimb.cases.scaling import liquid_of
from rodclimb.errors import InputError, flag, legible
from rodclimb.lab import rheometer
from rodclimb.lab.curves import Curve
from rodclimb.lab.rheology import LOSS, STORAGE, VISCOSITY
from rodclimb.lab.rheometer import Choice, Sample
from rodclimb.pictures import notebook
from rodclimb.pictures.labels import fluid_label
from rodclimb.plugin import Model
from rodclimb.runs.compute import vet
from rodclimb.solution.record import mode_rows
from rodclimb.storage import folders
from rodclimb.studies import identification, shear_misfit, spectrum
from rodclimb.studies.coefficients import WORDS, coefficient_rows, derived

POOR = 0.03
"""A larger RMS of the logarithms gets a warning, if the residuals have a trend."""
NOISY = 0.25
"""A small G′ that no spectrum explains better than this is noise."""
TERMINAL_SLOPE = 1.5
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
        found = shear_misfit.residuals(self._sample, liquid_of(case)) if case.modes else {}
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
    responses = [mode.response for mode in liquid_of(case).modes] if case.modes else []
    maxwell = [(1 / r.relaxation_rate, r.modulus * r.strain_per_shear) for r in responses]
    solvent = f"solvent viscosity: {case.solvent_fraction * case.viscosity:.6g} Pa s"
    contents["modes.txt"] = modefile.reptate(maxwell, [solvent]).encode()
    files.write_study(folder, contents, result.summary)


def _picture(result: Characterisation) -> bytes:
    from rodclimb.pictures import sample_plot

    case = result.case
    title = fluid_label(case) if case.modes else f"Newtonian, {case.viscosity:.4g} Pa s"
    return sample_plot.png(title, result._sample, partial(shear_misfit.computed, liquid_of(case)))


def characterise(
    model: Case | str | type[Model],
    files: Iterable[PathLike] | PathLike,
    *,
    step: Choice = (),
    max_modes: int = modes.MAX_MODES,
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
    sample = _read(rheometer.paths_of(files), case, step)
    kept = tuple(case.options() if isinstance(model, Case) else given)
    storage, loss = sample.points(STORAGE), sample.points(LOSS)
    found = spectrum.fewest(storage, loss, max_modes) if len(storage[0]) >= _FEWEST else None
    if found is None or _is_noise(found, sample):
        return replace(_newtonian(case, sample), _given=kept)
    fitted = identification.identify(case, sample, found, given)
    result = Characterisation(
        case=fitted.case,
        standard_errors=fitted.standard_errors,
        warnings=(),
        _sample=sample,
        _mode_errors=fitted.mode_errors,
        _given=kept,
    )
    slowest = loss[0][0]
    if found.terminal_slope(slowest) < TERMINAL_SLOPE or found.times[0] * slowest > 1:
        warning = (
            f"The sweep ends at {slowest:.3g} rad/s, before the terminal regime. So the slowest "
            "mode is unknown, and with it η₀, Ψ1 and the climb. The modes hold only for faster "
            "flows. Measure down to where G′ falls as ω²."
        )
        result = replace(result, warnings=(warning,), _unknown=(*WORDS,))
    return replace(result, warnings=(*result.warnings, *_doubts(result)))


def _read(paths: list[Path], case: Case, step: Choice) -> Sample:
    if not paths:
        raise InputError("characterise needs a rheometer's export.")
    try:
        return rheometer.read(paths, "FILE", step)
    except InputError as error:
        try:
            (path,) = paths
            long = modes.read(case.model_class, path, most=np.inf)
        except ValueError:
            raise InputError(str(error).removeprefix("FILE ").removeprefix("FILE: ")) from None
    times, viscosities = np.transpose([(mode.relaxation_time, mode.viscosity) for mode in long])
    omega = np.geomspace(0.03 / times.max(), 1 / times.min(), 80)
    modulus, every = spectrum.Maxwell(times, viscosities, 0).modulus(omega), omega > 0
    note = (
        f"{legible(path)}: the moduli of its {len(long)} modes are fitted, without any parameters "
        "of theirs."
    )
    curves = Curve(STORAGE, omega, modulus.real, every), Curve(LOSS, omega, modulus.imag, every)
    return Sample(curves, notes=(note,))


def _is_noise(found: spectrum.Maxwell, sample: Sample) -> bool:
    omega, storage = sample.points(STORAGE)
    modulus = found.modulus(omega)
    small = np.median(storage / modulus.imag) < 0.1
    return bool(small and np.sqrt(np.mean(np.log(storage / modulus.real) ** 2)) > NOISY)


def _newtonian(case: Case, sample: Sample) -> Characterisation:
    omega, loss = sample.points(LOSS)
    viscosities = loss / omega if len(omega) else sample.points(VISCOSITY)[1]
    # The plateau is the longest run of points within a tenth of each other.
    logs, count = np.log(viscosities), len(viscosities)
    runs = (
        [(i, j) for i in range(count) for j in range(i + 1, count + 1) if np.ptp(logs[i:j]) < 0.1]
        if count <= 200
        else [(0, count)]
    )
    start, stop = max(runs, key=lambda run: run[1] - run[0])
    plateau = viscosities[start:stop]
    error = float(plateau.std(ddof=1) / np.sqrt(len(plateau))) if len(plateau) > 1 else None
    unknown = () if len(omega) else _ELASTIC
    warnings = [
        "These data show no elasticity: G′ is within the noise, or too few of its values are good. "
        "The liquid is taken as Newtonian, and does not climb."
        if len(omega)
        else "There is no frequency sweep, so the elasticity and the climb are unknown. The case "
        "holds only the viscosity."
    ]
    if start > 1 or len(plateau) < min(count, 3):
        unknown += ("zero_shear_viscosity_Pa_s",) * (len(plateau) < 3)
        warnings.append(
            "The viscosity has no plateau at the lowest rates. The case has that of the longest "
            f"flat stretch, {len(plateau)} of {count} points."
        )
    elastic = [replace(c, kept=c.kept & (c.quantity != STORAGE)) for c in sample.curves]
    return Characterisation(
        case=case.replace(
            viscosity=float(np.median(plateau)), solvent_fraction=1, relaxation_time=0
        ),
        standard_errors={"zero_shear_viscosity_Pa_s": error},
        warnings=tuple(warnings),
        _sample=replace(sample, curves=tuple(elastic)),
        _unknown=unknown,
    )


def _doubts(result: Characterisation) -> list[str]:
    errors, liquid = result.standard_errors, liquid_of(result.case)
    messages = [
        f"The model misses the {kind} by {rms:.0%} (RMS), so the standard errors are too small."
        for kind, x in shear_misfit.residuals(result._sample, liquid).items()
        if (rms := np.sqrt(np.mean(x**2))) > POOR and x[1:] @ x[:-1] > 0.5 * x @ x
    ]
    if len(rates := result._sample.points(VISCOSITY)[0]):
        stress = liquid.shear_stress(rates)[:, 0, 1]
        if not (np.diff(stress) >= 0).all():
            messages.append("The fitted flow curve is not monotonic, so this liquid may band.")
    if unknown := [name for name in result.case.parameters if errors.get(name, 0) is None]:
        also = [WORDS[name].partition(",")[0] for name in WORDS if errors[name] is None]
        messages.append(
            f"The data do not determine {' and '.join(unknown)}"
            + f", and so not {', '.join(also)}" * bool(also)
            + ". That takes a flow curve that thins, N1, or a climb with `fit --rheometer`."
        )
    return messages
