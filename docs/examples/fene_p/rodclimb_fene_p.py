from ufl import det, ln, tr

from rodclimb.constitutive import upper_convected
from rodclimb.plugin import Model, Parameter, State, hookimpl


class FeneP(Model):
    """FENE-P dumbbells with f = L²/(L² − tr B), at rest in B = I L²/(L² + 3)."""

    name = "fene_p"
    max_extension = Parameter(default=100, min=1, help="L², the bound on tr B")

    def spring(self, s: State):
        return s.B / (1 - tr(s.B) / self.max_extension) - s.I

    def stress(self, s: State):
        return s.G * self.spring(s)

    def conformation_residual(self, s: State):
        return upper_convected(s) + self.spring(s) / s.tau

    def free_energy(self, s: State):
        L2 = self.max_extension
        return -s.G / 2 * (L2 * ln(1 - tr(s.B) / L2) + ln(det(s.B)))


@hookimpl
def rodclimb_models():
    return [FeneP]
