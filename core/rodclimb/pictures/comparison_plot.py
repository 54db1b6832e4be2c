"""comparison.png: measurements, the model and the residuals."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rodclimb.aliases import Array
from rodclimb.cases.case import Case, tank_of
from rodclimb.geometry import meniscus
from rodclimb.lab.climbs.measurements import Measurement, Run
from rodclimb.pictures import figures
from rodclimb.pictures.labels import fluid_label, with_rig
from rodclimb.solution.fields import Fields

_MANY = 300
FROM_REST = " above the contact line at rest"


def png(
    case: Case,
    data: Sequence[Measurement],
    surfaces: dict[Run, Fields],
    residuals: Sequence[Array],
    shared: Sequence[Array],
    notes: Sequence[str] = (),
    failed: bool = False,
) -> bytes:
    """`shared` has, in columns, what each error that a file's rows share adds to its residuals."""
    kinds = sorted({item.is_profile for item in data}, reverse=True)
    for item in data:
        notes = [note.replace(item.name, Path(item.name).name).replace("$", "") for note in notes]
    lines = [line for note in notes for line in textwrap.wrap(note, 15 + 90 * len(kinds))]
    figure = Figure(figsize=(1 + 5.4 * len(kinds), 5.6 + 0.13 * len(lines)), layout="constrained")
    time = "" if case.modes else f", τ = {1e3 * case.relaxation_time:.4g} ms"
    figure.suptitle(with_rig("NO RESULT: " * failed + fluid_label(case) + time, case), wrap=True)
    if lines:
        figure.supxlabel("\n".join(lines), x=0.02, ha="left", fontsize=7.5)
    panels = figure.subplots(2, len(kinds), sharex="col", height_ratios=(5, 2), squeeze=False).T
    for index, (item, misfit, common) in enumerate(zip(data, residuals, shared, strict=True)):
        top, bottom = panels[kinds.index(item.is_profile)]
        x, few = item.r if item.is_profile else item.speed, len(item.h) < _MANY
        style = {
            "color": f"C{index}",
            "marker": "o" if few else ",",
            "markersize": 3.5,
            "linestyle": "",
        }
        top.plot(x, item.h, **style)
        bottom.errorbar(x, misfit, item.sigma if few else None, elinewidth=0.7, **style)
        if common.any():
            band = np.linalg.norm(common, axis=1)
            bottom.fill_between(x, -band, band, color=f"C{index}", alpha=0.15, linewidth=0)
            bottom.set_title("bars: own errors; bands: shared errors", fontsize=8)
        if item.is_profile:
            r, h = surfaces[abs(item.speed[0])].profile
            h = h - meniscus.height(tank_of(case)) if item.from_meniscus else h
            end = np.flatnonzero(r <= x.max())[-1] + 2
            curve, label = (r[:end], h[:end]), f"{item.speed[0]:.4g} rev/s"
        else:
            curve, label = (x, item.h - misfit), Path(item.name).name.replace("$", "")
        label += FROM_REST * (item.from_meniscus and not _all_from_rest(data, item.is_profile))
        if item.warmer is not None and np.ptp(item.warmer):  # They lie on no one line.
            top.plot(*curve, "_", color=f"C{index}", markersize=14, label=label)
            continue
        top.plot(*curve, color=f"C{index}" if few else "black", label=label)
    for (top, bottom), is_profile in zip(panels, kinds, strict=True):
        height = "h / R" if is_profile else "peak " * data[-1].at_peak + "H / R"
        top.set(ylabel=height + FROM_REST * _all_from_rest(data, is_profile))
        top.legend(title="points measured, lines computed", title_fontsize=8, fontsize=8)
        bottom.axhline(0, color=figures.GREY, linewidth=0.8)
        bottom.set(
            xlabel="r / R" if is_profile else "speed, rev/s", ylabel="(measured −\ncomputed) / R"
        )
    return figures.png(figure)


def _all_from_rest(data: Sequence[Measurement], is_profile: bool) -> bool:
    return all(item.from_meniscus for item in data if item.is_profile == is_profile)
