"""onset.png: growth rates against the speed."""

from typing import Any

from matplotlib.figure import Figure

from rodclimb.cases.case import Case
from rodclimb.pictures import figures
from rodclimb.pictures.labels import fluid_label, with_rig

_MARKS = {"instability": "onset", "fold": "fold", "undecided": "undecided beyond"}


def png(case: Case, rows: list[dict[str, Any]], kind: str, speed: float | None) -> bytes:
    return figures.png(draw(case, rows, kind, speed))


def draw(case: Case, rows: list[dict[str, Any]], kind: str, speed: float | None) -> Figure:
    """Draw a curve for each wave number, and mark the `speed` at which the search ended."""
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    axes = figure.add_subplot(title=with_rig(fluid_label(case), case))
    for m in sorted({row["m"] for row in rows}):
        points = [(row["speed_rps"], row["growth_rate_per_s"]) for row in rows if row["m"] == m]
        axes.plot(*zip(*points, strict=True), "o-", markersize=3.5, label=f"m = {m}")
    axes.axhline(0, color=figures.GREY, linewidth=0.8)
    if speed is not None:
        axes.axvline(
            speed, color="black", linestyle="--", label=f"{_MARKS[kind]} {speed:.4g} rev/s"
        )
    axes.set(xlabel="speed, rev/s", ylabel="largest growth rate, 1/s", xlim=(0, 1.03 * case.speed))
    axes.legend(fontsize=8)
    return figure
