"""shift.png: the measured shift factors, and the shift law that was fitted to them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from rodclimb import figures
from rodclimb.liquids import WLF, Shift
from rodclimb.units import ZERO_CELSIUS, temperature_words


def png(shift: Shift, factors: Sequence[dict[str, float]]) -> bytes:
    return figures.png(draw(shift, factors))


def draw(shift: Shift, factors: Sequence[dict[str, float]]) -> Figure:
    figure = Figure(figsize=(5.6, 4.2), layout="constrained")
    title = (
        f"WLF, c1 = {shift.c1:.3g}, c2 = {shift.c2:.3g} K"
        if shift.law == WLF
        else f"Arrhenius, {(shift.activation_energy or 0) / 1e3:.3g} kJ/mol"
    )
    axes = figure.add_subplot(
        title=f"{title}, about {temperature_words(shift.reference)}", yscale="log"
    )
    measured = np.array([row["temperature_K"] for row in factors])
    grid = np.linspace(min(measured[0], shift.reference), max(measured[-1], shift.reference))
    curves = np.transpose([shift.factors(T) for T in grid])
    kinds = [("a_T", "times, $a_T$", figures.BLUE)]
    if shift.vertical is not None:
        kinds.append(("b_T", "moduli, $b_T$", figures.RED))
    for (key, label, colour), curve in zip(kinds, curves, strict=False):
        axes.plot(
            measured - ZERO_CELSIUS, [row[key] for row in factors], "o", color=colour, label=label
        )
        axes.plot(grid - ZERO_CELSIUS, curve, color=colour, linewidth=1)
    axes.set(xlabel="temperature, °C", ylabel="shift factor")
    axes.grid(alpha=0.3)
    axes.legend(title="points measured, lines fitted", title_fontsize=8, fontsize=8)
    return figure
