"""The paper's studies, and the page that sets our numbers beside the published ones."""

import json
import time
from importlib import import_module
from pathlib import Path
from typing import Any

from rodclimb import parallel, provenance
from rodclimb.aliases import PathLike, Report
from rodclimb.errors import InputError, so_far, suggestion
from rodclimb.ledger import Ledger
from rodclimb.pictures.labels import cell
from rodclimb.storage import files, folders
from rodclimb.storage.folders import Outputs
from rodclimb.studies.paper.context import Context
from rodclimb.studies.paper.published import Data

# A study is imported only when it runs, because it loads matplotlib.
STUDIES = {
    "convergence": "single.convergence",
    "speeds": "surfaces.speeds",
    "flow-picture": "single.flow_picture",
    "slip-parameter": "surfaces.slip_parameter",
    "experiments": "surfaces.experiments",
    "giesekus-maps": "giesekus.maps",
    "giesekus-offset": "giesekus.offset",
}

_ENDINGS = (".png", ".csv", "-data.csv")
OUTPUTS = Outputs(
    "reproduce",
    (*(name + ending for name in STUDIES for ending in _ENDINGS), "report.md", "summary.json"),
)

_INTRODUCTION = """\
# rodclimb beside the paper

The paper is J. Cach, P. E. Farrell, J. Málek and K. Tůma, "A thermodynamically consistent
Johnson–Segalman–Giesekus model: numerical simulation of the rod climbing effect",
arXiv:2602.01142 (2026). All cases have the authors' tank of 23 R and their surface tension of
0.0309 N/m. Heights are in rod radii.

The paper leaves the area factor out of the surface tension. That moves H by under 1 % in a climb,
and by several per cent in strong descent. Its surfaces of degree 2 are not converged.
"""


@provenance.recorded
def reproduce(
    study: str = "all",
    *,
    out: PathLike = "paper",
    data: PathLike | None = None,
    jobs: int = 1,
    force: bool = False,
    progress: Report | None = None,
) -> dict[str, Any]:
    """Run one study or all, and add it to the report in `out`. Returns the summary."""
    study = study.replace("_", "-").replace(" ", "-").lower()
    if study not in {"all", *STUDIES}:
        raise InputError(
            f"Unknown study {study!r}.{suggestion(study, STUDIES)} There are {', '.join(STUDIES)}."
        )
    reference = Data(None if data is None else Path(data))
    done: dict[str, Any] = {}
    summary, contents = parallel.on_root(lambda: _earlier(Path(out)))
    with (
        so_far(lambda: {"studies": done}),
        folders.claim(out, OUTPUTS, force, continues=bool(summary["studies"])) as folder,
    ):
        provenance.follows(summary.get("provenance"))
        done = summary["studies"]
        context = Context(folder.path, reference, jobs, force, progress or (lambda message: None))
        for name in STUDIES if study == "all" else [study]:
            module, function = STUDIES[name].split(".")
            start = time.perf_counter()
            outcome = getattr(import_module(f"{__package__}.{module}"), function)(context)
            done[name] = {
                "text": outcome.text,
                "rows": outcome.rows,
                "wall_time_s": time.perf_counter() - start,
            }
            done = {key: done[key] for key in STUDIES if key in done}
            contents.pop(f"{name}-data.csv", None)
            contents |= {f"{name}.png": outcome.picture, f"{name}.csv": files.records(outcome.rows)}
            if outcome.data:
                contents[f"{name}-data.csv"] = files.records(outcome.data)
            summary = {"studies": done, "provenance": provenance.current()}
            files.write_study(folder, contents | {"report.md": _page(done).encode()}, summary)
    return summary


def _earlier(folder: Path) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Return the summary of the studies that the folder holds already, and their files."""
    Ledger(folder).recover()
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        paths = [folder / (name + ending) for name in summary["studies"] for ending in _ENDINGS]
        contents = {
            x.name: x.read_bytes() for x in paths if OUTPUTS.includes(x.name) and x.exists()
        }
        return {"studies": summary["studies"], "provenance": summary.get("provenance")}, contents
    except (OSError, ValueError, KeyError, TypeError):
        return {"studies": {}}, {}


def _page(studies: dict[str, Any]) -> str:
    parts = [_INTRODUCTION]
    for name, study in studies.items():
        header = [key.replace("_", " ") for key in study["rows"][0]]
        lines = [
            header,
            ["---"] * len(header),
            *([cell(x) for x in row.values()] for row in study["rows"]),
        ]
        table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        title = name.replace("-", " ").capitalize()
        parts.append(f"## {title}\n\n{study['text']}\n\n![{title}]({name}.png)\n\n{table}")
    return "\n".join(parts)
