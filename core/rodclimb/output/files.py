"""The files of a result folder."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from pathlib import Path

from rodclimb import casefile
from rodclimb.output import folders, profile_plot, state
from rodclimb.output.result import Result


def table(header: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    """A CSV file. Numbers keep all their digits."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue().encode()


def document(content: object) -> str:
    """Strict JSON."""
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def profile_table(result: Result) -> bytes:
    r, h = result.profile
    R = result.case.rod_radius
    columns = [column.tolist() for column in (r, h, r * R, h * R)]
    return table(["r_over_R", "h_over_R", "r_m", "h_m"], zip(*columns, strict=True))


def write_all(result: Result, folder: Path) -> None:
    """Write into a claimed folder. The summary comes last, so it marks a complete result."""
    contents = {
        "state.h5": state.dumps(result),
        "case.toml": casefile.dumps(result.case).encode(),
        "profile.csv": profile_table(result),
        "profile.png": profile_plot.png(result),
        "summary.json": document(result.summary).encode(),
    }
    folders.replace_files(folder, contents)
    for name in set(folders.RESULT_FILES) - contents.keys():
        (folder / name).unlink(missing_ok=True)
