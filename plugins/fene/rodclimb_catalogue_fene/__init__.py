"""Dumbbells of finite extensibility, with the spring factor f = L²/(L² − tr B).

Bird, Dotson and Johnson (1980), J. Non-Newtonian Fluid Mech. 7, 213, and Chilcott and Rallison
(1988), J. Non-Newtonian Fluid Mech. 29, 381.
"""

from ufl import det, ln, tr

from rodclimb.constitutive import upper_convected
from rodclimb.plugin import Expr, Model, Parameter, State, hookimpl

_OF_FENE_P = (
    {
        "author": "Bird, R. B. and Dotson, P. J. and Johnson, N. L.",
        "title": "Polymer solution rheology based on a finitely extensible bead–spring chain model",
        "journal": "Journal of Non-Newtonian Fluid Mechanics",
        "year": 1980,
        "volume": 7,
        "pages": "213–235",
        "doi": "10.1016/0377-0257(80)85007-5",
    },
)
_OF_FENE_CR = (
    {
        "author": "Chilcott and Rallison",
        "journal": "Journal of Non-Newtonian Fluid Mechanics",
        "year": 1988,
        "volume": 29,
        "pages": "381",
    },
)


class FeneP(Model):
    """FENE-P dumbbells: they thin in shear, and are at rest in B = I L²/(L² + 3)."""

    name = "fene_p"
    references = _OF_FENE_P
    max_extension = Parameter(default=100, min=1, help="L², the bound on tr B")

    def spring(self, s: State) -> Expr:
        return s.B / (1 - tr(s.B) / self.max_extension) - s.I

    def stress(self, s: State) -> Expr:
        return s.G * self.spring(s)

    def conformation_residual(self, s: State) -> Expr:
        return upper_convected(s) + self.spring(s) / s.tau

    def free_energy(self, s: State) -> Expr:
        L2 = self.max_extension
        return -s.G / 2 * (L2 * ln(1 - tr(s.B) / L2) + ln(det(s.B)))


class FeneCR(FeneP):
    """FENE-CR dumbbells: a constant viscosity, and normal stresses that level off."""

    name = "fene_cr"
    references = _OF_FENE_CR
    max_extension = Parameter(default=100, min=4, help="L², the bound on tr B")

    def spring(self, s: State) -> Expr:
        return (s.B - s.I) / (1 - tr(s.B) / self.max_extension)

    def free_energy(self, s: State) -> Expr:
        L2 = self.max_extension
        return -s.G / 2 * L2 * (ln(1 - tr(s.B) / L2) + ln(det(s.B)) / (L2 - 3))


@hookimpl(trylast=True)
def rodclimb_models() -> list[type[Model]]:
    return [FeneP, FeneCR]
