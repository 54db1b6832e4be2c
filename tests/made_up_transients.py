"""Tests in time of an integral law's liquid, from a rheometer with its usual limits.

Nothing here uses rodclimb's own equations. Each function gives the steps of a TRIOS export.
"""

import numpy as np

_AGES = np.append(0, np.geomspace(1e-8, 1e6, 900))


def step(name, columns):
    """`columns` maps a heading and its unit, parted by a comma, to the values."""
    headings = np.transpose([heading.split(",") for heading in columns])
    rows = (
        [f"{v:.7g}" for v in row] for row in np.transpose(np.broadcast_arrays(*columns.values()))
    )
    return "\n".join(["[step]", name, *map("\t".join, [*headings, *rows]), ""])


def _remembered(liquid, t, strain, measure):
    """The memory's integral over `measure` of the strain since each age."""
    modulus = np.exp(-_AGES[:, None] / liquid.times) @ (liquid.viscosities / liquid.times)
    then = t[:, None] - (_AGES[1:] + _AGES[:-1]) / 2
    return measure(strain(t)[:, None] - strain(np.maximum(then, 0))) @ -np.diff(modulus)


def sheared(liquid, t, strain, power=1):
    stress = _remembered(liquid, t, strain, lambda x: x**power * liquid.damping(np.abs(x)))
    return stress + (power == 1) * liquid.solvent * (strain(t) - strain(t - 1e-6)) / 1e-6


