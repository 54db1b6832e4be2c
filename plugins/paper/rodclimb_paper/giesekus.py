"""Where a Giesekus fluid climbs: the four maps, and their offset from the analytical criterion."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import quad
from scipy.special import k0

from rodclimb import Preview, figures
from rodclimb.aliases import Array
from rodclimb_paper import published
from rodclimb_paper.context import Context, Outcome

BONDS = (0.1, 0.5, 1, 2, 3, 4, 5, 7.5, 10, 15, 20, 25)
ALPHAS = tuple(round(0.49 - 0.001 * n, 3) for n in range(31))
MAPS = {"a": (1.7, 1), "b": (1.7, 30), "c": (0.34, 1000), "d": (0.085, 2000)}
"""Each map's speed in rev/s, and its gravity in multiples of the Earth's."""
TANKS = ((23, 12), (200, 12), (23, 100), (200, 100))
"""The radius and the fill height of each tank, in rod radii."""


def criterion(bond: float) -> float:
    """Return the Λ above which the fluid climbs in an unbounded bath (Ruangkriengsin et al.
    2025)."""
    first, third = (quad(lambda r, n=n: k0(bond**0.5 * r) / r**n, 1, np.inf)[0] for n in (1, 3))
    return first / third


def crossing(elasticity: Array, heights: Array) -> float | None:
    """Return the Λ at which H changes sign, if it does so between two solved cases."""
    for n in np.flatnonzero((heights[:-1] <= 0) & (heights[1:] > 0)):
        return float(np.interp(0, heights[n : n + 2], elasticity[n : n + 2]))
    return None


def maps(context: Context) -> Outcome:
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    rows: list[dict[str, Any]] = []
    data, curve = [], np.geomspace(BONDS[0], BONDS[-1], 60)
    for axes, (name, (speed, g)) in zip(figure.subplots(2, 2).flat, MAPS.items(), strict=True):
        elasticity, heights = _solve(context, f"giesekus-{name}", name, BONDS, ALPHAS)
        figures.heat_map(axes, BONDS, list(elasticity), heights)
        axes.plot([], [], color="black", linewidth=1.2, label="H = 0")
        axes.plot(
            curve, [criterion(bond) for bond in curve], "--", color="black", label="criterion"
        )
        for bond, column in zip(BONDS, heights, strict=True):
            computed, in_paper = (
                crossing(elasticity, column),
                crossing(*context.data.map_line(name, bond)),
            )
            in_paper = in_paper or (published.MAP_D_CROSSINGS.get(bond) if name == "d" else None)
            difference = (
                round(100 * (computed / in_paper - 1), 2) if computed and in_paper else None
            )
            rows.append(
                {
                    "map": name,
                    "Bond": bond,
                    "crossing": computed,
                    "paper_crossing": in_paper,
                    "difference_percent": difference,
                    "criterion": criterion(bond),
                    "failed": int(np.isnan(column).sum()),
                }
            )
            data += [
                {"case": name, "Bond": bond, "Lambda": x, "H_over_R": None if np.isnan(h) else h}
                for x, h in zip(elasticity.tolist(), column.tolist(), strict=True)
            ]
        known = [
            (row["Bond"], row["paper_crossing"])
            for row in rows[-len(BONDS) :]
            if row["paper_crossing"]
        ]
        if known:
            axes.plot(
                *zip(*known, strict=True),
                "o",
                color="black",
                fillstyle="none",
                label="H = 0 in the paper",
            )
        axes.set(
            title=f"{name}) {speed} rev/s, {g} g",
            xlabel="Bond",
            ylabel="Λ",
            ylim=(elasticity[0], elasticity[-1]),
        )
        axes.legend(fontsize=8, loc="upper right")
    text = (
        "The Λ = 4(μp/μ)(1 − 2α)We/Re at which H = 0. An empty cell means no crossing in the map."
    )
    return Outcome(text, rows, figures.png(figure), data)


def offset(context: Context) -> Outcome:
    bonds = list(published.MAP_D_CROSSINGS)
    columns: dict[str, list[Any]] = {
        "Bond": bonds,
        "paper": list(published.MAP_D_CROSSINGS.values()),
    }
    for radius, fill in TANKS:
        # At We = 0.01, H is linear in α, so two values give the crossing.
        # Deep tanks are costly, and this tolerance still fixes the crossing to half a per cent.
        tank = {"container_radius": f"{radius}R", "fill_height": f"{fill}R", "tolerance": "4e-3"}
        elasticity, heights = _solve(
            context, f"offset-{radius}-{fill}", "d", bonds, (0.49, 0.44), **tank
        )
        columns[f"{radius} R wide, {fill} R deep"] = [
            crossing(elasticity, line) for line in heights
        ]
    columns["criterion"] = [criterion(bond) for bond in bonds]
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    axes = figure.add_subplot(
        xscale="log", xlabel="Bond", ylabel="Λ at H = 0, over the criterion's"
    )
    for name in list(columns)[1:-1]:
        ratio = np.array(columns[name], dtype=float) / columns["criterion"]
        axes.plot(
            bonds,
            ratio,
            "kx" if name == "paper" else ".-",
            label="the paper" if name == "paper" else name,
        )
    axes.axhline(1, color="black", linestyle="--", linewidth=0.8)
    axes.legend()
    rows = [
        dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)
    ]
    text = (
        "The crossing of map d) in tanks of growing size. The criterion assumes an unbounded one."
    )
    return Outcome(text, rows, figures.png(figure))


def _solve(
    context: Context, name: str, which: str, bonds: Any, alphas: Any, **tank: str
) -> tuple[Array, Array]:
    """Return Λ for each α, and H/R in an array of shape (Bond, α)."""
    speed, g = MAPS[which]
    case = published.case(published.GIESEKUS, speed=speed, gravity=9.81 * g, **tank)
    weight = case.density * case.gravity * case.rod_radius**2
    done = context.sweep(
        name, case, surface_tension=[weight / bond for bond in bonds], alpha=alphas
    )
    groups: Any = Preview(case).groups
    prefactor = 4 * (1 - case.solvent_fraction) * (1 - 2 * np.array(alphas))
    return prefactor * groups["We"] / groups["Re"], done.heights
