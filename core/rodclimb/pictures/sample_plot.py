"""rheometer.png: a rheometer's data, and the fitted liquid."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from rodclimb.aliases import Array
from rodclimb.lab.instruments.curves import Curve
from rodclimb.lab.instruments.quantities import LOSS, N1, STORAGE, VISCOSITY
from rodclimb.lab.instruments.sample import Sample
from rodclimb.parsing.temperatures import ZERO_CELSIUS, words
from rodclimb.pictures import figures, transient_plot

_PANELS = [
    ({STORAGE: "G′", LOSS: "G″"}, "angular frequency, rad/s", "Pa"),
    ({VISCOSITY: "viscosity"}, "shear rate, 1/s", "Pa s"),
    ({N1: "N1"}, "shear rate, 1/s", "Pa"),
]
_COLUMNS = 3

Fitted = list[tuple[Curve, Array]]


def png(title: str, sample: Sample, model: Callable[[list[Curve]], list[Array]]) -> bytes:
    """`model` gives each curve's quantity at its x."""
    lines = _lines(sample.good())
    fitted = list(zip(lines, model(lines), strict=True))
    present = {curve.quantity for curve in lines}
    steady = [panel for panel in _PANELS if present & panel[0].keys()]
    timed = [quantity for quantity in transient_plot.PANELS if quantity in present]
    count = len(steady) + len(timed)
    rows = -(-count // _COLUMNS)
    columns = -(-count // rows)
    figure = Figure(figsize=(1 + 4.2 * columns, 0.3 + 3.9 * rows), layout="constrained")
    figure.suptitle(title, wrap=True)
    each = [figure.add_subplot(rows, columns, n + 1) for n in range(count)]
    for axes, panel in zip(each, steady, strict=False):
        _steady(axes, sample.steady(), fitted, *panel)
    for axes, quantity in zip(each[len(steady) :], timed, strict=True):
        transient_plot.draw(axes, quantity, sample, fitted)
    for axes in each:
        axes.grid(alpha=0.3)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(title="points measured, lines fitted", title_fontsize=8, fontsize=8)
    return figures.png(figure)


def _steady(
    axes: Axes, sample: Sample, fitted: Fitted, names: dict[str, str], across: str, unit: str
) -> None:
    groups = sample.by_temperature()
    if len(groups) > 1:
        _by_temperature(axes, groups, names)
    for (quantity, label), colour in zip(names.items(), (figures.BLUE, figures.RED), strict=False):
        x, y = sample.points(quantity)
        if len(x) and len(groups) < 2:
            axes.loglog(x, y, "o", color=colour, markersize=4, label=label)
        for line, y in (pair for pair in fitted if pair[0].quantity == quantity):
            axes.loglog(line.x, np.where(y > 0, y, np.nan), color=colour, linewidth=1)
        for c in (c for c in sample.good() if c.quantity == quantity and c.error is not None):
            axes.errorbar(c.x, c.y, c.error, linestyle="", color=colour, elinewidth=0.7)
    ours = [curve for curve in sample.curves if curve.quantity in names]
    x, y = np.hstack([[c.x[~c.kept], c.y[~c.kept]] for c in ours])
    if (shown := (x > 0) & (y > 0)).any():
        axes.loglog(x[shown], y[shown], "x", color=figures.GREY, markersize=4, label="left out")
    if len(groups) > 1:
        across, unit = f"shifted {across}", f"shifted {' (dots) and '.join(names.values())}, {unit}"
    axes.set(xlabel=across, ylabel=unit)


def _by_temperature(axes: Axes, groups: dict[float, list[Curve]], names: dict[str, str]) -> None:
    """A few are named in the legend, and more get a colour bar."""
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
                label=words(kelvin) if few and quantity != LOSS else None,
            )
    if not few:
        axes.figure.colorbar(scale, ax=axes, label="temperature, °C")


def _lines(curves: list[Curve]) -> list[Curve]:
    """One for each way in which a quantity was measured, over all its points."""
    alike: dict[object, list[Curve]] = {}
    for curve in curves:
        key = curve.quantity, curve.geometry, bool(curve.corrected), curve.drive
        alike.setdefault(key, []).append(curve)
    return [
        replace(same[0], x=np.geomspace(min(c.x[0] for c in same), max(c.x[-1] for c in same), 150))
        for same in alike.values()
    ]
