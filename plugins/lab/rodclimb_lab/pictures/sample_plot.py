"""rheometer.png: a rheometer's data, and the fitted liquid."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from rodclimb import figures
from rodclimb.aliases import Array
from rodclimb.units import ZERO_CELSIUS, temperature_words
from rodclimb_lab.instruments.curves import Curve
from rodclimb_lab.instruments.quantities import LOSS, N1, STORAGE, VISCOSITY
from rodclimb_lab.instruments.sample import Sample
from rodclimb_lab.pictures import transient_plot

_PANELS = [
    ({STORAGE: "G′", LOSS: "G″"}, "angular frequency, rad/s", "Pa"),
    ({VISCOSITY: "viscosity"}, "shear rate, 1/s", "Pa s"),
    ({N1: "N1"}, "shear rate, 1/s", "Pa"),
]
"""For each panel of steady data: its quantities with their labels, its x label and its unit."""
_COLUMNS = 3

Fitted = list[tuple[Curve, Array]]
"""Curves, each with the model's values at its x."""


def png(title: str, sample: Sample, model: Callable[[list[Curve]], list[Array]]) -> bytes:
    """Draw a panel for each quantity. `model` computes the values of curves at their x."""
    smooth = _smooth_curves(sample.good())
    fitted = list(zip(smooth, model(smooth), strict=True))
    present = {curve.quantity for curve in smooth}
    steady = [panel for panel in _PANELS if present & panel[0].keys()]
    timed = [quantity for quantity in transient_plot.PANELS if quantity in present]
    count = len(steady) + len(timed)
    rows = math.ceil(count / _COLUMNS)
    columns = math.ceil(count / rows)
    figure = Figure(figsize=(1 + 4.2 * columns, 0.3 + 3.9 * rows), layout="constrained")
    figure.suptitle(title, wrap=True)
    panels = [figure.add_subplot(rows, columns, n + 1) for n in range(count)]
    for axes, panel in zip(panels, steady, strict=False):
        _draw_steady(axes, sample.steady(), fitted, *panel)
    for axes, quantity in zip(panels[len(steady) :], timed, strict=True):
        transient_plot.draw(axes, quantity, sample, fitted)
    for axes in panels:
        axes.grid(alpha=0.3)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(title="points measured, lines fitted", title_fontsize=8, fontsize=8)
    return figures.png(figure)


def _draw_steady(
    axes: Axes, sample: Sample, fitted: Fitted, names: dict[str, str], across: str, unit: str
) -> None:
    """Draw one panel of moduli, viscosities or normal stresses."""
    groups = sample.by_temperature()
    if len(groups) > 1:
        _draw_by_temperature(axes, groups, names)
    for (quantity, label), colour in zip(names.items(), (figures.BLUE, figures.RED), strict=False):
        x, y = sample.points(quantity)
        if len(x) and len(groups) < 2:
            axes.loglog(x, y, "o", color=colour, markersize=4, label=label)
        for curve, computed in fitted:
            if curve.quantity == quantity:
                positive = np.where(computed > 0, computed, np.nan)
                axes.loglog(curve.x, positive, color=colour, linewidth=1)
        _draw_error_bars(axes, sample, quantity, colour)
    _draw_left_out(axes, [curve for curve in sample.curves if curve.quantity in names])
    if len(groups) > 1:
        across, unit = f"shifted {across}", f"shifted {' (dots) and '.join(names.values())}, {unit}"
    axes.set(xlabel=across, ylabel=unit)


def _draw_error_bars(axes: Axes, sample: Sample, quantity: str, colour: str) -> None:
    for curve in sample.good():
        if curve.quantity == quantity and curve.error is not None:
            axes.errorbar(curve.x, curve.y, curve.error, linestyle="", color=colour, elinewidth=0.7)


def _draw_left_out(axes: Axes, curves: list[Curve]) -> None:
    """Mark the points that the fit did not use, as far as logarithmic axes can show them."""
    x, y = np.hstack([[curve.x[~curve.kept], curve.y[~curve.kept]] for curve in curves])
    shown = (x > 0) & (y > 0)
    if shown.any():
        axes.loglog(x[shown], y[shown], "x", color=figures.GREY, markersize=4, label="left out")


def _draw_by_temperature(
    axes: Axes, groups: dict[float, list[Curve]], names: dict[str, str]
) -> None:
    """Colour the points by temperature, with a legend for a few and a colour bar for many."""
    celsius, few = np.array([*groups]) - ZERO_CELSIUS, len(groups) <= figures.MOST_IN_A_LEGEND
    margin = 0.12 * np.ptp(celsius)
    scale = ScalarMappable(Normalize(celsius[0] - margin, celsius[-1] + margin), colormaps["turbo"])
    for (kelvin, curves), shade in zip(groups.items(), scale.to_rgba(celsius), strict=True):
        for quantity in names.keys() & {curve.quantity for curve in curves}:
            axes.loglog(
                *np.hstack([[c.x, c.y] for c in curves if c.quantity == quantity]),
                "s" if quantity == LOSS else "o",
                color=shade,
                markersize=4,
                fillstyle="none" if quantity == LOSS else "full",
                label=temperature_words(kelvin) if few and quantity != LOSS else None,
            )
    if not few:
        axes.figure.colorbar(scale, ax=axes, label="temperature, °C")


def _smooth_curves(curves: list[Curve]) -> list[Curve]:
    """Return a finely sampled curve for each way in which a quantity was measured.

    It spans the x of all curves that were measured in that way.
    """
    alike: dict[object, list[Curve]] = {}
    for curve in curves:
        key = curve.quantity, curve.geometry, bool(curve.corrected), curve.drive
        alike.setdefault(key, []).append(curve)
    return [
        replace(same[0], x=np.geomspace(min(c.x[0] for c in same), max(c.x[-1] for c in same), 150))
        for same in alike.values()
    ]
