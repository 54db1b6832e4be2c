"""Saramito's elastoviscoplastic model, with the Herschel–Bulkley index and Giesekus's term."""

from ufl import conditional, dev, inner, sqrt

from rodclimb.constitutive import neo_hookean_energy, upper_convected
from rodclimb.plugin import Expr, Model, Parameter, Scales, State, hookimpl

_OF_SARAMITO = (
    {
        "author": "Saramito, P.",
        "title": "A new elastoviscoplastic model based on the Herschel–Bulkley viscoplastic model",
        "journal": "Journal of Non-Newtonian Fluid Mechanics",
        "year": 2009,
        "volume": 158,
        "pages": "154–161",
        "doi": "10.1016/j.jnnfm.2008.12.001",
    },
)


class Saramito(Model):
    """Saramito's gel: a neo-Hookean solid that flows above its yield stress."""

    name = "saramito"
    api_version = 4
    references = _OF_SARAMITO
    yield_stress = Parameter(default=70, min=0, unit="Pa", help="yield stress")
    consistency = Parameter(default=20, min=1e-9, unit="Pa s^n", help="consistency k")
    n = Parameter(default=0.4, min=0.1, max=1, help="Herschel–Bulkley index")
    modulus = Parameter(default=400, min=1e-9, unit="Pa", help="elastic modulus G")
    alpha = Parameter(default=0, min=0, max=0.5, help="Giesekus's mobility")

    def own_scales(self) -> Scales:
        """G τ is the Herschel–Bulkley viscosity at 1/s."""
        return Scales(self.modulus, (self.yield_stress + self.consistency) / self.modulus)

    def stress(self, s: State) -> Expr:
        return s.G * (s.B - s.I)

    def conformation_residual(self, s: State) -> Expr:
        strain, deviator = s.B - s.I, dev(self.stress(s))
        magnitude = sqrt(inner(deviator, deviator) / 2)
        excess = magnitude - self.yield_stress
        flowing = (excess / self.consistency) ** (1 / self.n) / magnitude
        fluidity = conditional(excess > 0, flowing, 0)
        return upper_convected(s) + s.G * fluidity * (strain + self.alpha * strain * strain)

    def free_energy(self, s: State) -> Expr:
        return neo_hookean_energy(s)


@hookimpl(trylast=True)
def rodclimb_models() -> list[type[Model]]:
    return [Saramito]
