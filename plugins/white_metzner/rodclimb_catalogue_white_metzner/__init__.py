"""White and Metzner (1963), J. Appl. Polym. Sci. 7, 1867, with Carreau's law and a constant
modulus."""

from ufl import inner

from rodclimb.constitutive import neo_hookean_energy, upper_convected
from rodclimb.plugin import Expr, Model, Parameter, State, hookimpl

_OF_WHITE_METZNER = (
    {
        "author": "White and Metzner",
        "journal": "Journal of Applied Polymer Science",
        "year": 1963,
        "volume": 7,
        "pages": "1867",
    },
)


class WhiteMetzner(Model):
    """White–Metzner fluid, whose relaxation time thins with the shear rate as Carreau's law."""

    name = "white_metzner"
    references = _OF_WHITE_METZNER
    thinning_time = Parameter(default=0.02, min=0, unit="s", help="1/rate where thinning starts")
    n = Parameter(default=0.6, min=0, max=1, help="power-law index")

    def stress(self, s: State) -> Expr:
        return s.G * (s.B - s.I)

    def conformation_residual(self, s: State) -> Expr:
        tau = s.tau * (1 + self.thinning_time**2 * 2 * inner(s.D, s.D)) ** ((self.n - 1) / 2)
        return upper_convected(s) + (s.B - s.I) / tau

    def free_energy(self, s: State) -> Expr:
        return neo_hookean_energy(s)


@hookimpl(trylast=True)
def rodclimb_models() -> list[type[Model]]:
    return [WhiteMetzner]
