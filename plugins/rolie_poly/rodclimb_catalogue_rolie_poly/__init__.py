"""Likhtman and Graham (2003), J. Non-Newtonian Fluid Mech. 114, 1."""

from ufl import inner, max_value, sqrt, tr

from rodclimb.constitutive import upper_convected
from rodclimb.plugin import Expr, Model, Parameter, State, hookimpl

_OF_ROLIE_POLY = (
    {
        "author": "Likhtman, A. E. and Graham, R. S.",
        "title": "Simple constitutive equation for linear polymer melts derived from "
        "molecular theory: Rolie-Poly equation",
        "journal": "Journal of Non-Newtonian Fluid Mechanics",
        "year": 2003,
        "volume": 114,
        "pages": "1–12",
    },
)


class RoliePoly(Model):
    """Rolie-Poly: entangled linear chains that reptate, retract and release constraints."""

    name = "rolie_poly"
    references = _OF_ROLIE_POLY
    time_ratio = Parameter(default=10, min=0, help="reptation time τ over the Rouse time")
    beta = Parameter(default=1, min=0, max=1, help="convective constraint release")
    delta = Parameter(default=-0.5, min=-1, max=0, help="how stretch suppresses that")

    def stress(self, s: State) -> Expr:
        return s.G * (s.B - s.I)

    def conformation_residual(self, s: State) -> Expr:
        # This is tr B for any definite B, and stays positive where a cell's polynomial undershoots.
        trace = max_value(tr(s.B), sqrt(inner(s.B, s.B)))
        retraction = 2 * self.time_ratio * (1 - sqrt(3 / trace))
        release = self.beta * (trace / 3) ** self.delta * (s.B - s.I)
        return upper_convected(s) + (s.B - s.I + retraction * (s.B + release)) / s.tau


@hookimpl(trylast=True)
def rodclimb_models() -> list[type[Model]]:
    return [RoliePoly]
