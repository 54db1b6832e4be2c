"""The studies that compare surfaces: speeds, slip parameter and experiments."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rodclimb.output import figures
from rodclimb.studies.paper import published
from rodclimb.studies.paper.context import Context, Outcome
from rodclimb.studies.paper.published import HEIGHTS, MODEL_I, MODEL_II, OLDROYD_B
from rodclimb.surface import Profile

_STYLES = {"the paper": (0, (4, 3)), "Figueiredo 2016": ":", "Luo 1999": "-."}
_NAMES = {MODEL_I: "Model I", MODEL_II: "Model II"}
_SPEEDS = (1.7, 2.1, 2.6, 2.9)


@dataclass(frozen=True)
class _Surface:
    model: str
    a: float
    speed: float
    row: dict[str, Any]
    profile: Profile | None


def speeds(context: Context) -> Outcome:
    surfaces = _solve(
        context, "speeds", OLDROYD_B, 1.0, speed=[s for m, _, s in HEIGHTS if m == OLDROYD_B]
    )
    figure = Figure(figsize=(7, 5), layout="constrained")
    _draw(
        figure.add_subplot(title="Oldroyd-B"),
        context,
        surfaces,
        [f"{s.speed} rev/s" for s in surfaces],
    )
    return _outcome("Oldroyd-B at eight speeds.", surfaces, figure)


def slip_parameter(context: Context) -> Outcome:
    figure, surfaces = Figure(figsize=(10, 7.5), layout="constrained"), []
    for panels, model in zip(figure.subplots(2, 2).T, _NAMES, strict=True):
        line = _solve(
            context, f"slip-{model}", model, 1.0, a=[round(1 - 0.2 * n, 1) for n in range(11)]
        )
        for axes, part in zip(panels, (line[:6], line[5:]), strict=True):
            axes.set_title(f"{_NAMES[model]}, 1 rev/s")
            _draw(axes, context, part, [f"a = {s.a:g}" for s in part])
        surfaces += line
    return _outcome("Models I and II at 1 rev/s.", surfaces, figure)


def experiments(context: Context) -> Outcome:
    surfaces = []
    for model, a in dict.fromkeys((m, a) for m, a, speed in HEIGHTS if m in _NAMES and speed > 1):
        wanted = [speed for speed in _SPEEDS if (model, a, speed) in HEIGHTS]
        surfaces += _solve(context, f"experiments-{model}-{a}", model, a, speed=wanted)
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    for axes, speed in zip(figure.subplots(2, 2).flat, _SPEEDS, strict=True):
        measured = context.data.measured(speed)
        if measured:
            axes.plot(*measured, "o", color="black", markersize=3.5, label="measured", zorder=5)
        part = [s for s in surfaces if s.speed == speed]
        axes.set_title(f"{speed} rev/s")
        _draw(axes, context, part, [f"{_NAMES[s.model]}, a = {s.a:g}" for s in part], 2.5)
    text = "Measured by Beavers and Joseph (1975); 1.7 rev/s is from Debbaut and Hocq (1992)."
    return _outcome(text, surfaces, figure)


def _solve(
    context: Context, name: str, model: str, slip: float, **vary: list[float]
) -> list[_Surface]:
    case = published.case(model, speed=1, **({} if model == OLDROYD_B else {"a": slip}))
    done = context.sweep(name, case, **vary)
    pairs = zip(done.rows, done.profiles, strict=True)
    return [
        _Surface(model, row.get("a", slip), row.get("speed", 1.0), row, profile)
        for row, profile in pairs
    ]


def _draw(
    axes: Axes, context: Context, surfaces: list[_Surface], labels: list[str], reach: float = 3.5
) -> None:
    sources = set()
    for index, (surface, label) in enumerate(zip(surfaces, labels, strict=True)):
        label += "" if surface.profile else " (not reached)"
        axes.plot(
            *(surface.profile or ([], [])), color=f"C{index}", linewidth=1.8, alpha=0.6, label=label
        )
        for source, profile in context.data.surfaces(
            surface.model, surface.a, surface.speed
        ).items():
            axes.plot(*profile, color=f"C{index}", linestyle=_STYLES.get(source, ":"), linewidth=1)
            sources.add(source)
    for source in sorted(sources):
        axes.plot(
            [], [], color="black", linestyle=_STYLES.get(source, ":"), linewidth=1, label=source
        )
    axes.set(xlim=(1, reach), xlabel="r / R", ylabel="h / R")
    axes.legend(fontsize=8)


def _outcome(text: str, surfaces: list[_Surface], figure: Figure) -> Outcome:
    rows, data = [], []
    for s in surfaces:
        key, theirs = (
            {"model": s.model, "a": s.a, "speed_rps": s.speed},
            HEIGHTS[s.model, s.a, s.speed],
        )
        row = key | {name: s.row[name] for name in ("height", "error_estimate")}
        row |= {"paper_height": theirs, "paper_degree": published.degree(s.model, s.a, s.speed)}
        row["difference_percent"] = s.profile and round(100 * (s.row["height"] / theirs - 1), 2)
        row["note"] = "" if s.profile else f"Not reached. {s.row['message']}"
        rows.append(row)
        if s.profile:
            data += [
                key | {"r_over_R": r, "h_over_R": h} for r, h in np.transpose(s.profile).tolist()
            ]
    return Outcome(text, rows, figures.png(figure), data)
