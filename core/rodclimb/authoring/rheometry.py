"""Compute a model's material functions in homogeneous flows, from its own equations and in SI."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rodclimb import builtin, provenance
from rodclimb.aliases import Array
from rodclimb.cases.case import Case, as_case
from rodclimb.cases.option import Option
from rodclimb.cases.scaling import Scaling, liquid_of
from rodclimb.cases.temperature import shifted
from rodclimb.errors import InputError
from rodclimb.fluids import checks, definition, registry
from rodclimb.fluids.liquid import Liquid
from rodclimb.fluids.material import EXTENSION, SHEAR, Material
from rodclimb.notices import ResultWarning
from rodclimb.plugin import Model
from rodclimb.storage import files
from rodclimb.storage.saved import Saved
from rodclimb.storage.stored import ResultFolder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Table = dict[str, Array]

SOLID = "a solid, with no zero-shear viscosity and no climbing constant"
_RATE = Option("", "1/s", "1/s", low=0, strict=True)

_TABLES = ("steady_shear", "startup_shear", "extension", "oscillation")
_CONSTANTS = ("zero_shear_viscosity_Pa_s", "climbing_constant_Pa_s2")


@dataclass(frozen=True, eq=False)
class Rheometry(Saved):
    """A model's material functions.

    Each table maps column names to arrays. NaN marks a rate with no steady state.
    """

    format = builtin.RHEOMETRY
    case: Case | None
    """It is None in a folder of an early release, which did not record it."""
    zero_shear_viscosity_Pa_s: float | None
    """This and the climbing constant are None for a solid at rest."""
    climbing_constant_Pa_s2: float | None
    steady_shear: Table
    startup_shear: Table
    extension: Table
    oscillation: Table

    @property
    def _tables(self) -> dict[str, Table]:
        return {name: getattr(self, name) for name in _TABLES}

    def entries(self) -> dict[str, Any]:
        assert self.case
        tables = {
            name: {
                key: [x if np.isfinite(x) else None for x in column.tolist()]
                for key, column in table.items()
            }
            for name, table in self._tables.items()
        }
        constants = {name: getattr(self, name) for name in _CONSTANTS}
        model = {"model": self.case.model_name, "parameters": dict(self.case.parameters)}
        return model | constants | tables

    def files(self) -> dict[str, bytes]:
        from rodclimb.pictures import rheometry_plot

        assert self.case
        contents = {f"{name}.csv": files.columns(table) for name, table in self._tables.items()}
        return contents | {"rheometry.png": rheometry_plot.png(self.case, self._tables)}

    def table(self) -> list[tuple[str, str]]:
        if self.zero_shear_viscosity_Pa_s is None:
            return [("at rest", SOLID)]
        return [
            ("zero-shear viscosity, Pa s", f"{self.zero_shear_viscosity_Pa_s:.5g}"),
            ("climbing constant, Pa s²", f"{self.climbing_constant_Pa_s2:.5g}"),
        ]

    @classmethod
    def attributes(cls, folder: ResultFolder) -> dict[str, Any]:
        constants = {name: folder.summary[name] for name in _CONSTANTS}
        return {
            "case": folder.load_case() if folder.case else None,
            **constants,
            **_stored_tables(folder),
        }

    @classmethod
    def figure(cls, folder: ResultFolder, name: str) -> "Figure | None":
        from rodclimb.pictures import rheometry_plot

        return rheometry_plot.draw(folder.load_case(), _stored_tables(folder))


def _stored_tables(folder: ResultFolder) -> dict[str, Table]:
    return {
        name: {key: np.array(column, dtype=float) for key, column in folder.summary[name].items()}
        for name in _TABLES
    }


@provenance.recorded
def rheometry(
    model: Case | str | type[Model], *, rates: Iterable[Any] | None = None, **options: Any
) -> Rheometry:
    """Return the material functions of a fluid, at rates and angular frequencies in 1/s."""
    case = as_case(model, options)
    registry.note(case.model_class)
    tau, has_memory = shifted(case).relaxation_time, definition.has_memory(case.model_class)
    if has_memory and tau == 0:
        raise InputError("rheometry needs a --relaxation-time above 0.")
    liquid = liquid_of(case)
    for material in liquid.modes:
        checks.preflight(material)
    tau, span = (tau, tau / min(x.tau for x in liquid.modes)) if has_memory else (1.0, 10.0)
    constants = Scaling(case).zero_shear_viscosity, liquid.climbing_constant
    if rates is None:
        grid, startup_rates = np.geomspace(0.01, 100 * span, 41) / tau, np.array([0.1, 1, 10]) / tau
    else:
        grid = np.unique([_RATE.read("rates", rate) for rate in rates])
        startup_rates = grid[np.unique([0, len(grid) // 2, len(grid) - 1])]
    dense = _steady_shear(liquid, np.geomspace(0.01, 1000 * span, 250) / tau)
    return Rheometry(
        case,
        None if liquid.is_solid_at_rest else constants[0],
        None if liquid.is_solid_at_rest else constants[1],
        _steady_shear(liquid, grid),
        _startup_shear(liquid, startup_rates, tau),
        _extension(liquid, grid),
        _oscillation(liquid, grid),
        warnings=tuple(_flow_curve_warnings(dense)),
    )


def _shear_columns(stress: Array, rate: Array) -> Table:
    return {
        "shear_stress_Pa": stress[..., 0, 1],
        "viscosity_Pa_s": stress[..., 0, 1] / rate,
        "psi1_Pa_s2": (stress[..., 0, 0] - stress[..., 1, 1]) / rate**2,
        "psi2_Pa_s2": (stress[..., 1, 1] - stress[..., 2, 2]) / rate**2,
    }


def _steady_shear(liquid: Liquid, rates: Array) -> Table:
    return {"rate_per_s": rates, **_shear_columns(liquid.shear_stress(rates), rates)}


def _startup_stress(material: Material, L: Array, times: Array) -> Array:
    """Return one mode's stress at these times after the velocity gradient L is switched on."""
    from scipy.integrate import solve_ivp

    path = solve_ivp(
        lambda _, x: material.rate(x, L),
        (0, times[-1]),
        material.at_rest,
        method="LSODA",
        t_eval=times,
        rtol=1e-10,
        atol=1e-12,
    )
    stress = np.full((len(times), 3, 3), np.nan)
    stress[: len(path.t)] = material.stress(path.y.T, L)
    return stress


