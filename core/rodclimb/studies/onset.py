"""Find the speed at which the steady climb turns unstable, or its branch folds."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from rodclimb import provenance
from rodclimb.aliases import PathLike, Report
from rodclimb.cases import casefile, experiment
from rodclimb.cases.case import Case, require_options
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
    """The result of `onset`.

    `kind` is instability, fold, none or undecided. `rows` has the growth rates at each speed tried.
    """

    case: Case
    """The case at the highest speed that was asked for."""
    kind: str
    message: str
    speed_rps: float | None
    """The speed of onset. If undecided, the highest speed at which no wave was found to grow."""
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
    """Follow the steady branch up to a speed, and test its stability to these wave numbers."""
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
    require_options(case, "speed", "stability")
    case = experiment.of_a_run(case.replace(speed=speed, stability=False))
    vet(case)
    with backend.workspace(progress, capacity=2) as workspace:
        from rodclimb.solver.stability.onset_speed import Scan

        scan = Scan(case, orders, workspace, progress or (lambda message: None))
        with so_far(lambda: {"rows": _rows(scan.rates)}):
            outcome = scan.run()
    result = Onset(
        case=case,
        kind=outcome.kind,
        message=outcome.message,
        speed_rps=outcome.speed,
        error_estimate_rps=outcome.error,
        m=outcome.m,
        frequency_Hz=outcome.frequency,
        azimuthal=orders,
        rows=_rows(scan.rates),
        _wave=(case.replace(speed=outcome.wave_speed), outcome.wave) if outcome.wave else None,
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
