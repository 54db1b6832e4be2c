"""A model's modes and parameters from a rheometer's data, by the plugin's own equations."""

import itertools
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.cases.modes import Mode
from rodclimb.cases.scaling import liquid_of, material_of
from rodclimb.errors import InputError, PluginError
from rodclimb.fluids import definition
from rodclimb.inference import covariance, noise, optimise
from rodclimb.inference.forward import shear
from rodclimb.inference.forward.coefficients import derived
from rodclimb.inference.relaxation_spectrum import Maxwell
from rodclimb.lab.instruments.sample import Sample

_STEP = 1e-3
_NONLINEAR = ("viscosity", "N1")


@dataclass(frozen=True)
class Identified:
    case: Case
    standard_errors: dict[str, float | None]
    """Of the parameters that were not fixed, and of the coefficients."""
    mode_errors: list[dict[str, float | None]]


def with_spectrum(case: Case, spectrum: Maxwell) -> Case:
    """The case whose small oscillations are those of these modes. A model's true relaxation time
    and viscosity may differ from its nominal ones."""
    modes, solvent = [], spectrum.solvent
    for time, viscosity in zip(spectrum.times, spectrum.viscosities, strict=True):
        mode = Mode(float(time), float(viscosity), case.parameters)
        for _ in range(20):
            response = material_of(case.model_class, mode).response
            times, moduli = np.reshape(response.maxwell(), (-1, 2)).T
            if not (len(times) and times.min() > 0 and moduli @ times > 0):
                raise InputError(f"With these parameters {case.model_name} is not elastic.")
            ratios = np.array(
                [time * (moduli @ times) / (moduli @ times**2), viscosity / (moduli @ times)]
            )
            if np.abs(ratios - 1).max() < 1e-10:
                break
            tau, nominal = (ratios * [mode.relaxation_time, mode.viscosity]).tolist()
            mode = Mode(tau, nominal, case.parameters)
        modes.append(Mode(mode.relaxation_time, mode.viscosity))
        solvent -= response.viscosity
    return case.replace(modes=modes, solvent_viscosity=max(solvent, 0))


class _Liquids:
    """Cases from vectors: the logarithms of the Maxwell modes, the solvent, then the parameters."""

    def __init__(self, case: Case, sample: Sample, spectrum: Maxwell, names: list[str]) -> None:
        self.case, self.sample, self.names, self.count = case, sample, names, len(spectrum.times)
        declared = definition.parameters(case.model_class)
        self.low, self.high = np.reshape([definition.bounds(declared[n]) for n in names], (-1, 2)).T
        self.defaults = np.array([case.parameters[name] for name in names])
        bounded = np.isfinite(self.high - self.low)
        self.scale = np.where(
            bounded, self.high - self.low, np.abs(self.defaults) + (self.defaults == 0)
        )
        self.unit = float(spectrum.viscosities.min())
        logs = np.log([spectrum.times, spectrum.viscosities]).ravel()
        self.linear = np.append(logs, spectrum.solvent / self.unit)

    def at(self, linear: Array, values: Array) -> Case:
        times, viscosities = np.exp(linear[:-1]).reshape(2, -1)
        case = self.case.replace(**dict(zip(self.names, values.tolist(), strict=True)))
        return with_spectrum(case, Maxwell(times, viscosities, linear[-1] * self.unit))

    def residuals(self, case: Case, kinds: tuple[str, ...]) -> dict[str, Array]:
        return shear.residuals(self.sample, liquid_of(case), kinds)

    def starts(self) -> list[Array]:
        lines = [
            low + (high - low) * np.array([0.1, 0.5, 0.9])
            if np.isfinite(high - low)
            else np.clip(default * np.array([0.1, 1, 10]), low, high)
            for low, high, default in zip(self.low, self.high, self.defaults, strict=True)
        ]
        return [self.defaults, *map(np.array, itertools.islice(itertools.product(*lines), 27))]


