"""history.png: the climbing height and the torque in time, with the speed of any other drive."""

from matplotlib.figure import Figure

from rodclimb.cases.options import DEFAULT_DRIVE
from rodclimb.pictures import figures
from rodclimb.pictures.labels import case_label
from rodclimb.solution.motion import History
from rodclimb.solution.record import Record


def png(result: Record, history: History) -> bytes:
    return figures.png(draw(result, history))


def draw(result: Record, history: History) -> Figure:
    figure = Figure(figsize=(6.4, 5), layout="constrained")
    curves = [("H / R", history.height, "black")]
    if result.torque_N_m is not None:
        curves.append(("torque, mN m", 1e3 * history.torque_N_m, figures.BLUE))
    if result.case.drive != DEFAULT_DRIVE:
        curves.append(("speed, rev/s", history.speed_rps, "dimgray"))
    ratios = (2, 1, 1)[: len(curves)]
    panels = figure.subplots(len(curves), sharex=True, height_ratios=ratios, squeeze=False)[:, 0]
    for axes, (label, values, colour) in zip(panels, curves, strict=True):
        axes.plot(history.time_s, values, color=colour)
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
    panels[0].set_title(case_label(result.case))
    panels[-1].set(xlabel="time, s", xlim=(0, history.time_s[-1]))
    return figure
