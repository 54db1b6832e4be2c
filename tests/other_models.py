"""Models as a stranger would write them, each equal to one that is known."""

import runpy

from lab_cases import ROOT
from ufl import exp, inner, inv, sqrt, tr

from rodclimb.constitutive import neo_hookean_energy, upper_convected
from rodclimb.plugin import Field, Model, Parameter

Ageing = runpy.run_path(str(ROOT / "docs/examples/ageing.py"))["Ageing"]


class Burgers(Model):
    """A second tensor with twice the modulus and a quarter of the time."""

    name = "burgers"
    api_version = 2
    second = Field(rest=1.0, tensor=True)

    def stress(self, s):
        return s.G * (s.B - s.I) + 2 * s.G * (s.fields["second"] - s.I)

    def conformation_residual(self, s):
        return upper_convected(s) + (s.B - s.I) / s.tau

    def field_residuals(self, s):
        return {"second": s.tau / 4 * upper_convected(s, "second") + s.fields["second"] - s.I}


class SinglePomPom(Model):
    """The extended pom-pom in one equation, with B = 3Λ²S and the shipped defaults."""

    name = "sxpp"

    def stress(self, s):
        return s.G * (s.B - s.I)

    def conformation_residual(self, s):
        alpha, extra, stretch = 0.1, s.B - s.I, sqrt(tr(s.B) / 3)
        f = 6 * exp((stretch - 1) / 2) * (1 - 1 / stretch)
        f += (1 - alpha * inner(extra, extra) / 3) / stretch**2
        return upper_convected(s) + (alpha * extra * extra + f * extra + (f - 1) * s.I) / s.tau


class ThroughTheRate(Model):
    """Oldroyd-B."""

    name = "through_the_rate"

    def stress(self, s):
        return -s.G * s.tau * upper_convected(s)

    def conformation_residual(self, s):
        return upper_convected(s) + (s.B - s.I) / s.tau

    def free_energy(self, s):
        return neo_hookean_energy(s)


class NeutralLeonov(Model):
    """It keeps any det B. With `pull`, I₂ is written so that det B relaxes to 1 by itself."""

    name = "neutral_leonov"
    pull = Parameter(0, min=0, max=1)

    def stress(self, s):
        return s.G * (s.B - s.I)

    def conformation_residual(self, s):
        second = (1 - self.pull) * tr(inv(s.B)) + self.pull * (tr(s.B) ** 2 - tr(s.B * s.B)) / 2
        return upper_convected(s) + (s.B * s.B + (second - tr(s.B)) / 3 * s.B - s.I) / (2 * s.tau)

    def free_energy(self, s):
        return s.G / 2 * (tr(s.B) - 3)