def _startup_shear(liquid: Liquid, rates: Array, tau: float) -> Table:
    times = np.linspace(0, 10, 201) * tau
    stress = [
        liquid.instantaneous_stress(L)
        + sum(_startup_stress(mode, L, times) for mode in liquid.modes)
        for L in rates[:, None, None] * SHEAR
    ]
    rate, time = np.repeat(rates, len(times)), np.tile(times, len(rates))
    return {"rate_per_s": rate, "time_s": time, **_shear_columns(np.concatenate(stress), rate)}


def _extension(liquid: Liquid, rates: Array) -> Table:
    L = rates[:, None, None] * EXTENSION
    stress = np.sum(
        [m.steady_stress(m.steady_branch(EXTENSION, rates), L) for m in liquid.modes], axis=0
    )
    stress = stress + liquid.instantaneous_stress(L)
    viscosity = (stress[:, 0, 0] - stress[:, 1, 1]) / rates
    return {"rate_per_s": rates, "extensional_viscosity_Pa_s": viscosity}


def _oscillation(liquid: Liquid, frequencies: Array) -> Table:
    modulus = liquid.modulus(frequencies)
    return {
        "frequency_rad_per_s": frequencies,
        "storage_modulus_Pa": modulus.real,
        "loss_modulus_Pa": modulus.imag,
    }


def _flow_curve_warnings(curve: Table) -> list[ResultWarning]:
    rates, stress = curve["rate_per_s"], curve["shear_stress_Pa"]
    (falling,) = np.nonzero(np.diff(stress) < -1e-9 * np.abs(stress[1:]))
    messages = []
    if falling.size:
        messages.append(
            ResultWarning(
                "shear_banding",
                f"The flow curve is not monotonic: the shear stress falls between "
                f"{rates[falling[0]]:.3g} and {rates[falling[-1] + 1]:.3g} 1/s. Uniform shear is "
                "unstable there (shear banding).",
            )
        )
    if np.isnan(stress[-1]):
        messages.append(
            ResultWarning(
                "no_steady_shear",
                f"Steady shear has no stable solution from {rates[np.isnan(stress)][0]:.3g} 1/s.",
            )
        )
    return messages
