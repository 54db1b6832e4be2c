"""`reproduce`: the figures and tables of the paper by Cach, Farrell, Málek and Tůma.

Every command of rodclimb imports this module, so it only declares what the paper adds.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rodclimb.plugin import Command, ResultKind, hookimpl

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

ENDINGS = (".png", ".csv", "-data.csv")


def _written(folder: Path, summary: Mapping[str, Any]) -> list[str]:
    """Return the files that an early release wrote, if the folder still has its page."""
    page = folder / "report.md"
    if not (page.is_file() and page.read_bytes().startswith(b"# rodclimb")):
        return []
    studies = [name for name in STUDIES if name in summary["studies"]]
    return [*(name + ending for name in studies for ending in ENDINGS), page.name]


REPRODUCE = ResultKind(
    "reproduce",
    1,
    "rodclimb_paper.reproduce:Reproduction",
    (*(name + ending for name in STUDIES for ending in ENDINGS), "report.md"),
    describe="rodclimb_paper.writeup:reproduce",
    recognises=lambda summary: isinstance(summary.get("studies"), dict),
    adopts=_written,
)


@hookimpl
def rodclimb_commands() -> list[Command]:
    return [
        Command(
            "reproduce",
            "Compute the paper's figures and tables.",
            "rodclimb_paper.cli:command",
            "rodclimb_paper.reproduce:reproduce",
            section="Checks",
            order=41,
        )
    ]


@hookimpl
def rodclimb_results() -> list[ResultKind]:
    return [REPRODUCE]
