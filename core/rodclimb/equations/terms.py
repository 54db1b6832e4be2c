"""The terms of the weak form, scaled as in `rodclimb.cases.scaling`. Each returns an integrand.

Volume terms are per dR dZ and surface terms per undeformed length, both without the factor 2π.
"""

import ufl

from rodclimb.equations.calculus import Frame
from rodclimb.plugin import Expr


def momentum(frame: Frame, Re: Expr, acceleration: Expr, T: Expr, phi: Expr) -> Expr:
    """Re v̇ = div T, with the hydrostatic pressure taken out of T."""
    return (Re * ufl.dot(acceleration, phi) + ufl.inner(T, frame.grad(phi))) * frame.volume


def incompressibility(frame: Frame, v: Expr, q: Expr) -> Expr:
    """div v = 0."""
    return -frame.div(v) * q * frame.volume


def evolution(frame: Frame, residuals: list[Expr], A: Expr) -> Expr:
    """The model's own equations for the components of B, or of a field."""
    return sum(residual * A[n] for n, residual in enumerate(residuals)) * frame.volume


def outwards(frame: Frame, w_r: Expr, w_z: Expr, w_phi: Expr = 0) -> Expr:
    """The flux r w·n through the surface, times the surface's stretch."""
    (r_s, z_s), (r_phi, z_phi) = frame.tangent, frame.waviness
    return frame.r * (w_z * r_s - w_r * z_s) + w_phi * (z_s * r_phi - r_s * z_phi)


def weight(frame: Frame, phi: Expr) -> Expr:
    """The hydrostatic pressure of the raised liquid, h n·φ, per 1/St."""
    return frame.h * outwards(frame, phi[0], phi[2], phi[1])


def surface_tension(frame: Frame, phi: Expr) -> Expr:
    """The variation of the surface's area, div_s φ, per 1/Ca."""
    r, (r_s, z_s), (r_phi, z_phi) = frame.r, frame.tangent, frame.waviness
    length = ufl.sqrt(r_s**2 + z_s**2)
    meridional = r * (r_s * frame.d_s(phi[0]) + z_s * frame.d_s(phi[2])) / length
    # `around` is the stretching of the azimuthal tangent. `skew` corrects for its not being
    # perpendicular to the meridional tangent.
    d_r, d_z = frame.by_phi(phi[0]) - phi[1], frame.by_phi(phi[2])
    around = length * (frame.by_phi(phi[1]) + (r_phi * d_r + z_phi * d_z) / r)
    skew = (r_s * r_phi + z_s * z_phi) * (r_s * d_r + z_s * d_z + r * frame.d_s(phi[1]))
    return meridional + length * phi[0] + around - skew / (r * length)


def wetting(frame: Frame, phi: Expr, tank_radius: Expr) -> Expr:
    """The pull −φ_z at the contact line, per cos θ/Ca, as the integral of a derivative."""
    return frame.d_s(phi[2] * (tank_radius - frame.X[0]) / (tank_radius - 1))


def kinematic(frame: Frame, v: Expr, psi: Expr) -> Expr:
    """No liquid crosses the surface: (v − u_t)·n = 0."""
    return -outwards(frame, *frame.relative(v), v[1]) * psi


def excess_volume(frame: Frame) -> Expr:
    """The volume above the fill level, over 2π."""
    return outwards(frame, 0, frame.h)


def friction(frame: Frame, v: Expr, phi: Expr, spin: Expr, top: Expr) -> Expr:
    """Navier's stress on a wall that turns at `spin`, per R/b, for a quadrature at the nodes.

    At the contact line, Z = `top`, it uses the line's own speed instead of the liquid's. The
    kinematic condition holds there only on average, and a short slip length would turn that small
    error into a large force.
    """
    line = v[2] - frame.relative(v)[1] + v[1] * frame.waviness[1]
    upwards = ufl.conditional(frame.X[1] > top - 1e-10, line, v[2])
    sliding = ufl.as_vector([v[0], v[1] - spin * frame.r, upwards])
    return ufl.dot(sliding, phi) * frame.r * frame.stretch_along_wall
