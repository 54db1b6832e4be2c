"""sweep.png: curves if one quantity is varied, and heat maps with a zero contour for more."""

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
from rodclimb.pictures.labels import amount, cell, drive_label, heading, with_rig, words

_MOST_CURVES = 10
_MOST_PANELS = 12
_LONGEST_LABEL = 30
"""If a value has more characters, as an outline may, the values are labelled by number."""
_RIG_OPTIONS = {*CONDITIONS, "gap", *OUTLINES, *OUTLINES.values()}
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
    return figures.png(draw(case, axes, heights, profiles, ends, errors))


def draw(
    case: Case,
    axes: dict[str, list[Any]],
    heights: Array,
    profiles: Sequence[Profile | None],
    ends: Sequence[dict[str, Any]],
    errors: Array,
) -> Figure:
    """Draw a sweep. `errors` has the standard error of each height, or NaN where there is none."""
    varied = _varied_axes(axes)
    heights = heights.reshape([len(values) for values in varied.values()])
    label = "peak h / R" if case.pinned else "H / R"
    if len(varied) == 1:
        figure = _curves(varied, heights, profiles, [] if case.pinned else ends, label, errors)
    else:
        figure = _maps(varied, heights, label)
    figure.suptitle(_title(case, axes, varied))
    return figure


def _varied_axes(axes: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Return the axes that have several values, or else the first axis.

    The values of an axis that is not purely numeric are replaced by their labels.
    """
    names = [name for name, values in axes.items() if len(values) > 1] or list(axes)[:1]
    varied = {}
    for name in names:
        values = axes[name]
        if any(isinstance(value, str | bool) for value in values):
            values = [_value_label(value) for value in values]
            if max(map(len, values)) > _LONGEST_LABEL:
                values = [f"no. {n}" for n in range(1, len(values) + 1)]
        varied[name] = values
    return varied


def _title(case: Case, axes: dict[str, list[Any]], varied: dict[str, list[Any]]) -> str:
    """Describe what all cases of the sweep have in common."""
    parts = [] if "model" in varied else [case.model_name]
    parts += [
        f"{words(name, case)} = {amount(name, value, case)}"
        for name, value in case.parameters.items()
        if name not in map(_key, axes)
    ]
    if "speed" not in varied:
        parts.append(drive_label(case, [*map(_key, varied)]))
    title = ", ".join(parts)
    rig_varies = _RIG_OPTIONS & set(map(_key, varied))
    return title if rig_varies else with_rig(title, case)


def heat_map(
    axes: Axes, x: Sequence[Any], y: Sequence[Any], heights: Array, label: str = "H / R"
) -> None:
    """Draw heights of shape (x, y). Climbing is red and descent blue, each on its own scale."""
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
    if np.isnan(heights).any():
        label += " (grey: no solution)"
    bar = axes.figure.colorbar(mesh, ax=axes, label=label, format="%.2g")
    bar.set_ticks(list(np.unique([low, low / 2, 0, high / 2, high])))


def _key(name: str) -> str:
    return name.replace("-", "_")


def _value_label(value: Any) -> str:
    return cell(value) if isinstance(value, str | bool) else f"{value:.4g}"


def _curves(
    axes: dict[str, list[Any]],
    heights: Array,
    profiles: Sequence[Profile | None],
    ends: Sequence[dict[str, Any]],
    height_label: str,
    errors: Array,
) -> Figure:
    """Draw the height against the one varied quantity, beside the surface profiles."""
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
    _draw_profiles(surfaces, name, solved)
    return figure


def _draw_profiles(surfaces: Axes, name: str, solved: list[tuple[Any, Profile]]) -> None:
    """Draw an evenly spaced choice of the profiles, each labelled with its value of `name`."""
    chosen = np.linspace(0, len(solved) - 1, min(len(solved), _MOST_CURVES)).astype(int)
    shown = [solved[n] for n in np.unique(chosen)]
    for (value, profile), shade in zip(shown, np.linspace(0, 0.9, len(shown)), strict=True):
        surfaces.plot(*profile, color=colormaps["viridis"](shade), label=_value_label(value))
    if shown:
        surfaces.set_xlim(1, max(figures.visible_radius(profile) for _, profile in shown))
        surfaces.legend(title=heading(name), fontsize=8)
    surfaces.set(xlabel="r / R", ylabel="h / R")


def _maps(axes: dict[str, list[Any]], heights: Array, label: str) -> Figure:
    """Draw a heat map over the last two axes for each combination of the other axes' values."""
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