def identify(case: Case, sample: Sample, spectrum: Maxwell, fixed: Collection[str]) -> Identified:
    """The spectrum stays. A parameter that the data leave open keeps the case's value."""
    names = [name for name in case.parameters if name not in fixed]
    liquids = _Liquids(case, sample, spectrum, names)
    values = _fitted(liquids)
    errors, mode_errors = _errors(liquids, values)
    unknown = [n for n, name in enumerate(names) if errors[name] is None]
    if unknown and len(unknown) == len(names) and _as_good(liquids, liquids.defaults, values):
        values = liquids.defaults
    return Identified(liquids.at(liquids.linear, values), errors, mode_errors)


def _gaps(liquids: _Liquids, values: Array, weights: dict[str, float]) -> Array:
    found = liquids.residuals(liquids.at(liquids.linear, values), _NONLINEAR)
    return np.concatenate([[], *(x / weights.get(kind, 1) for kind, x in found.items())])


def _as_good(liquids: _Liquids, values: Array, best: Array) -> bool:
    ours, theirs = (np.sum(_gaps(liquids, x, {}) ** 2) for x in (values, best))
    return bool(ours <= 1.3 * theirs + 1e-6)


def _fitted(liquids: _Liquids) -> Array:
    size = len(_gaps(liquids, liquids.defaults, {}))
    if not (liquids.names and size):
        return liquids.defaults
    weights: dict[str, float] = {}

    def gaps(values: Array) -> Array:
        try:
            return _gaps(liquids, values, weights)
        except (InputError, PluginError):  # The model is no liquid there.
            return np.full(size, 1e6)

    values = min(liquids.starts(), key=lambda start: np.sum(gaps(start) ** 2))
    for _ in range(3):
        values = optimise.by_differences(gaps, values, liquids.low, liquids.high, liquids.scale)
        found = liquids.residuals(liquids.at(liquids.linear, values), _NONLINEAR)
        if len(found) < 2:
            break
        weights = noise.scatters(found, {})
    return values


def _errors(
    liquids: _Liquids, values: Array
) -> tuple[dict[str, float | None], list[dict[str, float | None]]]:
    """Linearised. The spectrum's own errors, which come from the moduli, reach the parameters."""
    split, kinds = len(liquids.linear), (*shear.KINDS,)
    x, units = np.append(liquids.linear, values), np.append(np.ones(split), liquids.scale)
    base = liquids.at(liquids.linear, values)
    found = liquids.residuals(base, kinds)
    scatters = noise.scatters(found, {"moduli": split, "viscosity": len(values)})

    def outputs(case: Case) -> Array:
        weighted = [gaps / scatters[kind] for kind, gaps in liquids.residuals(case, kinds).items()]
        return np.concatenate([*weighted, [*derived(case).values()]])

    here, columns = outputs(base), []
    for n, unit in enumerate(units):
        step = -_STEP if n >= split and x[n] + _STEP * unit > liquids.high[n - split] else _STEP
        moved = x + step * unit * np.eye(len(x))[n]
        columns.append((outputs(liquids.at(moved[:split], moved[split:])) - here) / step)
    names = [*derived(base)]
    jacobian, slopes = np.split(np.transpose(columns), [-len(names)])
    moduli = len(found["moduli"])
    stages = covariance.Stages(
        jacobian[:moduli, :split], jacobian[moduli:, :split], jacobian[moduli:, split:]
    )
    errors = {
        name: stages.of(np.eye(len(x))[split + n] * liquids.scale[n])
        for n, name in enumerate(liquids.names)
    }
    # Rounding in a coefficient that no parameter changes must not count as a dependence.
    sizes = np.abs(here[-len(names) :])
    slopes[np.abs(slopes) < 1e-4 * np.maximum(sizes, sizes[[2, 1, 2, 2, 4]])[:, None]] = 0
    errors |= dict(zip(names, map(stages.of, slopes), strict=True))
    modes = []
    for n, mode in enumerate(base.modes or ()):
        time, viscosity = np.eye(len(x))[[n, liquids.count + n]]
        modes.append(
            {
                "relaxation_time_s": stages.of(mode.relaxation_time * time),
                "viscosity_Pa_s": stages.of(mode.viscosity * viscosity),
            }
        )
    errors["solvent_viscosity_Pa_s"] = stages.of(liquids.unit * np.eye(len(x))[split - 1])
    return errors, modes
