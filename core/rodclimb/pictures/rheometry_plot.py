"""rheometry.png: a model's material functions in shear, extension and small oscillations."""

import numpy as np
from matplotlib.figure import Figure

from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.pictures import figures
from rodclimb.pictures.labels import fluid_label


def png(case: Case, tables: dict[str, dict[str, Array]]) -> bytes:
    return figures.png(draw(case, tables))


def draw(case: Case, tables: dict[str, dict[str, Array]]) -> Figure:
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    figure.suptitle(fluid_label(case))
    (viscosity, normal), (startup, moduli) = figure.subplots(2, 2)
    shear, start, oscillation = (
        tables["steady_shear"],
        tables["startup_shear"],
        tables["oscillation"],
    )
    rates = shear["rate_per_s"]
    style = {"marker": "."} if len(rates) < 10 else {}

    viscosity.loglog(rates, shear["viscosity_Pa_s"], label="shear", **style)
    viscosity.loglog(
        rates,
        tables["extension"]["extensional_viscosity_Pa_s"],
        label="uniaxial extension",
        **style,
    )
    viscosity.set(title="Steady viscosity", xlabel="rate, 1/s", ylabel="Pa s")

    normal.semilogx(rates, shear["psi1_Pa_s2"], label="Ψ1", **style)
    normal.semilogx(rates, shear["psi2_Pa_s2"], label="Ψ2", **style)
    normal.set(title="Normal stress coefficients", xlabel="shear rate, 1/s", ylabel="Pa s²")

    for rate in np.unique(start["rate_per_s"]):
        rows = start["rate_per_s"] == rate
        startup.plot(start["time_s"][rows], start["viscosity_Pa_s"][rows], label=f"{rate:.3g} 1/s")
    startup.set(title="Start-up of shear", xlabel="time, s", ylabel="viscosity, Pa s")

    for column, label in [("storage_modulus_Pa", "G′"), ("loss_modulus_Pa", "G″")]:
        if (oscillation[column] > 0).any():
            moduli.loglog(
                oscillation["frequency_rad_per_s"], oscillation[column], label=label, **style
            )
    low, high = moduli.get_ylim()
    if high < 4 * low:  # The storage modulus of a solid is constant.
        moduli.set_ylim(low / 2, 2 * high)
    moduli.set(title="Small oscillations", xlabel="frequency, rad/s", ylabel="Pa")
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        axes.legend()
    return figure
