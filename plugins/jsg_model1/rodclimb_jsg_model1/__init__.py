"""Model I of Cach, Farrell, Málek and Tůma."""

from rodclimb.constitutive import giesekus_relaxation, gordon_schowalter, neo_hookean_energy
from rodclimb.plugin import Expr, Model, Parameter, State, hookimpl

_OF_JSG_MODEL1 = (
    {
        "author": "Cach, Jakub and Farrell, Patrick E. and Málek, Josef and Tůma, Karel",
        "title": "A thermodynamically consistent Johnson–Segalman–Giesekus model: numerical"
        " simulation of the rod climbing effect",
        "year": "2026",
        "note": "arXiv:2602.01142",
    },
)


class ModelI(Model):
    """Johnson–Segalman–Giesekus Model I, which obeys the second law.

    The factor a in the stress makes the stress power match the rate of the free energy. It also
    makes the zero-shear viscosity μs + a²μp.
    """

    name = "jsg_model1"
    references = _OF_JSG_MODEL1
    a = Parameter(default=0.8, min=-1, max=1, help="slip parameter")
    alpha = Parameter(default=0, min=0, max=1, help="mobility")

    def stress(self, s: State) -> Expr:
        return self.a * s.G * (s.B - s.I)

    def conformation_residual(self, s: State) -> Expr:
        return gordon_schowalter(s, self.a) + giesekus_relaxation(s, self.alpha)

    def free_energy(self, s: State) -> Expr:
        return neo_hookean_energy(s)


@hookimpl
def rodclimb_models() -> list[type[Model]]:
    return [ModelI]