class Rheometer:
    """It has 2 % of calibration, noise, a floor, an offset that drifts, and a motor that takes 3 to
    30 ms. Its logs start at 10 ms."""

    def __init__(self, liquid, rng):
        self.liquid, self.rng = liquid, rng
        self.noise, self.rise = 10 ** rng.uniform(-2.5, -1.7), 10 ** rng.uniform(-2.5, -1.5)
        self.gain, self.tau = np.exp(rng.normal(0, 0.02)), liquid.truth[1] / liquid.truth[0] / 2

    def _times(self, last):
        return np.geomspace(0.01, last, self.rng.integers(40, 200))

    def _read(self, t, values, floor):
        rng = self.rng
        drift = floor * (rng.normal() + rng.normal() * t / t[-1])
        scatter = values * rng.normal(0, self.noise, len(t)) + rng.normal(0, floor, len(t))
        return self.gain * np.exp(rng.normal(0, 0.005)) * values + scatter + drift

    def _ramp(self, rate):
        return lambda t: rate * (t + self.rise * np.expm1(-t / self.rise))

    def sweep(self):
        """It ends above the terminal regime, or near its start."""
        omega = np.geomspace(10 ** self.rng.uniform(-0.7, 0.3) / self.tau, 200, 20)
        phase = np.radians(self.rng.normal(0, 0.15) + self.rng.normal(0, 0.05, 20))
        size = self.rng.normal(0, 0.02) + self.rng.normal(0, self.noise, 20)
        G = self.liquid.modulus(omega) * np.exp(size + 1j * phase)
        moduli = {"Storage modulus,Pa": G.real, "Loss modulus,Pa": G.imag}
        return step("Frequency sweep", {"Angular frequency,rad/s": omega} | moduli)

    def relaxation(self):
        t, text = self._times(self.tau * 10 ** self.rng.uniform(1, 2)), ""
        floor = 10 ** self.rng.uniform(-5, -3.5) / self.tau
        for size in (self.rng.uniform(0.05, 0.3), 2)[: self.rng.integers(1, 3)]:
            stress = sheared(self.liquid, t, lambda x, a=size: -a * np.expm1(-3 * x / self.rise))
            columns = {"Step time,s": t, "Strain,%": 100 * size}
            text += step("Stress relaxation", columns | {"Stress,Pa": self._read(t, stress, floor)})
        return text

    def creep(self):
        """The stress is small. The rotor's inertia rings, and a torque is left after the creep."""
        liquid, rng = self.liquid, self.rng
        stress, lasted = 0.3 / self.tau, self.tau * 10 ** rng.uniform(1, 2)
        inertia, left = 10 ** rng.uniform(-2, -0.7), rng.normal(0, 5e-4)
        slow = liquid.times > 1e-4
        rates, root = (
            1 / liquid.times[slow],
            np.sqrt((liquid.viscosities / liquid.times)[slow] / inertia),
        )
        system = np.diag(
            -np.append(rates, (liquid.solvent + liquid.viscosities[~slow].sum()) / inertia)
        )
        system[:-1, -1], system[-1, :-1] = root, -root
        poles, shapes = np.linalg.eig(system)
        residues = shapes[-1] * np.linalg.inv(shapes)[:, -1] / inertia

        def strain(t):
            x = t[:, None] * poles
            return stress * ((np.expm1(x) - x) / poles**2 @ residues).real

        t, gain = self._times(lasted), self.gain
        loaded, free = strain(t), strain(t + lasted) - (1 - left) * strain(t)
        loaded *= rng.normal(1, self.noise / 10, len(t))  # An encoder is more precise.
        loaded[-1] = strain(t)[-1]
        free += (loaded[-1] - free) * rng.normal(0, self.noise, len(t))
        loaded, free = (x / gain + rng.normal(0, 2e-5, len(t)) for x in (loaded, free))
        return "".join(
            step(name, {"Step time,s": t, "Stress,Pa": load, "Strain,%": 100 * x})
            for name, load, x in [("Creep", stress, loaded), ("Recovery", 0, free)]
        )

    def startup(self):
        text, floor = "", 10 ** self.rng.uniform(-4, -3) / self.tau
        for rate in np.array([0.1, 1, 6]) * 10 ** self.rng.uniform(-0.4, 0.2) / self.tau:
            t = self._times(self.tau * 20 / np.sqrt(rate * self.tau))
            stress, first = (sheared(self.liquid, t, self._ramp(rate), n) for n in (1, 2))
            read = {
                "Stress,Pa": self._read(t, stress, floor),
                "N1,Pa": self._read(t, first, 100 * floor),
            }
            text += step("Stress growth", {"Step time,s": t, "Shear rate,1/s": rate} | read)
        return text

    def extension(self):
        liquid, text = self.liquid, ""

        def measure(e):
            first = np.exp(2 * e) + 2 * np.exp(-e)
            return (np.exp(2 * e) - np.exp(-e)) * liquid.damping(np.sqrt(np.abs(first - 3)))

        for rate in np.array([0.1, 0.5, 3]) * 10 ** self.rng.uniform(-0.4, 0.2) / self.tau:
            t = self._times(3 / rate)
            stress = _remembered(liquid, t, self._ramp(rate), measure)
            stress -= 3 * liquid.solvent * rate * np.expm1(-t / self.rise)
            viscosity = self._read(t, stress, 3e-3 / self.tau) / rate
            columns = {"Step time,s": t, "Extension rate,1/s": rate}
            text += step("Extension", columns | {"Extensional viscosity,Pa.s": viscosity})
        return text

    def oscillation(self):
        text = ""
        for omega, size in np.array([(0.15, 1), (0.7, 3), (4, 1)]) / [self.tau, 1]:
            t = np.linspace(3, 6, 200) * 2 * np.pi / omega + 3 * self.tau
            size, lag = size * self.rng.uniform(0.5, 1.5), self.rng.normal(0, 0.003)
            stress = sheared(self.liquid, t, lambda x, a=size, w=omega: a * np.sin(w * x))
            columns = {"Step time,s": t, "Strain,%": 100 * size * np.sin(omega * t + lag)}
            text += step("LAOS", columns | {"Stress,Pa": self._read(t, stress, 1e-3 / self.tau)})
        return text


TESTS = ("relaxation", "creep", "startup", "extension", "oscillation")


def export(path, liquid, rng, *tests):
    rheometer = Rheometer(liquid, rng)
    path.write_text(
        "Geometry name\t40mm 2° cone\n" + "".join(getattr(rheometer, x)() for x in tests)
    )
    return path
