"""rheometer.png for a model without modes: the flow curve as a stress, and the modulus."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rodclimb import figures
from rodclimb.aliases import Array
from rodclimb_lab.instruments.curves import AMPLITUDE_SWEEP, Curve
from rodclimb_lab.instruments.quantities import STORAGE, VISCOSITY
from rodclimb_lab.instruments.sample import Sample


def png(
    title: str,
    sample: Sample,
    model: Callable[[list[Curve]], list[Array]],
    modulus: tuple[float, float] | None,
) -> bytes:
    """`model` computes the viscosities of curves. `modulus` is G with its relative error."""
    figure = Figure(figsize=(9.4 if modulus else 5.6, 4.2), layout="constrained")
    figure.suptitle(title, wrap=True)
    _draw_flow_curve(figure.add_subplot(1, 2 if modulus else 1, 1), sample, model)
    if modulus:
        _draw_modulus(figure.add_subplot(1, 2, 2), sample, modulus[0])
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8)
    return figures.png(figure)


def _draw_flow_curve(
    axes: Axes, sample: Sample, model: Callable[[list[Curve]], list[Array]]
) -> None:
    rates, viscosities = sample.points(VISCOSITY)
    axes.loglog(rates, rates * viscosities, "o", color=figures.BLUE, markersize=4, label="measured")
    flows = [curve for curve in sample.curves if curve.quantity == VISCOSITY]
    x, y = np.hstack([[curve.x[~curve.kept], curve.y[~curve.kept]] for curve in flows])
    if (shown := (x > 0) & (y > 0)).any():
        axes.loglog(x[shown], (x * y)[shown], "x", color=figures.GREY, label="left out")
    smooth = replace(flows[0], x=np.geomspace(min([rates[0], *x[shown]]), rates[-1], 100))
    axes.loglog(smooth.x, smooth.x * model([smooth])[0], color=figures.RED, label="fitted")
    axes.set(xlabel="shear rate, 1/s", ylabel="shear stress, Pa")


def _draw_modulus(axes: Axes, sample: Sample, modulus: float) -> None:
    (x, y), across = sample.points(AMPLITUDE_SWEEP), "amplitude, in the file's unit"
    if not len(x):
        (x, y), across = sample.points(STORAGE), "angular frequency, rad/s"
    axes.loglog(x, y, "o", color=figures.BLUE, markersize=4, label="measured")
    axes.axhline(modulus, color=figures.RED, label="the model's modulus")
    axes.set(xlabel=across, ylabel="G′, Pa")
