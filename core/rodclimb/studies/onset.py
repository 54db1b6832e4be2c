"""Find the speed at which the steady climb turns unstable, or its branch folds."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from rodclimb import builtin, provenance
from rodclimb.aliases import PathLike, Report
from rodclimb.cases import casefile, experiment
from rodclimb.cases.case import Case, require_a_liquid, require_options
from rodclimb.cases.drives import driving
from rodclimb.cases.options import OPTIONS, read_orders
from rodclimb.errors import InputError, so_far
from rodclimb.runs.vetting import vet
from rodclimb.solution.disturbance import Disturbance
from rodclimb.solver import backend
from rodclimb.storage import files, folders
from rodclimb.storage.folders import OutputFolder, Outputs
from rodclimb.storage.saved import Saved
from rodclimb.storage.stored import ResultFolder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_ORDERS = "0:4"
_FOUND = ("kind", "speed_rps", "error_estimate_rps", "m", "frequency_Hz", "message", "rows")


@dataclass(frozen=True, eq=False, kw_only=True)
class Onset(Saved):
    """The result of `onset`.

    `kind` is instability, fold, none or undecided. `rows` has the growth rates at each speed tried.
    """

    format = builtin.ONSET
    case: Case
    """The case at the highest speed that was asked for."""
    kind: str = field()
    message: str
    speed_rps: float | None
    """The speed of onset. If undecided, the highest speed at which no wave was found to grow."""
    error_estimate_rps: float | None
    m: int | None
    frequency_Hz: float | None
    azimuthal: tuple[int, ...]
    rows: list[dict[str, Any]]
    _wave: tuple[Case, Disturbance] | None = field(default=None, repr=False)

    def entries(self) -> dict[str, Any]:
        return {
            "model": self.case.model_name,
            "parameters": dict(self.case.parameters),
            "up_to_rps": self.case.speed,
            "azimuthal": list(self.azimuthal),
            **{name: getattr(self, name) for name in _FOUND},
        }

    def files(self) -> dict[str, bytes]:
        from rodclimb.pictures import disturbance_plot, onset_plot

        contents = {
            "case.toml": casefile.dumps(self.case).encode(),
            "onset.csv": files.records(self.rows) if self.rows else b"",
            "onset.png": onset_plot.png(self.case, self.rows, self.kind, self.speed_rps),
        }
        return contents | ({"mode.png": disturbance_plot.png(*self._wave)} if self._wave else {})

    def table(self) -> list[tuple[str, str]]:
        return [(self.kind, self.message)]

    @classmethod
    def attributes(cls, folder: ResultFolder) -> dict[str, Any]:
        found = {name: folder.summary[name] for name in _FOUND}
        return found | {"case": folder.load_case(), "azimuthal": tuple(folder.summary["azimuthal"])}

    @classmethod
    def figure(cls, folder: ResultFolder, name: str) -> "Figure | None":
        from rodclimb.pictures import onset_plot

        found = (folder.summary[key] for key in ("rows", "kind", "speed_rps"))
        return onset_plot.draw(folder.load_case(), *found) if name == "onset" else None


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
    with folders.claim_if_named(out, Outputs.of(builtin.ONSET), force) as folder:
        return run(case, up_to, azimuthal, folder, progress)


def run(
    case: Case,
    up_to: object,
    azimuthal: object,
    folder: OutputFolder | None,
    progress: Report | None,
) -> Onset:
    orders, speed = read_orders(azimuthal), abs(OPTIONS["speed"].read("up_to", up_to))
    driving.require_speed(case, "onset")
    require_a_liquid(case, "onset")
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
        result.write(folder)
    return result


def _rows(rates: Iterable[tuple[float, int, complex]]) -> list[dict[str, Any]]:
    return [
        {"speed_rps": at, "m": m, "growth_rate_per_s": x.real, "frequency_rad_per_s": abs(x.imag)}
        for at, m, x in sorted(rates, key=lambda rate: rate[:2])
    ]
