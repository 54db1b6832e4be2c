"""Verbeeten, Peters and Baaijens (2001), J. Rheol. 45, 823, in the form with two equations."""

from ufl import exp, inner, tr

from rodclimb.constitutive import upper_convected
from rodclimb.plugin import Expr, Field, Model, Parameter, State, hookimpl

_OF_XPP = (
    {
        "author": "Verbeeten, W. M. H. and Peters, G. W. M. and Baaijens, F. P. T.",
        "title": "Differential constitutive equations for polymer melts: The extended "
        "pom-pom model",
        "journal": "Journal of Rheology",
        "year": 2001,
        "volume": 45,
        "pages": "823–843",
    },
)


class ExtendedPomPom(Model):
    """Extended pom-pom: branched chains, with an orientation S = B/3 and a stretch."""

    name = "xpp"
    references = _OF_XPP
    api_version = 2
    time_ratio = Parameter(default=3, min=1, help="orientation time τ over the stretch time")
    arms = Parameter(default=4, min=1, help="q, the arms at each end of the backbone")
    alpha = Parameter(default=0.1, min=0, max=1, help="mobility")
    stretch = Field(rest=1.0, help="Λ, of the backbone")

    def stress(self, s: State) -> Expr:
        return s.G * (3 * s.fields["stretch"] ** 2 * s.B / tr(s.B) - s.I)

    def conformation_residual(self, s: State) -> Expr:
        S, stretch, alpha = s.B / tr(s.B), s.fields["stretch"], self.alpha
        drag = 3 * alpha * stretch**4 * (S * S - inner(S, S) * S) + (1 - alpha) * (S - s.I / 3)
        # B − 3S is zero on a solution. It keeps tr B = 3, which a large α would otherwise lose.
        relaxation = 3 * drag / stretch**2 + s.B - 3 * S
        return upper_convected(s) + 2 * inner(s.D, S) * s.B + relaxation / s.tau

    def field_residuals(self, s: State) -> dict[str, Expr]:
        stretch = s.fields["stretch"]
        retraction = self.time_ratio * (stretch - 1) * exp(2 / self.arms * (stretch - 1)) / s.tau
        return {"stretch": s.rates["stretch"] - stretch * inner(s.D, s.B) / tr(s.B) + retraction}


@hookimpl(trylast=True)
def rodclimb_models() -> list[type[Model]]:
    return [ExtendedPomPom]
