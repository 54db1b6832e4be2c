"""Records in time as instruments really write them, of liquids under an integral law.

Nothing here uses rodclimb's own equations. A record is drawn first, and its artefacts apart from
it, so that one record can be written in several ways.
"""

from dataclasses import dataclass, replace

import numpy as np
from made_up_transients import sheared

KINDS = ("step", "start-up", "rates", "stop", "ramp", "creep", "recovery", "strong")
_PER_CENT = {"strain (%)": 100, "strain (-)": 1}


@dataclass(frozen=True)
class Artefacts:
    baseline: float = 0.0
    """The seconds that are logged before the drive starts."""
    clock: float = 0.0
    strain: float = 0.0
    """Offsets."""
    minutes: bool = False
    per_cent: bool = True
    backwards: bool = False

    @classmethod
    def drawn(cls, rng):
        def sometimes(value):
            return value if rng.random() < 0.5 else 0.0

        return cls(
            sometimes(rng.uniform(0.5, 3)),
            sometimes(10 ** rng.uniform(0, 3.5)),
            sometimes(10 ** rng.uniform(-2, 2)),
            *(rng.random(3) < [0.3, 0.7, 0.2]),
        )


@dataclass(frozen=True)
class Record:
    kind: str
    t: np.ndarray
    strain: np.ndarray
    rate: np.ndarray | None
    stress: np.ndarray
    floor: float

    def text(self, flaws):
        t, columns = self.t, {"strain": self.strain, "rate": self.rate, "stress": self.stress}
        columns = {name: x for name, x in columns.items() if x is not None}
        if flaws.baseline:
            before = -np.arange(flaws.baseline, 0, -0.05)
            quiet = np.random.default_rng(0).normal(0, self.floor, len(before))
            t = np.append(before, t) + flaws.baseline
            columns = {n: np.append(quiet * (n == "stress"), x) for n, x in columns.items()}
        sign = -1 if flaws.backwards else 1
        # Without a baseline, nothing tells the offset of a step of strain from the step.
        offset = flaws.strain if flaws.baseline or self.kind != "step" else 0
        time, strain = ("min", 60) if flaws.minutes else ("s", 1), [*_PER_CENT][not flaws.per_cent]
        table = {
            f"time ({time[0]})": (t + flaws.clock) / time[1],
            strain: _PER_CENT[strain] * (sign * columns["strain"] + offset),
            "stress (Pa)": sign * columns["stress"],
        }
        if "rate" in columns:
            table["shear rate (1/s)"] = sign * columns["rate"]
        rows = (",".join(f"{x:.10g}" for x in row) for row in np.transpose([*table.values()]))
        return "\n".join(["Geometry name,40mm 2° cone", ",".join(table), *rows, ""])


def compliance(liquid, t):
    """From the poles of 1/η(s), which lie between the relaxation rates."""
    slow = liquid.times > 1e-5
    solvent = liquid.solvent + liquid.viscosities[~slow].sum()
    roots = np.sqrt((liquid.viscosities / liquid.times)[slow] / solvent)
    rates, shapes = np.linalg.eigh(np.diag(1 / liquid.times[slow]) + np.outer(roots, roots))
    weights = (roots @ shapes) ** 2 / rates**2 / solvent
    t = np.maximum(t, 0)
    return t / liquid.truth[0] - np.expm1(-np.outer(t, rates)) @ weights


def drawn(liquid, rng, kind):
    """It has 2 % of calibration, noise, a floor, and a motor that takes up to 10 ms."""
    tau = liquid.truth[1] / liquid.truth[0] / 2
    lasts, count = tau * 10 ** rng.uniform(1, 1.7), rng.integers(50, 300)
    evenly = rng.random() < 0.4
    leg = np.linspace(0, lasts, 3 * count + 1)[1:] if evenly else np.geomspace(0.01, lasts, count)
    t = np.append(leg, lasts + leg) if kind in ("rates", "stop", "recovery") else leg
    noise, gain = 10 ** rng.uniform(-3, -2), np.exp(rng.normal(0, 0.02))
    if kind in ("creep", "recovery"):
        stress = rng.uniform(0.3, 1.5) / tau
        strain = stress * (compliance(liquid, t) - compliance(liquid, t - lasts))
        strain = strain / gain + rng.normal(0, 2e-5, len(t))
        return Record(kind, t, strain, None, stress * (t <= leg[-1]), 0.0)
    rise = 10 ** rng.uniform(-3.3, -2)
    rate = (rng.uniform(1, 4) if kind == "strong" else rng.uniform(0.02, 0.15)) / tau
    size, second = (
        rng.uniform(0.02, 0.25),
        {"rates": rng.uniform(0.5, 1.5), "stop": -1}.get(kind, 0),
    )

    def ramp(x):
        x = np.maximum(x, 0)
        return x + rise * np.expm1(-x / rise)

    def strain(x):
        if kind == "step":
            return -size * np.expm1(-x / rise)
        return rate * (x**2 / lasts if kind == "ramp" else ramp(x) + second * ramp(x - lasts))

    stress = sheared(liquid, t, strain)
    floor = 10 ** rng.uniform(-5, -3.5) * np.abs(stress).max()
    stress = gain * stress * rng.normal(1, noise, len(t)) + rng.normal(0, floor, len(t))
    found = Record(kind, t, strain(t), (strain(t) - strain(t - 1e-6)) / 1e-6, stress, floor)
    return found if kind != "step" and rng.random() < 0.6 else replace(found, rate=None)
