"""The paper's set-up, some of its numbers, and its data files where a user has them.

The numbers are from the authors' results, github.com/cachja/rod-climbing (MIT licence).
"""

import csv
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from rodclimb import Case, InputError, Profile
from rodclimb.tables import read_text
from rodclimb_lab.measurements import Reading, read_profiles

_MAX_BYTES = 50_000_000
_FILES = {
    "paper/profiles.csv": ("model", "a", "speed_rps", "degree", "r_over_R", "h_over_R"),
    "literature/profiles.csv": ("source", "model", "a", "speed_rps", "r_over_R", "h_over_R"),
    "paper/giesekus-maps.csv": ("case", "Bond", "Lambda", "H_over_R"),
}

OLDROYD_B, GIESEKUS, MODEL_I, MODEL_II = "oldroyd_b", "giesekus", "jsg_model1", "jsg_model2"

# H/R by (model, a, rev/s).
HEIGHTS = {
    **{
        (OLDROYD_B, 1.0, speed): height
        for speed, height in {
            0.5: 0.03761,
            1.0: 0.14845,
            1.3: 0.24820,
            1.5: 0.32763,
            1.7: 0.41644,
            2.1: 0.61625,
            2.6: 0.88585,
            2.9: 1.04662,
        }.items()
    },
    **{
        (model, round(1 - 0.2 * n, 1), 1.0): height
        for model, heights in [
            (
                MODEL_I,
                [
                    0.14845,
                    0.05415,
                    0.00401,
                    -0.01246,
                    -0.01093,
                    -0.00725,
                    -0.01581,
                    -0.05429,
                    -0.15406,
                    -0.60166,
                    -1.02583,
                ],
            ),
            (
                MODEL_II,
                [
                    0.14845,
                    0.08981,
                    0.02539,
                    -0.04791,
                    -0.13751,
                    -0.28407,
                    -0.49624,
                    -0.58787,
                    -0.67073,
                    -0.76841,
                    -1.02583,
                ],
            ),
        ]
        for n, height in enumerate(heights)
    },
    (MODEL_I, 0.83, 1.7): 0.19244,
    (MODEL_I, 0.815, 2.1): 0.27361,
    (MODEL_I, 0.805, 2.6): 0.40488,
    (MODEL_I, 0.805, 2.9): 0.50673,
    **{
        (MODEL_II, a, speed): height
        for a, heights in [
            (0.716, [0.20234, 0.33652, 0.55521, 0.67087]),
            (0.682, [0.17129, 0.29500, 0.51384, 0.62564]),
        ]
        for speed, height in zip((1.7, 2.1, 2.6, 2.9), heights, strict=True)
    },
}

MAP_D_CROSSINGS = {0.1: 1.910, 1.0: 1.568, 5.0: 1.338, 10.0: 1.255, 25.0: 1.163}
"""The Λ at which H = 0 in map d), by Bond number."""


def degree(model: str, a: float, speed: float) -> int:
    """Return the polynomial degree of the published surface. Those of degree 2 are not
    converged."""
    return 2 if a < 0 or (model == MODEL_II and speed == 2.9) else 4


def case(model: str, **options: object) -> Case:
    """Return a case with the authors' set-up.

    They computed with this tank and surface tension, not the 24 R and 0.0308 N/m of their text.
    """
    return Case(model, container_radius="23R", surface_tension=0.0309, defaults="paper").replace(
        **options
    )


@dataclass(frozen=True)
class Data:
    """The reference data in a folder with paper/, literature/ and measured/. Any may be missing."""

    folder: Path | None

    def __post_init__(self) -> None:
        if (
            self.folder
            and not any(self._tables.values())
            and not any(self.folder.glob("measured/*.csv"))
        ):
            raise InputError(
                f"--data {self.folder} holds none of {', '.join(_FILES)} and measured/*.csv."
            )

    @cached_property
    def _tables(self) -> dict[str, list[dict[str, str | float]]]:
        tables: dict[str, list[dict[str, str | float]]] = {name: [] for name in _FILES}
        for name, columns in _FILES.items():
            if self.folder and (self.folder / name).exists():
                lines = read_text(self.folder / name, "--data", _MAX_BYTES).splitlines()
                words = {"model", "source", "case"}
                try:
                    tables[name] = [
                        {c: row[c] if c in words else float(row[c]) for c in columns}
                        for row in csv.DictReader(lines)
                    ]
                except (KeyError, ValueError, TypeError):
                    raise InputError(
                        f"--data: {name} needs the columns {', '.join(columns)}, between commas."
                    ) from None
        return tables

    def surfaces(self, model: str, a: float, speed: float) -> dict[str, Profile]:
        """Return the published simulations of one case, by their source."""
        points: dict[str, list[tuple[float, float]]] = {}
        for row in self._tables["paper/profiles.csv"] + self._tables["literature/profiles.csv"]:
            wanted = row.get("degree") in (None, degree(model, a, speed))
            if wanted and (row["model"], row["a"], row["speed_rps"]) == (model, a, speed):
                points.setdefault(str(row.get("source", "the paper")), []).append(
                    (float(row["r_over_R"]), float(row["h_over_R"]))
                )
        return {source: Profile(*np.array(sorted(pairs)).T) for source, pairs in points.items()}

    def measured(self, speed: float) -> Profile | None:
        for path in sorted(self.folder.glob(f"measured/*_{speed:g}rps.csv")) if self.folder else []:
            (profile,) = read_profiles(path, speed, case(OLDROYD_B), Reading())
            return Profile(profile.r, profile.h)
        return None

    def map_line(self, name: str, bond: float) -> np.ndarray:
        """Return Λ and H/R along one Bond number of a map."""
        rows = [
            row
            for row in self._tables["paper/giesekus-maps.csv"]
            if (row["case"], row["Bond"]) == (name, bond)
        ]
        return np.array(sorted((row["Lambda"], row["H_over_R"]) for row in rows)).reshape(-1, 2).T
