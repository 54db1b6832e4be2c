"""The result of `plan`, and the files in which it is saved."""

from dataclasses import dataclass, field
from typing import Any

import rodclimb_lab
from rodclimb import Case, Preview, results
from rodclimb.aliases import Array
from rodclimb.results import ResultFolder, Saved
from rodclimb_lab.climbs import measured
from rodclimb_lab.inference.forward.coefficients import PSI2

_LISTS = ("speeds_rps", "climbs_m", "settling_s")


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(Saved):
    """The result of `plan`. Climbs are counted from the contact line at rest."""

    format = rodclimb_lab.PLAN
    case: Case
    """The liquid in the chosen rig."""
    measurable: bool
    verdict: str
    speeds_rps: tuple[float, ...] = ()
    climbs_m: tuple[float, ...] = ()
    settling_s: tuple[float, ...] = ()
    standard_error: float | None = None
    """The standard error that Ψ2 is expected to have, in Pa s²."""
    _facts: dict[str, Any] = field(default_factory=dict, repr=False)
    _curves: dict[str, tuple[Array, Array]] = field(default_factory=dict, repr=False)
    """Each rig's climb against the speed, the chosen one first."""

    def entries(self) -> dict[str, Any]:
        own = {
            "model": self.case.model_name,
            "measurable": self.measurable,
            "verdict": self.verdict,
        }
        lists = {x: list(getattr(self, x)) for x in _LISTS}
        errors = {"expected_standard_errors": {PSI2: self.standard_error}}
        defaults = {"defaults": Preview(self.case).defaults(without=["speed"])}
        return own | lists | errors | self._facts | defaults

    def files(self) -> dict[str, bytes]:
        from rodclimb_lab.pictures import plan_plot

        contents = {"case.toml": results.case_text(self.case).encode()}
        if self._curves:
            contents["plan.png"] = plan_plot.png(self.summary, self._curves)
        if self.speeds_rps:
            error = f"{1e3 * self._facts['resolution_m']:.4g}"
            rows = [(f"{60 * speed:.6g}", "", error) for speed in self.speeds_rps]
            header = [measured.SPEED, measured.CLIMB, measured.UNCERTAINTY]
            contents["heights.csv"] = results.csv_of_rows(header, rows)
        return contents

    def table(self) -> list[tuple[str, str]]:
        steps = zip(self.speeds_rps, self.climbs_m, self.settling_s, strict=True)
        rows = [(f"{60 * n:.3g} rpm", f"{1e3 * h:.3g} mm after {t:.0f} s") for n, h, t in steps]
        return [("Ψ2", self.verdict), *rows]

    @classmethod
    def attributes(cls, folder: ResultFolder) -> dict[str, Any]:
        summary = folder.summary
        return {
            "case": folder.load_case(),
            "measurable": summary["measurable"],
            "verdict": summary["verdict"],
            "standard_error": summary["expected_standard_errors"][PSI2],
            **{name: tuple(summary[name]) for name in _LISTS},
        }


def assembled(facts: dict[str, Any], curves: dict[str, tuple[Array, Array]], **public: Any) -> Plan:
    """Build a Plan. `facts` holds the summary's entries that are not public attributes."""
    return Plan(_facts=facts, _curves=curves, **public)
