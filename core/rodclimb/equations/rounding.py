"""The rounding of a crease's tip, whose true radius no mesh resolves.

Near the tip the mesh leaves out a thin film of the liquid, which runs along the surface with the
flux q = ν (θ − θ at the tip), where θ is the surface's angle. So v·n = −∂q/∂s: the film takes
liquid from the crease's flanks and gives it back at the tip, where the flow dives. No volume is
lost. With ν = δ|v| the tip's radius is about δ, and the flow outside changes in proportion to δ.
"""

import ufl

from rodclimb.equations.calculus import Frame
from rodclimb.geometry.crease import WINDOW
from rodclimb.plugin import Expr


def window(X: Expr, r: Expr, z: Expr, delta: Expr) -> Expr:
    """Return the Gaussian weight W that confines the rounding to the tip at (r, z).

    It is fixed in the mesh, whose small cells move with the tip.
    """
    return ufl.exp(-((X[0] - r) ** 2 + (X[1] - z) ** 2) / (WINDOW * delta) ** 2)


def mobility(v: Expr, delta: Expr) -> Expr:
    """Return ν = δ|v|. A little of the swirl keeps it smooth where the flow in r and z
    stagnates."""
    return delta * ufl.sqrt(v[0] ** 2 + v[2] ** 2 + (0.02 * v[1]) ** 2 + 1e-16)


def film(frame: Frame, nu: Expr, angle: Expr, psi: Expr) -> Expr:
    """Return the film's term in the kinematic condition. It is zero for a constant ψ."""
    r_s, z_s = frame.tangent
    cos, sin = ufl.cos(angle), ufl.sin(angle)
    turned = ufl.atan2(z_s * cos - r_s * sin, r_s * cos + z_s * sin)
    return nu * turned * frame.r * frame.d_s(psi)


def diffusivity(
    nu: Expr, W: Expr, delta: Expr, spacing_squared: Expr, relaxation_rate: Expr
) -> Expr:
    """Return the diffusivity of B, by which liquid that enters at the tip gets its neighbours'
    stress.

    The two flanks bring different stresses, which leave the tip side by side in a layer of no
    width. A trace of diffusion in every cell smears that layer over the cell's nodes.
    `spacing_squared` is the square of their spacing, times the factor by which δ is scaled.
    """
    return 0.1 * nu + (W * delta**2 + 0.03 * spacing_squared) * relaxation_rate
