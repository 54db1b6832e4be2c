"""plan.png: the expected climbs, and what the error of Ψ2 will come from."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rodclimb.aliases import Array
from rodclimb.pictures import figures
from rodclimb.pictures.labels import source_words


def png(summary: Mapping[str, Any], curves: Mapping[str, tuple[Array, Array]]) -> bytes:
    """The first of the `curves` is the chosen rig's."""
    figure = Figure(figsize=(9.5, 4.1), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    resolution = 1e3 * summary["resolution_m"]
    for n, (name, (speeds, climbs)) in enumerate(curves.items()):
        style: dict[str, Any] = {"linewidth": 0.9, "linestyle": "--"} if n else {"color": "black"}
        left.plot(
            60 * speeds,
            1e3 * climbs,
            label=name + " (chosen)" * (not n and len(curves) > 1),
            **style,
        )
    planned = 60 * np.array(summary["speeds_rps"]), 1e3 * np.array(summary["climbs_m"])
    left.errorbar(
        *planned, resolution, fmt="o", color=figures.RED, capsize=3, label="to be measured"
    )
    left.axhspan(
        -resolution, resolution, color=figures.GREY, alpha=0.3, linewidth=0, label="resolution"
    )
    left.set(xscale="log", xlabel="speed, rpm", ylabel="climb above the line at rest, mm")
    left.xaxis.set_major_formatter("{x:g}")
    left.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" * (f"{x:e}"[0] in "25"))
    left.grid(alpha=0.3, which="both")
    left.legend(fontsize=8)
    parts = dict(list(summary["budget"]["psi2_Pa_s2"].items())[:7])
    total = summary["expected_standard_errors"]["psi2_Pa_s2"]
    names = [source_words(name) for name in parts]
    right.barh(
        ["all", *names], [total, *parts.values()], color=[figures.RED, *[figures.BLUE] * len(parts)]
    )
    right.invert_yaxis()
    right.ticklabel_format(axis="x", scilimits=(-2, 3))
    right.locator_params(axis="x", nbins=5)
    right.set(xlabel="expected standard error of Ψ2, Pa s²", title="if the law holds")
    figure.suptitle(
        summary["model"] + ": Ψ2 cannot be measured with this rig" * (not summary["measurable"])
    )
    return figures.png(figure)
