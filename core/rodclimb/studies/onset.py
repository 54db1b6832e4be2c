"""The speed at which a steady climb is lost."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from rodclimb import provenance
from rodclimb.aliases import PathLike, Report
from rodclimb.cases import casefile, experiment
from rodclimb.cases.case import Case
from rodclimb.cases.options import OPTIONS, read_orders
from rodclimb.errors import InputError, so_far
from rodclimb.pictures import notebook
from rodclimb.provenance import Traced
from rodclimb.runs.compute import vet
from rodclimb.solution.disturbance import Disturbance
from rodclimb.solver import backend
from rodclimb.storage import folders
from rodclimb.storage.folders import OutputFolder, Outputs

DEFAULT_ORDERS = "0:4"
OUTPUTS = Outputs("onset", ("case.toml", "onset.csv", "onset.png", "mode.png", "summary.json"))


@dataclass(frozen=True, eq=False, kw_only=True)
class Onset(Traced):
    """`kind` is instability, fold, none or undecided. `rows` has the growth rates on the way."""

    case: Case
    """At the highest speed that was asked for."""
    kind: str
    message: str
    speed_rps: float | None
    """If undecided, the highest speed at which no wave was found to grow."""
    error_estimate_rps: float | None
    m: int | None
    frequency_Hz: float | None
    azimuthal: tuple[int, ...]
    rows: list[dict[str, Any]]
    _wave: tuple[Case, Disturbance] | None = field(default=None, repr=False)

    @property
    def summary(self) -> dict[str, Any]:
        names = ("kind", "speed_rps", "error_estimate_rps", "m", "frequency_Hz", "message", "rows")
        return {
            "model": self.case.model_name,
            "parameters": dict(self.case.parameters),
            "up_to_rps": self.case.speed,
            "azimuthal": list(self.azimuthal),
            **{name: getattr(self, name) for name in names},
            "provenance": casefile.traced(self.provenance, self.case),
        }

    def _repr_html_(self) -> str:
        return notebook.card([(self.kind, self.message)], _pictures(self).values())


@provenance.recorded
def onset(
    case: Case,
    up_to: float | str,
    *,
    azimuthal: Iterable[int] | int | str = DEFAULT_ORDERS,
    out: PathLike | None = None,
    force: bool = False,
    progress: Report | None = None,
) -> Onset:
    """Follow the steady branch up to a speed, and try these wave numbers on the way."""
    with folders.claim_if_named(out, OUTPUTS, force) as folder:
        return run(case, up_to, azimuthal, folder, progress)


def run(
    case: Case,
    up_to: object,
    azimuthal: object,
    folder: OutputFolder | None,
    progress: Report | None,
) -> Onset:
    orders, speed = read_orders(azimuthal), abs(OPTIONS["speed"].read("up_to", up_to))
    if case.transient or not speed:
        raise InputError("onset needs a steady case, and an --up-to above 0.")
    case = experiment.of_a_run(case.replace(speed=speed, stability=False))
    vet(case)
    with backend.workspace(progress, capacity=2) as workspace:
        from rodclimb.solver.stability.onset_speed import Scan

        scan = Scan(case, orders, workspace, progress or (lambda message: None))
        with so_far(lambda: {"rows": _rows(scan.rates)}):
            found = scan.run()
    result = Onset(
        case=case,
        kind=found.kind,
        message=found.message,
        speed_rps=found.speed,
        error_estimate_rps=found.error,
        m=found.m,
        frequency_Hz=found.frequency,
        azimuthal=orders,
        rows=_rows(scan.rates),
        _wave=(case.replace(speed=found.wave_speed), found.wave) if found.wave else None,
    )
    if folder:
        from rodclimb.storage import files

        contents = {"case.toml": casefile.dumps(case).encode(), **_pictures(result)}
        contents["onset.csv"] = files.records(result.rows) if result.rows else b""
        files.write_study(folder, contents, result.summary)
    return result


def _rows(rates: Iterable[tuple[float, int, complex]]) -> list[dict[str, Any]]:
    return [
        {"speed_rps": at, "m": m, "growth_rate_per_s": x.real, "frequency_rad_per_s": abs(x.imag)}
        for at, m, x in sorted(rates, key=lambda rate: rate[:2])
    ]


def _pictures(result: Onset) -> dict[str, bytes]:
    from rodclimb.pictures import disturbance_plot, onset_plot

    pictures = {
        "onset.png": onset_plot.png(result.case, result.rows, result.kind, result.speed_rps)
    }
    return pictures | ({"mode.png": disturbance_plot.png(*result._wave)} if result._wave else {})
