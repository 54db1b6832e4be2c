"""What a fit knows of a liquid beyond its values, as a case carries it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import tomli_w

from rodclimb.errors import InputError


@dataclass(frozen=True)
class Uncertainty:
    """It holds for those of the named quantities that still have these values."""

    model: str
    names: tuple[str, ...]
    values: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    warnings: tuple[tuple[str, str], ...] = ()
    """The name that each is about, or nothing if it is about the whole liquid, and its text."""
    inputs: tuple[str, ...] = ()
    """Those of the names that were not fitted, but stated with an error. They are here for their
    correlations with the others."""
    law: float = 0.0
    """One standard error of Ψ2/Ψ1 that comes from not knowing the law, beyond the covariance."""

    @classmethod
    def read(cls, given: Any) -> "Uncertainty":
        """From itself, or from its table in a case file."""
        if isinstance(given, cls):
            return given
        try:
            if not isinstance(given, Mapping):
                raise TypeError("it is no table")
            names, values = tuple(map(str, given["names"])), np.array(given["values"], dtype=float)
            covariance = np.array(given["covariance"], dtype=float).reshape(len(names), len(names))
            if (
                values.shape != (len(names),)
                or not np.isfinite(covariance).all()
                or (np.diag(covariance) < 0).any()
            ):
                raise ValueError("its sizes or numbers do not fit")
            errors = np.sqrt(np.diag(covariance)) + 1e-150
            if np.linalg.eigvalsh(covariance / np.outer(errors, errors)).min(initial=0) < -1e-6:
                raise ValueError("no quantities can have these correlations")
            warnings = tuple((str(about), str(text)) for about, text in given.get("warnings", ()))
            rows = tuple(map(tuple, covariance.tolist()))
            inputs, law = tuple(map(str, given.get("inputs", ()))), float(given.get("law", 0))
            if not 0 <= law < np.inf:
                raise ValueError("law is no standard error")
            numbers = tuple(values.tolist())
            return cls(str(given["model"]), names, numbers, rows, warnings, inputs, law)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"The table [uncertainty] is damaged ({error}). `characterise` and `fit` write it. "
                "Without it, a run has the mesh's error alone."
            ) from None

    def dumps(self) -> str:
        def listed(items: tuple[Any, ...]) -> str:
            return f"[{', '.join(tomli_w.dumps({'x': item})[4:-1] for item in items)}]"

        lines = ["[uncertainty]", f"model = {listed((self.model,))[1:-1]}"]
        lines += [f"names = {listed(self.names)}", f"values = {listed(self.values)}"]
        lines += [f"inputs = {listed(self.inputs)}"] * bool(self.inputs)
        lines += [f"law = {self.law!r}"] * bool(self.law)
        for name, rows in [("covariance", self.covariance), ("warnings", self.warnings)]:
            lines += [f"{name} = [", *(f"    {listed(row)}," for row in rows), "]"]
        return "\n".join(lines) + "\n"
