"""plan.png: the expected climbs, and the expected error budget of Ψ2."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rodclimb import figures
from rodclimb.aliases import Array
from rodclimb_lab.inference.sources import source_words

_MOST_SOURCES = 7
"""The bar chart shows this many of the largest sources of error."""


def png(summary: Mapping[str, Any], curves: Mapping[str, tuple[Array, Array]]) -> bytes:
    """Draw a plan. `curves` has the speeds and the climbs of each rig, the chosen rig first."""
    figure = Figure(figsize=(9.5, 4.1), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    _draw_climbs(left, summary, curves)
    _draw_budget(right, summary)
    title = summary["model"]
    if not summary["measurable"]:
        title += ": Ψ2 cannot be measured with this rig"
    figure.suptitle(title)
    return figures.png(figure)


def _draw_climbs(
    axes: Axes, summary: Mapping[str, Any], curves: Mapping[str, tuple[Array, Array]]
) -> None:
    resolution = 1e3 * summary["resolution_m"]
    for n, (name, (speeds, climbs)) in enumerate(curves.items()):
        if n == 0:
            label = f"{name} (chosen)" if len(curves) > 1 else name
            axes.plot(60 * speeds, 1e3 * climbs, label=label, color="black")
        else:
            axes.plot(60 * speeds, 1e3 * climbs, label=name, linewidth=0.9, linestyle="--")
    planned = 60 * np.array(summary["speeds_rps"]), 1e3 * np.array(summary["climbs_m"])
    axes.errorbar(
        *planned, resolution, fmt="o", color=figures.RED, capsize=3, label="to be measured"
    )
    axes.axhspan(
        -resolution, resolution, color=figures.GREY, alpha=0.3, linewidth=0, label="resolution"
    )
    axes.set(xscale="log", xlabel="speed, rpm", ylabel="climb above the line at rest, mm")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(_minor_tick_label)
    axes.grid(alpha=0.3, which="both")
    axes.legend(fontsize=8)


def _minor_tick_label(value: float, _position: float) -> str:
    """Label the minor ticks of a logarithmic axis at 2 and 5 times a power of ten."""
    return f"{value:g}" if f"{value:e}"[0] in "25" else ""


def _draw_budget(axes: Axes, summary: Mapping[str, Any]) -> None:
    parts = dict(list(summary["budget"]["psi2_Pa_s2"].items())[:_MOST_SOURCES])
    total = summary["expected_standard_errors"]["psi2_Pa_s2"]
    names = [source_words(name) for name in parts]
    axes.barh(
        ["all", *names], [total, *parts.values()], color=[figures.RED, *[figures.BLUE] * len(parts)]
    )
    axes.invert_yaxis()
    axes.ticklabel_format(axis="x", scilimits=(-2, 3))
    axes.locator_params(axis="x", nbins=5)
    axes.set(xlabel="expected standard error of Ψ2, Pa s²", title="if the model holds")
