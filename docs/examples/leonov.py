from ufl import tr

from rodclimb.plugin import Model, Parameter, State, hookimpl


class Leonov(Model):
    """Leonov's fluid, which relaxes faster the more it is strained."""

    name = "leonov"
    k = Parameter(default=0.1, min=0, max=1, help="how the strain speeds relaxation")

    def stress(self, s: State):
        return s.G * (s.B - s.I)

    def conformation_residual(self, s: State):
        first, second = tr(s.B), (tr(s.B) ** 2 - tr(s.B * s.B)) / 2
        rate = (1 + self.k * (first - 3)) / (2 * s.tau)
        relaxation = s.B * s.B + (second - first) / 3 * s.B - s.I
        return s.B_dot - s.L * s.B - s.B * s.L.T + rate * relaxation


@hookimpl
def rodclimb_models():
    return [Leonov]
