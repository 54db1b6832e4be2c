"""comparison.png of a history: the measured and the computed climb in time, and the residuals."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from rodclimb import Case, figures
from rodclimb.aliases import Array
from rodclimb.labels import fluid_label, with_rig
from rodclimb_lab.climbs.film import Film
from rodclimb_lab.pictures.comparison_plot import FROM_REST, MANY_POINTS, footnote_lines


def png(
    case: Case,
    film: Film,
    curve: tuple[Array, Array],
    residuals: Array,
    shared: Array,
    notes: Sequence[str],
) -> bytes:
    """Draw the rod's speed, the climb and the residuals against time.

    A column of `shared` is the effect on the residuals of one error that all frames have in common.
    """
    item, few = film.heights, len(film.times) < MANY_POINTS
    lines = footnote_lines(notes, [item], 120)
    figure = Figure(figsize=(7.4, 6.2 + 0.13 * len(lines)), layout="constrained")
    figure.suptitle(with_rig(fluid_label(case), case), wrap=True)
    if lines:
        figure.supxlabel("\n".join(lines), x=0.02, ha="left", fontsize=7.5)
    drive, top, bottom = figure.subplots(3, sharex=True, height_ratios=(1, 5, 2))
    edges = np.append(film.starts, max(film.starts[-1], film.times[-1]))
    drive.stairs(film.speeds, edges, color="black", baseline=None)
    drive.set(ylabel="set speed,\nrev/s")
    drive.margins(y=0.2)
    style = {"color": figures.BLUE, "marker": "o", "markersize": 3 if few else 1, "linestyle": ""}
    top.plot(film.times, item.h, label="measured", **style)
    top.plot(*curve, color=figures.RED, label="computed")
    top.set(ylabel=f"H / R{FROM_REST}" if item.from_meniscus else "H / R")
    top.legend(fontsize=8)
    errors = item.sigma if few else None
    bottom.errorbar(film.times, residuals, errors, elinewidth=0.7, **style)
    if shared.any():
        band = np.linalg.norm(shared, axis=1)
        bottom.fill_between(film.times, -band, band, color=figures.BLUE, alpha=0.15, linewidth=0)
        bars = "" if errors is None else "bars: own errors; "
        bottom.set_title(f"{bars}band: shared errors", size=8)
    bottom.axhline(0, color=figures.GREY, linewidth=0.8)
    bottom.set(xlabel="time, s", ylabel="(measured −\ncomputed) / R")
    for axes in (drive, top, bottom):
        for start in film.starts:
            axes.axvline(start, color=figures.GREY, linewidth=0.5, zorder=0)
    return figures.png(figure)
