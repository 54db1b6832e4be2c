"""Phan-Thien and Tanner (1977), J. Non-Newtonian Fluid Mech. 2, 353, and Phan-Thien (1978),
J. Rheol. 22, 259, both with affine motion."""

from ufl import exp, tr

from rodclimb.constitutive import neo_hookean_energy, upper_convected
from rodclimb.plugin import Expr, Model, Parameter, State, hookimpl

_OF_PTT = (
    {
        "author": "Phan-Thien, N. and Tanner, R. I.",
        "title": "A new constitutive equation derived from network theory",
        "journal": "Journal of Non-Newtonian Fluid Mechanics",
        "year": 1977,
        "volume": 2,
        "pages": "353–365",
    },
)
_OF_PTT_EXP = (
    {
        "author": "Phan-Thien, N.",
        "title": "A nonlinear network viscoelastic model",
        "journal": "Journal of Rheology",
        "year": 1978,
        "volume": 22,
        "pages": "259–283",
    },
)


class LinearPTT(Model):
    """Linear Phan-Thien–Tanner fluid: a network that breaks faster as it is stretched."""

    name = "ptt"
    references = _OF_PTT
    epsilon = Parameter(default=0.1, min=0, max=1, help="extensibility")

    def breakage(self, stretch: Expr) -> Expr:
        return 1 + stretch

    def stress(self, s: State) -> Expr:
        return s.G * (s.B - s.I)

    def conformation_residual(self, s: State) -> Expr:
        rate = self.breakage(self.epsilon * tr(s.B - s.I)) / s.tau
        return upper_convected(s) + rate * (s.B - s.I)

    def free_energy(self, s: State) -> Expr:
        return neo_hookean_energy(s)


class ExponentialPTT(LinearPTT):
    """Exponential Phan-Thien–Tanner fluid, which thins more, and in extension too."""

    name = "ptt_exp"
    references = _OF_PTT_EXP

    def breakage(self, stretch: Expr) -> Expr:
        return exp(stretch)


@hookimpl(trylast=True)
def rodclimb_models() -> list[type[Model]]:
    return [LinearPTT, ExponentialPTT]
