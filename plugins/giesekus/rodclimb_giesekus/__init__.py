"""The Giesekus fluid."""

from rodclimb.constitutive import giesekus_relaxation, neo_hookean_energy, upper_convected
from rodclimb.plugin import Expr, Model, Parameter, State, hookimpl

_OF_GIESEKUS = (
    {
        "author": "Giesekus, H.",
        "title": "A simple constitutive equation for polymer fluids based on the concept of"
        " deformation-dependent tensorial mobility",
        "journal": "Journal of Non-Newtonian Fluid Mechanics",
        "year": 1982,
        "volume": 11,
        "pages": "69–109",
        "doi": "10.1016/0377-0257(82)85016-7",
    },
)


class Giesekus(Model):
    """Giesekus fluid: shear thinning through an anisotropic mobility."""

    name = "giesekus"
    references = _OF_GIESEKUS
    alpha = Parameter(default=0.1, min=0, max=1, help="mobility")

    def stress(self, s: State) -> Expr:
        return s.G * (s.B - s.I)

    def conformation_residual(self, s: State) -> Expr:
        return upper_convected(s) + giesekus_relaxation(s, self.alpha)

    def free_energy(self, s: State) -> Expr:
        return neo_hookean_energy(s)


@hookimpl
def rodclimb_models() -> list[type[Model]]:
    return [Giesekus]
