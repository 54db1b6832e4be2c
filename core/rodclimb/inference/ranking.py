"""Several models side by side: which are plausible, and what they span."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rodclimb.errors import InputError
from rodclimb.fluids import registry
from rodclimb.inference.forward.coefficients import CLIMBING, PSI2
from rodclimb.plugin import Model

ALL = "all"
Range = tuple[float, float]
Models = str | type[Model] | Iterable[str | type[Model]]


@dataclass(frozen=True)
class Candidate:
    model: str
    score: float = np.inf
    """Schwarz's criterion: lower is better, and each parameter costs."""
    rms: float | None = None
    misfit: float = np.inf
    """The largest systematic part of any kind's residuals, relative."""
    parameters: dict[str, float] | None = None
    values: dict[str, float | None] | None = None
    """The climbing constant and Ψ2."""
    ranges: dict[str, Range] | None = None
    informed: bool = False
    """Whether the data say anything of Ψ2 under this model."""
    message: str | None = None
    """Why it gave no result."""
    contradicted: dict[str, Range] | None = None
    """If the climbs conflict with it: its ranges were it true. Its `ranges` then allow for any
    law."""


def named(models: Models) -> list[str | type[Model]]:
    found: list[str | type[Model]] = []
    for model in [models] if isinstance(models, str | type) else models:
        found += registry.models() if model == ALL and ALL not in registry.models() else [model]
    if not found:
        raise InputError("--model needs at least one model.")
    return list(dict.fromkeys(found))


def plausible(candidates: Sequence[Candidate], systematic: float) -> list[bool]:
    """A model is ruled out only if it misses by two systematic errors more than the best one
    does."""
    least = min(candidate.misfit for candidate in candidates)
    return [not c.message and bool(c.misfit <= least + 2 * systematic) for c in candidates]


def summary(candidates: Sequence[Candidate], systematic: float) -> dict[str, Any]:
    """They come best first."""
    flags = plausible(candidates, systematic)
    # Where some law fits without a conflict, the others need not stand in for an unknown one.
    if any(flag and not c.contradicted for c, flag in zip(candidates, flags, strict=True)):
        candidates = [replace(c, ranges=c.contradicted or c.ranges) for c in candidates]
    kept = [candidate for candidate, flag in zip(candidates, flags, strict=True) if flag]
    rows = [
        {"model": c.model, "rms": c.rms, "plausible": flag}
        | (c.values or dict.fromkeys((CLIMBING, PSI2)))
        | {_range(name): c.ranges and list(c.ranges[name]) for name in (CLIMBING, PSI2)}
        | {"parameters": c.parameters, "message": c.message}
        for c, flag in zip(candidates, flags, strict=True)
    ]
    limited = any(c.informed for c in kept) and kept[0].ranges
    spans = {
        name: [end for c in kept if c.ranges for end in c.ranges[name]] for name in (CLIMBING, PSI2)
    }
    return {
        "candidates": rows,
        **{
            _range(name): [min(ends), max(ends)] if limited else None
            for name, ends in spans.items()
        },
        "systematic_error": systematic,
    }


def _range(name: str) -> str:
    return name.replace("_Pa_s2", "_range_Pa_s2")


def ranked(candidates: Iterable[Candidate], systematic: float) -> list[Candidate]:
    found = list(candidates)
    order = zip(found, plausible(found, systematic), strict=True)
    return [
        c
        for c, _ in sorted(
            order, key=lambda pair: (not pair[1], bool(pair[0].message), pair[0].score)
        )
    ]


def spread(found: dict[str, Any]) -> list[str]:
    """A warning, if the plausible models differ by more than the best one's own range."""
    span, best = found[_range(CLIMBING)], found["candidates"][0][_range(CLIMBING)]
    if not span or np.ptp(span) < 1.5 * np.ptp(best):
        return []
    names = [row["model"] for row in found["candidates"] if row["plausible"]]
    return [
        f"{len(names)} models fit these data, with climbing constants from {span[0]:.3g} to "
        f"{span[1]:.3g} Pa s². A slow climb goes with that constant, and its error bar is that of "
        f"{names[0]} alone."
    ]
