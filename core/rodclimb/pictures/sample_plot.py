"""rheometer.png: a rheometer's data, and the fitted liquid."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from rodclimb.aliases import Array
from rodclimb.lab.instruments.curves import Curve
from rodclimb.lab.instruments.quantities import LOSS, N1, STORAGE, VISCOSITY
from rodclimb.lab.instruments.sample import Sample
from rodclimb.parsing.temperatures import words
from rodclimb.pictures import figures

_PANELS = [
    ({STORAGE: "G′", LOSS: "G″"}, "angular frequency, rad/s", "Pa"),
    ({VISCOSITY: "viscosity"}, "shear rate, 1/s", "Pa s"),
    ({N1: "N1"}, "shear rate, 1/s", "Pa"),
]


def png(title: str, sample: Sample, model: Callable[[list[Curve]], list[Array]]) -> bytes:
    """`model` gives each curve's quantity at its x."""
    good, groups = sample.good(), sample.by_temperature()
    lines = _lines(good)
    fitted = list(zip(lines, model(lines), strict=True))
    present = {curve.quantity for curve in sample.curves if curve.kept.any()}
    panels = [panel for panel in _PANELS if present & panel[0].keys()]
    figure = Figure(figsize=(1 + 4.2 * len(panels), 4.2), layout="constrained")
    figure.suptitle(title, wrap=True)
    for axes, (names, across, unit) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        for (quantity, label), colour in zip(
            names.items(), (figures.BLUE, figures.RED), strict=False
        ):
            x, y = sample.points(quantity)
            if len(x) and len(groups) < 2:
                axes.loglog(x, y, "o", color=colour, markersize=4, label=label)
            for n, (kelvin, curves) in enumerate(groups.items() if len(groups) > 1 else ()):
                x, y = np.hstack(
                    [np.zeros((2, 0)), *([c.x, c.y] for c in curves if c.quantity == quantity)]
                )
                shade = colormaps["turbo"](0.1 + 0.8 * n / (len(groups) - 1))
                named = words(kelvin) if quantity != LOSS and len(x) else None
                axes.loglog(
                    x,
                    y,
                    "s" if quantity == LOSS else "o",
                    color=shade,
                    markersize=4,
                    fillstyle="none" if quantity == LOSS else "full",
                    label=named,
                )
            for line, y in (pair for pair in fitted if pair[0].quantity == quantity):
                axes.loglog(line.x, np.where(y > 0, y, np.nan), color=colour, linewidth=1)
            for c in (c for c in good if c.quantity == quantity and c.error is not None):
                axes.errorbar(c.x, c.y, c.error, linestyle="", color=colour, elinewidth=0.7)
        ours = [curve for curve in sample.curves if curve.quantity in names]
        x, y = np.hstack([[c.x[~c.kept], c.y[~c.kept]] for c in ours])
        if (shown := (x > 0) & (y > 0)).any():
            axes.loglog(x[shown], y[shown], "x", color=figures.GREY, markersize=4, label="left out")
        if len(groups) > 1:
            across, unit = (
                f"shifted {across}",
                f"shifted {' (dots) and '.join(names.values())}, {unit}",
            )
        axes.set(xlabel=across, ylabel=unit)
        axes.grid(alpha=0.3)
        axes.legend(title="points measured, lines fitted", title_fontsize=8, fontsize=8)
    return figures.png(figure)


def _lines(curves: list[Curve]) -> list[Curve]:
    """One for each way in which a quantity was measured, over all its points."""
    alike: dict[object, list[Curve]] = {}
    for curve in curves:
        alike.setdefault((curve.quantity, curve.geometry, bool(curve.corrected)), []).append(curve)
    return [
        replace(same[0], x=np.geomspace(min(c.x[0] for c in same), max(c.x[-1] for c in same), 50))
        for same in alike.values()
    ]
