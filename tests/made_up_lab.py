"""What an imperfect lab would measure of any liquid."""

import numpy as np
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline

import rodclimb
from rodclimb.cases.scaling import liquid_of


def case(**options):
    return rodclimb.Case.from_options(options)


THREE_MODES = case(
    model="giesekus",
    alpha=0.2,
    modes=[(1.8, 2.5), (0.3, 4.0), (0.05, 3.0)],
    solvent_viscosity=0.5,
    density=950,
    surface_tension=0.03,
    rod_radius=0.005,
    container_radius=0.05,
    fill_height=0.05,
    gap=0.01,
    rod_slip=0,
)
LAWS = {
    "giesekus": ("alpha", 0.03, 0.45),
    "ptt": ("epsilon", 0.03, 0.8),
    "ptt_exp": ("epsilon", 0.03, 0.8),
    "fene_p": ("max_extension", 10, 300),
}
OTHER_LAWS = {"rolie_poly": ("time_ratio", 1, 10), "xpp": ("alpha", 0.03, 0.4)}


def drawn(rng, law, broad):
    """The slowest mode relaxes in about a second. A broad spectrum spans four decades."""
    name, low, high = (LAWS | OTHER_LAWS)[law]
    count = 8 if broad else rng.integers(1, 4)
    times = 10 ** (
        rng.uniform(-0.3, 0.3) - np.arange(count) * rng.uniform(0.45, 0.65 if broad else 0.9)
    )
    shares = times ** rng.uniform(0.1, 0.6) * rng.uniform(0.5, 1.5, count)
    shares[:2] *= [0.15, 0.5][:count] if broad else 1
    modes = list(zip(times.tolist(), (10 * shares / shares.sum()).tolist(), strict=True))
    value = float(np.exp(rng.uniform(np.log(low), np.log(high))))
    return case(model=law, **{name: value}, modes=modes, solvent_viscosity=rng.uniform(0.2, 2))


def in_shear(liquid, rates, plates):
    """The viscosity and the normal stress, as software gives them that corrects nothing."""
    grid = np.geomspace(rates[0] / 60, rates[-1], 45) if plates else rates
    T = liquid_of(liquid).shear_stress(grid)
    stress, N1, N2 = T[:, 0, 1], T[:, 0, 0] - T[:, 1, 1], T[:, 1, 1] - T[:, 2, 2]
    if not plates:
        return stress / rates, N1
    r = np.linspace(1 / 60, 1, 60)
    local = np.exp(
        CubicSpline(np.log(grid), np.log([stress, N1 - N2]), axis=1)(np.log(rates[:, None] * r))
    )
    return 4 * simpson(local[0] * r**2, x=r) / rates, 2 * simpson(local[1] * r, x=r)


def export(
    path,
    liquid,
    rng,
    noise,
    *,
    calibration=0.0,
    plates=False,
    lowest=0.03,
    sweep=True,
    normal=False,
):
    """A sweep from the `lowest` frequency and a flow curve, each with an error of its
    calibration."""

    def step(name, header, x, *columns):
        factor = np.exp(rng.normal(0, calibration))
        rows = np.column_stack(
            [x, *(factor * y * np.exp(rng.normal(0, noise, len(x))) for y in columns)]
        )
        return f"[step]\n{name}\n{header}\n" + "".join(
            "\t".join(f"{v:.7g}" for v in row) + "\n" for row in rows
        )

    omega, rates = np.geomspace(lowest, 300, 22), np.geomspace(0.05, 100, 17)
    text = f"Geometry name\t40mm {'parallel plate' if plates else '2° cone plate'}\n"
    if sweep:
        modulus = liquid_of(liquid).modulus(omega)
        header = "Angular frequency\tStorage modulus\tLoss modulus\nrad/s\tPa\tPa"
        text += step("Frequency sweep - 1", header, omega, modulus.real, modulus.imag)
    header = "Shear rate\tViscosity" + "\tNormal stress" * normal + "\n1/s\tPa.s" + "\tPa" * normal
    text += step("Flow sweep - 2", header, rates, *in_shear(liquid, rates, plates)[: 1 + normal])
    path.write_text(text)
    return path


def climbs(path, liquid, speeds, rng, noise):
    heights = rodclimb.sweep(liquid, {"speed": speeds}).heights * rng.normal(1, noise, len(speeds))
    np.savetxt(path, np.transpose([speeds, heights]), delimiter=",", header="speed (rev/s),h/R")
    return path
