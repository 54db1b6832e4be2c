"""torque.png: the measured torque and the computed one, against the speed."""

from matplotlib.figure import Figure

from rodclimb import Case, figures
from rodclimb.aliases import Array
from rodclimb.labels import fluid_label, with_rig


def png(case: Case, speeds: Array, measured: Array, computed: Array) -> bytes:
    return figures.png(draw(case, speeds, measured, computed))


def draw(case: Case, speeds: Array, measured: Array, computed: Array) -> Figure:
    """Draw torques, given in N m, against speeds in rev/s."""
    figure = Figure(figsize=(6.4, 5), layout="constrained")
    figure.suptitle(with_rig(fluid_label(case), case), wrap=True)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(5, 2))
    order = speeds.argsort()
    top.plot(speeds, 1e3 * measured, "o", markersize=3.5, color=figures.BLUE, label="measured")
    top.plot(speeds[order], 1e3 * computed[order], color="black", label="computed")
    top.set(ylabel="torque, mN m")
    top.legend()
    bottom.axhline(1, color=figures.GREY, linewidth=0.8)
    bottom.plot(speeds, measured / computed, "o", markersize=3.5, color=figures.BLUE)
    bottom.set(xlabel="speed, rev/s", ylabel="measured /\ncomputed")
    return figure
