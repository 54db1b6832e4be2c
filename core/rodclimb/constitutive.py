"""Pieces that constitutive models share."""

from ufl import det, ln, tr

from rodclimb.plugin import Expr, State

__all__ = ["giesekus_relaxation", "gordon_schowalter", "neo_hookean_energy", "upper_convected"]


def upper_convected(s: State, field: str | None = None) -> Expr:
    """Ḃ − LB − BLᵀ, or the same of a tensor field."""
    B, B_dot = (s.B, s.B_dot) if field is None else (s.fields[field], s.rates[field])
    return B_dot - s.L * B - B * s.L.T


def gordon_schowalter(s: State, a: Expr) -> Expr:
    """Ḃ − a(DB + BD) − (WB − BW): upper convected at a = 1, lower convected at a = −1."""
    B, D, W = s.B, s.D, s.W
    return s.B_dot - a * (D * B + B * D) - (W * B - B * W)


def giesekus_relaxation(s: State, alpha: Expr) -> Expr:
    """[(1 − α)(B − I) + α(B² − B)]/τ."""
    strain = s.B - s.I
    return (strain + alpha * strain * strain) / s.tau


def neo_hookean_energy(s: State) -> Expr:
    """(G/2)(tr B − ln det B − 3)."""
    return s.G / 2 * (tr(s.B) - ln(det(s.B)) - 3)
