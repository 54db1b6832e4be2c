"""The paper's studies, and the page that sets our numbers beside the published ones."""

import time
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

from rodclimb import InputError, commands, results
from rodclimb.aliases import PathLike, Report
from rodclimb.commands import so_far, suggestion
from rodclimb.labels import cell
from rodclimb.results import Outputs, ResultFolder, Saved
from rodclimb_paper import ENDINGS, REPRODUCE, STUDIES
from rodclimb_paper.context import Context
from rodclimb_paper.published import Data

_INTRODUCTION = """\
# rodclimb beside the paper

The paper is J. Cach, P. E. Farrell, J. Málek and K. Tůma, "A thermodynamically consistent
Johnson–Segalman–Giesekus model: numerical simulation of the rod climbing effect",
arXiv:2602.01142 (2026). All cases have the authors' tank of 23 R and their surface tension of
0.0309 N/m. Heights are in rod radii.

The paper leaves the area factor out of the surface tension. That moves H by under 1 % in a climb,
and by several per cent in strong descent. Its surfaces of degree 2 are not converged.
"""


@dataclass(frozen=True, eq=False, kw_only=True)
class Reproduction(Saved):
    """The paper's studies that a folder holds."""

    format = REPRODUCE
    studies: dict[str, dict[str, Any]]
    """The `text`, the `rows` and the `wall_time_s` of each study, by its name."""
    _contents_so_far: dict[str, bytes] = field(default_factory=dict, repr=False)

    def entries(self) -> dict[str, Any]:
        return {"studies": self.studies}

    def files(self) -> dict[str, bytes]:
        return self._contents_so_far | {"report.md": _page(self.studies).encode()}

    @classmethod
    def attributes(cls, folder: ResultFolder) -> dict[str, Any]:
        return {"studies": folder.summary["studies"]}


@results.recorded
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
    summary, contents = commands.on_root(lambda: _earlier(Path(out)))
    with (
        so_far(lambda: {"studies": done}),
        results.claim(
            out, Outputs.of(REPRODUCE), force, continues=bool(summary["studies"])
        ) as folder,
    ):
        results.follows(summary.get("provenance"))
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
            contents |= {
                f"{name}.png": outcome.picture,
                f"{name}.csv": results.csv_of_records(outcome.rows),
            }
            if outcome.data:
                contents[f"{name}-data.csv"] = results.csv_of_records(outcome.data)
            result = Reproduction(studies=done, _contents_so_far=contents)
            result.write(folder)
    return result.summary


def _earlier(folder: Path) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Return the summary of the studies that the folder holds already, and their files."""
    try:
        summary = ResultFolder.open(folder, as_input=False).summary
        names = [name + ending for name in summary["studies"] for ending in ENDINGS]
        paths = [folder / name for name in names if name in REPRODUCE.files]
        contents = {path.name: path.read_bytes() for path in paths if path.exists()}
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
