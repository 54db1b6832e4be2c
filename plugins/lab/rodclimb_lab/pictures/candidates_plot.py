"""models.png: the probability of each model, and its estimates of Ψ2 and the climbing constant."""

from typing import Any

from matplotlib.figure import Figure

from rodclimb import figures

_PANELS = {"psi2": "Ψ2, Pa s²", "climbing_constant": "climbing constant, Pa s²"}


def png(summary: dict[str, Any]) -> bytes:
    return figures.png(draw(summary))


def draw(summary: dict[str, Any]) -> Figure:
    rows = summary["candidates"]
    figure = Figure(figsize=(10, 1.6 + 0.3 * len(rows)), layout="constrained")
    figure.suptitle(
        "Grey models are not plausible, and the band is the interval of the average.",
        fontsize=10,
    )
    probabilities, *panels = figure.subplots(1, 3, sharey=True)
    colours = [figures.BLUE if row["plausible"] else figures.GREY for row in rows]
    probabilities.barh(
        [row["model"] for row in rows], [row["probability"] for row in rows], color=colours
    )
    probabilities.set(xlabel="probability", xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5))
    for axes, (name, label) in zip(panels, _PANELS.items(), strict=True):
        key = f"{name}_Pa_s2"
        if None not in (interval := summary["intervals"][key]):
            axes.axvspan(*interval, color=figures.BLUE, alpha=0.12, linewidth=0)
        for n, (row, colour) in enumerate(zip(rows, colours, strict=True)):
            if row["intervals"] and None not in row["intervals"][key]:
                axes.plot(row["intervals"][key], [n, n], color=colour)
                axes.plot(row[key], n, "o", color=colour, markersize=4)
        axes.axvline(0, color="black", linewidth=0.5)
        axes.set(xlabel=f"{label}, 95 % interval")
    return figure
