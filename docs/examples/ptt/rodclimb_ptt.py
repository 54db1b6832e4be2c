from ufl import tr

from rodclimb.plugin import Model, Parameter, State, hookimpl


class LinearPTT(Model):
    """Linear Phan-Thien–Tanner fluid."""

    name = "ptt"
    epsilon = Parameter(default=0.1, min=0, max=1, help="extensibility")

    def stress(self, s: State):
        return s.G * (s.B - s.I)

    def conformation_residual(self, s: State):
        rate = (1 + self.epsilon * tr(s.B - s.I)) / s.tau
        return s.B_dot - s.L * s.B - s.B * s.L.T + rate * (s.B - s.I)


@hookimpl
def rodclimb_models():
    return [LinearPTT]
