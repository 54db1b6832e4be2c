from ufl import inner

from rodclimb.constitutive import upper_convected
from rodclimb.plugin import Field, Model, Parameter, State


class Ageing(Model):
    """A network whose links break in flow and heal at rest."""

    name = "ageing"
    api_version = 2
    breakage = Parameter(default=0.5, min=0, help="how readily the links break")
    structure = Field(rest=1.0, help="the share of unbroken links")

    def stress(self, s: State):
        return s.G * (s.B - s.I)

    def conformation_residual(self, s: State):
        return upper_convected(s) + (s.B - s.I) / (s.tau * s.fields["structure"])

    def field_residuals(self, s: State):
        x, x_dot = s.fields["structure"], s.rates["structure"]
        breaking = self.breakage * x * s.tau * inner(s.B - s.I, s.D)
        return {"structure": s.tau * x_dot - (1 - x) + breaking}
