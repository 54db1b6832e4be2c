"""Model II of Cach, Farrell, Málek and Tůma."""

from rodclimb.constitutive import giesekus_relaxation, gordon_schowalter, neo_hookean_energy
from rodclimb.plugin import Expr, Model, Parameter, State, hookimpl

_OF_JSG_MODEL2 = (
    {
        "author": "Cach, Jakub and Farrell, Patrick E. and Málek, Josef and Tůma, Karel",
        "title": "A thermodynamically consistent Johnson–Segalman–Giesekus model: numerical"
        " simulation of the rod climbing effect",
        "year": "2026",
        "note": "arXiv:2602.01142",
    },
    {
        "author": "Johnson, M. W. and Segalman, D.",
        "title": "A model for viscoelastic fluid behavior which allows non-affine deformation",
        "journal": "Journal of Non-Newtonian Fluid Mechanics",
        "year": 1977,
        "volume": 2,
        "pages": "255–270",
    },
)


class ModelII(Model):
    """Johnson–Segalman–Giesekus Model II, the usual engineering form.

    With this free energy the dissipation holds G(1 − a)(B + B⁻¹):D, which has no sign. So the
    model can break the second law unless a = 1.
    """

    name = "jsg_model2"
    references = _OF_JSG_MODEL2
    a = Parameter(default=0.7, min=-1, max=1, help="slip parameter")
    alpha = Parameter(default=0, min=0, max=1, help="mobility")

    def stress(self, s: State) -> Expr:
        return s.G * (s.B - s.I)

    def conformation_residual(self, s: State) -> Expr:
        source = 2 * (1 - self.a) * s.D
        return gordon_schowalter(s, self.a) + giesekus_relaxation(s, self.alpha) - source

    def free_energy(self, s: State) -> Expr:
        return neo_hookean_energy(s)


@hookimpl
def rodclimb_models() -> list[type[Model]]:
    return [ModelII]
