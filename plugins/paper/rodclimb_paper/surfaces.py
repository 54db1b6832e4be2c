"""The studies that compare surfaces: speeds, slip parameter and experiments."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rodclimb import Case, ConvergenceError, Profile, Result, figures, load, resume, solve
from rodclimb.labels import with_error
from rodclimb_paper import published
from rodclimb_paper.context import Context, Outcome
from rodclimb_paper.published import HEIGHTS, MODEL_I, MODEL_II, OLDROYD_B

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
    in_time: Result | None = None
    """The last state of a start-up, for a case that has no steady state."""
    note: str = ""

    @property
    def line(self) -> Profile:
        line = self.in_time.profile if self.in_time else self.profile
        assert line
        return line


def speeds(context: Context) -> Outcome:
    surfaces, _ = _solve(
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
    text = "Models I and II at 1 rev/s."
    for panels, model in zip(figure.subplots(2, 2).T, _NAMES, strict=True):
        series, ends = _solve(
            context, f"slip-{model}", model, 1.0, a=[round(1 - 0.2 * n, 1) for n in range(11)]
        )
        for axes, part in zip(panels, (series[:6], series[5:]), strict=True):
            axes.set_title(f"{_NAMES[model]}, 1 rev/s")
            _draw(axes, context, part, [f"a = {s.a:g}" for s in part])
        surfaces += series
        text += "".join(f" {_NAMES[model]}: {end}" for end in ends)
    return _outcome(text, surfaces, figure)


def experiments(context: Context) -> Outcome:
    surfaces = []
    for model, a in dict.fromkeys((m, a) for m, a, speed in HEIGHTS if m in _NAMES and speed > 1):
        wanted = [speed for speed in _SPEEDS if (model, a, speed) in HEIGHTS]
        surfaces += _solve(context, f"experiments-{model}-{a}", model, a, speed=wanted)[0]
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
) -> tuple[list[_Surface], list[str]]:
    """Return the surfaces of a sweep, and the messages about the ends of its branch."""
    case = published.case(model, speed=1, **({} if model == OLDROYD_B else {"a": slip}))
    done, surfaces = context.sweep(name, case, **vary), []
    for index, (row, profile) in enumerate(zip(done.rows, done.profiles, strict=True)):
        surface = _Surface(model, row.get("a", slip), row.get("speed", 1.0), row, profile)
        if not profile:
            failed = case.replace(**{key: row[key] for key in vary})
            last, ending = _start_up(context, f"{name}-start-up-{index}", failed)
            cause = row["message"].partition(" Try ")[0]
            surface = replace(surface, in_time=last, note=f"{cause} {ending}")
        surfaces.append(surface)
    return surfaces, [end["message"] for end in done.ends]


def _start_up(context: Context, name: str, case: Case) -> tuple[Result, str]:
    """Return the last state of a coarse run in time, and sentences that say how it ended."""
    folder = context.folder / "runs" / name
    context.report(f"{name}: no steady state, so running in time")
    try:
        if (folder / "state.h5").exists() and not context.force:
            last = resume(folder)
        else:
            coarse = case.replace(transient=True, refine=0, tolerance=5e-3)
            last = solve(coarse, out=folder, force=True)
        ending = "It has settled." if last.steady else "It still moves."
    except ConvergenceError as error:
        last, ending = load(folder), str(error)
    height = with_error(last.height, last.error_estimate)
    return last, f"A start-up has H/R = {height} at {last.time_s:.3g} s. {ending}"


def _draw(
    axes: Axes, context: Context, surfaces: list[_Surface], labels: list[str], reach: float = 3.5
) -> None:
    sources = set()
    for index, (surface, label) in enumerate(zip(surfaces, labels, strict=True)):
        if surface.in_time:
            label += f", not steady, t = {surface.in_time.time_s:.3g} s"
        axes.plot(*surface.line, color=f"C{index}", linewidth=1.8, alpha=0.6, label=label)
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
    for surface in surfaces:
        key = {"model": surface.model, "a": surface.a, "speed_rps": surface.speed}
        paper_height = HEIGHTS[surface.model, surface.a, surface.speed]
        row = key | {name: surface.row[name] for name in ("height", "error_estimate")}
        row |= {
            "paper_height": paper_height,
            "paper_degree": published.degree(surface.model, surface.a, surface.speed),
        }
        row["difference_percent"] = surface.profile and round(
            100 * (surface.row["height"] / paper_height - 1), 2
        )
        row["note"] = surface.note
        rows.append(row)
        key["time_s"] = surface.in_time and surface.in_time.time_s
        data += [
            key | {"r_over_R": r, "h_over_R": h} for r, h in np.transpose(surface.line).tolist()
        ]
    return Outcome(text, rows, figures.png(figure), data)
