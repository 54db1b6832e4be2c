"""comparison.png of a history: the measured and the computed climb in time, and the residuals."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rodclimb.aliases import Array
from rodclimb.cases.case import Case
from rodclimb.lab.climbs.film import Film
from rodclimb.pictures import figures
from rodclimb.pictures.comparison_plot import FROM_REST
from rodclimb.pictures.labels import fluid_label, with_rig

_MANY = 300


def png(
    case: Case,
    film: Film,
    curve: tuple[Array, Array],
    residuals: Array,
    shared: Array,
    notes: Sequence[str],
) -> bytes:
    """`shared` has, in columns, what each error that the frames share adds to the residuals."""
    item, few = film.heights, len(film.times) < _MANY
    notes = [note.replace(item.name, Path(item.name).name).replace("$", "") for note in notes]
    lines = [line for note in notes for line in textwrap.wrap(note, 120)]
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
    top.set(ylabel="H / R" + FROM_REST * item.from_meniscus)
    top.legend(fontsize=8)
    own = item.sigma if few else None
    bottom.errorbar(film.times, residuals, own, elinewidth=0.7, **style)
    if shared.any():
        band = np.linalg.norm(shared, axis=1)
        bottom.fill_between(film.times, -band, band, color=figures.BLUE, alpha=0.15, linewidth=0)
        bottom.set_title("bars: own errors; " * (own is not None) + "band: shared errors", size=8)
    bottom.axhline(0, color=figures.GREY, linewidth=0.8)
    bottom.set(xlabel="time, s", ylabel="(measured −\ncomputed) / R")
    for axes in (drive, top, bottom):
        for start in film.starts:
            axes.axvline(start, color=figures.GREY, linewidth=0.5, zorder=0)
    return figures.png(figure)
