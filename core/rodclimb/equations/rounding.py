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
    """It is fixed in the mesh, whose small cells go with the tip."""
    return ufl.exp(-((X[0] - r) ** 2 + (X[1] - z) ** 2) / (WINDOW * delta) ** 2)


def mobility(v: Expr, delta: Expr) -> Expr:
    """ν. A little of the swirl keeps it smooth where the flow in r and z stands still."""
    return delta * ufl.sqrt(v[0] ** 2 + v[2] ** 2 + (0.02 * v[1]) ** 2 + 1e-16)


def film(frame: Frame, nu: Expr, angle: Expr, psi: Expr) -> Expr:
    """What the film adds to the kinematic condition. It is zero for a constant ψ."""
    r_s, z_s = frame.tangent
    cos, sin = ufl.cos(angle), ufl.sin(angle)
    turned = ufl.atan2(z_s * cos - r_s * sin, r_s * cos + z_s * sin)
    return nu * turned * frame.r * frame.d_s(psi)


def diffusivity(nu: Expr, W: Expr, delta: Expr, spread: Expr, relaxation_rate: Expr) -> Expr:
    """Of B. The liquid that enters at the tip takes its stress from its neighbours.

    The two flanks bring different stresses, which leave the tip side by side in a layer of no
    width. A trace of diffusion in every cell spreads that layer over the cell's nodes: `spread` is
    the square of their spacing, and grows and shrinks with δ.
    """
    return 0.1 * nu + (W * delta**2 + 0.03 * spread) * relaxation_rate
