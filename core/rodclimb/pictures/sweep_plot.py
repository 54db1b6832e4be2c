"""sweep.png: curves for one dimension, and heat maps with the zero contour for more."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, colors
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.cases.options import CONDITIONS, OUTLINES
from rodclimb.geometry.surface import Profile
from rodclimb.pictures import figures
from rodclimb.pictures.labels import amount, cell, heading, with_rig, words

_MOST_CURVES = 10
_MOST_PANELS = 12
_LONGEST_WORD = 30
"""Values with more letters, such as outlines, are numbered."""
_RIG = {*CONDITIONS, "gap", *OUTLINES, *OUTLINES.values()}
_CAUSES = {
    "fold": "fold",
    "contact": "contact",
    "banding": "shear banding",
    "indefinite": "B indefinite",
    "resolution": "resolution lost",
}


def png(
    case: Case,
    axes: dict[str, list[Any]],
    heights: Array,
    profiles: Sequence[Profile | None],
    ends: Sequence[dict[str, Any]],
    errors: Array,
) -> bytes:
    """`errors` are the heights' from the liquid's data, or NaN."""
    varied = {name: values for name, values in axes.items() if len(values) > 1} or dict(
        [*axes.items()][:1]
    )
    for name, values in varied.items():
        if any(isinstance(value, str | bool) for value in values):
            long = any(len(_word(value)) > _LONGEST_WORD for value in values)
            varied[name] = [f"no. {n}" if long else _word(x) for n, x in enumerate(values, 1)]
    heights = heights.reshape([len(values) for values in varied.values()])
    label = "peak h / R" if case.pinned else "H / R"
    figure = (
        _curves(varied, heights, profiles, [] if case.pinned else ends, label, errors)
        if len(varied) == 1
        else _maps(varied, heights, label)
    )
    fixed = [
        f"{words(name, case)} = {amount(name, value, case)}"
        for name, value in case.parameters.items()
        if name not in map(_key, axes)
    ]
    names = [] if "model" in varied else [case.model_name]
    speed = [] if "speed" in varied else [f"{case.speed:.4g} rev/s"]
    title = ", ".join([*names, *fixed, *speed])
    rig_varies = _RIG & set(map(_key, varied))
    figure.suptitle(title if rig_varies else with_rig(title, case))
    return figures.png(figure)


def heat_map(
    axes: Axes, x: Sequence[Any], y: Sequence[Any], heights: Array, label: str = "H / R"
) -> None:
    """Heights of shape (x, y). Climbing is red and descent blue, each on its own scale."""
    low, high = np.nanmin(heights, initial=0), np.nanmax(heights, initial=0)
    reach = max(high, -low) or 1
    norm = colors.TwoSlopeNorm(0, low or -reach, high or reach)
    places = []
    for axis, values in [(axes.xaxis, x), (axes.yaxis, y)]:
        named = isinstance(values[0], str)
        places.append(np.arange(len(values)) if named else np.array(values))
        if named:
            axis.set_ticks(places[-1], values)
    across, up = map(np.argsort, places)
    grid = places[0][across], places[1][up], heights[across][:, up].T
    mesh = axes.pcolormesh(*grid, cmap=colormaps["RdBu_r"].with_extremes(bad="#777777"), norm=norm)
    if low < 0 < high and not isinstance(x[0], str) and not isinstance(y[0], str):
        axes.contour(*grid, [0], colors="black", linewidths=1.2)
    label += " (grey: no solution)" if np.isnan(heights).any() else ""
    bar = axes.figure.colorbar(mesh, ax=axes, label=label, format="%.2g")
    bar.set_ticks(list(np.unique([low, low / 2, 0, high / 2, high])))


def _key(name: str) -> str:
    return name.replace("-", "_")


def _word(value: Any) -> str:
    return cell(value) if isinstance(value, str | bool) else f"{value:.4g}"


def _curves(
    axes: dict[str, list[Any]],
    heights: Array,
    profiles: Sequence[Profile | None],
    ends: Sequence[dict[str, Any]],
    height_label: str,
    errors: Array,
) -> Figure:
    ((name, values),) = axes.items()
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    curve, surfaces = figure.subplots(1, 2)
    order = np.arange(len(values)) if isinstance(values[0], str) else np.argsort(values)
    x, y = np.array(values)[order], heights[order]
    curve.plot(x, y, "o" if isinstance(values[0], str) else "o-", color="black", markersize=4)
    if np.isfinite(errors).any():
        reach, label = 2 * errors[order], "± 2 standard errors"
        curve.errorbar(x, y, reach, linestyle="", color=figures.BLUE, capsize=2, label=label)
        if not isinstance(values[0], str):
            curve.fill_between(x, y - reach, y + reach, color=figures.BLUE, alpha=0.15, linewidth=0)
        curve.legend()
    for end in ends:
        curve.plot(*np.transpose(end["branch"]), color=figures.BLUE, linewidth=1)
        label = f"{_CAUSES[end['cause']]} at {end['value']:.4g}"
        curve.plot(
            end["value"], end["end_height"], "D", color=figures.BLUE, markersize=5, label=label
        )
    if np.isnan(y).any():
        failed = x[np.isnan(y)]
        along = curve.get_xaxis_transform()
        curve.plot(
            failed,
            [0.03] * len(failed),
            "x",
            color=figures.RED,
            transform=along,
            label="no solution",
        )
        curve.legend()
    curve.set(xlabel=heading(name), ylabel=height_label)
    solved = [(values[index], profile) for index in order if (profile := profiles[index])]
    shown = [
        solved[n]
        for n in np.unique(
            np.linspace(0, len(solved) - 1, min(len(solved), _MOST_CURVES)).astype(int)
        )
    ]
    for (value, profile), shade in zip(shown, np.linspace(0, 0.9, len(shown)), strict=True):
        surfaces.plot(*profile, color=colormaps["viridis"](shade), label=_word(value))
    if shown:
        surfaces.set_xlim(1, max(figures.visible_radius(profile) for _, profile in shown))
        surfaces.legend(title=heading(name), fontsize=8)
    surfaces.set(xlabel="r / R", ylabel="h / R")
    return figure


def _maps(axes: dict[str, list[Any]], heights: Array, label: str) -> Figure:
    *outer, x, y = axes
    layers = list(itertools.product(*(axes[name] for name in outer)))
    count = min(len(layers), _MOST_PANELS)
    columns = min(count, 3)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(2 + 4 * columns, 1 + 3.4 * rows), layout="constrained")
    for panel, layer in enumerate(np.linspace(0, len(layers) - 1, count).astype(int)):
        plot = figure.add_subplot(rows, columns, panel + 1)
        heat_map(plot, axes[x], axes[y], heights.reshape(-1, *heights.shape[-2:])[layer], label)
        title = ", ".join(
            f"{words(name)} = {amount(name, value)}"
            for name, value in zip(outer, layers[layer], strict=True)
        )
        plot.set(xlabel=heading(x), ylabel=heading(y), title=title)
    return figure
