from rodclimb.constitutive import (
    giesekus_relaxation,
    gordon_schowalter,
    neo_hookean_energy,
    upper_convected,
)
from rodclimb.plugin import API_VERSION, Expr, Model, Parameter, State, hookimpl

assert API_VERSION >= 1


class Mobile(Model):
    """Giesekus's fluid."""

    name = "kept_mobile"
    api_version = 1
    pinned = Parameter(default=0.1, min=0, max=1, help="mobility")
    bottom = Parameter(default=0, help="energy at rest", unit="Pa")

    def stress(self, s: State) -> Expr:
        return s.G * (s.B - s.I)

    def conformation_residual(self, s: State) -> Expr:
        return upper_convected(s) + giesekus_relaxation(s, self.pinned)

    def free_energy(self, s: State) -> Expr:
        return neo_hookean_energy(s) + self.bottom


class Slipping(Model):
    """Johnson and Segalman's fluid."""

    name = "kept_slipping"
    scale = Parameter(0.8, min=-1, max=1)
    modes = Parameter(0, min=0, max=1)

    def stress(self, s: State) -> Expr:
        return self.scale * s.G * (s.B - s.I)

    def conformation_residual(self, s: State) -> Expr:
        return gordon_schowalter(s, self.scale) + giesekus_relaxation(s, self.modes)


@hookimpl
def rodclimb_models():
    return [Mobile, Slipping]
