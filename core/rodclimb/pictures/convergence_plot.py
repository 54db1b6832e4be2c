"""convergence.png: the error of the surface as the mesh is refined and the degree is raised."""

from typing import Any

from matplotlib.figure import Figure

from rodclimb.cases.case import Case
from rodclimb.pictures import figures
from rodclimb.pictures.labels import case_label


def png(case: Case, rows: list[dict[str, Any]]) -> bytes:
    return figures.png(draw(case, rows))


def draw(case: Case, rows: list[dict[str, Any]]) -> Figure:
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    axes = figure.add_subplot(
        xscale="log", xlabel="unknowns", ylabel="L² error of h / R", title=case_label(case)
    )
    for series, colour in [("mesh", figures.BLUE), ("degree", figures.RED)]:
        chosen = [row for row in rows if row["series"] == series]
        points = [(row["dofs"], row["l2_error"]) for row in chosen]
        label = (
            f"mesh refined at degree {chosen[0]['degree']}"
            if series == "mesh"
            else f"degree raised at level {chosen[0]['refine']}"
        )
        axes.plot(*zip(*points, strict=True), "o-", color=colour, label=label)
        for row, point in zip(chosen, points, strict=True):
            if series == "degree":
                axes.annotate(
                    f"p = {row['degree']}",
                    point,
                    (-8, -12),
                    textcoords="offset points",
                    color=colour,
                    ha="right",
                )
            elif row["order"] is not None:
                axes.annotate(
                    f"order {row['order']:.1f}",
                    point,
                    (6, 4),
                    textcoords="offset points",
                    color=colour,
                )
    if all(row["l2_error"] for row in rows):
        axes.set_yscale("log")
    axes.margins(0.18)
    axes.grid(alpha=0.3, which="both")
    axes.legend()
    return figure
