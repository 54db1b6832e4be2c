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
    band: Array,
    torques: tuple[Array, Array] | None,
    notes: Sequence[str],
) -> bytes:
    """Draw the rod's speed, the climb, its residuals and any torques against time.

    `band` is the error that the frames have in common. `torques` are the measured and the computed.
    """
    item, few = film.heights, len(film.times) < MANY_POINTS
    lines = footnote_lines(notes, [item], 120)
    figure = Figure(
        figsize=(7.4, (7.8 if torques else 6.2) + 0.13 * len(lines)), layout="constrained"
    )
    figure.suptitle(with_rig(fluid_label(case), case), wrap=True)
    if lines:
        figure.supxlabel("\n".join(lines), x=0.02, ha="left", fontsize=7.5)
    ratios = (1, 5, 2, 3) if torques else (1, 5, 2)
    drive, top, bottom, *_ = panels = figure.subplots(
        len(ratios), sharex=True, height_ratios=ratios
    )
    table = film.drive.table(max(film.times[-1], film.torque_times.max(initial=-np.inf)))
    drive.plot(table["time"] + film.drive.start, table["speed"], color="black")
    drive.set(ylabel="speed,\nrev/s")
    drive.margins(y=0.2)
    style = {"color": figures.BLUE, "marker": "o", "markersize": 3 if few else 1, "linestyle": ""}
    top.plot(film.times, item.h, label="measured", **style)
    top.plot(*curve, color=figures.RED, label="computed")
    top.set(ylabel=f"H / R{FROM_REST}" if item.from_meniscus else "H / R")
    top.legend(fontsize=8)
    errors = item.sigma if few else None
    bottom.errorbar(film.times, residuals, errors, elinewidth=0.7, **style)
    if band.any():
        bottom.fill_between(film.times, -band, band, color=figures.BLUE, alpha=0.15, linewidth=0)
        bars = "" if errors is None else "bars: own errors; "
        bottom.set_title(f"{bars}band: shared errors", size=8)
    bottom.axhline(0, color=figures.GREY, linewidth=0.8)
    bottom.set(ylabel="(measured −\ncomputed) / R")
    if torques:
        panels[-1].plot(film.torque_times, 1e3 * torques[0], **style)
        panels[-1].plot(film.torque_times, 1e3 * torques[1], color=figures.RED)
        panels[-1].set(ylabel="torque, mN m")
    panels[-1].set(xlabel="time, s")
    for axes in panels:
        for start, _ in film.drive.steps:
            axes.axvline(start, color=figures.GREY, linewidth=0.5, zorder=0)
    return figures.png(figure)
