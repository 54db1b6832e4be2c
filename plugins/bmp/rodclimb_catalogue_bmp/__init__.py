"""Bautista, de Santos, Puig and Manero (1999), J. Non-Newtonian Fluid Mech. 80, 93."""

from ufl import inner

from rodclimb.constitutive import neo_hookean_energy, upper_convected
from rodclimb.plugin import Expr, Field, Model, Parameter, State, hookimpl

_OF_BMP = (
    {
        "author": "Bautista and de Santos and Puig and Manero",
        "journal": "Journal of Non-Newtonian Fluid Mechanics",
        "year": 1999,
        "volume": 80,
        "pages": "93",
    },
)


class BautistaManeroPuig(Model):
    """Bautista–Manero–Puig fluid: a structure that the work of the stress breaks down."""

    name = "bmp"
    references = _OF_BMP
    api_version = 2
    structure_time = Parameter(default=0.02, min=1e-9, unit="s", help="λ, in which it rebuilds")
    breakdown = Parameter(default=0.001, min=0, unit="1/Pa", help="k, per work of the stress")
    fluidity_ratio = Parameter(default=5, min=1, help="φ∞/φ₀, of the broken structure")
    fluidity = Field(rest=1.0, help="φ/φ₀")

    def stress(self, s: State) -> Expr:
        return s.G * (s.B - s.I)

    def conformation_residual(self, s: State) -> Expr:
        return upper_convected(s) + s.fields["fluidity"] * (s.B - s.I) / s.tau

    def field_residuals(self, s: State) -> dict[str, Expr]:
        x = s.fields["fluidity"]
        breaking = self.breakdown * (self.fluidity_ratio - x) * inner(self.stress(s), s.D)
        return {"fluidity": s.rates["fluidity"] + (x - 1) / self.structure_time - breaking}

    def free_energy(self, s: State) -> Expr:
        return neo_hookean_energy(s)


@hookimpl(trylast=True)
def rodclimb_models() -> list[type[Model]]:
    return [BautistaManeroPuig]
