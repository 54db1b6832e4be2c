"""The Oldroyd-B fluid."""

from rodclimb.constitutive import neo_hookean_energy, upper_convected
from rodclimb.plugin import Expr, Model, State, hookimpl

_OF_OLDROYD_B = (
    {
        "author": "Oldroyd, J. G.",
        "title": "On the formulation of rheological equations of state",
        "journal": "Proceedings of the Royal Society of London. Series A",
        "year": 1950,
        "volume": 200,
        "pages": "523–541",
        "doi": "10.1098/rspa.1950.0035",
    },
)


class OldroydB(Model):
    """Oldroyd-B fluid: constant viscosity, no second normal stress difference."""

    name = "oldroyd_b"
    references = _OF_OLDROYD_B

    def stress(self, s: State) -> Expr:
        return s.G * (s.B - s.I)

    def conformation_residual(self, s: State) -> Expr:
        return upper_convected(s) + (s.B - s.I) / s.tau

    def free_energy(self, s: State) -> Expr:
        return neo_hookean_energy(s)


@hookimpl
def rodclimb_models() -> list[type[Model]]:
    return [OldroydB]
