"""Liquids that no shipped model describes, and a rheometer with its usual faults."""

from dataclasses import dataclass
from typing import Any

import made_up_lab as lab
import numpy as np
from scipy.special import betainc

from rodclimb.cases.scaling import liquid_of

TUNED = ("discrete", "broad", "zimm", "lognormal", "power", "blend", "stretched")
HELD_OUT = ("reptation", "davidson")


@dataclass(frozen=True)
class Liquid:
    """It thins by a shipped law, or else by an integral law with a damping function."""

    times: Any
    viscosities: Any
    solvent: float
    damping: Any = None
    case: Any = None

    @property
    def truth(self):
        if self.case:
            liquid = liquid_of(self.case)
            return liquid.zero_shear_viscosity, liquid.normal_stress_coefficients[0]
        return self.solvent + self.viscosities.sum(), 2 * self.times @ self.viscosities

    def modulus(self, omega):
        if self.case:
            return liquid_of(self.case).modulus(omega)
        lag = 1 + 1j * omega[:, None] * self.times
        return 1j * omega * (self.solvent + (self.viscosities / lag).sum(axis=1))

    def viscosity(self, rates):
        if self.case:
            return lab.in_shear(self.case, rates, False)[0]
        age = np.geomspace(1e-6, 40, 300)
        weights = age**2 * np.exp(-age) * np.log(age[1] / age[0])
        strains = rates[:, None, None] * self.times[:, None] * age
        return self.solvent + self.damping(strains) @ weights @ self.viscosities


def drawn(rng, kind):
    """η₀ is about 10 Pa s, and the mean time from 0.3 to 3 s."""
    if kind in ("discrete", "broad"):
        case = lab.drawn(rng, rng.choice(list(lab.LAWS)), kind == "broad")
        return Liquid(None, None, 0, case=case)
    logs = np.linspace(-12, 12, 241)
    times = np.exp(logs)
    if kind == "zimm":
        viscosities = times = np.arange(1, 200.0) ** -rng.uniform(1.5, 2)
    elif kind == "lognormal":
        viscosities = np.exp(-((logs / rng.uniform(0.5, 1.7)) ** 2) / 2)
    elif kind == "power":
        viscosities = times ** rng.uniform(0.3, 1.2) * (logs <= 0)
    elif kind == "blend":  # Long chains among short ones.
        long, short = (np.exp(-(((logs - x) / rng.uniform(0.3, 0.9)) ** 2) / 2) for x in (0, -3))
        viscosities = rng.uniform(0.1, 1) * long + short
    elif kind == "reptation":  # Doi and Edwards's modes, and Rouse's within the tube.
        odd, count = np.arange(1, 60.0, 2), rng.integers(4, 30)
        rouse = np.arange(1, 20.0 * count) ** -2 / (3 * count)
        times = np.append(odd**-2, rouse)
        viscosities = np.append(8 / np.pi**2 * odd**-4, rouse / count)
    elif kind == "davidson":  # η* = (1 + iωτ)^−β, whose spectrum is singular at its end.
        beta, edges = rng.uniform(0.3, 0.85), np.exp(-np.linspace(12, 0, 241))
        times = np.sqrt(edges[1:] * edges[:-1])
        viscosities = np.diff(betainc(beta, 1 - beta, edges))
    else:  # A power law that ends as a stretched exponential.
        viscosities = times ** rng.uniform(0.4, 1) * np.exp(-(times ** rng.uniform(0.4, 1)))
    viscosities = 10 * viscosities / viscosities.sum()
    times = times * 10 ** rng.uniform(-0.5, 0.5) * 10 / (times @ viscosities)
    n, a = rng.uniform(0.1, 0.3), rng.uniform(0.03, 0.25)
    wagner, papanastasiou = (lambda x: np.exp(-n * x)), (lambda x: 1 / (1 + a * x**2))
    return Liquid(times, viscosities, rng.uniform(0.05, 1), rng.choice([wagner, papanastasiou]))


def export(path, liquid, rng, lowest=(-2, -1)):
    """A sweep and, in two cases of three, a flow curve. Each has 2 % of calibration, noise and a
    floor of torque. The phase and the stress have offsets, and some sweeps end in wild points.
    The sweep starts between these powers of ten."""
    noise, floor = 10 ** rng.uniform(-2.5, -1.7), 10 ** rng.uniform(-4.5, -3)
    omega = np.geomspace(
        10 ** rng.uniform(*lowest), 10 ** rng.uniform(2, 2.7), rng.integers(18, 36)
    )

    def scatter(count):
        return np.exp(rng.normal(0, 0.02) + rng.normal(0, noise, count))

    count = len(omega)
    phase = np.radians(rng.normal(0, 0.15) + rng.normal(0, rng.uniform(0.02, 0.15), count))
    modulus = liquid.modulus(omega) * scatter(count) * np.exp(1j * phase)
    moduli = np.array([modulus.real, modulus.imag]) + rng.normal(0, floor, (2, count))
    moduli[0] += rng.normal(0, floor)
    wild = rng.choice([0, 0, 0, 1, 2])
    moduli[:, count - wild :] *= np.exp(rng.normal(0, 0.4, (2, wild)))

    def step(name, header, *columns):
        rows = ("\t".join(f"{v:.6g}" for v in row) for row in np.transpose(columns))
        return "\n".join(["[step]", name, header, *rows, ""])

    header = "Angular frequency\tStorage modulus\tLoss modulus\nrad/s\tPa\tPa"
    text = "Geometry name\t40mm 2° cone plate\n" + step(
        "Frequency sweep - 1", header, omega, *moduli
    )
    if rng.random() < 2 / 3:
        rates = np.geomspace(10 ** rng.uniform(-2, -1), 100, rng.integers(14, 26))
        stress = rates * liquid.viscosity(rates) * scatter(len(rates))
        stress += rng.normal(0, floor, len(rates)) + rng.normal(0, 3 * floor)
        text += step("Flow sweep - 2", "Shear rate\tViscosity\n1/s\tPa.s", rates, stress / rates)
    path.write_text(text)
    return path
