from ufl import inner

from rodclimb.plugin import Model, Parameter, State, hookimpl


class Larson(Model):
    """Larson's fluid, whose strands retract in part as they are stretched."""

    name = "larson"
    zeta = Parameter(default=0.1, min=0, max=1, help="retraction")

    def stress(self, s: State):
        return s.G * (s.B - s.I)

    def conformation_residual(self, s: State):
        retraction = 2 / 3 * self.zeta * inner(s.D, s.B) * s.B
        return s.B_dot - s.L * s.B - s.B * s.L.T + retraction + (s.B - s.I) / s.tau


@hookimpl
def rodclimb_models():
    return [Larson]
