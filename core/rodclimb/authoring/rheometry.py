"""Compute a model's material functions in homogeneous flows, from its own equations and in SI."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rodclimb import provenance
from rodclimb.aliases import Array, PathLike
from rodclimb.cases import casefile
from rodclimb.cases.case import Case, as_case
from rodclimb.cases.options import Option
from rodclimb.cases.scaling import Scaling, liquid_of
from rodclimb.cases.temperature import shifted
from rodclimb.errors import InputError
from rodclimb.fluids import checks, registry
from rodclimb.fluids.liquid import Liquid
from rodclimb.fluids.material import EXTENSION, SHEAR, Material
from rodclimb.plugin import Model
from rodclimb.provenance import Traced
from rodclimb.storage import folders
from rodclimb.storage.folders import OutputFolder, Outputs

Table = dict[str, Array]

_RATE = Option("", "1/s", "1/s", low=0, strict=True)

OUTPUTS = Outputs(
    "rheometry",
    (
        *("steady_shear.csv", "startup_shear.csv", "extension.csv", "oscillation.csv"),
        *("rheometry.png", "summary.json"),
    ),
)


@dataclass(frozen=True, eq=False)
class Rheometry(Traced):
    """A model's material functions.

    Each table maps column names to arrays. NaN marks a rate with no steady state.
    """

    case: Case
    zero_shear_viscosity_Pa_s: float
    climbing_constant_Pa_s2: float
    steady_shear: Table
    startup_shear: Table
    extension: Table
    oscillation: Table
    warnings: tuple[str, ...]

    @property
    def _tables(self) -> dict[str, Table]:
        names = ("steady_shear", "startup_shear", "extension", "oscillation")
        return {name: getattr(self, name) for name in names}

    @property
    def summary(self) -> dict[str, Any]:
        tables = {
            name: {
                key: [x if np.isfinite(x) else None for x in column.tolist()]
                for key, column in table.items()
            }
            for name, table in self._tables.items()
        }
        return {
            "model": self.case.model_name,
            "parameters": dict(self.case.parameters),
            "zero_shear_viscosity_Pa_s": self.zero_shear_viscosity_Pa_s,
            "climbing_constant_Pa_s2": self.climbing_constant_Pa_s2,
            "warnings": list(self.warnings),
            **tables,
            "provenance": casefile.traced(self.provenance, self.case),
        }

    def _repr_html_(self) -> str:
        from rodclimb.pictures import notebook, rheometry_plot

        rows = [
            ("zero-shear viscosity, Pa s", f"{self.zero_shear_viscosity_Pa_s:.5g}"),
            ("climbing constant, Pa s²", f"{self.climbing_constant_Pa_s2:.5g}"),
        ]
        return notebook.card(rows, [rheometry_plot.png(self.case, self._tables)], self.warnings)

    def save(self, folder: PathLike, *, force: bool = False) -> Path:
        """Write the tables as CSV, the plot and the summary."""
        with folders.claim(folder, OUTPUTS, force, origin=self.provenance) as claimed:
            write(self, claimed)
        return claimed.path


def write(result: Rheometry, folder: OutputFolder) -> None:
    from rodclimb.pictures import rheometry_plot
    from rodclimb.storage import files

    contents = {f"{name}.csv": files.columns(table) for name, table in result._tables.items()}
    contents["rheometry.png"] = rheometry_plot.png(result.case, result._tables)
    files.write_study(folder, contents, result.summary)


@provenance.recorded
def rheometry(
    model: Case | str | type[Model], *, rates: Iterable[Any] | None = None, **options: Any
) -> Rheometry:
    """Return the material functions of a fluid, at rates and angular frequencies in 1/s."""
    case = as_case(model, options)
    registry.note(case.model_class)
    tau = shifted(case).relaxation_time
    if tau == 0:
        raise InputError("rheometry needs a --relaxation-time above 0.")
    liquid = liquid_of(case)
    for material in liquid.modes:
        checks.preflight(material)
    span = tau / min(material.tau for material in liquid.modes)
    if rates is None:
        grid, startup_rates = np.geomspace(0.01, 100 * span, 41) / tau, np.array([0.1, 1, 10]) / tau
    else:
        grid = np.unique([_RATE.read("rates", rate) for rate in rates])
        startup_rates = grid[np.unique([0, len(grid) // 2, len(grid) - 1])]
    dense = _steady_shear(liquid, np.geomspace(0.01, 1000 * span, 250) / tau)
    return Rheometry(
        case,
        Scaling(case).zero_shear_viscosity,
        liquid.climbing_constant,
        _steady_shear(liquid, grid),
        _startup_shear(liquid, startup_rates, tau),
        _extension(liquid, grid),
        _oscillation(liquid, grid),
        tuple(_flow_curve_warnings(dense)),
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
        liquid.solvent * (L + L.T) + sum(_startup_stress(mode, L, times) for mode in liquid.modes)
        for L in rates[:, None, None] * SHEAR
    ]
    rate, time = np.repeat(rates, len(times)), np.tile(times, len(rates))
    return {"rate_per_s": rate, "time_s": time, **_shear_columns(np.concatenate(stress), rate)}


def _extension(liquid: Liquid, rates: Array) -> Table:
    L = rates[:, None, None] * EXTENSION
    stress = np.sum(
        [m.steady_stress(m.steady_branch(EXTENSION, rates), L) for m in liquid.modes], axis=0
    )
    viscosity = 3 * liquid.solvent + (stress[:, 0, 0] - stress[:, 1, 1]) / rates
    return {"rate_per_s": rates, "extensional_viscosity_Pa_s": viscosity}


def _oscillation(liquid: Liquid, frequencies: Array) -> Table:
    modulus = liquid.modulus(frequencies)
    return {
        "frequency_rad_per_s": frequencies,
        "storage_modulus_Pa": modulus.real,
        "loss_modulus_Pa": modulus.imag,
    }


def _flow_curve_warnings(curve: Table) -> list[str]:
    rates, stress = curve["rate_per_s"], curve["shear_stress_Pa"]
    (falling,) = np.nonzero(np.diff(stress) < -1e-9 * np.abs(stress[1:]))
    messages = []
    if falling.size:
        messages.append(
            f"The flow curve is not monotonic: the shear stress falls between "
            f"{rates[falling[0]]:.3g} and {rates[falling[-1] + 1]:.3g} 1/s. Uniform shear is "
            "unstable there (shear banding)."
        )
    if np.isnan(stress[-1]):
        messages.append(
            f"Steady shear has no stable solution from {rates[np.isnan(stress)][0]:.3g} 1/s."
        )
    return messages
