"""A model with a scalar and a tensor field of its own, as version 2 of the plugin API has them."""

from ufl import inner

from rodclimb.constitutive import upper_convected
from rodclimb.plugin import API_VERSION, Field, Model, Parameter, State, hookimpl

assert API_VERSION >= 2


class Healing(Model):
    """A network that breaks and heals, beside a faster one that does not."""

    name = "healing"
    api_version = 2
    breakage = Parameter(default=0.5, min=0, help="how readily the links break")
    links = Field(rest=1.0, help="the share of unbroken links")
    fast = Field(rest=1.0, tensor=True)

    def stress(self, s: State):
        return s.G * (s.B - s.I) + s.G * (s.fields["fast"] - s.I)

    def conformation_residual(self, s: State):
        return upper_convected(s) + (s.B - s.I) / (s.tau * s.fields["links"])

    def field_residuals(self, s: State):
        x = s.fields["links"]
        breaking = self.breakage * x * s.tau * inner(s.B - s.I, s.D)
        return {
            "links": s.tau * s.rates["links"] - (1 - x) + breaking,
            "fast": s.tau / 4 * upper_convected(s, "fast") + s.fields["fast"] - s.I,
        }


@hookimpl
def rodclimb_models():
    return [Healing]
