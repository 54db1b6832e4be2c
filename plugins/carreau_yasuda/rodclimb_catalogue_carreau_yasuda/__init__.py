"""The Carreau–Yasuda liquid."""

from ufl import inner, sqrt

from rodclimb.plugin import Expr, Model, Parameter, State, hookimpl

_OF_YASUDA = (
    {
        "author": "Yasuda, K. and Armstrong, R. C. and Cohen, R. E.",
        "title": "Shear flow properties of concentrated solutions of linear and star branched"
        " polystyrenes",
        "journal": "Rheologica Acta",
        "year": 1981,
        "volume": 20,
        "pages": "163–178",
        "doi": "10.1007/BF01513059",
    },
)


class CarreauYasuda(Model):
    """Carreau–Yasuda liquid: shear thinning without memory or normal stresses."""

    name = "carreau_yasuda"
    api_version = 4
    references = _OF_YASUDA
    thinning_time = Parameter(default=0.5, min=0, unit="s", help="1/rate where thinning starts")
    n = Parameter(default=0.5, min=0.1, max=2, help="power-law index")
    a = Parameter(default=2, min=0.5, max=10, help="Yasuda's exponent, 2 for Carreau's law")
    infinite_shear_viscosity = Parameter(default=0, min=0, unit="Pa s", help="limit at high rates")

    def instantaneous_stress(self, s: State) -> Expr:
        rate, limit = sqrt(2 * inner(s.D, s.D)), self.infinite_shear_viscosity
        thinning = (1 + self.thinning_time**self.a * rate**self.a) ** ((self.n - 1) / self.a)
        return 2 * (limit + (s.viscosity - limit) * thinning) * s.D


@hookimpl(trylast=True)
def rodclimb_models() -> list[type[Model]]:
    return [CarreauYasuda]
