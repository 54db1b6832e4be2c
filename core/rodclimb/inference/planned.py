"""The result of `plan`, and the files in which it is saved."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rodclimb.aliases import Array, PathLike
from rodclimb.cases import casefile, defaults
from rodclimb.cases.case import Case
from rodclimb.inference.forward.coefficients import PSI2
from rodclimb.lab.climbs import measured
from rodclimb.pictures import notebook
from rodclimb.provenance import Traced
from rodclimb.storage import files, folders
from rodclimb.storage.folders import OutputFolder, Outputs

OUTPUTS = Outputs("plan", ("case.toml", "heights.csv", "plan.png", "summary.json"))


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(Traced):
    """The result of `plan`. Climbs are counted from the contact line at rest."""

    case: Case
    """The liquid in the chosen rig."""
    measurable: bool
    verdict: str
    speeds_rps: tuple[float, ...] = ()
    climbs_m: tuple[float, ...] = ()
    settling_s: tuple[float, ...] = ()
    standard_error: float | None = None
    """The standard error that Ψ2 is expected to have, in Pa s²."""
    warnings: tuple[str, ...] = ()
    _facts: dict[str, Any] = field(repr=False)
    _curves: dict[str, tuple[Array, Array]] = field(default_factory=dict, repr=False)
    """Each rig's climb against the speed, the chosen one first."""

    @property
    def summary(self) -> dict[str, Any]:
        own = {
            "model": self.case.model_name,
            "measurable": self.measurable,
            "verdict": self.verdict,
        }
        lists = {x: list(getattr(self, x)) for x in ("speeds_rps", "climbs_m", "settling_s")}
        errors = {"expected_standard_errors": {PSI2: self.standard_error}}
        last = {
            "defaults": defaults.of(self.case, without=["speed"]),
            "warnings": list(self.warnings),
            "provenance": casefile.traced(self.provenance, self.case),
        }
        return own | lists | errors | self._facts | last

    def _pictures(self) -> dict[str, bytes]:
        from rodclimb.pictures import plan_plot

        return {"plan.png": plan_plot.png(self.summary, self._curves)} if self._curves else {}

    def _repr_html_(self) -> str:
        steps = zip(self.speeds_rps, self.climbs_m, self.settling_s, strict=True)
        rows = [(f"{60 * n:.3g} rpm", f"{1e3 * h:.3g} mm after {t:.0f} s") for n, h, t in steps]
        return notebook.card(
            [("Ψ2", self.verdict), *rows], self._pictures().values(), self.warnings
        )

    def save(self, folder: PathLike, *, force: bool = False) -> Path:
        """Write the case, the table of heights to fill in, the figure and the summary."""
        with folders.claim(folder, OUTPUTS, force, origin=self.provenance) as claimed:
            write(self, claimed)
        return claimed.path


def assembled(facts: dict[str, Any], curves: dict[str, tuple[Array, Array]], **public: Any) -> Plan:
    """Build a Plan. `facts` holds the summary's entries that are not public attributes."""
    return Plan(_facts=facts, _curves=curves, **public)


def write(result: Plan, folder: OutputFolder) -> None:
    error = f"{1e3 * result.summary['resolution_m']:.4g}"
    rows = [(f"{60 * speed:.6g}", "", error) for speed in result.speeds_rps]
    contents = result._pictures() | {"case.toml": casefile.dumps(result.case).encode()}
    if rows:
        contents["heights.csv"] = files.table(
            [measured.SPEED, measured.CLIMB, measured.UNCERTAINTY], rows
        )
    files.write_study(folder, contents, result.summary)
