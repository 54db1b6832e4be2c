import ufl

from rodclimb.constitutive import upper_convected
from rodclimb.plugin import Model, Parameter, Scales


class SaramitoPTT(Model):
    """Saramito's gel with the exponential factor of Phan-Thien and Tanner."""

    name = "saramito_ptt"
    yield_stress = Parameter(70, min=0, unit="Pa")
    consistency = Parameter(20, min=0, unit="Pa s^n")
    n = Parameter(0.4, min=0.1, max=1)
    modulus = Parameter(400, min=0, unit="Pa")
    epsilon = Parameter(0.1, min=0, max=1)

    def own_scales(self):
        return Scales(self.modulus, (self.yield_stress + self.consistency) / self.modulus)

    def stress(self, s):
        return s.G * (s.B - s.I)

    def conformation_residual(self, s):
        deviator = ufl.dev(self.stress(s))
        norm = ufl.sqrt(ufl.inner(deviator, deviator) / 2)
        rate = (ufl.max_value(0, norm - self.yield_stress) / self.consistency) ** (1 / self.n)
        factor = ufl.exp(self.epsilon * ufl.tr(s.B - s.I))
        return upper_convected(s) + factor * rate / norm * self.stress(s)
