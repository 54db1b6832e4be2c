"""comparison.png: measurements, the model and the residuals."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rodclimb import Case, Preview, SteadyState, figures
from rodclimb.aliases import Array
from rodclimb.labels import fluid_label, with_rig
from rodclimb_lab.climbs.measurements import Measurement, Run

MANY_POINTS = 300
"""A data set with at least this many points is drawn with small markers and no error bars."""
FROM_REST = " above the contact line at rest"


def png(
    case: Case,
    data: Sequence[Measurement],
    surfaces: dict[Run, SteadyState],
    residuals: Sequence[Array],
    shared: Sequence[Array],
    notes: Sequence[str] = (),
    failed: bool = False,
) -> bytes:
    """Draw one column of panels for the surface profiles and one for the heights.

    `residuals` and `shared` have an array for each data set. A column of `shared` is the effect on
    the residuals of one error that all rows of the file have in common.
    """
    kinds = sorted({item.is_profile for item in data}, reverse=True)
    lines = footnote_lines(notes, data, 15 + 90 * len(kinds))
    figure = Figure(figsize=(1 + 5.4 * len(kinds), 5.6 + 0.13 * len(lines)), layout="constrained")
    figure.suptitle(_title(case, failed), wrap=True)
    if lines:
        figure.supxlabel("\n".join(lines), x=0.02, ha="left", fontsize=7.5)
    panels = figure.subplots(2, len(kinds), sharex="col", height_ratios=(5, 2), squeeze=False).T
    for index, (item, residual, common) in enumerate(zip(data, residuals, shared, strict=True)):
        top, bottom = panels[kinds.index(item.is_profile)]
        colour = f"C{index}"
        _draw_measured(top, bottom, item, residual, common, colour)
        if item.is_profile:
            curve, label = _computed_profile(case, item, surfaces), f"{item.speed[0]:.4g} rev/s"
        else:
            curve, label = (item.speed, item.h - residual), Path(item.name).name.replace("$", "")
        if item.from_meniscus and not _all_from_rest(data, item.is_profile):
            label += FROM_REST
        _draw_computed(top, item, curve, label, colour)
    for (top, bottom), is_profile in zip(panels, kinds, strict=True):
        _label_panels(top, bottom, data, is_profile)
    return figures.png(figure)


def footnote_lines(notes: Sequence[str], data: Sequence[Measurement], width: int) -> list[str]:
    """Wrap the notes, and name the data's files in them without their folders.

    Dollar signs are dropped, because matplotlib would read them as the start of a formula.
    """
    for item in data:
        notes = [note.replace(item.name, Path(item.name).name).replace("$", "") for note in notes]
    return [line for note in notes for line in textwrap.wrap(note, width)]


def _title(case: Case, failed: bool) -> str:
    title = fluid_label(case)
    if not case.modes:
        title += f", τ = {1e3 * case.relaxation_time:.4g} ms"
    return with_rig(f"NO RESULT: {title}" if failed else title, case)


def _draw_measured(
    top: Axes, bottom: Axes, item: Measurement, residual: Array, shared: Array, colour: str
) -> None:
    """Draw the measured heights in the top panel, and the residuals with their errors below."""
    x = item.r if item.is_profile else item.speed
    few = len(item.h) < MANY_POINTS
    style: dict[str, Any] = {
        "color": colour,
        "marker": "o" if few else ",",
        "markersize": 3.5,
        "linestyle": "",
    }
    top.plot(x, item.h, **style)
    bottom.errorbar(x, residual, item.sigma if few else None, elinewidth=0.7, **style)
    if shared.any():
        band = np.linalg.norm(shared, axis=1)
        bottom.fill_between(x, -band, band, color=colour, alpha=0.15, linewidth=0)
        bottom.set_title("bars: own errors; bands: shared errors", fontsize=8)


def _computed_profile(
    case: Case, item: Measurement, surfaces: dict[Run, SteadyState]
) -> tuple[Array, Array]:
    """Return the computed surface up to the last measured radius, from the measured datum."""
    r, h = surfaces[abs(item.speed[0])].profile
    if item.from_meniscus:
        h = h - Preview(case).height_at_rest
    end = np.flatnonzero(r <= item.r.max())[-1] + 2
    return r[:end], h[:end]


def _draw_computed(
    axes: Axes, item: Measurement, curve: tuple[Array, Array], label: str, colour: str
) -> None:
    if item.warmer is not None and np.ptp(item.warmer):
        # Heights at different temperatures do not lie on one curve, so each gets a dash.
        axes.plot(*curve, "_", color=colour, markersize=14, label=label)
    else:
        axes.plot(*curve, color=colour if len(item.h) < MANY_POINTS else "black", label=label)


def _label_panels(top: Axes, bottom: Axes, data: Sequence[Measurement], is_profile: bool) -> None:
    if is_profile:
        across, height = "r / R", "h / R"
    else:
        across, height = "speed, rev/s", "peak H / R" if data[-1].at_peak else "H / R"
    if _all_from_rest(data, is_profile):
        height += FROM_REST
    top.set(ylabel=height)
    top.legend(title="points measured, lines computed", title_fontsize=8, fontsize=8)
    bottom.axhline(0, color=figures.GREY, linewidth=0.8)
    bottom.set(xlabel=across, ylabel="(measured −\ncomputed) / R")


def _all_from_rest(data: Sequence[Measurement], is_profile: bool) -> bool:
    """Return whether all data sets of this kind are measured from the contact line at rest."""
    return all(item.from_meniscus for item in data if item.is_profile == is_profile)
